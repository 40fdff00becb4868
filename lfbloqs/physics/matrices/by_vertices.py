"""The entries of a Hamiltonian in 1+1 dimensions, from its vertices in normal order."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lfbloqs.physics.algebra.expansion import Energies
from lfbloqs.physics.algebra.vertices import Side, Vertex, side_of
from lfbloqs.physics.matrices.matrix import check_entries_fit
from lfbloqs.physics.matrices.table import Positions, Progress, StateTable, Takings, matches
from lfbloqs.physics.states.fock import (
    FERMIONIC,
    Change,
    FockState,
    change_between,
    particles_of,
    state_of,
)
from lfbloqs.physics.states.space import FockSpace

_MOST_OPERATORS = 4
_BATCH = 4096
"""States whose entries are found together: enough to keep NumPy busy, few enough for the cache."""


class ByVertices(NamedTuple):
    """`H` as one-body energies, and vertices by what they remove and create."""

    energies: Energies
    vertices: Mapping[tuple[Side, Side], Vertex]
    space: FockSpace

    def amplitude(self, change: Change) -> float:
        (before, removed), (after, created) = side_of(change.removed), side_of(change.created)
        vertex = self.vertices.get((before, after))
        if vertex is None or not sum(removed) == sum(created) <= self.space.K:
            return 0.0
        legs = zip(before + after, removed + created)
        exists = all(n in self.space.momenta(species) for (species, _), n in legs)
        return float(vertex.amplitude(removed, created)) if exists else 0.0

    def _one_body_energy(self, state: FockState) -> float:
        return math.fsum(self.energies[s, label][n - 1] for s, (n, label) in particles_of(state))

    def row(self, state: FockState) -> dict[FockState, float]:
        entries = defaultdict(float, {state: self._one_body_energy(state)})
        room = self.space.most_particles - state.n_particles
        for vertex in self.vertices.values():
            if not vertex.products or len(vertex.created) - len(vertex.removed) > room:
                continue
            for removed in vertex.removals_from(state):
                for change, amplitude in vertex.outcomes(removed):
                    neighbor, factor = change.act(state)
                    if neighbor:
                        entries[neighbor] += factor * amplitude
        return {other: value for other, value in entries.items() if value or other == state}

    def entry(self, row: FockState, column: FockState) -> float:
        change = change_between(column, row)
        removed, created = particles_of(change.removed), particles_of(change.created)
        n_spare = _MOST_OPERATORS - len(removed) - len(created)
        if n_spare < 0:
            return 0.0
        # A term may also remove spectators, and put them back.
        spectators = Counter(particles_of(column)) - Counter(removed)
        parts = [self._one_body_energy(row)] if row == column else []
        for count in range(n_spare // 2 + 1):
            for extra in combinations_with_replacement(spectators, count):
                if count < 2 or extra[0] != extra[1] or spectators[extra[0]] > 1:
                    whole = Change(state_of([*removed, *extra]), state_of([*created, *extra]))
                    if amplitude := self.amplitude(whole):
                        parts.append(amplitude * whole.act(column)[1])
        return math.fsum(parts)

    def matrix(self, states: Sequence[FockState], progress: Progress | None) -> sparse.csr_array:
        """`H` is symmetric, so we find half of it, a batch of states at a time."""
        table = StateTable(states, self.space)
        # Of a vertex and its reverse, the one that creates fewer has the shorter list of takings.
        vertices = [
            vertex
            for (removed, created), vertex in self.vertices.items()
            if vertex.products and (len(created), created) <= (len(removed), removed)
        ]
        arrivals = {side: _takings(table, side).sorted() for side in {v.created for v in vertices}}

        def half_on(batch: Positions) -> sparse.csr_array:
            return _half_rows(table, vertices, arrivals, batch)

        everyone = np.arange(len(states), dtype=np.int32)
        if len(states) > 8 * _BATCH:
            sample = everyone[:: len(states) // 512]
            check_entries_fit(self.space, len(states), 2 * half_on(sample).nnz / len(sample))
        batches = []
        for start in range(0, max(len(states), 1), _BATCH):
            if progress:
                progress(start / max(len(states), 1))
            batches.append(half_on(everyone[start : start + _BATCH]))
        half = sparse.vstack(batches, format="csr")
        batches.clear()  # the sum below needs the memory
        arrivals.clear()
        diagonal = sum(table.one_body_sum(kind, self.energies[kind]) for kind in self.space.kinds)
        half += sparse.diags_array(diagonal / 2, shape=half.shape)
        whole = sparse.csr_array(half + half.T)
        if progress:
            progress(1.0)
        return whole


def _takings(table: StateTable, side: Side, states: Positions | None = None) -> Takings:
    """With the momenta as `side_of` lists them, and the factor that `Change(removed=...)` gives."""
    takings = table.whole(states)
    for previous, kind in zip((None, *side), side):
        takings = table.take(takings, kind, rising=kind == previous)
    # Each fermion is removed after those to its left, which it then need not pass.
    sign = (-1) ** math.comb(sum(species != "boson" for species, _ in side), 2)
    momenta = table.momenta(takings.codes)  # all that a vertex needs of a code
    return takings._replace(codes=momenta, factors=sign * takings.factors)


def _half_rows(
    table: StateTable,
    vertices: Sequence[Vertex],
    arrivals: Mapping[Side, Takings],
    batch: Positions,
) -> sparse.csr_array:
    """Some rows of a matrix that gives the vertices when it is added to its transpose."""

    @cache
    def departures(side: Side) -> Takings:
        return _takings(table, side, batch).sorted()  # so that the search runs along the memory

    parts = [(np.zeros(0), batch[:0], batch[:0])]
    for vertex in vertices:
        before, after = departures(vertex.removed), arrivals[vertex.created]
        i, j = matches(before.spectators, after.spectators)
        is_own_reverse = vertex.removed == vertex.created
        if is_own_reverse:
            upper = before.states[i] <= after.states[j]
            i, j = i[upper], j[upper]
        rows, columns = before.states[i], after.states[j]
        values = vertex.amplitude([n[i] for n in before.codes], [n[j] for n in after.codes])
        # A `Change` creates each list in the order in which it removes it, not in the reverse.
        sizes = [[species for species, _ in vertex.created].count(s) for s in FERMIONIC]
        sign = (-1) ** sum(math.comb(size, 2) for size in sizes)
        values *= sign * before.factors[i] * after.factors[j]
        if is_own_reverse:
            values[rows == columns] /= 2
        parts.append((values, rows, columns))
    values, rows, columns = map(np.concatenate, zip(*parts))
    places = np.searchsorted(batch, rows).astype(np.int32)
    return sparse.csr_array((values, (places, columns)), shape=(len(batch), table.count))
