"""Real numbers to the raw integers of a `QFxp`, and back."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qualtran import QFxp

from lfbloqs.checks import instance, integer, real, size


def raw_range(dtype: QFxp) -> range:
    span = 1 << int(dtype.bitsize)
    return range(-span // 2, span // 2) if dtype.signed else range(span)


def _is_batch(value: object) -> bool:
    return isinstance(value, np.ndarray | list | tuple)


def _each(convert: Callable[..., object], values: ArrayLike, dtype: QFxp) -> NDArray[np.object_]:
    array = np.asarray(values, object)
    return np.array([convert(value, dtype) for value in array.flat], object).reshape(array.shape)


def to_fixed_point(value: Any, dtype: QFxp) -> Any:
    """The raw integer nearest to `value` in a format of any width. Ties go to even.

    An array or a list of numbers gives an array.

    Raises:
        ValueError: The format cannot hold the value.

    >>> to_fixed_point(-1.25, QFxp(8, 4, signed=True))
    -20
    """
    instance("dtype", dtype, QFxp)
    if _is_batch(value):
        raws = _each(to_fixed_point, value, dtype)
        return raws.astype(np.int64) if dtype.bitsize < 64 else raws
    exact = value if isinstance(value, int | Fraction) else real("value", value)
    raw = round(Fraction(exact) * 2 ** int(dtype.num_frac))
    if raw not in raw_range(dtype):
        raise ValueError(f"value {value} does not fit {dtype}")
    return raw


def from_fixed_point(raw: Any, dtype: QFxp) -> Any:
    """The float nearest to a register's value. A signed one may be given as its unsigned bits.

    An array, such as an output of `simulate`, gives an array.

    >>> from_fixed_point(236, QFxp(8, 4, signed=True))
    -1.25
    """
    if _is_batch(raw):
        return _each(from_fixed_point, raw, dtype).astype(float)
    allowed, span = raw_range(instance("dtype", dtype, QFxp)), 1 << int(dtype.bitsize)
    raw = integer("the raw value", raw, allowed.start, span - 1)
    return (raw if raw in allowed else raw - span) / 2 ** int(dtype.num_frac)


def fixed_point_format(name: str, dtype: QFxp) -> QFxp:
    instance(name, dtype, QFxp)
    size(f"{name}.bitsize", dtype.bitsize)
    size(f"{name}.num_frac", dtype.num_frac, 0)
    return dtype
