"""Fock states, and the changes that the interactions make to them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any, Literal, NamedTuple

import attrs

from lfbloqs.checks import checked, instance, integer, one_of

Species = Literal["fermion", "antifermion", "boson"]
SPECIES: tuple[Species, ...] = ("fermion", "antifermion", "boson")
FERMIONIC: tuple[Species, ...] = ("fermion", "antifermion")
CHARGE: dict[Species, int] = {"fermion": 1, "antifermion": -1, "boson": 0}

Mode = tuple[int, int]
"""A momentum and a label: a flavour, a colour, or both."""
Particle = Any
"""A mode, or its momentum alone where the label is zero."""
Kind = tuple[Species, int]
"""A species and a label."""


def chosen_species(species: Any) -> tuple[Species, ...]:
    """One species, or all three for None."""
    return SPECIES if one_of("species", species, (*SPECIES, None)) is None else (species,)


def exchange_sign(order: Iterable[Any]) -> int:
    """The sign of the exchanges that sort some fermionic operators into increasing order."""
    return (-1) ** sum(a > b for a, b in combinations(order, 2))


def as_modes(particles: Iterable[Particle]) -> tuple[Mode, ...]:
    return tuple(p if isinstance(p, tuple) else (p, 0) for p in particles)


def _mode(name: str, particle: Any) -> Mode:
    if isinstance(particle, tuple | list) and len(particle) == 2:
        n, label = particle
        if type(n) is type(label) is int and n > 0 <= label:
            return n, label
        return integer(f"each momentum of {name}", n), integer(f"each label of {name}", label, 0)
    return integer(f"each of {name}", particle), 0


def _particles(name: str, given: Iterable[Any]) -> tuple[Particle, ...]:
    if type(given) not in (tuple, list) and (
        not isinstance(given, Iterable) or isinstance(given, Mapping)
    ):
        raise ValueError(f"{name} must be a sequence with each particle's momentum, got {given!r}")
    modes = [(n, 0) if type(n) is int and n > 0 else _mode(name, n) for n in given]
    particles = tuple([mode if mode[1] else mode[0] for mode in sorted(modes, reverse=True)])
    if name != "bosons" and len(set(modes)) < len(modes):
        raise ValueError(
            f"{name} has a repeated momentum, which Pauli exclusion forbids: {list(particles)}"
        )
    return particles


def _fermions(given: Iterable[Any]) -> tuple[Particle, ...]:
    return _particles("fermions", given)


def _antifermions(given: Iterable[Any]) -> tuple[Particle, ...]:
    return _particles("antifermions", given)


def _bosons(given: Iterable[Any]) -> tuple[Particle, ...]:
    return _particles("bosons", given)


@attrs.frozen(order=True, cache_hash=True)
class FockState:
    """A basis state: the momenta of its particles, given in any order and kept decreasing.

    It stands for the fermion creators, then the antifermion creators, each in decreasing
    momentum, then normalised bosons, acting on the vacuum. A particle with a label (a flavour or
    a colour) is the pair `(momentum, label)`, and lists decrease in that pair. `(n, 0)` is `n`.

    >>> state = FockState(fermions=(3,), antifermions=(1,), bosons=(1, 1))
    >>> state.momentum, state.charge, state.occupation(1)
    (6, 0, 3)
    >>> print(state)
    |3; 1; 1^2>
    >>> print(FockState(fermions=[(1, 0), (1, 2), (3, 1)]))
    |3_1,1_2,1; -; ->
    """

    fermions: tuple[Particle, ...] = attrs.field(default=(), converter=_fermions, order=as_modes)
    antifermions: tuple[Particle, ...] = attrs.field(
        default=(), converter=_antifermions, order=as_modes
    )
    bosons: tuple[Particle, ...] = attrs.field(default=(), converter=_bosons, order=as_modes)

    @property
    def by_species(self) -> dict[Species, tuple[Particle, ...]]:
        return {"fermion": self.fermions, "antifermion": self.antifermions, "boson": self.bosons}

    def modes(self, species: Species) -> tuple[Mode, ...]:
        """The `(momentum, label)` of each particle of a species, decreasing."""
        return as_modes(self.by_species[species])

    @property
    def momentum(self) -> int:
        particles = self.fermions + self.antifermions + self.bosons
        return sum([p[0] if isinstance(p, tuple) else p for p in particles])

    @property
    def charge(self) -> int:
        return len(self.fermions) - len(self.antifermions)

    def occupation(
        self, momentum: int, species: Species | None = None, label: int | None = None
    ) -> int:
        """The number of particles with this momentum, of one species and label or of all."""
        modes = (mode for kind in chosen_species(species) for mode in self.modes(kind))
        return sum(n == momentum and label in (None, own) for n, own in modes)

    def _lists(self, subscript: str, power: str) -> list[str]:
        def shown(mode: Mode, count: int) -> str:
            n, label = mode
            return f"{n}{subscript.format(label) * (label > 0)}{power.format(count) * (count > 1)}"

        lists = (Counter(self.modes(species)).items() for species in SPECIES)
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


def check_momentum(state: Any, K: int) -> FockState:
    if instance("state", state, FockState).momentum != K:
        raise ValueError(f"state {state} has momentum {state.momentum}, but K is {K}")
    return state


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
        removed, created = (
            FockState(
                *([way * n for kind, n in legs if kind == s and way * n > 0] for s in SPECIES)
            )
            for way in (1, -1)
        )
        return cls(removed, created)

    @property
    def flows(self) -> Flows:
        """The legs, with the boson of larger momentum first."""
        removed, created = self.removed, self.created
        if any(label for side in (removed, created) for _, (_, label) in particles_of(side)):
            raise ValueError(f"a change of labelled particles has no flows: {self}")
        field = [*removed.fermions, *(-n for n in created.antifermions)]
        conjugate = [*removed.antifermions, *(-n for n in created.fermions)]
        bosons = sorted([*removed.bosons, *(-n for n in created.bosons)], key=abs, reverse=True)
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
        fermions, antifermions, bosons = (list(state.modes(species)) for species in SPECIES)
        n_swaps, ladders = 0, 1
        for creating, particles, modes in (
            (False, self.removed.fermions, fermions),
            (False, self.removed.antifermions, antifermions),
            (True, self.created.antifermions, antifermions),
            (True, self.created.fermions, fermions),
        ):
            for n in as_modes(particles):
                if (n in modes) == creating:
                    return None, 0.0
                n_swaps += sum(m > n for m in modes) + len(fermions) * (modes is antifermions)
                (modes.append if creating else modes.remove)(n)
        for n in as_modes(self.removed.bosons):
            if n not in bosons:
                return None, 0.0
            ladders *= bosons.count(n)
            bosons.remove(n)
        for n in as_modes(self.created.bosons):
            bosons.append(n)
            ladders *= bosons.count(n)
        return FockState(fermions, antifermions, bosons), (-1) ** n_swaps * math.sqrt(ladders)

    def __str__(self) -> str:
        return f"{self.removed} to {self.created}"


def change_between(before: FockState, after: FockState) -> Change:
    """The smallest change that turns one state into the other."""
    pairs = [(Counter(before.by_species[s]), Counter(after.by_species[s])) for s in SPECIES]
    removed = FockState(*((old - new).elements() for old, new in pairs))
    return Change(removed, FockState(*((new - old).elements() for old, new in pairs)))
