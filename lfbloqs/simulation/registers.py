"""The numbers that a register holds, as raw integers and as bit planes."""

import math
from collections.abc import Iterable
from fractions import Fraction

from qualtran import QGF, BQUInt, QInt, Register

from lfbloqs.integer_arrays import Array, widened
from lfbloqs.simulation.kernel import Planes


def is_signed(register: Register) -> bool:
    return isinstance(register.dtype, QInt) or getattr(register.dtype, "signed", False)


def value_range(register: Register) -> range:
    """The integers that one element of a register can hold."""
    span = 1 << int(register.bitsize)
    return range(-span // 2, span // 2) if is_signed(register) else range(span)


def dtype_values(register: Register) -> range:
    """Those of them that the register's dtype allows."""
    if isinstance(register.dtype, BQUInt):
        return range(int(register.dtype.iteration_length))
    if isinstance(register.dtype, QGF):
        return range(int(register.dtype.order))
    return value_range(register)


def fraction_bits(register: Register) -> int:
    """The bits after the point."""
    return int(getattr(register.dtype, "num_frac", 0))


def last_place(register: Register) -> Fraction:
    return Fraction(1, 1 << fraction_bits(register))


def split_planes(registers: Iterable[Register], planes: Planes) -> dict[str, Planes]:
    """Name the rows that belong to each register."""
    named, start = {}, 0
    for register in registers:
        width = int(register.bitsize) * math.prod(map(int, register.shape))
        named[register.name] = planes[start : start + width]
        start += width
    return named


def wrapped(values: Array, width: int, *, signed: bool) -> Array:
    """What `width` bits keep of each integer."""
    lowest = -(1 << width - 1) if signed else 0
    return (widened(values, width + 2) - lowest) % (1 << width) + lowest


def held_by(register: Register, values: Array) -> Array:
    """The raw integers that a register holds, once it has the low bits of these."""
    return wrapped(values, int(register.bitsize), signed=is_signed(register))
