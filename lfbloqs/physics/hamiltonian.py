"""What follows from the definition of a theory: its states, its matrix and its tables."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from random import Random
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lfbloqs.checks import instance, integer, one_of
from lfbloqs.physics.algebra import free_part
from lfbloqs.physics.algebra.expansion import (
    Energies,
    Expansion,
    SquaresForm,
    as_typed,
    expand,
    space_of,
    with_squares_within,
)
from lfbloqs.physics.algebra.products import OperatorProduct
from lfbloqs.physics.algebra.reader import Reader
from lfbloqs.physics.algebra.vertices import Side, Vertex, side_of
from lfbloqs.physics.language import terms as typed
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.matrices.by_currents import ByCurrents
from lfbloqs.physics.matrices.by_vertices import ByVertices
from lfbloqs.physics.matrices.matrix import check_matrix_fits
from lfbloqs.physics.matrices.singlets import singlets
from lfbloqs.physics.matrices.table import Progress
from lfbloqs.physics.states.colors import Colors, Multiplet
from lfbloqs.physics.states.fock import (
    SPECIES,
    Change,
    FockState,
    Kind,
    Species,
    grid_particles_of,
)
from lfbloqs.physics.states.space import FockSpace

Pattern = tuple[tuple[Species, ...], tuple[Species, ...]]
"""The species that a change removes and those that it creates, each in the order of `SPECIES`."""


class Hamiltonian:
    """The part of a `Theory` that computes. A subclass supplies `K` and the `definition`."""

    K: int
    n_colors: int = 1
    max_particles: int | None = None
    transverse_cutoff: int | None = None
    _largest_coefficient: ClassVar[float] = typed.LARGEST

    @property
    def definition(self) -> Definition:
        """The terms and squares, as text."""
        raise NotImplementedError

    @cached_property
    def _text(self) -> Definition:
        """The `definition`, with any truncation."""
        definition = self.definition
        return definition._replace(max_particles=self.max_particles or definition.max_particles)

    @property
    def name(self) -> str:
        return self.definition.name

    # As states

    @cached_property
    def space(self) -> FockSpace:
        return space_of(self._text, self.K, self.transverse_cutoff or 0)

    def to_fock(self, state: FockState) -> FockState:
        """A state of this theory's own kind, such as a `QCDState`, as one of its `space`."""
        return state

    def from_fock(self, state: FockState) -> FockState:
        """The reverse of `to_fock`."""
        return state

    def dimension(self, charge: int | None = None) -> int:
        """The length of `basis(charge)`, without building it."""
        return self.space.dimension(charge)

    def basis(self, charge: int | None = None) -> list[FockState]:
        """The states of one charge, or of all."""
        return list(map(self.from_fock, self.space.basis(charge)))

    @cached_property
    def colors(self) -> Colors:
        multiplets = (
            Multiplet(representation, tuple(map(typed.parse_kind, members.split())))
            for representation, members in self._text.colors
        )
        return Colors.of(self.space, self.n_colors, multiplets)

    def is_neutral(self, state: FockState) -> bool:
        """Whether it has no net colour charge, as each state within a singlet must."""
        return self.colors.is_neutral(self.to_fock(state))

    def singlets(self, neutral: Sequence[FockState]) -> sparse.csr_array:
        """Real orthonormal columns that span the singlets, on the neutral states of a sector."""
        return singlets([*map(self.to_fock, neutral)], self.colors)

    def singlet_dimension(self, charge: int = 0) -> int:
        """The exact number of colour singlets of one charge, counted without listing them.

        >>> from lfbloqs import QCD2
        >>> QCD2(K=11, n_colors=3).singlet_dimension(charge=3)
        12
        """
        return self.colors.count_singlets(integer("charge", charge, None))

    # As a matrix, which is complex if there are transverse momenta

    @cached_property
    def _entries(self) -> ByVertices | ByCurrents:
        if self.space.is_transverse:
            return ByCurrents(self.as_squares(), self.space)
        return self._by_vertices

    def matrix(
        self, charge: int | None = None, *, progress: Progress | None = None
    ) -> sparse.csr_array:
        """`H`, in the order of `basis(charge)`. Entries that vanish are not stored.

        `progress` is called now and then with the fraction of the work that is done.
        """
        check_matrix_fits(self.space, charge)
        return self._entries.matrix(self.space.basis(charge), progress)

    def matrix_on(
        self, states: Sequence[FockState], progress: Progress | None = None
    ) -> sparse.csr_array:
        """The entries of `H` between some distinct states of the basis, which are not checked."""
        return self._entries.matrix([*map(self.to_fock, states)], progress)

    def _checked(self, state: FockState) -> FockState:
        return self.space.check(self.to_fock(state))

    def row(self, state: FockState) -> dict[FockState, Any]:
        """The diagonal and the non-zero entries of one row of `H`. It needs no basis."""
        entries = self._entries.row(self._checked(state))
        return {self.from_fock(other): value for other, value in entries.items()}

    def entry(self, row: FockState, column: FockState) -> Any:
        """One entry of `H`: a float, or with transverse momenta a complex. It needs no basis."""
        return self._entries.entry(self._checked(row), self._checked(column))

    # As squares, and as free particles

    @cached_property
    def _reader(self) -> Reader:
        return Reader(self._text, self.space, self._largest_coefficient)

    def as_squares(self) -> SquaresForm:
        """The same `H` as squares, one-body energies that may be negative, and other products.

        With transverse momenta it is just as it was typed: the energies are zero, and the products
        are all the one-body terms.
        """
        return self._squares_form

    @cached_property
    def _squares_form(self) -> SquaresForm:
        if self.space.is_transverse:
            return as_typed(self._text, self.space, self._largest_coefficient)
        return with_squares_within(self._reader, self.energies, self._expansion)

    @cached_property
    def masses_squared(self) -> dict[Kind, float]:
        """The bare ones, which the probing scale cuts on, by species and label.

        Unless the theory states it, each is the constant over `n` in the one-body terms, or zero if
        that is negative. With transverse momenta it is `n` times the free energy of a particle that
        has none, at the largest `n`.
        """
        stated, space = free_part.stated_masses_squared(self._reader), self.space

        def from_the_terms(kind: Kind) -> float:
            if not space.is_transverse:
                return free_part.constant_over_n(self._reader, kind)
            n = max(space.momenta(kind[0]), default=0)
            return n * free_part.free_energy(self.as_squares(), kind, n, 0, 0)

        kinds = ((species, i) for species in SPECIES for i in range(space.n_labels(species)))
        return {k: stated[k] if k in stated else max(0.0, from_the_terms(k)) for k in kinds}

    def free_mass_squared(self, state: FockState) -> float:
        """`K * sum((m**2 + k**2) / n)` with the bare masses: what the probing scale cuts on."""
        energies = []
        for species, (n, kx, ky, label) in grid_particles_of(self._checked(state)):
            energies.append(self.masses_squared[species, label] / n)
            if kx or ky:
                moving, at_rest = (
                    free_part.free_energy(self.as_squares(), (species, label), n, *transverse)
                    for transverse in ((kx, ky), (0, 0))
                )
                energies.append(moving - at_rest)
        return self.K * math.fsum(energies)

    # In normal order, as the oracles read it. That is for 1+1 dimensions alone.

    @cached_property
    def _expansion(self) -> Expansion:
        if self.space.is_transverse:
            raise ValueError(
                f"{self.name} has transverse momenta, so its squares are never multiplied out. Its "
                "circuit is SquaresBlockEncoding, and its terms are in as_squares()"
            )
        return expand(self._text, self.space, self._largest_coefficient)

    @cached_property
    def _by_vertices(self) -> ByVertices:
        return ByVertices(self.energies, self.vertices, self.space)

    def _kind(self, species: object, label: object) -> Kind:
        chosen = one_of("species", species, [s for s in SPECIES if self.space.labels(s)])
        return chosen, integer("label", label, 0, self.space.n_labels(chosen) - 1)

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
    def products(self) -> tuple[OperatorProduct, ...]:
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

    def amplitude(self, change: Change) -> float:
        """The coefficient of a change in `H`, apart from the one-body energies."""
        return self._by_vertices.amplitude(instance("change", change, Change))

    def changes(self) -> Iterator[tuple[Change, float]]:
        """Every change that has an amplitude, with it."""
        for vertex in self.vertices.values():
            for removed in vertex.removals():
                yield from vertex.outcomes(removed)

    def term_name(self, change: Change) -> str | None:
        """That of a term that makes a change; `"diagonal"` if nothing is removed."""
        key = side_of(change.removed)[0], side_of(change.created)[0]
        if vertex := self.vertices.get(key) or self._relabellings.get(key):
            return vertex.name
        return None if change.removed.n_particles else "diagonal"

    def random_change(self, state: FockState, rng: Random) -> Change | None:
        """A change whose removed modes are occupied, drawn evenly over the strings of operators."""
        for vertex in rng.sample(list(self.vertices.values()), len(self.vertices)):
            change = vertex.random_change(state, rng)
            if change and change.removed != change.created:
                return change
        return None
