"""The range of a node, over the inputs on which it is defined, from those of its operands."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from lfbloqs.functions.bound.expression import apply
from lfbloqs.functions.bound.intervals import EXACT_BITS, End, Interval, working_bits
from lfbloqs.functions.bound.series import Series
from lfbloqs.functions.graph import Node

_PLAIN_BITS = 256  # for the range of a rounded node, before the precision asked for is known
_AWAY_FROM_ZERO = ("sqrt", "power", "tanh", "arctan", "arcsin", "erf", "erfinv")
"""Functions that are zero only at zero, and whose size is monotonic in that of their operand."""


class Range(NamedTuple):
    """`low <= value <= high`, and a value that is not zero is at least `gap` in size."""

    low: End
    high: End
    gap: Fraction = Fraction(0)

    @property
    def size(self) -> End:
        return max(self.high, -self.low)

    @property
    def series(self) -> Series:
        return Series(Interval.between(self.low, self.high))

    def nonzero_parts(self) -> list["Range"]:
        parts = (
            Range(self.low, min(self.high, -self.gap)),
            Range(max(self.low, self.gap), self.high),
        )
        return [part for part in parts if part.low <= part.high and part.size]

    def raw(self, places: int) -> tuple[int, int]:
        """The first and last multiples of `2**-places` in it, as integers."""
        unit = Fraction(2) ** -places
        return math.ceil(self.low / unit), math.floor(self.high / unit)


class FiniteRange(Range):
    """That of a number which the circuit holds."""

    low: Fraction
    high: Fraction
    size: Fraction

    @classmethod
    def of(cls, found: Range) -> "FiniteRange":
        return cls(Fraction(found.low), Fraction(found.high), found.gap)


def on_grid(found: Range, places: int | None) -> Range | None:
    low, high, gap = found
    if places is not None:
        unit = Fraction(1, 1 << places)
        low = low if isinstance(low, float) else math.ceil(low / unit) * unit
        high = high if isinstance(high, float) else math.floor(high / unit) * unit
        gap = max(gap, unit)
    return Range(low, high, Fraction(max(gap, low, -high))) if low <= high else None


def _gap_of_sum(a: Range, b: Range) -> Fraction:
    """Terms of one sign cannot cancel."""
    has_one_sign = min(a.low, b.low) >= 0 or max(a.high, b.high) <= 0
    if has_one_sign or not a.size or not b.size:
        return min((term.gap for term in (a, b) if term.size), default=Fraction(0))
    return Fraction(0)


def _gap(node: Node, args: Sequence[Range]) -> Fraction:
    """The least size of the node where it is not zero, or zero if that is not known."""
    op, first, last = node.op, args[0], args[-1]
    if op in ("abs", "minimum", "maximum"):
        return min(first.gap, last.gap)
    if op == "where":
        return min(args[1].gap, last.gap)
    if op in ("add", "subtract"):
        return _gap_of_sum(first, last if op == "add" else Range(-last.high, -last.low, last.gap))
    if op == "table":
        return min((abs(entry) for entry in node.detail.entries if entry), default=Fraction(0))
    if not first.gap:
        return Fraction(0)

    sizes = None
    if op == "multiply":
        sizes = Interval.between(first.gap) * Interval.between(last.gap)
    elif op == "divide" and last.size:
        sizes = Interval.between(first.gap) / Interval.between(Fraction(0), last.size)
    elif op in _AWAY_FROM_ZERO:
        image = apply(node, [Range(first.gap, max(first.gap, first.size)).series])
        sizes = image.value if image else None
    return Fraction(max(0, sizes.ends[0])) if sizes else Fraction(0)


def pole_of(node: Node) -> int | None:
    """Which operand, if any, must not be zero."""
    if node.op in ("divide", "floor_divide", "remainder"):
        return 1
    is_negative_power = node.op == "power" and node.detail < 0
    return 0 if is_negative_power or node.op in ("log", "log2", "gammaln") else None


def plain_range(
    node: Node, args: Sequence[Range | None], n_bits: int = _PLAIN_BITS
) -> Range | None:
    """A node's range from those of its operands alone. None if it is nowhere defined."""
    if node.op in ("input", "field"):
        unit = Fraction(1, 1 << (node.places or 0))
        return on_grid(Range(node.detail.low * unit, node.detail.high * unit), node.places)
    if node.op == "call":
        width = sum(register.total_bits() for register in node.detail.signature.rights())
        return Range(Fraction(0), Fraction(2**width - 1))
    if node.op == "constant":
        return None if node.detail is None else Range(node.detail, node.detail, abs(node.detail))

    is_exact = node.places is not None and node.op != "table"
    with working_bits(EXACT_BITS if is_exact else n_bits):
        return _image(node, args)


def _image(node: Node, args: Sequence[Range | None]) -> Range | None:
    cases, pole = [list(args)], pole_of(node)
    if pole is not None and (whole := args[pole]):
        cases = [[*args[:pole], part, *args[pole + 1 :]] for part in whole.nonzero_parts()]
    images = []
    for case in cases:
        operands = [arg.series if arg else None for arg in case]
        if node.op == "multiply" and node.args[0] == node.args[1]:
            operands[1] = operands[0]  # which marks a square
        if image := apply(node, operands):
            images.append(image.value.ends)
    if not images:
        return None
    low, high = min(low for low, _ in images), max(high for _, high in images)
    if node.op == "remainder" and node.places is not None and (divisor := args[1]):
        unit = Fraction(1, 1 << node.places)  # a remainder never reaches its divisor
        low, high = max(low, min(0, divisor.low + unit)), min(high, max(0, divisor.high - unit))
    gap = _gap(node, [arg or Range(0, 0, Fraction(1)) for arg in args])
    return on_grid(Range(low, high, gap), node.places)
