"""`H + shift = A^dagger A` in 1+1 dimensions, by picking modes.

`A` stacks the currents of `currents.py`. With `U` a block encoding of `A / sqrt(L)`:

    1. Draw a current `J` and its momentum `x`, by their weights.
    2. Apply `U`: PREPARE and SELECT for `J(x)`, which has at most two ladder operators.
    3. Reflect about the states in which that succeeded.
    4. Undo `U`.
    5. If the draw was for the terms that are in no square, apply their own block encoding instead.
    6. Undo the draws.
"""

from functools import lru_cache
from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.chance import Sampler, draw
from lfbloqs.algorithms.block_encodings.combination import (
    FLOAT_ERROR,
    Combination,
    combination_of,
    sampler_of,
)
from lfbloqs.algorithms.block_encodings.currents import (
    Current,
    best_slope,
    currents_of,
    one_body_currents,
    weight_of,
)
from lfbloqs.algorithms.block_encodings.reflection import reflect
from lfbloqs.algorithms.block_encodings.select import Ancilla, apply_combination
from lfbloqs.algorithms.block_encodings.tables import Tables
from lfbloqs.algorithms.block_encodings.weighted_sum import WeightedSum, weighted_sum
from lfbloqs.arithmetic.columns import lookup_columns
from lfbloqs.arithmetic.signed import check_tables_fit
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, as_bit, block, pieces


class _Outer(NamedTuple):
    """The tables of the first step."""

    currents: Sampler
    x: Sampler
    rows: tuple[tuple[int, int, int], ...]
    """For each current: its distribution of `x`, `is_complement`, and whether it is a square."""


class ModePlan(NamedTuple):
    normalization: float
    shift: float
    epsilon: float
    outer: _Outer
    combination: Combination
    rest: WeightedSum | None

    @property
    def _ancilla_widths(self) -> list[int]:
        """Those of the current, of the two outer draws, and of the terms that are in no square."""
        outer, combination, rest = self.outer, self.combination, self.rest
        seeds = outer.currents.seed_bits, outer.x.seed_bits
        return [sum(Ancilla.widths(combination)), *seeds, rest.ancilla_bitsize if rest else 0]

    @property
    def ancilla_bitsize(self) -> int:
        return sum(self._ancilla_widths)

    def wire(self, c: Circuit, system: Bits, ancilla: Bits, *, keep: bool) -> None:
        inner, *seeds, outside = pieces(ancilla, self._ancilla_widths)
        with c.record(keep=keep) as choosing:
            choice = choose_current(c, *seeds, tables=self.outer)
            (on_square,) = c.copy([c.and_(c.control, choice.is_square)])
            on_rest = c.parity([c.control, on_square])
        with c.record() as applying:
            apply_current(c, system, inner, choice, combination=self.combination, keep=keep)
        reflect(c, on_square, inner)
        c.undo(applying)
        if self.rest:
            self.rest.wire(c, system, outside, on_rest, keep=keep)
        c.undo(choosing)


@lru_cache(maxsize=64)
def mode_plan(model: Theory, encoding: CompactEncoding, precision: int, energy: float) -> ModePlan:
    check_tables_fit(f"the weights at K={model.K}", model.K, precision)
    form, space, tables = model.as_squares(), encoding.space, Tables(model.K)
    share = 0.96 * 2.0**-precision / 8  # of the error: 1 for each outer draw, 4 inside, 2 the rest
    rest = (
        weighted_sum({}, form.products, encoding, 2 * share, idles=True) if form.products else None
    )
    carried = rest.alpha if rest else 0.0

    squares = [x for square in form.squares for x in currents_of(square, space, tables)]
    slope = best_slope(form.energies, space, weight_of(squares) + 2 * carried, energy + carried)
    one_body, shift = one_body_currents(form.energies, space, tables, slope)
    # Where H is zero, the normalisation must not be.
    squares = [*squares, *one_body] or [Current.idle(1.0, tables)]
    currents = [*squares, *([Current.idle(2 * carried, tables)] if rest else [])]

    total = weight_of(currents)
    chooser = Sampler.near([[current.weight for current in currents]], [total], share)
    x, numbers = sampler_of(((current.x, current.weight) for current in currents), share)
    rows = tuple(
        (numbers[current.x], int(current.is_complement), int(i < len(squares)))
        for i, current in enumerate(currents)
    )
    # An error in J counts twice in its square.
    choices = [(current.summands, 2 * current.weight) for current in currents]
    combination = combination_of(choices, 4 * share, encoding)
    errors = chooser.error + x.error + combination.error + (rest.epsilon if rest else 0)
    epsilon = errors + 2 * total * FLOAT_ERROR
    return ModePlan(total, shift + carried, epsilon, _Outer(chooser, x, rows), combination, rest)


class _Choice(NamedTuple):
    which: Bits
    x: Bits
    is_complement: Bit
    is_square: Bit


@block
def choose_current(c: Circuit, seed: Bits, x_seed: Bits, *, tables: _Outer) -> _Choice:
    which = draw(c, seed, [], sampler=tables.currents)
    distribution, *flags = lookup_columns(c, which, dict(enumerate(tables.rows)))
    x = draw(c, x_seed, distribution, sampler=tables.x)
    return _Choice(which, x, *map(as_bit, flags))


@block
def apply_current(
    c: Circuit,
    system: Bits,
    ancilla: Bits,
    choice: _Choice,
    *,
    combination: Combination,
    keep: bool,
) -> None:
    """`J(x)` is the part that leaves `ancilla` zero."""
    fields, x = Ancilla.of(ancilla, combination), choice.x or [ZERO]
    apply_combination(
        c, system, fields, ONE, which=choice.which, x=x, combination=combination, keep=keep
    )
    c.xor(fields.undoing, ~choice.is_complement)
