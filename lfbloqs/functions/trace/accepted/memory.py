"""Questions about an array's memory, and views of it. Its positions are laid out as it would be."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import DTypeLike

from lfbloqs.functions.trace.operands import as_values, constant
from lfbloqs.functions.trace.recorder import refuse
from lfbloqs.functions.trace.values import Model, Operand, Values, accepts

accepts("itemsize")(lambda a: a.dtype.itemsize)
accepts("nbytes")(lambda a: a.size * a.dtype.itemsize)
accepts("flags")(lambda a: as_values(a).positions.flags)
accepts("setflags")(lambda a, write: as_values(a).positions.setflags(write=write))


@accepts("strides")
def _strides(a: Operand) -> tuple[int, ...]:
    positions = as_values(a).positions
    return tuple(stride // positions.itemsize * a.itemsize for stride in positions.strides)


@accepts(as_strided)
def _as_strided(
    x: Operand, shape: tuple[int, ...], strides: tuple[int, ...], *, writeable: bool = True
) -> Values:
    array = as_values(x)
    if any(stride % array.itemsize for stride in constant("strides", strides)):
        refuse("as_strided can be traced only with strides of whole elements")
    positions = array.positions
    steps = [stride // array.itemsize * positions.itemsize for stride in strides]
    view = as_strided(positions, constant("shape", shape), steps, writeable=writeable)
    return Values(view, array.dtype)


@accepts("view")
def _view(a: Operand, type: type = np.ndarray) -> Values:
    if type is not np.ndarray and type != a.dtype:
        refuse("a view as another type cannot be traced: write astype, or shifts and masks")
    return a[...]


def _overlap(question: Model, a: Operand, b: Operand, /) -> bool:
    return question(as_values(a).positions, as_values(b).positions)


accepts(np.shares_memory)(partial(_overlap, np.shares_memory))
accepts(np.may_share_memory)(partial(_overlap, np.may_share_memory))


@accepts(np.require)
def _require(a: Operand, dtype: DTypeLike | None = None, requirements: Operand = None) -> Values:
    array = as_values(a, dtype)
    return Values(np.require(array.positions, None, requirements), array.dtype)


@accepts(np.asmatrix)
def _asmatrix(data: Operand) -> np.matrix:
    """NumPy's own, of single values."""
    return np.asmatrix(as_values(data).__array__())


@accepts(np.bmat)
def _bmat(obj: Operand) -> np.matrix:
    return np.matrix(np.block(obj))
