"""The matrix-element oracle against the entries of H."""

import math
from random import Random
from typing import Any, NamedTuple

import attrs
import numpy as np

from lfbloqs.oracles.base import sample_state
from lfbloqs.oracles.elements.matrix_element import OffDiagonalOracle
from lfbloqs.simulation.planes import pack
from lfbloqs.simulation.simulate import simulate
from lfbloqs.verification.report import Counterexample, ShardResult
from lfbloqs.verification.rows import CodedRow, RowPlan, coded_matrix

_FLOAT_ERROR = 64  # last places of a float, that the reference itself may be off by
_FAR_STATES, _NEAR_MISSES = 100, 1000


class _Entry(NamedTuple):
    row: int
    column: int
    bits: int


def value_flaw(oracle: Any, bits: int, expected: float) -> str | None:
    """What is wrong with a `value`, if it is not within the precision, or not exactly zero."""
    allowed = 2.0**-oracle.precision + _FLOAT_ERROR * math.ulp(expected) if expected else 0
    value = oracle.to_float(bits)
    return f"value is {value!r}, expected {expected!r}" if abs(value - expected) > allowed else None


@attrs.frozen(slots=False)
class MatrixElementPlan(RowPlan):
    def _inputs_per_state(self) -> int:
        return self.bloq.model.dimension()

    def _sampled_columns(self, row: CodedRow, rng: Random) -> list[int]:
        """The connected states, near misses one change beyond them, and far ones."""
        model, encoding, connected = self.bloq.model, self.bloq.encoding, list(row)
        states = [sample_state(model, rng) for _ in range(_FAR_STATES)]
        for state in map(encoding.decode, rng.choices(connected, k=_NEAR_MISSES)):
            change = model.random_change(state, rng)
            changed = change.apply(state) if change else None
            states.append(changed if changed and changed in model.space else state)
        return sorted({*connected, *map(encoding.encode, states)})

    def _check(self, rows: dict[int, CodedRow], rng: Random) -> ShardResult:
        oracle = self.bloq
        if self.exhaustive:
            columns = coded_matrix(oracle.model, oracle.encoding)[0].tolist()
        else:
            columns = self._sampled_columns(next(iter(rows.values())), rng)
        inner = pack(np.array(columns, object), oracle.encoding.n_qubits)
        outputs = self._nonzero_outputs(list(rows), inner, len(columns))
        entries = [_Entry(0, 0, 0)]  # the zero code is in no row, and gives zero
        for i, ((code, row), found) in enumerate(zip(rows.items(), outputs)):
            values = dict.fromkeys(row, 0) | {columns[place]: bits for place, bits in found.items()}
            for column, bits in values.items():
                is_left_out = column == code and isinstance(oracle, OffDiagonalOracle)
                expected = 0.0 if is_left_out else row.get(column, 0.0)
                if reason := value_flaw(oracle, bits, expected):
                    wrong = Counterexample({"row": code, "column": column}, reason)
                    return ShardResult(i * len(columns), wrong)
            entries += [_Entry(0, code, 0), _Entry(code, 0, 0)]
            entries += [_Entry(column, code, bits) for column, bits in values.items()]
        if mismatch := self._first_mismatch(entries):
            return ShardResult(0, mismatch)
        return ShardResult(len(rows) * len(columns))

    def _first_mismatch(self, entries: list[_Entry]) -> Counterexample | None:
        """Among the transposed entries and those of the zero code, whose very bits are known."""
        rows, columns, _ = zip(*entries)
        results = simulate(self.bloq, row=rows, column=columns)["value"].tolist()
        modulus = 2**self.bloq.value_dtype.bitsize
        for (row, column, bits), result in zip(entries, results):
            if result % modulus != bits:
                has_zero_code = 0 in (row, column)
                reason = (
                    "the value is not zero"
                    if has_zero_code
                    else "the transposed entry has other bits"
                )
                return Counterexample({"row": row, "column": column}, reason)
        return None
