"""The rules of arithmetic, choices and tables: how each is computed, and shares out its error."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from lfbloqs.arithmetic.signed import width_for
from lfbloqs.functions.graph import MAX_BITS
from lfbloqs.functions.lower.elementary import FUNCTION_RULES
from lfbloqs.functions.lower.fixed import (
    EXACT,
    Fixed,
    aligned,
    places_for,
    raw_range,
    strictly,
    unit,
)
from lfbloqs.functions.lower.integers import INTEGER_RULES
from lfbloqs.functions.lower.logic import Call, Lookup
from lfbloqs.functions.lower.operations import Divide
from lfbloqs.functions.lower.program import Operand, View
from lfbloqs.functions.lower.task import Demand, Rule, Task

_NARROWEST_ROOT = 5  # bits, in a sum of squares
_SECOND_ORDER = Fraction(9, 8)  # covers the product of two errors, as each is capped at an eighth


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


def _exact_root(task: Task, term: Demand) -> int | None:
    """The node of which a term is the square, if that is best summed with other squares.

    Only the sum may read it, and it must be needed exactly. A square may be cheaper as a table if
    its root is narrow, or takes several steps from a few bits.
    """
    (position, allowed), graph, bounds = term, task.graph, task.bounds
    op, args, *_ = graph[position]
    if op != "multiply" or args[0] != args[1] or allowed or bounds.n_readers[position] > 1:
        return None
    root, places = args[0], graph[args[0]].places
    if places is None or width_for(*bounds[root].raw(places)) < _NARROWEST_ROOT:
        return None
    is_one_step = all(graph[arg].op in ("input", "constant") for arg in graph[root].args)
    has_no_table = bounds.origin[root] == root and not bounds.narrow_inputs[root]
    return root if is_one_step or has_no_table else None


def _sum(task: Task) -> Rule:
    positions, signs = zip(*_terms(task))
    share = task.tolerance / (1 + sum(task.weights[position] for position in positions))
    demands = [task.asking(position, share * task.weights[position]) for position in positions]
    roots = {
        i: root
        for i, (demand, is_subtracted) in enumerate(zip(demands, signs))
        if not is_subtracted and (root := _exact_root(task, demand)) is not None
    }
    # Two squares are a few Toffolis cheaper apart, but then hold a register through what follows.
    fewest = 2 if task.few_qubits and task.position not in task.graph.results else 3
    if len(roots) < fewest or len({task.graph[root].places for root in roots.values()}) > 1:
        return task.writer.sum((yield demands), signs, task.range, task.final_places)

    given = yield [(roots[i], EXACT) if i in roots else demand for i, demand in enumerate(demands)]
    name, task.writer.name = task.writer.name, "sum of squares"
    squares = task.writer.sum_of_squares([given[i] for i in roots])
    task.writer.name = name
    others = [i for i in range(len(given)) if i not in roots]
    terms, signs = [squares, *(given[i] for i in others)], (False, *(signs[i] for i in others))
    return task.writer.sum(terms, signs, task.range, task.final_places)


def _multiply(task: Task) -> Rule:
    first, second = (found.size for found in task.ranges)
    if task.node.args[0] == task.node.args[1]:
        allowed = min(task.tolerance / (3 * first * _SECOND_ORDER), first / 8)
        (x,) = yield [task.asking(task.node.args[0], allowed)]
        error = x.error * (2 * first + x.error)
        return task.writer.square(x, error, task.tolerance, task.range, task.final_places)
    a, b = yield task.shared([second * _SECOND_ORDER, first], [first / 8, second / 8])
    error = a.error * (second + b.error) + b.error * first
    return task.writer.product(a, b, error, task.tolerance, task.range, task.final_places)


def _divide(task: Task) -> Rule:
    gap, largest = task.ranges[1].gap, task.ranges[0].size / task.ranges[1].gap
    largest = min(largest, task.range.size)
    shares = task.shared(
        [_SECOND_ORDER / gap, largest * _SECOND_ORDER / gap], [task.ranges[0].size, gap / 9]
    )
    a, b = yield task.exactly() if task.has_short_operands else shares
    error = (a.error + largest * b.error) / (gap - b.error)
    places = places_for(task.alone if task.has_short_operands else task.tolerance - error)
    a, b = aligned(a._replace(places=a.places - places), b)
    low, high = raw_range(task.range, places, error + unit(places))
    low = max(low, 0) if min(a.low, b.low) >= 0 else low
    operation = Divide(max(high, ~low).bit_length())
    return task.writer.emit(operation, [a, b], places, error + unit(places), (low, high))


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


Enclosures = Mapping[tuple[int, ...], tuple[Fraction, Fraction]]
"""By the indices of a table's entry, bounds on it."""


def _nearest_entries(
    values: Enclosures, step: Fraction
) -> tuple[dict[tuple[int, ...], int], Fraction]:
    """In steps, with their error. Fractions are slow, so all go over one denominator."""
    denominators = {end.denominator for ends in values.values() for end in ends}
    denominator = math.lcm(step.denominator, *denominators)
    whole_step, entries, worst = int(step * denominator), {}, 0
    for key, ends in values.items():
        low, high = (end.numerator * (denominator // end.denominator) for end in ends)
        entry, excess = divmod(low + high + whole_step, 2 * whole_step)
        if not excess and entry % 2:  # a tie goes to the even entry
            entry -= 1
        entries[key] = entry
        worst = max(worst, abs(entry * whole_step - low), abs(entry * whole_step - high))
    return entries, strictly(Fraction(worst, denominator))


def tabulated(task: Task, values: Enclosures) -> Callable[[Sequence[Fixed]], Fixed] | None:
    """What writes a table of the node, from bounds on each entry, if those are tight enough."""
    places = MAX_BITS if task.node.places is None else task.node.places
    if task.tolerance:
        # Rounding costs half a place, and the bounds on an entry are a hair apart.
        places = min(places, places_for(task.alone * (2 - unit(20))))
    entries, error = _nearest_entries(values, unit(places))
    if error > task.alone:
        return None
    operation, raw = Lookup(tuple(entries.items())), (min(entries.values()), max(entries.values()))
    return lambda indices: task.writer.emit(operation, indices, places, error, raw)


def _table(task: Task) -> Rule:
    indices = [index.at(0) for index in (yield task.exactly())]
    table = task.node.detail
    choices = (range(max(x.low, -n), min(x.high + 1, n)) for x, n in zip(indices, table.shape))
    entries = ((key, table.at(key)) for key in itertools.product(*choices))
    values = {key: (entry, entry) for key, entry in entries if entry is not None}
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


RULES: dict[str, Callable[[Task], Rule]] = {
    "input": _input,
    "multiply": _multiply,
    "divide": _divide,
    "abs": _absolute,
    "where": _where,
    "table": _table,
    "call": _call,
    "field": _field,
    **dict.fromkeys(["add", "subtract"], _sum),
    **dict.fromkeys(["minimum", "maximum"], _extreme),
    **INTEGER_RULES,
    **FUNCTION_RULES,
}
