"""Lookup in a table with few of its addresses, which CNOTs fold into a shorter address.

If no two addresses differ by `d`, then XORing `d` into those that have its top bit keeps them
apart, and that bit can be dropped. A lookup costs the root of its length, so two folds halve it.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lfbloqs.arithmetic.lookup import xor_lookup
from lfbloqs.wiring import Bits, Circuit

_SPARSE = 4  # addresses for each entry, below which a table's own gaps save more
_MOST_ENTRIES, _MOST_BITS = 4096, 20  # all pairs of entries are compared
_CANDIDATES = 256


def _best_fold(addresses: NDArray[np.int64], width: int) -> int | None:
    """Of the differences that do not occur, one that leaves the most for later folds."""
    occurs = np.zeros(2**width, bool)
    occurs[addresses[:, None] ^ addresses] = True
    differences, absent = np.flatnonzero(occurs), np.flatnonzero(~occurs)
    candidates = absent[:: 1 + len(absent) // _CANDIDATES].tolist()
    return max(candidates, key=lambda d: int(occurs[differences ^ d].sum()), default=None)


def xor_sparse_lookup(c: Circuit, address: Bits, target: Bits, table: Mapping[int, int]) -> None:
    """As `xor_lookup`. An address that the table lacks gives an arbitrary value."""
    addresses, parities = np.array(list(table)), [[bit] for bit in address]
    is_small = len(table) <= _MOST_ENTRIES and len(address) <= _MOST_BITS
    while is_small and 2 ** len(parities) > _SPARSE * len(table):
        if (fold := _best_fold(addresses, len(parities))) is None:
            break
        top = fold.bit_length() - 1
        addresses = np.where(addresses >> top & 1, addresses ^ fold, addresses)
        addresses = addresses >> top + 1 << top | addresses % 2**top
        dropped = parities.pop(top)
        for place in range(top):
            parities[place] += dropped if fold >> place & 1 else []
    with c.record() as folding:
        folded = [c.parity(bits) for bits in parities]
    xor_lookup(c, folded, target, dict(zip(addresses.tolist(), table.values())))
    c.undo(folding)
