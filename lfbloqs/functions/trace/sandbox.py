"""A copy of the user's function that can be traced.

A plain table insists on a Python integer for its index, and NumPy tells nobody when it makes an
array of a list. So in the copy each array is one of ours, and each function of NumPy goes through
`dispatch`. The user's own function and data are never run on traced values.
"""

import builtins
import operator
from functools import lru_cache, partial, wraps
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lfbloqs.functions.snapshot.copier import Copier, Function
from lfbloqs.functions.trace.operands import as_values, cast, dummy, unboxed
from lfbloqs.functions.trace.python import REPLACED
from lfbloqs.functions.trace.recorder import recorder, refuse
from lfbloqs.functions.trace.values import (
    MODELS,
    Model,
    StandIn,
    Value,
    Values,
    dispatch,
    is_traced,
    mapped,
    wrapped,
)
from lfbloqs.integer_arrays import Array

_PACKAGES = ("numpy", "scipy", "math")
_SCALAR_TYPES = {np.dtype(code).type for code in "?bhiqlBHIQLefd"}


class _Indexable:
    """A list or tuple that a value can index."""

    def __getitem__(self, key: Any) -> Any:
        if not is_traced(key):
            return super().__getitem__(key)  # type: ignore[misc]
        items = list(self)  # type: ignore[call-overload]
        if any(map(callable, items)):
            refuse("a value cannot choose a function: call them all, and write np.choose")
        is_truth = isinstance(key, StandIn) and key.dtype == bool
        are_numbers = all(type(item) in (int, float) for item in items)  # NumPy might round them
        table = as_values(items, object if are_numbers else None)
        read_only = np.broadcast_to(table, table.shape)  # a write would not reach the list
        return read_only[key.astype(int) if is_truth else key]


class _List(_Indexable, list):
    pass


class _Tuple(_Indexable, tuple):
    pass


class _Dict(dict):
    """One whose keys are integers can be indexed by a value."""

    def __getitem__(self, key: object) -> object:
        if not isinstance(key, Value) or not self or any(type(known) is not int for known in self):
            return super().__getitem__(key)
        place: Array | int = len(self)  # which is out of range, so that a missing key is undefined
        for i, known in enumerate(self):
            place = np.where(key == known, i, place)[()]
        return _List(self.values())[place]


class _Routed:
    """A function of NumPy's."""

    def __init__(self, function: Model) -> None:
        self.__wrapped__ = function

    def __call__(self, *args: Any, **options: object) -> object:
        if self.__wrapped__ is np.fromiter and args:  # only its items tell whether it is traced
            args = (list(args[0]), *args[1:])
        return dispatch(self.__wrapped__, args, options)

    def __getattr__(self, name: str) -> object:
        return _routed(getattr(self.__wrapped__, name))

    def __eq__(self, other: object) -> bool:
        return self.__wrapped__ == getattr(other, "__wrapped__", other)

    def __hash__(self) -> int:
        return hash(self.__wrapped__)


class _ScalarType(_Routed):
    """Such as `np.int64` or `float`. NumPy takes anything with a `dtype` for a dtype."""

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.__wrapped__)  # type: ignore[call-overload]

    def __call__(self, *args: object, **options: object) -> object:
        if len(args) == 1 and not options and is_traced(args):
            return unboxed(cast(as_values(args[0]), self.dtype))
        return super().__call__(*args, **options)

    def __or__(self, other: object) -> object:
        """As in `isinstance(x, np.int64 | float)`."""
        return operator.or_(self.__wrapped__, getattr(other, "__wrapped__", other))

    __ror__ = __or__


class _RoutedModule:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> object:
        return _routed(getattr(self._module, name))


class _Joiner:
    """`np.r_`, `np.c_`, or a grid such as `np.mgrid`, whose items are slices."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getitem__(self, key: object) -> object:
        items = key if isinstance(key, tuple) else (key,)
        if not is_traced(items):
            return dispatch(operator.getitem, (self._original, key), {})
        if any(isinstance(item, slice) and is_traced(item) for item in items):
            refuse("a range here cannot depend on an input: use np.linspace")
        parts = [np.r_[item] if isinstance(item, slice) else item for item in items]
        dtype = self._original[tuple(dummy(parts))].dtype
        positions = [x if isinstance(x, str) else as_values(x, dtype).positions for x in parts]
        return Values(np.asarray(self._original[tuple(positions)]), dtype)


def _vectorized(numpys: np.vectorize, /, *args: object, **named: object) -> Values:
    """NumPy runs the loop, on arrays of single values. The first result sets the dtype."""
    if numpys.signature:
        refuse("np.vectorize cannot be traced with a signature: write a loop")
    dtypes = list(numpys.otypes or ())

    def on_one(*args: object, **named: object) -> object:
        result = as_values(numpys.pyfunc(*args, **named))
        dtypes.append(result.dtype)
        return as_values(result, dtypes[0])[()]

    results = np.vectorize(on_one, [object], excluded=numpys.excluded)(*args, **named)
    return as_values(results, dtypes[0])


def _vectorize(*args: Any, **options: Any) -> Function:
    if not args and "pyfunc" not in options:  # a decorator with arguments
        return partial(_vectorize, **options)
    return partial(_vectorized, np.vectorize(*args, **options))


def _is_numpys_function(thing: object) -> bool:
    if isinstance(thing, type) or not callable(thing):
        return False
    if isinstance(getattr(thing, "__self__", None), np.ufunc) or isinstance(thing, np.ufunc):
        return True
    module = str(getattr(thing, "__module__", ""))
    is_ours = module.startswith(("numpy", "scipy.special", "scipy.linalg", "scipy.signal.windows"))
    if not is_ours or not hasattr(thing, "__name__") or isinstance(thing, np.poly1d):
        return False
    # The rest of this package is plain Python on the operators, and so needs no model.
    return not module.startswith("numpy.polynomial") or thing in MODELS


def _routed(thing: object) -> object:
    if isinstance(thing, ModuleType) and thing.__name__.partition(".")[0] in _PACKAGES:
        return _RoutedModule(thing)
    if isinstance(thing, BuiltinFunctionType) and thing in REPLACED:
        return REPLACED[thing]
    if any(thing is joiner for joiner in (np.r_, np.c_, np.mgrid, np.ogrid)):
        return _Joiner(thing)
    if any(thing is kind for kind in _SCALAR_TYPES):
        return _ScalarType(thing)  # type: ignore[arg-type]
    if thing is np.vectorize:
        return _vectorize
    return _Routed(thing) if _is_numpys_function(thing) else thing  # type: ignore[arg-type]


def _import(*args: Any, **options: Any) -> object:
    return _routed(builtins.__import__(*args, **options))


def _isinstance(thing: object, kinds: object) -> bool:
    kinds = mapped(lambda kind: kind.__wrapped__ if type(kind) is _ScalarType else kind, kinds)
    if isinstance(thing, Value):
        return isinstance(dummy(thing), kinds)
    return isinstance(np.empty(0) if isinstance(thing, Values) else thing, kinds)


_BUILTINS = {name: _routed(thing) for name, thing in vars(builtins).items()}
_BUILTINS |= {"__import__": _import, "isinstance": _isinstance}
_CONVERSIONS = {kind.__name__: _ScalarType(kind) for kind in (int, float, bool)}
_CachedFunction = type(lru_cache(len))


class _Sandbox(Copier):
    def __init__(self, original: Function) -> None:
        self.builtins = _BUILTINS | (_CONVERSIONS if recorder().replaces_conversions else {})
        super().__init__(original)

    def is_copied(self, function: FunctionType) -> bool:
        """A library's decorator is copied too, to reach the user's function inside it."""
        inner = getattr(function, "__wrapped__", None)
        wraps_one = isinstance(inner, FunctionType) and self.is_copied(inner)
        return wraps_one or super().is_copied(function)

    def replaced(self, copied: object) -> object:
        if type(copied) is list:
            return _List(copied)
        if type(copied) is tuple:
            return _Tuple(copied)
        if type(copied) is dict:
            return _Dict(copied)
        if type(copied) is np.vectorize:
            return partial(_vectorized, copied)
        if type(copied) is np.ndarray:
            return wrapped(copied)
        if type(copied) is _CachedFunction and isinstance(copied.__wrapped__, FunctionType):
            return (
                self._with_its_own_cache(copied) if self.is_copied(copied.__wrapped__) else copied
            )
        return _routed(copied)

    def _with_its_own_cache(self, cached: Any) -> object:
        """It is copied on its first call, since it may call itself."""

        def call(*args: object, **options: object) -> object:
            return self.copy(cached.__wrapped__)(*args, **options)

        remembering = lru_cache(**cached.cache_parameters())(call)

        @wraps(remembering, assigned=("cache_info", "cache_clear"))
        def call_or_recall(*args: object, **options: object) -> object:
            has_a_value = is_traced([*args, *options.values()])  # which cannot be a key
            return (call if has_a_value else remembering)(*args, **options)

        return call_or_recall


def traceable(function: Function) -> Function:
    """For the tracing that is under way."""
    return _Sandbox(function).function
