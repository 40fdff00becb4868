"""The gates that the simulator knows, as rows of an array."""

from collections.abc import Sequence
from enum import IntEnum
from functools import cache

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Adjoint, Bloq, Controlled, CtrlSpec
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And

GateRow = tuple[int, ...]
Gates = NDArray[np.int32]
"""A row `(op, a, b, c)` for each gate."""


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
_WITH_ONE_MORE_CONTROL = {
    Op.X: Op.CNOT,
    Op.CNOT: Op.TOFFOLI,
    Op.SWAP: Op.CSWAP,
    Op.MINUS: Op.Z,
    Op.Z: Op.CZ,
}
_N_WIRES = dict.fromkeys(range(Op.OTHER), 3) | {Op.CNOT: 2, Op.SWAP: 2, Op.CZ: 2, Op.MINUS: 0}
_N_WIRES |= dict.fromkeys([Op.X, Op.Z, Op.ALLOCATE, Op.FREE], 1)
_other_gates: list[Bloq] = []
_other_ops: dict[Bloq, int] = {}


def other_gate(op: int) -> Bloq:
    """The gate behind an op that is not classical."""
    return _other_gates[op - Op.OTHER]


def has_own_matrix(gate: Bloq) -> bool:
    """Other bloqs may make their matrix from `on_classical_vals`, which is no evidence."""
    if isinstance(gate, Adjoint | Controlled):
        return has_own_matrix(gate.subbloq)
    return type(gate).__module__.startswith(("qualtran.bloqs.basic_gates", "qualtran.cirq_interop"))


@cache
def gate_matrix(op: int) -> NDArray[np.complex128]:
    """That of `other_gate(op)`, with its first wire as the highest bit."""
    return np.atleast_2d(other_gate(op).tensor_contract()).astype(complex)


def wires_of(row: Sequence[int]) -> Sequence[int]:
    """The wires that one row of a program acts on."""
    op = row[0]
    n_wires = other_gate(op).signature.n_qubits() if op >= Op.OTHER else _N_WIRES[op]
    return row[1 : 1 + n_wires]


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

    gates: Gates
    n_wires: int
    ins: tuple[int, ...]
    outs: tuple[int, ...]
    borrows: bool = False
    """Whether some ancillas are meant to work from any state. Here they too start at zero."""

    def adjoint(self) -> "Program":
        ops = np.arange(Op.OTHER + len(_other_gates), dtype=np.int32)
        ops[Op.AND : Op.TOFFOLI] = np.roll(ops[Op.AND : Op.TOFFOLI], 4)
        ops[[Op.ALLOCATE, Op.FREE]] = Op.FREE, Op.ALLOCATE
        rows = self.gates[::-1].copy()
        for op in np.unique(rows[rows[:, 0] >= Op.OTHER, 0]):
            ops[op] = _other_op(other_gate(op).adjoint())
        rows[:, 0] = ops[rows[:, 0]]
        return Program(rows, self.n_wires, self.outs, self.ins, self.borrows)


def program_of(rows: Sequence[GateRow], n_in: int, n_out: int) -> Program:
    """The inputs, and also the outputs, lie on the first wires."""
    array = np.array([(*row, 0, 0, 0)[:4] for row in rows], np.int32).reshape(-1, 4)
    n_wires = max([n_in, n_out, *(wire + 1 for row in rows for wire in row[1:])])
    return Program(array, n_wires, tuple(range(n_in)), tuple(range(n_out)))


def _basis_state(value: int, width: int) -> Program:
    flips = [(Op.X, i) for i in range(width) if value >> i & 1]
    return program_of([*((Op.ALLOCATE, i) for i in range(width)), *flips], 0, width)


def classical_gate(bloq: Bloq) -> Program | None:
    width = int(bloq.signature.n_qubits())
    if type(bloq) in _PLAIN_OPS:
        return program_of([(_PLAIN_OPS[type(bloq)], *range(width))], width, width)
    if isinstance(bloq, And):
        negations = (0 if bloq.cv1 else 1) + (0 if bloq.cv2 else 2)
        compute = program_of([(Op.AND + negations, 0, 1, 2)], 2, 3)
        return compute.adjoint() if bloq.uncompute else compute
    if isinstance(bloq, Allocate | Free) and bloq.dirty:
        clean = classical_gate(attrs.evolve(bloq, dirty=False))
        return clean and attrs.evolve(clean, borrows=True)
    if isinstance(bloq, Allocate | gates.ZeroState | gates.OneState):
        return _basis_state(1 if isinstance(bloq, gates.OneState) else 0, width)
    if isinstance(bloq, Free | gates.ZeroEffect | gates.OneEffect):
        return _basis_state(1 if isinstance(bloq, gates.OneEffect) else 0, width).adjoint()
    if isinstance(bloq, gates.Identity):
        return program_of([], width, width)
    if isinstance(bloq, gates.GlobalPhase) and bloq.exponent in (0, 1, -1):
        return program_of([(Op.MINUS,)] if bloq.exponent else [], 0, 0)
    if isinstance(bloq, gates.XPowGate | gates.ZPowGate) and bloq.exponent in (1, -1):
        plain = getattr(bloq, "global_shift", 0) == 0
        op = Op.X if isinstance(bloq, gates.XPowGate) else Op.Z
        return program_of([(op, 0)], 1, 1) if plain else None
    if isinstance(bloq, Adjoint):
        forward = classical_gate(bloq.subbloq)
        return forward and forward.adjoint()
    if isinstance(bloq, Controlled):
        inner = classical_gate(bloq.subbloq)
        return inner and controlled(inner, bloq.ctrl_spec)
    return None


def other_gate_program(gate: Bloq) -> Program:
    width = gate.signature.n_qubits()
    return program_of([(_other_op(gate), *range(width))], width, width)


def under_controls(controls: Sequence[int], row: Sequence[int], spare: int) -> list[GateRow]:
    """A classical gate that acts only where the wires `controls` are all set.

    The wires from `spare` up are free for scratch.
    """
    op, *wires = row
    if not controls or op in (Op.ALLOCATE, Op.FREE):
        return [tuple(row)]
    if Op.AND <= op < Op.TOFFOLI:  # its target must stay zero where a control is off
        negations = [(Op.X, wires[i]) for i in range(2) if op - Op.AND >> i & 1]
        flip = [*negations, *under_controls(controls, (Op.TOFFOLI, *wires), spare), *negations]
        return [(Op.ALLOCATE, wires[2]), *flip] if op < Op.UNAND else [*flip, (Op.FREE, wires[2])]
    *others, last = controls
    if op in _WITH_ONE_MORE_CONTROL:
        return under_controls(others, (_WITH_ONE_MORE_CONTROL[Op(op)], last, *wires), spare)
    both = last, wires[0], spare  # the gate's first wire is a control already
    inner = under_controls(others, (op, spare, *wires[1:]), spare + 1)
    return [(Op.AND, *both), *inner, (Op.UNAND, *both)]


def controlled(gate: Program, spec: CtrlSpec) -> Program:
    """A control on each gate. Qualtran cannot decompose its own controlled single gates."""
    wanted = [
        bit
        for dtype, values in zip(spec.qdtypes, spec.cvs)
        for value in np.ravel(values).tolist()
        for bit in reversed(dtype.to_bits(value))
    ]
    n = len(wanted)
    negations = [(Op.X, wire) for wire, bit in enumerate(wanted) if not bit]
    rows = [
        new_row
        for row in gate.gates.tolist()
        for new_row in under_controls(
            range(n), (row[0], *(n + wire for wire in wires_of(row))), n + gate.n_wires
        )
    ]
    return program_of([*negations, *rows, *negations], n + len(gate.ins), n + len(gate.outs))
