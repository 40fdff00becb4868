"""How a sorted list lies in a register."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from random import Random
from typing import Any, NamedTuple

import attrs
import numpy as np

from lfbloqs.checks import checked, integer, size
from lfbloqs.integer_arrays import Array, random_below, random_choice

Size = Any
"""An integer or, for a closed form, a SymPy expression. SymPy has no types to check."""
Widths = Size | tuple[int, ...]
"""One for all slots, or one for each."""
SlotEntry = tuple[int, int]
"""A key and its occupancy. In a set the occupancy is 1."""


class Slot(NamedTuple):
    """The bits of one entry. In a set there are none for the occupancy."""

    key: Sequence[int]
    occupancy: Sequence[int] = ()

    @property
    def bits(self) -> list[int]:
        return [*self.key, *self.occupancy]


def _widths(name: str, value: object, low: int) -> Widths:
    if not isinstance(value, Iterable):
        return size(name, value, low)
    widths = tuple(integer(f"each of {name}", width) for width in value)
    if any(later > earlier for earlier, later in pairwise(widths)):
        raise ValueError(f"{name} must not grow from one slot to the next, got {widths}")
    return widths


@attrs.frozen
class SlotLayout:
    """A list of distinct positive keys in decreasing order, with the empty slots last and zero.

    The first slot takes the lowest bits. In each slot the key lies below the occupancy.

    Args:
        n_slots: The most entries that the list can hold.
        key_bitsize: The width of every key, or one width for each slot.
        occupancy_bitsize: The same for the occupancies. Zero makes the list a set.

    >>> layout = SlotLayout(3, (4, 3, 2))
    >>> layout.unpack(layout.pack([2, 9]))
    [9, 2]
    """

    n_slots: Size = checked(size)
    key_bitsize: Widths = checked(_widths, 1)
    occupancy_bitsize: Widths = checked(_widths, 0, default=0)

    def __attrs_post_init__(self) -> None:
        for name in ("key_bitsize", "occupancy_bitsize"):
            widths = getattr(self, name)
            if isinstance(widths, tuple) and len(widths) != self.n_slots:
                raise ValueError(f"{name} must have {self.n_slots} widths, got {widths}")

    @property
    def is_set(self) -> bool:
        return self.occupancy_bitsize == 0

    @property
    def widths(self) -> list[tuple[int, int]]:
        """The key's and the occupancy's width in each slot."""
        both = (self.key_bitsize, self.occupancy_bitsize)
        keys, occupancies = (w if isinstance(w, tuple) else [w] * self.n_slots for w in both)
        return list(zip(keys, occupancies))

    @property
    def widest(self) -> tuple[Size, Size]:
        both = (self.key_bitsize, self.occupancy_bitsize)
        key, occupancy = (w[0] if isinstance(w, tuple) else w for w in both)
        return key, occupancy

    @property
    def n_qubits(self) -> Size:
        both = (self.key_bitsize, self.occupancy_bitsize)
        return sum(sum(w) if isinstance(w, tuple) else w * self.n_slots for w in both)

    def pack(self, keys: Iterable[int]) -> int:
        """The register's value for keys in any order. A repeated key raises its occupancy."""
        keys = [integer("a key", key) for key in keys]
        return self.pack_entries((key, keys.count(key)) for key in set(keys))

    def unpack(self, code: int) -> list[int]:
        """The keys in decreasing order, each as often as it is occupied."""
        return [key for key, occupancy in self.entries(code) for _ in range(occupancy)]

    def pack_entries(self, entries: Iterable[SlotEntry]) -> int:
        entries = sorted(entries, reverse=True)
        if len(entries) > self.n_slots:
            raise ValueError(f"the register is full: {len(entries)} keys in {self.n_slots} slots")
        code = start = 0
        for slot, ((key, occupancy), (key_width, width)) in enumerate(zip(entries, self.widths)):
            if self.is_set and occupancy > 1:
                raise ValueError(f"key {key} is a duplicate, and this register is a set")
            if key >> key_width or (not self.is_set and occupancy >> width):
                raise ValueError(f"key {key} with occupancy {occupancy} does not fit slot {slot}")
            code |= (key | (0 if self.is_set else occupancy << key_width)) << start
            start += key_width + width
        return code

    def fields(self, code: int) -> list[SlotEntry]:
        """What each slot holds, whether or not the whole is a sorted list."""
        code = integer("the code", code, 0, (1 << self.n_qubits) - 1)
        found = []
        for key_width, width in self.widths:
            key, code = code % (1 << key_width), code >> key_width
            found.append((key, int(key > 0) if self.is_set else code % (1 << width)))
            code >>= width
        return found

    def entries(self, code: int) -> list[SlotEntry]:
        """The occupied slots. Raises `ValueError` unless the code is a sorted list."""
        fields = self.fields(code)
        used = [entry for entry in fields if all(entry)]
        is_decreasing = all(first[0] > second[0] for first, second in pairwise(used))
        if not is_decreasing or fields != used + [(0, 0)] * (self.n_slots - len(used)):
            raise ValueError(
                f"the (key, occupancy) slots {fields} are not in decreasing order with the "
                "empty ones last and zero"
            )
        return used

    def split(self, bits: Sequence[int]) -> list[Slot]:
        """Cut a register's bits into slots."""
        slots = []
        for key_width, width in self.widths:
            slots.append(Slot(bits[:key_width], bits[key_width : key_width + width]))
            bits = bits[key_width + width :]
        return slots

    def random_entries(self, rng: Random) -> list[SlotEntry]:
        """A list that fits: often full, often with neighbouring keys or extreme values."""
        keys, occupancies = random_lists(self, np.random.default_rng(rng.getrandbits(64)), 1)
        return [entry for entry in zip(keys[:, 0].tolist(), occupancies[:, 0].tolist()) if entry[1]]


def random_lists(layout: SlotLayout, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    """The keys and occupancies of `count` such lists, by (slot, list)."""
    entry_type = np.int64 if max(layout.widest) < 63 else object
    keys, occupancies = np.empty((2, layout.n_slots, count), entry_type)
    length = random_choice(
        rng, [layout.n_slots, rng.integers(layout.n_slots + 1, size=count)], count
    )
    ceiling: Array = np.full(count, 1 << layout.widest[0], entry_type)
    for slot, (key_width, width) in enumerate(layout.widths):
        top = np.minimum(ceiling - 1, np.array((1 << key_width) - 1, entry_type))
        is_used = (slot < length) & (top > 0)
        drop = random_below(rng, np.maximum(top, 1), count)
        ceiling = keys[slot] = (top - random_choice(rng, [0, drop // 2, drop], count)) * is_used
        most = max(1, (1 << width) - 1)
        occupancy = random_choice(rng, [1, most, most - random_below(rng, most, count)], count)
        occupancies[slot] = occupancy * is_used
    return keys, occupancies
