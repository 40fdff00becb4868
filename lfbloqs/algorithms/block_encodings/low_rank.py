"""Gather a sum of products into few, so that `(k - 9) * (l - 9)` is found once multiplied out.

Products with the same factors of two momenta add up to a tensor with an index for each momentum.
Its higher-order singular value decomposition (De Lathauwer, De Moor and Vandewalle, 2000) writes
it in orthogonal tables, among which little can cancel, and does not depend on the summands. A
factor of two momenta that has low rank, such as `1 + exp(k + l)`, is first taken apart.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import chain, product

import attrs
import numpy as np

from lfbloqs.algorithms.block_encodings.weight_estimate import WeightEstimate, is_pair
from lfbloqs.physics.algebra.arguments import Momenta
from lfbloqs.physics.algebra.normal_form import TOLERANCE, Floats, Shapes, tidied
from lfbloqs.physics.algebra.products import Factor, OperatorProduct

_LARGEST_CORE = 4096
"""A tensor that may need more products is left as it is."""
_MOST_PARTS = 4
_LARGEST_K = 512
"""Beyond this, the decomposition of a factor of two momenta takes seconds."""
_N_SAMPLES = 4000
_FAITHFUL = 64 * TOLERANCE
"""The mean error that a gathered sum may have, beside the mean size of its summands."""


def _principal(matrix: Floats, size: float) -> tuple[Floats, Floats, Floats]:
    """The singular value decomposition, without what is only rounding beside `size`."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > TOLERANCE * size
    return left[:, kept], values[kept], right[kept]


def _parts_of(factor: Factor, estimate: WeightEstimate) -> list[tuple[Factor, ...]]:
    """A factor as a sum of products of factors of one momentum; or as it is, if that is long."""
    K = estimate.K
    if not is_pair(factor.signs) or K > _LARGEST_K:
        return [(factor,)]
    (i, first), (j, second) = ((i, sign) for i, sign in enumerate(factor.signs) if sign)
    n = np.arange(1, K + 1)
    matrix = factor.at(np.add.outer(first * n, second * n))
    left, values, right = _principal(matrix, float(np.linalg.norm(matrix)))
    if len(values) > _MOST_PARTS:
        return [(factor,)]
    margins = 2 * K + 1, K  # the arguments below 1, and those above K
    singles = estimate.singles[i], estimate.singles[j]
    return [
        tuple(Factor(signs, np.pad(table, margins)) for signs, table in zip(singles, tables))
        for tables in zip((left * values).T, right)
    ]


def _taken_apart(each: OperatorProduct, estimate: WeightEstimate) -> Iterator[OperatorProduct]:
    for parts in product(*(_parts_of(factor, estimate) for factor in each.factors)):
        yield tidied(attrs.evolve(each, factors=tuple(chain(*parts))), estimate.momenta)


def _is_faithful(
    gathered: Sequence[OperatorProduct], given: Sequence[OperatorProduct], momenta: Momenta
) -> bool:
    """A decomposition errs beside a table's largest entry, which another factor may magnify."""
    ways = np.array(momenta.ways)
    points = np.random.default_rng(0).integers(1, momenta.K + 1, (len(ways), _N_SAMPLES))
    if momenta.conserved:
        points[-1] = -ways[-1] * (ways[:-1] @ points[:-1])
    points = points[:, momenta.are_possible(dict(enumerate(points)))]
    new, old = (
        np.array([each.coefficient(list(points)) * np.ones(points.shape[1]) for each in spelling])
        for spelling in (gathered, given)
    )
    error = abs(new.sum(axis=0) - old.sum(axis=0)).sum()
    return bool(points.size and error <= _FAITHFUL * abs(new).sum())


def _decomposed(
    products: Sequence[OperatorProduct], strengths: Floats, estimate: WeightEstimate
) -> Iterator[OperatorProduct]:
    """`strengths` go with the factors of two momenta that the first product has."""
    bases, coordinates = [], []
    for signs in estimate.singles:
        is_read = estimate.momenta.reachable(signs)
        tables = [{f.signs: f.values for f in each.factors}.get(signs, 1.0) for each in products]
        rows = np.array([table * is_read for table in tables])
        lengths = np.linalg.norm(rows, axis=1)
        left, values, basis = _principal(rows / lengths[:, None], 1.0)
        strengths = strengths * lengths
        bases.append(basis * is_read)
        coordinates.append(left * values)
    if np.prod([len(basis) for basis in bases]) > _LARGEST_CORE:
        yield from products
        return

    summands = (reduce(np.multiply.outer, vectors) for vectors in zip(strengths, *coordinates))
    core, size = reduce(np.add, summands), abs(strengths).max()
    for leg in range(core.ndim):  # each turn moves the first index to the end
        rotation, _, _ = _principal(core.reshape(len(core), -1), size)
        if not rotation.size:
            return
        core, bases[leg] = np.tensordot(core, rotation, (0, 0)), rotation.T @ bases[leg]

    pairs = [factor for factor in products[0].factors if is_pair(factor.signs)]
    for index in np.argwhere(abs(core) > TOLERANCE * size):
        singles = [Factor(s, basis[i]) for s, basis, i in zip(estimate.singles, bases, index)]
        gathered = attrs.evolve(products[0], strength=core[*index], factors=(*singles, *pairs))
        yield tidied(gathered, estimate.momenta)


def in_low_rank(
    products: Sequence[OperatorProduct], estimate: WeightEstimate
) -> list[OperatorProduct]:
    """The same sum, of products on one string of operators; as it is, if that would be inexact."""
    shapes, groups = Shapes(), defaultdict(list)
    parts = (part for each in products for part in _taken_apart(each, estimate))
    for each in (part for part in parts if part.strength):
        pairs = tuple(factor for factor in each.factors if is_pair(factor.signs))
        shape, scale = shapes.of(attrs.evolve(each, strength=1.0, factors=pairs), estimate.momenta)
        groups[shape].append((each, scale))
    found: list[OperatorProduct] = []
    for group in groups.values():
        members, (_, first_scale) = [each for each, _ in group], group[0]
        strengths = np.array([each.strength * scale / first_scale for each, scale in group])
        found += _decomposed(members, strengths, estimate) if len(group) > 1 else members
    return found if _is_faithful(found, products, estimate.momenta) else list(products)
