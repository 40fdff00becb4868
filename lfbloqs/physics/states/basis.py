"""Lists of momenta with a given total: counted, listed and sampled.

`ladder` is always the momenta of a species' modes in increasing order, one for each label.
"""

import math
from collections.abc import Iterator, Sequence
from random import Random

import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.states.fock import Mode


def triangular(n: int) -> int:
    """The least momentum that `n` distinct modes carry, without labels."""
    return n * (n + 1) // 2


def most_modes(momentum: int) -> int:
    """The most distinct modes of one species that share this momentum, without labels."""
    return (math.isqrt(8 * max(momentum, 0) + 1) - 1) // 2


def count_sets(ladder: Sequence[int], most: int, K: int) -> NDArray[np.float64]:
    """The number of sets of modes, by their size up to `most` and their momentum up to K."""
    counts = np.zeros((most + 1, K + 1))
    counts[0, 0] = 1
    for n in ladder:
        counts[1:, n:] += counts[:-1, :-n].copy()
    return counts


def count_multisets(ladder: Sequence[int], K: int) -> NDArray[np.float64]:
    """The number of ways to fill modes with bosons, by their momentum up to K."""
    counts = np.eye(1, K + 1)[0]
    for n in ladder:
        for start in range(n, K + 1, n):
            counts[start : start + n] += counts[start - n : start][: K + 1 - start]
    return counts


def lists_of(modes: Sequence[Mode], budget: int, *, exclusive: bool) -> Iterator[tuple[Mode, ...]]:
    """Every decreasing list of these increasing modes within a momentum, in increasing order."""
    yield ()
    for i, mode in enumerate(modes):
        if mode[0] > budget:
            break
        lower = modes[: i if exclusive else i + 1]
        for rest in lists_of(lower, budget - mode[0], exclusive=exclusive):
            yield (mode, *rest)


def random_momenta(
    rng: Random, total: int, step: int, *, exclusive: bool, crowded: bool
) -> list[int]:
    """Momenta `1, 1 + step, ...`: a few large ones, many small ones, or the most distinct ones.

    They sum to `total`, or to one less where odd momenta leave that over.
    """
    most = most_modes(total) if step == 1 else math.isqrt(total)
    count = most if crowded else rng.choice([1, most, rng.randint(1, most or 1)])
    parts = list(range(1 + step * (count - 1), 0, -step)) if total else []
    while spare := total - sum(parts):
        if not exclusive and (spare < step or rng.random() < 0.5):
            part = rng.choice([n for n in (1, *parts) if n <= spare])
            parts += [part] * rng.randint(1, spare // part)
        elif spare < step:
            break
        else:
            reach = rng.randint(1, min(count, spare // step))
            rise = step * rng.randint(1, spare // step // reach)
            parts[:reach] = [n + rise for n in parts[:reach]]
    return parts
