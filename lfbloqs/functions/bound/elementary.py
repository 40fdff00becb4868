"""The series of the elementary functions. Flint has their derivatives; here are their ranges."""

import math
from collections.abc import Callable
from fractions import Fraction

from flint import arb, arb_series

from lfbloqs.functions.bound.intervals import EVERYTHING, POSITIVE, Interval, ball_of
from lfbloqs.functions.bound.series import Series
from lfbloqs.functions.graph import MAX_BITS

UP_TO_ONE = Interval(arb(-1), arb(1))
_FAR = arb(64 * MAX_BITS)  # an exponent far beyond what any number holds


def _exp(x: Interval) -> Interval:
    """Flint gives up on a huge exponent, which would lose the bound from below."""
    return Interval(min(x.low, _FAR), max(x.high, -_FAR)).image(arb.exp, POSITIVE)


def exp(a: Series) -> Series:
    return a.through(_exp(a.value), arb_series.exp)


def _of_positive(a: Series, value: Interval, taylor: Callable[[arb_series], arb_series]) -> Series:
    """For a function whose derivatives are unbounded at zero."""
    return a.through(value, taylor) if a.value.ball > 0 else Series.rough(value, a)


def log(a: Series) -> Series | None:
    x = a.value.within(POSITIVE)
    if x is None or x.is_zero:
        return None
    return _of_positive(a, x.image(arb.log, EVERYTHING), arb_series.log)


def log2(a: Series) -> Series | None:
    """Exact at a power of two, so that its floor can be told."""
    x = a.value.within(POSITIVE)
    if x is None or x.is_zero:
        return None
    value = x.image(lambda end: end.log_base(2), EVERYTHING)
    return _of_positive(a, value, lambda series: series.log() / arb.const_log2())


def sqrt(a: Series) -> Series | None:
    x = a.value.within(POSITIVE)
    return _of_positive(a, x.image(arb.sqrt, POSITIVE), arb_series.sqrt) if x else None


def power(a: Series, exponent: Fraction) -> Series | None:
    """For an exponent that is not an integer."""
    x = a.value.within(POSITIVE)
    if x is None or x.is_zero:
        return Series(x) if x and exponent > 0 else None
    p = ball_of(exponent)
    value = _exp(Interval(p) * x.image(arb.log, EVERYTHING))
    return _of_positive(a, value, lambda series: (series.log() * p).exp())


def _reaches(x: Interval, first: float, period: int) -> bool:
    """Whether the interval may hold an angle `(first + k * period) * pi`, for some integer `k`."""
    turns = (x / Interval(arb.pi()) + Interval(arb(-first))) / Interval(arb(period))
    low, high = turns.ends
    return math.inf in (-low, high) or math.ceil(low) <= high


def _wave(x: Interval, function: Callable[[arb], arb], crest: float) -> Interval:
    """The range of a sine or cosine that is 1 at `crest * pi`."""
    if x.is_point:
        return x.image(function, UP_TO_ONE)
    at_ends = Interval(function(x.low)).hull(Interval(function(x.high)))
    low = arb(-1) if _reaches(x, crest + 1, 2) else max(at_ends.low, arb(-1))
    high = arb(1) if _reaches(x, crest, 2) else min(at_ends.high, arb(1))
    return Interval(low, high)


def sin(a: Series) -> Series:
    return a.through(_wave(a.value, arb.sin, 0.5), arb_series.sin)


def cos(a: Series) -> Series:
    return a.through(_wave(a.value, arb.cos, 0), arb_series.cos)


def tan(a: Series) -> Series:
    value = EVERYTHING if _reaches(a.value, 0.5, 1) else a.value.image(arb.tan, EVERYTHING)
    return a.through(value, arb_series.tan)


def tanh(a: Series) -> Series:
    """Flint has no such series. Each pass through `tanh' = 1 - tanh**2` gives one more term."""
    value = a.value.image(arb.tanh, UP_TO_ONE)

    def taylor(inner: arb_series) -> arb_series:
        slope, series = inner.derivative(), arb_series([value.ball], prec=1)
        for _ in range(inner.prec - 1):
            series = ((1 - series * series) * slope).integral() + value.ball
        return series

    return a.through(value, taylor)


def _inside_one(a: Series, value: Interval, taylor: Callable[[arb_series], arb_series]) -> Series:
    return a.through(value, taylor) if abs(a.value.ball) < 1 else Series.rough(value, a)


def arcsin(a: Series) -> Series | None:
    x = a.value.within(UP_TO_ONE)
    return _inside_one(a, x.image(arb.asin, EVERYTHING), arb_series.asin) if x else None


def arccos(a: Series) -> Series | None:
    x = a.value.within(UP_TO_ONE)
    return (
        _inside_one(a, -x.image(lambda end: -end.acos(), -POSITIVE), arb_series.acos) if x else None
    )


def arctan(a: Series) -> Series:
    return a.through(a.value.image(arb.atan, EVERYTHING), arb_series.atan)


ELEMENTARY: dict[str, Callable[[Series], Series | None]] = {
    function.__name__: function
    for function in (exp, log, log2, sqrt, sin, cos, tan, tanh, arcsin, arccos, arctan)
}
