"""Arithmetic typed as text. It is parsed into a tree, and no part of it is ever executed."""

import ast
import math
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

_LONGEST = 4000
_DEEPEST = 150
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_TYPOGRAPHY = str.maketrans(
    {"^": "**"}
    | dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{MIDDLE DOT}\N{DOT OPERATOR}\N{MULTIPLICATION SIGN}", "*")
)


FUNCTIONS = ("sqrt", "exp", "log", "harmonic", "abs")
IMAGINARY_UNIT = "1j"
CONSTANTS = {"pi": math.pi, "\N{GREEK SMALL LETTER PI}": math.pi}
_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}


class FormulaCall(NamedTuple):
    operation: str
    operands: tuple["ParsedFormula", ...]


ParsedFormula = float | str | FormulaCall
"""A number, a name, or an operation. `k.x` and the `IMAGINARY_UNIT` count as names."""


def shortened(text: object) -> str:
    """For a message: on one line, of bounded length, with control characters escaped."""
    shown = repr(text)
    return shown if len(shown) <= 80 else f"{shown[:76]}...{shown[-1]}"


def plain_name(name: object) -> str:
    """The one spelling of a parameter's or a momentum's name."""
    if not isinstance(name, str) or not name.isidentifier():
        raise ValueError(f"{shortened(name)} is not a name: use letters, digits and underscores")
    name = unicodedata.normalize("NFKC", name)
    # A theory of version 1 could already use the name abs.
    if (name in FUNCTIONS and name != "abs") or name in CONSTANTS:
        raise ValueError(f"the name {name!r} is taken by a function or a constant")
    return name


@lru_cache(maxsize=1024)
def parse(text: str) -> ParsedFormula:
    """Read `+ - * / ** ^`, brackets, numbers, names and the `FUNCTIONS`, and refuse all else."""
    if len(text) > _LONGEST:
        raise ValueError(f"it has over {_LONGEST:,} characters; split it into several terms")
    text = " ".join(text.translate(_TYPOGRAPHY).split())
    if stray := re.search(r"[^\w .+\-*/()]", text):
        raise ValueError(
            f"it has the character {stray[0]!r}, which is not arithmetic{_hint(stray)}"
        )
    try:  # The prefix lets a name be one of Python's keywords, such as lambda.
        return _converted(ast.parse(_NAME.sub(r"_\g<0>", text), mode="eval").body, 0)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError(
            "it cannot be read as arithmetic: look for a missing *, an unmatched bracket, or "
            "brackets nested too deeply"
        ) from None


def _hint(stray: re.Match[str]) -> str:
    if unicodedata.category(stray[0]) in ("Pi", "Pf") or stray[0] in "'\"":
        return ": a formula stands in one pair of plain quotes, and has none inside"
    if stray[0] == "," and re.search(r"\d,\d", stray.string):
        return ": write a decimal with a point, as in 0.5, and no commas between thousands"
    if stray[0] == "|":
        return ": write abs(...)"
    return ""


def _converted(node: ast.expr, depth: int) -> ParsedFormula:
    if depth > _DEEPEST:
        raise ValueError(f"it nests over {_DEEPEST} operations; split it into several terms")
    match node:
        case ast.Constant(value=int(value) | float(value)):
            return float(value)
        case ast.Constant(value=complex(imag=size)):
            return FormulaCall("*", (size, IMAGINARY_UNIT))
        case ast.Attribute(ast.Name(id=name), "x" | "y" as axis):
            return f"{name[1:]}.{axis}"
        case ast.Name(id=name):
            return CONSTANTS.get(name[1:], name[1:])
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            factor = -1.0 if isinstance(sign, ast.USub) else 1.0
            return FormulaCall("*", (factor, _converted(operand, depth + 1)))
        case ast.BinOp(left, operation, right) if type(operation) in _SYMBOLS:
            operands = _converted(left, depth + 1), _converted(right, depth + 1)
            return FormulaCall(_SYMBOLS[type(operation)], operands)
        case ast.Call(ast.Name(id=name), [operand], []) if name[1:] in FUNCTIONS:
            return FormulaCall(name[1:], (_converted(operand, depth + 1),))
        case ast.Call(ast.Name(id=name)) if name[1:] not in FUNCTIONS:
            raise ValueError(
                f"it has the unknown function {shortened(name[1:])}; there are "
                f"{', '.join(FUNCTIONS)}, and a product needs its *"
            )
    raise ValueError(
        f"it may have only numbers, names, + - * / **, and {', '.join(FUNCTIONS)} of one argument"
    )


def names_in(expression: ParsedFormula) -> Iterator[str]:
    if isinstance(expression, FormulaCall):
        for operand in expression.operands:
            yield from names_in(operand)
    elif isinstance(expression, str):
        yield expression


def functions_in(expression: ParsedFormula) -> Iterator[str]:
    if isinstance(expression, FormulaCall):
        if expression.operation in FUNCTIONS:
            yield expression.operation
        for operand in expression.operands:
            yield from functions_in(operand)
