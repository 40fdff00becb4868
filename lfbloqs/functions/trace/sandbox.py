"""A copy of the user's function that can be traced.

A plain table insists on a Python integer for its index, and NumPy tells nobody when it makes an
array of a list. So in the copy each array is one of ours, and each function of NumPy goes through
`dispatch`. The user's own function and data are never run on traced values.
"""

import builtins
import operator
from collections.abc import Sequence
from functools import lru_cache
from types import FunctionType, ModuleType

import numpy as np

from lfbloqs.functions.snapshot.copier import Copier, Function
from lfbloqs.functions.trace.operands import as_values, cast, on_tape, unboxed
from lfbloqs.functions.trace.recorder import refuse
from lfbloqs.functions.trace.values import (
    Model,
    Operand,
    Selection,
    StandIn,
    Values,
    dispatch,
    is_traced,
    mapped,
    wrapped,
)

_MODULES = """numpy numpy.linalg numpy.fft numpy.lib numpy.lib.stride_tricks numpy.random scipy
    scipy.special scipy.linalg""".split()  # noqa: SIM905

_SCALAR_TYPES = {np.dtype(code).type for code in "?bhiqlBHIQLefd"}


class _Indexable:
    """A list or tuple that a value can index."""

    def __getitem__(self, key: Operand) -> Operand:
        if not is_traced(key) or isinstance(key, slice):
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


class _Routed:
    """A function of NumPy's."""

    def __init__(self, function: Model) -> None:
        self.__wrapped__ = function

    def __call__(self, *args: Operand, **options: Operand) -> Operand:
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
    """Such as `np.int64`. NumPy takes anything with a `dtype` for a dtype."""

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.__wrapped__)  # type: ignore[call-overload]

    def __call__(self, *args: Operand, **options: Operand) -> Operand:
        if len(args) == 1 and not options and is_traced(args):
            return unboxed(cast(as_values(args[0]), self.dtype))
        return super().__call__(*args, **options)


class _RoutedModule:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> object:
        return _routed(getattr(self._module, name))


class _Joiner:
    """`np.r_`, `np.c_`, or a grid such as `np.mgrid`, whose items are slices."""

    def __init__(self, original: Operand, join: Model) -> None:
        self._original, self._join = original, join

    def __getitem__(self, key: Operand) -> Operand:
        items = key if isinstance(key, tuple) else (key,)
        if not is_traced(items):
            return dispatch(operator.getitem, (self._original, key), {})
        if any(isinstance(item, str | slice) for item in items):
            refuse("a slice or a string cannot be traced here: use np.concatenate or np.linspace")
        return self._join([np.atleast_1d(on_tape(item)) for item in items])


def _vectorize(pyfunc: Function, otypes: Sequence[Operand] | None = None) -> Function:
    """As in NumPy, the first result sets the dtype."""

    def on_each(*operands: Operand) -> Values:
        arrays = np.broadcast_arrays(*map(as_values, operands))
        shape = arrays[0].shape
        results = [pyfunc(*(array[place] for array in arrays)) for place in np.ndindex(shape)]
        dtype = otypes[0] if otypes else as_values(results[0]).dtype
        return as_values(results, dtype).reshape(shape)

    return on_each


def _is_numpys_function(thing: object) -> bool:
    if isinstance(thing, type) or not callable(thing):
        return False
    if isinstance(getattr(thing, "__self__", None), np.ufunc) or isinstance(thing, np.ufunc):
        return True
    module = str(getattr(thing, "__module__", ""))
    is_ours = module.startswith(("numpy", "scipy.special", "scipy.linalg"))
    # Polynomials are plain Python on the operators, and so need no model.
    is_polynomial = module.startswith("numpy.polynomial") or isinstance(thing, np.poly1d)
    return is_ours and not is_polynomial and hasattr(thing, "__name__")


def _routed(thing: object) -> object:
    if isinstance(thing, ModuleType) and thing.__name__ in _MODULES:
        return _RoutedModule(thing)
    if any(thing is joiner for joiner in (np.r_, np.c_, np.mgrid, np.ogrid)):
        return _Joiner(thing, np.column_stack if thing is np.c_ else np.concatenate)
    if any(thing is kind for kind in _SCALAR_TYPES):
        return _ScalarType(thing)  # type: ignore[arg-type]
    if thing is np.vectorize:
        return _vectorize
    return _Routed(thing) if _is_numpys_function(thing) else thing  # type: ignore[arg-type]


def _import(*args: Operand, **options: Operand) -> object:
    return _routed(builtins.__import__(*args, **options))


def _pow(base: Operand, exp: Operand, mod: Operand = None) -> Operand:
    """With a modulus, Python would ask only the base."""
    return pow(base, exp) if mod is None else dispatch(pow, (base, exp, mod), {})


def _isinstance(thing: object, kinds: Operand) -> bool:
    kinds = mapped(lambda kind: kind.__wrapped__ if type(kind) is _ScalarType else kind, kinds)
    return isinstance(np.empty(0) if isinstance(thing, Values) else thing, kinds)


def _len(thing: Operand) -> Operand:
    return thing.shape[0] if isinstance(thing, Selection) else len(thing)


def _sum(items: Operand, /, start: Operand = 0) -> Operand:
    return start + items.sum(0) if isinstance(items, Selection) else sum(items, start)


_BUILTINS = {
    "__import__": _import,
    "pow": _pow,
    "isinstance": _isinstance,
    "len": _len,
    "sum": _sum,
}
_CachedFunction = type(lru_cache(len))


class _Sandbox(Copier):
    builtins = vars(builtins) | _BUILTINS

    def is_copied(self, function: FunctionType) -> bool:
        """A library's decorator is copied too, to reach the user's function inside it."""
        inner = getattr(function, "__wrapped__", None)
        wraps_one = isinstance(inner, FunctionType) and self.is_copied(inner)
        return wraps_one or super().is_copied(function)

    def replaced(self, copied: Operand) -> object:
        if type(copied) is list:
            return _List(copied)
        if type(copied) is tuple:
            return _Tuple(copied)
        if type(copied) is np.ndarray:
            return wrapped(copied)
        if type(copied) is _CachedFunction and isinstance(copied.__wrapped__, FunctionType):
            return (
                self._with_its_own_cache(copied) if self.is_copied(copied.__wrapped__) else copied
            )
        return _pow if copied is pow else _routed(copied)

    def _with_its_own_cache(self, cached: Operand) -> object:
        """It is copied on its first call, since it may call itself."""

        def call(*args: Operand, **options: Operand) -> object:
            return self.copy(cached.__wrapped__)(*args, **options)

        return lru_cache(**cached.cache_parameters())(call)


def traceable(function: Function) -> Function:
    """For the tracing that is under way."""
    return _Sandbox(function).function
