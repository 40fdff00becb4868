"""The values of a parsed formula. Whether a value is zero is decided in exact arithmetic.

That matters because a quotient by zero is zero: in floats, `1 / (1 - n/49)` would be 9e15 at
`n = 49`. So wherever floats have nearly cancelled, the value is worked out again in fractions, and
to 120 digits where a root or another function leaves them.
"""

import contextlib
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from lfbloqs.physics.language.expression import FormulaCall, ParsedFormula, names_in

if TYPE_CHECKING:
    import mpmath

Tabulated = NDArray[np.float64]

_SUSPICIOUS = 1e-6
"""A difference this small beside its operands has lost too many digits to be trusted."""
_DIGITS = 120
_CANCELLED = 1e-100
"""Beside its operands, what is left of a zero after working to `_DIGITS`."""
_MOST_BITS = 4000
"""Of a power that is kept as a fraction."""


def power(base: ArrayLike, exponent: ArrayLike) -> Tabulated:
    """A quotient by zero is zero."""
    return np.where(np.equal(base, 0) & np.less(exponent, 0), 0.0, np.float_power(base, exponent))


def _harmonic(n: Tabulated) -> Tabulated:
    return np.where(n == 0, 0.0, special.digamma(np.where(n < 0, np.nan, n + 1.0)) + np.euler_gamma)


OPERATIONS: dict[str, Callable[..., Tabulated]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "harmonic": _harmonic,
    "abs": np.abs,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda a, b: np.where(b == 0, 0.0, np.divide(a, b)),
    "**": power,
}


def evaluate(
    expression: ParsedFormula,
    values: Mapping[str, ArrayLike],
    known: dict[int, Tabulated] | None = None,
) -> Tabulated:
    """On numbers or arrays. What is not real comes out as NaN.

    `known` remembers the parts of one formula by their `id`, between calls with the same values.
    """
    if not isinstance(expression, FormulaCall):
        return np.asarray(values[expression] if isinstance(expression, str) else expression, float)
    known = {} if known is None else known
    if id(expression) not in known:
        operands = [evaluate(operand, values, known) for operand in expression.operands]
        known[id(expression)] = _applied(expression, operands, values)
    return known[id(expression)]


def _applied(
    expression: FormulaCall, operands: list[Tabulated], values: Mapping[str, ArrayLike]
) -> Tabulated:
    with np.errstate(all="ignore"):
        result = np.array(OPERATIONS[expression.operation](*operands), float)
        doubtful = _doubtful(expression.operation, operands, result)
    if doubtful.any():
        arrays = {n: np.broadcast_to(values[n], result.shape) for n in set(names_in(expression))}
        for index in map(tuple, np.argwhere(doubtful)):
            point = {name: float(array[index]) for name, array in arrays.items()}
            with contextlib.suppress(ArithmeticError, ValueError):  # not real, so floats stand
                result[index] = float(_exact(expression, point))
    return result


def _doubtful(operation: str, operands: list[Tabulated], result: Tabulated) -> NDArray[np.bool_]:
    """Where rounding may have decided whether the result is zero, or real."""
    match operation:
        case "+" | "-":
            return abs(result) < _SUSPICIOUS * abs(operands[0])
        case "log":
            return abs(result) < _SUSPICIOUS
        case "**":  # a negative base needs a whole exponent
            miss = abs(operands[1] - np.rint(operands[1]))
            return (operands[0] < 0) & (miss > 0) & (miss < _SUSPICIOUS)
    return np.zeros(result.shape, bool)


@cache
def _context() -> "mpmath.MPContext":
    """Our own, so that the precision of the user's is neither read nor changed."""
    import mpmath

    context = mpmath.MPContext()
    context.dps = _DIGITS
    return context


@lru_cache(maxsize=1024)
def _as_meant(number: float) -> Fraction:
    """The simple fraction that rounds to this float, or else the shortest decimal that does."""
    simple = Fraction(number).limit_denominator(10**6)
    return simple if float(simple) == number else Fraction(repr(number))


def _exact(expression: ParsedFormula, point: Mapping[str, float]) -> "Fraction | mpmath.mpf":
    if not isinstance(expression, FormulaCall):
        return _as_meant(point[expression] if isinstance(expression, str) else expression)
    operation = expression.operation
    operands = [_exact(operand, point) for operand in expression.operands]
    if (operation == "/" and not operands[1]) or (
        operation == "**" and not operands[0] and operands[1] < 0
    ):
        return Fraction(0)
    if all(isinstance(operand, Fraction) for operand in operands):
        if operation in _RATIONAL:
            return _RATIONAL[operation](*operands)
        if operation == "**" and _is_small_power(*operands):
            return operands[0] ** operands[1]
    return _to_many_digits(operation, *operands)


_RATIONAL: dict[str, Callable[..., Fraction]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "abs": abs,
}


def _is_small_power(base: Fraction, exponent: Fraction) -> bool:
    bits = base.numerator.bit_length() + base.denominator.bit_length()
    return exponent.denominator == 1 and bits * abs(exponent) <= _MOST_BITS


@lru_cache(maxsize=1 << 15)
def _to_many_digits(operation: str, *given: "Fraction | mpmath.mpf") -> "Fraction | mpmath.mpf":
    context = _context()
    operands = [context.convert(operand) for operand in given]
    with np.errstate(all="ignore"):
        # What floats cannot hold is too large for a coefficient, and could take mpmath for ever.
        if np.isinf(OPERATIONS[operation](*map(np.float64, operands))):
            raise OverflowError
    if operation == "**" and abs(operands[1] - context.nint(operands[1])) < _CANCELLED:
        operands[1] = context.nint(operands[1])
    function = {**_RATIONAL, "**": operator.pow}.get(operation) or getattr(context, operation)
    result = function(*operands)
    if not isinstance(result, context.mpf):
        raise ValueError("it is not real")
    can_cancel = operation in ("+", "-", "log")
    return (
        Fraction(0) if can_cancel and abs(result) < _CANCELLED * min(map(abs, operands)) else result
    )


PowerSeries = dict[float, float]
"""The constant before each plain power of a momentum. Other summands are under the key NaN."""

_NO_PLAIN_POWER: PowerSeries = {math.nan: 1.0}
_MOST_POWERS = 1000


def powers_in(expression: ParsedFormula, parameters: Mapping[str, float]) -> PowerSeries:
    """With the brackets multiplied out. Every name that is no parameter is the one momentum."""
    if parameters.keys() >= set(names_in(expression)):
        return {0: float(evaluate(expression, parameters))}
    if not isinstance(expression, FormulaCall):
        return {1: 1.0}
    operands = [powers_in(operand, parameters) for operand in expression.operands]
    left, right = operands[0], operands[-1]
    match expression.operation:
        case "+" | "-":
            sign = 1 if expression.operation == "+" else -1
            return {p: left.get(p, 0.0) + sign * right.get(p, 0.0) for p in left | right}
        case "*":
            return _product_of_powers(left, right)
        case "/":
            return _product_of_powers(left, _raised_powers(right, -1.0))
        case "sqrt":
            return _raised_powers(left, 0.5)
        case "**" if right.keys() == {0}:
            return _raised_powers(left, right[0])
    return _NO_PLAIN_POWER


def _product_of_powers(left: PowerSeries, right: PowerSeries) -> PowerSeries:
    if len(left) * len(right) > _MOST_POWERS:
        return _NO_PLAIN_POWER
    found: PowerSeries = defaultdict(float)
    for (p, a), (q, b) in product(left.items(), right.items()):
        found[math.nan if math.isnan(p + q) else p + q] += a * b  # one NaN, so that it is one key
    return dict(found)


def _raised_powers(base: PowerSeries, exponent: float) -> PowerSeries:
    if len(base) > 1:
        return _NO_PLAIN_POWER
    ((p, constant),) = base.items()
    return {p * exponent: float(evaluate(FormulaCall("**", (constant, exponent)), {}))}
