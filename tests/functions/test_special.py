"""The special functions, against SciPy on the gates' own results."""

import numpy as np
import pytest
from qualtran import QFxp
from scipy import special

import lfbloqs as lf
from tests.helpers import assert_verified, grid

NAMES = ["erf", "erfc", "erfinv", "ndtr", "ndtri", "expit", "i0", "j0", "gammaln"]


def assert_near(bloq, function, places, **raw):
    """Wherever SciPy's value is finite. The inputs all have these places."""
    with np.errstate(all="ignore"):
        exact = function(**{name: np.array(values) / 2**places for name, values in raw.items()})
    finite = np.isfinite(exact)
    given = lf.simulate(bloq, **raw)["value"] / 2**bloq.precision
    assert finite.sum() > 400 and max(abs(given - exact)[finite]) < 2**-bloq.precision


@pytest.mark.parametrize("name", NAMES)
def test_a_function_of_an_input(name):
    def function(x):
        return getattr(special, name)(x)

    places = 14 if name in ("erfinv", "ndtri") else 12
    bloq = lf.oracle(function, inputs={"x": QFxp(15, places, signed=True)}, precision=9)
    assert_near(bloq, function, places, x=list(range(-(2**14), 2**14)))


@pytest.mark.parametrize("name", NAMES)
def test_a_function_of_a_rounded_value(name):
    def function(x, y):
        return getattr(special, name)((x + 0.1) / (y + 2.2))

    bloq = lf.oracle(function, inputs={"x": QFxp(7, 6), "y": QFxp(7, 6)}, precision=8)
    assert_near(bloq, function, 6, **grid(x=range(128), y=range(128)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "dtype"),
    [
        (lambda x: special.erfc(0.7 * x) / x, QFxp(20, 20)),
        (lambda x: special.ndtr(x), QFxp(20, 16, signed=True)),
        (lambda x: special.ndtri(x), QFxp(20, 20)),
        (lambda x: np.i0(8 * np.sqrt(1 - x * x)) / np.i0(8), QFxp(20, 19, signed=True)),
    ],
    ids=["Ewald", "ndtr", "ndtri", "Kaiser"],
)
def test_on_twenty_bits_they_take_under_900_toffolis(function, dtype):
    bloq = lf.oracle(function, inputs={"x": dtype}, precision=16)
    assert lf.cost(bloq).toffolis <= 900
    assert_verified(bloq, samples=500)


def test_a_power_of_a_rounded_value_that_reaches_zero():
    def function(x, y):
        return (np.sin(x) + y) ** 1.5

    bloq = lf.oracle(function, inputs={"x": QFxp(7, 6), "y": QFxp(7, 6)}, precision=8)
    assert_near(bloq, function, 6, **grid(x=range(128), y=range(128)))


def test_a_long_formula_is_named_by_its_functions():
    def function(x):
        return (special.erfc(0.7 * x + 0.1) / (x + 0.3) + 0.25 * x) + (x * x / 7 + np.cos(x) * 0.35)

    program = lf.oracle(function, inputs={"x": QFxp(16, 14)}, precision=10).lowered.program
    assert "erfc" in program.instructions[-1].name
