"""The amplitude between a few particles, as a sum of products of one-variable tables.

A theory lists products of operators, summed over momenta in every order. A circuit meets the
particles of a change in one order, that of the state. So each product is rewritten here for each
way to match its operators with those particles, and like summands are then collected.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import permutations, product
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lfbloqs.physics.algebra.arguments import Momenta, Signs
from lfbloqs.physics.algebra.normal_form import Coefficient, Floats, collected, proportion
from lfbloqs.physics.algebra.products import Factor, Operator, OperatorProduct
from lfbloqs.physics.states.fock import SPECIES, Kind, exchange_sign
from lfbloqs.physics.theory import Theory

Curve = Floats
"""A factor at the arguments from `-2K` to `2K`. It is NaN where the argument cannot occur."""
Momentum = int | NDArray[np.int64]
"""One, or an array of them."""


class Process(NamedTuple):
    """The kinds of particle that a change creates and removes, each in the order of a state."""

    created: tuple[Kind, ...]
    removed: tuple[Kind, ...]


def at(curve: Curve, argument: ArrayLike) -> Floats:
    """The curve at one argument, or at an array of them."""
    return curve[np.add(argument, len(curve) // 2)]


def peak(curve: Curve) -> float:
    return float(np.nanmax(abs(curve), initial=0))


def sum_at(summands: Iterable[Coefficient], momenta: Sequence[Momentum]) -> Floats:
    total = np.zeros(np.broadcast(*momenta).shape)
    for strength, factors in summands:
        value = np.array(strength)
        for signs, curve in factors.items():
            value = value * at(curve, sum(sign * n for sign, n in zip(signs, momenta) if sign))
        total += value
    return total


def largest_size(summands: Iterable[Coefficient]) -> float:
    return sum(abs(s) * math.prod(map(peak, factors.values())) for s, factors in summands)


def shared_arguments(summands: Sequence[Coefficient]) -> list[Signs]:
    """Those whose factor is the same in every summand, up to a constant."""
    return [
        signs
        for signs, curve in (summands[0].factors.items() if summands else ())
        if all(signs in x.factors and proportion(x.factors[signs], curve) for x in summands)
    ]


def _orders(operators: Sequence[Operator]) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each order of some creators that a state can have, with the sign of the exchanges."""
    for order in permutations(range(len(operators))):
        ranks = [SPECIES.index(operators[i].species) for i in order]
        if ranks == sorted(ranks):
            fermions = [i for i in order if operators[i].species != "boson"]
            yield order, exchange_sign(fermions)


@lru_cache(maxsize=8)
def _products_by_process(theory: Theory) -> dict[Process, list[OperatorProduct]]:
    """With the created particles first and then the removed ones, each in the order of a state."""
    found = defaultdict(list)
    for each in theory.products:
        n_created = sum(operator.creates for operator in each.operators)
        creators, removers = each.operators[:n_created], each.operators[n_created:][::-1]
        for (made, sign), (taken, other_sign) in product(_orders(creators), _orders(removers)):
            order = [*made, *(len(each.operators) - 1 - i for i in taken)]
            operators = tuple(each.operators[i] for i in order)
            kinds = tuple((operator.species, operator.label) for operator in operators)
            factors = (Factor(tuple(f.signs[i] for i in order), f.values) for f in each.factors)
            found[Process(kinds[:n_created], kinds[n_created:])].append(
                OperatorProduct(
                    each.name, operators, sign * other_sign * each.strength, tuple(factors)
                )
            )
    return dict(found)


def amplitudes(theory: Theory) -> Iterator[tuple[Process, list[Coefficient]]]:
    """For each kind of change, its amplitude in the created momenta and then the removed ones.

    Bosons that share a mode are matched in every order, so the sum must then be divided by the
    factorial of their number.
    """
    for legs, products in _products_by_process(theory).items():
        momenta = Momenta.of(products[0].operators, theory.space)
        yield legs, collected(Coefficient.of(each, momenta) for each in products)


def potential(theory: Theory, spectator: Kind, before: Kind, after: Kind) -> list[Coefficient]:
    """What a spectator adds to the amplitude of a particle that keeps its momentum.

    The variables are the spectator's momentum and the particle's. Where the particle keeps its
    label too, this is the energy of the pair.
    """
    # A state lists the spectator first, unless its species comes later.
    way = 1 if SPECIES.index(spectator[0]) <= SPECIES.index(before[0]) else -1
    legs = Process((spectator, after)[::way], (spectator, before)[::way])
    pair = [Operator(species, False, label) for species, label in (spectator, before)]
    momenta = Momenta.of(pair, theory.space, conserved=False)

    def of_the_pair(factor: Factor) -> Factor:
        """Each particle's two operators have one momentum."""
        created, removed = factor.signs[:2], factor.signs[2:]
        return Factor(tuple(a + b for a, b in zip(created, removed))[::way], factor.values)

    return collected(
        Coefficient.of(attrs.evolve(each, factors=tuple(map(of_the_pair, each.factors))), momenta)
        for each in _products_by_process(theory).get(legs, ())
    )
