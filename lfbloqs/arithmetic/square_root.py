"""The integer square root, and squaring as its inverse.

ExtractRoot       turn the radicand, two bits at a time, into the root and a trial remainder
RestoreRemainder  take back the last subtraction if it left that trial negative
"""

import math
from functools import cached_property

import attrs
import numpy as np
from qualtran import QUInt, Register, Side, Signature
from qualtran.symbolics import SymbolicInt

from lfbloqs.arithmetic.addition import add_or_subtract, halved
from lfbloqs.arithmetic.division import restore_remainder
from lfbloqs.checks import checked, size
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, WiredBloq, Wires, block, output
from lfbloqs.wiring.specification import SpecifiedOnArrays


def isqrt(values: Array) -> Array:
    """`math.isqrt` of each value."""
    if values.dtype == object:
        return np.asarray(np.frompyfunc(math.isqrt, 1, 1)(values))
    root = np.sqrt(values).astype(np.int64)  # beyond 52 bits it may be off by one
    root = np.where(root * root > values, root - 1, root)
    return np.where(values - root * root > 2 * root, root + 1, root)


@block
def extract_root(c: Circuit, work: Bits) -> Bits:
    """Turn a radicand of `2h` bits, with a zero on top, into its root and a trial remainder.

    Non-restoring: each step takes two more bits and subtracts `4 * root + 1`, or adds
    `4 * root + 3` if the last trial went negative. The sign of the trial then drops out of the
    window, where it stays as the next bit of the root. The root ends in the top `h` qubits.
    """
    half = len(work) // 2
    root: list[Bit] = []
    for start in range(2 * half - 2, -1, -2):
        low, high = work[start : start + 2], work[start + 2 : start + len(root) + 3]
        subtracting = root[0] if root else ONE
        # Both cases take one from the two low bits.
        c.xor(low[0], ONE)
        c.xor(low[1], low[0])
        with c.record() as carrying:
            carry = ~c.and_(*low)
            c.xor(carry, subtracting)
        add_or_subtract(c, subtracting, high, root, carry)
        c.release(carrying)
        c.xor(high[-1], ONE)
        root.insert(0, high[-1])
    return root


def root_toffolis(half: SymbolicInt) -> SymbolicInt:
    return halved(half * (half + 1))


@attrs.frozen
class IntegerSqrt(SpecifiedOnArrays, WiredBloq):
    """`|x> -> |root>|remainder>`, with `root = isqrt(x)` and `remainder = x - root**2`.

    Args:
        bitsize: The width `n` of `x`, odd or even.

    Registers:
        x: Consumed.
        root: `h = ceil(n / 2)` bits.
        remainder: `h + 1` bits.

    Domain: Every `x`.

    Cost: `h*(h + 5)/2 - 1` Toffolis, or `2*h*(h + 5) - 4` T.

    >>> IntegerSqrt(8).call_classically(x=200)
    (14, 4)
    """

    bitsize: SymbolicInt = checked(size)

    @property
    def _half(self) -> SymbolicInt:
        return (self.bitsize + 1) // 2

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            [
                Register("x", QUInt(self.bitsize), side=Side.LEFT),
                output("root", QUInt(self._half)),
                output("remainder", QUInt(self._half + 1)),
            ]
        )

    def wire(self, c: Circuit, x: Bits) -> Wires:
        work = [*x, *c.zeros(2 * self._half + 1 - len(x))]
        root = extract_root(c, work)
        remainder = work[: self._half + 1]
        restore_remainder(c, ~root[0], remainder, [ONE, ZERO, *root[1:]])
        return {"root": root, "remainder": remainder}

    def on_classical_arrays(self, x: Array) -> Arrays:
        root = isqrt(x)
        return {"root": root, "remainder": x - root * root}

    def symbolic_toffolis(self) -> SymbolicInt:
        return root_toffolis(self._half) + 2 * self._half - 1


def root_of(c: Circuit, radicand: Bits) -> tuple[Bits, Bits]:
    """Consume plain qubits for their root and remainder, keeping scratch if `c` does."""
    bloq = IntegerSqrt(len(radicand))
    results = bloq.wire(c, radicand) if c.keep else c.add(bloq, x=radicand)
    return results["root"], results["remainder"]


@attrs.frozen
class Square(SpecifiedOnArrays, WiredBloq):
    """`|x> -> |x>|x**2>`, by running the square root backwards from a remainder of zero.

    Args:
        bitsize: The width `n` of `x`.

    Registers:
        x: Kept.
        square: `2n` bits.

    Domain: Every `x`.

    Cost: `n*(n + 5)/2 - 1` Toffolis, or `2*n*(n + 5) - 4` T.

    >>> Square(4).call_classically(x=13)
    (13, 169)
    """

    bitsize: SymbolicInt = checked(size)

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            [Register("x", QUInt(self.bitsize)), output("square", QUInt(2 * self.bitsize))]
        )

    def wire(self, c: Circuit, x: Bits) -> Wires:
        unroot = IntegerSqrt(2 * self.bitsize).adjoint()
        return {"square": c.add(unroot, root=c.copy(x), remainder=c.zeros(len(x) + 1))["x"]}

    def on_classical_arrays(self, x: Array) -> Arrays:
        return {"square": x * x}

    def symbolic_toffolis(self) -> SymbolicInt:
        return root_toffolis(self.bitsize) + 2 * self.bitsize - 1
