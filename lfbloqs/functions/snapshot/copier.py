"""Copies a function, with the tables, helpers and objects that it reads.

Whatever two parts of the original share, such as a global, a `nonlocal` or the memory of an array,
the same two parts of a copy share. The code and objects of libraries are not copied.
"""

import importlib
import inspect
import os
import sys
import sysconfig
from abc import ABC, ABCMeta
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy as shallow_copy
from functools import cached_property, partial
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, Generic

import numpy as np

from lfbloqs.functions.snapshot import places
from lfbloqs.functions.snapshot.places import Names, Place
from lfbloqs.functions.snapshot.views import is_plain_view, layout_of, memory_of, view_of
from lfbloqs.integer_arrays import Array

Function = Callable[..., object]

_INSTALLED = ("stdlib", "platstdlib", "purelib", "platlib")
_LIBRARIES = (*map(sysconfig.get_path, _INSTALLED), f"{Path(__file__).parents[2]}{os.sep}")
IS_A_COPY = "<copied by lfbloqs>"  # a key of the globals of each copied function
_ERRSTATE = np.errstate()(len).__code__  # a decorator that changes no result, and does not pickle
_HEAP = 1 << 9  # the flag of a class that was made while Python ran
_MADE_WITH_A_CLASS = ("__dict__", "__weakref__", "__slots__", "__abstractmethods__", "_abc_impl")


def is_library(filename: str) -> bool:
    is_installed = "site-packages" in filename or "dist-packages" in filename
    return is_installed or filename.startswith((*_LIBRARIES, "<frozen"))


def _is_users_module(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    filename = vars(module).get("__file__")
    return filename is not None and not is_library(filename)


def _is_users_class(kind: type) -> bool:
    if issubclass(kind, tuple) and not hasattr(kind, "_make"):
        return False
    own = [base for base in kind.__mro__ if base not in (object, ABC, Generic, tuple)]
    return bool(own) and all(map(_is_plain_python, own))


def _is_plain_python(kind: type) -> bool:
    """Whether it is the user's, and its attributes are all that there is to an instance."""
    is_compiled = isinstance(vars(kind).get("__new__"), BuiltinFunctionType)
    holds_a_resource = "__del__" in vars(kind)
    is_users = _is_users_module(sys.modules.get(kind.__module__))
    return is_users and not is_compiled and not holds_a_resource and bool(kind.__flags__ & _HEAP)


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


def _filled_slots(owner: object) -> Iterator[tuple[str, MemberDescriptorType]]:
    for base in type(owner).__mro__[:-1]:
        for name, member in vars(base).items():
            if isinstance(member, MemberDescriptorType) and name != "__dict__":
                with suppress(AttributeError):  # it is empty
                    member.__get__(owner)
                    yield name, member


class Copier:
    """Copies one function. A subclass may put other things in place of what it finds.

    Attributes:
        function: The copy.
        places: Everything of the original that could change.
    """

    builtins: Names | None = None

    def __init__(self, original: Function) -> None:
        self.places: list[Place] = []
        self._own_globals = getattr(inspect.unwrap(original), "__globals__", None)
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

    def _copies_from(self, place: Place) -> list[object]:
        self.places.append(place)
        return [self.copy(item) for item in place.held]

    def copy(self, thing: Any) -> Any:
        kind = type(thing)
        if kind in (int, float, str):
            return thing
        if id(thing) in self._copies:
            return self._copies[id(thing)][1]
        if kind in (list, dict, set, deque, defaultdict, OrderedDict):
            return self._container(thing)
        if kind is FunctionType and thing.__code__ is _ERRSTATE:
            return self.copy(thing.__wrapped__)
        if kind is FunctionType and self.is_copied(thing):
            return self._function(thing)
        if kind in (type, ABCMeta) and _is_users_class(thing):
            return self._class(thing)
        if kind is _Module or (kind is ModuleType and _is_users_module(thing)):
            self._modules.append(vars(thing))
            return self._remember(thing, _Module(self._globals(vars(thing))))
        if kind is SimpleNamespace or (_is_users_class(kind) and not isinstance(thing, tuple)):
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
            return self.copy(kind)._make(map(self.copy, thing))
        if kind is partial:
            keywords = {name: self.copy(value) for name, value in thing.keywords.items()}
            return partial(self.copy(thing.func), *map(self.copy, thing.args), **keywords)
        if kind is MethodType:
            return MethodType(self.copy(thing.__func__), self.copy(thing.__self__))
        if kind in (staticmethod, classmethod):
            return kind(self.copy(thing.__func__))
        if kind is np.vectorize:
            options = {name: getattr(thing, name) for name in ("otypes", "excluded", "signature")}
            return np.vectorize(self.copy(thing.pyfunc), **options)
        if kind is cached_property:
            copied = cached_property(self.copy(thing.func))
            copied.attrname = thing.attrname
            return copied
        if kind is property:
            return property(*map(self.copy, (thing.fget, thing.fset, thing.fdel)))
        owner = getattr(thing, "__self__", None) if kind is BuiltinFunctionType else None
        if type(owner) in (list, dict, np.ndarray):  # as in `push = items.append`
            return getattr(self.copy(owner), thing.__name__)
        return thing

    def _array(self, array: Array) -> Array:
        memory = memory_of(array) if is_plain_view(array) else array
        if id(memory) not in self._memories:
            self.places.append(places.of_memory(memory))
            self._memories[id(memory)] = memory.copy("K")
        copied = self._memories[id(memory)]
        return copied if memory is array else view_of(copied, layout_of(array))

    def _container(self, container: Any) -> object:
        if container is sys.modules:
            return container
        copied = self._remember(container, self.replaced(shallow_copy(container)))
        places.refill(copied, self._copies_from(places.of_container(container)))
        return copied

    def is_copied(self, function: FunctionType) -> bool:
        names = function.__globals__
        is_known = names is self._own_globals or IS_A_COPY in names
        return is_known or not is_library(function.__code__.co_filename)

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
                for value in self._copies_from(places.of_name(names, name)):
                    copied[name] = value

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
            places.fill_cell(self.copy(cell), self._copies_from(places.of_cell(cell)))
        names = list(_names_in(old.__code__))
        self._names.update(names)
        self._copy_globals(old.__globals__, names)
        new.__defaults__ = old.__defaults__ and tuple(map(self.copy, old.__defaults__))
        new.__kwdefaults__ = self.copy(old.__kwdefaults__)
        vars(new).update(self.copy(vars(old)))
        return new

    def _class(self, old: type) -> type:
        if any("__init_subclass__" in vars(base) for base in old.__mro__[:-1]):
            return old  # making a copy would run that
        bases = tuple(map(self.copy, old.__bases__))
        if id(old) in self._copies:  # a base named it
            return self.copy(old)
        layout = {
            name: vars(old)[name] for name in ("__module__", "__slots__") if name in vars(old)
        }
        new = self._remember(old, type(old)(old.__name__, bases, layout))
        for name, member in list(vars(old).items()):
            if name not in _MADE_WITH_A_CLASS and not isinstance(member, MemberDescriptorType):
                setattr(new, name, *self._copies_from(places.of_class_attribute(old, name)))
        return new

    def _instance(self, old: object) -> object:
        kind = self.copy(type(old))
        if id(old) in self._copies:  # its class named it
            return self.copy(old)
        new = self._remember(old, kind() if kind is SimpleNamespace else object.__new__(kind))
        if hasattr(old, "__dict__"):
            vars(new).update(self.copy(vars(old)))
        for name, slot in _filled_slots(old):
            object.__setattr__(new, name, *self._copies_from(places.of_slot(old, slot)))
        return new
