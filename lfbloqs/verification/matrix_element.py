"""The matrix-element oracle against the entries of H."""

import math
from random import Random
from typing import Any

import attrs
import numpy as np

from lfbloqs.oracles.base import sample_state
from lfbloqs.oracles.elements.matrix_element import OffDiagonalOracle
from lfbloqs.simulation.planes import pack
from lfbloqs.simulation.simulate import simulate
from lfbloqs.verification.report import Counterexample, ShardResult
from lfbloqs.verification.rows import CodedRow, RowPlan, coded_matrix


def value_flaw(oracle: Any, bits: int, expected: float) -> str | None:
    """What is wrong with a `value`, if it is not within the precision, or not exactly zero."""
    allowed = 2.0**-oracle.precision + 64 * math.ulp(expected) if expected else 0
    value = oracle.to_float(bits)
    return f"value is {value!r}, expected {expected!r}" if abs(value - expected) > allowed else None


@attrs.frozen(slots=False)
class MatrixElementPlan(RowPlan):
    def _inputs_per_state(self) -> int:
        return self.bloq.model.dimension()

    def _sampled_columns(self, row: CodedRow, rng: Random) -> list[int]:
        """The connected states, near misses one change beyond them, and far ones."""
        model, encoding, connected = self.bloq.model, self.bloq.encoding, list(row)
        states = [sample_state(model, rng) for _ in range(100)]
        for state in map(encoding.decode, rng.choices(connected, k=1000)):
            change = model.random_change(state, rng)
            states.append((change and change.apply(state)) or state)
        return sorted({*connected, *map(encoding.encode, states)})

    def _check(self, rows: dict[int, CodedRow], rng: Random) -> ShardResult:
        oracle = self.bloq
        if self.exhaustive:
            columns = coded_matrix(oracle.model, oracle.encoding)[0].tolist()
        else:
            columns = self._sampled_columns(next(iter(rows.values())), rng)
        inner = pack(np.array(columns, object), oracle.encoding.n_qubits)
        transposed = [(0, 0, 0)]  # and the zero code, which is in no row
        outputs = self._nonzero_outputs(list(rows), inner, len(columns))
        for i, ((code, row), found) in enumerate(zip(rows.items(), outputs)):
            values = dict.fromkeys(row, 0) | {columns[place]: bits for place, bits in found.items()}
            for column, bits in values.items():
                is_left_out = column == code and isinstance(oracle, OffDiagonalOracle)
                if reason := value_flaw(oracle, bits, 0.0 if is_left_out else row.get(column, 0.0)):
                    return ShardResult(
                        i * len(columns), Counterexample({"row": code, "column": column}, reason)
                    )
            transposed += [
                (0, code, 0),
                (code, 0, 0),
                *((c, code, bits) for c, bits in values.items()),
            ]

        others, codes, expected = zip(*transposed)
        results = simulate(oracle, row=others, column=codes)["value"].tolist()
        for other, code, bits, result in zip(others, codes, expected, results):
            if result % 2**oracle.value_dtype.bitsize != bits:
                reason = (
                    "the value is not zero"
                    if 0 in (other, code)
                    else "the transposed entry has other bits"
                )
                return ShardResult(0, Counterexample({"row": other, "column": code}, reason))
        return ShardResult(len(rows) * len(columns))
