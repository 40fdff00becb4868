"""The series of comparisons, floors and operations on integers, worked out in exact numbers."""

import itertools
import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from lfbloqs.functions.bound.intervals import EVERYTHING, End, Interval
from lfbloqs.functions.bound.series import Series
from lfbloqs.functions.graph import MAX_BITS, Table


def _floor(end: End) -> End:
    return end if isinstance(end, float) else Fraction(math.floor(end))


def _only_value(a: Series) -> int | None:
    """Of an integer."""
    low, high = a.value.ends
    return int(low) if low == high else None


def _truth(is_certain: bool, is_possible: bool, *operands: Series) -> Series:
    return Series.steps(Fraction(is_certain), Fraction(is_possible), *operands)


def less(a: Series, b: Series) -> Series:
    return _truth(a.value.high < b.value.low, a.value.low < b.value.high, a, b)


def equal(a: Series, b: Series) -> Series:
    overlap = a.value.within(b.value) is not None
    return _truth(overlap and a.value.is_point and b.value.is_point, overlap, a, b)


def floor_divide(a: Series, b: Series) -> Series | None:
    if b.value.is_zero:
        return None
    low, high = (a.value / b.value).ends
    return Series.steps(_floor(low), _floor(high), a, b)


def remainder(a: Series, b: Series) -> Series | None:
    quotient = floor_divide(a, b)
    if quotient is None:
        return None
    if quotient.value.is_point:
        return a.minus(quotient.times(b))
    return Series.rough(b.value.hull(Interval.between(Fraction(0))), a, b)


def _bitwise(operation: Callable[[int, int], int], a: Series, b: Series) -> Series:
    if math.inf in (a.value.size, b.value.size):
        return Series.rough(EVERYTHING, a, b)
    ranges = [(math.floor(low), math.ceil(high)) for low, high in (a.value.ends, b.value.ends)]
    if all(low == high for low, high in ranges):
        value = operation(ranges[0][0], ranges[1][0])
        return Series.steps(value, value)
    span = 1 << max(max(high, ~low).bit_length() for low, high in ranges)
    unsigned_highs = [high for low, high in ranges if low >= 0]
    if operation is operator.and_ and unsigned_highs:
        return Series.steps(0, min(unsigned_highs), a, b)
    return Series.steps(0 if len(unsigned_highs) == 2 else -span, span - 1, a, b)


def _power_of_two(count: Series) -> Series | None:
    low, high = count.value.ends
    if high < 0:
        return None
    least = 2 ** math.floor(min(max(low, 0), MAX_BITS))
    return Series.steps(least, 2 ** math.ceil(high) if high <= MAX_BITS else math.inf, count)


def left_shift(a: Series, count: Series) -> Series | None:
    factor = _power_of_two(count)
    return factor and a.times(factor)


def right_shift(a: Series, count: Series) -> Series | None:
    factor = _power_of_two(count)
    return factor and floor_divide(a, factor)


def isqrt(a: Series) -> Series | None:
    low, high = a.value.ends
    if high < 0:
        return None
    most = high if high == math.inf else math.isqrt(math.floor(high))
    return Series.steps(math.isqrt(math.floor(max(low, 0))), most, a)


def bitwise_count(a: Series) -> Series:
    if (value := _only_value(a)) is not None:
        return Series.steps(value.bit_count(), value.bit_count())
    least, size = abs(a.value).ends
    most = size if size == math.inf else (math.floor(size) + 1).bit_length() - 1
    return Series.steps(1 if least > 0 else 0, most, a)


def gcd(a: Series, b: Series) -> Series:
    first, second = _only_value(a), _only_value(b)
    if first is not None and second is not None:
        return Series.steps(math.gcd(first, second), math.gcd(first, second))
    if nonzero_sizes := [x.value.size for x in (a, b) if 0 not in x.value]:
        return Series.steps(1, max(1, min(nonzero_sizes)), a, b)
    return Series.steps(0, max(a.value.size, b.value.size), a, b)


def modular_power(base: Series, exponent: Series, modulus: Series) -> Series | None:
    if exponent.value.high < 0 or modulus.value.high < 1:
        return None
    a, x, n = map(_only_value, (base, exponent, modulus))
    if a is not None and x is not None and n is not None:
        return Series.steps(pow(a, x, n), pow(a, x, n))
    return Series.steps(0, modulus.value.ends[1] - 1, base, exponent, modulus)


def look_up(table: Table, *indices: Series) -> Series | None:
    choices = []
    for index, length in zip(indices, table.shape):
        low, high = index.value.ends
        choices.append(range(math.floor(max(low, -length)), math.floor(min(high, length - 1)) + 1))
    entries = [x for x in map(table.at, itertools.product(*choices)) if x is not None]
    return Series.steps(min(entries), max(entries), *indices) if entries else None


def where(condition: Series | None, a: Series | None, b: Series | None) -> Series | None:
    if condition is None:
        return None
    if condition.value.is_point:
        return b if condition.value.is_zero else a
    defined = [series for series in (a, b) if series]
    if not defined:
        return None
    return Series.rough(defined[0].value.hull(defined[-1].value), condition, *defined)


def guarded_logic(op: str, a: Series | None, b: Series | None) -> Series | None:
    """`and` or `or` of truth values. One that decides the result guards the other."""
    deciding = 1 if op == "or" else 0
    defined = [series for series in (a, b) if series]
    if any(x.value.is_point and deciding in x.value for x in defined):
        return Series.steps(deciding, deciding)
    if a and b:
        return STEPWISE[op](a, b)
    return Series.steps(0, 1, *defined) if defined else None


STEPWISE: dict[str, Callable[..., Series | None]] = {
    "less": less,
    "equal": equal,
    "floor_divide": floor_divide,
    "remainder": remainder,
    "and": partial(_bitwise, operator.and_),
    "or": partial(_bitwise, operator.or_),
    "xor": partial(_bitwise, operator.xor),
    "left_shift": left_shift,
    "right_shift": right_shift,
    "isqrt": isqrt,
    "bitwise_count": bitwise_count,
    "gcd": gcd,
    "modular_power": modular_power,
}
