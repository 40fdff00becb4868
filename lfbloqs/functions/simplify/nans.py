"""NaN that an operation makes a number again, as `np.sqrt(x) > 1` does for a negative `x`.

To the graph NaN is undefined, like anything else that is not finite. So where such an operation
follows, a truth value says whether each step is NaN, and guards the graph's result.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from lfbloqs.functions.simplify.nodes import Quantity, is_infinite, where
from lfbloqs.functions.simplify.poles import (
    is_minus_infinity,
    is_plus_infinity,
    is_zero,
    translate,
)
from lfbloqs.functions.tape import COMPARISONS, Tape, TapeStep

_LOGICAL = ("logical_not", "logical_and", "logical_or", "logical_xor")
_HAVE_NO_LIMIT = ("sin", "cos", "tan", "sinc", "i0", "j0", "floor_divide", "remainder", "fmod")
_SEE_NANS = (*COMPARISONS, *_LOGICAL, "isnan", "isinf", "isfinite", "fmin", "fmax")

Flag = Quantity | None
"""Whether a step is NaN. None if it never is, or if nothing asks."""


def _opposite_infinities(a: Quantity, b: Quantity) -> Quantity:
    plus_minus = is_plus_infinity(a) & is_minus_infinity(b)
    return plus_minus | (is_minus_infinity(a) & is_plus_infinity(b))


def _zero_times_infinity(a: Quantity, b: Quantity) -> Quantity:
    return (is_infinite(a) & is_zero(b)) | (is_infinite(b) & is_zero(a))


def _root_of_a_negative(x: Quantity, y: Quantity) -> Quantity:
    return (x < 0) & ~is_infinite(x) & (y != np.floor(y))


_CAUSES: dict[str, Callable[..., Quantity]] = {
    **dict.fromkeys(["sqrt", "log", "log2", "log10"], lambda x: x < 0),
    **dict.fromkeys(["arcsin", "arccos", "arctanh", "erfinv"], lambda x: abs(x) > 1),
    **dict.fromkeys(["ndtri", "logit"], lambda p: (p < 0) | (p > 1)),
    **dict.fromkeys(["power", "float_power"], _root_of_a_negative),
    "log1p": lambda x: x < -1,
    "arccosh": lambda x: x < 1,
    "xlogy": lambda x, y: ((x != 0) & (y < 0)) | (is_infinite(x) & (y == 1)),
    "divide": lambda a, b: (is_zero(b) & is_zero(a)) | (is_infinite(a) & is_infinite(b)),
}
_CAUSES_AT_POLES: dict[str, Callable[..., Quantity]] = {
    **dict.fromkeys(_HAVE_NO_LIMIT, lambda x, *_: is_infinite(x)),
    "add": _opposite_infinities,
    "subtract": lambda a, b: _opposite_infinities(a, -b),
    "multiply": _zero_times_infinity,
}


def asked_about(tape: Tape) -> set[int]:
    """The steps for which it matters whether they are NaN."""
    asked: set[int] = set()
    for position, step in reversed(list(enumerate(tape.steps))):
        if step.op in _SEE_NANS or position in asked:
            asked.update(arg for arg in step.args if tape.steps[arg].dtype.kind == "f")
    return asked


def _any(flags: Sequence[Flag]) -> Flag:
    possible = [flag for flag in flags if flag is not None and flag.known != 0]
    return reduce(operator.or_, possible) if possible else None


def flag_of(
    step: TapeStep, result: Quantity, operands: Sequence[Quantity], flags: Sequence[Flag]
) -> Flag:
    if step.op == "constant":
        return result.lifted(True) if step.detail != step.detail else None
    if step.op == "table":
        is_nan = step.detail.array != step.detail.array
        return result.builder.look_up(is_nan, operands) if is_nan.any() else None
    if step.op == "field" or not flags:  # an input, or what a bloq gives
        return None
    of_numbers = flags[1:] if step.op == "where" else flags
    a, b = (False if flag is None else flag for flag in (of_numbers[0], of_numbers[-1]))
    if step.op == "where":
        return _any([where(operands[0], a, b)])
    if step.op in ("fmin", "fmax"):
        return _any([result.lifted(a) & b])
    if step.op in ("power", "float_power"):  # NaN ** 0 and 1 ** NaN are 1
        flags = [(operands[1] != 0) & a, (operands[0] != 1) & b] if _any(flags) is not None else []
    has_pole = any(x.pole for x in operands)
    cause = _CAUSES.get(step.op) or (_CAUSES_AT_POLES.get(step.op) if has_pole else None)
    return _any([*flags, cause(*operands) if cause else None])


def guarded(op: str, operands: Sequence[Quantity], flags: Sequence[Flag]) -> Quantity:
    """An operation, with NumPy's answer where its operands are NaN."""
    if op in ("fmin", "fmax"):
        result = translate("minimum" if op == "fmin" else "maximum", operands)
        for flag, other in zip(flags, operands[::-1]):
            result = result if flag is None else where(flag, other, result)
        return result
    is_nan = _any(flags) if op in _SEE_NANS else None
    if op in ("isnan", "isfinite"):
        is_nan = operands[0].lifted(False) if is_nan is None else is_nan
        return is_nan if op == "isnan" else ~(is_nan | is_infinite(operands[0]))
    if is_nan is None:
        return translate(op, operands)
    if op in _LOGICAL:  # NaN is true
        truths = [x != 0 if flag is None else flag | (x != 0) for x, flag in zip(operands, flags)]
        return translate(op, truths)
    result = translate(op, operands)
    return is_nan | result if op == "not_equal" else ~is_nan & result
