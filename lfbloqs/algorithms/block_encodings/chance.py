"""Probabilities from Hadamards and comparisons, with no rotation.

Each circuit here starts by preparing a `seed` of zeros, and is meant to be undone. In between, its
result is a random value, with exactly the probabilities of the integers that it is given.

With `few_qubits`, a wide uniform seed gives way to the narrow one of `digit_seed.py`.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import chain, count
from typing import NamedTuple

import attrs
from qualtran.bloqs.basic_gates import Hadamard

from lfbloqs.algorithms.block_encodings.digit_seed import digit_seed_bits, pick_digit, read_digit
from lfbloqs.arithmetic.addition import less_than
from lfbloqs.arithmetic.columns import lookup_bit, lookup_columns
from lfbloqs.arithmetic.lookup import lookup, lookup_fields
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, block, padded

_WIDEST_UNIFORM = 10
"""Up to this many bits, a digit seed saves too few qubits for its Toffolis."""
_WEIGHT_BITS = 200
"""Weights become integers of this width, which loses nothing that a threshold could hold."""


@block
def uniform(c: Circuit, seed: Bits) -> None:
    for bit in seed:
        c.gate(Hadamard(), bit)


def _is_below(c: Circuit, seed: Bits, threshold: Bits) -> Bit:
    """Unless scratch is kept, a few bits at a time: only the carries between those stay alive."""
    width, is_below = max(len(seed), len(threshold)), ZERO
    stride = max(1, width if c.keep else math.isqrt(width))
    for low in range(0, width, stride):
        is_below = less_than(c, seed[low : low + stride], threshold[low : low + stride], is_below)
    return is_below


@block
def inequality_test(c: Circuit, seed: Bits, threshold: Bits) -> Bit:
    """Set with the probability `threshold / 2**len(seed)`."""
    uniform(c, seed)
    return c.copy([_is_below(c, seed, threshold)])[0]


class Thresholds(NamedTuple):
    """How finely some probabilities are held, and the kind of seed that they are compared with."""

    bits: int
    few_qubits: bool

    @property
    def uses_digit_seed(self) -> bool:
        return self.few_qubits and self.bits > _WIDEST_UNIFORM

    @property
    def seed_bits(self) -> int:
        return digit_seed_bits(self.bits) if self.uses_digit_seed else self.bits


class Attenuation(NamedTuple):
    """A table of factors from -1 to 1, by one of which an inequality test multiplies the block."""

    thresholds: Thresholds
    rows: tuple[tuple[int, int, bool], ...]
    """Each is an address, a threshold, and whether the factor is negative."""

    @classmethod
    def near(
        cls,
        factors: Mapping[int, float],
        importance: float,
        allowance: float,
        *,
        few_qubits: bool = False,
    ) -> "Attenuation":
        """The coarsest whose rounding, times the importance, is within the allowance."""
        if set(map(abs, factors.values())) <= {0, 1}:
            bits = 0
        else:
            bits = max(1, math.ceil(math.log2(max(1, importance / allowance))) - 1)
        rows = (
            (address, round(Fraction(abs(factor)) * 2**bits), bool(factor < 0))
            for address, factor in factors.items()
        )
        return cls(Thresholds(bits, few_qubits), tuple(rows))

    @property
    def seed_bits(self) -> int:
        return self.thresholds.seed_bits

    def error(self, importance: float) -> float:
        bits = self.thresholds.bits
        return importance / 2 ** (bits + 1) if bits else 0.0


@block
def digit_test(c: Circuit, seed: Bits, address: Bits, *, table: Attenuation) -> Bit:
    pick_digit(c, seed, threshold_bits=table.thresholds.bits)
    thresholds = {key: threshold for key, threshold, _ in table.rows}
    return read_digit(c, seed, address, thresholds, table.thresholds.bits)


@block
def attenuate(
    c: Circuit, seed: Bits, failed: Bit, address: Bits, enabled: Bit, *, table: Attenuation
) -> None:
    """Multiply the amplitude of the flag's staying zero by the table's factor."""
    with c.record() as testing:
        if table.thresholds.uses_digit_seed:
            passed = digit_test(c, seed, address, table=table)
            negative = lookup_bit(c, address, {key: int(sign) for key, _, sign in table.rows})
        else:
            rows = {key: (threshold, int(sign)) for key, threshold, sign in table.rows}
            threshold, (negative,) = lookup_fields(c, address, rows, few_qubits=not c.keep)
            passed = inequality_test(c, seed, threshold)
    c.xor_if(enabled, [failed], [~passed])
    c.negate_phase(enabled, negative)
    c.undo(testing)


class _RoundedDistribution(NamedTuple):
    """Probabilities on an aligned block of values, from `first`, as whole numbers of `units`.

    There are `2**threshold_bits` units for each value of the block.
    """

    first: int
    units: tuple[int, ...]
    error: float
    """The sum of the absolute errors of the probabilities."""

    @classmethod
    def near(cls, weights: Sequence[float], threshold_bits: int) -> "_RoundedDistribution":
        possible = [value for value, weight in enumerate(weights) if weight]
        width = (possible[0] ^ possible[-1]).bit_length()
        first, size = possible[0] >> width << width, 1 << width
        exponent = _WEIGHT_BITS - math.frexp(max(weights))[1]
        shares = [int(math.ldexp(weight, exponent)) for weight in weights[first : first + size]]
        shares += [0] * (size - len(shares))

        # Round all down, and then give the units that are left to the largest remainders.
        n_units, total = size << threshold_bits, sum(shares)
        units = [share * n_units // total for share in shares]
        errors = [share * n_units % total for share in shares]
        for value in sorted(range(size), key=lambda v: -errors[v])[: n_units - sum(units)]:
            units[value] += 1
            errors[value] = total - errors[value]
        return cls(first, tuple(units), sum(errors) / (total * n_units))

    def alias_table(self) -> list[tuple[int, int]]:
        """Walker's method: the units that each value keeps, and the XOR that gives its alias."""
        average, units = sum(self.units) // len(self.units), list(self.units)
        light = [value for value, n in enumerate(units) if n < average]
        heavy = [value for value, n in enumerate(units) if n > average]
        table = [(0, 0)] * len(units)
        while light:
            value, alias = light.pop(), heavy.pop()
            table[value] = units[value], value ^ alias
            units[alias] -= average - units[value]
            if units[alias] < average:
                light.append(alias)
            elif units[alias] > average:
                heavy.append(alias)
        return table


@attrs.frozen(slots=False, cache_hash=True)
class Sampler:
    """Several distributions that share one alias table, of which a register chooses one."""

    distributions: tuple[_RoundedDistribution, ...] = attrs.field(repr=False)
    thresholds: Thresholds
    error: float
    """That of each distribution, times its importance."""

    @classmethod
    def near(
        cls,
        weights: Sequence[Sequence[float]],
        importances: Sequence[float],
        allowance: float,
        *,
        few_qubits: bool = False,
    ) -> "Sampler":
        """The one with the narrowest thresholds whose error is within the allowance."""
        # Rounding to `n` bits errs by about a quarter of `2**-n`, so the search starts below that.
        too_few = math.ceil(math.log2(max(sum(importances), allowance) / allowance)) - 4
        for bits in chain([0], count(max(1, too_few))):
            found = tuple(_RoundedDistribution.near(by_value, bits) for by_value in weights)
            error = math.fsum(x.error * importance for x, importance in zip(found, importances))
            if error <= allowance:
                break
        return cls(found, Thresholds(bits, few_qubits), error)

    @property
    def offset_bits(self) -> int:
        return max(len(each.units) for each in self.distributions).bit_length() - 1

    @property
    def seed_bits(self) -> int:
        return self.offset_bits + self.thresholds.seed_bits

    @cached_property
    def _layout(self) -> tuple[dict[int, int], dict[int, tuple[int, int]]]:
        """Each distribution's start, and the rows. The longest go first, so all are aligned."""
        starts: dict[int, int] = {}
        rows: list[tuple[int, int]] = []
        for i, each in sorted(enumerate(self.distributions), key=lambda x: -len(x[1].units)):
            if rows and len(each.units) == 1:  # any row without an alias will do for it
                starts[i] = rows.index((0, 0))
            else:
                starts[i] = len(rows)
                rows += each.alias_table()
        return starts, dict(enumerate(rows))

    @property
    def blocks(self) -> dict[int, tuple[int, int, int]]:
        """For each distribution: its start, a mask for offsets from there, and its first value."""
        starts, _ = self._layout
        return {
            i: (starts[i], len(each.units) - 1, each.first)
            for i, each in enumerate(self.distributions)
        }

    @property
    def alias_table(self) -> dict[int, tuple[int, int]]:
        """By row: the threshold, and the XOR that gives the alias."""
        _, rows = self._layout
        return rows


def _alias_by_comparison(c: Circuit, seed: Bits, address: Bits, sampler: Sampler) -> Bits:
    """The XOR from the offset to the value: zero if the offset is kept."""
    with c.record() as comparing:
        threshold, alias = lookup_fields(c, address, sampler.alias_table, few_qubits=not c.keep)
        with c.record(keep=True):
            is_kept = less_than(c, seed, threshold)
        masked = c.mask(~is_kept, alias[: sampler.offset_bits])
    result = c.copy(padded(masked, sampler.offset_bits))
    c.release(comparing)
    return result


def _alias_by_digit(c: Circuit, seed: Bits, address: Bits, sampler: Sampler) -> Bits:
    """The same from a digit seed. No threshold is ever held, and one qubit is left as scratch."""
    rows = sampler.alias_table
    thresholds = {key: threshold for key, (threshold, _) in rows.items()}
    is_kept = read_digit(c, seed, address, thresholds, sampler.thresholds.bits)
    not_kept = 1 << len(address)
    aliases = dict.fromkeys(rows, 0) | {key | not_kept: alias for key, (_, alias) in rows.items()}
    found = lookup(c, [*address, ~is_kept], aliases, sampler.offset_bits)
    return [c.zeros(1)[0] if bit == ZERO else bit for bit in found]


@block
def draw(c: Circuit, seed: Bits, which: Bits, *, sampler: Sampler) -> Bits:
    """A value from distribution `which`, by coherent alias sampling.

    A uniform offset is kept with the probability of its threshold, and else gives way to its alias
    (Babbush et al., arXiv:1805.03662, section III D).
    """
    offset_seed, threshold_seed = seed[: sampler.offset_bits], seed[sampler.offset_bits :]
    if sampler.thresholds.uses_digit_seed:
        pick_digit(c, threshold_seed, threshold_bits=sampler.thresholds.bits)
        uniform(c, offset_seed)
        find_alias = _alias_by_digit
    else:
        uniform(c, seed)
        find_alias = _alias_by_comparison
    with c.record() as addressing:
        start, mask, first = lookup_columns(c, which, sampler.blocks)
        offset = [c.and_(*bits) for bits in zip(mask, offset_seed)]
        address = c.parity_each(start, offset)
    value = find_alias(c, threshold_seed, address, sampler)
    value = [*value, *c.zeros(max(0, len(first) - len(value)))]
    c.xor_each(value, first)
    c.xor_each(value, offset)
    c.release(addressing)
    return value
