"""The arithmetic of a program. All numbers are signed, as in `arithmetic.signed`."""

import math
import operator
from fractions import Fraction
from itertools import takewhile
from typing import NamedTuple

import attrs

from lfbloqs.arithmetic.addition import add_or_subtract
from lfbloqs.arithmetic.common_divisor import common_divisor
from lfbloqs.arithmetic.dots import Dot, add_up, dots_of, dots_of_square, square_dots_total
from lfbloqs.arithmetic.multiplication import multiply
from lfbloqs.arithmetic.signed import (
    extended,
    floor_divmod,
    own,
    signed_shift,
    square,
    sum_of_rows,
)
from lfbloqs.arithmetic.square_root import extract_root
from lfbloqs.functions.lower.program import Operation, shift_to_nearest
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, inverted, padded


@attrs.frozen
class Addition(Operation):
    subtract: bool
    in_place: bool = False

    makes_qubits = is_modular = True

    @property
    def commutes(self) -> bool:  # type: ignore[override]
        return not self.subtract

    def value(self, a: int, b: int) -> int:
        return a - b if self.subtract else a + b

    def wire(self, c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
        a, b = extended(a, width), extended(b, width)
        n_low = 0 if self.subtract else len(list(takewhile(ZERO.__eq__, a)))
        high = own(c, a[n_low:], self.in_place)
        if high:
            add_or_subtract(c, ONE if self.subtract else ZERO, high, b[n_low:])
        return [*c.copy(b[:n_low]), *high]


@attrs.frozen
class Total(Operation):
    """A sum of any number of operands, of which some are `subtracted`. See `add_up`."""

    subtracted: tuple[bool, ...]
    in_place: bool = False
    kept_share: float = 0

    makes_qubits = is_modular = True

    def value(self, *operands: int) -> int:
        return sum(-x if is_negated else x for x, is_negated in zip(operands, self.subtracted))

    def wire(self, c: Circuit, width: int, *operands: Bits) -> Bits:
        """With its sign flipped a number is unsigned, and too large by a constant."""
        unsigned, offset = [], 0
        for x, is_negated in zip(operands, self.subtracted):
            bits = inverted(x) if is_negated else x  # -x is ~x + 1
            unsigned.append([*bits[:-1], ~bits[-1]])
            offset += (1 if is_negated else 0) - (1 << len(bits) - 1)
        dots = [dot for bits in unsigned[1:] for dot in dots_of(bits)]
        return add_up(
            c, unsigned[0], dots, offset, width, in_place=self.in_place, kept_share=self.kept_share
        )


class ProductRow(NamedTuple):
    """`±y * 2**shift`: plus where bit `digit` of `x` is set, or always if `digit` is None."""

    digit: int | None
    negated: bool
    shift: int


@attrs.frozen
class Rows(Operation):
    """A product of `x` and `y` as a sum of rows, each rounded to an integer. `|y| <= largest`.

    `offset`, which is zero or a power of two, is added to it.
    """

    rows: tuple[ProductRow, ...]
    largest: int
    offset: int = 0

    makes_qubits = is_quadratic = True

    def value(self, x: int, y: int) -> int:
        total = self.offset
        for digit, negated, shift in self.rows:
            row = shift_to_nearest(y, shift)
            is_set = digit is None or bool(x >> digit & 1)
            total += -row if is_set == negated else row
        return total

    def wire(self, c: Circuit, width: int, x: Bits, y: Bits) -> Bits:
        def subtracting(row: ProductRow) -> Bit:
            bit = ONE if row.digit is None else signed_shift(x, -row.digit)[0]
            return bit if row.negated else ~bit

        rows = [(subtracting(row), row.shift) for row in self.rows]
        return sum_of_rows(c, y, self.largest, rows, width, self.offset)


@attrs.frozen
class UnsignedProduct(Operation):
    makes_qubits = is_modular = is_quadratic = True
    value = staticmethod(operator.mul)

    def wire(self, c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
        return [*multiply(c, a[:-1], b[:-1], width=width), ZERO]


@attrs.frozen
class ExactSquare(Operation):
    makes_qubits = is_quadratic = True

    def value(self, x: int) -> int:
        return x * x

    def wire(self, c: Circuit, width: int, x: Bits) -> Bits:
        return [*square(c, x), ZERO]


@attrs.frozen
class SumOfSquares(Operation):
    """The dots of all the squares go into one total, so no square needs a register."""

    kept_share: float = 0

    makes_qubits = is_quadratic = True

    def value(self, *operands: int) -> int:
        return sum(x * x for x in operands)

    def wire(self, c: Circuit, width: int, *operands: Bits) -> Bits:
        dots = [dot for x in operands for dot in dots_of_square(x)]
        offset = -sum(square_dots_total(0, len(x)) for x in operands)
        total = add_up(c, [], dots, offset, width, in_place=False, kept_share=self.kept_share)
        return [*total, ZERO]


@attrs.frozen
class TruncatedSquare(Operation):
    """About `x * x / 2**cut + offset`, for an `x` of `n_bits` with its sign.

    The dots of the square that lie below the cut are replaced by their mean.
    """

    n_bits: int
    cut: int
    offset: int = 0

    makes_qubits = is_quadratic = True

    @property
    def _dropped(self) -> int:
        """The most that the dots below the cut come to."""
        rows = ((1 << j) - 1 << j for j in range(self.n_bits))
        return sum(row % (1 << self.cut) for row in [(1 << self.n_bits) - 1, *rows])

    @property
    def _constant(self) -> Fraction:
        return (Fraction(self._dropped, 2) - square_dots_total(0, self.n_bits)) / (1 << self.cut)

    @property
    def error(self) -> Fraction:
        """In its last place, and without the offset."""
        return Fraction(self._dropped, 2 << self.cut) + abs(self._constant - round(self._constant))

    def value(self, x: int) -> int:
        return square_dots_total(x, self.n_bits, self.cut) + round(self._constant) + self.offset

    def wire(self, c: Circuit, width: int, x: Bits) -> Bits:
        dots = dots_of_square(extended(x, self.n_bits))
        kept = [Dot(place - self.cut, bits) for place, bits in dots if place >= self.cut]
        return add_up(c, [], kept, round(self._constant) + self.offset, width, in_place=False)


@attrs.frozen
class Divide(Operation):
    """Python's `//` or `%`, where the quotient fits `n_bits` bits and a sign."""

    n_bits: int
    remainder: bool = False

    is_quadratic = True

    def value(self, a: int, b: int) -> int | None:
        if not b:
            return None
        return a % b if self.remainder else a // b

    def wire(self, c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
        return floor_divmod(c, a, b, self.n_bits, remainder=self.remainder)


@attrs.frozen
class Root(Operation):
    in_place: bool = False

    makes_qubits = is_quadratic = True

    def value(self, x: int) -> int | None:
        return math.isqrt(x) if x >= 0 else None

    def wire(self, c: Circuit, width: int, x: Bits) -> Bits:
        return [*extract_root(c, own(c, padded(x[:-1], len(x) // 2 * 2 + 1), self.in_place)), ZERO]


@attrs.frozen
class CommonDivisor(Operation):
    """Of two numbers that are not negative."""

    is_quadratic = True
    value = staticmethod(math.gcd)

    def wire(self, c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
        return [*common_divisor(c, a[:-1], b[:-1]), ZERO]


@attrs.frozen
class Absolute(Operation):
    """Unless `exact`, a negative number is only inverted, which is free and one too small."""

    exact: bool = True
    in_place: bool = False

    makes_qubits = True

    def value(self, x: int) -> int:
        return abs(x) if self.exact else max(x, ~x)

    def wire(self, c: Circuit, width: int, x: Bits) -> Bits:
        (sign,) = c.copy(x[-1:]) if self.in_place else x[-1:]
        low = own(c, extended(x, width), self.in_place)
        c.flip_if(sign, low)
        if self.exact:
            add_or_subtract(c, ZERO, low, [], sign)
        return [*low, ZERO]
