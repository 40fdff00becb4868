"""Bits, and what can be done to lists of them without a gate.

A `Bit` is a qubit's number `q`, its negation `~q`, or one of the constants `ZERO` and `ONE`.
`Bits` are little-endian.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate, pairwise

Bit = int
Bits = Sequence[Bit]
Qubits = tuple[int, ...]

ZERO: Bit = 0
ONE: Bit = ~ZERO


def qubit(bit: Bit) -> int:
    """The qubit under a bit, or 0 for a constant."""
    return bit if bit >= 0 else ~bit


def constant(value: int, width: int | None = None) -> list[Bit]:
    """The bits of an integer, in two's complement."""
    width = value.bit_length() if width is None else width
    return [ONE if value >> i & 1 else ZERO for i in range(width)]


def padded(bits: Bits, width: int, fill: Bit = ZERO) -> list[Bit]:
    """Cut or extend to `width`."""
    return [*bits[:width], *[fill] * (width - len(bits))]


def shifted(bits: Bits, shift: int) -> list[Bit]:
    """Multiply by `2**shift`, rounding down."""
    return [ZERO] * shift + list(bits[max(0, -shift) :]) or [ZERO]


def pieces(bits: Bits, widths: Iterable[int]) -> list[Bits]:
    """Cut into consecutive fields, the lowest first."""
    return [bits[start:stop] for start, stop in pairwise(accumulate(widths, initial=0))]


def as_bit(field: Bits) -> Bit:
    """A truth value from a table. Its field has no bits if it is always false."""
    return field[0] if field else ZERO


def inverted(bits: Bits) -> list[Bit]:
    return [~bit for bit in bits]


@cache
def _numbers_of(n_bits: int) -> Qubits:
    return (*_numbers_of(n_bits - 1), *range(1 << n_bits - 1, 1 << n_bits)) if n_bits else (0,)


def numbers(largest: int) -> Qubits:
    """From zero to at least `largest`. Circuits share these: a new integer takes 32 bytes."""
    return _numbers_of(int(largest).bit_length())


@cache
def alone(q: int) -> Qubits:
    """A register of one qubit. Circuits have millions of these, and so share them too."""
    return (q,)
