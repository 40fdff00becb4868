"""Means, variances, quantiles and histograms."""

import math

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike, DTypeLike

from lfbloqs.functions.tape import FLOAT, INT, OBJECT
from lfbloqs.functions.trace.accepted.sorting import rows_along
from lfbloqs.functions.trace.accepted.ufuncs import as_mask
from lfbloqs.functions.trace.operands import (
    Axes,
    as_values,
    constant,
    delivered,
    dummy,
    on_tape,
    typed,
)
from lfbloqs.functions.trace.recorder import refuse
from lfbloqs.functions.trace.values import accepts, wrapped
from lfbloqs.integer_arrays import Array


def _n_terms(array: Array, axis: Axes, keepdims: bool, where: ArrayLike) -> Array:
    if where is not True:
        return np.sum(np.broadcast_to(as_mask(where), array.shape), axis, keepdims=keepdims)
    axes = range(array.ndim) if axis is None else normalize_axis_tuple(axis, array.ndim)
    return math.prod(array.shape[a] for a in axes)


def _in_floats(name: str, dtype: DTypeLike | None) -> None:
    if dtype is not None and np.dtype(dtype) not in (FLOAT, OBJECT):
        refuse(f"np.{name} cannot be traced with dtype={np.dtype(dtype)}: cast its result")


@accepts(np.mean, "mean")
def _mean(
    a: ArrayLike,
    axis: Axes = None,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    keepdims: bool = False,
    *,
    where: Array | bool = True,
) -> Array:
    _in_floats("mean", dtype)
    array = typed(a)
    total = np.sum(array, axis, keepdims=keepdims, where=where)
    return delivered(total / _n_terms(array, axis, keepdims, where), out, "no")


@accepts(np.var, "var")
def _var(
    a: ArrayLike,
    axis: Axes = None,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    ddof: int = 0,
    keepdims: bool = False,
    *,
    where: Array | bool = True,
) -> Array:
    """The deviations are scaled by the count, so that nothing is rounded before the division."""
    _in_floats("var", dtype)
    array = typed(a)
    array = array if array.dtype.kind == "f" else as_values(array, INT)
    total = np.sum(array, axis, keepdims=True, where=where)
    deviations = array * _n_terms(array, axis, True, where) - total
    squares = np.sum(deviations * deviations, axis, keepdims=keepdims, where=where)
    n = _n_terms(array, axis, keepdims, where)
    n_free = np.maximum(n - constant("ddof", ddof), 0)
    is_a_shift = isinstance(n, int) and n.bit_count() == 1  # which is free, and does not round
    result = squares / (n * n) / n_free if is_a_shift else squares / (n * n * n_free)
    return delivered(result, out, "no")


@accepts(np.std, "std")
def _std(
    a: ArrayLike,
    axis: Axes = None,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    ddof: int = 0,
    keepdims: bool = False,
    *,
    where: Array | bool = True,
) -> Array:
    return delivered(np.sqrt(_var(a, axis, dtype, None, ddof, keepdims, where=where)), out, "no")


@accepts(np.average)
def _average(
    a: ArrayLike,
    axis: int | None = None,
    weights: ArrayLike | None = None,
    *,
    keepdims: bool = False,
) -> Array:
    array = typed(a)
    if weights is None:
        return _mean(array, axis, keepdims=keepdims)
    np.average(dummy(array), axis, np.ones(np.shape(weights)))  # for NumPy's own errors
    weights = typed(weights) * 1.0
    if weights.shape != array.shape:
        weights = np.moveaxis(weights[(..., *[None] * (array.ndim - 1))], 0, axis or 0)
    total = np.sum(array * weights, axis, keepdims=keepdims)
    return total / np.sum(weights, axis, keepdims=keepdims)


@accepts(np.cov)
def _cov(
    m: ArrayLike,
    y: ArrayLike | None = None,
    rowvar: bool = True,
    bias: bool = False,
    ddof: int | None = None,
) -> Array:
    np.cov(dummy(m), dummy(y), rowvar, bias, constant("ddof", ddof))  # for NumPy's own errors
    given = [typed(x) for x in (m, y) if x is not None]
    rows = np.vstack([x if rowvar else x.T for x in given]) * 1.0
    n = rows.shape[1]
    deviations = rows * n - np.sum(rows, 1, keepdims=True)  # scaled, as in `_var`
    n_lost = ddof if ddof is not None else 0 if bias else 1
    return np.squeeze(deviations @ deviations.T / (n * n * max(n - n_lost, 0)))


@accepts(np.corrcoef)
def _corrcoef(x: ArrayLike, y: ArrayLike | None = None, rowvar: bool = True) -> Array:
    covariances = _cov(x, y, rowvar)
    if not covariances.ndim:
        return covariances / covariances
    variances = np.diag(covariances)
    return np.clip(covariances / np.sqrt(np.outer(variances, variances)), -1, 1)


@accepts(np.quantile)
def _quantile(a: ArrayLike, q: ArrayLike, axis: Axes = None, *, keepdims: bool = False) -> Array:
    q = constant("q", q)
    shape = np.quantile(np.ones(np.shape(a)), np.asarray(q), axis, keepdims=keepdims).shape
    rows = as_values(np.sort(rows_along(a, axis), 0), FLOAT)
    results = []
    for place in np.ravel(q) * (len(rows) - 1):
        below, share = math.floor(place), place % 1
        between = rows[below] * (1 - share) + rows[below + 1] * share if share else rows[below]
        results.append(np.where(np.isnan(rows[-1]), np.nan, between))
    return on_tape(results).reshape(shape)[()]


@accepts(np.percentile)
def _percentile(a: ArrayLike, q: ArrayLike, axis: Axes = None, *, keepdims: bool = False) -> Array:
    return _quantile(a, np.divide(constant("q", q), 100), axis, keepdims=keepdims)


@accepts(np.median)
def _median(a: ArrayLike, axis: Axes = None, *, keepdims: bool = False) -> Array:
    return _quantile(a, 0.5, axis, keepdims=keepdims)


@accepts(np.bincount)
def _bincount(x: ArrayLike, /, weights: ArrayLike | None = None, minlength: int = 0) -> Array:
    """A larger value would lengthen NumPy's result, so it is outside the domain."""
    bins = as_values(x)
    np.bincount(dummy(bins), dummy(weights))  # for NumPy's own errors
    if bins.constants is not None:
        minlength = len(np.bincount(bins.constants, minlength=minlength))
    elif not constant("minlength", minlength):
        refuse("np.bincount needs a `minlength` that holds every value, to have a fixed length")
    in_range = np.choose(typed(bins), np.arange(minlength))
    is_in_bin = np.equal.outer(np.arange(minlength), in_range)
    return np.sum(is_in_bin if weights is None else np.where(is_in_bin, typed(weights), 0.0), 1)


@accepts(np.histogram)
def _histogram(
    a: ArrayLike,
    bins: ArrayLike = 10,
    range: tuple[float, float] | None = None,
    *,
    weights: ArrayLike | None = None,
) -> tuple[Array, Array]:
    if range is None and not np.ndim(bins):
        refuse("np.histogram needs a `range`, or the edges of its bins")
    edges = np.histogram_bin_edges([], constant("bins", bins), constant("range", range))
    numbers = typed(a).ravel()
    is_below_the_end = numbers < edges[1:, None]
    is_below_the_end[-1] = numbers <= edges[-1]  # the last bin is closed
    is_in_bin = (numbers >= edges[:-1, None]) & is_below_the_end
    terms = is_in_bin if weights is None else np.where(is_in_bin, typed(weights).ravel(), 0)
    return np.sum(terms, 1), wrapped(edges)
