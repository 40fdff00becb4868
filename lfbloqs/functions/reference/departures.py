"""Where plain NumPy may differ from the exact meaning of a tape, and by how much."""

from collections.abc import Sequence

import numpy as np

from lfbloqs.functions.reference.floats import FEEL_A_MINUS_ZERO, Floats, InFloats, doubt
from lfbloqs.functions.tape import (
    BOOL,
    WRITTEN_OUT,
    TapeStep,
)
from lfbloqs.integer_arrays import Array

_LONGEST_POWER = 1 << 16  # an exponent beyond which Python's integers would take too long


class InNumPysTypes(InFloats):
    """Its errors say how far plain NumPy may be from the exact meaning.

    They are infinite where NumPy wraps, overflows, does not count, or has a negative zero.

    Attributes:
        is_too_long: The inputs on which Python's integers would grow without practical limit.
    """

    def __init__(self, inputs: Sequence[Array], places: Sequence[int]) -> None:
        super().__init__(inputs, places, np.float64)
        self.is_too_long = np.zeros(len(inputs[0]), bool)

    def last_place(self, step: TapeStep) -> float:
        is_short_float = step.dtype.kind == "f" and step.dtype.itemsize < 8
        return float(np.finfo(step.dtype if is_short_float else np.float64).eps)

    def perform(self, step: TapeStep, operands: Sequence[Floats]) -> Floats:
        found = super().perform(step, operands)
        if step.op == "call":
            return found
        values, dtype = found.values, step.dtype
        if step.op == "modular_power" and step.detail is WRITTEN_OUT:
            values = operands[0].values ** operands[1].values
        if step.op in ("power", "left_shift") or step.detail is WRITTEN_OUT:
            self.is_too_long |= (dtype.kind != "f") & ~(operands[1].values < _LONGEST_POWER)
        if dtype == BOOL:
            departs = values > 1
        elif dtype.kind == "f":
            departs = np.isfinite(values) & (abs(values) > np.finfo(dtype).max)
            departs |= (values != 0) & (abs(values) < np.finfo(dtype).tiny)
        else:
            departs = ~((np.iinfo(dtype).min <= values) & (values < np.iinfo(dtype).max + 1.0))
        for x in operands if step.op in FEEL_A_MINUS_ZERO else ():
            departs = departs | ((x.values == 0) & np.signbit(x.values))
        return found._replace(error=found.error + doubt(departs))
