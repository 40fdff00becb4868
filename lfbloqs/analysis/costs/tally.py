"""Sums over a bloq's call graph, for which no circuit is written out."""

from collections.abc import Mapping
from functools import lru_cache
from operator import mul
from typing import NamedTuple

from qualtran import Bloq
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import QECGatesCost, get_bloq_callee_counts, get_cost_value
from qualtran.symbolics import SymbolicInt, is_symbolic

from lfbloqs.wiring import WiredBloq
from lfbloqs.wiring.traced import is_wired


class Tally(NamedTuple):
    toffolis: SymbolicInt = 0
    bare_t: SymbolicInt = 0
    rotations: SymbolicInt = 0
    gates: SymbolicInt = 0
    """Of every kind, Clifford gates and the adjoints of `And` included."""


def callees(bloq: Bloq) -> Mapping[Bloq, SymbolicInt]:
    if isinstance(bloq, WiredBloq) and is_wired(bloq):
        return bloq.callees()
    return dict(get_bloq_callee_counts(bloq))


@lru_cache(maxsize=1 << 16)
def tally(bloq: Bloq) -> Tally:
    """As Qualtran's `QECGatesCost`, but quicker, because it never builds the bookkeeping."""
    if isinstance(bloq, WiredBloq):
        called = callees(bloq)
        by_kind = zip(*map(tally, called))
        return Tally(*[sum(map(mul, called.values(), counts)) for counts in by_kind])
    if isinstance(bloq, Allocate | Free):
        return Tally()
    if isinstance(bloq, And):  # one gate, whichever of its controls are negated
        return Tally(toffolis=int(not bloq.uncompute), gates=1)
    counts = get_cost_value(bloq, QECGatesCost())
    toffolis = counts.toffoli + counts.and_bloq + counts.cswap
    gates = toffolis + counts.t + counts.rotation + counts.clifford + counts.measurement
    totals = toffolis, counts.t, counts.rotation, gates
    return Tally(*(total if is_symbolic(total) else int(total) for total in totals))
