"""The modes of a theory's fields, how many particles fit in them, and which states they allow."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise, product

import attrs

from lfbloqs.checks import checked, instance, integer, one_of, optional
from lfbloqs.physics.states.fock import (
    FERMIONIC,
    SPECIES,
    FockState,
    GridMode,
    Kind,
    Mode,
    Species,
    check_momentum,
    grid_particles_of,
    state_of,
)

FIELDS = ("fermion", "boson")
MOST_LABELS = 64
"""Of one species in a Hamiltonian."""


def field_of(species: Species) -> str:
    return species.removeprefix("anti")


def _labels(name: str, labels: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted({integer(f"each label of {name}", n, 0) for n in labels}))


def field_names(name: str, fields: object) -> tuple[str, ...]:
    if not isinstance(fields, list | tuple | set | frozenset):
        raise ValueError(f'{name} must be a list of "fermion", "boson" or both, got {fields!r}')
    chosen = [one_of(f"each of {name}", field, FIELDS) for field in fields]
    return tuple(field for field in FIELDS if field in chosen)


@attrs.frozen
class Fields:
    """What a `FockSpace` knows without going through its states. It has the same arguments."""

    K: int = checked(integer)
    fermions: tuple[int, ...] = checked(_labels, default=(0,))
    antifermions: tuple[int, ...] = checked(_labels, default=(0,))
    bosons: tuple[int, ...] = checked(_labels, default=(0,))
    antiperiodic: tuple[str, ...] = checked(field_names, default=())
    even: tuple[str, ...] = checked(field_names, default=(), kw_only=True)
    max_particles: int | None = checked(optional(integer), default=None, kw_only=True)
    majorana: bool = checked(instance, bool, default=False, kw_only=True)
    transverse_dimensions: int = checked(integer, 0, 2, default=0, kw_only=True)
    transverse_cutoff: int = checked(integer, 0, default=0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if both := [field for field in self.even if field in self.antiperiodic]:
            raise ValueError(
                f"the {both[0]} is both even and antiperiodic, which means odd: choose one"
            )
        if self.majorana and self.antifermions:
            raise ValueError("a Majorana fermion is its own antiparticle, so there is no d")
        if self.transverse_cutoff and not self.transverse_dimensions:
            raise ValueError("a transverse_cutoff needs transverse_dimensions")

    # Modes

    def labels(self, species: Species) -> tuple[int, ...]:
        return (self.fermions, self.antifermions, self.bosons)[SPECIES.index(species)]

    def n_labels(self, species: Species) -> int:
        """One more than the largest label, and zero if the species is absent."""
        return max(self.labels(species), default=-1) + 1

    @property
    def kinds(self) -> list[Kind]:
        return [(species, label) for species in SPECIES for label in self.labels(species)]

    def step(self, species: Species) -> int:
        """The distance between neighbouring momenta: 2 if they are all odd, or all even."""
        return 2 if field_of(species) in self.antiperiodic + self.even else 1

    def lowest(self, species: Species) -> int:
        """The smallest momentum."""
        return 2 if field_of(species) in self.even else 1

    def momenta(self, species: Species) -> range:
        stop = self.K + 1 if self.labels(species) else 1
        return range(self.lowest(species), stop, self.step(species))

    def modes(self, species: Species, lowest: int = 1) -> Iterator[Mode]:
        """In increasing order, from the momentum `lowest` up. They have no transverse momenta."""
        labels, momenta = self.labels(species), self.momenta(species)
        return ((n, label) for n in momenta[bisect_left(momenta, lowest) :] for label in labels)

    @property
    def is_transverse(self) -> bool:
        return self.transverse_dimensions > 0

    @property
    def transverse_reach(self) -> tuple[int, int]:
        """The largest `kx` and `ky`."""
        cutoff = self.transverse_cutoff
        return cutoff, cutoff if self.transverse_dimensions == 2 else 0

    @property
    def grid_size(self) -> int:
        return (2 * self.transverse_cutoff + 1) ** self.transverse_dimensions

    @property
    def grid(self) -> list[tuple[int, int]]:
        """Every `(kx, ky)`, in increasing order."""
        x, y = self.transverse_reach
        return list(product(range(-x, x + 1), range(-y, y + 1)))

    def grid_modes(self, species: Species) -> Iterator[GridMode]:
        """In increasing order."""
        modes = product(self.momenta(species), self.grid, self.labels(species))
        return ((n, kx, ky, label) for n, (kx, ky), label in modes)

    # How many particles fit

    def least_momentum(self, species: Species, count: int) -> int:
        """What `count` distinct modes carry at least."""
        per_momentum = len(self.labels(species)) * self.grid_size
        full, rest = divmod(count, per_momentum or 1)
        n_steps = per_momentum * full * (full - 1) // 2 + rest * full
        return count * self.lowest(species) + n_steps * self.step(species)

    def least_for(self, species: Species, count: int) -> int:
        """What `count` particles carry at least, given that bosons can share a mode."""
        if species == "boson":
            return count * self.lowest(species)
        return self.least_momentum(species, count)

    def most_modes(self, species: Species) -> int:
        """The most distinct modes of a species that one state occupies."""
        if not self.labels(species):
            return 0
        counts = range(1, min(self.max_particles or self.K, self.K) + 1)
        return bisect_right(counts, self.K, key=lambda count: self.least_momentum(species, count))

    def most_of(self, species: Species) -> int:
        """The most particles of a species that one state has."""
        if species == "boson" and self.bosons:
            return min(self.K // self.lowest(species), self.max_particles or self.K)
        return self.most_modes(species)

    @cached_property
    def most_particles(self) -> int:
        """The most that fit within K and the truncation, of all species together."""
        momenta = [self.lowest("boson")] * self.most_of("boson")
        for species in FERMIONIC:
            least = [self.least_momentum(species, i) for i in range(self.most_of(species) + 1)]
            momenta += [more - less for less, more in pairwise(least)]
        n_fitting = bisect_right(list(accumulate(sorted(momenta))), self.K)
        return min(n_fitting, self.max_particles or self.K)

    def largest_momentum(self, species: Species, slot: int) -> int:
        """The most that a slot (from 0) of the decreasing list of distinct modes can hold."""
        spare, step = self.K - self.least_momentum(species, slot + 1), self.step(species)
        if spare < 0 or not self.labels(species) or slot >= (self.max_particles or self.K):
            return 0
        return self.lowest(species) + spare // (slot + 1) // step * step

    def list_sizes(self, charge: int | None) -> Iterator[tuple[int, int, int]]:
        """The numbers of fermions, antifermions and bosons that may fit, with this charge."""
        for fermions, antifermions in product(*(range(self.most_of(s) + 1) for s in FERMIONIC)):
            if charge in (None, self.conserved(fermions - antifermions)):
                room = min(self.most_of("boson"), self.most_particles - fermions - antifermions)
                yield from ((fermions, antifermions, bosons) for bosons in range(room + 1))

    # States

    def conserved(self, net_fermions: int) -> int:
        """The charge, given the number of fermions less that of antifermions."""
        return net_fermions % 2 if self.majorana else net_fermions

    def charge(self, state: FockState) -> int:
        return self.conserved(state.charge)

    def state_of(self, particles: Sequence[tuple[Species, GridMode]]) -> FockState | None:
        """The state with these particles, or None if two fermions share a mode."""
        fermions = [particle for particle in particles if particle[0] != "boson"]
        if len(set(fermions)) < len(fermions):
            return None
        if self.is_transverse:
            return state_of(particles)
        return state_of((species, (n, label)) for species, (n, _, _, label) in particles)

    def check_particles(self, state: FockState) -> FockState:
        """Return the state, or raise unless each of its particles is one of this space."""
        x, y = self.transverse_reach
        for species, (n, kx, ky, label) in grid_particles_of(state):
            if label not in self.labels(species):
                lacking = f"{species} of label {label}" if self.labels(species) else species
                raise ValueError(f"state {state} has a particle that this theory lacks: {lacking}")
            if (n - self.lowest(species)) % self.step(species):
                fault = "odd momentum in an even" if n % 2 else "even momentum in an antiperiodic"
                raise ValueError(f"state {state} has an {fault} field")
            if abs(kx) > x or abs(ky) > y:
                limits = f"|kx| <= {x} and |ky| <= {y}" if self.is_transverse else "none"
                raise ValueError(
                    f"state {state} has the transverse momentum {kx, ky}, and this theory has "
                    f"{limits}"
                )
        return state

    def check(self, state: object) -> FockState:
        """Return the state, or raise unless it is one of this space."""
        fock = self.check_particles(check_momentum(state, self.K))
        if self.is_transverse and any(fock.transverse_momentum):
            raise ValueError(
                f"state {fock} has the net transverse momentum {fock.transverse_momentum}, and "
                "must have none"
            )
        if fock.n_particles > (self.max_particles or self.K):
            raise ValueError(
                f"state {fock} has {fock.n_particles} particles, but max_particles is "
                f"{self.max_particles}"
            )
        return fock

    def __contains__(self, state: object) -> bool:
        try:
            self.check(state)
        except ValueError:
            return False
        return True

    def check_has_states(self) -> None:
        """Refuse a space without a state, saying why."""
        present = [species for species in SPECIES if self.labels(species)]
        if any(self.K in self.momenta(species) for species in present):
            return
        if self.K % 2:
            reason = "all momenta are even"
        elif self.max_particles == 1:
            reason = "max_particles is 1, and a particle's momentum is odd"
        elif self.K == 2 and self.most_particles < 2:  # any other K is 1 plus another odd momentum
            reason = "the momenta of its fermions are odd and differ"
        else:
            return
        raise ValueError(f"no state has K={self.K}, since {reason}")
