"""The built-in theories against values from elsewhere, and their sectors."""

import json
import math

import numpy as np
import pytest
from scipy import optimize

import lfbloqs as lf
from lfbloqs.physics.matrices.sectors import sector
from tests.benchmarks import adjoint, continuum
from tests.helpers import ROOT

DATA = ROOT / "tests" / "data"
SECTORS = json.loads((DATA / "theories.json").read_text())["sectors"]


def masses_squared(*arguments, **options):
    return [state.mass_squared for state in lf.spectrum(*arguments, **options)]


@pytest.mark.parametrize("pinned", SECTORS, ids=lambda s: f"{s['arguments']} {s['sector']}")
def test_masses_by_brute_force(pinned):
    if pinned["model"].endswith(".toml"):
        model = lf.Theory.load(DATA / "theories" / pinned["model"], **pinned["arguments"])
    else:
        model = getattr(lf, pinned["model"])(**pinned["arguments"])
    found = masses_squared(model, count=1000, **pinned["sector"])
    assert len(found) == pinned["states"] and found[:4] == pytest.approx(pinned["M2"], abs=1e-9)
    if "parity" not in pinned["sector"]:
        assert model.singlet_dimension(**pinned["sector"]) == pinned["states"]


def test_the_critical_coupling_of_phi4():
    def lightest(coupling):
        return masses_squared(lf.Phi4(16, 2, coupling), count=1, parity="odd")[0]

    assert optimize.brentq(lightest, 100, 200) / 2**2 == pytest.approx(43.90835, abs=1e-5)


@pytest.mark.parametrize("K", [2, 4, 10, 24])
def test_the_massless_schwinger_boson(K):
    assert masses_squared(lf.Schwinger(K, 0, 1.5), count=1) == pytest.approx([1.5**2 / math.pi])


@pytest.mark.slow
@pytest.mark.parametrize("case", continuum.CASES.values(), ids=continuum.CASES)
def test_the_continuum_limit(case):
    values = continuum.masses_squared(case)
    limit, error = continuum.extrapolated(case, values)
    assert abs(limit - case.published) < error + case.published_error
    assert error < (limit - values[-1]) / 10


@pytest.mark.slow
@pytest.mark.parametrize(("state", "expected"), [("fermion", 5.7), ("boson", 10.8)])
def test_the_continuum_limit_of_the_adjoint(state, expected):
    resolutions = adjoint.RESOLUTIONS[state]
    limit, error = adjoint.extrapolated(resolutions, adjoint.masses_squared(resolutions))
    assert round(limit, 1) == expected and error < 0.05


def test_the_baryon_at_k21():
    """In units of `mass**2 + coupling**2 / pi`, beside another program's DLCQ values."""
    unit = 1 / (math.pi * 0.3325**2)
    model = lf.QCD2(21, 3, math.sqrt(unit - 1 / math.pi), 1)
    found = np.array(masses_squared(model, 3, 3)) / unit
    assert found == pytest.approx([10.3908, 13.8295, 15.3265], abs=5e-5)
    assert found == pytest.approx([10.3904, 13.8229, 15.3171], rel=1e-3)


@pytest.mark.parametrize(
    ("model", "charge"),
    [
        (lf.QCD2(9, 3), 3),
        (lf.QCD2(7, 3), -3),
        (lf.QCD2(8, 3), 6),
        (lf.QCD2(8, 4), 0),
        (lf.QCD2(6, 2, (0.5, 1)), 2),
        (lf.QCD2(5, 3, (0.5, 1)), 3),
    ],
    ids=str,
)
def test_singlets_are_the_null_space_of_the_casimir(model, charge):
    content = model.to_dict()
    squares = [square | {"weight": "1", "zero_mode": True} for square in content["squares"]]
    for square in squares:  # a pair removes momentum
        square["terms"] = [term for term in square["terms"] if "+" in term["operators"]]
    casimir = lf.Theory(model.K, antiperiodic=["fermion"], squares=squares).matrix(charge).toarray()
    n_singlets = sum(np.linalg.eigvalsh(casimir) < 1e-9)
    assert model.singlet_dimension(charge) == n_singlets
    if not n_singlets:
        with pytest.raises(ValueError, match=r"no (colour singlet|state) at K"):
            lf.spectrum(model, charge)
        return
    states, matrix = lf.spectrum(model, charge, 1000), model.K * model.matrix(charge)
    vectors = np.array([state.amplitudes for state in states]).T
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(n_singlets), atol=1e-10)
    np.testing.assert_allclose(casimir @ vectors, 0, atol=1e-10)
    np.testing.assert_allclose(
        matrix @ vectors, vectors * [s.mass_squared for s in states], atol=1e-9
    )


def with_scalar(*labels):
    """SU(2) QCD as a file has it, and a scalar that these quarks emit."""
    content = lf.QCD2(6, 2).to_dict() | {"version": 2}
    content["terms"] += [
        {"operators": f"b{i}+(k) a+(n) b{j}(l)", "coefficient": "1 / n", "plus_adjoint": True}
        for i, j in labels
    ]
    return lf.Theory.from_dict(content, 6)


def test_a_typed_theory_can_have_colour():
    model = lf.QCD2(7, 3, (0.5, 1))
    stored = lf.Theory.from_dict(json.loads(json.dumps(model.to_dict())), model.K)
    assert masses_squared(stored, 3) == pytest.approx(masses_squared(model, 3))

    theory = with_scalar((0, 0), (1, 1))
    states = lf.spectrum(theory, count=1000)
    assert len(states) == theory.singlet_dimension() < theory.dimension(0)
    for state in states:
        image = theory.K * theory.matrix(0) @ state.amplitudes
        assert image == pytest.approx(state.mass_squared * state.amplitudes, abs=1e-9)
    assert lf.Yukawa(9).singlet_dimension(1) == lf.Yukawa(9).dimension(1)


def with_colors(model, n_colors):
    return lf.Theory.from_dict(model.to_dict() | {"n_colors": n_colors}, model.K)


def test_singlets_are_counted_without_a_basis():
    assert lf.QCD2(17).singlet_dimension(3) == sector(lf.QCD2(17), 3).matrix.shape[0]
    assert lf.QCD2(17).singlet_dimension(1) == lf.QCD2(17).singlet_dimension(0) == 0
    # SU(2) has one singlet for each state of no spin that is not in a multiplet of higher spin.

    def with_charges(p, q):
        counts = [
            [lf.Schwinger(K).dimension(c) if K else c == 0 for K in range(101)] for c in (p, q)
        ]
        return np.dot(counts[0], counts[1][::-1])

    assert lf.QCD2(100, 2).singlet_dimension() == with_charges(0, 0) - with_charges(1, -1)


@pytest.mark.parametrize(
    ("model", "charge"),
    [(lf.QCD2(10, 3, 0.2), 0), (lf.QCD2(11, 3, 0.2), 3), (lf.QCD2(6, 2, (0.1, 0.3)), 2)],
    ids=str,
)
@pytest.mark.parametrize("share", [None, 0.9])
def test_sum_rules_and_equal_colours(model, charge, share):
    cut = share and share * lf.largest_scale_squared(model, charge)
    found = lf.distribution(lf.spectrum(model, charge, 1)[0], cut)
    assert found.x @ (found.fermion + found.antifermion) == pytest.approx(1)
    assert sum(found.fermion - found.antifermion) == pytest.approx(charge, abs=1e-12)
    assert (
        found.antifermion.sum() > 1e-6 and not found.boson.any() and not found.fermion[1::2].any()
    )
    for (species, label), values in found.by_label.items():
        assert values == pytest.approx(found.by_label[species, label - label % model.n_colors])


def test_flavours_have_a_mass_each():
    model = lf.Schwinger(8, (0.5, 2), 0)
    assert masses_squared(model, count=1) == pytest.approx([8 * 0.25 * (1 / 3 + 1 / 5)])
    assert model.masses_squared["antifermion", 1] == 4 and lf.Schwinger(8, [1]) == lf.Schwinger(8)
    triplet = masses_squared(lf.Schwinger(14, (0.3, 0.3)), count=4)  # too large to solve densely
    assert triplet[:3] == pytest.approx(triplet[:1] * 3) and triplet[3] > triplet[0] + 0.1


def test_the_gap_of_a_ramp_is_that_among_the_states_it_can_reach():
    one_boson = lf.ramp_gap(lf.Phi4(8, 1, 24), lf.FockState(bosons=[8]), 2)
    assert one_boson == pytest.approx((8 * (1 / 3 + 1 / 3 + 1 / 2) - 1) / 8)
    baryon = lf.ramp_gap(lf.QCD2(9, 3, 1, 0.1), lf.FockState([(3, 0), (3, 1), (3, 2)]), 2)
    assert baryon == pytest.approx(1 / 5 + 1 / 3 + 1 - 1, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.spectrum(lf.QCD2(5), 1), "no colour singlet has charge 1"),
        (lambda: lf.spectrum(lf.Schwinger(5)), "both even or both odd"),
        (lambda: lf.spectrum(lf.Yukawa(3), parity="odd"), "'fermion vertex' changes the parity"),
        (lambda: lf.spectrum(lf.Schwinger(4), parity="odd"), "an odd number of bosons"),
        (lambda: lf.spectrum(lf.Phi4(4), parity=1), "parity must be one of"),
        (lambda: lf.spectrum(lf.QCD2(255), 3), "too large for memory"),
        (lambda: lf.renormalize(lf.Phi4(4), boson_mass=1, fermion_mass=1), "of a Yukawa model"),
        (lambda: with_scalar((0, 0)), r"not keep SU\(2\) colour: .*'b0\+\(k\) a\+\(n\) b0"),
        (lambda: with_scalar((0, 1), (1, 0)), r"not keep SU\(2\) colour"),
        (lambda: with_colors(lf.Schwinger(4, (1, 2)), 2), "label 1 has other one-body energies"),
        (lambda: with_colors(lf.QCD2(4, 3), 2), "every colour of every flavour"),
        (lambda: with_colors(lf.Phi4(4), 3), "every colour of every flavour"),
        (lambda: lf.QCD2(4, 1), "n_colors must be an integer from 2 to 16"),
        (lambda: lf.QCD2(4, 16, [1] * 5), "at most 64"),
        (lambda: lf.Schwinger(4, []), "at least one flavour"),
        (lambda: lf.Schwinger(4, "1"), "mass must be a finite number"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
