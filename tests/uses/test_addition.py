import numpy as np
import pytest
import sympy
from qualtran import Bloq, BloqBuilder, QAny, QBit, QFxp, QInt, QUInt
from qualtran.bloqs.arithmetic import LessThanEqual
from qualtran.bloqs.basic_gates import CNOT, CSwap

import lfbloqs as lf
from lfbloqs.examples import EXAMPLES
from lfbloqs.wiring.oracle import outputs_of
from tests.helpers import assert_verified, gate_paths, grid, mutant
from tests.uses.oracles import RAW, X, compiled, forms, integers, on_bits, toffolis, wave

BLOQS = {name: example.make() for name, example in EXAMPLES.items()}
ORACLES = [
    name
    for name, bloq in BLOQS.items()
    if outputs_of(bloq)
    and type(bloq).on_classical_vals is not Bloq.on_classical_vals
    and name != "PrepareFockState"  # which has no input
]


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
@pytest.mark.parametrize("dtype", [QFxp(12, 10, True), QFxp(7, 5, True), QFxp(70, 30, True)])
def test_a_real_sum_is_within_its_error(dtype, minimize):
    f = compiled(minimize)
    bloq = lf.AddOutputs(f, dtype)
    found = lf.simulate(bloq, x=RAW, value=-3)["value"]
    assert abs(lf.from_fixed_point(found + 3, dtype) - wave(X)).max() <= bloq.error_bound()
    assert bloq.error_bound() <= 2**-10 + 2**-dtype.num_frac / 2
    assert found.tolist() == [bloq.call_classically(x=x, value=-3)[1] for x in RAW.tolist()]
    assert toffolis(bloq) < toffolis(f) + dtype.bitsize
    assert toffolis(bloq.controlled()) < toffolis(f) + dtype.bitsize + 12
    for form in forms(bloq):
        assert_verified(form, samples=500)


def test_a_polynomial_is_added_straight_into_the_register():
    x = np.arange(-4096, 4096, 37)
    inputs = {"x": QFxp(13, 12, True)}
    f = lf.oracle(lambda x: np.sin(3 * x) - 0.2, inputs=inputs, precision=10, minimize="qubits")
    assert lf.cost(lf.AddOutputs(f, QFxp(12, 10, True))).qubits < lf.cost(f).qubits
    for dtype in (QFxp(12, 10, True), QFxp(13, 13), QFxp(30, 12, True), QFxp(8, 6, True)):
        bloq, span = lf.AddOutputs(f, dtype), 2**dtype.num_int
        gained = lf.from_fixed_point(lf.simulate(bloq, x=x, value=0)["value"], dtype)
        error = (gained - np.sin(3 * x / 4096) + 0.2 + span / 2) % span - span / 2
        assert abs(error).max() <= bloq.error_bound()
        assert toffolis(bloq) < toffolis(f) + dtype.bitsize
        assert toffolis(bloq.controlled()) < toffolis(f) + dtype.bitsize + 12
        for form in (bloq.adjoint(), bloq.controlled()):
            assert_verified(form, samples=100)


@pytest.mark.parametrize("dtype", [QBit(), QUInt(3), QInt(4), QInt(9)])
def test_an_integer_sum_wraps(dtype):
    bloq, inputs = lf.AddOutputs(integers(), dtype), grid(a=range(-4, 4), b=range(4), value=[0, 1])
    a, b, value = map(np.array, inputs.values())
    found = lf.simulate(bloq, **inputs)["value"]
    assert not ((found - value - a * b + 3) % 2**dtype.num_qubits).any()
    assert bloq.error_bound() == 0 and assert_verified(bloq).exhaustive


def test_several_outputs_and_arrays():
    both = lf.AddOutputs(lf.DivMod(4, 2), QUInt(4))
    assert both.call_classically(dividend=14, divisor=3, quotient=1, remainder=15) == (14, 3, 5, 1)
    one = lf.AddOutputs(lf.DivMod(4, 2), QUInt(4), output="remainder")
    assert one.call_classically(dividend=14, divisor=3, value=1) == (14, 3, 3)
    powers = lf.AddOutputs(on_bits(lambda x: np.array([x, -x * x]), 3), QInt(7))
    assert lf.simulate(powers, x=5, value=[1, 2])["value"].tolist() == [[6, -23]]
    parts = lf.AddOutputs(on_bits(lambda x: {"whole": x, "part": x / 4}), QFxp(6, 1))
    assert (parts.error_bound(), parts.error_bound("whole")) == (1 / 4, 0)
    for bloq in (both, one, powers):
        assert_verified(bloq, samples=500)


@pytest.mark.parametrize("name", ORACLES)
def test_the_librarys_oracles_are_paid_for_once(name):
    f = BLOQS[name]
    bloq = lf.AddOutputs(f, QFxp(3, 1), output=outputs_of(f)[-1].name)
    n_numbers = len(list(outputs_of(f)[-1].all_idxs()))
    assert toffolis(bloq) <= toffolis(f) + 2 * n_numbers
    assert_verified(bloq, samples=50)


def test_a_plain_qualtran_bloq_is_paid_for_once_too():
    bb = BloqBuilder()
    a, b, flag = bb.add_register("a", 4), bb.add_register("b", 4), bb.add_register("flag", 1)
    flag, a, b = bb.add(CSwap(4), ctrl=flag, x=a, y=b)
    a, b, is_less = bb.add(LessThanEqual(4, 4), x=a, y=b, target=bb.allocate(1))
    f = bb.finalize(a=a, b=b, flag=flag, is_less=is_less)
    bloq, inputs = lf.AddOutputs(f, QBit()), grid(a=range(16), b=range(16), flag=[0, 1])
    found, (a, b, flag) = lf.simulate(bloq, **inputs, value=0), map(np.array, inputs.values())
    assert (found["value"] == np.where(flag, b <= a, a <= b)).all() and (found["a"] == a).all()
    assert toffolis(bloq) == toffolis(f)


def test_a_fault_in_the_adder_is_found():
    bloq = lf.AddOutputs(compiled(), QFxp(12, 10, True))
    last_sum_bit = [path for path in gate_paths(bloq, CNOT) if path[0] == 1][-1]
    assert "value gains" in lf.verify(mutant(bloq, last_sum_bit)).counterexample.reason


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lf.AddOutputs(compiled(), QInt(20)), "cannot hold value .* give a QFxp"),
        (lambda: lf.AddOutputs(compiled(), QAny(4)), "dtype must be a QBit, QUInt"),
        (lambda: lf.AddOutputs(integers(), QUInt(0)), "the size of dtype must be"),
        (lambda: lf.AddOutputs(integers(), QFxp(4, 4)), "cannot hold value .* wrap round to zero"),
        (lambda: lf.AddOutputs(wave, QInt(4)), "compile the function with lfbloqs.oracle"),
        (lambda: lf.AddOutputs(BLOQS["MassEstimation"], QInt(4)), "compute a function"),
        (lambda: lf.AddOutputs(CNOT(), QInt(4)), "f must allocate an output"),
        (lambda: lf.AddOutputs(lf.Square(sympy.Symbol("n")), QInt(4)), "must not be symbolic"),
        (lambda: lf.AddOutputs(integers(), QInt(4), output="sum"), "output must be one of 'value'"),
        (
            lambda: lf.AddOutputs(
                lf.oracle(lambda value: {"twice": 2 * value}, inputs={"value": QInt(3)}), QInt(4)
            ),
            "no input named value",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
