"""The swaps that take PREPARE's four legs to the ladder operators of SELECT, in place.

SELECT has a register for each operator that any summand needs, sorted by field. Each register
starts as the leg that it most often wants. Then each in turn swaps with the one that holds the leg
that the recipe names. Only a swap that some recipe uses costs any gates.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.arrangement import DrawRecipe
from lfbloqs.encodings.change import Field

Sources = list[int | None]
"""For each operator, the leg that it wants, or None if it is absent."""


def _sources(recipe: DrawRecipe, fields: Sequence[Field]) -> Sources:
    supply = {f: iter([i for i, own in enumerate(recipe.fields) if own is f]) for f in Field}
    return [next(supply[field], None) for field in fields]


class Route(NamedTuple):
    """What one recipe says of each operator."""

    present: tuple[int, ...]
    swaps: tuple[int, ...]
    """One-hot: the register with which it swaps. Zero for none."""
    labels: tuple[int, ...]


class Routing(NamedTuple):
    fields: tuple[Field, ...]
    """That of each operator."""
    start: tuple[int | None, ...]
    """The leg in each register before the swaps, or None. The operators' registers come first."""

    @classmethod
    def of(cls, recipes: Sequence[DrawRecipe]) -> "Routing":
        most = {field: max(recipe.fields.count(field) for recipe in recipes) for field in Field}
        # Reversing a change exchanges the two, so there must be as many of each.
        most[Field.PSI] = most[Field.CONJUGATE] = max(most[Field.PSI], most[Field.CONJUGATE])
        fields = tuple(field for field in Field for _ in range(most[field]))

        every = [_sources(recipe, fields) for recipe in recipes]
        wishes = Counter(x for sources in every for x in enumerate(sources) if x[1] is not None)
        start: Sources = [None] * len(fields)
        for (operator, leg), _ in wishes.most_common():
            if start[operator] is None and leg not in start:
                start[operator] = leg
        for leg in dict.fromkeys(leg for _, leg in wishes if leg not in start):
            if None in start:
                start[start.index(None)] = leg
            else:
                start.append(leg)
        return cls(fields, tuple(start))

    def route(self, recipe: DrawRecipe) -> Route:
        sources, held = _sources(recipe, self.fields), list(self.start)
        swaps = [0] * len(sources)
        for operator, leg in enumerate(sources):
            if leg is not None and held[operator] != leg:
                holder = held.index(leg)
                swaps[operator] = 1 << holder
                held[holder], held[operator] = held[operator], leg
        present = tuple(int(leg is not None) for leg in sources)
        labels = tuple(0 if leg is None else recipe.labels[leg] for leg in sources)
        return Route(present, tuple(swaps), labels)
