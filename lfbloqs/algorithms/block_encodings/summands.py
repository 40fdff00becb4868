"""Sort terms into the summands of a linear combination: what PREPARE draws, and with what weight.

1. Each term takes the arrangement of least weight (`arrangement.py`), whole or cut into boxes.
2. Pieces with the same recipe become one summand. They differ only in the directions of the legs
   that are not drawn, as a process and its crossings do, so no draw can serve two of them.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.arrangement import (
    LAST,
    N_LEGS,
    PROPAGATOR,
    Arrangement,
    Assignment,
    Directions,
    DrawRecipe,
    TermPiece,
)
from lfbloqs.algorithms.block_encodings.tables import Tables
from lfbloqs.algorithms.block_encodings.terms import BoundedTerm
from lfbloqs.encodings.change import Field
from lfbloqs.physics.algebra.normal_form import TOLERANCE

COST_OF_BOXES = 1.2
"""Boxes make a circuit about this much dearer, so must lower its weight by more."""
_MOST_BOXES = 200_000
"""Beyond about this many in all, listing them takes too long."""
_TIE_DIGITS = 9
"""Weights that agree to so many digits differ only by rounding."""


class WeightedRecipe(NamedTuple):
    """One summand of a linear combination."""

    recipe: DrawRecipe
    weight: float
    signs: Mapping[Directions, int]
    """The summand is zero for other directions."""

    @classmethod
    def empty(cls, tables: Tables) -> "WeightedRecipe":
        """Zero, with the weight 1."""
        return cls(DrawRecipe.without_legs(tables), 1.0, {})


def total_weight(summands: Iterable[WeightedRecipe]) -> float:
    return math.fsum(summand.weight for summand in summands)


def weight_of_pieces(pieces: Iterable[TermPiece]) -> float:
    return math.fsum(abs(piece.strength) for piece in pieces)


def _particles(term: BoundedTerm) -> list[int]:
    """The legs, but for a current's `x`."""
    return [i for i, leg in enumerate(term.legs) if leg.field is not None]


def _assignment(order: Sequence[int], term: BoundedTerm) -> Assignment:
    """Spread a term's legs over those of PREPARE. The last of `order` follows from conservation."""
    *drawn, last = order
    if term.legs[-1].field is None:
        return [drawn[0] if drawn else None, None, len(order), last]
    if len(order) == N_LEGS:
        return order
    return [drawn[0] if len(drawn) == 2 else None, drawn[-1], None, last]


def _preference(pieces: Sequence[TermPiece]) -> tuple[float, list[tuple[int, list[int], bool]]]:
    """The least weight wins, and then the fewest tests.

    Ties must not depend on the legs' directions, or terms that differ by crossing would not meet.
    """
    weight = round(math.log(weight_of_pieces(pieces)), _TIE_DIGITS) if pieces else -math.inf
    return weight, [
        (len(x.tests), [int(field or 0) for field in x.fields], x.has_propagator and x.created[1])
        for x, _, _ in pieces
    ]


def _whole(term: BoundedTerm, tables: Tables) -> list[TermPiece]:
    """The lightest arrangement of a term that is not cut into boxes."""
    options = []
    for order in permutations(_particles(term)):
        arrangement = Arrangement(term, _assignment(order, term), tables)
        options.append(arrangement.with_legs_drawn())
        if PROPAGATOR in arrangement.pairs:
            options.append(arrangement.with_propagator_drawn())
    return min(options, key=_preference)


def _standard(piece: TermPiece) -> TermPiece:
    """Bosons commute, and a term of H stands for its adjoint too: list each such box once."""
    recipe = piece.recipe
    has_pair_test = any(len(argument) > 1 for argument, _ in recipe.tests)
    if set(recipe.fields) != {Field.BOSON} or has_pair_test:
        return piece
    # Of the box and its adjoint, take the one that removes the last leg; and sort the others.
    turned = [created != piece.directions.last for created in recipe.created]
    drawn = sorted(zip(recipe.labels, turned, recipe.draws), key=lambda x: (*x[:2], x[2].number))
    labels, created, draws = zip(*drawn)
    recipe = recipe._replace(labels=(*labels, recipe.labels[LAST]), created=created, draws=draws)
    return TermPiece(recipe, Directions(created[1], False), piece.strength)


def _in_boxes(term: BoundedTerm, tables: Tables) -> list[TermPiece]:
    """With each of its legs in turn as the largest."""
    pieces: list[TermPiece] = []
    for last in _particles(term):
        others = sorted(set(_particles(term)) - {last}, key=lambda i: term.legs[i].field or 0)
        assignment = _assignment([*others, last], term)
        last_wins_tie = [i is None or i < last for i in assignment]
        pieces += Arrangement(term, assignment, tables).in_boxes(last_wins_tie)
    return list(map(_standard, pieces))


def _layers(recipe: DrawRecipe, strengths: Mapping[Directions, float]) -> Iterator[WeightedRecipe]:
    """Strengths of unequal size need no test: each step from one size to the next is a summand."""
    covered = 0.0
    for size in sorted(map(abs, strengths.values())):
        if size > covered * (1 + TOLERANCE):
            signs = {key: 1 if x > 0 else -1 for key, x in strengths.items() if abs(x) >= size}
            yield WeightedRecipe(recipe, size - covered, signs)
            covered = size


def pieces_of(
    terms: Sequence[BoundedTerm], tables: Tables, *, in_boxes: bool
) -> list[list[TermPiece]]:
    """Those of each term. With `in_boxes`, one that has tests is cut if that lowers its weight."""
    found = [_whole(term, tables) if term.strength else [] for term in terms]
    tested = [i for i, pieces in enumerate(found) if any(x.recipe.tests for x in pieces)]
    boxes_per_term = N_LEGS * tables.K.bit_length() ** LAST
    if in_boxes and len(tested) * boxes_per_term <= _MOST_BOXES:
        for i in tested:
            found[i] = min(found[i], _in_boxes(terms[i], tables), key=weight_of_pieces)
    return found


def summands_of(by_term: Iterable[Sequence[TermPiece]]) -> list[WeightedRecipe]:
    shared: dict[DrawRecipe, dict[Directions, list[float]]] = defaultdict(lambda: defaultdict(list))
    for pieces in by_term:
        for recipe, directions, strength in pieces:
            shared[recipe][directions].append(strength)
    return [
        summand
        for recipe, strengths in shared.items()
        for summand in _layers(recipe, {key: math.fsum(x) for key, x in strengths.items()})
    ]
