"""Parton distributions, and the cutoff at a probing scale."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.checks import instance, integer, real
from lfbloqs.physics.basis import fermion_numbers, triangular
from lfbloqs.physics.fock import SPECIES, FockState, check_momentum
from lfbloqs.physics.matrix import occupations
from lfbloqs.physics.spectrum import Eigenstate
from lfbloqs.physics.yukawa import Yukawa

BOUNDARY_SLACK = 2.0**-46
"""The relative excess over a scale that still counts as on it, as both sides are rounded floats."""


def cutoff_band(scale_squared: float, precision: int) -> float:
    return 2.0**-precision + BOUNDARY_SLACK * scale_squared


@attrs.frozen(eq=False)
class Distribution:
    """The mean number of partons at each momentum `n = 1..K`, that is at `x = n / K`.

    Attributes:
        fermion, antifermion, boson: The distributions of the state, normalised after any cut.
        kept: The probability that survives the cut. Multiply by it for the unnormalised ones.
        errors: If the distributions were sampled, their standard errors, by species.
    """

    fermion: NDArray[np.float64]
    antifermion: NDArray[np.float64]
    boson: NDArray[np.float64]
    kept: float = attrs.field(default=1.0, kw_only=True)
    errors: dict[str, NDArray[np.float64]] | None = attrs.field(default=None, kw_only=True)

    @property
    def x(self) -> NDArray[np.float64]:
        return np.arange(1, len(self.boson) + 1) / len(self.boson)

    @property
    def by_species(self) -> dict[str, NDArray[np.float64]]:
        return {species: getattr(self, species) for species in SPECIES}


def free_mass_squared(model: Yukawa, state: FockState) -> float:
    """`K * sum(w * m**2 / n)` with the bare masses: what the probing scale cuts on."""
    check_momentum(state, instance("model", model, Yukawa).K)
    terms = (model.mass(s) ** 2 / n for s, momenta in state.by_species.items() for n in momenta)
    return model.K * math.fsum(terms)


def largest_scale_squared(model: Yukawa, charge: int | None = None) -> float:
    """The smallest probing scale, squared, that keeps every state of a sector.

    >>> round(largest_scale_squared(Yukawa(K=14), charge=0) ** 0.5, 1)
    93.8
    """
    K, largest = instance("model", model, Yukawa).K, []
    for n_fermions, n_antifermions in fermion_numbers(
        K, charge if charge is None else integer("charge", charge, None)
    ):
        # Small momenta weigh most. What is left over goes to bosons of momentum 1; there is no
        # gain in giving it to a fermion.
        spare = K - triangular(n_fermions) - triangular(n_antifermions)
        state = FockState(range(1, n_fermions + 1), range(1, n_antifermions + 1), [1] * spare)
        largest.append(free_mass_squared(model, state))
    if not largest:
        raise ValueError(f"no state at K={K} has charge {charge}")
    return max(largest)


def nothing_kept(scale_squared: float | None) -> ValueError:
    return ValueError(f"nothing of the state survives the cut at scale_squared={scale_squared}")


def distribution(state: Eigenstate, scale_squared: float | None = None) -> Distribution:
    """The parton distributions of an eigenstate, at a probing scale or without a cut.

    The cut drops each basis state whose free mass squared exceeds `scale_squared`. What is left is
    normalised again, as discarding those measurements would do, so both sum rules still hold.
    """
    model, basis = instance("state", state, Eigenstate).model, state.basis
    weights = state.amplitudes**2
    if scale_squared is not None:
        limit = real("scale_squared", scale_squared, 0) * (1 + BOUNDARY_SLACK)
        weights = weights * [free_mass_squared(model, fock) <= limit for fock in basis]
    if not weights.any():
        raise nothing_kept(scale_squared)
    means = occupations(basis, model.K) @ weights / weights.sum()
    return Distribution(*means, kept=float(weights.sum()))
