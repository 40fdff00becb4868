"""The greatest common divisor by Stein's binary method, for circuits that will be undone.

    strip the factors of two that a and b share, and swap so that a is odd
    repeat: if b is odd, make it |b - a|, and make a the smaller of the two; then halve b
    put the twos back on a

Each round takes a bit off `a` or `b` until `b` is zero, so their widths bound the rounds, and the
last rounds need only their low bits.
"""

from lfbloqs.arithmetic.addition import add_if, less_than
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, block, inverted, padded


@block
def strip_twos(c: Circuit, a: Bits, b: Bits) -> Bits:
    """Shift both down until one is odd, and return how far."""
    count: list[Bit] = []
    for place in reversed(range((len(a) - 1).bit_length())):
        step = 1 << place
        with c.record() as testing:
            are_zero = c.all_(inverted([*a[:step], *b[:step]]))
        count = [*c.copy([are_zero]), *count]
        c.release(testing)
        for number in a, b:  # the zeros go round to the top
            c.swap_if(count[0], number, number[step:])
    return count


@block
def stein_round(c: Circuit, a: Bits, b: Bits) -> None:
    """For an odd `a`. The lowest bit of `b` is left as it was, to be dropped."""
    is_odd, upper_a, upper_b = b[0], a[1:], b[1:]
    with c.record(keep=True) as comparing:
        is_less = less_than(c, upper_b, upper_a)
    must_swap = c.and_(is_odd, is_less)
    c.release(comparing)
    c.swap_if(must_swap, upper_a, upper_b)
    c.flip_if(ONE, upper_b)  # b - a is ~(~b + a)
    add_if(c, is_odd, upper_b, upper_a)
    c.flip_if(ONE, upper_b)


def common_divisor(c: Circuit, first: Bits, second: Bits) -> Bits:
    """Of two unsigned numbers, in about `6 * n**2` Toffolis for `n` bits."""
    width = max(len(first), len(second), 2)
    a, b = c.copy(padded(first, width)), c.copy(padded(second, width))
    n_twos = strip_twos(c, a, b)
    (is_even,) = c.copy([~a[0]])
    c.swap_if(is_even, a, b)
    # While b is not zero, neither number is longer than the rounds that are left. In the last
    # round both would be 1, which leaves a as it is.
    for n_rounds_left in range(len(first) + len(second) - 1, 1, -1):
        if len(b) < min(width, n_rounds_left):
            b += c.zeros(1)
        stein_round(c, a[:n_rounds_left], b[:n_rounds_left])
        b = b[1:]
    for place, is_shifted in enumerate(n_twos):  # the zeros come round to the bottom
        c.swap_if(is_shifted, a[::-1], a[: -(1 << place)][::-1])
    return a
