"""The terms of all the currents, as takes, splits and merges, with the root of each weight in."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.algorithms.block_encodings.particles.one_body import (
    Annihilator,
    Profile,
    annihilators_of,
    one_body_squares,
)
from lfbloqs.encodings.particles import ParticleEncoding
from lfbloqs.physics.algebra.normal_form import ROUNDING, Shapes
from lfbloqs.physics.algebra.products import Operator, OperatorProduct, SquaredCurrent
from lfbloqs.physics.states.space import FockSpace


class Transition(NamedTuple):
    """One change of labels, with an amplitude that is `strength` times a profile for each momentum.

    A label is a particle's `kind_code` or the number of a current. A merge is written as the split
    that undoes it, so its `source` is the current.

    Attributes:
        source, target: The label in the register, before and after.
        partner: That of the particle that a split makes; zero in a take.
        strength: Real, or in a take imaginary.
        profiles: Their numbers in `Move.profiles`.
    """

    source: int
    target: int
    partner: int
    strength: complex
    profiles: tuple[int, ...]


class Move(NamedTuple):
    """All the transitions of one kind.

    Attributes:
        profiles: For each factor, the distinct functions, whose largest size is one. A take has
            factors of `n`, `kx` and `ky`. A split has one, of the source's `n` and the partner's.
    """

    transitions: list[Transition]
    profiles: tuple[list[Profile], ...]

    @property
    def is_split(self) -> bool:
        return len(self.profiles) == 1


class Moves(NamedTuple):
    """`H + shift` is the sum of the squares of `n_currents` currents, which make these moves."""

    take: Move
    split: Move
    merge: Move
    n_currents: int
    shift: float


def _total(parts: Sequence[Profile]) -> Profile:
    """The sum, with zeros where it cancels but for rounding."""
    total = np.sum(parts, axis=0)
    return np.where(abs(total) > ROUNDING * np.abs(parts).sum(axis=0), total, 0.0)


def _takes(currents: Sequence[Sequence[Annihilator]], encoding: ParticleEncoding) -> Move:
    transitions, shapes = [], (Shapes(), Shapes(), Shapes())
    for number, current in enumerate(currents):
        alike = defaultdict(list)  # terms that differ only in their function of n
        for term in current:
            alike[term.kind, term.phase, term.kx.tobytes(), term.ky.tobytes()].append(term)
        for terms in alike.values():
            first = terms[0]
            factors = _total([term.n for term in terms]), first.kx, first.ky
            if all(values.any() for values in factors):
                numbers, scales = zip(*map(Shapes.find, shapes, factors))
                strength = first.phase * np.prod(scales)
                source = encoding.kind_code(first.kind)
                transitions.append(Transition(source, number, 0, strength, numbers))
    return Move(transitions, tuple(found.tables for found in shapes))


def _idle_take(space: FockSpace) -> Move:
    """One whose amplitude is zero everywhere: where `H` is zero, the normalisation must not be."""
    flat_x, flat_y = (np.ones(2 * reach + 1) for reach in space.transverse_reach)
    return Move([Transition(0, 0, 0, 1, (0, 0, 0))], ([np.zeros(space.K + 1)], [flat_x], [flat_y]))


class _TwoOperators(NamedTuple):
    """A term of a current, with the `weights` of its square, and times a `factor`.

    The operator at the position `partner` is the second particle's.
    """

    product: OperatorProduct
    weights: NDArray[np.float64]
    partner: int
    factor: float

    def profile(self, space: FockSpace) -> Profile:
        """By the momentum that is shared, and the partner's part of it."""
        whole, part = np.tril_indices(space.K + 1)
        if self.product.operators[0].creates:
            x, momenta = whole - part, [part, whole]
        else:
            x, momenta = whole, [whole - part, whole - part]
            momenta[self.partner] = part
        values = self.factor * np.sqrt(self.weights[x]) * self.product.coefficient(momenta)
        for operator, n in zip(self.product.operators, momenta):
            values = values * np.isin(n, space.momenta(operator.species))
        table = np.zeros((space.K + 1, space.K + 1))
        table[whole, part] = values
        return table


def _orders_of_taking(first: Operator, second: Operator) -> list[tuple[int, float]]:
    """Which of two annihilators is the partner, and acts last; and the factor of that order.

    The circuit takes each pair in both orders, so each order carries half of the term.
    """
    exchange = 1 if "boson" in (first.species, second.species) else -1
    return [(0, 0.5), (1, 0.5 * exchange)]


def _splits(terms: dict[tuple[int, int, int], list[_TwoOperators]], space: FockSpace) -> Move:
    transitions, shapes = [], Shapes()
    for labels, parts in terms.items():
        if (values := _total([part.profile(space) for part in parts])).any():
            number, scale = shapes.find(values.ravel())
            transitions.append(Transition(*labels, scale, (number,)))
    return Move(transitions, ([table.reshape(space.K + 1, -1) for table in shapes.tables],))


def _one_operator(square: SquaredCurrent, space: FockSpace) -> list[Annihilator]:
    return [
        term._replace(n=term.n * np.sqrt(square.weights))
        for product in square.current
        if len(product.operators) == 1
        for term in annihilators_of(product, space)
    ]


def moves_of(encoding: ParticleEncoding) -> Moves:
    space, form = encoding.space, encoding.model.as_squares()
    splitting, merging = defaultdict(list), defaultdict(list)  # by source, target and partner
    for number, square in enumerate(form.squares):
        for product in (product for product in square.current if len(product.operators) == 2):
            codes = [encoding.kind_code(operator.kind) for operator in product.operators]
            if product.operators[0].creates:
                created, removed = codes
                term = _TwoOperators(product, square.weights, partner=0, factor=1)
                splitting[removed, number, created].append(term)
            elif encoding.n_slots > 1:
                for partner, factor in _orders_of_taking(*product.operators):
                    term = _TwoOperators(product, square.weights, partner, factor)
                    merging[number, codes[1 - partner], codes[partner]].append(term)
    one_body, shift = one_body_squares(form.products, space)
    currents = [*(_one_operator(square, space) for square in form.squares), *one_body]
    take, split, merge = (
        _takes(currents, encoding),
        _splits(splitting, space),
        _splits(merging, space),
    )
    if not (take.transitions or split.transitions or merge.transitions):
        take = _idle_take(space)
    return Moves(take, split, merge, len(currents), shift)
