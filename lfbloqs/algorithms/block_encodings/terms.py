"""A product of operators as a bound, which PREPARE samples, and a remainder of norm at most one.

A mode of momentum `n` holds at most `K / n` bosons. So a boson operator's `sqrt(w)` is
`sqrt(K / n)`, which joins the coefficient here, times `sqrt(w * n / K) <= 1`, which SELECT leaves
to an inequality test.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lfbloqs.algorithms.block_encodings.tables import Table, Tables
from lfbloqs.encodings.change import Field
from lfbloqs.physics.algebra.expansion import Energies
from lfbloqs.physics.algebra.products import Factor, Operator, Product
from lfbloqs.physics.states.space import FockSpace


class Line(NamedTuple):
    """One operator of a term, with the part of the coefficient that depends on it alone.

    A current has one more, with no field, that carries its momentum `x` away.
    """

    field: Field | None
    label: int
    created: bool
    momenta: range
    table: Table

    @property
    def way(self) -> int:
        """Its flow is its momentum times this."""
        return -1 if self.created else 1


class Term(NamedTuple):
    strength: float
    lines: tuple[Line, ...]
    """From left to right. The flows add up to zero."""
    pairs: tuple[tuple[int, int, int, Table], ...] = ()
    """`(i, j, sign, table)`: a function of the flow of line `i` plus `sign` times that of `j`."""


def term_of(
    product: Product, space: FockSpace, tables: Tables, removes: range | None = None
) -> Term:
    """That of a product of H or, given the momenta that it `removes`, of a current."""
    ways = [-1 if operator.creates else 1 for operator in product.operators]
    legs = [
        (Field.of(s, made), label, made, space.momenta(s)) for s, made, label in product.operators
    ]
    ends: list[tuple[Field | None, int, bool, range]] = [*legs]
    values = [
        tables.placed(momenta, np.sqrt(space.K / np.array(momenta)) if field is Field.BOSON else 1)
        for field, _, _, momenta in legs
    ]
    if removes is not None:
        ends.append((None, 0, True, removes))
        values.append(tables.placed(removes, 1))

    strength, pairs = product.strength, []
    for factor in product.factors:
        (i, sign), *other = [(i, s * ways[i]) for i, s in enumerate(factor.signs) if s]
        if not other:
            values[i] = values[i] * factor.values
        elif removes is not None and other[0][1] == sign:  # the argument is x, or minus that
            values[-1] = values[-1] * factor.values[::sign]
        else:
            scale, table = tables.of(factor.values[::sign])
            strength *= scale
            pairs.append((i, other[0][0], sign * other[0][1], table))
    if len(ends) == 2:  # both have one momentum, so one table will do
        kept = 1 if removes is not None or legs[1][0] <= legs[0][0] else 0
        values[kept], values[1 - kept] = values[0] * values[1], tables.placed(ends[1 - kept][3], 1)

    lines = []
    for end, (scale, table) in zip(ends, map(tables.of, values)):
        strength *= scale
        lines.append(Line(*end, table))
    return Term(strength, tuple(lines), tuple(pairs))


def one_body_products(energies: Energies, tables: Tables) -> Iterator[Product]:
    for (species, label), by_momentum in energies.items():
        operators = Operator(species, True, label), Operator(species, False, label)
        factor = Factor((1, 0), tables.placed(range(1, tables.K + 1), by_momentum))
        yield Product("one-body", operators, 1.0, (factor,))
