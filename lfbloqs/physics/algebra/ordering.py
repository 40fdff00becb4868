"""Strings of operators in one standard order, so that like products can be added.

The standard order has the creators first, by species and then label, and the annihilators after
them in the reverse of that order. So the adjoint of a standard string is standard too.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import attrs
import numpy as np

from lfbloqs.physics.algebra.arguments import Momenta, Signs
from lfbloqs.physics.algebra.normal_form import ROUNDING, Shapes, tidied
from lfbloqs.physics.algebra.products import Factor, Operator, OperatorProduct, SquaredCurrent
from lfbloqs.physics.states.fock import SPECIES, exchange_sign
from lfbloqs.physics.states.space import FockSpace

Reordering = tuple[tuple[int, ...], int]
"""The old position of the operator at each new one, and the sign of the fermions' exchanges."""


def rank(operator: Operator) -> tuple[int, ...]:
    """The key that sorts operators into the standard order."""
    species, label = SPECIES.index(operator.species), operator.label
    return (0, species, label) if operator.creates else (1, -species, -label)


def adjoint_operators(operators: Sequence[Operator]) -> tuple[Operator, ...]:
    return tuple(operator._replace(creates=not operator.creates) for operator in operators[::-1])


def reorderings(operators: Sequence[Operator]) -> Iterator[Reordering]:
    """Each that makes a string standard. There are several if it has identical operators."""
    standard = sorted(operators, key=rank)
    for order in permutations(range(len(operators))):
        if [operators[i] for i in order] == standard:
            fermions = [i for i in order if operators[i].species != "boson"]
            yield order, exchange_sign(fermions)


def _reordered(factors: Iterable[Factor], order: Sequence[int]) -> tuple[Factor, ...]:
    return tuple(Factor(tuple(f.signs[i] for i in order), f.values) for f in factors)


def adjoint(product: OperatorProduct, name: str) -> OperatorProduct:
    operators = adjoint_operators(product.operators)
    factors = _reordered(product.factors, range(len(operators))[::-1])
    conjugate = tuple((powers, size.conjugate()) for powers, size in product.transverse)
    return OperatorProduct(name, operators, product.strength, factors, conjugate)


def negated(products: Iterable[OperatorProduct]) -> list[OperatorProduct]:
    return [attrs.evolve(product, strength=-product.strength) for product in products]


class _Standard(NamedTuple):
    """A product in the standard order.

    Attributes:
        shape: The argument and the number of each factor. Like products have the same.
        size: The constant by which it differs from other products of its shape.
    """

    shape: tuple[tuple[Signs, int], ...]
    size: float
    product: OperatorProduct


def _standard(product: OperatorProduct, space: FockSpace, shapes: Shapes) -> _Standard:
    operators = tuple(sorted(product.operators, key=rank))
    momenta, forms = Momenta.of(operators, space), []
    for order, sign in reorderings(product.operators):
        factors = _reordered(product.factors, order)
        reordered = OperatorProduct(product.name, operators, sign * product.strength, factors)
        form = tidied(reordered, momenta)
        forms.append(_Standard(*shapes.of(form, momenta), form))
    # Identical operators can stand in any order. Any rule will do that always picks the same.
    chosen = max(forms, key=lambda form: form.shape)
    # If exchanging them changes only the sign, the sum over their momenta vanishes.
    sizes = [form.size for form in forms if form.shape == chosen.shape]
    return chosen._replace(size=0.0) if min(sizes) < 0 < max(sizes) else chosen


def merged(products: Iterable[OperatorProduct], space: FockSpace) -> list[OperatorProduct]:
    """The same sum in the standard order, with like products added and zeros dropped."""
    shapes, groups = Shapes(), defaultdict(list)
    for product in products:
        standard = _standard(product, space, shapes)
        if standard.size:
            groups[standard.product.operators, standard.shape].append(standard)
    found = []
    for group in groups.values():
        first, total = group[0], math.fsum(each.size for each in group)
        if abs(total) > ROUNDING * max(abs(each.size) for each in group):
            strength = first.product.strength * (total / first.size)
            found.append(attrs.evolve(first.product, strength=strength))
    return found


def _padded(factors: Iterable[Factor], n_before: int, n_after: int) -> list[Factor]:
    """On a longer string, which has that many more operators on each side."""
    return [Factor((0,) * n_before + f.signs + (0,) * n_after, f.values) for f in factors]


def multiplied_out(square: SquaredCurrent, space: FockSpace) -> Iterator[OperatorProduct]:
    """`J^dagger J` as a product for each pair of the current's, and their contractions.

    Only `c+(k) c'(l)` in a current creates anything. In `J^dagger J` its creator stands right of
    an annihilator of `J^dagger`. `merged` moves it to the left with its sign, as if the two were of
    different modes; the contraction is what that leaves out where they are of the same.
    """
    K = space.K
    weights = np.zeros(4 * K + 1)
    weights[2 * K : 3 * K + 1] = square.weights  # as a factor, from -2K to 2K
    adjoints = [adjoint(product, square.name) for product in square.current]
    for right in square.current:
        x = tuple(-1 if operator.creates else 1 for operator in right.operators)  # what it removes
        weight = Factor(x, weights)
        for source, left in zip(square.current, adjoints):
            factors = _padded(left.factors, 0, len(right.operators))
            factors += _padded([weight, *right.factors], len(left.operators), 0)
            operators, strength = left.operators + right.operators, left.strength * right.strength
            yield OperatorProduct(square.name, operators, strength, tuple(factors))

            creator = right.operators[0]
            if creator.creates and creator == source.operators[0]:
                # Both terms then create the same momentum, and so remove the same.
                inner = (weight, *source.factors, *right.factors)
                tables = tuple((factor.signs, factor.values.tobytes()) for factor in inner)
                contraction = _contraction(tables, space.momenta(creator.species), K)
                yield OperatorProduct(
                    square.name, (operators[0], operators[-1]), strength, (contraction,)
                )


@lru_cache(maxsize=16)  # every colour and flavour has the same few, and each takes K^2 steps
def _contraction(tables: tuple[tuple[Signs, bytes], ...], momenta: range, K: int) -> Factor:
    """For each momentum that a current removes, the sum over the one that it creates."""
    factors = tuple(Factor(signs, np.frombuffer(values)) for signs, values in tables)
    summand, created = OperatorProduct("", (), 1.0, factors), np.array(momenta, int)
    sums = np.zeros(4 * K + 1)
    for n in range(1, K + 1):
        sums[2 * K + n] = np.sum(summand.coefficient([created[created <= n], n]))
    return Factor((1, 0), sums)
