"""Infinities that an operation makes finite again, as `np.minimum(1 / x, 10)` does at zero.

The graph knows only finite numbers: to it `1 / x` is undefined at zero. So a value that may be
infinite carries a `Pole`. An operation that has a finite limit there becomes
`np.where(is_infinite, limit, ...)`. Otherwise no output needs the pole, and it costs nothing.
"""

from collections.abc import Sequence

import numpy as np

from lfbloqs.functions.bound.ranges import Range, plain_range
from lfbloqs.functions.simplify.formulas import FORMULAS
from lfbloqs.functions.simplify.nodes import Pole, Quantity, is_infinite, pi, where
from lfbloqs.functions.simplify.rewrite import rewritten
from lfbloqs.functions.tape import COMPARISONS

_LIMITS = {
    "sign": (-1, 1),
    "tanh": (-1, 1),
    "erf": (-1, 1),
    "erfc": (2, 0),
    "ndtr": (0, 1),
    "expit": (0, 1),
}
"""At minus infinity, and at plus infinity."""

_GUARD_DEPTH = 6  # the operations between a condition and the divisor that it guards


def is_plus_infinity(x: Quantity) -> Quantity:
    return x.pole.is_infinite & ~x.pole.is_negative if x.pole else x.lifted(False)


def is_minus_infinity(x: Quantity) -> Quantity:
    return x.pole.is_infinite & x.pole.is_negative if x.pole else x.lifted(False)


def is_zero(x: Quantity) -> Quantity:
    inner = x.with_pole(None)
    while inner.node.op in ("sqrt", "abs"):
        (inner,) = inner.args
    return ~is_infinite(x) & (inner == 0)


def _is_negative(x: Quantity) -> Quantity:
    return where(x.pole.is_infinite, x.pole.is_negative, x < 0) if x.pole else x < 0


def _rank(x: Quantity) -> Quantity:
    """-1 at minus infinity, 1 at plus infinity, and otherwise 0."""
    if not x.pole:
        return x.lifted(0)
    return where(x.pole.is_infinite, where(x.pole.is_negative, -1, 1), 0)


def _range_if(x: Quantity, given: dict[int, Range], depth: int = _GUARD_DEPTH) -> Range | None:
    if x.position in given or not depth or not x.node.args:
        return given.get(x.position, x.range)
    return plain_range(x.node, [_range_if(arg, given, depth - 1) for arg in x.args])


def _is_infinite_while(x: Quantity, condition: Quantity) -> Quantity:
    """Never, if the condition guards the division that gives `x`."""
    infinite = is_infinite(x)
    if infinite.node.op == "equal":
        for divisor, zero in (infinite.args, infinite.args[::-1]):
            if zero.known == 0 and zero.range:
                there = _range_if(condition, {divisor.position: zero.range})
                if there and not there.high:
                    return x.lifted(False)
    return condition & infinite


def _has_negative_exponent(name: str, exponent: Quantity) -> bool:
    return name == "power" and exponent.known is not None and exponent.known < 0


def _new_pole(name: str, a: Quantity, b: Quantity) -> Pole | None:
    """That of an operation which may be infinite on finite operands."""
    never = a.lifted(False)
    if name == "divide":
        infinite = is_zero(b) | is_infinite(a)
        if infinite.known == 0:
            return Pole(never, never)
        return Pole(infinite, _is_negative(a) ^ (is_infinite(a) & _is_negative(b)))
    if _has_negative_exponent(name, b):
        return Pole(is_zero(a), never)
    if name == "power" and b.known is None and not b.pole:
        infinite = (is_zero(a) & (b < 0)) | (is_infinite(a) & (b > 0))
        return Pole(infinite, is_minus_infinity(a) & (b % 2 == 1))
    if name in ("log", "log2"):
        return Pole(is_zero(a) | is_infinite(a), ~is_infinite(a))
    if name in ("erfinv", "ndtri"):
        is_lowest = a == (-1 if name == "erfinv" else 0)
        return Pole(is_lowest | (a == 1), is_lowest)
    if name == "gammaln":
        return Pole(is_infinite(a) | ((a <= 0) & (a == np.floor(a))), is_minus_infinity(a))
    return None


def _passed_on_pole(name: str, operands: Sequence[Quantity]) -> Pole | None:
    """That of an operation of which some operand may be infinite."""
    a, b, never = operands[0], operands[-1], operands[0].lifted(False)
    if name == "where":
        condition, x = a != 0, operands[1]
        signs = [y.pole.is_negative for y in (x, b) if y.pole]
        infinite = _is_infinite_while(x, condition) | _is_infinite_while(b, ~condition)
        return Pole(infinite, where(condition, *signs) if len(signs) == 2 else signs[0])
    either, both = is_infinite(a) | is_infinite(b), is_infinite(a) & is_infinite(b)
    if name in ("add", "subtract"):
        lowers = is_minus_infinity(b) if name == "add" else is_plus_infinity(b)
        return Pole(either, is_minus_infinity(a) | lowers)
    if name == "multiply":
        return Pole(either, _is_negative(a) ^ _is_negative(b))
    if name == "minimum":
        wins = is_minus_infinity(a) | is_minus_infinity(b)
        return Pole(wins | both, wins)
    if name == "maximum":
        wins = is_plus_infinity(a) | is_plus_infinity(b)
        return Pole(wins | both, ~wins)
    if name in ("negative", "floor") and a.pole:
        return Pole(either, ~a.pole.is_negative if name == "negative" else a.pole.is_negative)
    if name in ("absolute", "sqrt", "exp"):
        return Pole(is_plus_infinity(a) if name == "exp" else either, never)
    if name == "power" and b.known is not None and a.pole:
        return Pole(either, a.pole.is_negative & (b.known % 2 == 1)) if b.known else None
    if name in ("power", "floor_divide", "remainder") and b.pole:
        a.builder.refuse(
            f"an operand of {name} may be infinite here: guard its division with np.where"
        )
    return None


def _with_limits(name: str, operands: Sequence[Quantity], result: Quantity) -> Quantity:
    a, b = operands[0], operands[-1]
    if name in COMPARISONS:
        return where(is_infinite(a) | is_infinite(b), getattr(np, name)(_rank(a), _rank(b)), result)
    if name in ("minimum", "maximum"):
        loses = is_plus_infinity if name == "minimum" else is_minus_infinity
        return where(loses(a), b, where(loses(b), a, result))
    if name == "divide" or _has_negative_exponent(name, b):
        return where(is_infinite(b if name == "divide" else a), 0, result)
    if name == "power" and b.known is None:
        return where(is_infinite(a) & (b <= 0), b == 0, result)
    if name == "exp":
        return where(is_minus_infinity(a), 0, result)
    if a.pole and name == "arctan":
        quarter_turn = pi(a.builder) / 2
        limit = where(a.pole.is_negative, -quarter_turn, quarter_turn)
        return where(a.pole.is_infinite, limit, result)
    if a.pole and name in _LIMITS:
        return where(a.pole.is_infinite, where(a.pole.is_negative, *_LIMITS[name]), result)
    return result


def translate(name: str, operands: Sequence[Quantity]) -> Quantity:
    """One of NumPy's operations, with its limits and its pole."""
    builder = operands[0].builder
    if name in FORMULAS:
        return FORMULAS[name](*operands)
    if not builder.follows_poles:
        return rewritten(name, operands)
    if name == "where" and operands[0].pole:
        operands = [operands[0] != 0, *operands[1:]]
    base = operands[0].known
    if name == "power" and operands[1].pole and base is not None and 0 < base != 1:
        return np.exp(operands[1] * np.log(operands[0]))
    with builder.ignoring_poles():
        result, pole = rewritten(name, operands), _new_pole(name, operands[0], operands[-1])
        if any(x.pole for x in operands):
            result = _with_limits(name, operands, result)
            pole = pole or _passed_on_pole(name, operands)
        return result.with_pole(pole if pole and pole.is_infinite.known != 0 else None)
