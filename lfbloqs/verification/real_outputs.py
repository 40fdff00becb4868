"""The error of a real output: by floats where they can tell, and exactly where they cannot."""

from fractions import Fraction
from typing import TypeVar

import attrs
import numpy as np
from qualtran import QFxp, Register

from lfbloqs.integer_arrays import Array, widened
from lfbloqs.simulation.registers import fraction_bits, wrapped
from lfbloqs.verification.inputs import Batch
from lfbloqs.wiring.specification import RealOutput

_RESOLUTION = 0.01  # to which the worst error is measured, in last places
_COARSE = 0.05  # floats that are unsure by more last places send many inputs to the exact judge

PHASE = Register("phase", QFxp(44, 44))
"""A phase is judged as if it were added to this register, in turns."""

Distance = TypeVar("Distance", Array, Fraction)


def tolerance_for(error: float) -> float:
    """The last places to allow, for an error bound that may be reached exactly, or be zero.

    Floats then judge a tie without the exact judge, and still tell an integer from the next.
    """
    return max(error + _RESOLUTION, 0.25)


def _fraction(number: object) -> Fraction:
    if hasattr(number, "_mpf_"):
        is_negative, mantissa, exponent, _ = number._mpf_
        if mantissa or not exponent:  # which leaves out the infinities and NaN
            return (-1) ** is_negative * int(mantissa) * Fraction(2) ** exponent
    if isinstance(number, int | np.integer | Fraction):
        return number if isinstance(number, Fraction) else Fraction(int(number))
    raise ValueError(f"exact must return a Fraction or a finite mpmath.mpf, got {number!r}")


@attrs.frozen(eq=False)
class Approximation:
    """What a `RealOutput` asks of a register on `inputs`.

    The output may have been `xored` into what the register held, or `added` to it, modulo its size.
    """

    real: RealOutput
    register: Register
    inputs: Batch
    xored: Array | None = None
    added: Array | None = None

    @property
    def _n_fraction_bits(self) -> int:
        return fraction_bits(self.register)

    def in_places(self) -> tuple[Array, Array]:
        """The floats and a bound on their error, both in last places."""
        values = np.asarray(self.real.values)
        values = values.astype(np.promote_types(values.dtype, float), copy=False)
        values = np.broadcast_to(values, (self.inputs.count, *self.register.shape))
        with np.errstate(all="ignore"):
            margin = self.real.uncertainty + 2 * np.finfo(values.dtype).eps * abs(values)
            values, margin = (np.ldexp(x, self._n_fraction_bits) for x in (values, margin))
        is_known = np.isfinite(margin)
        return np.where(is_known, values, 0), np.where(is_known, margin, np.inf)

    def exact(self, index: tuple[int, ...]) -> Fraction:
        """The real number at one input and element, in last places."""
        row, *element = index
        exact = np.array(self.real.exact(**self.inputs.at(row)), object)[tuple(element)]
        return _fraction(exact) * 2**self._n_fraction_bits

    @property
    def _unit(self) -> float:
        """The last places that count as one, where the register is far finer than the error."""
        return max(1.0, self.real.tolerance)

    def is_coarse(self) -> bool:
        """Whether the floats leave many inputs to the exact judge."""
        return bool(np.mean(self.in_places()[1] > _COARSE * self._unit) > _COARSE)

    def _own_part(self, found: Array) -> Array:
        """The register's raw values, without what it held before."""
        if self.xored is not None:
            return found ^ self.xored[: len(found)]
        if self.added is not None:
            width = int(self.register.bitsize)
            gain = widened(found, width + 2) - self.added[: len(found)]
            return wrapped(gain, width, signed=True)  # small, so that floats hold it
        return found

    def _distance(self, difference: Distance) -> Distance:
        """The size of a difference, or of the least that is the same modulo the register."""
        if self.added is None:
            return abs(difference)
        span = 1 << int(self.register.bitsize)
        return abs(difference - (2 * difference + span) // (2 * span) * span)

    def judge(self, found: Array) -> tuple[float, int, str | None]:
        """For the outputs of the first inputs: the worst error, how many pass, and what fails."""
        raw = self._own_part(found)
        values, margin = (array[: len(raw)] for array in self.in_places())
        errors = self._distance(raw.astype(values.dtype) - values)
        surely_reached = min((errors - margin).max(initial=0), self.real.tolerance)
        may_fail = errors + margin > self.real.tolerance
        may_be_worst = (errors + margin > surely_reached) & (margin > _RESOLUTION * self._unit)
        for index in map(tuple, np.argwhere(may_fail | may_be_worst).tolist()):
            exact = self.exact(index)
            error = self._distance(int(raw[index]) - exact)
            if error > self.real.tolerance:
                verb = "is" if self.added is None else "gains"
                reason = (
                    f"{self.register.name} {verb} {raw[index]}, which is {float(error):.3f} last "
                    f"places from {float(exact):.3f}; {self.real.tolerance:g} is allowed"
                )
                return float(errors[: index[0]].max(initial=0)), index[0], reason
            errors[index] = float(error)
        return float(errors.max(initial=0)), len(raw), None


def in_floats(value: Array | Approximation) -> tuple[Array, Array]:
    """An output in last places, and a bound on the error of those floats."""
    if not isinstance(value, Approximation):
        return value.astype(float), np.zeros(value.shape)
    values, margin = (np.array(array, float) for array in value.in_places())
    for index in map(tuple, np.argwhere(margin > _RESOLUTION).tolist()):
        values[index], margin[index] = float(value.exact(index)), 0
    return values, margin


def exact_integers(value: Array | Approximation) -> Array:
    """The raw integers of an output that is not rounded."""
    if not isinstance(value, Approximation):
        return value
    values, margin = value.in_places()
    is_sure = margin < 0.25
    integers = widened(
        np.rint(np.where(is_sure, values, 0)).astype(np.int64), value.register.bitsize
    )
    for index in map(tuple, np.argwhere(~is_sure).tolist()):
        integers[index] = round(value.exact(index))
    return integers
