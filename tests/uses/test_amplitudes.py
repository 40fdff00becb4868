import attrs
import numpy as np
import pytest
from qualtran import BloqBuilder, CtrlSpec, QFxp, QInt, QUInt
from qualtran.bloqs.basic_gates import CNOT, CZ, GlobalPhase, Hadamard, XGate

import lfbloqs as lf
from lfbloqs.uses import norm
from lfbloqs.uses.amplification import Amplification
from lfbloqs.wiring.steps import gate_step
from tests.helpers import assert_verified, gate_paths, mutant
from tests.uses.oracles import RAW, X, compiled, forms, on_bits, toffolis, wave


def state_of(bloq, keys, start=()):
    end = lf.simulate_superposition(bloq, {start: 1})
    assert sum(abs(a) ** 2 for a in end.values()) == pytest.approx(1, abs=1e-12)
    return np.array([end.get(key, 0) for key in keys])


def normalised(values):
    return values / np.linalg.norm(values)


def on_a_large_grid(width, **options):
    return lf.oracle(wave, inputs={"x": QFxp(width, width - 3, signed=True)}, **options)


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
def test_the_state_is_the_function(minimize):
    bloq = lf.PrepareAmplitudes(compiled(minimize), 0.01)
    found = state_of(bloq, [(x % 64,) for x in RAW])
    assert np.linalg.norm(found - normalised(wave(X))) <= bloq.error_bound() <= 0.01
    assert abs(bloq.n_rounds - 0.8 / np.sqrt(np.mean(wave(X) ** 2))) < 1
    report, calls = lf.cost(bloq), bloq.n_rounds + 1
    assert calls * toffolis(bloq.f) <= report.toffolis <= calls * (toffolis(bloq.f) + 6)
    assert report.rotations <= 2 * calls and report.t_count - 4 * report.toffolis <= 8 * 12 * calls
    for form in forms(bloq):
        assert assert_verified(form).deviation["state"] <= bloq.error_bound()


@pytest.mark.parametrize(
    "function",
    [lambda x: x == 11, lambda x: -x, lambda x: 0 * x - 4, lambda x: x + 1, lambda x: x > 3],
)
@pytest.mark.parametrize("bounds", [(0, 15), (3, 12), (11, 11)])
def test_exact_functions_give_exact_states_within_their_bounds(function, bounds):
    bloq, x = lf.PrepareAmplitudes(on_bits(function, bounds={"x": bounds}), 1e-10), np.arange(16)
    expected = normalised(np.where((bounds[0] <= x) & (x <= bounds[1]), function(x), 0))
    assert abs(state_of(bloq, zip(range(16))) - expected).max() < 1e-12


def test_several_inputs_and_a_control():
    f = lf.oracle(
        lambda v, s: v[0] - v[1] * s,
        inputs={"v": (QUInt(2), 2), "s": QInt(8)},
        bounds={"s": (-1, 1)},
    )
    bloq = lf.PrepareAmplitudes(f, 1e-9)
    assert assert_verified(bloq).n_checked == 48
    assert state_of(bloq.controlled(), [(0, 0, 0)], (0,)) == pytest.approx([1])
    assert state_of(bloq.controlled(), [(1, 2 | 3 << 2, 255)], (1,)) == pytest.approx(
        [5 / 280**0.5]
    )
    with pytest.raises(ValueError, match="one control at a time"):
        bloq.controlled(CtrlSpec(cvs=0))


def test_the_adjoint_unmakes_it_and_the_export_makes_it():
    bloq, bb = lf.PrepareAmplitudes(on_bits(lambda x: x - 1, 2), 1e-9), BloqBuilder()
    bb.add(bloq.adjoint(), x=bb.add(bloq))
    assert lf.simulate_superposition(bb.finalize(), {(): 1}) == pytest.approx({(): 1})
    exported = lf.export(bloq)
    scratch = [qubit for qubit in exported.qubits if qubit not in exported.outputs["x"]]
    vector = exported.circuit.final_state_vector(qubit_order=[*scratch, *exported.outputs["x"]])
    assert vector[:4] == pytest.approx(normalised(np.arange(4) - 1))


def test_an_oracle_of_the_library():
    bloq = lf.PrepareAmplitudes(lf.IntegerSqrt(4), 1e-9, output="root")
    assert state_of(bloq, zip(range(16))) == pytest.approx(normalised(np.sqrt(range(16)) // 1))


def test_a_large_grid_is_verified_on_a_weighted_sample():
    bloq = lf.PrepareAmplitudes(on_a_large_grid(18, bounds={"x": (-3, 2)}), 1e-3)
    assert not assert_verified(bloq.controlled().adjoint(), samples=100).exhaustive
    for gate in (CZ, Hadamard):
        assert lf.verify(mutant(bloq, next(gate_paths(bloq, gate))), samples=100).counterexample


def test_a_sample_checks_each_setting_of_the_controls():
    bloq = lf.PrepareAmplitudes(on_bits(lambda x: x - 9, 6), 1e-9).controlled()
    for form in (bloq, bloq.controlled().adjoint()):
        assert not assert_verified(form, samples=16).exhaustive
    for path in list(gate_paths(bloq, CNOT))[:2]:  # that of the token, and one of a Hadamard
        always = mutant(bloq, path, lambda step: [gate_step(XGate(), *step.ins[1])])
        assert lf.verify(always, samples=16).counterexample


@pytest.mark.slow
def test_the_sample_finds_a_narrow_peak():
    spike = on_bits(lambda x: np.where(x == 123456, 100, 1), 19)
    assert not assert_verified(lf.PrepareAmplitudes(spike, 1e-9), samples=8).exhaustive


@pytest.mark.slow
def test_a_sampled_norm_is_bracketed_and_its_doubt_amplified_away():
    bloq = lf.PrepareAmplitudes(on_a_large_grid(40), 1e-4)
    root_mean_square = np.sqrt(np.mean(wave(np.linspace(-4, 4, 10**6)) ** 2))
    assert bloq.norm.low < 2**16 * root_mean_square < bloq.norm.high < 1.02 * bloq.norm.low
    assert bloq.grid.size > norm.MOST_LISTED and bloq.error_bound() <= 1e-4
    assert_verified(bloq.controlled(), samples=50)
    assert 0 < bloq.global_phase_error() < 1e-3
    without_last_phase = mutant(bloq, list(gate_paths(bloq, GlobalPhase))[-1])
    assert "the state is off" in str(lf.verify(without_last_phase, samples=50))
    with pytest.raises(ValueError, match="too many to simulate; use samples"):
        lf.verify(bloq, exhaustive=True)


@pytest.mark.parametrize(("low", "high"), [(0.3, 0.31), (0.02, 0.03), (0.9, 1.0)])
def test_the_miss_is_bounded_over_the_whole_interval(low, high):
    plain = Amplification.for_interval(low, high)
    for plan in (plain, plain.sharpened(), plain.sharpened().sharpened()):
        for amplitude in plan.damping * np.linspace(low, high, 7):
            start = np.array([amplitude, np.sqrt(1 - amplitude**2)])
            state = start + 0j
            for turns, axis in zip(plan.turns, [np.array([1, 0]), start] * plan.n_rounds):
                state += (np.exp(2j * np.pi * float(turns)) - 1) * np.outer(axis, axis) @ state
            assert abs(state[1]) <= plan.miss + 1e-12


@pytest.mark.parametrize(("low", "high"), [(0.3, 0.31), (0.02, 0.021), (0.9, 1.0)])
def test_the_global_phase_drifts_most_at_an_end_of_the_interval(low, high):
    once = Amplification.for_interval(low, high).sharpened()
    for plan in (once, once.sharpened()):
        turns = np.array([plan.final_turns(a) for a in np.linspace(low, high, 21)], float)
        assert abs(turns - turns[10]).argmax() in (0, 20)


def test_planted_faults_are_found():
    bloq = lf.PrepareAmplitudes(compiled(), 0.01)
    *_, in_load = gate_paths(bloq, CZ)
    assert "an ancilla is left dirty" in str(lf.verify(mutant(bloq, in_load)))

    @attrs.frozen(slots=False)
    class WrongPhase(lf.PrepareAmplitudes):
        def wire(self, c, /):
            outputs = super().wire(c)
            c.negate_phase(outputs["x"][0])
            return outputs

    assert "the state is off by" in str(lf.verify(WrongPhase(compiled(), 0.01)))


@pytest.mark.parametrize(
    ("f", "epsilon", "message"),
    [
        (lambda: on_bits(lambda x: x > 20), 0.1, "all zero"),
        (lambda: on_bits(lambda x: np.exp(-30.0 - x)), 0.1, "all zero, to the precision"),
        (lambda: on_bits(lambda x: x == 5, 22), 0.1, "too peaked .* about 1,608 rounds"),
        (lambda: on_bits(lambda x: x == 5, 40), 0.1, "zero, or too peaked to amplify"),
        (compiled, 1e-4, "raise its precision by [45] bits"),
        (compiled, 0, "epsilon must be a finite number of at least"),
        (compiled, 1.5, "epsilon must be below 1"),
        (lambda: on_bits(lambda x: 1 / x), 0.1, "no amplitude at the raw input x=0 .*not finite"),
        (lambda: on_bits(lambda x: 7 // (x - 12345), 15), 0.1, "at the raw input x=12345"),
        (
            lambda: lf.oracle(
                lambda x, y: np.sin(x) < np.cos(y), inputs=dict.fromkeys("xy", QUInt(3)), margin=0.2
            ),
            0.1,
            "lower its margin",
        ),
        (lambda: lf.OccupationOracle(4, 1), 0.1, "has gaps"),
    ],
)
def test_refusals(f, epsilon, message):
    with pytest.raises(ValueError, match=message):
        lf.PrepareAmplitudes(f(), epsilon)
