from fractions import Fraction

import mpmath
import numpy as np
import pytest
from qualtran import BloqBuilder, CtrlSpec, QFxp, QUInt
from qualtran.bloqs.basic_gates import CNOT, ZPowGate
from qualtran.bloqs.rotations import PhaseGradientState
from qualtran.resource_counting import QECGatesCost, get_cost_value

import lfbloqs as lf
from tests.helpers import assert_verified, gate_paths, grid, mutant
from tests.uses.oracles import RAW, X, compiled, forms, integers, on_bits, toffolis, wave


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
@pytest.mark.parametrize("scale", [np.pi, -2.5, 100.0, 0.0])
def test_the_phase_is_the_functions_and_costs_no_toffoli(scale, minimize):
    f = compiled(minimize)
    bloq = lf.PhaseOracle(f, scale)
    phases = lf.simulate(bloq, x=RAW).phases
    assert abs(np.angle(phases / np.exp(1j * scale * wave(X)))).max() <= bloq.error_bound()
    assert bloq.error_bound() <= abs(scale) * 2**-10
    assert phases == pytest.approx([bloq.basis_state_phase(x=x) for x in RAW.tolist()])
    report, qualtrans = lf.cost(bloq), get_cost_value(bloq, QECGatesCost())
    assert report.toffolis <= toffolis(f) and report.rotations == qualtrans.rotation <= 12
    assert toffolis(bloq.controlled()) <= toffolis(f) + 12
    for form in [*forms(bloq), bloq.controlled(CtrlSpec(QUInt(2), 2))]:
        assert_verified(form)


@pytest.mark.parametrize("marks", [lambda x: x % 5 == 1, lambda x: x < 8, lambda x: x >= 0])
def test_a_truth_value_flips_the_sign_with_no_rotation(marks):
    f = on_bits(marks)
    bloq, expected = lf.PhaseOracle(f), np.where(marks(np.arange(16)), -1, 1)
    assert lf.simulate(bloq, x=range(16)).signs.tolist() == expected.tolist()
    assert lf.simulate(bloq.controlled(), ctrl=1, x=range(16)).signs.tolist() == expected.tolist()
    for form in (bloq, bloq.controlled()):
        assert (lf.cost(form).t_count, lf.cost(form).rotations) == (lf.cost(f).t_count, 0)
        assert_verified(form)
    assert bloq.error_bound() == 0


def test_the_export_has_the_phases():
    bloq = lf.PhaseOracle(on_bits(lambda x: x * x - 2, 2), 0.3)
    exported = lf.export(bloq)
    scratch = [qubit for qubit in exported.qubits if qubit not in exported.inputs["x"]]
    matrix = exported.circuit.unitary([*scratch, *exported.inputs["x"]])[:4, :4]
    assert matrix == pytest.approx(np.diag(np.exp(0.3j * (np.arange(4) ** 2 - 2))))
    eighths = lf.PhaseOracle(integers(), 3 * np.pi / 4)
    assert lf.cost(eighths).rotations == 0 and lf.export(eighths, "clifford+t").to_qasm()


def test_a_wide_integer_keeps_its_phase():
    f, x = lf.oracle(lambda x: 3 * x, inputs={"x": QUInt(100)}), 2**99 + 12345
    with mpmath.workprec(200):
        expected = complex(mpmath.expj(mpmath.mpf(0.7) * 3 * x))
    assert lf.simulate(lf.PhaseOracle(f, 0.7), x=x).phases[0] == pytest.approx(expected, abs=1e-12)
    assert lf.simulate(lf.PhaseOracle(f), x=[x, x + 1]).signs.tolist() == [-1, 1]
    assert_verified(lf.PhaseOracle(f, 0.7), samples=200)


def test_the_librarys_oracles_give_phases():
    parity = lf.PhaseOracle(lf.OccupationOracle(6, 1))
    assert toffolis(parity) == toffolis(parity.f) and assert_verified(parity).exhaustive
    remainder = lf.PhaseOracle(lf.DivMod(5, 3), 0.4, output="remainder")
    assert lf.simulate(remainder, dividend=29, divisor=6).phases == pytest.approx([np.exp(2j)])
    assert toffolis(remainder) == toffolis(remainder.f) and assert_verified(remainder).exhaustive


@pytest.mark.parametrize("bits", [3, 8, 14, 70])
@pytest.mark.parametrize("scale", [2 * np.pi, -np.pi / 4, 2.5, -37.0, 1e-7])
def test_a_gradient_gains_the_phase_within_its_last_place(scale, bits):
    bloq = lf.PhaseOracle(compiled(), scale, gradient=bits)
    gained = lf.simulate(bloq, x=RAW, phase_grad=0)["phase_grad"]
    turned = np.exp(2j * np.pi * (gained / 2**bits).astype(float) - 1j * scale * wave(X))
    assert abs(np.angle(turned)).max() <= bloq.error_bound() + 1e-14
    assert bloq.error_bound() <= abs(scale) * 2**-10 + 2 * np.pi / 2**bits
    assert gained.tolist() == [bloq.call_classically(x=x, phase_grad=0)[1] for x in RAW.tolist()]
    assert lf.cost(bloq).rotations == 0 and lf.cost(bloq).t_count == 4 * toffolis(bloq)
    if scale in (2 * np.pi, -np.pi / 4):
        assert toffolis(bloq) < toffolis(bloq.f) + bits
    assert_verified(bloq.adjoint().controlled(), samples=200)


def test_qualtrans_gradient_state_kicks_the_phase_back():
    bloq, bb = lf.PhaseOracle(integers(), np.pi / 8, gradient=4), BloqBuilder()
    inputs = {r.name: bb.add_register(r) for r in integers().signature.lefts()}
    a, b, gradient = bb.add(bloq, **inputs, phase_grad=bb.add(PhaseGradientState(4)))
    bb.add(PhaseGradientState(4).adjoint(), phase_grad=gradient)
    start = dict.fromkeys(zip(*grid(a=range(4), b=range(4)).values()), 0.25)
    end = lf.simulate_superposition(bb.finalize(a=a, b=b), start)
    assert end == pytest.approx(
        {(a, b): np.exp(1j * np.pi / 8 * (a * b - 3)) / 4 for a, b in start}
    )


def test_planted_faults_are_found():
    bloq = lf.PhaseOracle(compiled(), 2.5)
    for path in gate_paths(bloq, ZPowGate):
        assert "the phase is" in lf.verify(mutant(bloq, path)).counterexample.reason
    exact = lf.PhaseOracle(integers(), 0.3)
    nudged = mutant(
        exact,
        next(gate_paths(exact, ZPowGate)),
        lambda step: [step._replace(bloq=ZPowGate(step.bloq.exponent + 1e-7))],
    )
    assert "the phase is" in lf.verify(nudged).counterexample.reason
    gradient = lf.PhaseOracle(integers(), np.pi / 8, gradient=5)
    last = [path for path in gate_paths(gradient, CNOT) if path[0] == 1][-1]
    assert "phase_grad gains" in lf.verify(mutant(gradient, last)).counterexample.reason


def test_a_misread_scale_is_found(monkeypatch):
    for module in ("uses.phase", "verification.uses.expected"):
        monkeypatch.setattr(f"lfbloqs.{module}.in_turns", lambda angle, n_bits: Fraction(1, 16))
    assert "scale is taken for" in str(lf.verify(lf.PhaseOracle(integers(), 0.123)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lf.PhaseOracle(compiled(), 1j), "scale must be a finite number"),
        (lambda: lf.PhaseOracle(compiled(), 1e5), "could be off by .* and so be anything"),
        (lambda: lf.PhaseOracle(compiled(), gradient=0), "gradient must be an integer from 1"),
        (lambda: lf.PhaseOracle(lf.DivMod(3, 2)), "choose one with output="),
        (lambda: lf.PhaseOracle(on_bits(lambda x: np.array([x, x]))), "must be one number"),
        (
            lambda: lf.PhaseOracle(
                lf.oracle(lambda phase_grad: phase_grad, inputs={"phase_grad": QFxp(3, 3)}),
                gradient=4,
            ),
            "no input named phase_grad",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
