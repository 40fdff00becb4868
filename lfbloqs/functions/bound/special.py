"""The series of the special functions, under SciPy's names.

On a ball of any width, flint's bounds on most of these are loose. So it is asked only about points,
and a known property of each function extends the answer to an interval.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce

from flint import arb, arb_series

from lfbloqs.functions.bound.elementary import UP_TO_ONE, tanh
from lfbloqs.functions.bound.intervals import EVERYTHING, INFINITY, Interval
from lfbloqs.functions.bound.series import Series, constant

TermsAt = Callable[[arb, int], Sequence[arb]]
"""The first so many Taylor terms of a function at a point."""

_PROBABILITY = Interval(arb(0), arb(1))
_LEAST_J0 = arb(-0.4028)  # at 3.83 it is -0.40276
_LEAST_GAMMALN = arb(-0.1215)  # of a positive number: at 1.46 it is -0.12149


def _composed(terms: Sequence[arb], inner: arb_series) -> arb_series:
    """A function of a series, from the function's own terms over that series' values."""
    change = arb_series([0, *inner.coeffs()[1:]], prec=inner.prec)
    return arb_series([0, *terms[1:]], prec=inner.prec)(change)


def _from_ends(a: Series, value: Interval, terms_at: TermsAt) -> Series:
    """For a function whose every derivative is monotonic on either side of zero."""
    x = a.value
    points = [x.low] if x.is_point else [x.low, x.high]
    if x.low < 0 < x.high:
        points.append(arb(0))

    def taylor(inner: arb_series) -> arb_series:
        by_power = zip(*(terms_at(point, inner.prec) for point in points))
        return _composed([reduce(arb.union, terms) for terms in by_power], inner)

    return a.through(value, taylor)


def _terms(series: arb_series, n_terms: int) -> list[arb]:
    return [series[power] for power in range(n_terms)]


def erf(a: Series) -> Series:
    return a.through(a.value.image(arb.erf, UP_TO_ONE), arb_series.erf)


def erfc(a: Series) -> Series:
    value = (-a.value).image(lambda end: (-end).erfc(), Interval(arb(0), arb(2)))
    return a.through(value, arb_series.erfc)


def ndtr(a: Series) -> Series:
    return erfc(a.times(constant(-arb(2).rsqrt()))).times(constant(arb(0.5)))


def _erfinv_terms(x: arb, n_terms: int) -> list[arb]:
    forward = arb_series([x.erfinv(), 1], prec=n_terms).erf()
    forward[0] = 0
    if not forward[1] > 0:  # the precision is too low to tell x from 1
        return [arb.nan()] * n_terms
    return _terms(forward.reversion(), n_terms)


def erfinv(a: Series) -> Series | None:
    """Its power series has no negative term, which makes its derivatives monotonic."""
    x = a.value.within(UP_TO_ONE)
    if x is None or abs(x).low == 1:
        return None
    return _from_ends(a, x.image(arb.erfinv, EVERYTHING), _erfinv_terms)


def ndtri(a: Series) -> Series | None:
    inverse = erfinv(a.times(constant(2)).minus(constant(1)))
    return inverse and inverse.times(constant(arb(2).sqrt()))


def expit(a: Series) -> Series:
    value = a.value.image(lambda end: 1 / (1 + (-end).exp()), _PROBABILITY)
    half = constant(arb(0.5))
    return Series.of(value, tanh(a.times(half)).times(half).taylor)


@cache
def _bessel_weights(k: int, sign: int) -> dict[int, int]:
    """By order, the weights in `2**k` times the `k`-th derivative of the function of order 0.

    The sign is 1 for `I` and -1 for `J`: `2 * f_n' = f_(n-1) + sign * f_(n+1)`, and `f_(-n)` is
    `sign**n * f_n`.
    """
    weights = dict.fromkeys(range(k % 2, k + 1, 2), 0)
    for j in range(k + 1):
        order = 2 * j - k
        weights[abs(order)] += sign ** (j + max(0, -order)) * math.comb(k, j)
    return weights


def _bessel_terms(of_order: Sequence[arb], sign: int) -> list[arb]:
    return [
        sum((of_order[n] * weight for n, weight in _bessel_weights(k, sign).items()), arb(0))
        / (math.factorial(k) << k)
        for k in range(len(of_order))
    ]


def i0(a: Series) -> Series:
    """Its power series has no negative term, which makes its derivatives monotonic."""
    value = abs(a.value).image(lambda end: end.bessel_i(0), Interval(arb(1), INFINITY))
    return _from_ends(a, value, lambda x, n: _bessel_terms([x.bessel_i(k) for k in range(n)], 1))


def j0(a: Series) -> Series:
    """No derivative exceeds 1 in size, so none moves further than the argument does."""
    values = Interval(_LEAST_J0, arb(1))
    if not a.value.is_finite:
        return Series.rough(values, a)
    ball = a.value.ball
    middle, change = ball.mid(), arb(0, ball.rad())

    def taylor(inner: arb_series) -> arb_series:
        terms = _bessel_terms([middle.bessel_j(k) for k in range(inner.prec)], -1)
        return _composed([x + change / math.factorial(k) for k, x in enumerate(terms)], inner)

    slope = middle.bessel_j(1) + change
    value = Interval(middle.bessel_j(0) + slope * change)
    return a.through(value.within(values) or values, taylor)


def _log_gamma(x: arb) -> arb:
    return x.lgamma() if x > 0 else -abs(x.rgamma()).log()


def _log_gamma_range(x: Interval) -> Interval:
    """Between two poles it is convex, and so lies above its tangents."""
    at_low = _log_gamma(x.low)
    if x.is_point:
        return Interval(at_low)
    at_ends = Interval(at_low).hull(Interval(_log_gamma(x.high)))
    slope = x.low.digamma()
    if slope > 0 or x.high.digamma() < 0:
        return at_ends if at_ends.is_finite else Interval(at_low, INFINITY)
    if x.low > 0:
        least = Interval(at_low + slope * (x.high - x.low)).low
        return Interval(max(least, _LEAST_GAMMALN), at_ends.high)
    return Interval(at_low + slope * (x.high - x.low)).hull(at_ends)


def _log_gamma_terms(x: arb, n_terms: int) -> list[arb]:
    return _terms(arb_series([x, 1], prec=n_terms).lgamma(), n_terms)


def gammaln(a: Series) -> Series | None:
    """`log|gamma(x)|`. Below zero it is `log(pi) - log|sin(pi x)| - gammaln(1 - x)`."""
    x = a.value
    low, high = x.ends
    if low == -math.inf:
        return Series.rough(EVERYTHING, a)
    if low <= 0 and math.ceil(low) <= high:  # it holds a pole
        least = Interval(-(1 - x.low).lgamma()).low
        value = Interval(min(least, _LEAST_GAMMALN), INFINITY)
        return None if x.is_point else Series.rough(value, a)
    value = _log_gamma_range(x)
    if low > 0:
        return _from_ends(a, value, _log_gamma_terms)

    def taylor(inner: arb_series) -> arb_series:
        mirrored = _from_ends(constant(1).minus(a), value, _log_gamma_terms).taylor
        sine = inner.sin_pi() * (-1) ** (math.floor(low) % 2)
        return -sine.log() - mirrored if sine[0] > 0 else arb_series([0], prec=1)

    return a.through(value, taylor)


SPECIAL: dict[str, Callable[[Series], Series | None]] = {
    function.__name__: function
    for function in (erf, erfc, erfinv, ndtr, ndtri, expit, i0, j0, gammaln)
}
