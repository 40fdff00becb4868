"""The circuit of a piecewise polynomial, and the choice of its widths.

The argument's values are cut into *zones*: aligned runs whose lengths are powers of two. Each zone
is cut into the same number of equal *segments*. One zone gives uniform segments; zones that halve
towards a steep end give the usual shift by the leading one; and a segment for each zone gives a
free binary tree. The steps are:

1. Find the zone from the leading bits, by unary iteration.
2. Shift the argument by the zone's scale. The top bits now number the segment, and those below
   are the signed digits of `t`, which runs from -1 to 1 across it.
3. Look up the segment's coefficients.
4. Evaluate by Horner's rule, with truncated products.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import attrs

from lfbloqs.arithmetic.addition import add
from lfbloqs.arithmetic.lookup import full_table_cost, lookup
from lfbloqs.arithmetic.prefix_lookup import prefix_lookup
from lfbloqs.arithmetic.signed import (
    extended,
    own,
    shift_down,
    signed_shift,
    width_for,
    with_sign,
)
from lfbloqs.functions.fit.products import rounding_error, rows_toffolis
from lfbloqs.functions.lower.fixed import places_for, unit
from lfbloqs.functions.lower.operations import Row, Rows
from lfbloqs.functions.lower.program import Operation, shift_by
from lfbloqs.wiring import ZERO, Bits, Circuit, block, pieces

_TOFFOLIS_PER_STORED_BIT = 1.5


class Stage(NamedTuple):
    """One step of Horner's rule: `coefficient + t * y`. The first, the highest power, has no `y`.

    Attributes:
        coefficient_places: Those of the stored coefficient.
        n_digits: How many digits of `t` the product reads.
        product_places: Those to which each row of the product is rounded.
        size: A bound on the result.
    """

    coefficient_places: int
    n_digits: int
    product_places: int
    size: Fraction

    @property
    def places(self) -> int:
        return max(self.coefficient_places, self.product_places)

    @property
    def largest(self) -> int:
        return math.ceil(self.size / unit(self.places))

    def rows(self, before: "Stage", n_digits: int) -> Rows:
        """`t * y`, where `t` is held in `n_digits` bits and `y` is the result of `before`."""
        up = self.product_places - before.places
        weights = range(self.n_digits, 0, -1)
        return Rows(tuple(Row(n_digits - i, False, up - i) for i in weights), before.largest)


def _undominated(choices: Sequence[tuple]) -> list[tuple]:
    """By rising error, those that cost less than every more accurate one."""
    kept: list[tuple] = []
    for choice in sorted(choices, key=lambda choice: (choice[1], choice[0])):
        if not kept or choice[0] < kept[-1][0]:
            kept.append(choice)
    return kept


def _cheapest(options: Sequence[Sequence[tuple]]) -> list[tuple]:
    """One of each list of `(cost, error, ...)`, with errors that sum to less than 1.

    From the most accurate, it keeps taking the change that saves most for the error that it adds.
    """
    options = [_undominated(choices) for choices in options]
    chosen = [choices[0] for choices in options]
    while True:
        slack = 1 - 1e-6 - sum(choice[1] for choice in chosen)
        changes = [
            ((old[0] - new[0]) / max(new[1] - old[1], 1e-12), i, new)
            for i, (old, choices) in enumerate(zip(chosen, options))
            for new in choices
            if new[0] < old[0] and new[1] - old[1] < slack
        ]
        if not changes:
            return chosen
        _, i, chosen[i] = max(changes)


def choose_stages(sizes: Sequence[Fraction], level: int, budget: Fraction) -> list[Stage]:
    """Widths that keep the rounding below `budget`, as cheaply as we can find.

    Args:
        sizes: Bounds on the coefficients, the highest power first.
        level: The most digits that `t` has. With all of them it is exact.
        budget: The error allowed. Since `|t| <= 1`, those of all stages simply add.
    """
    base, extra = places_for(budget), range(7 + 2 * len(sizes).bit_length())
    totals = [total + budget for total in accumulate(sizes)]
    base_share = float(unit(base) / budget)  # errors are counted as shares of the budget

    def product_options(size: Fraction) -> list[tuple]:
        options, needed = [], max(1, places_for(budget / size))
        n_bits = math.ceil(size / unit(base)).bit_length()
        for n in {min(level, needed + more) for more in extra}:
            unread = float(size * (unit(n) - unit(level)) / budget)
            rounding = float(rounding_error(n)) * base_share
            for more in (more + needed.bit_length() - 2 for more in extra):
                toffolis = rows_toffolis(n_bits + more, range(-n, 0))
                options.append((toffolis, unread + rounding / 2**more, n, base + more))
        return options

    stored = [(_TOFFOLIS_PER_STORED_BIT * i, base_share / 2 ** (i + 1), base + i) for i in extra]
    chosen = _cheapest([stored] * len(sizes) + [product_options(size) for size in totals[:-1]])
    assert sum(choice[1] for choice in chosen) < 1 - 1e-7
    places = [choice[2] for choice in chosen[: len(sizes)]]
    products = [(0, places[0]), *(choice[2:] for choice in chosen[len(sizes) :])]
    return [Stage(p, n, rounded, size) for p, (n, rounded), size in zip(places, products, totals)]


def circuit_cost(
    stages: Sequence[Stage], n_zones: int, index_bits: int, spread: int
) -> tuple[int, int]:
    """About the Toffolis, and the qubits if scratch is cleared. Zones differ by `spread` levels."""
    stored = [int(stage.size / unit(stage.coefficient_places)).bit_length() + 1 for stage in stages]
    steps = [1 << place for place in range(spread.bit_length())]
    n_window = max(stage.n_digits for stage in stages) + index_bits
    toffolis = n_zones + sum(n_window + min(step - 1, spread - step) for step in steps)
    toffolis += sum(stored[1:]) - len(stored[1:])
    horner_qubits = stages[-1].largest.bit_length()  # the carries
    for before, stage in pairwise(stages):
        n_bits = before.largest.bit_length() + stage.product_places - before.places
        toffolis += rows_toffolis(n_bits, range(-stage.n_digits, 0)) - 1
        horner_qubits += n_bits + 1
    table = full_table_cost(n_zones << index_bits, sum(stored)) if index_bits else (0, 0)
    return toffolis + table[0], n_window + sum(stored) + max(table[1], horner_qubits)


@block
def horner(c: Circuit, t: Bits, coefficients: Sequence[Bits], *, stages: tuple[Stage, ...]) -> Bits:
    """It overwrites the coefficients."""
    y = coefficients[0]
    for before, stage, coefficient in zip(stages, stages[1:], coefficients[1:]):
        width = stage.largest.bit_length() + 1
        term = stage.rows(before, len(t)).wire(c, width, t, y)
        term = extended(signed_shift(term, stage.places - stage.product_places), width)
        n_low = stage.places - stage.coefficient_places
        high = own(c, extended(coefficient, width - n_low), in_place=True)
        add(c, high, term[n_low:])
        y = [*term[:n_low], *high]
    return y


@block
def normalize(c: Circuit, x: Bits, count: Bits, *, width: int, most: int, in_place: bool) -> Bits:
    return shift_down(c, own(c, extended(x, width + most), in_place), count, width)


class Zone(NamedTuple):
    """The `2**level` arguments from `start`, in segments of `2**segment_level`.

    Its coefficients are by segment, with the highest power first, and None where none is needed.
    """

    start: int
    level: int
    segment_level: int
    coefficients: tuple[tuple[int, ...] | None, ...]


@attrs.frozen(slots=False, cache_hash=True)
class Piecewise(Operation):
    """A piecewise polynomial of one integer, rounded down to `places`."""

    zones: tuple[Zone, ...]
    stages: tuple[Stage, ...]
    places: int
    in_place: bool = False

    makes_qubits = True

    @cached_property
    def _n_digits(self) -> int:
        return max(stage.n_digits for stage in self.stages)

    @cached_property
    def _starts(self) -> list[int]:
        return [zone.start for zone in self.zones]

    def segment(self, x: int) -> tuple[int, int]:
        """The number of an argument's zone, and that of its segment in the zone."""
        number = bisect_right(self._starts, x) - 1
        start, level, _, coefficients = self.zones[number]
        return number, (x - start) * len(coefficients) >> level

    def value(self, x: int) -> int | None:
        zone = self.zones[self.segment(x)[0]]
        segment = (x >> zone.segment_level) % len(zone.coefficients)
        if (coefficients := zone.coefficients[segment]) is None:
            return None
        t, y = x << self._n_digits >> zone.segment_level, coefficients[0]
        for before, stage, coefficient in zip(self.stages, self.stages[1:], coefficients[1:]):
            term = stage.rows(before, self._n_digits).value(t, y)
            y = term << stage.places - stage.product_places
            y += coefficient << stage.places - stage.coefficient_places
        return shift_by(y, self.places - self.stages[-1].places)

    def wire(self, c: Circuit, width: int, x: Bits) -> Bits:
        index_bits = len(self.zones[0].coefficients).bit_length() - 1
        lowest = min(zone.segment_level for zone in self.zones)
        n_window = self._n_digits + index_bits
        shifts = [zone.segment_level - lowest if n_window else 0 for zone in self.zones]
        rows = [row for zone in self.zones for row in zone.coefficients if row]
        ranges = [(min(column), max(column)) for column in zip(*rows)]
        widths = [width_for(*bounds) for bounds in ranges]

        def packed(row: Sequence[int]) -> int:
            starts = accumulate(widths, initial=0)
            return sum(v % (1 << w) << start for v, w, start in zip(row, widths, starts))

        # With one segment in each zone, finding the zone gives its coefficients at once.
        contents = [
            i if index_bits else packed(z.coefficients[0] or ()) for i, z in enumerate(self.zones)
        ]
        fields = [
            max(shifts).bit_length(),
            max(contents).bit_length() if index_bits else sum(widths),
        ]
        n_bits = max(
            len(x), *(max(z.level, max(z.start, ~z.start).bit_length()) + 1 for z in self.zones)
        )
        runs = tuple(
            (zone.start % (1 << n_bits), zone.level, shift | content << fields[0])
            for zone, shift, content in zip(self.zones, shifts, contents)
        )
        found = prefix_lookup(c, extended(x, n_bits), runs=runs, width=sum(fields))
        shift, stored = pieces(found, fields)

        window = signed_shift(x, self._n_digits - lowest)
        if max(shifts):
            window = list(
                normalize(
                    c, window, shift, width=n_window, most=max(shifts), in_place=self.in_place
                )
            )
        t, index = pieces(extended(window, n_window), [self._n_digits, index_bits])

        if index_bits:
            table = {
                number << index_bits | segment: packed(row)
                for number, zone in enumerate(self.zones)
                for segment, row in enumerate(zone.coefficients)
                if row
            }
            stored = lookup(c, [*index, *stored], table, sum(widths))
        signed = [with_sign(bits, low) for bits, (low, _) in zip(pieces(stored, widths), ranges)]
        y = horner(c, t, signed, stages=self.stages)
        return signed_shift(y or [ZERO], self.places - self.stages[-1].places)
