"""Functions of one momentum, kept once each, so that terms can be seen to share them."""

from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lfbloqs.physics.algebra.normal_form import TOLERANCE, Shapes


@attrs.frozen(eq=False)
class MomentumTable:
    """Values at the arguments from `-2K` to `2K`. The largest in size is 1."""

    number: int
    values: NDArray[np.float64] = attrs.field(repr=False)

    def on(self, arguments: range) -> NDArray[np.float64]:
        return self.values[np.array(arguments, int) + len(self.values) // 2]


class Scaled(NamedTuple):
    """`scale * table`. Where the scale is zero, the table means nothing."""

    scale: float
    table: MomentumTable


class Tables:
    """Makes the tables of one Hamiltonian, and remembers what it has derived from them."""

    def __init__(self, K: int) -> None:
        self.K = K
        self._shapes = Shapes()
        self._known: list[MomentumTable] = []
        self._parts: dict[tuple[MomentumTable, range, int], Scaled] = {}
        self._flipped: dict[MomentumTable, Scaled] = {}
        self._totals: dict[MomentumTable, float] = {}
        self._is_flat: dict[tuple[MomentumTable, range], bool] = {}
        self.nothing = self.ones(range(1))
        """The distribution of the momentum of a leg that is absent."""

    def of(self, values: NDArray[np.float64]) -> Scaled:
        if not values.any():
            return Scaled(0.0, self.nothing)
        number, scale = self._shapes.find(values)
        if number == len(self._known):
            self._known.append(MomentumTable(number, self._shapes.tables[number]))
        return Scaled(scale, self._known[number])

    def placed(self, arguments: range, values: ArrayLike) -> NDArray[np.float64]:
        """An array for `of`, with these values at these arguments and zero elsewhere."""
        array = np.zeros(4 * self.K + 1)
        array[np.array(arguments, int) + 2 * self.K] = values
        return array

    def ones(self, arguments: range) -> MomentumTable:
        return self.of(self.placed(arguments, 1)).table

    def part(self, table: MomentumTable, arguments: range, sign: int = 0) -> Scaled:
        """The table where the argument is in a range and, if one is given, the value has a sign."""
        if (key := (table, arguments, sign)) not in self._parts:
            values = table.on(arguments)
            kept = np.where(sign * values >= 0, values, 0)
            self._parts[key] = self.of(self.placed(arguments, kept))
        return self._parts[key]

    def parts_by_sign(self, table: MomentumTable, arguments: range) -> list[Scaled]:
        """Its positive and its negative part in a range, as far as it has them."""
        parts = (self.part(table, arguments, sign) for sign in (1, -1))
        return [part for part in parts if part.scale]

    def flipped(self, table: MomentumTable) -> Scaled:
        """The table at minus the argument."""
        if table not in self._flipped:
            self._flipped[table] = self.of(table.values[::-1])
        return self._flipped[table]

    def total(self, table: MomentumTable) -> float:
        if table not in self._totals:
            self._totals[table] = float(table.values.sum())
        return self._totals[table]

    def is_flat(self, table: MomentumTable, arguments: range) -> bool:
        if (key := (table, arguments)) not in self._is_flat:
            self._is_flat[key] = bool((table.on(arguments) >= 1 - TOLERANCE).all())
        return self._is_flat[key]
