"""Arrays of integers of any size: int64 where that is enough, and Python integers beyond."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]


def widened(values: Array, n_bits: int) -> Array:
    """The values in a type that holds a result of `n_bits` bits and a sign."""
    return values if n_bits < 64 else values.astype(object)


def side_by_side(values: Sequence[int], widths: Sequence[int]) -> int:
    """One integer that holds them all, the first lowest, each in two's complement."""
    starts = accumulate(widths, initial=0)
    return sum(value % (1 << width) << start for value, width, start in zip(values, widths, starts))


def random_below(rng: np.random.Generator, limits: Any, count: int) -> Array:
    """Uniform integers from zero up to one limit, or each to its own, of any size."""
    n_bits = int(np.max(limits)).bit_length()
    if n_bits < 64:
        return rng.integers(np.asarray(limits, np.int64), size=count)
    limbs = rng.integers(1 << 62, size=(n_bits // 62 + 2, count)).astype(object)
    return sum(limb << 62 * i for i, limb in enumerate(limbs)) % np.asarray(limits, object)


def random_choice(rng: np.random.Generator, options: list[Any], count: int) -> Array:
    """For each of `count` inputs, its value in one of the options: arrays or single integers."""
    arrays = [np.asarray(option) for option in options]
    is_wide = any(array.dtype in (object, np.uint64) for array in arrays)
    table = np.empty((len(arrays), count), object if is_wide else np.int64)
    for row, array in zip(table, arrays):
        row[:] = array
    return table[rng.integers(len(arrays), size=count), np.arange(count)]
