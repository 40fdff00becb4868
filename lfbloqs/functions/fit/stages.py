"""Horner's rule in fixed point: the widths of its stages, and the integers that it gives.

The variable `t` runs from -1 to 1 across a segment, and is written in signed digits: digit `i`
stands for `±2**-i`. So the product `t * y` is a sum of rows `±y * 2**-i`, each of them rounded.
Since `|t| < 1`, the errors of all stages simply add.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from lfbloqs.arithmetic.accumulation import Triangle
from lfbloqs.arithmetic.signed import width_for
from lfbloqs.functions.fit.products import rounding_error, rows_toffolis
from lfbloqs.functions.lower.fixed import unit
from lfbloqs.functions.lower.program import Integers, shift_to_nearest

_HAIR = 1e-6  # of the budget, kept back for the rounding of floats


class Stage(NamedTuple):
    """One step of Horner's rule: `coefficient + t * y`. The first, the highest power, has no `y`.

    Attributes:
        coefficient_places: Those of the stored coefficient.
        n_digits: How many digits of `t` the product reads.
        product_places: Those to which each row of the product is rounded.
    """

    coefficient_places: int
    n_digits: int
    product_places: int

    @classmethod
    def first(cls, places: int) -> "Stage":
        return cls(places, 0, places)

    @property
    def places(self) -> int:
        return max(self.coefficient_places, self.product_places)

    def shifts(self, before: "Stage") -> range:
        """Of the rows, from the last digit to the first, where `y` is the result of `before`."""
        up = self.product_places - before.places
        return range(up - self.n_digits, up)

    def total(self, coefficient: Integers, product: Integers) -> Integers:
        scaled_product = product << self.places - self.product_places
        return (coefficient << self.places - self.coefficient_places) + scaled_product


Stages = tuple[Stage, ...]


def rows_total(y: Integers, shifts: range, digits: Integers, level: int) -> Integers:
    """The rows of the leading digits of `t`, where `digits` holds all `level` of them as bits."""
    total = 0 * y
    for place, shift in enumerate(shifts, level - len(shifts)):
        sign = 2 * (digits >> place & 1) - 1
        total = total + sign * shift_to_nearest(y, shift)
    return total


def evaluate(
    stages: Stages, coefficients: Sequence[Integers], digits: Integers, level: int
) -> Integers:
    """The integer that the gates give."""
    y = coefficients[0]
    for (before, stage), coefficient in zip(pairwise(stages), coefficients[1:]):
        y = stage.total(coefficient, rows_total(y, stage.shifts(before), digits, level))
    return y


class Horner(NamedTuple):
    """The stages, and the least and greatest integer that each can give.

    Attributes:
        n_changed: How many low bits of the result can differ from those of the constant term, if
            that is known. Near a pole it is fewer than all, as the highest values are constants.
    """

    stages: Stages
    ranges: tuple[tuple[int, int], ...]
    n_changed: int | None = None

    @classmethod
    def of_table(cls, stages: Stages, rows: Iterable[Sequence[int]]) -> "Horner":
        def ranges(row: Sequence[int]) -> Iterable[tuple[int, int]]:
            low = high = row[0]
            yield low, high
            for (before, stage), coefficient in zip(pairwise(stages), row[1:]):
                bounds = Triangle(max(high, -low), stage.shifts(before)).bounds()
                spread = max(bounds, default=0)
                low, high = stage.total(coefficient, -spread), stage.total(coefficient, spread)
                yield low, high

        by_stage = list(zip(*map(ranges, rows)))
        overall = tuple(
            (min(low for low, _ in its), max(high for _, high in its)) for its in by_stage
        )
        changes = [low ^ high for low, high in by_stage[-1]]  # negative if the sign can change
        return cls(stages, overall, max(changes).bit_length() if min(changes) >= 0 else None)

    @classmethod
    def estimated(cls, stages: Stages, log_sizes: Sequence[float]) -> "Horner":
        """From the binary logarithms of the largest coefficients."""
        logs = [log + stage.places for log, stage in zip(_log_totals(log_sizes), stages)]
        return cls(stages, tuple((-size, size) for size in map(_about_two_to, logs)))

    def width(self, number: int) -> int:
        """The qubits of a stage's result."""
        return width_for(*self.ranges[number])

    def rows(self, number: int) -> Triangle:
        """Those of a stage's product."""
        low, high = self.ranges[number - 1]
        return Triangle(max(high, -low), self.stages[number].shifts(self.stages[number - 1]))

    def rounding_error(self, level: int) -> Fraction:
        """A bound on the error of the arithmetic, where `t` has `level` digits in all."""
        error = Fraction(0)
        for power, stage in enumerate(reversed(self.stages)):
            error += unit(stage.coefficient_places + _damping(power) + 1)
        for number, (before, stage) in enumerate(pairwise(self.stages), 1):
            largest, shifts = self.rows(number)
            error += rounding_error(sum(shift < 0 for shift in shifts)) * unit(stage.product_places)
            error += largest * unit(before.places) * (unit(stage.n_digits) - unit(level))
        return error


def _about_two_to(log: float) -> int:
    """With only a few significant bits, so that plans that are alike share their costs."""
    whole = math.floor(max(log, 0))
    return math.floor(2 ** (max(log, 0) - whole + 3)) << whole >> 3


def _log_totals(log_sizes: Iterable[float]) -> list[float]:
    """A stage's result is at most the sum of the coefficients so far."""

    def log_sum(a: float, b: float) -> float:
        return max(a, b) + math.log2(1 + 2 ** -abs(a - b)) if a != b else a + 1

    return list(accumulate(log_sizes, log_sum))


def _damping(power: int) -> int:
    """The lower coefficients make up for the rounding of this one, but for `2**-damping` of it."""
    return max(0, power - 1)


class _Choice(NamedTuple):
    """For a coefficient or a product. The error is a share of the budget."""

    price: float
    error: float
    places: int
    n_digits: int = 0


def _undominated(choices: Iterable[_Choice]) -> list[_Choice]:
    """By rising error, those that cost less than every more accurate one."""
    kept: list[_Choice] = []
    for choice in sorted(choices, key=lambda choice: (choice.error, choice.price)):
        if not kept or choice.price < kept[-1].price:
            kept.append(choice)
    return kept


def _cheapest(options: Sequence[Iterable[_Choice]]) -> list[_Choice]:
    """One choice of each list, with errors that sum to less than 1.

    From the most accurate, it keeps taking the change that saves most for the error that it adds.
    """
    remaining = [_undominated(choices) for choices in options]
    while True:
        slack = 1 - _HAIR - sum(choices[0].error for choices in remaining)
        best_rate, best_change = 0.0, None
        for which, (old, *others) in enumerate(remaining):
            for skipped, new in enumerate(others, 1):
                added = max(new.error - old.error, _HAIR**2)
                if added >= slack:
                    break
                if (rate := (old.price - new.price) / added) >= best_rate:
                    best_rate, best_change = rate, (which, skipped)
        if best_change is None:
            return [choices[0] for choices in remaining]
        which, skipped = best_change
        del remaining[which][:skipped]


class BitPrices(NamedTuple):
    """In Toffolis of a product: what one more bit costs in the table, and in a stage's result."""

    stored: float
    held: float


@lru_cache(maxsize=1 << 12)
def choose_stages(
    log_sizes: tuple[float, ...], level: int, log_budget: float, prices: BitPrices
) -> Stages:
    """Widths that keep the rounding below a budget, as cheaply as we can find.

    Args:
        log_sizes: The binary logarithms of the largest coefficients, the highest power first.
        level: The most digits that `t` has. With all of them it is exact.
        log_budget: The binary logarithm of the error allowed.
        prices: Of the bits, besides the Toffolis of the products.
    """
    base = math.ceil(-log_budget)
    # With the most of these extra bits, each stage's errors are a small share of its share.
    extra_bits = range(5 + 2 * len(log_sizes).bit_length())

    def share(log_error: float) -> float:
        return 2 ** (log_error - log_budget)

    def coefficient_choices(power: int) -> Iterable[_Choice]:
        for extra in extra_bits:
            error = share(-base - extra - 1)
            yield _Choice(prices.stored * extra, error, base + extra - _damping(power))

    def product_choices(log_size: float) -> Iterable[_Choice]:
        log_size = max(log_size, log_budget)
        needed = max(1, math.ceil(log_size - log_budget))
        for n_digits in {min(level, needed + extra) for extra in extra_bits}:
            unread = share(log_size - n_digits) - share(log_size - level) if n_digits < level else 0
            rounding = float(rounding_error(n_digits))
            for extra in extra_bits:
                places = base + extra + n_digits.bit_length() - 2
                toffolis = rows_toffolis(math.floor(log_size) + 1 + places, range(-n_digits, 0))
                error = unread + rounding * share(-places)
                yield _Choice(toffolis + prices.held * places, error, places, n_digits)

    n_stages = len(log_sizes)
    options = [coefficient_choices(power) for power in reversed(range(n_stages))]
    chosen = _cheapest([*options, *map(product_choices, _log_totals(log_sizes)[:-1])])
    (first, *coefficients), products = chosen[:n_stages], chosen[n_stages:]
    later = (Stage(c.places, p.n_digits, p.places) for c, p in zip(coefficients, products))
    return Stage.first(first.places), *later
