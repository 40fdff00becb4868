"""More of NumPy, written with the operations that values know.

The circuit and its specification both go through these, so the tests hold them to NumPy itself.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np


def _rint(x: Any) -> Any:
    """A half goes to the even neighbour."""
    up = np.floor(x + 0.5)
    return up - ((up == x + 0.5) & (up % 2 == 1))


def _arctan2(y: Any, x: Any) -> Any:
    """The smaller size goes over the larger, so that the quotient stays narrow."""
    pi = 4 * np.arctan((y if hasattr(y, "constant") else x).constant(1))
    smaller, larger = np.minimum(abs(x), abs(y)), np.maximum(abs(x), abs(y))
    angle = np.arctan(np.minimum(np.where(larger > 0, smaller / larger, 0), 1))
    angle = np.where(abs(y) > abs(x), pi / 2 - angle, angle)
    angle = np.where(x < 0, pi - angle, angle)
    return np.where(y < 0, -angle, angle)


UFUNCS: dict[str, Callable[..., Any]] = {
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "fabs": lambda x: abs(x) * 1.0,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "float_power": lambda x, y: x**y * 1.0,
    "divmod": lambda a, b: (a // b, a % b),
    "ceil": lambda x: -np.floor(-x),
    "trunc": lambda x: np.where(x < 0, np.ceil(x), np.floor(x)),
    "rint": _rint,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "heaviside": lambda x, at_zero: np.where(x == 0, at_zero, x > 0),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "exp2": lambda x: 2.0**x,
    "expm1": lambda x: np.exp(x) - 1,
    "log1p": lambda x: np.log(1 + x),
    "log10": lambda x: np.log(x) / np.log(x.constant(10)),
    "sinh": lambda x: (np.exp(x) - np.exp(-x)) / 2,
    "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "arcsinh": lambda x: np.log(abs(x) + np.sqrt(x * x + 1)) * np.where(x < 0, -1, 1),
    "arccosh": lambda x: np.log(x + np.sqrt(x * x - 1)),
    "arctanh": lambda x: (np.log(1 + x) - np.log(1 - x)) / 2,
    "arctan2": _arctan2,
    "logical_not": lambda x: x == 0,
    "logical_and": lambda a, b: (a != 0) & (b != 0),
    "logical_or": lambda a, b: (a != 0) | (b != 0),
    "logical_xor": lambda a, b: (a != 0) ^ (b != 0),
}


def _clip(x: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    low, high = named.get("min", a_min), named.get("max", a_max)
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _select(conditions: Sequence[Any], choices: Sequence[Any], default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _interp(x: Any, xp: Sequence[Any], fp: Sequence[Any]) -> Any:
    xs, ys = (np.asarray(values, float).tolist() for values in (xp, fp))
    lines = [a + (x - p) * (b - a) / (q - p) for p, q, a, b in zip(xs, xs[1:], ys, ys[1:])]
    return _select([x < p for p in xs], [ys[0], *lines], ys[-1])


def _sort(vector: Any) -> Any:
    """Batcher's odd-even merge sort."""
    if vector.ndim > 1:
        raise ValueError("np.sort takes one row at a time")
    items, n = vector.copy(), len(vector)
    for p in (1 << i for i in range((n - 1).bit_length())):
        for k in (p >> i for i in range(p.bit_length())):
            for i in (j + i for j in range(k % p, n - k, 2 * k) for i in range(min(k, n - j - k))):
                if i // (2 * p) == (i + k) // (2 * p):
                    a, b = items[i], items[i + k]
                    items[i], items[i + k] = np.minimum(a, b), np.maximum(a, b)
    return items


def _argmax(array: Any) -> Any:
    position: Any = 0
    best, *others = np.ravel(array)
    for i, item in enumerate(others, 1):
        position, best = np.where(item > best, i, position), np.maximum(item, best)
    return position


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "clip": _clip,
    "select": _select,
    "interp": _interp,
    "sort": _sort,
    "argmax": _argmax,
    "argmin": lambda array: _argmax(-array),
    "round": lambda x: np.rint(x),
    "sinc": lambda x: np.where(x == 0, 1, np.sin(np.pi * x) / (np.pi * x)),
    "polyval": lambda coefficients, x: reduce(lambda y, c: y * x + c, coefficients),
    "isin": lambda x, values: reduce(np.logical_or, (x == value for value in np.ravel(values))),
    "count_nonzero": lambda array, axis=None: (array != 0).sum(axis),
    "norm": lambda array, *, axis=None: np.sqrt((array * array).sum(axis)),
}
