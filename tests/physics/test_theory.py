"""Theories as they are typed: files, coefficients, and what is refused."""

import codecs
import itertools
import math
from random import Random

import attrs
import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs.physics.algebra.arguments import Momenta
from lfbloqs.physics.states.fock import SPECIES
from lfbloqs.physics.states.space import FockSpace
from tests.helpers import ROOT
from tests.physics.plain import plain_matrix
from tests.physics.random_theories import small_theory

FILES = ROOT / "tests" / "data" / "theories"
QUARTIC = "a+(k) a+(l) a(m) a(n)"


def assert_same_matrix(first, second):
    assert first.basis() == second.basis()
    np.testing.assert_allclose(first.matrix().toarray(), second.matrix().toarray(), atol=1e-12)


def of_term(operators, coefficient="1", K=6, **more):
    term = {"operators": operators, "coefficient": coefficient, "plus_adjoint": True} | more
    return lf.Theory(K, parameters={"g": 0.5}, terms=[term])


def of_square(*strings, weight="1", **more):
    terms = [{"operators": operators, "coefficient": "1"} for operators in strings]
    return lf.Theory(6, squares=[{"weight": weight, "terms": terms} | more])


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("phi4", lf.Phi4(9, 0.5, 24)),
        ("schwinger", lf.Schwinger(12, 0.25, 2)),
        ("yukawa", lf.Yukawa(7, 1.5, 0.8, 3, 64)),
    ],
)
def test_a_file_gives_the_built_in_theory(name, model):
    arguments = {k: v for k, v in attrs.asdict(model).items() if not isinstance(v, str | bool)}
    assert_same_matrix(lf.Theory.load(FILES / f"{name}.toml", **arguments), model)
    assert_same_matrix(lf.Theory.from_dict(model.to_dict(), model.K), model)


def test_the_file_in_the_manual(tmp_path):
    page = (ROOT / "docs" / "theories.md").read_text(encoding="utf-8")
    (path := tmp_path / "mine.toml").write_text(page.split("```toml")[1].split("```")[0])
    theory, schwinger = lf.Theory.load(path, 8, g=0.1), lf.Schwinger(8, 0.5)
    found = [[theory.entry(a, b) for a in schwinger.basis()] for b in schwinger.basis()]
    np.testing.assert_allclose(found, schwinger.matrix().toarray(), atol=1e-12)


def test_a_file_of_colours_of_version_one_keeps_its_meaning():
    theory, built_in = lf.Theory.load(FILES / "colors.toml", 6), lf.QCD2(6, 2, 1.6)
    assert_same_matrix(theory, built_in)
    assert (theory.n_colors, theory.dimension(0), len(lf.spectrum(theory, count=99))) == (2, 20, 5)


def test_a_file_of_version_one_keeps_its_meaning():
    theory = lf.Theory.load(FILES / "labels.toml", 5, **{"lambda": 3})
    assert theory.space == FockSpace(5, (0, 1), (0,), (0, 2), ["fermion"])
    assert repr(theory) == "Theory('two flavours and two scalars', K=5, g=0.5, lambda=3.0)"
    content = theory.to_dict()
    content["parameters"]["quartic"] = content["parameters"].pop("lambda")
    for term in content["terms"]:  # as Python spells them
        term["coefficient"] = term["coefficient"].replace("^", "**").replace("lambda", "quartic")
    matrix = theory.matrix().toarray()
    np.testing.assert_allclose(matrix, plain_matrix(content, theory.basis()), atol=1e-12)
    assert (len(matrix), matrix.trace(), (matrix**2).sum()) == pytest.approx(
        (176, 1144.694578, 10389.719548)
    )


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("+(", "†(").encode(),
        lambda text: text.replace("**", "^").encode(),
        lambda text: text.replace("pi", "π").replace('"-1"', '"\N{MINUS SIGN}1"').encode(),
        lambda text: text.replace('"-1"', '"\N{EN DASH}1"').encode(),
        lambda text: text.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        lambda text: text.replace("massive", "massive\N{ZERO WIDTH NON-JOINER}").encode(),
        lambda text: text.replace('"1"', "1").encode(),
    ],
)
def test_other_ways_to_save_a_file(saved, tmp_path):
    (path := tmp_path / "theory.toml").write_bytes(saved((FILES / "schwinger.toml").read_text()))
    assert_same_matrix(lf.Theory.load(path, 8), lf.Schwinger(8))


@pytest.mark.parametrize(
    "coefficient",
    [
        "1 / sqrt(k*l*m*n)",
        "1 / (k - m) + 1 / (n - l)",
        "1 / ((k - m) * (n - l))",
        "1 / (k + l - m)",
        "sqrt((k - m) * (n - l))",
        "sqrt((-k) * (-l))",
        "(k + 2*l - 1/m)**3",
        "exp(-(k**2 + l**2 + g) / 7)",
        "2**(k + 2*l) * (-1)**m",
        "log(g * k / (m + n))",
        "1 / (k + g + l)",
        "1 / (k + l - m - n) + k / 0 + 0 * l",
        "(k/2 - m/2)**2 / (2*k - 2*m)",
        "-k**2 + harmonic(k + m)",
    ],
)
def test_coefficients_that_factorise(coefficient):
    theory = of_term(QUARTIC, coefficient)
    expected = plain_matrix(theory.to_dict(), theory.basis())
    np.testing.assert_allclose(theory.matrix().toarray(), expected, rtol=1e-12, atol=1e-12)


def test_a_term_needs_to_be_real_only_where_momentum_is_conserved():
    theory = of_term("a+(k) a(l) a(m)", "log(k - 1) * sqrt(k - l)")
    assert theory.entry(lf.FockState(bosons=[6]), lf.FockState(bosons=[5, 1])) == pytest.approx(
        math.log(5) * (1 + math.sqrt(5))
    )


def test_symmetry_is_judged_by_value_and_not_by_form():
    terms = [
        {"operators": "a+(k) a(l) a(m)", "coefficient": "1/l + 1/m"},
        {"operators": "a+(l) a+(m) a(k)", "coefficient": "k / (l * m)"},
    ]
    assert_same_matrix(lf.Theory(6, terms=terms), of_term("a+(k) a(l) a(m)", "2/l"))
    assert lf.Theory(200, terms=terms).products
    terms[1]["coefficient"] += " + exp(-1000 / l)"  # nothing at small momenta
    with pytest.raises(ValueError, match="not symmetric"):
        lf.Theory(200, terms=terms)


@pytest.mark.parametrize("conserved", [True, False])
def test_the_arguments_that_occur(conserved):
    shapes = [(-1, 1), (-1, 1, 1), (-1, -1, 1), (-1, -1, 1, 1), (-1, 1, 1, 1)]
    for K, ways in itertools.product((3, 8), shapes if conserved else [(1,), (1, 1), (-1, 1)]):
        for fields in itertools.product([(1, 1), (1, 2), (2, 2)], repeat=len(ways)):
            lowest, steps = zip(*fields)
            if len(set(fields)) == 3:  # there are only two fields
                continue
            momenta = Momenta(K, ways, steps, conserved, lowest)
            tuples = np.array(list(itertools.product(*(range(n, K + 1, s) for n, s in fields))))
            x, removed = tuples @ ways, tuples @ np.maximum(ways, 0)
            tuples = tuples[((x == 0) if conserved else (x > 0)) & (removed <= K)]
            for signs in itertools.product((0, 1, -1), repeat=len(ways)):
                if np.count_nonzero(signs) <= 2 and next(filter(None, signs), 0) == 1:
                    assert set(momenta.grid[momenta.reachable(signs)]) == set(tuples @ signs)


@pytest.mark.parametrize(
    ("coefficient", "mass_squared"),
    [
        ("g**2 / n", 0.25),
        ("(4 + g * log(n)) / n + 3 * n - 1", 4),
        ("(2 / sqrt(n))**2 + 1 / n**2", 4),
        ("(n + 3) * (1/n + 1)", 3),
        ("1 / (n + 1)", 0),
        ("-1 / n", 0),
    ],
)
def test_the_bare_mass_is_the_part_over_n(coefficient, mass_squared):
    theory = of_term("a+(n) a(n)", coefficient, plus_adjoint=False)
    assert theory.mass("boson") ** 2 == pytest.approx(mass_squared)


@pytest.mark.parametrize("seed", range(12))
def test_spaces_ramps_and_scales(seed):
    theory, rng = small_theory(seed, 30), Random(seed)
    space, basis = theory.space, theory.basis()
    assert {space.random_state(rng) for _ in range(3000)} == set(basis) >= set(space.edge_states())
    for charge in {state.charge for state in basis}:
        inside = [state for state in basis if state.charge == charge]
        assert theory.basis(charge) == inside and theory.dimension(charge) == len(inside)
        heaviest = max(lf.free_mass_squared(theory, state) for state in inside)
        assert lf.largest_scale_squared(theory, charge) == pytest.approx(heaviest)
    for species in SPECIES:
        lists = [sorted(set(state.modes(species)), reverse=True) for state in basis]
        assert space.most_modes(species) >= max(map(len, lists))
    free, half, whole = (theory.with_interactions_scaled(f).matrix().toarray() for f in (0, 0.5, 1))
    assert not (free - np.diag(free.diagonal())).any()
    np.testing.assert_allclose(
        [2 * half - free, whole], [theory.matrix().toarray()] * 2, atol=1e-11
    )


@pytest.mark.parametrize(
    ("coefficient", "message"),
    [
        ("gg", "unknown name 'gg'; did you mean 'g'"),
        ("x", "unknown name 'x'"),
        ("sin(k)", "unknown function 'sin'"),
        ("g(k)", "a product needs its"),
        ("2 k", "cannot be read"),
        ("", "cannot be read"),
        ("k # note", "the character '#'"),
        ("k.real", "may have only numbers"),
        ("k // 2", "may have only numbers"),
        ("sqrt(k, l)", "the character ','"),
        ("__import__('os')", "the character"),
        ("print(1)", "unknown function 'print'"),
        ("True", "unknown name 'True'"),
        ("2j", "not real"),
        ("sqrt(-g)", "not a real number"),
        ("sqrt(k - m)", "not a real number"),
        ("(-k)**0.5", "not a real number"),
        ("harmonic(-k)", "not a real number"),
        ("log(k - 1)", "too large"),
        ("1 / (k*l + m)", "does not factorise"),
        ("1 / (k + 2*l)", "does not factorise"),
        ("exp(k * l)", "does not factorise"),
        ("k**l", "does not factorise"),
        ("9**9**9**9", "too large"),
        ("1e60", "too large"),
        ("1e999 * k", "too large"),
        ("k**40 * l**40", "too large"),
        ("exp(200 * k)", "too large"),
        pytest.param("9" * 400, "too large|cannot be read", id="digits"),
        ("(1/k + 1/l)**1e9", "multiplies out to more than"),
        ("(1/k + 1/l + 1/m + 1/n)**30", "multiplies out to more than"),
        pytest.param("(" * 900 + "k" + ")" * 900, "nested too deeply", id="brackets"),
        pytest.param("-" * 900 + "k", "nests over|nested too deeply", id="signs"),
        pytest.param("k+" * 900 + "k", "nests over|nested too deeply", id="sum"),
        pytest.param("k " * 9000, "over 4,000 characters", id="long"),
    ],
)
def test_a_bad_coefficient_is_refused_with_its_term(coefficient, message):
    with pytest.raises(ValueError, match=message) as caught:
        of_term(QUARTIC, coefficient)
    assert str(caught.value).startswith(f"term 1 '{QUARTIC}': the coefficient")
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: of_term("a(k) a+(l)"), "term 1 .*not normal-ordered"),
        (lambda: of_term("b+(k) a(l)"), "term 1 .*does not conserve charge"),
        (lambda: of_term("a(k) a(l)"), "cannot conserve momentum"),
        (lambda: of_term("a(k)"), "two to four operators"),
        (lambda: of_term("a+(j) " + QUARTIC), "two to four operators"),
        (lambda: of_term("a+(k) a(l) a(l)"), "only a one-body term may repeat"),
        (lambda: of_term("c+(k) c(k)"), "cannot read an operator at 'c"),
        (lambda: of_term("a+(k) a(l) a(k-l)"), r"cannot read an operator at 'a\(k-l"),
        (lambda: of_term("a64+(k) a(k)"), "label must be below 64"),
        (lambda: of_term("a+(g) a(g)"), "both a momentum and a parameter"),
        (lambda: of_term("a+(pi) a(pi)"), "taken by a function or a constant"),
        (lambda: of_term("a+(k) a(l) a(m)", plus_adjoint=False), "term 1 .*not symmetric"),
        (lambda: of_term(QUARTIC, "k*l", plus_adjoint=False), "term 1 .*not symmetric"),
        (lambda: of_term("b1+(n) b(n)", plus_adjoint=False), "not symmetric"),
        (lambda: of_term(QUARTIC, plus_adjoint="no"), "must be true or false"),
        (lambda: of_term(QUARTIC, adjoint=True), "term 1 .*unknown key 'adjoint'"),
        (lambda: of_term(QUARTIC, 1j), "coefficient must be a finite number"),
        (lambda: of_term(QUARTIC, K=10**10), "too large for memory"),
        (lambda: of_square("a(k)", weight="2 - x"), "square 1: the weight .*negative at x=6"),
        (lambda: of_square("a(k)", weight="k"), "unknown name 'k'"),
        (lambda: of_square("b(k)", "d(k)"), "square 1: term 2 .*does not conserve charge"),
        (lambda: of_square("a+(k) a(l) a(m)"), "one or two operators"),
        (lambda: of_square("a+(k) a(k)"), "needs zero_mode"),
        (lambda: of_square("a(x)"), "'x' is the momentum of the square"),
        (lambda: of_square(*["a(k)"] * 300), "more than 50,000 products"),
        (lambda: lf.Theory(4), "at least one term"),
        (lambda: lf.Theory(4, terms=["a+(n) a(n)"]), "term 1: expected a table"),
        (lambda: lf.Theory(4, terms=[{"operators": QUARTIC}]), "'coefficient' is missing"),
        (lambda: lf.Theory(4, parameters={"g": "1"}), "g must be a finite number"),
        (lambda: lf.Theory(4, parameters={"g": 10**400}), "g must be at most"),
        (lambda: lf.Theory(4, parameters={"K": 4}), "K is the resolution"),
        (lambda: lf.Theory(4, antiperiodic="fermion"), "must be a list"),
        (lambda: lf.Theory(4, name="\x1b[2J"), "one short line of plain text"),
        (
            lambda: attrs.evolve(of_square("b(k)"), K=2, antiperiodic=["fermion"]),
            "no state has K=2",
        ),
        (lambda: lf.Theory.load(FILES / "phi4.toml", 4, mas=1), "unknown parameter 'mas'; did you"),
        (lambda: lf.Phi4(4).row(lf.FockState([4])), "this theory lacks: fermion"),
        (lambda: lf.Schwinger(4).row(lf.FockState([2], [2])), "even momentum"),
        (lambda: lf.FockState([(1, -1)]), "each label of fermions must be"),
        (lambda: lf.FockState([(1, 0), 1]), "Pauli exclusion"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"version = 3\nnew_key = 1", "format version 3.*a later release"),
        (b"name = 'a'", "'version' is missing"),
        (b"version = true", "version must be a positive integer"),
        (b"version = 1\n[[term]]", "unknown key 'term'; did you mean 'terms'"),
        (b"version = 1\n[terms]", r"in a file, \[\[terms\]\]"),
        (b"version = 1\nname = ", "not valid TOML"),
        (b"```toml\nversion = 1\n```", "not valid TOML.*line 1.*'```toml'"),
        ("version = 1\nname = “a”".encode(), "not valid TOML.*'name = “a”'"),
        (b"version = 1\n# \x86", "line 2 is not UTF-8"),
        pytest.param(b"a = " + b"[" * 5000, "not valid TOML", id="deep"),
        pytest.param(b"#" * 3_000_000, "at most 2 MB", id="large"),
    ],
)
def test_a_bad_file_is_named(content, message, tmp_path):
    (path := tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(ValueError, match=f"bad.toml: .*{message}"):
        lf.Theory.load(path, 4)
