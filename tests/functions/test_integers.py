"""Powers, divisors, bit counts and roots of integers, against Python on the gates' own results."""

import math
from random import Random

import numpy as np
import pytest
from qualtran import QInt, QUInt

import lfbloqs as lf
from tests.helpers import grid


def assert_gates_give(bloq, python, **batch):
    expected = [python(*row) for row in zip(*batch.values())]
    assert lf.simulate(bloq, **batch)["value"].tolist() == expected


def wide(n_bits):
    rng = Random(0)
    return [0, 1, 2**n_bits - 1, *(rng.getrandbits(rng.randint(1, n_bits)) for _ in range(200))]


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
def test_gcd(minimize):
    bloq = lf.oracle(
        lambda a, b: np.gcd(a, b), inputs={"a": QInt(8), "b": QUInt(6)}, minimize=minimize
    )
    assert_gates_give(bloq, math.gcd, **grid(a=range(-128, 128), b=range(64)))


def test_gcd_with_a_constant_takes_a_remainder_first():
    bloq = lf.oracle(lambda a: np.gcd(a, 360), inputs={"a": QUInt(32)})
    assert_gates_give(bloq, lambda a: math.gcd(a, 360), a=wide(32))
    assert lf.cost(bloq).toffolis <= 800


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
def test_bitwise_count_is_that_of_the_size(minimize):
    bloq = lf.oracle(lambda a: np.bitwise_count(a), inputs={"a": QInt(14)}, minimize=minimize)
    assert_gates_give(bloq, int.bit_count, a=list(range(-(2**13), 2**13)))


@pytest.mark.parametrize(("base", "modulus"), [(7, 251), (-3, 1024), (6, 36), (5, 1)])
def test_a_modular_power_of_a_constant(base, modulus):
    bloq = lf.oracle(lambda x: pow(base, x, modulus), inputs={"x": QUInt(24)})
    assert_gates_give(bloq, lambda x: pow(base, x, modulus), x=wide(24))


def test_a_modular_power_of_three_inputs():
    inputs = {"a": QInt(5), "x": QUInt(4), "n": QUInt(4)}
    bloq = lf.oracle(lambda a, x, n: pow(a, x, n), inputs=inputs, bounds={"n": (1, 15)})
    assert_gates_give(bloq, pow, **grid(a=range(-16, 16), x=range(16), n=range(1, 16)))


def test_a_power_and_its_remainder_cost_their_table():
    bloq = lf.oracle(lambda x: 7**x % 251, inputs={"x": QUInt(8)})
    assert_gates_give(bloq, lambda x: 7**x % 251, x=list(range(256)))
    assert lf.cost(bloq).toffolis <= 62


@pytest.mark.parametrize("n_bits", [10, 150])
def test_the_papers_decoder_is_exact_at_any_width(n_bits):
    bloq = lf.oracle(lambda n: np.floor((np.sqrt(8 * n + 1) - 1) / 2), inputs={"n": QUInt(n_bits)})
    edges = [k * (k + 1) // 2 - less for k in wide(n_bits // 2) if k for less in (0, 1)]
    assert_gates_give(bloq, lambda n: (math.isqrt(8 * n + 1) - 1) // 2, n=edges + wide(n_bits))
