"""Parton distributions, and the cutoff at a probing scale."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.checks import instance, integer, real
from lfbloqs.physics.matrices.matrix import occupations
from lfbloqs.physics.matrices.spectrum import Eigenstate
from lfbloqs.physics.states.fock import CHARGE, FERMIONIC, SPECIES, FockState, Kind, particles_of
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.physics.theory import Theory
from lfbloqs.pickles import opens_older_pickles

BOUNDARY_SLACK = 2.0**-46
"""The relative excess over a scale that still counts as on it, as both sides are rounded floats."""


def cutoff_band(scale_squared: float, precision: int) -> float:
    return 2.0**-precision + BOUNDARY_SLACK * scale_squared


@opens_older_pickles
@attrs.frozen(eq=False)
class Distribution:
    """The mean number of partons at each momentum `n = 1..K`, that is at `x = n / K`.

    Attributes:
        fermion, antifermion, boson: The distributions of the state, normalised after any cut.
        kept: The probability that survives the cut. Multiply by it for the unnormalised ones.
        errors: If the distributions were sampled, their standard errors, by species.
        by_label: The distribution of each `(species, label)` that the theory has, if it is known.
        space: That of the theory, if it is known. It says which species and momenta exist.
    """

    fermion: NDArray[np.float64]
    antifermion: NDArray[np.float64]
    boson: NDArray[np.float64]
    kept: float = attrs.field(default=1.0, kw_only=True)
    errors: dict[str, NDArray[np.float64]] | None = attrs.field(default=None, kw_only=True)
    by_label: dict[Kind, NDArray[np.float64]] | None = attrs.field(
        default=None, kw_only=True, repr=False
    )
    space: FockSpace | None = attrs.field(default=None, kw_only=True, repr=False)

    @property
    def x(self) -> NDArray[np.float64]:
        return np.arange(1, len(self.boson) + 1) / len(self.boson)

    @property
    def by_species(self) -> dict[str, NDArray[np.float64]]:
        return {species: getattr(self, species) for species in SPECIES}


def free_mass_squared(model: Theory, state: FockState) -> float:
    """`K * sum(w * m**2 / n)` with the bare masses: what the probing scale cuts on."""
    particles = particles_of(instance("model", model, Theory).space.check(state))
    return model.K * math.fsum(model.masses_squared[s, label] / n for s, (n, label) in particles)


def largest_scale_squared(model: Theory, charge: int | None = None) -> float:
    """The smallest probing scale, squared, that keeps every state of a sector.

    >>> from lfbloqs import Yukawa
    >>> round(largest_scale_squared(Yukawa(K=14), charge=0) ** 0.5, 1)
    93.8
    """
    K, space = instance("model", model, Theory).K, model.space
    masses = model.masses_squared
    # The most that fermions and antifermions add, by their charge and their momentum. The longer
    # floats make the sums round as those of `free_mass_squared` do.
    lowest = -space.most_modes("antifermion")
    best = np.full((space.most_modes("fermion") + 1 - lowest, K + 1), -np.inf, np.longdouble)
    best[-lowest, 0] = 0
    for species in FERMIONIC:
        way = CHARGE[species]
        for n, label in space.modes(species):
            # Small momenta weigh most, so what is left over is best given to bosons of momentum 1.
            if space.bosons and n * n > 4 * K:
                break
            grown = best[::way][:-1, :-n] + masses[species, label] / n
            np.maximum(best[::way][1:, n:], grown, out=best[::way][1:, n:])
    if space.bosons:
        heaviest = max(masses["boson", label] for label in space.bosons)
        best += heaviest * np.arange(K, -1, -1, dtype=np.longdouble)
    by_charge = dict(enumerate(best.max(axis=1) if space.bosons else best[:, K], lowest))
    if charge is not None:
        by_charge = {charge: by_charge.get(integer("charge", charge, None), -np.inf)}
    if (largest := max(by_charge.values())) < 0:
        raise ValueError(f"no state at K={K} has charge {charge}")
    return K * float(largest)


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
    shares = weights / weights.sum()
    means = {kind: table @ shares for kind, table in occupations(basis, model.space).items()}
    totals = [
        sum((means[species, label] for label in model.space.labels(species)), np.zeros(model.K))
        for species in SPECIES
    ]
    return Distribution(*totals, kept=float(weights.sum()), by_label=means, space=model.space)
