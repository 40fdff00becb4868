"""Multiply an amplitude by the number in a register, as a linear combination of its bits.

One *token*, a qubit that is set, is spread over a register with the chances 1/2, 1/4 and so on. A
CZ gives each place the sign of one bit of the number, and the token is gathered again. It comes
home with the amplitude

    (sign + bit[k - 1] / 2 + ... + bit[0] / 2**k - 1 / 2**k) / 2  =  number / 2**k,

where the sign and each bit count as +1 or -1. Unlike an inequality test this takes no Toffoli, and
it opens `k + 2` basis states where that opens `2**k`, so that a whole state can be simulated.
"""

import math
from itertools import pairwise

from lfbloqs.algorithms.block_encodings.entries import Entries
from lfbloqs.uses.rotations import rotate_y
from lfbloqs.wiring import ZERO, Bits, Circuit, block, padded


def n_places(entries: Entries) -> int:
    """The qubits that the token is spread over. The first is its home."""
    return entries.seed_bitsize + 2


@block
def spread(c: Circuit, token: Bits) -> None:
    """Each place passes half of its chance to the next, for two T gates."""
    for place, following in pairwise(token):
        c.xor(place, following)
        rotate_y(c, math.pi / 2, following, control=place)
        c.xor(place, following)


@block
def weigh(c: Circuit, token: Bits, value: Bits, *, entries: Entries) -> None:
    """It is its own inverse, and does nothing where there is no token."""
    k, sign = entries.seed_bitsize, entries.sign(value)
    *low_bits, top_bit = padded(value, k + 1, sign)
    with c.record() as spreading:
        spread(c, token)
        # The number 2**k itself has its low bits clear, and needs every place to count as +1.
        is_largest = c.parity([top_bit, sign]) if entries.high == 2**k else ZERO
    home, *places = token
    c.negate_phase(home, sign)
    for place, bit in zip(places, [*reversed(low_bits), ZERO]):
        c.negate_phase(place, ~bit)
        c.negate_phase(place, is_largest)
    c.undo(spreading)
