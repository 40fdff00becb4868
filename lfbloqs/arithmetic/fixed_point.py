"""Fixed-point arithmetic on `QFxp`, with a format chosen for each operand and for the result.

Each bloq works on magnitudes, so it rounds toward zero. A result that its format cannot hold
sets `overflow` and leaves `result` zero.
"""

import attrs
import numpy as np
from qualtran import QFxp
from qualtran.symbolics import SymbolicInt, smax

from lfbloqs.arithmetic.formats import fixed_point_format
from lfbloqs.arithmetic.multiplication import multiply, product_toffolis
from lfbloqs.arithmetic.signs_and_overflow import FixedPointOperation
from lfbloqs.arithmetic.square_root import extract_root, isqrt, root_toffolis
from lfbloqs.checks import checked
from lfbloqs.integer_arrays import Array, widened
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, padded, shifted
from lfbloqs.wiring.specification import Rounded


def _one(dtype: QFxp) -> int:
    """The raw integer that stands for 1."""
    return 1 << int(dtype.num_frac)


def _ratio(numerator: int | Array, denominator: Array) -> Rounded:
    nonzero = np.maximum(denominator, 1)
    quotient = np.where(denominator > 0, numerator // nonzero, -1)
    return Rounded(quotient, (numerator % nonzero / nonzero).astype(float))


@attrs.frozen
class FixedPointMultiply(FixedPointOperation):
    """`|a>|b> -> |a>|b>|a * b>|overflow>`, rounded toward zero.

    Args:
        a_dtype: The `QFxp` of `a`, signed or not.
        b_dtype: That of `b`.
        result_dtype: That of the result.

    Registers:
        a: Kept.
        b: Kept.
        result: The product, or zero on overflow.
        overflow: Whether the result's format cannot hold the product.

    Domain: Every `a` and `b`.

    Cost: `n**2 + 5*n - f - 3` Toffolis, or `4*n**2 + 20*n - 4*f - 12` T, when all three formats
    are unsigned `QFxp(n, f)` with `n >= 4` and `f < n`.

    >>> FixedPointMultiply(QFxp(6, 2), QFxp(6, 2), QFxp(6, 2)).call_classically(a=6, b=10)
    (6, 10, 15, 0)
    """

    a_dtype: QFxp = checked(fixed_point_format)
    b_dtype: QFxp = checked(fixed_point_format)
    result_dtype: QFxp = checked(fixed_point_format)

    @property
    def _shift(self) -> SymbolicInt:
        return self.result_dtype.num_frac - self.a_dtype.num_frac - self.b_dtype.num_frac

    def _magnitude(self, c: Circuit, a: Bits, b: Bits) -> tuple[Bits, list[Bit]]:
        return shifted(multiply(c, a, b), self._shift), []

    def _magnitude_cost(self) -> tuple[SymbolicInt, SymbolicInt, int]:
        n, m = self.a_dtype.bitsize, self.b_dtype.bitsize
        return product_toffolis(n, m), n + m + self._shift, 0

    def _truncated(self, a: Array, b: Array) -> Rounded:
        unit = _one(self.a_dtype) * _one(self.b_dtype)
        return _ratio(a * b * _one(self.result_dtype), np.full_like(a, unit))


@attrs.frozen
class FixedPointDivide(FixedPointOperation):
    """`|dividend>|divisor> -> |dividend>|divisor>|result>|overflow>`, rounded toward zero.

    Args:
        dividend_dtype: The `QFxp` of the dividend, signed or not.
        divisor_dtype: That of the divisor.
        result_dtype: That of the result.

    Registers:
        dividend: Kept.
        divisor: Kept.
        result: The quotient, or zero on overflow.
        overflow: Whether the divisor is zero, or the result's format cannot hold the quotient.

    Domain: Every dividend and divisor.

    Cost: `n**2 + 2*n - (n - f - 2)*(n - f - 3)/2` Toffolis, or
    `4*n**2 + 8*n - 2*(n - f - 2)*(n - f - 3)` T, when all three formats are unsigned `QFxp(n, f)`
    with `1 <= f <= n - 2`.

    >>> FixedPointDivide(QFxp(4, 0), QFxp(4, 0), QFxp(8, 4)).call_classically(dividend=5, divisor=2)
    (5, 2, 40, 0)
    """

    dividend_dtype: QFxp = checked(fixed_point_format)
    divisor_dtype: QFxp = checked(fixed_point_format)
    result_dtype: QFxp = checked(fixed_point_format)

    @property
    def _shift(self) -> SymbolicInt:
        return (
            self.result_dtype.num_frac + self.divisor_dtype.num_frac - self.dividend_dtype.num_frac
        )

    def _magnitude(self, c: Circuit, dividend: Bits, divisor: Bits) -> tuple[Bits, list[Bit]]:
        return self._quotient(c, shifted(dividend, self._shift), divisor)

    def _magnitude_cost(self) -> tuple[SymbolicInt, SymbolicInt, int]:
        return self._quotient_cost(
            self.dividend_dtype.bitsize + self._shift, self.divisor_dtype.bitsize
        )

    def _truncated(self, dividend: Array, divisor: Array) -> Rounded:
        scaled = dividend * _one(self.divisor_dtype) * _one(self.result_dtype)
        return _ratio(scaled, divisor * _one(self.dividend_dtype))


@attrs.frozen
class FixedPointReciprocal(FixedPointOperation):
    """`|x> -> |x>|1 / x>|overflow>`, rounded toward zero.

    Args:
        x_dtype: The `QFxp` of `x`, signed or not.
        result_dtype: That of the result.

    Registers:
        x: Kept.
        result: The reciprocal, or zero on overflow.
        overflow: Whether `x` is zero, or the result's format cannot hold its reciprocal.

    Domain: Every `x`.

    Cost: `n**2 + 2*n - (n - f - 2)*(2*n - 2*f - 3)` Toffolis, or
    `4*n**2 + 8*n - 4*(n - f - 2)*(2*n - 2*f - 3)` T, when both formats are unsigned `QFxp(n, f)`
    with `n/2 <= f <= n - 2`.

    >>> FixedPointReciprocal(QFxp(4, 0), QFxp(8, 7)).call_classically(x=3)
    (3, 42, 0)
    """

    x_dtype: QFxp = checked(fixed_point_format)
    result_dtype: QFxp = checked(fixed_point_format)

    @property
    def _shift(self) -> SymbolicInt:
        return self.result_dtype.num_frac + self.x_dtype.num_frac

    def _magnitude(self, c: Circuit, x: Bits) -> tuple[Bits, list[Bit]]:
        return self._quotient(c, shifted([ONE], self._shift), x)

    def _magnitude_cost(self) -> tuple[SymbolicInt, SymbolicInt, int]:
        return self._quotient_cost(1 + self._shift, self.x_dtype.bitsize)

    def _truncated(self, x: Array) -> Rounded:
        return _ratio(_one(self.x_dtype) * _one(self.result_dtype), x)


@attrs.frozen
class FixedPointSqrt(FixedPointOperation):
    """`|x> -> |x>|sqrt(x)>|overflow>`, rounded down.

    Args:
        x_dtype: The `QFxp` of `x`, unsigned.
        result_dtype: That of the result.

    Registers:
        x: Kept.
        result: The root, or zero on overflow.
        overflow: Whether the result's format cannot hold the root.

    Domain: Every `x`.

    Cost: `h*(h + 1)/2` Toffolis, or `2*h*(h + 1)` T, for `h = ceil((n + f) / 2)`, when both
    formats are `QFxp(n, f)`.

    >>> FixedPointSqrt(QFxp(4, 0), QFxp(10, 8)).call_classically(x=2)
    (2, 362, 0)
    """

    x_dtype: QFxp = checked(fixed_point_format)
    result_dtype: QFxp = checked(fixed_point_format)

    def __attrs_post_init__(self) -> None:
        if self.x_dtype.signed:
            raise ValueError(f"x_dtype must be unsigned, got {self.x_dtype}")

    @property
    def _shift(self) -> SymbolicInt:
        return 2 * self.result_dtype.num_frac - self.x_dtype.num_frac

    @property
    def _half(self) -> SymbolicInt:
        return (smax(self.x_dtype.bitsize + self._shift, 1) + 1) // 2

    def _magnitude(self, c: Circuit, x: Bits) -> tuple[Bits, list[Bit]]:
        return extract_root(c, c.copy(padded(shifted(x, self._shift), 2 * self._half + 1))), []

    def _magnitude_cost(self) -> tuple[SymbolicInt, SymbolicInt, int]:
        return root_toffolis(self._half), self._half, 0

    def _truncated(self, x: Array) -> Rounded:
        extra = 8  # further bits of the root, which show how much the rounding drops
        x = widened(x, self.x_dtype.bitsize + 2 * (self.result_dtype.num_frac + extra) + 1)
        finer = isqrt(x * (_one(self.result_dtype) << extra) ** 2 // _one(self.x_dtype))
        return Rounded(finer >> extra, (finer % 2**extra).astype(float) / 2**extra)
