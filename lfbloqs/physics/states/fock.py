"""Fock states, and the changes that the interactions make to them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import chain, combinations
from typing import Literal, NamedTuple, TypeVar

import attrs

from lfbloqs.checks import checked, instance, integer, one_of

Species = Literal["fermion", "antifermion", "boson"]
SPECIES: tuple[Species, ...] = ("fermion", "antifermion", "boson")
FERMIONIC: tuple[Species, ...] = ("fermion", "antifermion")
CHARGE: dict[Species, int] = {"fermion": 1, "antifermion": -1, "boson": 0}

Mode = tuple[int, int]
"""A momentum and a label: a flavour, a colour, or both."""
GridMode = tuple[int, int, int, int]
"""`(n, kx, ky, label)`: a mode with its transverse momentum."""
Particle = int | Mode | GridMode
"""A mode, or its momentum alone where the label is zero."""
Kind = tuple[Species, int]
"""A species and a label."""
_Sortable = TypeVar("_Sortable", int, Mode)


def chosen_species(species: object) -> tuple[Species, ...]:
    """One species, or all three for None."""
    chosen = one_of("species", species, (*SPECIES, None))
    return SPECIES if chosen is None else (chosen,)


def exchange_sign(order: Iterable[_Sortable]) -> int:
    """The sign of the exchanges that sort some fermionic operators into increasing order."""
    return (-1) ** sum(a > b for a, b in combinations(order, 2))


def as_modes(particles: Iterable[Particle]) -> tuple[Mode, ...]:
    """Without any transverse momenta."""
    return tuple([(p[0], p[-1]) if isinstance(p, tuple) else (p, 0) for p in particles])


def as_grid_modes(particles: Iterable[Particle]) -> tuple[GridMode, ...]:
    return tuple(
        [(p, 0, 0, 0) if isinstance(p, int) else p if len(p) == 4 else (p[0], 0, 0, p[1])
         for p in particles]
    )  # fmt: skip


def shortened_modes(modes: Iterable[Mode | GridMode]) -> tuple[Particle, ...]:
    """As a theory in 1+1 dimensions writes them."""
    return tuple([(mode[0], mode[-1]) if mode[-1] else mode[0] for mode in modes])


def _has_grid_modes(particles: tuple[Particle, ...]) -> bool:
    """A list has them throughout, or not at all."""
    return bool(particles) and isinstance(particles[0], tuple) and len(particles[0]) == 4


def _for_comparison(particles: tuple[Particle, ...]) -> tuple[Particle, ...]:
    """Particles at rest are equal however they were written."""
    if not _has_grid_modes(particles):
        return particles
    modes = as_grid_modes(particles)
    return particles if any(kx or ky for _, kx, ky, _ in modes) else shortened_modes(modes)


class Checked(NamedTuple):
    """A list that `FockState` takes on trust, as it is already what the state would keep."""

    particles: tuple[Particle, ...]


def _mode(name: str, particle: object) -> Mode | GridMode:
    if not isinstance(particle, tuple | list):
        return integer(f"each of {name}", particle), 0
    if len(particle) not in (2, 4):
        raise ValueError(
            f"each of {name} must be an integer n, (n, label) or (n, kx, ky, label), "
            f"got {particle!r}"
        )
    n, *transverse, label = particle
    if not (type(n) is type(label) is int and n > 0 and label >= 0):
        n, label = (
            integer(f"each momentum of {name}", n),
            integer(f"each label of {name}", label, 0),
        )
    if not transverse:
        return n, label
    kx, ky = (
        k if type(k) is int else integer(f"each transverse momentum of {name}", k, None)
        for k in transverse
    )
    return n, kx, ky, label


def _particles(name: str, given: Iterable[object]) -> tuple[Particle, ...]:
    if type(given) not in (tuple, list):
        if isinstance(given, Checked):
            return given.particles
        if not isinstance(given, Iterable) or isinstance(given, Mapping):
            raise ValueError(
                f"{name} must be a sequence with each particle's momentum, got {given!r}"
            )
    modes = [(n, 0) if type(n) is int and n > 0 else _mode(name, n) for n in given]
    particles: tuple[Particle, ...]
    if 4 in map(len, modes):
        particles = tuple(sorted(as_grid_modes(modes), reverse=True))
    else:
        particles = shortened_modes(sorted(modes, reverse=True))
    if name != "bosons" and len(set(particles)) < len(particles):
        raise ValueError(
            f"{name} has a repeated momentum, which Pauli exclusion forbids: {list(particles)}"
        )
    return particles


def _fermions(given: Iterable[object]) -> tuple[Particle, ...]:
    return _particles("fermions", given)


def _antifermions(given: Iterable[object]) -> tuple[Particle, ...]:
    return _particles("antifermions", given)


def _bosons(given: Iterable[object]) -> tuple[Particle, ...]:
    return _particles("bosons", given)


@attrs.frozen(order=True, cache_hash=True)
class FockState:
    """A basis state: the momenta of its particles, given in any order and kept decreasing.

    It stands for the fermion creators, then the antifermion creators, each in decreasing
    momentum, then normalised bosons, acting on the vacuum. A particle with a label (a flavour or
    a colour) is the pair `(momentum, label)`, and lists decrease in that pair. `(n, 0)` is `n`.
    With transverse momenta a particle is `(n, kx, ky, label)`, and lists decrease in that tuple.

    >>> state = FockState(fermions=(3,), antifermions=(1,), bosons=(1, 1))
    >>> state.momentum, state.charge, state.occupation(1)
    (6, 0, 3)
    >>> print(state)
    |3; 1; 1^2>
    >>> print(FockState(fermions=[(1, 0), (1, 2), (3, 1)]))
    |3_1,1_2,1; -; ->
    >>> print(FockState(fermions=[(2, 1, 0, 1)], bosons=[(1, -1, 0, 0)]))
    |2(1,0)_1; -; 1(-1,0)>
    """

    fermions: tuple[Particle, ...] = attrs.field(
        default=(), converter=_fermions, eq=_for_comparison, order=as_grid_modes
    )
    antifermions: tuple[Particle, ...] = attrs.field(
        default=(), converter=_antifermions, eq=_for_comparison, order=as_grid_modes
    )
    bosons: tuple[Particle, ...] = attrs.field(
        default=(), converter=_bosons, eq=_for_comparison, order=as_grid_modes
    )

    @property
    def by_species(self) -> dict[Species, tuple[Particle, ...]]:
        return {"fermion": self.fermions, "antifermion": self.antifermions, "boson": self.bosons}

    def modes(self, species: Species) -> tuple[Mode, ...]:
        """The `(momentum, label)` of each particle of a species, without transverse momenta."""
        return as_modes(self.by_species[species])

    def grid_modes(self, species: Species) -> tuple[GridMode, ...]:
        """The `(n, kx, ky, label)` of each particle of a species, decreasing."""
        return as_grid_modes(self.by_species[species])

    @property
    def momentum(self) -> int:
        """The longitudinal total."""
        particles = self.fermions + self.antifermions + self.bosons
        return sum([p[0] if isinstance(p, tuple) else p for p in particles])

    @property
    def transverse_momentum(self) -> tuple[int, int]:
        modes = as_grid_modes(self.fermions + self.antifermions + self.bosons)
        return sum(kx for _, kx, _, _ in modes), sum(ky for _, _, ky, _ in modes)

    @property
    def n_particles(self) -> int:
        return len(self.fermions) + len(self.antifermions) + len(self.bosons)

    @property
    def charge(self) -> int:
        """The fermions less the antifermions. A Majorana theory keeps only its parity."""
        return len(self.fermions) - len(self.antifermions)

    def occupation(
        self, momentum: int, species: Species | None = None, label: int | None = None
    ) -> int:
        """The number of particles with this momentum, of one species and label or of all."""
        modes = (mode for kind in chosen_species(species) for mode in self.modes(kind))
        return sum(n == momentum and label in (None, own) for n, own in modes)

    def _lists(self, subscript: str, power: str) -> list[str]:
        def shown(mode: GridMode, count: int) -> str:
            n, kx, ky, label = mode
            transverse = f"({kx},{ky})" if kx or ky else ""
            labelled = subscript.format(label) if label else ""
            repeated = power.format(count) if count > 1 else ""
            return f"{n}{transverse}{labelled}{repeated}"

        lists = (Counter(self.grid_modes(species)).items() for species in SPECIES)
        return [",".join(shown(*entry) for entry in entries) or "-" for entries in lists]

    def __str__(self) -> str:
        return f"|{'; '.join(self._lists('_{}', '^{}'))}>"

    def _repr_latex_(self) -> str:
        modes = r";\ ".join(self._lists("_{{{}}}", "^{{{}}}"))
        return rf"$\left|{modes}\right\rangle$"


def state_of(particles: Iterable[tuple[Species, Particle]]) -> FockState:
    lists: dict[Species, list[Particle]] = {species: [] for species in SPECIES}
    for species, particle in particles:
        lists[species].append(particle)
    return FockState(*lists.values())


def particles_of(state: FockState) -> list[tuple[Species, Mode]]:
    return [(species, mode) for species in SPECIES for mode in state.modes(species)]


def grid_particles_of(state: FockState) -> list[tuple[Species, GridMode]]:
    return [(species, mode) for species in SPECIES for mode in state.grid_modes(species)]


def _comparable_lists(*states: FockState) -> list[list[list[tuple[int, ...]]]]:
    """For each state, the modes of each species: all with transverse momenta, or all without."""
    lists = [(state.fermions, state.antifermions, state.bosons) for state in states]
    is_transverse = any(map(_has_grid_modes, chain(*lists)))
    written_out = as_grid_modes if is_transverse else as_modes
    return [[[*written_out(particles)] for particles in of_state] for of_state in lists]


def check_momentum(state: object, K: int) -> FockState:
    checked_state: FockState = instance("state", state, FockState)
    if checked_state.momentum != K:
        raise ValueError(f"state {state} has momentum {checked_state.momentum}, but K is {K}")
    return checked_state


class Flows(NamedTuple):
    """The momentum that enters each leg of an interaction.

    It is positive where a particle is removed, negative where one is created, and zero on a leg
    that is absent. `field` removes a fermion or creates an antifermion; `conjugate` removes an
    antifermion or creates a fermion.
    """

    field: int
    conjugate: int
    boson: int
    second_boson: int

    @property
    def pattern(self) -> "Flows":
        """The signs alone, which say what kind of interaction this is."""
        return Flows(*((flow > 0) - (flow < 0) for flow in self))

    @property
    def species(self) -> tuple[Species, ...]:
        return (
            "fermion" if self.field > 0 else "antifermion",
            "antifermion" if self.conjugate > 0 else "fermion",
            "boson",
            "boson",
        )


@attrs.frozen
class Change:
    """The particles that an interaction removes, and those that it then creates.

    As an operator it removes the fermions and then the antifermions, and then creates the
    antifermions and then the fermions. Each list is taken in decreasing order, one particle after
    another. `Change()` changes nothing.

    >>> emission = Change(removed=FockState(fermions=[3]), created=FockState([2], bosons=[1]))
    >>> print(emission.apply(FockState(fermions=[3], bosons=[1])))
    |2; -; 1^2>
    """

    removed: FockState = checked(instance, FockState, default=FockState())
    created: FockState = checked(instance, FockState, default=FockState())

    @classmethod
    def from_flows(cls, flows: Flows) -> "Change":
        legs = list(zip(flows.species, flows))
        removed = state_of((species, flow) for species, flow in legs if flow > 0)
        return cls(removed, state_of((species, -flow) for species, flow in legs if flow < 0))

    @property
    def flows(self) -> Flows:
        """The legs, with the boson of larger momentum first."""
        signed: dict[tuple[Species, int], list[int]] = defaultdict(list)
        for way, side in ((1, self.removed), (-1, self.created)):
            for species, (n, kx, ky, label) in grid_particles_of(side):
                if kx or ky or label:
                    raise ValueError(f"a change of labelled particles has no flows: {self}")
                signed[species, way].append(way * n)
        field = signed["fermion", 1] + signed["antifermion", -1]
        conjugate = signed["antifermion", 1] + signed["fermion", -1]
        bosons = sorted(signed["boson", 1] + signed["boson", -1], key=abs, reverse=True)
        if not (len(field) == len(conjugate) <= 1 and len(bosons) <= 2 * len(field)):
            raise ValueError(
                f"a change needs one charge-conserving fermion line and at most two bosons: {self}"
            )
        return Flows(*[*field, *conjugate, *bosons, 0, 0, 0, 0][:4])

    def reversed(self) -> "Change":
        return Change(self.created, self.removed)

    def apply(self, state: FockState) -> FockState | None:
        """The changed state, or None if a particle is missing or a fermion's mode is taken."""
        return self.act(state)[0]

    def act(self, state: FockState) -> tuple[FockState | None, float]:
        """The changed state, and the factor from the fermionic sign and the bosonic ladders."""
        present, removed, created = _comparable_lists(state, self.removed, self.created)
        fermions, antifermions, bosons = present
        n_swaps, ladders = 0, 1
        for creating, particles, modes in (
            (False, removed[0], fermions),
            (False, removed[1], antifermions),
            (True, created[1], antifermions),
            (True, created[0], fermions),
        ):
            for mode in particles:
                if (mode in modes) == creating:
                    return None, 0.0
                n_swaps += sum(other > mode for other in modes)
                if modes is antifermions:
                    n_swaps += len(fermions)
                if creating:
                    modes.append(mode)
                else:
                    modes.remove(mode)
        for mode in removed[2]:
            if mode not in bosons:
                return None, 0.0
            ladders *= bosons.count(mode)
            bosons.remove(mode)
        for mode in created[2]:
            bosons.append(mode)
            ladders *= bosons.count(mode)
        return FockState(fermions, antifermions, bosons), (-1) ** n_swaps * math.sqrt(ladders)

    def __str__(self) -> str:
        return f"{self.removed} to {self.created}"


def change_between(before: FockState, after: FockState) -> Change:
    """The smallest change that turns one state into the other."""
    pairs = [(Counter(old), Counter(new)) for old, new in zip(*_comparable_lists(before, after))]
    removed = FockState(*((old - new).elements() for old, new in pairs))
    return Change(removed, FockState(*((new - old).elements() for old, new in pairs)))
