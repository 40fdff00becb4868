"""The enumeration oracle against the rows of H."""

from functools import lru_cache
from random import Random
from typing import Any

import attrs
import numpy as np

from lfbloqs.oracles.changes.families import pattern_of
from lfbloqs.physics.states.fock import change_between
from lfbloqs.simulation.kernel import Planes
from lfbloqs.simulation.planes import pack
from lfbloqs.verification.report import Counterexample, ShardResult
from lfbloqs.verification.rows import SHARD, Row, RowPlan


@lru_cache(maxsize=2)
def _counting(width: int) -> Planes:
    return pack(np.arange(2**width), width)


@attrs.frozen(slots=False)
class EnumerationPlan(RowPlan):
    def _inputs_per_state(self) -> int:
        return 2 ** self.bloq.signature.get_left("index").bitsize

    def _check(self, rows: dict[int, Row], rng: Random) -> ShardResult:
        size = self._inputs_per_state()
        indices: Any = range(size)
        if size <= SHARD or self.exhaustive:
            inner = _counting(size.bit_length() - 1)
        else:  # those that should give the row, each with a bit flipped, and others at random
            ((code, row),) = rows.items()
            state, decode = self.bloq.encoding.decode(code), self.bloq.encoding.decode
            right = [
                self.bloq.numbering.index_of(state, change_between(state, decode(c))) for c in row
            ]
            near = [index ^ 1 << rng.randrange(size.bit_length() - 1) for index in right]
            indices = sorted(
                {*right, *near, size - 1, *(rng.randrange(size) for _ in range(50_000))}
            )
            inner = pack(np.array(indices), size.bit_length() - 1)
        *outputs, from_zero = self._nonzero_outputs([*rows, 0], inner, len(indices))
        for place in from_zero:
            inputs = {"state": 0, "index": indices[place]}
            return ShardResult(0, Counterexample(inputs, "the zero code has a neighbor"))
        for i, ((code, row), found) in enumerate(zip(rows.items(), outputs)):
            if wrong := self._flaw(
                code, row, {indices[place]: other for place, other in found.items()}
            ):
                return ShardResult(i * len(indices), wrong)
        return ShardResult(len(rows) * len(indices))

    def _flaw(self, code: int, row: Row, neighbors: dict[int, int]) -> Counterexample | None:
        decode, first_index = self.bloq.encoding.decode, dict[int, int]()
        for index, neighbor in neighbors.items():
            if index >= self.bloq.n_indices:
                reason = f"it has a neighbor, but n_indices is {self.bloq.n_indices}"
                return Counterexample({"state": code, "index": index}, reason)
            if first_index.setdefault(neighbor, index) != index:
                reason = f"neighbor {neighbor} was already given by index {first_index[neighbor]}"
                return Counterexample({"state": code, "index": index}, reason)
            if neighbor not in row and not self._is_one_change_away(code, neighbor):
                reason = f"neighbor {neighbor} is not the result of any change to {decode(code)}"
                return Counterexample({"state": code, "index": index}, reason)
        for missing in sorted(row.keys() - first_index.keys())[:1]:
            index = self.bloq.numbering.index_of(
                decode(code), change_between(decode(code), decode(missing))
            )
            reason = f"no index leads from {decode(code)} to {decode(missing)}, which is in its row"
            return Counterexample({"state": code, "index": index}, reason)
        return None

    def _is_one_change_away(self, code: int, other: int) -> bool:
        try:
            change = change_between(*map(self.bloq.encoding.decode, (code, other)))
        except ValueError:
            return False
        return pattern_of(change) in self.bloq.model.patterns
