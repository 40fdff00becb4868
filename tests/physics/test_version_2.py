"""What version 2 adds to theories in 1+1 dimensions, and what version 1 keeps."""

import json
import pickle
import tomllib
import warnings

import attrs
import numpy as np
import pytest

import lfbloqs as lf
from tests.helpers import ROOT
from tests.physics.plain import plain_matrix

FILES = ROOT / "tests" / "data" / "theories"
QUARTIC = "a+(k) a+(l) a(m) a(n)"

pytestmark = pytest.mark.filterwarnings("error")


def term(operators, coefficient="1", **more):
    return {"operators": operators, "coefficient": coefficient} | more


def document(*terms, version=2, **keys):
    return {"version": version, "terms": list(terms or [term("a+(n) a(n)", "1 / n")])} | keys


def loaded(*terms, K=6, **keys):
    return lf.Theory.from_dict(document(*terms, **keys), K)


def energies(coefficient, K=60, **parameters):
    return loaded(term("a+(n) a(n)", coefficient), K=K, parameters=parameters).energies["boson", 0]


def test_an_even_boson_leaves_the_even_states_of_a_boson_with_all_momenta():
    content = lf.Yukawa(9, 1.5, 0.8, 3).to_dict() | {"antiperiodic": ["fermion"]}
    whole, even = (lf.Theory.from_dict(content | {"even": e}, 9) for e in ([], ["boson"]))
    kept = [i for i, state in enumerate(whole.basis()) if not any(n % 2 for n in state.bosons)]
    assert even.basis() == [whole.basis()[i] for i in kept]
    np.testing.assert_allclose(even.matrix().toarray(), whole.matrix()[kept][:, kept].toarray())


def test_version_1_warns_where_it_mixes_boundaries():
    terms = term("a+(n) a(n)"), term("b+(n) b(n)")
    with pytest.warns(UserWarning, match=r'version = 2 and even = \["boson"\]') as caught:
        mixed = loaded(*terms, version=1, antiperiodic=["fermion"])
    assert caught[0].filename == __file__
    assert mixed == loaded(*terms, antiperiodic=["fermion"])
    loaded(*terms, version=1, antiperiodic=["fermion", "boson"])
    loaded(terms[1], version=1, antiperiodic=["fermion"])


def test_a_file_of_version_2_keeps_its_meaning():
    theory = lf.Theory.load(FILES / "adjoint.toml", 7)
    expected = plain_matrix(tomllib.loads((FILES / "adjoint.toml").read_text()), theory.basis())
    np.testing.assert_allclose(theory.matrix().toarray(), expected, atol=1e-12)
    assert (theory.mass("boson"), theory.space.most_particles, theory.dimension(0)) == (1.5, 4, 0)


class Heavier(lf.Yukawa):
    def one_body_energies(self, species):
        return super().one_body_energies(species) + 1


@attrs.frozen
class OfAUser(lf.Theory):
    K: int

    @property
    def definition(self):
        return lf.Phi4(self.K).definition


@pytest.mark.parametrize(
    "theory",
    [
        lf.Yukawa(6),
        Heavier(5),
        OfAUser(7),
        lf.Phi4(9, 1, 24, antiperiodic=True),
        lf.Schwinger(8, (0.5, 1)),
        lf.QCD2(6, 2),
        lf.AdjointQCD2(9, 2),
        lf.QCD(3, 0, 1, 2, coupling=5),
        lf.Theory.load(FILES / "yukawa4d.toml", 3, transverse_cutoff=1),
    ],
    ids=lambda theory: type(theory).__name__,
)
@pytest.mark.parametrize("most", [1, 2, 3])
def test_a_truncation_is_a_projection(theory, most):
    basis = theory.basis()
    kept = [i for i, state in enumerate(basis) if theory.to_fock(state).n_particles <= most]
    if not kept:
        with pytest.raises(ValueError, match=r"no state has K=.*max_particles is 1"):
            theory.truncated(most)
        return
    truncated, expected = theory.truncated(most), theory.matrix()[kept][:, kept].toarray()
    assert truncated.basis() == [basis[i] for i in kept]
    np.testing.assert_allclose(truncated.matrix().toarray(), expected, atol=1e-12)
    row = truncated.row(basis[kept[0]])
    assert row.keys() <= set(truncated.basis())
    assert [row.get(basis[i], 0) for i in kept] == pytest.approx(expected[0], abs=1e-12)
    assert pickle.loads(pickle.dumps(truncated)) == truncated != theory
    assert f"max_particles={most}" in repr(truncated) and "max_particles" not in repr(theory)
    assert truncated.with_interactions_scaled(0.5).space == truncated.space


def test_a_higher_truncation_is_honoured_or_warned_of():
    content = document(max_particles=2)
    assert lf.Theory.from_dict(content, 6, max_particles=4) == loaded(max_particles=4)
    with pytest.warns(UserWarning, match="can only lower.*pass max_particles=4"):
        assert loaded(max_particles=2).truncated(4) == loaded(max_particles=2)


def test_t_hoofts_problem():
    """Two bodies, against the equation for their wave function."""
    K, mass, coupling, casimir = 160, 0.4, 1.3, 4 / 3
    k = np.arange(1, K, 2)
    distance = np.subtract.outer(k, k) + np.diag(np.full(len(k), np.inf))
    exchange = 2 * casimir * coupling**2 / np.pi / distance**2
    matrix = np.diag(mass**2 * (1 / k + 1 / (K - k)) + exchange.sum(axis=1)) - exchange
    mesons = lf.QCD2(K, 3, mass, coupling).truncated(2)
    found = [state.mass_squared for state in lf.spectrum(mesons)]
    assert mesons.singlet_dimension() == 80
    assert found == pytest.approx(K * np.linalg.eigvalsh(matrix)[:5])


@pytest.mark.parametrize(
    ("theory", "version"),
    [
        (lf.Yukawa(7), 2),
        (lf.Yukawa(7, pair_vertex="lagrangian").truncated(3), 2),
        (lf.Phi4(7, 1, 24), 2),
        (lf.Phi4(7, 1, -2), 2),
        (lf.Schwinger(8), 1),
        (lf.QCD2(5, 3), 1),
        (lf.AdjointQCD2(7, 3), 2),
    ],
    ids=str,
)
def test_a_theory_read_from_its_document_is_the_same(theory, version):
    content = json.loads(json.dumps(theory.to_dict()))
    stored = lf.Theory.from_dict(content, theory.K)
    assert content["version"] == version and stored.to_dict() == content
    assert (stored.space, stored.masses_squared) == (theory.space, theory.masses_squared)
    assert len(stored.as_squares().squares) == len(theory.as_squares().squares)
    np.testing.assert_allclose(stored.matrix().toarray(), theory.matrix().toarray(), atol=1e-13)


@pytest.mark.parametrize("theory", [lf.Yukawa(5), lf.Phi4(6, 1, 24)], ids=str)
def test_it_has_the_same_circuit(theory):
    stored = lf.Theory.from_dict(theory.to_dict(), theory.K)
    first, second = (lf.SquaresBlockEncoding(each, 6) for each in (theory, stored))
    assert first.alpha == pytest.approx(second.alpha, rel=1e-12)
    assert lf.cost(first).toffolis == lf.cost(second).toffolis


def test_its_ramp_scales_the_terms_and_not_the_coupling():
    def stored(theory, fraction):
        return lf.Theory.from_dict(theory.to_dict(), theory.K).with_interactions_scaled(fraction)

    schwinger, yukawa = lf.Schwinger(6), lf.Yukawa(4)
    difference = stored(schwinger, 0.25).matrix() - schwinger.with_interactions_scaled(0.5).matrix()
    assert abs(difference).max() < 1e-14
    assert stored(yukawa, 0).energies["boson", 0] == pytest.approx(yukawa.energies["boson", 0])


def test_squares_within_follow_the_parameters():
    content = lf.Phi4(6).to_dict()
    assert len(lf.Theory.from_dict(content, 6, coupling=3).as_squares().squares) == 2
    assert not lf.Theory.from_dict(content, 6, coupling=-3).as_squares().squares


@pytest.mark.parametrize(
    ("coefficient", "n", "parameters"),
    [
        ("1 / (1 - n/49)", 49, {}),
        ("(1 - n/49)^-2", 49, {}),
        ("1 / (0.1*n - 0.3)", 3, {}),
        ("1 / (g*n - 0.7)", 7, {"g": 0.1}),
        ("1 / (1 - g*n)", 49, {"g": 1 / 49}),
        ("1 / (n*n/49/49 - 1)", 49, {}),
        ("1 / (1/n*49 - 1)", 49, {}),
        ("1 / (sqrt(n)^2 - 2)", 2, {}),
        ("1 / (sqrt(2)*n - sqrt(18))", 3, {}),
        ("1 / (log(n) - log(2) - log(5))", 10, {}),
        ("1 / log(n * (1/49))", 49, {}),
        ("1 / (harmonic(n) - 11/6)", 3, {}),
        ("1 / (n/49 + 1e8 - 1e8 - 1)", 49, {}),
        ("1 / (1 - n * (1/K) * 60/49)", 49, {}),
        ("sqrt(abs(1 - n * (1/49)))", 49, {}),
    ],
)
def test_zeros_are_exact(coefficient, n, parameters):
    assert np.flatnonzero(energies(coefficient, **parameters) == 0).tolist() == [n - 1]


def test_what_is_small_is_not_zero():
    assert energies("1 / (n + 1e-20 - 49)")[48] == pytest.approx(1e20)
    assert energies("1 / (1 - n/49.00000000001)")[48] == pytest.approx(4.9e12)
    assert energies("1 / (sqrt(n + 1e-30) - 7)")[48] == pytest.approx(14e30)


def test_zeros_are_exact_among_several_momenta_and_in_weights():
    def matrix(coefficient, weight):
        squares = [{"weight": weight, "terms": [term("a(k)")]}]
        terms = term("a+(k) a(l) a(m)", coefficient, plus_adjoint=True)
        return loaded(terms, K=52, squares=squares, max_particles=2).matrix().toarray()

    np.testing.assert_allclose(
        matrix("m / (1 - (l + m) * (1/49)) + 1 / (0.1*k - 0.1*m - 0.3)", "1 / (1 - x * (1/49))^2"),
        matrix("49 * m / (49 - k) + 10 / (l - 3)", "49^2 / (49 - x)^2"),
    )


@pytest.mark.parametrize(
    ("coefficient", "antiperiodic"),
    [
        ("(-1)^(k + 2*l)", []),
        ("(-2)^(k + 2*l - 3*m + 1)", []),
        ("(-1)^((k + 3*l) / 2)", ["boson"]),
        ("(-1)^(k*k + l)", []),
        ("abs(k - m) * abs((l - n) / -k) / K", []),
        ("1 / (K + 1 - k - l) + exp(-k / K)", []),
    ],
)
def test_signs_and_the_new_names(coefficient, antiperiodic):
    content = document(term(QUARTIC, coefficient, plus_adjoint=True), antiperiodic=antiperiodic)
    theory = lf.Theory.from_dict(content, 8)
    np.testing.assert_allclose(
        theory.matrix().toarray(), plain_matrix(content, theory.basis()), atol=1e-12
    )


@pytest.mark.parametrize("name", ["even", "max_particles", "transverse_cutoff", "abs", "n_colors"])
def test_a_parameter_of_version_1_may_have_a_later_name(name):
    content = document(term("a+(K) a(K)", f"{name} / K"), version=1, parameters={name: 2})
    theory = lf.Theory.from_dict(content, 4, **{name: 0.5})
    assert theory.mass("boson") ** 2 == pytest.approx(0.5) and theory.dimension() == 5
    assert theory.to_dict()["version"] == 1


def test_an_unused_parameter_of_version_1_with_a_later_name_only_warns():
    with pytest.warns(UserWarning, match=r"max_particles is a key.*has no effect"):
        assert loaded(version=1, parameters={"max_particles": 2}).dimension() == 11


@pytest.mark.parametrize(
    "keys",
    [
        {"terms": [term(QUARTIC, "1 / (k + l - m - n)")]},
        {"terms": [term(QUARTIC, "k - l")]},
        {"terms": [term("b+(k) b+(l) b(m) b(n)")]},
        {"terms": [term("a+(n) a(n)", "0 * n")]},
        {"terms": [term("a+(k) a(l) a(m)", plus_adjoint=True)], "antiperiodic": ["boson"]},
        {"squares": [{"weight": 1, "terms": [term("a+(k)")]}]},
        {"squares": [{"weight": 1, "terms": [term("b(k) b(l)")]}]},
        {"squares": [{"weight": 1, "terms": [term("a(k) a(l)")], "zero_mode": True}]},
        {"squares": [{"weight": 0, "terms": [term("a(k)")]}]},
    ],
)
def test_a_term_that_vanishes_everywhere(keys):
    with pytest.warns(UserWarning, match=r"vanishes at every momentum.*term 1"):
        theory = lf.Theory.from_dict(document() | keys, 6)
    theory.truncated(3).with_interactions_scaled(0)


def test_a_term_that_vanishes_only_by_choice_does_not_warn():
    loaded(term(QUARTIC, "g + (h - 1) * k * m"), parameters={"g": 0, "h": 1})
    loaded(term(QUARTIC), K=1)
    loaded(term(QUARTIC), max_particles=1)
    loaded(squares=[{"weight": "g", "terms": [term("b(k) b(l)", "k")]}], parameters={"g": 0})


ADJOINT = [term(f"a{i}+(n) a{i}(n)") for i in range(3)]


def with_colors(*terms, **colors):
    return loaded(*ADJOINT, *terms, n_colors=2, colors=colors)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: loaded(even=["boson"], antiperiodic=["boson"]), "both even and antiperiodic"),
        (lambda: loaded(even=["boson"], K=7), "no state has K=7, since all momenta are even"),
        (lambda: loaded(even="boson"), "even must be a list"),
        (lambda: loaded(max_particles=1, antiperiodic=["boson"]), "max_particles is 1"),
        (lambda: loaded(max_particles=0), "max_particles must be an integer of at least 1"),
        (lambda: lf.Phi4(4).truncated(2.0), "max_particles must be an integer"),
        (lambda: lf.Phi4(4).truncated(2).row(lf.FockState(bosons=[2, 1, 1])), "has 3 particles"),
        (lambda: loaded(term("d+(n) d(n)"), majorana=True), r"term 1 'd\+.*there is no d"),
        (lambda: loaded(term("b+(k) a(l)"), majorana=True), "the parity of the number of b"),
        (lambda: loaded(term("a+(k) b(l) b(m)")), "does not conserve charge"),
        (lambda: loaded(majorana="yes"), "majorana must be true or false"),
        (lambda: loaded(version=1, even=[]), "the key 'even' needs version = 2"),
        (lambda: loaded(version=1, majorana=True), "the key 'majorana' needs version = 2"),
        (lambda: loaded(version=1, max_particles=2), "'max_particles' needs version = 2"),
        (lambda: loaded(term("a+(n) a(n)", "K"), version=1), "K in a formula needs version = 2"),
        (lambda: loaded(term("a+(n) a(n)", "abs(n)"), version=1), "abs in a formula needs"),
        (lambda: loaded(term("a+(K) a(K)"), term("a+(n) a(n)", "K")), "unknown name 'K'"),
        (lambda: energies("abs(n)", abs=2), "abs is no function here"),
        (lambda: loaded(version=1, parameters={"n_colors": 2}), "must stand above"),
        (lambda: loaded(parameters={"max_particles": 2}), "must stand above"),
        (lambda: loaded(parameters={"even": ["boson"]}), "must stand above"),
        (lambda: lf.Theory(4, terms=ADJOINT, parameters={"n_colors": 2}), "is a key of the theory"),
        (lambda: energies("0,5 / n"), "write a decimal with a point"),
        (lambda: energies("“1 / n”"), "plain quotes"),
        (lambda: energies("(-1)^(n / 2)"), "not a real number"),
        (lambda: loaded(term(QUARTIC, "(-1)^(k/2 + l)")), "not a real number"),
        (lambda: loaded(term(QUARTIC, "abs(k - 2*l)")), "does not factorise, at abs"),
        (lambda: loaded(colors={"adjoint": ["a0 a1 a2"]}), "colors needs n_colors"),
        (lambda: with_colors(adjoint=["a0 a1"]), "lists 3 labels"),
        (lambda: with_colors(adjoint=["a0 a1 a3"]), "label 3 is in no term"),
        (lambda: with_colors(adjoint=["a0 a1 a1"]), "label 1 is listed twice"),
        (lambda: with_colors(adjoint=["a0 a1 g2"]), "'g2' is no particle"),
        (lambda: with_colors(triplet=["a0 a1 a2"]), "a representation must be one of"),
        (lambda: with_colors(term(QUARTIC), adjoint=["a0 a1 a2"]), r"not keep SU\(2\) colour"),
        (lambda: loaded(masses_squared={"b": 1}), "no such particle"),
        (lambda: loaded(masses_squared={"a": -1}), "not negative"),
        (lambda: loaded(squares_within=[{"weight": 1, "terms": [term("b(k)")]}]), "no particle b0"),
        (lambda: lf.AdjointQCD2(7, 9), "n_colors must be an integer from 2 to 7"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message), warnings.catch_warnings(action="ignore"):
        call()
