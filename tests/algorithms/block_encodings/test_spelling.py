"""Equal coefficients cost the same, and a loose bound is reported with its term."""

import warnings

import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs.algorithms.block_encodings.respelling import respelt_square, respelt_terms
from tests.helpers import seeds
from tests.physics.plain import matrix_of
from tests.physics.random_theories import small_theory

KINDS = [lf.HamiltonianBlockEncoding, lf.SquaresBlockEncoding]
ignore_loose_bounds = pytest.mark.filterwarnings("ignore:.*far above")


def terms(operators, coefficients, **keys):
    """A semicolon starts another term with the same operators."""
    return [{"operators": operators, "coefficient": x, **keys} for x in coefficients.split(";")]


def masses(fields):
    return [term for x in fields for term in terms(f"{x}+(n) {x}(n)", "1 / n")]


def scalar_electrodynamics(K, spelling):
    scattering, pairs = spelling.split("|")
    negated = ";".join(f"-({x})" for x in scattering.split(";"))
    current = terms("a+(k) a(l)", scattering) + terms("a1+(k) a1(l)", negated)
    square = {"weight": "1 / x**2", "terms": current + terms("a(k) a1(l)", pairs)}
    return lf.Theory(K, terms=masses(["a", "a1"]), squares=[square])


def with_term(operators, plus_adjoint=False):
    fields = sorted({operator[0] for operator in operators.split()})
    return lambda K, spelling: lf.Theory(
        K, terms=masses(fields) + terms(operators, spelling, plus_adjoint=plus_adjoint)
    )


SPELLINGS = {
    "a current": (
        scalar_electrodynamics,
        "(k+l) / (2*sqrt(k*l)) | (k-l) / (2*sqrt(k*l))",
        "(sqrt(k/l) + sqrt(l/k)) / 2 | (sqrt(k/l) - sqrt(l/k)) / 2",
        "l / sqrt(k*l); -x / sqrt(4*k*l) | (k*k - l*l) / (2*x*sqrt(k*l))",
    ),
    "a current that cancels its pole": (
        scalar_electrodynamics,
        "x / sqrt(k*l) | 0.1 / sqrt(k*l)",
        "sqrt(l/k) - sqrt(k/l) | 0.1 / sqrt(k*l)",
    ),
    "identical bosons": (
        with_term("a+(k) a+(l) a(m) a(n)"),
        "(k+m) * (l+n) / ((k-m)**2 * sqrt(k*l*m*n))",
        "(sqrt(k/m) + sqrt(m/k)) * (sqrt(l/n) + sqrt(n/l)) / (l-n)**2",
    ),
    "a pole that is none": (
        with_term("b+(k) a+(l) a(m) b(n)"),
        "1 / (k*n)",
        "(1/k + 1/n) / (k+n)",
        "(k+l) / (k*n*(m+n))",
    ),
    "exponentials": (
        with_term("b+(k) a+(l) a(m) b(n)"),
        "100 * exp(-(k+n) / 2) / sqrt(l*m)",
        "100 * exp(-k/2) * exp(-n/2) / sqrt(l*m)",
        "100 * exp(-k) * exp((k-n) / 2) / sqrt(l*m)",
    ),
    "exponentials, multiplied out": (
        with_term("b+(k) a(l) b(m)", True),
        "100 * (exp(-k/99) - 1) * (exp(-m/99) - 1)",
        "100 * (exp(-(k+m) / 99) - exp(-k/99) - exp(-m/99) + 1)",
    ),
    "conservation": (
        with_term("a+(k) a(l) a(m)", True),
        "(l-m)**2 / (k*l*m)**1.5",
        "(k*k - 4*l*m) / (k*l*m)**1.5",
    ),
    "a polynomial in one table": (
        with_term("b+(k) a(l) b(m)", True),
        "(k+m+1) / (k*m*sqrt(l))",
        "((k+1) * (m+1) / (k*m) - 1) / sqrt(l)",
    ),
    "a product, multiplied out": (
        with_term("b+(k) a+(l) a(m) b(n)", True),
        "(1 - k/K) * (1 - l/K) * (1 - n/K)",
        "1 - (k+l+n)/K + (k*l + k*n + l*n)/K**2 - k*l*n/K**3",
    ),
    "a factor that is no power": (
        with_term("b+(k) a(l) b(m)", True),
        "log(1+k) * (1/m - 1/k) / l**1.5",
        "log(1+k) / (k*m*sqrt(l))",
    ),
}


@ignore_loose_bounds
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", SPELLINGS)
def test_equal_coefficients_have_alphas_within_a_factor_of_two(name, kind):
    make, *spellings = SPELLINGS[name]
    K = 16 if make is scalar_electrodynamics else 32
    alphas = [kind(make(K, spelling)).alpha for spelling in spellings]
    assert max(alphas) <= 2 * min(alphas)


@ignore_loose_bounds
@pytest.mark.parametrize("name", SPELLINGS)
def test_the_gates_of_one_spelling_give_the_matrix_of_another(name):
    make, first, *_, last = SPELLINGS[name]
    K = 3 if make is scalar_electrodynamics else 6
    for bloq in (KINDS[0](make(K, first), 23), KINDS[1](make(K, last), 23)):
        error = np.linalg.norm(lf.encoded_matrix(bloq) - make(K, first).matrix(), 2)
        assert error <= bloq.epsilon <= 2.0**-23


@pytest.mark.parametrize("seed", seeds(3, 24))
def test_respelling_leaves_a_random_theory_as_it_was(seed):
    theory = small_theory(seed, 80, kind="later" if seed % 2 else "first")
    squares, energies, products = theory.as_squares()
    options = {"in_boxes": seed % 3 == 0}
    squares = [respelt_square(each, theory.space, **options) or each for each in squares]
    for form in (
        ((), theory.energies, theory.products),
        (squares, energies, products),
    ):
        respelt = respelt_terms(form[-1], theory.space, **options)
        found = matrix_of(theory, *form[:-1], form[-1] if respelt is None else respelt)
        np.testing.assert_allclose(found, theory.matrix().toarray(), rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_a_loose_bound_is_blamed_on_its_term(kind):
    coefficient = "exp(-(k+m)**2 / 20) * (k*m)**2"
    loose = terms("a+(k) a+(l) a(m) a(n)", coefficient, name="exchange", plus_adjoint=True)
    cubic = terms("a+(k) a(l) a(m)", "1", plus_adjoint=True)
    theory = lf.Theory(24, terms=masses("a") + cubic + loose)
    with pytest.warns(UserWarning, match=r"far above .* 100% of alpha comes from 'exchange'"):
        assert kind(theory).alpha > 1e6


def test_close_bounds_are_not_blamed():
    _, spelling, *_ = SPELLINGS["a current"]
    for theory in (
        scalar_electrodynamics(33, spelling),
        lf.Yukawa(33, coupling=6),
        lf.QCD2(161, 2, 0, 1).truncated(3),
    ):
        with warnings.catch_warnings(action="error"):
            bloq = lf.HamiltonianBlockEncoding(theory)
            assert sum(bloq.alpha_by_term.values()) == pytest.approx(bloq.alpha)
