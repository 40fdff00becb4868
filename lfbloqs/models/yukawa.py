"""The 1+1D Yukawa model in discretised light-cone quantisation."""

import math
from collections import defaultdict
from functools import cached_property
from typing import ClassVar, Literal

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.checks import checked, integer, one_of
from lfbloqs.models.built_in import BuiltIn
from lfbloqs.models.interactions import Interaction, check_symmetric, terms_of
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.evaluation import evaluate
from lfbloqs.physics.language.expression import parse
from lfbloqs.physics.language.terms import LETTERS, Term, TypedSquare, parameter
from lfbloqs.physics.states.fock import SPECIES, Flows, Kind, Species
from lfbloqs.physics.states.space import FockSpace

_INERTIAS = {
    "fermion": "harmonic(n) + harmonic(cutoff) - harmonic(cutoff - n) - 2 / n",
    "antifermion": "harmonic(n) + harmonic(cutoff) - harmonic(cutoff + n)",
    "boson": "2 * harmonic(n) - 1 / n - harmonic(cutoff - n) - harmonic(cutoff + n)",
}


def _constraint(own: str, other: str, mass: float, g: float) -> TypedSquare:
    """The square that solving for the fermion's bad component leaves: of `(m + g phi) psi`."""
    strings = f"{own}(k) a(n)", f"a+(n) {own}(k)", f"{other}+(k) a(n)"
    with_boson = (Term(string, f"{g!r} / sqrt(n)") for string in strings)
    return TypedSquare("1 / x", (Term(f"{own}(k)", repr(mass)), *with_boson))


@attrs.frozen(repr=False)
class Yukawa(BuiltIn):
    """The Hamiltonian `H` of a fermion coupled to a scalar, at total momentum `K`.

    The mass-squared operator is `K * H`. The matrix and every oracle read `interactions` and
    `one_body_energies`, so a subclass that overrides those is another theory.

    Args:
        K: The harmonic resolution, at least 1.
        boson_mass: The bare mass of the boson.
        fermion_mass: The bare mass of the fermion.
        coupling: The Lagrangian's coupling. The paper's `g` is this over `sqrt(4 pi)`.
        cutoff: The largest momentum in the self-induced inertias, at least `K`.
        pair_vertex: The sign of the vertex between a boson and a pair: `"published"`, or the
            opposite one that follows from the `"lagrangian"`.

    >>> model = Yukawa(K=4)
    >>> len(model.basis()), model.matrix(charge=0).shape
    (32, (12, 12))
    """

    _largest_coefficient: ClassVar[float] = 1e110  # the square of the largest parameter, and more

    K: int = checked(integer, default=6)
    boson_mass: float = checked(parameter, default=6.7)
    fermion_mass: float = checked(parameter, default=1.0)
    coupling: float = checked(parameter, default=1.0)
    cutoff: int = checked(integer, default=2048)
    pair_vertex: Literal["published", "lagrangian"] = checked(
        one_of, ("published", "lagrangian"), default="published", kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        if self.cutoff < self.K:
            raise ValueError(f"cutoff must be at least K={self.K}, got {self.cutoff}")

    @property
    def _g(self) -> float:
        return self.coupling / math.sqrt(4 * math.pi)

    @property
    def interactions(self) -> tuple[Interaction, ...]:
        """The vertex, seagull and fork terms, each beside its reverse."""
        return self._standard_interactions()

    def _standard_interactions(self) -> tuple[Interaction, ...]:
        f: Species = "fermion"
        a: Species = "antifermion"
        b: Species = "boson"
        vertex, contact = self._g * self.fermion_mass, self._g**2
        pair_sign = -1 if self.pair_vertex == "published" else 1
        rows = (
            Interaction("fermion vertex", (f,), (f, b), vertex),
            Interaction("antifermion vertex", (a,), (a, b), -vertex),
            Interaction("pair vertex", (b,), (f, a), pair_sign * vertex),
            Interaction("fermion seagull", (f, b), (f, b), contact),
            Interaction("antifermion seagull", (a, b), (a, b), -contact),
            Interaction("pair seagull", (b, b), (f, a), contact),
            Interaction("fermion fork", (f,), (f, b, b), contact),
            Interaction("antifermion fork", (a,), (a, b, b), -contact),
            Interaction("pair fork", (b,), (f, a, b), contact),
        )
        return rows + tuple(row.reversed() for row in rows if row.removed != row.created)

    def mass(self, species: Species) -> float:
        return self.boson_mass if species == "boson" else self.fermion_mass

    def inertias(self, species: Species) -> NDArray[np.float64]:
        """The self-induced inertias (the paper's beta, gamma or alpha) at momenta 1 to K."""
        formula = parse(_INERTIAS[one_of("species", species, SPECIES)])
        return evaluate(formula, {"n": np.arange(1, self.K + 1), "cutoff": float(self.cutoff)})

    def one_body_energies(self, species: Species, label: int = 0) -> NDArray[np.float64]:
        """The mass term: what one particle adds to the diagonal, at momenta 1 to K."""
        species, _ = self._kind(species, label)
        squared = self.mass(species) ** 2 + self._g**2 * self.inertias(species)
        return squared / np.arange(1, self.K + 1)

    @cached_property
    def masses_squared(self) -> dict[Kind, float]:
        return {(species, 0): float(self.mass(species)) ** 2 for species in SPECIES}

    @cached_property
    def space(self) -> FockSpace:
        return FockSpace(self.K, max_particles=self.max_particles)

    @cached_property
    def _by_pattern(self) -> dict[Flows, Interaction]:
        """The table, with the rows that have the same legs added."""
        groups = defaultdict(list)
        for row in self.interactions:
            groups[row.pattern].append(row)
        rows = {
            pattern: attrs.evolve(group[0], strength=math.fsum(row.strength for row in group))
            for pattern, group in groups.items()
        }
        check_symmetric(rows)
        return rows

    def interaction_of(self, flows: Flows) -> Interaction | None:
        """The row of the table with legs in these directions, or the sum of several."""
        p, q, n, m = flows.pattern
        return self._by_pattern.get(Flows(p, q, n, m)) or self._by_pattern.get(Flows(p, q, m, n))

    @cached_property
    def definition(self) -> Definition:
        """With numbers for the parameters, since the table has only numbers."""
        one_body = [
            Term(
                f"{letter}+(n) {letter}(n)",
                f"({self.masses_squared[species, 0]!r} + {self._g**2!r} * ({inertia})) / n",
            )
            for letter, species in LETTERS.items()
            for inertia in [_INERTIAS[species].replace("cutoff", str(self.cutoff))]
        ]
        masses = ((letter, repr(self.masses_squared[s, 0])) for letter, s in LETTERS.items())
        is_standard = tuple(self.interactions) == self._standard_interactions()
        squares = (
            _constraint(own, other, self.fermion_mass, self._g) for own, other in ("bd", "db")
        )
        return Definition(
            "Yukawa",
            antiperiodic=(),
            parameters=(),
            terms=(*one_body, *terms_of(self._by_pattern)),
            masses_squared=tuple(masses),
            squares_within=tuple(squares) if is_standard else (),
        )
