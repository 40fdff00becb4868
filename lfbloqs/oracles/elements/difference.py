"""Read off the change that turns one state into another.

    for each species: flag the entries that only one state has, and gather the first few
    for bosons: match the gathered modes of the two states; each particle of a surplus is a leg
    sign = the exchanges that bring the changed fermions to the front of both states

A *leg* is one particle that the change creates or removes.
"""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from lfbloqs.arithmetic.addition import equal, less_than, subtract
from lfbloqs.arithmetic.lookup import one_hot_lookup
from lfbloqs.arithmetic.multiplication import multiply
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.physics.states.fock import SPECIES, FockState, Mode, Species
from lfbloqs.registers.flag_network import Unmatched, flag_network, match_entries, rank_flags
from lfbloqs.registers.layout import Slot
from lfbloqs.registers.moves import Slots, select
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, block, constant, padded, staged


class LegLimits(NamedTuple):
    """The most legs that a change of the theory has."""

    per_side: tuple[int, ...]
    """For each species, the most that are created, or that are removed."""
    bosons: int
    """The most that are created and removed, together."""

    @property
    def bosons_per_side(self) -> int:
        return self.per_side[SPECIES.index("boson")]

    @property
    def species(self) -> list[Species]:
        """That of each leg of a side."""
        return [species for species, n in zip(SPECIES, self.per_side) for _ in range(n)]


class FoundLeg(NamedTuple):
    """A particle that one state has and the other lacks, or all zero if there is none.

    Those of one species come in decreasing order.
    """

    key: Bits
    present: Bit
    repeats: Bit
    """It is in the same mode as the leg before it."""

    @property
    def bits(self) -> list[Bit]:
        return [*self.key, self.present, self.repeats]


def classifier_key(label: int, repeats: int) -> int:
    """What the classifier reads of a leg that is present: all but its momentum."""
    return 1 | repeats << 1 | label << 2


class StateDifference(NamedTuple):
    within_limits: Bit
    """If not, the fields below mean nothing."""
    created: Sequence[FoundLeg]
    removed: Sequence[FoundLeg]
    ladders: Bits
    """The product of the numbers under the square roots of the bosons' ladder operators."""
    sign: Bit


class StateComparison(NamedTuple):
    same: Bit
    difference: StateDifference


class _SideLegs(NamedTuple):
    legs: list[FoundLeg]
    ladders: Sequence[Bits]
    too_many: Bit


def _fermion_legs(c: Circuit, side: Unmatched) -> _SideLegs:
    entries = enumerate(side.entries, 1)
    legs = [FoundLeg(entry.key, c.parity(side.count[rank:]), ZERO) for rank, entry in entries]
    return _SideLegs(legs, [], side.count[-1])


def _boson_legs(
    c: Circuit, side: Unmatched, others: Sequence[Slot], matches: Sequence[Bits], limit: int
) -> _SideLegs:
    """`matches` has, for each gathered entry, which of the other state's is the same mode."""
    flags, too_many = [], [side.count[-1]]
    for entry, row in zip(side.entries, matches):
        other = select(c, row, [slot.occupancy for slot in others])
        *surplus, fell = c.copy(padded(entry.occupancy, max(len(other), len(entry.occupancy)) + 1))
        subtract(c, [*surplus, fell], other)
        low, high = surplus[: limit.bit_length()], surplus[limit.bit_length() :]
        *exceeds, beyond = (less_than(c, constant(n), low) for n in range(limit + 1))
        flags += c.mask(~fell, exceeds)  # one for each particle of the surplus
        too_many.append(c.and_(~fell, c.any_([beyond, *high])))

    ranks, count = rank_flags(c, flags, limit)
    legs, ladders = [], []
    for rank in range(limit):
        picks = [row[rank] for row in ranks]
        by_entry = [c.parity(picks[start : start + limit]) for start in range(0, len(picks), limit)]
        n_before = one_hot_lookup(c, picks, [min(i % limit, rank) for i in range(len(picks))])
        key, ladder = (select(c, by_entry, field) for field in zip(*side.entries))
        if n_before:
            subtract(c, ladder, n_before)
        legs.append(FoundLeg(key, c.parity(picks), c.parity(n_before)))  # at most two come before
        ladders.append(ladder)
    return _SideLegs(legs, ladders, c.any_([*too_many, count[-1]]))


@block
def boson_legs(c: Circuit, after: Unmatched, before: Unmatched, *, limit: int) -> list[_SideLegs]:
    matches = [[equal(c, a.key, b.key) for b in before.entries] for a in after.entries]
    return [
        _boson_legs(c, after, before.entries, matches, limit),
        _boson_legs(c, before, after.entries, list(zip(*matches)), limit),
    ]


def _multiply_ladders(c: Circuit, sides: Sequence[_SideLegs], limit: int, width: int) -> Bits:
    """Gather the numbers of the legs that are present, fill up with ones, and multiply."""
    numbers = [ladder for side in sides for ladder in side.ladders]
    ranks, _ = rank_flags(c, [leg.present for side in sides for leg in side.legs], limit - 1)
    found: list[Bits] = []
    for picks in zip(*ranks):
        found.append(select(c, picks, numbers))
        c.xor(found[-1][0], ~c.parity(picks))
    return padded(reduce(lambda a, b: multiply(c, a, b, width=width), found), width)


class _Compared(NamedTuple):
    """The comparison of one species. The last three are parities, for the sign."""

    created: Sequence[FoundLeg]
    removed: Sequence[FoundLeg]
    ladders: Bits
    same: Bit
    too_many: Bit
    passed: Bit = ZERO
    """Of the unchanged particles that stand before each changed one."""
    changed: Bit = ZERO
    unchanged: Bit = ZERO


def _compared(c: Circuit, lists: Sequence[Unmatched], sides: Sequence[_SideLegs]) -> _Compared:
    same = c.all_(each.count[0] for each in lists)
    return _Compared(sides[0].legs, sides[1].legs, [], same, c.any_(s.too_many for s in sides))


@block
@staged
def compare_fermions(c: Circuit, after: Slots, before: Slots, *, limit: int) -> _Compared:
    lists = match_entries(c, after, before, limit=limit, band=limit)
    passed = [flag for each in lists for flag in each.flags[1::2]]
    # The changed ones do not pass each other. Two of them are one such pair, and three are three.
    passed += [flag for each in lists for flag in each.count[2 : limit + 1]]
    return _compared(c, lists, [_fermion_legs(c, each) for each in lists])._replace(
        passed=c.parity(passed),
        changed=c.parity(flag for each in lists for flag in each.flags),
        unchanged=c.parity([*lists[0].occupied, *lists[0].flags]),
    )


@block
@staged
def compare_bosons(
    c: Circuit, after: Slots, before: Slots, *, limits: LegLimits, ladder_bits: int
) -> _Compared:
    n_entries = min(limits.bosons, len(after))  # a mode that changes may be in both states
    lists = flag_network(c, after, before, limit=n_entries, band=limits.bosons_per_side)
    if not limits.bosons:
        return _compared(c, lists, [_fermion_legs(c, each) for each in lists])
    sides = boson_legs(c, *lists, limit=limits.bosons_per_side)
    return _compared(c, lists, sides)._replace(
        ladders=_multiply_ladders(c, sides, limits.bosons, ladder_bits)
    )


@block
def compare_states(
    c: Circuit,
    row: Bits,
    column: Bits,
    *,
    encoding: CompactEncoding,
    limits: LegLimits,
    ladder_bits: int,
) -> StateComparison:
    """The change from `column` to `row`."""
    *sets, bosonic = zip(encoding.split(row), encoding.split(column))
    # The bosons go first, as they need the most scratch.
    bosons = compare_bosons(c, *bosonic, limits=limits, ladder_bits=ladder_bits)
    fermions, antifermions = (
        compare_fermions(c, *both, limit=limit) for both, limit in zip(sets, limits.per_side)
    )
    found = fermions, antifermions, bosons
    # An antifermion that changes also passes every fermion that does not.
    crossed = c.and_(fermions.unchanged, antifermions.changed)
    difference = StateDifference(
        within_limits=~c.any_(each.too_many for each in found),
        created=[leg for each in found for leg in each.created],
        removed=[leg for each in found for leg in each.removed],
        ladders=bosons.ladders,
        sign=c.parity([fermions.passed, antifermions.passed, crossed]),
    )
    return StateComparison(c.all_(each.same for each in found), difference)


class LegValue(NamedTuple):
    """A `FoundLeg` in numbers."""

    momentum: int = 0
    label: int = 0
    repeats: bool = False

    @property
    def mode(self) -> Mode:
        return self.momentum, self.label


class DifferenceValues(NamedTuple):
    """A `StateDifference` in numbers. Its sign is 1 or -1."""

    created: list[LegValue]
    removed: list[LegValue]
    ladders: int
    sign: int


def difference_values(
    row: FockState, column: FockState, limits: LegLimits
) -> DifferenceValues | None:
    """What `compare_states` computes, or None for a change beyond the limits."""
    sides, ladders, sign = [], 1, 1
    for own, other in ((row, column), (column, row)):
        legs: list[LegValue] = []
        n_passed = 0
        for species, limit in zip(SPECIES, limits.per_side):
            shared, found = Counter(other.modes(species)), []
            for mode, number in Counter(own.modes(species)).items():
                for larger in range(number, shared[mode], -1):
                    found.append(LegValue(*mode, repeats=larger < number))
                    ladders *= larger
                    if species != "boson" and n_passed % 2:
                        sign = -sign
                if shared[mode]:
                    n_passed += 1
            if len(found) > limit:
                return None
            legs += found + [LegValue()] * (limit - len(found))
        sides.append(legs)
    return DifferenceValues(sides[0], sides[1], ladders, sign)
