"""Any Hamiltonian of light-front quantisation in 1+1 dimensions."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from pathlib import Path
from random import Random
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lfbloqs.checks import checked, instance, integer, one_of, real
from lfbloqs.physics.algebra.expansion import (
    Energies,
    Expansion,
    SquaresForm,
    expand,
    is_free,
    mass_squared,
    nonzero,
    space_of,
)
from lfbloqs.physics.algebra.ordering import negated
from lfbloqs.physics.algebra.products import Product
from lfbloqs.physics.algebra.vertices import Side, Vertex, side_of
from lfbloqs.physics.language import definition as typed
from lfbloqs.physics.language.definition import Definition, Term, TypedSquare
from lfbloqs.physics.language.toml_file import read_file
from lfbloqs.physics.matrices.color import MOST_COLORS, check_color_symmetry, count_singlets
from lfbloqs.physics.matrices.matrix import build_matrix, check_matrix_fits
from lfbloqs.physics.states.fock import (
    SPECIES,
    Change,
    FockState,
    Kind,
    Species,
    change_between,
    particles_of,
    state_of,
)
from lfbloqs.physics.states.space import FockSpace, field_names

Pattern = tuple[tuple[Species, ...], tuple[Species, ...]]
"""The species that a change removes and those that it creates, each in the order of `SPECIES`."""


class Theory:
    """A Hamiltonian `H` at total momentum `K`, typed as a paper prints it.

    The mass-squared operator is `K * H`. The arguments after `K` are the keys of a theory file,
    which `Theory.load` reads; docs/theories.md has the rules. No text is ever executed.

    Args:
        K: The harmonic resolution.
        name: What reports call the theory.
        antiperiodic: The fields, `"fermion"` or `"boson"`, whose momenta are odd.
        n_colors: Above 1, `H` has SU(N) colour and only singlets are physical. A fermion's label
            is then `flavor * n_colors + color`.
        parameters: The numbers that the coefficients name.
        terms: Each a dict of `operators`, a `coefficient` and, if wanted, `plus_adjoint`. It is
            summed over all momenta that conserve the total.
        squares: Each a dict of a `weight`, `terms` and, if wanted, `zero_mode`. It adds
            `weight(x) * J(x)^dagger J(x)`, where `J(x)` is the part of its terms that removes `x`.

    >>> cubic = Theory(
    ...     K=4,
    ...     parameters={"g": 0.5},
    ...     terms=[
    ...         {"operators": "a+(n) a(n)", "coefficient": "1 / n"},
    ...         {"operators": "a+(k) a(l) a(m)", "coefficient": "g / k", "plus_adjoint": True},
    ...     ],
    ... )
    >>> cubic.dimension(), cubic.entry(FockState(bosons=[4]), FockState(bosons=[2, 2]))
    (5, 0.1767766952966369)
    """

    # A built-in theory is a frozen attrs class of `K` and its parameters, with a `definition`.
    K: int
    n_colors: int = 1
    _largest_coefficient: ClassVar[float] = typed.LARGEST

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        return super().__new__(TypedTheory if cls is Theory else cls)

    def __init__(
        self,
        K: int,
        *,
        name: str = "theory",
        antiperiodic: Sequence[str] = (),
        n_colors: int = 1,
        parameters: Mapping[str, float] | None = None,
        terms: Sequence[Mapping[str, Any]] = (),
        squares: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        raise TypeError("a subclass of Theory must be an attrs class with a K and a definition")

    @staticmethod
    def load(path: str | Path, K: int, **parameters: float) -> "Theory":
        """The theory in a TOML file, with other values for any of its parameters."""
        return load_theory(path, K, parameters)

    @staticmethod
    def from_dict(data: Mapping[str, Any], K: int, **parameters: float) -> "Theory":
        """The same, from what `to_dict` gives or a JSON report has under `"theory"`."""
        return Theory(K, **typed.stored_content(data, parameters))

    def to_dict(self) -> dict[str, Any]:
        """The content of this theory's file, with its version."""
        return self.definition.to_dict()

    @property
    def definition(self) -> Definition:
        """The terms and squares, as text."""
        raise NotImplementedError

    @property
    def name(self) -> str:
        return self.definition.name

    @cached_property
    def space(self) -> FockSpace:
        return space_of(self.definition, self.K)

    @cached_property
    def _expansion(self) -> Expansion:
        return expand(self.definition, self.space, self._largest_coefficient)

    def _kind(self, species: Any, label: Any) -> Kind:
        species = one_of("species", species, [s for s in SPECIES if self.space.labels(s)])
        return species, integer("label", label, 0, self.space.n_labels(species) - 1)

    def one_body_energies(self, species: Species, label: int = 0) -> NDArray[np.float64]:
        """What one particle adds to the diagonal, at momenta 1 to K, with the squares' share."""
        return self._expansion.energies[self._kind(species, label)].copy()

    @cached_property
    def energies(self) -> Energies:
        """`one_body_energies`, by species and label."""
        # A subclass without labels may override the method with one that takes the species alone.
        method = self.one_body_energies
        return {
            (species, label): np.asarray(
                method(species, label) if label else method(species), float
            )
            for species in SPECIES
            for label in range(self.space.n_labels(species))
        }

    @cached_property
    def masses_squared(self) -> dict[Kind, float]:
        """The bare ones, which the probing scale cuts on, by species and label.

        Each is the constant over `n` in the one-body terms, or zero if that is negative.
        """
        return {kind: max(0.0, mass_squared(self.definition, kind)) for kind in self.energies}

    @cached_property
    def products(self) -> tuple[Product, ...]:
        """All of `H` but the `energies`, in normal order and with the adjoints written out."""
        return self._expansion.products

    @cached_property
    def vertices(self) -> dict[tuple[Side, Side], Vertex]:
        """The `products`, by the particles that they remove and create."""
        return {(vertex.removed, vertex.created): vertex for vertex in self._expansion.vertices}

    @cached_property
    def _relabellings(self) -> dict[tuple[Side, Side], Vertex]:
        """For each change of one particle's label, a vertex that makes it, with any spectator."""
        found: dict[tuple[Side, Side], Vertex] = {}
        for (removed, created), vertex in self.vertices.items():
            before, after = Counter(removed), Counter(created)
            key = tuple((before - after).elements()), tuple((after - before).elements())
            if len(key[0]) == len(key[1]) == 1:
                found.setdefault(key, vertex)
        return found

    @cached_property
    def patterns(self) -> frozenset[Pattern]:
        """The kinds of change that the terms make, even where a coefficient is zero."""

        def species(side: Side) -> tuple[Species, ...]:
            return tuple(sorted((s for s, _ in side), key=SPECIES.index))

        return frozenset((species(a), species(b)) for a, b in self.vertices | self._relabellings)

    @property
    def _squares_within(self) -> tuple[TypedSquare, ...]:
        """Squares that make up much of a Hamiltonian that is defined by its terms."""
        return ()

    def as_squares(self) -> SquaresForm:
        """The same `H` as squares, one-body energies that may be negative, and other products."""
        return self._squares_form

    @cached_property
    def _squares_form(self) -> SquaresForm:
        within = self._expansion
        if self._squares_within:
            definition = self.definition._replace(terms=(), squares=self._squares_within)
            within = expand(definition, self.space, self._largest_coefficient)
            rest = nonzero([*self.products, *negated(within.products)], self.space)
        else:
            rest = within.typed.products
        energies = {
            kind: table - within.energies[kind] + within.typed.energies[kind]
            for kind, table in self.energies.items()
        }
        return SquaresForm(within.typed.squares, energies, rest)

    def with_interactions_scaled(self, fraction: float) -> "Theory":
        """The theory on the way from a free one, at 0, to this one, at 1.

        Every square, and every term that does more than count particles, is multiplied by
        `fraction`. A built-in theory multiplies its coupling instead.
        """
        scale, definition = real("fraction", fraction, 0), self.definition
        terms = [
            term if is_free(term) else term._replace(coefficient=f"{scale} * ({term.coefficient})")
            for term in definition.terms
        ]
        squares = [s._replace(weight=f"{scale} * ({s.weight})") for s in definition.squares]
        scaled = definition._replace(terms=tuple(terms), squares=tuple(squares))
        return Theory(self.K, **scaled._asdict())

    def dimension(self, charge: int | None = None) -> int:
        """The length of `basis(charge)`, without building it."""
        return self.space.dimension(charge)

    def singlet_dimension(self, charge: int = 0) -> int:
        """The exact number of colour singlets of one charge, counted without listing them.

        >>> from lfbloqs import QCD2
        >>> QCD2(K=11, n_colors=3).singlet_dimension(charge=3)
        12
        """
        return count_singlets(self.space, self.n_colors, integer("charge", charge, None))

    def basis(self, charge: int | None = None) -> list[FockState]:
        """The states of one charge, or of all."""
        return list(self.space.basis(charge))

    def matrix(self, charge: int | None = None) -> sparse.csr_array:
        """`H`, in the order of `basis(charge)`. Entries that vanish are not stored."""
        check_matrix_fits(self.space, charge)
        return build_matrix(self.energies, self.vertices.values(), self.space, self.basis(charge))

    def amplitude(self, change: Change) -> float:
        """The coefficient of a change in `H`, apart from the one-body energies."""
        instance("change", change, Change)
        (before, removed), (after, created) = side_of(change.removed), side_of(change.created)
        vertex = self.vertices.get((before, after))
        if vertex is None or not sum(removed) == sum(created) <= self.K:
            return 0.0
        steps = (self.space.step(species) for species, _ in before + after)
        exists = not any((n - 1) % step for n, step in zip(removed + created, steps))
        return float(vertex.amplitude(removed, created)) if exists else 0.0

    def changes(self) -> Iterator[tuple[Change, float]]:
        """Every change that has an amplitude, with it."""
        for vertex in self.vertices.values():
            for removed in vertex.removals():
                yield from vertex.outcomes(removed)

    def term_name(self, change: Change) -> str | None:
        """That of a term that makes a change; `"diagonal"` if nothing is removed."""
        key = side_of(change.removed)[0], side_of(change.created)[0]
        vertex = self.vertices.get(key) or self._relabellings.get(key)
        return vertex.name if vertex else None if key[0] else "diagonal"

    def random_change(self, state: FockState, rng: Random) -> Change | None:
        """A change whose removed modes are occupied, drawn evenly over the strings of operators."""
        for vertex in rng.sample(list(self.vertices.values()), len(self.vertices)):
            change = vertex.random_change(state, rng)
            if change and change.removed != change.created:
                return change
        return None

    def row(self, state: FockState) -> dict[FockState, float]:
        """The diagonal and the non-zero entries of one row of `H`. It needs no basis."""
        entries = defaultdict(float, {self.space.check(state): self._one_body_energy(state)})
        for vertex in self.vertices.values():
            for removed in vertex.removals_from(state) if vertex.products else ():
                for change, amplitude in vertex.outcomes(removed):
                    neighbor, factor = change.act(state)
                    if neighbor:
                        entries[neighbor] += factor * amplitude
        return {other: value for other, value in entries.items() if value or other == state}

    def entry(self, row: FockState, column: FockState) -> float:
        """One entry of `H`. It needs no basis."""
        change = change_between(self.space.check(column), self.space.check(row))
        removed, created = particles_of(change.removed), particles_of(change.created)
        if len(removed) + len(created) > 4:
            return 0.0
        # A term may also remove spectators, and put them back.
        spectators = Counter(particles_of(column)) - Counter(removed)
        parts = [self._one_body_energy(row)] if row == column else []
        for count in range((4 - len(removed) - len(created)) // 2 + 1):
            for extra in combinations_with_replacement(spectators, count):
                if count < 2 or extra[0] != extra[1] or spectators[extra[0]] > 1:
                    whole = Change(state_of([*removed, *extra]), state_of([*created, *extra]))
                    if amplitude := self.amplitude(whole):
                        parts.append(amplitude * whole.act(column)[1])
        return math.fsum(parts)

    def _one_body_energy(self, state: FockState) -> float:
        return math.fsum(self.energies[s, label][n - 1] for s, (n, label) in particles_of(state))


@attrs.frozen(cache_hash=True, repr=False)
class TypedTheory(Theory):
    """What `Theory(...)` and `Theory.load` give."""

    K: int = checked(integer)
    name: str = checked(typed.one_line, default="theory", kw_only=True)
    antiperiodic: tuple[str, ...] = checked(field_names, default=(), kw_only=True)
    n_colors: int = checked(integer, 1, MOST_COLORS, default=1, kw_only=True)
    parameters: Any = attrs.field(default=None, converter=typed.as_parameters, kw_only=True)
    terms: tuple[Term, ...] = attrs.field(default=(), converter=typed.as_terms, kw_only=True)
    squares: tuple[TypedSquare, ...] = attrs.field(
        default=(), converter=typed.as_squares, kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        expansion = self._expansion  # refuses a bad theory now
        if self.n_colors > 1:
            check_color_symmetry(expansion, self.space, self.n_colors)

    @property
    def definition(self) -> Definition:
        return Definition(*(getattr(self, key) for key in Definition._fields))

    def mass(self, species: Species, label: int = 0) -> float:
        """The root of one of the `masses_squared`."""
        return math.sqrt(self.masses_squared[self._kind(species, label)])

    def __repr__(self) -> str:
        values = "".join(f", {name}={value!r}" for name, value in self.parameters)
        return f"Theory({self.name!r}, K={self.K}{values})"


def load_theory(path: str | Path, K: int, parameters: Mapping[str, float]) -> Theory:
    K = integer("K", K)
    with typed.naming(str(path)):
        data = {"name": Path(path).stem} | read_file(path)
        return Theory(K, **typed.stored_content(data, parameters))
