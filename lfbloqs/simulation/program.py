"""Flatten a bloq to an array of gates on reused wires."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import chain
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import (
    Adjoint,
    Bloq,
    Controlled,
    CtrlSpec,
    DecomposeNotImplementedError,
    DecomposeTypeError,
)
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And

from lfbloqs.checks import fits_in_memory, instance
from lfbloqs.wiring.bloq import Reversed, WiredBloq, is_wired, trace_of
from lfbloqs.wiring.trace import Trace


class Op(IntEnum):
    """What a row `(op, a, b, c)` of a program does to the wires `a`, `b` and `c`."""

    CNOT = 0  # b ^= a
    X = 1
    AND = 2  # c = a & b on a fresh wire; add 1 to negate a, and 2 to negate b
    UNAND = 6  # the adjoints of those four
    TOFFOLI = 10
    SWAP = 11
    CSWAP = 12
    Z = 13
    CZ = 14
    ALLOCATE = 15
    FREE = 16
    MINUS = 17  # a global sign
    OTHER = 18  # this and above: see `other_gate`


_PLAIN_OPS = {
    gates.CNOT: Op.CNOT,
    gates.XGate: Op.X,
    gates.Toffoli: Op.TOFFOLI,
    gates.TwoBitSwap: Op.SWAP,
    gates.TwoBitCSwap: Op.CSWAP,
    gates.ZGate: Op.Z,
    gates.CZ: Op.CZ,
}
_CONTROLLED_OPS = {
    gates.XGate: Op.CNOT,
    gates.CNOT: Op.TOFFOLI,
    gates.TwoBitSwap: Op.CSWAP,
    gates.ZGate: Op.CZ,
}
_N_WIRES = (2, 1, *[3] * 9, 2, 3, 1, 2, 1, 1, 0)
_other_gates: list[Bloq] = []
_other_ops: dict[Bloq, int] = {}


def other_gate(op: int) -> Bloq:
    """The gate behind an op that is not classical."""
    return _other_gates[op - Op.OTHER]


def wires_of(row: Sequence[int]) -> Sequence[int]:
    """The wires that one row of a program acts on."""
    op = row[0]
    return row[1 : 1 + (other_gate(op).signature.n_qubits() if op >= Op.OTHER else _N_WIRES[op])]


def _other_op(gate: Bloq) -> int:
    if gate not in _other_ops:
        _other_ops[gate] = Op.OTHER + len(_other_gates)
        _other_gates.append(gate)
    return _other_ops[gate]


@attrs.frozen(eq=False)
class Program:
    """Gates on `n_wires` wires. All but `ins` start at zero, and all but `outs` must end there.

    `ins` and `outs` list the registers in order, each element with its lowest bit first.
    """

    gates: NDArray[np.int32]
    n_wires: int
    ins: tuple[int, ...]
    outs: tuple[int, ...]

    def adjoint(self) -> "Program":
        ops = np.arange(Op.OTHER + len(_other_gates), dtype=np.int32)
        ops[Op.AND : Op.TOFFOLI] = np.roll(ops[Op.AND : Op.TOFFOLI], 4)
        ops[[Op.ALLOCATE, Op.FREE]] = Op.FREE, Op.ALLOCATE
        rows = self.gates[::-1].copy()
        for op in np.unique(rows[rows[:, 0] >= Op.OTHER, 0]):
            ops[op] = _other_op(other_gate(op).adjoint())
        rows[:, 0] = ops[rows[:, 0]]
        return Program(rows, self.n_wires, self.outs, self.ins)


def _program(rows: list[tuple[int, ...]], n_in: int, n_out: int) -> Program:
    array = np.array([(*row, 0, 0, 0)[:4] for row in rows], np.int32).reshape(-1, 4)
    return Program(array, max(n_in, n_out), tuple(range(n_in)), tuple(range(n_out)))


def _basis_state(value: int, width: int) -> Program:
    flips = [(Op.X, i) for i in range(width) if value >> i & 1]
    return _program([*((Op.ALLOCATE, i) for i in range(width)), *flips], 0, width)


def _classical_gate(bloq: Any) -> Program | None:
    width = bloq.signature.n_qubits()
    if type(bloq) in _PLAIN_OPS:
        return _program([(_PLAIN_OPS[type(bloq)], *range(width))], width, width)
    if isinstance(bloq, And):
        compute = _program([(Op.AND + (bloq.cv1 == 0) + 2 * (bloq.cv2 == 0), 0, 1, 2)], 2, 3)
        return compute.adjoint() if bloq.uncompute else compute
    if isinstance(bloq, Allocate | Free) and bloq.dirty:
        raise ValueError(f"cannot run {bloq}: a borrowed dirty qubit has no definite value")
    if isinstance(bloq, Allocate | gates.ZeroState | gates.OneState):
        return _basis_state(int(isinstance(bloq, gates.OneState)), width)
    if isinstance(bloq, Free | gates.ZeroEffect | gates.OneEffect):
        return _basis_state(int(isinstance(bloq, gates.OneEffect)), width).adjoint()
    if isinstance(bloq, gates.Identity):
        return _program([], width, width)
    if isinstance(bloq, gates.GlobalPhase) and bloq.exponent in (0, 1, -1):
        return _program([(Op.MINUS,)] * int(abs(bloq.exponent)), 0, 0)
    if isinstance(bloq, gates.XPowGate | gates.ZPowGate) and bloq.exponent in (1, -1):
        plain = getattr(bloq, "global_shift", 0) == 0
        op = Op.X if isinstance(bloq, gates.XPowGate) else Op.Z
        return _program([(op, 0)], 1, 1) if plain else None
    if isinstance(bloq, Adjoint):
        forward = _classical_gate(bloq.subbloq)
        return forward and forward.adjoint()
    if isinstance(bloq, Controlled) and bloq.ctrl_spec == CtrlSpec():
        return _controlled_gate(bloq.subbloq, width)
    return None


def _controlled_gate(gate: Bloq, width: int) -> Program | None:
    """Qualtran cannot decompose its own controlled forms of these gates."""
    if type(gate) in _CONTROLLED_OPS:
        return _program([(_CONTROLLED_OPS[type(gate)], *range(width))], width, width)
    if type(gate) not in (gates.Toffoli, gates.TwoBitCSwap, gates.CZ):
        return None
    op = _PLAIN_OPS[type(gate)]
    rows = [(Op.AND, 0, 1, width), (op, width, *range(2, width)), (Op.UNAND, 0, 1, width)]
    return attrs.evolve(_program(rows, width, width), n_wires=width + 1)


def _decomposition(bloq: Bloq) -> Trace | None:
    try:
        return trace_of(bloq)
    except (DecomposeTypeError, DecomposeNotImplementedError):
        return None


def compile_bloq(bloq: Bloq) -> Program:
    """The gates of a bloq's decomposition. Each distinct sub-bloq is compiled once."""
    instance("bloq", bloq, Bloq)
    if any(r.is_symbolic() for r in bloq.signature):
        raise ValueError(f"cannot run {bloq}: its sizes are symbolic")
    try:
        hash(bloq)
    except TypeError:
        return _compile.__wrapped__(bloq)
    return _compile(bloq)


@lru_cache(maxsize=4096)
def _compile(bloq: Bloq) -> Program:
    if isinstance(bloq, Reversed) and is_wired(bloq):
        return _compile(bloq.subbloq).adjoint()
    if not isinstance(bloq, WiredBloq) and (gate := _classical_gate(bloq)):
        return gate
    if (trace := _decomposition(bloq)) is not None:
        return link(trace)
    width = bloq.signature.n_qubits()
    if width > 3 or not bloq.signature.thru_registers_only:
        raise ValueError(f"cannot run {bloq}: it is not a classical gate and has no decomposition")
    return _program([(_other_op(bloq), *range(width))], width, width)


def link(trace: Trace) -> Program:
    """Join the programs of a trace's steps, giving each scratch wire back once it is clean."""
    wire_of = {q: i for i, q in enumerate(chain(*trace.ins))}
    n_wires = n_inputs = len(wire_of)
    spare: list[int] = []
    pieces: list[Any] = []
    rows: list[list[int]] = []  # single gates, gathered to spare NumPy calls
    programs: dict[int, Program] = {}
    n_gates = 0
    for bloq, ins, outs in trace.steps:
        part = programs.get(id(bloq)) or programs.setdefault(id(bloq), compile_bloq(bloq))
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

        wires = wires or [0]
        if len(part.gates) == 1:
            op, a, b, c = part.gates[0].tolist()
            rows.append([op, wires[a], wires[b], wires[c]])
        else:
            n_gates += len(part.gates)
            if n_gates > 1 << 24:
                fits_in_memory("The flat circuit", 100 * n_gates, "lfbloqs.cost still works.")
            placed = part.gates.copy()
            placed[:, 1:] = np.array(wires, np.int32)[placed[:, 1:]]
            pieces += [rows, placed]
            rows = []
    array = np.concatenate([np.asarray(p, np.int32).reshape(-1, 4) for p in [*pieces, rows]])
    outputs = tuple(wire_of[q] for q in chain(*trace.outs))
    return Program(array, n_wires, tuple(range(n_inputs)), outputs)


def path_to_gate(bloq: Bloq, position: int) -> Iterator[Bloq]:
    """The sub-bloqs, outermost first, that lead to a gate of the bloq's program."""
    yield bloq
    is_leaf = not isinstance(bloq, WiredBloq) and _classical_gate(bloq)
    if not is_leaf and (trace := _decomposition(bloq)) is not None:
        for step in trace.steps:
            length = len(compile_bloq(step.bloq).gates)
            if position < length:
                yield from path_to_gate(step.bloq, position)
                return
            position -= length
