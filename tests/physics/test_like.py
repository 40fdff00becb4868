"""Sectors chosen by a state, against numbers that are known by other means."""

from collections import Counter

import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs import FockState


def scalars(K, n_labels, *interactions):
    free = [
        {"operators": f"a{i}+(n) a{i}(n)", "coefficient": f"{1 + i} / n"} for i in range(n_labels)
    ]
    others = [
        {"operators": o, "coefficient": "0.7 / k", "plus_adjoint": True} for o in interactions
    ]
    return lf.Theory(K, terms=free + others)


def labels(particles):
    return Counter(p[-1] if isinstance(p, tuple) else 0 for p in particles)


def masses(*arguments, **options):
    return [state.mass_squared for state in lf.spectrum(*arguments, count=10**4, **options)]


@pytest.mark.parametrize(
    ("model", "number"),
    [
        (
            scalars(6, 2, "a0+(k) a1+(l) a0(m) a1(n)", "a0+(k) a0(l) a0(m) a1(n)"),
            lambda n: n[0] - n[1],
        ),
        (scalars(6, 2, "a1+(k) a0(l) a0(m)", "a0+(k) a1(l) a1(m)"), lambda n: (n[0] - n[1]) % 3),
        (scalars(6, 2, "a1+(k) a0(l) a0(m)"), lambda n: n[0] + 2 * n[1]),
        (
            scalars(5, 3, "a2+(k) a0(l) a1(m)", "a0+(k) a0+(l) a1(m) a1(n)"),
            lambda n: (n[0] + n[1] + 2 * n[2], (n[0] + n[2]) % 2),
        ),
        (scalars(5, 2), lambda n: (n[0], n[1])),
    ],
    ids=["complex scalar", "modulo 3", "weighted", "exact and modulo 2", "free"],
)
def test_the_states_are_those_with_the_same_numbers(model, number):
    basis, matrix = model.basis(), model.K * model.matrix().toarray()
    numbers = [number(labels(state.bosons)) for state in basis]
    for value, state in dict(zip(numbers, basis)).items():
        kept = [other == value for other in numbers]
        exact = np.linalg.eigvalsh(matrix[kept][:, kept])
        assert masses(model, like=state) == pytest.approx(exact)


def test_flavours_split_the_singlets_whatever_the_colours_of_like():
    model = lf.QCD2(6, 2, (0.5, 1.5))
    by_flavor = {}
    for state in model.basis(0):
        n_heavy = [
            sum(n for i, n in labels(ps).items() if i >= 2)
            for ps in (state.fermions, state.antifermions)
        ]
        by_flavor.setdefault(n_heavy[0] - n_heavy[1], []).append(state)
    parts = {heavy: masses(model, like=states[0]) for heavy, states in by_flavor.items()}
    assert sorted(m for part in parts.values() for m in part) == pytest.approx(masses(model))
    assert parts[1] == pytest.approx(parts[-1]) and parts[0][0] < parts[1][0]
    assert masses(model, like=by_flavor[1][-1]) == pytest.approx(parts[1])


def test_without_transverse_momenta_qcd_conserves_helicity():
    qcd = lf.QCD(3, 0, 1, 2, quark_masses=[1], coupling=20)

    def spin(state):
        weights = {"quark": 1, "antiquark": 1, "gluon": 2}
        return sum(weights[kind] * p.helicity for kind, ps in state.by_kind.items() for p in ps)

    like = lf.QCDState([lf.Parton(2)], [lf.Parton(1)])
    states = lf.spectrum(qcd, like=like, count=100)
    assert 0 < len(states) < qcd.singlet_dimension(0)
    present = abs(np.array([state.amplitudes for state in states])).max(axis=0) > 1e-12
    assert {spin(state) for state, used in zip(qcd.basis(0), present) if used} == {2}


def test_like_gives_the_charge_and_agrees_with_parity():
    assert masses(lf.Yukawa(5), like=FockState([3, 2])) == masses(lf.Yukawa(5), 2)
    odd = FockState(bosons=[6])
    assert masses(lf.Phi4(6), like=odd) == masses(lf.Phi4(6), parity="odd")
    assert masses(lf.Phi4(6), 0, like=odd, parity="odd") == masses(lf.Phi4(6), like=odd)


def test_a_ramp_is_not_held_up_by_levels_of_other_flavours():
    model = scalars(2, 2, "a0+(k) a1+(l) a0(m) a1(n)")
    assert lf.ramp_gap(model, FockState(bosons=[2])) == np.inf


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lf.Yukawa(4), {"like": FockState([4]), "charge": 0}, "like has charge 1, but charge is 0"),
        (lf.Yukawa(4), {"like": FockState([3])}, "has momentum 3"),
        (lf.Yukawa(4), {"like": "|4; -; ->"}, "must be a FockState"),
        (lf.Phi4(4), {"like": FockState(bosons=[(4, 1)])}, "lacks: boson of label 1"),
        (lf.Phi4(4), {"like": FockState(bosons=[4]), "parity": "even"}, "odd number of bosons"),
        (lf.QCD2(3), {"like": FockState([3])}, "no colour singlet has charge 1"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        lf.spectrum(model, **options)
