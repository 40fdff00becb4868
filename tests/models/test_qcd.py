"""The Hamiltonian of QCD in 3+1 dimensions, against Feynman's amplitudes and its symmetries."""

import math
from collections import defaultdict
from itertools import product
from random import Random

import attrs
import numpy as np
import pytest

import lfbloqs as lf
from tests.physics.plain import adjoint_matrices, plain_generator, plain_row

# The textbook |M|^2 / coupling^4, averaged over the initial helicities and colours and summed over
# the final ones, for N colours and quarks of mass squared m2.


def quark_antiquark(s, t, u, m2, N):
    exchange = ((s - 2 * m2) ** 2 + (u - 2 * m2) ** 2 + 4 * m2 * t) / t**2
    annihilation = ((t - 2 * m2) ** 2 + (u - 2 * m2) ** 2 + 4 * m2 * s) / s**2
    interference = 2 * (u - 2 * m2) * (u - 6 * m2) / (s * t)
    return (N * N - 1) / (2 * N * N) * (exchange + annihilation - interference / N)


def into_gluons(s, t, u, m2, N):
    first, second, rho = (m2 - t) / s, (m2 - u) / s, 4 * m2 / s
    colors = (N * N - 1) / (2 * N**3) * ((N * N - 1) / (first * second) - 2 * N * N)
    return colors * (first**2 + second**2 + rho - rho**2 / (4 * first * second))


def compton(s, t, u, m2, N):
    return (s * s + u * u) * (1 / t**2 - (N * N - 1) / (2 * N * N) / (s * u))


def gluon_gluon(s, t, u, m2, N):
    return 4 * N * N / (N * N - 1) * (3 - t * u / s**2 - s * u / t**2 - s * t / u**2)


NARROW = ((1, 1, 0), (4, -1, 0)), ((2, 1, 1), (3, -1, -1)), 2
WIDE = ((1, 1, 2), (5, -1, -2)), ((2, 2, 2), (4, -2, -2)), 4
PROCESSES = {  # the partons before and after, the mass squared, and the momenta with their cutoff
    quark_antiquark: ("qa", "qa", 1, NARROW),
    into_gluons: ("qa", "gg", 1 / 3, NARROW),
    compton: ("qg", "qg", 0, WIDE),
    gluon_gluon: ("gg", "gg", 0, WIDE),
}
KINDS = {"q": "quark", "a": "antiquark", "g": "gluon"}


def states_with(qcd, letters, momenta):
    """In every helicity and colour. There are none if a momentum is off the grid."""
    if any(n < 1 or max(abs(x), abs(y)) > qcd.transverse_cutoff for n, x, y in momenta):
        return []
    choices = [
        [(c, lf.Parton(*p, *labels)) for labels in product(*qcd.label_ranges(KINDS[c])[3:])]
        for c, p in zip(letters, momenta)
    ]
    return [
        lf.QCDState(*([p for c, p in chosen if c == letter] for letter in KINDS))
        for chosen in product(*choices)
    ]


def intermediate_states(qcd, before, after):
    """The two partons join, or one of them splits into a final one and a third."""
    found = [state for c in KINDS for state in states_with(qcd, c, [(qcd.K, 0, 0)])]
    for (c, p), (d, q), third in product(before, after, KINDS):
        exchanged = tuple((np.array([qcd.K, 0, 0]) - p - q).tolist())
        found += states_with(qcd, (c, d, third), (p, q, exchanged))
    charge = sum({"q": 1, "a": -1, "g": 0}[c] for c, _ in before)
    return [state for state in dict.fromkeys(found) if state.charge == charge]


def entries(qcd, rows, columns):
    """From `entry`, which we ask only where the colour charges agree and few partons differ."""

    def described(state):
        particles = [(s, p) for s, ps in qcd.to_fock(state).by_species.items() for p in ps]
        weight = np.sum([qcd.colors.weights[s, p[-1]] for s, p in particles], axis=0)
        return tuple(weight), set(particles)

    block, by_weight = np.zeros((len(rows), len(columns)), complex), defaultdict(list)
    for j, (weight, particles) in enumerate(map(described, columns)):
        by_weight[weight].append((j, particles))
    for i, (weight, particles) in enumerate(map(described, rows)):
        for j, others in by_weight[weight]:
            if len(particles ^ others) <= 4:
                block[i, j] = qcd.entry(rows[i], columns[j])
    return block


@pytest.mark.parametrize("N", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("formula", PROCESSES, ids=lambda formula: formula.__name__)
def test_tree_amplitudes(formula, N):
    first, second, m2, (incoming, outgoing, cutoff) = PROCESSES[formula]
    K, coupling = incoming[0][0] + incoming[1][0], 1.7
    qcd = lf.QCD(K, cutoff, 1, N, quark_masses=[math.sqrt(m2)], coupling=coupling)
    before, after = states_with(qcd, first, incoming), states_with(qcd, second, outgoing)
    # Once the other colours are summed over, that of the first parton makes no difference.
    before = [s for s in before if min(s.quarks + s.antiquarks + s.gluons).color == 1]
    between = intermediate_states(qcd, [*zip(first, incoming)], [*zip(second, outgoing)])
    s = qcd.free_mass_squared(before[0])
    assert qcd.free_mass_squared(after[0]) == pytest.approx(s)

    first_step = entries(qcd, between, before)
    reached = np.flatnonzero(first_step.any(axis=1))
    between = [between[i] for i in reached]
    gaps = np.array([(s - qcd.free_mass_squared(state)) / K for state in between])
    second_order = entries(qcd, after, between) / gaps @ first_step[reached]
    norm = 16 * math.pi**3 * math.sqrt(math.prod(n for n, _, _ in incoming + outgoing))
    amplitudes = (entries(qcd, after, before) + second_order) * norm / coupling**2

    def four_momentum(letter, n, kx, ky):
        return np.array([n, ((0 if letter == "g" else m2) + kx * kx + ky * ky) / n, kx, ky])

    transfers = (
        four_momentum(first[0], *incoming[0]) - four_momentum(letter, *p)
        for letter, p in zip(second, outgoing)
    )
    t, u = (plus * minus - kx * kx - ky * ky for plus, minus, kx, ky in transfers)
    average = (abs(amplitudes) ** 2).sum() / len(before)
    assert average == pytest.approx(formula(s, t, u, m2, N), rel=1e-12)


@pytest.mark.parametrize(
    "qcd",
    [
        lf.QCD(2, 1, 1, 2, quark_masses=[0.7], coupling=9),
        lf.QCD(3, 0, 1, 2, quark_masses=[0.7], coupling=9, gluon_counterterm=-1),
        lf.QCD(2, 0, 2, 3, quark_masses=[0.7, 2], coupling=9, quark_counterterm=0.3),
    ],
    ids=str,
)
def test_it_commutes_with_colour(qcd):
    content, matrix = qcd.to_dict(), qcd.matrix(0)
    for t in adjoint_matrices(qcd.n_colors)[[1, qcd.n_colors]]:
        generator = plain_generator(content, t, qcd.space.basis(0))
        assert abs(matrix @ generator - generator @ matrix).max() < 1e-13 < abs(generator).max()


def test_a_document_that_breaks_colour_is_refused():
    content = lf.QCD(4, 1, 2).to_dict()
    lf.Theory.from_dict(content, 4, transverse_cutoff=1)
    for square, position in [(0, 1), (9, -1), (20, 0), (-1, -1)]:
        changed = lf.QCD(4, 1, 2).to_dict()
        changed["squares"][square]["terms"][position]["coefficient"] += " * 1.001"
        with pytest.raises(ValueError, match=r"does not keep SU\(3\) colour"):
            lf.Theory.from_dict(changed, 4, transverse_cutoff=1)


PAPER = lf.QCD(quark_masses=[0.002, 0.005, 0.095, 1.27, 4.18], transverse_unit=0.1, coupling=2)


def test_states_convert_without_a_sign():
    rng = Random(0)
    for state in (PAPER.random_state(rng) for _ in range(50)):
        fock = PAPER.to_fock(PAPER.check(state))
        assert PAPER.from_fock(fock) == state
        assert fock.fermions == tuple((*p[:3], PAPER.label(p, "quark")) for p in state.quarks)


def test_the_papers_size():
    qcd, rng = attrs.evolve(PAPER, quark_counterterm=-0.5, gluon_counterterm=2), Random(1)
    stored = lf.Theory.from_dict(qcd.to_dict(), 20, transverse_cutoff=20)
    assert stored.space == qcd.space and stored.masses_squared == qcd.masses_squared
    free = qcd.with_interactions_scaled(0)
    for state in (qcd.random_state(rng) for _ in range(5)):
        fock = qcd.to_fock(state)
        shift = sum(-0.5 / p.n for p in state.quarks + state.antiquarks)
        shift += sum(2 / p.n for p in state.gluons)
        assert stored.free_mass_squared(fock) == pytest.approx(qcd.free_mass_squared(state))
        assert free.entry(state, state) == pytest.approx(qcd.free_mass_squared(state) / 20 + shift)
        assert stored.entry(fock, fock) == qcd.entry(state, state)


def test_a_row_is_that_of_the_operators_as_typed():
    qcd = lf.QCD(4, 1, 1, 2, quark_masses=[1], coupling=7)
    gluon = lf.Parton(1, 1, -1, color=1)
    state = lf.QCDState([lf.Parton(2, -1, 1)], gluons=[gluon, gluon._replace(kx=0, ky=0)])
    expected = plain_row(qcd.to_dict(), qcd.to_fock(state), 1)
    expected = {
        qcd.from_fock(fock): value for fock, value in expected.items() if abs(value) > 1e-13
    }
    assert qcd.row(state) == pytest.approx(expected)


def test_gluons_at_rest_are_massless_without_a_counterterm():
    (lightest,) = lf.spectrum(lf.QCD(3, 0, 1, 2, quark_masses=[1], coupling=5), count=1)
    assert lightest.mass == 0
    assert [state.mass for state in lf.spectrum(lf.QCD(2, 1, 1), count=3)] == [0, 0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PAPER.matrix(3), r"over .* states\) is too large.*truncate the theory"),
        (lambda: PAPER.basis(), "too many states to list.*over .* states"),
        (lambda: lf.QCD(K=4096).dimension(), "too large to count"),
        (lambda: lf.QCD(n_colors=6).as_squares(), "use at most 5 colours"),
        (lambda: lf.QCD(coupling="2"), "coupling must be a finite number"),
        (
            lambda: lf.QCD(transverse_cutoff=-1),
            "transverse_cutoff must be an integer of at least 0",
        ),
        (lambda: PAPER.row(lf.QCDState([lf.Parton(20, color=3)])), "color of a quark must be"),
        (lambda: PAPER.truncated(1).check(lf.QCDState(gluons=[lf.Parton(10)] * 2)), "2 particles"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
