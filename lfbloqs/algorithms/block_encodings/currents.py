"""Write `H + shift` as a weighted sum of `J^dagger J`, where each current `J` has norm at most one.

    a square of the theory      its own current
    a one-body energy `e > 0`   the annihilator of that mode
    a fermion's energy `e < 0`  `1 - N`, since `e N = |e| (1 - N) - |e|`; it adds `|e|` to the shift
    any other terms             `(1 + B) / 2` for their block encoding `B`; it adds their alpha

The total momentum is the constant K, so any multiple of it can be added to the one-body energies
and `K` times that to the shift. The multiple is chosen for the shortest phase estimation.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lfbloqs.algorithms.block_encodings.arrangement import octaves
from lfbloqs.algorithms.block_encodings.combination import FLOAT_ERROR
from lfbloqs.algorithms.block_encodings.respelling import (
    GAIN_OF_RESPELLING,
    RESPELT_FLOAT_ERROR,
    respelt_square,
)
from lfbloqs.algorithms.block_encodings.summands import (
    COST_OF_BOXES,
    WeightedRecipe,
    pieces_of,
    summands_of,
    total_weight,
)
from lfbloqs.algorithms.block_encodings.tables import MomentumTable, Tables
from lfbloqs.algorithms.block_encodings.terms import (
    BoundedTerm,
    TermLeg,
    bounded_term,
    most_in_a_mode,
)
from lfbloqs.encodings.change import Field
from lfbloqs.physics.algebra.expansion import Energies
from lfbloqs.physics.algebra.products import SquaredCurrent
from lfbloqs.physics.states.space import FockSpace


class Current(NamedTuple):
    """`weight * J(x)^dagger J(x)`, averaged over a distribution of `x`."""

    weight: float
    x: MomentumTable
    summands: list[WeightedRecipe]
    """`J(x)` is their sum, over their total weight."""
    is_complement: bool = False
    """The current is the projector on the states where that sum would fail."""

    @classmethod
    def idle(cls, weight: float, tables: Tables) -> "Current":
        return cls(weight, tables.nothing, [WeightedRecipe.empty(tables)])


def weight_of(currents: list[Current]) -> float:
    return math.fsum(current.weight for current in currents)


def _removable(square: SquaredCurrent, space: FockSpace) -> range:
    """The `x` that have a weight, and a parity that some term of the current can remove."""
    parities: set[int] = set()
    for product in square.current:
        species = [operator.species for operator in product.operators]
        if all(space.step(each) == 2 for each in species):
            parities.add(sum(map(space.lowest, species)) % 2)
        else:
            parities |= {0, 1}
    found = [x for x in np.flatnonzero(square.weights).tolist() if x % 2 in parities]
    step = 2 if len(parities) == 1 else 1
    return range(found[0], found[-1] + 1, step) if found else range(0)


def _as_spelt(square: SquaredCurrent, space: FockSpace, tables: Tables) -> list[Current]:
    """One current, or one for each octave of `x` if that weighs much less."""
    scale, weights = tables.of(tables.placed(range(space.K + 1), square.weights))

    def within(windows: list[range], *, in_boxes: bool) -> Iterator[Current]:
        for window in windows:
            terms = [bounded_term(product, space, tables, window) for product in square.current]
            summands = summands_of(pieces_of(terms, tables, in_boxes=in_boxes))
            size, x = tables.part(weights, window)
            if weight := scale * size * tables.total(x) * total_weight(summands) ** 2:
                yield Current(weight, x, summands)

    if not (window := _removable(square, space)):
        return []
    whole = list(within([window], in_boxes=False))
    cut = list(within(octaves(window), in_boxes=True))
    # The number of steps grows only as the root of the weight.
    return cut if COST_OF_BOXES**2 * weight_of(cut) < weight_of(whole) else whole


def currents_of(
    square: SquaredCurrent, space: FockSpace, tables: Tables
) -> tuple[list[Current], float]:
    """As typed or respelt, whichever pays; and the relative error of their floats."""
    as_typed = _as_spelt(square, space, tables)
    spellings = (respelt_square(square, space, in_boxes=in_boxes) for in_boxes in (False, True))
    options = [_as_spelt(spelling, space, tables) for spelling in spellings if spelling]
    lightest = min(options, key=weight_of, default=as_typed)
    if GAIN_OF_RESPELLING * weight_of(lightest) < weight_of(as_typed):
        return lightest, RESPELT_FLOAT_ERROR
    return as_typed, FLOAT_ERROR


def _bounds(energies: Energies, space: FockSpace) -> Energies:
    """Each mode's energy when it is full."""
    every = range(1, space.K + 1)
    return {
        (species, label): values * most_in_a_mode(space, species, every)
        for (species, label), values in energies.items()
    }


def _tilted(energies: Energies, space: FockSpace, slope: float) -> Energies:
    """With `slope` times the total momentum added."""
    n = np.arange(1, space.K + 1)
    return {
        kind: (energies[kind] + slope * n) * np.isin(n, space.momenta(kind[0]))
        for kind in space.kinds
    }


def _shift_of(energies: Energies) -> float:
    return -sum(values.clip(max=0).sum() for (s, _), values in energies.items() if s != "boson")


def best_slope(energies: Energies, space: FockSpace, weight: float, floor: float) -> float:
    """The multiple of the momentum to add to the energies, for the shortest phase estimation.

    Its length goes as the root of the total weight times the shifted eigenvalue. `weight` and
    `floor` are those two without the one-body currents. The product is least at a slope where an
    energy changes sign, so only those are tried. No boson may be left with a negative energy.
    """
    K, n = space.K, np.arange(1, space.K + 1)
    zero_at = {
        (species, label): (-energies[species, label] / n)[np.isin(n, space.momenta(species))]
        for species, label in space.kinds
    }
    least = max([0.0, *(x.max(initial=0) for (s, _), x in zero_at.items() if s == "boson")])
    slopes = {least, *(x for values in zero_at.values() for x in values if x > least)}

    def steps_squared(slope: float) -> float:
        tilted = _tilted(energies, space, slope)
        own = sum(abs(values).sum() for values in _bounds(tilted, space).values())
        return (weight + own) * (floor + slope * K + _shift_of(tilted))

    return float(min(sorted(slopes), key=steps_squared))


def one_body_currents(
    energies: Energies, space: FockSpace, tables: Tables, slope: float
) -> tuple[list[Current], float]:
    """The currents, and the shift that they need."""
    tilted, currents = _tilted(energies, space, slope), []
    for (species, label), weights in _bounds(tilted, space).items():
        momenta = space.momenta(species)
        flat = tables.ones(momenta)
        legs = (
            TermLeg(Field.of(species, False), label, False, momenta, flat),
            TermLeg(None, 0, True, momenta, flat),
        )
        annihilator = summands_of(pieces_of([BoundedTerm(1.0, legs)], tables, in_boxes=False))
        for sign in (1,) if species == "boson" else (1, -1):
            scale, x = tables.of(tables.placed(range(1, space.K + 1), (sign * weights).clip(0)))
            if scale:
                currents.append(Current(scale * tables.total(x), x, annihilator, sign < 0))
    return currents, slope * space.K + float(_shift_of(tilted))
