"""The proven bounds, against mpmath's values and derivatives at points inside each interval."""

import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from random import Random

import flint
import mpmath
import pytest

from lfbloqs.functions.bound.expression import apply
from lfbloqs.functions.bound.intervals import Interval, size_of, working_bits
from lfbloqs.functions.bound.ranges import Range, plain_range
from lfbloqs.functions.bound.series import Series
from lfbloqs.functions.graph import Node, ValueKind

mp = mpmath.mp.clone()
mp.prec = 120

FUNCTIONS = {
    "exp": (mp.exp, -9, 9),
    "log": (mp.log, 0, 9),
    "log2": (lambda x: mp.log(x, 2), 0, 9),
    "sqrt": (mp.sqrt, 0, 9),
    "sin": (mp.sin, -9, 9),
    "cos": (mp.cos, -9, 9),
    "tan": (mp.tan, -4, 4),
    "tanh": (mp.tanh, -9, 9),
    "arcsin": (mp.asin, -1, 1),
    "arccos": (mp.acos, -1, 1),
    "arctan": (mp.atan, -9, 9),
    "erf": (mp.erf, -4, 4),
    "erfc": (mp.erfc, -4, 4),
    "erfinv": (mp.erfinv, -1, 1),
    "ndtr": (mp.ncdf, -5, 5),
    "ndtri": (lambda p: mp.sqrt(2) * mp.erfinv(2 * p - 1), 0, 1),
    "expit": (mp.sigmoid, -9, 9),
    "i0": (lambda x: mp.besseli(0, x), -6, 6),
    "j0": (mp.j0, -20, 20),
    "gammaln": (lambda x: mp.log(abs(mp.gamma(x))), -4, 5),
}


def real_node(op, n_operands=1):
    return Node(op, tuple(range(n_operands)), None, ValueKind.REAL, None)


def as_float(number):
    return number if isinstance(number, float) else mp.mpf(number.numerator) / number.denominator


@pytest.mark.parametrize("op", FUNCTIONS)
def test_a_series_holds_the_value_and_the_derivatives(op):
    function, first, last = FUNCTIONS[op]
    rng, n_tight = Random(0), 0
    for halvings in [0, 1, 2, 3, 4, 6, 8, 12] * 2:
        width = Fraction(last - first, 2**halvings)
        low = first + (last - first - width) * Fraction(rng.random())
        x = as_float(low + width * Fraction(rng.random()))
        exact = mp.taylor(function, x, 3)
        with working_bits(128):
            series = apply(real_node(op), [Series.variable(Interval.between(low, low + width), 4)])
            for power, term in enumerate(exact):
                bounds = Interval(series.term(power)) if power else series.value
                least, most = map(as_float, bounds.ends)
                assert least <= term <= most, (power, float(low), float(width))
            n_tight += as_float(size_of(series.term(3))) < 1.5 * abs(exact[3])
    assert n_tight >= 2


def test_a_tiny_exponential_is_not_rounded_to_a_point():
    tiny = Fraction(1, 2**100)
    with working_bits(64):
        low, high = apply(real_node("exp"), [Range(tiny, tiny).series]).value.ends
    assert low <= 1 + tiny + tiny**2 / 2 and high > 1 + tiny + tiny**2 / 2


@pytest.mark.parametrize(
    ("op", "operands", "expected"),
    [
        ("divide", [(1, 2), (0, 4)], (Fraction(1, 4), math.inf)),
        ("multiply", [(0, math.inf), (-1, 0)], (-math.inf, 0)),
        ("multiply", [(1, 2), (-math.inf, 3)], (-math.inf, 6)),
        ("multiply", [(-3, math.inf), (1, 2)], (-6, math.inf)),
        ("multiply", [(-2, 3), (-5, 7)], (-15, 21)),
        ("exp", [(-math.inf, 0)], (0, 1)),
        ("erfc", [(-math.inf, math.inf)], (0, 2)),
        ("erfinv", [(0, 1)], (0, math.inf)),
    ],
)
def test_wide_and_infinite_ranges_keep_their_finite_end(op, operands, expected):
    found = plain_range(real_node(op, len(operands)), [Range(*ends) for ends in operands])
    assert found[:2] == expected


def test_threads_each_have_their_precision_and_leave_the_users():
    def width_of_a_root(n_bits):
        found = plain_range(real_node("sqrt"), [Range(Fraction(2), Fraction(2))], n_bits)
        return found.high - found.low

    before, precisions = (flint.ctx.prec, flint.ctx.cap), [64, 900] * 200
    with ThreadPoolExecutor(3) as pool:
        widths = list(pool.map(width_of_a_root, precisions))
    assert widths == list(map(width_of_a_root, precisions)) and widths[1] < Fraction(1, 2**890)
    assert (flint.ctx.prec, flint.ctx.cap) == before
