"""Parton distributions measured through the gates of the oracles."""

import numpy as np
from numpy.typing import NDArray

from lfbloqs.checks import instance, integer
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.oracles.measurement.partons import CutoffOracle, OccupationOracle
from lfbloqs.physics.matrices.distributions import Distribution, nothing_kept
from lfbloqs.physics.matrices.spectrum import Eigenstate
from lfbloqs.physics.states.fock import SPECIES, Species
from lfbloqs.physics.theory import Theory
from lfbloqs.simulation.simulate import simulate


def check_measurable(model: Theory) -> None:
    if model.space.is_transverse:
        raise ValueError(
            f"{model.name} has transverse momenta, and the oracles that measure a distribution are "
            "for 1+1 dimensions. Use lfbloqs.distribution, or leave out --shots"
        )


def measure_distribution(
    state: Eigenstate,
    scale_squared: float | None = None,
    *,
    shots: int | None = None,
    seed: int = 0,
    precision: int = 32,
) -> Distribution:
    """Do on the gates what an experiment would: sample basis states, cut, and count partons.

    Args:
        state: The eigenstate.
        scale_squared: The probing scale for `CutoffOracle`, or None for no cut.
        shots: How many basis states to sample. The result then has `errors`, the standard errors
            of its means; a momentum never seen has none. None uses the exact weights.
        seed: That of the samples.
        precision: That of `CutoffOracle`.
    """
    model = instance("state", state, Eigenstate).model
    check_measurable(model)
    weights = state.amplitudes**2
    if shots is not None:
        rng = np.random.default_rng(integer("seed", seed, 0))
        weights = rng.multinomial(integer("shots", shots, 2, 2**62), weights / weights.sum())
    encode = CompactEncoding(model).encode
    codes = [encode(fock) for fock, weight in zip(state.basis, weights) if weight]
    weights = kept = weights[weights > 0]
    if scale_squared is not None:
        cutoff = CutoffOracle(model, scale_squared, precision)
        kept = weights * simulate(cutoff, state=codes)["keep"]
    if not kept.any():
        raise nothing_kept(scale_squared)

    def mean_and_error(
        species: Species, label: int | None = None
    ) -> tuple[NDArray[np.float64], ...]:
        oracle, momenta = OccupationOracle(model, None, species, label=label), range(1, model.K + 1)
        counts = np.array([simulate(oracle, state=codes, momentum=n)["count"] for n in momenta])
        mean = np.average(counts, axis=1, weights=kept)
        variance = np.average((counts - mean[:, None]) ** 2, axis=1, weights=kept)
        return mean, np.sqrt(variance / max(1, kept.sum() - 1))

    means, errors = zip(*map(mean_and_error, SPECIES))
    by_label = {
        (species, label): mean if len(labels) == 1 else mean_and_error(species, label)[0]
        for species, mean, labels in zip(SPECIES, means, map(model.space.labels, SPECIES))
        for label in labels
    }
    return Distribution(
        *means,
        kept=float(kept.sum() / weights.sum()),
        errors=dict(zip(SPECIES, errors)) if shots else None,
        by_label=by_label,
        space=model.space,
    )
