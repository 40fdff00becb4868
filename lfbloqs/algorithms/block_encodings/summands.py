"""Sort terms into the summands of a linear combination: what PREPARE draws, and with what weight.

A summand has four places for legs, some perhaps empty. Three momenta are drawn, each from a table:

    place 0, place 2    drawn
    place 1             drawn; or else it follows from the *channel*, which is drawn instead
    place 3             follows from conservation

A *flow* is a momentum, counted positive where a particle is removed and negative where one is
created. The channel is the flow of places 0 and 1 together, such as the momentum that they exchange
with the other two.

A factor of the coefficient that is no draw's table is left to a *coin*, an inequality test, and
costs its largest value in the weight. Each term takes the arrangement of least weight. Terms that
differ only in the directions of the legs that are not drawn then share one summand.

Where coins would cost much, a term is cut into *cells*: its largest leg goes to place 3, and each
other momentum is held to one octave, from a power of two to the next. Within a cell a coin's value
varies little.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, permutations, product
from typing import Any, NamedTuple

from lfbloqs.algorithms.block_encodings.tables import TOLERANCE, Scaled, Table, Tables
from lfbloqs.algorithms.block_encodings.terms import Line, Term
from lfbloqs.encodings.change import Field
from lfbloqs.physics.states.fock import exchange_sign

Argument = tuple[int, ...]
"""What a coin reads: the momentum at one place, `(place,)`, or `(i, j, sign)` for two flows."""
_CHANNEL: Argument = (0, 1, 1)
Ways = tuple[bool, bool]
"""Whether the legs at places 1 and 3 are created."""
Places = Sequence[int | None]
"""The line of a term that each place has."""

COST_OF_CELLS = 1.2
"""Cells make a circuit about this much dearer, so must lower its weight by more."""
_MOST_CELLS = 200_000


class Recipe(NamedTuple):
    """All that the circuit is told about a summand before it draws the momenta."""

    fields: tuple[Field | None, ...]
    labels: tuple[int, ...]
    created: tuple[bool, ...]
    """The direction of each draw."""
    draws: tuple[Table, ...]
    has_channel: bool = False
    coins: tuple[tuple[Argument, Table], ...] = ()
    picks_boson: bool = False
    """It has no legs. Its second draw numbers a boson, whose energy is then left to a coin."""

    @classmethod
    def without_legs(cls, tables: Tables) -> "Recipe":
        return cls((None,) * 4, (0,) * 4, (False,) * 3, (tables.nothing,) * 3)


class Summand(NamedTuple):
    recipe: Recipe
    weight: float
    signs: Mapping[Ways, int]
    """The summand is zero for other directions."""

    @classmethod
    def empty(cls, tables: Tables) -> "Summand":
        """Zero, with the weight 1."""
        return cls(Recipe.without_legs(tables), 1.0, {})


class _Entry(NamedTuple):
    """One term's part in a summand. The strength has its sign."""

    recipe: Recipe
    ways: Ways
    strength: float


def _weight(entries: Iterable[_Entry]) -> float:
    return math.fsum(abs(entry.strength) for entry in entries)


def total_weight(summands: Iterable[Summand]) -> float:
    return math.fsum(summand.weight for summand in summands)


def octaves(momenta: range) -> list[range]:
    """Cut before each power of two. Zero is an octave of its own."""
    bounds = [0, *(1 << i for i in range(momenta[-1].bit_length() + 1))]
    parts = (_between(momenta, low, high - 1) for low, high in pairwise(bounds))
    return [part for part in parts if part]


def _between(momenta: range, low: int, high: int) -> range:
    """Those from `low` to `high`, both included."""
    first = max(0, -((momenta.start - low) // momenta.step))
    return momenta[first : max(0, (high - momenta.start) // momenta.step + 1)]


def _flows(line: Line, momenta: range) -> list[int]:
    """The least and the greatest."""
    return sorted([line.way * momenta[0], line.way * momenta[-1]])


def _ordering_sign(term: Term, places: Places) -> int:
    """That from the order in which the term is written to the order in which SELECT acts."""
    ranks = []
    for i, line in enumerate(term.lines):
        if line.field in (Field.PSI, Field.CONJUGATE):
            is_psi, place = line.field is Field.PSI, places.index(i)
            ranks.append((is_psi, place) if line.created else (2 + is_psi, -place))
    return exchange_sign(ranks)


class _Arrangement:
    """A term with its lines in given places."""

    def __init__(self, term: Term, places: Places, tables: Tables) -> None:
        self.tables = tables
        absent = Line(None, 0, False, range(1), tables.nothing)
        self.lines = [absent if i is None else term.lines[i] for i in places]
        self.is_given = [i is not None and term.lines[i].field is None for i in places]
        self.strength = term.strength * _ordering_sign(term, places)
        self.pairs: dict[Argument, Table] = {}
        for i, j, sign, table in term.pairs:
            first, second = places.index(i), places.index(j)
            is_flipped = first > second and sign < 0
            if sign > 0 and 3 in (first, second):  # the other two flows are minus these
                (first, second), is_flipped = {0, 1, 2} - {first, second}, True
            scale, table = tables.flipped(table) if is_flipped else (1.0, table)
            self.strength *= scale
            self.pairs[*sorted([first, second]), sign] = table

    def _possible(self, i: int, j: int, sign: int) -> range:
        """The values of the flow at place `i`, plus `sign` times that at `j`."""
        ends = [_flows(line, line.momenta) for line in self.lines]
        values = [a + sign * b for a in ends[i] for b in ends[j]]
        low, high = min(values), max(values)
        if sign > 0:
            others = [ends[place] for place in {0, 1, 2, 3} - {i, j}]
            low = max(low, -self.tables.K, -sum(end[1] for end in others))
            high = min(high, self.tables.K, -sum(end[0] for end in others))
        return range(low, high + 1)

    def _coin(self, table: Table, window: range, possible: range) -> tuple[float, Table | None]:
        """The largest size of a factor in a window, and its coin unless it is constant there."""
        scale, part = self.tables.part(table, window)
        return scale, None if self.tables.is_flat(part, possible) else part

    def _entries(
        self, windows: Sequence[range], channel: tuple[bool, Scaled] | None = None
    ) -> Iterator[_Entry]:
        """With the momentum at each place held to a window: one for each sign of the draws."""
        lines, tables, strength = self.lines, self.tables, self.strength
        created, drawn = [line.created for line in lines[:3]], [line.table for line in lines[:3]]
        windows, pairs = list(windows), dict(self.pairs)
        given = [place for place in range(3) if self.is_given[place]]
        coins: dict[Argument, tuple[float, Table | None]] = {
            (p,): self._coin(lines[p].table, windows[p], lines[p].momenta) for p in (3, *given)
        }
        if channel:
            coins[1,] = self._coin(lines[1].table, windows[1], lines[1].momenta)
            created[1], (scale, drawn[1]) = channel
            strength, windows[1] = strength * scale, range(tables.K + 1)
            del pairs[_CHANNEL]
        for place in given:
            drawn[place], windows[place] = tables.nothing, range(1)
        for argument, table in pairs.items():
            coins[argument] = self._coin(table, *[self._possible(*argument)] * 2)
        strength *= math.prod(scale for scale, _ in coins.values())
        needed = tuple((argument, t) for argument, (_, t) in sorted(coins.items()) if t)

        parts = ([tables.part(*x, sign) for sign in (1, -1)] for x in zip(drawn, windows))
        fields, labels = zip(*((line.field, line.label) for line in lines))
        for draws in product(*([part for part in both if part.scale] for both in parts)):
            if total := strength * math.prod(x.scale * tables.total(x.table) for x in draws):
                chosen = tuple(x.table for x in draws)
                recipe = Recipe(fields, labels, tuple(created), chosen, bool(channel), needed)
                yield _Entry(recipe, (lines[1].created, lines[3].created), total)

    def with_legs_drawn(self) -> list[_Entry]:
        return list(self._entries([line.momenta for line in self.lines]))

    def with_channel_drawn(self) -> list[_Entry]:
        table, possible, K = self.pairs[_CHANNEL], self._possible(*_CHANNEL), self.tables.K
        is_even = any(all(line.momenta.step == 2 for line in self.lines[i : i + 2]) for i in (0, 2))
        step = 1 + is_even
        entries: list[_Entry] = []
        for is_negative in {possible[0] < 0, possible[-1] < 0} if possible else ():
            scale, half = self.tables.flipped(table) if is_negative else (1.0, table)
            size, half = self.tables.part(half, range(step * is_negative, K + 1, step))
            channel = is_negative, Scaled(scale * size, half)
            entries += self._entries([line.momenta for line in self.lines], channel)
        return entries

    def in_cells(self, wins_ties: Sequence[bool]) -> Iterator[_Entry]:
        """The part in which place 3 has the top octave, and `wins_ties` with the other places."""
        *lines, last = self.lines
        for cell in product(*(octaves(line.momenta) for line in lines)):
            low, high = map(sum, zip(*map(_flows, lines, cell)))
            low, high = sorted([-last.way * low, -last.way * high])
            for line, window, wins in zip(lines, cell, wins_ties):
                if line.field is not None:
                    low = max(low, 1 << window[0].bit_length() - wins)
            removed = sum(window[0] for line, window in zip(lines, cell) if not line.created)
            if max(low, 1) <= min(high, self.tables.K) and removed <= self.tables.K:
                window = _between(last.momenta, 1 << max(low, 1).bit_length() - 1, self.tables.K)
                yield from self._entries([*cell, window])


def _places(order: Sequence[int], term: Term) -> Places:
    """Spread lines over the places. A current's `x` is given from outside, at place 2."""
    legs: list[int | None] = [*order]
    if term.lines[-1].field is None:
        return [*[*legs[:-1], None, None][:2], len(legs), legs[-1]]
    return legs if len(legs) == 4 else [*[None, *legs[:-1]][-2:], None, legs[-1]]


def _legs(term: Term) -> list[int]:
    return [i for i, line in enumerate(term.lines) if line.field is not None]


def _preference(entries: Sequence[_Entry]) -> Any:
    """Ties must not depend on directions, or terms that differ by crossing would not meet."""
    recipes = [entry.recipe for entry in entries]
    weight = round(math.log(_weight(entries)), 9) if entries else -math.inf
    return weight, [
        (len(x.coins), [f or 0 for f in x.fields], x.has_channel and x.created[1]) for x in recipes
    ]


def _whole(term: Term, tables: Tables) -> list[_Entry]:
    """The lightest arrangement of a term that is not cut into cells."""
    options = []
    for order in permutations(_legs(term)):
        arrangement = _Arrangement(term, _places(order, term), tables)
        options.append(arrangement.with_legs_drawn())
        if _CHANNEL in arrangement.pairs:
            options.append(arrangement.with_channel_drawn())
    return min(options, key=_preference)


def _standard(entry: _Entry) -> _Entry:
    """Bosons commute, and a term of H stands for its adjoint too: list each such cell once."""
    recipe, (_, is_reversed), strength = entry
    if set(recipe.fields) != {Field.BOSON} or any(len(x) > 1 for x, _ in recipe.coins):
        return entry
    turned = [created != is_reversed for created in recipe.created]
    legs = sorted(zip(recipe.labels, turned, recipe.draws), key=lambda x: (*x[:2], x[2].number))
    labels, created, draws = zip(*legs)
    recipe = recipe._replace(labels=(*labels, recipe.labels[3]), created=created, draws=draws)
    return _Entry(recipe, (created[1], False), strength)


def _cut(term: Term, tables: Tables) -> list[_Entry]:
    """A term in cells, with each of its legs in turn as the largest."""
    entries: list[_Entry] = []
    for last in _legs(term):
        others = sorted(set(_legs(term)) - {last}, key=lambda i: term.lines[i].field or 0)
        places = _places([*others, last], term)
        wins_ties = [i is None or i < last for i in places]
        entries += _Arrangement(term, places, tables).in_cells(wins_ties)
    return list(map(_standard, entries))


def _layers(recipe: Recipe, strengths: Mapping[Ways, float]) -> Iterator[Summand]:
    """Strengths of unequal size need no coin: each step between sizes is a summand."""
    floor = 0.0
    for size in sorted(map(abs, strengths.values())):
        if size > floor * (1 + TOLERANCE):
            signs = {ways: 1 if x > 0 else -1 for ways, x in strengths.items() if abs(x) >= size}
            yield Summand(recipe, size - floor, signs)
            floor = size


def summands_of(terms: Sequence[Term], tables: Tables, *, in_cells: bool) -> list[Summand]:
    """With `in_cells`, each term with coins is cut if that lowers its weight."""
    options = [_whole(term, tables) for term in terms if term.strength]
    has_coins = [any(entry.recipe.coins for entry in entries) for entries in options]
    if in_cells and sum(has_coins) * 4 * tables.K.bit_length() ** 3 <= _MOST_CELLS:
        for i, term in enumerate(term for term in terms if term.strength):
            if has_coins[i]:
                options[i] = min(options[i], _cut(term, tables), key=_weight)
    shared: dict[Recipe, dict[Ways, list[float]]] = defaultdict(lambda: defaultdict(list))
    for recipe, ways, strength in (entry for entries in options for entry in entries):
        shared[recipe][ways].append(strength)
    return [
        summand
        for recipe, by_ways in shared.items()
        for summand in _layers(recipe, {ways: math.fsum(x) for ways, x in by_ways.items()})
    ]
