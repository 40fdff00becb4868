"""Sums, extremes and norms along axes, and running sums."""

import math
from functools import partial
from typing import Literal

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike, DTypeLike
from scipy import linalg, special

from lfbloqs.functions.tape import BOOL, FLOAT, INT
from lfbloqs.functions.trace.accepted.folds import NOT_GIVEN, accumulate, fold
from lfbloqs.functions.trace.operands import (
    Axes,
    as_values,
    constant,
    on_tape,
    typed,
)
from lfbloqs.functions.trace.recorder import refuse
from lfbloqs.functions.trace.values import Model, accepts
from lfbloqs.integer_arrays import Array


def _total(
    ufunc: np.ufunc,
    a: ArrayLike,
    axis: Axes = None,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    keepdims: bool = False,
    initial: object = NOT_GIVEN,
    where: Array | bool = True,
) -> Array:
    return fold(ufunc, a, axis, dtype, out, keepdims, initial, where)


def _extreme(
    ufunc: np.ufunc,
    a: ArrayLike,
    axis: Axes = None,
    out: Array | None = None,
    keepdims: bool = False,
    initial: object = NOT_GIVEN,
    where: Array | bool = True,
) -> Array:
    return fold(ufunc, a, axis, None, out, keepdims, initial, where)


def _logical(
    ufunc: np.ufunc,
    a: ArrayLike,
    axis: Axes = None,
    out: Array | None = None,
    keepdims: bool = False,
    *,
    where: Array | bool = True,
) -> Array:
    return fold(ufunc, typed(a).astype(BOOL), axis, None, out, keepdims, where=where)


def _running(
    ufunc: np.ufunc,
    a: ArrayLike,
    axis: int | None = None,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
) -> Array:
    array = as_values(a).ravel() if axis is None else np.atleast_1d(as_values(a))
    return accumulate(ufunc, array, axis or 0, dtype, out)


accepts(np.sum, "sum")(partial(_total, np.add))
accepts(np.prod, "prod")(partial(_total, np.multiply))
accepts(np.max, np.amax, "max")(partial(_extreme, np.maximum))
accepts(np.min, np.amin, "min")(partial(_extreme, np.minimum))
accepts(np.any, "any")(partial(_logical, np.logical_or))
accepts(np.all, "all")(partial(_logical, np.logical_and))
accepts(np.cumsum, "cumsum")(partial(_running, np.add))
accepts(np.cumprod, "cumprod")(partial(_running, np.multiply))


def _cumulative(
    ufunc: np.ufunc, x: ArrayLike, /, *, axis: int | None = None, include_initial: bool = False
) -> Array:
    array = np.atleast_1d(as_values(x))
    if axis is None and array.ndim > 1:
        raise ValueError("an array of several axes needs an `axis`")
    totals = accumulate(ufunc, array, axis or 0)
    return np.insert(totals, 0, ufunc.identity, axis or 0) if include_initial else totals


for _name, _ufunc in (("cumulative_sum", np.add), ("cumulative_prod", np.multiply)):
    if hasattr(np, _name):  # since NumPy 2.1
        accepts(getattr(np, _name))(partial(_cumulative, _ufunc))


def _without_nans(
    function: Model, a: ArrayLike, axis: Axes = None, *, keepdims: bool = False
) -> Array:
    array = typed(a)
    return function(array, axis=axis, keepdims=keepdims, where=~np.isnan(array))


def _extreme_without_nans(
    ufunc: np.ufunc, a: ArrayLike, axis: Axes = None, *, keepdims: bool = False
) -> Array:
    return fold(ufunc, a, axis, keepdims=keepdims)


accepts(np.nansum)(partial(_without_nans, np.sum))
accepts(np.nanprod)(partial(_without_nans, np.prod))
accepts(np.nanmean)(partial(_without_nans, np.mean))
accepts(np.nanvar)(partial(_without_nans, np.var))
accepts(np.nanstd)(partial(_without_nans, np.std))
accepts(np.nanmax)(partial(_extreme_without_nans, np.fmax))
accepts(np.nanmin)(partial(_extreme_without_nans, np.fmin))


@accepts(np.ptp)
def _ptp(a: ArrayLike, axis: Axes = None, *, keepdims: bool = False) -> Array:
    array = typed(a)
    return np.max(array, axis, keepdims=keepdims) - np.min(array, axis, keepdims=keepdims)


@accepts(np.count_nonzero)
def _count_nonzero(a: ArrayLike, axis: Axes = None, *, keepdims: bool = False) -> Array | np.number:
    return np.sum(typed(a).astype(BOOL), axis, keepdims=keepdims)


@accepts(np.linalg.norm, linalg.norm)
def _norm(
    x: ArrayLike,
    ord: float | Literal["fro", "nuc"] | None = None,
    axis: Axes = None,
    keepdims: bool = False,
) -> Array:
    array, ord = typed(x), constant("ord", ord)
    shape = np.shape(np.linalg.norm(np.ones(array.shape), ord, axis, keepdims))
    array = array if array.dtype.kind == "f" else as_values(array, INT)
    axes = tuple(range(array.ndim)) if axis is None else normalize_axis_tuple(axis, array.ndim)
    if ord is None or ord == "fro" or (ord == 2 and len(axes) == 1):
        return np.sqrt(np.sum(array * array, axes, keepdims=keepdims))
    if ord == "nuc" or (len(axes) == 2 and abs(ord) not in (1, math.inf)):
        refuse(f"the matrix norm {ord!r} needs singular values, which cannot be traced")
    if len(axes) == 1:
        return _vector_norm(array, axis=axes, keepdims=keepdims, ord=ord)
    summed, compared = axes if abs(ord) == 1 else axes[::-1]
    sums = np.sum(abs(array), summed, FLOAT, keepdims=True)
    return (np.max if ord > 0 else np.min)(sums, compared).reshape(shape)[()]


@accepts(np.linalg.vector_norm)
def _vector_norm(
    x: ArrayLike, /, *, axis: Axes = None, keepdims: bool = False, ord: float = 2
) -> Array:
    array = as_values(typed(x), FLOAT)
    if constant("ord", ord) == 2:
        return np.sqrt(np.sum(array * array, axis, keepdims=keepdims))
    if abs(ord) == math.inf:
        return (np.max if ord > 0 else np.min)(abs(array), axis, keepdims=keepdims)
    if ord == 0:
        return _count_nonzero(array, axis, keepdims=keepdims) * 1.0
    return np.sum(abs(array) ** ord, axis, keepdims=keepdims) ** (1 / on_tape(ord))


@accepts(np.trace, "trace")
def _trace(
    a: ArrayLike, offset: int = 0, axis1: int = 0, axis2: int = 1, dtype: DTypeLike | None = None
) -> Array:
    return np.sum(np.diagonal(as_values(a), offset, axis1, axis2), -1, dtype)


@accepts(np.linalg.trace)
def _trace_of_each(x: ArrayLike, /, *, offset: int = 0) -> Array:
    return _trace(x, offset, -2, -1)


@accepts(special.logsumexp)
def _logsumexp(a: ArrayLike, axis: Axes = None, *, keepdims: bool = False) -> Array:
    array = typed(a)
    largest = np.max(array, axis, keepdims=True)
    # The largest term is 1, which intervals alone would not see.
    total = np.maximum(np.sum(np.exp(np.minimum(array - largest, 0)), axis, keepdims=keepdims), 1)
    return largest.reshape(total.shape) + np.log(total)


@accepts(special.softmax)
def _softmax(x: ArrayLike, axis: Axes = None) -> Array:
    array = typed(x)
    weights = np.exp(np.minimum(array - np.max(array, axis, keepdims=True), 0))
    return weights / np.maximum(np.sum(weights, axis, keepdims=True), 1)
