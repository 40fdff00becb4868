"""Lets a value index the constant tables that a function names.

`table[i]` asks the table, and a plain array or list insists on a Python integer. So we run a copy
of the function in which the names that it uses are bound to tables that accept values. The copy
is also a snapshot: later changes to those names do not reach the oracle.
"""

import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from lfbloqs.functions.trace.values import Array, as_array, holds_values, is_users, viewed

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib"))
_MAKERS = """array asarray asanyarray arange linspace logspace geomspace zeros ones full empty eye
    stack hstack vstack concatenate fromiter""".split()  # noqa: SIM905
_REDUCERS = ("sum", "prod", "max", "min", "any", "all", "argmax", "argmin", "sort", "count_nonzero")


class _Indexable:
    def __getitem__(self, key: Any) -> Any:
        return as_array(self)[key] if holds_values(key) else super().__getitem__(key)  # type: ignore[misc]


class _List(_Indexable, list):
    pass


class _Tuple(_Indexable, tuple):
    pass


def _make(name: str, *args: Any, **options: Any) -> Any:
    if name.endswith("stack"):  # NumPy would hand this to the values themselves
        args = ([np.asarray(item) for item in args[0]], *args[1:])
    return viewed(getattr(np, name)(*args, **options))


def _take(table: Any, index: Any) -> Any:
    return viewed(np.ravel(table))[index]


def _reduce(name: str, items: Any, *args: Any, **options: Any) -> Any:
    """NumPy would make a list of values a plain array, which compares them with Python's `if`."""
    return getattr(np, name)(as_array(items) if holds_values(items) else items, *args, **options)


_REPLACED: dict[str, Any] = {name: partial(_make, name) for name in _MAKERS} | {"take": _take}
_REPLACED |= {name: partial(_reduce, name) for name in _REDUCERS}


class _NumPy:
    """The module, with its new arrays made indexable."""

    def __getattr__(self, name: str) -> Any:
        return _REPLACED.get(name) or getattr(np, name)

    def __reduce__(self) -> Any:
        return _NumPy, ()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def with_indexable_tables(function: Callable[..., Any]) -> Callable[..., Any]:
    copies: dict[int, Any] = {}

    def copy_function(old: FunctionType) -> FunctionType:
        cells = tuple(CellType() for _ in old.__closure__ or ())
        kept = ("__name__", "__package__", "__builtins__")
        names = {name: old.__globals__[name] for name in kept if name in old.__globals__}
        new = copies[id(old)] = FunctionType(old.__code__, names, old.__name__, None, cells)
        names |= {n: copy(old.__globals__[n]) for n in _names(old.__code__) if n in old.__globals__}
        for cell, old_cell in zip(cells, old.__closure__ or ()):
            with suppress(ValueError):  # a name that is not yet bound
                cell.cell_contents = copy(old_cell.cell_contents)
        new.__defaults__, new.__kwdefaults__ = copy(old.__defaults__), copy(old.__kwdefaults__)
        return new

    def copy(thing: Any) -> Any:
        if id(thing) in copies:
            return copies[id(thing)]
        if thing is np:
            return _NumPy()
        if type(thing) in (np.ndarray, Array):
            return copies.setdefault(id(thing), thing.copy().view(Array))
        if type(thing) in (list, tuple):
            return (_List if type(thing) is list else _Tuple)(map(copy, thing))
        if type(thing) is dict and thing is not sys.modules:
            copies[id(thing)] = {}
            copies[id(thing)] |= {key: copy(value) for key, value in thing.items()}
            return copies[id(thing)]
        if type(thing) is partial:
            return partial(copy(thing.func), *copy(thing.args), **copy(thing.keywords))
        if type(thing) is MethodType:
            return MethodType(copy(thing.__func__), thing.__self__)
        if type(thing) is FunctionType and _is_open(thing, function):
            return copy_function(thing)
        name = getattr(thing, "__name__", None) if callable(thing) else None
        return _REPLACED[name] if name in _REPLACED and thing is getattr(np, name) else thing

    return partial(_by_position, function) if isinstance(function, np.ufunc) else copy(function)


def _by_position(ufunc: np.ufunc, /, **inputs: Any) -> Any:
    return ufunc(*inputs.values())


def _is_open(inner: FunctionType, outer: Any) -> bool:
    """Whether a function is the user's own, and not one of a library that it calls."""
    if inner.__globals__ is getattr(outer, "__globals__", None):
        return True
    filename = inner.__code__.co_filename
    is_library = filename.startswith(_INSTALLED) or str(inner.__module__).startswith("lfbloqs.")
    return is_users(filename) and not is_library
