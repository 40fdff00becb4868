"""Sums of many numbers at once, for circuits that will be undone.

A *dot* is one bit of one term, in the column of its weight. A full adder turns three dots of a
column into one there and one in the next, for one Toffoli. So a sum costs about a Toffoli for each
dot, however its terms overlap, where adding them in turn also pays for every bit above each.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lfbloqs.arithmetic.addition import add, majority
from lfbloqs.arithmetic.signed import own
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, constant, inverted, padded
from lfbloqs.wiring.circuit import qubit

Column = list[Bits]


class Dot(NamedTuple):
    """`2**place` times the XOR of some bits, which is formed only while it is needed."""

    place: int
    bits: Bits


def dots_of(unsigned: Bits) -> list[Dot]:
    return [Dot(place, (bit,)) for place, bit in enumerate(unsigned)]


def dots_of_square(signed: Bits) -> Iterator[Dot]:
    """They exceed the square by a constant, which is their total at zero.

    Let `u` be the number with its sign flipped. They are `~u`, and a dot of weight `2**(i + j)` for
    each two bits `i < j` of `u` that are equal.
    """
    u = [*signed[:-1], ~signed[-1]]
    yield from dots_of(inverted(u))
    for j, bit in enumerate(u):
        for i, other in enumerate(u[:j]):
            if qubit(bit):
                yield Dot(i + j, (other, ~bit))
            else:
                yield Dot(i + j, (other if bit == ONE else ~other,))


def square_dots_total(x: int, n_bits: int, cut: int = 0) -> int:
    """What those dots come to from the column `cut` upwards, in units of that column."""
    u = x + (1 << n_bits - 1)
    rows = ((u if u >> j & 1 else ~u) % (1 << j) << j for j in range(n_bits))
    return sum(row >> cut for row in [~u % (1 << n_bits), *rows])


def _xor_dot(c: Circuit, target: Bit, dot: Bits) -> None:
    c.xor_each([target] * len(dot), dot)


def _by_columns(c: Circuit, total: Bits, first: Bits, columns: list[Column]) -> None:
    """Full adders, whose carries stay until the whole is undone."""
    for place, (bit, dots) in enumerate(zip(total, columns)):
        n_free = 1 if first[place] == ZERO else 0  # the first dot of a column makes no carry
        if place == len(total) - 1:  # and those of the last column do not matter
            n_free = len(dots)
        for dot in dots[:n_free]:
            _xor_dot(c, bit, dot)
        for i in range(n_free, len(dots), 2):
            with c.record() as forming:
                x, y = padded([c.parity(dot) for dot in dots[i : i + 2]], 2)
            carry = majority(c, bit, x, y)
            if qubit(carry) and qubit(carry) in (bit, qubit(x), qubit(y)):
                (carry,) = c.copy([carry])
            c.xor_each([bit, bit], [x, y])
            c.undo(forming)
            if carry != ZERO:
                columns[place + 1].append((carry,))


def _by_rows(c: Circuit, total: Bits, first: Bits, columns: list[Column]) -> int:
    """Additions that clear their carries. A row takes a dot from every column that has one left.

    The short rows go first, so that the total is never much longer than the row that it gets.
    It returns a bound on the total.
    """
    bound = _most(first)
    tallest = max(range(len(columns)), key=lambda place: len(columns[place]))
    for place, column in enumerate(columns[: tallest + 1]):
        if column and first[place] == ZERO:
            _xor_dot(c, total[place], column.pop())
            bound += 1 << place

    for column in columns:  # a constant is taken last, as at the start of a row it is free
        column.sort(key=lambda dot: dot != (ONE,))
    rows = []
    while row := {place: column.pop() for place, column in enumerate(columns) if column}:
        lowest = columns[min(row)]
        rows.append((row, lowest.pop() if lowest else ()))  # one more dot is the carry

    for row, carry_dot in reversed(rows):
        start = min(row)
        with c.record() as forming:
            addend = [c.parity(row.get(place, ())) for place in range(start, max(row) + 1)]
            carry = c.parity(carry_dot)
        bound += sum(1 << place for place in row) + (1 << start if carry_dot else 0)
        add(c, total[start : bound.bit_length()], addend, carry)
        c.undo(forming)
    return bound


def _most(unsigned: Bits) -> int:
    return sum(1 << place for place, bit in enumerate(unsigned) if bit != ZERO)


def _summed(
    c: Circuit, first: Bits, columns: list[Column], offset: int, in_place: bool, kept_share: float
) -> list[Bit]:
    """The first dots of each column by rows, and the last `kept_share` of them by columns."""
    for column, bit in zip(columns, constant(offset, len(columns))):
        if bit == ONE:
            column.append((ONE,))
    total = own(c, first, in_place)
    cuts = [round((1 - kept_share) * len(column)) for column in columns]
    if any(cuts):
        bound = _by_rows(c, total, first, [column[:cut] for column, cut in zip(columns, cuts)])
        first = padded(total[: bound.bit_length()], len(total))
    _by_columns(c, total, first, [column[cut:] for column, cut in zip(columns, cuts)])
    return total


def add_up(
    c: Circuit,
    first: Bits,
    dots: Iterable[Dot],
    offset: int,
    width: int,
    *,
    in_place: bool,
    kept_share: float = 0,
) -> Bits:
    """The sum of an unsigned number, the dots and a constant, modulo `2**width`.

    With `in_place` it overwrites `first`. If the circuit clears its scratch, the last `kept_share`
    of each column keeps its carries all the same.
    """
    offset += sum(1 << place for place, bit in enumerate(first) if bit == ONE)
    first = padded([ZERO if bit == ONE else bit for bit in first], width)
    columns: list[Column] = [[] for _ in range(width)]
    for place, bits in dots:
        if bits == (ONE,):
            offset += 1 << place
        elif bits != (ZERO,) and place < width:
            columns[place].append(bits)
    offset %= 1 << width
    if not c.keep:
        # A constant's high bits would stretch a row, and its carries, to the whole width. Added
        # afterwards they cost no more, since two bits of a constant's addition need no Toffoli.
        most = _most(first) + sum(len(column) << place for place, column in enumerate(columns))
        n_bits = most.bit_length()
        cut = max(0, n_bits - 2)
        high, low = divmod(offset, 1 << cut)
        if 0 < n_bits < offset.bit_length() and most + low < 1 << n_bits:
            total = _summed(c, first[:n_bits], columns[:n_bits], low, in_place, kept_share)
            total += c.zeros(width - n_bits)
            add(c, total[cut:], constant(high, width - cut))
            return total
    return _summed(c, first, columns, offset, in_place, 1 if c.keep else kept_share)
