"""A ufunc's `reduce` and `accumulate`, on which sums, extremes and running sums are built."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike, DTypeLike

from lfbloqs.functions.tape import BOOL, OBJECT
from lfbloqs.functions.trace import hints
from lfbloqs.functions.trace.accepted.ufuncs import as_mask, elementwise, on_numbers, operation_of
from lfbloqs.functions.trace.operands import (
    Axes,
    as_values,
    constant,
    delivered,
    dummy,
    each,
    laid_out_like,
    number_dtype,
    positions_of,
    target,
    typed,
    unboxed,
)
from lfbloqs.functions.trace.recorder import recorder, refuse
from lfbloqs.functions.trace.values import Value, Values, accepts
from lfbloqs.integer_arrays import Array

# Not all ufuncs: NumPy's own `reduce` of arctan2 is not a loop over the elements.
_FOLDS = """add subtract multiply divide floor_divide remainder power minimum maximum fmin fmax gcd
    lcm hypot logaddexp equal not_equal logical_and logical_or logical_xor bitwise_and bitwise_or
    bitwise_xor left_shift right_shift""".split()  # noqa: SIM905

NOT_GIVEN = object()


def _operands_of_a_fold(
    ufunc: np.ufunc, array: ArrayLike, dtype: DTypeLike | None
) -> tuple[Array, np.dtype]:
    """In the type that NumPy folds in, which is a wide integer for a sum of truth values."""
    if operation_of(ufunc) not in _FOLDS:
        refuse(f"{hints.name_of(ufunc)} cannot be traced along an axis: write a loop")
    numbers = typed(array)
    folded = ufunc.reduce(np.ones(2, numbers.dtype), dtype=dtype)
    folded_dtype = number_dtype(dtype or folded.dtype)
    is_of_objects = as_values(array).dtype == OBJECT and dtype is None and folded_dtype != BOOL
    if folded_dtype == BOOL and ufunc is np.add:
        refuse("a sum with dtype=bool cannot be traced: write np.any")
    return as_values(numbers, folded_dtype), OBJECT if is_of_objects else folded_dtype


@accepts((np.ufunc, "reduce"))
def fold(
    ufunc: np.ufunc,
    array: ArrayLike,
    /,
    axis: Axes = 0,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    keepdims: bool = False,
    initial: object = NOT_GIVEN,
    where: Array | bool = True,
) -> Array:
    (out,) = out if isinstance(out, tuple) else (out,)
    if out is not None and dtype is None and target(out).dtype.kind != typed(array).dtype.kind:
        refuse("a reduction into an `out` of another kind of number needs `dtype` too")
    numbers, result_dtype = _operands_of_a_fold(ufunc, array, dtype)
    start = {} if initial is NOT_GIVEN else {"initial": dummy(initial)}
    template = ufunc.reduce(dummy(numbers), axis, keepdims=keepdims, where=dummy(where), **start)
    shape = np.shape(template)
    if out is not None and out.shape != shape:
        raise ValueError(f"`out` has the shape {out.shape}, but the result has {shape}")
    first = []
    if initial is not NOT_GIVEN and initial is not None:
        first = [unboxed(as_values(typed(initial), numbers.dtype))]
    if where is not True:  # without an identity the operation is a minimum or a maximum
        neutral = first[0] if ufunc.identity is None else np.array(ufunc.identity, numbers.dtype)
        numbers = np.where(as_mask(where), numbers, neutral)
    every_axis = tuple(range(numbers.ndim))
    axes = (
        every_axis if axis is None or not numbers.ndim else normalize_axis_tuple(axis, numbers.ndim)
    )
    rows = positions_of(numbers).transpose([a for a in every_axis if a not in axes] + sorted(axes))
    length = math.prod(numbers.shape[a] for a in axes)
    totals = []
    for row in rows.reshape(math.prod(shape), length):
        total, *others = [*first, *map(Value, row)] or [_identity(ufunc, numbers.dtype)]
        for other in others:
            total = elementwise(ufunc, (total, other))
        totals.append(positions_of(total).item())
    result = Values(laid_out_like(template, np.array(totals, np.int64)), result_dtype)
    return delivered(unboxed(result), out, "unsafe")


def _identity(ufunc: np.ufunc, dtype: np.dtype) -> Array:
    return Value(recorder().constant(ufunc.reduce(np.zeros(0, dtype)), dtype))


@accepts((np.ufunc, "accumulate"))
def accumulate(
    ufunc: np.ufunc,
    array: ArrayLike,
    /,
    axis: int = 0,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
) -> Array:
    (out,) = out if isinstance(out, tuple) else (out,)
    numbers, result_dtype = _operands_of_a_fold(ufunc, array, dtype)
    totals = positions_of(numbers).copy("K")
    rows = np.moveaxis(totals, axis, 0)
    for i in range(1, len(rows)):
        rows[i] = each(partial(on_numbers, ufunc, (None, None)), rows[i - 1], rows[i])
    return delivered(Values(totals, result_dtype), out, "no" if dtype is None else "same_kind")


@accepts((np.ufunc, "reduceat"))
def _reduceat(ufunc: np.ufunc, array: ArrayLike, /, indices: Sequence[int], axis: int = 0) -> Array:
    starts = list(constant("indices", indices))
    ufunc.reduceat(dummy(array), starts, axis)  # for NumPy's own errors
    rows = np.moveaxis(typed(array), axis, 0)
    stops = [*starts[1:], len(rows)]
    totals = [fold(ufunc, rows[a : max(b, a + 1)]) for a, b in zip(starts, stops)]
    return np.stack(totals, axis)
