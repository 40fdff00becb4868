"""Search, insertion and removal in a sorted register."""

from functools import cached_property
from random import Random
from typing import Any

import attrs
from qualtran import Bloq, QAny, QBit, QUInt, Register, Signature
from qualtran.symbolics import smax, smin

from lfbloqs.arithmetic.addition import add, width_of
from lfbloqs.checks import checked, instance, integer
from lfbloqs.registers.layout import Slot, SlotLayout
from lfbloqs.registers.moves import Slots, below, binary, matches, pull, push, select
from lfbloqs.wiring import ONE, Bits, Circuit, Oracle, WiredBloq, Wires, inverted, output
from lfbloqs.wiring.bloq import Reversed


def uniform_sizes(layout: SlotLayout) -> tuple[Any, Any, Any]:
    """The number of slots and the two widths, for a closed form."""
    if isinstance(layout.key_bitsize, tuple) or isinstance(layout.occupancy_bitsize, tuple):
        raise ValueError("a closed form needs one width for all the slots of layout")
    return layout.n_slots, layout.key_bitsize, layout.occupancy_bitsize


def _list_and_key(layout: SlotLayout) -> list[Register]:
    return [Register("slots", QAny(layout.n_qubits)), Register("key", QUInt(layout.widest[0]))]


def _nearby_key(layout: SlotLayout, rng: Random) -> dict[str, int]:
    entries, top = layout.random_entries(rng), (1 << layout.widest[0]) - 1
    near = [key + step for key, _ in entries for step in (-1, 0, 1) if 0 < key + step <= top]
    key = rng.choice([1, top, rng.randint(1, top), *near])
    return {"slots": layout.pack_entries(entries), "key": key}


def _changed(layout: SlotLayout, step: int, vals: dict[str, Any]) -> dict[str, Any]:
    """The specification of insertion (`step` 1) and removal (-1)."""
    key, occupancies = integer("key", vals["key"]), dict(layout.entries(vals["slots"]))
    occupancies[key] = occupancies.get(key, 0) + step
    if occupancies[key] < 0:
        raise ValueError(f"key {key} is missing from the register")
    changed = {"slots": layout.pack_entries(entry for entry in occupancies.items() if entry[1])}
    if layout.is_set:
        changed["parity"] = int(vals["parity"]) ^ sum(other > key for other in occupancies) % 2
    return vals | changed


@attrs.frozen
class SortedSearch(Oracle):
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
                *_list_and_key(self.layout),
                output("position", QUInt(width_of(self.layout.n_slots))),
                output("occupancy", QUInt(1 if self.layout.is_set else self.layout.widest[1])),
            ]
        )

    def compute(self, c: Circuit, slots: Bits, key: Bits) -> Wires:
        entries = self.layout.split(slots)
        larger = inverted(below(c, entries, key, ONE))
        return {
            "position": binary(c, larger, [i ^ i + 1 for i in range(len(entries))]),
            "occupancy": occupancy_of(c, entries, matches(c, entries, key)),
        }

    def on_classical_vals(self, slots: int, key: int) -> dict[str, Any]:
        occupancies = dict(self.layout.entries(slots))
        key = integer("key", key)
        position = sum(other > key for other in occupancies)
        return {
            "slots": slots,
            "key": key,
            "position": position,
            "occupancy": occupancies.get(key, 0),
        }

    def sample_input(self, rng: Random) -> dict[str, int]:
        return _nearby_key(self.layout, rng)

    def symbolic_toffolis(self) -> Any:
        n_slots, b, w = uniform_sizes(self.layout)
        return n_slots * (2 * b + w - 1)


def occupancy_of(c: Circuit, slots: Slots, one_hot: Bits) -> Bits:
    """The occupancy of the flagged slot, or zero."""
    if not slots[0].occupancy:
        return [c.parity(one_hot)]
    return select(c, one_hot, [slot.occupancy for slot in slots])


@attrs.frozen
class SortedInsert(WiredBloq):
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
        return Signature([*_list_and_key(self.layout), *parity])

    def wire(self, c: Circuit, slots: Bits, key: Bits, parity: Bits = ()) -> None:
        entries = self.layout.split(slots)
        # The first slot that is not above the key is the same before and after, so comparing
        # with the result clears the flags.
        with c.record() as search:
            flags = c.mask(c.control, below(c, entries, key, ONE))
        carry = Slot(c.zeros(len(key)), c.zeros(self.layout.widest[1]))
        if self.layout.is_set:
            c.xor_if(c.control, carry.key, key)
            c.xor_each([*parity] * 2 * len(flags), [*flags, *[c.control] * len(flags)])
        else:
            self._take_and_raise(c, entries, key, flags, carry)
        push(c, entries, flags, carry)
        c.free(carry.bits)
        c.undo(search)

    def _take_and_raise(
        self, c: Circuit, slots: Slots, key: Bits, flags: Bits, carry: Slot
    ) -> None:
        """Move the key's entry, or a new one, into `carry`, with one more particle."""
        (found,) = c.zeros(1)
        with c.record(keep=True) as search:
            is_present = c.and_(c.control, c.parity(matches(c, slots, key)))
        c.xor(found, is_present)
        c.undo(search)

        with c.record() as gating:
            moving = c.mask(found, flags)
        pull(c, slots, moving, carry)
        c.undo(gating)
        c.xor(found, c.control)
        c.xor_if(found, carry.key, key)
        c.xor(found, c.control)
        add(c, carry.occupancy, [], c.control)

        with c.record() as test:
            was_present = c.any_(carry.occupancy[1:])
        c.xor(found, was_present)
        c.undo(test)
        c.free([found])

    def on_classical_vals(self, **vals: Any) -> dict[str, Any]:
        return _changed(self.layout, 1, vals)

    def sample_input(self, rng: Random) -> dict[str, int]:
        return _nearby_key(self.layout, rng)

    def symbolic_toffolis(self) -> Any:
        n_slots, b, w = uniform_sizes(self.layout)
        if self.layout.is_set:
            return 3 * n_slots * b
        return n_slots * (5 * b + 2 * w) + b + 2 * smax(w - 2, 0)

    def symbolic_control_toffolis(self) -> Any:
        n_slots, b, w = uniform_sizes(self.layout)
        return n_slots + (b if self.layout.is_set else smin(w, 2))

    def adjoint(self) -> Bloq:
        return SortedRemove(self.layout)


@attrs.frozen
class SortedRemove(Reversed):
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

    def on_classical_vals(self, **vals: Any) -> dict[str, Any]:
        return _changed(self.layout, -1, vals)

    def sample_input(self, rng: Random) -> dict[str, int]:
        return _nearby_key(self.layout, rng)
