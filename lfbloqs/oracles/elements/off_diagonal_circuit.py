"""The gates for an entry off the diagonal, by the four steps of `off_diagonal.py`."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from lfbloqs.arithmetic.addition import add, less_than
from lfbloqs.arithmetic.signed import extended
from lfbloqs.oracles.elements.difference import (
    FoundLeg,
    LegLimits,
    StateDifference,
)
from lfbloqs.oracles.elements.formula import table_addresses
from lfbloqs.oracles.elements.off_diagonal import OffDiagonal
from lfbloqs.oracles.elements.spectators import sum_over_spectators
from lfbloqs.physics.states.fock import SPECIES
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, block, staged


def _leaders(side: Sequence[FoundLeg], limits: LegLimits) -> list[FoundLeg]:
    """The first leg of each species."""
    species = limits.species
    return [side[species.index(s)] if s in species else FoundLeg([], ZERO, ZERO) for s in SPECIES]


@block
def turn_change(
    c: Circuit, created: Sequence[FoundLeg], removed: Sequence[FoundLeg], *, limits: LegLimits
) -> list[FoundLeg]:
    """The legs of the change or of its reverse, whichever removes the side that sorts later."""

    def order(side: Sequence[FoundLeg]) -> Bits:
        keys = [bit for leg in _leaders(side, limits)[::-1] for bit in leg.key]
        return [*keys, *(leg.present for leg in side[::-1])]

    reverse = less_than(c, order(removed), order(created))
    turned: list[list[FoundLeg]] = [[], []]
    for pair in zip(created, removed):
        first = c.choose(reverse, pair[1].bits, pair[0].bits)
        second = c.parity_each(first, pair[0].bits, pair[1].bits)
        for side, bits in zip(turned, (first, second)):
            side.append(FoundLeg(bits[:-2], *bits[-2:]))
    return list(chain(*turned))


@block
def classify_change(c: Circuit, keys: Sequence[Bits], *, of: OffDiagonal) -> list[Bits]:
    return of.classifier.read(c, keys)


def _spectators(
    c: Circuit, column: Bits, difference: StateDifference, legs: Sequence[FoundLeg], of: OffDiagonal
) -> Bits:
    """The spectators' sum, if the change is a move.

    Only the moving species then has legs, so an XOR over the species picks those out.
    """

    cuts = [of.encoding.label_bits(species) for species in SPECIES]
    sides = [_leaders(side, of.limits) for side in (legs, legs[len(legs) // 2 :])]
    species = [leg.present for leg in sides[0][1:]]  # the number of the species, in binary
    labels = [c.parity_each(*(x.key[:cut] for x, cut in zip(side, cuts))) for side in sides]
    momentum = c.parity_each(*(leg.key[cut:] for leg, cut in zip(sides[0], cuts)))
    old, new = (_leaders(side, of.limits) for side in (difference.removed, difference.created))
    move = [species, *labels]
    return sum_over_spectators(c, column, move, momentum, old, new, spectators=of.spectators)


@block
def round_and_sign(
    c: Circuit, fine: Bits, negative: Bit, enabled: Bit, *, guard_bits: int, width: int
) -> Bits:
    """Negate if asked and round with ties towards zero, which commute. One addition does both."""
    value = c.copy(extended(fine, width + guard_bits))
    c.flip_if(negative, value)
    almost_half = [~negative] * (guard_bits - 1) + [negative]  # plus the 1 of a negation
    add(c, value, almost_half, c.parity([fine[-1], negative]))
    return c.mask(enabled, value[guard_bits:])


class _Operands(NamedTuple):
    numbers: list[Bits]
    """The addresses of the tables, and then the spectators' sum if there is one."""
    is_connected: Bit


@staged
def _operands(
    c: Circuit, column: Bits, difference: StateDifference, *, of: OffDiagonal
) -> _Operands:
    legs = turn_change(c, difference.created, difference.removed, limits=of.limits)
    cuts = [of.encoding.label_bits(species) for species in 2 * of.limits.species]
    keys = [[leg.present, leg.repeats, *leg.key[:cut]] for leg, cut in zip(legs, cuts)]
    (has_term,), (is_move,), *answer = classify_change(c, keys, of=of)

    momenta = [leg.key[cut:] for leg, cut in zip(legs, cuts)]
    numbers = table_addresses(c, answer, momenta, spans=of.formula.spans)
    if of.spectators.moves:
        numbers.append(c.mask(is_move, _spectators(c, column, difference, legs, of)))
    return _Operands(numbers, c.and_(has_term, difference.within_limits))


@block
def evaluate_amplitude(
    c: Circuit, numbers: Sequence[Bits], ladders: Bits, *, of: OffDiagonal
) -> Bits:
    inputs = [*numbers, ladders] if of.limits.bosons else numbers
    return of.arithmetic.read_in_stages(c, *inputs)


@block
def off_diagonal_element(
    c: Circuit, column: Bits, difference: StateDifference, *, of: OffDiagonal
) -> Bits:
    """The signed entry."""
    if of.is_empty:
        return [ZERO]
    numbers, is_connected = _operands(c, column, difference, of=of)
    return round_and_sign(
        c,
        evaluate_amplitude(c, numbers, difference.ladders, of=of),
        difference.sign,
        is_connected,
        guard_bits=of.guard_bits,
        width=of.largest.bit_length() + 1,
    )
