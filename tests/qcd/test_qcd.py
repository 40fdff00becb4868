import math
from itertools import product
from random import Random

import numpy as np
import pytest

import lfbloqs as lf
from tests.helpers import assert_verified, grid

TINY = lf.QCD(2, 1, 2, 2, quark_masses=(0.3, 1.1), transverse_unit=0.7)
PAPER = lf.QCD(quark_masses=(0.002, 0.005, 0.1, 1.3, 4.2), transverse_unit=0.25)
UP, DOWN = 0, 1


def oracles(qcd, scale_squared):
    return [
        oracle
        for encoding in (lf.QCDEncoding(qcd), lf.SquaresBlockEncoding(qcd).encoding)
        for oracle in (
            lf.QCDOccupationOracle(qcd, 1, "quark", 0, encoding=encoding),
            lf.QCDOccupationOracle(qcd, 2, "antiquark", encoding=encoding),
            lf.QCDOccupationOracle(qcd, 1, "gluon", encoding=encoding),
            lf.QCDCutoffOracle(qcd, scale_squared, 10, encoding=encoding),
            lf.FormFactorMap(qcd, (qcd.K, 0), encoding=encoding),
            lf.FormFactorMap(qcd, (-qcd.K, qcd.K), minimize="qubits", encoding=encoding),
        )
    ]


@pytest.mark.parametrize("oracle", oracles(TINY, 4.0) + oracles(lf.QCD(3, 0, 1, 2), 4.0), ids=str)
def test_every_state_of_a_tiny_grid(oracle):
    assert assert_verified(oracle).exhaustive


@pytest.mark.parametrize(
    "oracle", oracles(PAPER, 2000.0) + oracles(lf.QCD(4, 3, 1, 2), 60.0), ids=str
)
def test_samples_at_the_papers_size_and_on_a_crowded_grid(oracle):
    assert_verified(oracle, samples=500)


def test_samples_at_the_papers_size_reach_each_outcome():
    oracle, rng = lf.FormFactorMap(PAPER, (20, 0)), Random(0)
    samples = [oracle.sample_input(rng) for _ in range(400)]
    pairs = [(sample["state"], sample.get("struck", 0)) for sample in samples]
    found = lf.simulate(oracle, **dict(zip(("state", "struck"), zip(*pairs))))
    assert oracle.encoding.n_qubits > 1000
    assert set(found["blocked"]) == set(found["sign"]) == {0, 1}
    assert set(found["charge"]) == {-2, -1, 0, 1, 2}


def test_reordering_and_pauli_blocking_by_hand():
    qcd = lf.QCD(2, 3, 1, 2)
    encoding, quarks = lf.QCDEncoding(qcd), [lf.Parton(1, 1), lf.Parton(1, -1)]
    crossed = lf.simulate(
        lf.FormFactorMap(qcd, (6, 0)), state=encoding.encode(lf.QCDState(quarks)), struck=[0, 1]
    )
    assert crossed["blocked"].tolist() == [1, 0]  # the first leaves the grid; the second overtakes
    assert encoding.decode(crossed["shifted"][1]) == lf.QCDState(
        [lf.Parton(1, 2), lf.Parton(1, -2)]
    )
    assert (crossed["sign"][1], crossed["charge"][1]) == (1, 2)
    met = lf.simulate(
        lf.FormFactorMap(qcd, (2, 0)), state=encoding.encode(lf.QCDState(quarks)), struck=1
    )
    assert (met["blocked"][0], met["shifted"][0]) == (1, 0)


@pytest.mark.parametrize("kind", ["quark", "gluon"])
def test_sorted_insertion_and_removal_on_composite_keys(kind):
    encoding = lf.QCDEncoding(PAPER)
    layout = encoding.layouts[2 if kind == "gluon" else 0]
    partons = [lf.Parton(7, -20, 3), lf.Parton(2, 5, 5, -1, 2), lf.Parton(2, -4, 20), lf.Parton(1)]
    keys = [encoding.key(parton, kind) for parton in partons]
    inputs = {"slots": layout.pack(keys[:2] + keys[3:]), "key": keys[2]} | (
        {"parity": 0} if layout.is_set else {}
    )
    inserted = lf.simulate(lf.SortedInsert(layout), **inputs)
    assert layout.unpack(inserted["slots"][0]) == keys
    assert lf.simulate(lf.SortedRemove(layout), **inserted)["slots"][0] == inputs["slots"]
    assert_verified(lf.SortedInsert(layout), samples=200)


def form_factor_from_gates(hadron, transfer, encoding=lf.QCDEncoding):
    oracle = lf.FormFactorMap(hadron.qcd, transfer, encoding=encoding(hadron.qcd))
    places = range(2 ** oracle.signature.get_left("struck").bitsize)
    amplitudes = {oracle.encoding.encode(state): a for state, a in hadron.amplitudes.items()}
    found = lf.simulate(oracle, **grid(state=amplitudes, struck=places))
    return sum(
        (-1) ** sign * charge / 3 * np.conj(amplitudes.get(shifted, 0)) * amplitudes[state]
        for state, shifted, sign, charge in zip(
            *(found[k].tolist() for k in ("state", "shifted", "sign", "charge"))
        )
    )


def decay_constant_from_gates(hadron, *flavors):
    reference = lf.PrepareMesonReference(hadron.qcd, *flavors)
    amplitudes = {(reference.encoding.encode(state),): a for state, a in hadron.amplitudes.items()}
    return reference.decay_constant(
        lf.simulate_superposition(reference.adjoint(), amplitudes).get((0,), 0)
    )


def test_a_meson_worked_by_hand():
    """An up quark and an anti-down, each with half the momentum, spread as 1 : 2 : 1 along x.

    A transfer of 2 moves the struck one by one step, so the overlap is (1*2 + 2*1) / 6.
    """
    pion = lf.QCDWaveFunction.meson(
        lf.QCD(2, 1, 2, 3), UP, DOWN, {(1, -1, 0): 1, (1, 0, 0): 2, (1, 1, 0): 1}
    )
    for transfer, expected in {
        (0, 0): 1,
        (2, 0): 4 / 6,
        (-4, 0): 1 / 6,
        (6, 0): 0,
        (0, 2): 0,
    }.items():
        assert pion.form_factor(transfer) == pytest.approx(expected)
        assert form_factor_from_gates(pion, transfer) == pytest.approx(expected)
    assert pion.distribution("quark", UP).tolist() == pytest.approx([1, 0])
    assert pion.decay_constant(UP, DOWN) == pytest.approx(2 * math.sqrt(3) * 4 / math.sqrt(6))
    assert decay_constant_from_gates(pion, UP, DOWN) == pytest.approx(pion.decay_constant(UP, DOWN))
    assert (
        decay_constant_from_gates(pion, DOWN, UP)
        == pytest.approx(0)
        == pion.decay_constant(DOWN, UP)
    )


def test_gates_equal_the_classical_answers_on_a_random_wave_function():
    basis, rng = TINY.basis(), np.random.default_rng(0)
    hadron = lf.QCDWaveFunction(TINY, dict(zip(basis, rng.normal(size=(len(basis), 2)) @ [1, 1j])))
    for transfer, encoding in product(
        ((0, 0), (2, 0), (2, -2)), (lf.QCDEncoding, lf.ParticleEncoding)
    ):
        assert form_factor_from_gates(hadron, transfer, encoding) == pytest.approx(
            hadron.form_factor(transfer), abs=1e-12
        )
    assert decay_constant_from_gates(hadron, UP, DOWN) == pytest.approx(
        hadron.decay_constant(UP, DOWN)
    )

    codes = [lf.QCDEncoding(TINY).encode(state) for state in basis]
    keep = lf.simulate(lf.QCDCutoffOracle(TINY, 4.0, 20), state=codes)["keep"]
    weights = keep * abs(np.array(list(hadron.amplitudes.values()))) ** 2
    assert 0.1 < weights.sum() < 0.9
    for labels in (("quark", DOWN), ("antiquark", None), ("gluon", None)):
        counts = [
            lf.simulate(lf.QCDOccupationOracle(TINY, n, *labels), state=codes)["count"]
            for n in (1, 2)
        ]
        expected = hadron.distribution(*labels, scale_squared=4.0)
        assert np.average(counts, axis=1, weights=weights) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "qcd", [TINY, lf.QCD(4, 2, 3, 3), lf.QCD(20, 2)], ids=["tiny", "small", "K=20"]
)
def test_the_reference_state_is_the_flat_pair_with_no_stray_phase(qcd):
    grid_steps = range(-qcd.transverse_cutoff, qcd.transverse_cutoff + 1)
    flat = {(n, kx, ky): 1 for n in range(1, qcd.K) for kx in grid_steps for ky in grid_steps}
    reference, pair = (
        lf.PrepareMesonReference(qcd, DOWN, UP),
        lf.QCDWaveFunction.meson(qcd, DOWN, UP, flat),
    )
    expected = {(reference.encoding.encode(state),): a for state, a in pair.amplitudes.items()}
    assert lf.simulate_superposition(reference, {(0,): 1}) == pytest.approx(expected)
    controlled = lf.simulate_superposition(reference.controlled(), {(0, 5): 1, (1, 0): 1})
    assert controlled == pytest.approx(
        {(0, 5): 1} | {(1, *code): a for code, a in expected.items()}
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.FormFactorMap(PAPER, (10, 0)), "off the grid.*multiple of K=20"),
        (lambda: lf.QCDOccupationOracle(TINY, 1, "gluon", 0), "None for a gluon"),
        (
            lambda: lf.QCDOccupationOracle(TINY, 1, "quark", 2),
            "flavor must be an integer from 0 to 1",
        ),
        (lambda: lf.QCDState([lf.Parton(1)] * 2), "Pauli"),
        (
            lambda: lf.QCDEncoding(TINY).encode(lf.QCDState([lf.Parton(2, 1)])),
            r"momentum must be \(2, 0, 0\)",
        ),
        (
            lambda: lf.QCDEncoding(TINY).encode(lf.QCDState([lf.Parton(2, color=2)])),
            "color of a quark",
        ),
        (lambda: lf.QCDEncoding(TINY).decode(3), "no state"),
        (lambda: lf.ParticleEncoding(TINY).decode(3), "no state"),
        (lambda: lf.FormFactorMap(TINY, (0, 0), encoding=lf.QCDEncoding(PAPER)), "encoding must"),
        (lambda: lf.QCDWaveFunction(TINY, {}), "not all zero"),
        (lambda: lf.PrepareMesonReference(lf.QCD(1), 0, 0), "at least 2"),
        (PAPER.basis, "too many states"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
