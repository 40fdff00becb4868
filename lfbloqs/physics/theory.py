"""Any Hamiltonian of discretised light-front quantisation."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from random import Random
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lfbloqs.checks import checked, instance, integer, one_of, optional, real
from lfbloqs.physics.algebra import color_symmetry, free_part
from lfbloqs.physics.algebra.expansion import (
    Energies,
    Expansion,
    SquaresForm,
    as_typed,
    check_squares_within,
    expand,
    space_of,
    with_squares_within,
)
from lfbloqs.physics.algebra.products import Product
from lfbloqs.physics.algebra.reader import Reader
from lfbloqs.physics.algebra.vanishing import vanishing_terms
from lfbloqs.physics.algebra.vertices import Side, Vertex, side_of
from lfbloqs.physics.language import definition as documents
from lfbloqs.physics.language import terms as typed
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.terms import Term, TypedSquare
from lfbloqs.physics.language.toml_file import read_file
from lfbloqs.physics.matrices.by_vertices import ByVertices
from lfbloqs.physics.matrices.current_entries import ByCurrents
from lfbloqs.physics.matrices.matrix import check_matrix_fits
from lfbloqs.physics.matrices.singlets import singlets
from lfbloqs.physics.matrices.table import Progress
from lfbloqs.physics.states.colors import MOST_COLORS, Colors, Multiplet
from lfbloqs.physics.states.fields import field_names, field_of
from lfbloqs.physics.states.fock import (
    SPECIES,
    Change,
    FockState,
    Kind,
    Species,
    grid_particles_of,
)
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.pickles import opens_older_pickles

Pattern = tuple[tuple[Species, ...], tuple[Species, ...]]
"""The species that a change removes and those that it creates, each in the order of `SPECIES`."""


class Theory:
    """A Hamiltonian `H` at total momentum `K`, typed as a paper prints it.

    The mass-squared operator is `K * H`. The arguments after `transverse_cutoff` are the keys of a
    theory file, which `Theory.load` reads; docs/theories.md has the rules. No text is executed.

    Args:
        K: The harmonic resolution.
        transverse_cutoff: With `transverse_dimensions`, the largest size of a component.
        name: What reports call the theory.
        antiperiodic: The fields, `"fermion"` or `"boson"`, whose momenta are odd.
        even: The fields whose momenta are even: periodic, beside an antiperiodic one.
        max_particles: `H` is projected on the states with at most this many.
        majorana: Whether `b` is its own antiparticle. The charge is then a parity.
        transverse_dimensions: 1 or 2, if particles have transverse momenta.
        n_colors: Above 1, `H` has SU(N) colour and only singlets are physical. Without `colors`, a
            fermion's label is then `flavor * n_colors + color`.
        colors: The multiplets of each representation, as in `{"adjoint": ["a0 a1 a2"]}`.
        parameters: The numbers that the coefficients name.
        terms: Each a dict of `operators`, a `coefficient` and, if wanted, `plus_adjoint`. It is
            summed over all momenta that conserve the total.
        squares: Each a dict of a `weight`, `terms` and, if wanted, `zero_mode`. It adds
            `weight(x) * J(x)^dagger J(x)`, where `J(x)` is the part of its terms that removes `x`.
        masses_squared: A formula by particle, as in `{"b": "m^2"}`, where the terms do not show it.
        squares_within: Squares that make up much of the `terms`. They add nothing to `H`, and make
            its block encoding by squares cheaper.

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
    max_particles: int | None = None
    transverse_cutoff: int | None = None
    _largest_coefficient: ClassVar[float] = typed.LARGEST

    def __new__(cls, *args: object, **kwargs: object) -> Any:
        return super().__new__(TypedTheory if cls is Theory else cls)

    def __init__(
        self,
        K: int,
        *,
        transverse_cutoff: int | None = None,
        name: str = "theory",
        antiperiodic: Sequence[str] = (),
        even: Sequence[str] = (),
        max_particles: int | None = None,
        majorana: bool = False,
        transverse_dimensions: int = 0,
        n_colors: int = 1,
        colors: Mapping[str, Sequence[str]] | None = None,
        parameters: Mapping[str, float] | None = None,
        terms: Sequence[Mapping[str, object]] = (),
        squares: Sequence[Mapping[str, object]] = (),
        masses_squared: Mapping[str, str | float] | None = None,
        squares_within: Sequence[Mapping[str, object]] = (),
    ) -> None:
        raise TypeError("a subclass of Theory must be an attrs class with a K and a definition")

    # As text

    @staticmethod
    def load(
        path: str | Path, K: int, *, transverse_cutoff: int | None = None, **parameters: float
    ) -> "Theory":
        """The theory in a file, with other values for any of its parameters."""
        return load_theory(path, K, parameters, transverse_cutoff)

    @staticmethod
    def from_dict(
        data: Mapping[str, object],
        K: int,
        *,
        transverse_cutoff: int | None = None,
        **parameters: float,
    ) -> "Theory":
        """The same, from what `to_dict` gives or a JSON report has under `"theory"`."""
        return theory_from(data, K, parameters, transverse_cutoff)

    def to_dict(self) -> dict[str, Any]:
        """The content of this theory's file, with its version."""
        return self._checked_text().to_dict()

    @property
    def definition(self) -> Definition:
        """The terms and squares, as text."""
        raise NotImplementedError

    @cached_property
    def _text(self) -> Definition:
        """The `definition`, with any truncation."""
        definition = self.definition
        return definition._replace(max_particles=self.max_particles or definition.max_particles)

    def _checked_text(self) -> Definition:
        """The same, if it says all that this theory is."""
        is_overridden = type(self).one_body_energies is not Theory.one_body_energies
        for kind, table in self._expansion.energies.items() if is_overridden else ():
            if not np.allclose(table, self.energies[kind], rtol=1e-12, atol=0):
                raise ValueError(
                    "one-body energies from an overridden method cannot be written out"
                )
        return self._text

    @property
    def name(self) -> str:
        return self.definition.name

    def truncated(self, max_particles: int) -> "Theory":
        """`H` projected on the states with at most this many particles.

        >>> from lfbloqs import Schwinger
        >>> Schwinger(K=160).truncated(2).dimension(charge=0)
        80
        """
        asked = integer("max_particles", max_particles)
        theory = self._with_max_particles(min(asked, self.space.max_particles or asked))
        theory.space.check_has_states()
        return theory

    def _with_max_particles(self, max_particles: int) -> "Theory":
        return self._retyped(self._checked_text()._replace(max_particles=max_particles))

    def with_interactions_scaled(self, fraction: float) -> "Theory":
        """The theory on the way from a free one, at 0, to this one, at 1.

        Every square, and every term that does more than count particles, is multiplied by
        `fraction`. With transverse momenta, only the terms of two operators in a square are. A
        built-in theory multiplies its coupling instead.
        """
        scale = real("fraction", fraction, 0)
        return self._retyped(free_part.with_interactions_scaled(self._text, scale))

    def _retyped(self, definition: Definition) -> "Theory":
        cutoff = self.transverse_cutoff
        return TypedTheory(self.K, transverse_cutoff=cutoff, warns=False, **definition._asdict())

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


@opens_older_pickles
@attrs.frozen(cache_hash=True, repr=False)
class TypedTheory(Theory):
    """What `Theory(...)` and `Theory.load` give."""

    K: int = checked(integer)
    transverse_cutoff: int | None = checked(optional(integer), 0, default=None, kw_only=True)
    name: str = checked(typed.one_line, default="theory", kw_only=True)
    antiperiodic: tuple[str, ...] = checked(field_names, default=(), kw_only=True)
    even: tuple[str, ...] = checked(field_names, default=(), kw_only=True)
    max_particles: int | None = checked(optional(integer), default=None, kw_only=True)
    majorana: bool = checked(typed.switch, default=False, kw_only=True)
    transverse_dimensions: int = checked(integer, 0, 2, default=0, kw_only=True)
    n_colors: int = checked(integer, 1, MOST_COLORS, default=1, kw_only=True)
    multiplets: tuple[tuple[str, str], ...] = attrs.field(
        default=None, converter=documents.as_colors, alias="colors", kw_only=True
    )
    parameters: tuple[tuple[str, float], ...] = attrs.field(
        default=None, converter=documents.as_parameters, kw_only=True
    )
    terms: tuple[Term, ...] = attrs.field(default=(), converter=typed.as_terms, kw_only=True)
    squares: tuple[TypedSquare, ...] = attrs.field(
        default=(), converter=typed.as_squares, kw_only=True
    )
    stated_masses: tuple[tuple[str, str], ...] = attrs.field(
        default=None, converter=documents.as_masses, alias="masses_squared", kw_only=True
    )
    squares_within: tuple[TypedSquare, ...] = attrs.field(
        default=(), converter=typed.as_squares, kw_only=True
    )
    # A theory that we derive from another does not repeat its warnings.
    _warns: bool = attrs.field(default=True, eq=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.transverse_dimensions and self.transverse_cutoff is None:
            raise ValueError(
                "a theory with transverse_dimensions needs a transverse_cutoff, which like K is "
                "chosen when it is loaded: pass transverse_cutoff=1, or --transverse-cutoff 1"
            )
        if self.transverse_cutoff is not None and not self.transverse_dimensions:
            raise ValueError(
                "a transverse_cutoff does not apply, as the theory has no transverse_dimensions"
            )
        self._check_hamiltonian()
        free_part.stated_masses_squared(self._reader)
        check_squares_within(self._reader)
        if self._warns:
            documents.check_parameter_names(self._text, is_of_version_2=any(self._text.additions()))
            if places := list(vanishing_terms(self._reader)):
                more = f" and {len(places) - 3} more" if len(places) > 3 else ""
                documents.warn(
                    f"{self.name}: a term vanishes at every momentum, and so adds nothing: "
                    f"{'; '.join(places[:3])}{more}"
                )

    def _check_hamiltonian(self) -> None:
        form = self.as_squares() if self.transverse_dimensions else self._expansion
        if not self.colors.multiplets:
            return
        if isinstance(form, Expansion):
            color_symmetry.check_products(form, self.colors)
        else:
            color_symmetry.check_squares(form, self.colors)

    @property
    def definition(self) -> Definition:
        values = {field.alias: getattr(self, field.name) for field in attrs.fields(TypedTheory)}
        return Definition(*(values[key] for key in Definition._fields))

    def mass(self, species: Species, label: int = 0) -> float:
        """The root of one of the `masses_squared`."""
        return math.sqrt(self.masses_squared[self._kind(species, label)])

    def __repr__(self) -> str:
        limits = (
            ("transverse_cutoff", self.transverse_cutoff),
            ("max_particles", self.max_particles),
        )
        shown = [(name, value) for name, value in (*limits, *self.parameters) if value is not None]
        return f"Theory({self.name!r}, K={self.K}{''.join(f', {k}={v!r}' for k, v in shown)})"


def theory_from(
    data: object, K: int, parameters: Mapping[str, float], transverse_cutoff: int | None = None
) -> Theory:
    """From the content of a file, with other values for some of its parameters."""
    own, changed = documents.stored_content(data, {}), dict(parameters)
    # Version 1 was free to give a parameter the name of one of these keywords.
    is_a_parameter = "transverse_cutoff" in own["parameters"] and not own.get(
        "transverse_dimensions"
    )
    if is_a_parameter and transverse_cutoff is not None:
        changed["transverse_cutoff"], transverse_cutoff = transverse_cutoff, None
    limit = None if "max_particles" in own["parameters"] else changed.pop("max_particles", None)
    content = documents.stored_content(data, changed)
    theory = Theory(K, transverse_cutoff=transverse_cutoff, **content)
    if documents.stored_version(data) > 1:
        documents.check_parameter_names(theory.definition, is_of_version_2=True)
    elif addition := next(theory.definition.additions(), None):
        raise documents.needs_version_2(addition)
    else:
        _warn_of_mixed_boundaries(theory)
    return theory if limit is None else theory.truncated(integer("max_particles", limit))


def _warn_of_mixed_boundaries(theory: Theory) -> None:
    space = theory.space
    others = {field_of(species) for species, _ in space.kinds} - set(space.antiperiodic)
    for field in others if space.antiperiodic else ():
        documents.warn(
            f"{theory.name}: beside the antiperiodic {space.antiperiodic[0]}, the {field} keeps "
            "both odd and even momenta, where a periodic field has only the even ones. For that, "
            f'write version = 2 and even = ["{field}"]; to keep them all, version = 2 alone'
        )


def load_theory(
    path: str | Path, K: int, parameters: Mapping[str, float], transverse_cutoff: int | None = None
) -> Theory:
    K = integer("K", K)
    with typed.naming(str(path)):
        data = {"name": Path(path).stem} | read_file(path)
        return theory_from(data, K, parameters, transverse_cutoff)
