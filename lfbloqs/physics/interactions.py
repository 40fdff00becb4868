"""The rows of a Hamiltonian's table."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from random import Random

import attrs

from lfbloqs.physics.fock import SPECIES, Change, Flows, FockState, Species


def propagator(momentum: int) -> float:
    """The zero mode is left out."""
    return 1 / momentum if momentum else 0.0


def _grouped(species: Sequence[Species], momenta: Sequence[int]) -> list[list[int]]:
    return [[n for kind, n in zip(species, momenta) if kind == s] for s in SPECIES]


def _distinct_states(species: Sequence[Species], momenta: Sequence[int]) -> Iterator[FockState]:
    """The state with these particles, unless it is another order of two bosons."""
    by_species = _grouped(species, momenta)
    if by_species[-1] == sorted(by_species[-1], reverse=True):
        yield FockState(*by_species)


def _compositions(total: int, n_parts: int) -> Iterator[tuple[int, ...]]:
    for head in product(range(1, total), repeat=n_parts - 1):
        if sum(head) < total:
            yield (*head, total - sum(head))


@attrs.frozen
class Interaction:
    """One row of the table: a fermion line that meets one or two bosons.

    Let `p` be the momentum that enters the line (see `Flows`) and `n`, `m` those that enter with
    the bosons, `m = 0` if there is one. The term is the `Change`, summed over all momenta, times

        strength * (1/(p + n) + 1/(p + m)) / sqrt(|n| * |m|),

    where an absent boson is left out of the root. Two bosons that share a mode and a direction
    are one ordering, not two, and take half of this.
    """

    name: str
    removed: tuple[Species, ...]
    created: tuple[Species, ...]
    strength: float

    def __attrs_post_init__(self) -> None:
        if not (self.removed and self.created and self.pattern.boson):
            raise ValueError(
                f"{self.name} must remove and create particles, with a boson among them"
            )

    @property
    def pattern(self) -> Flows:
        """The direction of each leg, with a removed boson before a created one."""
        sides = (
            FockState(*(range(1, side.count(s) + 1) for s in SPECIES))
            for side in (self.removed, self.created)
        )
        field, conjugate, *bosons = Change(*sides).flows.pattern
        return Flows(field, conjugate, *sorted(bosons, key=lambda way: (way == 0, -way)))

    def reversed(self) -> "Interaction":
        return Interaction(f"{self.name}, reversed", self.created, self.removed, self.strength)

    def amplitude(self, flows: Flows) -> float:
        p, _, n, m = flows
        both = self.strength * (propagator(p + n) + propagator(p + m))
        return both / math.sqrt(abs(n) * (abs(m) or 1)) / (2 if n == m else 1)

    def outcomes(self, removed: FockState) -> Iterator[Change]:
        """Every way to share out the momentum of these particles."""
        for momenta in _compositions(removed.momentum, len(self.created)):
            yield from (Change(removed, state) for state in _distinct_states(self.created, momenta))

    def removals(self, K: int) -> Iterator[FockState]:
        """Every set of particles that this can remove at resolution K."""
        for total in range(1, K + 1):
            for momenta in _compositions(total, len(self.removed)):
                yield from _distinct_states(self.removed, momenta)

    def removals_from(self, state: FockState) -> Iterator[FockState]:
        """Those whose modes are occupied in a state."""
        for momenta in product(*(sorted(set(state.by_species[s])) for s in self.removed)):
            yield from _distinct_states(self.removed, momenta)

    def random_change(self, state: FockState, rng: Random) -> Change | None:
        """One of the changes that remove particles of this state. Pauli may still forbid it."""
        if not all(state.by_species[kind] for kind in self.removed):
            return None
        removed = [rng.choice(sorted(set(state.by_species[kind]))) for kind in self.removed]
        total = sum(removed)
        if total < len(self.created):
            return None
        cuts = sorted(rng.sample(range(1, total), len(self.created) - 1))
        created = [stop - start for start, stop in pairwise([0, *cuts, total])]
        sides = (self.removed, removed), (self.created, created)
        return Change(*(FockState(*_grouped(*side)) for side in sides))
