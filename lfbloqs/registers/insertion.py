"""Insertion in a sorted register, and removal as its inverse.

FindPlace     flag the slots from the first whose key is not above the new one
FindKey       with occupancies only: is the key there already?
TakeAndRaise  if so, pull its entry out into a spare slot, the carry; if not, write the key
              there. Add one to the carry's occupancy. A set just writes the key
ShiftIn       swap the carry with each flagged slot in turn, which moves the rest down
FindPlace†    clear the flags: the first such slot is the same after the insertion
"""

from functools import cached_property

import attrs
import numpy as np
from qualtran import Bloq, QBit, Register, Signature
from qualtran.symbolics import smax, smin

from lfbloqs.arithmetic.addition import add
from lfbloqs.checks import checked, instance
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.registers.layout import Size, Slot, SlotLayout
from lfbloqs.registers.lists import read_lists, write_lists
from lfbloqs.registers.moves import Slots, below, matches, pull, push
from lfbloqs.registers.sorted import list_and_key, nearby_keys, uniform_sizes
from lfbloqs.wiring import (
    ONE,
    Bit,
    Bits,
    Circuit,
    WiredBloq,
    block,
)
from lfbloqs.wiring.bloq import Reversed
from lfbloqs.wiring.specification import SpecifiedOnArrays, require


def _changed(layout: SlotLayout, step: int, inputs: Arrays) -> Arrays:
    """The specification of insertion (`step` 1) and removal (-1)."""
    keys, occupancies = read_lists(layout, inputs["slots"])
    require(inputs["key"] > 0, "key must be an integer of at least 1, got 0")
    key = inputs["key"].astype(keys.dtype)
    occupancy = (occupancies * (keys == key)).sum(axis=0) + step
    require(occupancy >= 0, "key {key} is missing from the register", key=key)
    others = occupancies * (keys != key)
    changed = {"slots": write_lists(layout, np.vstack([keys, key]), np.vstack([others, occupancy]))}
    if layout.is_set:
        changed["parity"] = inputs["parity"] ^ (keys > key).sum(axis=0) % 2
    return changed


@block
def find_place(c: Circuit, control: Bit, slots: Slots, key: Bits) -> Bits:
    """Flags that are set from the first slot that is not above the key."""
    return c.mask(control, below(c, slots, key, ONE))


@block
def find_key(c: Circuit, control: Bit, slots: Slots, key: Bits) -> Bit:
    """Whether the key is present, in a qubit of its own."""
    with c.record(keep=True) as search:
        is_present = c.and_(control, c.parity(matches(c, slots, key)))
    (found,) = c.copy([is_present])
    c.undo(search)
    return found


@block
def take_and_raise(
    c: Circuit, control: Bit, slots: Slots, key: Bits, flags: Bits, found: Bit, carry: Slot
) -> None:
    """Move the key's entry, or a new one, into `carry` with one more particle. Clear `found`."""
    with c.record() as gating:
        moving = c.mask(found, flags)
    pull(c, slots, moving, carry)
    c.undo(gating)
    c.xor(found, control)
    c.xor_if(found, carry.key, key)
    c.xor(found, control)
    add(c, carry.occupancy, [], control)

    with c.record() as test:
        was_present = c.any_(carry.occupancy[1:])
    c.xor(found, was_present)
    c.undo(test)


@block
def shift_in(c: Circuit, slots: Slots, flags: Bits, carry: Slot) -> None:
    push(c, slots, flags, carry)


@attrs.frozen
class SortedInsert(SpecifiedOnArrays, WiredBloq):
    """Adds one particle with the given key to a sorted register, in place.

    A list with occupancies raises that of a key it already has. The adjoint is `SortedRemove`.

    Args:
        layout: The `SlotLayout`: `I` slots with keys of `b` bits and occupancies of `w` bits.

    Registers:
        slots: The list.
        key: Kept.
        parity: For a set only. Flipped if an odd number of keys are larger: the fermionic sign.

    Domain: A sorted list, a key of at least 1, and a result that fits. A full register or an
    overflowing occupancy leaves a dirty ancilla, which `simulate` reports. A duplicate in a set is
    stored twice. To guard against these, control this bloq on a `SortedSearch`.

    Cost: `3*I*b` Toffolis, or `12*I*b` T, for a set. With occupancies of `w >= 2` bits it is
    `I*(5*b + 2*w) + b + 2*w - 4`.

    >>> layout = SlotLayout(3, 3)
    >>> slots, _, parity = SortedInsert(layout).call_classically(
    ...     slots=layout.pack([6, 1]), key=4, parity=0
    ... )
    >>> layout.unpack(slots), parity
    ([6, 4, 1], 1)
    """

    layout: SlotLayout = checked(instance, SlotLayout)

    @cached_property
    def signature(self) -> Signature:
        parity = [Register("parity", QBit())] if self.layout.is_set else []
        return Signature([*list_and_key(self.layout), *parity])

    def wire(self, c: Circuit, slots: Bits, key: Bits, parity: Bits = ()) -> None:
        entries = self.layout.split(slots)
        with c.record() as search:
            flags = find_place(c, c.control, entries, key)
        carry = Slot(c.zeros(len(key)), c.zeros(self.layout.widest[1]))
        if self.layout.is_set:
            c.xor_if(c.control, carry.key, key)
            c.xor_each([*parity] * 2 * len(flags), [*flags, *[c.control] * len(flags)])
        else:
            found = find_key(c, c.control, entries, key)
            take_and_raise(c, c.control, entries, key, flags, found, carry)
            c.free([found])
        shift_in(c, entries, flags, carry)
        c.free(carry.bits)
        c.undo(search)

    def on_classical_arrays(self, **inputs: Array) -> Arrays:
        return _changed(self.layout, 1, inputs)

    def sample_arrays(self, rng: np.random.Generator, count: int) -> Arrays:
        return nearby_keys(self.layout, rng, count)

    def symbolic_toffolis(self) -> Size:
        n_slots, b, w = uniform_sizes(self.layout)
        if self.layout.is_set:
            return 3 * n_slots * b
        return n_slots * (5 * b + 2 * w) + b + 2 * smax(w - 2, 0)

    def symbolic_control_toffolis(self) -> Size:
        n_slots, b, w = uniform_sizes(self.layout)
        return n_slots + (b if self.layout.is_set else smin(w, 2))

    def adjoint(self) -> Bloq:
        return SortedRemove(self.layout)


@attrs.frozen
class SortedRemove(SpecifiedOnArrays, Reversed):
    """Takes one particle with the given key from a sorted register: `SortedInsert` undone.

    Args:
        layout: The `SlotLayout`: `I` slots with keys of `b` bits and occupancies of `w` bits.

    Registers:
        slots: The list.
        key: Kept.
        parity: For a set only. Flipped if an odd number of keys are larger: the fermionic sign.

    Domain: A sorted list that has the key. A missing key leaves a dirty ancilla, which `simulate`
    reports.

    Cost: `3*I*b` Toffolis, or `12*I*b` T, for a set; with occupancies, as `SortedInsert`.
    """

    layout: SlotLayout = checked(instance, SlotLayout)

    @property
    def subbloq(self) -> WiredBloq:
        return SortedInsert(self.layout)

    def on_classical_arrays(self, **inputs: Array) -> Arrays:
        return _changed(self.layout, -1, inputs)

    def sample_arrays(self, rng: np.random.Generator, count: int) -> Arrays:
        return nearby_keys(self.layout, rng, count)
