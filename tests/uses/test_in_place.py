import numpy as np
import pytest
from qualtran import QFxp, QInt, QUInt

import lfbloqs as lf
from tests.helpers import assert_verified, grid
from tests.uses.oracles import compiled, forms, on_bits, toffolis


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
def test_multiplying_a_residue(minimize):
    f, inverse = (
        on_bits(lambda x, a=a: a * x % 1009, 10, bounds={"x": (0, 1008)}, minimize=minimize)
        for a in (7, pow(7, -1, 1009))
    )
    bloq, x = lf.InPlace(f, inverse), np.arange(1009)
    assert lf.simulate(bloq, x=x)["x"].tolist() == (7 * x % 1009).tolist()
    assert toffolis(bloq) == toffolis(f) + toffolis(inverse) == toffolis(bloq.controlled()) - 10
    for form in forms(bloq):
        assert assert_verified(form).exhaustive


def test_several_registers_are_matched_by_name_or_in_order():
    number = QUInt(3)
    cat = lf.oracle(
        lambda x, y: {"u": (2 * x + y) % 8, "v": (x + y) % 8}, inputs={"x": number, "y": number}
    )
    by_name = lf.oracle(
        lambda v, u: {"y": (2 * v - u) % 8, "x": (u - v) % 8}, inputs={"v": number, "u": number}
    )
    in_order = lf.oracle(
        lambda x, y: {"a": (x - y) % 8, "b": (2 * y - x) % 8}, inputs={"x": number, "y": number}
    )
    inputs = grid(x=range(8), y=range(8))
    x, y = map(np.array, inputs.values())
    for inverse in (by_name, in_order):
        found = lf.simulate(lf.InPlace(cat, inverse), **inputs)
        assert (found["x"] == (2 * x + y) % 8).all() and (found["y"] == (x + y) % 8).all()
        assert_verified(lf.InPlace(cat, inverse))


def test_arrays_signs_and_exact_reals():
    flip = lf.oracle(lambda v: -1 - v[::-1], inputs={"v": (QInt(3), 2)})
    assert lf.InPlace(flip, flip).call_classically(v=np.array([-4, 1]))[0].tolist() == [-2, 3]
    assert_verified(lf.InPlace(flip, flip))
    x = QFxp(6, 3, signed=True)
    up = lf.oracle(lambda x: x + 0.5, inputs={"x": x}, bounds={"x": (-4, 3)})
    down = lf.oracle(lambda x: x - 0.5, inputs={"x": x})
    assert lf.simulate(lf.InPlace(up, down), x=[-32, 3])["x"].tolist() == [-28, 7]
    assert_verified(lf.InPlace(up, down).adjoint())


@pytest.mark.parametrize(
    ("f", "inverse", "x", "reason"),
    [
        (lambda x: x // 2 * 2, lambda x: x, 1, "f gives 0, and inverse takes that to 0: they do"),
        (lambda x: x + 1, lambda x: x - 1, 15, "no permutation: it gives 16, which the register"),
        (lambda x: x / 2, lambda x: 2 * x, 1, "no permutation: it gives 0.5, which the register"),
        (lambda x: 15 - x, lambda x: 15 - x * (x // x), 15, "inverse is not defined there"),
    ],
)
def test_verify_names_an_input_that_is_not_undone(f, inverse, x, reason):
    for form in forms(lf.InPlace(on_bits(f), on_bits(inverse))):
        found = lf.verify(form).counterexample
        assert found.inputs["x"] == x and reason in found.reason


@pytest.mark.parametrize(
    ("f", "inverse", "message"),
    [
        (compiled(), compiled(), "value of f is rounded"),
        (on_bits(lambda x: x), on_bits(lambda x: x, 5), r"x of inverse must be a QUInt\(4\)"),
        (on_bits(lambda x: {"a": x, "b": x}), on_bits(lambda x: x), "outputs of f must match"),
        (on_bits(lambda x: x), lf.Product(2, 2), "inputs of inverse must match"),
    ],
)
def test_refusals(f, inverse, message):
    with pytest.raises(ValueError, match=message):
        lf.InPlace(f, inverse)
