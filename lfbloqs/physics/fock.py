"""Fock states, and the changes that the interactions make to them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

import attrs

from lfbloqs.checks import checked, instance, integer, one_of

Species = Literal["fermion", "antifermion", "boson"]
SPECIES: tuple[Species, ...] = ("fermion", "antifermion", "boson")


def chosen_species(species: Any) -> tuple[Species, ...]:
    """One species, or all three for None."""
    return SPECIES if one_of("species", species, (*SPECIES, None)) is None else (species,)


def _momenta(name: str, given: Iterable[int]) -> tuple[int, ...]:
    if not isinstance(given, Iterable) or isinstance(given, Mapping):
        raise ValueError(f"{name} must be a sequence with each particle's momentum, got {given!r}")
    momenta = [n if type(n) is int and n > 0 else integer(f"each of {name}", n) for n in given]
    if name != "bosons" and len(set(momenta)) < len(momenta):
        raise ValueError(
            f"{name} has a repeated momentum, which Pauli exclusion forbids: {momenta}"
        )
    return tuple(sorted(momenta, reverse=True))


def _fermions(given: Iterable[int]) -> tuple[int, ...]:
    return _momenta("fermions", given)


def _antifermions(given: Iterable[int]) -> tuple[int, ...]:
    return _momenta("antifermions", given)


def _bosons(given: Iterable[int]) -> tuple[int, ...]:
    return _momenta("bosons", given)


@attrs.frozen(order=True, cache_hash=True)
class FockState:
    """A basis state: the momenta of its particles, given in any order and kept decreasing.

    It stands for the fermion creators, then the antifermion creators, each in decreasing
    momentum, then normalised bosons, acting on the vacuum.

    >>> state = FockState(fermions=(3,), antifermions=(1,), bosons=(1, 1))
    >>> state.momentum, state.charge, state.occupation(1)
    (6, 0, 3)
    >>> print(state)
    |3; 1; 1^2>
    """

    fermions: tuple[int, ...] = attrs.field(default=(), converter=_fermions)
    antifermions: tuple[int, ...] = attrs.field(default=(), converter=_antifermions)
    bosons: tuple[int, ...] = attrs.field(default=(), converter=_bosons)

    @property
    def by_species(self) -> dict[Species, tuple[int, ...]]:
        return {"fermion": self.fermions, "antifermion": self.antifermions, "boson": self.bosons}

    @property
    def momentum(self) -> int:
        return sum(self.fermions) + sum(self.antifermions) + sum(self.bosons)

    @property
    def charge(self) -> int:
        return len(self.fermions) - len(self.antifermions)

    def occupation(self, momentum: int, species: Species | None = None) -> int:
        """The number of particles with this momentum, of one species or of all."""
        return sum(self.by_species[kind].count(momentum) for kind in chosen_species(species))

    def _modes(self, power: str) -> list[str]:
        return [
            ",".join(power.format(n, w) if w > 1 else str(n) for n, w in Counter(momenta).items())
            for momenta in self.by_species.values()
        ]

    def __str__(self) -> str:
        return f"|{'; '.join(modes or '-' for modes in self._modes('{}^{}'))}>"

    def _repr_latex_(self) -> str:
        modes = r";\ ".join(modes or "-" for modes in self._modes("{}^{{{}}}"))
        return rf"$\left|{modes}\right\rangle$"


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

    As an operator it creates fermions, then antifermions, to the left of where it removes
    antifermions, then fermions. `Change()` changes nothing.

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
        fermions, antifermions, bosons = (list(momenta) for momenta in state.by_species.values())
        n_swaps, ladders = 0, 1
        for creating, momenta, modes in (
            (False, self.removed.fermions, fermions),
            (False, self.removed.antifermions, antifermions),
            (True, self.created.antifermions, antifermions),
            (True, self.created.fermions, fermions),
        ):
            for n in momenta:
                if (n in modes) == creating:
                    return None, 0.0
                n_swaps += sum(m > n for m in modes) + len(fermions) * (modes is antifermions)
                (modes.append if creating else modes.remove)(n)
        for n in self.removed.bosons:
            if n not in bosons:
                return None, 0.0
            ladders *= bosons.count(n)
            bosons.remove(n)
        for n in self.created.bosons:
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
