"""More of NumPy, written with the operations that have nodes."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from lfbloqs.functions.simplify.nodes import Quantity, clip, is_infinite, pi, where


def _rint(x: Quantity) -> Quantity:
    """A half goes to the even neighbour."""
    up = np.floor(x + 0.5)
    return up - ((up == x + 0.5) & (up % 2 == 1))


def _trunc(x: Quantity) -> Quantity:
    return where(x < 0, np.ceil(x), np.floor(x))


def _arctan2(y: Quantity, x: Quantity) -> Quantity:
    """The smaller size goes over the larger, so that the quotient stays narrow."""
    half_turn = pi(x.builder)
    smaller, larger = np.minimum(abs(x), abs(y)), np.maximum(abs(x), abs(y))
    angle = np.arctan(clip(where(larger > 0, smaller / larger, 0), 0, 1))
    angle = where(abs(y) > abs(x), half_turn / 2 - angle, angle)
    angle = where(x < 0, half_turn - angle, angle)
    return where(y < 0, -angle, angle)


def _sinc(x: Quantity) -> Quantity:
    angle = pi(x.builder) * x
    return where(x == 0, 1, np.sin(angle) / angle)


def _with_sign_of(sign: Quantity, size: Quantity) -> Quantity:
    return where(sign < 0, -size, size)


FORMULAS: dict[str, Callable[..., Quantity]] = {
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "fabs": lambda x: abs(x) * 1.0,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "float_power": lambda x, y: x**y * 1.0,
    "fmod": lambda a, b: _with_sign_of(a, abs(a) % abs(b)),
    "copysign": lambda size, sign: _with_sign_of(sign, abs(size)) * 1.0,
    "lcm": lambda a, b: abs(a) // np.maximum(np.gcd(a, b), 1) * abs(b),
    "ceil": lambda x: -np.floor(-x),
    "trunc": _trunc,
    "rint": _rint,
    "heaviside": lambda x, at_zero: where(x == 0, at_zero, x > 0),
    "isinf": is_infinite,
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "cbrt": lambda x: _with_sign_of(x, abs(x) ** Fraction(1, 3)),
    "exp2": lambda x: 2.0**x,
    "expm1": lambda x: np.exp(x) - 1,
    "log1p": lambda x: np.log(1 + x),
    "log10": lambda x: np.log(x) / np.log(x.lifted(10)),
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log(1 + np.exp(-abs(a - b))),
    "logit": lambda p: np.log(p) - np.log(1 - p),
    "xlogy": lambda x, y: where(x == 0, 0, x * np.log(y)),
    "sinh": lambda x: (np.exp(x) - np.exp(-x)) / 2,
    "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "arcsinh": lambda x: np.log(abs(x) + np.sqrt(x * x + 1)) * where(x < 0, -1, 1),
    "arccosh": lambda x: np.log(x + np.sqrt(x * x - 1)),
    "arctanh": lambda x: (np.log(1 + x) - np.log(1 - x)) / 2,
    "arctan2": _arctan2,
    "sinc": _sinc,
    "deg2rad": lambda x: x * (pi(x.builder) / 180),
    "rad2deg": lambda x: x * (180 / pi(x.builder)),
    "logical_not": lambda x: x == 0,
    "logical_and": lambda a, b: (a != 0) & (b != 0),
    "logical_or": lambda a, b: (a != 0) | (b != 0),
    "logical_xor": lambda a, b: (a != 0) ^ (b != 0),
}
