"""Fixed-point arithmetic on `QFxp`, with a format chosen for each operand and for the result.

Each bloq works on magnitudes, so it rounds toward zero. A result that its format cannot hold
sets `overflow` and leaves `result` zero.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import attrs
from qualtran import QBit, QFxp, Register, Signature
from qualtran.symbolics import smax, smin

from lfbloqs.arithmetic.addition import less_than, magnitude, negate_if
from lfbloqs.arithmetic.division import extract_quotient, quotient_toffolis
from lfbloqs.arithmetic.multiplication import multiply, product_toffolis
from lfbloqs.arithmetic.square_root import extract_root, root_toffolis
from lfbloqs.checks import checked, instance, integer, real, size
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, Oracle, Wires, output, padded, shifted


def _raw_range(dtype: QFxp) -> range:
    span = 1 << int(dtype.bitsize)
    return range(-span // 2, span // 2) if dtype.signed else range(span)


def to_fixed_point(value: float | Fraction, dtype: QFxp) -> int:
    """The raw integer nearest to `value` in a format of any width. Ties go to even.

    Raises:
        ValueError: The format cannot hold the value.

    >>> to_fixed_point(-1.25, QFxp(8, 4, signed=True))
    -20
    """
    instance("dtype", dtype, QFxp)
    exact = value if isinstance(value, int | Fraction) else real("value", value)
    raw = round(Fraction(exact) * 2 ** int(dtype.num_frac))
    if raw not in _raw_range(dtype):
        raise ValueError(f"value {value} does not fit {dtype}")
    return raw


def from_fixed_point(raw: int, dtype: QFxp) -> float:
    """The float nearest to a register's value. A signed one may be given as its unsigned bits.

    >>> from_fixed_point(236, QFxp(8, 4, signed=True))
    -1.25
    """
    allowed, span = _raw_range(instance("dtype", dtype, QFxp)), 1 << int(dtype.bitsize)
    raw = integer("the raw value", raw, allowed.start, span - 1)
    return float(_exact(raw if raw in allowed else raw - span, dtype))


def _exact(raw: int, dtype: QFxp) -> Fraction:
    return Fraction(int(raw), 2 ** int(dtype.num_frac))


def _format(name: str, dtype: Any) -> QFxp:
    instance(name, dtype, QFxp)
    size(f"{name}.bitsize", dtype.bitsize)
    size(f"{name}.num_frac", dtype.num_frac, 0)
    return dtype


class _FixedPoint(Oracle):
    """Takes the signs off the operands, computes on magnitudes, and fits the result."""

    result_dtype: QFxp
    _magnitude: Callable[..., tuple[Bits, list[Bit]]]
    """The magnitude of the result in its own units, and any flags that already mean overflow."""
    _magnitude_cost: Callable[[], tuple[Any, Any, int]]
    """The Toffolis of `_magnitude`, the width of its result and the number of its flags."""
    _value: Callable[..., Fraction | None]
    """The result on exact operands, or None if there is none."""

    @property
    def _operands(self) -> dict[str, QFxp]:
        fields = attrs.asdict(self, recurse=False)
        return {k.removesuffix("_dtype"): v for k, v in fields.items() if k != "result_dtype"}

    @property
    def _may_be_negative(self) -> bool:
        return any(dtype.signed for dtype in self._operands.values())

    @property
    def _room(self) -> Any:
        """The bits of the result that a magnitude may reach."""
        return self.result_dtype.bitsize - int(
            self.result_dtype.signed and not self._may_be_negative
        )

    @cached_property
    def signature(self) -> Signature:
        operands = [Register(name, dtype) for name, dtype in self._operands.items()]
        return Signature(
            [*operands, output("result", self.result_dtype), output("overflow", QBit())]
        )

    def compute(self, c: Circuit, **operands: Bits) -> Wires:
        signed = [name for name, dtype in self._operands.items() if dtype.signed]
        sign = c.parity(operands[name][-1] for name in signed)
        bits, flags = self._magnitude(
            c, **operands | {k: magnitude(c, operands[k]) for k in signed}
        )
        flags += c.copy(bits[self._room :])
        result = c.copy(padded(bits, self._room))
        if signed:
            negative = c.and_(sign, c.any_(result))
            negate_if(c, sign, result)
            # A result that fits has the sign it should; only zero may differ from `sign`.
            flags.append(c.parity([negative, result[-1] if self.result_dtype.signed else ZERO]))
        overflow = c.any_(flags)
        return {"result": c.mask(~overflow, result), "overflow": [overflow]}

    def on_classical_vals(self, **vals: Any) -> dict[str, Any]:
        value = self._value(*(_exact(vals[name], dtype) for name, dtype in self._operands.items()))
        raw = None if value is None else math.trunc(value * 2 ** int(self.result_dtype.num_frac))
        fits = raw is not None and raw in _raw_range(self.result_dtype)
        return vals | {"result": raw if fits else 0, "overflow": int(not fits)}

    def symbolic_toffolis(self) -> Any:
        toffolis, width, n_flags = self._magnitude_cost()
        n_flags += smax(width - self._room, 0) + int(self._may_be_negative)
        toffolis += sum(dtype.bitsize - 1 for dtype in self._operands.values() if dtype.signed)
        toffolis += (2 * self._room - 1) * int(self._may_be_negative)
        return toffolis + smax(n_flags - 1, 0) + self._room * smin(n_flags, 1)

    def _quotient(self, c: Circuit, dividend: Bits, divisor: Bits) -> tuple[Bits, list[Bit]]:
        width = min(len(dividend), self._room)
        work = c.copy(dividend)
        (fits,) = c.copy([less_than(c, work[width:], divisor)])
        return extract_quotient(c, work[: width + len(divisor)], divisor, width)[0], [~fits]

    def _quotient_cost(self, n: Any, m: Any) -> tuple[Any, Any, int]:
        n = smax(n, 1)
        width = smin(n, self._room)
        comparison = smax(m, n - width) - 1 + smin(n - width, 1)
        return quotient_toffolis(n, m, width) + comparison, width, 1


@attrs.frozen
class FixedPointMultiply(_FixedPoint):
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

    a_dtype: QFxp = checked(_format)
    b_dtype: QFxp = checked(_format)
    result_dtype: QFxp = checked(_format)

    @property
    def _shift(self) -> Any:
        return self.result_dtype.num_frac - self.a_dtype.num_frac - self.b_dtype.num_frac

    def _magnitude(self, c: Circuit, a: Bits, b: Bits) -> tuple[Bits, list[Bit]]:
        return shifted(multiply(c, a, b), self._shift), []

    def _magnitude_cost(self) -> tuple[Any, Any, int]:
        n, m = self.a_dtype.bitsize, self.b_dtype.bitsize
        return product_toffolis(n, m), n + m + self._shift, 0

    def _value(self, a: Fraction, b: Fraction) -> Fraction:
        return a * b


@attrs.frozen
class FixedPointDivide(_FixedPoint):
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

    dividend_dtype: QFxp = checked(_format)
    divisor_dtype: QFxp = checked(_format)
    result_dtype: QFxp = checked(_format)

    @property
    def _shift(self) -> Any:
        return (
            self.result_dtype.num_frac + self.divisor_dtype.num_frac - self.dividend_dtype.num_frac
        )

    def _magnitude(self, c: Circuit, dividend: Bits, divisor: Bits) -> tuple[Bits, list[Bit]]:
        return self._quotient(c, shifted(dividend, self._shift), divisor)

    def _magnitude_cost(self) -> tuple[Any, Any, int]:
        return self._quotient_cost(
            self.dividend_dtype.bitsize + self._shift, self.divisor_dtype.bitsize
        )

    def _value(self, dividend: Fraction, divisor: Fraction) -> Fraction | None:
        return dividend / divisor if divisor else None


@attrs.frozen
class FixedPointReciprocal(_FixedPoint):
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

    x_dtype: QFxp = checked(_format)
    result_dtype: QFxp = checked(_format)

    @property
    def _shift(self) -> Any:
        return self.result_dtype.num_frac + self.x_dtype.num_frac

    def _magnitude(self, c: Circuit, x: Bits) -> tuple[Bits, list[Bit]]:
        return self._quotient(c, shifted([ONE], self._shift), x)

    def _magnitude_cost(self) -> tuple[Any, Any, int]:
        return self._quotient_cost(1 + self._shift, self.x_dtype.bitsize)

    def _value(self, x: Fraction) -> Fraction | None:
        return 1 / x if x else None


@attrs.frozen
class FixedPointSqrt(_FixedPoint):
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

    x_dtype: QFxp = checked(_format)
    result_dtype: QFxp = checked(_format)

    def __attrs_post_init__(self) -> None:
        if self.x_dtype.signed:
            raise ValueError(f"x_dtype must be unsigned, got {self.x_dtype}")

    @property
    def _shift(self) -> Any:
        return 2 * self.result_dtype.num_frac - self.x_dtype.num_frac

    @property
    def _half(self) -> Any:
        return (smax(self.x_dtype.bitsize + self._shift, 1) + 1) // 2

    def _magnitude(self, c: Circuit, x: Bits) -> tuple[Bits, list[Bit]]:
        return extract_root(c, c.copy(padded(shifted(x, self._shift), 2 * self._half + 1))), []

    def _magnitude_cost(self) -> tuple[Any, Any, int]:
        return root_toffolis(self._half), self._half, 0

    def _value(self, x: Fraction) -> Fraction:
        unit = 2 ** int(self.result_dtype.num_frac)
        return Fraction(math.isqrt(math.floor(x * unit**2)), unit)
