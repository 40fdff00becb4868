"""The numbers that a theory conserves, found from its terms.

Count a state's particles by kind. Each term adds a vector of integers to those counts, and sums of
these vectors form a lattice. Two states share every conserved number, also one that is conserved
only modulo something, exactly if their counts differ by a vector of the lattice. So we reduce the
counts modulo the lattice, and compare what is left.

The colours of a multiplet count as one kind, since a singlet mixes them.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs

from lfbloqs.physics.algebra.products import OperatorProduct
from lfbloqs.physics.states.fock import SPECIES, FockState, Kind
from lfbloqs.physics.theory import Theory

Counts = tuple[int, ...]


class Effect(NamedTuple):
    """What a term does to the number of particles of each kind."""

    name: str
    change: Counter[Kind]


def _change(product: OperatorProduct) -> Counter[Kind]:
    change: Counter[Kind] = Counter()
    for species, creates, label in product.operators:
        change[species, label] += 1 if creates else -1
    return change


def _acts(product: OperatorProduct) -> bool:
    return product.strength != 0 and all(factor.values.any() for factor in product.factors)


def effects(model: Theory) -> Iterator[Effect]:
    """Of every term of `H` that is not zero."""
    if not model.space.is_transverse:
        yield from (Effect(p.name, _change(p)) for p in model.products if _acts(p))
        return
    form = model.as_squares()
    yield from (Effect(p.name, _change(p)) for p in form.products if _acts(p))
    for square in form.squares:
        changes = [_change(p) for p in square.current if _acts(p) and square.weights.any()]
        for change in changes[1:]:  # one part of the current acts, and another is undone
            change.subtract(changes[0])
            yield Effect(square.name, change)


def _subtracted(vector: Counts, row: Counts, place: int) -> Counts:
    """The vector less the multiple of the row that leaves it the remainder at this place."""
    multiple = vector[place] // row[place]
    return tuple([a - multiple * b for a, b in zip(vector, row)]) if multiple else vector


def _echelon_form(vectors: Iterable[Counts]) -> tuple[tuple[int, Counts], ...]:
    """A basis of their lattice. Each row comes with its first non-zero place, which is its own."""
    rows: dict[int, Counts] = {}
    for vector in vectors:
        for place in range(len(vector)):
            if vector[place] and place not in rows:
                rows[place] = vector
                break
            while vector[place]:  # Euclid's algorithm
                vector = _subtracted(vector, rows[place], place)
                if vector[place]:
                    vector, rows[place] = rows[place], vector
    return tuple(sorted(rows.items()))


@attrs.frozen(slots=False)
class ConservedNumbers:
    """Those of one theory. They do not depend on the sizes of its terms."""

    places: tuple[tuple[Kind, int], ...]
    """Where each kind is counted."""
    lattice: tuple[tuple[int, Counts], ...]

    @classmethod
    def of(cls, model: Theory) -> "ConservedNumbers":
        first_color = {kind: kinds[0] for _, kinds in model.colors.multiplets for kind in kinds}
        numbering: dict[Kind, int] = {}
        places = {
            kind: numbering.setdefault(first_color.get(kind, kind), len(numbering))
            for kind in model.space.kinds
        }

        def counts(change: Counter[Kind]) -> Counts:
            vector = [0] * len(numbering)
            for kind, number in change.items():
                vector[places[kind]] += number
            return tuple(vector)

        vectors = {counts(effect.change) for effect in effects(model)}
        return cls(tuple(places.items()), _echelon_form(sorted(vectors)))

    def values(self, states: Sequence[FockState]) -> list[Counts]:
        """For each state, a tuple that is equal for those that share every number."""
        places, known = dict(self.places), dict[tuple[int, ...], Counts]()
        found = []
        for state in states:
            content = tuple([places[s, label] for s in SPECIES for _, label in state.modes(s)])
            if content not in known:
                counts = tuple(map(content.count, range(max(places.values()) + 1)))
                for place, row in self.lattice:
                    counts = _subtracted(counts, row, place)
                known[content] = counts
            found.append(known[content])
        return found
