"""Moving an argument's bits so that, in every zone, the same qubits hold the segment and `t`.

A zone of short segments is shifted up. The bits that leave the top are the same all over that zone,
and come round to the bottom as the last digits of `t`. So the shift needs no qubit of its own.
"""

from collections.abc import Iterator
from typing import NamedTuple

from lfbloqs.arithmetic.signed import extended, own
from lfbloqs.wiring import Bits, Circuit, block


class Window(NamedTuple):
    """Where the longest segments have their bits.

    Attributes:
        level: That of the longest segments. The digits of `t` lie below this bit.
        index_bits: How many bits from there upwards number a segment in its zone.
        most: The longest shift.
    """

    level: int
    index_bits: int
    most: int

    def swaps(self, n_digits: int) -> Iterator[tuple[int, range]]:
        """Each bit of the shift, and the places that it swaps with those so much lower.

        The longest step goes first, so that each moves only the bits that can still arrive.
        """
        for place in reversed(range(self.most.bit_length())):
            step = 1 << place
            still_to_go = min(step - 1, self.most - step)
            lowest = max(step, self.level - n_digits - still_to_go)
            yield place, range(self.level + self.index_bits - 1, lowest - 1, -1)

    def toffolis(self, n_digits: int) -> int:
        return sum(len(places) for _, places in self.swaps(n_digits))

    def padding(self, start: int, shift: int) -> int:
        """The bits that come round to the bottom, in the zone that begins at `start`."""
        bits = [start >> place & 1 for place in range(self.level + self.index_bits)]
        for place, swapped in self.swaps(self.level):
            step = 1 << place
            for upper in swapped if shift & step else ():
                bits[upper], bits[upper - step] = bits[upper - step], bits[upper]
        return sum(bit << place for place, bit in enumerate(bits[:shift]))


@block
def normalize(
    c: Circuit, x: Bits, shift: Bits, *, window: Window, n_digits: int, in_place: bool
) -> Bits:
    """The leading `n_digits` digits of `t`, and above them the segment's number."""
    bits = extended(x, window.level + window.index_bits)
    if window.most:
        lowest = max(0, window.level - n_digits - window.most)
        bits[lowest:] = own(c, bits[lowest:], in_place)
    for place, swapped in window.swaps(n_digits):
        uppers, lowers = [bits[i] for i in swapped], [bits[i - (1 << place)] for i in swapped]
        c.swap_if(shift[place], uppers, lowers)
    return bits[window.level - n_digits :]
