"""What the user wrote, to name boxes and to say where a problem is."""

import linecache
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

_SYMBOLS = {
    "add": "+", "subtract": "-", "multiply": "*", "divide": "/", "floor_divide": "//",
    "remainder": "%", "power": "**", "less": "<", "less_equal": "<=", "greater": ">",
    "greater_equal": ">=", "equal": "==", "not_equal": "!=", "bitwise_and": "&", "bitwise_or": "|",
    "bitwise_xor": "^", "left_shift": "<<", "right_shift": ">>",
}  # fmt: skip
_PREFIXES = {"negative": "-", "invert": "~"}
_BINDING = {"add": 1, "subtract": 1, "multiply": 2, "divide": 2, "negative": 3, "power": 4}


class Line(NamedTuple):
    """A place in the user's source."""

    filename: str
    number: int

    def __str__(self) -> str:
        text = linecache.getline(self.filename, self.number).strip()
        return f"{self.filename}, line {self.number}" + (f":\n    {text}" if text else "")


class Refusal(ValueError):
    """A function cannot be compiled."""

    @classmethod
    def at(cls, line: Line | None, reason: str) -> "Refusal":
        return cls(f"{reason}\n  at {line}" if line else reason)


class Phrase(NamedTuple):
    """An operation on earlier phrases, by their numbers; or, with none, a name or a number."""

    name: str
    operands: tuple[int, ...] = ()

    @classmethod
    def of_constant(cls, value: Fraction | None) -> "Phrase":
        if value is None or abs(value) > 1e300:
            return cls("inf")
        is_short = value.denominator == 1 and abs(value) < 10**8
        return cls(str(value) if is_short else f"{float(value):.4g}")


def _needs_brackets(inner: Phrase, outer: str, *, is_last: bool) -> bool:
    """Only the precedence of school arithmetic is taken as known."""
    is_operator = bool(inner.operands) and (inner.name in _SYMBOLS or inner.name in _PREFIXES)
    if not is_operator:
        return False
    if outer in ("floor_divide", "remainder", "invert"):
        return True
    inner_binding, outer_binding = _BINDING.get(inner.name, 0), _BINDING.get(outer, 0)
    if inner_binding != outer_binding:
        return inner_binding < outer_binding
    is_read_from_the_left = outer in _BINDING and outer != "power"
    return is_last or not is_read_from_the_left


def formula(phrases: Sequence[Phrase], number: int, variable: int | None, depth: int) -> str:
    """A phrase as it was typed, with `...` below `depth`, and `t` for a computed `variable`."""
    name, operands = phrases[number]
    if not operands:
        return name
    if number == variable or not depth:
        return "t" if number == variable else "..."
    parts = [formula(phrases, operand, variable, depth - 1) for operand in operands]
    if name == "table":
        return f"table[{', '.join(parts)}]"
    if name not in _SYMBOLS and name not in _PREFIXES:
        return f"{'abs' if name == 'absolute' else name}({', '.join(parts)})"
    for i, operand in enumerate(operands):
        is_shown = parts[i] not in ("t", "...")
        if is_shown and _needs_brackets(phrases[operand], name, is_last=i == len(operands) - 1):
            parts[i] = f"({parts[i]})"
    return _PREFIXES[name] + parts[0] if name in _PREFIXES else f" {_SYMBOLS[name]} ".join(parts)
