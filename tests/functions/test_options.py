"""`outputs` and `margin`, and the integer and special functions, from the user's side."""

import math

import numpy as np
import pytest
from qualtran import QBit, QFxp, QInt, QUInt
from scipy import special

import lfbloqs as lf
from tests.functions.plain import assert_compiles_to_numpy
from tests.helpers import assert_verified

N = {"n": QUInt(4)}


def test_outputs_have_the_dtypes_asked_for():
    dtypes = {"p": QInt(12), "q": QFxp(9, 5), "r": QFxp(8, 2), "s": QUInt(3)}
    bloq = assert_compiles_to_numpy(
        lambda n: {"p": n - 9, "q": np.sqrt(n), "r": n, "s": n > 3, "t": n / 3}, N, outputs=dtypes
    )
    assert [r.dtype for r in bloq.signature][1:] == [*dtypes.values(), QFxp(9, 6)]
    assert_verified(bloq)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda n: n + 1, {"outputs": {"value": QUInt(4)}}, r"QUInt\(4\)"),
        (lambda n: n - 1, {"outputs": QUInt(8)}, r"QUInt\(8\)"),
        (lambda n: n / 3, {"outputs": {"value": QInt(8)}}, "is a real number.*ask for a QFxp"),
        (lambda n: n, {"outputs": {"other": QBit()}}, "outputs names 'other'"),
        (lambda n: n, {"outputs": {"value": 4}}, r"outputs\['value'\] must be a QBit"),
        (lambda n: n, {"margin": 0}, "margin"),
        (lambda n: n, {"max_qubits": 2.5}, "max_qubits"),
    ],
)
def test_a_bad_option_is_refused(function, options, message):
    with pytest.raises(ValueError, match=message):
        lf.oracle(function, inputs=N, **options)


def test_verify_counts_the_inputs_within_the_margin():
    def accepts(change, u):
        return u < np.exp(-change)

    inputs = {"change": QFxp(8, 6), "u": QFxp(8, 8)}
    report = assert_verified(lf.oracle(accepts, inputs=inputs, margin=2**-7))
    distances = abs(np.arange(256)[:, None] / 256 - np.exp(-np.arange(256) / 64))
    assert report.n_within_margin == np.sum(distances <= 2**-7) == 2**16 - report.n_checked


def test_a_barrier_option():
    def payoff(steps):
        prices = np.exp(np.cumsum(0.3 * steps))
        return np.where(np.any(prices > 1.4), 0, np.maximum(prices[-1] - 1, 0))

    inputs = {"steps": (QFxp(6, 5, signed=True), 3)}
    bloq = lf.oracle(payoff, inputs=inputs, precision=8, margin=2**-7)
    assert 0 < assert_verified(bloq, samples=3000).n_within_margin < 200


@pytest.mark.parametrize(
    "function",
    [
        lambda n: np.floor((np.sqrt(8 * n + 1) - 1) / 2),
        lambda n: np.ceil(1.5 - 3 * np.sqrt(n / 4)),
        lambda n: (np.sqrt(n / 3) + n % 5 / 3) // 2,
        lambda n: np.rint(np.sqrt(n)) + (2 - np.sqrt(n) < -5),
    ],
)
def test_the_floor_of_a_root_is_exact_at_any_width(function):
    bloq = lf.oracle(function, inputs={"n": QUInt(30)})
    assert assert_verified(bloq, samples=500).n_plain > 400


def test_the_papers_decoder():
    bloq = lf.oracle(lambda n: np.floor((np.sqrt(8 * n + 1) - 1) / 2), inputs={"n": QUInt(70)})
    n = [k * (k + 1) // 2 + step for k in (1, 9, 2**34 + 5) for step in (-1, 0)]
    assert lf.simulate(bloq, n=n)["value"].tolist() == [(math.isqrt(8 * x + 1) - 1) // 2 for x in n]


@pytest.mark.parametrize("function", [lambda x: 7**x % 251, lambda x: pow(7, x, 251)])
def test_a_modular_power(function):
    assert lf.cost(lf.oracle(function, inputs={"x": QUInt(8)})).toffolis <= 62
    bloq, x = lf.oracle(function, inputs={"x": QUInt(32)}), [0, 5, 2**32 - 1]
    assert lf.simulate(bloq, x=x)["value"].tolist() == [pow(7, e, 251) for e in x]
    assert assert_verified(bloq, samples=200).n_plain > 20


def test_special_functions_have_their_limits():
    def function(x):
        saturating = [f(1 / x) for f in (special.erf, special.erfc, special.ndtr, special.expit)]
        poles = [special.ndtri(x), special.erfinv(x), special.gammaln(x), special.logit(x)]
        return [*saturating, *np.clip(poles, -9, 9), special.xlogy(x, x), np.i0(x), special.j0(x)]

    bloq = assert_compiles_to_numpy(function, {"x": QFxp(3, 2)}, precision=30)
    assert assert_verified(bloq).n_plain == 5
