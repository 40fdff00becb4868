"""About the weight that `summands.py` will find for a product, quickly enough to try thousands."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import reduce
from itertools import combinations

import numpy as np

from lfbloqs.algorithms.block_encodings.terms import most_in_a_mode
from lfbloqs.physics.algebra.arguments import Momenta, Signs
from lfbloqs.physics.algebra.normal_form import Floats
from lfbloqs.physics.algebra.products import Operator
from lfbloqs.physics.states.space import FockSpace

_COST_OF_A_PAIR = 1.001
"""Between equal weights, the product with fewer factors of two momenta wins. For a current in boxes
it loses, so that a factor of `x` gets its chance too."""


def is_pair(signs: Signs) -> bool:
    return np.count_nonzero(signs) == 2


def _all_drawn_but_one(legs: Sequence[Floats]) -> float:
    """A draw adds the sum of its table to the weight, and a test its largest entry."""
    return math.prod(leg.sum() for leg in legs) * min(leg.max() / leg.sum() for leg in legs)


class WeightEstimate:
    """For one string of operators.

    Args:
        x_weights: For a current, those of its square.
        in_boxes: Whether to count on boxes, which bound the factors of one momentum closely.

    Attributes:
        singles: The argument that is each operator's momentum.
        propagators: Each argument that is a sum of two flows, with those legs. PREPARE can draw
            one. In a current it is `x`.
    """

    def __init__(
        self,
        operators: Sequence[Operator],
        space: FockSpace,
        x_weights: Floats | None,
        *,
        in_boxes: bool,
    ) -> None:
        self.K, self.x_weights, self.in_boxes = space.K, x_weights, in_boxes
        self.momenta = Momenta.of(operators, space, conserved=x_weights is None)
        units, ways = np.eye(len(operators), dtype=int), self.momenta.ways
        self.singles: list[Signs] = [tuple(row) for row in units.tolist()]
        self.propagators: dict[Signs, tuple[int, int]] = {}
        for i, j in combinations(range(len(operators)), 2):
            _, signs = self.momenta.argument(ways[i] * units[i] + ways[j] * units[j]) or (0, None)
            if signs and is_pair(signs):
                self.propagators.setdefault(signs, (i, j))
        self._ladders = np.zeros((len(operators), space.K + 1))
        for sizes, (species, _, _) in zip(self._ladders, operators):
            momenta = space.momenta(species)
            sizes[list(momenta)] = np.sqrt(most_in_a_mode(space, species, momenta))

    @property
    def whole(self) -> "WeightEstimate":
        """The same without boxes."""
        other = copy(self)
        other.in_boxes = False
        return other

    def _from_zero_to_k(self, table: Floats) -> Floats:
        return table[2 * self.K : 3 * self.K + 1]

    def _by_removed(self, legs: Sequence[Floats]) -> Floats:
        """The sum of the legs' product, for each momentum from 0 to K that they remove in all."""
        flows = [leg if way > 0 else leg[::-1] for leg, way in zip(legs, self.momenta.ways)]
        zero = self.K * self.momenta.ways.count(-1)
        return reduce(np.convolve, flows)[zero : zero + self.K + 1]

    def _of_term(self, legs: Sequence[Floats], pairs: Mapping[Signs, Floats]) -> float:
        largest = {signs: sizes.max() for signs, sizes in pairs.items()}
        if self.in_boxes:
            return self._by_removed(legs)[0] * math.prod(largest.values())
        options = [_all_drawn_but_one(legs) * math.prod(largest.values())]
        for signs in self.propagators.keys() & pairs.keys():
            near = [leg for i, leg in enumerate(legs) if i in self.propagators[signs]]
            far = [leg for i, leg in enumerate(legs) if i not in self.propagators[signs]]
            tested = math.prod(size for other, size in largest.items() if other != signs)
            ends = _all_drawn_but_one(near) * _all_drawn_but_one(far)
            options.append(ends * tested * pairs[signs].sum())
        return min(options)

    def _of_current(
        self, legs: Sequence[Floats], pairs: Mapping[Signs, Floats], x_weights: Floats
    ) -> float:
        """The root of its square's weight."""
        by_x = self._by_removed(legs) if self.in_boxes else _all_drawn_but_one(legs)
        for signs, sizes in pairs.items():
            if signs in self.propagators:  # the argument is x, or minus that
                by_x = by_x * self._from_zero_to_k(np.maximum(sizes, sizes[::-1]))
            else:
                by_x = by_x * sizes.max()
        return math.sqrt(np.sum(x_weights * by_x**2))

    def __call__(self, tables: Mapping[Signs, Floats]) -> float:
        legs = [
            abs(self._from_zero_to_k(tables[signs])) * sizes if signs in tables else sizes
            for signs, sizes in zip(self.singles, self._ladders)
        ]
        pairs = {
            signs: np.where(self.momenta.reachable(signs), abs(table), 0)
            for signs, table in tables.items()
            if is_pair(signs)
        }
        if self.x_weights is None:
            weight = self._of_term(legs, pairs)
        else:
            weight = self._of_current(legs, pairs, self.x_weights)
        prefers_pairs = self.in_boxes and self.x_weights is not None
        tie_break = _COST_OF_A_PAIR ** (-len(pairs) if prefers_pairs else len(pairs))
        return math.inf if math.isnan(weight) else weight * tie_break
