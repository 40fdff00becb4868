"""Random theories, against a plain evaluation of their operators as typed."""

import json
import pickle
from random import Random

import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs.physics.states.fock import SPECIES, change_between
from tests.physics.plain import (
    adjoint_matrices,
    matrix_of,
    plain_generator,
    plain_matrix,
    plain_row,
)
from tests.physics.random_theories import KINDS, random_content, random_theory, small_theory

pytestmark = pytest.mark.filterwarnings("ignore:.*(vanishes at every|beside the antiperiodic)")


def cases(n_quick, n_slow):
    """Seeds of each kind. There is little variety among the coloured ones."""
    for kind in KINDS:
        share = 3 if kind == "colored" else 1
        for seed in range(n_slow // share):
            marks = () if seed < n_quick // share else pytest.mark.slow
            yield pytest.param(kind, seed, marks=marks)


@pytest.mark.parametrize(("kind", "seed"), list(cases(12, 45)))
def test_matrix_rows_entries_and_tables(kind, seed):
    theory = small_theory(seed, kind=kind)
    basis, cutoff = theory.basis(), theory.transverse_cutoff
    expected = plain_matrix(random_content(seed, kind=kind), basis, cutoff or 0)
    assert len(set(basis)) == len(basis) == theory.dimension() and basis == sorted(basis)
    for found in (
        theory.matrix().toarray(),
        [[row.get(other, 0) for other in basis] for row in map(theory.row, basis)],
        matrix_of(theory, *theory.as_squares()),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)
    for i in Random(seed).sample(range(len(basis)), min(len(basis), 10)):
        found = [theory.entry(basis[i], column) for column in basis]
        np.testing.assert_allclose(found, expected[i], rtol=1e-11, atol=1e-11)
    stored = lf.Theory.from_dict(
        json.loads(json.dumps(theory.to_dict())), theory.K, transverse_cutoff=cutoff
    )
    assert pickle.loads(pickle.dumps(theory)) == stored == theory
    if kind == "transverse":
        return
    found = matrix_of(theory, (), theory.energies, theory.products)
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)
    for i, j in np.argwhere(abs(expected) > 1e-9):
        change = change_between(basis[j], basis[i])
        pattern = tuple(
            tuple(s for s in SPECIES for _ in side.modes(s))
            for side in (change.removed, change.created)
        )
        assert theory.term_name(change) and (i == j or pattern in theory.patterns)
    assert theory.patterns == {pattern[::-1] for pattern in theory.patterns}


@pytest.mark.parametrize(("kind", "seed"), list(cases(6, 18)))
def test_rows_and_changes_where_there_is_no_basis(kind, seed):
    K, cutoff = (6, 1) if kind == "transverse" else (14, 0)
    theory, rng = random_theory(seed, K, kind=kind), Random(seed)
    state = theory.space.random_state(rng)
    row, expected = theory.row(state), plain_row(random_content(seed, kind=kind), state, cutoff)
    others = sorted(row.keys() | expected.keys())
    for other in others:
        assert row.get(other, 0) == pytest.approx(expected.get(other, 0), rel=1e-10, abs=1e-10)
    for other in [state, *rng.sample(others, min(len(others), 200))]:
        assert theory.entry(state, other) == pytest.approx(row.get(other, 0), rel=1e-10, abs=1e-10)
    if kind == "transverse":
        return
    for change in filter(None, (theory.random_change(state, rng) for _ in range(10))):
        assert lf.Change(change.removed).apply(state) and theory.term_name(change)
        assert theory.space.check_particles(change.created).momentum == change.removed.momentum


@pytest.mark.parametrize("seed", range(8))
def test_singlets_are_what_no_generator_changes(seed):
    theory, content = small_theory(seed, 150, kind="colored"), random_content(seed, kind="colored")
    for charge in {theory.space.charge(state) for state in theory.basis()}:
        basis = theory.basis(charge)
        generators = np.vstack([plain_generator(content, t, basis) for t in adjoint_matrices(2)])
        neutral = [i for i, state in enumerate(basis) if theory.is_neutral(state)]
        vectors = theory.singlets([basis[i] for i in neutral]).toarray()
        n_singlets = len(basis) - np.linalg.matrix_rank(generators)
        assert theory.singlet_dimension(charge) == n_singlets
        np.testing.assert_allclose(vectors.T @ vectors, np.eye(n_singlets), atol=1e-10)
        np.testing.assert_allclose(generators[:, neutral] @ vectors, 0, atol=1e-10)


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
