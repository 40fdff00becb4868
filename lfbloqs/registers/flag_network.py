"""The equality-flag network: which entries of two sorted registers differ.

1. Test each slot of one list for equality with the nearby slots of the other.
2. Flag each occupied slot that equals none.
3. Count the flags in unary, which also ranks each flagged slot as the first, the second, ...
4. Gather the first few flagged entries by their ranks.
"""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from qualtran import QAny, QUInt, Register, Signature
from qualtran.symbolics import is_symbolic

from lfbloqs.arithmetic.addition import equal, width_of
from lfbloqs.arithmetic.lookup import one_hot_lookup
from lfbloqs.checks import checked, instance, integer, one_of, size
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.registers.layout import Size, Slot, SlotLayout, random_lists
from lfbloqs.registers.lists import read_lists, write_lists
from lfbloqs.registers.moves import Slots, select
from lfbloqs.registers.sorted import uniform_sizes
from lfbloqs.wiring import (
    ONE,
    ZERO,
    Bit,
    Bits,
    Circuit,
    Oracle,
    Wires,
    block,
    output,
    padded,
    staged,
    tidy,
)
from lfbloqs.wiring.specification import SpecifiedOnArrays


class Unmatched(NamedTuple):
    """One register's side of a comparison."""

    occupied: Bits
    flags: Bits
    count: Bits  # type: ignore[assignment]
    """One-hot: 0, 1, ... up to the limit, then more."""
    entries: Slots


def rank_flags(c: Circuit, flags: Bits, limit: int) -> tuple[list[Bits], Bits]:
    """For each flag, one-hot, whether it is the first, second, ... that is set; and the count."""
    count = [ONE, *[ZERO] * (limit + 1)]
    ranks: list[Bits] = []
    for i, flag in enumerate(flags):
        ranks.append(c.mask(flag, count[:-1]))
        if i > limit and flag not in (ZERO, ONE):
            for number, *moves in zip(count, [*ranks[-1], ZERO], [ZERO, *ranks[-1]]):
                c.xor_each([number, number], moves)
        else:  # the higher counts are still constants, which cost nothing
            count = list(map(c.parity, zip(count, [*ranks[-1], ZERO], [ZERO, *ranks[-1]])))
            count = c.copy(count) if i == limit or flag == ONE else count
    return ranks, count


@tidy
def _is_unmatched(c: Circuit, key: Bits, matched: Bits) -> list[Bit]:
    """Whether a slot is occupied, and whether it is also without a match."""
    occupied = c.any_(key)
    return [occupied, c.and_(occupied, ~c.parity(matched))]


def _gather(c: Circuit, slots: Slots, partners: list[list[Bit]], limit: int) -> Unmatched:
    found = [_is_unmatched(c, slot.key, matched) for slot, matched in zip(slots, partners)]
    occupied, flags = ([both[i] for both in found] for i in range(2))
    ranks, count = rank_flags(c, flags, limit)
    entries = []
    for rank in range(limit):
        picks = [row[rank] for row in ranks[rank:]]
        keys, occupancies = zip(*slots[rank:])
        entries.append(Slot(select(c, picks, keys), select(c, picks, occupancies)))
    return Unmatched(occupied, flags, count, entries)


@block
def match_entries(c: Circuit, a: Slots, b: Slots, *, limit: int, band: int) -> list[Unmatched]:
    """Compare entries at most `band` slots apart, and gather the first `limit` without a match."""
    partners_of_a: list[list[Bit]] = [[] for _ in a]
    partners_of_b: list[list[Bit]] = [[] for _ in b]
    for i, first in enumerate(a):
        for j in range(max(0, i - band), min(len(b), i + band + 1)):
            width = max(len(first.key), len(b[j].key))
            x, y = ([*padded(slot.key, width), *slot.occupancy] for slot in (first, b[j]))
            partners_of_a[i].append(equal(c, x, y))
            partners_of_b[j].append(partners_of_a[i][-1])
    return [_gather(c, a, partners_of_a, limit), _gather(c, b, partners_of_b, limit)]


flag_network = staged(match_entries)


@attrs.frozen
class EqualityFlagNetwork(SpecifiedOnArrays, Oracle):
    """Flags, counts and gathers the entries that each of two sorted registers has alone.

    Entries match if both key and occupancy do; empty slots are never flagged. Lists that differ
    by at most `d` entries each can match only within `d` slots of each other, so the banded
    network compares just those. If they differ by more, it may flag an entry that has a distant
    match, but one of the counts still reads `d + 1`.

    Args:
        layout: The `SlotLayout` of both: `I` slots, keys of `b` bits, occupancies of `w` bits.
        max_difference: `d`, from 1 to `I`. The default is 2, or 1 if `I` is the number 1.
        banded: Use the band, which is never dearer. `False` compares all pairs, as the paper does.

    Registers:
        a, b: The lists. Kept.
        flags_a, flags_b: Bit `i` is set if the other list lacks the entry in slot `i`.
        count_a, count_b: The number of flags, or `d + 1` if that is less.
        only_a, only_b: The first `d` flagged entries, as lists in `gathered_layout`.

    Domain: Two sorted lists.

    Cost: `I*(11*b + 9*w + 1) - 8*(b + w) - 2` Toffolis, or `4*I*(11*b + 9*w + 1) - 32*(b + w) - 8`
    T, when banded with `d = 2` and `I >= 2`.
    """

    layout: SlotLayout = checked(instance, SlotLayout)
    max_difference: Size = checked(size, kw_only=True)
    banded: bool = checked(one_of, (True, False), default=True, kw_only=True)

    @max_difference.default
    def _two_if_there_is_room(self) -> int:
        return 1 if self.layout.n_slots == 1 else 2

    def __attrs_post_init__(self) -> None:
        if not is_symbolic(self.max_difference, self.layout.n_slots):
            integer("max_difference", self.max_difference, 1, self.layout.n_slots)

    @property
    def gathered_layout(self) -> SlotLayout:
        """The layout of `only_a` and `only_b`: the first `max_difference` slots."""
        d, both = self.max_difference, (self.layout.key_bitsize, self.layout.occupancy_bitsize)
        return SlotLayout(d, *(w[:d] if isinstance(w, tuple) else w for w in both))

    @property
    def _band(self) -> Size:
        return self.max_difference if self.banded else self.layout.n_slots

    @cached_property
    def signature(self) -> Signature:
        dtypes = {
            "flags": QAny(self.layout.n_slots),
            "count": QUInt(width_of(self.max_difference + 1)),
            "only": QAny(self.gathered_layout.n_qubits),
        }
        lists = [Register(side, QAny(self.layout.n_qubits)) for side in "ab"]
        return Signature(
            lists + [output(f"{k}_{side}", v) for k, v in dtypes.items() for side in "ab"]
        )

    def compute(self, c: Circuit, a: Bits, b: Bits) -> Wires:
        lists = self.layout.split(a), self.layout.split(b)
        results: dict[str, Bits] = {}
        for side, found in zip(
            "ab", flag_network(c, *lists, limit=self.max_difference, band=self._band)
        ):
            results[f"flags_{side}"] = found.flags
            results[f"count_{side}"] = one_hot_lookup(c, found.count, range(len(found.count)))
            results[f"only_{side}"] = [bit for slot in found.entries for bit in slot.bits]
        return results

    def on_classical_arrays(self, a: Array, b: Array) -> Arrays:
        results: dict[str, Array] = {}
        band, d = self._band, self.max_difference
        lists = read_lists(self.layout, a), read_lists(self.layout, b)
        for side, own, other in (("a", *lists), ("b", *lists[::-1])):
            alone = own.keys > 0
            for i, (key, occupancy) in enumerate(zip(*own)):
                near = slice(max(0, i - band), i + band + 1)
                is_match = (other.keys[near] == key) & (other.occupancies[near] == occupancy)
                alone[i] &= ~is_match.any(axis=0)
            gathered = own.occupancies * (alone & (alone.cumsum(axis=0) <= d))
            flags = [flag << i for i, flag in enumerate(alone.astype(a.dtype))]
            results[f"flags_{side}"] = np.sum(flags, axis=0)
            results[f"count_{side}"] = np.minimum(alone.sum(axis=0), d + 1)
            results[f"only_{side}"] = write_lists(self.gathered_layout, own.keys, gathered)
        return results

    def sample_arrays(self, rng: np.random.Generator, count: int) -> Arrays:
        """Mostly two lists that are thinned from one, so that they nearly agree."""
        (keys, shared), thinning = random_lists(self.layout, rng, count), rng.random(count) ** 2

        def thinned() -> Array:
            is_dropped, is_single = rng.random((2, *keys.shape)) < thinning
            occupancies = np.where(is_single, np.minimum(shared, 1), shared) * ~is_dropped
            return write_lists(self.layout, keys, occupancies)

        unrelated = write_lists(self.layout, *random_lists(self.layout, rng, count))
        return {"a": thinned(), "b": np.where(rng.random(count) < 1 / 3, unrelated, thinned())}

    def symbolic_toffolis(self) -> Size:
        (n, b, w), d, band = uniform_sizes(self.layout), self.max_difference, self._band
        comparisons = (n * (2 * band + 1) - band * (band + 1)) * (b + w - 1)
        flags_and_ranks = 2 * n * b + 2 * (n - 1) * (d + 1) - d * (d - 1)
        return comparisons + flags_and_ranks + (2 * d * n - d * (d - 1)) * (b + w)
