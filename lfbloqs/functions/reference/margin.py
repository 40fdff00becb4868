"""How far each comparison, floor and remainder of a rounded value is from its jump."""

import math

import numpy as np

from lfbloqs.functions.graph import Graph, Output, ValueKind
from lfbloqs.functions.tape import BOOL, FLOAT, TableEntries, Tape, TapeStep

_NAMES_IN_NUMPY = {
    "abs": "absolute",
    "and": "bitwise_and",
    "or": "bitwise_or",
    "xor": "bitwise_xor",
}


def distances_to_jumps(graph: Graph) -> Tape | None:
    """A tape with a result for each such node of the graph, if it has any."""
    steps: list[TapeStep] = []
    moved: list[int] = []
    distances = []

    def add(op: str, *args: int, dtype: np.dtype = FLOAT, detail: object = None) -> int:
        steps.append(TapeStep(op, args, dtype, detail))
        return len(steps) - 1

    for position, node in enumerate(graph.nodes):
        args, detail = [moved[arg] for arg in node.args], node.detail
        if node.op == "constant" and detail is None:
            detail = math.nan
        elif node.op == "power":
            args.append(add("constant", detail=detail))
        elif node.op == "table":
            entries = [math.nan if entry is None else entry for entry in detail.entries]
            detail = TableEntries(np.array(entries, object).reshape(detail.shape))
        dtype = BOOL if node.kind is ValueKind.TRUTH else FLOAT
        moved.append(add(_NAMES_IN_NUMPY.get(node.op, node.op), *args, dtype=dtype, detail=detail))
        if graph.jumps_when_rounded(position):
            a, b = args
            if node.op in ("floor_divide", "remainder"):  # the nearest multiple of the divisor
                b = add("multiply", b, add("rint", add("divide", a, b)))
            distances.append(add("absolute", add("subtract", a, b)))
    if not distances:
        return None
    return Tape.of(steps, [Output("distances", (len(distances),), tuple(distances))])
