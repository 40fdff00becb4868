"""Intervals with exact ends, on python-flint's rigorous arithmetic.

Flint holds a number as a *ball*: a midpoint and a radius. A ball cannot say "positive, and maybe
very large", so we keep the two ends of an interval apart, and round each outwards through a ball.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction

from flint import arb, ctx

from lfbloqs.functions.graph import MAX_BITS

End = Fraction | float
"""A float only if it is infinite."""

EXACT_BITS = 2 * MAX_BITS
"""At this precision no sum or product of two numbers that a circuit can hold is rounded."""

INFINITY, MINUS_INFINITY = arb.pos_inf(), arb.neg_inf()
_MAX_TERMS = 32  # of a Taylor series; the fit reads fewer than 20

_flint = threading.RLock()


@contextmanager
def working_bits(n_bits: int) -> Iterator[None]:
    """Use flint at this precision. Fewer bits give wider intervals, and never wrong ones.

    Its precision is one global for all threads, so they take turns, and each puts it back.
    """
    with _flint:
        before = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = n_bits, _MAX_TERMS
        try:
            yield
        finally:
            ctx.prec, ctx.cap = before


def exponent_of(x: Fraction) -> int:
    """The floor of the binary logarithm."""
    guess = x.numerator.bit_length() - x.denominator.bit_length()
    return guess - 1 if Fraction(2) ** guess > x else guess


def ball_of(number: End) -> arb:
    """Exact, unless it is a fraction such as a third."""
    if isinstance(number, float):
        return arb(number)
    if number.denominator.bit_count() == 1:
        return arb((number.numerator, 1 - number.denominator.bit_length()))
    return arb(number.numerator) / number.denominator


def _below(ball: arb) -> arb:
    if not ball.is_finite():
        return MINUS_INFINITY
    return ball if ball.is_exact() else ball.lower()


def _above(ball: arb) -> arb:
    if not ball.is_finite():
        return INFINITY
    return ball if ball.is_exact() else ball.upper()


def _as_upper_end(point: arb) -> End:
    """Rounded up where it is too large or too small for any circuit."""
    if not point.is_finite():
        return math.inf
    mantissa, exponent = map(int, point.man_exp())
    magnitude = exponent + mantissa.bit_length()
    if magnitude > MAX_BITS:
        return math.inf if mantissa > 0 else Fraction(-(2**MAX_BITS))
    if magnitude < -MAX_BITS:
        return Fraction(1 if mantissa > 0 else 0, 2**MAX_BITS)
    return Fraction(mantissa << max(exponent, 0), 1 << max(-exponent, 0))


def size_of(ball: arb) -> End:
    """A bound on the absolute value."""
    return _as_upper_end(ball.abs_upper())


def _product(a: arb, b: arb) -> arb:
    """Of two ends. An infinite end is never reached, so zero times it is zero."""
    return arb(0) if a.is_zero() or b.is_zero() else a * b


class Interval:
    """The real numbers from `low` to `high`, which are exact, and may be infinite."""

    __slots__ = ("high", "low")

    def __init__(self, low: arb, high: arb | None = None) -> None:
        """From the bottom of one ball to the top of another."""
        self.low, self.high = _below(low), _above(low if high is None else high)

    @classmethod
    def between(cls, low: End, high: End | None = None) -> "Interval":
        return cls(ball_of(low), None if high is None else ball_of(high))

    @property
    def ends(self) -> tuple[End, End]:
        return -_as_upper_end(self.low.neg(exact=True)), _as_upper_end(self.high)

    @property
    def ball(self) -> arb:
        return self.low if self.is_point else self.low.union(self.high)

    @property
    def size(self) -> End:
        return _as_upper_end(abs(self).high)

    @property
    def width(self) -> End:
        return size_of(self.high - self.low)

    @property
    def is_point(self) -> bool:
        return bool(self.low == self.high)

    @property
    def is_finite(self) -> bool:
        return bool(self.low.is_finite() and self.high.is_finite())

    @property
    def is_zero(self) -> bool:
        return bool(self.low.is_zero() and self.high.is_zero())

    def __contains__(self, number: int) -> bool:
        return bool(self.low <= number <= self.high)

    def __neg__(self) -> "Interval":
        return Interval(self.high.neg(exact=True), self.low.neg(exact=True))

    def __abs__(self) -> "Interval":
        if self.low >= 0:
            return self
        negated = -self
        return negated if self.high <= 0 else Interval(arb(0), max(self.high, negated.high))

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(self.low + other.low, self.high + other.high)

    def __mul__(self, other: "Interval") -> "Interval":
        if self.low >= 0 and other.low >= 0:
            return Interval(self.low * other.low, _product(self.high, other.high))
        if self.high <= 0 and self.low < 0:
            return -(-self * other)
        if other.high <= 0 and other.low < 0:
            return -(self * -other)
        if self.low >= 0:  # from here on, each factor that can be negative takes both signs
            return Interval(_product(self.high, other.low), _product(self.high, other.high))
        if other.low >= 0:
            return other * self
        lows = self.low * other.high, self.high * other.low
        highs = self.low * other.low, self.high * other.high
        return Interval(min(map(_below, lows)), max(map(_above, highs)))

    def __truediv__(self, other: "Interval") -> "Interval":
        """Over the divisors other than zero, of which there must be some."""
        if other.low < 0:
            return -(self / -other) if other.high <= 0 else EVERYTHING
        low = self.low / (other.high if self.low >= 0 else other.low)
        high = self.high / (other.low if self.high > 0 else other.high)
        return Interval(low, high)

    def hull(self, other: "Interval") -> "Interval":
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def within(self, other: "Interval") -> "Interval | None":
        low, high = max(self.low, other.low), min(self.high, other.high)
        return Interval(low, high) if low <= high else None

    def image(self, rising: Callable[[arb], arb], values: "Interval") -> "Interval":
        """Under a rising function that takes only those `values`."""
        low = rising(self.low)
        high = low if self.is_point else rising(self.high)
        return Interval(max(_below(low), values.low), min(_above(high), values.high))


EVERYTHING = Interval(MINUS_INFINITY, INFINITY)
POSITIVE = Interval(arb(0), INFINITY)
