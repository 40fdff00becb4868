"""What a user's function is run on: objects that pass each NumPy operation to one method."""

import numbers
import sys
from collections.abc import Callable, Sequence
from functools import partial, reduce
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from qualtran import Bloq

from lfbloqs.functions.trace.formulas import FUNCTIONS, UFUNCS
from lfbloqs.functions.wording import Line, Refusal

OPERATIONS = frozenset(
    """add subtract multiply divide floor_divide remainder power absolute negative less less_equal
    greater greater_equal equal not_equal bitwise_and bitwise_or bitwise_xor invert left_shift
    right_shift where minimum maximum sign floor sqrt exp log log2 sin cos tan tanh arcsin arccos
    arctan""".split()  # noqa: SIM905
)

COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")

_INSTEAD = {
    "cbrt": "x ** (1 / 3)",
    "fmod": "a % b",
    "bitwise_count": "sum(x >> i & 1 for i in range(n_bits))",
    "piecewise": "np.select",
    "isclose": "abs(a - b) <= tolerance",
    "nan_to_num": "np.where(b != 0, a / b, 0)",
}
_OURS = (str(Path(__file__).parent), str(Path(np.__file__).parent))


def is_users(filename: str) -> bool:
    return not filename.startswith(_OURS)


def users_line() -> Line | None:
    """The innermost line being run that is neither ours nor NumPy's."""
    frame: Any = sys._getframe()
    while frame and not is_users(frame.f_code.co_filename):
        frame = frame.f_back
    return frame and Line(frame.f_code.co_filename, frame.f_lineno)


def refuse(reason: str) -> NoReturn:
    raise Refusal.at(users_line(), reason)


def _refuse_unknown(name: str) -> NoReturn:
    way_round = _INSTEAD.get(name, "it with arithmetic, np.where, np.exp, np.log or a table")
    refuse(f"np.{name} cannot be traced: write {way_round}")


INDEX_HINT = (
    "To index a constant table by a value, write np.asarray(table)[i] or np.choose(i, table). "
    "A loop needs a constant length, with np.where inside it"
)


class Value(NDArrayOperatorsMixin):
    """One number. A subclass says what the operations do."""

    def constant(self, number: Any) -> "Value":
        raise NotImplementedError

    def apply(self, name: str, operands: Sequence[Any]) -> "Value":
        """One of the `OPERATIONS`, on values of this class."""
        raise NotImplementedError

    def perform(self, name: str, operands: Sequence[Any], how: Callable[[], Any]) -> Any:
        """Every NumPy operation passes through here, before `how` takes it apart."""
        return how()

    def look_up(self, table: np.ndarray, indices: Sequence[Any]) -> "Value":
        raise NotImplementedError

    def call(self, bloq: Bloq, elements: Sequence[Any]) -> list["Value"]:
        """From the elements of a bloq's left registers to those of its right ones."""
        raise NotImplementedError

    def lifted(self, operand: Any) -> "Value":
        if isinstance(operand, np.ndarray | np.generic) and not operand.shape:
            operand = operand.item()
        if isinstance(operand, Value):
            return operand
        if not isinstance(operand, numbers.Real):
            refuse(f"a {type(operand).__name__} cannot be traced: use real numbers")
        return self.constant(operand)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        return _run_ufunc(ufunc, method, operands, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function.__name__ not in _FUNCTIONS:
            _refuse_unknown(function.__name__)
        return _FUNCTIONS[function.__name__](*args, **options)

    def astype(self, kind: Any) -> Any:
        if np.issubdtype(kind, np.bool_):
            return self != 0
        return np.trunc(self) if np.issubdtype(kind, np.integer) else self * 1.0

    def __floor__(self) -> Any:
        return np.floor(self)

    def __ceil__(self) -> Any:
        return np.ceil(self)

    def __round__(self, digits: Any = None) -> Any:
        if digits is not None:
            refuse("round(x, digits) cannot be traced: write np.rint(x * 10**digits) / 10**digits")
        return np.rint(self)

    def __bool__(self) -> NoReturn:
        refuse(
            "a Python `if`, `while`, `and`, `or`, `not`, `min`, `max` or chained comparison cannot "
            "depend on a value: write np.where(condition, a, b), &, |, ~, np.minimum or np.maximum"
        )

    def __float__(self) -> NoReturn:
        refuse(
            "a value cannot become a Python float, as `math` and `float` need: "
            "write np.sqrt for math.sqrt, and so on"
        )

    def __int__(self) -> NoReturn:
        refuse("a value cannot become a Python int: write np.floor(x)")

    def __index__(self) -> NoReturn:
        refuse(f"a value cannot become a Python index. {INDEX_HINT}")

    def __hash__(self) -> NoReturn:
        refuse(f"a value cannot be the key of a dict or set. {INDEX_HINT}")


class Array(np.ndarray):
    """An array of values, or of constants, that a value can index."""

    _pending: tuple["Array", tuple[Any, ...]] | None = None
    """For `table[i]`: the table and `i`, so that `table[i][j]` is a single lookup."""

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        if not any(map(holds_values, keys)):
            return super().__getitem__(key)
        table, earlier = self._pending or (self, ())
        keys = (*earlier, *keys)
        if len(keys) > table.ndim or any(
            k is None or isinstance(k, slice | type(...)) for k in keys
        ):
            refuse(
                f"give at most {table.ndim} indices here, and take slices in a step of their own"
            )
        if len(keys) == table.ndim:
            return _each(partial(_entry, np.asarray(table)), len(keys))(*keys)
        rows = as_array([table[(*keys, i)] for i in range(table.shape[len(keys)])])
        rows._pending = table, keys
        return rows

    def __setitem__(self, key: Any, value: Any) -> None:
        if holds_values(key):
            refuse("a value cannot choose where to assign: write w = np.where(condition, new, w)")
        if self.dtype != object and holds_values(value):
            refuse(
                "an array of numbers cannot hold a value: make it with dtype=object, or use a list"
            )
        self._pending = None
        super().__setitem__(key, value)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        return _run_ufunc(ufunc, method, operands, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function.__name__ in _FUNCTIONS and any(map(holds_values, args)):
            return _FUNCTIONS[function.__name__](*args, **options)
        return viewed(super().__array_function__(function, (np.ndarray,), args, options))

    def any(self, axis: Any = None, **options: Any) -> Any:  # type: ignore[override]
        return np.maximum.reduce(self != 0, axis)

    def all(self, axis: Any = None, **options: Any) -> Any:  # type: ignore[override]
        return np.minimum.reduce(self != 0, axis)

    def astype(self, kind: Any, *args: Any, **options: Any) -> Any:  # type: ignore[override]
        if holds_values(self) and kind is not object:
            return _each(lambda x: x.astype(kind) if isinstance(x, Value) else x, 1)(self)
        return super().astype(kind, *args, **options)


def holds_values(thing: Any) -> bool:
    if isinstance(thing, np.ndarray):
        return thing.dtype == object and any(isinstance(x, Value) for x in thing.flat)
    return (
        any(map(holds_values, thing)) if type(thing) in (list, tuple) else isinstance(thing, Value)
    )


def viewed(result: Any) -> Any:
    return result.view(Array) if type(result) is np.ndarray else result


def as_array(items: Any) -> Array:
    return np.array(items, object).view(Array)


def _each(function: Callable[..., Any], n_operands: int) -> Callable[..., Any]:
    """Apply a function of single values to arrays of them."""
    ufunc = np.frompyfunc(function, n_operands, 1)
    return lambda *operands: viewed(ufunc(*(np.array(x, object) for x in operands)))


def _entry(table: np.ndarray, *indices: Any) -> Any:
    table = table[tuple(slice(None) if isinstance(i, Value) else i for i in indices)]
    values = [index for index in indices if isinstance(index, Value)]
    if not values:
        return table
    if not holds_values(table):
        return values[0].look_up(table, values)
    index = values[0].look_up(np.arange(table.size).reshape(table.shape), values)
    first, *others = table.flat
    return reduce(lambda rest, x: np.where(index == x[0], x[1], rest), enumerate(others, 1), first)


def _apply(name: str, *operands: Any) -> Any:
    value = next((operand for operand in operands if isinstance(operand, Value)), None)
    if value is None:
        return np.asarray(getattr(np, name)(*operands)).item()
    if name in UFUNCS:
        return value.perform(name, operands, lambda: UFUNCS[name](*operands))
    if name not in OPERATIONS:
        _refuse_unknown(name)
    lifted = [value.lifted(operand) for operand in operands]
    return value.perform(name, lifted, lambda: value.apply(name, lifted))


def _run_ufunc(ufunc: Any, method: str, operands: Sequence[Any], options: dict[str, Any]) -> Any:
    (out, *_) = options.pop("out", None) or [None]
    if not any(map(holds_values, operands)):
        plain = [x.view(np.ndarray) if isinstance(x, Array) else x for x in operands]
        result = viewed(getattr(ufunc, method)(*plain, **options))
    elif options.pop("where", True) is not True:
        refuse(f"np.{ufunc.__name__}(..., where=) cannot be traced: write np.where(c, a, b)")
    elif ufunc is np.matmul:
        result = viewed(np.dot(*(np.array(x, object) for x in operands)))
    elif method == "__call__" and all(isinstance(x, Value | numbers.Number) for x in operands):
        result = _apply(ufunc.__name__, *operands)
    else:
        identity = {"identity": None} if ufunc.nin == 2 else {}  # lets it reduce several axes
        each = np.frompyfunc(partial(_apply, ufunc.__name__), ufunc.nin, ufunc.nout, **identity)
        options.pop("dtype", None)
        result = viewed(getattr(each, method)(*(np.array(x, object) for x in operands), **options))
    if isinstance(out, np.ndarray) and (out.dtype == object or not holds_values(result)):
        out[...] = result
        return out
    return result


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": _each(partial(_apply, "where"), 3),
    **FUNCTIONS,
    "choose": lambda index, choices: as_array(choices)[index],
    "zeros_like": lambda x: 0 * as_array(x) if np.shape(x) else 0,
    "ones_like": lambda x: 0 * as_array(x) + 1 if np.shape(x) else 1,
    "any": lambda x, axis=None: as_array(x).any(axis),
    "all": lambda x, axis=None: as_array(x).all(axis),
    "shape": lambda x: getattr(x, "shape", ()),
}
