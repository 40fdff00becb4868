"""A product of operators as a bound, which PREPARE samples, and a remainder of norm at most one.

Each boson in a mode of momentum `n` takes up a *share* `n` of K, so the mode holds at most `K / n`.
A boson operator's `sqrt(w)` is therefore `sqrt(K / share)`, which joins the coefficient here, times
`sqrt(w * share / K) <= 1`, which SELECT leaves to an inequality test. In a truncated theory every
share is at least `K // max_particles`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.algorithms.block_encodings.tables import MomentumTable, Tables
from lfbloqs.encodings.change import Field
from lfbloqs.physics.algebra.expansion import Energies
from lfbloqs.physics.algebra.products import Factor, Operator, OperatorProduct
from lfbloqs.physics.states.fock import Species
from lfbloqs.physics.states.space import FockSpace

ONE_BODY = "one-body energies"
"""The name of those, among the terms."""


class TermLeg(NamedTuple):
    """One operator of a term, with the part of the coefficient that depends on it alone.

    A current has one more leg, with no field, that carries its momentum `x` away.
    """

    field: Field | None
    label: int
    created: bool
    momenta: range
    table: MomentumTable

    @property
    def way(self) -> int:
        """Its *flow* is its momentum times this: positive where a particle is removed."""
        return -1 if self.created else 1


class PairFactor(NamedTuple):
    """A function of the flow of leg `first`, plus `sign` times that of leg `second`."""

    first: int
    second: int
    sign: int
    table: MomentumTable


class BoundedTerm(NamedTuple):
    strength: float
    legs: tuple[TermLeg, ...]
    """From left to right. The flows add up to zero."""
    pairs: tuple[PairFactor, ...] = ()


def least_share(space: FockSpace) -> int:
    return max(1, space.K // (space.max_particles or space.K))


def most_in_a_mode(space: FockSpace, species: Species, momenta: range) -> NDArray[np.float64]:
    """The bound on the occupancy, at each of these momenta."""
    if species != "boson":
        return np.ones(len(momenta))
    return space.K / np.maximum(np.array(momenta), least_share(space))


def bounded_term(
    product: OperatorProduct, space: FockSpace, tables: Tables, removes: range | None = None
) -> BoundedTerm:
    """That of a product of H or, given the momenta that it `removes`, of a current."""
    legs, values = [], []
    for species, creates, label in product.operators:
        momenta = space.momenta(species)
        legs.append(TermLeg(Field.of(species, creates), label, creates, momenta, tables.nothing))
        values.append(tables.placed(momenta, np.sqrt(most_in_a_mode(space, species, momenta))))
    if removes is not None:
        legs.append(TermLeg(None, 0, True, removes, tables.nothing))
        values.append(tables.placed(removes, 1))

    strength, pairs = product.strength, []
    for factor in product.factors:
        flow_signs = {i: sign * legs[i].way for i, sign in enumerate(factor.signs) if sign}
        if len(flow_signs) == 1:
            (i,) = flow_signs
            values[i] = values[i] * factor.values
            continue
        (first, first_sign), (second, second_sign) = flow_signs.items()
        of_flows = factor.values[::first_sign]  # the argument now starts with plus a flow
        if removes is not None and first_sign == second_sign:  # the two flows add up to x
            values[-1] = values[-1] * of_flows
        else:
            scale, table = tables.of(of_flows)
            strength *= scale
            pairs.append(PairFactor(first, second, first_sign * second_sign, table))

    if len(legs) == 2:  # both have one momentum, so one table will do: that of the leg drawn
        first_field, second_field = (leg.field for leg in legs)
        is_second = second_field is None or second_field <= (first_field or 0)
        drawn, other = (1, 0) if is_second else (0, 1)
        values[drawn] = values[0] * values[1]
        values[other] = tables.placed(legs[other].momenta, 1)

    for i, (scale, table) in enumerate(map(tables.of, values)):
        strength *= scale
        legs[i] = legs[i]._replace(table=table)
    return BoundedTerm(strength, tuple(legs), tuple(pairs))


def one_body_products(energies: Energies, tables: Tables) -> Iterator[OperatorProduct]:
    for (species, label), by_momentum in energies.items():
        operators = Operator(species, True, label), Operator(species, False, label)
        factor = Factor((1, 0), tables.placed(range(1, tables.K + 1), by_momentum))
        yield OperatorProduct(ONE_BODY, operators, 1.0, (factor,))
