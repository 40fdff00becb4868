"""The Hamiltonian of QCD in 3+1 dimensions, in light-cone gauge and without zero modes.

It is a sum of squares: one for each helicity and colour of the gluon, and one for each helicity,
colour and flavour of the quark and of the antiquark. With `Phi_s` the gluon's field of helicity
`s`, `xi_s` the quark's, `rho_a` the quarks' colour charge, `k_s = u * (kx + i s ky)` and
`g = coupling * u / sqrt(8 pi^3)`, the currents of momentum `p = (n, kx, ky)` are

    G_s(p) = k_(-s) Phi_s(p) + (g / n) sum_q (n_q [Phi_(-s)(p - q), Phi_s(q)] - t[a] rho_a(p, q))
    Q_s(p) = k_s xi_s(p) - s m xi_(-s)(p) + g sum_q Phi_s(p - q) xi_s(q)

and `H` sums `2 tr(G^dagger G) + (Q(p)^dagger Q(p) + Q(-p) Q(-p)^dagger) / n` over `n > 0`. Here
they are written out in creators and annihilators. docs/qcd.md has the fields and the checks.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from lfbloqs.models.gauge import entries
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.terms import Term, TypedSquare
from lfbloqs.physics.states.colors import adjoint_basis, represented
from lfbloqs.physics.states.fields import MOST_LABELS

HELICITIES = (-1, 1)

_G = "coupling * transverse_unit / sqrt(8 * pi**3)"


class Labels(NamedTuple):
    """Numbers the partons in the order of their helicity, then colour, then flavour."""

    n_colors: int
    n_flavors: int

    @property
    def n_gluon_colors(self) -> int:
        return self.n_colors**2 - 1

    def quark(self, helicity: int, color: int, flavor: int) -> int:
        """Or antiquark."""
        return (HELICITIES.index(helicity) * self.n_colors + color) * self.n_flavors + flavor

    def gluon(self, helicity: int, color: int) -> int:
        return HELICITIES.index(helicity) * self.n_gluon_colors + color

    def of_quark(self, label: int) -> tuple[int, int, int]:
        """The helicity, colour and flavour."""
        rest, flavor = divmod(label, self.n_flavors)
        return HELICITIES[rest // self.n_colors], rest % self.n_colors, flavor

    def of_gluon(self, label: int) -> tuple[int, int]:
        return HELICITIES[label // self.n_gluon_colors], label % self.n_gluon_colors

    @property
    def quarks(self) -> range:
        return range(len(HELICITIES) * self.n_colors * self.n_flavors)

    @property
    def gluons(self) -> range:
        return range(len(HELICITIES) * self.n_gluon_colors)


def _circular(s: int) -> str:
    """The component `k_s` of the transverse momentum."""
    return f"transverse_unit * (k.x {'+' if s > 0 else '-'} 1j * k.y)"


def _gluon_current(labels: Labels, s: int, color: int) -> Iterator[Term]:
    """The part of `G_s` along `t[color]`."""
    t, gluon, quark = adjoint_basis(labels.n_colors), labels.gluon, labels.quark
    yield Term(f"a{gluon(-s, color)}(k)", f"{_circular(-s)} / sqrt(k)")

    # The parts of [t[b], t[c]] and of [t[b]^T, t[c]] along t[color], by b and c.
    removing_both = [represented(t[b], "adjoint")[color] for b in range(len(t))]
    creating_one = [represented(t[b].T, "adjoint")[color] for b in range(len(t))]
    for (b, c), value in entries(removing_both):
        yield Term(f"a{gluon(s, b)}(k) a{gluon(-s, c)}(l)", f"{value} * {_G} * sqrt(l / k) / x")
    for (b, c), value in entries(creating_one):
        yield Term(f"a{gluon(-s, b)}+(k) a{gluon(-s, c)}(l)", f"{value} * {_G} * sqrt(l / k) / x")
        yield Term(f"a{gluon(s, b)}+(k) a{gluon(s, c)}(l)", f"{value} * {_G} * sqrt(k / l) / x")

    for h, flavor in product(HELICITIES, range(labels.n_flavors)):
        for (j, i), value in entries(t[color]):
            left, right = quark(h, i, flavor), quark(h, j, flavor)
            yield Term(f"b{left}+(k) b{right}(l)", f"-({value}) * {_G} / x")
            yield Term(f"d{right}+(k) d{left}(l)", f"{value} * {_G} / x")
            yield Term(f"d{quark(-h, i, flavor)}(k) b{right}(l)", f"-({value}) * {_G} / x")


def _quark_current(labels: Labels, s: int, i: int, flavor: int, *, anti: bool) -> Iterator[Term]:
    """Colour `i` of `Q_s(p)`, or for the antiquark that of `Q_s(-p)^dagger`."""
    t, gluon, quark = adjoint_basis(labels.n_colors), labels.gluon, labels.quark
    if anti:
        own, other, h, kinetic = "d", "b", -s, f"-{_circular(-s)}"
        t = t.transpose(0, 2, 1)
    else:
        own, other, h, kinetic = "b", "d", s, _circular(s)
    yield Term(f"{own}{quark(h, i, flavor)}(k)", kinetic)
    yield Term(f"{own}{quark(-h, i, flavor)}(k)", f"{'-' if s > 0 else ''}mass{flavor}")
    for (a, j), value in entries(t[:, i, :]):
        size = f"{value} * {_G} / sqrt(k)"
        yield Term(f"a{gluon(-h, a)}(k) {own}{quark(h, j, flavor)}(l)", size)
        yield Term(f"{other}{quark(-h, j, flavor)}+(l) a{gluon(-h, a)}(k)", size)
    for (a, j), value in entries(t[:, :, i]):
        yield Term(f"a{gluon(h, a)}+(k) {own}{quark(h, j, flavor)}(l)", f"{value} * {_G} / sqrt(k)")


def _multiplets(labels: Labels) -> Iterator[tuple[str, str]]:
    colors = range(labels.n_colors)
    for representation, letter in (("fundamental", "b"), ("antifundamental", "d")):
        for h, flavor in product(HELICITIES, range(labels.n_flavors)):
            yield representation, " ".join(f"{letter}{labels.quark(h, i, flavor)}" for i in colors)
    for h in HELICITIES:
        yield "adjoint", " ".join(f"a{labels.gluon(h, a)}" for a in range(labels.n_gluon_colors))


def qcd_definition(
    n_colors: int, masses: Sequence[float], others: Mapping[str, float]
) -> Definition:
    """`others` has the `transverse_unit`, the `coupling` and the two counterterms."""
    labels = Labels(n_colors, len(masses))
    if len(labels.gluons) > MOST_LABELS:
        raise ValueError(
            f"QCD with {n_colors} colours has {len(labels.gluons)} kinds of gluon, and a theory "
            f"can have {MOST_LABELS}: use at most {math.isqrt(MOST_LABELS // 2 + 1)} colours"
        )
    quarks = {f"{c}{i}": labels.of_quark(i)[2] for c in "bd" for i in labels.quarks}  # by flavour
    gluons = [f"a{i}" for i in labels.gluons]
    terms = [Term(f"{q}+(n) {q}(n)", "quark_counterterm / n") for q in quarks]
    terms += [Term(f"{a}+(n) {a}(n)", "gluon_counterterm / n") for a in gluons]
    squares = [
        TypedSquare("1", tuple(_gluon_current(labels, *labels.of_gluon(i)))) for i in labels.gluons
    ]
    squares += [
        TypedSquare("1 / x", tuple(_quark_current(labels, *labels.of_quark(i), anti=anti)))
        for anti in (False, True)
        for i in labels.quarks
    ]
    masses_squared = {q: f"mass{flavor}**2" for q, flavor in quarks.items()}
    return Definition(
        f"SU({n_colors}) QCD",
        antiperiodic=(),
        parameters=(*((f"mass{i}", mass) for i, mass in enumerate(masses)), *others.items()),
        terms=tuple(terms),
        squares=tuple(squares),
        n_colors=n_colors,
        transverse_dimensions=2,
        colors=tuple(_multiplets(labels)),
        masses_squared=tuple((masses_squared | dict.fromkeys(gluons, "0")).items()),
    )
