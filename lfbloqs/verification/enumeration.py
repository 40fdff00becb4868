"""The enumeration oracle against the rows of H."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from random import Random

import attrs
import numpy as np

from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.physics.states.fock import SPECIES, FockState, Mode, change_between
from lfbloqs.physics.theory import Theory
from lfbloqs.simulation.kernel import Planes
from lfbloqs.simulation.planes import pack
from lfbloqs.verification.report import Counterexample, ShardResult
from lfbloqs.verification.rows import SHARD, CodedRow, RowPlan, coded_matrix

_RANDOM_INDICES = 50_000
_MOST_KEPT = 1 << 16  # states, whose particles are remembered

_Particles = frozenset[tuple[int, Mode, int]]


@lru_cache(maxsize=2)
def _counting(width: int) -> Planes:
    return pack(np.arange(2**width), width)


def _particles(state: FockState) -> _Particles:
    """By the place of their species, their mode, and a number that tells equal bosons apart."""
    return frozenset(
        (place, mode, number)
        for place, species in enumerate(SPECIES)
        for mode, count in Counter(state.modes(species)).items()
        for number in range(count)
    )


@lru_cache(maxsize=2)
def _particles_by_code(
    model: Theory, encoding: CompactEncoding, listed: bool
) -> Callable[[int], _Particles]:
    """A `listed` basis is quicker than decoding, which is left to refuse other codes."""
    states = dict(zip(coded_matrix(model, encoding)[0], model.basis())) if listed else {}
    return lru_cache(_MOST_KEPT)(lambda code: _particles(states.get(code) or encoding.decode(code)))


@attrs.frozen(slots=False)
class EnumerationPlan(RowPlan):
    @cached_property
    def _index_bits(self) -> int:
        return self.bloq.signature.get_left("index").bitsize

    @cached_property
    def _n_indices(self) -> int:
        return self.bloq.n_indices

    def _inputs_per_state(self) -> int:
        return 2**self._index_bits

    def _index_between(self, code: int, other: int) -> int:
        state, neighbor = map(self.bloq.encoding.decode, (code, other))
        return self.bloq.numbering.index_of(state, change_between(state, neighbor))

    def _sampled_indices(self, code: int, row: CodedRow, rng: Random) -> list[int]:
        """Those that should give the row, each with a bit flipped, and others at random."""
        size = self._inputs_per_state()
        right = [self._index_between(code, other) for other in row]
        near = [index ^ 1 << rng.randrange(self._index_bits) for index in right]
        far = [rng.randrange(size) for _ in range(_RANDOM_INDICES)]
        return sorted({*right, *near, size - 1, *far})

    def _checks_zero_code(self, rows: dict[int, CodedRow]) -> bool:
        """The shards of an exhaustive run all have the same indices, so only the first need."""
        if not self.exhaustive:
            return True
        codes, _ = coded_matrix(self.bloq.model, self.bloq.encoding)
        return codes[0] in rows

    def _check(self, rows: dict[int, CodedRow], rng: Random) -> ShardResult:
        indices: Sequence[int] = range(self._inputs_per_state())
        if len(indices) <= SHARD or self.exhaustive:
            inner = _counting(self._index_bits)
        else:
            ((code, row),) = rows.items()
            indices = self._sampled_indices(code, row, rng)
            inner = pack(np.array(indices), self._index_bits)
        outputs = self._nonzero_outputs(list(rows), inner, len(indices))
        if self._checks_zero_code(rows):
            (from_zero,) = self._nonzero_outputs([0], inner, len(indices))
            if from_zero:
                inputs = {"state": 0, "index": indices[min(from_zero)]}
                return ShardResult(0, Counterexample(inputs, "the zero code has a neighbor"))
        for i, ((code, row), found) in enumerate(zip(rows.items(), outputs)):
            neighbors = {indices[place]: other for place, other in found.items()}
            if wrong := self._flaw(code, row, neighbors):
                return ShardResult(i * len(indices), wrong)
        return ShardResult(len(rows) * len(indices))

    def _flaw(self, code: int, row: CodedRow, neighbors: dict[int, int]) -> Counterexample | None:
        decode, first_index = self.bloq.encoding.decode, dict[int, int]()
        particles = _particles_by_code(self.bloq.model, self.bloq.encoding, self.exhaustive)
        for index, neighbor in neighbors.items():
            if index >= self._n_indices:
                reason = f"it has a neighbor, but n_indices is {self._n_indices}"
            elif first_index.setdefault(neighbor, index) != index:
                reason = f"neighbor {neighbor} was already given by index {first_index[neighbor]}"
            elif neighbor not in row and not self._is_one_change_away(code, neighbor, particles):
                reason = f"neighbor {neighbor} is not the result of any change to {decode(code)}"
            else:
                continue
            return Counterexample({"state": code, "index": index}, reason)
        if missing := row.keys() - first_index.keys():
            other = min(missing)
            reason = f"no index leads from {decode(code)} to {decode(other)}, which is in its row"
            index = self._index_between(code, other)
            return Counterexample({"state": code, "index": index}, reason)
        return None

    def _is_one_change_away(
        self, code: int, other: int, particles: Callable[[int], _Particles]
    ) -> bool:
        """Whether the particles that differ are those of a pattern of the theory."""
        try:
            before, after = particles(code), particles(other)
        except ValueError:  # it is no state
            return False
        removed, created = (
            tuple([SPECIES[place] for place, _, _ in sorted(side)])
            for side in (before - after, after - before)
        )
        return (removed, created) in self.bloq.model.patterns
