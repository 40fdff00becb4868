"""Functions that read or write at indices, or convert between kinds of index, or bits and bytes."""

import math
import operator
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lfbloqs.functions.tape import BOOL, INT
from lfbloqs.functions.trace.operands import (
    as_values,
    constant,
    dummy,
    on_tape,
    target,
    typed,
)
from lfbloqs.functions.trace.values import (
    accepts,
)
from lfbloqs.integer_arrays import Array


def _within(indices: ArrayLike, length: int, mode: str) -> Array:
    index = as_values(indices)
    index = index if index.dtype != BOOL else as_values(index, INT)
    if mode not in ("raise", "wrap", "clip"):
        raise ValueError(f"mode must be 'raise', 'wrap' or 'clip', got {mode!r}")
    if mode == "raise":
        return index
    return as_values(index % length if mode == "wrap" else np.clip(index, 0, length - 1))


@accepts(np.take, "take")
def _take(
    a: ArrayLike, indices: ArrayLike, axis: int | None = None, *, mode: str = "raise"
) -> Array:
    array = as_values(a).ravel() if axis is None else np.atleast_1d(as_values(a))
    axis = range(array.ndim)[constant("axis", axis) or 0]
    key: list[Array | slice] = [slice(None)] * axis
    return array[(*key, _within(indices, array.shape[axis], mode))]


def _along_axis(array: Array, indices: Array, axis: int) -> tuple[Array, ...]:
    zeros = np.zeros(indices.shape, indices.dtype)
    np.take_along_axis(np.ones(array.shape), zeros, axis)  # for NumPy's own errors
    key: list[Array] = list(np.indices(array.shape, sparse=True))
    key[axis] = indices
    return tuple(key)


@accepts(np.take_along_axis)
def _take_along_axis(arr: ArrayLike, indices: Array, axis: int | None = -1) -> Array:
    array = as_values(arr).ravel() if axis is None else as_values(arr)
    return array[_along_axis(array, indices, axis or 0)]


@accepts(np.put_along_axis)
def _put_along_axis(arr: Array, indices: Array, values: ArrayLike, axis: int) -> None:
    target(arr)[_along_axis(arr, indices, operator.index(axis))] = values


@accepts(np.unravel_index)
def _unravel_index(indices: ArrayLike, shape: tuple[int, ...]) -> tuple[Array, ...]:
    lengths = np.atleast_1d(constant("a shape", shape)).tolist()
    strides = [math.prod(lengths[axis + 1 :]) for axis in range(len(lengths))]
    return tuple(typed(indices) // stride % length for stride, length in zip(strides, lengths))


@accepts(np.ravel_multi_index)
def _ravel_multi_index(multi_index: Sequence[ArrayLike], dims: tuple[int, ...]) -> Array | int:
    flat: Array | int = 0
    for index, length in zip(multi_index, constant("dims", dims), strict=True):
        flat = flat * length + typed(index)
    return flat


@accepts(np.put, "put")
def _put(a: Array, ind: ArrayLike, v: ArrayLike, mode: str = "raise") -> None:
    flat, index = on_tape(target(a)).flatten(), _within(ind, a.size, mode).ravel()
    flat[index] = np.resize(as_values(v), index.size)
    a[...] = flat.reshape(a.shape)


@accepts(np.choose, "choose")
def _choose(a: ArrayLike, choices: Array, *, mode: str = "raise") -> Array:
    options = np.stack(np.broadcast_arrays(*(as_values(choice) for choice in choices)))
    index = _within(a, len(choices), mode)
    # NumPy has no negative choices, so those are sent out of range.
    index = np.where(index < 0, len(choices), index) if mode == "raise" else index
    return as_values(options)[(index, *np.indices(options.shape[1:], sparse=True))]


def _shifts_of_a_byte(bitorder: str) -> list[int]:
    if bitorder not in ("big", "little"):
        raise ValueError(f"bitorder must be 'big' or 'little', got {bitorder!r}")
    return sorted(range(8), reverse=bitorder == "big")


@accepts(np.packbits)
def _packbits(a: ArrayLike, /, *, bitorder: str = "big") -> Array:
    bits = typed(a).ravel() != 0
    by_byte = np.pad(bits, (0, -len(bits) % 8)).reshape(-1, 8)
    return np.sum(by_byte << _shifts_of_a_byte(bitorder), 1).astype(np.uint8)


@accepts(np.unpackbits)
def _unpackbits(a: ArrayLike, /, *, count: int | None = None, bitorder: str = "big") -> Array:
    length = len(np.unpackbits(dummy(a), count=constant("count", count)))
    bits = (typed(a).reshape(-1, 1) >> _shifts_of_a_byte(bitorder)).ravel() & 1
    return np.pad(bits[:length], (0, max(length - len(bits), 0))).astype(np.uint8)
