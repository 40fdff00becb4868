"""PREPARE: draw one change from a `Combination`. `arrangement.py` explains its four legs.

1. Draw a summand, by its weight, and look up its recipe.
2. Draw three momenta from the tables that the recipe names.
3. Find the other momenta from conservation, and check that H has the change.
4. Swap each leg to the register of its ladder operator.

The last two steps work in place, so the drawn momenta become the registers that SELECT reads.
"""

from collections.abc import Sequence
from itertools import chain, islice
from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.arrangement import GIVEN, LAST, Argument
from lfbloqs.algorithms.block_encodings.chance import draw
from lfbloqs.algorithms.block_encodings.combination import Combination, Forbidden, RecipeRow
from lfbloqs.arithmetic.addition import add_or_subtract, negate_if
from lfbloqs.arithmetic.columns import lookup_columns
from lfbloqs.oracles.changes.legs import (
    Leg,
    Legs,
    balancing_leg,
    mirrored_pairs,
    sort_bosons,
)
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, as_bit, block, inverted, padded, tidy

_SHORT_TABLE = 64
"""With few qubits, a table of up to so many recipes is read twice rather than held in SELECT."""


class Drawn(NamedTuple):
    """A change, as far as it is known without the state."""

    legs: Legs
    exists: Bit
    """Whether the Hamiltonian has it. Not every draw conserves momentum in a way that it allows."""
    negative: Bit
    addresses: Sequence[Bits]
    """Those of the tests for factors of the coefficient."""
    picks_boson: Bit
    boson_number: Sequence[Bits]
    """Where that number is, and where it is while the legs are reversed."""


def _read_recipe(c: Circuit, address: Bits, combination: Combination) -> RecipeRow[Bits]:
    table = {key: list(chain(*row)) for key, row in combination.rows}
    columns = iter(lookup_columns(c, address, table))
    _, any_row = combination.rows[0]
    return RecipeRow(*(list(islice(columns, len(field))) for field in any_row))


def _own(c: Circuit, bits: Bits) -> list[Bit]:
    """Bits that later work in place leaves alone. Constants stay constants."""
    return [bit if bit in (ZERO, ONE) else c.copy([bit])[0] for bit in bits]


def _plain(c: Circuit, bits: Bits, width: int) -> list[Bit]:
    """A drawn number, padded with qubits in place of constants."""
    return [c.zeros(1)[0] if bit == ZERO else bit for bit in padded(bits, width)]


def _take_size(c: Circuit, total: Bits, positive_way: Bit, width: int) -> tuple[Leg, Bits]:
    """Turn a signed number into a leg in place. Also gives the bits of its size that do not fit."""
    *size, sign = total
    negate_if(c, sign, size)
    c.xor(sign, positive_way)
    return Leg(size[:width], sign, ONE), size[width:]


def _conserve(c: Circuit, drawn: Sequence[Leg], has_propagator: Bit) -> tuple[list[Leg], Bits]:
    """All four legs, and the bits that are set if a momentum is too large for its register."""
    first, second, third = drawn
    width, overflow = len(first.momentum), list[Bit]()
    if has_propagator != ZERO:  # the second flow is the propagator's less the first
        total = _plain(c, second.momentum, width + 2)
        with c.record() as masking:
            subtrahend = c.mask(has_propagator, first.momentum)
            same_way = ~c.parity([first.created, second.created])
        add_or_subtract(c, same_way, total, subtrahend)
        c.release(masking)
        second, too_large = _take_size(c, total, second.created, width)
        overflow += too_large

    others = [leg for leg in (second, third) if set(leg.momentum) != {ZERO}]
    total = c.copy(padded(first.momentum, width + len(others) + 1))
    for leg in others:
        with c.record() as comparing:
            opposed = c.parity([first.created, leg.created])
        add_or_subtract(c, opposed, total, leg.momentum)
        c.release(comparing)
    last, too_large = _take_size(c, total, ~first.created, width)
    return [first, second, third, last], [*overflow, *too_large]


def _argument(c: Circuit, legs: Sequence[Leg], argument: Argument) -> Bits:
    """Its size and, for two flows, its sign."""
    if len(argument) == 1:
        return _own(c, legs[argument[0]].momentum)
    i, j, sign = argument
    # What balances minus the two flows is their sum.
    first = legs[i]._replace(momentum=[*legs[i].momentum, ZERO], created=~legs[i].created)
    second = legs[j]._replace(created=~legs[j].created) if sign > 0 else legs[j]
    total, _ = balancing_leg(c, first, second)
    return [*total.momentum, total.created]


def _read_sign(c: Circuit, legs: Sequence[Leg], rule: Bits, combination: Combination) -> list[Bit]:
    """Whether the summand has a change with these directions, and whether that is negative."""
    rules = {key: (abs(sign), int(sign < 0)) for key, sign in enumerate(combination.sign_rules)}
    columns = lookup_columns(c, [legs[1].created, legs[LAST].created, *rule], rules)
    return list(map(as_bit, columns))


def _route(
    c: Circuit, legs: Sequence[Leg], recipe: RecipeRow[Bits], combination: Combination
) -> list[Leg]:
    """The register of each operator, in qubits that SELECT may change."""
    routing, width = combination.routing, len(legs[0].momentum)
    registers = []
    for source in routing.start:
        if source is None:
            registers.append(c.zeros(width + 1))
            continue
        is_found = source == LAST or (source == 1 and as_bit(recipe.has_propagator[0]) != ZERO)
        if is_found:
            created = [legs[source].created]
            if source == 1:  # a picked boson's number counts as created, but is no particle
                c.xor(legs[1].created, as_bit(recipe.picks_boson[0]))
        else:
            created = c.copy([as_bit(recipe.creates_particle[source])])
        registers.append([*_plain(c, legs[source].momentum, width), *created])
    for register, swaps in zip(registers, recipe.swaps):
        for other, is_swapped in zip(registers, swaps):
            c.swap_if(is_swapped, register, other)

    operators = []
    for field, register, present, label in zip(
        routing.fields, registers, recipe.present, recipe.labels
    ):
        label_bits = combination.encoding.label_bits(field.species(created=False))
        own_present, *own_label = c.copy([as_bit(present), *padded(label, label_bits)])
        operators.append(Leg(register[:-1], register[-1], own_present, own_label))
    return operators


@tidy
def _judge(
    c: Circuit, legs: Sequence[Leg], overflow: Bits, recipe: RecipeRow[Bits], *, of: Combination
) -> Bits:
    """Whether the Hamiltonian has the change, and whether it is negative.

    A drawn momentum is always one that its field has. One from conservation may not be.
    """
    listed, negative = _read_sign(c, legs, recipe.sign_rule[0], of)
    checks = [listed, *inverted(overflow)]
    for leg, rule in zip((legs[1], legs[LAST]), recipe.forbidden):
        not_zero, not_odd, not_even = padded(rule, len(Forbidden))
        low_bit = leg.momentum[0]
        if not_zero != ZERO:
            checks.append(c.or_(~not_zero, c.any_(leg.momentum)))
        checks += [~c.and_(not_odd, low_bit), ~c.and_(not_even, ~low_bit)]
    return c.copy([c.all_(checks), negative])


def _with_mirror(number: Bits, legs: Legs) -> list[Bits]:
    """The register of a drawn number, and the one to which reversing the legs moves it."""
    for pair in mirrored_pairs(legs):
        for own, other in (pair, pair[::-1]):
            if number and own.momentum[0] == number[0]:
                return [own.momentum, other.momentum]
    return [number, number]


@block
def find_legs(
    c: Circuit, recipe: RecipeRow[Bits], momenta: list[Bits], *, combination: Combination
) -> Drawn:
    """Steps 3 and 4, from the three momenta that were drawn."""
    width = combination.encoding.K.bit_length()
    drawn = [
        Leg(padded(momentum, width), as_bit(created), ONE)
        for momentum, created in zip(momenta, recipe.created)
    ]
    legs, overflow = _conserve(c, drawn, as_bit(recipe.has_propagator[0]))
    exists, negative = _judge(c, legs, overflow, recipe, of=combination)
    addresses = [
        [*_argument(c, legs, argument), *_own(c, table)]
        for argument, table in zip(combination.arguments, recipe.test_tables)
    ]

    operators = _route(c, legs, recipe, combination)
    by_field = Legs.sorted_by(combination.routing.fields, operators)
    sort_bosons(c, by_field.bosons)
    (picks_boson,) = _own(c, [as_bit(recipe.picks_boson[0])])
    number = _with_mirror(momenta[1], by_field)
    return Drawn(by_field, exists, negative, addresses, picks_boson, number)


@block
def prepare(
    c: Circuit, seeds: list[Bits], which: Bits, x: Bits, *, combination: Combination
) -> Drawn:
    """For a current, `which` is its number and `x` the momentum that it removes."""
    number = draw(c, seeds[0], which, sampler=combination.summands)
    with c.record() as reading:
        address = [*padded(number, combination.summands.offset_bits), *which]
        recipe = _read_recipe(c, address, combination)
    momenta = [
        draw(c, seed, distribution, sampler=sampler)
        for seed, distribution, sampler in zip(seeds[1:], recipe.distributions, combination.momenta)
    ]
    if x:
        momenta[GIVEN] = x
    drawn = find_legs(c, recipe, momenta, combination=combination)
    if len(combination.rows) <= _SHORT_TABLE:
        c.release(reading)
    return drawn
