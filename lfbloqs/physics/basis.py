"""The Fock states of total momentum K: counted, listed and sampled."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from random import Random

import numpy as np

from lfbloqs.checks import fits_in_memory, integer
from lfbloqs.physics.fock import FockState

_LARGEST_COUNTED_K = 4096


def triangular(n: int) -> int:
    """The least momentum that `n` distinct modes carry."""
    return n * (n + 1) // 2


def most_modes(momentum: int) -> int:
    """The most distinct modes of one species that share this momentum."""
    return (math.isqrt(8 * max(momentum, 0) + 1) - 1) // 2


def largest_momentum(total: int, slot: int) -> int:
    """The most that the slot (from 0) of a decreasing list holds, given the list's momentum."""
    return max(0, (total - triangular(slot)) // (slot + 1))


@lru_cache(maxsize=256)
def dimension(K: int, charge: int | None = None) -> int:
    """The number of states, counted without listing them. Beyond 2**53 it is rounded."""
    if K > _LARGEST_COUNTED_K:
        raise ValueError(f"the basis at K={K} is too large to count: it has over 1e90 states")

    # at_most[n][s] counts the partitions of s into at most n parts. It also counts the sets of n
    # distinct momenta that sum to s more than the least they can.
    at_most = [np.eye(1, K + 1)[0]]
    for part in range(1, K + 1):
        series = at_most[-1].copy()
        for start in range(part, K + 1, part):
            series[start : start + part] += series[start - part : start][: K + 1 - start]
        at_most.append(series)
    with_bosons = [np.convolve(series, at_most[K]) for series in at_most[: most_modes(K) + 1]]
    total = 0.0
    for n_fermions, n_antifermions in fermion_numbers(K, charge):
        spare = K - triangular(n_fermions) - triangular(n_antifermions)
        total += at_most[n_fermions][: spare + 1] @ with_bosons[n_antifermions][spare::-1]
    return round(total)


def fermion_numbers(K: int, charge: int | None) -> Iterator[tuple[int, int]]:
    for n_fermions in range(most_modes(K) + 1):
        for n_antifermions in range(most_modes(K - triangular(n_fermions)) + 1):
            if charge in (None, n_fermions - n_antifermions):
                yield n_fermions, n_antifermions


def _partitions(total: int, largest: int) -> Iterator[tuple[int, ...]]:
    if total == 0:
        yield ()
    for first in range(1, min(total, largest) + 1):
        yield from ((first, *rest) for rest in _partitions(total - first, first))


def _distinct(count: int, budget: int, largest: int) -> Iterator[tuple[int, ...]]:
    """Decreasing tuples of `count` distinct momenta that sum to at most `budget`."""
    if count == 0:
        yield ()
        return
    for first in range(count, min(largest, budget - triangular(count - 1)) + 1):
        yield from ((first, *rest) for rest in _distinct(count - 1, budget - first, first - 1))


def check_basis_fits(K: int, charge: int | None, what: str, bytes_per_state: float) -> None:
    if charge is not None:
        integer("charge", charge, None)
    n_states = dimension(K, charge)
    fits_in_memory(
        f"The {what} at K={K} ({n_states:,.10g} states)",
        n_states * bytes_per_state,
        "Lower K. Costs, sampled verification and model.row need no basis.",
    )


@lru_cache(maxsize=16, typed=True)
def basis(K: int, charge: int | None = None) -> tuple[FockState, ...]:
    """The states, sorted by fermions, then antifermions, then bosons."""
    check_basis_fits(K, charge, "basis", 600)
    bosons_of = lru_cache(maxsize=None)(lambda total: list(_partitions(total, total)))
    found = [
        (fermions, antifermions, bosons)
        for n_fermions, n_antifermions in fermion_numbers(K, charge)
        for fermions in _distinct(n_fermions, K - triangular(n_antifermions), K)
        for antifermions in _distinct(n_antifermions, K - sum(fermions), K)
        for bosons in bosons_of(K - sum(fermions) - sum(antifermions))
    ]
    return tuple(FockState(*momenta) for momenta in sorted(found))


def _random_momenta(rng: Random, total: int, *, exclusive: bool) -> list[int]:
    """A partition: of a few large parts, of many small ones, or of the most distinct ones."""
    count = rng.choice([1, most_modes(total), rng.randint(1, most_modes(total) or 1)])
    parts = list(range(count, 0, -1)) if total else []
    while spare := total - sum(parts):
        if not exclusive and rng.random() < 0.5:
            part = rng.choice([n for n in (1, *parts) if n <= spare])
            parts += [part] * rng.randint(1, spare // part)
        else:
            reach = rng.randint(1, min(count, spare))
            rise = rng.randint(1, spare // reach)
            parts[:reach] = [n + rise for n in parts[:reach]]
    return parts


def random_state(K: int, rng: Random) -> FockState:
    """A state drawn to reach every slot and every width of an encoding; it is not uniform."""
    low, high = sorted(rng.choice([0, K, *[rng.randint(0, K)] * 3]) for _ in range(2))
    return FockState(
        _random_momenta(rng, low, exclusive=True),
        _random_momenta(rng, high - low, exclusive=True),
        _random_momenta(rng, K - high, exclusive=False),
    )


@lru_cache(maxsize=16)
def edge_states(K: int) -> Sequence[FockState]:
    """The states that fill one slot, one occupancy or one whole list to its limit."""
    found = [FockState(bosons=[1] * K)]
    for count in range(1, most_modes(K) + 1):
        last = largest_momentum(K, count - 1)
        crowded = [last + i for i in range(count)]
        crowded[-1] += K - sum(crowded)
        found += [FockState(crowded), FockState((), crowded), FockState(bosons=crowded)]
        found.append(FockState(bosons=[*range(2, count + 1), *[1] * (K + 1 - triangular(count))]))
    return list(dict.fromkeys(found))
