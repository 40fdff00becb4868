"""Operations on each element, and their `reduce`, `accumulate`, `outer` and `at`."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import special

from lfbloqs.functions.tape import BOOL, COMPARISONS, FLOAT, INT, OBJECT
from lfbloqs.functions.trace import hints
from lfbloqs.functions.trace.operands import (
    Casting,
    Order,
    as_values,
    constant,
    converted,
    delivered,
    dummy,
    each,
    positions_of,
    target,
    typed,
    unboxed,
)
from lfbloqs.functions.trace.recorder import recorder, refuse
from lfbloqs.functions.trace.values import Model, Value, Values, accepts, dispatch
from lfbloqs.integer_arrays import Array

_OF_NUMPY = """add subtract multiply divide floor_divide remainder fmod power float_power negative
    positive conjugate absolute fabs sign square reciprocal floor ceil trunc rint gcd lcm
    less less_equal greater greater_equal equal not_equal minimum maximum fmin fmax heaviside
    copysign isnan isinf isfinite logical_not logical_and logical_or logical_xor
    invert bitwise_and bitwise_or bitwise_xor left_shift right_shift bitwise_count
    sqrt cbrt hypot exp exp2 expm1 log log2 log10 log1p logaddexp sin cos tan arcsin arccos arctan
    arctan2 sinh cosh tanh arcsinh arccosh arctanh deg2rad rad2deg"""
_OF_SCIPY = "erf erfc erfinv ndtr ndtri expit logit i0 j0 gammaln xlogy"

OPERATIONS: dict[np.ufunc, str] = {getattr(np, name): name for name in _OF_NUMPY.split()}
OPERATIONS |= {getattr(special, name): name for name in _OF_SCIPY.split()}
OPERATIONS |= {np.radians: "deg2rad", np.degrees: "rad2deg"}
OPERATIONS |= {getattr(special, name): name for name in ("expm1", "log1p", "cbrt", "exp2")}
"""The name on the tape of each ufunc that is a step."""


def _gamma(x: ArrayLike) -> Array:
    poles_passed = np.minimum(np.floor(x), 0)  # on the way from 1, each of which flips the sign
    return np.exp(special.gammaln(x)) * (1 - 2 * (poles_passed % 2))


_COMPOSED: dict[np.ufunc, Model] = {
    np.divmod: lambda a, b: (a // b, a % b),
    np.modf: lambda x: (x - np.trunc(x * 1.0), np.trunc(x * 1.0)),
    np.ldexp: lambda x, exponent: x * 2.0**exponent,
    np.logaddexp2: lambda a, b: np.maximum(a, b) + np.log2(1 + np.exp2(-abs(1.0 * a - b))),
    special.gamma: _gamma,
    special.log_expit: lambda x: -np.logaddexp(0, -x),
    special.xlog1py: lambda x, y: special.xlogy(x, 1 + y),
    special.entr: lambda x: np.where(x < 0, -np.inf, -special.xlogy(x, x))[()],
    special.erfcinv: lambda x: special.erfinv(1 - x),
}
_OF_WHOLE_ARRAYS = {np.matmul: "matmul", np.vecdot: "vecdot"}
if hasattr(np, "matvec"):  # since NumPy 2.2
    _OF_WHOLE_ARRAYS |= {np.matvec: "matvec", np.vecmat: "vecmat"}

# NumPy has no loop for these on truth values or on floats, but Python has for the first and the
# translation checks that the second are whole, as results of np.floor are.
_AS_INTEGERS = """subtract negative positive sign gcd lcm invert bitwise_and bitwise_or bitwise_xor
    left_shift right_shift bitwise_count""".split()  # noqa: SIM905


@cache
def _result_dtype(ufunc: np.ufunc, kinds: tuple[np.dtype | type, ...]) -> np.dtype:
    ones = [kind(1) if isinstance(kind, type) else np.ones(1, kind) for kind in kinds]
    try:
        with np.errstate(all="ignore"):
            return ufunc(*ones).dtype
    except TypeError:
        if OPERATIONS[ufunc] in _AS_INTEGERS:
            return INT
        raise


def operation_of(ufunc: np.ufunc) -> str:
    if ufunc not in OPERATIONS:
        name = hints.name_of(ufunc)
        refuse(f"{name} cannot be traced: {hints.way(name)}")
    return OPERATIONS[ufunc]


def on_numbers(ufunc: np.ufunc, weak: Sequence[type | None], *positions: int) -> int:
    """`weak` has the type of each operand that is a Python number, which yields to the others."""
    tape, op = recorder(), OPERATIONS[ufunc]
    steps = [tape.steps[position] for position in positions]
    dtype = _result_dtype(ufunc, tuple(kind or step.dtype for kind, step in zip(weak, steps)))
    if op == "power" and steps[1].op == "constant" and steps[1].detail < 0:
        dtype = np.result_type(dtype, 1.0)  # as in Python, where NumPy has no answer
    if op == "reciprocal" and dtype.kind != "f":
        return tape.cast(tape.operation(op, FLOAT, *positions), dtype)
    return tape.operation(op, dtype, *positions)


def elementwise(ufunc: np.ufunc, operands: Sequence[ArrayLike]) -> Array:
    operation_of(ufunc)
    weak: list[type | None] = [type(x) if type(x) in (int, float) else None for x in operands]
    if all(kind or isinstance(x, Value) for kind, x in zip(weak, operands)):
        constant_at = recorder().constant
        numbers = [x.position if isinstance(x, Value) else constant_at(x) for x in operands]
        return Value(on_numbers(ufunc, weak, *numbers))
    arrays = [as_values(operand) for operand in operands]
    positions = each(partial(on_numbers, ufunc, weak), *(array.positions for array in arrays))
    if any(array.dtype == OBJECT and array.ndim for array in arrays):
        is_comparison = OPERATIONS[ufunc] in COMPARISONS
        return unboxed(Values(positions, BOOL if is_comparison else OBJECT))
    dtypes = {recorder().steps[position].dtype for position in positions.flat}
    if not dtypes:
        dtypes = {_result_dtype(ufunc, tuple(k or x.dtype for k, x in zip(weak, arrays)))}
    dtype = np.result_type(*dtypes)
    return unboxed(Values(converted(positions, dtype), dtype))


@accepts((np.ufunc, "__call__"))
def call(
    ufunc: np.ufunc,
    /,
    *operands: ArrayLike,
    out: Any = None,
    where: Array | bool = True,
    dtype: DTypeLike | None = None,
    casting: Casting = "same_kind",
    order: Order = "K",
) -> Array:
    if len(operands) > ufunc.nin:
        operands, out = operands[: ufunc.nin], operands[ufunc.nin :]
    if ufunc.nout == 1 and isinstance(out, tuple):
        (out,) = out
    if dtype is not None or casting != "same_kind":
        with np.errstate(all="ignore"):
            ufunc(*dummy(operands), dtype=dtype, casting=casting)  # for NumPy's own errors
    if dtype is not None and OPERATIONS.get(ufunc) not in COMPARISONS:
        operands = tuple(as_values(operand, dtype) for operand in operands)
    if ufunc in _OF_WHOLE_ARRAYS:
        result = dispatch(_OF_WHOLE_ARRAYS[ufunc], operands, {})
    elif ufunc in _COMPOSED:
        result = _COMPOSED[ufunc](*map(typed, operands))
    else:
        result = elementwise(ufunc, operands)
    if order != "K" and isinstance(result, Values):
        result = np.asarray(result, order=order)
    if ufunc.nout > 1 and (out is not None or where is not True):
        refuse(f"{hints.name_of(ufunc)} cannot be traced with `out` or `where`")
    if where is True:
        return delivered(result, out, casting)
    if out is None:
        refuse(
            f"{hints.name_of(ufunc)}(..., where=) leaves the other elements undefined: give `out` "
            "too, or write np.where(condition, a, b)"
        )
    new = delivered(result, np.copy(typed(target(out))).astype(out.dtype), casting)
    return delivered(np.where(as_mask(where), new, out), out, "unsafe")


def as_mask(where: ArrayLike) -> Array:
    mask = typed(where)
    if mask.dtype != BOOL:
        raise TypeError(f"`where` must hold truth values, not {mask.dtype}")
    return mask


@accepts((np.ufunc, "outer"))
def _outer(
    ufunc: np.ufunc, a: ArrayLike, b: ArrayLike, /, *, dtype: DTypeLike | None = None
) -> Array:
    a, b = as_values(a), as_values(b)
    return call(ufunc, a.reshape(a.shape + (1,) * b.ndim), b, dtype=dtype)


@accepts((np.ufunc, "at"))
def _at(
    ufunc: np.ufunc, array: ArrayLike, indices: ArrayLike, operand: ArrayLike | None = None, /
) -> None:
    """One index after another, so that a repeated one acts again."""
    array, keys = target(array), indices if isinstance(indices, tuple) else (indices,)
    if any(isinstance(k, slice) or k is ... or as_values(k).dtype.kind not in "iu" for k in keys):
        refuse(f"{hints.name_of(ufunc)}.at can be traced only with integer indices")
    keys = np.broadcast_arrays(*map(as_values, keys))
    shape = keys[0].shape + array.shape[len(keys) :]
    operands = [] if operand is None else [np.broadcast_to(as_values(operand), shape)]
    for place in np.ndindex(keys[0].shape):
        key = tuple(k[place] for k in keys)
        array[key] = call(ufunc, array[key], *(x[place] for x in operands))


def _step_of_floats(op: str, x: ArrayLike) -> Array:
    """A function that is no ufunc in NumPy, but is one step here."""
    array = typed(x)
    dtype = array.dtype if array.dtype.kind == "f" else FLOAT
    return Values(each(partial(recorder().operation, op, dtype), positions_of(array)), dtype)


@accepts(np.sinc)
def _sinc(x: ArrayLike) -> Array:
    return unboxed(_step_of_floats("sinc", x))


@accepts(np.i0)
def _i0(x: ArrayLike) -> Array:
    return _step_of_floats("i0", x)


@accepts(pow)
def _modular_power(base: ArrayLike, exp: ArrayLike, mod: ArrayLike) -> Array:
    numbers = [typed(x) for x in (base, exp, mod)]
    if any(x.ndim or x.dtype.kind == "f" for x in numbers):
        refuse("pow(a, x, n) takes three single integers: write a**x % n for arrays")
    positions = (positions_of(x).item() for x in numbers)
    return Value(recorder().operation("modular_power", INT, *positions))


@accepts(np.round, np.around, "round")
def _round(a: ArrayLike, decimals: int = 0, out: Array | None = None) -> Array:
    array, scale = typed(a), 10 ** abs(constant("decimals", decimals))
    if array.dtype.kind in "iu" and decimals >= 0:
        result = +array
    elif decimals > 0:
        result = np.rint(array * scale) / scale
    else:
        result = np.rint(array / scale) * scale if decimals else np.rint(array)
    return delivered(result.astype(array.dtype) if array.dtype.kind in "iu" else result, out)


@accepts(np.fix)
def _fix(x: ArrayLike, out: Array | None = None) -> Array:
    return delivered(np.trunc(typed(x)), out)


@accepts(np.angle)
def _angle(z: ArrayLike, deg: bool = False) -> Array:
    radians = np.arctan2(0, typed(z))
    return np.degrees(radians) if constant("deg", deg) else radians


@accepts(np.isposinf)
def _isposinf(x: ArrayLike) -> Array:
    return np.isinf(x) & (typed(x) > 0)


@accepts(np.isneginf)
def _isneginf(x: ArrayLike) -> Array:
    return np.isinf(x) & (typed(x) < 0)


if hasattr(special, "softplus"):  # since SciPy 1.15
    accepts(special.softplus)(lambda x: np.logaddexp(0, typed(x)))


@accepts(special.factorial)
def _factorial(n: ArrayLike) -> Array:
    return np.where(typed(n) < 0, 0, _gamma(np.maximum(typed(n), 0) + 1))[()]
