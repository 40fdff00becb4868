"""Bounds on a function and its derivatives, from which every proven bound comes.

Term `k` of a *series* holds the `k`-th derivative over `k!` at every point of the argument's
interval. None stands for a value that is nowhere defined; where it is defined in part, the series
covers that part.
"""

from collections.abc import Callable
from typing import NamedTuple

from flint import arb, arb_series

from lfbloqs.functions.bound.intervals import INFINITY, End, Interval

_UNKNOWN = arb(0, INFINITY)


class Series(NamedTuple):
    """The interval of a value, and its Taylor series in balls.

    The series ends where the derivatives stop being bounded: after the value at a jump, and after
    the slope at a kink. It is None for a constant, and wherever only values were asked for.
    """

    value: Interval
    taylor: arb_series | None = None

    @classmethod
    def variable(cls, over: Interval, n_terms: int) -> "Series":
        return cls(over, arb_series([over.ball, 1], prec=n_terms) if n_terms > 1 else None)

    @classmethod
    def of(cls, value: Interval, taylor: arb_series | arb | None) -> "Series":
        """The interval is tighter than flint's first term, and takes its place."""
        if not isinstance(taylor, arb_series):
            return cls(value)
        taylor[0] = value.ball
        return cls(value, taylor)

    @classmethod
    def rough(cls, value: Interval, *operands: "Series") -> "Series":
        """For a function of these operands that may jump."""
        if all(operand.taylor is None for operand in operands):
            return cls(value)
        return cls(value, arb_series([value.ball], prec=1))

    @classmethod
    def steps(cls, low: End, high: End, *operands: "Series") -> "Series":
        """For one that is constant between its jumps."""
        value = Interval.between(low, high)
        return cls(value) if low == high else cls.rough(value, *operands)

    def term(self, power: int) -> arb:
        if not power:
            return self.value.ball
        if self.taylor is None:
            return arb(0)
        return self.taylor[power] if power < self.taylor.prec else _UNKNOWN

    def through(self, value: Interval, function: Callable[[arb_series], arb_series]) -> "Series":
        """A smooth function of this series, which takes that value."""
        if self.taylor is None:
            return Series(value)
        if self.taylor.prec == 1 or not (value.is_finite and self.value.is_finite):
            return Series.rough(value, self)
        return Series.of(value, function(self.taylor))

    def _with(self, other: "Series", value: Interval, operation: Callable[..., arb]) -> "Series":
        if self.taylor is None and other.taylor is None:
            return Series(value)
        operands = (x.value.ball if x.taylor is None else x.taylor for x in (self, other))
        return Series.of(value, operation(*operands))

    def negative(self) -> "Series":
        return Series(-self.value, None if self.taylor is None else -self.taylor)

    def plus(self, other: "Series") -> "Series":
        return self._with(other, self.value + other.value, lambda a, b: a + b)

    def minus(self, other: "Series") -> "Series":
        return self.plus(other.negative())

    def times(self, other: "Series") -> "Series":
        if self is other:  # a square is never negative
            size = abs(self.value)
            return self._with(other, size * size, lambda a, b: a * b)
        return self._with(other, self.value * other.value, lambda a, b: a * b)

    def over(self, other: "Series") -> "Series | None":
        if other.value.is_zero:
            return None
        value = self.value / other.value
        if other.taylor is not None and not abs(other.value).ball > 0:
            return Series.rough(value, other)
        return self._with(other, value, lambda a, b: a * (1 / b))

    def minimum(self, other: "Series") -> "Series":
        a, b = self.value, other.value
        if a.high <= b.low or b.high <= a.low:
            return self if a.high <= b.low else other
        value = Interval(min(a.low, b.low), min(a.high, b.high))
        if self.taylor is None and other.taylor is None:
            return Series(value)
        slope = self.term(1).union(other.term(1))  # at a kink it is still bounded
        return Series(value, arb_series([value.ball, slope], prec=2))

    def maximum(self, other: "Series") -> "Series":
        return self.negative().minimum(other.negative()).negative()

    def absolute(self) -> "Series":
        return Series.of(abs(self.value), self.maximum(self.negative()).taylor)


def constant(value: arb | int) -> Series:
    return Series(Interval(arb(value)))
