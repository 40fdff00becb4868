"""What can be done with `v[mask]`, whose length depends on an input."""

import operator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike, DTypeLike

from lfbloqs.functions.tape import BOOL, INT
from lfbloqs.functions.trace import hints
from lfbloqs.functions.trace.accepted import indexing, ufuncs
from lfbloqs.functions.trace.operands import (
    Axes,
    as_values,
    delivered,
    on_tape,
    typed,
)
from lfbloqs.functions.trace.recorder import refuse
from lfbloqs.functions.trace.values import (
    MODELS_ON_SELECTIONS,
    Model,
    Selection,
    Value,
    accepts,
)
from lfbloqs.integer_arrays import Array

on_selections = partial(accepts, table=MODELS_ON_SELECTIONS)


@accepts(np.nonzero, "nonzero")
def nonzero(a: ArrayLike) -> tuple[Selection, ...]:
    mask = typed(a).astype(BOOL)
    grids = np.indices(mask.shape)
    return tuple(Selection(on_tape(grid.ravel()), mask.ravel(), 0, mask=mask) for grid in grids)


@accepts(np.flatnonzero)
def _flatnonzero(a: ArrayLike) -> Selection:
    return nonzero(as_values(a).ravel())[0]


@accepts(np.argwhere)
def _argwhere(a: ArrayLike) -> Selection:
    indices = nonzero(a)
    return Selection(np.stack([x.candidates for x in indices], 1), indices[0].kept, 0)


def _of_one_axis(a: Selection) -> tuple[Array, Array]:
    """Its candidates, and which are kept."""
    if a.ndim != 1:
        refuse(f"this can be traced only on a selection with one axis, since {hints.SELECTION}")
    return a.candidates, a.kept


def _with_the_kept_first(a: Selection) -> tuple[Array, Array]:
    """The same, in rising order."""
    candidates, kept = _of_one_axis(a)
    in_order = np.sort(np.where(kept, candidates, np.max(candidates)))
    return in_order, np.arange(len(in_order)) < a.size


@on_selections(np.sort)
def _sort(a: Selection) -> Selection:
    return Selection(*_with_the_kept_first(a), 0)


@on_selections(np.median)
def _median(a: Selection) -> Array:
    in_order, _ = _with_the_kept_first(a)
    middle = (in_order[(a.size - 1) // 2] + in_order[a.size // 2]) / 2
    return np.where(a.size > 0, middle, np.nan)[()]


@accepts(np.unique)
@on_selections(np.unique)
def _unique(ar: ArrayLike, *, return_counts: bool = False) -> Array | tuple[Array, Array]:
    if isinstance(ar, Selection):
        numbers, kept = _with_the_kept_first(ar)
    else:
        numbers, kept = np.sort(typed(ar), None), np.array(True)
    is_new = (numbers[1:] != numbers[:-1]) & ~np.isnan(numbers[:-1])  # NaN counts once
    is_first = np.append(True, is_new) & kept
    if not return_counts:
        return Selection(numbers, is_first, 0)
    are_equal = (numbers[:, None] == numbers) | (np.isnan(numbers)[:, None] & np.isnan(numbers))
    return Selection(numbers, is_first, 0), Selection(np.sum(are_equal & kept, 1), is_first, 0)


def _elementwise(function: Model, *operands: ArrayLike) -> Selection:
    first = max((x for x in operands if isinstance(x, Selection)), key=lambda x: x.ndim)
    result = function(*(indexing.spread(x, first.kept, first.axis, first.ndim) for x in operands))
    return Selection(result, first.kept, first.axis + result.ndim - first.ndim)


@on_selections((np.ufunc, "__call__"))
def _call(ufunc: np.ufunc, /, *operands: Array, out: Array | None = None) -> Array:
    if ufunc is np.matmul and out is None:
        return _dot(*operands)
    if ufunc not in ufuncs.OPERATIONS or (out and not isinstance(out[0], Selection)):
        refuse(f"{hints.name_of(ufunc)} cannot be traced: {hints.SELECTION}")
    result = _elementwise(partial(ufuncs.call, ufunc), *operands)
    if out is None:
        return result
    (selection,) = out
    new = indexing.spread(result, selection.kept, selection.axis, selection.ndim)
    if selection.is_view:
        kept = selection.kept.reshape((-1,) + (1,) * (selection.ndim - selection.axis - 1))
        new = np.where(kept, new, selection.candidates)
    delivered(as_values(new), selection.candidates)
    selection.mask = None
    return selection


@on_selections(np.where)
def _where(condition: ArrayLike, x: ArrayLike, y: ArrayLike, /) -> Selection:
    return _elementwise(np.where, condition, x, y)


@on_selections(np.clip, "clip")
def _clip(a: ArrayLike, a_min: ArrayLike, a_max: ArrayLike) -> Selection:
    return _elementwise(np.clip, a, a_min, a_max)


@on_selections("astype")
def _astype(a: Selection, dtype: DTypeLike) -> Selection:
    return Selection(a.candidates.astype(dtype), a.kept, a.axis)


@on_selections(np.round, "round")
def _round(a: Selection, decimals: int = 0) -> Selection:
    return _elementwise(np.round, a, decimals)


@on_selections(np.cumsum, "cumsum")
def _cumsum(a: Selection) -> Selection:
    candidates, kept = _of_one_axis(a)
    return Selection(np.cumsum(np.where(kept, candidates, 0)), kept, 0)


@on_selections(np.diff)
def _diff(a: Selection) -> Selection:
    candidates, kept = _of_one_axis(a)
    last_kept = candidates.copy()
    for i in range(1, len(kept)):
        last_kept[i] = np.where(kept[i], candidates[i], last_kept[i - 1])
    return Selection(np.diff(last_kept), kept[1:] & np.logical_or.accumulate(kept)[:-1], 0)


def _index_of_extreme(function: Model, a: Selection) -> ArrayLike:
    candidates, kept = _of_one_axis(a)
    among_all = function(np.where(kept, candidates, _end(a, 0)))
    return np.count_nonzero(kept[:among_all])


on_selections(np.argmax, "argmax")(partial(_index_of_extreme, np.argmax))
on_selections(np.argmin, "argmin")(partial(_index_of_extreme, np.argmin))
on_selections(np.ptp)(lambda a: np.max(a) - np.min(a))
on_selections(np.asarray)(lambda a: a)


@on_selections(np.copy, np.array, "copy")
def _copy(a: Selection, /) -> Selection:
    return _elementwise(np.copy, a)


@on_selections(np.dot, "dot")
def _dot(a: Array, b: Array) -> Array:
    if not all(isinstance(x, Selection) and x.ndim == 1 and x.dtype != BOOL for x in (a, b)):
        refuse(f"this product cannot be traced: {hints.SELECTION}")
    return np.sum(a * b)


@on_selections(np.size)
def _size(a: Selection) -> Array:
    return a.size


def _as_masks(key: object) -> tuple[Any, ...]:
    """With the indices from `np.nonzero(mask)` turned back into the mask."""
    entries = list(key) if isinstance(key, tuple) else [key]
    for i, entry in enumerate(entries):
        if isinstance(entry, Selection) and entry.mask is not None:
            indices = nonzero(entry.mask)
            given = entries[i : i + len(indices)]
            if len(given) == len(indices) and all(map(_are_same, given, indices)):
                entries[i : i + len(indices)] = [entry.mask]
    return tuple(entries)


def _are_same(given: object, indices: Selection) -> bool:
    return (
        isinstance(given, Selection)
        and indexing.is_same(given.kept, indices.kept)
        and indexing.is_same(given.candidates, indices.candidates)
    )


@on_selections(operator.getitem)
def _read(array: Array, key: ArrayLike) -> Array:
    key = _as_masks(key)
    index = key[0] if len(key) == 1 else None
    if isinstance(array, Selection):
        if isinstance(index, Selection) and index.dtype == BOOL and index.ndim == array.ndim == 1:
            narrower = array.kept & as_values(indexing.spread(index, array.kept, 0, 1))
            return Selection(array.candidates.copy(), narrower, 0)
        if key and isinstance(key[0], int | np.integer | Value) and array.axis == 0:
            return _nth(array, key[0])[key[1:]]
        refuse(f"this index cannot be traced: {hints.SELECTION}")
    if isinstance(index, Selection) and index.dtype != BOOL:
        return Selection(as_values(array)[index.candidates], index.kept, index.axis)
    return indexing.read(array, key)


def _nth(selection: Selection, index: int | np.integer | Value) -> Array:
    if not isinstance(index, Value) and index in (0, -1):
        return _end(selection, int(index))
    n, n_so_far = len(selection.kept), np.cumsum(selection.kept)
    n_before = np.where(index < 0, index + n_so_far[-1], index)
    return selection.candidates[np.where(n_before < 0, n, np.count_nonzero(n_so_far <= n_before))]


def _end(selection: Selection, which: int) -> Array:
    """The first or the last. With none the index is out of range, as it is for NumPy."""
    n = len(selection.kept)
    index: Array | int = n
    for i in range(n) if which == -1 else reversed(range(n)):
        index = np.where(selection.kept[i], i, index)
    return selection.candidates[index]


@on_selections(operator.setitem)
def _write(array: ArrayLike, key: ArrayLike, new: ArrayLike) -> None:
    indexing.write(array, _as_masks(key), new)


def _reduced(function: Model, a: Selection, axis: Axes = None) -> Array:
    """NumPy's reductions take `where`, which does what the mask did."""
    if not isinstance(a, Selection):
        refuse(hints.SELECTION)
    axes = tuple(range(a.ndim)) if axis is None else normalize_axis_tuple(axis, a.ndim)
    if a.axis not in axes:
        new_axis = a.axis - sum(other < a.axis for other in axes)
        return Selection(function(a.candidates, axis=axes), a.kept, new_axis)
    kept = a.kept.reshape((-1,) + (1,) * (a.ndim - a.axis - 1))
    if function in (np.max, np.min):  # any kept candidate will do in place of the others
        first = _end(Selection(np.moveaxis(a.candidates, a.axis, 0), a.kept, 0), 0)
        filler = np.expand_dims(first, a.axis)
        return function(np.where(kept, a.candidates, filler), axis=axes)
    return function(a.candidates, axis=axes, where=kept)


for _function in (np.sum, np.prod, np.any, np.all, np.mean, np.var, np.std):
    on_selections(_function, _function.__name__)(partial(_reduced, _function))


@on_selections(np.max, np.amax, "max")
def _max(a: Selection, axis: Axes = None, *, initial: ArrayLike | None = None) -> Array:
    return _reduced(np.max if initial is None else partial(np.max, initial=initial), a, axis)


@on_selections(np.min, np.amin, "min")
def _min(a: Selection, axis: Axes = None, *, initial: ArrayLike | None = None) -> Array:
    return _reduced(np.min if initial is None else partial(np.min, initial=initial), a, axis)


@on_selections(np.count_nonzero)
def _count_nonzero(a: Selection, axis: Axes = None) -> Array:
    return np.sum((a != 0).astype(INT), axis)


@on_selections(np.linalg.norm)
def _norm(x: Selection, *, axis: int | None = None) -> Array:
    return np.sqrt(np.sum(np.square(x.astype(float)), axis))
