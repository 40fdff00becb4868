"""Sorting and searching, by comparisons that do not depend on the values."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from lfbloqs.functions.tape import INT
from lfbloqs.functions.trace.operands import (
    Axes,
    as_values,
    constant,
    dummy,
    on_tape,
    target,
    typed,
)
from lfbloqs.functions.trace.recorder import recorder, refuse
from lfbloqs.functions.trace.values import Model, accepts
from lfbloqs.integer_arrays import Array

SortKind = Literal["quicksort", "mergesort", "heapsort", "stable"] | None
SearchSide = Literal["left", "right"]


def _comparators(n: int) -> Iterator[tuple[int, int]]:
    """The pairs of Batcher's odd-even merge sort, which merges runs of 1, 2, 4, ... elements."""
    for run in (1 << level for level in range((n - 1).bit_length())):
        for distance in (run >> level for level in range(run.bit_length())):
            for start in range(distance % run, n - distance, 2 * distance):
                for low in range(start, min(start + distance, n - distance)):
                    high = low + distance
                    if low // (2 * run) == high // (2 * run):
                        yield low, high


def rows_along(a: ArrayLike, axis: Axes) -> Array:
    """With the axes to work along first, as one."""
    array = np.atleast_1d(typed(a))
    if axis is None:
        return array.ravel()
    axes = normalize_axis_tuple(constant("axis", axis), array.ndim)
    moved = np.moveaxis(array, axes, range(len(axes)))
    return moved.reshape(math.prod(moved.shape[: len(axes)]), *moved.shape[len(axes) :])


def _precedes(a: Array, b: ArrayLike) -> Array:
    """In NumPy's order, where NaN comes last."""
    return (a < b) | (np.isnan(b) & ~np.isnan(a))


@accepts(np.sort)
def _sort(
    a: ArrayLike, axis: int | None = -1, kind: SortKind = None, *, stable: bool | None = None
) -> Array:
    """Every kind of sort gives the same numbers."""
    np.sort(dummy(a), axis, kind, stable=stable)  # for NumPy's own errors
    result = typed(a).flatten() if axis is None else np.copy(typed(a))
    rows = np.moveaxis(result, axis or 0, 0)
    for low, high in _comparators(len(rows)):
        rows[low], rows[high] = np.fmin(rows[low], rows[high]), np.maximum(rows[low], rows[high])
    return result


@accepts("sort")
def _sort_in_place(a: ArrayLike, axis: int = -1, kind: SortKind = None) -> None:
    target(a)[...] = _sort(a, int(axis), kind)


def _stable_order(keys: Sequence[Array]) -> Array:
    """Along the first axis. The last key decides, and the earlier ones break its ties."""
    n, *other_axes = keys[0].shape
    ranks: list[Array] = [np.zeros(other_axes, INT)] * n
    for i, j in combinations(range(n), 2):
        is_swapped = _precedes(keys[0][j], keys[0][i])
        for key in keys[1:]:
            is_swapped = _precedes(key[j], key[i]) | (is_swapped & ~_precedes(key[i], key[j]))
        ranks[i], ranks[j] = ranks[i] + is_swapped, ranks[j] + ~is_swapped
    order: list[Array] = [np.zeros(other_axes, INT)] * n
    for i in range(1, n):
        order = [np.where(ranks[i] == place, i, order[place]) for place in range(n)]
    return on_tape(order)


@accepts(np.argsort, "argsort")
def _argsort(
    a: ArrayLike, axis: int | None = -1, kind: SortKind = None, *, stable: bool | None = None
) -> Array:
    np.argsort(dummy(a), axis, kind, stable=stable)  # for NumPy's own errors
    if kind not in ("stable", "mergesort") and not stable:
        recorder().has_unstable_sort = True
    return np.moveaxis(_stable_order([rows_along(a, axis)]), 0, axis or 0).copy()


@accepts(np.lexsort)
def _lexsort(keys: Array, axis: int = -1) -> Array:
    shape = np.shape(np.lexsort(dummy(keys), axis))
    order = _stable_order([rows_along(key, axis) for key in keys])
    return np.moveaxis(order, 0, axis).reshape(shape).copy()


def _index_of_extreme(
    extreme: np.ufunc,
    beats: Model,
    a: ArrayLike,
    axis: int | None = None,
    *,
    keepdims: bool = False,
) -> Array:
    """The first of equal ones, or the first NaN."""
    shape = np.shape(np.argmax(dummy(a), axis, keepdims=keepdims))
    best, *others = rows_along(a, axis)
    index: ArrayLike = np.zeros(best.shape, INT)
    for i, row in enumerate(others, 1):
        is_better = beats(row, best) | (np.isnan(row) & ~np.isnan(best))
        index, best = np.where(is_better, i, index), extreme(row, best)
    return on_tape(index).reshape(shape).copy()[()]


accepts(np.argmax, "argmax")(partial(_index_of_extreme, np.maximum, np.greater))
accepts(np.argmin, "argmin")(partial(_index_of_extreme, np.minimum, np.less))


@accepts(np.searchsorted, "searchsorted")
def _searchsorted(a: ArrayLike, v: ArrayLike, side: SearchSide = "left") -> Array:
    """The count of the edges that come before each key."""
    edges, keys = as_values(a), typed(v)
    np.searchsorted(dummy(edges), dummy(keys), side)

    def is_passed(edge: Array) -> Array:
        return _precedes(edge, keys) if side == "left" else ~_precedes(keys, edge)

    if edges.constants is not None and np.any(edges.constants[1:] < edges.constants[:-1]):
        refuse("np.searchsorted needs its first argument in rising order")
    count = sum((is_passed(edge) for edge in on_tape(edges)), on_tape(np.zeros(keys.shape, INT)))
    if edges.constants is None:  # an index out of range puts unsorted edges outside the domain
        is_sorted = ~np.any(_precedes(edges[1:], edges[:-1]))
        count = on_tape([count, count])[np.where(is_sorted, 0, 2)]
    return count


@accepts(np.digitize)
def _digitize(x: ArrayLike, bins: ArrayLike, right: bool = False) -> Array:
    edges = np.asarray(constant("bins", bins))
    side: SearchSide = "left" if right else "right"
    np.digitize(0, edges)  # for NumPy's own errors
    if len(edges) and edges[0] > edges[-1]:
        return len(edges) - _searchsorted(edges[::-1], x, side)
    return _searchsorted(edges, x, side)
