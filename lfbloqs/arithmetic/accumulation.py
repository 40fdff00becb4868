"""Adding the rows of a truncated product to a number that is already there, with few qubits.

The rows of such a product grow from a bit or two to the width of the result. In a fresh register
they cost the area of a triangle. Added to a long number they would each cost its whole length, as a
carry may run to its top. There are two ways round that, each with its count of Toffolis:

    add_by_stairs    for a number from a table, inside a computation that will be undone
    add_rounded_sum  for any number, leaving nothing to undo
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from lfbloqs.arithmetic.addition import add_or_subtract, adder_toffolis, fewest_carries
from lfbloqs.arithmetic.signed import add_row, row_size, widened
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, inverted


class Triangle(NamedTuple):
    """The rows `±y * 2**shift`, the smallest first, each rounded to an integer. `|y| <= largest`.

    A row is added where its digit is set, and otherwise subtracted.
    """

    largest: int
    shifts: range

    def bounds(self, start: int = 0) -> list[int]:
        """On the size of the total after each row."""
        sizes = (row_size(self.largest, shift) for shift in self.shifts)
        return list(accumulate(sizes, initial=start))[1:]


def _row_toffolis(width: int, shift: int, most_carries: int | None = None) -> float:
    """Infinite if so few carries will not do."""
    width = max(1, width - max(shift, 0))
    if most_carries is not None and most_carries < fewest_carries(width - 1):
        return math.inf
    return adder_toffolis(width, most_carries)


class Stair(NamedTuple):
    """The first `n_rows` rows are confined to the lowest `n_bits` bits, and one for overflow."""

    n_rows: int
    n_bits: int


def headroom(stairs: Sequence[Stair]) -> int:
    """What the table must leave out of its number. It is put back so that no stair goes below 0."""
    return sum(1 << stair.n_bits - 1 for stair in stairs)


def add_by_stairs(
    c: Circuit,
    total: Bits,
    digits: Bits,
    y: Bits,
    rows: Triangle,
    stairs: Sequence[Stair],
    most_carries: int,
) -> None:
    """`total += headroom(stairs) + rows`, modulo its size. Each stair leaves one qubit."""
    below, overflow = Stair(0, 0), ZERO
    for stair in (*stairs, Stair(len(rows.shifts), len(total))):
        part = list(total[: stair.n_bits])
        if stair.n_bits < len(total):  # add 1 to its top bit
            part += c.copy(part[-1:])
            c.xor(part[-2], ONE)
        if overflow != ZERO:
            add_or_subtract(c, ZERO, part[below.n_bits :], [], overflow, most_carries=most_carries)
        for i in range(below.n_rows, stair.n_rows):
            add_row(c, part, y, ~digits[i], rows.shifts[i], most_carries)
        below, overflow = stair, part[-1]


def _stair_toffolis(
    rows: Triangle, below: Stair, n_rows: int, width: int, most_carries: int | None = None
) -> float:
    overflow = _row_toffolis(width, below.n_bits, most_carries) if below.n_bits else 0
    shifts = rows.shifts[below.n_rows : n_rows]
    return overflow + sum(_row_toffolis(width, shift, most_carries) for shift in shifts)


@lru_cache(maxsize=1 << 12)
def stairs_toffolis(
    rows: Triangle, width: int, stairs: Sequence[Stair], most_carries: int
) -> float:
    tops = [*((n_rows, n_bits + 1) for n_rows, n_bits in stairs), (len(rows.shifts), width)]
    steps = zip([Stair(0, 0), *stairs], tops)
    return sum(_stair_toffolis(rows, below, *top, most_carries) for below, top in steps)


@lru_cache(maxsize=1 << 12)
def cheapest_stairs(rows: Triangle, width: int, qubit_price: int) -> tuple[Stair, ...]:
    """For a total of this width, where a qubit is worth so many Toffolis."""
    # By how many rows they take, the cheapest stairs so far and their price.
    cheapest: list[tuple[float, tuple[Stair, ...]]] = [(0, ())]

    def price_of_top(price: float, stairs: tuple[Stair, ...], n_rows: int, n_bits: int) -> float:
        return price + _stair_toffolis(rows, stairs[-1] if stairs else Stair(0, 0), n_rows, n_bits)

    for n_rows, bound in enumerate(rows.bounds(), 1):
        ways = []
        for price, stairs in cheapest:
            n_bits = (bound + headroom(stairs)).bit_length() + 1
            if n_bits + 1 < width:
                price = price_of_top(price, stairs, n_rows, n_bits + 1) + qubit_price
                ways.append((price, (*stairs, Stair(n_rows, n_bits))))
        if ways:
            cheapest.append(min(ways))
    n_rows = len(rows.shifts)
    return min((price_of_top(price, its, n_rows, width), its) for price, its in cheapest)[1]


def _widths_apart(rows: Triangle, n_guard: int) -> list[int]:
    """Of the guard bits plus the rows so far, with a sign."""
    return [max(bound.bit_length(), n_guard) + 1 for bound in rows.bounds((1 << n_guard) - 1)]


@lru_cache(maxsize=1 << 12)
def rounded_sum_toffolis(rows: Triangle, width: int, n_guard: int, room: int) -> tuple[float, int]:
    """The fewest for a target of this width, and how many rows are then summed apart."""
    direct = [
        _row_toffolis(n_guard + width, shift, room) + _row_toffolis(n_guard, shift)
        for shift in rows.shifts
    ]
    ways, apart = [(sum(direct), 0)], 0.0
    for n_rows, (shift, n_bits) in enumerate(zip(rows.shifts, _widths_apart(rows, n_guard)), 1):
        n_carries = room - (n_bits - n_guard)
        apart += 2 * _row_toffolis(n_bits, shift, n_carries)
        ways.append((apart + _row_toffolis(width, 0, n_carries) + sum(direct[n_rows:]), n_rows))
    return min(ways)


def add_rounded_sum(
    c: Circuit, target: Bits, guard: Bits, digits: Bits, y: Bits, rows: Triangle, room: int
) -> None:
    """`target += (guard + rows) >> len(guard)`, with about `room` qubits of scratch.

    The long rows go straight into the guard bits and the target, and only their effect on the guard
    bits is undone. The short ones are cheaper summed apart, added once, and undone.
    """
    _, n_apart = rounded_sum_toffolis(rows, len(target), len(guard), room)
    signed_rows = list(zip(inverted(digits), rows.shifts))
    for subtracting, shift in signed_rows[n_apart:]:
        add_row(c, [*guard, *target], y, subtracting, shift, room)

    if n_apart:
        with c.record() as summing:
            total: list[Bit] = [*guard, *c.zeros(1)]
            for row, n_bits in zip(signed_rows[:n_apart], _widths_apart(rows, len(guard))):
                total = widened(c, total, n_bits)
                add_row(c, total, y, *row, room - (n_bits - len(guard)))
        above_guard = total[len(guard) :]
        add_row(c, target, above_guard, ZERO, 0, room - len(above_guard))
        c.undo(summing)

    for subtracting, shift in signed_rows[n_apart:]:
        add_row(c, guard, y, ~subtracting, shift)
