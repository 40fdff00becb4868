"""Flatten a bloq to an array of gates on reused wires."""

from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache, wraps
from itertools import chain

import attrs
import numpy as np
from qualtran import Bloq, CtrlSpec, DecomposeNotImplementedError, DecomposeTypeError
from qualtran.symbolics import HasLength, Shaped

from lfbloqs.checks import fits_in_memory, instance, is_qualtrans, with_python_integers
from lfbloqs.simulation.gates import Gates, Program, classical_gate, other_gate_program
from lfbloqs.wiring.bloq import Reversed, WiredBloq
from lfbloqs.wiring.schedule import trace_of
from lfbloqs.wiring.trace import Trace
from lfbloqs.wiring.traced import is_wired

Compiler = Callable[[Bloq], Program]

_SURELY_FITS = 1 << 24  # gates
_BYTES_PER_GATE = 100  # a row takes 16, and is copied at each level of the decomposition
_WIDEST_OTHER_GATE = 3  # a row has room for so many wires


class CannotRun(ValueError):
    """A sub-bloq cannot be run. `path` leads to it, outermost first."""

    def __init__(self, reason: str, path: list[str]) -> None:
        super().__init__(reason, path)
        self.reason, self.path = reason, path

    def __str__(self) -> str:
        return f"cannot run {self.reason}. It is at {' > '.join(self.path)}"


def compiler(compile_one: Callable[..., Program]) -> Callable[..., Program]:
    """Compile each distinct bloq once, and add its name to the path of a refusal from within."""
    cached = lru_cache(maxsize=4096)(compile_one)

    @wraps(compile_one)
    def compile_or_recall(bloq: Bloq, **options: Hashable) -> Program:
        bloq = instance("bloq", bloq, Bloq)
        try:
            return (cached if _is_hashable(bloq) else compile_one)(bloq, **options)
        except CannotRun as refusal:
            refusal.path.insert(0, str(bloq))
            raise

    return compile_or_recall


def _is_hashable(bloq: Bloq) -> bool:
    try:
        hash(bloq)
    except TypeError:
        return False
    return True


def _has_symbolic_argument(bloq: Bloq | CtrlSpec) -> bool:
    if isinstance(bloq, WiredBloq):
        return bloq.is_symbolic()
    fields = attrs.fields(type(bloq)) if attrs.has(type(bloq)) else ()
    return any(_is_symbolic(getattr(bloq, f.name)) for f in fields if f.name != "eps")


def _is_symbolic(value: object) -> bool:
    """Whether an argument holds a SymPy symbol, or a stand-in for data."""
    if isinstance(value, Bloq | CtrlSpec):
        return is_qualtrans(value) and _has_symbolic_argument(value)
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(_is_symbolic, value.flat))
    if isinstance(value, tuple | list):
        return any(map(_is_symbolic, value))
    return isinstance(value, Shaped | HasLength) or bool(getattr(value, "free_symbols", None))


def _symbolic(bloq: Bloq, what: str) -> CannotRun:
    return CannotRun(f"{bloq}: its {what} are symbolic; give it numbers", [])


def decomposition(bloq: Bloq) -> Trace | None:
    """One level of a bloq's steps, or None if it is a gate or has no decomposition."""
    if not isinstance(bloq, WiredBloq) and classical_gate(bloq):
        return None
    try:
        return trace_of(with_python_integers(bloq))
    except (DecomposeTypeError, DecomposeNotImplementedError):
        return None


@compiler
def compile_bloq(bloq: Bloq) -> Program:
    """The gates of a bloq's decomposition."""
    if any(register.is_symbolic() for register in bloq.signature):
        raise _symbolic(bloq, "sizes")
    # Qualtran's bloqs may take a symbol for true. Other bloqs may hold one as part of a formula,
    # so they count as symbolic only if they then fail to decompose.
    has_symbols = _has_symbolic_argument(bloq)
    if has_symbols and is_qualtrans(bloq):
        raise _symbolic(bloq, "arguments")
    if isinstance(bloq, Reversed) and is_wired(bloq):
        return compile_bloq(bloq.subbloq).adjoint()
    try:
        trace = decomposition(bloq)
    except (TypeError, ValueError):
        if not has_symbols:
            raise
        trace = None
    if trace is not None:
        return link(trace)
    if has_symbols:
        raise _symbolic(bloq, "arguments")
    if gate := classical_gate(bloq):
        return gate
    if bloq.signature.n_qubits() > _WIDEST_OTHER_GATE or not bloq.signature.thru_registers_only:
        raise CannotRun(f"{bloq}: it is not a classical gate and has no decomposition", [])
    return other_gate_program(bloq)


def link(trace: Trace, compile_step: Compiler = compile_bloq) -> Program:
    """Join the programs of a trace's steps, giving each scratch wire back once it is clean.

    Each step's program numbers its wires from zero. Its inputs go on the wires that hold their
    qubits, and its other wires on spare ones, or on new ones where none is spare.
    """
    wire_of = {q: i for i, q in enumerate(chain(*trace.ins))}
    n_wires = n_inputs = len(wire_of)
    spare: list[int] = []
    pieces: list[Gates | list[list[int]]] = []
    rows: list[list[int]] = []  # single gates, gathered to spare NumPy calls
    programs: dict[int, Program] = {}
    n_gates = 0
    for bloq, ins, outs in trace.steps:
        if id(bloq) not in programs:
            programs[id(bloq)] = compile_step(bloq)
        part = programs[id(bloq)]
        wires = [-1] * part.n_wires
        for local, member in zip(part.ins, chain(*ins)):
            wires[local] = wire_of.pop(member)
        if part.n_wires > len(part.ins):
            lacking = max(0, part.n_wires - len(part.ins) - len(spare))
            spare[:0] = range(n_wires + lacking - 1, n_wires - 1, -1)
            n_wires += lacking
            wires = [spare.pop() if wire < 0 else wire for wire in wires]
        wire_of.update(zip(chain(*outs), [wires[local] for local in part.outs]))
        if part.n_wires > len(part.outs):
            kept = set(part.outs)
            spare += [wire for local, wire in enumerate(wires) if local not in kept]

        wires = wires or [0]  # a global sign has none, and its row is padded with zeros
        if len(part.gates) == 1:
            op, a, b, c = part.gates[0].tolist()
            rows.append([op, wires[a], wires[b], wires[c]])
        else:
            n_gates += len(part.gates)
            if n_gates > _SURELY_FITS:
                fits_in_memory(
                    "The flat circuit", _BYTES_PER_GATE * n_gates, "lfbloqs.cost still works."
                )
            placed = part.gates.copy()
            placed[:, 1:] = np.array(wires, np.int32)[placed[:, 1:]]
            pieces += [rows, placed]
            rows = []
    array = np.concatenate([np.asarray(p, np.int32).reshape(-1, 4) for p in [*pieces, rows]])
    outputs = tuple(wire_of[q] for q in chain(*trace.outs))
    borrows = any(part.borrows for part in programs.values())
    return Program(array, n_wires, tuple(range(n_inputs)), outputs, borrows)


def path_to_gate(
    bloq: Bloq, position: int, compile_step: Compiler = compile_bloq
) -> Iterator[Bloq]:
    """The sub-bloqs, outermost first, that lead to a gate of the bloq's program."""
    yield bloq
    trace = decomposition(bloq)
    for step in trace.steps if trace else ():
        length = len(compile_step(step.bloq).gates)
        if position < length:
            yield from path_to_gate(step.bloq, position, compile_step)
            return
        position -= length
