"""Shape the superpositions of a move to its amplitudes, so that little is left for the tests.

An even superposition of `m` terms has the norm `sqrt(m)` times the largest. One that follows their
sizes has only the root of the sum of their squares.

The transitions that share a source are numbered from the strongest down, and that number is their
*option*. Those that share a target and a partner are numbered likewise, by their *way back*. In a
split, the partner's momenta are also *ranked*, for each momentum of the source. The circuit spreads
the option and the rank, and unspreads the way back, each with an envelope that falls as the
amplitudes do.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.algorithms.block_encodings.particles.moves import Move
from lfbloqs.algorithms.block_encodings.particles.one_body import Profile
from lfbloqs.algorithms.block_encodings.particles.spread import Spread


class Weights(NamedTuple):
    """A move, as superpositions and what they leave to the inequality tests.

    Attributes:
        options, ways_back: Those of each transition.
        by_option: Its context is the source.
        by_way_back: It has no context.
        ranks: Those of a split.
        strengths: What is left of each transition's, at most one in size.
        norm: The move is this times the product of all those.
    """

    options: list[int]
    ways_back: list[int]
    by_option: Spread
    by_way_back: Spread
    ranks: "Ranks | None"
    strengths: list[complex]
    norm: float


class Ranks(NamedTuple):
    """How a split shares `n`. A context is the source's `n`, and above that a profile's number.

    Attributes:
        momenta: For each context, the partner's, by rank.
        amplitudes: What `spread` leaves of the profile there, at most one in size.
        scales: For each profile, the factor that was taken out of those.
    """

    spread: Spread
    momenta: list[list[int]]
    amplitudes: list[list[float]]
    scales: list[float]


def _falling(sizes: NDArray[np.float64]) -> list[int]:
    """The positions from the largest down. Those that tie but for rounding keep their order."""
    rounded = (sizes / (sizes.max() or 1)).round(9)
    return np.lexsort((sizes == 0, -rounded)).tolist()


def _ranks_of(profiles: list[Profile], n_bits: int) -> Ranks:
    # One row for each context. An empty one still spreads one rank, whose amplitude is zero.
    rows = [row for profile in profiles for row in np.pad(profile, (0, 2**n_bits - len(profile)))]
    momenta = [_falling(abs(row))[: max(1, int(np.count_nonzero(row)))] for row in rows]
    ranked = [row[order] for row, order in zip(rows, momenta)]
    spread = Spread.following([abs(values).tolist() for values in ranked])
    left = [values / spread.amplitudes(context) for context, values in enumerate(ranked)]
    largest = np.reshape([abs(values).max() for values in left], (len(profiles), -1))
    scales = largest.max(axis=1).tolist()
    amplitudes = [
        (values / scales[context >> n_bits]).tolist() for context, values in enumerate(left)
    ]
    return Ranks(spread, momenta, amplitudes, scales)


def _numbered(groups: Sequence[Hashable], sizes: NDArray[np.float64]) -> list[int]:
    """Each one's place in its group, from the largest down."""
    seen, places = Counter[Hashable](), [0] * len(sizes)
    for i in _falling(sizes):
        places[i] = seen[groups[i]]
        seen[groups[i]] += 1
    return places


def _with_way_back(
    sources: list[int],
    n_labels: int,
    strengths: NDArray[np.complex128],
    ways_back: list[int],
    by_way_back: Spread,
) -> Weights:
    """Once the one superposition is chosen, each source's options follow what it leaves."""
    strengths = strengths / by_way_back.amplitudes()[ways_back]
    options = _numbered(sources, np.abs(strengths))
    envelopes: list[list[float]] = [[] for _ in range(n_labels)]
    for i in _falling(np.abs(strengths)):
        envelopes[sources[i]].append(abs(strengths[i]))
    by_option = Spread.following(envelopes)
    strengths /= [by_option.amplitudes(source)[option] for source, option in zip(sources, options)]
    norm = float(abs(strengths).max())
    return Weights(options, ways_back, by_option, by_way_back, None, list(strengths / norm), norm)


def weights_of(move: Move, label_bits: int, n_bits: int) -> Weights:
    transitions, ranks = move.transitions, None
    strengths = np.array([transition.strength for transition in transitions], complex)
    if move.is_split:
        ranks = _ranks_of(move.profiles[0], n_bits)
        strengths *= [ranks.scales[transition.profiles[0]] for transition in transitions]
    ways_back = _numbered([(t.target, t.partner) for t in transitions], abs(strengths))
    largest = np.zeros(max(ways_back) + 1)
    np.maximum.at(largest, ways_back, abs(strengths))

    # How the two superpositions should share the fall of the sizes has no closed form. So we try
    # envelopes for the way back that follow none, half or all of it, and fall faster by a power.
    sources, places = [t.source for t in transitions], np.arange(1, len(largest) + 1)
    shapes = (largest**share / places**decay for share, decay in product((0, 0.5, 1), repeat=2))
    candidates = dict.fromkeys(Spread.following([shape.tolist()]) for shape in shapes)
    tried = [_with_way_back(sources, 2**label_bits, strengths, ways_back, c) for c in candidates]
    best = min(tried, key=lambda weights: float(f"{weights.norm:.9g}"))  # rounding breaks no tie
    return best._replace(ranks=ranks)
