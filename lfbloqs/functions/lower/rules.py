"""How each operation is computed alone, and how it shares out its error.

A rule is a generator with two halves. Going backwards through the graph, it is given the error
allowed in its result, and yields the error that it allows in each operand. Going forwards, it is
sent those operands, writes its instructions, and returns its result with the error that it has.
"""

import itertools
import math
from collections.abc import Callable, Container, Generator, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from qualtran import QFxp, Register

from lfbloqs.functions.bound.ranges import Bounds, Range, pole_of
from lfbloqs.functions.bound.series import Expression, ends, iv, size
from lfbloqs.functions.fit.segments import Grid, fit
from lfbloqs.functions.graph import MAX_BITS, Node
from lfbloqs.functions.lower.fixed import (
    EXACT,
    Fixed,
    aligned,
    places_for,
    raw_range,
    strictly,
    unit,
)
from lfbloqs.functions.lower.operations import Bitwise, Call, Compare, Divide, Lookup, Root, Shift
from lfbloqs.functions.lower.program import Operand, View
from lfbloqs.functions.lower.writer import Writer
from lfbloqs.functions.trace.run import trace

Demand = tuple[int, Fraction]
"""A node, and the error allowed in it."""
Rule = Generator[Sequence[Demand], Sequence[Fixed], Fixed]

_MARGIN = Fraction(9, 8)  # for the terms of second order, since an error is capped at an eighth


class Task(NamedTuple):
    """One node to compute.

    Attributes:
        tolerance: The result must be exact, or off by less than this.
        weights: By node, about how many roundings go into it. Errors are shared in proportion.
        final_places: The output's places, if nothing but an output needs this result. It may then
            come already rounded to those, and off by less than one.
        demanded: The nodes that later ones have asked for, and that are computed in any case.
    """

    bounds: Bounds
    writer: Writer
    weights: Sequence[int]
    few_qubits: bool
    position: int
    tolerance: Fraction
    final_places: int | None
    demanded: Container[int]

    @property
    def node(self) -> Node:
        return self.bounds.graph[self.position]

    @property
    def range(self) -> Range:
        return self.bounds[self.position]

    @property
    def ranges(self) -> list[Range]:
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
        places = self.bounds.graph[arg].places
        if not allowed or (places is not None and allowed <= unit(places)):
            return arg, EXACT
        step = unit(places_for(allowed) + 16)  # keeps the fractions short
        return arg, allowed // step * step

    @property
    def alone(self) -> Fraction:
        """The tolerance of a circuit that has exact operands, and rounds once at its end."""
        return self.tolerance if self.final_places is None else unit(self.final_places)

    @property
    def has_short_operands(self) -> bool:
        places = [self.bounds.graph[arg].places for arg in self.node.args]
        return all(p is not None and p <= places_for(self.tolerance) for p in places)


def _input(task: Task) -> Rule:
    yield []
    source = task.node.detail
    operand = Operand(source.number, (View(0, source.low, source.high),))
    return Fixed(operand, task.node.places or 0)


def _terms(task: Task) -> list[tuple[int, bool]]:
    """The terms of a sum and whether each is subtracted, through sums that only it reads."""
    bounds, terms, waiting = task.bounds, [], [(task.position, False)]
    while waiting:
        position, is_negated = waiting.pop()
        op, args, *_ = bounds.graph[position]
        is_part = bounds.n_readers[position] == 1 and bounds.variable[position] == position
        if op in ("add", "subtract") and (position == task.position or is_part):
            waiting += [(args[1], is_negated != (op == "subtract")), (args[0], is_negated)]
        else:
            terms.append((position, is_negated))
    return terms


def _sum(task: Task) -> Rule:
    positions, signs = zip(*_terms(task))
    share = task.tolerance / (1 + sum(task.weights[position] for position in positions))
    terms = yield [task.asking(p, share * task.weights[p]) for p in positions]
    return task.writer.sum(terms, signs, task.range, task.final_places)


def _multiply(task: Task) -> Rule:
    first, second = (found.size for found in task.ranges)
    if task.node.args[0] == task.node.args[1]:
        allowed = min(task.tolerance / (3 * first * _MARGIN), first / 8)
        (x,) = yield [task.asking(task.node.args[0], allowed)]
        error = x.error * (2 * first + x.error)
        return task.writer.square(x, error, task.tolerance, task.range, task.final_places)
    a, b = yield task.shared([second * _MARGIN, first], [first / 8, second / 8])
    error = a.error * (second + b.error) + b.error * first
    return task.writer.product(a, b, error, task.tolerance, task.range, task.final_places)


def _divide(task: Task) -> Rule:
    gap, largest = task.ranges[1].gap, task.ranges[0].size / task.ranges[1].gap
    largest = min(largest, task.range.size)
    shares = task.shared([_MARGIN / gap, largest * _MARGIN / gap], [task.ranges[0].size, gap / 9])
    a, b = yield task.exactly() if task.has_short_operands else shares
    error = (a.error + largest * b.error) / (gap - b.error)
    places = places_for(task.alone if task.has_short_operands else task.tolerance - error)
    a, b = aligned(a._replace(places=a.places - places), b)
    low, high = raw_range(task.range, places, error + unit(places))
    low = max(low, 0) if min(a.low, b.low) >= 0 else low
    operation = Divide(max(high, ~low).bit_length())
    return task.writer.emit(operation, [a, b], places, error + unit(places), (low, high))


def _floor_divide(task: Task) -> Rule:
    a, b = yield task.exactly()
    is_remainder = task.node.op == "remainder"
    if b.is_constant and b.low == 1:  # a power of two
        if not is_remainder:
            return a._replace(places=a.places - b.places).at(0)._replace(error=EXACT)
        a = a.at(max(a.places, b.places))
        return a.viewed(View(0, 0, 2 ** (a.places - b.places) - 1))
    a, b = aligned(a, b)
    if is_remainder:
        quotient = math.ceil(task.ranges[0].size / task.ranges[1].gap)
    else:
        quotient = int(task.range.size)
    operation = Divide(quotient.bit_length(), is_remainder)
    return task.writer.emit(operation, [a, b], a.places * is_remainder, EXACT, None, task.range)


def _isqrt(task: Task) -> Rule:
    (x,) = yield task.exactly()
    return task.writer.emit(Root(), [x.at(0)], 0, EXACT, None, task.range)


def _absolute(task: Task) -> Rule:
    (x,) = yield [task.asking(task.node.args[0], task.tolerance)]
    return task.writer.absolute(x)


def _extreme(task: Task) -> Rule:
    a, b = yield [task.asking(arg, task.tolerance) for arg in task.node.args]
    return task.writer.extreme(task.node.op, a, b)


def _where(task: Task) -> Rule:
    chooser, *branches = task.node.args
    condition, a, b = yield [(chooser, EXACT), *(task.asking(x, task.tolerance) for x in branches)]
    if task.final_places is not None and max(a.error, b.error) > task.tolerance:
        a, b = (task.writer.rounded(x, min(x.places, task.final_places)) for x in (a, b))
    return task.writer.select(condition.at(0), a, b, task.range)


def _compare(task: Task) -> Rule:
    operands = yield task.exactly()
    return task.writer.emit(Compare(task.node.op), aligned(*operands), 0, EXACT, (0, 1))


def _bitwise(task: Task) -> Rule:
    operands = yield task.exactly()
    integers = [x.at(0) for x in operands]
    return task.writer.emit(Bitwise(task.node.op), integers, 0, EXACT, None, task.range)


def _shift(task: Task) -> Rule:
    x, count = (operand.at(0) for operand in (yield task.exactly()))
    is_left, width = task.node.op == "left_shift", x.largest.bit_length() + 1
    count = count.within(Range(0, count.high))
    if not is_left and count.high > 2 * width:
        count = task.writer.extreme("minimum", count, Fixed.constant(width))
    return task.writer.emit(Shift(is_left, count.high), [x, count], 0, EXACT, None, task.range)


def tabulated(
    task: Task, values: dict[tuple[int, ...], tuple[Fraction, Fraction]]
) -> Callable[[Sequence[Fixed]], Fixed] | None:
    """What writes a table of the node, from bounds on each entry, if those are tight enough."""
    places = MAX_BITS if task.node.places is None else task.node.places
    if task.tolerance:
        places = min(places, places_for(task.alone * (2 - unit(20))))
    step = unit(places)
    entries = {key: round((low + high) / 2 / step) for key, (low, high) in values.items()}
    error = strictly(max(abs(entries[key] * step - end) for key in values for end in values[key]))
    if error > task.alone:
        return None
    operation, raw = Lookup(tuple(entries.items())), (min(entries.values()), max(entries.values()))
    return lambda indices: task.writer.emit(operation, indices, places, error, raw)


def _table(task: Task) -> Rule:
    indices = [index.at(0) for index in (yield task.exactly())]
    table = task.node.detail
    choices = (range(max(x.low, -n), min(x.high + 1, n)) for x, n in zip(indices, table.shape))
    values = {key: (table.at(key),) * 2 for key in itertools.product(*choices)}
    values = {key: entry for key, entry in values.items() if entry[0] is not None}
    write = tabulated(task, values) if values else None
    return write(indices) if write else Fixed.constant(0)


def _call(task: Task) -> Rule:
    operands = yield task.exactly()
    registers = (r for r in task.node.detail.signature.lefts() for _ in r.all_idxs())
    raw = [x.at(getattr(r.dtype, "num_frac", 0)) for x, r in zip(operands, registers)]
    return task.writer.emit(Call(task.node.detail), raw, 0, EXACT, None, task.range)


def _field(task: Task) -> Rule:
    (packed,) = yield task.exactly()
    source = task.node.detail
    field = packed.viewed(View(-source.start, source.low, source.high))
    return field._replace(places=task.node.places or 0)


_DOMAINS = {"sqrt": (0, math.inf), "power": (0, math.inf), "arcsin": (-1, 1), "arccos": (-1, 1)}


def _argument(task: Task) -> tuple[Range, Fraction]:
    """For an elementary function: the range of its argument, and the error that it can bear.

    That error costs at most half the tolerance. The bounded functions have slopes up to 1. The
    others are steepest at an end, maybe infinitely, so it is enough to look at the ends.
    """
    (whole,), op = task.ranges, task.node.op
    first, last = _DOMAINS.get(op, (-math.inf, math.inf))
    low = max(whole.low, whole.gap if pole_of(task.node) == 0 else first)
    used = Range(low, min(whole.high, last))
    if op in ("sin", "cos", "tanh", "arctan"):
        return used, unit(places_for(task.tolerance / 2))
    expression = Expression(task.bounds.graph, task.position, task.node.args[0])

    def is_bearable(error: Fraction) -> bool:
        low, high = max(used.low - error, first), min(used.high + error, last)
        if op == "tan" and size((expression.series(low, high) or [iv.inf])[0]) == math.inf:
            return False
        windows = (low, min(low + error, high)), (max(high - error, low), high)
        images = [expression.series(*window) for window in windows]
        return all(image and size(image[0].delta) <= task.tolerance / 2 for image in images)

    for places in range(places_for(used.size + 1), 2 * iv.prec):
        if is_bearable(unit(places)):
            return used, unit(places)
    return used, EXACT


def _argument_of(
    task: Task, bearable: Fraction
) -> Generator[Sequence[Demand], Sequence[Fixed], Fixed]:
    """The operand of an elementary function, kept inside its domain if it is rounded."""
    arg = task.node.args[0]
    if not bearable and task.bounds.graph[arg].places is None:
        raise task.bounds.graph.refusal(
            task.position,
            f"the error of {task.node.op} cannot be bounded, since its operand is rounded and may "
            "come near a pole: narrow the inputs with `bounds`, or limit the operand with np.clip",
        )
    (x,) = yield [task.asking(arg, bearable)]
    for op, end in zip(("maximum", "minimum"), _DOMAINS.get(task.node.op, ())):
        if x.error and end < math.inf:
            x = task.writer.extreme(op, x, Fixed.constant(int(end)))
    return x


def _sqrt(task: Task) -> Rule:
    x = yield from _argument_of(task, EXACT if task.has_short_operands else _argument(task)[1])
    error = task.tolerance / 2 if x.error else EXACT
    places = places_for(task.alone if task.has_short_operands else task.tolerance - error)
    radicand = x.at(2 * places)
    raw = 0, math.isqrt(max(radicand.high, 0))
    return task.writer.emit(Root(), [radicand], places, error + unit(places), raw, task.range)


@cache
def _of_turns(op: str) -> Expression:
    def function(t: Any) -> Any:
        return getattr(np, op)(8 * np.arctan(t.constant(1)) * t)

    graph = trace(function, [Register("t", QFxp(8, 8))], {})
    return Expression(graph, len(graph.nodes) - 1, 0)


def _elementary(task: Task) -> Rule:
    """A piecewise polynomial of the operand. A sine of many turns first drops the whole ones."""
    used, bearable = _argument(task)
    expression = Expression(task.bounds.graph, task.position, task.node.args[0])
    if task.node.op in ("sin", "cos") and used.high - used.low > 13:
        x = yield from _argument_of(task, bearable / 4)
        per_radian = Range(*ends(1 / (2 * iv.pi)))
        factor = Fixed.near(per_radian, bearable / 64 / (used.size + bearable))
        assert factor is not None
        error = x.error * per_radian.high + factor.error * (used.size + bearable)
        turns = task.writer.product(
            factor, x, error, bearable / 8, Range(-used.size / 6, used.size / 6)
        )
        turns = turns.at(max(turns.places, 1))
        x, expression = turns.viewed(View(0, 0, 2**turns.places - 1)), _of_turns(task.node.op)
    else:
        x = (yield from _argument_of(task, bearable)).within(used)
    error = task.tolerance / 2 if x.error else EXACT
    grid = Grid(x.low, x.high, x.places)
    found = fit(expression, grid, task.tolerance - error, math.inf, few_qubits=task.few_qubits)
    if not found:
        raise task.bounds.graph.refusal(
            task.position,
            f"{task.bounds.graph.formula(task.position)} is too large to compile: no piecewise "
            f"polynomial that we try is within 2**-{places_for(task.tolerance)} of it. "
            "Lower `precision`, or narrow the inputs with `bounds`",
        )
    return task.writer.emit(found, [x], found.places, task.tolerance, None, task.range)


RULES: dict[str, Callable[[Task], Rule]] = {
    "input": _input,
    "multiply": _multiply,
    "divide": _divide,
    "sqrt": _sqrt,
    "isqrt": _isqrt,
    "abs": _absolute,
    "where": _where,
    "table": _table,
    "call": _call,
    "field": _field,
    **dict.fromkeys(["add", "subtract"], _sum),
    **dict.fromkeys(["floor_divide", "remainder"], _floor_divide),
    **dict.fromkeys(["minimum", "maximum"], _extreme),
    **dict.fromkeys(["less", "equal"], _compare),
    **dict.fromkeys(["and", "or", "xor"], _bitwise),
    **dict.fromkeys(["left_shift", "right_shift"], _shift),
    **dict.fromkeys(["power", "exp", "log", "log2", "sin", "cos", "tan", "tanh"], _elementary),
    **dict.fromkeys(["arcsin", "arccos", "arctan"], _elementary),
}
