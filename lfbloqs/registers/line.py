"""Entries laid end to end on a line."""

from collections.abc import Sequence
from typing import NamedTuple

from lfbloqs.arithmetic.addition import add_if, add_or_subtract
from lfbloqs.wiring import ONE, Bits, Circuit, block, padded


class Location(NamedTuple):
    one_hot: Bits
    """Which piece covers the point. None is set if the line ends before it."""
    offset: Bits
    """The points of that piece that lie beyond this one."""


@block
def locate(c: Circuit, point: Bits, lengths: Sequence[Bits]) -> Location:
    """Find the piece that covers a point, counted from zero. The line must fit its width."""
    remaining = c.copy(padded(point, len(point) + 1))
    short_of_it, one_hot = ONE, []
    for length in lengths:
        with c.record() as masking:
            step = c.mask(short_of_it, length)
        add_or_subtract(c, ONE, remaining, step)
        c.release(masking)
        (still_short,) = c.copy([~remaining[-1]])
        one_hot.append(c.parity([short_of_it, still_short]))
        short_of_it = still_short
    return Location(one_hot, [~bit for bit in remaining[:-1]])


@block
def end_of(c: Circuit, one_hot: Bits, lengths: Sequence[Bits], *, width: int) -> Bits:
    """The length of the line up to and including the flagged piece, or zero."""
    total, (reached,) = c.zeros(width), c.zeros(1)
    for flag, length in zip(reversed(one_hot), reversed(lengths)):
        c.xor(reached, flag)
        add_if(c, reached, total, length)
    return total
