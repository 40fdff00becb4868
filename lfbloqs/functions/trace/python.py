"""Python's built-in functions and `math`, which would ask a traced value for its number."""

import math
from collections.abc import Callable, Iterable, Sized
from functools import partial, reduce
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lfbloqs.functions.tape import FLOAT
from lfbloqs.functions.trace import hints
from lfbloqs.functions.trace.operands import as_values, typed
from lfbloqs.functions.trace.recorder import refuse
from lfbloqs.functions.trace.values import (
    Model,
    Selection,
    Value,
    dispatch,
    is_traced,
)
from lfbloqs.integer_arrays import Array


def _is_number(thing: ArrayLike) -> bool:
    return not isinstance(thing, list | tuple) and np.ndim(thing) == 0


def _traced_numbers(items: list[ArrayLike]) -> bool:
    return is_traced(items) and all(map(_is_number, items))


def _extreme(builtin: Model, extreme: np.ufunc, /, *args: Any, **options: object) -> object:
    if len(args) == 1 and isinstance(args[0], Selection) and not options:
        return np.max(args[0]) if builtin is max else np.min(args[0])
    items = list(args[0] if len(args) == 1 else args)
    if not _traced_numbers(items) or not options.keys() <= {"default"}:
        return builtin(items, **options)
    # Python keeps a NaN that comes first, and passes over any other.
    return np.where(np.isnan(typed(items[0])), items[0], reduce(extreme, items))[()]


def _any_or_all(is_decided_by: bool, items: Iterable[ArrayLike], /) -> object:
    """It stops at the first constant that decides, as Python does."""
    reduction = np.any if is_decided_by else np.all
    if isinstance(items, Selection):
        return reduction(items)
    undecided = []
    for item in items:
        if _traced_numbers([item]):
            undecided.append(item)
        elif bool(item) == is_decided_by:
            return is_decided_by
    return reduction(as_values(undecided)) if undecided else not is_decided_by


def _sorted(
    things: Iterable[Any], /, *, key: Model | None = None, reverse: bool = False
) -> list[Array]:
    items = list(things)
    if key is not None or not _traced_numbers(items):
        return sorted(items, key=key, reverse=reverse)
    rising = list(np.sort(typed(items)))
    return rising[::-1] if reverse else rising


def _pow(base: int, exp: int, mod: int | None = None) -> object:
    """With a modulus, Python would ask only the base."""
    return pow(base, exp) if mod is None else dispatch(pow, (base, exp, mod), {})


def _len(thing: Sized) -> object:
    return thing.shape[0] if isinstance(thing, Selection) else len(thing)


def _sum(items: Iterable[Array], /, start: Array | int = 0) -> object:
    return start + items.sum(0) if isinstance(items, Selection) else sum(items, start)


class _Binary:
    """What `bin` gives for a value, which is good only for counting its ones."""

    def __init__(self, number: Value) -> None:
        self._number = number

    def count(self, digit: str) -> Value:
        return self._number.bit_count() if digit == "1" else refuse(hints.DIGITS)

    def __getitem__(self, _: object) -> NoReturn:
        refuse(hints.DIGITS)


def _of_floats(function: Model, *numbers: ArrayLike) -> Value:
    return function(*(as_values(x, FLOAT)[()] for x in numbers))


def _comb(n: Value, k: int) -> object:
    if is_traced(k):
        refuse("math.comb(n, k) needs a constant k: look it up in an array of the coefficients")
    return math.prod(n - i for i in range(k)) // math.factorial(k)


_SAME_NAME = """sqrt cbrt exp exp2 expm1 log2 log10 log1p sin cos tan sinh cosh tanh fabs fmod
    copysign isnan isinf isfinite degrees radians"""
_ON_FLOATS: dict[str, Model] = {
    **{name: getattr(np, name) for name in _SAME_NAME.split()},
    **{f"a{x}": getattr(np, f"arc{x}") for x in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "atan2": np.arctan2,
    "pow": np.power,
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "hypot": lambda *sides: np.linalg.norm(as_values(sides)),
    "erf": special.erf,
    "erfc": special.erfc,
    "lgamma": special.gammaln,
    "gamma": special.gamma,
}
_MATH: dict[str, Model] = {
    **{name: partial(_of_floats, function) for name, function in _ON_FLOATS.items()},
    "gcd": lambda *numbers: np.gcd.reduce(as_values([0, *numbers])),
    "lcm": lambda *numbers: np.lcm.reduce(as_values([1, *numbers])),
    "isqrt": lambda n: np.floor(np.sqrt(n)).astype(int),
    "comb": _comb,
    "fsum": lambda items: np.sum(as_values(items, FLOAT)),
    "dist": lambda p, q: np.linalg.norm(as_values(p, FLOAT) - as_values(q, FLOAT)),
}


def _of_math(name: str, /, *args: Any) -> object:
    given = [list(x) for x in args] if name in ("fsum", "dist") else args
    return (_MATH[name] if is_traced(given) else getattr(math, name))(*given)


REPLACED: dict[Callable[..., object], Model] = {
    **{getattr(math, name): partial(_of_math, name) for name in _MATH},
    max: partial(_extreme, max, np.fmax),
    min: partial(_extreme, min, np.fmin),
    any: partial(_any_or_all, True),
    all: partial(_any_or_all, False),
    sorted: _sorted,
    pow: _pow,
    len: _len,
    sum: _sum,
    bin: lambda n: _Binary(as_values(n)[()]) if is_traced(n) else bin(n),
}
"""By the built-in function that it stands for."""
