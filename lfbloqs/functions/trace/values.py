"""What the user's function is run on, in place of NumPy's scalars and arrays.

These do nothing by themselves. Each operation goes to `dispatch`, which leaves it to NumPy if it
involves only constants, and otherwise finds its model in `accepted/` or refuses it.
"""

import inspect
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lfbloqs.functions.snapshot.views import is_plain_view, layout_of, memory_of, view_of
from lfbloqs.functions.tape import OBJECT, Number
from lfbloqs.functions.trace import hints
from lfbloqs.functions.trace.recorder import FOREIGN, is_tracing, recorder, refuse, users_line
from lfbloqs.functions.wording import Refusal
from lfbloqs.integer_arrays import Array

if TYPE_CHECKING:  # they stand in for arrays, and the models are annotated as NumPy's functions are
    _Operators = np.ndarray
else:
    _Operators = NDArrayOperatorsMixin

Thing = TypeVar("Thing")
Model = Callable[..., Any]
AModel = TypeVar("AModel", bound=Model)

MODELS: dict[object, Model] = {}
"""By NumPy's function, or by the name of a method. Its parameters are the accepted arguments."""

MODELS_ON_SELECTIONS: dict[object, Model] = {}


def accepts(*functions: object, table: dict[object, Model] = MODELS) -> Callable[[AModel], AModel]:
    """Lists a model, for functions and for the names of methods."""

    def listed(model: AModel) -> AModel:
        table.update(dict.fromkeys(functions, model))
        return model

    return listed


class StandIn(_Operators):
    """Has NumPy's operators, and those methods that are listed."""

    dtype: np.dtype

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *operands: object, **options: object
    ) -> Any:
        return dispatch(getattr(ufunc, method), operands, options)

    def __array_function__(
        self, function: Model, _: object, args: Iterable[object], options: Mapping[str, object]
    ) -> Any:
        return dispatch(function, tuple(args), options)

    def __getitem__(self, key: Any) -> Any:
        return dispatch(operator.getitem, (self, key), {})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"a traced number or array has no attribute {name!r}")
        if callable(getattr(np.ndarray, name)):
            return lambda *args, **options: dispatch(name, (self, *args), options)
        return dispatch(name, (self,), {})

    def _constant(self, otherwise: Callable[[], str]) -> Number:
        refuse(otherwise())

    def _converted(self, otherwise: Callable[[], str]) -> Number:
        try:
            return self._constant(otherwise)
        except Refusal:
            recorder().was_asked_to_convert = True
            raise

    def __bool__(self) -> bool:
        return bool(self._converted(hints.for_a_truth_value))

    def __float__(self) -> float:
        return float(self._converted(lambda: hints.FLOAT))

    def __int__(self) -> int:
        return int(self._converted(lambda: hints.INT))

    def __format__(self, specification: str) -> str:
        """For the user's `print`."""
        if specification.endswith("b"):
            refuse(hints.DIGITS)
        return repr(self)

    def __index__(self) -> int:
        return operator.index(self._constant(lambda: hints.INDEX))  # type: ignore[arg-type]

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self._constant(lambda: hints.KEY))

    def __floor__(self) -> Any:
        return np.floor(self).astype(int)

    def __ceil__(self) -> Any:
        return np.ceil(self).astype(int)

    def __trunc__(self) -> Any:
        return self.astype(int)

    def __round__(self, digits: int | None = None) -> Any:
        return np.rint(self).astype(int) if digits is None else np.round(self, digits)

    def __pow__(self, exponent: Any, modulus: object = None) -> Any:
        if modulus is None:
            return np.power(self, exponent)
        return dispatch(pow, (self, exponent, modulus), {})

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, _: object) -> Any:
        return self.copy()


class Value(StandIn):
    """One number: the step at a `position` of the tape."""

    shape = property(lambda self: ())
    ndim, size = 0, 1

    def __init__(self, position: int) -> None:
        self._recorder, self._position = recorder(), int(position)
        self.dtype = self._recorder.steps[position].dtype

    @property
    def position(self) -> int:
        return self._position if self._recorder is recorder() else refuse(FOREIGN)

    def _constant(self, otherwise: Callable[[], str]) -> Number:
        step = recorder().steps[self.position]
        return step.detail if step.op == "constant" else refuse(otherwise())

    def bit_count(self) -> Any:
        return np.bitwise_count(self).astype(int)

    def bit_length(self) -> Array:
        """The 1.5 keeps the logarithm off the whole numbers, at which its floor would jump."""
        return np.floor(np.log2(2 * abs(self) + 1.5)).astype(int)

    def __iter__(self) -> NoReturn:
        raise TypeError("a single number is not iterable")

    def __repr__(self) -> str:
        return f"<traced {self.dtype}>"


# A number cannot change, so `x += 1` makes a new one.
for _name in "add sub mul truediv floordiv mod pow lshift rshift and xor or".split():  # noqa: SIM905
    setattr(Value, f"__i{_name}__", getattr(Value, f"__{_name}__"))


class Values(StandIn):
    """An array. Its `positions` on the tape are a real array, so views behave as NumPy's do.

    One of `constants` wraps the real array itself, until a value is written into that memory.
    """

    def __init__(self, array: Array, dtype: np.dtype | None = None) -> None:
        """From positions with their dtype, or from constants."""
        self._recorder, self._array = recorder(), array
        self._holds_positions = dtype is not None
        self._dtype = array.dtype if dtype is None else dtype

    dtype = property(lambda self: self._dtype)
    shape = property(lambda self: self._array.shape)
    ndim = property(lambda self: self._array.ndim)
    size = property(lambda self: self._array.size)

    @property
    def constants(self) -> Array | None:
        if not self._holds_positions and not is_tracing():
            return self._array
        if not self._holds_positions:  # constants are good for any tracing
            self._recorder = recorder()
        if self._recorder is not recorder():
            refuse(FOREIGN)
        if not self._holds_positions and id(memory_of(self._array)) in self._recorder.overwritten:
            self._become_positions()
        return None if self._holds_positions else self._array

    def _become_positions(self) -> None:
        memory, overwritten = memory_of(self._array), self._recorder.overwritten
        if not is_plain_view(self._array):
            refuse("a value cannot be written into memory that is also viewed as another dtype")
        if id(memory) not in overwritten:
            overwritten[id(memory)] = memory, _recorded(memory)
        self._array = view_of(overwritten[id(memory)][1], layout_of(self._array))
        self._holds_positions = True

    @property
    def positions(self) -> Array:
        if (constants := self.constants) is not None:
            positions = _recorded(constants)
            positions.flags.writeable = False  # a write would not reach the constants
            return positions
        if view := self._recorder.chosen_views.get(id(memory_of(self._array))):
            view.refresh()
        return self._array

    def write(self, key: Any, positions: Array) -> None:
        """At a constant key."""
        if self.constants is not None:
            self._become_positions()
        self.positions[key] = positions
        if view := self._recorder.chosen_views.get(id(memory_of(self._array))):
            view.write_back()

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "shape":
            self._array = self._array.reshape(value)
        elif name == "flat":
            self.flat[:] = value
        elif name.startswith("_"):
            super().__setattr__(name, value)
        else:
            refuse(f"assigning to .{name} cannot be traced: use astype or v[...] =")

    flat = property(lambda self: _Flat(self))

    def __setitem__(self, key: Any, new: Any) -> None:
        dispatch(operator.setitem, (self, key, new), {})

    def __len__(self) -> int:
        return len(self._array)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __contains__(self, item: object) -> bool:
        return bool(np.any(self == item))

    def __index__(self) -> int:
        if self.ndim:
            raise TypeError("only a single integer can be converted to an index")
        return super().__index__()

    def _constant(self, otherwise: Callable[[], str]) -> Number:
        if self.size != 1:
            raise TypeError(f"an array of shape {self.shape} is not a single number")
        item = self[(0,) * self.ndim]
        return item._constant(otherwise) if isinstance(item, Value) else np.asarray(item).item()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """For code that is not the user's, and so has the real NumPy."""
        if (constants := self.constants) is not None:
            return np.array(constants, dtype, copy=copy)
        if dtype is not None and dtype != OBJECT:
            refuse(hints.LIBRARY)
        items = np.empty(self.shape, object)
        items.flat[:] = [Value(position) for position in self.positions.flat]
        items.flags.writeable = bool(copy)  # a write would not reach this array
        return items

    def __repr__(self) -> str:
        return repr(self._array) if not self._holds_positions else f"<traced array {self.shape}>"


class _Flat(Values):
    """`owner.flat`: the elements in a row, of which a write reaches the owner."""

    _owner: Values

    def __init__(self, owner: Values) -> None:
        vars(self).update(vars(owner.flatten()), _owner=owner)

    def __setitem__(self, key: Any, new: Any) -> None:
        np.put(self._owner, wrapped(np.arange(self.size))[key], new)
        vars(self).update(vars(self._owner.flatten()))


class Selection(StandIn):
    """Such as `v[v > 0]`: the `candidates` along one `axis` for which `kept` is true.

    Attributes:
        mask: If these are the indices that `np.nonzero` gives, the mask that it was given.
        is_view: Whether it is a slice such as `v[:n]`, whose candidates are a view of `v`.
        line: The user's, at which it was made.
    """

    def __init__(
        self,
        candidates: Array,
        kept: Array,
        axis: int,
        *,
        mask: Array | None = None,
        is_view: bool = False,
    ) -> None:
        self.candidates, self.kept, self.axis = candidates, kept, axis
        self.mask, self.is_view = mask, is_view
        self.dtype, self.line = candidates.dtype, users_line()

    def _shape(self) -> tuple[object, ...]:
        lengths = self.candidates.shape
        return *lengths[: self.axis], np.count_nonzero(self.kept), *lengths[self.axis + 1 :]

    shape = property(_shape)
    ndim = property(lambda self: self.candidates.ndim)
    size = property(lambda self: math.prod(self.shape))

    def __len__(self) -> NoReturn:
        refuse(hints.SELECTION)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        refuse(hints.SELECTION)

    __iter__ = __len__

    def __setitem__(self, key: Any, new: Any) -> NoReturn:
        refuse(hints.SELECTION)


def _recorded(constants: Array) -> Array:
    positions = np.empty_like(constants, np.int64)
    dtype = None if constants.dtype == OBJECT else constants.dtype
    constant = recorder().constant
    items = constants.ravel().tolist()
    positions.flat[:] = [x.position if isinstance(x, Value) else constant(x, dtype) for x in items]
    return positions


def parts_of(thing: object) -> Iterator[object]:
    """The arrays and numbers in nested arguments."""
    if isinstance(thing, list | tuple):
        for item in thing:
            yield from parts_of(item)
    elif isinstance(thing, slice):
        yield from (thing.start, thing.stop, thing.step)
    elif isinstance(thing, np.ndarray) and thing.dtype == OBJECT:
        yield from thing.flat
    else:
        yield thing


def is_traced(thing: object) -> bool:
    """Whether any part of it is on the tape, and so may depend on an input."""
    return any(
        part.constants is None if isinstance(part, Values) else isinstance(part, StandIn)
        for part in parts_of(thing)
    )


def mapped(change: Callable[[Any], object], thing: object) -> Any:
    """With each part of nested lists and tuples changed."""
    if not isinstance(thing, list | tuple):
        return change(thing)
    items = [mapped(change, item) for item in thing]
    if isinstance(thing, list):
        return items
    return thing._make(items) if hasattr(thing, "_make") else tuple(items)


def plain(thing: Thing) -> Thing:
    """Constants, as NumPy's own arrays."""
    return mapped(lambda part: part.constants if isinstance(part, Values) else part, thing)


def as_ours(array: Array) -> Values:
    """NumPy may have made an array of objects, some of which are values."""
    return Values(_recorded(array), OBJECT) if is_traced(array) else Values(array)


def wrapped(thing: Thing) -> Thing:
    """A result of NumPy's, with arrays that a value can index and be written into."""

    def wrap(part: object) -> object:
        return as_ours(part) if type(part) is np.ndarray else part

    return mapped(wrap, thing) if is_tracing() else thing


_signature = cache(inspect.signature)


def dispatch(function: Any, args: Sequence[object], options: Mapping[str, object]) -> Any:
    """Call a function of NumPy's, or the method with this name of the first argument."""
    given = [*args, *options.values()]
    if not is_traced(given):
        return wrapped(_on_constants(function, plain(args), options))
    has_selection = any(isinstance(part, Selection) for part in parts_of(given))
    table = MODELS_ON_SELECTIONS if has_selection else MODELS
    name = hints.name_of(function)
    if isinstance(ufunc := getattr(function, "__self__", function), np.ufunc):
        method = "__call__" if function is ufunc else function.__name__
        function, args = (np.ufunc, method), (ufunc, *args)
    if function not in table:
        refuse(f"{name} cannot be traced: {hints.SELECTION if has_selection else hints.way(name)}")
    try:
        _signature(table[function]).bind(*args, **options)
    except TypeError as error:
        refuse(f"{name} cannot be traced with these arguments: {error}")
    return table[function](*args, **options)


def _on_constants(function: Any, args: Sequence[object], options: Mapping[str, object]) -> object:
    if isinstance(function, str):
        function, args = getattr(args[0], function), args[1:]
        if not callable(function):
            return function
    return function(*args, **{name: plain(value) for name, value in options.items()})
