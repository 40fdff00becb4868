"""What a user can see of the library, as plain data.

Each folder beside this file holds what one release showed, and is never recorded again. To record
a new release, run `python -m tests.released.observe COMMIT` on it.
"""

import base64
import contextlib
import enum
import functools
import inspect
import io
import itertools
import json
import pickle
import sys
import tomllib
import typing
from pathlib import Path
from random import Random

import attrs
import numpy as np
import typer
from qualtran import Bloq

import lfbloqs as lf
from lfbloqs.cli.commands import app
from lfbloqs.examples import EXAMPLES
from tests.released.programs import PROGRAMS

HERE = Path(__file__).parent

# These belong to `lfbloqs.wiring`, or take or give its objects, which the manual calls internal.
INTERNAL = {"wire", "compute", "trace", "outline", "callees", "peak_qubits", "keeps_scratch"}
INTERNAL |= {"symbolic_toffolis", "symbolic_adjoint_toffolis", "symbolic_control_toffolis"}
INTERNAL |= {"runs_when_off", "singly_controlled", "state_registers", "numbering", "subbloq"}
INTERNAL |= {"split", "split_key", "including"}
INTERNAL |= {"compute_alone", "decomposes_by_trace", "mirror", "runs", "graph", "lowered"}
INTERNAL |= {"function", "specified_by"}

THEORY_FILES = HERE.parent / "data" / "theories"


def arguments(function):
    """Each as `name`, `name=default`, `*name` or `**name`; those after a `*` are keywords."""
    signature = inspect.signature(function)
    shown = []
    for parameter in signature.parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and not any(s[0] == "*" for s in shown):
            shown.append("*")
        default = parameter.default
        if not isinstance(default, str | int | float | tuple | None | type):
            default = ...  # made by a factory
        shown.append(str(parameter.replace(annotation=parameter.empty, default=default)))
    return shown


@functools.cache
def oracles():
    """Run as a user's script is, and under its bare name, since a pickle keeps the file's."""
    script, names = HERE / "user_script.py", {"__name__": "__main__"}
    exec(compile(script.read_text(), script.name, "exec"), names)
    return names["ORACLES"]


@functools.cache
def instances():
    """One of each public class, and of each class that a public function returns."""
    model, qcd = lf.Yukawa(K=3), lf.QCD(K=2, transverse_cutoff=1, n_flavors=1, n_colors=2)
    eigenstate, square = lf.spectrum(model)[0], lf.Square(2)
    failed = json.loads((HERE / "70438d0" / "failed-verification.json").read_text())
    others = [
        *(model, model.interactions[0], model.basis()[0], lf.Change()),
        *(eigenstate, lf.distribution(eigenstate)),
        *(lf.CompactEncoding(3), lf.DirectEncoding(3), lf.ChangeEncoding(3), lf.SlotLayout(2, 2)),
        *(qcd, lf.QCDEncoding(qcd), qcd.basis()[0]),
        lf.Parton(1, 0, 0, 1, 0, 0),
        lf.QCDWaveFunction.meson(qcd, 0, 0, {(1, 0, 0): 1}),
        *(lf.cost(square), lf.verify(square)),
        *(lf.Phi4(K=4), lf.Schwinger(K=4), lf.QCD2(K=4, n_colors=2)),
    ]
    labelled = lf.Theory.load(THEORY_FILES / "labels.toml", 3)
    gauge = lf.QCD2(K=4, n_colors=2)
    return {
        **{name: example.make() for name, example in EXAMPLES.items()},
        **{type(x).__name__: x for x in others if type(x).__name__ in lf.__all__},
        "export()": lf.export(square),
        "estimate_resources()": lf.estimate_resources(square),
        "verify().counterexample": lf.VerificationReport.from_dict(failed).counterexample,
        "Change.flows": lf.Change().flows,
        **oracles(),
        "Theory.load()": labelled,
        "CompactEncoding of labels": lf.CompactEncoding(labelled),
        "OccupationOracle of labels": lf.OccupationOracle(labelled, 1),
        "spectrum() of singlets": lf.spectrum(gauge)[0],
        "estimate_distribution()": lf.estimate_distribution(
            gauge, lf.hadron_reference(gauge, "meson"), error=0.1
        ),
    }


def member(instance, name):
    """The arguments of a method, or None for an attribute or a property."""
    is_method = inspect.isroutine(getattr(type(instance), name, None))
    value = getattr(instance, name)
    return arguments(value) if is_method and callable(value) else None


def _members(instance):
    ours = [vars(base) for base in type(instance).__mro__ if base.__module__.startswith("lfbloqs")]
    names = set(itertools.chain(*ours, getattr(instance, "__dict__", ()))) - INTERNAL
    if isinstance(instance, Bloq):
        names -= set(dir(Bloq))  # Qualtran promises those
    return {name: member(instance, name) for name in sorted(names) if not name.startswith("_")}


def registers(bloq):
    return [f"{register.name}: {register.side.name}" for register in bloq.signature]


def interface():
    callables = set(lf.__all__) - {"SimulationError"}
    return {
        "names": lf.__all__,
        "arguments": {name: arguments(getattr(lf, name)) for name in sorted(callables)},
        "members": {name: _members(instance) for name, instance in instances().items()},
        "registers": {name: registers(example.make()) for name, example in EXAMPLES.items()},
    }


def _choices(annotation):
    if isinstance(annotation, enum.EnumType):
        return [choice.value for choice in annotation]
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def flags():
    """For each command its flags by spelling, and its arguments by position."""

    def described(parameter, command):
        return {
            "required": parameter.required,
            "switch": getattr(parameter, "is_flag", False),
            "repeats": parameter.multiple,
            "choices": _choices(command.callback.__annotations__[parameter.name]),
        }

    def of(command):
        positions = (f"argument {i}" for i in itertools.count(1))
        return {
            spelling if spelling.startswith("-") else next(positions): described(parameter, command)
            for parameter in command.params
            for spelling in (*parameter.opts, *parameter.secondary_opts)
        }

    root = typer.main.get_command(app)
    return {"": of(root)} | {name: of(command) for name, command in root.commands.items()}


COMMANDS = [
    "verify --K 2 --precision 4",
    "count --K 2",
    "estimate --K 2",
    "spectrum",
    "pdf --K 4 --charge 1",
    "pdf --K 3 --charge 1 --scale 12 --shots 100",
    "renormalize --boson-mass 1 --fermion-mass 6.7",
    "encodings --K 2",
    "qcd",
]


def printed_json(command):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        app([*command.split(), "--json"], standalone_mode=False)
    return json.loads(output.getvalue())


def documents():
    oracle = lf.MatrixElementOracle(lf.Yukawa(K=3), 6)
    return {
        "cost": lf.cost(oracle).to_dict(),
        "verification": lf.verify(oracle, samples=4, seed=3).to_dict(),
        "resources": lf.estimate_resources(oracle).to_dict(),
    } | {command: printed_json(command) for command in COMMANDS}


def _encoded_states(kind, K, **options):
    basis, encoding = lf.Yukawa(K).basis(), kind(K, **options)
    return {
        "encoding": kind.__name__,
        "arguments": {"K": K, **options},
        "n_qubits": encoding.n_qubits,
        "codes": [
            [encoding.encode(state), *state.by_species.values()]
            for state in Random(0).sample(basis, min(len(basis), 12))
        ],
    }


def _encoded_changes(K):
    model, encoding, rng = lf.Yukawa(K), lf.ChangeEncoding(K), Random(0)
    states = rng.choices(model.basis(), k=30)
    changes = [c for state in states if (c := model.random_change(state, rng)) and c.apply(state)]
    return {
        "K": K,
        "codes": [
            [encoding.encode(c), *(list(s.by_species.values()) for s in (c.removed, c.created))]
            for c in changes
        ],
    }


def _encoded_qcd(**grid):
    qcd, rng = lf.QCD(**grid), Random(0)
    states = [qcd.random_state(rng) for _ in range(8)]
    codes = [[lf.QCDEncoding(qcd).encode(state), *state.by_kind.values()] for state in states]
    return {"grid": grid, "codes": codes}


def neighbors(K, index, code):
    """The indices that give a state a neighbor, with its code, from the gates."""
    oracle = lf.EnumerationOracle(lf.Yukawa(K), index=index)
    found = lf.simulate(oracle, state=code, index=range(oracle.n_indices))["neighbor"]
    return [[i, int(neighbor)] for i, neighbor in enumerate(found) if neighbor]


def _numbering(K, index):
    oracle = lf.EnumerationOracle(lf.Yukawa(K), index=index)
    codes = map(oracle.encoding.encode, Random(0).sample(oracle.model.basis(), 5))
    rows = [[code, neighbors(K, index, code)] for code in codes]
    return {"K": K, "index": index, "n_indices": oracle.n_indices, "neighbors": rows}


def codes():
    compact = itertools.product((1, 3, 8, 15), ("narrow", "uniform"))
    direct = itertools.product((3, 8), ("binary", "unary"), ("jordan-wigner", "bravyi-kitaev"))
    return {
        "states": [_encoded_states(lf.CompactEncoding, K, layout=layout) for K, layout in compact]
        + [_encoded_states(lf.DirectEncoding, K, bosons=b, fermions=f) for K, b, f in direct],
        "changes": [_encoded_changes(K) for K in (4, 7)],
        "qcd": [_encoded_qcd(K=2, transverse_cutoff=1, n_flavors=1, n_colors=2), _encoded_qcd()],
        "indices": [_numbering(K, index) for K in (2, 4, 7, 8) for index in ("dense", "sparse")],
    }


def theories():
    """Theory files and stored documents, each with some codes, diagonal entries and levels."""
    texts = {path.name: path.read_text() for path in sorted(THEORY_FILES.glob("*.toml"))}
    contents = {name: tomllib.loads(text) for name, text in texts.items()}
    for model in (lf.Yukawa(4), lf.Phi4(4), lf.Schwinger(4), lf.QCD2(4, 2)):
        contents[type(model).__name__] = model.to_dict()
    return {
        name: {"text": texts.get(name), "content": content, "K": 4}
        | solved(lf.Theory.from_dict(content, 4))
        for name, content in contents.items()
    }


def solved(theory):
    basis, matrix = theory.basis(), theory.matrix().toarray()
    places = range(0, len(basis), 1 + len(basis) // 12)
    encodings = lf.CompactEncoding(theory), lf.DirectEncoding(theory)
    return {
        "states": [[str(basis[i]), *(e.encode(basis[i]) for e in encodings)] for i in places],
        "diagonal": [float(matrix[i, i]) for i in places],
        "levels": np.linalg.eigvalsh(matrix)[list(places)].tolist(),
    }


def answers():
    return {program.__name__: program() for program in PROGRAMS}


def pickles():
    """Each instance as a pickle, with those of its fields that are numbers or text."""
    objects = {name: x for name, x in instances().items() if name != "export()"}  # which is Cirq's
    objects["adjoint()"] = lf.DivMod(4, 2).adjoint()
    objects["controlled()"] = lf.XorOutputs(lf.Product(3, 3)).controlled()

    def plain_fields(x):
        fields = attrs.asdict(x, recurse=False) if attrs.has(type(x)) else {}
        return {name: v for name, v in fields.items() if isinstance(v, int | float | str)}

    return {
        name: {"fields": plain_fields(x), "pickle": base64.b64encode(pickle.dumps(x)).decode()}
        for name, x in objects.items()
    }


def _as_text(data, indent=""):
    """JSON with whatever fits on one line."""
    text, inner = json.dumps(data), indent + " "
    if len(text) <= 200 or not isinstance(data, dict | list):
        return text
    if isinstance(data, dict):
        parts = [f"{json.dumps(key)}: {_as_text(value, inner)}" for key, value in data.items()]
    elif len(text) > 30 * len(data):
        parts = [_as_text(value, inner) for value in data]
    else:
        return text
    return f"{text[0]}\n{inner}" + f",\n{inner}".join(parts) + f"\n{indent}{text[-1]}"


if __name__ == "__main__":
    folder = HERE / sys.argv[1]
    folder.mkdir(exist_ok=True)
    for observe in (interface, flags, documents, codes, theories, answers, pickles):
        text = _as_text(json.loads(json.dumps(observe())))
        with open(folder / f"{observe.__name__}.json", "x") as file:  # never over a recording
            file.write(text + "\n")
