"""The judge: the user's own function object, on NumPy's scalars and arrays or Python's numbers.

Nothing of the tracer takes part in running it. The tape is asked only afterwards, and only whether
a difference is one that plain NumPy is known to have: a rounding, a wrap, or an `or` for a count.
"""

import numbers
import threading
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from qualtran import QFxp, Register

from lfbloqs.functions.arguments import call_by_name
from lfbloqs.functions.reference.departures import InNumPysTypes
from lfbloqs.functions.registers import columns_of, dtype_of, places_of_each
from lfbloqs.functions.snapshot.copier import Function
from lfbloqs.functions.snapshot.frozen import Snapshot
from lfbloqs.functions.tape import BOOL, INT, Tape, TapeStep
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.simulation.registers import fraction_bits

_SLACK = 1 / 16  # of a real output's last place: NumPy's own methods may round more than the tape
_RELATIVE_SLACK = 1e-12
_ERROR_FACTOR = 8  # on the estimate of NumPy's rounding, since it may add in another order
_HUGE = 1e300  # what is larger may be an overflow, or what np.nan_to_num makes of an infinity

_TURN = threading.RLock()  # a function may keep its intermediate values in globals


class WrongForm(ValueError):
    """The plain function gives other outputs, or other shapes, than it did when it was traced."""


class Verdicts(NamedTuple):
    """On a batch of inputs.

    Attributes:
        n_agreeing: On how many the plain function gave what was expected.
        differing: By row, what it gave instead.
        failure: Why it gave no verdict on some input, if so.
    """

    n_agreeing: int
    differing: dict[int, Array]
    failure: str | None


def as_floats(matrix: Array) -> Array:
    return np.where(abs(matrix) < _HUGE, matrix, np.nan).astype(float)


def _as_a_number(item: object) -> object:
    item = item.item() if isinstance(item, np.generic | np.ndarray) else item
    return item if isinstance(item, numbers.Real) else np.nan


@attrs.frozen(eq=False)
class Judge:
    snapshot: Snapshot
    inputs: Sequence[Register]
    outputs: Sequence[Register]
    tape: Tape

    def _arguments(self, register: Register, raw: Array, *, in_python: bool) -> list[object]:
        """One for each row, or None if it does not fit. The function may write to them."""
        dtype = dtype_of(register)
        if dtype == BOOL and self.tape.uses_bits_as_integers:
            dtype = INT
        try:
            values = raw.astype(object if in_python and dtype == INT else dtype)
        except OverflowError:
            if len(raw) == 1:
                return [None]
            rows = np.split(raw, len(raw))
            return [x for row in rows for x in self._arguments(register, row, in_python=in_python)]
        if dtype.kind == "f":
            values = np.ldexp(values, -fraction_bits(register))
        if register.shape:
            return [row.copy() for row in values]
        return values.tolist() if in_python else list(values)

    def _numbers(self, result: object, shapes: Mapping[str, tuple[int, ...]]) -> list[object]:
        results = result if isinstance(result, Mapping) else {"value": result}
        arrays = {name: np.asarray(value) for name, value in results.items()}
        found = {name: array.shape for name, array in arrays.items()}
        if found != shapes:
            raise WrongForm(
                f"on plain numbers the function gives the outputs and shapes {found}, but when it "
                f"was traced it gave {shapes}"
            )
        items = [x for name in shapes for x in arrays[name].ravel().tolist()]
        return [x if type(x) in (int, float, bool) else _as_a_number(x) for x in items]

    def _run(
        self, function: Function, raw: Arrays, rows: Array, *, in_python: bool
    ) -> tuple[Array, list[str]]:
        """A row of results for each of these inputs, of NaN where it raises; and what it raised."""
        results = np.full((len(rows), len(self.tape.results)), np.nan, object)
        shapes = {register.name: register.shape for register in self.outputs}
        errors = []
        names = [register.name for register in self.inputs]
        columns = [self._arguments(r, raw[r.name][rows], in_python=in_python) for r in self.inputs]
        for i, arguments in enumerate(zip(*columns)):
            if any(argument is None for argument in arguments):
                errors.append("OverflowError: an input is too large for NumPy's types")
                continue
            try:
                result = call_by_name(function, dict(zip(names, arguments)))
            except Exception as error:
                errors.append(f"{type(error).__name__}: {error}".partition("\n")[0])
            else:
                results[i] = self._numbers(result, shapes)
        return results, errors

    def _differs_in_python(self, step: TapeStep) -> bool:
        if step.dtype == BOOL:
            return step.op == "invert"  # `~True` is -2
        if step.op == "power" and self.tape.steps[step.args[1]].dtype.kind == "f":
            return True  # a root of a negative number is complex
        return step.dtype.itemsize < 8  # Python's integers yield to short ones

    def verdicts(self, raw: Arrays, expected: Array, uncertainty: Array | float = 0.0) -> Verdicts:
        """`expected` has a row of exact results for each input, or of uncertain floats."""
        with _TURN, np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return self._verdicts(raw, expected, uncertainty)

    def _verdicts(self, raw: Arrays, expected: Array, uncertainty: Array | float) -> Verdicts:
        function, rough = self.snapshot.function, as_floats(expected)
        registers = [register for register in self.outputs for _ in register.all_idxs()]
        last_places = np.array([2.0 ** -fraction_bits(register) for register in registers])
        slack = uncertainty + _SLACK * last_places + _RELATIVE_SLACK * np.nan_to_num(abs(rough))
        slack = np.where([isinstance(r.dtype, QFxp) for r in registers], slack, 0)

        def matches(found: Array, rows: Array, tolerance: Array) -> Array:
            is_near = abs(as_floats(found) - rough[rows]) < tolerance
            return (found == expected[rows]) | is_near

        every_row = np.arange(len(expected))
        found, errors = self._run(function, raw, every_row, in_python=self.tape.indexes_by_a_count)
        rows = every_row[~matches(found, every_row, slack).all(axis=1)]
        if not len(rows):
            return Verdicts(len(expected), {}, None)

        columns = columns_of(self.inputs, {name: values[rows] for name, values in raw.items()})
        estimate = InNumPysTypes(columns, places_of_each(self.inputs))
        roundings = [np.broadcast_to(x.error, len(rows)) for x in estimate.run(self.tape)]
        rounding = np.nan_to_num(_ERROR_FACTOR * np.stack(roundings, axis=1), nan=np.inf)
        is_bounded = rounding < _HUGE
        tolerance = slack[rows] + np.where(is_bounded, rounding, 0)

        def sorted_out(found: Array) -> tuple[Array, Array]:
            """Which inputs agree, and which differ by more than NumPy's known departures."""
            is_match = matches(found, rows, tolerance)
            has_answer = ~np.isnan(as_floats(found)).any(axis=1)
            return np.all(is_match, axis=1), has_answer & (is_bounded & ~is_match).any(axis=1)

        found = found[rows]
        agrees, differs = sorted_out(found)
        # Python's integers do not wrap, and have `pow(a, x, n)` and negative powers.
        again = ~agrees & ~differs & ~estimate.is_too_long
        found[again], _ = self._run(function, raw, rows[again], in_python=True)
        agrees_now, differs_now = sorted_out(found)
        differs |= again & differs_now & (not any(map(self._differs_in_python, self.tape.steps)))
        n_agreeing = len(expected) - len(rows) + int(agrees_now.sum())
        failure = errors[0] if errors else "NumPy's own types wrap or round too much"
        return Verdicts(n_agreeing, dict(zip(rows[differs].tolist(), found[differs])), failure)
