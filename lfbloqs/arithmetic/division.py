"""Non-restoring integer division."""

from functools import cached_property
from random import Random
from typing import Any

import attrs
from qualtran import QUInt, Register, Side, Signature
from qualtran.symbolics import is_symbolic

from lfbloqs.arithmetic.addition import add_if, add_or_subtract
from lfbloqs.checks import checked, integer, size
from lfbloqs.wiring import ONE, Bits, Circuit, WiredBloq, Wires, output


def extract_quotient(c: Circuit, work: Bits, divisor: Bits) -> Bits:
    """Turn a dividend into a quotient, above a trial remainder as wide as the divisor.

    The quotient must fit. The trial remainder lacks one divisor if the quotient is even.
    """
    subtracting = ONE
    for start in reversed(range(len(work) - len(divisor))):
        window = work[start : start + len(divisor) + 1]
        add_or_subtract(c, subtracting, window, divisor)
        subtracting = window[-1]
        c.xor(subtracting, ONE)
    return work[len(divisor) :]


@attrs.frozen
class DivMod(WiredBloq):
    """`|dividend>|divisor> -> |divisor>|quotient>|remainder>`, as Python's `divmod`.

    Args:
        dividend_bitsize: The width `n` of the dividend.
        divisor_bitsize: The width `m` of the divisor.
        quotient_bitsize: A narrower width for the quotient, from `n - m` up, if it is known to
            fit. It then replaces `n` in the cost.

    Registers:
        dividend: Consumed.
        divisor: Kept.
        quotient: `n` bits.
        remainder: `m` bits.

    Domain: A non-zero divisor. On zero the gates still run and leave no dirty ancilla, but the
    outputs mean nothing; `FixedPointDivide` flags that case.

    Cost: `n*m + 2*m - 1` Toffolis, or `4*n*m + 8*m - 4` T.

    >>> DivMod(6, 3).call_classically(dividend=47, divisor=5)
    (5, 9, 2)
    """

    dividend_bitsize: Any = checked(size)
    divisor_bitsize: Any = checked(size)
    quotient_bitsize: Any = checked(size, kw_only=True)

    @quotient_bitsize.default
    def _as_wide_as_the_dividend(self) -> Any:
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
        work = [*dividend, *c.zeros(self.quotient_bitsize + len(divisor) - len(dividend))]
        quotient, remainder = extract_quotient(c, work, divisor), work[: len(divisor)]
        add_if(c, ~quotient[0], remainder, divisor)
        return {"quotient": quotient, "remainder": remainder}

    def on_classical_vals(self, dividend: int, divisor: int) -> dict[str, Any]:
        if divisor == 0:
            raise ValueError("divisor must not be zero")
        quotient, remainder = divmod(int(dividend), int(divisor))
        if quotient >> self.quotient_bitsize:
            raise ValueError(
                f"the quotient {quotient} needs more than {self.quotient_bitsize} bits"
            )
        return {"divisor": divisor, "quotient": quotient, "remainder": remainder}

    def sample_input(self, rng: Random) -> dict[str, int]:
        if self.quotient_bitsize == self.dividend_bitsize:
            return {}
        divisor = rng.randrange(1, 1 << self.divisor_bitsize)
        limit = min(divisor << self.quotient_bitsize, 1 << self.dividend_bitsize)
        return {"divisor": divisor, "dividend": rng.choice([limit - 1, rng.randrange(limit)])}

    def symbolic_toffolis(self) -> Any:
        return (self.quotient_bitsize + 2) * self.divisor_bitsize - 1
