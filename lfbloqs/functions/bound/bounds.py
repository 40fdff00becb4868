"""A proven range for each node of a graph, tightened by bisection where a node has one variable."""

import heapq
import math
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from lfbloqs.functions.bound.expression import Expression
from lfbloqs.functions.bound.intervals import End
from lfbloqs.functions.bound.ranges import FiniteRange, Range, on_grid, plain_range, pole_of
from lfbloqs.functions.bound.series import Series
from lfbloqs.functions.graph import Graph, ValueKind

_MAX_SPLITS = 160
_MAX_WORK_AT_POLES = 1500  # operations, to close in on poles that lie between the arguments
_SLACK = Fraction(1, 64)  # a range that is this near the truth seldom costs a bit
_MAX_NARROW_BITS = 12
_MAX_REFINED = 400  # nodes in an expression; a longer one keeps its plain range

JUMPS = frozenset(
    ["floor_divide", "remainder", "and", "or", "xor", "left_shift", "right_shift", "table"]
) | {"isqrt", "bitwise_count", "gcd", "modular_power"}

Measure = Callable[[Series], End]


class _Part(NamedTuple):
    """Of a variable's range. They sort with the highest bound first, and then the narrowest."""

    minus_bound: End
    width: End
    low: End
    high: End


def greatest(
    expression: Expression,
    over: Range,
    places: int | None,
    measure: Measure,
    *,
    n_terms: int = 1,
    slack: Fraction = _SLACK,
) -> End:
    """A bound on a measure of the series, by halving whichever part of the range is the worst.

    With `places`, the variable takes only the multiples of `2**-places`. It stops once the bound is
    within `slack`, relatively, of a value that is reached. It is minus infinity if none is defined.
    """
    step = Fraction(0) if places is None else Fraction(1, 1 << places)
    enclose = expression.series if slack else expression.tight_series

    @cache
    def bound_on(low: End, high: End) -> End:
        series = enclose(low, high, n_terms)
        return measure(series) if series else -math.inf

    def part(low: End, high: End) -> _Part:
        return _Part(-bound_on(low, high), high - low, low, high)

    parts, first_bound = [part(over.low, over.high)], bound_on(over.low, over.high)
    reached: End = -math.inf
    most_at_poles = _MAX_WORK_AT_POLES // len(expression.members) if step else 0
    n_splits = n_finite_splits = 0
    while n_finite_splits < _MAX_SPLITS and n_splits < _MAX_SPLITS + most_at_poles:
        minus_bound, _, low, high = parts[0]
        bound = -minus_bound
        if low == high or bound == -math.inf:
            break
        if bound < math.inf:
            reached = max(reached, bound_on(low, low), bound_on(high, high))
            # Halving may not help at all, as for a sine of many turns.
            is_stuck = n_splits == _MAX_SPLITS // 8 and bound == first_bound
            if is_stuck or bound - abs(Fraction(bound)) * slack <= reached:
                break
            n_finite_splits += 1
        n_splits += 1
        middle = (low + high) / 2
        if step:
            middle -= middle % step
        heapq.heapreplace(parts, part(low, middle))
        heapq.heappush(parts, part(middle + step, high))
    return -parts[0].minus_bound


def _minus_least(series: Series) -> End:
    return -series.value.ends[0]


def _most(series: Series) -> End:
    return series.value.ends[1]


def _minus_gap(series: Series) -> End:
    return -math.inf if series.value.is_zero else -abs(series.value).ends[0]


class Bounds:
    """The range of each node, and the one node, if any, of which it is a function.

    It is made and used under `working_bits(n_bits)`.

    Attributes:
        origin: By node, the earliest such node: maybe itself, and None for a constant.
        variable: The same, but not looking back past an operation on numbers that `JUMPS`.
        n_readers: By node, how many operands and outputs it is.
        narrow_inputs: By node, the inputs on which it depends, if they have few bits in all.
    """

    def __init__(self, graph: Graph, n_bits: int) -> None:
        self.graph, self.n_bits = graph, n_bits
        self.origin = self._variables(frozenset())
        self.variable = self._variables(JUMPS)
        self.n_readers = Counter([*graph.results, *(a for node in graph.nodes for a in node.args)])
        self.narrow_inputs = self._narrow_inputs()
        # Intervals forget that two operands are related. That is made good where it matters.
        refined = set(graph.results)
        for position, node in enumerate(graph.nodes):
            refined.update(a for a in node.args if self.variable[a] != self.variable[position])

        self._ranges: list[Range | None] = []
        for position, node in enumerate(graph.nodes):
            if (pole := pole_of(node)) is not None:
                self._refine_gap(node.args[pole])
            operands = [self._ranges[arg] for arg in node.args]
            self._ranges.append(plain_range(node, operands, n_bits))
            if position in refined:
                self.refine(position)

    def _variables(self, stops: frozenset[str]) -> list[int | None]:
        found: list[int | None] = []
        for position, node in enumerate(self.graph.nodes):
            sources = {found[arg] for arg in node.args} - {None}
            is_stop = sources and node.op in stops and node.kind is not ValueKind.TRUTH
            if node.op in ("input", "call", "field") or is_stop or len(sources) > 1:
                found.append(position)
            else:
                found.append(next(iter(sources), None))
        return found

    def _narrow_inputs(self) -> list[tuple[int, ...]]:
        found: list[tuple[int, ...] | None] = []  # None where there are too many
        for position, node in enumerate(self.graph.nodes):
            parts = [(position,)] if node.op == "input" else [found[arg] for arg in node.args]
            if None in parts or node.op == "call":
                found.append(None)
                continue
            inputs = sorted({source for part in parts for source in part or ()})
            details = (self.graph[source].detail for source in inputs)
            n_bits = sum((x.high - x.low).bit_length() for x in details)
            found.append(tuple(inputs) if n_bits <= _MAX_NARROW_BITS else None)
        return [inputs or () for inputs in found]

    def _greatest(self, position: int, measure: Measure, slack: Fraction = _SLACK) -> End:
        """Infinite where halving the variable's range cannot help, or would take too long."""
        variable, own = self.variable[position], self._ranges[position]
        if variable is None or variable == position or own is None:
            return math.inf
        expression, over = Expression(self.graph, position, variable), self._ranges[variable]
        # One operation forgets nothing, but its pole may lie between two of the variable's values.
        fewest = 1 if own.size == math.inf else 2
        is_worth_it = fewest <= len(expression.members) <= _MAX_REFINED
        if not is_worth_it or not over or over.size == math.inf:
            return math.inf
        return greatest(expression, over, self.graph[variable].places, measure, slack=slack)

    def refine(self, position: int, slack: Fraction = _SLACK) -> None:
        """Tighten the range of a function of one variable, to within that share of its ends."""
        if old := self._ranges[position]:
            low = max(old.low, -self._greatest(position, _minus_least, slack))
            high = min(old.high, self._greatest(position, _most, slack))
            new = Range(low, high, old.gap)
            self._ranges[position] = on_grid(new, self.graph[position].places)

    def _refine_gap(self, position: int) -> None:
        old = self._ranges[position]
        if old and not old.gap:
            gap = -self._greatest(position, _minus_gap)
            if 0 < gap < math.inf:
                self._ranges[position] = old._replace(gap=Fraction(gap))

    def unchecked(self, position: int) -> Range | None:
        """A range that may be infinite, or None if the node is nowhere defined."""
        return self._ranges[position]

    def __getitem__(self, position: int) -> FiniteRange:
        """The range of a node that the circuit must hold, which therefore must be finite."""
        if self._is_unbounded(position):
            self.refine(position)
        found = self._ranges[position]
        if found and found.size < math.inf:
            return FiniteRange.of(found)
        if not found:
            reason = f"{self.graph.formula(position)} is not finite for any input: check `bounds`"
            raise self.graph.refusal(position, reason)
        operands = list(filter(self._is_unbounded, self.graph[position].args))
        earlier = self.graph.needed_for(operands[:1])
        first = next(filter(self._is_unbounded, earlier), position)
        raise self.graph.refusal(
            first,
            f"{self.graph.formula(first)} is unbounded, or too large to hold, as far as can be "
            "proven: narrow the inputs with `bounds`, or limit its operand with np.clip",
        )

    def _is_unbounded(self, position: int) -> bool:
        found = self._ranges[position]
        return found is not None and found.size == math.inf
