"""A proven range for each node of a graph, over the inputs on which the node is defined."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from lfbloqs.functions.bound.series import End, Expression, Series, apply, ends, interval
from lfbloqs.functions.graph import Graph, Kind, Node

_MAX_SPLITS = 160
_MAX_NARROW_BITS = 12
_MAX_REFINED = 400  # nodes in an expression; a longer one keeps its plain range

JUMPS = frozenset(
    "floor_divide remainder and or xor left_shift right_shift isqrt table".split()  # noqa: SIM905
)


class Range(NamedTuple):
    """`low <= value <= high`, and a value that is not zero is at least `gap` in size."""

    low: End
    high: End
    gap: Fraction = Fraction(0)

    @property
    def size(self) -> End:
        return max(self.high, -self.low)

    def nonzero_parts(self) -> list["Range"]:
        parts = (
            Range(self.low, min(self.high, -self.gap)),
            Range(max(self.low, self.gap), self.high),
        )
        return [part for part in parts if part.low <= part.high and part.size]

    def raw(self, places: int) -> tuple[int, int]:
        """The first and last multiples of `2**-places` in it, as integers."""
        unit = Fraction(2) ** -places
        return math.ceil(self.low / unit), math.floor(self.high / unit)


def _on_grid(found: Range, places: int | None) -> Range | None:
    low, high, gap = found
    if places is not None:
        unit = Fraction(1, 1 << places)
        low = low if isinstance(low, float) else math.ceil(low / unit) * unit
        high = high if isinstance(high, float) else math.floor(high / unit) * unit
        gap = max(gap, unit)
    return Range(low, high, max(gap, low, -high)) if low <= high else None


def _gap(node: Node, args: Sequence[Range]) -> Fraction:
    gaps = [arg.gap for arg in args]
    if node.op in ("abs", "minimum", "maximum", "where"):
        return min(gaps[node.op == "where" :])
    if node.op == "multiply":
        return ends(interval(gaps[0]) * interval(gaps[1]))[0]
    if node.op == "divide":
        return ends(interval(gaps[0]) / interval(0, args[1].size))[0] if gaps[0] else gaps[0]
    if node.op in ("sqrt", "power", "tanh", "arctan", "arcsin") and gaps[0]:
        image = apply(node, [[interval(gaps[0], max(gaps[0], args[0].size))]])
        return max(Fraction(0), ends(image[0])[0]) if image else Fraction(0)
    if node.op in ("add", "subtract"):
        a, b = args
        b_low, b_high = (b.low, b.high) if node.op == "add" else (-b.high, -b.low)
        if min(a.low, b_low) >= 0 or max(a.high, b_high) <= 0 or not (a.size and b.size):
            return min((arg.gap for arg in args if arg.size), default=Fraction(0))
    if node.op == "table":
        return min(filter(None, map(abs, filter(None, node.detail.entries))), default=Fraction(0))
    return Fraction(0)


def pole_of(node: Node) -> int | None:
    """Which operand, if any, must not be zero."""
    if node.op in ("divide", "floor_divide", "remainder"):
        return 1
    return 0 if node.op in ("log", "log2") or (node.op == "power" and node.detail < 0) else None


def plain_range(node: Node, args: Sequence[Range | None]) -> Range | None:
    """A node's range from those of its operands alone. None if it is nowhere defined."""
    if node.op in ("input", "field"):
        unit = Fraction(1, 1 << (node.places or 0))
        return _on_grid(Range(node.detail.low * unit, node.detail.high * unit), node.places)
    if node.op == "call":
        width = sum(register.total_bits() for register in node.detail.signature.rights())
        return Range(Fraction(0), Fraction(2**width - 1))
    if node.op == "constant":
        return None if node.detail is None else Range(node.detail, node.detail, abs(node.detail))

    cases, pole = [list(args)], pole_of(node)
    if pole is not None and (whole := args[pole]):
        cases = [[*args[:pole], part, *args[pole + 1 :]] for part in whole.nonzero_parts()]
    images = []
    for case in cases:
        series = [arg and [interval(arg.low, arg.high)] for arg in case]
        is_square = node.op == "multiply" and node.args[0] == node.args[1]
        if image := apply(node, series[:1] * 2 if is_square else series):
            images.append(ends(image[0]))
    if not images:
        return None
    low, high = min(low for low, _ in images), max(high for _, high in images)
    if node.op == "remainder" and node.places is not None and (divisor := args[1]):
        unit = Fraction(1, 1 << node.places)  # a remainder never reaches its divisor
        low, high = max(low, min(0, divisor.low + unit)), min(high, max(0, divisor.high - unit))
    gap = _gap(node, [arg or Range(0, 0, Fraction(1)) for arg in args])
    return _on_grid(Range(low, high, gap), node.places)


def greatest(
    expression: Expression,
    over: Range,
    places: int | None,
    measure: Callable[[Series], End],
    n: int = 1,
) -> End:
    """A bound on a measure of the series, by halving whichever piece of the range is the worst.

    With `places`, the variable takes only the multiples of `2**-places`.
    """
    unit = Fraction(1, 1 << (places or 0)) if places is not None else 0
    pieces: list[tuple[End, End, End, End]] = []
    reached = -math.inf

    @cache
    def bound(low: End, high: End) -> End:
        series = expression.series(low, high, n)
        return measure(series) if series else -math.inf

    def push(low: End, high: End) -> None:
        heapq.heappush(pieces, (-bound(low, high), high - low, low, high))

    push(over.low, over.high)
    first = pieces[0][0]
    for n_splits in range(_MAX_SPLITS):
        worst, _, low, high = pieces[0]
        if n_splits == _MAX_SPLITS // 8 and -math.inf < worst == first:
            break  # halving does not help, as for a sine of many turns
        reached = max(reached, bound(low, low), bound(high, high))
        is_tight = math.inf > -worst and -worst <= reached + abs(worst) / 64 > -math.inf
        if low == high or worst == math.inf or is_tight:
            break
        heapq.heappop(pieces)
        middle = (low + high) // (2 * unit) * unit if unit else (low + high) / 2
        push(low, middle)
        push(middle + unit, high)
    return -pieces[0][0]


class Bounds:
    """The range of each node, and the one node, if any, of which it is a function.

    Attributes:
        origin: By node, the earliest such node: maybe itself, and None for a constant.
        variable: The same, but not looking back past an operation on numbers that `JUMPS`.
        n_readers: By node, how many operands and outputs it is.
        narrow_inputs: By node, the inputs on which it depends, if they have few bits in all.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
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
            self._ranges.append(plain_range(node, [self._ranges[arg] for arg in node.args]))
            if position in refined:
                self._refine(position)

    def _variables(self, stops: frozenset[str]) -> list[int | None]:
        found: list[int | None] = []
        for position, node in enumerate(self.graph.nodes):
            sources = {found[arg] for arg in node.args} - {None}
            is_stop = sources and node.op in stops and node.kind is not Kind.TRUTH
            is_own = node.op in ("input", "call", "field") or is_stop
            found.append(position if is_own or len(sources) > 1 else next(iter(sources), None))
        return found

    def _narrow_inputs(self) -> list[tuple[int, ...]]:
        found: list[Any] = []  # None where there are too many
        for position, node in enumerate(self.graph.nodes):
            parts = [(position,)] if node.op == "input" else [found[arg] for arg in node.args]
            if None in parts or node.op == "call":
                found.append(None)
                continue
            inputs = sorted({source for part in parts for source in part})
            details = (self.graph[source].detail for source in inputs)
            n_bits = sum((x.high - x.low).bit_length() for x in details)
            found.append(tuple(inputs) if n_bits <= _MAX_NARROW_BITS else None)
        return [inputs or () for inputs in found]

    def _greatest(self, position: int, *measures: Callable[[Series], End]) -> list[End] | None:
        """None where halving the variable's range cannot help, or would take too long."""
        variable, own = self.variable[position], self._ranges[position]
        if variable is None or variable == position or own is None:
            return None
        expression, over = Expression(self.graph, position, variable), self._ranges[variable]
        # One operation forgets nothing, but its pole may lie between two of the variable's values.
        fewest = 1 if own.size == math.inf else 2
        if (
            not over
            or over.size == math.inf
            or not fewest <= len(expression.members) <= _MAX_REFINED
        ):
            return None
        return [greatest(expression, over, self.graph[variable].places, m) for m in measures]

    def _refine(self, position: int) -> None:
        found = self._greatest(position, lambda s: -ends(s[0])[0], lambda s: ends(s[0])[1])
        if found and (old := self._ranges[position]):
            new = Range(max(old.low, -found[0]), min(old.high, found[1]), old.gap)
            is_defined = -math.inf not in found
            self._ranges[position] = (
                _on_grid(new, self.graph[position].places) if is_defined else None
            )

    def _refine_gap(self, position: int) -> None:
        def minus_gap(series: Series) -> End:
            return -math.inf if series[0] == 0 else -ends(abs(series[0]))[0]

        old = self._ranges[position]
        if old and not old.gap and (found := self._greatest(position, minus_gap)):
            self._ranges[position] = old._replace(gap=-found[0]) if found[0] > -math.inf else old

    def unchecked(self, position: int) -> Range | None:
        """A range that may be infinite, or None if the node is nowhere defined."""
        return self._ranges[position]

    def __getitem__(self, position: int) -> Range:
        """The range of a node that the circuit must hold, which therefore must be finite."""
        if (found := self._ranges[position]) and found.size == math.inf:
            self._refine(position)
            found = self._ranges[position]
        if found and found.size < math.inf:
            return found
        if not found:
            reason = f"{self.graph.formula(position)} is not finite for any input: check `bounds`"
            raise self.graph.refusal(position, reason)
        for arg in self.graph[position].args:  # name the first operation that is unbounded
            if (inner := self._ranges[arg]) and inner.size == math.inf:
                position = next(
                    member
                    for member in self.graph.needed_for([arg])
                    if (inner := self._ranges[member]) and inner.size == math.inf
                )
                break
        raise self.graph.refusal(
            position,
            f"{self.graph.formula(position)} is unbounded, or too large to hold, as far as can be "
            "proven: narrow the inputs with `bounds`, or limit its operand with np.clip",
        )
