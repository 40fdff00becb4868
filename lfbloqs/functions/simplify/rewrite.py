"""Each of NumPy's operations in terms of the few kinds of node, kept exact where it can be."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from lfbloqs.functions.bound.ranges import Range
from lfbloqs.functions.graph import MAX_BITS, ValueKind
from lfbloqs.functions.simplify import ratios
from lfbloqs.functions.simplify.nodes import Quantity, as_kind, node, type_of, where

_MAX_EXPONENT = 256  # of a power that is a table, or a product of repeated squares


def _add(op: str, a: Quantity, b: Quantity) -> Quantity:
    kind = max(a.node.kind, b.node.kind, ValueKind.INTEGER)
    if op == "subtract" and a.position == b.position and a.is_exact:
        return a.builder.constant(0, kind)
    if b.known == 0 or (a.known == 0 and op == "add"):
        return as_kind(a if b.known == 0 else b, kind)
    return node(op, a, b)


def _negated(x: Quantity) -> Quantity | None:
    """`y`, if `x` is `-y`."""
    return x.args[1] if x.node.op == "subtract" and x.args[0].known == 0 else None


def _multiply(a: Quantity, b: Quantity) -> Quantity:
    """Python reads `-x * x` as `(-x) * x`, which would hide the square."""
    for first, second in ((a, b), (b, a)):
        if (positive := _negated(first)) is not None:
            return positive * -second if second.known is not None else -(positive * second)
    for one, other in ((a, b), (b, a)):
        if one.known == 1:
            return as_kind(other, max(one.node.kind, ValueKind.INTEGER))
    return node("multiply", a, b)


def _divide(a: Quantity, b: Quantity) -> Quantity:
    if b.known:
        return node("multiply", a, a.builder.constant(1 / b.known, ValueKind.REAL))
    return node("divide", a, b)


def _integer_power(x: Quantity, exponent: int) -> Quantity:
    if exponent <= 1:
        return as_kind(x if exponent else x.lifted(1), max(x.node.kind, ValueKind.INTEGER))
    half = _integer_power(x, exponent // 2)
    return half * half * x if exponent % 2 else half * half


def _constant_power(x: Quantity, exponent: Fraction, kind: ValueKind) -> Quantity | None:
    if exponent.denominator == 1 and abs(exponent) <= MAX_BITS:
        whole = as_kind(_integer_power(x, abs(int(exponent))), kind)
        return whole if exponent >= 0 else 1 / whole
    if abs(exponent) == 0.5:
        return np.sqrt(x) if exponent > 0 else 1 / np.sqrt(x)
    return node("power", x, detail=exponent) if exponent.denominator > 1 else None


def _power_by_an_integer(
    x: Quantity, y: Quantity, exponents: Range, kind: ValueKind
) -> Quantity | None:
    low, high, _ = exponents
    if x.known == -1:
        return as_kind(1 - 2 * (y & 1), kind)
    if x.known == 2 and low >= 0:
        return as_kind(1 << y, kind)
    if exponents.size > _MAX_EXPONENT:
        return None
    if x.known is not None and (x.known or low >= 0):
        as_given = int if kind is ValueKind.INTEGER and low >= 0 else Fraction
        table = [as_given(x.known**k) for k in range(int(low), int(high) + 1)]
        return x.builder.look_up(np.array(table, object), [y - int(low)])
    if x.range and x.range.low > 0 and kind is ValueKind.REAL:
        return None  # the exponential of a logarithm is cheaper
    product = x.lifted(1)
    for i in range(int(exponents.size).bit_length()):
        product = product * where((abs(y) >> i) & 1, x ** (1 << i), 1)
    return where(y < 0, 1 / product, product) if low < 0 else product


def _power(x: Quantity, y: Quantity) -> Quantity:
    kind = max(x.node.kind, y.node.kind, ValueKind.INTEGER)
    found = None if y.known is None else _constant_power(x, y.known, kind)
    if found is None and y.node.kind is not ValueKind.REAL and y.range:
        found = _power_by_an_integer(x, y, y.range, kind)
    if found is not None:
        return found
    if x.range and x.range.low == 0 and y.node.kind is ValueKind.REAL:
        return where(x > 0, np.exp(y * np.log(x)), y == 0)
    if not x.range or x.range.low <= 0:
        x.builder.refuse(
            "x ** y needs a positive x, or a small integer y: narrow the inputs with `bounds`, "
            "or write np.where(x > 0, np.exp(y * np.log(x)), 0)"
        )
    return np.exp(y * np.log(x))


def _where(condition: Quantity, a: Quantity, b: Quantity) -> Quantity:
    condition = condition if condition.node.kind is ValueKind.TRUTH else condition != 0
    if condition.known is None:
        return node("where", condition, a, b)
    return as_kind(a if condition.known else b, max(a.node.kind, b.node.kind))


def _bitwise(op: str, a: Quantity, b: Quantity) -> Quantity:
    identity = 1 if op == "and" else 0
    for neutral, other in ((a, b), (b, a)):
        if neutral.node.kind is other.node.kind is ValueKind.TRUTH and neutral.known == identity:
            return other
    if op == "xor" and b.known is not None and a.node.op == "xor":  # as in ~~x
        for again, inner in (a.args, a.args[::-1]):
            if again.position == b.position and inner.node.kind is a.node.kind:
                return inner
    return node(op, a, b)


def _shift(op: str, x: Quantity, count: Quantity) -> Quantity:
    if count.known is None or not 0 <= count.known <= MAX_BITS:
        return node(op, x, count)
    type_of(op, [x, count])
    return x * 2 ** int(count.known) if op == "left_shift" else x // 2 ** int(count.known)


_SPELLED: dict[str, Callable[..., Quantity]] = {
    "add": partial(_add, "add"),
    "subtract": partial(_add, "subtract"),
    "negative": lambda x: 0 - x if (positive := _negated(x)) is None else positive + 0,
    "multiply": _multiply,
    "divide": _divide,
    "power": _power,
    "absolute": lambda x: x if x.is_never_negative else node("abs", x),
    "less": partial(ratios.compare, "less"),
    "equal": partial(ratios.compare, "equal"),
    "greater": lambda a, b: b < a,
    "less_equal": lambda a, b: ~(b < a),
    "greater_equal": lambda a, b: ~(a < b),
    "not_equal": lambda a, b: ~(a == b),
    "bitwise_and": partial(_bitwise, "and"),
    "bitwise_or": partial(_bitwise, "or"),
    "bitwise_xor": partial(_bitwise, "xor"),
    "invert": lambda x: x ^ (True if x.node.kind is ValueKind.TRUTH else -1),
    "left_shift": partial(_shift, "left_shift"),
    "right_shift": partial(_shift, "right_shift"),
    "where": _where,
    "sign": lambda x: where(x < 0, -1, x != 0) + 0,
    "floor": ratios.floor,
    "floor_divide": ratios.floor_divide,
    "remainder": ratios.remainder,
}
"""The operations that are not simply a node of the same name."""


def rewritten(name: str, operands: Sequence[Quantity]) -> Quantity:
    return _SPELLED[name](*operands) if name in _SPELLED else node(name, *operands)
