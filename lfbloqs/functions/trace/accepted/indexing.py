"""Reading and writing at an index.

The kinds of index: whatever NumPy takes, if it is constant; integers that depend on an input, alone
or in arrays, beside any constant ones; and one mask that depends on an input, beside integers and
slices. A slice whose bounds depend on an input counts as such a mask.
"""

import math
import operator
from collections.abc import Iterator, Sequence
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lfbloqs.functions.snapshot.views import memory_of
from lfbloqs.functions.tape import BOOL, INT, OBJECT, TableEntries, TapeStep
from lfbloqs.functions.trace import hints
from lfbloqs.functions.trace.operands import (
    as_values,
    dummy,
    laid_out_like,
    on_tape,
    positions_of,
    result_of,
    stored,
    target,
    typed,
    unboxed,
)
from lfbloqs.functions.trace.recorder import COUNT_HINT, ChosenView, recorder, refuse
from lfbloqs.functions.trace.values import (
    Selection,
    Value,
    Values,
    accepts,
    is_traced,
    plain,
)
from lfbloqs.integer_arrays import Array

MAX_ENTRIES = 1 << 18

Key = list[Any]
"""An index as a list of its entries, of which the traced ones are `Values`."""


class _Slice(Values):
    """The mask of what a slice keeps. Unlike another mask, it gives a view."""


def _mask_of(bounds: slice, length: int) -> Array:
    if is_traced(bounds.step) or bounds.step not in (None, 1):
        refuse("a slice that depends on an input cannot have a step: write v[::step][:n]")
    places = np.arange(length)

    def are_before(bound: ArrayLike) -> Array:
        index = typed(bound)
        if index.dtype.kind == "f":
            raise TypeError("the bounds of a slice must be integers")
        return np.where(index < 0, places - length < index, places < index)

    if bounds.start is None:
        return are_before(bounds.stop)
    return ~are_before(bounds.start) & (True if bounds.stop is None else are_before(bounds.stop))


def _traced_entry(entry: ArrayLike) -> Values | slice:
    if isinstance(entry, slice):
        return entry
    index, tape = as_values(typed(entry)), recorder()
    if index.dtype != BOOL:
        return index
    has_count = any(map(tape.is_count, index.positions.flat))
    if index.ndim and has_count:
        refuse(f"a sum of truth values would mislead as an index. {COUNT_HINT}")
    if index.ndim or not (has_count or tape.is_bit(index.positions.item())):
        return index  # to NumPy even one truth value is a mask
    if has_count:
        tape.indexes_by_a_count = True
    else:
        tape.uses_bits_as_integers = True
    return as_values(index, INT)


def _is_mask(entry: object) -> bool:
    return not isinstance(entry, slice) and as_values(entry).dtype == BOOL


def _n_axes(entry: object) -> int:
    """How many of an array's axes an entry of its key takes."""
    if entry is None or entry is ...:
        return 0
    return as_values(entry).ndim if _is_mask(entry) else 1


def entries_of(array: Values, key: ArrayLike) -> Key:
    """With an entry for every axis."""
    given = key if isinstance(key, tuple) else (key,)
    entries: Key = [_traced_entry(entry) if is_traced(entry) else plain(entry) for entry in given]
    n_left = array.ndim - sum(map(_n_axes, entries))
    if n_left < 0:
        raise IndexError(f"too many indices for an array of shape {array.shape}")
    place = next((i for i, entry in enumerate(entries) if entry is ...), len(entries))
    # The ellipsis stays, since even an empty one parts the indices on either side of it.
    entries = [*entries[:place], *[slice(None)] * n_left, *entries[place:]]
    return [
        _Slice(positions_of(_mask_of(entry, array.shape[axis])), BOOL)
        if isinstance(entry, slice) and is_traced(entry)
        else entry
        for axis, entry in _by_first_axis(entries)
    ]


def _by_first_axis(key: Key) -> Iterator[tuple[int, object]]:
    return zip(np.cumsum([0, *map(_n_axes, key)]).tolist(), key)


def _traced_axes(key: Key) -> dict[int, Values]:
    """By axis, the entries that depend on an input."""
    return {axis: entry for axis, entry in _by_first_axis(key) if isinstance(entry, Values)}


def _table_lookup(table: Array, indices: Sequence[int]) -> int:
    if not 0 < table.size <= MAX_ENTRIES:
        refuse(
            f"a table must have from 1 to {MAX_ENTRIES:,} entries, and this has "
            f"{table.size:,}: write a formula, which will be fitted"
        )
    dtype = typed(table).dtype if table.dtype == OBJECT else as_values(table).dtype
    return recorder().add(TapeStep("table", tuple(indices), dtype, TableEntries(table)))


def _flat_index(shape: tuple[int, ...], indices: Sequence[int]) -> Value:
    """Negative indices count from the end, and those out of range leave it undefined."""
    return Value(_table_lookup(np.arange(math.prod(shape)).reshape(shape), indices))


def _chosen(candidates: Values, indices: Sequence[int]) -> int:
    """One element, by an index for each axis."""
    if candidates.constants is not None:
        return _table_lookup(candidates.constants, indices)
    steps = [recorder().steps[position] for position in candidates.positions.flat]
    if len({(step.op, step.args) for step in steps}) == 1 and steps[0].op == "table":
        tables = np.array([step.detail.array for step in steps])  # `table[i][j]` is one lookup
        merged = np.moveaxis(tables, 0, -1).reshape(tables.shape[1:] + candidates.shape)
        return _table_lookup(merged, [*steps[0].args, *indices])
    index = _flat_index(candidates.shape, indices)
    chosen, *others = map(Value, candidates.positions.flat)
    for i, other in enumerate(others, 1):
        chosen = Value(positions_of(np.where(index == i, other, chosen)).item())
    return chosen.position


def _places(array: Values, key: Key) -> Array:
    """For each element of `array[key]`, along the last axis: its place in the array.

    On a traced axis that is the position of its index on the tape. NumPy lays out the result, by
    indexing grids of coordinates in which each traced index has been replaced by 0, 1, 2, ...
    """
    traced = _traced_axes(key)
    lengths = [traced[axis].size if axis in traced else n for axis, n in enumerate(array.shape)]
    counting = tuple(
        np.arange(entry.size).reshape(entry.shape) if isinstance(entry, Values) else entry
        for entry in key
    )
    grids = np.indices(lengths, sparse=True)
    coordinates = [np.broadcast_to(grid, lengths)[counting] for grid in grids]
    for axis, index in traced.items():
        coordinates[axis] = index.positions.ravel()[coordinates[axis]]
    return np.stack(coordinates, axis=-1)


def _split(place: Array, traced: dict[int, Values]) -> tuple[tuple[int | slice, ...], list[int]]:
    """The constant key of the elements that a place could be, and the indices among them."""
    key = tuple(slice(None) if axis in traced else i for axis, i in enumerate(place.tolist()))
    return key, [int(place[axis]) for axis in traced]


def _gathered(array: Values, key: Key) -> Array:
    places, traced = _places(array, key), _traced_axes(key)
    positions = np.empty(places.shape[:-1], np.int64)
    for element in np.ndindex(positions.shape):
        candidates, indices = _split(places[element], traced)
        positions[element] = _chosen(array[candidates], indices)
    return positions


def _scatter(array: Values, key: Key, new: Array) -> None:
    """In order, so that the last of two writes to one place stays."""
    places, traced = _places(array, key), _traced_axes(key)
    new = np.broadcast_to(_without_leading_ones(new, places.ndim - 1), places.shape[:-1]).copy()
    for element in np.ndindex(new.shape):
        candidates, indices = _split(places[element], traced)
        old = on_tape(array[candidates])
        is_here = _flat_index(old.shape, indices) == np.arange(old.size).reshape(old.shape)
        array.write(candidates, positions_of(np.where(is_here, Value(new.item(element)), old)))


def _without_leading_ones(new: Array, ndim: int) -> Array:
    extra = max(new.ndim - ndim, 0)
    return new.reshape(new.shape[extra:]) if set(new.shape[:extra]) == {1} else new


def _keep_as_a_view(part: Values, array: Values, key: Key) -> None:
    """Writes to either of `m` and `m[i]` must show in the other."""

    def contents() -> bytes:
        constants = array.constants
        return (array.positions if constants is None else constants).tobytes()

    positions, seen = part.positions, contents()

    def refresh() -> None:
        nonlocal seen
        if seen != contents():
            positions[...], seen = _gathered(array, key), contents()

    def write_back() -> None:
        nonlocal seen
        _scatter(array, key, positions)
        seen = contents()

    memory = memory_of(positions)
    recorder().chosen_views[id(memory)] = ChosenView(memory, refresh, write_back)


def _under_mask(array: Values, key: Key) -> tuple[Values, Array, int] | None:
    """If the key has a traced mask: the view that the rest gives, the mask, and its first axis."""
    masks = [i for i, entry in enumerate(key) if isinstance(entry, Values) and entry.dtype == BOOL]
    if not masks:
        return None
    before, mask, after = key[: masks[0]], key[masks[0]], key[masks[0] + 1 :]
    others = [entry for entry in before + after if entry is not None and entry is not ...]
    if any(not isinstance(x, slice) and (np.ndim(x) or _is_mask(x)) for x in others):
        refuse(
            "beside a mask or a slice that depends on an input, an index can have only "
            "integers and constant slices"
        )
    picks = [i for i, x in enumerate(key) if not (x is None or x is ... or isinstance(x, slice))]
    axis = sum(entry is None or isinstance(entry, slice) for entry in before)
    rest = [*before, *[slice(None)] * mask.ndim, *after]
    rest = [unboxed(x) if isinstance(x, Values) else x for x in rest]  # a number gives a view
    view = array[tuple(rest if any(entry is ... for entry in rest) else [*rest, ...])]
    if view.shape[axis : axis + mask.ndim] != mask.shape:
        raise IndexError(f"a mask of shape {mask.shape} does not fit an array of {array.shape}")
    are_parted = picks[-1] - picks[0] >= len(picks)
    if are_parted and not isinstance(mask, _Slice):  # NumPy puts such indices first
        return np.moveaxis(view, range(axis, axis + mask.ndim), range(mask.ndim)), mask, 0
    return view, mask, axis


@accepts(operator.getitem)
def read(array: ArrayLike, key: Any) -> Array:
    array = as_values(array)
    if not is_traced(key):
        return result_of(array.positions[plain(key)], array.dtype)
    entries = entries_of(array, key)
    if masked := _under_mask(array, entries):
        view, mask, axis = masked
        if isinstance(mask, _Slice):
            return Selection(view, mask, axis, is_view=True)
        shape = (*view.shape[:axis], mask.size, *view.shape[axis + mask.ndim :])
        return Selection(on_tape(view).reshape(shape).copy(), mask.flatten(), axis)
    given, positions = key if isinstance(key, tuple) else (key,), _gathered(array, entries)
    if not positions.ndim and not any(entry is ... for entry in given):
        return Value(positions.item())
    if all(isinstance(x, Value | int | np.integer | slice | EllipsisType | None) for x in given):
        part = Values(positions, array.dtype)
        _keep_as_a_view(part, array, entries)
        return part
    zeros = tuple(np.zeros(x.shape, int) if isinstance(x, Values) else x for x in entries)
    return Values(laid_out_like(np.asarray(dummy(array))[zeros], positions), array.dtype)


def is_same(a: Array, b: Array) -> bool:
    return np.array_equal(positions_of(a), positions_of(b))


def spread(new: ArrayLike, kept: Array, axis: int, ndim: int) -> ArrayLike:
    """What meets a selection, as an operand that broadcasts against all of its candidates."""
    if isinstance(new, Selection):
        if not is_same(new.kept, kept) or new.ndim - new.axis != ndim - axis:
            refuse(f"these two were selected by different masks or slices, and {hints.SELECTION}")
        return new.candidates
    shape, from_the_end = np.shape(new), ndim - axis
    if len(shape) >= from_the_end and shape[-from_the_end] != 1:
        refuse(f"an array of shape {shape} may not fit, since {hints.SELECTION}")
    return new


@accepts(operator.setitem)
def write(array: ArrayLike, key: ArrayLike, new: ArrayLike) -> None:
    array = target(array)
    entries = entries_of(array, key) if is_traced(key) else None
    if entries is None:
        array.write(plain(key), stored(new, array.dtype))
    elif masked := _under_mask(array, entries):
        view, mask, axis = masked
        shape = (*view.shape[:axis], mask.size, *view.shape[axis + mask.ndim :])
        positions = stored(spread(new, mask.ravel(), axis, len(shape)), array.dtype)
        filled = Values(np.broadcast_to(positions, shape).reshape(view.shape), array.dtype)
        mask = mask.reshape(mask.shape + (1,) * (view.ndim - axis - mask.ndim))
        view.write(..., positions_of(np.where(mask, filled, view)))
    else:
        _scatter(array, entries, stored(new, array.dtype))
