"""Rotations under a control, as Clifford and T gates wherever the angle allows."""

import math
from fractions import Fraction

from qualtran import Bloq
from qualtran.bloqs.basic_gates import GlobalPhase, Ry, SGate, TGate, ZGate, ZPowGate

from lfbloqs.wiring import ONE, ZERO, Bit, Circuit

EIGHTH = Fraction(1, 8)
"""Of a turn. Its multiples need no rotation."""

_S, _T, _Z = SGate(), TGate(), ZGate()
_BY_EIGHTHS_OF_A_TURN: dict[Fraction | int, list[Bloq]] = {
    1: [_T],
    2: [_S],
    3: [_S, _T],
    5: [_Z, _T],
    6: [_S.adjoint()],
    7: [_T.adjoint()],
}


def shift_phase(c: Circuit, turns: Fraction, first: Bit, second: Bit = ONE) -> None:
    """Multiply the amplitude by `exp(2j * pi * turns)` where both bits are set.

    For two qubits that takes an `And`, which is far cheaper than a second rotation.
    """
    turns %= 1
    if turns == Fraction(1, 2) and (first, second) != (ONE, ONE):
        c.negate_phase(first, second)
        return
    if not turns:
        return
    half_turns = float(2 * (turns - round(turns)))
    with c.record() as made_plain:
        both = c.and_(first, second)
        if both < 0 and both != ONE:
            c.xor(both, ONE)
    if both == ONE:
        c.add(GlobalPhase(exponent=half_turns))
    elif both != ZERO:
        for gate in _BY_EIGHTHS_OF_A_TURN.get(turns / EIGHTH, [ZPowGate(half_turns)]):
            c.gate(gate, both)
    c.undo(made_plain)


def rotate_y(c: Circuit, angle: float, target: Bit, control: Bit = ONE) -> None:
    """`Ry(angle)` where the control is set: two halves, of which a CNOT reverses the second."""
    if not angle or control == ZERO:
        return
    if control == ONE:
        c.gate(Ry(angle), target)
        return
    c.gate(Ry(angle / 2), target)
    c.xor(target, control)
    c.gate(Ry(-angle / 2), target)
    c.xor(target, control)


def hadamard_if(c: Circuit, control: Bit, target: Bit) -> None:
    """For two T gates, where Qualtran counts two rotations for its `CHadamard`."""
    c.gate(Ry(math.pi / 4), target)
    c.xor(target, control)
    c.gate(Ry(-math.pi / 4), target)
