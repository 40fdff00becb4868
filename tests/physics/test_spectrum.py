import re
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import lfbloqs as lf
from lfbloqs.models.adjoint_qcd2 import AdjointQCD2
from lfbloqs.physics.matrices import levels
from tests.helpers import PARAMETERS, REFERENCE, ROOT


@pytest.mark.parametrize(
    ("table", "sign"), [("lowest_M2", "published"), ("lowest_M2_lagrangian_sign", "lagrangian")]
)
def test_lowest_masses_are_pinned(table, sign):
    for sector, pinned in REFERENCE[table].items():
        K, charge = map(int, re.findall(r"\d+", sector))
        states = lf.spectrum(lf.Yukawa(K, pair_vertex=sign), charge, 4)
        assert [state.mass_squared for state in states] == pytest.approx(pinned, abs=1e-8)


def small_blocks_only(solve, matrix, *arguments):
    assert matrix.shape[0] <= 200, "a sparse method failed"
    return solve(matrix, *arguments)


@pytest.mark.parametrize("parameters", ["default", "free", "massless"])
@pytest.mark.parametrize("near", [None, 0.0, 18.96, 1000.0])
def test_the_sparse_solver_agrees_with_the_dense_one(parameters, near, monkeypatch):
    monkeypatch.setattr(levels, "_LARGEST_DENSE", 200)  # below each parity's size
    monkeypatch.setattr(levels, "_dense", partial(small_blocks_only, levels._dense))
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


def test_close_levels_are_found():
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


def hermitian(size, rng, spread, dtype):
    entries = sparse.random_array((size, size), density=8 / size, dtype=dtype, random_state=rng)
    return entries + entries.conj().T + sparse.diags_array(spread * rng.random(size))


@pytest.mark.parametrize("root", [None, 1.5])
@pytest.mark.parametrize("spread", [0, 1000], ids=["flat diagonal", "steep diagonal"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_no_member_of_a_degenerate_level_is_missed(dtype, spread, root, monkeypatch):
    """Every level is fivefold, within one block: each state's five copies are mixed its own way."""
    monkeypatch.delattr(levels, "_dense")
    rng = np.random.default_rng(1)
    single = (
        hermitian(150, rng, spread, dtype)
        + sparse.eye_array(150, k=1)
        + sparse.eye_array(150, k=-1)
    )
    mixing = sparse.block_diag([np.linalg.qr(rng.normal(size=(5, 5)))[0] for _ in range(150)])
    matrix = sparse.csr_array(mixing @ sparse.kron(single, sparse.eye_array(5)) @ mixing.T)
    exact = np.repeat(np.linalg.eigvalsh(single.toarray()), 5)
    distances = exact if root is None else abs(np.sign(exact) * np.sqrt(abs(exact)) - root)
    found = levels.chosen_levels(matrix, 12, root)
    assert [level.value for level in found] == pytest.approx(
        sorted(exact[np.argsort(distances)[:12]])
    )
    vectors = np.array([level.vector for level in found])
    assert vectors.conj() @ vectors.T == pytest.approx(np.eye(12), abs=1e-9)


def test_a_low_level_is_found_among_states_of_high_diagonal(monkeypatch):
    monkeypatch.delattr(levels, "_dense")
    size = 800
    matrix = np.diag(np.arange(size, dtype=float)) + 1e-9 * (np.eye(size, k=1) + np.eye(size, k=-1))
    matrix[-1, -2] = matrix[-2, -1] = size - 2  # which brings one level down to about a half
    found = levels.chosen_levels(sparse.csr_array(matrix), 2)
    assert [level.value for level in found] == pytest.approx([0, 0.5], abs=1e-3)


def test_progress_rises_to_its_total():
    calls = []
    lf.spectrum(lf.Yukawa(14), progress=lambda done, total: calls.append(done / total))
    assert len(set(calls)) > 5 and calls == sorted(calls) and calls[-1] == 1


NEWER = {
    "truncated": lf.Yukawa(9, 1.5, 2.5).truncated(3),
    "two-body": lf.QCD2(30, 2, (0.5, 1)).truncated(2),
    "majorana": AdjointQCD2(13, 2, 0.5),
    "even": lf.Theory.from_dict(
        lf.Yukawa(11, 3, 1).to_dict()
        | {"version": 2, "antiperiodic": ["fermion"], "even": ["boson"]},
        11,
    ),
    "odd bosons": lf.Theory.from_dict(
        lf.Yukawa(10, 1, 2).to_dict()
        | {"version": 2, "antiperiodic": ["boson"], "max_particles": 4},
        10,
    ),
    "transverse": lf.Theory.load(
        ROOT / "tests/data/theories/yukawa4d.toml", 3, transverse_cutoff=1
    ),
    "qcd": lf.QCD(2, 1, 1, 2, quark_masses=[1], coupling=20),
}


@pytest.mark.parametrize("model", NEWER.values(), ids=NEWER)
def test_eigenstates_scales_and_sum_rules_of_every_kind_of_theory(model):
    charge = int(model.dimension(0) == 0)
    matrix, basis = model.K * model.matrix(charge), model.basis(charge)
    heaviest = max(lf.free_mass_squared(model, state) for state in basis)
    assert lf.largest_scale_squared(model, charge) == pytest.approx(heaviest, rel=1e-15)
    for state in lf.spectrum(model, charge, 3):
        amplitudes = state.amplitudes
        assert matrix @ amplitudes == pytest.approx(state.mass_squared * amplitudes, abs=1e-7)
        assert next(iter(state.components())) in basis and f"charge {charge}: +" in str(state)
        found = lf.distribution(state, heaviest)
        assert found.kept == pytest.approx(1)
        assert found.x @ sum(found.by_species.values()) == pytest.approx(1)
    assert lf.ramp_gap(model, basis[0], 2) > -1e-9


def test_a_majorana_theory_takes_the_charge_that_it_has():
    (state,) = lf.spectrum(AdjointQCD2(15, 2, 0, 1), count=1)
    assert (state.charge, state.mass_squared) == (1, pytest.approx(1.754301588))
    for charge, message in ((0, "both even or both odd"), (2, "0 or 1")):
        with pytest.raises(ValueError, match=message):
            lf.spectrum(AdjointQCD2(15, 2), charge)
