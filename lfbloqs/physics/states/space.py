"""The Fock states of total momentum K that a theory's fields allow."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, pairwise, product
from random import Random
from typing import Any

import attrs
import numpy as np

from lfbloqs.checks import checked, fits_in_memory, integer, one_of
from lfbloqs.physics.states.basis import count_multisets, count_sets, lists_of, random_momenta
from lfbloqs.physics.states.fock import (
    FERMIONIC,
    SPECIES,
    FockState,
    Kind,
    Mode,
    Species,
    check_momentum,
    particles_of,
    state_of,
)

FIELDS = ("fermion", "boson")
MOST_LABELS = 64
_LARGEST_COUNTED_K = 4096


def _labels(name: str, labels: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted({integer(f"each label of {name}", n, 0, MOST_LABELS - 1) for n in labels}))


def field_names(name: str, fields: Any) -> tuple[str, ...]:
    if not isinstance(fields, list | tuple | set | frozenset):
        raise ValueError(f'{name} must be a list of "fermion", "boson" or both, got {fields!r}')
    chosen = [one_of(f"each of {name}", field, FIELDS) for field in fields]
    return tuple(field for field in FIELDS if field in chosen)


@attrs.frozen(cache_hash=True)
class FockSpace:
    """Which particles there are, and their total momentum.

    Args:
        K: The harmonic resolution.
        fermions, antifermions, bosons: The labels of each species; none if it is absent.
        antiperiodic: The fields whose momenta are odd. `"fermion"` includes the antifermions.
    """

    K: int = checked(integer)
    fermions: tuple[int, ...] = checked(_labels, default=(0,))
    antifermions: tuple[int, ...] = checked(_labels, default=(0,))
    bosons: tuple[int, ...] = checked(_labels, default=(0,))
    antiperiodic: tuple[str, ...] = checked(field_names, default=())

    @property
    def abridged(self) -> "int | FockSpace":
        """K alone, where that says it all."""
        return self.K if self == FockSpace(self.K) else self

    def labels(self, species: Species) -> tuple[int, ...]:
        return (self.fermions, self.antifermions, self.bosons)[SPECIES.index(species)]

    def n_labels(self, species: Species) -> int:
        """One more than the largest label, and zero if the species is absent."""
        return max(self.labels(species), default=-1) + 1

    @property
    def kinds(self) -> list[Kind]:
        return [(species, label) for species in SPECIES for label in self.labels(species)]

    def step(self, species: Species) -> int:
        """The distance between neighbouring momenta."""
        return 2 if species.removeprefix("anti") in self.antiperiodic else 1

    def momenta(self, species: Species) -> range:
        return range(1, self.K + 1 if self.labels(species) else 1, self.step(species))

    def modes(self, species: Species, lowest: int = 1) -> Iterator[Mode]:
        """In increasing order, from the momentum `lowest` up."""
        labels = self.labels(species)
        momenta = self.momenta(species)[(lowest - 1) // self.step(species) :]
        return ((n, label) for n in momenta for label in labels)

    def least_momentum(self, species: Species, count: int) -> int:
        """What `count` distinct modes carry at least."""
        n_labels = len(self.labels(species))
        full, rest = divmod(count, n_labels or 1)
        return count + self.step(species) * (n_labels * full * (full - 1) // 2 + rest * full)

    def most_modes(self, species: Species) -> int:
        """The most distinct modes of a species that one state occupies."""
        counts = range(1, self.K + 1 if self.labels(species) else 1)
        return bisect_right(counts, self.K, key=lambda count: self.least_momentum(species, count))

    def largest_momentum(self, species: Species, slot: int) -> int:
        """The most that a slot (from 0) of the decreasing list of distinct modes can hold."""
        spare, step = self.K - self.least_momentum(species, slot + 1), self.step(species)
        return 1 + spare // (slot + 1) // step * step if spare >= 0 and self.labels(species) else 0

    def check_particles(self, state: FockState) -> FockState:
        for species, (n, label) in particles_of(state):
            if label not in self.labels(species):
                lacking = f"{species} of label {label}" if self.labels(species) else species
                raise ValueError(f"state {state} has a particle that this theory lacks: {lacking}")
            if (n - 1) % self.step(species):
                raise ValueError(f"state {state} has an even momentum in an antiperiodic field")
        return state

    def check(self, state: Any) -> FockState:
        """Return the state, or raise unless it is one of this space."""
        return self.check_particles(check_momentum(state, self.K))

    def dimension(self, charge: int | None = None) -> int:
        """The number of states, counted without listing them. Beyond 2**53 it is rounded."""
        return _dimension(self, charge if charge is None else integer("charge", charge, None))

    def check_fits(self, charge: int | None, what: str, bytes_per_state: float) -> None:
        n_states = self.dimension(charge)
        fits_in_memory(
            f"The {what} at K={self.K} ({n_states:,.10g} states)",
            n_states * bytes_per_state,
            "Lower K. Costs, sampled verification and model.row need no basis.",
        )

    def basis(self, charge: int | None = None) -> tuple[FockState, ...]:
        """The states, sorted by fermions, then antifermions, then bosons."""
        return _basis(self, charge)

    def random_state(self, rng: Random) -> FockState:
        """A state drawn to reach every slot and every width of an encoding; it is not uniform."""
        while True:
            crowded = rng.random() < 0.1
            particles: list[tuple[Species, Mode]] = []
            share = 0
            for (species, label), more in self._random_shares(rng, evenly=crowded):
                options = {"exclusive": species != "boson", "crowded": crowded}
                momenta = random_momenta(rng, share + more, self.step(species), **options)
                particles += [(species, (n, label)) for n in momenta]
                share += more - sum(momenta)
            if not share:  # else odd momenta left some over
                return state_of(particles)

    def _random_shares(self, rng: Random, *, evenly: bool) -> Iterator[tuple[Kind, int]]:
        kinds = self.kinds
        if rng.random() < 0.25:
            species = rng.choice(kinds)[0]
            kinds = [kind for kind in kinds if kind[0] == species]
        kinds = rng.sample(kinds, rng.choice([len(kinds), rng.randint(1, len(kinds))]))
        cuts = sorted(
            self.K * i // len(kinds) if evenly else rng.randint(0, self.K)
            for i in range(1, len(kinds))
        )
        return zip(kinds, (stop - start for start, stop in pairwise([0, *cuts, self.K])))

    def edge_states(self) -> Sequence[FockState]:
        """The states that fill one slot, one occupancy or one whole list to its limit."""
        return _edge_states(self)

    def completed(self, species: Species, modes: Sequence[Mode]) -> FockState | None:
        """These increasing modes with the rest of K on the last, or one unit of it elsewhere."""
        *lower, (top, label) = modes
        spare = self.K - sum(n for n, _ in modes)
        odd = spare % self.step(species)
        particles = [(species, mode) for mode in (*lower, (top + spare - odd, label))]
        if not odd:
            return state_of(particles)
        for other, other_label in self.kinds:
            if (unit := (other, (1, other_label))) not in particles or other == "boson":
                return state_of([*particles, unit])
        return None


def fock_space(name: str, value: Any) -> FockSpace:
    """That of a theory, or for an integer K that of three periodic species without labels."""
    space = getattr(value, "space", value)
    return space if isinstance(space, FockSpace) else FockSpace(integer(name, value))


def space_of_k(value: Any) -> FockSpace:
    """`fock_space` for the argument `K`."""
    return fock_space("K", value)


@lru_cache(maxsize=256)
def _dimension(space: FockSpace, charge: int | None) -> int:
    K = space.K
    total: Any = np.inf
    if K <= _LARGEST_COUNTED_K:
        ladders = {species: [n for n, _ in space.modes(species)] for species in SPECIES}
        with np.errstate(over="ignore", invalid="ignore"):
            fermions, antifermions = (
                count_sets(ladders[s], space.most_modes(s), K) for s in FERMIONIC
            )
            pairs = [(fermions.sum(axis=0), antifermions.sum(axis=0))]
            if charge is not None:
                pairs = list(zip(fermions[max(charge, 0) :], antifermions[max(-charge, 0) :]))
            bosons = count_multisets(ladders["boson"], K)
            total = sum(np.convolve(*pair)[: K + 1] @ bosons[::-1] for pair in pairs)
    if not np.isfinite(total):
        raise ValueError(f"the basis at K={K} is too large to count")
    return round(total)


@lru_cache(maxsize=16, typed=True)
def _basis(space: FockSpace, charge: int | None) -> tuple[FockState, ...]:
    space.check_fits(charge, "basis", 600)

    def lists(species: Species) -> Iterator[tuple[tuple[Mode, ...], int]]:
        for modes in lists_of(list(space.modes(species)), space.K, exclusive=species != "boson"):
            yield modes, sum(n for n, _ in modes)

    bosons_of = defaultdict(list)
    for bosons, total in lists("boson"):
        bosons_of[total].append(bosons)
    antifermions_of = defaultdict(list)
    for antifermions, total in lists("antifermion"):
        antifermions_of[total, None if charge is None else len(antifermions)].append(antifermions)
    found = []
    for fermions, total in lists("fermion"):
        count = None if charge is None else len(fermions) - charge
        for rest, boson_lists in bosons_of.items():
            partners = antifermions_of.get((space.K - total - rest, count), ())
            found += [(fermions, *others) for others in product(partners, boson_lists)]
    return tuple(FockState(*modes) for modes in sorted(found))


@lru_cache(maxsize=16)
def _edge_states(space: FockSpace) -> Sequence[FockState]:
    found = []
    for species in SPECIES:
        for count in range(1, space.most_modes(species) + 1):
            # Those of the last momentum take the highest labels, for the largest keys.
            last = space.largest_momentum(species, count - 1)
            labels = space.labels(species)
            flipped = dict(zip(labels, reversed(labels)))
            crowded = [
                (n, flipped[label]) for n, label in islice(space.modes(species, last), count)
            ]
            found.append(space.completed(species, sorted(crowded)))
            if species == "boson":
                lowest = list(islice(space.modes(species), count))
                spare = space.K - space.least_momentum(species, count)
                found.append(FockState(bosons=lowest + lowest[:1] * spare))
    return [state for state in dict.fromkeys(found) if state] or space.basis()
