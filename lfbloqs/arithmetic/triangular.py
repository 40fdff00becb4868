"""Number the pairs `k > l >= 1` in the order (2,1), (3,1), (3,2), (4,1), ...

IntegerSqrt       the root of `2 * index`, which is `k - 2` or overshoots that by one
Subtract          the excess `2 * index - root * (root + 1)`, which is negative on an overshoot
CorrectOvershoot  turn the root into `k`, and half the excess into `l`
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np
from qualtran import Bloq, QUInt, Register, Side, Signature
from qualtran.symbolics import SymbolicInt

from lfbloqs.arithmetic.addition import add, add_if, less_than, subtract, width_of
from lfbloqs.arithmetic.square_root import isqrt, root_of, root_toffolis
from lfbloqs.checks import checked, size
from lfbloqs.integer_arrays import Array, Arrays, random_below, random_choice, widened
from lfbloqs.wiring import ONE, ZERO, Bits, Circuit, WiredBloq, Wires, block, output
from lfbloqs.wiring.bloq import Reversed
from lfbloqs.wiring.specification import SpecifiedOnArrays, require_within

Indices = TypeVar("Indices", int, Array)


def triangular_pair(index: Indices) -> tuple[Indices, Indices]:
    """The pair of one index, or those of an array of them."""
    root = isqrt(8 * index + 1) if isinstance(index, np.ndarray) else math.isqrt(8 * index + 1)
    k = (root + 3) // 2
    return k, index - (k - 1) * (k - 2) // 2 + 1


def triangular_index(k: Indices, l: Indices) -> Indices:
    return (k - 1) * (k - 2) // 2 + l - 1


@block
def correct_overshoot(c: Circuit, k: Bits, l: Bits) -> None:
    """On entry `k` holds the root and `l` half the excess, in two's complement."""
    (overshot,) = c.copy(l[-1:])
    add_if(c, overshot, l, k, carry=ONE)
    add(c, k, [ONE], ~overshot)
    if not c.keep:
        with c.record(keep=True) as comparison:
            upper_half = less_than(c, k, [ZERO, *l])
        c.xor(overshot, upper_half)
        c.undo(comparison)
        c.free([overshot])


@attrs.frozen
class TriangularDecoder(SpecifiedOnArrays, WiredBloq):
    """`|index> -> |k>|l>`, where 0, 1, 2, 3, ... give (2,1), (3,1), (3,2), (4,1), ...

    The square root of `2 * index` is `k - 2`, or overshoots it by one, and its remainder holds
    `l`. So no multiplier is needed. The adjoint is `TriangularEncoder`.

    Args:
        K: The largest `k`, at least 2. It has `b` bits.

    Registers:
        index: Consumed.
        k: `b` bits.
        l: `b` bits.

    Domain: `index < K * (K - 1) / 2`.

    Cost: `b*(b + 15)/2 - 3` Toffolis, or `2*b*(b + 15) - 12` T.

    >>> TriangularDecoder(5).call_classically(index=3)
    (4, 1)
    """

    K: SymbolicInt = checked(size, 2)

    @property
    def _width(self) -> SymbolicInt:
        return width_of(self.K)

    @property
    def n_indices(self) -> SymbolicInt:
        return self.K * (self.K - 1) // 2

    @cached_property
    def signature(self) -> Signature:
        index_width = width_of(self.n_indices - 1) or 1
        return Signature(
            [
                Register("index", QUInt(index_width), side=Side.LEFT),
                output("k", QUInt(self._width)),
                output("l", QUInt(self._width)),
            ]
        )

    def wire(self, c: Circuit, index: Bits) -> Wires:
        b = self._width
        radicand = [*c.zeros(1), *index, *c.zeros(2 * b - 1 - len(index))]
        k, excess = root_of(c, radicand)
        subtract(c, excess, k)
        c.free(excess[:1])  # it is even
        l = excess[1:]
        correct_overshoot(c, k, l)
        return {"k": k, "l": l}

    def on_classical_arrays(self, index: Array) -> Arrays:
        require_within("index", index, 0, self.n_indices - 1)
        k, l = triangular_pair(widened(index, 2 * self._width + 3))
        return {"k": k, "l": l}

    def symbolic_toffolis(self) -> SymbolicInt:
        return root_toffolis(self._width) + 7 * self._width - 3

    def domain(self) -> Mapping[str, Sequence[int]]:
        return {"index": range(self.n_indices)}

    def adjoint(self) -> Bloq:
        return TriangularEncoder(self.K)


@attrs.frozen
class TriangularEncoder(SpecifiedOnArrays, Reversed):
    """`|k>|l> -> |index>`, with `index = (k - 1)(k - 2)/2 + l - 1`: `TriangularDecoder` undone.

    Args:
        K: The largest `k`, at least 2. It has `b` bits.

    Registers:
        k: Consumed.
        l: Consumed.
        index: The number of the pair.

    Domain: `K >= k > l >= 1`.

    Cost: `b*(b + 15)/2 - 3` Toffolis, or `2*b*(b + 15) - 12` T.

    >>> TriangularEncoder(5).call_classically(k=4, l=1)
    (3,)
    """

    K: SymbolicInt = checked(size, 2)

    @property
    def subbloq(self) -> WiredBloq:
        return TriangularDecoder(self.K)

    def on_classical_arrays(self, k: Array, l: Array) -> Arrays:
        require_within("k", k, 2, self.K)
        require_within("l", l, 1, k - 1)
        return {"index": triangular_index(widened(k, 2 * width_of(self.K)), l)}

    def sample_arrays(self, rng: np.random.Generator, count: int) -> Arrays:
        any_k = 2 + widened(random_below(rng, self.K - 1, count), width_of(self.K))
        k = random_choice(rng, [2, self.K, any_k], count)
        return {
            "k": k,
            "l": random_choice(rng, [1, k - 1, 1 + random_below(rng, k - 1, count)], count),
        }
