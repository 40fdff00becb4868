"""The greatest common divisor by Stein's binary method, for circuits that will be undone.

    strip the factors of two that a and b share, and swap so that a is odd
    repeat: if b is odd, make it |b - a|, and make a the smaller of the two; then halve b
    put the twos back on a

Each round takes a bit off `a` or `b` until `b` is zero, so their widths bound the rounds.
"""

from lfbloqs.arithmetic.addition import add_if, less_than
from lfbloqs.arithmetic.signed import shift_down
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block, inverted, padded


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
    c.swap_if(c.and_(is_odd, less_than(c, upper_b, upper_a)), upper_a, upper_b)
    c.flip_if(ONE, upper_b)  # b - a is ~(~b + a)
    add_if(c, is_odd, upper_b, upper_a)
    c.flip_if(ONE, upper_b)


def common_divisor(c: Circuit, first: Bits, second: Bits) -> Bits:
    """Of two unsigned numbers, in about `8 * n**2` Toffolis for `n` bits."""
    width = max(len(first), len(second), 2)
    a, b = c.copy(padded(first, width)), c.copy(padded(second, width))
    n_twos = strip_twos(c, a, b)
    (is_even,) = c.copy([~a[0]])
    c.swap_if(is_even, a, b)
    for _ in range(len(first) + len(second) - 1):
        stein_round(c, a, b)
        b = [*b[1:], *c.zeros(1)]
    # Up as far as the count's bits reach, and back down by their complement.
    reach = 2 ** len(n_twos) - 1
    return shift_down(c, c.copy([*[ZERO] * reach, *a]), inverted(n_twos), width)
