"""The amplitudes of changes, from the products that share a string of operators."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import combinations, product
from random import Random

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.algebra.normal_form import ROUNDING
from lfbloqs.physics.algebra.ordering import reorderings
from lfbloqs.physics.algebra.products import MomentumOrArray, Operator, OperatorProduct
from lfbloqs.physics.states.fock import Change, FockState, Kind, particles_of, state_of
from lfbloqs.physics.states.space import FockSpace

Side = tuple[Kind, ...]
"""The particles that are removed, or those that are created, sorted by species and label."""

_SMALL_TOTAL = 64
"""Up to this momentum, the ways to share it are few enough to keep, and to try one and all."""


def side_of(particles: FockState) -> tuple[Side, tuple[int, ...]]:
    """The kinds, and their momenta, which increase among particles of one kind."""
    listed = sorted(((s, label), n) for s, (n, label) in particles_of(particles))
    return tuple(kind for kind, _ in listed), tuple(n for _, n in listed)


def particles(side: Side, momenta: Sequence[int]) -> FockState:
    return state_of((s, (n, label)) for (s, label), n in zip(side, momenta))


def in_order(side: Side, momenta: Sequence[int] | NDArray[np.int32]) -> NDArray[np.bool_]:
    """Whether these momenta are those that `side_of` gives for some particles."""
    ordered = np.ones(np.shape(momenta)[1:], bool)
    for i in range(1, len(momenta)):
        if side[i - 1] == side[i]:
            least_gap = 0 if side[i][0] == "boson" else 1
            ordered &= momenta[i - 1] + least_gap <= momenta[i]
    return ordered


@lru_cache(maxsize=4096)
def shares(space: FockSpace, side: Side, total: int) -> NDArray[np.int32]:
    """Each way for these particles to share a momentum, as a column."""
    ranges = [
        np.arange(space.lowest(s), total, space.step(s), dtype=np.int32) for s, _ in side[:-1]
    ]
    head = [grid.ravel() for grid in np.meshgrid(*ranges, indexing="ij")]
    momenta = np.array([*head, np.atleast_1d(total - sum(head))], np.int32)
    return _existing(space, side, momenta)


def _existing(space: FockSpace, side: Side, momenta: NDArray[np.int32]) -> NDArray[np.int32]:
    """The columns that these particles can have."""
    kept = in_order(side, momenta)
    for (species, _), n in zip(side, momenta):
        kept &= (n >= 1) & ((n - space.lowest(species)) % space.step(species) == 0)
    return momenta[:, kept]


@attrs.frozen(eq=False, slots=False)
class Vertex:
    """All of `H` that has one string of operators, which is in the standard order.

    Momenta are given for the `removed` and for the `created` side, as `side_of` lists them: numbers
    or arrays. There are no products where the terms vanish.
    """

    name: str
    operators: tuple[Operator, ...]
    products: tuple[OperatorProduct, ...]
    space: FockSpace

    def _side(self, creates: bool) -> Side:
        return tuple(sorted((o.species, o.label) for o in self.operators if o.creates == creates))

    @cached_property
    def removed(self) -> Side:
        return self._side(False)

    @cached_property
    def created(self) -> Side:
        return self._side(True)

    @cached_property
    def _placements(self) -> list[list[int]]:
        """Each way to give every operator one of the momenta, of the removed and then created."""
        listed = [Operator(s, False, label) for s, label in self.removed]
        listed += [Operator(s, True, label) for s, label in self.created]
        return [list(order) for order, _ in reorderings(listed)]

    @cached_property
    def _twins(self) -> list[tuple[int, int]]:
        """The pairs of operators that have the same species and direction."""
        pairs = combinations(enumerate(self.operators), 2)
        return [(i, j) for (i, first), (j, second) in pairs if first[:2] == second[:2]]

    def _weight(self, placed: Sequence[MomentumOrArray]) -> NDArray[np.float64]:
        """What the operators, with these momenta, are as a multiple of the `Change`."""
        weight, n_alike = np.array(1.0), [np.array(1)] * len(placed)
        for i, j in self._twins:
            first, second = self.operators[i], self.operators[j]
            if first.species != "boson":
                # From left to right a `Change` has increasing modes: by momentum, then by label.
                by_momentum, by_label = placed[j] - placed[i], np.sign(second.label - first.label)
                weight = weight * np.where(by_momentum, np.sign(by_momentum), by_label)
            elif first == second:
                n_alike[j] = n_alike[j] + np.equal(placed[i], placed[j])
        # The placements that only exchange bosons of one mode are one term of the sum, not several.
        return weight / math.prod(n_alike)

    def _summands(self, momenta: Sequence[MomentumOrArray]) -> Iterator[NDArray[np.float64]]:
        for placement in self._placements:
            placed = [momenta[i] for i in placement]
            weight = self._weight(placed)
            for term in self.products:
                yield weight * term.coefficient(placed)

    def amplitude(
        self, removed: Sequence[MomentumOrArray], created: Sequence[MomentumOrArray]
    ) -> NDArray[np.float64]:
        """The coefficient of that `Change` in `H`. What cancels up to rounding is exactly zero."""
        momenta = [*removed, *created]
        total = size = np.zeros(np.broadcast(*momenta).shape)
        for summand in self._summands(momenta):
            total, size = total + summand, size + abs(summand)
        return np.where(abs(total) > ROUNDING * size, total, 0.0)

    def outcomes(self, removed: Sequence[int]) -> Iterator[tuple[Change, float]]:
        """The changes that remove these momenta, with their amplitudes where not zero."""
        gone, created = particles(self.removed, removed), self._shares(self.created, sum(removed))
        for momenta, value in zip(created.T.tolist(), self.amplitude(removed, [*created]).tolist()):
            if value:
                yield Change(gone, particles(self.created, momenta)), value

    def _shares(self, side: Side, total: int) -> NDArray[np.int32]:
        if total <= _SMALL_TOTAL:
            return shares(self.space, side, total)
        return shares.__wrapped__(self.space, side, total)  # not worth its memory in the cache

    def removals(self) -> Iterator[list[int]]:
        """All the momenta that it can remove."""
        for total in range(1, self.space.K + 1):
            yield from self._shares(self.removed, total).T.tolist()

    def removals_from(self, state: FockState) -> Iterator[tuple[int, ...]]:
        """Those that a state has."""
        have = Counter(zip(*side_of(state)))
        choices = [[n for other, n in have if other == kind] for kind in self.removed]
        for momenta in product(*choices):
            if in_order(self.removed, momenta) and Counter(zip(self.removed, momenta)) <= have:
                yield momenta

    def random_change(self, state: FockState, rng: Random) -> Change | None:
        """One that removes particles of this state. Pauli exclusion may still forbid it."""
        have, removed = list(zip(*side_of(state))), []
        for kind in self.removed:
            if not (choices := sorted({n for other, n in have if other == kind})):
                return None
            removed.append(rng.choice(choices))
            have.remove((kind, removed[-1]))
        created = self._random_shares(self.created, sum(removed), rng, 32)
        if not created.size:
            return None
        return Change(
            particles(self.removed, removed), particles(self.created, created[:, 0].tolist())
        )

    def _random_shares(
        self, side: Side, total: int, rng: Random, n_tries: int
    ) -> NDArray[np.int32]:
        """Some columns of `shares`, at random, without listing them all."""
        generator = np.random.default_rng(rng.getrandbits(64))
        cuts = np.sort(generator.integers(0, total + 1, (len(side) - 1, n_tries)), axis=0)
        momenta = np.diff(cuts, axis=0, prepend=0, append=total)
        return _existing(self.space, side, momenta.astype(np.int32))

    def nonzero_example(self) -> Change | None:
        """A change with an amplitude, if there is one.

        All changes of a total momentum up to 64 are tried. Above that, a few thousand are tried at
        each of 64 totals.
        """
        if not self.products:
            return None
        K, rng = self.space.K, Random(0)
        totals = [*range(1, min(K, _SMALL_TOTAL) + 1)]
        if K > _SMALL_TOTAL:
            totals += np.unique(np.linspace(_SMALL_TOTAL + 1, K, 64).astype(int)).tolist()

        def tried(side: Side, total: int) -> NDArray[np.int32]:
            if total <= _SMALL_TOTAL:
                return self._shares(side, total)
            return np.unique(self._random_shares(side, total, rng, n_tries=300), axis=1)

        for total in totals:
            removed, created = tried(self.removed, total), tried(self.created, total)
            values = self.amplitude(list(removed[:, :, None]), list(created[:, None, :]))
            for i, j in np.argwhere(values)[:1]:
                return Change(
                    particles(self.removed, removed[:, i].tolist()),
                    particles(self.created, created[:, j].tolist()),
                )
        return None


def vertices_of(
    products: Sequence[OperatorProduct],
    space: FockSpace,
    named: dict[tuple[Operator, ...], str] | None = None,
) -> list[Vertex]:
    """Group products that are in standard form. Each string of `named` gets a vertex too."""
    names = dict(named or {})
    groups: dict[tuple[Operator, ...], list[OperatorProduct]] = {}
    for term in products:
        if term.operators not in groups:
            names[term.operators] = term.name
        groups.setdefault(term.operators, []).append(term)
    return [Vertex(name, key, tuple(groups.get(key, ())), space) for key, name in names.items()]
