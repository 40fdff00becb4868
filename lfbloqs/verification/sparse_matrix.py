"""A block encoding of a user's two oracles against the matrix that they specify.

For a batch of rows:

1. The gates of `neighbor` meet its specification, on every index.
2. Each column is a row, is listed once, and leads back.
3. The gates of `entry` meet its specification on those pairs, which is the same in either order.
4. The block, read from the gates of the whole circuit, holds those entries and no others.
5. The circuit's square, and the circuit with its control off, are the identity.
"""

from functools import cached_property
from random import Random

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq

from lfbloqs.algorithms.block_encodings.from_oracles import OracleBlockEncoding
from lfbloqs.checks import fits_in_memory
from lfbloqs.integer_arrays import Array, widened
from lfbloqs.simulation.block import CHANCE_ROUNDING, block_reader
from lfbloqs.simulation.classical import classical_program
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.verification.cases import Cases
from lfbloqs.verification.comparison import checked_outputs, compare
from lfbloqs.verification.expected import cases_of
from lfbloqs.verification.inputs import Batch, InputSpace, first_true, length_of
from lfbloqs.verification.report import Flaw, ShardResult
from lfbloqs.verification.self_inverse import square_flaw

# These count pairs of a row and an index.
_SHARD = 1 << 13
_DEFAULT_SAMPLES = 1 << 13
_EXHAUSTIVE_BY_DEFAULT = 1 << 15
_EXHAUSTIVE = 1 << 36
_MOST_INDICES = 1 << 20

_Place = tuple[int, int]
"""A row and a column."""


def _run_oracle(role: str, bloq: Bloq, **given: Array) -> tuple[Cases, Batch, ShardResult]:
    """Run an oracle's gates on inputs that must all be in its domain, and hold them to it."""
    named = Batch(len(given["row"]), given)
    zeros = {register.name: 0 * given["row"] for register in bloq.signature.lefts()}
    inputs = Batch(named.count, zeros | given).numbered()
    parts = cases_of(bloq, inputs)
    for cases in parts:
        if cases.refusal:
            first = np.setdiff1d(inputs.numbers, cases.inputs.numbers)[0]
            raise Flaw(f"{role} is not defined there ({cases.refusal})", named.at(first))
    (cases,) = parts
    result, outputs = checked_outputs(bloq, cases, role)
    return cases, outputs, result


def _neighbors(bloq: OracleBlockEncoding, row: Array, index: Array) -> Batch:
    outputs = _run_oracle("neighbor", bloq.neighbor, row=row, index=index)[1].arrays
    exists = outputs.get("exists", np.ones(len(row))) != 0
    found = {name: outputs[name] for name in ("column", "back")}
    return Batch(len(row), {"row": row, "index": index, **found, "exists": exists})


def _listed_pairs(bloq: OracleBlockEncoding, rows: Array) -> Batch:
    """The neighbors of distinct rows, once they are seen to be an involution without repeats."""
    indices = np.arange(bloq.indices.start, bloq.indices.stop)
    pairs = _neighbors(bloq, np.repeat(rows, len(indices)), np.tile(indices, len(rows)))
    pairs = pairs.where(pairs.arrays["exists"])
    if not pairs.count:
        return pairs
    row, index, column, back = (pairs.arrays[name] for name in ("row", "index", "column", "back"))

    def flaw(place: int, reason: str) -> Flaw:
        return Flaw(reason, {name: pairs.at(place)[name] for name in ("row", "index")})

    for name, values, allowed in (("column", column, bloq.rows), ("back", back, bloq.indices)):
        if (i := first_true((values < allowed[0]) | (values > allowed[-1]))) is not None:
            outside = f"{name} is {values[i]}, outside {allowed[0]} to {allowed[-1]}"
            raise flaw(i, f"{outside}; wrap it round, or give neighbor an output exists")
    returned = _neighbors(bloq, column, back).arrays
    leads_back = returned["exists"] & (returned["column"] == row) & (returned["back"] == index)
    if (i := first_true(~leads_back)) is not None:
        end = f"to column {returned['column'][i]} with back {returned['back'][i]}"
        raise flaw(
            i,
            f"neighbor is not an involution: it leads to column {column[i]} with back {back[i]}, "
            f"and that leads {end if returned['exists'][i] else 'nowhere'}",
        )
    order = np.lexsort((column, row))
    earlier, later = order[:-1], order[1:]
    is_repeated = (row[earlier] == row[later]) & (column[earlier] == column[later])
    if (i := first_true(is_repeated)) is not None:
        twice = f"column {column[later[i]]} is listed twice, first at index {index[earlier[i]]}"
        raise flaw(later[i], twice)
    return pairs


def _entries(bloq: OracleBlockEncoding, row: Array, column: Array) -> tuple[Array, ShardResult]:
    """The raw entries in both orders, once each is seen to meet the specification of both."""
    row, column = np.concatenate([row, column]), np.concatenate([column, row])
    cases, outputs, result = _run_oracle("entry", bloq.entry, row=row, column=column)
    value = outputs.arrays["value"]
    mirrored = np.roll(value, len(row) // 2)
    symmetry = compare(cases, Batch(outputs.count, {"value": mirrored}))
    if symmetry.counterexample:
        i, unit = symmetry.n_checked, bloq._last_place
        raise Flaw(
            f"entry is not symmetric: it is {value[i] * unit:.15g}, and {mirrored[i] * unit:.15g} "
            "with row and column exchanged",
            {"row": int(row[i]), "column": int(column[i])},
        )
    return value.reshape(2, -1), attrs.evolve(symmetry.then(result), n_checked=0)


def _columns(bloq: OracleBlockEncoding, rows: list[int], **control: int) -> dict[_Place, float]:
    """`alpha` times the block, by row and column."""
    first, span = bloq.rows[0], 1 << bloq.system_bitsize
    reader = block_reader(bloq.controlled() if control else bloq)
    return {
        (first + (code - first) % span, first + (other - first) % span): bloq.alpha * amplitude
        for code, column in reader.columns([row % span for row in rows], **control).items()
        for other, amplitude in column.items()
    }


def _check_block(
    bloq: OracleBlockEncoding, rows: Array, entries: dict[_Place, list[float]]
) -> None:
    for control in ({}, {"ctrl": 1}):
        try:
            block = _columns(bloq, rows.tolist(), **control)
        except ValueError as error:
            raise Flaw(str(error), {**control, "row": f"{rows[0]} to {rows[-1]}"}) from None
        for pair in sorted(block.keys() | entries.keys()):
            found, allowed = block.get(pair, 0.0), entries.get(pair, [0.0])
            if not any(abs(found - value) <= abs(value) * CHANCE_ROUNDING for value in allowed):
                reason = f"the block has {found:.15g} where the entry is {allowed[0]:.15g}"
                raise Flaw(reason, {**control, "row": pair[0], "column": pair[1]})


def _rows_of(bloq: OracleBlockEncoding, start: int, stop: int) -> Array:
    places = np.arange(start, min(stop, length_of(bloq.rows)))
    return widened(places, bloq.system_bitsize) + bloq.rows[0]


def _check_indices_fit(bloq: OracleBlockEncoding) -> None:
    if length_of(bloq.indices) > _MOST_INDICES:
        raise ValueError(
            f"a row of {bloq} has {length_of(bloq.indices):,} indices, and at most "
            f"{_MOST_INDICES:,} can be tried; give index narrower bounds"
        )


def dense_block(bloq: OracleBlockEncoding) -> NDArray[np.float64]:
    """`alpha` times the block, read from the gates, in the order of the rows."""
    size, first = length_of(bloq.rows), bloq.rows[0]
    fits_in_memory(f"A dense matrix of {size:,} rows", 8 * size**2, "lfbloqs.verify still works.")
    _check_indices_fit(bloq)
    matrix, step = np.zeros((size, size)), max(1, _SHARD // length_of(bloq.indices))
    for start in range(0, size, step):
        rows = _rows_of(bloq, start, start + step)
        try:
            _listed_pairs(bloq, rows)
        except Flaw as flaw:
            raise ValueError(f"{bloq} encodes no matrix: {flaw.counterexample}") from None
        for (row, column), value in _columns(bloq, rows.tolist()).items():
            matrix[column - first, row - first] = value
    return matrix


@attrs.frozen(slots=False)
class SparseMatrixPlan:
    """An input is one row, with all of its indices."""

    bloq: OracleBlockEncoding
    wants_exhaustive: bool | None = None
    samples: int | None = None
    seed: int = 0

    reference = "neighbor and entry"

    def __attrs_post_init__(self) -> None:
        _check_indices_fit(self.bloq)
        if self.exhaustive and self._n_pairs > _EXHAUSTIVE:
            raise ValueError(f"{self.bloq} has too many rows to try all; use samples")
        for oracle in (self.bloq.neighbor, self.bloq.entry):
            classical_program(oracle)
        compile_bloq(self.bloq)

    @property
    def _n_pairs(self) -> int:
        return length_of(self.bloq.rows) * length_of(self.bloq.indices)

    @property
    def exhaustive(self) -> bool:
        if self.wants_exhaustive is None:
            return self.samples is None and self._n_pairs <= _EXHAUSTIVE_BY_DEFAULT
        return self.wants_exhaustive

    @cached_property
    def _rows_per_shard(self) -> int:
        return max(1, _SHARD // length_of(self.bloq.indices))

    @property
    def _n_planned(self) -> int:
        if self.exhaustive:
            return length_of(self.bloq.rows)
        return self.samples or max(8, _DEFAULT_SAMPLES // length_of(self.bloq.indices))

    @property
    def n_shards(self) -> int:
        return -(-self._n_planned // self._rows_per_shard)

    def _rows(self, shard: int) -> Array:
        start = shard * self._rows_per_shard
        stop = min(start + self._rows_per_shard, self._n_planned)
        if self.exhaustive:
            return _rows_of(self.bloq, start, stop)
        spaces = [InputSpace(bloq, bloq) for bloq in (self.bloq.neighbor, self.bloq.entry)]
        batches = [spaces[0].sampled([self.seed, shard], stop - start)]
        batches += [space.edges([self.seed, 0, 1]) for space in spaces if shard == 0]
        rows = np.unique(np.concatenate([batch.arrays["row"] for batch in batches]))
        return rows[(rows >= self.bloq.rows[0]) & (rows <= self.bloq.rows[-1])]

    def run(self, shard: int) -> ShardResult:
        rows = self._rows(shard)
        result = self._check_columns(rows)
        codes = [row % (1 << self.bloq.system_bitsize) for row in rows.tolist()]
        found = square_flaw(self.bloq, codes, Random(f"{self.seed} {shard}"))
        return attrs.evolve(result, n_checked=0 if found else len(rows), counterexample=found)

    def _check_columns(self, rows: Array) -> ShardResult:
        bloq, pairs = self.bloq, _listed_pairs(self.bloq, rows)
        result, entries = ShardResult(0), {}
        if pairs.count:
            row, column = pairs.arrays["row"], pairs.arrays["column"]
            raw, result = _entries(bloq, row, column)
            values = (raw.T.astype(float) * bloq._last_place).tolist()
            entries = dict(zip(zip(row.tolist(), column.tolist()), values))
            # The largest sum of a row's errors bounds the norm of a symmetric matrix.
            listed, counts = np.unique(row, return_counts=True)
            error = counts.max() * result.worst_error.get("value", 0) * bloq._last_place
            if error > bloq.epsilon:
                reason = f"it may be off by {error:.3g}, and epsilon is {bloq.epsilon:.3g}"
                raise Flaw(reason, {"row": int(listed[counts.argmax()])})
        _check_block(bloq, rows, entries)
        return result
