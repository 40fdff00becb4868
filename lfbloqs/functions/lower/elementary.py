"""The rules of roots, and of elementary and special functions, whose operand may be rounded."""

import math
from collections.abc import Callable
from fractions import Fraction

from flint import arb

from lfbloqs.functions.bound.elementary import ELEMENTARY
from lfbloqs.functions.bound.expression import Expression
from lfbloqs.functions.bound.intervals import End, Interval
from lfbloqs.functions.bound.ranges import FiniteRange, Range, pole_of
from lfbloqs.functions.bound.special import SPECIAL
from lfbloqs.functions.fit.pieces import Grid
from lfbloqs.functions.fit.segments import fit
from lfbloqs.functions.graph import Graph, Node, ValueKind
from lfbloqs.functions.lower.estimates import fit_goal
from lfbloqs.functions.lower.fixed import EXACT, Fixed, places_for, unit
from lfbloqs.functions.lower.operations import Root
from lfbloqs.functions.lower.task import Rule, Task

_DOMAINS: dict[str, tuple[End, End]] = {
    **dict.fromkeys(["sqrt", "power"], (Fraction(0), math.inf)),
    **dict.fromkeys(["arcsin", "arccos"], (Fraction(-1), Fraction(1))),
}
"""Of the functions that are finite at the end of theirs. A rounded operand is kept inside."""

_STEEPEST = {
    **dict.fromkeys(["sin", "cos", "tanh", "arctan", "j0"], Fraction(1)),
    **dict.fromkeys(["erf", "erfc"], Fraction(8, 7)),  # above 2 / sqrt(pi)
    "ndtr": Fraction(2, 5),  # above 1 / sqrt(2 pi)
    "expit": Fraction(1, 4),
}
"""The slopes of the bounded functions. All others are steepest at an end of any range."""

_MOST_RADIANS = 13  # beyond two turns, a multiplication is cheaper than fitting them all


def _operand_range(task: Task) -> FiniteRange:
    """The part on which the function is defined."""
    (whole,) = task.ranges
    first, last = _DOMAINS.get(task.node.op, (-math.inf, math.inf))
    may_be_negative = task.node.op == "gammaln" and whole.low < 0
    if pole_of(task.node) is not None and not may_be_negative:
        first = whole.gap  # the least value above the pole at zero
    return FiniteRange.of(Range(max(whole.low, first), min(whole.high, last)))


def _bearable_error(task: Task) -> Fraction:
    """An error in the operand that costs at most half the tolerance, or zero if none is found."""
    op, used = task.node.op, _operand_range(task)
    if op in _STEEPEST:
        return unit(places_for(task.tolerance / 2 / _STEEPEST[op]))
    first, last = _DOMAINS.get(op, (-math.inf, math.inf))
    expression = Expression(task.graph, task.position, task.node.args[0])

    def is_bearable(error: Fraction) -> bool:
        low, high = max(used.low - error, first), min(used.high + error, last)
        whole = expression.series(low, high)
        if not whole or not whole.value.is_finite:  # there is a pole
            return False
        windows = (low, min(low + error, high)), (max(high - error, low), high)
        images = [expression.series(*window) for window in windows]
        return all(image and image.value.width <= task.tolerance / 2 for image in images)

    candidates = map(unit, range(places_for(used.size + 1), 2 * task.bounds.n_bits))
    return next(filter(is_bearable, candidates), EXACT)


def _operand(task: Task, bearable: Fraction) -> Rule:
    arg = task.node.args[0]
    if not bearable and task.graph[arg].places is None:
        raise task.graph.refusal(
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
    x = yield from _operand(task, EXACT if task.has_short_operands else _bearable_error(task))
    error = task.tolerance / 2 if x.error else EXACT
    places = places_for(task.alone if task.has_short_operands else task.tolerance - error)
    radicand = x.at(2 * places)
    raw = 0, math.isqrt(max(radicand.high, 0))
    return task.writer.emit(Root(), [radicand], places, error + unit(places), raw, task.range)


def _of_turns(op: str) -> Expression:
    """`op(2 * pi * t)`, with `2 * pi` written as `8 * arctan(1)`."""
    steps = [
        ("variable", (), None),
        ("constant", (), Fraction(1)),
        ("constant", (), Fraction(8)),
        ("arctan", (1,), None),
        ("multiply", (2, 3), None),
        ("multiply", (0, 4), None),
        (op, (5,), None),
    ]
    nodes = tuple(Node(*step, ValueKind.REAL, None) for step in steps)
    return Expression(Graph(nodes), root=len(nodes) - 1, variable=0)


def _part_of_a_turn(task: Task, bearable: Fraction) -> Rule:
    """The angle over `2 * pi`, without its whole turns.

    In turns it may be off by `bearable / 8`, which leaves room for the errors of both factors.
    """
    radians = _operand_range(task).size
    x = yield from _operand(task, bearable / 4)
    per_radian = FiniteRange.of(Range(*Interval(1 / (2 * arb.pi())).ends))
    factor = Fixed.near(per_radian, bearable / 64 / (radians + bearable))
    assert factor is not None
    error = x.error * per_radian.high + factor.error * (radians + bearable)
    turns = task.writer.product(factor, x, error, bearable / 8, Range(-radians / 6, radians / 6))
    return turns.modulo_power_of_two(0)


def _fitted(task: Task) -> Rule:
    """A piecewise polynomial of the operand."""
    used, bearable = _operand_range(task), _bearable_error(task)
    if task.node.op in ("sin", "cos") and used.high - used.low > _MOST_RADIANS:
        x, expression = (yield from _part_of_a_turn(task, bearable)), _of_turns(task.node.op)
    else:
        x = (yield from _operand(task, bearable)).within(used)
        expression = Expression(task.graph, task.position, task.node.args[0])
    own, reserved = task.beside(task.tolerance / 2 if x.error else EXACT)
    goal = fit_goal(task, task.node.args[0], own)
    found = fit(expression, Grid(x.low, x.high, x.places), own, goal=goal, reserved=reserved)
    if not found:
        raise task.graph.refusal(
            task.position,
            f"{task.graph.formula(task.position)} is too large to compile: no piecewise "
            f"polynomial that we try is within 2**-{places_for(task.tolerance)} of it. "
            "Lower `precision`, or narrow the inputs with `bounds`",
        )
    return task.writer.emit(found, [x], found.places, task.alone, None, task.range)


FUNCTION_RULES: dict[str, Callable[[Task], Rule]] = {
    **dict.fromkeys(["power", *ELEMENTARY, *SPECIAL], _fitted),
    "sqrt": _sqrt,
}
