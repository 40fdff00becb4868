"""The circuit that the fixed-point bloqs share.

Magnitude   take the absolute value of each signed operand
(operation) multiply, divide or take the root of those, which rounds toward zero
FitResult   give the result its sign; if it does not fit, make it zero and set `overflow`
CopyOut     copy both out. All before is then undone, at no Toffoli
"""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from qualtran import QBit, QFxp, Register, Signature
from qualtran.symbolics import SymbolicInt, smax, smin

from lfbloqs.arithmetic.addition import less_than, magnitude, negate_if
from lfbloqs.arithmetic.division import extract_quotient, quotient_toffolis
from lfbloqs.arithmetic.formats import raw_range
from lfbloqs.integer_arrays import Array, widened
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, Oracle, Wires, block, output, padded
from lfbloqs.wiring.specification import Rounded, SpecifiedOnArrays


@block
def divide(c: Circuit, dividend: Bits, divisor: Bits, *, width: int) -> tuple[Bits, list[Bit]]:
    """A quotient of `width` bits, and a flag that is set if it needs more."""
    work = c.copy(dividend)
    (fits,) = c.copy([less_than(c, work[width:], divisor)])
    return extract_quotient(c, work[: width + len(divisor)], divisor, n_bits=width)[0], [~fits]


@block
def fit_result(
    c: Circuit, size: Bits, signs: Bits, flags: Bits, *, room: int, is_signed: bool
) -> tuple[Bits, Bit]:
    """Give a magnitude its sign and `room` bits, or zero and a flag if that overflows."""
    sign, flags = c.parity(signs), [*flags, *c.copy(size[room:])]
    result = c.copy(padded(size, room))
    if signs:
        negative = c.and_(sign, c.any_(result))
        negate_if(c, sign, result)
        # A result that fits has the sign it should; only zero may differ from `sign`.
        flags.append(c.parity([negative, result[-1] if is_signed else ZERO]))
    overflow = c.any_(flags)
    return c.mask(~overflow, result), overflow


class FixedPointOperation(SpecifiedOnArrays, Oracle):
    """Takes the signs off the operands, computes on magnitudes, and fits the result."""

    result_dtype: QFxp
    _magnitude: Callable[..., tuple[Bits, list[Bit]]]
    """The magnitude of the result in its own units, and any flags that already mean overflow."""
    _magnitude_cost: Callable[[], tuple[SymbolicInt, SymbolicInt, int]]
    """The Toffolis of `_magnitude`, the width of its result and the number of its flags."""
    _truncated: Callable[..., Rounded]
    """The specification on the raw magnitudes. It is -1 where there is no result."""

    @property
    def _operands(self) -> dict[str, QFxp]:
        fields = attrs.asdict(self, recurse=False)
        return {k.removesuffix("_dtype"): v for k, v in fields.items() if k != "result_dtype"}

    @property
    def _may_be_negative(self) -> bool:
        return any(dtype.signed for dtype in self._operands.values())

    @property
    def _room(self) -> SymbolicInt:
        """The bits of the result that a magnitude may reach."""
        has_unused_sign = self.result_dtype.signed and not self._may_be_negative
        return self.result_dtype.bitsize - 1 if has_unused_sign else self.result_dtype.bitsize

    @cached_property
    def signature(self) -> Signature:
        operands = [Register(name, dtype) for name, dtype in self._operands.items()]
        return Signature(
            [*operands, output("result", self.result_dtype), output("overflow", QBit())]
        )

    def compute(self, c: Circuit, **operands: Bits) -> Wires:
        signed = [name for name, dtype in self._operands.items() if dtype.signed]
        sizes = operands | {name: magnitude(c, operands[name]) for name in signed}
        bits, flags = self._magnitude(c, **sizes)
        signs = [operands[name][-1] for name in signed]
        room, is_signed = int(self._room), self.result_dtype.signed
        result, overflow = fit_result(c, bits, signs, flags, room=room, is_signed=is_signed)
        return {"result": result, "overflow": [overflow]}

    def on_classical_arrays(self, **operands: Array) -> dict[str, Rounded | Array]:
        n_bits = sum(dtype.bitsize for dtype in self._operands.values())
        n_bits += self.result_dtype.num_frac + 1
        size, error = self._truncated(**{k: abs(widened(v, n_bits)) for k, v in operands.items()})
        is_negative = sum(values < 0 for values in operands.values()) % 2 == 1
        raw, allowed = np.where(is_negative, -size, size), raw_range(self.result_dtype)
        fits = (size >= 0) & (raw >= allowed.start) & (raw < allowed.stop)
        return {
            "result": Rounded(np.where(fits, raw, 0), np.where(fits, error, 0)),
            "overflow": ~fits,
        }

    def symbolic_toffolis(self) -> SymbolicInt:
        toffolis, width, n_flags = self._magnitude_cost()
        n_flags += smax(width - self._room, 0)
        toffolis += sum(dtype.bitsize - 1 for dtype in self._operands.values() if dtype.signed)
        if self._may_be_negative:
            n_flags += 1
            toffolis += 2 * self._room - 1
        return toffolis + smax(n_flags - 1, 0) + self._room * smin(n_flags, 1)

    def _quotient(self, c: Circuit, dividend: Bits, divisor: Bits) -> tuple[Bits, list[Bit]]:
        return divide(c, dividend, divisor, width=min(len(dividend), self._room))

    def _quotient_cost(
        self, n: SymbolicInt, m: SymbolicInt
    ) -> tuple[SymbolicInt, SymbolicInt, int]:
        n = smax(n, 1)
        width = smin(n, self._room)
        comparison = smax(m, n - width) - 1 + smin(n - width, 1)
        return quotient_toffolis(n, m, width) + comparison, width, 1
