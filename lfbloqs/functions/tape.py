"""What a function did to its inputs: a list of NumPy's operations, each on single numbers.

The compiler simplifies a tape to a graph. The reference runs it as it stands, in exact arithmetic.
"""

import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from lfbloqs.functions.graph import Output
from lfbloqs.functions.wording import Line
from lfbloqs.integer_arrays import Array

Number = int | Fraction | float
"""An exact number. Only an infinity or NaN is a float."""

Result = TypeVar("Result")

BOOL, INT, FLOAT, OBJECT = map(np.dtype, (np.bool_, np.int64, np.float64, object))

COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")

MAX_OPERATIONS = 20_000
TOO_LARGE = (
    f"the function is too large to compile, with over {MAX_OPERATIONS:,} operations: "
    "replace long loops by tables, or split it into several oracles"
)

COUNT = "count"
"""The detail of a step that NumPy types as a truth value, but that holds a sum of them."""

WRITTEN_OUT = "written out"
"""The detail of a `modular_power` that the function wrote as `a**x % n`."""


def exact_number(number: Any) -> Number:
    """A float counts as the binary fraction that it is."""
    if isinstance(number, numbers.Integral | np.bool_):
        return int(number)
    if isinstance(number, numbers.Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if math.isfinite(number):
        return Fraction(*number.as_integer_ratio())
    return float(number) if math.isinf(number) else math.nan  # one NaN, so that steps can be equal


def binary_places(values: Iterable[Number]) -> int | None:
    """The bits after the point that hold all the finite values, or None if none do."""
    denominators = {value.denominator for value in values if not isinstance(value, float)}
    is_binary = all(denominator.bit_count() == 1 for denominator in denominators)
    return max(denominators, default=1).bit_length() - 1 if is_binary else None


@attrs.frozen(cache_hash=True, slots=False)
class TableEntries:
    """The detail of a `table`: an array of constants, compared by its contents."""

    array: Array = attrs.field(eq=False, converter=np.array)
    _contents: tuple[object, ...] = attrs.field(init=False)

    @_contents.default
    def _as_a_key(self) -> tuple[object, ...]:
        array = self.array
        data = tuple(array.flat) if array.dtype == OBJECT else array.tobytes()
        return array.dtype, array.shape, data

    @cached_property
    def places(self) -> int | None:
        return binary_places(map(exact_number, set(self.array.ravel().tolist())))


class TapeStep(NamedTuple):
    """One operation.

    Attributes:
        op: The name of a ufunc, or `input`, `constant`, `where`, `cast`, `table`, `call`, `field`
            or `modular_power`.
        args: The positions of its operands on the tape.
        dtype: The one that NumPy gives its result. It does not limit the exact value.
        detail: What else defines it: a constant's `Number`, a `Source`, `TableEntries` or a bloq.
    """

    op: str
    args: tuple[int, ...]
    dtype: np.dtype
    detail: Any = None


@attrs.frozen
class Tape:
    """Steps with operands first, all of which some output needs.

    Attributes:
        lines: The user's line for each step.
        uses_bits_as_integers: Whether a `QBit` input serves where only an integer would do.
        indexes_by_a_count: Whether a sum of truth values does, which NumPy would take for a mask.
        has_unstable_sort: Whether it has put ties in stable order where NumPy need not.
    """

    steps: tuple[TapeStep, ...]
    outputs: tuple[Output, ...]
    lines: tuple[Line | None, ...] = attrs.field(default=(), eq=False)
    uses_bits_as_integers: bool = False
    indexes_by_a_count: bool = False
    has_unstable_sort: bool = False

    @classmethod
    def of(
        cls, steps: Sequence[TapeStep], outputs: Sequence[Output], lines: Sequence[Line | None] = ()
    ) -> "Tape":
        """Without the steps that no output needs."""
        needed = {position for output in outputs for position in output.positions}
        for position in reversed(range(len(steps))):
            if position in needed:
                needed.update(steps[position].args)
        kept = sorted(needed)
        moved = {old: new for new, old in enumerate(kept)}.__getitem__
        return cls(
            tuple(steps[old]._replace(args=tuple(map(moved, steps[old].args))) for old in kept),
            tuple(x._replace(positions=tuple(map(moved, x.positions))) for x in outputs),
            tuple(lines[old] for old in kept) if lines else (),
        )

    @property
    def results(self) -> list[int]:
        return [position for output in self.outputs for position in output.positions]

    @property
    def narrowing_casts(self) -> list[int]:
        """The steps that cast to a short integer, which need not hold what it is given."""
        return [
            position
            for position, step in enumerate(self.steps)
            if step.op == "cast" and step.dtype.kind in "iu" and step.dtype != INT
        ]

    def run(self, perform: Callable[[TapeStep, Sequence[Result]], Result]) -> list[Result]:
        """The results, when `perform` gives that of each step from those of its operands."""
        last_reader = {arg: i for i, step in enumerate(self.steps) for arg in step.args}
        last_reader |= dict.fromkeys(self.results, len(self.steps))
        held: dict[int, Result] = {}
        for position, step in enumerate(self.steps):
            held[position] = perform(step, [held[arg] for arg in step.args])
            for arg in set(step.args):
                if last_reader[arg] == position:
                    del held[arg]  # each may be a large batch
        return [held[position] for position in self.results]
