"""The 1+1D Yukawa model in discretised light-cone quantisation."""

import math
from collections import defaultdict
from functools import cached_property
from random import Random
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from lfbloqs.checks import checked, integer, one_of, real
from lfbloqs.physics.basis import basis, dimension
from lfbloqs.physics.fock import Change, Flows, FockState, Species, change_between, check_momentum
from lfbloqs.physics.interactions import Interaction
from lfbloqs.physics.matrix import build_matrix

_LARGEST_PARAMETER = 1e50  # far beyond any physics, and keeps every product a finite float


def _parameter(name: str, value: Any) -> float:
    if abs(real(name, value)) > _LARGEST_PARAMETER:
        raise ValueError(f"{name} must be at most {_LARGEST_PARAMETER:g} in size, got {value!r}")
    return float(value)


def _harmonic(n: Any) -> Any:
    return special.digamma(n + 1.0) + np.euler_gamma


@attrs.frozen
class Yukawa:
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

    K: int = checked(integer, default=6)
    boson_mass: float = checked(_parameter, default=6.7)
    fermion_mass: float = checked(_parameter, default=1.0)
    coupling: float = checked(_parameter, default=1.0)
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
        n, cutoff, h = np.arange(1, self.K + 1), float(self.cutoff), _harmonic
        closed_forms = {
            "fermion": h(n) + h(cutoff) - h(cutoff - n) - 2 / n,
            "antifermion": h(n) + h(cutoff) - h(cutoff + n),
            "boson": 2 * h(n) - 1 / n - h(cutoff - n) - h(cutoff + n),
        }
        return closed_forms[one_of("species", species, closed_forms)]

    def one_body_energies(self, species: Species) -> NDArray[np.float64]:
        """The mass term: what one particle adds to the diagonal, at momenta 1 to K."""
        squared = self.mass(species) ** 2 + self._g**2 * self.inertias(species)
        return squared / np.arange(1, self.K + 1)

    @cached_property
    def _by_pattern(self) -> dict[Flows, Interaction]:
        rows = {row.pattern: row for row in self.interactions}
        swapped = {Flows(p, q, m, n): row for (p, q, n, m), row in rows.items()}
        return swapped | rows

    def interaction_of(self, flows: Flows) -> Interaction | None:
        """The row of the table with legs in these directions, if there is one."""
        return self._by_pattern.get(flows.pattern)

    def amplitude(self, change: Change) -> float:
        """The coefficient of a change in `H`."""
        flows = change.flows
        row = self.interaction_of(flows)
        return row.amplitude(flows) if row and not sum(flows) else 0.0

    def dimension(self, charge: int | None = None) -> int:
        """The length of `basis(charge)`, without building it."""
        return dimension(self.K, charge if charge is None else integer("charge", charge, None))

    def basis(self, charge: int | None = None) -> list[FockState]:
        """The states of one charge, or of all."""
        return list(basis(self.K, charge))

    def matrix(self, charge: int | None = None) -> sparse.csr_array:
        """`H`, in the order of `basis(charge)`. Entries that vanish are not stored."""
        return build_matrix(self, charge)

    def row(self, state: FockState) -> dict[FockState, float]:
        """The diagonal and the non-zero entries of one row of `H`. It needs no basis."""
        entries = defaultdict(float, {state: self._mass_term(check_momentum(state, self.K))})
        for interaction in self.interactions:
            for removed in interaction.removals_from(state):
                for change in interaction.outcomes(removed):
                    neighbor, factor = change.act(state)
                    if neighbor and (amplitude := interaction.amplitude(change.flows)):
                        entries[neighbor] += factor * amplitude
        return dict(entries)

    def random_change(self, state: FockState, rng: Random) -> Change | None:
        """A change whose removed modes are occupied, drawn evenly over the table."""
        for interaction in rng.sample(self.interactions, len(self.interactions)):
            change = interaction.random_change(state, rng)
            if change and change.removed != change.created:
                return change
        return None

    def entry(self, row: FockState, column: FockState) -> float:
        """One entry of `H`. It needs no basis."""
        change = change_between(check_momentum(column, self.K), check_momentum(row, self.K))
        if row != column:
            try:
                return self.amplitude(change) * change.act(column)[1]
            except ValueError:  # no single interaction makes this change
                return 0.0
        flows = [*row.fermions, *(-n for n in row.antifermions)]
        seagulls = [
            self.amplitude(Change.from_flows(Flows(p, -p, n, -n)))
            for p in flows
            for n in row.bosons
        ]
        return math.fsum([self._mass_term(row), *seagulls])

    def _mass_term(self, state: FockState) -> float:
        by_species = state.by_species.items()
        return math.fsum(
            e for s, ns in by_species for e in self.one_body_energies(s)[[n - 1 for n in ns]]
        )
