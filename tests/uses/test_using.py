import attrs
import numpy as np
import pytest
from qualtran import Bloq, BloqBuilder, QBit, QFxp, QInt, QUInt, Register, Signature
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.arithmetic import Add, LessThanEqual
from qualtran.bloqs.mcmt import And
from qualtran.bloqs.mod_arithmetic import ModAdd
from qualtran.bloqs.rotations import QvrZPow

import lfbloqs as lf
from tests.helpers import assert_verified, gate_paths, grid, mutant, toffolis_in_gates
from tests.uses.oracles import forms, on_bits, toffolis

IS_MARKED = on_bits(lambda x: {"ctrl": x % 3 == 1})


@attrs.frozen
class BareAnd(Bloq):
    """`q` is rotated where both are set. Qualtran cannot control this."""

    signature = Signature.build(ctrl=1, other=1, q=1)

    def build_composite_bloq(self, bb, ctrl, other, q):
        controls, both = bb.add(And(1, 0), ctrl=[ctrl, other])
        both, q = bb.add(gates.Ry(0.4).controlled(), ctrl=both, q=bb.add(gates.TGate(), q=q))
        ctrl, other = bb.add(And(1, 0).adjoint(), ctrl=controls, target=both)
        return {"ctrl": ctrl, "other": other, "q": q}


class OnResidues(ModAdd):
    def on_classical_arrays(self, x, y):
        lf.require(y < self.mod, "y is no residue")
        return {"y": (x + y) % self.mod}


def test_the_action_sees_an_input_and_an_output():
    f = lf.oracle(lambda x: {"y": x * x % 13}, inputs={"x": QUInt(4)})
    bloq = lf.Using(f, LessThanEqual(4, 4))
    assert [register.name for register in bloq.signature] == ["x", "target"]
    x = np.arange(16)
    assert lf.simulate(bloq, x=x, target=0)["target"].tolist() == (x <= x * x % 13).tolist()
    assert toffolis(bloq) == toffolis(f) + toffolis(bloq.action)
    for form in forms(bloq):
        assert_verified(form)


@pytest.mark.parametrize(
    "action",
    [gates.CNOT(), gates.CHadamard(), gates.Ry(0.3).controlled(), gates.CSwap(2), BareAnd()],
    ids=str,
)
def test_any_action_has_an_adjoint_and_a_control(action):
    f = lf.oracle(lambda z: {"ctrl": z % 3 == 1}, inputs={"z": QUInt(3)})
    for form in forms(lf.Using(f, action)):
        assert_verified(form)
        assert toffolis(form) == toffolis_in_gates(form)


def test_inputs_may_have_any_name_under_a_control():
    f = lf.oracle(lambda c, control: {"q": c & control}, inputs={"c": QBit(), "control": QBit()})
    assert_verified(lf.Using(f, gates.SGate()).controlled())


def test_a_rotation_acts_on_a_superposition():
    bloq = lf.Using(IS_MARKED, gates.Ry(1.0).controlled())
    end = lf.simulate_superposition(bloq, {(3, 0): 0.6, (4, 0): 0.8})
    assert end == pytest.approx({(3, 0): 0.6, (4, 0): 0.8 * np.cos(0.5), (4, 1): 0.8 * np.sin(0.5)})


def test_an_output_is_widened_with_its_sign():
    bloq = lf.Using(on_bits(lambda x: {"a": 3 - x}), Add(QInt(8)))
    inputs = grid(x=range(16), b=[-7, 100])
    expected = [b + 3 - x for x, b in zip(*inputs.values())]
    assert lf.simulate(bloq, **inputs)["b"].tolist() == expected
    assert bloq.call_classically(x=9, b=1) == (9, -5) and assert_verified(bloq).exhaustive


def test_an_action_may_allocate_and_have_a_domain():
    square = lf.Using(lf.oracle(lambda z: {"x": z + 1}, inputs={"z": QUInt(3)}), lf.Square(4))
    assert lf.simulate(square, z=[2, 7])["square"].tolist() == [9, 64]
    assert_verified(square), assert_verified(square.adjoint())
    residue = lf.oracle(lambda z: {"x": z * z % 5}, inputs={"z": QUInt(3)})
    assert assert_verified(lf.Using(residue, OnResidues(3, 5))).n_skipped == 8 * 3
    assert "action leaves a dirty ancilla" in str(lf.verify(lf.Using(residue, ModAdd(3, 5))))


def test_the_librarys_oracles_are_lent_too():
    bb = BloqBuilder()
    remainder, total = (bb.add_register_from_dtype(n, QUInt(3)) for n in ("remainder", "total"))
    remainder, total = bb.add(Add(QUInt(3)), a=remainder, b=total)
    bloq = lf.Using(lf.DivMod(5, 3), bb.finalize(remainder=remainder, total=total))
    assert lf.simulate(bloq, dividend=29, divisor=6, total=1)["total"].tolist() == [6]
    assert toffolis(bloq) == toffolis(lf.DivMod(5, 3)) + 2 and assert_verified(bloq).exhaustive


@pytest.mark.parametrize(
    ("f", "action", "change"),
    [
        (on_bits(lambda x: {"target": x == 2}), gates.CNOT(), "target from 0 to 1"),
        (on_bits(lambda x: {"q": x > 7}), gates.Hadamard(), "q from 0 to 1"),
        (
            lf.oracle(lambda b: {"a": b // 2}, inputs={"b": QUInt(3)}),
            Add(QUInt(3)),
            "b from 2 to 3",
        ),
    ],
)
def test_an_action_that_changes_what_it_was_lent_fails(f, action, change):
    found = lf.verify(lf.Using(f, action)).counterexample
    assert found.reason == f"action changes {change}, but it was only lent"


def test_planted_faults_are_found():
    bloq = lf.Using(IS_MARKED, gates.CHadamard())
    without_action = mutant(bloq, next(gate_paths(bloq, gates.CHadamard)))
    assert str(lf.verify(without_action).counterexample).startswith(
        "on x=1, target=0: the state is"
    )
    copy = next(path for path in gate_paths(bloq, gates.CNOT) if len(path) == 1)
    assert str(lf.verify(mutant(bloq, copy)).counterexample).endswith("leave a dirty ancilla")


@pytest.mark.parametrize(
    ("f", "action", "message"),
    [
        (IS_MARKED, gates.XGate(), r"named as an output .* \['ctrl'\]; it has \['q'\]"),
        (on_bits(lambda x: {"a": x * x}), Add(QUInt(4)), r"QUInt\(4\), which cannot hold"),
        (on_bits(lambda x: {"a": -x}), Add(QUInt(8)), r"QUInt\(8\), which cannot hold the QInt"),
        (on_bits(lambda x: {"a": x - 8}), Add(QUInt(4)), r"QUInt\(4\), which cannot hold the QInt"),
        (on_bits(lambda x: {"a": x}), Add(QInt(4)), r"QInt\(4\), which cannot hold the QUInt"),
        (on_bits(lambda x: x - 8), QvrZPow(Register("value", QFxp(4, 0, True))), "PhaseOracle"),
        (on_bits(lambda x: x + 1), lf.IntegerSqrt(4), "must leave x unchanged, but consumes"),
        (
            lf.oracle(lambda z: {"a": z / 4}, inputs={"z": QUInt(4)}, precision=2),
            lf.FixedPointMultiply(*[QFxp(4, 1)] * 3),
            "cannot hold",
        ),
    ],
)
def test_refusals(f, action, message):
    with pytest.raises(ValueError, match=message):
        lf.Using(f, action)
