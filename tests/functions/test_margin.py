"""Jumps at rounded values, and outputs of a given dtype, against NumPy on the gates' results."""

import numpy as np
import pytest
from qualtran import QFxp, QInt, QUInt

import lfbloqs as lf
from tests.helpers import grid

INPUTS = {"x": QFxp(7, 5), "y": QFxp(7, 5)}
RAW = grid(x=range(128), y=range(128))
X, Y = (np.array(values) / 32 for values in RAW.values())
SIDES = {
    "two rounded": lambda x, y: (np.exp(x) - 9, np.sqrt(y + 0.1)),
    "an exact divisor": lambda x, y: (np.sin(x * y) * 5, y + 0.25),
    "a power of two": lambda x, y: (np.sin(x * y) * 5, 0.5),
    "an exact dividend": lambda x, y: (x, np.exp(-y / 2)),
}


@pytest.mark.parametrize("sides", SIDES)
@pytest.mark.parametrize("jump", [np.less, np.floor_divide, np.remainder])
def test_a_jump_is_right_wherever_it_is_beyond_the_margin(jump, sides):
    margin, (a, b) = 2**-7, SIDES[sides](X, Y)
    bloq = lf.oracle(
        lambda x, y: jump(*SIDES[sides](x, y)), inputs=INPUTS, precision=6, margin=margin
    )
    distance = abs(a - b) if jump is np.less else abs(a - np.rint(a / b) * b)
    last_place = 2**-6 if jump is np.remainder else 1
    errors = abs(lf.simulate(bloq, **RAW)["value"] * last_place - jump(a, b))
    assert (distance > margin).mean() > 0.8 and errors[distance > margin].max() < last_place


@pytest.mark.parametrize("scale", [2.0**-100, 2.0**-1000])
def test_an_exponential_exceeds_its_tangent_however_tiny_the_argument(scale):
    bloq = lf.oracle(lambda n: np.exp(n * scale) > 1 + n * scale, inputs={"n": QUInt(3)})
    assert lf.simulate(bloq, n=list(range(8)))["value"].tolist() == [0] + [1] * 7


def test_each_output_has_the_places_of_its_dtype():
    def function(x, y):
        return {"fine": np.sin(x * y), "coarse": np.sin(x * y), "whole": np.floor(x - y)}

    dtypes = {"fine": QFxp(16, 12, True), "coarse": QFxp(5, 3, True), "whole": QFxp(9, 2, True)}
    given = lf.simulate(lf.oracle(function, inputs=INPUTS, outputs=dtypes), **RAW)
    for name, exact in function(X, Y).items():
        assert abs(given[name] - exact * 2 ** dtypes[name].num_frac).max() < 1


def test_a_range_is_tightened_before_its_dtype_is_refused():
    options = {"inputs": {"x": QFxp(20, 20)}, "outputs": QFxp(10, 10)}
    assert lf.oracle(lambda x: 3.995 * x * (1 - x), **options).output_range()[1] == 1023 / 1024
    with pytest.raises(ValueError, match=r"cannot be shown to fit QFxp\(10, 10\).* from 0 to 1\."):
        lf.oracle(lambda x: 4 * x * (1 - x), **options)
    with pytest.raises(ValueError, match=r"holds -8 to 7.* from -15 to 15"):
        lf.oracle(lambda a, b: a - b, inputs={"a": QUInt(4), "b": QUInt(4)}, outputs=QInt(4))
