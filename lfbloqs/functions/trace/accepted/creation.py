"""New arrays, casts, and the questions that do not depend on the values."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from lfbloqs.functions.tape import FLOAT
from lfbloqs.functions.trace.operands import (
    Casting,
    Order,
    as_values,
    cast,
    constant,
    delivered,
    dummy,
    on_tape,
    positions_of,
    target,
    typed,
    unboxed,
)
from lfbloqs.functions.trace.values import Model, Value, Values, accepts, wrapped
from lfbloqs.integer_arrays import Array

Shape = int | tuple[int, ...]


def _copied(array: Array, order: Order) -> Values:
    return Values(positions_of(array).copy(order), array.dtype)


@accepts(np.array)
def _array(
    object: ArrayLike,
    dtype: DTypeLike | None = None,
    *,
    copy: bool | None = True,
    order: Order | None = "K",
    subok: bool = False,
    ndmin: int = 0,
) -> Array:
    array = as_values(object if subok else _without_subclass(object), dtype)
    if copy or not (order in ("K", "A", None) or array.positions.flags[order]):
        array = _copied(array, order or "K")
    return array[(None,) * (ndmin - array.ndim)] if ndmin > array.ndim else array


def _without_subclass(thing: ArrayLike) -> ArrayLike:
    return np.asarray(thing) if isinstance(thing, np.matrix) else thing


@accepts(np.asarray)
def _asarray(a: ArrayLike, dtype: DTypeLike | None = None, order: Order | None = None) -> Array:
    return _array(a, dtype, copy=None, order=order)


@accepts(np.asanyarray, np.asarray_chkfinite)
def _asanyarray(a: ArrayLike, dtype: DTypeLike | None = None, order: Order | None = None) -> Array:
    return _array(a, dtype, copy=None, order=order, subok=True)


@accepts(np.ascontiguousarray)
def _contiguous(a: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    return _array(a, dtype, copy=None, order="C", ndmin=1)


@accepts(np.copy)
def _copy(a: ArrayLike, order: Order = "K") -> Array:
    return _copied(as_values(a), order)


@accepts("copy")
def _copy_method(a: Array, order: Order = "C") -> Array:
    return a if isinstance(a, Value) else _copied(a, order)


@accepts(np.astype, "astype")
def _astype(
    x: Array,
    dtype: DTypeLike,
    order: Order = "K",
    casting: Casting = "unsafe",
    *,
    copy: bool = True,
) -> Array:
    dummy(x).astype(dtype, order, casting)  # for NumPy's own errors
    result = as_values(x) if not copy and x.dtype == dtype else cast(as_values(x), dtype)
    return unboxed(result) if isinstance(x, Value) else _asarray(result, order=order)


@accepts(np.full)
def _full(shape: Shape, fill_value: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    filled = np.broadcast_to(on_tape(as_values(fill_value, dtype)), constant("a shape", shape))
    return _copied(filled, "C")


def _like(
    make: Model, a: ArrayLike, dtype: DTypeLike | None = None, *, shape: Shape | None = None
) -> Array:
    array = as_values(a)
    return wrapped(make(array.positions, dtype or array.dtype, shape=constant("a shape", shape)))


accepts(np.zeros_like, np.empty_like)(partial(_like, np.zeros_like))
accepts(np.ones_like)(partial(_like, np.ones_like))


@accepts(np.full_like)
def _full_like(
    a: ArrayLike,
    fill_value: ArrayLike,
    dtype: DTypeLike | None = None,
    *,
    shape: Shape | None = None,
) -> Array:
    array = _like(np.zeros_like, a, dtype, shape=shape)
    array[...] = fill_value
    return array


@accepts(np.fromiter)
def _fromiter(iter: Iterable[ArrayLike], dtype: DTypeLike, count: int = -1) -> Array:
    items = list(iter)
    np.fromiter(dummy(items), dtype, count)  # for NumPy's own errors
    return as_values(items if count < 0 else items[:count], dtype)


@accepts(np.linspace)
def _linspace(start: ArrayLike, stop: ArrayLike, num: int = 50, endpoint: bool = True) -> Array:
    first, last = as_values(typed(start), FLOAT), as_values(typed(stop), FLOAT)
    n_steps = max(constant("num", num) - 1 if endpoint else num, 1)
    return first + np.multiply.outer(on_tape(np.arange(num)) / n_steps, last - first)


@accepts(np.logspace)
def _logspace(
    start: ArrayLike, stop: ArrayLike, num: int = 50, endpoint: bool = True, base: float = 10.0
) -> Array:
    return float(constant("base", base)) ** _linspace(start, stop, num, endpoint)


@accepts("fill")
def _fill(a: ArrayLike, value: ArrayLike) -> None:
    target(a)[...] = as_values(value).reshape(())


@accepts(np.copyto)
def _copyto(
    dst: Array, src: ArrayLike, casting: Casting = "same_kind", where: Array | bool = True
) -> None:
    new = delivered(as_values(src), on_tape(target(dst)).copy(), casting)
    dst[...] = new if where is True else np.where(where, new, dst)


@accepts(np.putmask)
def _putmask(a: Array, mask: ArrayLike, values: ArrayLike) -> None:
    repeated = np.resize(as_values(values), a.shape)
    _copyto(a, as_values(repeated, a.dtype), where=np.reshape(as_values(mask), a.shape))


@accepts(np.fill_diagonal)
def _fill_diagonal(a: Array, val: ArrayLike) -> None:
    on_diagonal = np.zeros(a.shape, bool)
    np.fill_diagonal(on_diagonal, True)
    target(a)[on_diagonal] = np.resize(as_values(val), on_diagonal.sum())


@accepts("tolist")
def _tolist(a: Array) -> object:
    return [_tolist(row) for row in a] if a.ndim else a[()]


@accepts("item")
def _item(a: ArrayLike, *index: int) -> Array:
    return Value(positions_of(a).item(*constant("the index of .item", index)))


@accepts(np.real, np.real_if_close, "real", "conj", "conjugate")
def _real(val: ArrayLike) -> Array:
    return val if isinstance(val, Value) else as_values(val)


def _of_the_form(question: Model, a: ArrayLike, /, *args: ArrayLike, **options: object) -> Array:
    """Only the shape and the dtype of `a` matter to the answer."""
    further = dummy(args) if question is np.result_type else constant("this argument", args)
    options = {name: constant(name, value) for name, value in options.items()}
    return wrapped(question(dummy(a), *further, **options))


_QUESTIONS = """shape ndim size isscalar result_type iterable isreal iscomplex isrealobj
    iscomplexobj isfortran imag diag_indices_from tril_indices_from triu_indices_from"""
for _name in _QUESTIONS.split():
    accepts(getattr(np, _name))(partial(_of_the_form, getattr(np, _name)))
accepts("imag")(np.imag)


@accepts(np.apply_along_axis)
def _apply_along_axis(
    func1d: Callable[..., ArrayLike], axis: int, arr: ArrayLike, *args: ArrayLike, **kwargs: object
) -> Array:
    rows = np.moveaxis(as_values(arr), axis, -1)
    axis, outer = range(rows.ndim)[axis], rows.shape[:-1]
    results = [as_values(func1d(rows[place], *args, **kwargs)) for place in np.ndindex(outer)]
    stacked = as_values(results, results[0].dtype).reshape(outer + results[0].shape)
    own_axes = range(len(outer), stacked.ndim)
    return np.moveaxis(stacked, own_axes, range(axis, axis + len(own_axes)))


@accepts(np.apply_over_axes)
def _apply_over_axes(func: Callable[..., ArrayLike], a: ArrayLike, axes: Shape) -> Array:
    array: Array = as_values(a)
    for axis in np.atleast_1d(constant("axes", axes)).tolist():
        result = as_values(func(array, axis))
        array = result if result.ndim == array.ndim else np.expand_dims(result, axis)
    return array
