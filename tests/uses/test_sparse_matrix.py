import numpy as np
import pytest
from qualtran import QInt, QUInt
from qualtran.bloqs.basic_gates import Ry
from qualtran.bloqs.block_encoding import SparseMatrix
from qualtran.bloqs.block_encoding.sparse_matrix import TopLeftRowColumnOracle

import lfbloqs as lf
from tests.helpers import assert_verified, gate_paths, grid, mutant
from tests.uses.oracles import forms, toffolis

SITE = QUInt(3)


def neighbors(function, n_indices=3, row=SITE):
    inputs = {"row": row, "index": QUInt(3)}
    return lf.oracle(function, inputs=inputs, bounds={"index": (0, n_indices - 1)})


def entries(function, row=SITE, **options):
    return lf.oracle(function, inputs={"row": row, "column": row}, **options)


def ring(row, index):
    return {"column": (row + index - 1) % 8, "back": 2 - index}


def hopping(row, column):
    return np.where(row == column, np.cos(row * 1.0), -0.5 + row / 32)


def block_of(bloq):
    matrix = np.zeros((8, 8), complex)
    for column in range(8):
        for (row, ancilla), amplitude in lf.simulate_superposition(bloq, {(column, 0): 1}).items():
            matrix[row, column] += 0 if ancilla else amplitude
    return bloq.alpha * matrix


@pytest.mark.parametrize(
    ("columns", "n_indices"), [(ring, 3), (lambda row, index: {"column": row ^ index * 2}, 4)]
)
@pytest.mark.parametrize("scale", [1.0, 1.5])
def test_qualtrans_sparse_matrix_encodes_ours(columns, n_indices, scale):
    neighbor = lf.AsRowColumnOracle(neighbors(columns, n_indices))
    entry = lf.AsEntryOracle(entries(hopping, precision=12), scale, precision=12)
    bloq = SparseMatrix(neighbor, neighbor, entry, eps=n_indices * entry.error_bound())
    expected = np.zeros((8, 8))
    for row, index in np.ndindex(8, n_indices):
        column = columns(row, index)["column"]
        expected[row, column] = hopping(row, column) / scale
    assert np.linalg.norm(block_of(bloq) - expected, 2) <= bloq.epsilon < 2e-3
    assert lf.cost(bloq).toffolis >= 2 * toffolis(neighbor) + toffolis(entry)


def test_qualtran_controls_it_just_for_a_power_of_two_of_indices():
    entry = lf.AsEntryOracle(entries(lambda row, column: (row - column) / 8), precision=4)
    four, three = (lf.AsRowColumnOracle(neighbors(ring, n)) for n in (4, 3))
    assert toffolis(SparseMatrix(four, four, entry, 0).controlled()) > toffolis(entry)
    for columns in (three, TopLeftRowColumnOracle(3, 3)):
        with pytest.raises(ValueError, match="And is atomic"):
            toffolis(SparseMatrix(columns, columns, entry, 0).controlled())

    walk = lf.QubitizedWalk(SparseMatrix(three, three, entry, 0))  # which controls it for itself
    assert toffolis(walk.controlled()) < 1.5 * toffolis(walk)
    on = {(1, *key): a for key, a in lf.simulate_superposition(walk, {(2, 0): 0.8}).items()}
    both = lf.simulate_superposition(walk.controlled(), {(0, 2, 0): 0.6, (1, 2, 0): 0.8})
    assert both == pytest.approx({(0, 2, 0): 0.6} | on)


def test_every_value_of_l_is_permuted_with_clean_scratch():
    neighbor = neighbors(lambda row, index: {"column": (3 * row + 5 * index + 2) % 8}, 5)
    bloq = lf.AsRowColumnOracle(neighbor)
    found = lf.simulate(bloq, **grid(i=range(8), l=range(8)))["l"].reshape(8, 8)
    assert (np.sort(found) == np.arange(8)).all()
    assert (found[:, :5] == (3 * np.arange(8)[:, None] + 5 * np.arange(5) + 2) % 8).all()
    assert toffolis(bloq) <= 5 * toffolis(neighbor) + 5 * 9 * 3
    assert toffolis(bloq.controlled()) == toffolis(bloq) + 5
    for form in forms(bloq):
        assert_verified(form)


def test_signed_rows_and_indices():
    neighbor = lf.oracle(
        lambda row, index: {"column": (row + index + 4) % 8 - 4},
        inputs={"row": QInt(3), "index": QInt(2)},
        bounds={"index": (-1, 1)},
    )
    bloq = lf.AsRowColumnOracle(neighbor)
    assert lf.simulate(bloq, l=[0, 1, 2], i=4)["l"].tolist() == [3, 4, 5]
    assert assert_verified(bloq).n_checked == 24
    assert_verified(lf.AsEntryOracle(entries(lambda row, column: row - column, QInt(3)), 7))


def test_the_rotation_is_verified():
    bloq = lf.AsEntryOracle(entries(hopping, precision=8), precision=6)
    assert lf.cost(bloq).rotations <= 10 and lf.cost(bloq.controlled()).rotations <= 20
    for form in forms(bloq):
        assert assert_verified(form).exhaustive
    *_, largest = gate_paths(bloq, Ry)
    assert "the state is off" in lf.verify(mutant(bloq, largest)).counterexample.reason


def test_the_librarys_matrix_elements_serve_as_entries():
    entry = lf.MatrixElementOracle(lf.Yukawa(2, 1.0, 1.0, 0.5), 6)
    assert_verified(lf.AsEntryOracle(entry, 2.0**entry.value_dtype.num_int, precision=8))


@pytest.mark.parametrize(
    "columns",
    [lambda row, index: {"column": row & index}, lambda row, index: {"column": row + index}],
)
def test_verify_names_columns_that_repeat_or_are_no_rows(columns):
    found = lf.verify(lf.AsRowColumnOracle(neighbors(columns))).counterexample
    assert "must be distinct, and fit QUInt(3)" in found.reason


def test_refusals():
    with pytest.raises(ValueError, match="no output exists"):
        lf.AsRowColumnOracle(neighbors(lambda row, index: {"column": row, "exists": index < 1}))
    with pytest.raises(ValueError, match="at most one for each column"):
        lf.AsRowColumnOracle(neighbors(lambda row, index: {"column": row}, 5, QUInt(2)))
    with pytest.raises(ValueError, match=r"scale must be at least 14\.0"):
        lf.AsEntryOracle(entries(lambda row, column: row + column))
    with pytest.raises(ValueError, match="just the inputs row and column"):
        lf.AsEntryOracle(neighbors(ring))


def test_alpha_of_our_own_encoding_follows_the_entries():
    small = entries(lambda row, column: np.where(row == column, 1e-3, -2e-4), precision=24)
    bloq = lf.sparse_block_encoding(neighbors(ring), small)
    assert bloq.alpha == 4 * 2**-9 and assert_verified(bloq).exhaustive
    assert lf.encoded_matrix(bloq)[0, [7, 0, 1]] == pytest.approx([-2e-4, 1e-3, -2e-4], abs=2**-24)


def test_alpha_of_a_theory_follows_its_entries():
    light = lf.Yukawa(2, boson_mass=0.03, fermion_mass=0.02, coupling=0.01)
    bloq = lf.SparseBlockEncoding(light, 20)
    assert bloq.alpha / 2 ** bloq.enumeration.signature.get_left("index").bitsize < 2**-5
    assert np.linalg.norm(lf.encoded_matrix(bloq) - light.matrix(), 2) <= bloq.epsilon
