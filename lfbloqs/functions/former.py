"""Reads the oracles that version 0.1 pickled, which hold the insides of its compiler.

Those insides open as inert stand-ins. Only the user's function and the dtypes of the outputs are
taken from them, and the function is compiled afresh. `lfbloqs/pickles.py` sends the names of the
former modules here.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, partial
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np
from qualtran import QBit, QDType, QFxp, QInt, QUInt

from lfbloqs.arithmetic.signed import width_for
from lfbloqs.functions.snapshot.copier import Copier, Function

_TRUTH, _REAL = 0, 2  # the numbers of these two kinds of value in version 0.1


class _Inert:
    """Any class of the former compiler. A named tuple keeps its fields, in order."""

    fields: tuple[object, ...]

    def __new__(cls, *fields: object) -> "_Inert":
        made = super().__new__(cls)
        made.fields = fields
        return made

    def __setstate__(self, state: object) -> None:
        pass

    def __iter__(self) -> Iterator[object]:
        return iter(self.fields)


@cache
def __getattr__(name: str) -> type:
    if not name.lstrip("_")[:1].isupper():
        raise AttributeError(name)
    return type(name, (_Inert,), {})


# The pickled function is a copy in which NumPy and its tables were replaced. These put them back.

Array = np.ndarray


class _List:
    def __new__(cls) -> list[object]:  # type: ignore[misc]
        return []


class _Tuple:
    def __new__(cls, items: Iterable[object]) -> tuple[object, ...]:  # type: ignore[misc]
        return tuple(items)


def _NumPy() -> ModuleType:
    return np


def _make(name: str, *args: object, **options: object) -> object:
    return getattr(np, name)(*args, **options)


_reduce, _take = _make, np.take


def _by_position(ufunc: np.ufunc, /, **inputs: object) -> object:
    return ufunc(*inputs.values())


def _restored(thing: object) -> object:
    """The function of NumPy that something in the former copy stood for, or else the thing."""
    if isinstance(thing, partial) and thing.func is _make:
        return getattr(np, thing.args[0])
    return thing.args[0] if isinstance(thing, partial) and thing.func is _by_position else thing


class _Restorer(Copier):
    def replaced(self, copied: object) -> object:
        return _restored(copied)


def pickled_function(pickled: bytes) -> Function:
    """What took the place of `_Portable`."""
    return _Restorer(cloudpickle.loads(pickled)).function


def output_dtypes(state: Mapping[str, Any]) -> dict[str, QDType]:
    """Those that the oracle with this state had."""
    graph, (_program, numbers) = state["graph"], state["lowered"]
    supply, dtypes = iter(numbers), {}
    for name, _shape, positions, *_ in graph.outputs:
        ends = []
        for _ in positions:
            (_source, views), places, _error = next(supply)
            _shift, low, high = views[-1]
            ends += [low, high]
        width, signed = width_for(min(ends), max(ends)), min(ends) < 0
        kind = graph.nodes[positions[0]].kind
        if kind == _REAL:
            dtypes[name] = QFxp(max(width, places + signed, 1 + signed), places, signed)
        else:
            dtypes[name] = QBit() if kind == _TRUTH else QInt(width) if signed else QUInt(width)
    return dtypes
