"""Random theories, against a plain evaluation of their operators as typed."""

import pickle
from random import Random

import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs.physics.states.fock import SPECIES, change_between
from tests.physics.random_theories import (
    matrix_of,
    plain_matrix,
    plain_row,
    random_content,
    random_theory,
    small_theory,
)

SEEDS = [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 150))]


@pytest.mark.parametrize("seed", SEEDS)
def test_matrix_rows_entries_and_tables(seed):
    theory = small_theory(seed)
    basis = theory.basis()
    expected = plain_matrix(random_content(seed), basis)
    assert len(set(basis)) == len(basis) == theory.dimension() and basis == sorted(basis)
    for found in (
        theory.matrix().toarray(),
        [[row.get(other, 0) for other in basis] for row in map(theory.row, basis)],
        [[theory.entry(row, column) for column in basis] for row in basis],
        matrix_of(theory, (), theory.energies, theory.products),
        matrix_of(theory, *theory.as_squares()),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)
    for i, j in np.argwhere(abs(expected) > 1e-9):
        change = change_between(basis[j], basis[i])
        pattern = tuple(
            tuple(s for s in SPECIES for _ in side.modes(s))
            for side in (change.removed, change.created)
        )
        assert theory.term_name(change) and (i == j or pattern in theory.patterns)
    assert theory.patterns == {pattern[::-1] for pattern in theory.patterns}
    assert (
        pickle.loads(pickle.dumps(theory))
        == lf.Theory.from_dict(theory.to_dict(), theory.K)
        == theory
    )


@pytest.mark.parametrize("seed", SEEDS[:8] + SEEDS[24:50])
def test_rows_and_changes_where_there_is_no_basis(seed):
    theory, rng = random_theory(seed, 14), Random(seed)
    state = theory.space.random_state(rng)
    row, expected = theory.row(state), plain_row(random_content(seed), state)
    for other in row.keys() | expected.keys():
        assert row.get(other, 0) == pytest.approx(expected.get(other, 0), rel=1e-10, abs=1e-10)
        assert theory.entry(other, state) == pytest.approx(row.get(other, 0), rel=1e-10, abs=1e-10)
    for change in filter(None, (theory.random_change(state, rng) for _ in range(10))):
        assert lf.Change(change.removed).apply(state) and theory.term_name(change)
        assert theory.space.check_particles(change.created).momentum == change.removed.momentum


@pytest.mark.parametrize(
    ("theory", "n_squares", "leftover"),
    [
        (lf.Yukawa(4, 1.5, 0.8, 3, pair_vertex="lagrangian"), 2, set()),
        (lf.Yukawa(4, 1.5, 0.8, 3), 2, {"pair vertex", "pair vertex, reversed"}),
        (lf.Phi4(7, 1, 24), 2, set()),
        (lf.Phi4(9, 1, 24, antiperiodic=True), 2, set()),
        (lf.Schwinger(5, (0.5, 1), 2), 1, set()),
        (lf.QCD2(4, 2, 0.5, 2), 3, set()),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_built_in_theories_as_typed_and_as_squares(theory, n_squares, leftover):
    form, expected = theory.as_squares(), plain_matrix(theory.to_dict(), theory.basis())
    assert (len(form.squares), {product.name for product in form.products}) == (n_squares, leftover)
    np.testing.assert_allclose(theory.matrix().toarray(), expected, atol=1e-11)
    np.testing.assert_allclose(matrix_of(theory, *form), expected, atol=1e-11)
