"""Truncated products: which rows to add, to how many places, and with what error.

A product `x * y` is written with signed digits, in which a set bit of `x` adds half of its row and
a clear one subtracts it. Leaving out the low digits then puts `x` in the middle of the values that
they could give, and each remaining row is rounded to the places of the result.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from lfbloqs.arithmetic.signed import width_for
from lfbloqs.functions.lower.fixed import Fixed, places_for, strictly, unit
from lfbloqs.functions.lower.operations import ProductRow, Rows

_MOST_GUARD_BITS = 12  # enough for the rounding of thousands of rows


class TruncatedProduct(NamedTuple):
    toffolis: int
    error: Fraction
    places: int
    operation: Rows
    operands: tuple[Fixed, Fixed]


def rounding_error(n_rows: int) -> Fraction:
    """In last places, that of rounding rows whose shifts are consecutive.

    If `d(z)` is the distance to the nearest integer, then `2 * d(z) + d(2 * z) <= 1`. Summed over
    neighbouring rows, that leaves a third for each, and not a half.
    """
    return Fraction(2 * n_rows + 1, 6) if n_rows else Fraction(0)


def rows_toffolis(n_bits: int, shifts: Sequence[int]) -> int:
    """For rows of a number that has `n_bits` and a sign."""
    return sum(max(1, n_bits + 1 + min(shift, 0)) for shift in shifts)


def _constant_rows(value: int) -> list[ProductRow]:
    """The non-adjacent form, which has the fewest digits."""
    rows, shift = [], 0
    while value:
        digit = 2 - value % 4 if value % 2 else 0
        if digit:
            rows.append(ProductRow(None, digit < 0, shift))
        value, shift = (value - digit) // 2, shift + 1
    return rows


def _digit_rows(x: Fixed) -> list[ProductRow]:
    """Each bit is `(1 ± 1) / 2`. The first row and the last, if unsigned, sum those halves."""
    n, signed = width_for(x.low, x.high), x.low < 0
    digits = [ProductRow(j, signed and j == n - 1, j - 1) for j in range(n)]
    last = [] if signed else [ProductRow(None, False, n - 1)]
    return [ProductRow(None, True, -1), *digits, *last]


def _error(
    rows: Sequence[ProductRow], dropped: Sequence[ProductRow], largest: int, places: int
) -> Fraction:
    """Of rounding some rows to these places, and of leaving out the others."""
    rounded = [row for row in rows if row.shift < 0]
    n_digits = sum(row.digit is not None for row in rounded)
    error = rounding_error(n_digits) + Fraction(len(rounded) - n_digits, 2)
    error += largest * sum(unit(-row.shift) for row in dropped)
    return strictly(error * unit(places))


def products(x: Fixed, y: Fixed, allowed: Fraction) -> Iterator[TruncatedProduct]:
    """The ways to multiply by the digits of `x` that add an error below `allowed`, or none."""
    all_rows = _constant_rows(x.low) if x.is_constant else _digit_rows(x)
    exact_places = x.places + y.places - all_rows[0].shift
    fewest = min(places_for(allowed), exact_places) if allowed else exact_places
    for places in {*range(fewest, min(fewest + _MOST_GUARD_BITS, exact_places)), exact_places}:
        up = places - x.places - y.places
        rows = [row._replace(shift=row.shift + up) for row in all_rows]
        found = None
        for n_dropped in range(1 if x.is_constant else len(rows)):
            kept = rows[n_dropped:]
            error = _error(kept, rows[:n_dropped], y.largest, places)
            if error <= allowed:
                found = kept, error
            elif found or y.largest * unit(places - kept[0].shift) > allowed:
                break
        if found:
            kept, error = found
            toffolis = rows_toffolis(y.largest.bit_length(), [row.shift for row in kept])
            yield TruncatedProduct(toffolis, error, places, Rows(tuple(kept), y.largest), (x, y))
