"""Small theories with even momenta, truncations and Majorana fermions, for all the circuits."""

import pytest

import lfbloqs as lf
from tests.physics.random_theories import small_theory


def yukawa_with(K, **keys):
    return lf.Theory.from_dict(lf.Yukawa(K, 1, 0.8, 3).to_dict() | {"version": 2, **keys}, K)


def majorana(K, *strings, **keys):
    letters = sorted({operator[0] for string in strings for operator in string.split()})
    terms = [{"operators": f"{x}+(n) {x}(n)", "coefficient": "1 / n"} for x in letters]
    coefficient = "(1 + k / 3) / sqrt(l) / m**2"
    terms += [{"operators": x, "coefficient": coefficient, "plus_adjoint": True} for x in strings]
    return lf.Theory(K, terms=terms, majorana=True, **keys)


LATER = {
    "mixed boundaries": lambda: yukawa_with(7, antiperiodic=["fermion"], even=["boson"]),
    "even fermions": lambda: yukawa_with(6, even=["fermion"]),
    "three particles": lambda: yukawa_with(5, max_particles=3),
    "two bosons": lambda: lf.Phi4(7, 1, 24).truncated(2),
    "two quarks": lambda: lf.QCD2(6, 2, 0.5, 2).truncated(2),
    "adjoint": lambda: lf.AdjointQCD2(6, 2, 0.5, 2),
    "one to three": lambda: majorana(9, "b+(k) b(l) b(m) b(n)"),
    "pairs": lambda: majorana(6, "a+(k) b(l) b(m)", "a+(k) a+(n) b(l) b(m)", max_particles=4),
}
every_later = pytest.mark.parametrize("theory", [make() for make in LATER.values()], ids=LATER)


def later_theory(seed, most_states):
    """A random one: every fourth has colour."""
    return small_theory(seed, most_states, kind="colored" if seed % 4 == 3 else "later")
