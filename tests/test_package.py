import ast
import os
import re
import shutil
import subprocess
import sys
from itertools import islice

import matplotlib
import networkx as nx
import pytest

import lfbloqs as lf
from tests.helpers import ROOT

LAYERS = ["checks", "pickles", "stored", "integer_arrays"]
LAYERS += ["wiring", "simulation", "arithmetic", "registers", "functions", "physics"]
LAYERS += ["encodings", "oracles", "algorithms", "uses", "models", "qcd"]
LAYERS += ["verification", "analysis", "cli"]


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options)


def sources(layer):
    return [*ROOT.glob(f"lfbloqs/{layer}/**/*.py"), *ROOT.glob(f"lfbloqs/{layer}.py")]


def imported_by(path):
    """Also inside functions, where a circle could hide."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


def imports(layer):
    return [name for path in sources(layer) for name in imported_by(path)]


def test_there_is_no_import_circle():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in ROOT.glob("lfbloqs/**/*.py")
    }
    graph = nx.DiGraph({name: {*imported_by(path)} & {*paths} for name, path in paths.items()})
    assert graph.number_of_edges() > len(paths) and list(islice(nx.simple_cycles(graph), 3)) == []


def test_no_folder_above_the_models_names_one():
    """But for the examples in docstrings, which need a theory to run on."""
    names = re.compile(r"yukawa|phi\^?4|schwinger|qcd2", re.IGNORECASE)
    found = [
        f"{path.name}: {line}"
        for layer in LAYERS[LAYERS.index("wiring") : LAYERS.index("models")]
        for path in sources(layer)
        for line in path.read_text(encoding="utf-8").splitlines()
        if names.search(line) and not line.lstrip().startswith((">>>", "..."))
    ]
    assert found == []


def test_layers_import_in_one_direction():
    assert {path.parent.name for path in ROOT.glob("lfbloqs/*/__init__.py")} == set(LAYERS[4:])
    for i, layer in enumerate(LAYERS[:-1]):
        used = {
            name.partition(".")[2].partition(".")[0]
            for name in imports(layer)
            if name.startswith("lfbloqs")
        }
        assert used <= set(LAYERS[: i + 1]), layer
    assert not any(
        name.startswith(("qualtran", "cirq", "lfbloqs.wiring")) for name in imports("physics")
    )


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import lfbloqs", "numpy"),
        ("import lfbloqs as lf; lf.spectrum(lf.Yukawa(2)); lf.CompactEncoding(2)", "qualtran"),
        (
            "from lfbloqs.cli.commands import app; app(['count', '--help'], standalone_mode=False)",
            "numpy",
        ),
    ],
)
def test_imports_are_light_and_silent(code, heavy):
    result = run(
        sys.executable, "-c", f"{code}; import sys; assert {heavy!r} not in sys.modules", cwd=ROOT
    )
    assert result.stderr == ""


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(lf, name).__doc__ for name in lf.__all__)
    assert set(dir(lf)) == {*lf.__all__, "__version__"}
    with pytest.raises(AttributeError, match="no attribute 'Missing'"):
        lf.Missing  # noqa: B018


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(route, tmp_path):
    source, target = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT / "lfbloqs", source / "lfbloqs", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip, offline = (
        [sys.executable, "-m", "pip"],
        ["--no-deps", "--no-build-isolation", "--no-index"],
    )
    if route == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, source)
        (package,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            run(*git, *step, cwd=source)
        package = f"git+{source.as_uri()}"
    run(*pip, "install", *offline, "--no-compile", "--target", target, package)
    assert (target / "lfbloqs" / "py.typed").exists() and any(
        target.glob("*.dist-info/licenses/LICENSE")
    )

    # Permissions do not stop root, but a file where each cache folder would go stops anyone.
    for package_file in target.glob("lfbloqs/**/__init__.py"):
        (package_file.parent / "__pycache__").touch()
    environment = os.environ | {"PYTHONPATH": str(target), "XDG_CACHE_HOME": os.devnull}
    environment["MPLCONFIGDIR"] = matplotlib.get_cachedir()
    options = {"cwd": tmp_path, "env": environment}
    assert run(
        sys.executable, "-c", "import lfbloqs; print(lfbloqs.__file__)", **options
    ).stdout.startswith(str(target))
    assert (
        run(target / "bin" / "lfbloqs", "--version", **options).stdout
        == f"lfbloqs {lf.__version__}\n"
    )
    result = run(target / "bin" / "lfbloqs", "verify", "--K", "6", **options)
    assert result.stdout.count(" ok ") == 9 and result.stderr == ""
