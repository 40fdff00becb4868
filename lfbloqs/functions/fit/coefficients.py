"""Step 3 of a fit: the polynomial of each segment, and its coefficients rounded for the table."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

from flint import arb, arb_poly, ctx

from lfbloqs.functions.bound.intervals import End, Interval, size_of
from lfbloqs.functions.fit.pieces import AlignedRun, Piece, Survey, TooLarge, log2_of
from lfbloqs.functions.fit.plans import FitPlan
from lfbloqs.functions.fit.stages import Stages
from lfbloqs.functions.lower.fixed import places_for, unit
from lfbloqs.functions.lower.program import shift_to_nearest

_FINE_BITS = 64  # below the budget, to which coefficients are held before they are rounded

CoefficientTable = Mapping[AlignedRun, tuple[int, ...]]
"""The rounded coefficients of each segment, the highest power first."""


class Segment(NamedTuple):
    """A run with one polynomial, what is known there, and the constant last digits of its `t`."""

    run: AlignedRun
    piece: Piece
    padding: int


@lru_cache(maxsize=1 << 10)
def _lagrange_basis(
    degree: int, segment_level: int, level: int, padding: int, n_bits: int
) -> tuple[list[arb], list[arb_poly]]:
    """Chebyshev's points from a segment's start, and the polynomial in `t` that is 1 at each.

    The argument `start + i` has the digits `i << (level - segment_level) | padding`, and `level`
    digits `u` stand for `t = (2 * u + 1) / 2**level - 1`. It is cached by the precision, `n_bits`.
    """
    radius = arb(((1 << segment_level) - 1, -1))
    angles = (arb(2 * i + 1) / (2 * degree + 2) for i in range(degree + 1))
    points = [radius * (1 + angle.cos_pi()) for angle in angles]
    ts = [2 * point / (1 << segment_level) + arb((2 * padding + 1, -level)) - 1 for point in points]
    basis = []
    for i, own in enumerate(ts):
        others = arb_poly.from_roots(ts[:i] + ts[i + 1 :])
        basis.append(others * (1 / others(own)))
    return points, basis


@cache
def _chebyshev(degree: int) -> list[int]:
    """The coefficients of Chebyshev's polynomial, the lowest power first."""
    if degree < 2:
        return [0, 1] if degree else [1]
    doubled = [0, *(2 * x for x in _chebyshev(degree - 1))]
    return [a - b for a, b in zip(doubled, [*_chebyshev(degree - 2), 0, 0])]


class Polynomials:
    """Those of a plan. Their coefficients are integers with `fine` places, the lowest power first.

    Attributes:
        error: The most by which any that is not constant is off.
        is_mirrored: Whether they are in `-t`.
    """

    def __init__(self, survey: Survey, plan: FitPlan, places: int) -> None:
        self.survey, self.plan, self.places = survey, plan, places
        self.fine = places_for(survey.budget) + _FINE_BITS
        self.segments = list(self._segments())
        self.exact: dict[AlignedRun, list[int]] = {}
        self.error: End = Fraction(0)
        for segment in self.segments:
            if segment.piece.flat:
                middle = round(sum(segment.piece.flat) / 2 / unit(self.fine))
                self.exact[segment.run] = [middle, *[0] * plan.degree]
            else:
                self.exact[segment.run], error = self.interpolant(segment, plan.degree)
                self.error = max(self.error, error)
        self.is_mirrored = bool(plan.degree) and all(row[1] <= 0 for row in self.exact.values())
        for row in self.exact.values() if self.is_mirrored else ():
            row[1::2] = [-coefficient for coefficient in row[1::2]]

    def _segments(self) -> Iterator[Segment]:
        window = self.plan.window
        for zone in self.plan.zones:
            level = zone.run.level - window.index_bits
            shift = window.level - level if window.most and not zone.is_constant else 0
            padding = window.padding(zone.run.start, shift)
            for piece in zone.pieces:
                inside = piece.run if piece.run.level < zone.run.level else zone.run
                for run in inside.parts(level):
                    if piece.flat:
                        yield Segment(run, piece, padding)
                    elif own := self.survey.examine(run, self.plan.degree):
                        yield Segment(run, self._tighter(own, piece, level), padding)

    def _tighter(self, own: Piece, wider: Piece, level: int) -> Piece:
        """A segment's own bounds are nearly always tighter than those of a run that holds it."""
        if own.flat:
            return own
        return min(own, wider, key=lambda piece: piece.log_error(self.plan.degree, level))

    def interpolant(self, segment: Segment, degree: int) -> tuple[list[int], End]:
        """In `t` and not `-t`, with a bound on its error."""
        (start, level), grid = segment.run, self.survey.grid
        error = self.survey.interpolation_error(segment.piece, degree, level)
        if error == math.inf:
            raise TooLarge
        window_level, step = self.plan.window.level, arb((1, -grid.places))
        points, basis = _lagrange_basis(degree, level, window_level, segment.padding, ctx.prec)
        polynomial = arb_poly([])
        for point, one_there in zip(points, basis):
            if not (value := self.survey.expression.at(Interval((start + point) * step))):
                raise TooLarge
            polynomial += one_there * value.value.ball
        balls = [polynomial[power] * arb((1, self.fine)) for power in range(degree + 1)]
        if not all(ball.is_finite() for ball in balls):
            raise TooLarge
        # Each is off by its radius and by its floor, and `rounded` may lose as much again.
        n_units = size_of(sum((ball.rad() for ball in balls), arb((degree + 1) ** 2)))
        return [_floor_of_middle(ball) for ball in balls], error + n_units * unit(self.fine)

    @property
    def log_sizes(self) -> tuple[float, ...]:
        """Of the largest coefficients, the highest power first."""
        sizes = [max(map(abs, column)) for column in zip(*self.exact.values())]
        return tuple(log2_of(size) - self.fine for size in reversed(sizes))

    def _rounded_row(self, exact: Sequence[int], stages: Stages) -> tuple[int, ...]:
        """Where a coefficient is rounded, the lower ones move with it as in Chebyshev's polynomial.

        Of all ways to move them, that leaves the least error: `2**(1 - power)` of the rounding.
        """
        remaining, row = list(exact), []
        remaining[0] += 1 << self.fine - self.places - 1  # so that rounding down is to the nearest
        for stage in stages:
            coefficient, n_dropped = remaining.pop(), self.fine - stage.coefficient_places
            row.append(shift_to_nearest(coefficient, -n_dropped))
            change = (row[-1] << n_dropped) - coefficient
            *lower, leading = _chebyshev(len(remaining))
            remaining = [x + change * weight // leading for x, weight in zip(remaining, lower)]
        return tuple(row)

    def rounded(self, stages: Stages) -> CoefficientTable:
        return {run: self._rounded_row(exact, stages) for run, exact in self.exact.items()}


def _floor_of_middle(ball: arb) -> int:
    mantissa, exponent = map(int, ball.mid().man_exp())
    return mantissa << exponent if exponent >= 0 else mantissa >> -exponent
