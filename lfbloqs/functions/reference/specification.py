"""What the gates of an oracle must give on a batch of inputs."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import attrs
import numpy as np
from qualtran import QFxp, Register

from lfbloqs.functions.graph import MAX_BITS, Graph
from lfbloqs.functions.reference.exact import exactly
from lfbloqs.functions.reference.floats import InFloats
from lfbloqs.functions.reference.margin import distances_to_jumps
from lfbloqs.functions.reference.plain import Judge, as_floats
from lfbloqs.functions.registers import columns_of, grouped, places_of_each
from lfbloqs.functions.tape import Tape, binary_places, exact_number
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.simulation.registers import fraction_bits
from lfbloqs.wiring.specification import Judged, RealOutput, WithinMargin, require

_MAX_PLAIN = 4096  # inputs of a batch that the plain function is run on
_MIN_PLAIN, _PLAIN_STEPS = 256, 1 << 20  # fewer for a long function, whose steps take this long
_WIDEST_IN_FLOAT64 = 38  # bits of a register, which leaves some for the rounding of a long formula


class _Results(NamedTuple):
    """Matrices with a row for each input and a column for each result.

    Attributes:
        values, errors: In floats.
        is_exact: The rows on which those left a doubt, and which `exact` has.
    """

    values: Array
    errors: Array
    exact: Array
    is_exact: Array
    is_defined: Array

    @property
    def is_finite(self) -> Array:
        found = np.all(np.isfinite(self.values), axis=1)
        found[self.is_exact] = are_finite(self.exact[self.is_exact])
        return found & self.is_defined


_nan_if_undefined = np.vectorize(lambda x: math.nan if x is None else x, otypes=[object])


def are_finite(exact: Array) -> Array:
    return np.array([not {float, type(None)} & set(map(type, row)) for row in exact], bool)


def are_defined(exact: Array) -> Array:
    return np.array([type(None) not in map(type, row) for row in exact], bool)


def rows_of(raw: Arrays, rows: Array) -> Arrays:
    return {name: values[rows] for name, values in raw.items()}


def _key(inputs: Mapping[str, object]) -> str:
    return repr({name: np.asarray(inputs[name]).tolist() for name in sorted(inputs)})


def _matrix(columns: Iterable[Array | float], count: int) -> Array:
    return np.stack([np.broadcast_to(column, count) for column in columns], axis=1)


@attrs.frozen(eq=False, slots=False)
class Specification:
    name: str
    judge: Judge
    ranges: tuple[tuple[str, range], ...]
    graph: Graph
    margin: Fraction | None

    @cached_property
    def _n_bits(self) -> int:
        """Ample for the last places, even if terms as wide as an input or a constant cancel."""
        judge = self.judge
        constants = [step.detail for step in judge.tape.steps if step.op == "constant"]
        finest = min(binary_places(constants) or 0, MAX_BITS)
        widest = min(max(register.bitsize for register in judge.inputs), 512)
        return 192 + 3 * max(map(fraction_bits, judge.outputs)) + 2 * (widest + finest)

    @cached_property
    def _is_real(self) -> Array:
        return np.array(
            [isinstance(r.dtype, QFxp) for r in self.judge.outputs for _ in r.all_idxs()]
        )

    @cached_property
    def _distances(self) -> Tape | None:
        return distances_to_jumps(self.graph) if self.margin else None

    def exactly(self, raw: Arrays, tape: Tape | None = None) -> Array:
        """A row of results for each input."""
        inputs = self.judge.inputs
        columns, places = columns_of(inputs, raw), places_of_each(inputs)
        return exactly(tape or self.judge.tape, columns, places, self._n_bits)

    def _in_floats(self, raw: Arrays, tape: Tape) -> tuple[Array, Array, Array]:
        """The values, their errors, and which are undefined."""
        inputs = self.judge.inputs
        columns = columns_of(inputs, raw)
        count, widest = len(columns[0]), max(r.bitsize for r in [*inputs, *self.judge.outputs])
        dtype = np.float64 if widest <= _WIDEST_IN_FLOAT64 else np.longdouble
        if any(step.op == "call" for step in tape.steps):  # a bloq takes one input at a time anyway
            shape = count, len(tape.results)
            return np.zeros(shape, dtype), np.full(shape, math.inf, dtype), np.zeros(shape, bool)
        results = InFloats(columns, places_of_each(inputs), dtype).run(tape)
        values, errors, _, undefined = zip(*results)
        return _matrix(values, count), _matrix(errors, count), _matrix(undefined, count)

    def _results(self, raw: Arrays) -> _Results:
        values, errors, undefined = self._in_floats(raw, self.judge.tape)
        is_sure = np.where(self._is_real, errors < math.inf, errors == 0) & ~np.isinf(values)
        is_exact, is_defined = ~np.all(is_sure, axis=1), ~np.any(undefined, axis=1)
        exact = np.empty(values.shape if is_exact.any() else (len(values), 0), object)
        if is_exact.any():
            exact[is_exact] = found = self.exactly(rows_of(raw, is_exact))
            is_defined[is_exact] = are_defined(found)
            self._set_floats(values, errors, is_exact, found)
        return _Results(values, errors, exact, is_exact, is_defined)

    @staticmethod
    def _set_floats(values: Array, errors: Array, rows: Array | int, exact: Array) -> None:
        with np.errstate(all="ignore"):
            values[rows] = rough = as_floats(_nan_if_undefined(exact))
        errors[rows] = np.where(np.isnan(rough), math.inf, abs(rough) * np.finfo(float).eps)

    def near_a_jump(self, raw: Arrays) -> Array:
        """Which inputs are within the margin of one."""
        if self._distances is None or self.margin is None:
            return np.zeros(len(next(iter(raw.values()))), bool)
        distances, errors, undefined = self._in_floats(raw, self._distances)
        excess = np.where(undefined, np.nan, distances - float(self.margin))
        is_near = np.any(excess <= 0, axis=1)
        doubtful = np.any(np.isinf(errors) | (abs(excess) <= 2 * errors), axis=1)
        if doubtful.any():
            exact = self.exactly(rows_of(raw, doubtful), self._distances)
            is_near[doubtful] = [any(x is not None and x <= self.margin for x in r) for r in exact]
        return is_near

    def _require_bounds(self, raw: Arrays) -> None:
        for name, allowed in self.ranges:
            inside = (allowed.start <= raw[name]) & (raw[name] < allowed.stop)
            require(inside, f"{name} is outside its bounds")

    def _require_margin(self, raw: Arrays) -> None:
        if (is_near := self.near_a_jump(raw)).any():
            reason = f"a rounded value of {self.name} is within the margin of a jump"
            raise WithinMargin(reason, ~is_near)

    def at(self, inputs: Mapping[str, object]) -> dict[str, object]:
        """The exact outputs for one input, which must be in the domain."""
        as_int = np.frompyfunc(int, 1, 1)  # NumPy's integers would wrap
        raw = {name: as_int(np.array([x], object)) for name, x in inputs.items()}
        self._require_bounds(raw)
        exact = self.exactly(raw)
        require(are_finite(exact), f"{self.name} is not finite at this input")
        self._require_margin(raw)
        return grouped(self.judge.outputs, list(map(Fraction, exact[0])))

    def _ask_the_judge(
        self, raw: Arrays, results: _Results, among: Array
    ) -> tuple[int, dict[int, Array]]:
        """On how many of these inputs it gave a verdict and, by row, where it differs."""
        rows = np.flatnonzero(among)
        most = min(max(_PLAIN_STEPS // len(self.judge.tape.steps), _MIN_PLAIN), _MAX_PLAIN)
        if len(rows) > most:  # a batch starts with its edges; a seed avoids the period of a grid
            later = np.random.default_rng(0).choice(rows[most // 4 :], most - most // 4, False)
            rows = np.concatenate([rows[: most // 4], np.sort(later)])
        if not len(rows):
            return 0, {}
        values = results.values[rows]
        expected = values.astype(float).astype(object)
        is_whole = ~self._is_real & np.isfinite(values)
        expected[is_whole] = [int(x) for x in values[is_whole]]
        if (is_exact := results.is_exact[rows]).any():
            expected[is_exact] = results.exact[rows[is_exact]]
        errors = np.where(is_exact[:, None], 0, results.errors[rows]).astype(float)
        verdicts = self.judge.verdicts(rows_of(raw, rows), expected, errors)
        differing = {int(rows[i]): found for i, found in verdicts.differing.items()}
        return verdicts.n_agreeing + len(differing), differing

    def on_arrays(self, raw: Arrays) -> Judged:
        """Where the plain function differs from the tape, it is the function that counts."""
        self._require_bounds(raw)
        results = self._results(raw)
        is_finite = results.is_finite
        is_inside = is_finite.copy()
        n_outside, plain = self._ask_the_judge(raw, results, results.is_defined & ~is_finite)
        is_inside[list(plain)] = True
        require(is_inside, f"{self.name} is not finite at this input")
        self._require_margin(raw)
        n_plain, differing = self._ask_the_judge(raw, results, is_finite)
        return Judged(self._by_register(raw, results, plain | differing), n_plain + n_outside)

    def _by_register(
        self, raw: Arrays, results: _Results, plain: dict[int, Array]
    ) -> dict[str, Array | RealOutput]:
        values, errors, exact, is_exact, _ = results
        overruled = {}
        for row, found in plain.items():
            self._set_floats(values, errors, row, found)
            key = _key({name: column[row] for name, column in raw.items()})
            overruled[key] = grouped(self.judge.outputs, list(map(exact_number, found)))
        outputs: dict[str, Array | RealOutput] = {}
        stop = 0
        for register in self.judge.outputs:
            start, stop = stop, stop + math.prod(register.shape)
            own = slice(start, stop)
            shape = len(values), *register.shape
            if isinstance(register.dtype, QFxp):
                one = partial(self._exact_output, register, overruled)
                floats = values[:, own].reshape(shape), errors[:, own].reshape(shape)
                outputs[register.name] = RealOutput(*floats, one)
                continue
            is_listed = is_exact.copy()
            is_listed[list(plain)] = True
            integers = np.where(is_listed[:, None], 0, values[:, own]).astype(np.int64)
            integers = integers.astype(object) if is_listed.any() else integers
            for row in np.flatnonzero(is_listed).tolist():
                found = plain[row] if row in plain else exact[row]
                integers[row] = [int(x) if x == int(x) else x for x in found[own]]
            outputs[register.name] = integers.reshape(shape)
        return outputs

    def _exact_output(
        self, register: Register, overruled: Mapping[str, Mapping[str, object]], /, **inputs: object
    ) -> object:
        return (overruled.get(_key(inputs)) or self.at(inputs))[register.name]
