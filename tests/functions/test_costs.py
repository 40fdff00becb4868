"""Counts are held as ceilings: lower them with the circuits."""

import numpy as np
import pytest
from qualtran import QBit, QFxp, QInt, QUInt

import lfbloqs as lf
from tests.functions.tasks import TASKS, added
from tests.helpers import assert_verified, toffolis_in_gates


@pytest.mark.parametrize(("name", "most"), [("Gaussian", 628), ("arcsine", 531), ("Coulomb", 499)])
def test_the_default_has_under_half_the_records_toffolis(name, most):
    bloq = TASKS[name].compiled()
    assert lf.cost(bloq).toffolis == toffolis_in_gates(bloq) <= most
    assert_verified(bloq, samples=50_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most"), [("Gaussian", 193_248), ("arcsine", 134_444), ("Coulomb", 149_504)]
)
def test_few_qubits_beat_the_records_product(name, most):
    bloq = added(TASKS[name].compiled("qubits"))
    report = lf.cost(bloq)
    assert report.toffolis == toffolis_in_gates(bloq)
    assert report.toffolis * report.qubits <= most < TASKS[name].rival_product
    assert_verified(bloq, samples=20_000)


@pytest.mark.slow
@pytest.mark.parametrize("name", TASKS)
def test_halfway_in_qubits_is_no_worse_than_halfway_in_toffolis(name):
    few, many = (lf.cost(TASKS[name].compiled(what)) for what in ("qubits", "toffolis"))
    limit = (few.qubits + many.qubits) // 2
    halfway = lf.cost(TASKS[name].compiled(max_qubits=limit))
    assert halfway.qubits <= limit and halfway.toffolis <= (few.toffolis + many.toffolis) / 2


BYTES = {"a": QUInt(8), "b": QUInt(8)}
COUPLINGS = np.random.default_rng(0).normal(size=(6, 6))


@pytest.mark.parametrize(
    ("function", "inputs", "most"),
    [
        (lambda a, b: a + b, BYTES, 8),
        (lambda a, b: a * b % 256, BYTES, 42),
        (lambda a, b: (a - b) * (a - b) + (a - b), BYTES, 60),
        (lambda a: sum(a >> i & 1 for i in range(32)), {"a": QUInt(32)}, 31),
        (lambda a: np.floor(np.log2(a)), {"a": QUInt(16)}, 14),
        (lambda s: (2 * s - 1) @ COUPLINGS @ (2 * s - 1), {"s": (QBit(), 6)}, 46),
        (lambda x: x * x, {"x": QFxp(32, 32)}, 140),
        (lambda a, b: np.gcd(a, b), BYTES, 378),
        (lambda a: a @ a, {"a": (QInt(3), 3)}, 15),
        (lambda a: a @ a, {"a": (QInt(8), 2)}, 71),
    ],
)
def test_small_functions_pay_only_for_what_they_need(function, inputs, most):
    bloq = lf.oracle(function, inputs=inputs)
    assert lf.cost(bloq).toffolis <= most
    assert_verified(bloq, samples=2000)
