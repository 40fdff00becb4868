"""The even superposition of `range(count)`, with no garbage and no rotation.

1. Put Hadamards on the lowest pairs of qubits. Pairs can be controlled with Toffolis alone.
2. Amplify the values below `count`, by up to three rounds of Grover's iteration.
3. Flag the values that are not below it.

That loses a few per cent of the amplitude, and exactly how much is known. If `count` is drawn at
random, and the draw is then undone, the amplitudes are an average of such steps: they can follow
any decreasing *envelope*.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.algorithms.block_encodings.chance import uniform
from lfbloqs.algorithms.block_encodings.reflection import reflect
from lfbloqs.arithmetic.addition import less_than
from lfbloqs.arithmetic.columns import lookup_columns
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, block, padded, pieces

_MOST_ROUNDS = 3
_WORTH_A_ROUND = 0.015  # a gain in amplitude that pays for the gates
_N_SEEDS = 8  # more would follow an envelope better, but lengthen the table
_LEAST = 1e-9  # of an envelope's first value, to which it is rounded so that like ones are equal


class GroverRounds(NamedTuple):
    """How the superposition of one count is made."""

    count: int  # type: ignore[assignment]
    n_pairs: int
    n_rounds: int

    @property
    def success(self) -> float:
        """The amplitude of the even superposition."""
        angle = math.asin(math.sqrt(self.count / 4**self.n_pairs))
        return math.sin((2 * self.n_rounds + 1) * angle)


@cache
def amplification(count: int) -> GroverRounds:
    fewest_pairs = ((count - 1).bit_length() + 1) // 2
    candidates = [
        GroverRounds(count, n_pairs, n_rounds)
        for n_rounds in range(_MOST_ROUNDS + 1)
        for n_pairs in range(fewest_pairs, fewest_pairs + 3)
    ]
    return max(candidates, key=lambda found: found.success - _WORTH_A_ROUND * found.n_rounds)


def even_amplitude(count: int) -> float:
    """That of each value."""
    return amplification(count).success / math.sqrt(count)


@attrs.frozen(cache_hash=True)
class Spread:
    """For each value of a register, the *context*: the count for each value of a uniform seed."""

    counts: tuple[tuple[int, ...], ...]

    @classmethod
    def even(cls, *counts: int) -> "Spread":
        return cls(tuple((count,) for count in counts))

    @classmethod
    def following(cls, envelopes: Sequence[Sequence[float]]) -> "Spread":
        """In each context, amplitudes above the largest multiple of an envelope that they can.

        An envelope is not negative and does not rise. Its zeros get no amplitude.
        """
        shapes = [tuple(max(round(x / own[0], 9), _LEAST) for x in own if x) for own in envelopes]
        if all(len(set(shape)) <= 1 for shape in shapes):  # all are flat, and need no seed
            return cls.even(*(max(1, len(shape)) for shape in shapes))
        return cls(tuple(_best_counts(shape or (1,)) for shape in shapes))

    def amplitudes(self, context: int = 0) -> NDArray[np.float64]:
        """That of each value, on average over the seed."""
        return _mean_amplitudes(self.counts[context])

    @property
    def most_values(self) -> int:
        return max(map(max, self.counts))

    @property
    def value_bits(self) -> int:
        return (self.most_values - 1).bit_length()

    @cached_property
    def work_widths(self) -> list[int]:
        """The qubits above the value that Grover's iteration needs, the seed, and the flag."""
        n_pairs = max(amplification(count).n_pairs for count in chain(*self.counts))
        seed_bits = (len(self.counts[0]) - 1).bit_length()
        return [2 * n_pairs - self.value_bits, seed_bits, min(1, n_pairs)]

    @property
    def work_bits(self) -> int:
        return sum(self.work_widths)


@lru_cache(maxsize=4096)
def _mean_amplitudes(counts: tuple[int, ...]) -> NDArray[np.float64]:
    values = np.arange(max(counts))
    return np.mean([even_amplitude(count) * (values < count) for count in counts], axis=0)


def _counts_above(envelope: Sequence[float], multiple: float) -> list[int]:
    """Counts whose mean amplitudes reach that multiple: the longest first, and perhaps too many."""
    counts: list[int] = []
    reached = 0.0
    for value in reversed(range(len(envelope))):
        while reached < multiple * envelope[value] and len(counts) <= _N_SEEDS:
            counts.append(value + 1)
            reached += even_amplitude(value + 1) / _N_SEEDS
    return counts


@lru_cache(maxsize=4096)
def _best_counts(envelope: tuple[float, ...]) -> tuple[int, ...]:
    """By bisection on the multiple of an envelope that starts at one."""
    within_reach, beyond_reach = even_amplitude(len(envelope)) / 2, 1.0
    for _ in range(12):
        multiple = (within_reach + beyond_reach) / 2
        if len(_counts_above(envelope, multiple)) <= _N_SEEDS:
            within_reach = multiple
        else:
            beyond_reach = multiple
    counts = _counts_above(envelope, within_reach)
    spare_seeds = [counts[-1]] * (_N_SEEDS - len(counts))
    return (*counts, *spare_seeds)


def _open_pairs(c: Circuit, register: Bits, is_open: Bits) -> None:
    """From zero to `|++>` on each flagged pair: `(CZ HH)^2 |00> = |++>`, and `HH HH = 1`."""
    if all(flag == ONE for flag in is_open):
        uniform(c, register)
        return
    for _ in range(2):
        uniform(c, register)
        for flag, first, second in zip(is_open, register[::2], register[1::2]):
            with c.record() as testing:
                both = c.and_(flag, first)
            c.negate_phase(both, second)
            c.undo(testing)


def _grover_round(c: Circuit, register: Bits, count: Bits, is_open: Bits, enabled: Bit) -> None:
    with c.record(keep=True) as comparing:
        is_wanted = less_than(c, register, count)
    c.negate_phase(enabled, is_wanted)
    c.undo(comparing)
    uniform(c, register)
    with c.record() as masking:
        open_bits = [c.and_(is_open[place // 2], bit) for place, bit in enumerate(register)]
    reflect(c, enabled, open_bits)
    c.undo(masking)
    uniform(c, register)


@block
def spread(
    c: Circuit, value: Bits, work: Bits, enabled: Bit, context: Bits, *, plan: Spread
) -> None:
    """Where `work` ends at zero, takes a `value` of zero to the superposition."""
    if not plan.value_bits:
        return
    headroom, seed, (failed,) = pieces(work, plan.work_widths)
    register = [*value[: plan.value_bits], *headroom]
    by_address = enumerate(map(amplification, chain(*plan.counts)))
    # The pairs and the rounds are held in unary, as one flag for each.
    table = {
        address: (count, 2**n_pairs - 1, 2**n_rounds - 1)
        for address, (count, n_pairs, n_rounds) in by_address
    }
    uniform(c, seed)
    with c.record(keep=True) as reading:
        count, pair_flags, round_flags = lookup_columns(c, [*seed, *context], table)
        is_open = c.mask(enabled, padded(pair_flags, len(register) // 2))
        rounds = c.mask(enabled, round_flags)
    _open_pairs(c, register, is_open)
    for is_needed in rounds:
        _grover_round(c, register, count, is_open, is_needed)
    with c.record(keep=True) as comparing:
        is_wanted = less_than(c, register, count)
    c.xor_if(enabled, [failed], [~is_wanted])
    c.undo(comparing)
    c.undo(reading)
    uniform(c, seed)


def unspread(
    c: Circuit, value: Bits, work: Bits, enabled: Bit, context: Bits, *, plan: Spread
) -> None:
    """Project `value` on the superposition, and leave it zero."""
    with c.backwards():
        spread(c, value, work, enabled, context, plan=plan)
