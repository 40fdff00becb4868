"""Search in a sorted register, and what the bloqs on one share.

CountLarger    compare the key with every slot, and count the larger ones
ReadOccupancy  test every slot for equality with the key, and read the one that matches
"""

from functools import cached_property

import attrs
import numpy as np
from qualtran import QAny, QUInt, Register, Signature

from lfbloqs.arithmetic.addition import width_of
from lfbloqs.arithmetic.lookup import one_hot_lookup
from lfbloqs.checks import checked, instance
from lfbloqs.integer_arrays import Array, Arrays, random_below, random_choice, widened
from lfbloqs.pickles import former_module
from lfbloqs.registers.layout import Size, SlotLayout, random_lists
from lfbloqs.registers.lists import read_lists, write_lists
from lfbloqs.registers.moves import Slots, below, matches, select
from lfbloqs.wiring import (
    ONE,
    Bits,
    Circuit,
    Oracle,
    Wires,
    block,
    inverted,
    output,
)
from lfbloqs.wiring.specification import SpecifiedOnArrays, require


def uniform_sizes(layout: SlotLayout) -> tuple[Size, Size, Size]:
    """The number of slots and the two widths, for a closed form."""
    if isinstance(layout.key_bitsize, tuple) or isinstance(layout.occupancy_bitsize, tuple):
        raise ValueError("a closed form needs one width for all the slots of layout")
    return layout.n_slots, layout.key_bitsize, layout.occupancy_bitsize


def list_and_key(layout: SlotLayout) -> list[Register]:
    return [Register("slots", QAny(layout.n_qubits)), Register("key", QUInt(layout.widest[0]))]


def nearby_keys(layout: SlotLayout, rng: np.random.Generator, count: int) -> Arrays:
    """For `verify`: random lists, with keys that are mostly in them or next to one that is."""
    keys, occupancies = random_lists(layout, rng, count)
    top, own = (1 << layout.widest[0]) - 1, random_choice(rng, list(keys), count)
    anywhere = 1 + widened(random_below(rng, top, count), layout.widest[0])
    near = [own, own, own, own - 1, np.minimum(own, top - 1) + 1]
    key = np.maximum(random_choice(rng, [1, top, anywhere, *near], count), 1)
    return {"slots": write_lists(layout, keys, occupancies), "key": key}


@attrs.frozen
class SortedSearch(SpecifiedOnArrays, Oracle):
    """Finds where a key is, or would go, in a sorted register.

    Args:
        layout: The `SlotLayout`: `I` slots with keys of `b` bits and occupancies of `w` bits.

    Registers:
        slots: The list. Kept.
        key: Kept.
        position: The number of larger keys. Its lowest bit is the fermionic sign.
        occupancy: That of the key; zero if it is missing. One bit for a set.

    Domain: A sorted list, and a key of at least 1.

    Cost: `I*(2*b + w - 1)` Toffolis, or `4*I*(2*b + w - 1)` T.

    >>> layout = SlotLayout(3, 3)
    >>> SortedSearch(layout).call_classically(slots=layout.pack([6, 4, 1]), key=4)[2:]
    (1, 1)
    """

    layout: SlotLayout = checked(instance, SlotLayout)

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            [
                *list_and_key(self.layout),
                output("position", QUInt(width_of(self.layout.n_slots))),
                output("occupancy", QUInt(1 if self.layout.is_set else self.layout.widest[1])),
            ]
        )

    def compute(self, c: Circuit, slots: Bits, key: Bits) -> Wires:
        entries = self.layout.split(slots)
        return {
            "position": count_larger(c, entries, key),
            "occupancy": read_occupancy(c, entries, key),
        }

    def on_classical_arrays(self, slots: Array, key: Array) -> Arrays:
        keys, occupancies = read_lists(self.layout, slots)
        require(key > 0, "key must be an integer of at least 1, got 0")
        return {
            "position": (keys > key).sum(axis=0),
            "occupancy": (occupancies * (keys == key)).sum(axis=0),
        }

    def sample_arrays(self, rng: np.random.Generator, count: int) -> Arrays:
        return nearby_keys(self.layout, rng, count)

    def symbolic_toffolis(self) -> Size:
        n_slots, b, w = uniform_sizes(self.layout)
        return n_slots * (2 * b + w - 1)


@block
def count_larger(c: Circuit, slots: Slots, key: Bits) -> Bits:
    larger = inverted(below(c, slots, key, ONE))
    return one_hot_lookup(c, larger, [i ^ i + 1 for i in range(len(slots))])


@block
def read_occupancy(c: Circuit, slots: Slots, key: Bits) -> Bits:
    return occupancy_of(c, slots, matches(c, slots, key))


def occupancy_of(c: Circuit, slots: Slots, one_hot: Bits) -> Bits:
    """The occupancy of the flagged slot, or zero."""
    if not slots[0].occupancy:
        return [c.parity(one_hot)]
    return select(c, one_hot, [slot.occupancy for slot in slots])


__getattr__ = former_module("registers.sorted")  # for older pickles
