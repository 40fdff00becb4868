"""Arithmetic typed as text. It is parsed into a tree, and no part of it is ever executed."""

import ast
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

_LONGEST = 4000
_DEEPEST = 150
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_TYPOGRAPHY = str.maketrans(
    {"^": "**"}
    | dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{MIDDLE DOT}\N{DOT OPERATOR}\N{MULTIPLICATION SIGN}", "*")
)


def _harmonic(n: Any) -> Any:
    return np.where(n == 0, 0.0, special.digamma(np.where(n < 0, np.nan, n + 1.0)) + np.euler_gamma)


def power(base: Any, exponent: Any) -> Any:
    """A quotient by zero is zero."""
    return np.where((base == 0) & (exponent < 0), 0.0, np.float_power(base, exponent))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "harmonic": _harmonic,
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda a, b: np.where(b == 0, 0.0, np.divide(a, b)),
    "**": power,
}
CONSTANTS = {"pi": math.pi, "\N{GREEK SMALL LETTER PI}": math.pi}
_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}


class Call(NamedTuple):
    operation: str
    operands: tuple["Expression", ...]


Expression = float | str | Call
"""A number, a name, or one of the `OPERATIONS`."""


def shortened(text: Any) -> str:
    """For a message: on one line, of bounded length, with control characters escaped."""
    shown = repr(text)
    return shown if len(shown) <= 80 else f"{shown[:76]}...{shown[-1]}"


def plain_name(name: Any) -> str:
    """The one spelling of a parameter's or a momentum's name."""
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError(f"{shortened(name)} is not a name: use letters, digits and underscores")
    name = unicodedata.normalize("NFKC", name)
    if name in FUNCTIONS or name in CONSTANTS:
        raise ValueError(f"the name {name!r} is taken by a function or a constant")
    return name


@lru_cache(maxsize=1024)
def parse(text: str) -> Expression:
    """Read `+ - * / ** ^`, brackets, numbers, names and the `FUNCTIONS`, and refuse all else."""
    if len(text) > _LONGEST:
        raise ValueError(f"it has over {_LONGEST:,} characters; split it into several terms")
    text = " ".join(text.translate(_TYPOGRAPHY).split())
    if stray := re.search(r"[^\w .+\-*/()]", text):
        raise ValueError(f"it has the character {stray[0]!r}, which is not arithmetic")
    try:  # The prefix lets a name be one of Python's keywords, such as lambda.
        return _converted(ast.parse(_NAME.sub(r"_\g<0>", text), mode="eval").body, 0)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError(
            "it cannot be read as arithmetic: look for a missing *, an unmatched bracket, or "
            "brackets nested too deeply"
        ) from None


def _converted(node: ast.expr, depth: int) -> Expression:
    if depth > _DEEPEST:
        raise ValueError(f"it nests over {_DEEPEST} operations; split it into several terms")
    match node:
        case ast.Constant(value=int(value) | float(value)):
            return float(value)
        case ast.Constant(value=complex()):
            raise ValueError("it is not real")
        case ast.Name(id=name):
            return CONSTANTS.get(name[1:], name[1:])
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            factor = -1.0 if isinstance(sign, ast.USub) else 1.0
            return Call("*", (factor, _converted(operand, depth + 1)))
        case ast.BinOp(left, operation, right) if type(operation) in _SYMBOLS:
            operands = _converted(left, depth + 1), _converted(right, depth + 1)
            return Call(_SYMBOLS[type(operation)], operands)
        case ast.Call(ast.Name(id=name), [operand], []) if name[1:] in FUNCTIONS:
            return Call(name[1:], (_converted(operand, depth + 1),))
        case ast.Call(ast.Name(id=name)) if name[1:] not in FUNCTIONS:
            raise ValueError(
                f"it has the unknown function {shortened(name[1:])}; there are "
                f"{', '.join(FUNCTIONS)}, and a product needs its *"
            )
    raise ValueError(
        f"it may have only numbers, names, + - * / **, and {', '.join(FUNCTIONS)} of one argument"
    )


def names_in(expression: Expression) -> Iterator[str]:
    if isinstance(expression, Call):
        for operand in expression.operands:
            yield from names_in(operand)
    elif isinstance(expression, str):
        yield expression


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """On numbers or arrays. What is not real comes out as NaN."""
    if isinstance(expression, Call):
        operands = [evaluate(operand, values) for operand in expression.operands]
        with np.errstate(all="ignore"):
            return OPERATIONS[expression.operation](*operands)
    return values[expression] if isinstance(expression, str) else expression


def powers_in(expression: Expression, parameters: Mapping[str, float]) -> dict[float, float]:
    """With the brackets multiplied out: the constant before each plain power of the momentum.

    Every name that is no parameter is that momentum. Other summands are under the key NaN.
    """
    if parameters.keys() >= set(names_in(expression)):
        return {0: float(evaluate(expression, parameters))}
    if not isinstance(expression, Call):
        return {1: 1.0}
    operation, (left, *others) = expression[0], (powers_in(e, parameters) for e in expression[1])
    right = others[0] if others else {0: 0.5}
    found: dict[float, float] = defaultdict(float)
    if operation in ("+", "-"):
        found.update(left)
        for p, b in right.items():
            found[p] += b if operation == "+" else -b
    elif operation == "*" or (operation == "/" and len(right) == 1):
        if len(left) * len(right) > 1000:
            return {math.nan: 1.0}
        for (p, a), (q, b) in ((x, y) for x in left.items() for y in right.items()):
            exponent = p + q if operation == "*" else p - q
            value = float(evaluate(Call(operation, (a, b)), {}))
            found[math.nan if math.isnan(exponent) else exponent] += value
    elif operation in ("**", "sqrt") and len(left) == 1 and right.keys() == {0}:
        ((p, a),) = left.items()
        found[p * right[0]] = float(evaluate(Call("**", (a, right[0])), {}))
    return dict(found) or {math.nan: 1.0}
