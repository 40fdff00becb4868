"""Non-restoring integer division.

ExtractQuotient   for each bit of the dividend, from the top: bring it into a trial remainder,
                  and subtract the divisor, or add it if the last trial was negative. The sign
                  of the new trial gives the next bit of the quotient
RestoreRemainder  add the divisor back if the last trial was negative
"""

from functools import cached_property
from itertools import accumulate

import attrs
import numpy as np
from qualtran import QUInt, Register, Side, Signature
from qualtran.symbolics import SymbolicInt, is_symbolic, smax, smin

from lfbloqs.arithmetic.addition import add_if, add_or_subtract, halved
from lfbloqs.checks import checked, integer, size
from lfbloqs.integer_arrays import Array, Arrays, random_below, random_choice, widened
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, WiredBloq, Wires, block, inverted, output
from lfbloqs.wiring.specification import SpecifiedOnArrays, require


@block
def extract_quotient(
    c: Circuit, dividend: Bits, divisor: Bits, *, n_bits: int
) -> tuple[Bits, Bits]:
    """Consume a dividend for a quotient, which must fit `n_bits`, and a trial remainder.

    The trial remainder lacks one divisor if the quotient is even. While it is narrower than the
    divisor, only its own width is computed: the sign is right if the divisor is that narrow too,
    and otherwise the quotient's bit is zero anyway.
    """
    m, trial = len(divisor), list(dividend[n_bits:])
    if len(trial) < m:
        trial += c.zeros(1)
    with c.record() as testing:
        high_bits = inverted(divisor[len(trial) :])
        has_zeros_on_top = list(accumulate(reversed(high_bits), c.and_, initial=ONE))
    quotient, subtracting = [], ONE
    for bit in reversed(dividend[:n_bits]):
        trial.insert(0, bit)
        add_or_subtract(c, subtracting, trial, divisor)
        if len(trial) > m:
            subtracting = trial.pop()
            c.xor(subtracting, ONE)
        else:
            subtracting = c.and_differ(has_zeros_on_top[m + 1 - len(trial)], ~trial[-1], ZERO)
        quotient.append(subtracting)
    c.release(testing)
    return quotient[::-1], trial


@block
def restore_remainder(c: Circuit, is_negative: Bit, trial: Bits, last_step: Bits) -> None:
    """Take back the last subtraction of a non-restoring method, if it went too far."""
    add_if(c, is_negative, trial, last_step)


def _n_narrow_steps(
    n: SymbolicInt, m: SymbolicInt, n_bits: SymbolicInt
) -> tuple[SymbolicInt, SymbolicInt]:
    """How many bits the first trial remainder is short of the divisor, and how many steps are."""
    short = m - 1 if n == n_bits else smax(m - 1 - (n - n_bits), 0)
    return short, smin(short, n_bits)


def quotient_toffolis(n: SymbolicInt, m: SymbolicInt, n_bits: SymbolicInt) -> SymbolicInt:
    short, steps = _n_narrow_steps(n, m, n_bits)
    return n_bits * m - halved(steps * (2 * short - steps - 1)) + smax(short - 1, 0)


@attrs.frozen
class DivMod(SpecifiedOnArrays, WiredBloq):
    """`|dividend>|divisor> -> |divisor>|quotient>|remainder>`, as Python's `divmod`.

    Args:
        dividend_bitsize: The width `n` of the dividend.
        divisor_bitsize: The width `m` of the divisor.
        quotient_bitsize: A narrower width for the quotient, from `n - m` up, if it is known to
            fit. Each bit less saves a step.

    Registers:
        dividend: Consumed.
        divisor: Kept.
        quotient: `n` bits.
        remainder: `m` bits.

    Domain: A non-zero divisor. On zero the gates still run and leave no dirty ancilla, but the
    outputs mean nothing; `FixedPointDivide` flags that case.

    Cost: `n*m - m*(m - 9)/2 - 4` Toffolis, or `4*n*m - 2*m*(m - 9) - 16` T, for
    `2 <= m <= n + 1`. It is never above `n*m + 2*m - 1` Toffolis.

    >>> DivMod(6, 3).call_classically(dividend=47, divisor=5)
    (5, 9, 2)
    """

    dividend_bitsize: SymbolicInt = checked(size)
    divisor_bitsize: SymbolicInt = checked(size)
    quotient_bitsize: SymbolicInt = checked(size, kw_only=True)

    @quotient_bitsize.default
    def _as_wide_as_the_dividend(self) -> SymbolicInt:
        return self.dividend_bitsize

    def __attrs_post_init__(self) -> None:
        n, m, q = attrs.astuple(self)
        if not is_symbolic(n, m, q):
            integer("quotient_bitsize", q, max(1, n - m), n)

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            [
                Register("dividend", QUInt(self.dividend_bitsize), side=Side.LEFT),
                Register("divisor", QUInt(self.divisor_bitsize)),
                output("quotient", QUInt(self.quotient_bitsize)),
                output("remainder", QUInt(self.divisor_bitsize)),
            ]
        )

    def wire(self, c: Circuit, dividend: Bits, divisor: Bits) -> Wires:
        quotient, remainder = extract_quotient(c, dividend, divisor, n_bits=self.quotient_bitsize)
        restore_remainder(c, ~quotient[0], remainder, divisor)
        unused = c.zeros(len(divisor) - len(remainder))
        return {"quotient": quotient, "remainder": [*remainder, *unused]}

    def on_classical_arrays(self, dividend: Array, divisor: Array) -> Arrays:
        require(divisor != 0, "divisor must not be zero")
        quotient, width = dividend // divisor, self.quotient_bitsize
        require(
            quotient >> width == 0, f"the quotient {{q}} needs more than {width} bits", q=quotient
        )
        return {"quotient": quotient, "remainder": dividend % divisor}

    def sample_arrays(self, rng: np.random.Generator, count: int) -> Arrays:
        n, m, q = attrs.astuple(self)
        if q == n:
            return {}
        divisor = 1 + widened(random_below(rng, (1 << m) - 1, count), max(m + q, n + 1))
        limit = np.minimum(divisor << q, np.array(1 << n, divisor.dtype))
        dividend = random_choice(rng, [limit - 1, random_below(rng, limit, count)], count)
        return {"divisor": divisor, "dividend": dividend}

    def symbolic_toffolis(self) -> SymbolicInt:
        n, m, q = attrs.astuple(self)
        return quotient_toffolis(n, m, q) + 2 * smin(n + 1, m) - 1

    def symbolic_adjoint_toffolis(self) -> SymbolicInt:
        return self.symbolic_toffolis() - _n_narrow_steps(*attrs.astuple(self))[1]
