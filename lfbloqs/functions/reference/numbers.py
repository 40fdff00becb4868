"""The specification: the user's function, run on a batch of numbers.

It shares nothing with the compiler but the way in which operations reach a value. `Floats` are
quick and carry an estimate of their own rounding. Where that leaves a doubt, `Exacts` decide:
integers and fractions, with mpmath for the elementary functions.

As in NumPy, NaN marks what is undefined and a pole gives an infinity. Unlike in NumPy, nothing
wraps, a sum of truth values counts them, and dividing by zero with `//` or `%` is undefined.
"""

import math
import numbers
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import mpmath
import numpy as np
from qualtran import Bloq, Register

from lfbloqs.functions.graph import MAX_BITS, Kind
from lfbloqs.functions.registers import elements, flattened, grouped, kind_of, places_of
from lfbloqs.functions.trace.values import COMPARISONS, Value
from lfbloqs.wiring.specification import raw_value, require, typed_value

_LOGIC = ("bitwise_and", "bitwise_or", "bitwise_xor", "invert")
_STEPS = (*COMPARISONS, *_LOGIC, "floor", "floor_divide", "sign", "left_shift", "right_shift")
_SELECTIONS = ("where", "minimum", "maximum", "absolute")


def _is_truth(name: str, operands: Sequence[Any]) -> bool:
    keeps = name in (*_LOGIC, *_SELECTIONS)
    return name in COMPARISONS or (keeps and all(x.is_truth for x in operands[name == "where" :]))


def _logic(name: str, *operands: np.ndarray) -> np.ndarray:
    """On truth values. An operand that decides the result guards the other."""
    a, b = operands[0], operands[-1]
    if name in ("invert", "bitwise_xor"):
        return 1 - a if name == "invert" else abs(a - b)
    deciding = int(name == "bitwise_or")
    return np.where(
        (a == deciding) | (b == deciding), deciding, a + b - a * b if deciding else a * b
    )


def _entries(table: np.ndarray, indices: Sequence[np.ndarray]) -> np.ndarray:
    indices = np.broadcast_arrays(*indices)
    inside = np.all([(-n <= i) & (i < n) for i, n in zip(indices, table.shape)], axis=0)
    found = table[tuple(np.where(inside, i, 0).astype(np.int64) for i in indices)]
    return np.where(inside, found, math.nan)


class NeedsExacts(Exception):
    """Floats cannot run this function at all."""


class Floats(Value):
    """Each of `values` is off by at most about its `error`. They are multiples of `2**-places`."""

    def __init__(self, values: Any, error: Any, places: int | None, is_truth: bool = False) -> None:
        self.places, self.is_truth = places, is_truth
        error = error + 4 * np.finfo(values.dtype).eps * np.where(
            np.isfinite(values), abs(values), 0
        )
        if places is not None and places < 64:  # a value this near to a multiple is that multiple
            is_exact = error < 2.0 ** -(places + 2)
            values = np.where(
                is_exact, np.ldexp(np.rint(np.ldexp(values, places)), -places), values
            )
            error = np.where(is_exact, 0, error)
        self.values, self.error = values, error

    @classmethod
    def of_register(cls, register: Register, raw: np.ndarray, dtype: Any) -> "Floats":
        places = places_of(register)
        return cls(np.ldexp(raw.astype(dtype), -places), 0, places, kind_of(register) is Kind.TRUTH)

    def constant(self, number: Any) -> "Floats":
        return self._of_array(np.array([number], object), np.zeros(1, int))

    def _of_array(self, table: np.ndarray, *indices: np.ndarray) -> "Floats":
        entries = table.ravel().tolist()
        if any(abs(x) > 1e300 for x in entries if abs(x) < math.inf):
            raise NeedsExacts
        finite = [_number(x).denominator for x in entries if math.isfinite(x)]
        is_binary = all(denominator.bit_count() == 1 for denominator in finite)
        places = max(finite, default=1).bit_length() - 1 if is_binary else None
        values = _entries(table.astype(self.values.dtype), indices)
        error = 0 if is_binary else abs(values) * 2.0**-52  # a fraction passes through float64
        return Floats(values, error, places, all(isinstance(x, bool) for x in entries))

    def look_up(self, table: np.ndarray, indices: Sequence["Floats"]) -> "Floats":
        found = self._of_array(table, *(index.values for index in indices))
        found.error = np.where(sum(index.error for index in indices) > 0, math.inf, found.error)
        return found

    def call(self, bloq: Bloq, elements: Sequence[Any]) -> list[Value]:
        raise NeedsExacts

    def apply(self, name: str, operands: Sequence["Floats"]) -> "Floats":
        values, errors = [x.values for x in operands], [x.error for x in operands]
        is_truth = _is_truth(name, operands)
        run = partial(_logic if is_truth and name in _LOGIC else _float_operation, name)
        error: Any
        result = run(*values).astype(self.values.dtype)
        if name == "where":
            error = np.where(errors[0] > 0, math.inf, np.where(values[0] != 0, *errors[1:]))
        elif name in COMPARISONS:
            doubt = errors[0] + errors[1]
            error = np.where((doubt > 0) & ~(abs(values[0] - values[1]) > doubt), math.inf, 0)
        elif name in (*_LOGIC, "floor_divide", "remainder", "left_shift", "right_shift"):
            error = np.where(sum(errors) > 0, math.inf, 0)
        else:
            error = sum(errors) if name in ("sin", "cos") else _spread(run, result, values, errors)
            error = np.where(error > 0, math.inf, 0) if name in _STEPS else error
        # An overflow may pass for a pole, so what becomes of an infinity is left in doubt.
        has_infinity = sum(np.isinf(x) for x in values[: 1 if name == "where" else None]) > 0
        error = np.where(has_infinity & np.isnan(result), math.inf, error)
        return Floats(result, error, _places(name, operands), is_truth)


def _float_operation(name: str, *values: np.ndarray) -> np.ndarray:
    a, b = values[0], values[-1]
    if name == "where":
        return np.where(np.isnan(a), math.nan, np.where(a != 0, *values[1:]))
    undefined = np.isnan(a) | np.isnan(b)
    if name in _LOGIC:
        integers = [np.where(abs(x) < 2.0**62, x, 0).astype(np.int64) for x in values]
        return np.where(undefined, math.nan, getattr(np, name)(*integers).astype(a.dtype))
    if name.endswith("shift"):
        count = np.clip(np.nan_to_num(b), 0, 1000).astype(int) * (1 if name == "left_shift" else -1)
        return np.where(undefined | (b < 0), math.nan, np.floor(np.ldexp(a, count)))
    if name in ("floor_divide", "remainder"):
        undefined = undefined | (b == 0)
    return np.where(undefined, math.nan, getattr(np, name)(*(x + 0.0 for x in values)))


def _spread(run: Any, result: np.ndarray, values: list[Any], errors: list[Any]) -> np.ndarray:
    """How far the result moves, as each operand moves by its error."""
    total = np.zeros_like(result)
    for i, error in enumerate(errors):
        for sign in (-1, 1) if np.any(error) else ():
            moved = run(*values[:i], values[i] + sign * error, *values[i + 1 :])
            is_same = (moved == result) | (np.isnan(moved) & np.isnan(result))
            total = total + np.where(is_same, 0, np.nan_to_num(abs(moved - result), nan=math.inf))
            total = np.where(np.isinf(error), math.inf, total)
    return total


def _places(name: str, operands: Sequence[Floats]) -> int | None:
    places: list[Any] = [x.places for x in operands[name == "where" :]]
    if name in _STEPS or None in places:
        return 0 if name in _STEPS else None
    if name == "power" and places[1] == 0 and np.all(operands[1].values >= 0):
        return places[0] * int(min(operands[1].values.max(initial=0), 64))
    if name in ("add", "subtract", "negative", "remainder", *_SELECTIONS):
        return max(places)
    return sum(places) if name == "multiply" else None


def _number(x: Any) -> Any:
    """As an int or a Fraction, or as a float if it is not finite."""
    if isinstance(x, numbers.Integral | np.bool_):
        return int(x)
    return x if isinstance(x, Fraction) or not math.isfinite(x) else Fraction(*x.as_integer_ratio())


def _precisely(function: Any, *operands: Any) -> Any:
    given = (
        x if isinstance(x, float) else mpmath.mpf(x.numerator) / x.denominator for x in operands
    )
    result = function(*given)
    if not isinstance(result, mpmath.mpf) or not mpmath.isfinite(result):
        return float(result) if isinstance(result, mpmath.mpf) else math.nan
    if abs(mpmath.mag(result)) > 4 * MAX_BITS:
        return 0 if abs(result) < 1 else math.copysign(math.inf, mpmath.sign(result))
    mantissa, exponent = result.man_exp
    return int(mpmath.sign(result)) * int(mantissa) * Fraction(2) ** exponent


def _exact_power(x: Any, y: Any) -> Any:
    if y.denominator == 1 and abs(y) <= 4 * MAX_BITS and (x or y >= 0):
        return (x if y >= 0 else Fraction(x)) ** int(y)
    return _precisely(mpmath.power, x, y) if x or y >= 0 else math.inf


_EXACT: dict[str, Callable[..., Any]] = {
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul,
    "negative": operator.neg, "absolute": abs, "minimum": min, "maximum": max,
    "less": operator.lt, "less_equal": operator.le, "greater": operator.gt,
    "greater_equal": operator.ge, "equal": operator.eq, "not_equal": operator.ne,
    "floor": math.floor, "sign": lambda x: (x > 0) - (x < 0), "power": _exact_power,
    "divide": lambda a, b: Fraction(a) / b if b else math.inf * ((a > 0) - (a < 0)),
    "floor_divide": lambda a, b: a // b if b else math.nan,
    "remainder": lambda a, b: a % b if b else math.nan,
    "bitwise_and": lambda a, b: int(a) & int(b), "bitwise_or": lambda a, b: int(a) | int(b),
    "bitwise_xor": lambda a, b: int(a) ^ int(b), "invert": lambda x: ~int(x),
    "left_shift": lambda x, n: int(x) << int(n) if 0 <= n <= 4 * MAX_BITS else math.nan,
    "right_shift": lambda x, n: int(x) >> int(n) if n >= 0 else math.nan,
}  # fmt: skip
_ELEMENTARY = {name: getattr(mpmath, name) for name in "sqrt exp log sin cos tan tanh".split()}  # noqa: SIM905
_ELEMENTARY |= {f"arc{name}": getattr(mpmath, f"a{name}") for name in ("sin", "cos", "tan")}
_ELEMENTARY["log2"] = lambda x: mpmath.log(x, 2)


def _exact_operation(name: str, *operands: Any) -> Any:
    if name == "where":
        return math.nan if operands[0] != operands[0] else operands[1 if operands[0] else 2]
    if name in _ELEMENTARY:
        return _precisely(_ELEMENTARY[name], *operands)
    if float not in map(type, operands):
        return _EXACT[name](*operands)
    if name in ("minimum", "maximum", *COMPARISONS) and all(x == x for x in operands):
        return _EXACT[name](*operands)
    rough = (
        np.array(float(max(min(x, 1e300), -1e300) if type(x) is not float else x)) for x in operands
    )
    return _number(float(_float_operation(name, *rough)))


class Exacts(Value):
    """An array of Python numbers. Elementary functions are taken at mpmath's working precision."""

    def __init__(self, values: Any, is_truth: bool = False) -> None:
        self.values, self.is_truth = np.atleast_1d(np.asarray(values, object)), is_truth

    @classmethod
    def of_register(cls, register: Register, raw: Any) -> "Exacts":
        values, places = np.asarray(raw).astype(object), places_of(register)
        scaled = values * Fraction(1, 1 << places) if places else values
        return cls(scaled, kind_of(register) is Kind.TRUTH)

    def constant(self, number: Any) -> "Exacts":
        return Exacts(_number(number), type(number) is bool)

    def apply(self, name: str, operands: Sequence["Exacts"]) -> "Exacts":
        values, is_truth = [x.values for x in operands], _is_truth(name, operands)
        if is_truth and name in _LOGIC:
            return Exacts(_logic(name, *values), True)
        each = np.frompyfunc(partial(_exact_operation, name), len(values), 1)
        return Exacts(each(*values), is_truth)

    def look_up(self, table: np.ndarray, indices: Sequence["Exacts"]) -> "Exacts":
        found = _entries(table.astype(object), [index.values for index in indices])
        is_truth = all(isinstance(x, bool) for x in table.ravel().tolist())
        return Exacts(np.frompyfunc(_number, 1, 1)(found), is_truth)

    def call(self, bloq: Bloq, operands: Sequence["Exacts"]) -> list[Value]:
        """By the bloq's own specification. It runs on every input, so no guard excuses it."""
        lefts, rights = list(bloq.signature.lefts()), list(bloq.signature.rights())
        columns = [x.values * 2 ** places_of(r) for x, (r, _) in zip(operands, elements(lefts))]
        rows = list(zip(*np.broadcast_arrays(*columns))) or [()]
        results = {row: _specified(bloq, row) for row in set(rows)}
        require([bool(results[row]) for row in rows], f"the input is outside the domain of {bloq}")
        outputs = np.array([results[row] for row in rows], object).T
        return [Exacts.of_register(r, raw) for (r, _), raw in zip(elements(rights), outputs)]


def _specified(bloq: Bloq, row: Sequence[Any]) -> list[int] | None:
    lefts, rights = list(bloq.signature.lefts()), list(bloq.signature.rights())
    if not all(s.low <= x <= s.high and x == int(x) for x, (_, s) in zip(row, elements(lefts))):
        return None
    given = grouped(lefts, list(map(int, row)))
    inputs = {register.name: typed_value(register, given[register.name]) for register in lefts}
    try:
        results = bloq.on_classical_vals(**inputs)
        if results is NotImplemented:
            results = dict(zip((r.name for r in rights), bloq.call_classically(**inputs)))
    except (ValueError, ZeroDivisionError, AssertionError):  # Qualtran's bloqs assert
        return None
    raw = map(int, flattened(rights, {r.name: raw_value(r, results[r.name]) for r in rights}))
    return [(x - s.low) % (1 << s.width) + s.low for x, (_, s) in zip(raw, elements(rights))]
