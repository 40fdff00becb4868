"""Integers to bit planes and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lfbloqs.simulation.kernel import Planes

Integers = NDArray[Any]
"""Of int64, or of Python's integers beyond 63 bits."""


def _transpose_blocks(blocks: NDArray[np.uint64]) -> None:
    from lfbloqs.simulation.loops import transpose_blocks

    transpose_blocks(blocks)


def pack(values: Integers, width: int) -> Planes:
    """The low `width` bits of each value. The last word is filled up with the last value."""
    planes = np.empty((width, -(-len(values) // 64)), np.uint64)
    for low in range(0, width, 64):
        limb = (values >> low) & (2**64 - 1) if values.dtype == object else values
        if low and values.dtype != object:
            limb = np.where(values < 0, -1, 0)
        blocks = np.empty(64 * planes.shape[1], np.uint64)
        blocks[: len(values)] = limb
        blocks[len(values) :] = blocks[len(values) - 1 : len(values)]
        _transpose_blocks(blocks.reshape(-1, 64))
        planes[low : low + 64] = blocks.reshape(-1, 64).T[: width - low]
    return planes


def _join_limbs(limbs: list[NDArray[np.uint64]], width: int, signed: bool) -> Integers:
    values = limbs[0].view(np.int64) if width < 64 else limbs[0].astype(object)
    for i, limb in enumerate(limbs[1:], 1):
        values += limb.astype(object) << 64 * i
    if not signed:
        return values
    sign_bit = 1 << width - 1
    return (values ^ sign_bit) - sign_bit


def unpack(planes: Planes, count: int, *, signed: bool = False) -> Integers:
    """The first `count` values: as int64 up to 63 bits, and as Python ints beyond."""
    limbs = []
    for low in range(0, len(planes), 64):
        blocks = np.zeros((planes.shape[1], 64), np.uint64)
        blocks[:, : len(planes) - low] = planes[low : low + 64].T
        _transpose_blocks(blocks)
        limbs.append(blocks.reshape(-1)[:count])
    return _join_limbs(limbs, len(planes), signed)


def pick(planes: Planes, positions: NDArray[np.int64], *, signed: bool = False) -> Integers:
    """The values at a few positions, without unpacking the rest."""
    words, shifts = positions >> 6, (positions & 63).astype(np.uint64)
    limbs = []
    for low in range(0, len(planes) or 1, 64):
        bits = planes[low : low + 64, words] >> shifts & np.uint64(1)
        places = np.arange(len(bits), dtype=np.uint64)[:, None]
        limbs.append(np.bitwise_or.reduce(bits << places))
    return _join_limbs(limbs, len(planes), signed)


def set_positions(plane: Planes) -> NDArray[np.int64]:
    """The inputs whose bit is set in one plane."""
    words = np.flatnonzero(plane)
    bits = np.flatnonzero(np.unpackbits(plane[words].view(np.uint8), bitorder="little"))
    return words[bits >> 6] * 64 + (bits & 63)


def product(outer: Integers, width: int, inner: Planes) -> Planes:
    """Each outer value beside every inner input: its `width` planes, then the inner ones."""
    planes = np.empty((width + len(inner), len(outer), inner.shape[1]), np.uint64)
    bits = (outer >> np.arange(width)[:, None].astype(outer.dtype) & 1).astype(np.int64)
    planes[:width] = (-bits).view(np.uint64)[:, :, None]  # a set bit fills its words with ones
    planes[width:] = inner[:, None, :]
    return planes.reshape(len(planes), -1)
