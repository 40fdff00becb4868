"""Piecewise polynomials with a proven error.

On each segment the polynomial interpolates the function at Chebyshev's points. For degree `d` and
half-length `r` it is then off by at most `max|f^(d+1)| / (d+1)! * r**(d+1) / 2**d`, and interval
arithmetic bounds that derivative over the whole segment. Nothing is sampled.

For each degree, runs of arguments are halved until that bound is met. Then the segments are
grouped into zones in each possible way. The best such *plan* is tuned: costs rise in steps, so it
often pays to move error between the polynomials and their arithmetic, or to halve a few segments
that alone make a product or the shift wider. Plans are compared in floats; the error of the one
that is built is worked out exactly.
"""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from flint import arb, ctx

from lfbloqs.functions.bound.expression import Expression
from lfbloqs.functions.bound.intervals import End, Interval, ball_of, size_of
from lfbloqs.functions.fit.polynomial import Piecewise, Zone, choose_stages, circuit_cost
from lfbloqs.functions.lower.fixed import places_for, unit

_MAX_SEGMENTS = 2048
_MAX_DEGREE = 16
_MAX_WORK = 40_000  # operations on series, besides an allowance for each node
_ERROR_SHARES = (0.15, 0.3, 0.4, 0.5, 0.6, 0.7)
_WORTH_TUNING = 250  # Toffolis


class Grid(NamedTuple):
    """The arguments: the integers from `low` to `high`, times `2**-places`."""

    low: int
    high: int
    places: int


class _Run(NamedTuple):
    """The `2**level` arguments from `start`."""

    start: int
    level: int

    @property
    def last(self) -> int:
        return self.start + (1 << self.level) - 1

    def parts(self, level: int) -> list["_Run"]:
        return [_Run(start, level) for start in range(self.start, self.last + 1, 1 << level)]


class _Piece(NamedTuple):
    """A run that one polynomial fits, with bounds on the entries of its series.

    `logs` has their binary logarithms, for a step of the grid and in units of the error budget.
    If a constant will do, `flat` is the function's range.
    """

    run: _Run
    bounds: Sequence[End]
    logs: Sequence[float]
    flat: tuple[Fraction, Fraction] | None

    def log_term(self, power: int, level: int) -> float:
        """The size of a coefficient, on a segment of this level."""
        return self.logs[power] + power * (level - 1)

    def log_error(self, degree: int, level: int) -> float:
        if not level or math.inf in self.logs[: degree + 2]:
            return math.inf
        return self.logs[degree + 1] + (degree + 1) * (math.log2(2**level - 1) - 1) - degree


class _Limits(NamedTuple):
    """What a segment must meet: its share of the error, its linear term, and its level."""

    degree: int
    share: float = 0.5
    log_slope: float = math.inf
    level: float = math.inf

    def admit(self, piece: _Piece, level: int) -> bool:
        return bool(piece.flat) or (
            level <= self.level
            and piece.log_error(self.degree, level) <= math.log2(self.share)
            and piece.log_term(1, level) <= self.log_slope
        )


class _Plan(NamedTuple):
    """`price` is what is minimized. `levels` are those of the segments that are not constant."""

    price: int
    toffolis: int
    degree: int
    index_bits: int
    zones: list[tuple[_Run, list[_Piece]]]
    levels: range
    log_slope: float


def _log2(bound: End) -> float:
    if bound in (0, math.inf):
        return bound or -math.inf
    return math.log2(bound.numerator) - math.log2(bound.denominator)


def _exp2(log: float) -> Fraction:
    return Fraction(2 ** (log % 1)) * unit(-math.floor(log)) if log > -64 else Fraction(0)


class _TooLarge(Exception):
    pass


class _Fitter:
    def __init__(
        self, expression: Expression, grid: Grid, tolerance: Fraction, places: int, few_qubits: bool
    ) -> None:
        self.expression, self.grid, self.step = expression, grid, unit(grid.places)
        self.places, self.few_qubits = places, few_qubits
        self.budget = tolerance - unit(self.places + 1)  # the rest is for the last rounding
        self.known: dict[_Run, _Piece | None] = {}
        self.work_left = _MAX_WORK + 500 * len(expression.members)
        level = max(grid.high, ~grid.low).bit_length()
        self.roots = [_Run(-1 << level, level)] * (grid.low < 0) + [_Run(0, level)] * (
            grid.high >= 0
        )

    def overlaps(self, run: _Run) -> bool:
        return run.start <= self.grid.high and self.grid.low <= run.last

    def examine(self, run: _Run, degree: int) -> _Piece | None:
        """What is known of the function on a run. None if it is needed nowhere on it."""
        if not self.overlaps(run):
            return None
        old = self.known.get(run)
        if run in self.known and (not old or old.flat or len(old.bounds) >= degree + 2):
            return old
        self.work_left -= len(self.expression.members)
        if self.work_left < 0:
            raise _TooLarge
        needed = max(run.start, self.grid.low), min(run.last, self.grid.high)
        series = self.expression.series(run.start * self.step, run.last * self.step, degree + 2)
        is_whole = needed == (run.start, run.last)
        first, last = (x * self.step for x in needed)
        values = series if is_whole else self.expression.series(first, last)
        piece = None
        if series and values:
            low, high = values.value.ends
            bounds = [series.value.size, *(size_of(series.term(k)) for k in range(1, degree + 2))]
            is_flat = math.inf not in (-low, high) and high - low <= self.budget * 15 / 16
            bounds[0] = max(high, -low) if is_flat else bounds[0]
            logs = [
                _log2(b) - k * self.grid.places - _log2(self.budget) for k, b in enumerate(bounds)
            ]
            piece = _Piece(run, bounds, logs, (low, high) if is_flat else None)
        self.known[run] = piece
        return piece

    def is_hopeless(self, limits: _Limits, most: float) -> bool:
        """Whether segments far too short to afford still fail, all along the grid."""
        low, high, _ = self.grid
        level = ((high - low) // int(4 * most)).bit_length() - 1
        starts = ((low + (high - low) * i // 7) >> level << level for i in range(1, 7))
        probes = (self.examine(_Run(start, level), limits.degree) for start in starts)
        return level > 0 and all(piece and not limits.admit(piece, level) for piece in probes)

    def pieces(self, limits: _Limits, most: float) -> list[_Piece]:
        if self.is_hopeless(limits, most):
            raise _TooLarge
        found: list[_Piece] = []
        waiting = deque(self.roots)
        while waiting:
            if len(found) + len(waiting) > most:
                raise _TooLarge
            run = waiting.popleft()
            if not (piece := self.examine(run, limits.degree)):
                continue
            if limits.admit(piece, run.level):
                found.append(piece)
            elif not run.level:
                raise _TooLarge  # the intervals cannot pin down even one value
            elif limits.admit(piece, run.level - 1):
                halves = filter(self.overlaps, run.parts(run.level - 1))
                found += [piece._replace(run=half) for half in halves]
            else:
                waiting += run.parts(run.level - 1)
        return sorted(found, key=lambda piece: piece.run)

    def zones(self, run: _Run, pieces: list[_Piece], index_bits: int) -> Iterator[tuple]:
        """The longest runs in which `2**index_bits` equal segments are short enough."""
        first = bisect_left(pieces, run.start, key=lambda piece: piece.run.last)
        pieces = pieces[first : bisect_right(pieces, run.last, key=lambda piece: piece.run.start)]
        if pieces and min(piece.run.level for piece in pieces) >= run.level - index_bits:
            yield run, pieces
        elif pieces:
            for half in run.parts(run.level - 1):
                yield from self.zones(half, pieces, index_bits)

    def plan(self, degree: int, index_bits: int, zones: list[tuple[_Run, list[_Piece]]]) -> _Plan:
        varying = [
            (run.level - index_bits, its) for run, its in zones if not _is_constant(run, its)
        ]
        levels = [level for level, _ in varying] or [0]
        curved = [(p, level) for level, its in varying for p in its if level and not p.flat]
        degree = degree if curved else 0
        logs = [max(piece.logs[0] for _, its in zones for piece in its)]
        logs += [max(p.log_term(k, level) for p, level in curved) for k in range(1, degree + 1)]
        while logs[1:] and logs[-1] == -math.inf:  # the function is itself a polynomial
            logs.pop()
        degree = len(logs) - 1
        error = max((2 ** piece.log_error(degree, level) for piece, level in curved), default=0)
        sizes = [_exp2(log) * self.budget for log in reversed(logs)]
        stages = choose_stages(sizes, max(levels), self.budget * Fraction(1 - error))
        toffolis, qubits = circuit_cost(stages, len(zones), index_bits, max(levels) - min(levels))
        price = toffolis * (qubits + self.roots[0].level if self.few_qubits else 1)
        span = range(min(levels), max(levels) + 1)
        return _Plan(price, toffolis, degree, index_bits, zones, span, logs[min(degree, 1)])

    def cheapest(self, limits: _Limits, most: float, index_widths: range) -> _Plan | None:
        """Of the plans with about `most` pieces or fewer."""
        try:
            pieces = self.pieces(limits, most)
        except _TooLarge:
            return None
        plans: list[_Plan] = []
        for index_bits in index_widths if pieces else ():
            if not 0 <= index_bits <= self.roots[0].level:
                continue
            zones = [z for root in self.roots for z in self.zones(root, pieces, index_bits)]
            if len(zones) << index_bits > 2 * _MAX_SEGMENTS:
                break
            if len(plans) > 1 and plans[-1].price > 1.1 * min(plan.price for plan in plans):
                break  # from here on the table only grows
            plans.append(self.plan(limits.degree, index_bits, zones))
        return min(plans, key=lambda plan: plan.price, default=None)

    def tuned(self, plan: _Plan) -> _Plan:
        if plan.toffolis < _WORTH_TUNING or not plan.degree:
            return plan
        log_budget = _log2(self.budget)  # a width changes where the slope passes a power of two
        slopes = math.inf, math.floor(plan.log_slope + log_budget) - log_budget - 0.02
        shorter_shift = 2 ** (len(plan.levels) - 1).bit_length() // 2
        tops = {math.inf, plan.levels[0] + shorter_shift - 1 if shorter_shift else math.inf}
        most = min(_MAX_SEGMENTS, 3 * len(plan.zones) << plan.index_bits)
        index_widths = range(plan.index_bits - 1, plan.index_bits + 2)

        def price(share: float, *limits: float) -> float:
            nonlocal plan
            found = self.cheapest(_Limits(plan.degree, share, *limits), most, index_widths)
            plan = found if found and found.price < plan.price else plan
            return found.price if found else math.inf

        best_shares = sorted(_ERROR_SHARES, key=price)[:2]
        for share, slope, top in itertools.product(best_shares, slopes, sorted(tops)):
            if min(slope, top) < math.inf:
                price(share, slope, top)
        return plan

    def best_plan(self, ceiling: float) -> _Plan | None:
        """From a degree that suits the precision: upwards until one fits, and else downwards."""
        values = self.expression.series(self.grid.low * self.step, self.grid.high * self.step)
        span = min(values.value.width, 2**32) if values else 1
        n_bits = places_for(self.budget / (span + self.budget))
        start = max(2, min(n_bits // 8 + 1, 4), n_bits // 7 - 1)
        best: _Plan | None = None

        def improves(degree: int, limit: float) -> bool | None:
            """None if the degree is too low."""
            nonlocal best
            most = best.toffolis if best else ceiling
            # Beyond this many segments, the lookup alone would cost more.
            limit = min(limit, max(most, most**2 / (2 * n_bits + 2)))
            plan = self.cheapest(_Limits(degree), limit, range(12))
            if plan and (plan.price < best.price if best else plan.toffolis < ceiling):
                best = plan
            return plan and best is plan

        if start > _MAX_DEGREE:
            return None
        if improves(start, _MAX_SEGMENTS // 2) is None:
            improves(start + 3, _MAX_SEGMENTS)
        first = best.degree if best else start
        for degree in range(first - 1, -1, -1):
            if not (best or degree == first - 1) or not improves(degree, _MAX_SEGMENTS // 2):
                break
        while best and best.degree >= first and len(best.zones) << best.index_bits > 8 * n_bits:
            if not improves(best.degree + 1, _MAX_SEGMENTS):
                break
        return best and self.tuned(best)

    def interpolate(self, segment: _Run, degree: int, level: int) -> list[arb]:
        """The coefficients in `t`, the highest power first. `t` has `level` digits in all."""
        points, basis = _chebyshev(degree, segment.level, level, ctx.prec)
        start, step = ball_of(segment.start * self.step), ball_of(self.step)
        values = [self.expression.at(Interval(start + point * step)) for point in points]
        if not all(values):
            raise _TooLarge
        return [
            sum(w * value.value.ball for w, value in zip(row, values) if value) for row in basis
        ]

    def build(self, plan: _Plan) -> Piecewise:
        degree, index_bits, zones, level = plan.degree, plan.index_bits, plan.zones, plan.levels[-1]
        degree = degree if level else 0  # every segment is flat, or a single argument
        exact: dict[_Run, list[Fraction]] = {}
        error = Fraction(0)
        for zone, pieces in zones:
            segment_level = zone.level - index_bits
            for piece in pieces:
                inside = min(piece.run, zone, key=lambda run: run.level)
                for segment in inside.parts(segment_level):
                    its = piece if segment_level else self.examine(segment, degree)
                    if its and (its.flat or self.overlaps(segment)):
                        exact[segment], its_error = self.polynomial(its, segment, degree, level)
                        # A constant leaves half the budget, and only its own rounding needs any.
                        error = error if its.flat else max(error, its_error)
        if error >= self.budget * 0.9:
            raise _TooLarge

        sizes = [max(map(abs, column)) for column in zip(*exact.values())]
        stages = tuple(choose_stages(sizes, level, self.budget - error))

        def rounded(segment: _Run) -> tuple[int, ...] | None:
            steps = (unit(stage.coefficient_places) for stage in stages)
            return tuple(round(c / s) for c, s in zip(exact.get(segment, ()), steps)) or None

        def built(zone: _Run, pieces: list[_Piece]) -> Zone:
            rows = tuple(map(rounded, zone.parts(zone.level - index_bits)))
            # A constant zone may read any of its segments, so it asks for no shift of its own.
            is_free = _is_constant(zone, pieces) and len(set(rows)) == 1
            return Zone(*zone, plan.levels[0] if is_free else zone.level - index_bits, rows)

        return Piecewise(tuple(built(*zone) for zone in zones), stages, self.places)

    def polynomial(
        self, piece: _Piece, segment: _Run, degree: int, level: int
    ) -> tuple[list[Fraction], Fraction]:
        """Its coefficients, raised by half a place so that the last step rounds, and its error."""
        if piece.flat:
            low, high = piece.flat
            coefficients, error = [*[Fraction(0)] * degree, (low + high) / 2], (high - low) / 2
        elif piece.log_error(degree, segment.level) < math.inf:
            enclosures = [Interval(x).ends for x in self.interpolate(segment, degree, level)]
            coefficients = [low for low, _ in enclosures]
            radius = ((1 << segment.level) - 1) * self.step / 2
            error = piece.bounds[degree + 1] * radius ** (degree + 1) / 2**degree
            error += sum(high - low for low, high in enclosures)
        else:
            raise _TooLarge
        return [*coefficients[:-1], coefficients[-1] + unit(self.places + 1)], error


def _is_constant(zone: _Run, pieces: Sequence[_Piece]) -> bool:
    return len(pieces) == 1 and bool(pieces[0].flat) and pieces[0].run.level >= zone.level


@cache
def _chebyshev(degree: int, segment_level: int, level: int, n_bits: int) -> tuple[list, list]:
    """Chebyshev's points, from a segment's start, and the matrix from values to coefficients.

    The circuit reads the argument `start + i` as `t = 2 * i / 2**segment_level - 1 + 2**-level`.
    """
    radius = ball_of(Fraction((1 << segment_level) - 1, 2))
    angles = (arb.pi() * (2 * i + 1) / (2 * degree + 2) for i in range(degree + 1))
    points = [radius * (1 + angle.cos()) for angle in angles]
    ts = [2 * point / (1 << segment_level) + ball_of(unit(level) - 1) for point in points]
    columns = []
    for i, own in enumerate(ts):
        lagrange = [ball_of(1)]
        for other in ts[:i] + ts[i + 1 :]:
            lagrange = [
                (a - other * b) / (own - other) for a, b in zip([*lagrange, 0], [0, *lagrange])
            ]
        columns.append(lagrange)
    return points, list(zip(*columns))


def fit(
    expression: Expression,
    grid: Grid,
    tolerance: Fraction,
    ceiling: float,
    *,
    few_qubits: bool,
    reserved: Fraction = Fraction(0),
) -> Piecewise | None:
    """A circuit that is off by less than `tolerance` on the grid, if one costs below `ceiling`.

    Its result has the fewest places whose unit is at most the tolerance. The error stays below
    the tolerance by `reserved`, which must be small.
    """
    fitter = _Fitter(expression, grid, tolerance - reserved, places_for(tolerance), few_qubits)
    plan = fitter.best_plan(ceiling)
    fitter.work_left = _MAX_WORK * len(expression.members)
    try:
        return fitter.build(plan) if plan else None
    except _TooLarge:
        return None
