"""One term, with a choice of which of its momenta PREPARE draws.

PREPARE has four legs, of which a term may leave some empty. It draws three numbers, each from a
table, and finds the rest by conservation:

    legs 0 and 2   drawn
    leg 1          drawn; or the momentum of a *propagator* is drawn, and leg 1 follows from that
    leg 3          follows from the others

The propagator carries the flow of legs 0 and 1 over to the other two. A factor of the coefficient
that is a draw's table adds only its sum to the weight. Any other is left to an inequality test, and
costs its largest value. For `1 / (k * l * (k - m)**2)`, PREPARE would draw `k`, `k - m` and `l`.

Where the tests would cost much, the term is cut into *boxes*: its largest leg goes last, and each
other momentum is held to one octave, from a power of two to the next. Within a box a tested factor
varies little. These are the nested boxes of Babbush et al., arXiv:1807.09802.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.tables import MomentumTable, Scaled, Tables
from lfbloqs.algorithms.block_encodings.terms import BoundedTerm, TermLeg
from lfbloqs.encodings.change import Field
from lfbloqs.physics.states.fock import exchange_sign

N_LEGS = 4
LAST = N_LEGS - 1
GIVEN = 2
"""The leg that holds a current's `x`."""

Argument = tuple[int, ...]
"""What a test reads: one leg's momentum, `(leg,)`; or `(i, j, sign)`, a sum of two flows."""
PROPAGATOR: Argument = (0, 1, 1)
Assignment = Sequence[int | None]
"""For each of PREPARE's legs, the leg of the term that it holds."""


class Directions(NamedTuple):
    """Whether legs 1 and 3 are created. Conservation may decide that only after the draws."""

    second: bool
    last: bool


class DrawRecipe(NamedTuple):
    """All that the circuit is told about a summand before it draws the momenta."""

    fields: tuple[Field | None, ...]
    labels: tuple[int, ...]
    created: tuple[bool, ...]
    """The direction of each draw."""
    draws: tuple[MomentumTable, ...]
    has_propagator: bool = False
    tests: tuple[tuple[Argument, MomentumTable], ...] = ()
    picks_boson: bool = False
    """It has no legs. Its second draw numbers a boson, whose energy is then left to a test."""

    @classmethod
    def without_legs(cls, tables: Tables) -> "DrawRecipe":
        """With these directions, the last leg never counts as created."""
        return cls((None,) * N_LEGS, (0,) * N_LEGS, (True,) * LAST, (tables.nothing,) * LAST)


class TermPiece(NamedTuple):
    """A part of a term that one recipe makes. Its strength is its weight, with a sign."""

    recipe: DrawRecipe
    directions: Directions
    strength: float


def octaves(momenta: range) -> list[range]:
    """Cut before each power of two. Zero is an octave of its own."""
    bounds = [0, *(1 << i for i in range(momenta[-1].bit_length() + 1))]
    parts = (_between(momenta, low, high - 1) for low, high in pairwise(bounds))
    return [part for part in parts if part]


def _between(momenta: range, low: int, high: int) -> range:
    """Those from `low` to `high`, both included."""
    first = max(0, -((momenta.start - low) // momenta.step))
    return momenta[first : max(0, (high - momenta.start) // momenta.step + 1)]


def _octave_start(momentum: int) -> int:
    return 1 << momentum.bit_length() - 1


def _extreme_flows(leg: TermLeg, momenta: range) -> list[int]:
    """The least and the greatest."""
    return sorted([leg.way * momenta[0], leg.way * momenta[-1]])


def _ordering_sign(term: BoundedTerm, assignment: Assignment) -> int:
    """That from the order in which the term is written to the order in which SELECT acts."""
    ranks = []
    for i, leg in enumerate(term.legs):
        if leg.field in (Field.PSI, Field.CONJUGATE):
            field_rank, position = int(leg.field is Field.PSI), assignment.index(i)
            ranks.append((0, field_rank, position) if leg.created else (1, field_rank, -position))
    return exchange_sign(map(sorted(ranks).index, ranks))


class Arrangement:
    """A term with its legs assigned to those of PREPARE."""

    def __init__(self, term: BoundedTerm, assignment: Assignment, tables: Tables) -> None:
        self.tables = tables
        absent = TermLeg(None, 0, False, range(1), tables.nothing)
        self.legs = [absent if i is None else term.legs[i] for i in assignment]
        self.is_current = term.legs[-1].field is None
        self.strength = term.strength * _ordering_sign(term, assignment)
        self.pairs: dict[Argument, MomentumTable] = {}
        for i, j, sign, table in term.pairs:
            legs = {assignment.index(i), assignment.index(j)}
            is_negated = sign < 0 and assignment.index(i) > assignment.index(j)
            if sign > 0 and LAST in legs:  # the other two flows add up to minus these
                legs, is_negated = set(range(N_LEGS)) - legs, True
            if is_negated:
                scale, table = tables.flipped(table)
                self.strength *= scale
            self.pairs[*sorted(legs), sign] = table

    def _possible(self, i: int, j: int, sign: int) -> range:
        """The values of the flow of leg `i`, plus `sign` times that of leg `j`."""
        ends = [_extreme_flows(leg, leg.momenta) for leg in self.legs]
        values = [a + sign * b for a in ends[i] for b in ends[j]]
        low, high = min(values), max(values)
        if sign > 0:
            others = [ends[leg] for leg in range(N_LEGS) if leg not in (i, j)]
            low = max(low, -self.tables.K, -sum(greatest for _, greatest in others))
            high = min(high, self.tables.K, -sum(least for least, _ in others))
        return range(low, high + 1)

    def _tests(
        self, windows: Sequence[range], *, has_propagator: bool
    ) -> tuple[float, tuple[tuple[Argument, MomentumTable], ...]]:
        """The factors that are not drawn: the product of their bounds, and those that vary."""
        undrawn = [LAST]
        if self.is_current:
            undrawn.append(GIVEN)
        if has_propagator:
            undrawn.append(1)
        factors: dict[Argument, tuple[MomentumTable, range, range]] = {
            (leg,): (self.legs[leg].table, windows[leg], self.legs[leg].momenta) for leg in undrawn
        }
        for argument, table in self.pairs.items():
            if not (has_propagator and argument == PROPAGATOR):
                possible = self._possible(*argument)
                factors[argument] = table, possible, possible

        bound, tests = 1.0, {}
        for argument, (table, window, possible) in factors.items():
            largest, part = self.tables.part(table, window)
            bound *= largest
            if not self.tables.is_flat(part, possible):
                tests[argument] = part
        return bound, tuple(sorted(tests.items()))

    def _pieces(
        self, windows: Sequence[range], propagator: tuple[bool, Scaled] | None = None
    ) -> Iterator[TermPiece]:
        """With each leg's momentum held to a window: a piece for each sign of the drawn factors.

        `propagator` is the direction and the table of one that is drawn.
        """
        legs, tables = self.legs, self.tables
        bound, tests = self._tests(windows, has_propagator=propagator is not None)
        strength = self.strength * bound
        created = [leg.created for leg in legs[:LAST]]
        drawn = [(leg.table, window) for leg, window in zip(legs[:LAST], windows)]
        if propagator:
            created[1], (scale, table) = propagator
            drawn[1] = table, range(tables.K + 1)
            strength *= scale
        if self.is_current:  # its `x` is given
            drawn[GIVEN] = tables.nothing, range(1)

        fields, labels = tuple(leg.field for leg in legs), tuple(leg.label for leg in legs)
        directions = Directions(legs[1].created, legs[LAST].created)
        for draws in product(*(tables.parts_by_sign(*each) for each in drawn)):
            if total := strength * math.prod(x.scale * tables.total(x.table) for x in draws):
                chosen = tuple(x.table for x in draws)
                recipe = DrawRecipe(fields, labels, tuple(created), chosen, bool(propagator), tests)
                yield TermPiece(recipe, directions, total)

    def with_legs_drawn(self) -> list[TermPiece]:
        return list(self._pieces([leg.momenta for leg in self.legs]))

    def _propagator_momenta(self) -> range:
        """Where both legs at either end have momenta of one parity, so has the propagator."""
        for first, second in (self.legs[:2], self.legs[2:]):
            if first.momenta.step == second.momenta.step == 2:
                return range((first.momenta.start + second.momenta.start) % 2, self.tables.K + 1, 2)
        return range(self.tables.K + 1)

    def with_propagator_drawn(self) -> list[TermPiece]:
        """A draw gives only its size, so each sign of its flow has its own pieces."""
        table, possible = self.pairs[PROPAGATOR], self._possible(*PROPAGATOR)
        momenta, pieces = self._propagator_momenta(), list[TermPiece]()
        for is_negative in sorted({possible[0] < 0, possible[-1] < 0}) if possible else ():
            scale, by_size = self.tables.flipped(table) if is_negative else (1.0, table)
            sizes = _between(momenta, 1, self.tables.K) if is_negative else momenta
            largest, by_size = self.tables.part(by_size, sizes)
            propagator = is_negative, Scaled(scale * largest, by_size)
            pieces += self._pieces([leg.momenta for leg in self.legs], propagator)
        return pieces

    def in_boxes(self, last_wins_tie: Sequence[bool]) -> Iterator[TermPiece]:
        """The part of the term in which the last leg has the highest octave.

        Where another leg has that octave too, `last_wins_tie` says for which of them it counts.
        """
        *drawn, last = self.legs
        K = self.tables.K
        for box in product(*(octaves(leg.momenta) for leg in drawn)):
            total_flows = map(sum, zip(*map(_extreme_flows, drawn, box)))
            low, high = sorted(-last.way * flow for flow in total_flows)
            low = max(low, 1)
            for leg, window, wins in zip(drawn, box, last_wins_tie):
                if leg.field is not None:
                    octave = _octave_start(window[0])
                    low = max(low, octave if wins else 2 * octave)
            removed = sum(window[0] for leg, window in zip(drawn, box) if not leg.created)
            if low <= min(high, K) and removed <= K:
                yield from self._pieces([*box, _between(last.momenta, _octave_start(low), K)])
