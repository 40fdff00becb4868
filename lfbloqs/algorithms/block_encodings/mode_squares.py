"""The sum of squares in 1+1 dimensions, whose currents pick modes: its tables, and its circuit.

`A` stacks the currents of `currents.py`. With `U` a block encoding of `A / sqrt(L)`:

    1. Draw a current `J` and its momentum `x`, by their weights.
    2. Apply `U`: PREPARE and SELECT for `J(x)`, which has at most two ladder operators.
    3. Reflect about the states in which that succeeded.
    4. Undo `U`.
    5. If the draw was for the terms that are in no square, apply their own block encoding instead.
    6. Undo the draws.

No current adds a particle. In a truncated theory `U` refuses a step back to too many, so each
square is projected as a whole.
"""

from functools import lru_cache
from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.blame import shares_of, warn_if_far_above_the_norm
from lfbloqs.algorithms.block_encodings.chance import Sampler, draw
from lfbloqs.algorithms.block_encodings.combination import (
    FLOAT_ERROR,
    Combination,
    allowance_for_tables,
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
from lfbloqs.algorithms.block_encodings.terms import ONE_BODY
from lfbloqs.algorithms.block_encodings.weighted_sum import WeightedSum, weighted_sum
from lfbloqs.arithmetic.columns import lookup_columns
from lfbloqs.arithmetic.signed import check_tables_fit
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, as_bit, block, pieces

_REST_OF_ERROR = 1 / 4
"""The part for the terms that are in no square."""
_SHARES_OF_ERROR = 6
"""Those of the other part: one for each of the two outer draws, and four inside a current."""


class _OuterTables(NamedTuple):
    """Those of the first step."""

    currents: Sampler
    x: Sampler
    rows: tuple[tuple[int, int, int], ...]
    """For each current: its distribution of `x`, `is_complement`, and whether it is a square."""


class _ChosenCurrent(NamedTuple):
    which: Bits
    x: Bits
    is_complement: Bit
    is_square: Bit


@block
def choose_current(c: Circuit, seed: Bits, x_seed: Bits, *, tables: _OuterTables) -> _ChosenCurrent:
    which = draw(c, seed, [], sampler=tables.currents)
    distribution, *flags = lookup_columns(c, which, dict(enumerate(tables.rows)))
    x = draw(c, x_seed, distribution, sampler=tables.x)
    return _ChosenCurrent(which, x, *map(as_bit, flags))


@block
def apply_current(
    c: Circuit,
    system: Bits,
    ancilla: Bits,
    choice: _ChosenCurrent,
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


class ModePlan(NamedTuple):
    """The block is `2 * (H + shift) / normalization - 1`, to within `epsilon` in `H`."""

    normalization: float
    shift: float
    epsilon: float
    outer: _OuterTables
    combination: Combination
    rest: WeightedSum | None

    @property
    def _ancilla_widths(self) -> list[int]:
        """Those of the current, of the two outer draws, and of the terms that are in no square."""
        seeds = self.outer.currents.seed_bits, self.outer.x.seed_bits
        rest = self.rest.ancilla_bitsize if self.rest else 0
        return [sum(Ancilla.widths(self.combination)), *seeds, rest]

    @property
    def ancilla_bitsize(self) -> int:
        return sum(self._ancilla_widths)

    def wire(self, c: Circuit, system: Bits, ancilla: Bits, *, keep: bool) -> None:
        inner, current_seed, x_seed, outside = pieces(ancilla, self._ancilla_widths)
        with c.record(keep=keep) as choosing:
            choice = choose_current(c, current_seed, x_seed, tables=self.outer)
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
def mode_plan(
    model: Theory,
    encoding: CompactEncoding,
    precision: int,
    energy: float,
    *,
    few_qubits: bool = False,
) -> ModePlan:
    """With the shift that makes phase estimation shortest at the eigenvalue `energy`."""
    check_tables_fit(f"the weights at K={model.K}", model.K, precision)
    form, space, tables = model.as_squares(), encoding.space, Tables(model.K)
    squares: list[Current] = []
    by_name, float_error = [], FLOAT_ERROR
    for square in form.squares:
        own, own_error = currents_of(square, space, tables)
        squares += own
        by_name.append((square.name, weight_of(own)))
        float_error = max(float_error, own_error)

    error, rest = 2.0**-precision, None
    if form.products:
        unshifted, _ = one_body_currents(form.energies, space, tables, slope=0.0)
        rest = weighted_sum(
            {},
            form.products,
            encoding,
            _REST_OF_ERROR * error,
            few_qubits=few_qubits,
            idles=True,
            weight_outside=weight_of([*squares, *unshifted]) / 2,
        )
    rest_alpha = rest.alpha if rest else 0.0

    weight = weight_of(squares) + 2 * rest_alpha
    slope = best_slope(form.energies, space, weight, energy + rest_alpha)
    one_body, shift = one_body_currents(form.energies, space, tables, slope)
    # Where H is zero, the normalisation must not be.
    squares = [*squares, *one_body] or [Current.idle(1.0, tables)]
    currents = [*squares, Current.idle(2 * rest_alpha, tables)] if rest else squares

    total, weights = weight_of(currents), [current.weight for current in currents]
    of_floats = 2 * total * float_error
    share = allowance_for_tables((1 - _REST_OF_ERROR) * error, of_floats) / _SHARES_OF_ERROR
    chooser = Sampler.near([weights], [total], share, few_qubits=few_qubits)
    x_tables = ((current.x, current.weight) for current in currents)
    x, numbers = sampler_of(x_tables, share, few_qubits=few_qubits)
    rows = tuple(
        (numbers[current.x], int(current.is_complement), int(i < len(squares)))
        for i, current in enumerate(currents)
    )
    # An error in J counts twice in its square.
    choices = [(current.summands, 2 * current.weight) for current in currents]
    combination = combination_of(choices, 4 * share, encoding, few_qubits=few_qubits)
    errors = chooser.error + x.error + combination.error + (rest.epsilon if rest else 0)
    epsilon = errors + of_floats
    by_name.append((ONE_BODY, weight_of(one_body)))
    by_name += [(name, 2 * x) for name, x in rest.alpha_by_term.items()] if rest else []
    warn_if_far_above_the_norm(model, total / 2, shares_of(total / 2, by_name))
    outer = _OuterTables(chooser, x, rows)
    return ModePlan(total, shift + rest_alpha, epsilon, outer, combination, rest)
