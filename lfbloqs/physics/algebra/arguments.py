"""What a factor of a coefficient can depend on, given that momentum is conserved."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.algebra.products import Operator
from lfbloqs.physics.states.space import FockSpace

Signs = tuple[int, ...]
"""An argument, as in `Factor.signs`."""

_NEAR = 5
"""A momentum can have to carry two even ones, and then one more unit to have the right parity."""


class Momenta(NamedTuple):
    """The momenta of a string of operators, and how they are tied together.

    Attributes:
        K: The most that they remove.
        ways: 1 for each annihilator, and -1 for each creator.
        steps: 2 where a momentum is always odd or always even, and else 1.
        conserved: Whether they create what they remove. If not they are a current, and create less.
        lowest: The smallest of each, which is 2 where it is even. By default all are 1.
    """

    K: int
    ways: tuple[int, ...]
    steps: tuple[int, ...]
    conserved: bool = True
    lowest: tuple[int, ...] = ()

    @classmethod
    def of(
        cls, operators: Sequence[Operator], space: FockSpace, conserved: bool = True
    ) -> "Momenta":
        ways = tuple(-1 if operator.creates else 1 for operator in operators)
        steps = tuple(space.step(operator.species) for operator in operators)
        lowest = tuple(space.lowest(operator.species) for operator in operators)
        return cls(space.K, ways, steps, conserved, lowest)

    @property
    def grid(self) -> NDArray[np.int64]:
        """The arguments at which a factor is tabulated."""
        return np.arange(-2 * self.K, 2 * self.K + 1)

    def argument(self, weights: Sequence[float]) -> tuple[float, Signs | None] | None:
        """A weighted sum of the momenta as a multiple of one argument, if it is one.

        The argument is None if the sum is always zero.
        """
        return _argument(self.ways, self.conserved, tuple(weights))

    def direction(self, signs: Signs) -> tuple[int, ...]:
        """A step of the momenta that raises an argument by one, and keeps any conservation."""
        return _direction(self.ways, self.conserved, signs)

    def reachable(self, signs: Signs) -> NDArray[np.bool_]:
        """Which values of the `grid` an argument takes."""
        return _reachable(self, signs)

    def are_possible(self, fixed: Mapping[int, NDArray[np.int64]]) -> NDArray[np.bool_]:
        """Whether some operators, by position, can have these momenta."""
        ways, steps, lowest = self.ways, self.steps, self.lowest or (1,) * len(self.ways)
        if not self.conserved:  # what a current removes in all is as one more creator would take
            ways, steps, lowest = (*ways, -1), (*steps, 1), (*lowest, 1)
        possible = np.array(True)
        for i, n in fixed.items():
            possible = possible & (n >= lowest[i]) & ((n - lowest[i]) % steps[i] == 0)
        never = 8 * self.K + 8  # the step of a side that cannot grow: beyond any total
        sides = []  # the least total of each, and the step in which that can grow
        for way in (1, -1):
            members = [i for i in range(len(ways)) if ways[i] == way]
            step = min((steps[i] for i in members if i not in fixed), default=never)
            sides.append((sum(fixed.get(i, lowest[i]) for i in members), step))
        least_common = np.maximum(sides[0][0], sides[1][0])
        balanced = [
            np.all([(total - least) % step == 0 for least, step in sides], axis=0)
            & (total <= self.K)
            for total in (least_common, least_common + 1)
        ]
        return possible & (balanced[0] | balanced[1])


def _all_signs(count: int) -> list[Signs]:
    """Single momenta first."""
    unit = np.eye(count, dtype=int)
    pairs = [first + sign * second for first, second in combinations(unit, 2) for sign in (1, -1)]
    return [tuple(signs.tolist()) for signs in (*unit, *pairs)]


@lru_cache(maxsize=4096)
def _argument(
    ways: tuple[int, ...], conserved: bool, weights: tuple[float, ...]
) -> tuple[float, Signs | None] | None:
    def reduced(form: Sequence[float]) -> list[float]:
        """Without the last momentum, where the others fix it."""
        last = form[-1] * ways[-1] if conserved else 0
        return [weight - last * way for weight, way in zip(form, ways)]

    target = reduced(weights)
    if not any(target):
        return 0.0, None
    for signs in _all_signs(len(ways)):
        form = reduced(signs)
        scale = next((t / f for t, f in zip(target, form) if f), 0.0)
        if all(abs(t - scale * f) <= 1e-15 * abs(scale) for t, f in zip(target, form)):
            return scale, signs
    return None


@lru_cache(maxsize=4096)
def _direction(ways: tuple[int, ...], conserved: bool, signs: Signs) -> tuple[int, ...]:
    return next(
        step
        for step in product((0, 1, -1), repeat=len(ways))
        if np.dot(step, signs) == 1 and not (conserved and np.dot(step, ways))
    )


@lru_cache(maxsize=256)
def _reachable(momenta: Momenta, signs: Signs) -> NDArray[np.bool_]:
    grid, (first, *others) = momenta.grid, np.flatnonzero(signs).tolist()
    if not others:
        return momenta.are_possible({first: grid})
    # If any pair of momenta gives a value, then one does with either of them small or both close.
    (second,), found = others, np.zeros(len(grid), bool)
    for anchor in (0 * grid, grid, grid // 2):
        for n in (anchor + offset for offset in range(-_NEAR, _NEAR + 1)):
            found |= momenta.are_possible({first: n, second: signs[second] * (grid - n)})
    return found
