"""Products of unsigned integers."""

from collections.abc import Callable
from functools import cached_property

import attrs
from qualtran import QUInt, Register, Signature
from qualtran.symbolics import SymbolicInt, smax, smin
from sympy import Piecewise

from lfbloqs.arithmetic.addition import add, add_if, add_or_subtract, negate_if
from lfbloqs.checks import checked, integer, size
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, WiredBloq, Wires, block, output
from lfbloqs.wiring.specification import SpecifiedOnArrays


def _first_row(c: Circuit, digit: Bit, y: Bits, width: int) -> list[Bit]:
    row = [c.and_differ(digit, bit, ZERO) for bit in y[:width]]
    return row + c.zeros(width - len(row))


def _schoolbook(c: Circuit, x: Bits, y: Bits, width: int) -> Bits:
    total = _first_row(c, x[0], y, width)
    for i in range(1, len(x)):
        add_if(c, x[i], total[i : i + len(y) + 1], y)
    return total


def _signed_digits(c: Circuit, x: Bits, y: Bits, width: int) -> Bits:
    """Add or subtract half of each row, which needs no masking (Litinski, arXiv:2410.00899).

    After digit `i` the total is `(x mod 2**(i + 1) - 2**i) * y`, in two's complement.
    """
    total = _first_row(c, ~x[0], y, min(width, len(y) + 1))
    negate_if(c, ONE, total)
    for i in range(1, len(x)):
        if len(total) < width:
            total += c.copy(total[-1:])
        add_or_subtract(c, ~x[i], total[i - 1 :], y)
    add(c, total[len(x) - 1 :], y)
    return total


def _n_toffolis(way: tuple[Callable[..., Bits], Bits, Bits], width: int) -> int:
    method, x, y = way
    n, m = len(x), len(y)
    if method is _schoolbook:
        return m + sum(min(m, width - i) + min(m, width - i - 1) for i in range(1, n))
    ends = m + max(min(m - 1, width - 2), 0) + min(m, width - n)
    return ends + sum(min(m + 1, width - i) for i in range(1, n))


@block
def multiply(c: Circuit, x: Bits, y: Bits, *, width: int | None = None) -> Bits:
    """`x * y` in fresh plain qubits, modulo `2**width` if that is given."""
    width = min(width or len(x) + len(y), len(x) + len(y))
    x, y = x[:width], y[:width]
    ways = [(method, a, b) for method in (_schoolbook, _signed_digits) for a, b in ((x, y), (y, x))]
    method, digits, row = min(ways, key=lambda way: _n_toffolis(way, width))
    return method(c, digits, row, width)


def product_toffolis(n: SymbolicInt, m: SymbolicInt) -> SymbolicInt:
    return smin(n * m + n + m + smin(n, m) - 2, 2 * n * m - smax(n, m))


@attrs.frozen
class Product(SpecifiedOnArrays, WiredBloq):
    """`|a>|b> -> |a>|b>|a * b>`.

    Args:
        a_bitsize: The width `n` of `a`.
        b_bitsize: The width `m` of `b`.

    Registers:
        a: Kept.
        b: Kept.
        product: `n + m` bits.

    Domain: Every `a` and `b`.

    Cost: `n*m + n + 2*m - 2` Toffolis, or `4*n*m + 4*n + 8*m - 8` T, for `n >= m >= 4`.
    The order of the operands makes no difference, and narrower ones cost at most this.

    >>> Product(4, 3).call_classically(a=13, b=6)
    (13, 6, 78)
    """

    a_bitsize: SymbolicInt = checked(size)
    b_bitsize: SymbolicInt = checked(size)

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            [
                Register("a", QUInt(self.a_bitsize)),
                Register("b", QUInt(self.b_bitsize)),
                output("product", QUInt(self.a_bitsize + self.b_bitsize)),
            ]
        )

    def wire(self, c: Circuit, a: Bits, b: Bits) -> Wires:
        return {"product": multiply(c, a, b)}

    def on_classical_arrays(self, a: Array, b: Array) -> Arrays:
        return {"product": a * b}

    def symbolic_toffolis(self) -> SymbolicInt:
        return product_toffolis(self.a_bitsize, self.b_bitsize)

    def symbolic_adjoint_toffolis(self) -> SymbolicInt:
        """Undoing the first row is free. Only the schoolbook way makes it the wider operand."""
        n, m = smax(self.a_bitsize, self.b_bitsize), smin(self.a_bitsize, self.b_bitsize)
        return self.symbolic_toffolis() - Piecewise((n, (n - 2) * (m - 2) <= 2), (m, True))


def _terms(constant: int) -> list[tuple[int, bool]]:
    """Shifts and whether to subtract: the binary digits, or signed ones if fewer are added."""
    binary = [(i, False) for i in range(constant.bit_length()) if constant >> i & 1]
    changes = (3 * constant ^ constant) >> 1  # the places of the non-adjacent form
    signed = [
        (i, bool(constant >> i + 1 & 1)) for i in range(changes.bit_length()) if changes >> i & 1
    ]
    _, begins_by_subtracting = signed[0]  # and otherwise the first term is a free copy
    n_signed = len(signed) + 1 if begins_by_subtracting else len(signed)
    return signed if n_signed < len(binary) else binary


@attrs.frozen
class ProductByConstant(SpecifiedOnArrays, WiredBloq):
    """`|x> -> |x>|constant * x>`, by adding and subtracting shifted copies of `x`.

    Args:
        bitsize: The width `n` of `x`.
        constant: A positive integer, with `w` ones in binary.

    Registers:
        x: Kept.
        product: `n + constant.bit_length()` bits.

    Domain: Every `x`.

    Cost: `n*(w - 1)` Toffolis, or `4*n*(w - 1)` T. Where long runs of ones allow fewer additions
    in signed digits, those are used, at up to `n + 1` Toffolis each.

    >>> ProductByConstant(4, 10).call_classically(x=13)
    (13, 130)
    """

    bitsize: SymbolicInt = checked(size)
    constant: int = checked(integer)

    @property
    def _width(self) -> SymbolicInt:
        return self.bitsize + self.constant.bit_length()

    @property
    def _is_signed(self) -> bool:
        return any(subtracting for _, subtracting in _terms(self.constant))

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            [Register("x", QUInt(self.bitsize)), output("product", QUInt(self._width))]
        )

    def _top(self, shift: int) -> SymbolicInt:
        """Where the total ends, once the term with this shift is in it."""
        n_above = 2 if self._is_signed else 1  # for the carry, and maybe a sign
        return self.bitsize + min(shift + n_above, self.constant.bit_length())

    def wire(self, c: Circuit, x: Bits) -> Wires:
        total: list[Bit] = []
        for shift, subtracting in _terms(self.constant):
            is_first = not total
            sign = total[-1] if total and self._is_signed else ZERO
            total += c.copy([sign] * (self._top(shift) - len(total)))
            if is_first and not subtracting:
                c.xor_each(total[shift:], x)
            else:
                add_or_subtract(c, ONE if subtracting else ZERO, total[shift:], x)
        return {"product": total}

    def on_classical_arrays(self, x: Array) -> Arrays:
        return {"product": self.constant * x}

    def symbolic_toffolis(self) -> SymbolicInt:
        terms = _terms(self.constant)
        _, begins_by_subtracting = terms[0]
        added = terms if begins_by_subtracting else terms[1:]  # the first is then a free copy
        return sum(self._top(shift) - shift - 1 for shift, _ in added)
