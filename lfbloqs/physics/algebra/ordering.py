"""Products in one standard form, so that like ones can be added; and squares multiplied out."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import permutations
from typing import Any

import attrs
import numpy as np

from lfbloqs.physics.algebra.arguments import Momenta, Signs
from lfbloqs.physics.algebra.products import Factor, Operator, Product, Square
from lfbloqs.physics.language.evaluation import Table
from lfbloqs.physics.states.fock import SPECIES, exchange_sign
from lfbloqs.physics.states.space import FockSpace

ROUNDING = 1e-13
"""A sum that is this small beside its summands has cancelled."""


def proportion(values: Table, shape: Table) -> float | None:
    """The number by which `shape` must be multiplied to give `values`, if there is one."""
    top = np.argmax(abs(shape))
    if not shape[top]:
        return None if values.any() else 1.0
    size = float(values[top] / shape[top])
    return size if (abs(values - size * shape) <= ROUNDING / 10 * abs(values)).all() else None


def rank(operator: Operator) -> tuple[int, ...]:
    """The standard order: creators by species and label, and then annihilators in reverse."""
    place = SPECIES.index(operator.species), operator.label
    return (0, *place) if operator.creates else (1, -place[0], -place[1])


def adjoint_operators(operators: Sequence[Operator]) -> tuple[Operator, ...]:
    return tuple(operator._replace(creates=not operator.creates) for operator in operators[::-1])


def reorderings(operators: Sequence[Operator]) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each order of the positions that makes the string standard, with its fermionic sign."""
    standard = sorted(operators, key=rank)
    for order in permutations(range(len(operators))):
        if [operators[i] for i in order] == standard:
            fermions = [i for i in order if operators[i].species != "boson"]
            yield order, exchange_sign(fermions)


def tidied(product: Product, momenta: Momenta) -> Product:
    """With one factor for each argument, and none that is constant wherever it is read.

    The signs of the given factors may be any that come to an argument or to its negative.
    """
    tables: dict[Signs, Any] = {}
    for factor in product.factors:
        scale, signs = momenta.argument(factor.signs)  # type: ignore[misc]
        assert signs is not None and abs(scale) == 1
        with np.errstate(all="ignore"):
            tables[signs] = tables.get(signs, 1.0) * factor.values[:: int(scale)]
    strength, factors = product.strength * bool(momenta.are_possible({})), []
    for signs, table in sorted(tables.items(), reverse=True):
        reachable = momenta.reachable(signs)
        read = table[reachable]
        if len(read) and (read != read[0]).any():
            factors.append(
                Factor(signs, np.where(reachable | np.isfinite(table), table, 0.0) + 0.0)
            )
        else:
            strength = strength * read[0] if len(read) else 0.0
    return attrs.evolve(product, strength=float(strength), factors=tuple(factors))


def _moved(factors: Iterable[Factor], sources: Sequence[int | None]) -> list[Factor]:
    """On another string, which has at each position the operator from `sources`, or a new one."""
    return [
        Factor(tuple(0 if i is None else factor.signs[i] for i in sources), factor.values)
        for factor in factors
    ]


def adjoint(product: Product, name: str) -> Product:
    factors = _moved(product.factors, range(len(product.operators))[::-1])
    operators = adjoint_operators(product.operators)
    conjugate = tuple((powers, size.conjugate()) for powers, size in product.transverse)
    return Product(name, operators, product.strength, tuple(factors), conjugate)


def negated(products: Iterable[Product]) -> list[Product]:
    return [attrs.evolve(product, strength=-product.strength) for product in products]


class _Shapes:
    """Numbers tables so that those that differ by a constant factor have the same number."""

    def __init__(self) -> None:
        self._known: dict[bytes, list[tuple[Any, int]]] = defaultdict(list)
        self._count = 0

    def of(self, product: Product, momenta: Momenta) -> tuple[tuple[tuple[Signs, int], ...], float]:
        """The argument and the number of each factor, and the size of the whole beside those."""
        found = [
            (f.signs, *self._number(f.values[momenta.reachable(f.signs)])) for f in product.factors
        ]
        size = math.prod((entry[2] for entry in found), start=product.strength)
        return tuple(entry[:2] for entry in found), size

    def _number(self, values: Any) -> tuple[int, float]:
        sizes = abs(values)
        scale = values[np.flatnonzero(sizes > 0.8123 * sizes.max())[-1]]  # no ratio that ties
        shape = values / scale + 0.0
        alike = self._known[shape.astype(np.float32).tobytes()]
        for other, number in alike:
            if (abs(shape - other) <= ROUNDING / 10 * abs(other)).all():
                return number, float(scale)
        self._count += 1
        alike.append((shape, self._count))
        return self._count, float(scale)


def _standard(product: Product, space: FockSpace, shapes: _Shapes) -> tuple[Any, float, Product]:
    """Its shape, its size and itself, in the standard order.

    Of the ways to place identical operators, the one with the greatest shape is taken.
    """
    operators = tuple(sorted(product.operators, key=rank))
    momenta, forms = Momenta.of(operators, space), []
    for order, sign in reorderings(product.operators):
        factors = tuple(_moved(product.factors, order))
        form = tidied(Product(product.name, operators, sign * product.strength, factors), momenta)
        forms.append((*shapes.of(form, momenta), form))
    shape, size, form = max(forms, key=lambda entry: entry[0])
    is_own_negative = any(other == shape and (s > 0) != (size > 0) for other, s, _ in forms)
    return shape, 0.0 if is_own_negative else size, form


def merged(products: Iterable[Product], space: FockSpace) -> list[Product]:
    """The same sum in standard form, with like products added and those that vanish dropped."""
    shapes, groups = _Shapes(), defaultdict(list)
    for product in products:
        shape, size, form = _standard(product, space, shapes)
        if size:
            groups[form.operators, shape].append((size, form))
    found = []
    for group in groups.values():
        sizes, (first, *_) = zip(*group)
        if abs(total := math.fsum(sizes)) > ROUNDING * max(map(abs, sizes)):
            found.append(attrs.evolve(first, strength=first.strength * (total / sizes[0])))
    return found


def multiplied_out(square: Square, space: FockSpace) -> Iterator[Product]:
    """`J^dagger J` in normal order: a product for each pair of `J`'s, and their contraction."""
    K = space.K
    weights = np.zeros(4 * K + 1)
    weights[2 * K : 3 * K + 1] = square.weights
    contractions: dict[Any, Any] = {}
    for right in square.current:
        x = Factor(tuple(-1 if o.creates else 1 for o in right.operators), weights)
        for source in square.current:
            left = adjoint(source, square.name)
            n_left, n_right = len(left.operators), len(right.operators)
            factors = _moved(left.factors, [*range(n_left), *[None] * n_right])
            factors += _moved([x, *right.factors], [*[None] * n_left, *range(n_right)])
            operators, strength = left.operators + right.operators, left.strength * right.strength
            # Putting it in the standard order moves the creator of `J` to the left, with its sign.
            yield Product(square.name, operators, strength, tuple(factors))

            if right.operators[0].creates and right.operators[0] == source.operators[0]:
                inner = (x, *source.factors, *right.factors)
                momenta = space.momenta(right.operators[0].species)
                key = momenta, *((f.signs, f.values.tobytes()) for f in inner)
                if key not in contractions:
                    contractions[key] = Factor((1, 0), _contraction(inner, momenta, K))
                yield Product(square.name, operators[::3], strength, (contractions[key],))


def _contraction(factors: Sequence[Factor], momenta: range, K: int) -> Any:
    """For each momentum that a current removes, the sum over the one that it creates."""
    table, created = np.zeros(4 * K + 1), np.array(momenta)
    summand = Product("", (), 1.0, tuple(factors))
    for n in range(1, K + 1):
        table[2 * K + n] = summand.coefficient([created[created <= n], n]).sum()
    return table
