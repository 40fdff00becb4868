"""The block encoding that picks particles, read from its gates."""

import math

import attrs
import numpy as np
import pytest
from qualtran import Signature
from qualtran.bloqs.basic_gates import CNOT, CZ, Hadamard, SGate, XGate, ZGate
from qualtran.bloqs.bookkeeping import Allocate, Free, Join, Split
from qualtran.bloqs.mcmt import And

import lfbloqs as lf
from lfbloqs.algorithms.block_encodings.particles import amplitude, moves, taking
from lfbloqs.algorithms.block_encodings.particles.spread import Spread, spread
from lfbloqs.verification import particles
from lfbloqs.wiring import ONE, WiredBloq
from tests.helpers import ROOT, assert_verified, seeds, toffolis_in_gates
from tests.physics.plain import plain_matrix
from tests.physics.random_theories import small_theory

PAPER = lf.QCD(quark_masses=[0.002, 0.005, 0.095, 1.27, 4.18], transverse_unit=0.1, coupling=2)


def tiny_qcd(K, cutoff, n_colors, **options):
    strong = {"quark_masses": [1], "transverse_unit": 0.5, "coupling": 30}
    return lf.QCD(K, cutoff, 1, n_colors, gluon_counterterm=0.8, **strong, **options)


def yukawa(K, cutoff):
    return lf.Theory.load(ROOT / "tests/data/theories/yukawa4d.toml", K, transverse_cutoff=cutoff)


def one_body(*terms, K=3):
    listed = [{"operators": o, "coefficient": c, "plus_adjoint": "1+" in o} for o, c in terms]
    return lf.Theory(K, terms=listed, transverse_dimensions=2, transverse_cutoff=1)


@pytest.mark.parametrize(
    "model",
    [
        tiny_qcd(1, 1, 2),
        tiny_qcd(2, 1, 2),
        tiny_qcd(4, 0, 2, quark_counterterm=-0.5),  # up to four gluons share a mode
        tiny_qcd(3, 0, 3),
        tiny_qcd(3, 0, 2, max_particles=2),
        yukawa(3, 1),
        yukawa(2, 2),
        pytest.param(tiny_qcd(2, 1, 3), marks=pytest.mark.slow),
        pytest.param(tiny_qcd(4, 0, 3), marks=pytest.mark.slow),
        pytest.param(tiny_qcd(3, 1, 2), marks=pytest.mark.slow),
        pytest.param(tiny_qcd(4, 1, 2, max_particles=2), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_the_block_is_the_hamiltonian_on_every_state(model):
    assert assert_verified(lf.SquaresBlockEncoding(model, 12), exhaustive=True).exhaustive


def assert_meets_brute_force(model, **options):
    encoding = lf.SquaresBlockEncoding(model, 14, **options)
    expected = plain_matrix(model.to_dict(), model.basis(), model.space.transverse_cutoff)
    assert np.linalg.norm(lf.encoded_matrix(encoding) - expected, 2) <= encoding.epsilon <= 2**-14
    return encoding


@pytest.mark.parametrize("seed", seeds(4, 16))
def test_random_theories(seed):
    model = small_theory(seed, 150, kind="transverse")
    options = [{}, {"minimize": "qubits"}, {"layout": "uniform"}][seed % 3]
    encoding = assert_meets_brute_force(model, **options)
    assert_verified(encoding, samples=2)


@pytest.mark.parametrize(
    ("terms", "shift"),
    [
        ([("a+(n) a(n)", "(1 + n.x^2 * n.y^2) / n")], 0),
        ([("b+(n) b(n)", "-0.5 / n")], 1.5),
        ([("a+(n) a(n)", "(2 - n.x^2) / n"), ("b+(n) b(n)", "1 + n.x * n.y / n")], 3),
        ([("b1+(n) b0(n)", "n.x * (n - 1.5)"), ("b+(n) b(n)", "0")], None),
        ([("a+(n) a(n)", "0")], 0),
    ],
)
@pytest.mark.filterwarnings("ignore:.*vanishes")
def test_one_body_terms_of_either_sign(terms, shift):
    encoding = assert_meets_brute_force(one_body(*terms, K=3))
    assert shift in (None, pytest.approx(encoding.shift))


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
def test_epsilon_holds_at_the_limit_of_floats(minimize):
    """The two currents' functions of the momentum differ by little more than rounding."""
    currents = {"a0(k)": "1", "a1(k)": "1 + 1e-13 * (k - 2)"}
    squares = [
        {"weight": 1, "terms": [{"operators": operators, "coefficient": coefficient}]}
        for operators, coefficient in currents.items()
    ]
    model = lf.Theory(2, squares=squares, transverse_dimensions=1, transverse_cutoff=0)
    encoding = lf.SquaresBlockEncoding(model, 60, minimize=minimize)
    error = np.linalg.norm(lf.encoded_matrix(encoding) - model.matrix(), 2)
    assert error <= encoding.epsilon < encoding.normalization * 2**-42


def test_the_block_is_complex_and_its_gates_are_the_allowed_ones():
    encoding = lf.SquaresBlockEncoding(yukawa(2, 1), 8)
    assert abs(lf.encoded_matrix(encoding, 1).imag).max() > 0.01
    leaves = {type(leaf) for leaf in encoding.call_graph()[1]}
    allowed = {XGate, CNOT, And, ZGate, CZ, Hadamard, SGate, Allocate, Free, Join, Split}
    assert {Hadamard, SGate} <= leaves and {leaf.__name__ for leaf in leaves - allowed} <= {"Cast"}
    report = lf.cost(encoding)
    assert (report.toffolis, report.rotations) == (toffolis_in_gates(encoding), 0)


@pytest.mark.parametrize("model", [yukawa(3, 1), tiny_qcd(3, 0, 2, max_particles=2)], ids=repr)
def test_the_adjoint_takes_every_image_to_valid_states_only(model):
    currents = particles._Currents(lf.SquaresBlockEncoding(model, 8))
    codes = [currents.bloq.encoding.encode(state) for state in model.basis()]
    images, forwards = currents.forwards.columns(codes)
    reached, backwards = currents.backwards.columns(images)
    states = [row for row, code in enumerate(reached) if not code >> currents.bloq.system_bitsize]
    assert {reached[row] for row in states} == set(codes)
    in_order = [reached.index(code) for code in codes]
    assert abs(backwards[in_order] - forwards.conj().T).max() < 1e-12


@pytest.mark.parametrize(
    ("model", "minimize", "samples"),
    [
        (PAPER, "toffolis", 1),
        pytest.param(PAPER, "qubits", 4, marks=pytest.mark.slow),
        pytest.param(
            attrs.evolve(PAPER, quark_counterterm=-0.5, max_particles=5),
            "toffolis",
            2,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_sampled_paths_at_the_papers_size(model, minimize, samples):
    report = assert_verified(lf.SquaresBlockEncoding(model, minimize=minimize), samples=samples)
    assert "currents" in report.reference


def test_a_mass_at_the_papers_size_fits_the_papers_qubits():
    estimation = lf.MassEstimation(PAPER, 0.01, mass=0.9, minimize="qubits")
    report = lf.cost(estimation)
    assert estimation.method == "squares"
    assert report.toffolis <= 2.2e9 and report.qubits <= 840


def test_a_theory_read_from_its_own_document_has_the_same_circuit():
    model = tiny_qcd(5, 2, 3)
    again = lf.Theory.from_dict(model.to_dict(), 5, transverse_cutoff=2)
    first, second = (lf.SquaresBlockEncoding(theory) for theory in (model, again))
    assert (first.alpha, lf.cost(first).toffolis) == (second.alpha, lf.cost(second).toffolis)


FAULTS = {
    "no fermionic sign": (taking, "_fermionic_sign", lambda *_: None),
    "equal bosons not counted": (taking, "count_equal", lambda *_: []),
    "no check of the grid's edge": (taking, "_flag_off_grid", lambda *_: None),
    "one order of a merge": (moves, "_orders_of_taking", lambda *_: [(0, 0.5)]),
    "no S gate": (amplitude, "SGate", ZGate),
}


@pytest.mark.parametrize("exhaustive", [True, False])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_found(fault, exhaustive, monkeypatch):
    monkeypatch.setattr(*FAULTS[fault])
    monkeypatch.setattr(taking, "pull_out", taking.pull_out.__wrapped__)  # no box of its own
    # Its own precision keeps this circuit apart from those that were traced without the fault.
    precision = 21 + 2 * list(FAULTS).index(fault) + exhaustive
    report = lf.verify(lf.SquaresBlockEncoding(yukawa(3, 1), precision), exhaustive=exhaustive)
    assert report.counterexample is not None


@attrs.frozen
class Spreading(WiredBloq):
    plan: Spread

    @property
    def signature(self):
        return Signature.build(value=self.plan.value_bits, work=self.plan.work_bits)

    def wire(self, c, value, work):
        spread(c, value, work, ONE, [], plan=self.plan)


@pytest.mark.parametrize(
    "envelope", [[1] * 2, [1] * 7, [1] * 41, [1 / math.sqrt(n) for n in range(1, 12)]], ids=len
)
def test_a_spread_nearly_reaches_the_normalised_envelope(envelope):
    plan = Spread.following([envelope])
    found = lf.simulate_superposition(Spreading(plan), {(0, 0): 1})
    amplitudes = [found.get((value, 0), 0) for value in range(2**plan.value_bits)]
    assert amplitudes[: len(envelope)] == pytest.approx(plan.amplitudes(), abs=1e-12)
    assert not any(amplitudes[len(envelope) :])
    reached = min(plan.amplitudes() / envelope) * np.linalg.norm(envelope)
    assert reached > (0.97 if len(set(envelope)) == 1 else 0.75)


def test_the_algorithms_choose_the_squares():
    model = yukawa(3, 1)
    for algorithm in (lf.TimeEvolution(model, 0.1, 1e-3), lf.MassEstimation(model, 0.1, mass=1)):
        assert isinstance(algorithm.block_encoding, lf.SquaresBlockEncoding)
        assert lf.estimate_resources(algorithm).toffolis == lf.cost(algorithm).toffolis > 0
    assert lf.MassEstimation(lf.Yukawa(3), 0.1).method == "plain"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.verify(lf.SquaresBlockEncoding(PAPER), exhaustive=True), "states.*Lower K"),
        (lambda: lf.encoded_matrix(lf.SquaresBlockEncoding(PAPER)), "states.*Lower K"),
        (lambda: lf.verify(lf.SquaresBlockEncoding(yukawa(200, 1))), "limit is K=128"),
        (lambda: lf.SquaresBlockEncoding(yukawa(2, 10**10)).alpha, "Lower the transverse cutoff"),
        (lambda: lf.MassEstimation(PAPER, 0.1, method="plain"), "SquaresBlockEncoding"),
        (
            lambda: lf.AdiabaticPreparation(yukawa(2, 1), lf.FockState([2]), 1, 2, 0.1),
            "transverse momenta.*estimate_distribution",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
