"""Rough Toffoli counts of nodes that are not yet lowered, for choosing how to compute them."""

import math
from collections.abc import Sequence
from fractions import Fraction

from lfbloqs.arithmetic.lookup import full_table_cost
from lfbloqs.functions.bound.ranges import Range
from lfbloqs.functions.fit.costs import Goal
from lfbloqs.functions.lower.fixed import places_for
from lfbloqs.functions.lower.task import Task

_GUARD_BITS = 2  # that a rounded node has beyond the tolerance
_MOST_NODES_COUNTED = 200
_VERY_MANY = 10**6  # in place of an estimate that is infinite


def table_toffolis(n_entries: int, width: float) -> int:
    return full_table_cost(n_entries, int(max(1, min(width - 1, n_entries))))[0]


def width_of_node(task: Task, position: int) -> float:
    """About how many bits it would have, on the way to the task's result."""
    found, places = task.bounds.unchecked(position) or Range(0, 0), task.graph[position].places
    if found.size in (0, math.inf):
        return float(found.size)
    choices = [] if places is None else [places]
    if task.tolerance:
        choices.append(places_for(task.tolerance) + _GUARD_BITS)
    elif task.margin:
        choices.append(places_for(task.margin) + _GUARD_BITS)
    return max(1, min(choices, default=0) + 1 - places_for(Fraction(found.size)))


def _toffolis_of_a_jump(task: Task, position: int, width: float) -> float:
    """With no margin it has no rule of its own, and is a table of where its one variable jumps."""
    if position in (task.position, task.bounds.origin[position]):
        return math.inf
    return 8 * 2 ** min(width, 12)  # a search of about eight steps for each of its values


def _toffolis_of(task: Task, position: int) -> float:
    """By its own rule, from the widths of its result and its operands."""
    graph = task.graph
    op, args, detail, _, places = graph[position]
    own, *widths = (width_of_node(task, member) for member in (position, *args))
    constants = [graph[arg].detail or 0 for arg in args if graph[arg].op == "constant"]
    n_ones = min((Fraction(value).numerator.bit_count() for value in constants), default=0)
    if math.inf in (own, *widths):
        return math.inf
    if graph.jumps_when_rounded(position) and not task.margin:
        return _toffolis_of_a_jump(task, position, own)
    if op in ("multiply", "floor_divide", "remainder") and n_ones == 1:
        return own * own / 6 if places is None else 0  # a shift, unless the constant is a ratio
    if op == "multiply" and constants:
        return own * min(n_ones, own / 3) / 2
    if op == "multiply":
        return 0.6 * math.prod(widths)  # truncation leaves out nearly half
    if op == "divide":
        return own * widths[1]
    if op in ("floor_divide", "remainder"):
        return max(1, widths[0] - widths[1]) * widths[1]
    if op in ("sqrt", "isqrt"):
        return own * own / 2
    if op in ("less", "equal"):
        return max(widths) - 2
    if op == "gcd":
        return 6 * min(widths) * max(widths)
    if op == "modular_power":
        return 3 * widths[1] * own * own
    if op == "table":
        return table_toffolis(len(detail.entries), own)
    if places is None and len(args) == 1 and op != "abs":
        return 200 + 3 * own * own  # it would be fitted anyway, after its operand
    return max(widths, default=0) * (2 if op in ("minimum", "maximum") else 1)


def toffolis_one_by_one(task: Task, members: Sequence[int]) -> float:
    """What the members cost by their own rules, but for those that are needed in any case."""
    total, used = 0.0, {task.position}
    for member in reversed(members):
        is_only_ours = member == task.position or member not in task.demanded
        if member in used and is_only_ours:
            used.update(task.graph[member].args)
            if task.bounds.origin[member] is not None:
                total += _toffolis_of(task, member)
    return total


def fit_goal(task: Task, variable: int, tolerance: Fraction) -> Goal:
    """For a polynomial of this variable. The rest of the circuit is taken to be the variable's."""
    graph = task.graph
    is_rounded_for_an_output = task.final_places is not None and tolerance == task.alone
    is_output = is_rounded_for_an_output and graph.results == [task.position]
    if not task.few_qubits:
        return Goal(is_output)
    earlier = graph.needed_for([variable], most=_MOST_NODES_COUNTED)
    toffolis = sum(_toffolis_of(task, p) for p in earlier if task.bounds.origin[p] is not None)
    qubits = graph.n_input_bits + width_of_node(task, task.position)
    if graph[variable].op != "input":
        qubits += width_of_node(task, variable)
    others = (round(min(count, _VERY_MANY)) for count in (2 * toffolis, qubits))
    return Goal(is_output, True, *others)
