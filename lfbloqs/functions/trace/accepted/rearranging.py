"""Functions that only move elements. NumPy itself runs them, on the positions of the elements."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, DTypeLike
from scipy import linalg

from lfbloqs.functions.trace.operands import (
    Axes,
    Order,
    as_values,
    constant,
    constant_arguments,
    converted,
    dummy,
    on_tape,
    positions_of,
    result_of,
    stored,
)
from lfbloqs.functions.trace.recorder import refuse
from lfbloqs.functions.trace.values import (
    Model,
    Value,
    Values,
    accepts,
    is_traced,
    mapped,
)
from lfbloqs.integer_arrays import Array

_OF_ONE_ARRAY: dict[Model, str] = {
    np.reshape: "shape order copy",
    np.ravel: "order",
    np.transpose: "axes",
    np.matrix_transpose: "",
    np.linalg.matrix_transpose: "",
    np.linalg.diagonal: "offset",
    np.asfortranarray: "",
    np.swapaxes: "axis1 axis2",
    np.moveaxis: "source destination",
    np.rollaxis: "axis start",
    np.squeeze: "axis",
    np.expand_dims: "axis",
    np.broadcast_to: "shape subok",
    np.flip: "axis",
    np.fliplr: "",
    np.flipud: "",
    np.rot90: "k axes",
    np.tile: "reps",
    np.repeat: "repeats axis",
    np.resize: "new_shape",
    np.diag: "k",
    np.diagflat: "k",
    np.diagonal: "offset axis1 axis2",
    np.tril: "k",
    np.triu: "k",
    np.split: "indices_or_sections axis",
    np.array_split: "indices_or_sections axis",
    np.hsplit: "indices_or_sections",
    np.vsplit: "indices_or_sections",
    np.dsplit: "indices_or_sections",
    np.fft.fftshift: "axes",
    np.fft.ifftshift: "axes",
    sliding_window_view: "window_shape axis",
    linalg.circulant: "",
}
"""Each with the arguments that follow the array."""

if hasattr(np, "unstack"):  # since NumPy 2.1
    _OF_ONE_ARRAY[np.unstack] = "axis"

_OF_A_SEQUENCE: dict[Model, str] = {
    np.concatenate: "axis casting",
    np.stack: "axis casting",
    np.hstack: "",
    np.vstack: "",
    np.dstack: "",
    np.column_stack: "",
}

if hasattr(np, "row_stack"):  # deprecated in NumPy 2.0
    _OF_A_SEQUENCE[np.row_stack] = ""

_OF_EACH_ARRAY: dict[Model, str] = {
    np.atleast_1d: "",
    np.atleast_2d: "",
    np.atleast_3d: "",
    np.broadcast_arrays: "",
    np.meshgrid: "indexing sparse copy",
}

_METHODS = ("ravel", "swapaxes", "squeeze", "repeat", "diagonal")


def _of_one_array(function: Model, names: str) -> Model:
    def model(array: ArrayLike, /, *args: ArrayLike, **options: object) -> Array:
        args, options = constant_arguments(function, names, args, options)
        array = as_values(array)
        moved = function(array.positions, *args, **options)
        return mapped(lambda part: result_of(part, array.dtype), moved)

    return model


def _of_a_sequence(function: Model, names: str) -> Model:
    def model(
        arrays: Iterable[ArrayLike],
        /,
        *args: ArrayLike,
        dtype: DTypeLike | None = None,
        **options: object,
    ) -> Array:
        args, options = constant_arguments(function, names, args, options)
        arrays = [as_values(array) for array in arrays]
        asked = {} if dtype is None else {"dtype": dtype}
        dtype = function(dummy(arrays), *args, **options, **asked).dtype
        positions = [converted(array.positions, dtype) for array in arrays]
        options.pop("casting", None)  # which NumPy has just checked
        return Values(function(positions, *args, **options), dtype)

    return model


def _of_each_array(function: Model, names: str) -> Model:
    def model(*given: ArrayLike, **options: object) -> Array | tuple[Array, ...]:
        _, options = constant_arguments(function, names, (), options)
        arrays = [as_values(array) for array in given]
        moved = function(*(array.positions for array in arrays), **options)
        if isinstance(moved, np.ndarray):
            return Values(moved, arrays[0].dtype)
        return tuple(Values(part, array.dtype) for part, array in zip(moved, arrays))

    return model


for _table, _model_of in (
    (_OF_ONE_ARRAY, _of_one_array),
    (_OF_A_SEQUENCE, _of_a_sequence),
    (_OF_EACH_ARRAY, _of_each_array),
):
    for _function, _names in _table.items():
        _method = [_function.__name__] if _function.__name__ in _METHODS else []
        accepts(_function, *_method)(_model_of(_function, _names))


def _as_one_argument(numbers: Sequence[int]) -> int | Sequence[int]:
    """Methods take `(2, 3)` and also `2, 3`."""
    return numbers[0] if len(numbers) == 1 else numbers


@accepts("reshape")
def _reshape(a: ArrayLike, *shape: int, order: Literal["C", "F", "A"] = "C") -> Array:
    return np.reshape(a, _as_one_argument(shape), order)


@accepts("transpose", "T")
def _transpose(a: ArrayLike, *axes: int) -> Array:
    return a if isinstance(a, Value) else np.transpose(a, _as_one_argument(axes) if axes else None)


accepts("mT")(np.matrix_transpose)


@accepts("flatten")
def _flatten(a: ArrayLike, order: Order = "C") -> Array:
    return np.ravel(a, order).copy()


@accepts(np.roll)
def _roll(a: ArrayLike, shift: Array, axis: Axes = None) -> Array:
    array, axis = as_values(a), constant("axis", axis)
    if not is_traced(shift):
        return Values(np.roll(array.positions, constant("shift", shift), axis), array.dtype)
    if np.ndim(shift) or isinstance(axis, tuple | list):
        refuse("np.roll by a shift that depends on an input takes one axis at a time")
    length = array.size if axis is None else array.shape[axis]
    return np.take(array, (np.arange(length) - shift) % length, axis).reshape(array.shape)


@accepts(np.append)
def _append(arr: ArrayLike, values: ArrayLike, axis: int | None = None) -> Array:
    return np.concatenate([on_tape(arr), on_tape(values)], axis)


@accepts(np.insert)
def _insert(
    arr: ArrayLike, obj: Array | slice, values: ArrayLike, axis: int | None = None
) -> Array:
    array, where = as_values(arr), constant("where np.insert inserts", obj)
    return Values(np.insert(array.positions, where, stored(values, array.dtype), axis), array.dtype)


@accepts(np.delete)
def _delete(arr: ArrayLike, obj: Array | slice, axis: int | None = None) -> Array:
    array = as_values(arr)
    if not isinstance(obj, Value):
        return Values(np.delete(array.positions, constant("obj", obj), axis), array.dtype)
    places = np.arange(array.size if axis is None else array.shape[axis])
    return np.take(array, places[:-1] + (places[:-1] >= as_values(places)[obj]), axis)


@accepts(np.block)
def _block(arrays: ArrayLike) -> Array:
    dtype = np.block(dummy(arrays)).dtype
    return Values(np.block(mapped(lambda x: converted(positions_of(x), dtype), arrays)), dtype)


@accepts(np.pad)
def _pad(
    array: ArrayLike,
    pad_width: Array,
    mode: Literal["constant", "edge", "wrap", "reflect", "symmetric"] = "constant",
    *,
    constant_values: ArrayLike | None = None,
    reflect_type: Literal["even", "odd"] = "even",
) -> Array:
    if mode not in ("constant", "edge", "wrap", "reflect", "symmetric"):
        refuse(f"np.pad cannot be traced with mode={mode!r}: use np.concatenate")
    array, widths = as_values(array), constant("pad_width", pad_width)
    if reflect_type != "even":  # which subtracts, and so needs the values themselves
        padded = np.pad(array.__array__(), widths, mode, reflect_type=reflect_type)
        return as_values(padded, array.dtype)
    if constant_values is None:
        return result_of(np.pad(array.positions, widths, mode), array.dtype)
    filling = stored(constant_values, array.dtype)
    return Values(np.pad(array.positions, widths, mode, constant_values=filling), array.dtype)


@accepts(np.compress)
def _compress(condition: ArrayLike, a: ArrayLike, axis: int | None = None) -> Array:
    array = as_values(a).ravel() if axis is None else as_values(a)
    mask = as_values(condition) != 0
    before = [slice(None)] * range(array.ndim)[axis or 0]
    return array[(*before, slice(len(mask)))][(*before, mask)]


@accepts("compress")
def _compress_method(a: ArrayLike, condition: ArrayLike, axis: int | None = None) -> Array:
    return _compress(condition, a, axis)


@accepts(np.extract)
def _extract(condition: ArrayLike, arr: ArrayLike) -> Array:
    return _compress(as_values(condition).ravel(), arr)


@accepts(np.ix_)
def _ix(*args: ArrayLike) -> tuple[Array, ...]:
    indices = [as_values(index) for index in args]
    if any(index.ndim != 1 or index.dtype == bool for index in indices):
        refuse("np.ix_ can be traced only on integers: for two masks write m[np.outer(p, q)]")
    grids = np.indices([len(index) for index in indices], sparse=True)
    return tuple(index.reshape(grid.shape) for index, grid in zip(indices, grids))
