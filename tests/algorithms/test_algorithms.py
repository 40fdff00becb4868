import numpy as np
import pytest
from scipy import linalg, special

import lfbloqs as lf
from lfbloqs.algorithms.signal_processing import series_degree, signal_angles
from tests.algorithms.dense import Register
from tests.helpers import PARAMETERS

MODEL = lf.Yukawa(3, boson_mass=1.5, coupling=2.0, cutoff=8)


@pytest.mark.parametrize("tau", [0.01, 1, 50, -300, 1500])
@pytest.mark.parametrize("epsilon", [0.3, 1e-4, 1e-10])
def test_the_angles_make_the_exponential(tau, epsilon):
    degree, w = series_degree(tau, epsilon), 1j * np.exp(1j * np.linspace(0, np.pi, 41))
    assert 2 * abs(special.jv(np.arange(degree + 1, degree + 999), tau)).sum() <= epsilon / 8
    top, bottom = 1 + 0 * w, 0 * w
    for i, angle in enumerate(signal_angles(tau, epsilon)):
        top, cos, sin = top * (w if i else 1), np.cos(angle / 2), np.sin(angle / 2)
        top, bottom = cos * top - sin * bottom, sin * top + cos * bottom
    assert abs(top / w**degree - np.exp(-1j * tau * w.imag)).max() <= epsilon


def run_with_signal(bloq, steps, vector, charge):
    register = Register(vector, charge)
    register.add_qubits(bloq.trace().ins[0], [1, 0])
    register.run(steps)
    return register.state[0, : len(vector)]


@pytest.mark.parametrize(("time", "epsilon"), [(0.7, 1e-3), (-0.2, 1e-7), (0, 0.1)])
def test_evolution_against_expm(time, epsilon):
    evolution, matrix = lf.TimeEvolution(MODEL, time, epsilon), MODEL.matrix(1).toarray()
    columns = [
        run_with_signal(evolution, evolution.trace().steps, v, 1) for v in np.eye(len(matrix))
    ]
    assert np.linalg.norm(np.transpose(columns) - linalg.expm(-1j * time * matrix), 2) <= epsilon


def test_controlled_evolution_on_its_own_gates():
    """With nothing replaced by a matrix: K = 1, where H is diagonal."""
    model = lf.Yukawa(1, 0.3, 0.2, 0)
    evolution = lf.TimeEvolution(model, 0.5, 0.2)
    state = lf.FockState(bosons=[1])
    code = evolution.block_encoding.encoding.encode(state)
    found = lf.simulate_superposition(
        evolution.controlled(), {(0, 0, code, 0): 1, (1, 0, code, 0): 1}
    )
    plain = lf.simulate_superposition(evolution, {(0, code, 0): 1})[0, code, 0]
    assert found[0, 0, code, 0] == pytest.approx(1)
    assert found[1, 0, code, 0] == pytest.approx(plain)
    assert abs(plain - np.exp(-0.5j * model.entry(state, state))) <= 0.2


def test_costing_needs_no_angles(monkeypatch):
    monkeypatch.delattr("lfbloqs.algorithms.evolution.signal_angles")
    evolution = lf.TimeEvolution(lf.Yukawa(15), 1e4, 1e-6)
    step = lf.cost(lf.QubitizedWalk(evolution.block_encoding).controlled()).toffolis
    assert (
        1e7
        < evolution.block_encoding.alpha * 1e4
        < evolution.degree
        < 1.001e4 * evolution.block_encoding.alpha
    )
    assert (
        lf.cost(evolution).toffolis
        == lf.cost(evolution.adjoint()).toffolis
        == 2 * evolution.degree * step
    )
    assert lf.cost(evolution.controlled()).toffolis == 2 * evolution.degree * (step + 1)
    with pytest.raises(ValueError, match="angles are computed only up to"):
        evolution.decompose_bloq()


@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("accuracy", [0.5, 0.2])
def test_phase_estimation_against_the_exact_mass(level, accuracy):
    state = lf.spectrum(MODEL, charge=1)[level]
    estimation = lf.MassEstimation(MODEL, accuracy, mass=state.mass)
    register, trace = Register(state.amplitudes, 1), estimation.trace()
    register.run(trace.steps)
    assert register.qubits == list(trace.outs[-1][::-1])
    chances = (abs(register.state) ** 2).sum(axis=-1).ravel()
    squares = np.array([estimation.to_mass_squared(phase) for phase in range(len(chances))])
    error = np.sqrt(chances @ (squares - state.mass_squared) ** 2)
    assert chances.sum() == pytest.approx(1)
    assert error <= state.mass_squared - (state.mass - accuracy) ** 2
    assert np.sqrt(squares[chances.argmax()]) == pytest.approx(state.mass, abs=accuracy)


def test_the_precision_follows_from_the_accuracy():
    coarse, fine = (lf.MassEstimation(lf.Yukawa(7), accuracy) for accuracy in (2**-5, 2**-15))
    assert fine.block_encoding.precision - coarse.block_encoding.precision == 10
    assert fine.n_phase_bits - coarse.n_phase_bits == 10
    with pytest.raises(ValueError, match=r"needs a block encoding within .* \(precision \d+\)"):
        lf.MassEstimation(coarse.block_encoding, 2**-15)


def test_adiabatic_preparation_follows_the_ramp_into_the_ground_state():
    start = lf.FockState(fermions=[3])
    ramp = lf.AdiabaticPreparation(MODEL, start, time=8.0, n_steps=8, epsilon=0.01)
    prepare, *evolutions, momentum, charge = ramp.trace().steps
    code = lf.simulate(prepare.bloq)["state"][0]
    assert ramp.encoding.decode(code) == start
    assert lf.simulate(momentum.bloq, state=code)["momentum"] == 3
    assert lf.simulate(charge.bloq, state=code)["charge"] == 1

    exact = vector = np.array([float(state == start) for state in MODEL.basis(1)])
    for i in range(8):
        matrix = lf.Yukawa(3, 1.5, coupling=2 * (i + 0.5) / 8, cutoff=8).matrix(1).toarray()
        exact = linalg.expm(-1j * matrix) @ exact
    prepared, ground = (
        run_with_signal(ramp, evolutions, vector, 1),
        lf.spectrum(MODEL, 1)[0].amplitudes,
    )
    assert np.linalg.norm(prepared - exact) <= 0.01
    assert 1 - abs(prepared @ ground) ** 2 < (1 - abs(vector @ ground) ** 2) / 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.TimeEvolution(MODEL, 1, 0), "epsilon must be from"),
        (
            lambda: lf.TimeEvolution(lf.SparseBlockEncoding(MODEL, 2), 1, 1e-3),
            "needs a block encoding within",
        ),
        (lambda: lf.MassEstimation(MODEL, 0), "accuracy must be a finite number above 0"),
        (
            lambda: lf.MassEstimation(lf.Yukawa(3, **PARAMETERS["strong"]), 1e-20),
            "needs a block encoding",
        ),
        (
            lambda: lf.AdiabaticPreparation(MODEL, lf.FockState([2]), 1, 1, 0.1),
            "has momentum 2, but K is 3",
        ),
        (lambda: lf.AdiabaticPreparation(MODEL, lf.FockState([3]), 1, 2000, 1e-6), "n_steps"),
        (lambda: lf.PrepareFockState(lf.FockState()), "momentum of state"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
