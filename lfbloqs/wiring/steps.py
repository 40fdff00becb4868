"""A bloq on numbered qubits, and the commonest such steps, which circuits share."""

from functools import cache, lru_cache
from typing import NamedTuple

from qualtran import Bloq, QAny, QBit, QDType
from qualtran.bloqs.basic_gates import CNOT
from qualtran.bloqs.bookkeeping import Allocate
from qualtran.bloqs.mcmt import And

from lfbloqs.wiring.bits import Bit, Qubits, alone, qubit

_CNOT = CNOT()
_ADJOINTS: dict[int, Bloq] = {}
"""Of the commonest gates, by identity. Qualtran would make a new object for each step."""


def _remember_adjoint(gate: Bloq) -> Bloq:
    adjoint = gate.adjoint()
    _ADJOINTS.update({id(gate): adjoint, id(adjoint): gate})
    return gate


AND_GATES = {(a, b): _remember_adjoint(And(a, b)) for a in (0, 1) for b in (0, 1)}
"""By the values that the two controls must have."""


class Step(NamedTuple):
    """A bloq with the qubits of each of its left and right registers."""

    bloq: Bloq
    ins: tuple[Qubits, ...]
    outs: tuple[Qubits, ...]

    def adjoint(self) -> "Step":
        bloq, ins, outs = self
        if bloq is _CNOT:
            return self
        return Step(_ADJOINTS.get(id(bloq)) or bloq.adjoint(), outs, ins)


@cache
def raw_dtype(width: int) -> QDType:
    return QBit() if width == 1 else QAny(width)


@cache
def allocation(width: int) -> Bloq:
    return _remember_adjoint(Allocate(raw_dtype(width)))


def freeing(width: int) -> Bloq:
    return _ADJOINTS[id(allocation(width))]


def _not_distinct(bloq: Bloq, *bits: Bit) -> ValueError:
    return ValueError(f"{bloq} needs distinct qubits, got the bits {bits}")


def gate_step(bloq: Bloq, *bits: Bit) -> Step:
    qubits = tuple([(qubit(bit),) for bit in bits])
    if (0,) in qubits or len(set(qubits)) < len(qubits):
        raise _not_distinct(bloq, *bits)
    return Step(bloq, qubits, qubits)


@lru_cache(maxsize=1 << 16)
def cnot_step(source: Bit, target: Bit) -> Step:
    """Most steps are CNOTs, on the same few pairs of qubits in every block, so they are shared."""
    qubits = control, flipped = alone(qubit(source)), alone(qubit(target))
    if control == flipped or (0,) in qubits:
        raise _not_distinct(_CNOT, source, target)
    return Step(_CNOT, qubits, qubits)
