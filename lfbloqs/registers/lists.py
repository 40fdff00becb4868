"""Batches of sorted lists as arrays, for the specifications of the bloqs that work on them."""

from typing import NamedTuple

import numpy as np

from lfbloqs.integer_arrays import Array, widened
from lfbloqs.registers.layout import SlotLayout
from lfbloqs.wiring.specification import require


class ListArrays(NamedTuple):
    """Entries by (slot, input). One whose occupancy is zero is absent."""

    keys: Array
    occupancies: Array


def read_lists(layout: SlotLayout, codes: Array) -> ListArrays:
    """`SlotLayout.entries` for a batch, whose codes are required to be sorted lists."""
    entry_type = np.int64 if max(layout.widest) < 63 else object
    keys, occupancies = np.empty((2, layout.n_slots, len(codes)), entry_type)
    rest = codes
    for slot, (key_width, width) in enumerate(layout.widths):
        keys[slot], rest = rest & (1 << key_width) - 1, rest >> key_width
        occupancies[slot] = np.minimum(keys[slot], 1) if layout.is_set else rest & (1 << width) - 1
        rest = rest >> width
    require(
        (rest == 0)
        & ((keys == 0) == (occupancies == 0)).all(axis=0)
        & ((keys[:-1] > keys[1:]) | (keys[1:] == 0)).all(axis=0),
        "the slots of {code} are not in decreasing order with the empty ones last and zero",
        code=codes,
    )
    return ListArrays(keys, occupancies)


def write_lists(layout: SlotLayout, keys: Array, occupancies: Array) -> Array:
    """`SlotLayout.pack_entries` for a batch, whose entries are required to fit."""
    keys = np.where(occupancies > 0, keys, 0)
    order = np.argsort(-keys, axis=0)
    keys, occupancies = (np.take_along_axis(rows, order, 0) for rows in (keys, occupancies))
    require((keys[layout.n_slots :] == 0).all(axis=0), "the register is full")
    keys, occupancies = keys[: layout.n_slots], occupancies[: layout.n_slots]
    if layout.is_set:
        require((occupancies < 2).T, "a key is a duplicate, and this register is a set")
        occupancies = 0 * occupancies
    key_widths, widths = np.array(layout.widths)[: len(keys)].T[..., None].astype(keys.dtype)
    fits = (keys >> key_widths == 0) & (occupancies >> widths == 0)
    require(fits.T, "an entry of the keys {keys} does not fit its slot", keys=keys.T)
    codes = widened(np.zeros(keys.shape[1], np.int64), layout.n_qubits)
    for key, occupancy, (key_width, width) in reversed(list(zip(keys, occupancies, layout.widths))):
        codes = codes << width | occupancy.astype(codes.dtype)
        codes = codes << key_width | key.astype(codes.dtype)
    return codes
