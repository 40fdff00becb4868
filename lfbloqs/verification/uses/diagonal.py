"""A `DiagonalBlockEncoding` against its function: its block, its square and its control."""

from functools import cached_property
from random import Random

import attrs
import numpy as np

from lfbloqs.checks import fits_in_memory
from lfbloqs.integer_arrays import Array
from lfbloqs.simulation.block import CHANCE_ROUNDING, block_reader
from lfbloqs.simulation.registers import last_place
from lfbloqs.uses.diagonal import DiagonalBlockEncoding
from lfbloqs.verification.cases import name_of_specification, specified_cases
from lfbloqs.verification.comparison import checked_outputs, compare
from lfbloqs.verification.inputs import Batch, InputSpace, first_true
from lfbloqs.verification.real_outputs import Approximation, tolerance_for
from lfbloqs.verification.report import Flaw, ShardResult
from lfbloqs.verification.self_inverse import square_flaw
from lfbloqs.verification.shards import InputPlan, Sizes


def diagonal_of(bloq: DiagonalBlockEncoding, codes: list[int], **control: int) -> Array:
    """`alpha` times the block's entries, read from the gates. It raises if one is off diagonal."""
    reader = block_reader(bloq.controlled() if control else bloq)
    columns = reader.columns(sorted(set(codes)), **control)
    for code, column in columns.items():
        if strays := column.keys() - {code}:
            raise ValueError(f"the block takes system={code} to {min(strays)}")
    return bloq.alpha * np.array([columns[code].get(code, 0.0) for code in codes])


def dense_diagonal(bloq: DiagonalBlockEncoding) -> Array:
    """`alpha` times the block, read from the gates, by the unsigned value of `system`."""
    size = 1 << bloq.system_bitsize
    fits_in_memory(f"A dense matrix of {size:,} rows", 8 * size**2, "lfbloqs.verify still works.")
    return np.diag(diagonal_of(bloq, list(range(size))))


@attrs.frozen(slots=False)
class DiagonalPlan(InputPlan):
    """An input is one of `f`: its entry is summed over every value of the ancilla."""

    sizes = Sizes(shard=1 << 11, default_samples=1 << 12, exhaustive_by_default=1 << 14)

    @property
    def _encoding(self) -> DiagonalBlockEncoding:
        assert isinstance(self.bloq, DiagonalBlockEncoding)
        return self.bloq

    @property
    def reference(self) -> str:
        return name_of_specification(self._encoding.f)

    @cached_property
    def space(self) -> InputSpace:
        return InputSpace(self._encoding.f, self._encoding.f)

    def _codes(self, inputs: Batch) -> list[int]:
        """The values of `system`, with the first number highest."""
        codes = np.zeros(inputs.count, object)
        for register in self._encoding.f.signature.lefts():
            for element in inputs.arrays[register.name].reshape(inputs.count, -1).T:
                span = 2**register.bitsize
                codes = codes * span + element.astype(object) % span
        return codes.tolist()

    def check(self, inputs: Batch) -> ShardResult:
        bloq, cases = self._encoding, specified_cases(self._encoding.f, inputs)
        if not cases.inputs.count:
            return cases.skipped
        result, outputs = checked_outputs(bloq.f, cases)
        name, unit = bloq.value.name, float(last_place(bloq.value))
        raw, expected = outputs.arrays[name], cases.outputs[name]
        if isinstance(expected, Approximation):  # epsilon may promise more than the last place
            real = expected.real._replace(tolerance=tolerance_for(bloq.epsilon / unit))
            stricter = attrs.evolve(cases, outputs={name: attrs.evolve(expected, real=real)})
            result = compare(stricter, outputs.only([name]))
            if result.counterexample:
                return result

        codes, entries = self._codes(cases.inputs), raw.astype(float) * unit
        for control in ({}, {"ctrl": 1}):
            try:
                found = diagonal_of(bloq, codes, **control)
            except ValueError as error:
                raise Flaw(str(error), {**control, "system": f"{min(codes)} or later"}) from None
            is_wrong = abs(found - entries) > abs(entries) * CHANCE_ROUNDING
            if (row := first_true(is_wrong)) is not None:
                reason = f"the block has {found[row]:.15g} where f is {entries[row]:.15g}"
                raise Flaw(reason, {**control, **cases.inputs.at(row)})
        if flaw := square_flaw(bloq, codes, Random(f"{self.seed} {codes[-1]}")):
            return ShardResult(0, flaw)
        return cases.skipped.then(result)
