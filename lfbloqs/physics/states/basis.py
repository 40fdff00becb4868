"""The states of a space, listed.

A state is one list of particles for each species. We go through the ways to share the particles and
the momentum among the species, and for each share take every list that has exactly that. So the
work is in proportion to the states found, however few a truncation or a charge leaves.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from operator import itemgetter
from typing import NamedTuple

from lfbloqs.physics.states.fields import Fields
from lfbloqs.physics.states.fock import (
    SPECIES,
    Checked,
    FockState,
    GridMode,
    Species,
    shortened_modes,
)

ModeList = tuple[GridMode, ...]
"""The particles of one species, decreasing."""


def triangular(n: int) -> int:
    """The least momentum that `n` distinct modes carry, without labels."""
    return n * (n + 1) // 2


def most_modes(momentum: int) -> int:
    """The most distinct modes of one species that share this momentum, without labels."""
    return (math.isqrt(8 * max(momentum, 0) + 1) - 1) // 2


class _Share(NamedTuple):
    """The number of particles in a list, and their total momentum."""

    size: int
    n: int
    kx: int
    ky: int


def _transverse_shares(
    space: Fields, size: int, n_others: int, kx: int, ky: int
) -> Iterator[tuple[int, int]]:
    """What some particles can take of a transverse momentum, if the others are to take the rest."""
    ranges = [
        range(max(-size * reach, k - n_others * reach), min(size * reach, k + n_others * reach) + 1)
        for k, reach in zip((kx, ky), space.transverse_reach)
    ]
    return product(ranges[0], ranges[1])


def _shares(
    space: Fields, sizes: Sequence[tuple[Species, int]], n: int, kx: int, ky: int
) -> Iterator[tuple[_Share, ...]]:
    """Each way for lists of these species and sizes to share a momentum."""
    if not sizes:
        yield ()
        return
    (species, size), *others = sizes
    n_others = sum(count for _, count in others)
    most = n - sum(space.least_for(*other) for other in others) if size else 0
    totals = range(space.least_for(species, size), most + 1, space.step(species))
    if not n_others:
        totals = range(n, n + 1) if n in totals else range(0)
    for total, (x, y) in product(totals, _transverse_shares(space, size, n_others, kx, ky)):
        for rest in _shares(space, others, n - total, kx - x, ky - y):
            yield (_Share(size, total, x, y), *rest)


def list_states(space: Fields, charge: int | None) -> tuple[FockState, ...]:
    """Sorted by fermions, then antifermions, then bosons."""

    @cache
    def lists(species: Species, share: _Share) -> list[ModeList]:
        """In increasing order."""
        if not share.size:
            return [()]
        n_rest, momenta = share.size - 1, space.momenta(species)
        # The first particle has at least the mean, and leaves enough for the rest.
        start = bisect_left(momenta, share.n / share.size)
        stop = bisect_right(momenta, share.n - space.least_for(species, n_rest))
        transverse = _transverse_shares(space, 1, n_rest, share.kx, share.ky)
        cut = bisect_right if species == "boson" else bisect_left  # only bosons repeat a mode
        found: list[ModeList] = []
        for n, (kx, ky) in product(momenta[start:stop], transverse):
            rests = lists(species, _Share(n_rest, share.n - n, share.kx - kx, share.ky - ky))
            for label in space.labels(species):
                first = (n, kx, ky, label)
                n_below = cut(rests, first, key=itemgetter(0)) if n_rest else 1
                found += [(first, *rest) for rest in rests[:n_below]]
        return found

    @cache
    def as_kept(modes: ModeList) -> Checked:
        return Checked(modes if space.is_transverse else shortened_modes(modes))

    states: list[tuple[ModeList, ...]] = []
    for sizes in space.list_sizes(charge):
        for shares in _shares(space, list(zip(SPECIES, sizes)), space.K, 0, 0):
            states += product(*map(lists, SPECIES, shares))
    basis = tuple(FockState(*map(as_kept, state)) for state in sorted(states))
    lists.cache_clear()  # it refers to itself, and so would outlive this call
    return basis
