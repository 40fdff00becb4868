"""A tape on a batch of inputs, in floats that carry an estimate of their own rounding."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from lfbloqs.functions.reference.calls import results_of
from lfbloqs.functions.tape import (
    BOOL,
    COMPARISONS,
    Tape,
    TapeStep,
    binary_places,
    exact_number,
)
from lfbloqs.integer_arrays import Array

_LARGE = 1e300
_ROUNDINGS = 4  # in units of the last place, that one operation of NumPy's may be off by
_LIBRARY_ERROR = 1e-14  # of a special function, which is computed in float64

_SPECIAL = {
    name: getattr(special, name)
    for name in "erf erfc erfinv ndtr ndtri expit logit i0 j0 gammaln xlogy".split()  # noqa: SIM905
} | {"sinc": np.sinc}
_BITWISE = ("bitwise_and", "bitwise_or", "bitwise_xor", "invert")
_OF_INTEGERS = (*_BITWISE, "gcd", "lcm", "bitwise_count", "left_shift", "right_shift")
_LOGICAL = ("logical_not", "logical_and", "logical_or", "logical_xor")
_DIVISIONS = ("floor_divide", "remainder", "fmod")
_STAIRS = ("floor", "ceil", "trunc", "rint", "sign", "floor_divide", "isnan", "isinf", "isfinite")
_WHOLE = (*COMPARISONS, *_LOGICAL, *_OF_INTEGERS, *_STAIRS, "modular_power", "isqrt")
_KEEP_PLACES = """add subtract negative positive conjugate absolute fabs copysign remainder fmod
    minimum maximum fmin fmax cast""".split()  # noqa: SIM905
_MAY_OVERFLOW_OR_UNDERFLOW = """multiply divide square power float_power exp exp2 expm1 sinh cosh i0
    erfc ndtr expit""".split()  # noqa: SIM905
FEEL_A_MINUS_ZERO = ("divide", "reciprocal", "power", "float_power", "arctan2", "copysign")


class Floats(NamedTuple):
    """Each of `values` is off by at most about its `error`, and a multiple of `2**-places`."""

    values: Array
    error: Array | float
    places: int | None
    undefined: Array | bool = False


def _integers(x: Array) -> Array:
    """One too large for this carries an error, which leaves the result in doubt."""
    return np.where(abs(x) < 2.0**62, x, 0).astype(np.int64)


def _modular_power(base: int, exponent: int, modulus: int) -> float:
    return pow(base, exponent, modulus) if modulus and exponent >= 0 else math.nan


def in_floats(op: str, dtype: np.dtype, *values: Array) -> Array:
    """One operation, whose result NumPy gives this dtype."""
    a, b = values[0], values[-1]
    if op == "cast":
        return a if dtype.kind == "f" else np.trunc(a)
    if op == "isqrt":
        return np.floor(np.sqrt(a))
    if op == "invert" and dtype == BOOL:
        return a == 0
    if op.endswith("shift"):
        count = np.clip(np.nan_to_num(b), 0, 1000).astype(int)
        return np.floor(np.ldexp(a, count if op == "left_shift" else -count))
    if op in _OF_INTEGERS:
        return getattr(np, op)(*map(_integers, values))
    if op == "modular_power":
        return np.frompyfunc(_modular_power, 3, 1)(*(_integers(x).astype(object) for x in values))
    if op in _SPECIAL:
        return _SPECIAL[op](*(x.astype(float) for x in values))
    if op in FEEL_A_MINUS_ZERO:  # exact numbers have only one zero
        values = tuple(x + 0.0 for x in values)
    return getattr(np, op)(*values)


def _spread(run: Callable[..., Array], result: Array, operands: Sequence[Floats]) -> Array:
    """How far the result moves, as each operand moves by its error."""
    total, values = np.zeros_like(result), [x.values for x in operands]
    for i, operand in enumerate(operands):
        for sign in (-1, 1) if np.any(operand.error) else ():
            moved = run(*values[:i], values[i] + sign * operand.error, *values[i + 1 :])
            is_same = (moved == result) | (np.isnan(moved) & np.isnan(result))
            total = total + np.where(is_same, 0, np.nan_to_num(abs(moved - result), nan=math.inf))
            total = np.where(np.isinf(operand.error), math.inf, total)
    return total


def doubt(condition: Array | bool) -> Array:
    """An error that is infinite where the condition holds."""
    return np.where(condition, math.inf, 0)


def _inherited_error(
    op: str, run: Callable[..., Array], result: Array, operands: Sequence[Floats]
) -> Array | float:
    a, b, total = operands[0], operands[-1], sum(x.error for x in operands)
    if op in COMPARISONS:
        return doubt((total > 0) & ~(abs(a.values - b.values) > total))
    if op in _LOGICAL:
        return sum(doubt((x.error > 0) & ~(abs(x.values) > x.error)) for x in operands)
    if op in (*_OF_INTEGERS, "modular_power"):
        return doubt(total > 0)
    if op in ("sin", "cos", "add", "subtract", "j0"):
        return total
    moved = _spread(run, result, operands)
    if op in _DIVISIONS:  # it may have moved by a whole period
        moved = moved + doubt(4 * total * (1 + abs(a.values / b.values)) > abs(b.values))
    if op in ("isinf", "isfinite"):
        moved = moved + doubt(total > abs(a.values) / 4)
    return doubt(moved > 0) if op in _WHOLE else moved


def _places(step: TapeStep, operands: Sequence[Floats]) -> int | None:
    op, places = step.op, [x.places for x in operands if x.places is not None]
    if op in _WHOLE or (op == "cast" and step.dtype.kind != "f"):
        return 0
    if len(places) < len(operands):
        return None
    if op == "power" and places[1] == 0 and np.all(operands[1].values >= 0):
        return places[0] * int(min(operands[1].values.max(initial=0), 64))
    if op in ("multiply", "square"):
        return places[0] + places[-1]
    return max(places) if op in _KEEP_PLACES else None


def _undefined(step: TapeStep, operands: Sequence[Floats]) -> Array | bool:
    op, a, b = step.op, operands[0].values, operands[-1].values
    undefined = reduce(np.logical_or, (x.undefined for x in operands))
    if step.dtype == BOOL and op.endswith(("_and", "_or")) and np.any(undefined):
        deciding = op.endswith("_or")
        guards = [((x.values != 0) == deciding) & np.logical_not(x.undefined) for x in operands]
        return undefined & ~(guards[0] | guards[1])
    if op in (*_DIVISIONS, "modular_power"):
        return undefined | (b == 0)
    if op.endswith("shift"):
        return undefined | (b < 0)
    if op in _OF_INTEGERS or (op == "cast" and step.dtype.kind != "f"):
        return undefined | ~np.isfinite(a) | ~np.isfinite(b)
    return undefined


class InFloats:
    """The exact meaning of a tape, as far as floats of one type can tell it."""

    def __init__(self, inputs: Sequence[Array], places: Sequence[int], dtype: type) -> None:
        """From the raw integers and the bits after the point of each input number."""
        self.inputs, self.input_places, self.dtype = inputs, places, dtype

    def run(self, tape: Tape) -> list[Floats]:
        with np.errstate(all="ignore"):
            return tape.run(self.perform)

    def last_place(self, step: TapeStep) -> float:
        return float(np.finfo(self.dtype).eps)

    def perform(self, step: TapeStep, operands: Sequence[Floats]) -> Floats:
        """With its own rounding. A value that is near enough to a multiple is that multiple."""
        values, error, places, undefined = self._unrounded(step, operands)
        if step.op == "call":
            return Floats(values, error, places, undefined)
        sizes = np.where(np.isfinite(values), abs(values), 0)
        error = error + _ROUNDINGS * self.last_place(step) * sizes
        if places is not None and places < 64:
            is_exact = error < 2.0 ** -(places + 2)
            nearest = np.ldexp(np.rint(np.ldexp(values, places)), -places)
            values, error = np.where(is_exact, nearest, values), np.where(is_exact, 0, error)
        return Floats(values, error, places, undefined)

    def _numbers(self, numbers: Array, places: int | None) -> Floats:
        if numbers.dtype != object:
            return Floats(numbers.astype(self.dtype), 0.0, places)
        sizes = abs(numbers)
        is_extreme = (sizes > 0) & (sizes < math.inf) & ((sizes > _LARGE) | (sizes < 1 / _LARGE))
        numbers = np.where(is_extreme, 0, numbers)
        leading = numbers.astype(float)  # a fraction passes through float64
        is_finite = np.isfinite(leading)
        rest = np.where(is_finite, numbers, 0) - np.frompyfunc(exact_number, 1, 1)(
            np.where(is_finite, leading, 0)
        )
        return Floats(leading.astype(self.dtype) + rest.astype(float), doubt(is_extreme), places)

    def _unrounded(self, step: TapeStep, operands: Sequence[Floats]) -> Floats:
        if step.op == "input":
            places = self.input_places[step.detail.number]
            raw = self._numbers(self.inputs[step.detail.number], places)
            return raw._replace(values=np.ldexp(raw.values, -places))
        if step.op == "constant":
            return self._numbers(np.array([step.detail], object), binary_places([step.detail]))
        if step.op == "table":
            return self._entries(step, operands)
        if step.op == "call":
            return self._call(step, operands)
        if step.op == "field":
            (call,) = operands
            numbers = [row[step.detail.number] if row else 0 for row in call.values]
            found = self._numbers(np.array(numbers, object), binary_places(numbers))
            return found._replace(error=found.error + call.error)
        if step.op == "where":
            return _chosen(*operands)
        return self._operation(step, operands)

    def _entries(self, step: TapeStep, indices: Sequence[Floats]) -> Floats:
        array = step.detail.array
        table = self._numbers(array, step.detail.places)
        given = np.broadcast_arrays(*(index.values for index in indices))
        inside = np.all([(-n <= i) & (i < n) for i, n in zip(given, array.shape)], axis=0)
        key = tuple(np.where(inside, i, 0).astype(np.int64) for i in given)
        error = np.broadcast_to(table.error, array.shape)[key]
        error = error + doubt(sum(index.error for index in indices) > 0)
        undefined = reduce(np.logical_or, (index.undefined for index in indices), ~inside)
        return Floats(table.values[key], error, table.places, undefined)

    def _call(self, step: TapeStep, operands: Sequence[Floats]) -> Floats:
        """Its values are the lists of the bloq's results."""
        count = len(self.inputs[0])
        columns = [np.broadcast_to(x.values, count) for x in operands]
        is_sure = np.broadcast_to(sum(x.error for x in operands) == 0, count)
        results = np.full(count, None)
        for row in np.flatnonzero(is_sure):
            results[row] = results_of(step.detail, [exact_number(x[row]) for x in columns])
        return Floats(results, doubt(np.array([found is None for found in results])), 0)

    def _operation(self, step: TapeStep, operands: Sequence[Floats]) -> Floats:
        def run(*values: Array) -> Array:
            return in_floats(step.op, step.dtype, *values).astype(self.dtype, copy=False)

        op, values = step.op, [x.values for x in operands]
        if op in _SPECIAL:
            operands = [x._replace(error=x.error + _size_in_float64(x)) for x in operands]
        result = run(*values)
        error = _inherited_error(op, run, result, operands)
        if op in _SPECIAL:
            near_a_zero = 1 if op in ("j0", "gammaln", "sinc", "logit") else 0  # it is not relative
            error = error + _LIBRARY_ERROR * (np.nan_to_num(abs(result), posinf=0) + near_a_zero)
        if op == "modular_power":
            error = error + doubt(values[1] < 0)
        if op in _MAY_OVERFLOW_OR_UNDERFLOW:
            are_ordinary = reduce(np.logical_and, (np.isfinite(x) & (x != 0) for x in values))
            error = error + doubt(are_ordinary & np.isinf(result))
            error = error + np.where(are_ordinary & (abs(result) < 1 / _LARGE), 1 / _LARGE, 0)
        return Floats(result, error, _places(step, operands), _undefined(step, operands))


def _size_in_float64(x: Floats) -> Array:
    """What it loses by being rounded to one."""
    return np.nan_to_num(abs(x.values - x.values.astype(float)), posinf=0)


def _chosen(condition: Floats, a: Floats, b: Floats) -> Floats:
    def choose(if_true: Array | float, if_false: Array | float) -> Array:
        return np.where(condition.values != 0, if_true, if_false)

    places = None if a.places is None or b.places is None else max(a.places, b.places)
    error = choose(a.error, b.error) + doubt(condition.error > 0)
    undefined = condition.undefined | choose(a.undefined, b.undefined)
    return Floats(choose(a.values, b.values), error, places, undefined)
