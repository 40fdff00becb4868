"""Fitting a function of one argument by a piecewise polynomial, with a proven error.

    pieces.py        halve the arguments until a polynomial is close enough on each part
    plans.py         choose the degree, and group the segments into zones (priced by costs.py)
    coefficients.py  interpolate, and round to widths that a bound on the error allows (stages.py)
    exhaustion.py    where it pays, narrow those by trying every argument

`polynomial.py` has the circuit. Of the tolerance, half a last place goes to the final rounding. The
rest is the *budget*, which the polynomials share with their arithmetic.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from lfbloqs.functions.bound.expression import Expression
from lfbloqs.functions.fit.coefficients import CoefficientTable, Polynomials
from lfbloqs.functions.fit.costs import Cost, Design, Goal, cheapest_layout
from lfbloqs.functions.fit.exhaustion import Exhaustion
from lfbloqs.functions.fit.pieces import Grid, Survey, TooLarge, log2_of
from lfbloqs.functions.fit.plans import FitPlan, Planner, is_thorough
from lfbloqs.functions.fit.polynomial import Piecewise, Zone
from lfbloqs.functions.fit.stages import Horner, Stage, Stages, choose_stages
from lfbloqs.functions.lower.fixed import places_for, unit

_MOST_FOR_POLYNOMIALS = Fraction(15, 16)  # of the budget
_OVERESTIMATES = (4.0, 3.2, 2.5, 2.0, 1.6, 1.3)  # of the arithmetic's error by its bound
_MOST_PLANS_BUILT = 6
_TRIES_PER_SEGMENT = 500  # arguments that take as long to try as a segment does to interpolate


class _Candidate(NamedTuple):
    """A fit whose error is proven."""

    polynomials: Polynomials
    stages: Stages
    table: CoefficientTable
    cost: Cost

    def circuit(self) -> Piecewise:
        plan, zones = self.polynomials.plan, []
        level, index_bits, _ = plan.window
        for zone in plan.zones:
            segment_level = zone.run.level - index_bits
            rows = tuple(map(self.table.get, zone.run.parts(segment_level)))
            # A constant zone may read any of its segments, so it asks for no shift.
            zones.append(Zone(*zone.run, level if zone.is_constant else segment_level, rows))
        places, is_mirrored = self.polynomials.places, self.polynomials.is_mirrored
        return Piecewise(tuple(zones), self.stages, places, is_mirrored, self.cost.frugality)


class _Builder:
    """Finds stages for the polynomials of one plan."""

    def __init__(self, polynomials: Polynomials, goal: Goal) -> None:
        self.polynomials, self.plan, self.goal = polynomials, polynomials.plan, goal
        self.log_sizes = polynomials.log_sizes
        budget = polynomials.survey.budget
        if polynomials.error > budget * _MOST_FOR_POLYNOMIALS:
            raise TooLarge
        self.allowed = budget - polynomials.error

    def _cost(self, horner: Horner) -> Cost:
        n_zones, places = len(self.plan.zones), self.polynomials.places
        return cheapest_layout(Design(horner, n_zones, self.plan.window, places), self.goal)

    def _candidate(self, stages: Stages, table: CoefficientTable) -> _Candidate:
        cost = self._cost(Horner.of_table(stages, table.values()))
        return _Candidate(self.polynomials, stages, table, cost)

    def _stages(self, factor: float) -> Stages:
        """For so many times the error allowed. The result has at least the output's places."""
        log_allowed = log2_of(self.allowed) + math.log2(factor)
        level, prices = self.plan.window.level, self.goal.bit_prices
        *inner, last = choose_stages(self.log_sizes, level, log_allowed, prices)
        places = self.polynomials.places
        constant_places = max(last.coefficient_places, places)
        return *inner, Stage(constant_places, last.n_digits, max(last.product_places, places))

    def by_bound(self) -> _Candidate:
        """Rounding changes the sizes a little, so the first choice of stages may just miss."""
        for attempt in itertools.count():
            stages = self._stages(factor=0.95**attempt)
            table = self.polynomials.rounded(stages)
            horner = Horner.of_table(stages, table.values())
            if horner.rounding_error(self.plan.window.level) < self.allowed:
                break
        return _Candidate(self.polynomials, stages, table, self._cost(horner))

    def _narrower(self, stages: Stages) -> Iterator[tuple[tuple[int, str], Stages]]:
        """Each way to take one bit off one stage, with a name for that change."""
        places = self.polynomials.places
        yield (0, ""), (Stage.first(stages[0].places - 1), *stages[1:])
        for number, stage in enumerate(stages[1:], 1):
            changes = {field: {field: getattr(stage, field) - 1} for field in Stage._fields}
            changes["both"] = changes["coefficient_places"] | changes["product_places"]
            for name, change in changes.items():
                new = stage._replace(**change)
                keeps_output = min(new.coefficient_places, new.product_places) >= places
                if new.n_digits > 0 and (keeps_output or number < len(stages) - 1):
                    yield (number, name), (*stages[:number], new, *stages[number + 1 :])

    def _estimated_price(self, stages: Stages) -> float:
        return self._cost(Horner.estimated(stages, self.log_sizes)).price

    def by_exhaustion(self, exhaustion: Exhaustion) -> Iterator[_Candidate]:
        """The boldest stages that pass, and then one bit fewer at a time for as long as they do."""
        for *inner, last in map(self._stages, _OVERESTIMATES):
            n_tried = self.plan.n_tried
            stages = *(x._replace(n_digits=min(x.n_digits, n_tried)) for x in inner), last
            if table := exhaustion.table(stages):
                break
        failed: set[tuple[int, str]] = set()
        while table:
            yield self._candidate(stages, table)
            price, table = self._estimated_price(stages), None
            options = [
                (self._estimated_price(new), name, new) for name, new in self._narrower(stages)
            ]
            for new_price, name, new in sorted(options):
                if new_price < price and name not in failed:
                    if table := exhaustion.table(new):
                        stages = new
                        break
                    failed.add(name)


def _candidates(
    survey: Survey, plans: Sequence[FitPlan], places: int, goal: Goal, tolerance: Fraction
) -> Iterator[_Candidate]:
    """A plan's price is an estimate. Where it matters the best few are built, as time allows."""
    tries_left = goal.most_tried
    for plan in plans[:_MOST_PLANS_BUILT]:
        try:
            polynomials = Polynomials(survey, plan, places)
            builder = _Builder(polynomials, goal)
        except TooLarge:
            continue
        yield builder.by_bound()
        with suppress(TooLarge):
            if plan.n_tried:
                yield from builder.by_exhaustion(Exhaustion(polynomials, tolerance))
        n_tries = sum(1 << min(x.run.level, plan.n_tried) for x in polynomials.segments)
        n_tries += _TRIES_PER_SEGMENT * len(polynomials.segments)
        tries_left -= n_tries
        if not goal.is_output or not is_thorough(goal, plan) or tries_left < n_tries / 2:
            return


def fit(
    expression: Expression,
    grid: Grid,
    tolerance: Fraction,
    *,
    goal: Goal,
    ceiling: float = math.inf,
    reserved: Fraction = Fraction(0),
) -> Piecewise | None:
    """A circuit that is off by less than `tolerance - reserved` on the grid, if we find one.

    Its result has the fewest places whose unit is at most the tolerance.

    Args:
        expression: The function.
        grid: Its arguments.
        tolerance: Of the result.
        goal: What to minimize.
        ceiling: It must take fewer Toffolis than this.
        reserved: For errors in the argument; at most a quarter of the tolerance.
    """
    places = places_for(tolerance)
    survey = Survey(expression, grid, budget=tolerance - reserved - unit(places + 1))
    plans = Planner(survey, places, goal).best_plans(ceiling)
    survey.work_left = math.inf
    candidates = list(_candidates(survey, plans, places, goal, tolerance - reserved))
    best = min(candidates, key=lambda candidate: candidate.cost.price, default=None)
    return best.circuit() if best else None
