"""Sums over a bloq's call graph, for which no circuit is written out."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from qualtran import Bloq
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import QECGatesCost, get_bloq_callee_counts, get_cost_value
from qualtran.symbolics import is_symbolic

from lfbloqs.wiring import WiredBloq
from lfbloqs.wiring.traced import is_wired


class Tally(NamedTuple):
    toffolis: Any = 0
    bare_t: Any = 0
    rotations: Any = 0
    gates: Any = 0
    """Of every kind, Clifford gates and the adjoints of `And` included."""


def callees(bloq: Bloq) -> Mapping[Bloq, Any]:
    if isinstance(bloq, WiredBloq) and is_wired(bloq):
        return bloq.callees()
    return dict(get_bloq_callee_counts(bloq))


@lru_cache(maxsize=1 << 16)
def tally(bloq: Bloq) -> Tally:
    """As Qualtran's `QECGatesCost`, but quicker, because it never builds the bookkeeping."""
    if isinstance(bloq, WiredBloq):
        parts = [[n * count for count in tally(callee)] for callee, n in callees(bloq).items()]
        return Tally(*map(sum, zip(*parts)))
    if isinstance(bloq, Allocate | Free):
        return Tally()
    if isinstance(bloq, And):  # one gate, whichever of its controls are negated
        return Tally(toffolis=int(not bloq.uncompute), gates=1)
    counts = get_cost_value(bloq, QECGatesCost())
    costly = counts.toffoli + counts.and_bloq + counts.cswap, counts.t, counts.rotation
    totals = *costly, sum(costly) + counts.clifford + counts.measurement
    return Tally(*(total if is_symbolic(total) else int(total) for total in totals))
