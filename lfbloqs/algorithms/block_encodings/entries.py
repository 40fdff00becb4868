"""Turn the number in a register into an amplitude, by an inequality test with a uniform seed.

The method is that of Sanders, Low, Scherer and Berry (arXiv:1807.03206), and needs no rotation.
"""

from fractions import Fraction
from typing import NamedTuple

from qualtran import Bloq, Register

from lfbloqs.algorithms.block_encodings.chance import uniform
from lfbloqs.arithmetic.addition import less_than
from lfbloqs.simulation.registers import dtype_values, is_signed, last_place
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, block


class Entries(NamedTuple):
    """A register that holds a matrix entry, and the least and greatest raw integer in it."""

    register: Register
    low: int
    high: int

    @classmethod
    def of(cls, oracle: Bloq, output: Register) -> "Entries":
        """The range that the oracle proves, or else all that the register can hold."""
        if not hasattr(oracle, "output_range"):
            return cls(output, dtype_values(output)[0], dtype_values(output)[-1])
        low, high = (int(end / last_place(output)) for end in oracle.output_range(output.name))
        return cls(output, low, high)

    @property
    def seed_bitsize(self) -> int:
        """The least for which no entry is more than `2**seed_bitsize` last places from zero."""
        return (max(-self.low, self.high, 1) - 1).bit_length()

    @property
    def scale(self) -> Fraction:
        """The entry whose amplitude is one."""
        return 2**self.seed_bitsize * last_place(self.register)

    def sign(self, value: Bits) -> Bit:
        return value[-1] if is_signed(self.register) else ZERO

    def passes(self, c: Circuit, seed: Bits, value: Bits) -> Bit:
        """A bit that is set for the fraction `abs(value) / scale` of the seeds."""
        if not seed:  # the value is -1, 0 or 1
            return value[0]
        n_bits = max(len(seed), self.high.bit_length()) if self.high > 0 else len(seed)
        return signed_inequality_test(c, seed, value[:n_bits], self.sign(value))


@block
def signed_inequality_test(c: Circuit, seed: Bits, low_bits: Bits, sign: Bit) -> Bit:
    """Whether a uniform seed is below the size of a two's-complement number.

    The size of a negative `v` is `~v + 1`, so the test is `seed <= ~v` and needs no adder.
    """
    uniform(c, seed)
    with c.record(keep=True):
        complement = c.copy(low_bits)
        c.flip_if(sign, complement)
        return c.copy([less_than(c, seed, complement, sign)])[0]
