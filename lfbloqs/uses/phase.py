"""Turn an oracle's output into a phase."""

import cmath
import math
from collections import defaultdict
from fractions import Fraction
from functools import cached_property

import attrs
from mpmath.libmp import pi_fixed
from qualtran import QFxp, Register, Signature
from qualtran.simulation.classical_sim import ClassicalValT

from lfbloqs.algorithms.block_encodings.entries import Entries
from lfbloqs.checks import checked, integer, optional, real
from lfbloqs.simulation.registers import is_signed, last_place
from lfbloqs.uses.base import UseOfOneNumber, output_error, sign_of
from lfbloqs.uses.gradient import GradientProduct, add_to_gradient
from lfbloqs.uses.lending import computed, keeps_scratch
from lfbloqs.uses.rotations import EIGHTH, shift_phase
from lfbloqs.wiring import Bit, Bits, Circuit, block

_MOST_GRADIENT_BITS = 512
_SHORT_FRACTION_BITS = 24  # few enough that a float is hardly ever such a product by chance
_ANGLE_ROUNDING = 2.0**-52  # radians: the angle of a gate is a float, of at most half a turn


def in_turns(angle: float, n_bits: int) -> Fraction:
    """`angle / (2 pi)`, to `n_bits` places.

    The float nearest to pi times a short binary fraction, such as 3/8, stands for that product.
    """
    mantissa, exponent = math.frexp(angle / math.pi)
    short_mantissa = Fraction(round(mantissa * 2**_SHORT_FRACTION_BITS), 2**_SHORT_FRACTION_BITS)
    multiple = short_mantissa * Fraction(2) ** exponent
    if abs(multiple * math.pi - angle) <= math.ulp(angle):
        return multiple / 2
    n_bits += max(exponent, 0)
    return Fraction(angle) / Fraction(2 * int(pi_fixed(n_bits)), 2**n_bits)


@block
def rotations(c: Circuit, control: Bit, value: Bits, *, turns: tuple[Fraction, ...]) -> None:
    """A phase of so many turns for each bit. One qubit may stand for several bits."""
    by_bit: dict[Bit, Fraction] = defaultdict(Fraction)
    for bit, of_bit in zip(value, turns):
        by_bit[bit] += of_bit
    for bit, total in by_bit.items():
        shift_phase(c, total, control, bit)


@attrs.frozen(slots=False, getstate_setstate=True)
class PhaseOracle(UseOfOneNumber):
    """`|x> -> exp(1j * scale * f(x)) |x>`. For a truth value the default is a sign flip.

    Args:
        f: Any oracle.
        scale: In radians. `np.pi` times a short binary fraction, as in `3 * np.pi / 8`, is taken
            exactly. Any other number, `np.pi / 3` too, is the float that it is.
        gradient: The bits of a phase gradient to add into, in place of rotations.
        output: The one to use, where `f` has several.

    Registers:
        The inputs of `f`. With `gradient`, also `phase_grad`, which must hold Qualtran's
        `PhaseGradientState(gradient)`, and is left in it.

    Domain: That of `f`, even where a control is off.

    Cost: The Toffolis of `f`, and at most a rotation for each bit of its output. A multiple of
    `pi / 4` is made of Clifford and T gates. A control adds a Toffoli (4 T) for each bit that does
    more than flip the sign. With `gradient` there is no rotation, but at most `gradient - 1` more
    Toffolis, and a product by a constant unless `scale / pi` is a power of two.

    >>> import lfbloqs as lf
    >>> from qualtran import QUInt
    >>> is_square = lf.oracle(lambda x: (x == 4) | (x == 9), inputs={"x": QUInt(4)})
    >>> lf.simulate(PhaseOracle(is_square), x=[3, 4, 9]).signs.tolist()
    [1, -1, -1]
    """

    scale: float = checked(real, default=math.pi)
    gradient: int | None = checked(
        optional(integer), 1, _MOST_GRADIENT_BITS, default=None, kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.gradient:
            self._check_name_is_free("phase_grad")
        if self.error_bound() >= math.pi:
            raise ValueError(
                f"the phase could be off by {self.error_bound():.3g} radians, and so be anything: "
                "lower scale, or raise the precision of f, or gradient"
            )

    @cached_property
    def signature(self) -> Signature:
        if not self.gradient:
            return Signature(self._inputs)
        gradient = Register("phase_grad", QFxp(self.gradient, self.gradient))
        return Signature([*self._inputs, gradient])

    @cached_property
    def _turns_per_place(self) -> Fraction:
        n_bits = self.value.bitsize + (self.gradient or 0) + 128  # so that pi adds no error
        return in_turns(self.scale, n_bits) * last_place(self.value)

    @cached_property
    def _turns_by_bit(self) -> tuple[Fraction, ...]:
        weights = [1 << place for place in range(self.value.bitsize)]
        if is_signed(self.value):
            weights[-1] = -weights[-1]
        return tuple(self._turns_per_place * weight % 1 for weight in weights)

    @cached_property
    def _product(self) -> GradientProduct:
        assert self.gradient
        _, low, high = Entries.of(self.f, self.value)
        return GradientProduct.of(self._turns_per_place, max(-low, high, 1), self.gradient)

    def error_bound(self) -> float:
        """The most by which the phase is off, in radians.

        That is `scale` times the error of `f`, plus at most `2 pi / 2**gradient`. Rotations count
        as exact but for the rounding of their angles to floats: synthesising them adds its own.
        """
        of_function = abs(self.scale) * float(output_error(self.f, self.value))
        if self.gradient:
            return of_function + math.tau * float(self._product.error / 2**self.gradient)
        n_rotations = sum(1 for turns in self._turns_by_bit if turns % EIGHTH)
        return of_function + n_rotations * _ANGLE_ROUNDING

    def wire(self, c: Circuit, /, **wires: Bits) -> None:
        with computed(c, self.f, wires) as outputs:
            value = outputs[self.value.name]
            if self.gradient:
                signed = [*value, sign_of(self.value, value)]
                keep = keeps_scratch(self.f)
                add_to_gradient(
                    c, c.control, wires["phase_grad"], signed, product=self._product, keep=keep
                )
            else:
                rotations(c, c.control, value, turns=self._turns_by_bit)

    def on_classical_vals(self, /, **vals: ClassicalValT) -> dict[str, ClassicalValT]:
        raw = int(self._classical_outputs(vals)[self.value.name])
        if not self.gradient:
            return vals
        total = int(vals["phase_grad"]) + self._product.times(raw)
        return vals | {"phase_grad": total % 2**self.gradient}

    def basis_state_phase(self, /, **vals: ClassicalValT) -> complex | None:
        if self.gradient:
            return None
        turns = self._turns_per_place * int(self._classical_outputs(vals)[self.value.name]) % 1
        on_an_axis = {0: 1, Fraction(1, 4): 1j, Fraction(1, 2): -1, Fraction(3, 4): -1j}
        return on_an_axis.get(turns, cmath.exp(1j * math.tau * float(turns)))
