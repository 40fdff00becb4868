"""Choices among values, and the tests that make them."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from lfbloqs.functions.tape import BOOL, FLOAT, OBJECT
from lfbloqs.functions.trace.accepted.selections import nonzero
from lfbloqs.functions.trace.operands import (
    as_values,
    constant,
    converted,
    delivered,
    dummy,
    each,
    on_tape,
    positions_of,
    typed,
    unboxed,
)
from lfbloqs.functions.trace.recorder import recorder, refuse
from lfbloqs.functions.trace.values import Model, Values, accepts
from lfbloqs.integer_arrays import Array


def _common_dtype(*operands: ArrayLike) -> np.dtype:
    """A Python number yields to an array, however large it is."""
    ones: dict[type, float] = {int: 1, float: 1.0}
    kinds = [ones.get(type(x)) or as_values(x).dtype for x in operands]
    return np.result_type(*kinds)


@accepts(np.where)
def _where(condition: ArrayLike, /, *branches: ArrayLike) -> Array | tuple[Array, ...]:
    if not branches:
        return nonzero(condition)
    if len(branches) != 2:
        raise ValueError("np.where takes a condition, alone or with two choices")
    tape, dtype = recorder(), _common_dtype(*branches)

    def chosen(test: int, a: int, b: int) -> int:
        own = np.result_type(tape.steps[a].dtype, tape.steps[b].dtype) if dtype == OBJECT else dtype
        if tape.steps[test].op == "constant":
            return converted(np.array(a if tape.steps[test].detail else b), own).item()
        return tape.operation("where", own, tape.cast(test, BOOL), a, b)

    return Values(each(chosen, *(positions_of(x) for x in (condition, *branches))), dtype)


@accepts(np.select)
def _select(
    condlist: Iterable[ArrayLike], choicelist: Iterable[ArrayLike], default: ArrayLike = 0
) -> ArrayLike:
    result = default
    np.select(dummy(list(condlist)), dummy(list(choicelist)), dummy(default))  # its own errors
    for condition, choice in reversed(list(zip(condlist, choicelist))):
        result = _where(condition, choice, result)
    return result


@accepts(np.piecewise)
def _piecewise(
    x: ArrayLike, condlist: Array | Sequence[Array], funclist: Sequence[Model | float]
) -> Array:
    """A later piece overwrites an earlier one, and the result has the dtype of `x`."""
    array = typed(x)
    is_single = not isinstance(condlist, list | tuple) and np.ndim(condlist) == array.ndim
    conditions = [as_values(c, BOOL) for c in ([condlist] if is_single else condlist)]
    if len(funclist) == len(conditions) + 1:
        conditions.append(as_values(~np.any(on_tape(conditions), 0)))
    if len(funclist) != len(conditions):
        raise ValueError("np.piecewise takes a piece for each condition, and at most one more")
    result, flat = np.zeros_like(array).ravel(), array.ravel()
    for condition, piece in zip(conditions, funclist):
        mask = on_tape(condition).ravel()
        result[mask] = piece(flat[mask]) if callable(piece) else piece
    return result.reshape(array.shape)


@accepts(np.clip, "clip")
def _clip(
    a: ArrayLike,
    a_min: ArrayLike | None = None,
    a_max: ArrayLike | None = None,
    out: Array | None = None,
    *,
    min: ArrayLike | None = None,
    max: ArrayLike | None = None,
) -> Array:
    if (a_min is not None or a_max is not None) and (min is not None or max is not None):
        raise ValueError("np.clip takes a_min and a_max, or min and max, but not both")
    result = unboxed(np.copy(on_tape(a)))
    for limit in (a_min, min):
        result = result if limit is None else np.maximum(result, limit)
    for limit in (a_max, max):
        result = result if limit is None else np.minimum(result, limit)
    return delivered(result, out)


@accepts(np.interp)
def _interp(
    x: ArrayLike,
    xp: ArrayLike,
    fp: ArrayLike,
    left: ArrayLike | None = None,
    right: ArrayLike | None = None,
) -> Array:
    knots = np.asarray(constant("xp of np.interp", xp), float)
    np.interp(0, knots, dummy(fp))  # for NumPy's own errors
    if not np.all(np.diff(knots) >= 0):
        refuse("np.interp needs xp in rising order")
    x, xs, ys = typed(x), on_tape(knots), as_values(typed(fp), FLOAT)
    result = ys[-1] if right is None else np.where(x > xs[-1], right, ys[-1])
    for i in reversed(np.flatnonzero(np.diff(knots)).tolist()):
        slope = (ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i])
        result = np.where(x < xs[i + 1], ys[i] + (x - xs[i]) * slope, result)
    result = np.where(x < xs[0], ys[0] if left is None else left, result)
    return unboxed(np.where(np.isnan(x), np.nan, result))


@accepts(np.isin)
def _isin(element: ArrayLike, test_elements: ArrayLike, *, invert: bool = False) -> Array:
    is_equal = np.equal.outer(typed(element), typed(test_elements).ravel())
    found = np.any(is_equal, -1)
    return as_values(~found if constant("invert", invert) else found)


@accepts(np.isclose)
def _isclose(a: ArrayLike, b: ArrayLike, rtol: float = 1e-5, atol: float = 1e-8) -> Array:
    a, b = typed(a), typed(b) * 1.0
    if np.any(np.less(constant("a tolerance", [rtol, atol]), 0)):
        refuse("np.isclose cannot be traced with a negative tolerance")
    return (abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b) | (a == b) & np.isinf(b)


@accepts(np.allclose)
def _allclose(a: ArrayLike, b: ArrayLike, rtol: float = 1e-5, atol: float = 1e-8) -> np.bool_:
    return np.all(_isclose(a, b, rtol, atol))


@accepts(np.array_equal)
def _array_equal(a1: ArrayLike, a2: ArrayLike) -> ArrayLike:
    a, b = typed(a1), typed(a2)
    return np.all(a == b) if a.shape == b.shape else False


@accepts(np.nan_to_num)
def _nan_to_num(
    x: ArrayLike,
    copy: bool = True,
    nan: ArrayLike = 0.0,
    posinf: ArrayLike | None = None,
    neginf: ArrayLike | None = None,
) -> Array:
    """By default NumPy makes an infinity the largest float. Here it stays what it is."""
    array = typed(x)
    if array.dtype.kind != "f":
        return unboxed(array.copy() if copy else array)
    result = array
    for finite, has_the_sign in ((posinf, array > 0), (neginf, array < 0)):
        if finite is not None:
            result = np.where(np.isinf(array) & has_the_sign, finite, result)
    result = unboxed(np.where(np.isnan(array), nan, result))
    return delivered(result, x if isinstance(x, Values) and not copy else None)
