"""Arithmetic on signed numbers whose ranges are known. It may leave scratch, to be undone later.

A signed number is in two's complement, with its sign as its last bit: the constant `ZERO` if it
cannot be negative.
"""

from collections.abc import Iterable, Mapping
from fractions import Fraction

from lfbloqs.arithmetic.addition import (
    add,
    add_if,
    add_or_subtract,
    less_than,
    magnitude,
    negate_if,
)
from lfbloqs.arithmetic.division import extract_quotient
from lfbloqs.arithmetic.lookup import lookup
from lfbloqs.checks import fits_in_memory
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block, padded


def check_tables_fit(what: str, n_entries: float, precision: int) -> None:
    """Tracing takes up to about 2 kB for each bit of each entry."""
    fits_in_memory(f"The circuit of {what}", 2000 * n_entries * (precision + 30), "Lower K.")


def scaled(value: float | Fraction, n_fraction_bits: int) -> Fraction:
    return Fraction(value) * Fraction(2) ** n_fraction_bits


def extended(signed: Bits, width: int) -> list[Bit]:
    return padded(signed, width, signed[-1])


def widened(c: Circuit, total: Bits, width: int) -> list[Bit]:
    """A signed total with more qubits, so that it can be added to. One with none is zero."""
    return [*total, *c.copy([total[-1] if total else ZERO] * (width - len(total)))]


def width_for(low: int, high: int) -> int:
    """The qubits for a number in this range: with a sign bit only if it can be negative."""
    return max(high, ~low).bit_length() + 1 if low < 0 else max(1, high.bit_length())


def with_sign(bits: Bits, low: int) -> Bits:
    return bits if low < 0 else [*bits, ZERO]


def signed_lookup(c: Circuit, address: Bits, table: Mapping[int, int]) -> Bits:
    low, high = min(table.values()), max(table.values())
    return with_sign(lookup(c, address, table, width_for(low, high)), low)


def add_signed(c: Circuit, total: Bits, signed: Bits) -> None:
    add(c, total, extended(signed, len(total)))


@block
def add_product(c: Circuit, total: Bits, count: Bits, signed: Bits) -> None:
    """`total += count * signed`, modulo the size of `total`, for a narrow unsigned `count`.

    Bit `i > 0` of the count adds or subtracts half of its row, which needs no masking (Litinski,
    arXiv:2410.00899). Two more rows make up the other halves.
    """

    def add_masked_row(shift: int, subtracting: int, condition: int) -> None:
        with c.record() as masking:
            row = c.mask(condition, signed[: len(total) - shift])
        add_row(c, total, row, subtracting, shift)
        c.release(masking)

    count = count[: len(total)]
    if len(count) < 3:
        for i, bit in enumerate(count):
            add_masked_row(i, ZERO, bit)
        return
    add_masked_row(0, ONE, ~count[0])
    for i, bit in enumerate(count[1:]):
        add_row(c, total, signed, ~bit, i)
    add_row(c, total, signed, ZERO, len(count) - 1)


def signed_shift(signed: Bits, shift: int) -> list[Bit]:
    """Multiply by `2**shift`, rounding down."""
    return [ZERO] * shift + list(signed[max(0, -shift) :] or signed[-1:])


def own(c: Circuit, bits: Bits, in_place: bool) -> list[Bit]:
    """Distinct plain qubits with these values, to be changed: with `in_place`, mostly the same."""
    if not in_place:
        return c.copy(bits)
    # The first place of each plain qubit keeps it. Repeats, negations and constants are copied.
    first = {bit: i for i, bit in reversed(list(enumerate(bits))) if bit > 0}
    copies = iter(c.copy([bit for i, bit in enumerate(bits) if first.get(bit) != i]))
    return [bit if first.get(bit) == i else next(copies) for i, bit in enumerate(bits)]


def signed_less_than(c: Circuit, x: Bits, y: Bits) -> Bit:
    width = max(len(x), len(y))
    x, y = extended(x, width), extended(y, width)
    return less_than(c, [*x[:-1], ~x[-1]], [*y[:-1], ~y[-1]])


def shift_down(c: Circuit, work: Bits, count: Bits, width: int) -> Bits:
    """The low `width` bits of `work >> count`, in place. `work` must hold all that can get there.

    The longest shift goes first, so that each stage moves only the bits that can still arrive.
    """
    most = len(work) - width
    for place in reversed(range(most.bit_length())):
        step = 1 << place
        c.swap_if(count[place], work[: width + min(step - 1, most - step)], work[step:])
    return work[:width]


def row_size(largest: int, shift: int) -> int:
    """A bound on a number of at most that size, shifted and rounded."""
    return largest << shift if shift >= 0 else -(-largest >> -shift)


def add_row(
    c: Circuit, total: Bits, y: Bits, subtracting: Bit, shift: int, most_carries: int | None = None
) -> None:
    """`total ±= y * 2**shift`, rounded to the nearest by taking the first lost bit as the carry.

    Adding or subtracting needs no masking, so it costs a Toffoli for each bit of the total.
    """
    if target := total[max(shift, 0) :]:
        row = extended(signed_shift(y, min(shift, 0)), len(target))
        carry = signed_shift(y, shift + 1)[0] if shift < 0 else ZERO
        add_or_subtract(c, subtracting, target, row, carry, most_carries=most_carries)


def sum_of_rows(
    c: Circuit, y: Bits, largest: int, rows: Iterable[tuple[Bit, int]], width: int, offset: int = 0
) -> Bits:
    """A sum of shifted copies of `y`, whose size is at most `largest`, in up to `width` bits.

    A row is a bit that says whether to subtract, and a shift. The shifts must not decrease, so that
    the total widens as late as it can. An `offset`, a power of two, is added as soon as the total
    is that wide, when it has only a bit or two to carry through.
    """
    total: list[Bit] = []
    bound = 0

    def widen(by: int) -> None:
        nonlocal bound, total
        bound += by
        total = widened(c, total, min(bound.bit_length() + 1, width))

    def add_offset() -> None:
        widen(offset)
        if high := total[offset.bit_length() - 1 :]:
            add(c, high, [ONE])

    for subtracting, shift in rows:
        if 0 < offset <= row_size(largest, shift):
            add_offset()
            offset = 0
        is_first = not total
        widen(row_size(largest, shift))
        needs_no_rounding = shift >= 0 or signed_shift(y, shift + 1)[0] == ZERO
        if is_first and subtracting == ZERO and needs_no_rounding:
            c.xor_each(total, extended(signed_shift(y, shift), len(total)))
        else:
            add_row(c, total, y, subtracting, shift)
    if offset:
        add_offset()
    return total


def square(c: Circuit, signed: Bits) -> Bits:
    """The unsigned square of `n` bits, in `n * (n - 1) / 2` Toffolis.

    Let `v` be the low `k` bits less `2**(k - 1)`, which is those bits with the top one flipped.
    One more bit moves `v` up or down by `2**(k - 1)`, and so adds `4**(k - 1) ± 2**k * v` to its
    square. With the sign bit flipped, the last `v` is the number itself.
    """
    bits = [*signed[:-1], ~signed[-1]]
    total = c.copy([~bits[0]])
    for k in range(1, len(bits)):
        # The top bit is set only if all others are clear, so adding to it carries no further.
        total += c.copy([total[-1], ZERO])
        c.xor(total[-3], ~ZERO)
        v = extended([*bits[: k - 1], ~bits[k - 1]], k + 1)
        add_or_subtract(c, ~bits[k], total[k:], v)
    return total


def floor_divmod(c: Circuit, x: Bits, y: Bits, n_bits: int, *, remainder: bool) -> Bits:
    """`x // y` or `x % y`, as Python's. The quotient must fit `n_bits` bits and a sign.

    A negative divisor negates both. For a negative dividend, `x // y == ~(~x // y)`.
    """
    divisor = y[:-1]
    if y[-1] != ZERO:
        x, divisor = c.copy(extended(x, len(x) + 1)), magnitude(c, y)
        negate_if(c, y[-1], x)
    dividend = c.copy(padded(x[:-1], max(1, min(len(x) - 1, n_bits + len(divisor)))))
    c.flip_if(x[-1], dividend[: len(x) - 1])
    quotient, trial = extract_quotient(
        c, dividend, divisor, n_bits=max(1, min(n_bits, len(dividend)))
    )
    if not remainder:
        c.flip_if(x[-1], quotient)
        return [*quotient, x[-1]]
    add_if(c, ~quotient[0], trial, divisor)
    n_sign_bits = 0 if y[-1] == ZERO else 1
    rest = own(c, padded(trial, len(divisor) + n_sign_bits), in_place=True)
    c.flip_if(x[-1], rest)
    add_if(c, x[-1], rest, divisor)
    negate_if(c, y[-1], rest)
    return rest if y[-1] != ZERO else [*rest, ZERO]
