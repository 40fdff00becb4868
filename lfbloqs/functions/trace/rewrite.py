"""Each of NumPy's operations in terms of the few kinds of node, kept exact where it can be."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from lfbloqs.functions.graph import MAX_BITS, Kind
from lfbloqs.functions.trace.recording import Traced, node, type_of
from lfbloqs.functions.trace.values import refuse


def as_kind(x: Traced, kind: Kind) -> Traced:
    return x if x.node.kind >= kind else node("multiply", x, x.constant_of_kind(Fraction(1), kind))


def _add(op: str, a: Traced, b: Traced) -> Traced:
    kind = max(a.node.kind, b.node.kind, Kind.INTEGER)
    if op == "subtract" and a.position == b.position and a.node.places is not None:
        return a.constant_of_kind(Fraction(0), kind)
    if b.known == 0 or (a.known == 0 and op == "add"):
        return as_kind(a if b.known == 0 else b, kind)
    return node(op, a, b)


def _negated(x: Traced) -> Traced | None:
    """`y`, if `x` is `-y`."""
    return x.args[1] if x.node.op == "subtract" and x.args[0].known == 0 else None


def _multiply(a: Traced, b: Traced) -> Traced:
    """Python reads `-x * x` as `(-x) * x`, which would hide the square."""
    for first, second in ((a, b), (b, a)):
        if (positive := _negated(first)) is not None:
            return positive * -second if second.known is not None else -(positive * second)
    for one, other in ((a, b), (b, a)):
        if one.known == 1:
            return as_kind(other, max(one.node.kind, Kind.INTEGER))
    return node("multiply", a, b)


def _divide(a: Traced, b: Traced) -> Traced:
    if b.known:
        return node("multiply", a, a.constant_of_kind(1 / b.known, Kind.REAL))
    return node("divide", a, b)


def _as_ratio(x: Traced, depth: int = 4) -> tuple[Traced, Traced] | None:
    """A rounded value such as `a / 3 + 1` as an exact numerator over a positive denominator."""
    if x.node.places is not None:
        return x, x.constant(1)
    if x.known is not None:
        return x.constant(x.known.numerator), x.constant(x.known.denominator)
    if not depth or x.node.op not in ("add", "subtract", "multiply", "divide"):
        return None
    first, second = (_as_ratio(arg, depth - 1) for arg in x.args)
    if not first or not second:
        return None
    (a, b), (c, d) = first, second
    if x.node.op == "divide":
        return (a * d, b * c) if c.range and c.range.low > 0 else None
    return a * c if x.node.op == "multiply" else _add(x.node.op, a * d, c * b), b * d


def _floor(x: Traced) -> Traced:
    """Quotients and roots of exact values are rounded, but have exact floors."""
    if x.node.kind is not Kind.REAL:
        return as_kind(x, Kind.INTEGER)
    if all(arg.node.places is not None for arg in x.args) and x.node.op in ("divide", "sqrt"):
        return node("floor_divide" if x.node.op == "divide" else "isqrt", *x.args)
    return x // 1


def _floor_divide(x: Traced, y: Traced) -> Traced:
    if None in (x.node.places, y.node.places) and (p := _as_ratio(x)) and (q := _as_ratio(y)):
        x, y = p[0] * q[1], q[0] * p[1]
    return node("floor_divide", x, y)


def _integer_power(x: Traced, exponent: int) -> Traced:
    if exponent <= 1:
        return as_kind(x if exponent else x.constant(1), max(x.node.kind, Kind.INTEGER))
    half = _integer_power(x, exponent // 2)
    return half * half * x if exponent % 2 else half * half


def _power(x: Traced, y: Traced) -> Traced:
    kind = max(x.node.kind, y.node.kind, Kind.INTEGER)
    if y.known is not None:
        if y.known.denominator == 1 and abs(y.known) <= MAX_BITS:
            whole = as_kind(_integer_power(x, abs(int(y.known))), kind)
            return whole if y.known >= 0 else 1 / whole
        if abs(y.known) == 0.5:
            return np.sqrt(x) if y.known > 0 else 1 / np.sqrt(x)
        if y.known.denominator > 1:
            return node("power", x, detail=y.known)
    if y.node.kind is not Kind.REAL and y.range:
        low, high, _ = y.range
        if x.known == -1:
            return as_kind(1 - 2 * (y & 1), kind)
        if x.known == 2 and low >= 0:
            return as_kind(1 << y, kind)
        if y.range.size <= 256 and x.known is not None and (x.known or low >= 0):
            as_given = int if kind is Kind.INTEGER and low >= 0 else Fraction
            table = [as_given(x.known**k) for k in range(int(low), int(high) + 1)]
            return x.look_up(np.array(table, object), [y - int(low)])
        if y.range.size <= 256 and not (x.range and x.range.low > 0 and kind is Kind.REAL):
            bits = range(int(y.range.size).bit_length())
            product: Any = math.prod(np.where(abs(y) >> i & 1, x ** (1 << i), 1) for i in bits)
            return np.where(y < 0, 1 / product, product) if low < 0 else product
    if x.range and x.range.low == 0 and y.node.kind is Kind.REAL:
        return np.where(x > 0, np.exp(y * np.log(x)), y == 0)
    if not x.range or x.range.low <= 0:
        refuse(
            "x ** y needs a positive x, or a small integer y: narrow the inputs with `bounds`, "
            "or write np.where(x > 0, np.exp(y * np.log(x)), 0)"
        )
    return np.exp(y * np.log(x))


def _where(condition: Traced, a: Traced, b: Traced) -> Traced:
    condition = condition if condition.node.kind is Kind.TRUTH else condition != 0
    if condition.known is None:
        return node("where", condition, a, b)
    return as_kind(a if condition.known else b, max(a.node.kind, b.node.kind))


def _compare(op: str, a: Traced, b: Traced) -> Traced:
    """Denominators are multiplied out, and a root is squared, so that no rounding can tip it."""
    if op == "equal" and a.node.kind is Kind.TRUTH and b.known == 0:
        return ~a
    if None not in (a.node.places, b.node.places):
        return node(op, a, b)
    if (p := _as_ratio(a)) and (q := _as_ratio(b)):
        return node(op, p[0] * q[1], q[0] * p[1])
    if a.node.op == "sqrt" and _as_ratio(a.args[0]) and _as_ratio(b):
        return (b >= 0) & _compare(op, a.args[0], b * b)
    if b.node.op == "sqrt" and _as_ratio(b.args[0]) and _as_ratio(a):
        squares = _compare(op, a * a, b.args[0])
        return (a < 0) | squares if op == "less" else (a >= 0) & squares
    if a.node.op == b.node.op == "sqrt":
        return _compare(op, a.args[0], b.args[0])
    return node(op, a, b)


def _bitwise(op: str, a: Traced, b: Traced) -> Traced:
    for neutral, other in ((a, b), (b, a)):
        if neutral.node.kind is other.node.kind is Kind.TRUTH and neutral.known == (op == "and"):
            return other
    if op == "xor" and b.known is not None and a.node.op == "xor":  # as in ~~x
        for again, inner in (a.args, a.args[::-1]):
            if again.position == b.position and inner.node.kind is a.node.kind:
                return inner
    return node(op, a, b)


def _shift(op: str, x: Traced, count: Traced) -> Traced:
    if count.known is None or not 0 <= count.known <= MAX_BITS:
        return node(op, x, count)
    type_of(op, [x, count])
    return x * 2 ** int(count.known) if op == "left_shift" else x // 2 ** int(count.known)


_SPELLED: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: _add("add", a, b),
    "subtract": lambda a, b: _add("subtract", a, b),
    "negative": lambda x: 0 - x if (positive := _negated(x)) is None else positive + 0,
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "absolute": lambda x: x if x.range and x.range.low >= 0 else node("abs", x),
    "less": lambda a, b: _compare("less", a, b),
    "equal": lambda a, b: _compare("equal", a, b),
    "greater": lambda a, b: b < a,
    "less_equal": lambda a, b: ~(b < a),
    "greater_equal": lambda a, b: ~(a < b),
    "not_equal": lambda a, b: ~(a == b),
    "bitwise_and": partial(_bitwise, "and"),
    "bitwise_or": partial(_bitwise, "or"),
    "bitwise_xor": partial(_bitwise, "xor"),
    "invert": lambda x: x ^ (True if x.node.kind is Kind.TRUTH else -1),
    "left_shift": lambda x, count: _shift("left_shift", x, count),
    "right_shift": lambda x, count: _shift("right_shift", x, count),
    "where": _where,
    "sign": lambda x: np.where(x < 0, -1, x != 0) + 0,
    "floor": _floor,
    "floor_divide": _floor_divide,
}
"""The operations that are not simply a node of the same name."""


def rewritten(name: str, operands: Sequence[Traced]) -> Traced:
    return _SPELLED[name](*operands) if name in _SPELLED else node(name, *operands)
