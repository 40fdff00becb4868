import math
from itertools import permutations, product

import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs.physics.states.fock import exchange_sign

STRONG = {"transverse_unit": 0.5, "coupling": 8, "gluon_counterterm": 0.8}
PAPER = lf.QCD(quark_masses=[0.002, 0.005, 0.095, 1.27, 4.18], transverse_unit=0.1, coupling=2)


def from_gates(reference):
    found = lf.simulate_superposition(reference, {(): 1})
    return {reference.encoding.decode(code): amplitude for (code,), amplitude in found.items()}


def normalised(amplitudes):
    norm = math.hypot(*map(abs, amplitudes.values()))
    return {state: a / norm for state, a in amplitudes.items() if abs(a) > 1e-12}


def gaussian(k):
    return np.exp(-np.sum(k**2))


def test_a_meson_with_orbital_motion():
    qcd = lf.QCD(3, 1, 2, 3, **STRONG)

    def wave_function(x, kx, ky):
        return x[0] ** 2 * x[1] * (1 + kx[0] + 1j * ky[0])

    profile = {
        (n, kx, ky): (n / 3) ** 2 * (1 - n / 3) * (1 + kx / 2 + 0.5j * ky)
        for n, kx, ky in product((1, 2), (-1, 0, 1), (-1, 0, 1))
    }
    expected = lf.QCDWaveFunction.meson(qcd, 0, 1, profile).amplitudes
    reference = lf.hadron_reference(qcd, "meson", flavors=[0, 1], wave_function=wave_function)
    assert from_gates(reference) == pytest.approx(expected)
    assert dict(reference.amplitudes) == pytest.approx(expected)


def test_a_proton_is_the_textbook_one():
    """Three creators contracted with the antisymmetric tensor of colour, then put in order."""
    qcd, expected = lf.QCD(4, 1, 2, 3, **STRONG), {}
    across = [k for k in product((-1, 0, 1), repeat=3) if not sum(k)]
    spins = {(1, 1, -1): 2, (1, -1, 1): -1, (-1, 1, 1): -1}
    for n, kx, ky, h, colors in product(
        set(permutations((1, 1, 2))), across, across, spins, permutations(range(3))
    ):
        quarks = list(map(lf.Parton, n, kx, ky, h, colors, (0, 0, 1)))
        sign = exchange_sign(colors) * exchange_sign(reversed(quarks))
        size = math.prod(n) * gaussian(np.array(kx) / 2) * gaussian(np.array(ky) / 2)
        state = lf.QCDState(quarks)
        expected[state] = expected.get(state, 0) - sign * spins[h] * size
    expected = {state: -a for state, a in normalised(expected).items()}
    for wave_function in (
        (np.prod, gaussian, gaussian),
        lambda x, kx, ky: np.prod(x) * gaussian(kx) * gaussian(ky),
    ):
        proton = lf.hadron_reference(qcd, "baryon", flavors=[0, 0, 1], wave_function=wave_function)
        assert from_gates(proton) == pytest.approx(expected)
        assert dict(proton.amplitudes) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("qcd", "kind", "flavors"),
    [
        (lf.QCD(2, 1, 1, 3, quark_masses=[1], **STRONG), "meson", [0, 0]),
        (lf.QCD(3, 0, 2, 2, quark_masses=[1, 1.2], **STRONG), "baryon", [0, 1]),
        (lf.QCD(4, 0, 1, 3, quark_masses=[1], **STRONG), "baryon", [0, 0, 0]),
    ],
)
def test_a_distribution_is_costed_from_a_singlet(qcd, kind, flavors):
    reference = lf.hadron_reference(qcd, kind, flavors=flavors)
    amplitudes = from_gates(reference)
    charge = next(iter(amplitudes)).charge
    vector = np.array([amplitudes.get(state, 0) for state in qcd.basis(charge)])
    singlets = lf.spectrum(qcd, charge, qcd.singlet_dimension(charge))
    weights = np.array([abs(np.vdot(state.amplitudes, vector)) ** 2 for state in singlets])
    assert weights.sum() == pytest.approx(1)

    found = lf.estimate_distribution(qcd, reference, 0.05)
    lightest = singlets[np.flatnonzero(weights > 1e-12)[0]].mass_squared
    is_level = [abs(state.mass_squared - lightest) < 1e-8 for state in singlets]
    assert (found.mass**2, found.overlap) == pytest.approx((lightest, weights[is_level].sum()))
    assert found.method == "squares" and found.per_run.toffolis == lf.cost(found.circuit).toffolis


@pytest.mark.slow
def test_the_default_meson_is_the_one_that_gluon_exchange_makes_lightest():
    qcd = lf.QCD(4, 1, 2, 2, quark_masses=[1, 1], max_particles=3, **STRONG)
    pion = dict(lf.hadron_reference(qcd, "meson", flavors=[0, 1]).amplitudes)
    lightest, *triplet = lf.spectrum(qcd, count=4, like=next(iter(pion)))
    vector = [pion.get(state, 0) for state in lightest.basis]
    assert abs(np.vdot(lightest.amplitudes, vector)) > 0.3
    assert all(abs(np.vdot(state.amplitudes, vector)) < 1e-6 for state in triplet)


def test_a_proton_at_the_papers_size():
    def narrow(k):
        return np.exp(-np.sum(k**2) / 0.1) if abs(k).max() < 0.55 else 0

    proton = lf.hadron_reference(
        PAPER, "baryon", flavors=[0, 0, 1], wave_function=(np.prod, narrow, narrow)
    )
    assert lf.cost(proton).toffolis < 10_000 and proton.encoding == lf.ParticleEncoding(PAPER)
    with pytest.raises(ValueError, match="mass, gap and overlap"):
        lf.estimate_distribution(PAPER, proton, 0.01)
    found = lf.estimate_distribution(
        PAPER, proton, 0.01, mass=0.94, gap=1, overlap=0.3, minimize="qubits"
    )
    assert lf.cost(found.circuit).qubits <= 1360


def test_the_default_is_at_rest_on_a_grid_of_any_size():
    wide, single = (lf.hadron_reference(lf.QCD(4, cutoff, 1), "baryon") for cutoff in (500, 0))
    assert from_gates(wide) == pytest.approx(from_gates(single))


def test_an_eigenstate_as_a_wave_function():
    qcd = lf.QCD(3, 0, 1, 2, quark_masses=[1], **STRONG)
    (state,) = lf.spectrum(qcd, count=1)
    hadron = lf.QCDWaveFunction(qcd, dict(zip(state.basis, state.amplitudes)))
    assert hadron.distribution("gluon") == pytest.approx(lf.distribution(state).boson)


def test_a_wave_function_in_one_dimension():
    model = lf.QCD2(8, 2)
    own = lf.hadron_reference(model, "meson", wave_function=lambda x: np.prod(x) ** 2)
    default = lf.hadron_reference(model, "meson", exponent=2)
    assert from_gates(own) == pytest.approx(dict(default.amplitudes))


def test_a_complex_superposition():
    model = lf.Yukawa(3)
    amplitudes = normalised(dict(zip(model.basis(), [1j, -2, 1 - 1j, 0.5, -0.3j])))
    assert from_gates(lf.PrepareSuperposition(model, amplitudes)) == pytest.approx(amplitudes)


@pytest.mark.parametrize(
    ("model", "kind", "options", "message"),
    [
        (PAPER, "baryon", {"wave_function": lambda *_: 1}, "valence terms.*three factors"),
        (PAPER, "baryon", {"wave_function": (lambda x: x[0], gaussian, gaussian)}, "symmetric"),
        (PAPER, "baryon", {"helicities": {(1, -1, 1): 1, (-1, 1, 1): -1}}, "Pauli"),
        (PAPER, "meson", {"helicities": {(1, 0): 1}}, "helicity of a quark must be 1 or -1"),
        (PAPER, "meson", {"helicities": {(1,): 1}}, "must have 2"),
        (PAPER, "meson", {"wave_function": (np.prod, gaussian)}, "a function, or three"),
        (PAPER, "meson", {"wave_function": (np.sin, gaussian, gaussian)}, "a finite number"),
        (PAPER, "meson", {"wave_function": (lambda x: 0, np.prod, np.prod)}, "not all be zero"),
        (PAPER, "meson", {"wave_function": np.prod, "exponent": 2}, "give it or wave_function"),
        (PAPER, "meson", {"wave_function": lambda x: 1}, r"momenta \(x, kx, ky\): too many"),
        (
            lf.Theory(2, terms=[{"operators": "b+(n) b(n)", "coefficient": 1}]),
            "meson",
            {},
            "no anti",
        ),
        (PAPER.truncated(2), "baryon", {}, "max_particles"),
        (lf.QCD(2), "baryon", {}, "cannot share K=2"),
        (lf.QCD2(4), "meson", {"helicities": {(1, 1): 1}}, "none in 1\\+1"),
        (lf.AdjointQCD2(4, 2), "meson", {}, "give PrepareSuperposition"),
    ],
)
def test_refusals(model, kind, options, message):
    with pytest.raises(ValueError, match=message):
        lf.hadron_reference(model, kind, **options)
