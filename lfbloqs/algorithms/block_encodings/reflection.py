"""Whether a register is zero: as a reflection, or as a flag."""

from lfbloqs.wiring import Bit, Bits, Circuit, block


@block
def reflect(c: Circuit, control: Bit, ancilla: Bits) -> None:
    """`2|0><0| - 1`."""
    with c.record() as test:
        nonzero = c.any_(ancilla)
    c.negate_phase(control, nonzero)
    c.undo(test)


@block
def flag_nonzero(c: Circuit, ancilla: Bits, flag: Bit) -> None:
    with c.record() as test:
        nonzero = c.any_(ancilla)
    c.xor(flag, nonzero)
    c.undo(test)
