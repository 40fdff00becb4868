"""A function together with a copy of it, which serves once the original has changed."""

import io
from functools import cached_property
from types import CellType, CodeType, FunctionType

import cloudpickle
import numpy as np

from lfbloqs.functions.snapshot.copier import IS_A_COPY, Copier, Function
from lfbloqs.functions.snapshot.places import Names, contents_of, fill_cell
from lfbloqs.functions.snapshot.views import is_plain_view, layout_of, memory_of, view_of

_ATTRIBUTES = ("__defaults__", "__kwdefaults__", "__dict__")


def _new_function(
    code: CodeType, names: Names, name: str, closure: tuple[CellType, ...] | None
) -> FunctionType:
    return FunctionType(code, names, name, None, closure)


def _new_cell() -> CellType:
    return CellType()


def _set_attributes(function: FunctionType, values: list[object]) -> None:
    for name, value in zip(_ATTRIBUTES, values):
        setattr(function, name, value)


class _Pickler(cloudpickle.Pickler):
    """cloudpickle alone would give each function a `nonlocal`, and each view memory, of its own.

    The functions that it names are part of the stored format.
    """

    def reducer_override(self, thing: object) -> object:
        if isinstance(thing, CellType):
            return _new_cell, (), contents_of(thing), None, None, fill_cell
        if isinstance(thing, FunctionType) and IS_A_COPY in thing.__globals__:
            parts = thing.__code__, thing.__globals__, thing.__name__, thing.__closure__
            attributes = [getattr(thing, name) for name in _ATTRIBUTES]
            return _new_function, parts, attributes, None, None, _set_attributes
        if type(thing) is cached_property:  # which holds a lock in Python 3.11
            return cached_property, (thing.func,), {"attrname": thing.attrname}
        if type(thing) is np.ndarray and memory_of(thing) is not thing and is_plain_view(thing):
            return view_of, (memory_of(thing), layout_of(thing))
        return super().reducer_override(thing)


class Snapshot:
    """The user's own function object, the `original`, and a `copy` that they cannot reach."""

    def __init__(self, original: Function) -> None:
        copier = Copier(original)
        self.original, self.copy, self._places = original, copier.function, copier.places

    @property
    def has_changed(self) -> bool:
        """Whether anything that the original reads is no longer as it was."""
        return any(place.has_changed for place in self._places)

    @property
    def function(self) -> Function:
        return self.copy if self.has_changed else self.original

    def undo_changes(self) -> None:
        for place in self._places:
            if place.has_changed:
                place.restore()

    def allow_changes_so_far(self) -> None:
        """Stop watching what the function itself writes to, such as a log or a work array."""
        self._places = [place for place in self._places if not place.has_changed]

    @cached_property
    def pickled(self) -> bytes:
        """The copy, by its bytecode, as a lambda must be."""
        file = io.BytesIO()
        _Pickler(file).dump(self.copy)
        return file.getvalue()
