"""Step 1 of a fit: halve the arguments until one polynomial is close enough on each part.

A polynomial of degree `d` that interpolates at Chebyshev's points, on a segment of half-length `r`,
is off by at most `max|f^(d+1)| / (d+1)! * r**(d+1) / 2**d`. Interval arithmetic bounds that
derivative over the whole segment, so nothing is sampled.
"""

import math
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from lfbloqs.functions.bound.expression import Expression
from lfbloqs.functions.bound.intervals import INFINITY, End, Interval, size_of
from lfbloqs.functions.bound.series import Series
from lfbloqs.functions.lower.fixed import unit

_MAX_WORK = 40_000  # operations on series, besides an allowance for each node
_WORK_PER_NODE = 500
_FEWEST_TERMS = 6  # enough for the usual degrees, so that a run is examined only once
_FLAT_SHARE = Fraction(15, 16)  # of the budget: half that, and half for rounding, is within it
_N_PROBES = 6


class TooLarge(Exception):
    """The fit would need too many segments, or take too long to find."""


class Grid(NamedTuple):
    """The arguments: the integers from `low` to `high`, times `2**-places`."""

    low: int
    high: int
    places: int


class AlignedRun(NamedTuple):
    """The `2**level` integers from `start`, which is a multiple of that length."""

    start: int
    level: int

    @property
    def last(self) -> int:
        return self.start + (1 << self.level) - 1

    def parts(self, level: int) -> list["AlignedRun"]:
        return [AlignedRun(start, level) for start in range(self.start, self.last + 1, 1 << level)]


class Piece(NamedTuple):
    """What is known of the function on a run.

    Attributes:
        bounds: On the size of each term of its series.
        logs: Their binary logarithms, for a step of the grid, and in units of the error budget.
        flat: The function's range, if that is so narrow that a constant will do.
    """

    run: AlignedRun
    bounds: Sequence[arb]
    logs: Sequence[float]
    flat: tuple[Fraction, Fraction] | None

    def log_term(self, power: int, level: int) -> float:
        """The size of a coefficient, on a segment of this level."""
        return self.logs[power] + power * (level - 1)

    def log_error(self, degree: int, level: int) -> float:
        """That of the polynomial on such a segment."""
        if not level or math.inf in self.logs[: degree + 2]:
            return math.inf
        log_radius = math.log2(2**level - 1) - 1
        return self.logs[degree + 1] + (degree + 1) * log_radius - degree


class Limits(NamedTuple):
    """What a segment must meet: its share of the budget, its linear term, and its level."""

    degree: int
    share: float = 0.5
    log_slope: float = math.inf
    level: float = math.inf

    def admit(self, piece: Piece, level: int) -> bool:
        return bool(piece.flat) or (
            level <= self.level
            and piece.log_error(self.degree, level) <= math.log2(self.share)
            and piece.log_term(1, level) <= self.log_slope
        )


def log2_of(size: End) -> float:
    if size in (0, math.inf):
        return math.inf if size else -math.inf
    ratio = Fraction(size)
    return math.log2(ratio.numerator) - math.log2(ratio.denominator)


def _log2_of_bound(bound: arb) -> float:
    if not bound.is_finite():
        return math.inf
    mantissa, exponent = map(int, bound.man_exp())
    return math.log2(mantissa) + exponent if mantissa else -math.inf


def _term_bounds(whole: Series, middle: Series | None, radius: arb, n_terms: int) -> list[arb]:
    """A term at the middle, with the next term as its slope, is often tighter than its ball."""
    sizes = [abs(whole.value).high, *(whole.term(k).abs_upper() for k in range(1, n_terms + 1))]
    bounds = [size if size.is_finite() else INFINITY for size in sizes]
    if middle is None:
        return bounds[:n_terms]
    for k in reversed(range(1, n_terms)):
        by_slope = (middle.term(k).abs_upper() + (k + 1) * radius * bounds[k + 1]).abs_upper()
        if by_slope < bounds[k]:
            bounds[k] = by_slope
    return bounds[:n_terms]


class Survey:
    """The function on the runs of a grid, each examined once.

    Attributes:
        budget: The error allowed in the polynomials and their arithmetic.
        roots: The runs that cover the grid: one for each sign.
    """

    def __init__(self, expression: Expression, grid: Grid, budget: Fraction) -> None:
        self.expression, self.grid, self.budget = expression, grid, budget
        self.step, self.log_budget = unit(grid.places), log2_of(budget)
        level = max(grid.high, ~grid.low).bit_length()
        self.roots = list(
            filter(self.overlaps, [AlignedRun(-1 << level, level), AlignedRun(0, level)])
        )
        self.work_left: float = _MAX_WORK + _WORK_PER_NODE * len(expression.members)
        self._known: dict[AlignedRun, Piece | None] = {}

    def overlaps(self, run: AlignedRun) -> bool:
        return run.start <= self.grid.high and self.grid.low <= run.last

    def _series(self, first: int, last: int, n_terms: int = 1) -> Series | None:
        ends = (arb((raw, -self.grid.places)) for raw in (first, last))
        return self.expression.at(Interval(*ends), n_terms)

    def examine(self, run: AlignedRun, degree: int) -> Piece | None:
        """With the terms that bound the error of this degree. None if it is needed nowhere."""
        if not self.overlaps(run):
            return None
        old = self._known.get(run)
        if run in self._known and (not old or old.flat or len(old.bounds) >= degree + 2):
            return old
        self.work_left -= len(self.expression.members)
        if self.work_left < 0:
            raise TooLarge
        self._known[run] = piece = self._examined(run, max(degree + 2, _FEWEST_TERMS))
        return piece

    def _examined(self, run: AlignedRun, n_terms: int) -> Piece | None:
        """The polynomial spans the whole run, but a constant need only suit the grid's part."""
        whole = self._series(run.start, run.last, n_terms + 1)
        needed = max(run.start, self.grid.low), min(run.last, self.grid.high)
        values = whole if needed == (run.start, run.last) else self._series(*needed)
        if not whole or not values:
            return None
        if values.value.width <= self.budget * _FLAT_SHARE:
            low, high = (Fraction(end) for end in values.value.ends)
            return Piece(run, [], [log2_of(max(high, -low)) - self.log_budget], (low, high))

        half_step = arb((1, -self.grid.places - 1))
        centre, radius = (run.start + run.last) * half_step, (run.last - run.start) * half_step
        is_smooth = whole.term(n_terms).is_finite()
        middle = self.expression.at(Interval(centre), n_terms) if is_smooth else None
        bounds = _term_bounds(whole, middle, radius, n_terms)
        logs = [
            _log2_of_bound(bound) - power * self.grid.places - self.log_budget
            for power, bound in enumerate(bounds)
        ]
        return Piece(run, bounds, logs, None)

    def interpolation_error(self, piece: Piece, degree: int, level: int) -> End:
        """The exact form of `Piece.log_error`, and not in units of the budget."""
        if piece.log_error(degree, level) == math.inf:
            return math.inf
        radius = ((1 << level) - 1) * self.step / 2
        return size_of(piece.bounds[degree + 1]) * radius ** (degree + 1) / 2**degree

    def _is_hopeless(self, limits: Limits, most: float) -> bool:
        """Whether segments four times too short to afford still fail, all along the grid."""
        low, high, _ = self.grid
        level = ((high - low) // int(4 * most)).bit_length() - 1
        if level <= 0:
            return False
        points = (low + (high - low) * i // (_N_PROBES + 1) for i in range(1, _N_PROBES + 1))
        probes = (
            self.examine(AlignedRun(x >> level << level, level), limits.degree) for x in points
        )
        return all(piece and not limits.admit(piece, level) for piece in probes)

    def pieces(self, limits: Limits, most: float) -> list[Piece]:
        """In order, the longest runs that meet the limits, if there are no more than `most`."""
        if self._is_hopeless(limits, most):
            raise TooLarge
        found: list[Piece] = []
        waiting = deque(self.roots)
        while waiting:
            if len(found) + len(waiting) > most:
                raise TooLarge
            run = waiting.popleft()
            if not (piece := self.examine(run, limits.degree)):
                continue
            if limits.admit(piece, run.level):
                found.append(piece)
            elif not run.level:
                raise TooLarge  # the intervals cannot pin down even one value
            elif limits.admit(piece, run.level - 1):  # its bounds serve both halves, unexamined
                halves = filter(self.overlaps, run.parts(run.level - 1))
                found += [piece._replace(run=half) for half in halves]
            else:
                waiting += run.parts(run.level - 1)
        return sorted(found, key=lambda piece: piece.run)
