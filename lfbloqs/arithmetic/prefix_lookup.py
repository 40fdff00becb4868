"""Lookup in a table whose entries cover aligned runs of addresses, by unary iteration."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block

TableRun = tuple[int, int, int]
"""`(start, level, value)`: the value of the `2**level` addresses from `start`, a multiple."""


@block
def prefix_lookup(c: Circuit, address: Bits, *, runs: tuple[TableRun, ...], width: int) -> Bits:
    """The value of the run that holds the address, or an arbitrary one if none does.

    It walks the binary tree of the leading bits, at a Toffoli for each run.
    """
    used = reduce(or_, (value for *_, value in runs))
    result = [c.zeros(1)[0] if used >> i & 1 else ZERO for i in range(width)]

    def visit(active: Bit, below: Sequence[TableRun], written: int) -> None:
        """`written` is what the result holds so far, where `active` is set."""
        flips = below[0][2] ^ written
        c.flip_if(active, [bit for i, bit in enumerate(result) if flips >> i & 1])
        if all(value == below[0][2] for *_, value in below):
            return
        place = (below[0][0] ^ below[-1][0]).bit_length() - 1
        with c.record() as branching:
            upper = c.and_differ(active, address[place], ZERO)
        visit(upper, [run for run in below if run[0] >> place & 1], below[0][2])
        c.xor(upper, active)
        visit(upper, [run for run in below if not run[0] >> place & 1], below[0][2])
        c.xor(upper, active)
        c.release(branching)

    visit(ONE, sorted(runs), 0)
    return result
