"""What the checks against the rows of H share."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import pairwise
from random import Random
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.oracles.base import sample_state
from lfbloqs.physics.matrices.matrix import check_matrix_fits
from lfbloqs.physics.states.fock import SPECIES, FockState, change_between
from lfbloqs.physics.theory import Theory
from lfbloqs.simulation.classical import classical_program
from lfbloqs.simulation.kernel import Planes
from lfbloqs.simulation.planes import pick, product, set_positions
from lfbloqs.simulation.simulate import SimulationError, input_at, run_checked
from lfbloqs.verification.report import Counterexample, ShardResult

CodedRow = dict[int, float]
"""The diagonal and the non-zero entries, by code."""

SHARD = 1 << 21  # inputs
_INPUTS_AT_ONCE = 1 << 17  # their planes stay in the processor's cache
_WORK_BY_DEFAULT = 5e12  # gates times inputs
_MOST_WORK = 1e16
_LARGEST_ROW_K = 400
_CANDIDATES = 200  # random states, of which the most varied is checked first


@lru_cache(maxsize=2)
def coded_matrix(model: Theory, encoding: CompactEncoding) -> tuple[NDArray[np.object_], csr_array]:
    return np.array([encoding.encode(state) for state in model.basis()], object), model.matrix()


def _variety(state: FockState) -> tuple[int, int, int]:
    """High where many kinds of term act: each species is there, some twice, with room to split."""
    lists = [[momentum for momentum, _ in state.modes(species)] for species in SPECIES]
    return (
        sum(max(momenta, default=0) > 2 for momenta in lists),
        sum(min(len(momenta), 3) for momenta in lists),
        -sum(map(len, lists)),
    )


@attrs.frozen(slots=False)
class RowPlan(ABC):
    """Checks whole rows: all of them from the matrix, or sampled ones from the table of terms."""

    bloq: Any
    wants_exhaustive: bool | None = None
    samples: int | None = None
    seed: int = 0

    @abstractmethod
    def _inputs_per_state(self) -> int: ...

    @abstractmethod
    def _check(self, rows: dict[int, CodedRow], rng: Random) -> ShardResult: ...

    def __attrs_post_init__(self) -> None:
        K = self.bloq.model.K
        if K > _LARGEST_ROW_K:
            raise ValueError(
                f"a row of H at K={K} has up to {K * K // 2:,} entries, too many to check; "
                f"the limit is K={_LARGEST_ROW_K}. Verify it at a lower K"
            )
        if self.exhaustive:
            check_matrix_fits(self.bloq.model.space, None)
            if self._work > _MOST_WORK:
                raise ValueError(
                    f"every input of {self.bloq} would take {self._work:.0e} gate runs; use samples"
                )

    @cached_property
    def _work(self) -> float:
        n_gates = len(classical_program(self.bloq).gates)
        return self.bloq.model.dimension() * self._inputs_per_state() * n_gates

    @cached_property
    def exhaustive(self) -> bool:
        if self.wants_exhaustive is None:
            return self.samples is None and self._work <= _WORK_BY_DEFAULT
        return self.wants_exhaustive

    @property
    def reference(self) -> str:
        return "model.matrix()" if self.exhaustive else "model.row()"

    @property
    def _states_per_shard(self) -> int:
        return max(1, SHARD // self._inputs_per_state())

    @property
    def _default_samples(self) -> int:
        return 32 if self.bloq.model.K < 100 else 6

    @property
    def n_shards(self) -> int:
        if self.exhaustive:
            return -(-self.bloq.model.dimension() // self._states_per_shard)
        return self.samples or self._default_samples

    def _sampled_state(self, shard: int, rng: Random) -> FockState:
        """First one with every species, for every interaction; then edges and random ones."""
        space = self.bloq.model.space
        if shard == 0:
            return max((space.random_state(rng) for _ in range(_CANDIDATES)), key=_variety)
        edges = Random(self.seed).sample(space.edge_states(), len(space.edge_states()))
        is_edge = shard % 2 == 1 and shard // 2 < len(edges)
        return edges[shard // 2] if is_edge else sample_state(space, rng)

    def _rows_of_matrix(self, shard: int) -> dict[int, CodedRow]:
        codes, matrix = coded_matrix(self.bloq.model, self.bloq.encoding)
        start, rows = shard * self._states_per_shard, {}
        for i in range(start, min(start + self._states_per_shard, len(codes))):
            span = slice(matrix.indptr[i], matrix.indptr[i + 1])
            entries = zip(codes[matrix.indices[span]], matrix.data[span].tolist())
            rows[codes[i]] = {codes[i]: 0.0, **dict(entries)}
        return rows

    def run(self, shard: int) -> ShardResult:
        rng, terms = Random(f"{self.seed} {shard}"), Counter[str]()
        if self.exhaustive:
            rows = self._rows_of_matrix(shard)
        else:
            model, encode = self.bloq.model, self.bloq.encoding.encode
            state = self._sampled_state(shard, rng)
            row = model.row(state)
            rows = {encode(state): {encode(other): entry for other, entry in row.items()}}
            terms.update(model.term_name(change_between(state, other)) for other in row)
        try:
            result = self._check(rows, rng)
        except SimulationError as error:
            return ShardResult(0, Counterexample(error.inputs, error.fault))
        return attrs.evolve(result, terms=terms)

    def _nonzero_outputs(self, codes: list[int], inner: Planes, count: int) -> list[dict[int, int]]:
        """For each code, run beside `count` inner values: its non-zero outputs, by place."""
        n_at_once = max(1, _INPUTS_AT_ONCE // count)
        batches = (codes[i : i + n_at_once] for i in range(0, len(codes), n_at_once))
        return [found for batch in batches for found in self._run_batch(batch, inner, count)]

    def _run_batch(self, codes: list[int], inner: Planes, count: int) -> Iterator[dict[int, int]]:
        planes = product(np.array(codes, object), self.bloq.encoding.n_qubits, inner)
        outputs, signs, _ = run_checked(self.bloq, planes)
        kept_inputs, result = outputs[: len(planes)], outputs[len(planes) :]
        kept_inputs ^= planes
        for position in set_positions(signs | np.bitwise_or.reduce(kept_inputs))[:1].tolist():
            inputs = input_at(self.bloq.signature.lefts(), planes, position)
            raise SimulationError("an input register changed, or the sign flipped", inputs)
        stride = 64 * inner.shape[1]
        positions = set_positions(np.bitwise_or.reduce(result))
        positions = positions[positions % stride < count]
        values, places = pick(result, positions).tolist(), (positions % stride).tolist()
        bounds = np.searchsorted(positions, stride * np.arange(len(codes) + 1)).tolist()
        return (dict(zip(places[a:b], values[a:b])) for a, b in pairwise(bounds))
