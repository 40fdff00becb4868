"""What a rule is given: one node to compute, and the error that it may have.

A rule is a generator with two halves. Going backwards through the graph, it is given the error
allowed in its result, and yields the error that it allows in each operand. Going forwards, it is
sent those operands, writes its instructions, and returns its result with the error that it has.
"""

import itertools
from collections.abc import Container, Generator, Sequence
from fractions import Fraction
from typing import NamedTuple

from lfbloqs.functions.bound.bounds import Bounds
from lfbloqs.functions.bound.ranges import FiniteRange
from lfbloqs.functions.graph import Graph, Node
from lfbloqs.functions.lower.fixed import EXACT, Fixed, places_for, unit
from lfbloqs.functions.lower.writer import Writer

Demand = tuple[int, Fraction]
"""A node, and the error allowed in it."""
Rule = Generator[Sequence[Demand], Sequence[Fixed], Fixed]

_ERROR_DIGITS = 16  # an allowed error keeps only this many bits, so that fractions stay short


class Task(NamedTuple):
    """One node to compute.

    Attributes:
        weights: By node, about how many roundings go into it. Errors are shared in proportion.
        margin: How near a rounded value may be assumed not to come to a jump, if at all.
        tolerance: The result must be exact, or off by less than this.
        final_places: The output's places, if nothing but an output needs this result. It may then
            come already rounded to those, and off by less than one.
        demanded: The nodes that later ones have asked for, and that are computed in any case.
    """

    bounds: Bounds
    writer: Writer
    weights: Sequence[int]
    few_qubits: bool
    margin: Fraction | None
    position: int
    tolerance: Fraction
    final_places: int | None
    demanded: Container[int]

    @property
    def graph(self) -> Graph:
        return self.bounds.graph

    @property
    def node(self) -> Node:
        return self.graph[self.position]

    @property
    def range(self) -> FiniteRange:
        return self.bounds[self.position]

    @property
    def ranges(self) -> list[FiniteRange]:
        return [self.bounds[arg] for arg in self.node.args]

    def exactly(self) -> list[Demand]:
        return [(arg, EXACT) for arg in self.node.args]

    def shared(self, gains: Sequence[Fraction], caps: Sequence[Fraction] = ()) -> list[Demand]:
        """Shares for operands whose errors reach the result times their `gains`."""
        total, demands = 1 + sum(self.weights[arg] for arg in self.node.args), []
        for arg, gain, cap in itertools.zip_longest(self.node.args, gains, caps):
            allowed = self.tolerance * self.weights[arg] / total / gain if gain else EXACT
            demands.append(self.asking(arg, allowed if cap is None else min(allowed, cap)))
        return demands

    def asking(self, arg: int, allowed: Fraction) -> Demand:
        """An operand with no bits to spare may as well be exact."""
        places = self.graph[arg].places
        if not allowed or (places is not None and allowed <= unit(places)):
            return arg, EXACT
        step = unit(places_for(allowed) + _ERROR_DIGITS)
        return arg, allowed // step * step

    @property
    def alone(self) -> Fraction:
        """The tolerance of a circuit that has exact operands, and rounds once at its end."""
        return self.tolerance if self.final_places is None else unit(self.final_places)

    def beside(self, error: Fraction) -> tuple[Fraction, Fraction]:
        """For a fit whose operand moves the result by this error: its `tolerance` and `reserved`.

        The result is then off by less than `alone`. A fit takes its places from its tolerance, so
        for an output that must stay whole, and the error is reserved within it.
        """
        if self.final_places is None:
            return self.tolerance - error, EXACT
        return self.alone, error

    @property
    def has_short_operands(self) -> bool:
        """Whether all are exact in no more places than the result, so that none is rounded."""
        places = [self.graph[arg].places for arg in self.node.args]
        return all(p is not None and p <= places_for(self.tolerance) for p in places)

    @property
    def uses_margin(self) -> bool:
        return self.margin is not None and self.graph.jumps_when_rounded(self.position)
