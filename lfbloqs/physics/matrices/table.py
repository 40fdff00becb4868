"""Many Fock states as arrays, so that an operator can act on all of them at once.

Two states are joined by a term if what it takes from each leaves the same spectators. So we list
what can be taken from each state, and compare what is left by a fingerprint: the sum of 128 random
bits for each particle's mode.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.states.fock import SPECIES, FockState, Kind, Particle, Species, as_grid_modes
from lfbloqs.physics.states.space import FockSpace

Integers = NDArray[np.int64]
Positions = NDArray[np.int32]
Fingerprints = NDArray[np.uint64]
"""Two rows of 64 bits."""
Progress = Callable[[float], None]
"""Told, now and then, what fraction of the work is done."""
Whole = TypeVar("Whole", int, Integers)

_NO_PARTICLE = -1


def marks(codes: Integers) -> Fingerprints:
    """The random bits of some modes, by the mixing function of SplitMix64."""
    streams = np.array([[1], [2]], np.uint64)
    bits = (2 * codes.astype(np.uint64) + streams) * np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(multiplier)
    return bits ^ bits >> np.uint64(31)


def runs(starts: NDArray[np.integer], stops: NDArray[np.integer]) -> tuple[Integers, Integers]:
    """Every `(i, j)` with `j` in `range(starts[i], stops[i])`."""
    counts = stops - starts
    i = np.repeat(np.arange(len(counts)), counts)
    return i, np.arange(len(i)) + np.repeat(stops - np.cumsum(counts), counts)


def matches(left: Fingerprints, right: Fingerprints) -> tuple[Integers, Integers]:
    """The pairs of positions with the same fingerprint. `right` is sorted by its first row."""
    i, j = runs(*(np.searchsorted(right[0], left[0], side) for side in ("left", "right")))
    same = left[1, i] == right[1, j]
    return i[same], j[same]


class Takings(NamedTuple):
    """Ways to take some particles from states. Each is a column of these arrays.

    Attributes:
        states: The position of the state.
        codes: A row for each particle taken, with the code of its mode.
        factors: The bosons' roots, times the sign for bringing each fermion from its place in the
            whole state to the front.
        spectators: The fingerprint of what is left.
    """

    states: Positions
    codes: Integers
    factors: NDArray[np.float64]
    spectators: Fingerprints

    def at(self, columns: NDArray[np.integer] | NDArray[np.bool_] | slice) -> "Takings":
        return Takings(
            self.states[columns],
            self.codes[:, columns],
            self.factors[columns],
            self.spectators[:, columns],
        )

    def sorted(self) -> "Takings":
        return self.at(np.argsort(self.spectators[0]))


class _Occupied(NamedTuple):
    """The occupied modes of one kind, state after state."""

    starts: Integers
    codes: Integers
    counts: NDArray[np.int16]
    signs: NDArray[np.int8]


class StateTable:
    """Each row of `codes` has the modes of one state's particles, from left to right."""

    def __init__(self, states: Sequence[FockState], space: FockSpace) -> None:
        self.space, self.count = space, len(states)
        self._n_labels = max(map(space.n_labels, SPECIES))
        self._per_momentum = space.grid_size * self._n_labels
        self._lowest_fermion = self.code(("antifermion", 0), 0, 0)

        @cache
        def codes_of(species: Species, particles: tuple[Particle, ...]) -> list[int]:
            modes = as_grid_modes(particles)
            return [self.code((species, i), n, self.site(kx, ky)) for n, kx, ky, i in modes]

        lists = (codes_of(*pair) for state in states for pair in state.by_species.items())
        flat = np.fromiter(chain.from_iterable(lists), np.int64)
        sizes = np.array([state.n_particles for state in states], np.int64)
        owners, slots = runs(0 * sizes, sizes)
        self.codes = np.full((self.count, sizes.max(initial=0)), _NO_PARTICLE)
        self.codes[owners, slots] = flat
        self.fingerprints = np.zeros((2, self.count), np.uint64)
        for row, bits in zip(self.fingerprints, marks(flat)):
            np.add.at(row, owners, bits)

        firsts = np.flatnonzero((slots == 0) | (flat != np.roll(flat, 1)))  # of each occupied mode
        counts = np.diff(firsts, append=len(flat)).astype(np.int16)
        codes, owners = flat[firsts], owners[firsts]
        is_odd = (codes >= self._lowest_fermion) & (slots[firsts] % 2 == 1)
        signs = np.where(is_odd, -1, 1).astype(np.int8)
        kinds = codes - codes % (self._per_momentum * (space.K + 1)) + codes % self._n_labels
        self._occupied = {}
        for kind in space.kinds:
            own = np.flatnonzero(kinds == self.code(kind, 0, 0))
            starts = np.searchsorted(owners[own], np.arange(self.count + 1))
            self._occupied[kind] = _Occupied(starts, codes[own], counts[own], signs[own])

    # A mode's code has, as its digits, the species, n, the site on the grid, and the label. So
    # the codes of a state decrease.

    def site(self, kx: Whole, ky: Whole) -> Whole:
        """The position of a transverse momentum in `space.grid`."""
        x, y = self.space.transverse_reach
        return (kx + x) * (2 * y + 1) + ky + y

    def code(self, kind: Kind, n: Whole, site: Whole) -> Whole:
        species, label = kind
        rank = len(SPECIES) - 1 - SPECIES.index(species)
        return (rank * (self.space.K + 1) + n) * self._per_momentum + site * self._n_labels + label

    def momenta(self, codes: Integers) -> Integers:
        return codes // self._per_momentum % (self.space.K + 1)

    def sites(self, codes: Integers) -> Integers:
        return codes % self._per_momentum // self._n_labels

    def transverse_momenta(self, codes: Integers) -> tuple[Integers, Integers]:
        x, y = self.space.transverse_reach
        rows, columns = np.divmod(self.sites(codes), 2 * y + 1)
        return rows - x, columns - y

    def whole(self, states: Positions | None = None) -> Takings:
        """These states, or all, with nothing taken."""
        states = np.arange(self.count, dtype=np.int32) if states is None else states
        nothing = np.zeros((0, len(states)), np.int64)
        return Takings(states, nothing, np.ones(len(states)), self.fingerprints[:, states])

    def take(self, before: Takings, kind: Kind, *, rising: bool = False) -> Takings:
        """Each way to take one more particle; if `rising`, none of a lower mode than the last."""
        occupied = self._occupied[kind]
        i, j = runs(occupied.starts[before.states], occupied.starts[before.states + 1])
        if rising:
            kept = occupied.codes[j] >= before.codes[-1, i]
            i, j = i[kept], j[kept]
        left = occupied.counts[j] - (before.codes[:, i] == occupied.codes[j]).sum(axis=0)
        kept = left > 0
        j, chosen = j[kept], before.at(i[kept])
        return Takings(
            chosen.states,
            np.vstack([chosen.codes, occupied.codes[j]]),
            chosen.factors * np.sqrt(left[kept]) * occupied.signs[j],
            chosen.spectators - marks(occupied.codes[j]),
        )

    def put(self, before: Takings, codes: Integers) -> Takings:
        """Create a particle in each column. The factor is zero if a fermion's mode is taken."""
        is_fermion = codes >= self._lowest_fermion
        n_passed = -(before.codes > codes).sum(axis=0)
        n_present = -(before.codes == codes).sum(axis=0)
        for slot in self.codes.T:
            others = slot[before.states]
            n_passed += others > codes
            n_present += others == codes
        signs = np.where(n_present, 0, 1 - 2 * (n_passed % 2))
        factors = before.factors * np.where(is_fermion, signs, np.sqrt(n_present + 1))
        return before._replace(factors=factors, spectators=before.spectators + marks(codes))

    def occupations(self, kind: Kind) -> NDArray[np.int16]:
        """The number of particles by (momentum - 1, state)."""
        starts, codes, counts, _ = self._occupied[kind]
        table = np.zeros((self.space.K, self.count), np.int16)
        owners, _ = runs(starts[:-1], starts[1:])
        np.add.at(table, (self.momenta(codes) - 1, owners), counts)
        return table

    def one_body_sum(self, kind: Kind, by_momentum: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each state, the sum over its particles of one kind of a table from momentum 1."""
        starts, codes, counts, _ = self._occupied[kind]
        owners, _ = runs(starts[:-1], starts[1:])
        summands = counts * by_momentum[self.momenta(codes) - 1]
        return np.bincount(owners, summands, self.count).astype(float)
