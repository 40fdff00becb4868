"""Spaces of every kind, against a plain enumeration of their states."""

import pickle
from itertools import product
from random import Random

import pytest

import lfbloqs as lf
from lfbloqs.physics.states.fock import SPECIES, change_between
from lfbloqs.physics.states.space import FockSpace


def random_space(seed):
    rng = Random(seed)
    dimensions = rng.choice([0, 0, 0, 1, 2])
    cutoff = rng.choice([0, 1, 1, 3 - dimensions]) if dimensions else 0
    labels = [rng.choice([(), (0,), (0,), (0, 2)]) for _ in SPECIES]
    majorana = rng.random() < 0.25
    if majorana or not any(labels):
        labels[:2] = (0, 1), ()
    boundaries = {
        field: rng.choice(["all", "all", "odd", "even"]) for field in ("fermion", "boson")
    }
    return FockSpace(
        rng.randint(1, 5 - dimensions if cutoff else 8),
        *labels,
        [field for field, kept in boundaries.items() if kept == "odd"],
        even=[field for field, kept in boundaries.items() if kept == "even"],
        max_particles=rng.choice([None, None, 1, 2, 3]),
        majorana=majorana,
        transverse_dimensions=dimensions,
        transverse_cutoff=cutoff,
    )


def plain_basis(space):
    axis = range(-space.transverse_cutoff, space.transverse_cutoff + 1)
    grid = list(product(axis, axis if space.transverse_dimensions == 2 else [0]))
    modes = [
        (species, (n, *k, label))
        for n in range(1, space.K + 1)
        for species, field in zip(SPECIES, ("fermion", "fermion", "boson"))
        if field not in (space.even if n % 2 else space.antiperiodic)
        for k in grid
        for label in space.labels(species)
    ]

    def fill(chosen, spare, start):
        if not spare and not any(sum(mode[i] for _, mode in chosen) for i in (1, 2)):
            yield lf.FockState(*([mode for s, mode in chosen if s == own] for own in SPECIES))
        for i in range(start, len(modes) if len(chosen) != space.max_particles else 0):
            species, mode = modes[i]
            if mode[0] > spare:
                break
            yield from fill([*chosen, modes[i]], spare - mode[0], i + (species != "boson"))

    return sorted(fill([], space.K, 0))


@pytest.mark.parametrize("seed", range(150))
def test_listing_counting_and_sampling(seed):
    space, rng = random_space(seed), Random(seed)
    expected = plain_basis(space)
    assert list(space.basis()) == expected and space.dimension() == len(expected)
    if not expected:
        with pytest.raises(ValueError, match="no state has K="):
            space.check_has_states()
        return
    for charge in range(-3, 4):
        inside = [s for s in expected if (s.charge % 2 if space.majorana else s.charge) == charge]
        assert list(space.basis(charge)) == inside and space.dimension(charge) == len(inside)
    drawn = {space.random_state(rng) for _ in range(1000 if len(expected) < 12 else 50)}
    assert drawn | set(space.edge_states()) <= set(expected)
    assert len(expected) >= 12 or drawn == set(expected)
    for state in expected:
        assert state.n_particles <= space.most_particles
        for species in SPECIES:
            modes = sorted(set(state.grid_modes(species)), reverse=True)
            assert len(modes) <= space.most_modes(species)
            assert len(state.modes(species)) <= space.most_of(species)
            assert all(n <= space.largest_momentum(species, i) for i, (n, *_) in enumerate(modes))


def test_a_truncated_basis_is_listed_alone():
    space = FockSpace(1001, bosons=(), antiperiodic=["fermion"], max_particles=3)
    assert len(space.basis(3)) == space.dimension(3) == round((499 - 3 + 3) ** 2 / 12)


def test_particles_with_transverse_momenta():
    state = lf.FockState([(1, 1, 0, 0), (2, -1, 0, 1), 1], bosons=[(1, 0, 0, 2)])
    assert state.fermions == ((2, -1, 0, 1), (1, 1, 0, 0), (1, 0, 0, 0))
    assert (state.momentum, state.transverse_momentum, state.occupation(1)) == (5, (0, 0), 3)
    at_rest = lf.FockState([(2, 0, 0, 0)], bosons=[(1, 0, 0, 2)])
    assert {at_rest} == {lf.FockState([2], bosons=[(1, 2)]), pickle.loads(pickle.dumps(at_rest))}
    assert change_between(state, at_rest).apply(state) == at_rest


PLANE = FockSpace(4, even=["boson"], max_particles=2, transverse_dimensions=1, transverse_cutoff=1)


@pytest.mark.parametrize(
    ("space", "state", "message"),
    [
        (PLANE, {"bosons": [3, 1]}, "an odd momentum in an even field"),
        (PLANE, {"fermions": [2, 1], "antifermions": [1]}, "3 particles, but max_particles is 2"),
        (PLANE, {"bosons": [(2, 2, 0, 0), (2, -2, 0, 0)]}, r"\(2, 0\).*\|kx\| <= 1"),
        (PLANE, {"bosons": [(2, 0, 1, 0), (2, 0, -1, 0)]}, r"\|ky\| <= 0"),
        (PLANE, {"bosons": [(4, 1, 0, 0)]}, "net transverse momentum"),
        (FockSpace(4), {"bosons": [(2, 1, 0, 0), (2, -1, 0, 0)]}, "this theory has none"),
        (PLANE, {"bosons": [(4, 0, 0)]}, r"or \(n, kx, ky, label\)"),
        (PLANE, {"bosons": [(4, 0.5, 0, 0)]}, "each transverse momentum of bosons"),
    ],
)
def test_states_that_a_space_lacks(space, state, message):
    with pytest.raises(ValueError, match=message):
        space.check(lf.FockState(**state))
