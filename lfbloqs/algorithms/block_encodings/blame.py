"""Tell the user which term is to blame, where `alpha` is far above the norm of `H`."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from random import Random

from lfbloqs.physics.theory import Theory

_LEAST_RATIO = 300
"""No smaller ratio of `alpha` to the estimate is reported, however small K is."""
_N_STATES = 8
"""Edge states, and as many at random."""
_N_CHANGES = 8
"""For each state. More would sharpen an estimate that need only be right within a few times."""


def shares_of(total: float, weights: Iterable[tuple[str, float]]) -> dict[str, float]:
    """A total, divided among names in proportion to their weights. The largest comes first."""
    by_name: dict[str, float] = defaultdict(float)
    for name, weight in weights:
        by_name[name.removesuffix(", reversed")] += weight
    scale = total / (math.fsum(by_name.values()) or 1)
    largest_first = sorted(by_name.items(), key=lambda entry: -entry[1])
    return {name: float(scale * weight) for name, weight in largest_first if weight}


def _entries(model: Theory) -> Iterator[float]:
    """Some that are likely to be large, the quickest first. None exceeds the norm."""
    space, rng = model.space, Random(0)
    by_number = sorted(space.edge_states(), key=lambda state: state.n_particles)
    spread = by_number[:: math.ceil(len(by_number) / _N_STATES)]
    states = [*spread, by_number[-1], *(space.random_state(rng) for _ in range(_N_STATES))]
    for state in states:
        yield model.entry(state, state)
    for state in states * _N_CHANGES:
        change = model.random_change(state, rng)
        if change and (other := change.apply(state)) and other in space:
            yield model.entry(other, state)


def warn_if_far_above_the_norm(model: Theory, alpha: float, shares: Mapping[str, float]) -> None:
    """The norm is estimated by the largest of some entries. `shares` has the largest first.

    PREPARE draws modes, most of which are empty, so even a close bound can exceed the entries by
    the number of pairs of modes. No spelling cures that, and only a larger ratio counts as far.
    """
    if not shares:
        return
    n_modes = sum(len(model.space.momenta(species)) for species, _ in model.space.kinds)
    near_enough, largest = alpha / max(_LEAST_RATIO, n_modes**2), 0.0
    for entry in _entries(model):
        largest = max(largest, abs(entry))
        if largest >= near_enough:
            return
    name, share = next(iter(shares.items()))
    warnings.warn(
        f"{model.name} at K={model.K}: alpha is {alpha:.3g}, far above {largest:.3g}, which is an "
        f"estimate of the norm of H from its entries. {share / alpha:.0%} of alpha comes from "
        f"{name!r}. Its coefficient is bounded factor by factor, which is loose where the factors "
        "are not largest at the same momenta",
        stacklevel=2,
    )
