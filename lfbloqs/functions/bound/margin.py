"""The inputs that `margin` leaves out of the domain: those that come too near a jump."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from lfbloqs.functions.bound.expression import evaluate
from lfbloqs.functions.bound.intervals import Interval, exponent_of, working_bits
from lfbloqs.functions.bound.series import Series
from lfbloqs.functions.graph import Graph


@lru_cache(maxsize=64)
def _jumps(graph: Graph) -> list[int]:
    return [position for position in range(len(graph.nodes)) if graph.jumps_when_rounded(position)]


def _may_be_near(op: str, a: Interval, b: Interval, margin: Fraction) -> bool:
    nearby = a + Interval.between(-margin, margin)
    if op in ("less", "equal"):
        return nearby.within(b) is not None
    if b.is_zero:
        return False
    low, high = (nearby / b).ends
    return math.inf in (-low, high) or math.ceil(low) <= high


def near_a_jump(graph: Graph, margin: Fraction, inputs: Sequence[int]) -> bool:
    """Whether, at these raw inputs, a rounded value is within `margin` of where a result jumps.

    That is where the two sides of a comparison are equal, or a dividend is a multiple of a divisor.
    """
    jumps = _jumps(graph)
    members = graph.needed_for(arg for position in jumps for arg in graph[position].args)
    found: dict[int, Series | None] = {}
    with working_bits(graph.bits_to_work_in(max(0, -exponent_of(margin)))):
        for member in members:
            node = graph[member]
            if node.op == "input":
                value = Fraction(inputs[node.detail.number], 1 << (node.places or 0))
                found[member] = Series(Interval.between(value))
        found = evaluate(graph, [member for member in members if member not in found], found)
        for position in jumps:
            a, b = (found[arg] for arg in graph[position].args)
            if a and b and _may_be_near(graph[position].op, a.value, b.value, margin):
                return True
    return False
