"""Copies a function, with the tables, helpers and objects that it reads.

Whatever two parts of the original share, such as a global, a `nonlocal` or the memory of an array,
the same two parts of a copy share. The code and objects of libraries are not copied.
"""

import importlib
import operator
import os
import sys
import sysconfig
from abc import ABC
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterator
from copy import copy as shallow_copy
from functools import partial
from pathlib import Path
from types import (
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, Generic, NamedTuple

import numpy as np

from lfbloqs.functions.snapshot.views import is_plain_view, memory_of, same_view
from lfbloqs.integer_arrays import Array

Function = Callable[..., object]
Names = dict[str, object]

_INSTALLED = ("stdlib", "platstdlib", "purelib", "platlib")
_LIBRARIES = (*map(sysconfig.get_path, _INSTALLED), f"{Path(__file__).parents[2]}{os.sep}")
IS_A_COPY = "<copied by lfbloqs>"  # a key of the globals of each copied function
_UNBOUND = object()


def _is_library(filename: str) -> bool:
    is_installed = "site-packages" in filename or "dist-packages" in filename
    return is_installed or filename.startswith((*_LIBRARIES, "<frozen"))


def _is_users_module(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    filename = vars(module).get("__file__")
    return filename is not None and not _is_library(filename)


def _is_users_class(kind: type) -> bool:
    own = [base for base in kind.__mro__ if base not in (object, ABC, Generic)]
    return bool(own) and all(_is_users_module(sys.modules.get(base.__module__)) for base in own)


def _names_in(code: CodeType) -> Iterator[str]:
    """Of globals and attributes, also those that it may pass to `getattr`."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str) and constant.isidentifier():
            yield constant


class _Module:
    """A copy of one of the user's modules, whose `names` are also its functions' globals."""

    def __init__(self, names: Names) -> None:
        object.__setattr__(self, "__dict__", names)

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module(vars(self)["__name__"]), name)

    def __reduce__(self) -> tuple[object, ...]:
        return _Module, (vars(self),)


class Place(NamedTuple):
    """Something that can change, with what it held when it was copied."""

    read: Callable[[], Any]
    write: Callable[[Any], object]
    held: Any

    @property
    def has_changed(self) -> bool:
        now = self.read()
        if isinstance(now, np.ndarray):
            return now.shape != self.held.shape or now.tobytes() != self.held.tobytes()
        return len(now) != len(self.held) or not all(map(operator.is_, now, self.held))


def _bind(names: Names, name: str, held: list[object]) -> None:
    if held[0] is _UNBOUND:
        names.pop(name, None)
    else:
        names[name] = held[0]


def contents_of(cell: CellType) -> list[object]:
    try:
        return [cell.cell_contents]
    except ValueError:  # a name that is not yet bound
        return []


def fill_cell(cell: CellType, contents: list[object]) -> None:
    for item in contents:
        cell.cell_contents = item


def _is_filled(slot: MemberDescriptorType, owner: object) -> bool:
    try:
        slot.__get__(owner)
    except AttributeError:
        return False
    return slot.__name__ != "__dict__"


def _refill(container: Any, items: list[object]) -> None:
    container.clear()
    if isinstance(container, dict):
        container.update(zip(items[::2], items[1::2]))
    else:
        (container.update if isinstance(container, set) else container.extend)(items)


def _items(container: Any) -> list[object]:
    if isinstance(container, dict):
        return [part for pair in container.items() for part in pair]
    return list(container)


class Copier:
    """Copies one function. A subclass may put other things in place of what it finds.

    Attributes:
        function: The copy.
        places: Everything of the original that could change.
    """

    builtins: Names | None = None

    def __init__(self, original: Function) -> None:
        self.places: list[Place] = []
        self._own_globals = getattr(original, "__globals__", None)
        self._copies: dict[int, tuple[object, Any]] = {}  # holds each original, to keep its id
        self._memories: dict[int, Array] = {}
        self._namespaces: dict[int, Names] = {}
        self._bound: set[tuple[int, str]] = set()
        self._modules: list[Names] = []
        self._names: set[str] = set()
        self.function: Function = self.copy(original)
        n_copied = None
        while n_copied != len(self.places):  # any function may read any attribute of a module
            n_copied = len(self.places)
            for names in list(self._modules):
                self._copy_globals(names, sorted(self._names & names.keys()))

    def replaced(self, copied: object) -> object:
        """What to use for something that has been copied, or that needs no copy."""
        return copied

    def _remember(self, original: object, copied: object) -> Any:
        self._copies[id(original)] = original, copied
        return copied

    def _watch(self, read: Callable[[], Any], write: Callable[[Any], object]) -> Any:
        self.places.append(Place(read, write, shallow_copy(read())))
        return self.places[-1].held

    def copy(self, thing: Any) -> Any:
        kind = type(thing)
        if kind in (int, float, str):
            return thing
        if id(thing) in self._copies:
            return self._copies[id(thing)][1]
        if kind in (list, dict, set, deque, defaultdict, OrderedDict):
            return self._container(thing)
        if kind is FunctionType and self._is_users_function(thing):
            return self._function(thing)
        if kind is type and _is_users_class(thing):
            return self._class(thing)
        if kind is _Module or (kind is ModuleType and _is_users_module(thing)):
            self._modules.append(vars(thing))
            return self._remember(thing, _Module(self._globals(vars(thing))))
        if kind is SimpleNamespace or _is_users_class(kind):
            return self._instance(thing)
        return self._remember(thing, self.replaced(self._immutable(thing)))

    def _immutable(self, thing: Any) -> object:
        """Something that cannot come to hold itself."""
        kind = type(thing)
        if kind is np.ndarray:
            return self._array(thing)
        if kind is tuple:
            return tuple(map(self.copy, thing))
        if isinstance(thing, tuple) and hasattr(kind, "_make"):
            return kind._make(map(self.copy, thing))
        if kind is partial:
            keywords = {name: self.copy(value) for name, value in thing.keywords.items()}
            return partial(self.copy(thing.func), *map(self.copy, thing.args), **keywords)
        if kind is MethodType:
            return MethodType(self.copy(thing.__func__), self.copy(thing.__self__))
        if kind in (staticmethod, classmethod):
            return kind(self.copy(thing.__func__))
        if kind is property:
            return property(*map(self.copy, (thing.fget, thing.fset, thing.fdel)))
        owner = getattr(thing, "__self__", None) if kind is type([].append) else None
        if type(owner) in (list, dict, np.ndarray):  # as in `push = items.append`
            return getattr(self.copy(owner), thing.__name__)
        return thing

    def _array(self, array: Array) -> Array:
        memory = memory_of(array) if is_plain_view(array) else array
        if id(memory) not in self._memories:
            self._watch(lambda: memory, partial(np.copyto, memory))
            self._memories[id(memory)] = memory.copy("K")
        copied = self._memories[id(memory)]
        return copied if memory is array else same_view(array, copied)

    def _container(self, container: Any) -> object:
        if container is sys.modules:
            return container
        items = self._watch(partial(_items, container), partial(_refill, container))
        copied = self._remember(container, self.replaced(shallow_copy(container)))
        _refill(copied, [self.copy(item) for item in items])
        return copied

    def _is_users_function(self, function: FunctionType) -> bool:
        names = function.__globals__
        is_known = names is self._own_globals or IS_A_COPY in names
        return is_known or not _is_library(function.__code__.co_filename)

    def _globals(self, names: Names) -> Names:
        if id(names) not in self._namespaces:
            kept = {name: names[name] for name in ("__name__", "__package__") if name in names}
            self._namespaces[id(names)] = kept | {IS_A_COPY: True}
            if self.builtins:
                self._namespaces[id(names)]["__builtins__"] = self.builtins
        return self._namespaces[id(names)]

    def _copy_globals(self, names: Names, wanted: list[str]) -> None:
        copied = self._globals(names)
        for name in wanted:
            if (id(names), name) not in self._bound and not name.startswith("__"):
                self._bound.add((id(names), name))
                read = partial(lambda name: [names.get(name, _UNBOUND)], name)
                (value,) = self._watch(read, partial(_bind, names, name))
                if value is not _UNBOUND:
                    copied[name] = self.copy(value)

    def _function(self, old: FunctionType) -> FunctionType:
        cells = old.__closure__ or ()
        unseen = [cell for cell in cells if id(cell) not in self._copies]
        for cell in unseen:
            self._remember(cell, CellType())
        closure = tuple(map(self.copy, cells))
        new = FunctionType(
            old.__code__, self._globals(old.__globals__), old.__name__, None, closure
        )
        self._remember(old, new)
        for cell in unseen:
            contents = self._watch(partial(contents_of, cell), partial(fill_cell, cell))
            fill_cell(self.copy(cell), [self.copy(item) for item in contents])
        names = list(_names_in(old.__code__))
        self._names.update(names)
        self._copy_globals(old.__globals__, names)
        new.__defaults__ = old.__defaults__ and tuple(map(self.copy, old.__defaults__))
        new.__kwdefaults__ = self.copy(old.__kwdefaults__)
        vars(new).update(self.copy(vars(old)))
        return new

    def _class(self, old: type) -> type:
        is_special = [
            {"__slots__", "__init_subclass__"} & vars(base).keys() for base in old.__mro__
        ]
        if any(is_special[:-1]):  # the last is `object`
            return old
        bases = tuple(map(self.copy, old.__bases__))
        if id(old) in self._copies:  # a base named it
            return self.copy(old)
        new = self._remember(old, type(old.__name__, bases, {"__module__": old.__module__}))
        for name in [name for name in vars(old) if name not in ("__dict__", "__weakref__")]:
            read = partial(lambda name: [vars(old).get(name)], name)
            write = partial(lambda name, held: setattr(old, name, held[0]), name)
            setattr(new, name, self.copy(*self._watch(read, write)))
        return new

    def _instance(self, old: object) -> object:
        kind = self.copy(type(old))
        if id(old) in self._copies:  # its class named it
            return self.copy(old)
        new = self._remember(old, kind() if kind is SimpleNamespace else object.__new__(kind))
        if hasattr(old, "__dict__"):
            vars(new).update(self.copy(vars(old)))
        members = (member for base in kind.__mro__[:-1] for member in vars(base).values())
        for slot in members:
            if isinstance(slot, MemberDescriptorType) and _is_filled(slot, old):
                read = partial(lambda slot: [slot.__get__(old)], slot)
                write = partial(lambda slot, held: slot.__set__(old, held[0]), slot)
                slot.__set__(new, self.copy(*self._watch(read, write)))
        return new
