"""Theories with transverse momenta: how they are read, and what is refused."""

import numpy as np
import pytest
from scipy import sparse

import lfbloqs as lf
from lfbloqs.physics.states.fock import SPECIES
from tests.helpers import ROOT
from tests.physics.plain import adjoint_matrices, plain_matrix
from tests.physics.test_version_2 import document, term

YUKAWA = ROOT / "tests" / "data" / "theories" / "yukawa4d.toml"


def yukawa(K=3, transverse_cutoff=1, **parameters):
    return lf.Theory.load(YUKAWA, K, transverse_cutoff=transverse_cutoff, **parameters)


def loaded(*terms, cutoff=1, **keys):
    content = document(*terms, transverse_dimensions=2) | keys
    return lf.Theory.from_dict(content, 3, transverse_cutoff=cutoff)


def of_current(operators, coefficient="1", **square):
    return loaded(squares=[{"weight": 1, "terms": [term(operators, coefficient)]} | square])


def test_the_matrix_is_hermitian_and_complex():
    theory = yukawa().truncated(2)
    matrix = theory.matrix(1).toarray()
    np.testing.assert_allclose(
        matrix, plain_matrix(theory.to_dict(), theory.basis(1), 1), atol=1e-13
    )
    assert abs(matrix - matrix.T.conj()).max() < 1e-15 < abs(matrix.imag).max()


def test_the_typed_form():
    form = yukawa(20, 20).as_squares()
    assert (len(form.squares), len(form.products)) == (4, 1)
    assert not any(table.any() for table in form.energies.values())
    kinetic, mass, *others = form.squares[0].current
    assert (kinetic.strength, dict(kinetic.transverse)) == (0.7, {(1, 0): 1, (0, 1): 1j})
    assert mass.strength == -1 and {p.transverse for p in (mass, *others)} == {(((0, 0), 1),)}


@pytest.mark.parametrize(
    ("coefficient", "same"),
    [
        ("(k.x + 1j * k.y)^2 / k", "(k.x^2 - k.y^2 + 2j * k.x * k.y) / x"),
        ("k.x / 1j + exp(1j * pi * k)", "(-1)^k - 1j * k.x"),
        ("1 + k.x / (k - 2j)", "1 + k.x * (k + 2j) / (k^2 + 4)"),
        (2j, "2"),
        ("1 / (0.3j - 0.1j * k)", "1j / (0.1 * k - 0.3)"),  # a quotient by zero at k = 3
    ],
)
def test_complex_polynomials(coefficient, same):
    first, second = (of_current("a(k)", each).matrix().toarray() for each in (coefficient, same))
    np.testing.assert_allclose(first, second, atol=1e-12)


def test_the_free_theory():
    theory = yukawa(m=1.5)
    assert theory.masses_squared["antifermion", 1] == pytest.approx(2.25)
    assert theory.masses_squared["boson", 0] == pytest.approx(0.25)
    free = theory.with_interactions_scaled(0)
    masses = [theory.free_mass_squared(state) for state in theory.basis()]
    for each in (free, yukawa(m=1.5, g=0)):
        np.testing.assert_allclose(theory.K * each.matrix().toarray(), np.diag(masses), atol=1e-13)


def test_progress_is_reported():
    for theory in (yukawa(), lf.Phi4(30).truncated(12)):
        fractions = []
        theory.matrix(progress=fractions.append)
        assert len(fractions) > 2 and fractions == sorted(fractions) and fractions[-1] == 1


def with_currents(matrices, n_colors=2):
    """A square for each, of coloured bosons."""
    squares = [
        {
            "weight": "1 / x^2",
            "terms": [term(f"a{i}+(k) a{j}(l)", v) for (i, j), v in np.ndenumerate(matrix) if v],
        }
        for matrix in np.array(matrices, float)
    ]
    bosons = [f"a{i}" for i in range(n_colors)]
    masses = (term(f"{a}+(n) {a}(n)") for a in bosons)
    colors = {"fundamental": [" ".join(bosons)]}
    return loaded(*masses, squares=squares, n_colors=n_colors, colors=colors)


def gell_mann():
    """Halved, and without the factors of i."""
    t = adjoint_matrices(3)
    mixing = [(t[a] + sign * t[a].T) / np.sqrt(2) for a in (1, 2, 5) for sign in (1, -1)]
    return np.array([*mixing, t[0], t[4]])


def test_colour_currents_may_be_in_any_basis():
    units = np.eye(9).reshape(9, 3, 3)
    traceless = [(unit - np.trace(unit) * np.eye(3) / 3) / np.sqrt(2) for unit in units]
    expected = with_currents(adjoint_matrices(3), 3).matrix()
    for basis in (gell_mann(), traceless):
        assert abs(with_currents(basis, 3).matrix() - expected).max() < 1e-13


def test_electrodynamics_is_one_colour_of_qcd():
    """But for the self-energies, to which the other colours add. The generator there is 1/2."""
    qcd = lf.QCD(3, 1, 1, 2, quark_masses=[1], transverse_unit=0.5, coupling=9)
    g = qcd.coupling / 2 * qcd.transverse_unit / np.sqrt(8 * np.pi**3)
    qed = lf.Theory.load(ROOT / "tutorials" / "qed.toml", 3, transverse_cutoff=1, g=g)

    def as_partons(state):
        lists = (state.grid_modes(species) for species in SPECIES)
        return lf.QCDState(*([lf.Parton(*p, 2 * h - 1) for *p, h in modes] for modes in lists))

    difference = qed.matrix() - qcd.matrix_on([as_partons(state) for state in qed.basis()])
    assert abs(sparse.triu(difference, 1)).max() < 1e-14 < abs(sparse.triu(qed.matrix(), 1)).max()


MOVING = lf.FockState([(30, 1, 0, 0)], bosons=[(30, -1, 0, 0)])
ONE_COLOR = {"n_colors": 2, "colors": {"fundamental": ["a0 a1"]}}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.Theory.load(YUKAWA, 3), "needs a transverse_cutoff"),
        (lambda: yukawa(3, -1), "transverse_cutoff must be an integer of at least 0"),
        (lambda: loaded(transverse_dimensions=0), "transverse_cutoff does not apply"),
        (lambda: loaded(transverse_dimensions=3), "must be an integer from 0 to 2"),
        (lambda: loaded(transverse_cutoff=1), "is no part of the file"),
        (lambda: loaded(parameters={"transverse_cutoff": 1}), "chosen when the theory is loaded"),
        (lambda: loaded(version=1), "'transverse_dimensions' needs version = 2"),
        (lambda: lf.Theory(3, terms=[term("a+(n) a(n)", "n.x")]), "needs transverse_dimensions"),
        (lambda: loaded(term("a+(k) a(l) a(m)")), "interactions are written as squares"),
        (lambda: loaded(term("a+(n) a(n)", "1j * n.x")), "it is not real"),
        (lambda: loaded(term("a+(n) a(n)", "k.x")), "k.x cannot stand here"),
        (lambda: loaded(term("a+(n) a(n)", "n.z")), "may have only numbers"),
        (lambda: loaded(term("a1+(n) a(n)", "n.x")), "term 1 .*not symmetric"),
        (lambda: loaded(term("a1+(n) a(n)", "n.x"), term("a+(n) a1(n)", "n.y")), "not symmetric"),
        (lambda: of_current("a+(k) a(l)", "k.x"), "square 1: term 1 .*k.x cannot stand here"),
        (lambda: of_current("a(k) a(l)", "1j"), "it is not real"),
        (lambda: of_current("a(k)", "x.x"), "x.x cannot stand here"),
        (lambda: of_current("a(k)", weight="x.y"), "the weight .*x.y cannot stand here"),
        (lambda: of_current("a(k)", "k.x + i * k.y"), "write the imaginary unit as 1j"),
        (lambda: of_current("a(k)", "1 / k.x"), "must be a polynomial"),
        (lambda: of_current("a(k)", "sqrt(k.x^2 + 1)"), "must be a polynomial"),
        (lambda: of_current("a(k)", "k.x^0.5"), "must be a polynomial"),
        (lambda: of_current("a(k)", "k.x^k"), "must be a polynomial"),
        (lambda: of_current("a(k)", "k.x^1e9"), "must be a polynomial"),
        (lambda: of_current("a(k)", "k.x * sqrt(-k)"), "not a real number"),
        (lambda: of_current("a(k)", "k.x * 1e60"), "too large"),
        (lambda: of_current("a+(k) a(k)", zero_mode=True), "need different names"),
        (
            lambda: loaded(term("a0+(n) a0(n)", "n.x"), term("a1+(n) a1(n)", "n.y"), **ONE_COLOR),
            r"not keep SU\(2\) colour: its one-body terms",
        ),
        (lambda: with_currents([[[1, 0], [0, -1]]]), "every colour of a current needs a square"),
        (lambda: with_currents(gell_mann().round(6), 3), "right to 12 digits"),
        (
            lambda: loaded(
                *(term(f"a{i}+(n) a{i}(n)", i + 1) for i in range(3)),
                n_colors=2,
                colors={"adjoint": ["a0 a1 a2"]},
            ),
            r"real matrices t\[a\]",
        ),
        (lambda: yukawa().products, "never multiplied out.*SquaresBlockEncoding"),
        (
            lambda: yukawa(8, 2).matrix(0),
            r"states\) is too large.*Lower K or the transverse cutoff",
        ),
        (lambda: yukawa(20, 20).basis(), r"\(over .*e\+\d+ states\) is too large"),
        (lambda: yukawa(60, 20).row(MOVING), "entries.*single entries with model.entry"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
