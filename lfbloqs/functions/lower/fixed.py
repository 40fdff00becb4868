"""A number in the circuit, with the proven distance from the exact value that it stands for."""

import math
from fractions import Fraction
from typing import NamedTuple

from lfbloqs.functions.bound.intervals import exponent_of
from lfbloqs.functions.bound.ranges import FiniteRange, Range
from lfbloqs.functions.lower.program import Operand, View, shift_by

EXACT = Fraction(0)


def unit(places: int) -> Fraction:
    """The value of the last place."""
    return Fraction(2) ** -places


def places_for(step: Fraction) -> int:
    """The fewest places whose unit is at most `step`."""
    return -exponent_of(step)


def strictly(error: Fraction) -> Fraction:
    """A short fraction just above an error that may be reached."""
    if not error:
        return EXACT
    step = unit(places_for(error) + 40)
    return (error // step + 1) * step


class Fixed(NamedTuple):
    """An integer of the program times `2**-places`. It is exact, or off by less than `error`."""

    operand: Operand
    places: int
    error: Fraction = EXACT

    @classmethod
    def constant(cls, raw: int, places: int = 0, error: Fraction = EXACT) -> "Fixed":
        return cls(Operand(None, (View(0, raw, raw),)), places, error)

    @classmethod
    def near(cls, exact: FiniteRange, allowed: Fraction) -> "Fixed | None":
        """The shortest constant that will do for every value of a range, if there is one."""
        middle = (exact.low + exact.high) / 2
        slack = allowed * (1 - unit(30)) - (exact.high - middle)
        if slack <= 0 and (exact.low != exact.high or middle.denominator.bit_count() > 1):
            return None
        places = places_for(2 * slack) if slack > 0 else middle.denominator.bit_length() - 1
        raw = round(middle / unit(places))
        error = strictly(max(exact.high - raw * unit(places), raw * unit(places) - exact.low))
        zeros = (raw & -raw).bit_length() - 1 if raw else places
        return cls.constant(raw >> zeros if raw else 0, places - zeros, error)

    @property
    def low(self) -> int:
        return self.operand.views[-1].low

    @property
    def high(self) -> int:
        return self.operand.views[-1].high

    @property
    def largest(self) -> int:
        return max(self.high, -self.low)

    @property
    def is_constant(self) -> bool:
        return self.low == self.high

    def viewed(self, view: View) -> "Fixed":
        """The same number where it is within the view's range, and otherwise wrapped round."""
        source, views = self.operand if view.low < view.high else (None, ())
        return self._replace(
            operand=Operand(source, (*views, view)), places=self.places + view.shift
        )

    def at(self, places: int) -> "Fixed":
        """With zeros appended, or rounded down."""
        shift = places - self.places
        if not shift:
            return self
        moved = self.viewed(View(shift, shift_by(self.low, shift), shift_by(self.high, shift)))
        return moved._replace(error=self.error + (unit(places) if shift < 0 else 0))

    def bits(self, start: int, width: int) -> "Fixed":
        """The integer in some of its bits."""
        if self.is_constant:
            return Fixed.constant((self.low >> start) % (1 << width))
        return self.viewed(View(-start, 0, (1 << width) - 1))._replace(places=0)

    def modulo_power_of_two(self, exponent: int) -> "Fixed":
        """The remainder by `2**exponent`, which is free."""
        x = self.at(max(self.places, -exponent))
        return x.bits(0, x.places + exponent)._replace(places=x.places, error=x.error)

    def trimmed(self, allowed: Fraction) -> "Fixed":
        """Without the low bits that an error of `allowed` makes needless."""
        if allowed <= self.error or self.is_constant:
            return self
        return self.at(min(self.places, places_for(allowed - self.error)))

    def within(self, exact: Range) -> "Fixed":
        """Without the high bits that the range of the exact value makes needless."""
        low, high = raw_range(exact, self.places, self.error)
        low, high = max(low, self.low), min(high, self.high)
        if low > high:  # it is nowhere defined
            return Fixed.constant(0)
        return self if (low, high) == (self.low, self.high) else self.viewed(View(0, low, high))


def raw_range(exact: Range, places: int, error: Fraction) -> tuple[int, int]:
    """The integers that can stand for a value in the range."""
    if not error:
        return exact.raw(places)
    step = unit(places)
    return math.floor((exact.low - error) / step) + 1, math.ceil((exact.high + error) / step) - 1


def aligned(*numbers: Fixed) -> list[Fixed]:
    places = max((x.places for x in numbers if x.largest), default=0)
    return [x.at(places) if x.largest else x._replace(places=places) for x in numbers]
