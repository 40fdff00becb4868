"""The one normal form of a product, and the one test of whether two tables are alike.

In normal form a product has one factor for each argument, once momentum is conserved, and none that
is constant wherever it is read. A theory's products, the amplitudes of the matrix-element oracle
and the tables of the block encodings are all brought to it here.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.algebra.arguments import Momenta, Signs
from lfbloqs.physics.algebra.products import Factor, OperatorProduct

Floats = NDArray[np.float64]

TOLERANCE = 2.0**-49
"""Floats this close, relative to their size, differ only by their rounding."""
ROUNDING = 64 * TOLERANCE
"""A sum that is this small beside its summands has cancelled."""


def are_close(values: Floats | float, others: Floats | float) -> bool:
    return bool((np.abs(np.subtract(values, others)) <= TOLERANCE * np.abs(values)).all())


def proportion(values: Floats, shape: Floats) -> float | None:
    """The number, not zero, by which `shape` must be multiplied to give `values`; or None.

    Entries that are NaN in either are left out. Two tables of zeros are in the proportion 1.
    """
    known = ~np.isnan(values + shape)
    values, shape = values[known], shape[known]
    if not shape.any():
        return None if values.any() else 1.0
    largest = np.argmax(abs(shape))
    found = float(values[largest] / shape[largest])
    return found if found and are_close(values, found * shape) else None


def _constant_value(values: Floats) -> float | None:
    """That of a table that does not vary, and zero if it is empty."""
    if not len(values):
        return 0.0
    return float(values[0]) if are_close(values, values[0]) else None


class Shapes:
    """Numbers tables so that those that differ by a constant factor have the same number.

    Attributes:
        tables: By number. The largest entry of each is 1.
    """

    def __init__(self) -> None:
        self.tables: list[Floats] = []
        self._by_outline: dict[bytes, list[int]] = defaultdict(list)
        self._seen: dict[bytes, tuple[int, float]] = {}

    def find(self, values: Floats) -> tuple[int, float]:
        """The number of a table that is not all zero, and its size beside that of `tables`."""
        if (key := values.tobytes()) not in self._seen:
            self._seen[key] = self._match(values)
        return self._seen[key]

    def _match(self, values: Floats) -> tuple[int, float]:
        largest = float(values[np.argmax(abs(values))])
        # Single precision hides the rounding, so only tables with the same outline are compared.
        alike = self._by_outline[abs(values / largest).astype(np.float32).tobytes()]
        for number in alike:
            if size := proportion(values, self.tables[number]):
                return number, size
        alike.append(len(self.tables))
        self.tables.append(values / largest)
        return alike[-1], largest

    def of(
        self, product: OperatorProduct, momenta: Momenta
    ) -> tuple[tuple[tuple[Signs, int], ...], float]:
        """The argument and the number of each factor, and the size of the whole beside those."""
        shape, size = [], product.strength
        for factor in product.factors:
            number, scale = self.find(factor.values[momenta.reachable(factor.signs)])
            shape.append((factor.signs, number))
            size *= scale
        return tuple(shape), size


def _at_multiples(values: Floats, multiple: int) -> Floats:
    """A factor at `multiple` times its argument, or zero where that is beyond the table."""
    if abs(multiple) == 1:  # the table is centred on zero, so reversing it negates the argument
        return values[::multiple]
    reach = len(values) // 2
    arguments = multiple * np.arange(-reach, reach + 1)
    return np.where(abs(arguments) <= reach, values.take(arguments + reach, mode="clip"), 0.0)


def tidied(product: OperatorProduct, momenta: Momenta) -> OperatorProduct:
    """In normal form. The signs of the given factors may come to any multiple of an argument."""
    strength = product.strength if momenta.are_possible({}) else 0.0
    tables: dict[Signs, Floats] = {}
    factors = []
    with np.errstate(all="ignore"):
        for factor in product.factors:
            multiple, signs = momenta.argument(factor.signs) or (0, None)
            if signs is None:  # with momentum conserved, its argument is always zero
                strength *= factor.at(0)
            else:
                values = _at_multiples(factor.values, round(multiple))
                tables[signs] = tables[signs] * values if signs in tables else values
        for signs, table in sorted(tables.items(), reverse=True):
            reachable = momenta.reachable(signs)
            if (constant := _constant_value(table[reachable])) is not None:
                strength *= constant
            else:  # adding zero turns -0.0 into 0.0, so that equal tables have equal bytes
                values = np.where(reachable | np.isfinite(table), table, 0.0) + 0.0
                factors.append(Factor(signs, values))
    return attrs.evolve(product, strength=float(strength), factors=tuple(factors))


class Coefficient(NamedTuple):
    """That of a product in normal form, with each table NaN where its argument cannot occur."""

    strength: float
    factors: Mapping[Signs, Floats]

    @classmethod
    def of(cls, product: OperatorProduct, momenta: Momenta) -> "Coefficient":
        normal = tidied(product, momenta)
        tables = {
            factor.signs: np.where(momenta.reachable(factor.signs), factor.values, np.nan)
            for factor in normal.factors
        }
        return cls(normal.strength, tables)

    def divided(self, by: Mapping[Signs, Floats]) -> "Coefficient":
        """What is left when factors that it has, up to a constant, are taken out."""
        scales = (proportion(self.factors[signs], table) or 0.0 for signs, table in by.items())
        others = {signs: table for signs, table in self.factors.items() if signs not in by}
        return Coefficient(math.prod(scales, start=self.strength), others)


def _sum_of(first: Coefficient, second: Coefficient) -> Coefficient | None:
    """The sum as one product, if the two differ in at most one factor."""
    scale, differing = second.strength, []
    for signs in {**first.factors, **second.factors}:
        is_in_both = signs in first.factors and signs in second.factors
        if is_in_both and (ratio := proportion(second.factors[signs], first.factors[signs])):
            scale *= ratio
        else:
            differing.append(signs)
    if len(differing) > 1:
        return None
    if not differing:
        total = first.strength + scale
        return Coefficient(total if abs(total) > ROUNDING * abs(scale) else 0.0, first.factors)
    (signs,) = differing
    own, other = (each.factors.get(signs, 1.0) for each in (first, second))
    table = np.asarray(first.strength * own + scale * other)
    if (constant := _constant_value(table[~np.isnan(table)])) is None:
        return Coefficient(1.0, {**first.factors, signs: table})
    return Coefficient(constant, {key: x for key, x in first.factors.items() if key != signs})


def collected(summands: Iterable[Coefficient]) -> list[Coefficient]:
    """The same sum in fewer summands, those with the most factors first."""
    kept: list[Coefficient] = []
    for summand in (each for each in summands if each.strength):
        for i, other in enumerate(kept):
            if joined := _sum_of(other, summand):
                summand = joined
                del kept[i]
                break
        if summand.strength:  # the two may have cancelled
            kept.append(summand)
    return sorted(kept, key=lambda each: (-len(each.factors), sorted(each.factors, reverse=True)))
