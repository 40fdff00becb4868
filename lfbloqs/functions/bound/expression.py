"""The series of a graph's nodes, each from those of its operands."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import attrs

from lfbloqs.functions.bound import jumps
from lfbloqs.functions.bound.elementary import ELEMENTARY, power
from lfbloqs.functions.bound.intervals import End, Interval
from lfbloqs.functions.bound.series import Series
from lfbloqs.functions.bound.special import SPECIAL
from lfbloqs.functions.graph import Graph, Node, ValueKind

_SERIES: dict[str, Callable[..., Series | None]] = {
    "add": Series.plus,
    "subtract": Series.minus,
    "multiply": Series.times,
    "divide": Series.over,
    "abs": Series.absolute,
    "minimum": Series.minimum,
    "maximum": Series.maximum,
    **ELEMENTARY,
    **SPECIAL,
    **jumps.STEPWISE,
}
_EVEN_FUNCTIONS = ("abs", "cos", "i0", "j0")
_ODD_FUNCTIONS = ("add", "subtract", "sin", "tan", "tanh", "arcsin", "arctan", "erf", "erfinv")
_EVEN, _ODD, _NEITHER = 1, -1, 0  # so that the parity of a product is the product of parities


def apply(node: Node, args: Sequence[Series | None]) -> Series | None:
    """A node's series, from those of its operands."""
    if node.op == "constant":
        return None if node.detail is None else Series(Interval.between(node.detail))
    if node.op == "where":
        return jumps.where(*args)
    if node.op in ("and", "or") and node.kind is ValueKind.TRUTH:
        return jumps.guarded_logic(node.op, *args)
    defined = [arg for arg in args if arg is not None]
    if len(defined) < len(args):
        return None
    if node.op == "table":
        return jumps.look_up(node.detail, *defined)
    if node.op == "power":
        return power(defined[0], node.detail)
    return _SERIES[node.op](*defined)


def evaluate(
    graph: Graph, members: Sequence[int], given: Mapping[int, Series | None]
) -> dict[int, Series | None]:
    """The series of the members, in their order, from those of the nodes that are `given`."""
    found = dict(given)
    for member in members:
        node = graph[member]
        found[member] = apply(node, [found[arg] for arg in node.args])
    return found


@attrs.frozen(slots=False)
class Expression:
    """A node of a graph as a function of one earlier node, its `variable`."""

    graph: Graph
    root: int
    variable: int

    @cached_property
    def members(self) -> list[int]:
        return self.graph.needed_for([self.root], [self.variable])

    @cached_property
    def _varying(self) -> list[int]:
        varying = {self.variable: None}
        for member in self.members:
            if any(arg in varying for arg in self.graph[member].args):
                varying[member] = None
        return list(varying)[1:]

    @cached_property
    def _constants(self) -> dict[int, Series | None]:
        return evaluate(self.graph, sorted(set(self.members) - set(self._varying)), {})

    def series(self, low: End, high: End, n_terms: int = 1) -> Series | None:
        """For the variable between `low` and `high`."""
        return self.at(Interval.between(low, high), n_terms)

    def tight_series(self, low: End, high: End, n_terms: int = 1) -> Series | None:
        """Slower, but tight near a smooth extreme, as it also goes by the slope from the middle."""
        centre = (low + high) / 2
        whole, middle = self.series(low, high, max(n_terms, 2)), self.series(centre, centre)
        if not whole or not middle:
            return whole
        change = Interval(whole.term(1)) * Interval.between((low - high) / 2, (high - low) / 2)
        return Series(whole.value.within(middle.value + change) or whole.value, whole.taylor)

    def at(self, x: Interval, n_terms: int = 1) -> Series | None:
        given = self._constants | {self.variable: Series.variable(x, n_terms)}
        return evaluate(self.graph, self._varying, given)[self.root]

    @property
    def is_even(self) -> bool:
        """Whether its form shows that negating the variable changes nothing."""
        parity = {self.variable: _ODD}
        for member in self.members:
            op, args, *_ = self.graph[member]
            parities = [parity[arg] for arg in args]
            if op == "subtract" and self.graph[args[0]].detail == 0:
                parity[member] = parities[1]
            elif set(parities) <= {_EVEN} or (op in _EVEN_FUNCTIONS and parities == [_ODD]):
                parity[member] = _EVEN
            elif op in ("multiply", "divide"):
                parity[member] = math.prod(parities)
            elif op in _ODD_FUNCTIONS and set(parities) == {_ODD}:
                parity[member] = _ODD
            else:
                parity[member] = _NEITHER
        return parity[self.root] == _EVEN
