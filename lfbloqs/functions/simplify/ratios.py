"""Comparisons and floors of quotients and square roots, which are rounded but have exact answers.

Denominators are multiplied out and a root is squared, so that no rounding can tip the result.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lfbloqs.functions.graph import ValueKind
from lfbloqs.functions.simplify.nodes import Quantity, as_kind, clip, node

_DEPTH = 4  # the operations that are looked through; each may double the width of the numbers
_EXTREMES = ("minimum", "maximum")


class Ratio(NamedTuple):
    """Two exact values, of which the second is positive."""

    numerator: Quantity
    denominator: Quantity


class Surd(NamedTuple):
    """`factor * sqrt(radicand) + rest`, where the radicand and the rest are ratios."""

    factor: Fraction
    radicand: Quantity
    rest: Quantity

    def scaled(self, scale: Fraction) -> "Surd":
        return Surd(self.factor * scale, self.radicand, self.rest * scale)


def _contenders(x: Quantity) -> tuple[list[Quantity], list[Quantity]]:
    """The values of which minima and maxima make `x`; and those minima and maxima, in order."""
    seen, waiting = {}, [x]
    while waiting:
        if (part := waiting.pop()).position not in seen:
            seen[part.position] = part
            waiting += part.args if part.node.op in _EXTREMES else []
    parts = [seen[position] for position in sorted(seen)]
    extremes = [part for part in parts if part.node.op in _EXTREMES]
    return [part for part in parts if part.node.op not in _EXTREMES], extremes


def _with_other_contenders(extremes: list[Quantity], others: Mapping[int, Quantity]) -> Quantity:
    """The last of the extremes, when each contender has been replaced, by its position."""
    made = dict(others)
    for part in extremes:
        made[part.position] = node(part.node.op, *(made[arg] for arg in part.node.args))
    return made[extremes[-1].position]


def _ratio_of_an_extreme(x: Quantity, depth: int) -> Ratio | None:
    """Over a common denominator, if those of its contenders are constants."""
    contenders, extremes = _contenders(x)
    parts = {}
    for contender in contenders:
        if not (ratio := as_ratio(contender, depth)) or not ratio.denominator.known:
            return None
        parts[contender.position] = ratio.numerator, ratio.denominator.known
    common = math.lcm(*(denominator.numerator for _, denominator in parts.values()))
    numerators = {position: top * int(common / bottom) for position, (top, bottom) in parts.items()}
    return Ratio(_with_other_contenders(extremes, numerators), x.lifted(common))


def as_ratio(x: Quantity, depth: int = _DEPTH) -> Ratio | None:
    """Such as `a / 3 + 1`."""
    if x.is_exact:
        return Ratio(x, x.lifted(1))
    if x.known is not None:
        return Ratio(x.lifted(x.known.numerator), x.lifted(x.known.denominator))
    if depth and x.node.op in _EXTREMES:
        return _ratio_of_an_extreme(x, depth - 1)
    if depth and x.node.op == "abs" and (inner := as_ratio(x.args[0], depth - 1)):
        return inner._replace(numerator=abs(inner.numerator))
    if not depth or x.node.op not in ("add", "subtract", "multiply", "divide"):
        return None
    first, second = (as_ratio(arg, depth - 1) for arg in x.args)
    if not first or not second:
        return None
    (a, b), (c, d) = first, second
    if x.node.op == "divide":
        return Ratio(a * d, b * c) if c.range and c.range.low > 0 else None
    if x.node.op == "multiply":
        return Ratio(a * c, b * d)
    return Ratio(a * d + c * b if x.node.op == "add" else a * d - c * b, b * d)


def _radicand(x: Quantity) -> Quantity | None:
    """Of a square root, or of the least or greatest of several, such as distances."""
    roots, extremes = _contenders(x)
    if any(root.node.op != "sqrt" for root in roots):
        return None
    radicands = {root.position: root.args[0] for root in roots}
    return _with_other_contenders(extremes, radicands) if extremes else x.args[0]


def as_surd(x: Quantity, depth: int = _DEPTH) -> Surd | None:
    """Such as `(np.sqrt(8 * n + 1) - 1) / 2`."""
    op, args = x.node.op, x.args
    if (radicand := _radicand(x)) is not None:
        return Surd(Fraction(1), radicand, x.lifted(0)) if as_ratio(radicand) else None
    if x.is_exact or not depth or op not in ("add", "subtract", "multiply"):
        return None
    for is_first, (inner, other) in ((True, args), (False, args[::-1])):
        if not (surd := as_surd(inner, depth - 1)):
            continue
        if op == "multiply":
            return surd.scaled(other.known) if other.known else None
        if op == "subtract":
            surd, other = (surd, -other) if is_first else (surd.scaled(Fraction(-1)), other)
        rest = surd.rest + other
        return surd._replace(rest=rest) if as_ratio(rest) else None
    return None


def compare(op: str, a: Quantity, b: Quantity) -> Quantity:
    """By `less` or `equal`."""
    if op == "equal" and a.node.kind is ValueKind.TRUTH and b.known == 0:
        return ~a
    if a.is_exact and b.is_exact:
        return node(op, a, b)
    left, right = as_ratio(a), as_ratio(b)
    if left and right:
        return node(op, left.numerator * right.denominator, right.numerator * left.denominator)
    if right and (surd := as_surd(a)):
        return _compare_surd(op, surd, b, surd_is_left=True)
    if left and (surd := as_surd(b)):
        return _compare_surd(op, surd, a, surd_is_left=False)
    if (first := _radicand(a)) is not None and (second := _radicand(b)) is not None:
        return compare(op, first, second)
    return node(op, a, b)


def _compare_surd(op: str, surd: Surd, other: Quantity, *, surd_is_left: bool) -> Quantity:
    level = other - surd.rest
    level = level if surd.factor == 1 else level / surd.factor
    if op == "equal" or surd_is_left == (surd.factor > 0):
        return (level >= 0) & compare(op, surd.radicand, level * level)
    return (level < 0) | compare(op, level * level, surd.radicand)


def _floor_of_surd(surd: Surd, rest: Ratio) -> Quantity:
    """As `(floor(root) + whole) // divisor`, with all three scaled to integers."""
    whole, divisor = rest
    if surd.rest.known is not None:  # in lowest terms
        whole, divisor = map(whole.lifted, surd.rest.known.as_integer_ratio())
    scale = 1 << max(whole.node.places or 0, divisor.node.places or 0)
    scale *= (surd.factor * scale * (divisor.known or 1)).denominator
    whole, divisor = whole * scale, divisor * scale
    factor = divisor * surd.factor
    if factor.known is not None:  # which the scale has made whole
        factor = factor.lifted(int(factor.known))
    square = factor * factor * surd.radicand
    root = node("isqrt", square if square.is_exact else np.floor(square))
    rounded_down = root if surd.factor > 0 else -root - (root * root < square)
    total = rounded_down + whole
    return (
        total if divisor.known == 1 and total.node.kind is ValueKind.INTEGER else total // divisor
    )


def floor(x: Quantity) -> Quantity:
    if x.node.kind is not ValueKind.REAL:
        return as_kind(x, ValueKind.INTEGER)
    if x.node.op == "divide" and all(arg.is_exact for arg in x.args):
        return node("floor_divide", *x.args)
    return floor_divide(x, x.lifted(1))


def floor_divide(x: Quantity, y: Quantity) -> Quantity:
    if x.is_exact and y.is_exact:
        return node("floor_divide", x, y)
    if (top := as_ratio(x)) and (bottom := as_ratio(y)):
        x, y = top.numerator * bottom.denominator, bottom.numerator * top.denominator
    elif y.known and (surd := as_surd(x)):
        quotient = surd.scaled(1 / y.known)
        if rest := as_ratio(quotient.rest):
            return _floor_of_surd(quotient, rest)
    return node("floor_divide", x, y)


def remainder(x: Quantity, y: Quantity) -> Quantity:
    if not (x.is_exact and y.is_exact) and (top := as_ratio(x)) and (bottom := as_ratio(y)):
        over = top.denominator * bottom.denominator
        return top.numerator * bottom.denominator % (bottom.numerator * top.denominator) / over
    if y.known and as_surd(x):
        return clip(x - y * (x // y), min(y.known, 0), max(y.known, 0))
    return node("remainder", x, y)
