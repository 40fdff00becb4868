"""Step 4 of a fit: prove narrower stages right, by running them on every argument.

The bound on the arithmetic assumes that every rounding errs the same way. They never all do, so
about a bit can go from every register. A polynomial of higher degree, with a proven error, says
which results each argument allows. The stages are run on all arguments at once, and each segment
gets a constant term that puts all of its results among those allowed.

Where the arguments are too many, only the leading digits of `t` are tried. The other digits are
read by the last product alone, so each adds or subtracts a row that is by then known. At worst, the
errors of those rows all add.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import NDArray

from lfbloqs.functions.fit.coefficients import CoefficientTable, Polynomials, Segment
from lfbloqs.functions.fit.pieces import AlignedRun
from lfbloqs.functions.fit.stages import Stages, evaluate, rows_total
from lfbloqs.functions.lower.fixed import unit
from lfbloqs.functions.lower.program import shift_to_nearest

_BATCH = 1 << 14  # arguments, whose arrays then stay in the cache
_MORE_DEGREES = 2
_FLOAT_ERROR = 2.0**-46  # relative to the terms of a polynomial: 128 roundings

IntegerArray = NDArray[np.int64]
FloatArray = NDArray[np.float64]


def _floor(x: FloatArray) -> IntegerArray:
    """With its guard bits, a result may have more bits than a float."""
    return np.floor(x).astype(np.int64)


def _ceiling(x: FloatArray) -> IntegerArray:
    return np.ceil(x).astype(np.int64)


class _Batch(NamedTuple):
    """Some segments in rows, and the values of `t` in columns. Results are in last places.

    Attributes:
        digits: Those of each `t`.
        n_untried: How many of the last digits take any value. `t` is then in the middle of those.
        values: The function at each `t`.
        slopes: Its derivative by `t`, if any digit is untried.
        reach: For each segment, how far from those values a result may be, strictly.
    """

    runs: Sequence[AlignedRun]
    digits: IntegerArray
    n_untried: int
    values: FloatArray
    slopes: FloatArray
    reach: FloatArray


class Exhaustion:
    """Finds tables with which some stages are off by less than `tolerance` at every argument.

    It raises `TooLarge` if the function is too rough for polynomials of higher degree.
    """

    def __init__(self, polynomials: Polynomials, tolerance: Fraction) -> None:
        self.polynomials, self.last_place = polynomials, unit(polynomials.places)
        self.tolerance = float(tolerance / self.last_place)
        self.level, self.n_tried = polynomials.plan.window.level, polynomials.plan.n_tried
        self.batches = list(self._batches())

    def _batches(self) -> Iterator[_Batch]:
        def shape(segment: Segment) -> tuple[int, int]:
            """The level and the padding. Any one argument will do for a constant."""
            return (0, 0) if segment.piece.flat else (segment.run.level, segment.padding)

        for (level, padding), group in groupby(sorted(self.polynomials.segments, key=shape), shape):
            alike, n_rows = list(group), max(1, _BATCH >> min(level, self.n_tried))
            for first in range(0, len(alike), n_rows):
                yield self._batch(alike[first : first + n_rows], level, padding)

    def _reference(self, segment: Segment) -> tuple[list[float], float]:
        """A polynomial in the circuit's `t`, the lowest power first, and a bound on its error."""
        polynomials, degree = self.polynomials, self.polynomials.plan.degree + _MORE_DEGREES
        piece = (
            segment.piece if segment.piece.flat else polynomials.survey.examine(segment.run, degree)
        )
        if piece and piece.flat:
            low, high = (end / self.last_place for end in piece.flat)
            return [float(low + high) / 2, *[0.0] * degree], float(high - low) / 2
        exact, error = polynomials.interpolant(
            segment._replace(piece=piece or segment.piece), degree
        )
        sign = -1 if polynomials.is_mirrored else 1
        scale = 1 << polynomials.fine - polynomials.places
        terms = [x * sign**power / scale for power, x in enumerate(exact)]
        return terms, float(error / self.last_place)

    def _batch(self, segments: Sequence[Segment], segment_level: int, padding: int) -> _Batch:
        n_varied = min(segment_level, self.n_tried)
        n_untried = self.level - n_varied if n_varied < segment_level else 0
        digits = np.arange(1 << n_varied, dtype=np.int64) << self.level - n_varied
        digits |= 0 if n_untried else padding
        t = (2 * digits + (1 << n_untried)) / 2**self.level - 1
        if self.polynomials.is_mirrored:
            digits, t = ~digits, -t

        terms, doubt = map(np.array, zip(*map(self._reference, segments)))
        doubt += _FLOAT_ERROR * (abs(terms).sum(axis=1) + 2)
        values, slopes = polyval(t, terms.T), np.zeros(0)
        if n_untried:  # the function is not quite straight between two values of `t`
            slopes = polyval(t, polyder(terms.T))
            doubt += abs(polyder(terms.T, 2)).sum(axis=0) / 2 * 4.0**-n_varied
        runs = [segment.run for segment in segments]
        return _Batch(
            runs, digits[None], n_untried, values, slopes, self.tolerance - doubt[:, None]
        )

    def _allowed(
        self, batch: _Batch, stages: Stages, y: IntegerArray
    ) -> tuple[IntegerArray, IntegerArray]:
        """The least and the greatest that the constant term and the tried rows may come to."""
        before, last = stages[-2:]
        scale = 1 << last.places - self.polynomials.places
        low, high = batch.values - batch.reach, batch.values + batch.reach
        if not batch.n_untried:
            return (_floor(low) + 1) * scale, _ceiling(high) * scale - 1

        slopes, n_low = batch.slopes * scale, last.places - last.product_places
        n_read = max(last.n_digits, self.n_tried)
        spread = abs(slopes) * 2.0**-n_read
        for digit in range(self.n_tried + 1, n_read + 1):
            row = shift_to_nearest(y, last.product_places - before.places - digit) << n_low
            spread += abs(row - slopes * 2.0**-digit)
        # Rounding down may now lose anything up to a whole place.
        return _floor((low + 1) * scale + spread), _ceiling(high * scale - spread) - 1

    def _constant_terms(
        self, batch: _Batch, stages: Stages, table: CoefficientTable
    ) -> IntegerArray | None:
        *higher, _ = np.array([table[run] for run in batch.runs]).T[:, :, None]
        before, last = stages[-2:]
        y = evaluate(stages[:-1], higher, batch.digits, self.level)
        shifts = last.shifts(before)[-self.n_tried :] if batch.n_untried else last.shifts(before)
        rest = rows_total(y, shifts, batch.digits, self.level) << last.places - last.product_places
        least, most = self._allowed(batch, stages, y)
        step = 1 << last.places - last.coefficient_places
        least = ((least - rest).max(axis=1) + step - 1) // step
        most = (most - rest).min(axis=1) // step
        return (least + most) // 2 if (least <= most).all() else None

    def table(self, stages: Stages) -> CoefficientTable | None:
        """Coefficients with which these stages are right everywhere, if we find any."""
        assert all(stage.n_digits <= self.n_tried for stage in stages[:-1])
        table = dict(self.polynomials.rounded(stages))
        for number, batch in enumerate(self.batches):
            constants = self._constant_terms(batch, stages, table)
            if constants is None:
                self.batches.insert(0, self.batches.pop(number))  # it may well fail the next too
                return None
            for run, constant in zip(batch.runs, constants.tolist()):
                table[run] = (*table[run][:-1], constant)
        return table
