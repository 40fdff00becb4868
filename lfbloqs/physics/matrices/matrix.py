"""The sparse matrix of a Hamiltonian, built one vertex at a time over all states at once.

A vertex joins two states if taking its removed particles from one, and its created particles from
the other, leaves the same spectators. So we list what each side can take from each state, and match
the two lists by a fingerprint of the spectators.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lfbloqs.physics.algebra.vertices import Side, Vertex, in_order
from lfbloqs.physics.states.fock import FERMIONIC, SPECIES, FockState, Kind
from lfbloqs.physics.states.space import FockSpace

Occupations = dict[Kind, NDArray[np.int16]]
"""For each species and label, the number of particles by (momentum - 1, state)."""


def occupations(states: Sequence[FockState], space: FockSpace) -> Occupations:
    tables = {kind: np.zeros((space.K, len(states)), np.int16) for kind in space.kinds}
    for column, state in enumerate(states):
        for species in SPECIES:
            for n, label in state.modes(species):
                tables[species, label][n - 1, column] += 1
    return tables


class _Takings(NamedTuple):
    """Each way to take the particles of one side from a state, sorted by `spectators[0]`."""

    states: NDArray[np.int32]
    momenta: NDArray[np.int32]
    factors: NDArray[np.float64]
    spectators: NDArray[np.int64]


class _States:
    def __init__(self, states: Sequence[FockState], space: FockSpace) -> None:
        self.count, self.occupied = len(states), occupations(states, space)
        # A fingerprint is the sum of 128 random bits for each particle's mode.
        rng = np.random.default_rng(0)
        self.marks = {kind: rng.integers(-(2**63), 2**63, (2, space.K)) for kind in space.kinds}
        self.fingerprints = sum(self.marks[kind] @ self.occupied[kind] for kind in space.kinds)
        # The parity of the fermionic creators that stand to the left of each mode's.
        self.passed = {kind: np.zeros((space.K, self.count), bool) for kind in space.kinds}
        parity = np.zeros(self.count, bool)
        for species in FERMIONIC:
            for n, label in reversed(list(space.modes(species))):
                self.passed[species, label][n - 1] = parity
                parity = parity ^ (self.occupied[species, label][n - 1] > 0)

    def takings(self, side: Side) -> _Takings:
        """With the factor that `Change(removed=...)` gives."""
        states = np.arange(self.count, dtype=np.int32)
        momenta, factors = np.zeros((0, self.count), np.int32), np.ones(self.count)
        for i, kind in enumerate(side):
            n, source = np.nonzero((self.occupied[kind] > 0)[:, states])
            states, factors = states[source], factors[source]
            momenta = np.vstack([momenta[:, source], n + 1], dtype=np.int32)
            taken = sum(momenta[j] == momenta[i] for j in range(i) if side[j] == kind)
            left = self.occupied[kind][n, states] - taken
            factors *= np.sqrt(left.clip(0), dtype=float) * (1 - 2 * self.passed[kind][n, states])
            kept = (left > 0) & in_order(side, momenta)
            states, momenta, factors = states[kept], momenta[:, kept], factors[kept]
        marks = sum(self.marks[kind][:, n - 1] for kind, n in zip(side, momenta))
        spectators = self.fingerprints[:, states] - marks  # type: ignore[index]
        # Each fermion is removed after those to its left, which it then need not pass.
        factors *= (-1) ** math.comb(sum(species != "boson" for species, _ in side), 2)
        order = np.argsort(spectators[0])
        return _Takings(states[order], momenta[:, order], factors[order], spectators[:, order])


def _matches(left: _Takings, right: _Takings) -> tuple[Any, Any]:
    """The pairs of positions with the same spectators."""
    start = np.searchsorted(right.spectators[0], left.spectators[0], "left")
    stop = np.searchsorted(right.spectators[0], left.spectators[0], "right")
    counts = stop - start
    i = np.repeat(np.arange(len(counts)), counts)
    j = np.arange(len(i)) + np.repeat(stop - np.cumsum(counts), counts)
    same = left.spectators[1, i] == right.spectators[1, j]
    return i[same], j[same]


def bytes_per_state(space: FockSpace) -> int:
    """A generous fit to what building a matrix takes."""
    return 600 + 15 * space.K * (space.K + len(space.kinds))


def check_matrix_fits(space: FockSpace, charge: int | None) -> None:
    space.check_fits(charge, "matrix", bytes_per_state(space))


def build_matrix(
    energies: Mapping[Kind, Any],
    vertices: Iterable[Vertex],
    space: FockSpace,
    states: Sequence[FockState],
) -> sparse.csr_array:
    """The entries between these states."""
    table = _States(states, space)
    takings, everyone = cache(table.takings), np.arange(len(states), dtype=np.int32)
    parts = [(sum(energies[k] @ table.occupied[k] for k in space.kinds), everyone, everyone)]
    for vertex in (vertex for vertex in vertices if vertex.products):
        after, before = takings(vertex.created), takings(vertex.removed)
        i, j = _matches(after, before)
        values = vertex.amplitude(list(before.momenta[:, j]), list(after.momenta[:, i]))
        # A `Change` creates each list in the order in which it removes it, not in the reverse.
        lists = [[species for species, _ in vertex.created].count(s) for s in FERMIONIC]
        sign = (-1) ** sum(math.comb(count, 2) for count in lists)
        values *= sign * after.factors[i] * before.factors[j]
        parts.append((values, after.states[i], before.states[j]))
    values, rows, columns = map(np.concatenate, zip(*parts))
    matrix = sparse.csr_array((values, (rows, columns)), shape=(len(states), len(states)))
    matrix.eliminate_zeros()
    return matrix


def blocks_of(matrix: sparse.csr_array) -> list[Any]:
    """The positions in each diagonal block of a symmetric matrix."""
    _, numbers = connected_components(matrix != 0, directed=False)
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
