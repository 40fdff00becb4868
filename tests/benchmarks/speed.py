"""Three slow commands beside an earlier release, and `spectrum` beside building its matrix.

Each run is a new process, measured in CPU time. It needs Unix, and the history of the checkout.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from tests.generated import DOCS, publish, table

RELEASE = "a78ec6b"
WHOLE_COMMANDS = [
    "count --K 1023 --bloq matrix-element",
    "verify --K 20 --bloq enumeration --exhaustive",
]
AFTER_IMPORTS = "count --K 63"
SPECTRA = ["Yukawa(24)", "Phi4(40)", "Yukawa(32)", "QCD2(160).truncated(2)"]

IMPORTS = "import lfbloqs.cli.commands; [getattr(lf, name) for name in lf.__all__]"
LIGHT_IMPORTS = "lf.spectrum(lf.Yukawa(2))"


class Usage(NamedTuple):
    seconds: float
    megabytes: int


def measure(tree, code, after=None):
    """What `code` takes with the package in `tree`. What runs in `after` comes first, untimed."""
    start = f"{after}; print(time.process_time(), flush=True)" if after else "print(0, flush=True)"
    script = f"import sys, time, lfbloqs as lf; {start}; {code}"
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(
            [sys.executable, "-c", script], stdout=output, cwd=tree, env=environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"failed in {tree}: {code}")
        output.seek(0)
        untimed = float(output.readline())
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Usage(usage.ru_utime + usage.ru_stime - untimed, round(megabytes))


def as_code(command):
    return f"from lfbloqs.cli.app import main; sys.argv[1:] = {command.split()}; main()"


def compared(release, command, after=None, repeats=1):
    """The two trees take turns, and each is given its quickest run."""
    runs = [
        [measure(tree, as_code(command), after) for tree in (release, DOCS.parent)]
        for _ in range(repeats)
    ]
    then, now = map(min, zip(*runs))
    return (
        f"`{command}`, after the imports" if after else f"`{command}`",
        *(f"{seconds:.1f}" for seconds in (then.seconds, now.seconds)),
        f"{then.seconds / now.seconds:.1f}",
        then.megabytes,
        now.megabytes,
    )


def beside_the_release():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "lfbloqs"], cwd=DOCS.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for tree in (Path(folder), DOCS.parent):  # fills the caches of Python and of Numba
            measure(tree, as_code("verify --K 1 --bloq enumeration"), IMPORTS)
        rows = [compared(Path(folder), command) for command in WHOLE_COMMANDS]
        rows.append(compared(Path(folder), AFTER_IMPORTS, IMPORTS, repeats=3))
    headings = ["`lfbloqs`", "seconds in 0.1", "in 0.2", "times faster", "peak MB in 0.1", "in 0.2"]
    return table(headings, rows)


def spectrum_row(model):
    matrix, spectrum = (
        measure(DOCS.parent, code, LIGHT_IMPORTS)
        for code in (f"lf.{model}.matrix(0)", f"lf.spectrum(lf.{model})")
    )
    count = f"import lfbloqs as lf; print(lf.{model}.dimension(0))"
    n_states = int(subprocess.check_output([sys.executable, "-c", count], cwd=DOCS.parent))
    seconds = (f"{usage.seconds:.1f}" for usage in (matrix, spectrum))
    return f"`{model}`", n_states, *seconds, spectrum.megabytes


def main():
    headings = ["charge 0 of", "states", "seconds for `matrix`", "for `spectrum`", "its peak MB"]
    publish("benchmarks.md", "spectra", table(headings, list(map(spectrum_row, SPECTRA))))
    publish("benchmarks.md", "release", beside_the_release())
