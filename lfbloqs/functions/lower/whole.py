"""A subexpression computed whole: by a table of narrow values, or a piecewise polynomial of one.

Its operations then have no circuits of their own. Its *sources* are the nodes that it reads.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial

from flint import arb

from lfbloqs.functions.bound.bounds import greatest
from lfbloqs.functions.bound.expression import Expression, evaluate
from lfbloqs.functions.bound.intervals import EXACT_BITS, Interval, size_of, working_bits
from lfbloqs.functions.bound.ranges import Range
from lfbloqs.functions.bound.series import Series
from lfbloqs.functions.fit.pieces import Grid
from lfbloqs.functions.fit.segments import fit
from lfbloqs.functions.lower.elementary import FUNCTION_RULES
from lfbloqs.functions.lower.estimates import (
    fit_goal,
    table_toffolis,
    toffolis_one_by_one,
    width_of_node,
)
from lfbloqs.functions.lower.fixed import EXACT, Fixed, places_for, raw_range, unit
from lfbloqs.functions.lower.rules import tabulated
from lfbloqs.functions.lower.task import Rule, Task

_MAX_TABLE = 1 << 13
_MAX_TABLE_WORK = 200_000  # operations on intervals
_NEGLIGIBLE = Fraction(1, 32)  # of a tolerance
_WORTH_FOLDING = 16  # arguments on either side of zero
_MOST_WIDENINGS = 4
_NEEDLESS_PLACES = 8  # beyond the tolerance: an exact variable with more is worth rounding
_CHEAP = 100  # Toffolis: no polynomial is worth trying against less


def _reading(task: Task, expression: Expression, grid: Grid) -> tuple[Grid, bool]:
    """An even function is computed from the absolute value, on half the arguments."""
    is_folded = min(-grid.low, grid.high) > _WORTH_FOLDING and expression.is_even
    return (Grid(0, max(grid.high, -grid.low), grid.places) if is_folded else grid), is_folded


def _name(task: Task, sources: Sequence[int]) -> str:
    """The formula, or where that is too long to show any function, the functions in it."""
    graph = task.graph
    text = graph.formula(task.position, sources[0] if len(sources) == 1 else None)
    if "..." not in text:
        return text
    ops = (graph[member].op for member in graph.needed_for([task.position], sources))
    functions = dict.fromkeys(op for op in ops if op in FUNCTION_RULES and op != "power")
    if functions and not any(function in text for function in functions):
        text = f"formula with {', '.join(functions)}"
    labels = (graph[s].detail.label if graph[s].op == "input" else "t" for s in sources)
    names = dict.fromkeys(label.partition("[")[0] for label in labels)
    return f"{text} of {', '.join(names)}"


def _rule(
    task: Task,
    grids: dict[int, Grid],
    allowed: Fraction,
    fold: Callable[[Fixed], Fixed] | None,
    write: Callable[[Sequence[Fixed]], Fixed],
) -> Rule:
    """Ask for the sources, each off by less than `allowed`, and give them to `write` on the grids.

    Its error already counts theirs. `fold` takes the size of the argument of an even function.
    """
    given = yield [(source, allowed) for source in grids]
    task.writer.name, operands = _name(task, list(grids)), []
    for x, (low, high, places) in zip(given, grids.values()):
        x = fold(x.at(places)) if fold else x.at(places)
        on_grid = Range(low * unit(places), high * unit(places))
        operands.append(x._replace(error=EXACT).within(on_grid))
    return write(operands)


def _exact_grid(task: Task, variable: int) -> Grid | None:
    found, places = task.bounds.unchecked(variable), task.graph[variable].places
    if not found or found.size == math.inf or places is None:
        return None
    return Grid(*found.raw(places), places)


def _table(task: Task, grids: dict[int, Grid]) -> Rule | None:
    """Of the exact nodes that have these grids."""
    graph, (first, *others) = task.graph, grids
    expression, is_folded = Expression(graph, task.position, first), False
    if not others:
        grids[first], is_folded = _reading(task, expression, grids[first])
    members = graph.needed_for([task.position], grids)
    choices = [
        {raw: Series(Interval(arb((raw, -places)))) for raw in range(low, high + 1)}
        for low, high, places in grids.values()
    ]
    is_exact = all(graph[member].places is not None for member in members)
    values = {}
    with working_bits(EXACT_BITS if is_exact else task.bounds.n_bits):
        for key in itertools.product(*choices):
            given = {source: its[raw] for source, its, raw in zip(grids, choices, key)}
            if series := evaluate(graph, members, given)[task.position]:
                low, high = series.value.ends
                if math.inf in (-low, high):
                    return None
                values[key] = Fraction(low), Fraction(high)
    write = tabulated(task, values) if values else None
    return write and _rule(task, grids, EXACT, task.writer.absolute if is_folded else None, write)


def _steepest(expression: Expression, over: Range) -> Fraction | None:
    """A bound on the slope, or None if there is none."""
    slope = greatest(expression, over, None, lambda series: size_of(series.term(1)), n_terms=2)
    return Fraction(slope) if 0 <= slope < math.inf else None


def _rounded_argument(task: Task, expression: Expression) -> tuple[Grid, Fraction] | None:
    """A grid for the variable and its error, such that the result moves by half the tolerance."""
    found = task.bounds.unchecked(expression.variable)
    if not found or found.size == math.inf:
        return None
    error = EXACT
    for _ in range(_MOST_WIDENINGS):  # the slope must also hold where rounding takes the variable
        steepest = _steepest(expression, Range(found.low - error, found.high + error))
        if steepest is None:
            return None
        if error and steepest * error <= task.tolerance / 2:
            places = places_for(error / 2)
            return Grid(*raw_range(found, places, error), places), error
        # It is below 1 however flat the function, with a little to spare for the wider range.
        error = unit(places_for(task.tolerance / (2 * steepest + task.tolerance) * 15 / 16))
    return None


def _polynomial(task: Task, expression: Expression, ceiling: float) -> Rule | None:
    """Of the exact variable, or of a rounded one if it has no last place or needlessly many."""
    variable = task.graph[expression.variable]
    grid, error = _exact_grid(task, expression.variable), EXACT
    is_long = (
        grid
        and grid.places > places_for(task.tolerance) + _NEEDLESS_PLACES
        and variable.op != "input"
    )
    if not grid or is_long:
        rounded = _rounded_argument(task, expression)
        if rounded and (not grid or rounded[0].places < grid.places):
            grid, error = rounded
    if not grid:
        return None
    grid, is_folded = _reading(task, expression, grid)
    own, reserved = task.beside(task.tolerance / 2 if error else EXACT)
    fold, step = task.writer.absolute if is_folded else None, unit(grid.places)
    if is_folded and step < own and not reserved:  # one step short may do, and is free
        steepest = _steepest(expression, Range(0, grid.high * step))
        if steepest is not None and steepest * step <= own * _NEGLIGIBLE:
            fold, reserved = task.writer.inverted_if_negative, steepest * step
    goal = fit_goal(task, expression.variable, own)
    found = fit(expression, grid, own, goal=goal, ceiling=ceiling, reserved=reserved)
    if not found:
        return None
    write = partial(
        task.writer.emit, found, places=found.places, error=task.alone, exact=task.range
    )
    return _rule(task, {expression.variable: grid}, error / 2, fold, write)


def _steps(task: Task, variable: int, ceiling: float) -> Rule | None:
    """An exact value that is constant between jumps, which interval arithmetic must locate.

    A fit that is off by less than the last place of such a value is that value.
    """
    grid, places = _exact_grid(task, variable), task.node.places
    if not grid or places is None:
        return None
    expression = Expression(task.graph, task.position, variable)
    grid, is_folded = _reading(task, expression, grid)
    found = fit(
        expression, grid, unit(places), goal=fit_goal(task, variable, EXACT), ceiling=ceiling
    )
    if not found:
        return None
    write = partial(task.writer.emit, found, places=places, error=EXACT, exact=task.range)
    fold = task.writer.absolute if is_folded else None
    return _rule(task, {variable: grid}, EXACT, fold, write)


def _located_jumps(task: Task, ceiling: float) -> Rule | None:
    """`_steps` of the operands' variable, if they share one, or else of the earliest such node."""
    if task.uses_margin:  # it then has a rule of its own to beat
        ceiling = min(ceiling, toffolis_one_by_one(task, task.graph.needed_for([task.position])))
    variables = {task.bounds.variable[arg] for arg in task.node.args} - {None}
    shared = list(variables) if len(variables) == 1 else []
    for source in dict.fromkeys([*shared, task.bounds.origin[task.position]]):
        if source is None or source == task.position:
            continue
        if rule := _steps(task, source, ceiling):
            return rule
    return None


def _tables(task: Task) -> Iterator[tuple[int, dict[int, Grid]]]:
    """Those that are cheaper than the operations one by one, with their Toffolis."""
    bounds, position = task.bounds, task.position
    singles = {(s,) for s in (bounds.variable[position], bounds.origin[position]) if s is not None}
    for sources in sorted({*singles, bounds.narrow_inputs[position]} - {(), (position,)}):
        grids = {source: grid for source in sources if (grid := _exact_grid(task, source))}
        if len(grids) < len(sources):
            continue
        first, *others = (high - low + 1 for low, high, _ in grids.values())
        n_entries = first * math.prod(1 << (n - 1).bit_length() for n in others)
        if n_entries <= _MAX_TABLE:
            members = bounds.graph.needed_for([position], grids, _MAX_TABLE_WORK // n_entries)
            toffolis = table_toffolis(n_entries, width_of_node(task, position))
            if members and toffolis < toffolis_one_by_one(task, members):
                yield toffolis, grids


def as_a_whole(task: Task, given_up: set[int]) -> Rule | None:
    """The cheaper of a table and a polynomial, unless the node's own rule is cheaper still.

    After a polynomial fails, the last half of its nodes are `given_up`, so that a long chain of
    operations is not fitted once for each of them.
    """
    graph, position = task.graph, task.position
    ceiling, grids = min(_tables(task), key=lambda table: table[0], default=(math.inf, None))
    if graph.jumps_when_rounded(position) and (rule := _located_jumps(task, ceiling)):
        return rule

    variable = task.bounds.variable[position]
    may_be_fitted = task.tolerance and position not in given_up
    if may_be_fitted and variable is not None and variable != position:
        expression = Expression(graph, position, variable)
        ceiling = min(ceiling, toffolis_one_by_one(task, expression.members))
        if ceiling > _CHEAP:
            if rule := _polynomial(task, expression, ceiling):
                return rule
            given_up.update(expression.members[len(expression.members) // 2 + 1 :])
    return _table(task, grids) if grids else None
