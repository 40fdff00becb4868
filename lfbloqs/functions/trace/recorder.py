"""Writes the tape while the user's function runs, and refuses at the user's line."""

import numbers
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import NamedTuple, NoReturn

import attrs
import numpy as np

from lfbloqs.functions.graph import Output
from lfbloqs.functions.tape import (
    BOOL,
    COUNT,
    FLOAT,
    INT,
    MAX_OPERATIONS,
    TOO_LARGE,
    WRITTEN_OUT,
    Tape,
    TapeStep,
    exact_number,
)
from lfbloqs.functions.wording import Line, Refusal
from lfbloqs.integer_arrays import Array

_MAX_STEPS = 3 * MAX_OPERATIONS  # some are casts, and some no output needs
_MAX_RECORDED = 10 * MAX_OPERATIONS  # with the repeats, so that an endless loop ends

FILLER = 0
"""The position that NumPy gives to the zeros with which it fills an array of positions."""

_OURS = (str(Path(__file__).parents[1]), str(Path(np.__file__).parent))
_KEEP_A_COUNT = ("add", "multiply", "minimum", "maximum", "fmin", "fmax", "absolute", "where")
_BITWISE = ("invert", "bitwise_and", "bitwise_or", "bitwise_xor")

COUNT_HINT = (
    "`+` counts truth values here, whereas NumPy takes their `or`: write p | q for that, or "
    "p.astype(int) + q for the count"
)


def is_users(filename: str) -> bool:
    return not filename.startswith(_OURS)


def users_frame() -> FrameType | None:
    """The innermost one that is neither ours nor NumPy's."""
    frame: FrameType | None = sys._getframe()
    while frame and not is_users(frame.f_code.co_filename):
        frame = frame.f_back
    return frame


def users_line() -> Line | None:
    frame = users_frame()
    return Line(frame.f_code.co_filename, frame.f_lineno) if frame else None


def refuse(reason: str) -> NoReturn:
    refusal = Refusal.at(users_line(), reason)
    if current := _CURRENT.get():
        current.refusals.append(refusal)
    raise refusal


def dtype_of_number(number: object) -> np.dtype:
    if not isinstance(number, numbers.Real | np.bool_):
        refuse(f"a {type(number).__name__} cannot be traced: use real numbers")
    if isinstance(number, np.generic):
        return number.dtype
    if isinstance(number, bool):
        return BOOL
    return INT if isinstance(number, numbers.Integral) else FLOAT


class ChosenView(NamedTuple):
    """Keeps a part such as `m[i]`, for an `i` that depends on an input, a view of `m`."""

    memory: Array
    refresh: Callable[[], None]
    write_back: Callable[[], None]


class Recorder:
    """The steps so far. Equal ones are merged.

    Attributes:
        replaces_conversions: Whether `int`, `float` and `bool` are ours in the function.
        was_asked_to_convert: Whether one of Python's own was refused a value.
        overwritten: By the `id` of an array of constants into which values were written, that
            array and the positions that now stand for it.
        chosen_views: By the `id` of the memory of each.
        nested: The traceable copy of each oracle that the function has called, by its `id`.
        refusals: All that were raised, also any that the function caught.
    """

    def __init__(self, *, replaces_conversions: bool) -> None:
        self.replaces_conversions, self.was_asked_to_convert = replaces_conversions, False
        self.steps = [TapeStep("filler", (), INT)]
        self.overwritten: dict[int, tuple[Array, Array]] = {}
        self.chosen_views: dict[int, ChosenView] = {}
        self.nested: dict[int, Callable[..., object]] = {}
        self.refusals: list[Refusal] = []
        self.uses_bits_as_integers = self.indexes_by_a_count = self.has_unstable_sort = False
        self._lines: list[Line | None] = [None]
        self._positions: dict[TapeStep, int] = {}
        self._n_recorded = self._n_steps = 0

    def add(self, step: TapeStep) -> int:
        position = self._positions.setdefault(step, len(self.steps))
        if is_new := position == len(self.steps):
            self.steps.append(step)
            self._lines.append(users_line())
        if step.op != "constant":
            self._n_recorded += 1
            self._n_steps += 1 if is_new else 0
            if self._n_recorded > _MAX_RECORDED or self._n_steps > _MAX_STEPS:
                refuse(TOO_LARGE)
        return position

    def constant(self, number: object, dtype: np.dtype | None = None) -> int:
        own_dtype = dtype_of_number(number)
        return self.add(TapeStep("constant", (), dtype or own_dtype, exact_number(number)))

    def is_count(self, position: int) -> bool:
        return self.steps[position].detail is COUNT

    def is_bit(self, position: int) -> bool:
        """Whether it is a `QBit` input, or made of them as it could be of the integers 0 and 1."""
        waiting, seen = [position], {position}
        while waiting:
            step = self.steps[waiting.pop()]
            if step.dtype != BOOL or step.op not in ("input", "field", *_BITWISE[1:]):
                return False
            if step.op != "field":
                waiting += set(step.args) - seen
                seen.update(step.args)
        return True

    def operation(self, op: str, dtype: np.dtype, *args: int) -> int:
        """One of NumPy's operations, whose result NumPy gives this dtype."""
        if dtype == BOOL:
            return self._on_truth_values(op, args)
        if op == "invert" and dtype.kind == "u":
            return self.operation("subtract", dtype, self.constant(np.iinfo(dtype).max), *args)
        first = self.steps[args[0]]
        is_of_integers = dtype.kind in "iu" and first.dtype.kind in "iu"
        is_of_a_power = first.op == "power" and self.steps[first.args[1]].op != "constant"
        if op == "remainder" and is_of_integers and is_of_a_power:  # that alone may be too large
            return self.add(TapeStep("modular_power", (*first.args, args[1]), dtype, WRITTEN_OUT))
        return self.add(TapeStep(op, args, dtype))

    def _on_truth_values(self, op: str, args: tuple[int, ...]) -> int:
        operands = args[1:] if op == "where" else args
        has_count = any(map(self.is_count, operands))
        if has_count and op in _BITWISE:
            refuse(f"~, &, | and ^ would mislead on a sum of truth values. {COUNT_HINT}")
        if op == "add" or (has_count and op in _KEEP_A_COUNT):
            return self.add(TapeStep(op, args, BOOL, COUNT))
        return self.add(TapeStep("bitwise_and" if op == "multiply" else op, args, BOOL))

    def cast(self, position: int, dtype: np.dtype) -> int:
        step = self.steps[position]
        if dtype == BOOL:
            is_truth = step.dtype == BOOL and not self.is_count(position)
            return position if is_truth else self.operation("not_equal", BOOL, position, self.zero)
        if step.op == "constant" and dtype.kind == "f":
            return self.add(step._replace(dtype=dtype))
        return self.add(TapeStep("cast", (position,), dtype))

    @property
    def zero(self) -> int:
        return self.constant(0)

    def tape(self, outputs: Sequence[Output]) -> Tape:
        tape = Tape.of(self.steps, outputs, self._lines)
        return attrs.evolve(
            tape,
            uses_bits_as_integers=self.uses_bits_as_integers,
            indexes_by_a_count=self.indexes_by_a_count,
            has_unstable_sort=self.has_unstable_sort,
        )


_CURRENT: ContextVar[Recorder | None] = ContextVar("recorder", default=None)

FOREIGN = "this value belongs to the tracing of another function: pass it as an input"


def is_tracing() -> bool:
    return _CURRENT.get() is not None


def recorder() -> Recorder:
    """That of the function which is being traced."""
    return _CURRENT.get() or refuse(FOREIGN)


@contextmanager
def recording(new: Recorder | None) -> Iterator[None]:
    token = _CURRENT.set(new)
    try:
        yield
    finally:
        _CURRENT.reset(token)
