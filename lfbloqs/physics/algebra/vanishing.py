"""Terms that add nothing, which their author can hardly have meant."""

from collections.abc import Iterator

import attrs
import numpy as np

from lfbloqs.physics.algebra.expansion import nonzero
from lfbloqs.physics.algebra.normal_form import ROUNDING
from lfbloqs.physics.algebra.reader import Reader
from lfbloqs.physics.language.terms import Term, TypedSquare

_ROOMY_K = 24
"""Large enough for any string of four operators to act, in many ways."""
_MOST_SAMPLES = 128


def vanishing_terms(reader: Reader) -> Iterator[str]:
    """The place of each that is zero at every momentum, whatever K and the parameters are."""
    definition, space = reader.definition, reader.space
    # Any values will do that are neither zero nor related to one another.
    moved = [(name, 1.01 * v + 0.013 / i) for i, (name, v) in enumerate(definition.parameters, 1)]
    cutoff = 1 if space.is_transverse else 0
    elsewhere = Reader(
        definition._replace(parameters=tuple(moved)),
        attrs.evolve(space, K=max(space.K, _ROOMY_K), transverse_cutoff=cutoff),
        reader.largest,
    )
    owners: list[TypedSquare | None] = [None] * len(definition.terms)
    owners += [square for square in definition.squares for _ in square.terms]
    for (place, term), square in zip(definition.all_terms(), owners):
        try:
            if _vanishes(reader, term, square) and _vanishes(elsewhere, term, square):
                yield place
        except ValueError:  # it is not real or too large there, so certainly not zero
            continue


def _vanishes(reader: Reader, term: Term, square: TypedSquare | None) -> bool:
    products = reader.products(term, "", square)
    if not products or (square and not reader.weights(square).any()):
        return True
    if square is None:
        return not reader.space.is_transverse and not nonzero(products, reader.space)
    first, *others = products[0].operators
    if others != [first]:
        return False
    # A current removes two particles of one kind, so only one symmetry of its coefficient counts.
    momenta = np.array(reader.space.momenta(first.species)[:_MOST_SAMPLES])
    pair = np.meshgrid(momenta, momenta)
    total = sum(product.coefficient(pair) for product in products)
    values = np.where(pair[0] + pair[1] <= reader.space.K, total, 0.0)
    sign = 1 if first.species == "boson" else -1
    return bool((abs(values + sign * values.T) <= ROUNDING * abs(values)).all())
