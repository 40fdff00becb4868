"""Cut a bloq's inputs into shards: all of them in order, or seeded samples after the edges."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import attrs
from qualtran import Bloq

from lfbloqs.verification.inputs import Batch, InputSpace
from lfbloqs.verification.report import ShardResult


class Sizes(NamedTuple):
    """Numbers of inputs."""

    shard: int
    default_samples: int
    exhaustive_by_default: int
    exhaustive: int = 1 << 32


@attrs.frozen(slots=False)
class InputPlan(ABC):
    """A plan that checks batches of inputs, each by itself."""

    bloq: Bloq
    wants_exhaustive: bool | None = None
    samples: int | None = None
    seed: int = 0

    def __attrs_post_init__(self) -> None:
        if self.exhaustive and self.space.size > self.sizes.exhaustive:
            raise ValueError(
                f"{self.bloq} has at least 2**{self.space.size.bit_length() - 1} inputs, "
                "too many to try all; use samples"
            )

    @property
    @abstractmethod
    def space(self) -> InputSpace: ...

    @property
    @abstractmethod
    def sizes(self) -> Sizes: ...

    @abstractmethod
    def check(self, inputs: Batch) -> ShardResult:
        """The verdict on one batch. It may raise a `Flaw` instead."""

    @property
    def exhaustive(self) -> bool:
        if self.wants_exhaustive is None:
            return self.samples is None and self.space.size <= self.sizes.exhaustive_by_default
        return self.wants_exhaustive

    @property
    def _n_planned(self) -> int:
        return self.space.size if self.exhaustive else self.samples or self.sizes.default_samples

    @property
    def n_shards(self) -> int:
        return -(-self._n_planned // self.sizes.shard)

    def inputs(self, shard: int) -> Batch:
        start = shard * self.sizes.shard
        stop = min(start + self.sizes.shard, self._n_planned)
        if self.exhaustive:
            return self.space.listed(start, stop)
        samples = self.space.sampled([self.seed, shard], stop - start)
        return self.space.edges([self.seed, 0, 1]).then(samples) if shard == 0 else samples

    def run(self, shard: int) -> ShardResult:
        return self.check(self.inputs(shard))
