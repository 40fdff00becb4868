"""Questions about an array's memory, and views of it. Its positions are laid out as it would be."""

from collections.abc import Iterable
from functools import partial
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike, DTypeLike

from lfbloqs.functions.trace.operands import as_values, constant, positions_of
from lfbloqs.functions.trace.recorder import refuse
from lfbloqs.functions.trace.values import Model, Values, accepts
from lfbloqs.integer_arrays import Array

accepts("itemsize")(lambda a: a.dtype.itemsize)
accepts("nbytes")(lambda a: a.size * a.dtype.itemsize)
accepts("flags")(lambda a: positions_of(a).flags)
accepts("setflags")(lambda a, write: positions_of(a).setflags(write=write))


@accepts("strides")
def _strides(a: Array) -> tuple[int, ...]:
    positions = positions_of(a)
    return tuple(stride // positions.itemsize * a.itemsize for stride in positions.strides)


@accepts(as_strided)
def _as_strided(
    x: ArrayLike, shape: tuple[int, ...], strides: tuple[int, ...], *, writeable: bool = True
) -> Array:
    array = as_values(x)
    if any(stride % array.itemsize for stride in constant("strides", strides)):
        refuse("as_strided can be traced only with strides of whole elements")
    positions = array.positions
    steps = [stride // array.itemsize * positions.itemsize for stride in strides]
    view = as_strided(positions, constant("shape", shape), steps, writeable=writeable)
    return Values(view, array.dtype)


@accepts("view")
def _view(a: Array, type: type = np.ndarray) -> Array:
    if type is not np.ndarray and type != a.dtype:
        refuse("a view as another type cannot be traced: write astype, or shifts and masks")
    return a[...]


def _overlap(question: Model, a: ArrayLike, b: ArrayLike, /) -> bool:
    return question(positions_of(a), positions_of(b))


accepts(np.shares_memory)(partial(_overlap, np.shares_memory))
accepts(np.may_share_memory)(partial(_overlap, np.may_share_memory))


@accepts(np.require)
def _require(
    a: ArrayLike,
    dtype: DTypeLike | None = None,
    requirements: Iterable[Literal["C", "F", "A", "O", "W"]] | None = None,
) -> Array:
    array = as_values(a, dtype)
    return Values(np.require(array.positions, None, requirements), array.dtype)


@accepts(np.asmatrix)
def _asmatrix(data: ArrayLike) -> np.matrix:
    """NumPy's own, of single values."""
    return np.asmatrix(as_values(data).__array__())


@accepts(np.bmat)
def _bmat(obj: ArrayLike) -> np.matrix:
    return np.matrix(np.block(obj))
