"""Differences, slopes and areas along an axis."""

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from lfbloqs.functions.tape import BOOL
from lfbloqs.functions.trace.operands import (
    Axes,
    as_values,
    constant,
    dummy,
    typed,
)
from lfbloqs.functions.trace.recorder import refuse
from lfbloqs.functions.trace.values import accepts
from lfbloqs.integer_arrays import Array


def _sliced(array: Array, axis: int, start: int | None, stop: int | None) -> Array:
    return array[(*[slice(None)] * range(array.ndim)[axis], slice(start, stop))]


@accepts(np.diff)
def _diff(
    a: ArrayLike,
    n: int = 1,
    axis: int = -1,
    prepend: ArrayLike | None = None,
    append: ArrayLike | None = None,
) -> Array:
    array = typed(a)
    np.diff(dummy(array), constant("n", n), axis)  # for NumPy's own errors
    if n == 0:
        return array
    one_slice = _sliced(array, axis, None, 1).shape
    parts = [typed(part) for part in (prepend, array, append) if part is not None]
    array = np.concatenate([p if p.ndim else np.broadcast_to(p, one_slice) for p in parts], axis)
    difference = np.not_equal if array.dtype == BOOL else np.subtract
    for _ in range(n):
        array = difference(_sliced(array, axis, 1, None), _sliced(array, axis, None, -1))
    return array


@accepts(np.ediff1d)
def _ediff1d(
    ary: ArrayLike, to_end: ArrayLike | None = None, to_begin: ArrayLike | None = None
) -> Array:
    array = typed(ary).ravel()
    np.ediff1d(*dummy([array, to_end, to_begin]))  # for NumPy's own errors
    parts = [part for part in (to_begin, array[1:] - array[:-1], to_end) if part is not None]
    return np.concatenate([as_values(part, array.dtype).ravel() for part in parts])


@accepts(np.gradient)
def _gradient(
    f: ArrayLike, spacing: float = 1, /, *, axis: Axes = None
) -> Array | tuple[Array, ...]:
    array = typed(f)
    if np.ndim(spacing):
        refuse("np.gradient can be traced only with one number for the spacing")
    np.gradient(dummy(array), axis=axis)  # for NumPy's own errors
    slopes = []
    for a in range(array.ndim) if axis is None else normalize_axis_tuple(axis, array.ndim):
        rows = np.moveaxis(array, a, 0)
        parts = [rows[1:2] - rows[:1], (rows[2:] - rows[:-2]) / 2, rows[-1:] - rows[-2:-1]]
        slopes.append(np.moveaxis(np.concatenate(parts), 0, a) / spacing)
    return slopes[0] if len(slopes) == 1 else tuple(slopes)


@accepts(np.trapezoid)
def _trapezoid(
    y: ArrayLike, x: ArrayLike | None = None, dx: Array | float = 1.0, axis: int = -1
) -> Array:
    heights = np.moveaxis(typed(y), axis, -1)
    if x is not None:
        places = typed(x)
        dx = np.diff(places if places.ndim == 1 else np.moveaxis(places, axis, -1))
    add = np.logical_or if heights.dtype == BOOL else np.add  # as NumPy's own `+` does
    return np.sum(dx * add(heights[..., 1:], heights[..., :-1]) / 2, -1)
