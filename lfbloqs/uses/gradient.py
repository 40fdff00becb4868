"""Multiply a number by a constant, and add the product to a phase-gradient register.

Qualtran's gradient state of `b` qubits gains the phase `exp(2j * pi * k / 2**b)` when `k` is added
to it. So a phase of so many turns is the addition of that number to a fraction, modulo one.
"""

from fractions import Fraction
from itertools import count
from typing import NamedTuple

from lfbloqs.arithmetic.signed import sum_of_rows
from lfbloqs.uses.addition import add_rounded, nearest
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block


class _Digit(NamedTuple):
    """One term of the constant: `sign * 2**shift`."""

    sign: int
    shift: int


def _signed_digits(number: int, lowest_shift: int) -> tuple[_Digit, ...]:
    """The non-adjacent form, which has the fewest digits, lowest first."""
    digits = []
    for shift in count(lowest_shift):
        if not number:
            break
        if number & 1:
            sign = 1 if number % 4 == 1 else -1  # which makes the next digit zero
            digits.append(_Digit(sign, shift))
            number -= sign
        number >>= 1
    return tuple(digits)


class GradientProduct(NamedTuple):
    """A product by a constant, as a sum of shifted copies that are each rounded.

    Attributes:
        digits: Those of the constant, for a sum with `guard_bits` more places than the register.
        largest: A bound on the size of the number that is multiplied.
        error: A bound on that of the result, in last places of the register. It is at most one.
    """

    digits: tuple[_Digit, ...]
    guard_bits: int
    largest: int
    error: Fraction

    @classmethod
    def of(cls, turns: Fraction, largest: int, bitsize: int) -> "GradientProduct":
        """That by `turns`, with the fewest guard bits that keep it within one last place."""
        number_bits = largest.bit_length()
        for guard_bits in count():
            constant = (turns - round(turns)) * 2 ** (bitsize + guard_bits + number_bits)
            digits = _signed_digits(round(constant), -number_bits)
            n_rounded = sum(1 for digit in digits if digit.shift < 0)
            of_constant = abs(constant - round(constant)) * largest / 2**number_bits
            error = (of_constant + Fraction(n_rounded, 2)) / 2**guard_bits
            error += Fraction(1, 2) if guard_bits else 0
            if error <= 1:
                break
        return cls(digits, guard_bits, largest, error)

    def times(self, number: int) -> int:
        """The very integer that the gates add."""
        if len(self.digits) == 1:
            ((sign, shift),) = self.digits
            return sign * nearest(number, shift - self.guard_bits)
        total = sum(sign * nearest(number, shift) for sign, shift in self.digits)
        return nearest(total, -self.guard_bits)


@block
def add_to_gradient(
    c: Circuit, control: Bit, gradient: Bits, signed: Bits, *, product: GradientProduct, keep: bool
) -> None:
    rows = [(ONE if sign < 0 else ZERO, shift) for sign, shift in product.digits]
    if len(rows) == 1:  # a power of two needs no product
        ((subtracting, shift),) = rows
        c.flip_if(subtracting, gradient)
        add_rounded(c, control, gradient, signed, shift=shift - product.guard_bits)
        c.flip_if(subtracting, gradient)
    elif rows:
        with c.record(keep=keep) as multiplication:
            width = len(gradient) + product.guard_bits
            total = sum_of_rows(c, signed, product.largest, rows, width)
        add_rounded(c, control, gradient, total, shift=-product.guard_bits)
        c.undo(multiplication)
