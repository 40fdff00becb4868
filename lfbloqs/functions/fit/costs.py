"""What a piecewise polynomial would cost, from its widths alone, and its cheapest layout."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from lfbloqs.arithmetic.accumulation import (
    Stair,
    cheapest_stairs,
    rounded_sum_toffolis,
    stairs_toffolis,
)
from lfbloqs.arithmetic.addition import adder_toffolis
from lfbloqs.arithmetic.dense_lookup import dense_lookup_cost
from lfbloqs.arithmetic.lookup import full_table_cost
from lfbloqs.functions.fit.horner import Frugality, register_width, zone_code
from lfbloqs.functions.fit.products import rows_toffolis
from lfbloqs.functions.fit.stages import BitPrices, Horner
from lfbloqs.functions.fit.window import Window

_GROUP_SIZES = (1, 2, 4, 8, 12, 16, 24, 32, 40, 48, 56, 64, 80, 96, 128)
_MORE_CARRIES = (0, 2, 4, 7, 11, 16, 24, 40)  # to try, beyond the room that the lookup leaves


class Goal(NamedTuple):
    """What a fit minimizes.

    Attributes:
        is_output: Whether the polynomial is the only output. It can then be added into a target,
            and is worth a longer search.
        few_qubits: Whether to minimize Toffolis times qubits, with the rest of the circuit, and
            not Toffolis alone.
        other_toffolis: About those of the rest, with its undoing.
        other_qubits: About those that the rest holds meanwhile.
    """

    is_output: bool
    few_qubits: bool = False
    other_toffolis: int = 0
    other_qubits: int = 0

    @property
    def most_tried(self) -> int:
        """Arguments in `exhaustion.py`, where a pass over a million takes a tenth of a second."""
        if self.is_output:
            return 1 << 22
        return 1 << 18 if self.few_qubits else 0

    @property
    def bit_prices(self) -> BitPrices:
        """A stored bit costs a Toffoli for each pair of the lookup's groups, and maybe a qubit."""
        return BitPrices(stored=4, held=3) if self.few_qubits else BitPrices(stored=1.5, held=0)


class Cost(NamedTuple):
    """`price` is what is minimized. `toffolis` are those of computing the result once."""

    price: float
    toffolis: float
    frugality: Frugality | None = None


class Design(NamedTuple):
    """All that the cost of a piecewise polynomial depends on. `places` are those of its result."""

    horner: Horner
    n_zones: int
    window: Window
    places: int

    @property
    def n_entries(self) -> int:
        return self.n_zones << self.window.index_bits

    def code_bits(self, group_size: int = 1) -> int:
        return zone_code(self.n_zones - 1, self.window.index_bits, group_size).bit_length()

    def group_sizes(self, width: int) -> Iterator[int]:
        """Those worth trying for entries of this width."""
        zone_size, n_joins = 1 << self.window.index_bits, math.inf
        for size in _GROUP_SIZES:
            is_aligned = size % zone_size == 0 or zone_size % size == 0
            pairs_save = size == 1 or 2 * size > width
            its_joins = math.ceil(self.n_entries / size) // 2
            if is_aligned and pairs_save and size <= self.n_entries and its_joins < n_joins:
                n_joins = its_joins
                yield size

    @property
    def stored_widths(self) -> list[int]:
        stages = enumerate(self.horner.stages)
        return [max(1, self.horner.width(i) - s.places + s.coefficient_places) for i, s in stages]

    @property
    def locating(self) -> int:
        n_digits = max(stage.n_digits for stage in self.horner.stages)
        return self.n_zones + self.window.toffolis(n_digits)


def _with_fresh_products(design: Design) -> tuple[int, int]:
    """The Toffolis, and the qubits if scratch is cleared."""
    horner, stored = design.horner, design.stored_widths
    toffolis, held, carries = design.locating, 0, max(stored)
    for number in range(1, len(stored)):
        largest, shifts = horner.rows(number)
        n_bits = largest.bit_length() + shifts.stop
        toffolis += rows_toffolis(n_bits, range(-len(shifts), 0)) + stored[number] - 2
        held += n_bits + 1
    table, scratch = (0, 0)
    if design.window.index_bits:
        table, scratch = full_table_cost(design.n_entries, sum(stored))
    address_bits = design.code_bits() + design.window.most.bit_length()
    return toffolis + table, address_bits + sum(stored) + max(scratch, held + carries)


class _Frugal:
    """The circuit of `horner.in_place` with its undoing, or that of `horner.into_target`."""

    def __init__(self, design: Design, adds_directly: bool, qubit_price: int) -> None:
        self.design, self.adds_directly, horner = design, adds_directly, design.horner
        widths = [register_width(horner, number) for number in range(len(horner.stages))]
        self.totals = [n - s.places + s.product_places for n, s in zip(widths, horner.stages)]
        self.stairs: tuple[tuple[Stair, ...], ...] = ((),)
        for number in range(1, len(widths)):
            self.stairs += (cheapest_stairs(horner.rows(number), self.totals[number], qubit_price),)

        last, stored = horner.stages[-1], design.stored_widths
        self.n_guard = last.product_places - design.places
        self.target_width = max(1, self.totals[-1] - self.n_guard - 1)  # as a rule it has no sign
        self.n_in_place = len(widths) - 1 if adds_directly else len(widths)
        self.stored = sum(stored[: self.n_in_place])
        self.held = sum(widths[: self.n_in_place]) + sum(map(len, self.stairs[: self.n_in_place]))
        if adds_directly:
            self.stored += min(last.coefficient_places, last.product_places) - design.places
            self.held += self.n_guard

    def fewest_qubits(self, group_size: int) -> int:
        """Those that the lookups need."""
        widest = max(self.stored, self.target_width)
        return widest + dense_lookup_cost(self.design.n_entries, widest, group_size).scratch

    def toffolis(self, group_size: int, n_carries: int) -> float:
        horner, n_zones, window, _ = self.design
        shift_lookup = full_table_cost(n_zones, window.most.bit_length())[0] if window.most else 0
        once: float = self.design.locating + shift_lookup
        for number in range(1, self.n_in_place):
            rows, stairs = horner.rows(number), self.stairs[number]
            once += stairs_toffolis(rows, self.totals[number], stairs, n_carries)
        table = dense_lookup_cost(self.design.n_entries, self.stored, group_size)
        toffolis = 2 * (once + table.lows) + table.erase
        if not self.adds_directly:
            return toffolis + table.read

        width, rows = self.target_width, horner.rows(self.n_in_place)
        for passed in width, max(width, self.stored):
            toffolis += dense_lookup_cost(self.design.n_entries, passed, group_size).read
        toffolis += adder_toffolis(width, self.held + n_carries - width - table.lows)
        return toffolis + rounded_sum_toffolis(rows, width, self.n_guard, n_carries)[0]


@lru_cache(maxsize=1 << 12)
def cheapest_layout(design: Design, goal: Goal) -> Cost:
    horner, _, window, places = design
    toffolis, qubits = _with_fresh_products(design)
    if not goal.few_qubits:
        return Cost(toffolis, toffolis)

    def price(toffolis: float, qubits: int) -> float:
        return (toffolis + goal.other_toffolis) * (qubits + goal.other_qubits)

    result_width = horner.width(-1) - horner.stages[-1].places + places
    addition = result_width if goal.is_output else 0
    best = Cost(price(2 * toffolis + addition, qubits), toffolis)
    if len(horner.stages) == 1 or not window.index_bits:
        return best

    # Stairs are paid for twice, so a qubit is worth half of the Toffolis for each qubit.
    qubit_price = round((toffolis + goal.other_toffolis / 2) / (qubits + goal.other_qubits)) + 2
    frugal = _Frugal(design, goal.is_output, qubit_price)
    for group_size in design.group_sizes(frugal.stored):
        left_by_lookup, previous = max(1, frugal.fewest_qubits(group_size) - frugal.held), math.inf
        for n_carries in (left_by_lookup + more for more in _MORE_CARRIES):
            qubits = design.code_bits(group_size) + frugal.held + n_carries
            its_price = price(frugal.toffolis(group_size, n_carries), qubits)
            if its_price > previous:
                break
            if its_price < best.price:
                frugality = Frugality(group_size, n_carries, frugal.stairs, goal.is_output)
                best = Cost(its_price, toffolis, frugality)
            previous = its_price
    return best


def with_room(design: Design, frugality: Frugality) -> Frugality:
    """The same stairs, with no limit on the carries, and the cheapest lookup."""
    width = sum(design.stored_widths)

    def lookup_toffolis(group_size: int) -> int:
        cost = dense_lookup_cost(design.n_entries, width, group_size)
        return cost.lows + cost.read

    group_size = min(design.group_sizes(width), key=lookup_toffolis)
    return frugality._replace(group_size=group_size, n_carries=max(width, frugality.n_carries))
