"""Both weighted block encodings, from their gates, on built-in and random theories."""

import numpy as np
import pytest
from qualtran.bloqs.basic_gates import CZ, ZGate

import lfbloqs as lf
from tests.helpers import BUILT_IN, LARGE, PARAMETERS, assert_verified, gate_paths, mutant, seeds
from tests.oracles.later_theories import every_later, later_theory
from tests.physics.plain import plain_matrix
from tests.physics.random_theories import small_theory

KINDS = {"terms": lf.HamiltonianBlockEncoding, "squares": lf.SquaresBlockEncoding}
MODELS = BUILT_IN | {name: lf.Yukawa(4, **values) for name, values in PARAMETERS.items()}
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


@every_kind
@pytest.mark.parametrize("minimize", ["toffolis", pytest.param("qubits", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", MODELS)
def test_every_column_the_square_and_the_control(name, minimize, kind):
    bloq = kind(MODELS[name], 12, minimize=minimize)
    assert assert_verified(bloq).exhaustive and bloq.epsilon <= 2**-12
    assert lf.cost(bloq).rotations == 0


@every_kind
@pytest.mark.parametrize("draw", [small_theory, later_theory])
@pytest.mark.parametrize("seed", seeds(6, 32))
def test_the_block_of_a_random_theory_is_its_operators_as_typed(seed, draw, kind):
    theory = draw(seed, 36)
    bloq = kind(theory, 6 + seed % 16, minimize=("toffolis", "qubits")[seed % 2])
    error = lf.encoded_matrix(bloq) - plain_matrix(theory.to_dict(), theory.basis())
    assert np.linalg.norm(error, 2) <= bloq.epsilon <= 2.0**-bloq.precision


@every_kind
@pytest.mark.parametrize("minimize", [pytest.param("toffolis", marks=pytest.mark.slow), "qubits"])
@every_later
def test_even_momenta_truncations_and_majorana_fermions(theory, minimize, kind):
    assert assert_verified(kind(theory, 12, minimize=minimize)).exhaustive


def test_adjoint_su3_at_k_63():
    assert lf.cost(lf.HamiltonianBlockEncoding(lf.AdjointQCD2(63, 3))).toffolis <= 5111


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize("name", LARGE)
def test_sampled_columns_at_large_k(name, kind):
    assert assert_verified(kind(LARGE[name]()), samples=2).n_checked == 2


@pytest.mark.parametrize(
    ("name", "toffolis", "alpha"),
    [("phi4", 3845, 60_081), ("schwinger", 1965, 1073), ("qcd2", 3760, 5336)],
)
def test_no_count_and_no_alpha_rises(name, toffolis, alpha):
    bloq = lf.HamiltonianBlockEncoding(LARGE[name]())
    assert lf.cost(bloq).toffolis <= toffolis and bloq.alpha <= alpha


@pytest.mark.parametrize("name", MODELS)
def test_the_shifted_spectrum_lies_between_zero_and_the_normalization(name):
    squares = lf.SquaresBlockEncoding(MODELS[name])
    shifted = np.linalg.eigvalsh(MODELS[name].matrix().toarray()) + squares.shift
    assert shifted[0] >= -1e-9 and shifted[-1] <= squares.normalization


@pytest.mark.parametrize(("K", "shift"), [(15, 0.28), (63, 0.52)])
def test_the_shift_is_the_best_mixture_worked_out_on_paper(K, shift):
    squares = lf.SquaresBlockEncoding(lf.Yukawa(K, pair_vertex="lagrangian"))
    assert squares.shift == pytest.approx(shift, abs=0.005)


def test_faults_in_the_squares_are_caught():
    bloq = lf.SquaresBlockEncoding(lf.Yukawa(3, **PARAMETERS["lagrangian"]), 8)
    steps = bloq.trace().steps
    at = next(i for i, step in enumerate(steps) if str(step.bloq) == "Reflect")
    signs = [path for path in gate_paths(bloq, (ZGate, CZ)) if path[0] == at - 1]
    reports = [lf.verify(mutant(bloq, path, both_ways=True)) for path in signs[:6]]
    assert any("column is off" in r.counterexample.reason for r in reports if not r.ok)
    with pytest.raises(ValueError, match="no reflection between a step and its adjoint"):
        lf.verify(mutant(bloq, signs[0]))
    (phase,) = (path for path in gate_paths(bloq, (ZGate, CZ)) if path[0] == at)
    with pytest.raises(ValueError, match="not a reflection about zero"):
        lf.verify(mutant(bloq, phase))
    assert not lf.verify(type("Shifted", (type(bloq),), {"shift": bloq.shift + 0.1})(bloq.model, 8))
