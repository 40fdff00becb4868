"""SELECT: make the change that PREPARE drew, with the part of its amplitude that is left.

1. Survey the state: is the change allowed, and how full are the bosons' modes?
2. Run the inequality tests. Each sets a flag of its own if it fails.
3. Apply the ladder operators in place, with their signs.
4. Erase what the survey found, from the other side of the change.
"""

from collections.abc import Sequence
from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.chance import attenuate
from lfbloqs.algorithms.block_encodings.combination import N_DRAWS, Combination
from lfbloqs.algorithms.block_encodings.prepare import Drawn, prepare
from lfbloqs.algorithms.block_encodings.terms import least_share
from lfbloqs.arithmetic.addition import less_than, subtract
from lfbloqs.arithmetic.multiplication import multiply
from lfbloqs.oracles.changes.circuit import change_or_undo
from lfbloqs.registers.moves import Slots
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, block, constant, padded, pieces, tidy


class Ancilla(NamedTuple):
    """The fields of the ancilla of one combination."""

    undoing: Bit
    """Chooses the change or its reverse, and flips when that is made."""
    failed: Bits
    """One flag for each test."""
    draw_seeds: list[Bits]
    test_seeds: list[Bits]

    @staticmethod
    def widths(combination: Combination) -> list[int]:
        return [1, combination.n_tests, *combination.seed_widths]

    @classmethod
    def of(cls, bits: Bits, combination: Combination) -> "Ancilla":
        (undoing,), failed, *seeds = pieces(bits, cls.widths(combination))
        return cls(undoing, failed, seeds[:N_DRAWS], seeds[N_DRAWS:])


@block
def pick_boson(
    c: Circuit, key: Bits, bosons: Slots, numbers: Sequence[Bits], undoing: Bit, enabled: Bit
) -> None:
    """XOR in the key of the boson with a given number, if the state has so many.

    The number is the first of `numbers`, and the second while `undoing`.
    """
    with c.record() as counting:
        number, while_undoing = numbers
        with c.record() as choosing:
            chosen = c.choose(undoing, while_undoing, number)
        width = max(len(number), len(bosons[0].occupancy))
        remaining = c.copy(padded(chosen, width + 1))
        c.release(choosing)
        lies_beyond = [ONE]
        for slot in bosons:
            subtract(c, remaining, slot.occupancy)
            lies_beyond += c.copy([~remaining[-1]])
    for slot, before, after in zip(bosons, lies_beyond, lies_beyond[1:]):
        with c.record() as masking:
            masked = c.mask(c.and_differ(enabled, before, after), slot.key)
        c.xor_each(key, masked)
        c.release(masking)
    c.release(counting)


class _BosonMode(NamedTuple):
    occupancy: Bits
    momentum: Bits


@block
@tidy
def part_of_k(
    c: Circuit, undoing: Bit, own: _BosonMode, mirrored: _BosonMode, *, least: int
) -> Bits:
    """A mode's occupancy times the share of each boson: its momentum, or `least` if that is more.

    Reversing a change reverses the order of its boson legs. A test must read the same leg either
    way, so while `undoing` it reads the mirrored one.
    """
    occupancy, share = (c.choose(undoing, *both) for both in zip(mirrored, own))
    width = len(share)
    if least > 1:
        share = c.choose(less_than(c, share, constant(least)), constant(least, width), share)
    return multiply(c, occupancy, share, width=width)


def _boson_address(
    c: Circuit,
    state: Bits,
    drawn: Drawn,
    undoing: Bit,
    occupancies: Sequence[Bits],
    leg: int,
    combination: Combination,
) -> Bits:
    """That of the test for a boson leg. The first such test also serves a boson that is picked."""
    encoding, address = combination.encoding, list[Bit]()
    width = encoding.K.bit_length()
    modes = [_BosonMode(n, x.momentum) for n, x in zip(occupancies, drawn.legs.bosons)]
    if modes:
        least = least_share(encoding.space)
        address += part_of_k(c, undoing, modes[leg], modes[-1 - leg], least=least)
    if leg > 0 or not combination.picks_boson:
        return padded(address, width)
    # A summand that picks has no legs, so the address is still zero there.
    address += c.zeros(width + encoding.label_bits("boson") - len(address))
    numbers = [padded(number, width) for number in drawn.boson_number]
    pick_boson(c, address, encoding.split(state).bosons, numbers, undoing, drawn.picks_boson)
    return [*address, drawn.picks_boson]


@block
def select(
    c: Circuit,
    state: Bits,
    drawn: Drawn,
    undoing: Bit,
    failed: Bits,
    seeds: Sequence[Bits],
    control: Bit,
    blocked: Bit | None,
    *,
    combination: Combination,
    keep: bool,
) -> None:
    """`blocked`, if given, is flipped where the control is on and the change is not allowed."""

    def weigh(allowed: Bit, occupancies: Sequence[Bits]) -> None:
        if blocked is not None:
            c.xor_each([blocked, blocked], [control, allowed])
        c.negate_phase(allowed, drawn.negative)
        for i, table in enumerate([*combination.tests, *combination.boson_tests]):
            with c.record(keep=keep):
                with c.record() as addressing:
                    if (leg := i - len(combination.tests)) < 0:
                        address = drawn.addresses[i]
                    else:
                        address = _boson_address(
                            c, state, drawn, undoing, occupancies, leg, combination
                        )
                attenuate(c, seeds[i], failed[i], address, allowed, table=table)
                c.undo(addressing)

    # The change reads these twice. Joining them first saves a Toffoli, and costs a qubit.
    with c.record() as gating:
        enabled = [c.and_(control, drawn.exists)] if keep else [control, drawn.exists]
    change_or_undo(
        c,
        state,
        drawn.legs,
        undoing,
        enabled,
        encoding=combination.encoding,
        keep=keep,
        signed=True,
        meanwhile=weigh,
    )
    c.undo(gating)


def apply_combination(
    c: Circuit,
    state: Bits,
    ancilla: Ancilla,
    control: Bit,
    *,
    blocked: Bit | None = None,
    which: Bits = (),
    x: Bits = (),
    combination: Combination,
    keep: bool,
) -> None:
    """PREPARE, SELECT, and PREPARE undone."""
    with c.record(keep=keep) as preparing:
        drawn = prepare(c, ancilla.draw_seeds, which, x, combination=combination)
    select(
        c,
        state,
        drawn,
        ancilla.undoing,
        ancilla.failed,
        ancilla.test_seeds,
        control,
        blocked,
        combination=combination,
        keep=keep,
    )
    c.undo(preparing)
