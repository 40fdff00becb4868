"""`minimize="qubits"` and `max_qubits`, on every input of small grids."""

import numpy as np
import pytest
from qualtran import QFxp, QInt, QUInt

import lfbloqs as lf
from lfbloqs.functions.fit import exhaustion
from lfbloqs.functions.fit.costs import Goal
from lfbloqs.functions.pipeline import cached_lower
from tests.functions.tasks import added, of_x
from tests.helpers import assert_verified

FITTED = {
    "falling": (lambda x: np.exp(-x), of_x(QFxp(14, 12), 14)),
    "signed": (lambda x: np.sin(3 * x) - x / 7, of_x(QFxp(14, 12, signed=True), 12)),
    "steep": (lambda x: np.log(x), of_x(QUInt(14), 10)),
    "kinked": (lambda x: np.maximum(np.cos(x), x / 3 - 0.7), of_x(QFxp(14, 12), 12)),
    "rounded argument": (
        lambda x, y: np.tanh(x / (y + 1)),
        {"inputs": {"x": QFxp(8, 6, signed=True), "y": QFxp(7, 5)}, "precision": 13},
    ),
    "sum of squares": (
        lambda x: np.cos(np.sum(x * x) / 256),
        {"inputs": {"x": (QInt(7), 2)}, "precision": 11},
    ),
}


@pytest.mark.parametrize("name", FITTED)
def test_a_polynomial_adds_the_very_integer_that_it_gives(name):
    function, options = FITTED[name]
    f = lf.oracle(function, minimize="qubits", **options)
    assert f.adds_directly and assert_verified(f, exhaustive=True).exhaustive
    assert lf.cost(added(f)).qubits < lf.cost(f).qubits
    places = options["precision"]
    for dtype in QFxp(places, places), QFxp(places + 7, places + 2), QFxp(60, places, signed=True):
        bloq = lf.AddOutputs(f, dtype)
        assert lf.cost(bloq).toffolis < lf.cost(f).toffolis + dtype.bitsize
        assert_verified(bloq, samples=500)


@pytest.fixture
def few_tries(monkeypatch):
    """A small grid then counts as too many arguments."""
    monkeypatch.setattr(Goal, "most_tried", 1 << 17)
    cached_lower.cache_clear()
    yield lambda: lf.oracle(np.arctan, minimize="qubits", **of_x(QFxp(19, 18), 18))
    cached_lower.cache_clear()


def test_trying_only_the_leading_digits_proves_all_arguments(few_tries):
    assert_verified(few_tries(), exhaustive=True)


def test_the_untried_digits_matter(few_tries, monkeypatch):
    """Without their allowance, the fit takes stages that are too narrow."""
    allowed = exhaustion.Exhaustion._allowed
    monkeypatch.setattr(
        exhaustion.Exhaustion,
        "_allowed",
        lambda self, batch, *rest: allowed(self, batch._replace(n_untried=0), *rest),
    )
    try:
        assert not lf.verify(few_tries(), exhaustive=True).ok
    except ValueError as refusal:
        assert "compiler" in str(refusal)


PROGRAMS = {
    "polynomial": FITTED["falling"],
    "one product": (lambda a, b: a * b, {"inputs": {"a": QUInt(12), "b": QUInt(12)}}),
    "quotient": (lambda a, b: a / (b + 1), {"inputs": {"a": QInt(8), "b": QUInt(8)}}),
    "several": (
        lambda a, b: {"p": np.where(a > b, a * b, np.sqrt(a + b)), "q": a % (b + 1)},
        {"inputs": {"a": QUInt(7), "b": QUInt(7)}, "precision": 6},
    ),
    "gcd": (lambda a, b: np.gcd(a, b), {"inputs": {"a": QUInt(8), "b": QUInt(9)}}),
    "a count of bits": (lambda a: np.bitwise_count(a), {"inputs": {"a": QUInt(40)}}),
    "a long sum": (lambda a: a.sum(), {"inputs": {"a": (QInt(4), 20)}}),
    "squares": (lambda a: a @ a, {"inputs": {"a": (QInt(8), 4)}}),
    "a call": (
        lambda a: lf.call(lf.IntegerSqrt(14), x=a)["remainder"] * a,
        {"inputs": {"a": QUInt(14)}},
    ),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_max_qubits_gives_the_curve_between_the_settings(name):
    function, options = PROGRAMS[name]
    few, many = (
        lf.cost(lf.oracle(function, minimize=what, **options)) for what in ("qubits", "toffolis")
    )
    limits = [few.qubits, few.qubits + 9, (few.qubits + many.qubits + 1) // 2, many.qubits]
    bloqs = [lf.oracle(function, max_qubits=limit, **options) for limit in limits]
    costs = list(map(lf.cost, bloqs))
    assert all(cost.qubits <= limit for cost, limit in zip(costs, limits))
    first, second, halfway, last = (cost.toffolis for cost in costs)
    assert few.toffolis >= first >= second >= halfway >= last and last <= many.toffolis
    assert halfway <= (few.toffolis + many.toffolis) / 2
    for bloq in bloqs[1:3]:
        assert_verified(bloq, samples=500)


def test_too_few_qubits_are_refused_with_the_least_that_will_do():
    function, options = PROGRAMS["polynomial"]
    least = lf.cost(lf.oracle(function, minimize="qubits", **options)).qubits
    with pytest.raises(ValueError, match=f"the least that we can do is {least} qubits"):
        lf.oracle(function, max_qubits=least - 1, **options)


def test_the_sign_of_a_constant_does_not_widen_a_sum():
    inputs = dict.fromkeys("abc", QUInt(8))
    bloq = lf.oracle(lambda a, b, c: a - b + 4 * c - 3, inputs=inputs, minimize="qubits")
    assert lf.cost(bloq).qubits <= 49 and lf.cost(bloq).toffolis <= 48
    assert_verified(bloq, samples=500)
