"""Any reversible bloq against its `on_classical_arrays` or `on_classical_vals`.

Each shard takes a batch of inputs, asks the specification which of them are in the domain and what
they become, runs the gates on those, and compares.
"""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from qualtran import Adjoint, Bloq

from lfbloqs.integer_arrays import Array
from lfbloqs.simulation.simulate import Values
from lfbloqs.verification.cases import Cases, has_phases, name_of_specification, takes_arrays
from lfbloqs.verification.comparison import run_and_compare
from lfbloqs.verification.expected import cases_of, source_of
from lfbloqs.verification.inputs import Batch, InputSpace
from lfbloqs.verification.report import Counterexample, ShardResult
from lfbloqs.verification.shards import InputPlan, Sizes
from lfbloqs.wiring.bloq import Inverse

_ONE_BY_ONE = Sizes(shard=1 << 11, default_samples=1 << 12, exhaustive_by_default=1 << 17)
_ON_ARRAYS = Sizes(1 << 16, 1 << 20, exhaustive_by_default=1 << 21, exhaustive=1 << 40)
_LARGEST_SHARD = 1 << 21  # in array elements


def _keep_freed_memory() -> None:
    """Spare each shard the faulting in of its arrays, which can take as long as its work.

    glibc returns free memory to the system once it exceeds twice the largest block yet freed.
    """
    np.empty(_LARGEST_SHARD, np.int64)


@attrs.frozen(slots=False)
class SpecificationPlan(InputPlan):
    """`also` is a further check of one input's outputs, which returns what is wrong or None."""

    reference: str = attrs.field()
    also: Callable[[Values, Values], str | None] | None = None

    @reference.default
    def _name_of_the_specification(self) -> str:
        return name_of_specification(source_of(self._specified))

    @property
    def _specified(self) -> Bloq:
        """An adjoint has no specification: it is run from the outputs of its forward bloq."""
        return self.bloq.subbloq if isinstance(self.bloq, Inverse | Adjoint) else self.bloq

    @cached_property
    def space(self) -> InputSpace:
        return InputSpace(self._specified, source_of(self._specified))

    @cached_property
    def sizes(self) -> Sizes:
        source = source_of(self._specified)
        calls_python = self.also or has_phases(source) or self.space.is_sampled_one_by_one
        if not takes_arrays(source) or calls_python or self._floats_are_too_coarse():
            return _ONE_BY_ONE
        fitting = _LARGEST_SHARD // max(1, len(self.space.elements))
        return _ON_ARRAYS._replace(shard=max(1, min(_ON_ARRAYS.shard, fitting)))

    def _floats_are_too_coarse(self) -> bool:
        trial = cases_of(self._specified, self.space.sampled([0], 256))
        return any(value.is_coarse() for cases in trial for value in cases.approximations)

    def check(self, inputs: Batch) -> ShardResult:
        _keep_freed_memory()
        parts, result = cases_of(self._specified, inputs), ShardResult(0)
        for cases in parts:
            result = result.then(cases.skipped)
            if cases.inputs.count and not result.counterexample:
                is_forwards = self._specified is self.bloq
                found = self._check(self.bloq, cases)[0] if is_forwards else self._undo(cases)
                result = result.then(found)
            result = result.then(ShardResult(0, cases.flaw))
        return result

    def _undo(self, cases: Cases) -> ShardResult:
        """Check that the adjoint takes the outputs back to the inputs."""
        forwards = ShardResult(0)
        if cases.approximations:
            # Only the gates know how they round, so start from their outputs, once these pass.
            forwards, starts, phases = self._check(self._specified, cases)
            forwards = attrs.evolve(forwards, n_checked=0)
            if forwards.counterexample:
                return forwards
        else:
            ends = Batch(cases.inputs.count, {**cases.inputs.arrays, **cases.outputs})  # type: ignore[dict-item]
            starts = ends.only(register.name for register in self.bloq.signature.lefts())
            phases = np.asarray(cases.phases)
        backwards = Cases(starts, cases.inputs.arrays, np.conj(phases))
        return forwards.then(self._check(self.bloq, backwards)[0])

    def _check(self, bloq: Bloq, cases: Cases) -> tuple[ShardResult, Batch, Array]:
        result, outputs, phases = run_and_compare(bloq, cases)
        if self.also:
            for row in range(result.n_checked):
                inputs = cases.inputs.at(row)
                if reason := self.also(inputs, outputs.at(row)):
                    return ShardResult(row, Counterexample(inputs, reason)), outputs, phases
        return result, outputs, phases
