import numpy as np
import pytest
from qualtran import CtrlSpec, QInt, QUInt
from qualtran.bloqs.basic_gates import CZ, ZGate
from qualtran.bloqs.block_encoding import ChebyshevPolynomial, Product
from qualtran.bloqs.state_preparation.black_box_prepare import BlackBoxPrepare

import lfbloqs as lf
from tests.helpers import assert_verified, gate_paths, mutant
from tests.uses.oracles import RAW, X, compiled, integers, on_bits, toffolis, wave


def diagonal_by_state_vector(bloq, size):
    """`alpha` times the block on each `system`, from a superposition over all the seeds."""
    end = lf.simulate_superposition(bloq, {(code, 0): 1 for code in range(size)})
    return bloq.alpha * np.array([end.get((code, 0), 0) for code in range(size)])


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
def test_the_block_is_the_function(minimize):
    f = compiled(minimize)
    bloq = lf.DiagonalBlockEncoding(f)
    assert bloq.alpha == 1 and bloq.error_bound() == bloq.epsilon <= 2**-10
    assert abs(diagonal_by_state_vector(bloq, 64)[RAW] - wave(X)).max() <= bloq.epsilon
    assert toffolis(bloq) <= toffolis(f) + bloq.ancilla_bitsize
    assert toffolis(bloq.controlled()) == toffolis(bloq) + 1 and not lf.cost(bloq).rotations
    assert bloq.adjoint() == bloq and assert_verified(bloq.controlled()).exhaustive


@pytest.mark.parametrize(
    ("function", "alpha"),
    [
        (lambda x: x > 4, 1),
        (lambda x: -1 * (x > 4), 1),
        (lambda x: x + 1, 8),
        (lambda x: -1 - x, 8),
        (lambda x: 4 - x, 4),
        (lambda x: x * x, 64),
        (lambda x: x / 4096, 2**-9),
        (lambda x: 0 * x + 3, 4),
    ],
)
def test_alpha_is_the_power_of_two_above_the_range(function, alpha):
    bloq = lf.DiagonalBlockEncoding(on_bits(function, 3))
    assert (bloq.alpha, bloq.epsilon) == (alpha, 0) and assert_verified(bloq).exhaustive
    assert diagonal_by_state_vector(bloq, 8) == pytest.approx(1.0 * function(np.arange(8)))


def test_the_first_input_is_highest():
    signed, unsigned = np.array([0, 1, 2, 3, -4, -3, -2, -1]), np.arange(4)
    found = lf.encoded_matrix(lf.DiagonalBlockEncoding(integers()))
    assert (found == np.diag(np.outer(signed, unsigned).ravel() - 3)).all()
    pair = lf.oracle(lambda v: v[0] - 3 * v[1], inputs={"v": (QUInt(1), 2)})
    assert lf.encoded_matrix(lf.DiagonalBlockEncoding(pair)).diagonal().tolist() == [0, -3, 1, -2]


def test_the_librarys_oracles_are_encoded():
    assert_verified(lf.DiagonalBlockEncoding(lf.OccupationOracle(6, 1)))
    assert_verified(lf.DiagonalBlockEncoding(lf.DivMod(4, 2), output="quotient"))


def test_qualtrans_algebra_takes_it():
    bloq = lf.DiagonalBlockEncoding(lf.oracle(lambda x: x + 1, inputs={"x": QInt(2)}))
    entries = np.array([1, 2, -1, 0])
    assert diagonal_by_state_vector(Product((bloq, bloq)), 4) == pytest.approx(entries**2)
    chebyshev = diagonal_by_state_vector(ChebyshevPolynomial(bloq, 2), 4)
    assert chebyshev == pytest.approx(2 * (entries / 2) ** 2 - 1)


def test_the_signal_state_has_the_interface_of_a_black_box():
    bloq = lf.HamiltonianBlockEncoding(lf.Yukawa(2))
    own = [name for name in dir(BlackBoxPrepare) if name not in dir(bloq) and name[0] != "_"]
    assert "selection_bitsize" in own and all(hasattr(bloq.signal_state, name) for name in own)
    sizes = bloq.signal_state.selection_bitsize, bloq.signal_state.junk_bitsize
    assert sizes == (bloq.ancilla_bitsize, 0)


def test_verify_refuses_other_controls():
    with pytest.raises(ValueError, match="cannot run H"):
        lf.verify(lf.DiagonalBlockEncoding(integers()).controlled(CtrlSpec(cvs=0)))
    with pytest.raises(ValueError, match="itself: that checks its controlled form"):
        lf.verify(lf.DiagonalBlockEncoding(integers()).controlled().controlled())


def test_a_lost_sign_is_found():
    bloq = lf.DiagonalBlockEncoding(compiled())
    unsigned = mutant(bloq, next(gate_paths(bloq, (CZ, ZGate))))
    assert "the block has" in lf.verify(unsigned).counterexample.reason
