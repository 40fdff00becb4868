"""Step 2 of a fit: choose the degree, and group the segments into zones.

A *plan* is one such choice, with the cost that its sizes suggest. Plans are compared in floats; the
error of the one that is built is worked out exactly. Costs rise in steps, so the best plans are
tuned: it often pays to move error between the polynomials and their arithmetic, or to halve a few
segments that alone make a product or the shift wider.
"""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from lfbloqs.functions.fit.costs import Cost, Design, Goal, cheapest_layout
from lfbloqs.functions.fit.pieces import AlignedRun, Limits, Piece, Survey, TooLarge
from lfbloqs.functions.fit.stages import Horner, choose_stages
from lfbloqs.functions.fit.window import Window
from lfbloqs.functions.lower.fixed import places_for

_MAX_SEGMENTS = 2048
_MAX_DEGREE = 16
_WIDEST_SPAN = 2**32  # a wider range of values is as a rule a loose bound
_MAX_INDEX_BITS = 11
_ERROR_SHARES = (0.15, 0.3, 0.4, 0.5, 0.6, 0.7)
_MORE_ERROR_SHARES = (0.004, 0.01, 0.025, 0.06, *_ERROR_SHARES, 0.8)
_WORTH_TUNING = 250  # Toffolis
_WORTH_A_LONG_SEARCH = 450
_NEARLY = 1.1  # a plan that is dearer than the best by more than this leads nowhere
_NEARLY_BEFORE_TUNING = 1.25
_LOG_ROOM = 0.02  # bits above the slope, for the higher terms that are added to it

_MOST_BITS_TRIED = 40  # of a result, so that floats hold it to a small part of its last place
_MOST_LEVEL_TRIED = 52  # so that they hold `t` exactly
_SPARE_DIGITS = 3  # with these, the digits that a product leaves out cost an eighth of the budget
_FEWEST_TRIED = 10
_TYPICAL_OVERESTIMATE = 2.0  # of the arithmetic's error by its bound


class ZonePlan(NamedTuple):
    run: AlignedRun
    pieces: Sequence[Piece]

    @property
    def is_constant(self) -> bool:
        first = self.pieces[0]
        return len(self.pieces) == 1 and bool(first.flat) and first.run.level >= self.run.level


class FitPlan(NamedTuple):
    """A degree and zones.

    Attributes:
        log_slope: The size of the largest linear term, in units of the budget.
        n_tried: How many leading digits of `t` can be tried in `exhaustion.py`, or 0 for none.
    """

    cost: Cost
    degree: int
    zones: Sequence[ZonePlan]
    window: Window
    log_slope: float
    n_tried: int

    @property
    def n_entries(self) -> int:
        return len(self.zones) << self.window.index_bits


def is_thorough(goal: Goal, plan: FitPlan) -> bool:
    """Whether a longer search is likely to be worth its time."""
    return goal.few_qubits or (goal.is_output and plan.cost.toffolis >= _WORTH_A_LONG_SEARCH)


def _zones(run: AlignedRun, pieces: Sequence[Piece], index_bits: int) -> Iterator[ZonePlan]:
    """The longest runs in which `2**index_bits` equal segments are short enough."""
    first = bisect_left(pieces, run.start, key=lambda piece: piece.run.last)
    pieces = pieces[first : bisect_right(pieces, run.last, key=lambda piece: piece.run.start)]
    if pieces and min(piece.run.level for piece in pieces) >= run.level - index_bits:
        yield ZonePlan(run, pieces)
    elif pieces:
        for half in run.parts(run.level - 1):
            yield from _zones(half, pieces, index_bits)


def _rounded(log: float) -> float:
    """To a sixteenth of a bit, so that plans that are alike share their stages."""
    return round(16 * log) / 16 if math.isfinite(log) else log


class Planner:
    """Searches for the cheapest plans of a function.

    Attributes:
        places: Those of the result.
        tries_arguments: Whether plans may count on `exhaustion.py`.
        plans: Those so far.
    """

    def __init__(self, survey: Survey, places: int, goal: Goal) -> None:
        self.survey, self.places, self.goal = survey, places, goal
        self.tries_arguments = goal.few_qubits
        self.plans: dict[tuple[int, int, tuple[AlignedRun, ...]], FitPlan] = {}

    def _n_tried(self, logs: Sequence[float], level: int, n_entries: int) -> int:
        """All digits if we can afford that, and else at least those that the inner stages read."""
        if len(logs) == 1 or not self.tries_arguments:
            return 0
        if max(logs) > _MOST_BITS_TRIED or level > _MOST_LEVEL_TRIED:
            return 0
        low, high, _ = self.survey.grid
        if high - low < self.goal.most_tried // 2:
            return level
        affordable = (self.goal.most_tried // n_entries).bit_length() - 1
        inner_digits = math.ceil(max([*logs[2:], 0])) + _SPARE_DIGITS
        n_tried = min(level, affordable, max(inner_digits + 1, _FEWEST_TRIED))
        return n_tried if n_tried >= min(level, inner_digits) else 0

    def _plan(self, degree: int, index_bits: int, zones: Sequence[ZonePlan]) -> FitPlan:
        varying = [zone for zone in zones if not zone.is_constant]
        levels = [zone.run.level - index_bits for zone in varying]
        curved = [
            (piece, level)
            for zone, level in zip(varying, levels)
            for piece in zone.pieces
            if level and not piece.flat
        ]
        # By power, the size of the largest coefficient, as in `Piece.logs`.
        logs = [max(piece.logs[0] for zone in zones for piece in zone.pieces)]
        for power in range(1, degree + 1 if curved else 1):
            logs.append(max(piece.log_term(power, level) for piece, level in curved))
        while len(logs) > 1 and logs[-1] == -math.inf:  # the function is itself a polynomial
            logs.pop()
        degree = len(logs) - 1

        highest, lowest = max(levels, default=0), min(levels, default=0)
        window = Window(highest, index_bits, highest - lowest if degree or index_bits else 0)
        error = max((2 ** piece.log_error(degree, level) for piece, level in curved), default=0)
        log_budget = self.survey.log_budget
        log_sizes = tuple(_rounded(log + log_budget) for log in reversed(logs))
        n_tried = self._n_tried(logs, highest, len(zones) << index_bits)
        allowed = (1 - error) * (_TYPICAL_OVERESTIMATE if n_tried else 1)
        log_rounding = _rounded(log_budget + math.log2(allowed))
        stages = choose_stages(log_sizes, highest, log_rounding, self.goal.bit_prices)
        horner = Horner.estimated(stages, log_sizes)
        cost = cheapest_layout(Design(horner, len(zones), window, self.places), self.goal)
        return FitPlan(cost, degree, zones, window, logs[1] if degree else -math.inf, n_tried)

    def _cheapest(self, limits: Limits, most: float, index_widths: range) -> FitPlan | None:
        """Of the plans that meet the limits with about `most` pieces or fewer."""
        try:
            pieces = self.survey.pieces(limits, most)
        except TooLarge:
            return None
        if not pieces:
            return None
        plans: list[FitPlan] = []
        for index_bits in index_widths:
            if not 0 <= index_bits <= self.survey.roots[0].level:
                continue
            zones = [
                zone for root in self.survey.roots for zone in _zones(root, pieces, index_bits)
            ]
            if len(zones) << index_bits > 2 * _MAX_SEGMENTS:
                break
            key = limits.degree, index_bits, tuple(zone.run for zone in zones)
            plan = self._plan(limits.degree, index_bits, zones)
            self.plans[key] = min(plan, self.plans.get(key, plan), key=_price)
            plans.append(plan)
            if _price(plan) > _NEARLY * min(map(_price, plans)) and index_bits > 1:
                break  # from here on the table only grows
        return min(plans, key=_price, default=None)

    def _tune(self, plan: FitPlan) -> None:
        """Try other shares of the error, and then the best of those with each further limit.

        Every plan that is priced on the way is kept in `plans`.
        """
        is_long_search = is_thorough(self.goal, plan)
        level, index_bits, most_shift = plan.window
        most = min(_MAX_SEGMENTS, 3 * plan.n_entries)
        index_widths = range(index_bits - 1, index_bits + 2)

        def price(share: float, log_slope: float = math.inf, top: float = math.inf) -> float:
            found = self._cheapest(Limits(plan.degree, share, log_slope, top), most, index_widths)
            return _price(found) if found else math.inf

        # A product narrows where the slope falls below a power of two.
        log_budget = self.survey.log_budget
        next_slope = math.floor(plan.log_slope + log_budget) - log_budget - _LOG_ROOM
        slopes = [math.inf, *(next_slope - n for n in range(4 if is_long_search else 1))]
        # The shift loses a step where its longest falls below a power of two.
        shorter_shift = (1 << most_shift.bit_length()) // 2 - 1
        tops = [math.inf, level - most_shift + shorter_shift] if most_shift else [math.inf]

        shares = sorted(_MORE_ERROR_SHARES if is_long_search else _ERROR_SHARES, key=price)
        best_shares = shares[: 3 if is_long_search else 2]
        for share, slope, top in itertools.product(best_shares, slopes, tops):
            if min(slope, top) < math.inf:  # with neither limit, the sorting has tried it
                price(share, slope, top)

    def _n_bits(self) -> int:
        """About how many bits of the result vary."""
        survey, (low, high, _) = self.survey, self.survey.grid
        values = survey.expression.series(low * survey.step, high * survey.step)
        span = Fraction(min(values.value.width, _WIDEST_SPAN) if values else 1)
        return places_for(survey.budget / (span + survey.budget))

    def _by_degree(self, ceiling: float) -> list[FitPlan]:
        """From a degree that suits the precision, downwards and then upwards while that pays."""
        n_bits = self._n_bits()
        start = max(2, min(n_bits // 8 + 1, 4), n_bits // 7 - 1)  # a degree gains about 7 bits
        if start > _MAX_DEGREE:
            return []
        plans: dict[int, FitPlan | None] = {}

        def best() -> FitPlan | None:
            affordable = (plan for plan in plans.values() if plan and plan.cost.toffolis < ceiling)
            return min(affordable, key=_price, default=None)

        def improves(degree: int, most_pieces: int) -> bool:
            before = best()
            toffolis = before.cost.toffolis if before else ceiling
            # Beyond this many segments, the lookup alone would cost more.
            most = min(most_pieces, max(toffolis, toffolis**2 / (2 * n_bits + 2)))
            plans[degree] = self._cheapest(Limits(degree), most, range(_MAX_INDEX_BITS + 1))
            return best() is not before

        improves(start, _MAX_SEGMENTS // 2)
        if plans[start] is None:  # the degree is too low
            improves(start + 3, _MAX_SEGMENTS)
        first = found.degree if (found := best()) else start
        for degree in reversed(range(first)):
            if not improves(degree, _MAX_SEGMENTS // 2):
                break
        while (found := best()) and found.degree >= first:
            has_a_long_table = found.n_entries > (2 if self.goal.few_qubits else 8) * n_bits
            if not has_a_long_table or not improves(found.degree + 1, _MAX_SEGMENTS):
                break
        return [plan for plan in plans.values() if plan and plan.cost.toffolis < ceiling]

    def best_plans(self, ceiling: float) -> list[FitPlan]:
        """The cheapest first, of those that take fewer Toffolis than the ceiling."""
        plans = sorted(self._by_degree(ceiling), key=_price)
        if plans and self.goal.few_qubits:
            most = _NEARLY_BEFORE_TUNING * _price(plans[0])
            plans = [plan for plan in plans if _price(plan) <= most]
        else:
            plans = [plan for plan in plans[:1] if plan.cost.toffolis >= _WORTH_TUNING]
            self.tries_arguments = bool(plans and self.goal.most_tried)
        for plan in plans:
            if plan.degree:
                self._tune(plan)
        affordable = [plan for plan in self.plans.values() if plan.cost.toffolis < ceiling]
        return sorted(affordable, key=_price)


def _price(plan: FitPlan) -> float:
    return plan.cost.price
