"""Turns whatever NumPy takes for an array into one of ours, with the dtype that NumPy gives it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from lfbloqs.functions.tape import BOOL, OBJECT
from lfbloqs.functions.trace import hints
from lfbloqs.functions.trace.recorder import COUNT_HINT, FILLER, recorder, refuse
from lfbloqs.functions.trace.values import (
    Selection,
    Thing,
    Value,
    Values,
    as_ours,
    is_traced,
    mapped,
    plain,
)
from lfbloqs.integer_arrays import Array

Casting = Literal["no", "equiv", "safe", "same_kind", "unsafe"]
Order = Literal["K", "A", "C", "F"]
Axes = int | tuple[int, ...] | None


def dummy(thing: object) -> Any:
    """With ones for what is traced. From these NumPy tells a result's dtype, or its own error."""

    def ones(part: object) -> object:
        if isinstance(part, Selection):
            refuse(hints.SELECTION)
        if isinstance(part, Value):
            return part.dtype.type(1)
        if not is_traced(part):
            return plain(part)
        array = as_values(part)
        return np.ones_like(array.positions, array.dtype)

    return mapped(ones, thing)


def each(function: Callable[..., int], *positions: Array) -> Array:
    """Broadcasts a function of single positions. The result has the layout that NumPy's has."""
    found = np.frompyfunc(function, len(positions), 1)(*positions)
    return np.asarray(found).astype(np.int64)


def number_dtype(dtype: DTypeLike) -> np.dtype:
    dtype = np.dtype(dtype)
    if dtype.kind not in "biufO":
        refuse(f"a {dtype.name.rstrip('0123456789')} cannot be traced: use real numbers")
    return dtype


def converted(positions: Array, dtype: np.dtype) -> Array:
    """As NumPy casts the numbers that go into an array of this dtype."""
    steps, cast = recorder().steps, recorder().cast
    if dtype == OBJECT:
        return positions.copy("K")
    return each(lambda p: p if steps[p].dtype == dtype else cast(p, dtype), positions)


def as_values(thing: object, dtype: DTypeLike | None = None) -> Values:
    """As `np.asarray` does."""
    if isinstance(thing, np.ndarray) and type(thing) not in (np.ndarray, np.memmap):
        refuse(f"a {type(thing).__name__} has operators of its own: pass it through np.asarray")
    if isinstance(thing, Values):
        array = thing
    elif isinstance(thing, Value):
        array = Values(np.array(thing.position), thing.dtype)
    elif not isinstance(thing, list | tuple) or not is_traced(thing):
        array = as_ours(np.asarray(plain(thing)))
    else:
        common = np.array(dummy(thing)).dtype if dtype is None else np.dtype(dtype)
        items = [converted(positions_of(item), number_dtype(common)) for item in thing]
        array = Values(np.array(items), common)
    number_dtype(array.dtype)
    return array if dtype is None or dtype == array.dtype else cast(array, dtype)


def positions_of(thing: object) -> Array:
    return as_values(thing).positions


def cast(array: Values, dtype: DTypeLike) -> Values:
    """A new array, as `astype` gives."""
    dtype, add_cast = number_dtype(dtype), recorder().cast
    if dtype == OBJECT:
        return Values(array.positions.copy("K"), dtype)
    return Values(each(lambda position: add_cast(position, dtype), array.positions), dtype)


def on_tape(thing: object) -> Array:
    """With constants traced too, so that arithmetic among them is exact."""
    array = as_values(thing)
    return Values(array.positions, array.dtype)


def typed(thing: object) -> Array:
    """On the tape. An array of objects gets the dtype that its elements have in common."""
    array = as_values(thing)
    if array.dtype != OBJECT:
        return on_tape(array)
    dtypes = {recorder().steps[position].dtype for position in array.positions.flat}
    return Values(array.positions, np.result_type(BOOL, *dtypes))


def result_of(positions: Array, dtype: np.dtype) -> Array:
    """A number if NumPy has made one of the positions, and otherwise an array."""
    if not isinstance(positions, np.ndarray):
        return Value(positions)
    if (is_filler := positions == FILLER).any():
        zero = recorder().constant(0, None if dtype == OBJECT else dtype)
        positions = np.where(is_filler, zero, positions)
    return Values(positions, dtype)


def laid_out_like(template: Array, positions: Array) -> Array:
    """In the order in memory of NumPy's own result, which decides if a reshape of it is a view."""
    result = np.empty_like(template, np.int64)
    result[...] = positions.reshape(result.shape)
    return result


def unboxed(array: Array) -> Array:
    """NumPy gives a number for a result that has no axes."""
    return array if array.ndim else Value(positions_of(array).item())


def constant(name: str, thing: Thing) -> Thing:
    """An argument that shapes the computation."""
    if is_traced(thing):
        refuse(f"{name} cannot depend on an input, since a circuit has one fixed shape")
    return plain(thing)


def constant_arguments(
    function: object, names: str, args: tuple[Any, ...], options: Mapping[str, Any]
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Those that follow the data of a function which NumPy itself runs. `names` lists them."""
    name = hints.name_of(function)
    if len(args) > len(names.split()) or not options.keys() <= set(names.split()):
        accepted = ", ".join(names.split()) or "none"
        refuse(f"{name} cannot be traced with these arguments; beside the data it takes {accepted}")
    what = f"this argument of {name}"
    return constant(what, args), {key: constant(what, value) for key, value in options.items()}


def stored(new: object, dtype: np.dtype) -> Array:
    """The positions of something that is written into an array of this dtype."""
    if not is_traced(new) and dtype.kind in "biu":
        return as_values(np.array(plain(new), dtype)).positions
    positions = as_values(new, dtype if isinstance(new, Sequence) else None).positions
    if dtype == BOOL and any(map(recorder().is_count, positions.flat)):
        refuse(f"an array of truth values cannot hold a sum of them. {COUNT_HINT}")
    return converted(positions, dtype)


def target(array: object) -> Values:
    """An array to write into."""
    if isinstance(array, Value | np.generic):
        refuse("a single number cannot be written into: assign the new one to its name")
    if not isinstance(array, Values):
        refuse(
            f"a value cannot be written into this {type(array).__name__}, which the tracer did not "
            "see being made: pass it through np.array first"
        )
    return array


def delivered(result: Array, out: Array | None, casting: Casting = "same_kind") -> Array:
    """The result, or `out` once the result has been written there."""
    if out is None:
        return result
    out, result = target(out), as_values(result)
    if result.dtype != OBJECT and not np.can_cast(result.dtype, out.dtype, casting):
        refuse(
            f"NumPy cannot write {result.dtype} into an array of {out.dtype} in place: make that "
            f"array with dtype={result.dtype}, or write v = v / 2 for v /= 2"
        )
    out.write(..., stored(result, out.dtype))
    return out
