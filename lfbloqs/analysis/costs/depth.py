"""The Toffoli depth: the most Toffolis on any path through the exported circuit."""

from functools import lru_cache

from qualtran import Bloq

from lfbloqs.analysis.costs.tally import callees, tally
from lfbloqs.simulation.gates import Op, Program, wires_of
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.wiring import WiredBloq

LARGEST_EXACT = 5_000_000  # gates
_ROWS_AT_ONCE = 1 << 16
_TOFFOLIS = {*range(Op.AND, Op.UNAND), Op.TOFFOLI, Op.CSWAP}


@lru_cache(maxsize=1 << 14)
def toffoli_depth(bloq: Bloq) -> int:
    """Exact where the circuit can be written out, and else with its sub-bloqs one after another.

    Either way it is the depth of a schedule that exists, on the qubits that `cost` reports.
    """
    counts = tally(bloq)
    if counts.toffolis <= 1:
        return counts.toffolis
    if counts.gates <= LARGEST_EXACT and not (isinstance(bloq, WiredBloq) and bloq.outline):
        try:
            depth, toffolis = _longest_path(compile_bloq(bloq))
        except ValueError:  # some part declares a cost and has no circuit
            pass
        else:
            if toffolis == counts.toffolis:
                return depth
    in_series = sum(n * toffoli_depth(callee) for callee, n in callees(bloq).items())
    return int(in_series) or counts.toffolis


def _longest_path(program: Program) -> tuple[int, int]:
    """The depth and the number of Toffolis. A gate waits for all earlier gates on its wires."""
    reached, toffolis, cnot = [0] * program.n_wires, 0, int(Op.CNOT)
    for start in range(0, len(program.gates), _ROWS_AT_ONCE):
        for op, a, b, c in zip(*program.gates[start : start + _ROWS_AT_ONCE].T.tolist()):
            if op == cnot:
                reached[a] = reached[b] = max(reached[a], reached[b])
                continue
            wires, is_toffoli = wires_of((op, a, b, c)), op in _TOFFOLIS
            level = max((reached[wire] for wire in wires), default=0) + is_toffoli
            toffolis += is_toffoli
            for wire in wires:
                reached[wire] = level
    return max(reached), toffolis
