import re

import numpy as np
import pytest

import lfbloqs as lf
from tests.helpers import PARAMETERS, REFERENCE


@pytest.mark.parametrize(
    ("table", "sign"), [("lowest_M2", "published"), ("lowest_M2_lagrangian_sign", "lagrangian")]
)
def test_lowest_masses_are_pinned(table, sign):
    for sector, pinned in REFERENCE[table].items():
        K, charge = map(int, re.findall(r"\d+", sector))
        states = lf.spectrum(lf.Yukawa(K, pair_vertex=sign), charge, 4)
        assert [state.mass_squared for state in states] == pytest.approx(pinned, abs=1e-8)


@pytest.mark.parametrize("parameters", ["default", "free", "massless"])
@pytest.mark.parametrize("near", [None, 0.0, 18.96, 1000.0])
def test_the_sparse_solver_agrees_with_the_dense_one(parameters, near, monkeypatch):
    if near in (None, 18.96):  # only a target outside the spectrum may fall back on a dense solver
        monkeypatch.delattr("scipy.linalg.eigh")
        monkeypatch.setattr(
            "lfbloqs.physics.matrices.spectrum._LARGEST_DENSE", 200
        )  # below each parity's
    model = lf.Yukawa(12, **PARAMETERS[parameters])
    matrix = 12 * model.matrix(0)
    exact = np.linalg.eigvalsh(matrix.toarray())
    distances = exact if near is None else abs(np.sign(exact) * np.sqrt(abs(exact)) - near)
    states = lf.spectrum(model, 0, 4, near=near)
    assert [s.mass_squared for s in states] == pytest.approx(
        sorted(exact[np.argsort(distances)[:4]])
    )
    for state in states:
        assert matrix @ state.amplitudes == pytest.approx(
            state.mass_squared * state.amplitudes, abs=1e-7
        )


def test_a_negative_mass_squared_is_said_to_be_so():
    (state,) = lf.spectrum(lf.Yukawa(6, boson_mass=0.5, coupling=3), count=1)
    assert state.mass_squared < 0 and state.mass is None
    assert "negative" in str(state) and "nan" not in str(state)


def test_distributions_are_pinned():
    found = lf.distribution(lf.spectrum(lf.Yukawa(6), 1, 1)[0])
    for species, pinned in REFERENCE["pdf_of_lowest_state_K=6,Q=1_n=1..6"].items():
        assert found.by_species[species] == pytest.approx(pinned, abs=1e-10)


@pytest.mark.parametrize("scale_squared", [None, 60])
@pytest.mark.parametrize("charge", [-1, 0, 2])
def test_sum_rules(charge, scale_squared):
    for state in lf.spectrum(lf.Yukawa(8, 1.5, 1.5, 1.0), charge, 3):
        found = lf.distribution(state, scale_squared)
        assert found.x @ (found.fermion + found.antifermion + found.boson) == pytest.approx(1)
        assert sum(found.fermion - found.antifermion) == pytest.approx(charge, abs=1e-12)
        assert (found.kept < 1 - 1e-12) == (scale_squared is not None)


@pytest.mark.parametrize("masses", [(6.7, 1), (1, 6.7), (0, 1), (1.1, 1.1)])
@pytest.mark.parametrize("charge", [None, 0, 1, -3])
def test_the_largest_scale_is_that_of_the_heaviest_basis_state(masses, charge):
    model = lf.Yukawa(9, *masses)
    heaviest = max(lf.free_mass_squared(model, state) for state in model.basis(charge))
    assert lf.largest_scale_squared(model, charge) == heaviest


def test_renormalisation_is_pinned():
    bare = lf.renormalize(lf.Yukawa(6), boson_mass=1, fermion_mass=6.7)
    pinned = REFERENCE["bare_boson_and_fermion_mass_for_physical_1_and_6.7_K=6"]
    assert [bare.boson_mass, bare.fermion_mass] == pytest.approx(pinned, abs=1e-8)


def test_the_gap_along_a_ramp():
    model = lf.Yukawa(4, boson_mass=2, coupling=2)
    gaps = []
    for coupling in np.linspace(0, 2, 5):
        levels = np.linalg.eigvalsh(lf.Yukawa(4, 2, coupling=coupling).matrix(1).toarray())
        gaps.append(levels[1] - levels[0])
    assert lf.ramp_gap(model, lf.FockState([4]), 5) == pytest.approx(min(gaps))
    assert lf.ramp_gap(model, lf.FockState([3], [1])) == 0  # degenerate with its mirror image


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: lf.renormalize(lf.Yukawa(4), boson_mass=6.7, fermion_mass=1),
            "pair would be the lightest",
        ),
        (
            lambda: lf.renormalize(lf.Yukawa(6), boson_mass=0.05, fermion_mass=0.05),
            "would have to be negative",
        ),
        (lambda: lf.spectrum(lf.Yukawa(3), charge=3), "no state at K=3 has charge 3"),
        (lambda: lf.FockState(bosons={2: 3}), "each particle's momentum"),
        (lambda: lf.free_mass_squared(lf.Yukawa(4), lf.FockState([9])), "has momentum 9"),
        (lambda: lf.spectrum(lf.Yukawa(3), count=0), "count must be"),
        (
            lambda: lf.distribution(lf.spectrum(lf.Yukawa(3))[0], 0.1),
            "nothing of the state survives",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_levels_too_close_for_lanczos_are_still_found():
    model = lf.Yukawa(13, fermion_mass=0, coupling=0.1)
    exact = np.linalg.eigvalsh(13 * model.matrix(0).toarray())[:5]
    assert [state.mass_squared for state in lf.spectrum(model)] == pytest.approx(exact)


def test_renormalisation_gets_past_a_local_minimum():
    def masses(model):
        return [lf.spectrum(model, charge, 1)[0].mass for charge in (0, 1)]

    model = lf.Yukawa(4, 3.4, 1.5, 2.2)
    boson, fermion = masses(model)
    bare = lf.renormalize(model, boson_mass=boson, fermion_mass=fermion)
    assert masses(bare) == pytest.approx([boson, fermion])
