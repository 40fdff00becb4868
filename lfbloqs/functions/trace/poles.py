"""Infinities that an operation makes finite again, as `np.minimum(1 / x, 10)` does at zero.

The graph knows only finite numbers: to it `1 / x` is undefined at zero. So a value that may be
infinite carries a *pole*: two truth values that say whether it is, and if so whether it is
negative. An operation that has a finite limit there becomes `np.where(infinite, limit, ...)`.
Otherwise no output needs the truth values, and they cost nothing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lfbloqs.functions.bound.ranges import Range, plain_range
from lfbloqs.functions.trace.recording import Traced
from lfbloqs.functions.trace.rewrite import rewritten
from lfbloqs.functions.trace.values import COMPARISONS, refuse

Pole = tuple[Any, Any]
"""Whether a value is infinite, and whether it is then negative."""


def _infinite(x: Traced) -> Any:
    return x.pole[0] if x.pole else x.constant(False)


def _negative(x: Any) -> Any:
    return np.where(x.pole[0], x.pole[1], x < 0) if x.pole else x < 0


def _zero(x: Traced) -> Any:
    inner = x
    while inner.node.op in ("sqrt", "abs"):
        (inner,) = inner.args
    return ~_infinite(x) & (inner == 0)


def _rank(x: Traced) -> Any:
    """-1 at minus infinity, 1 at plus infinity, and otherwise 0."""
    return np.where(x.pole[0], np.where(x.pole[1], -1, 1), 0) if x.pole else x.constant(0)


def _only(x: Traced, *, negative: bool) -> Any:
    """Whether it is the infinity of this sign."""
    return x.pole[0] & (x.pole[1] if negative else ~x.pole[1]) if x.pole else x.constant(False)


def _range_if(x: Traced, given: dict[int, Range], depth: int = 6) -> Range | None:
    if x.position in given or not depth or not x.node.args:
        return given.get(x.position, x.range)
    return plain_range(x.node, [_range_if(arg, given, depth - 1) for arg in x.args])


def _guarded(x: Traced, condition: Any) -> Any:
    """Whether `x` is infinite while the condition holds: never, if that guards its division."""
    infinite = _infinite(x)
    if infinite.node.op == "equal":
        for divisor, zero in (infinite.args, infinite.args[::-1]):
            if zero.known == 0 and zero.range:
                there = _range_if(condition, {divisor.position: zero.range})
                if there and not there.high:
                    return x.constant(False)
    return condition & infinite


def _pole(name: str, operands: Sequence[Traced]) -> Pole | None:
    a, b = operands[0], operands[-1]
    if name == "divide" or (name == "power" and (b.known or 0) < 0):
        is_divide = name == "divide"
        infinite = _zero(b) | _infinite(a) if is_divide else _zero(a)
        if infinite.known == 0:
            return None
        return infinite, _negative(a) ^ (_infinite(a) & _negative(b)) if is_divide else False
    if name == "power" and b.known is None and not b.pole:
        infinite = _zero(a) & (b < 0) | _infinite(a) & (b > 0)
        return infinite, _only(a, negative=True) & (b % 2 == 1)
    if name in ("log", "log2"):
        return _zero(a) | _infinite(a), ~_infinite(a)
    if not any(x.pole for x in operands):
        return None
    if name == "where":
        condition, x = a != 0, operands[1]
        signs = [y.pole[1] for y in (x, b) if y.pole]
        infinite = _guarded(x, condition) | _guarded(b, ~condition)
        return infinite, np.where(condition, *signs) if len(signs) == 2 else signs[0]
    either = _infinite(a) | _infinite(b)
    if name in ("add", "subtract"):
        return either, _only(a, negative=True) | _only(b, negative=name == "add")
    if name == "multiply":
        return either, _negative(a) ^ _negative(b)
    if name in ("minimum", "maximum"):
        is_minimum = name == "minimum"
        wins = _only(a, negative=is_minimum) | _only(b, negative=is_minimum)
        return wins | (_infinite(a) & _infinite(b)), wins if is_minimum else ~wins
    if name in ("negative", "floor"):
        return either, a.pole[1] ^ (name == "negative")
    if name in ("absolute", "sqrt", "exp"):
        return _only(a, negative=False) if name == "exp" else either, False
    if name == "power" and b.known is not None:
        return (either, a.pole[1] & (b.known % 2 == 1)) if b.known else None
    if name in ("power", "floor_divide", "remainder") and b.pole:
        refuse(f"an operand of {name} may be infinite here: guard its division with np.where")
    return None


def _with_limits(name: str, operands: Sequence[Any], result: Any) -> Any:
    a, b = operands[0], operands[-1]
    if name in COMPARISONS:
        return np.where(_infinite(a) | _infinite(b), getattr(np, name)(_rank(a), _rank(b)), result)
    if name in ("minimum", "maximum"):
        loses = [_only(x, negative=name == "maximum") for x in (a, b)]
        return np.where(loses[0], b, np.where(loses[1], a, result))
    if name == "divide" or (name == "power" and (b.known or 0) < 0):
        return np.where(_infinite(b if name == "divide" else a), 0, result)
    if name == "power" and b.known is None:
        return np.where(_infinite(a) & (b <= 0), b == 0, result)
    if name == "exp":
        return np.where(_only(a, negative=True), 0, result)
    if name in ("sign", "tanh", "arctan"):
        limit = 2 * np.arctan(a.constant(1)) if name == "arctan" else 1
        return np.where(_infinite(a), np.where(a.pole[1], -limit, limit), result)
    return result


def translate(name: str, operands: Sequence[Traced]) -> Traced:
    """One operation, with its limits and its pole. Those that it is made of need neither."""
    recording = operands[0].recording
    if recording.is_translating:
        return rewritten(name, operands)
    if name == "where" and operands[0].pole:
        operands = [operands[0] != 0, *operands[1:]]
    if name == "power" and operands[1].pole and 0 < (operands[0].known or 0) != 1:
        return np.exp(operands[1] * np.log(operands[0]))
    recording.is_translating = True
    try:
        result = rewritten(name, operands)
        if any(x.pole for x in operands):
            result = _with_limits(name, operands, result)
        pole: Any = _pole(name, operands)
        is_possible = pole and pole[0].known != 0
        return result.with_pole(tuple(map(result.lifted, pole)) if is_possible else None)
    finally:
        recording.is_translating = False
