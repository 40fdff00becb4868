"""Parton distributions, and the cutoff at a probing scale."""

import math
from collections.abc import Iterable
from itertools import product

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.checks import instance, integer, optional, real
from lfbloqs.physics.matrices.matrix import occupations
from lfbloqs.physics.matrices.spectrum import Eigenstate
from lfbloqs.physics.states.fock import CHARGE, SPECIES, FockState, Kind, Species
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

    It is summed over any transverse momenta.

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
    def by_species(self) -> dict[Species, NDArray[np.float64]]:
        return {species: getattr(self, species) for species in SPECIES}


def free_mass_squared(model: Theory, state: FockState) -> float:
    """`K * sum(w * m**2 / n)` with the bare masses: what the probing scale cuts on.

    With transverse momenta it includes their kinetic energy.
    """
    return instance("model", model, Theory).free_mass_squared(state)


class _HeaviestStates:
    """The largest `sum(m**2 / n)`, by the number of particles, their charge and their momentum.

    Without a truncation their number is not followed. The longer floats make the sums round as
    those of `free_mass_squared` do.
    """

    def __init__(self, space: FockSpace) -> None:
        self.follows_number = space.max_particles is not None
        self.charges = range(-space.most_of("antifermion"), space.most_of("fermion") + 1)
        n_numbers = space.most_particles + 1 if self.follows_number else 1
        self.table = np.full((n_numbers, len(self.charges), space.K + 1), -np.inf, np.longdouble)
        self.table[0, self.charges.index(0), 0] = 0

    def _before_and_after(
        self, species: Species, copies: int
    ) -> tuple[NDArray[np.longdouble], ...]:
        """Views that line up each number and charge with what these particles make of it."""
        before = after = self.table
        if self.follows_number:
            before, after = before[:-copies], after[copies:]
        if CHARGE[species] > 0:
            before, after = before[:, :-1], after[:, 1:]
        elif CHARGE[species] < 0:
            before, after = before[:, 1:], after[:, :-1]
        return before, after

    def allow(self, species: Species, n: int, mass_squared: float, copies: int = 1) -> None:
        """Let each state also have so many more particles of momentum `n`."""
        before, after = self._before_and_after(species, copies)
        after = after[..., copies * n :]
        np.maximum(after, before[..., : -copies * n] + copies * (mass_squared / n), out=after)

    def by_charge(self, last: Iterable[tuple[Species, range, float]]) -> dict[int, float]:
        """At the whole momentum, where one `last` particle may bring any of its momenta."""
        K = self.table.shape[-1] - 1
        for species, momenta, mass_squared in last:
            if momenta:  # this reads only lower momenta, and so no state gets two of them
                before, after = self._before_and_after(species, 1)
                n = np.array(momenta)
                completed = (before[..., K - n] + mass_squared / n).max(axis=-1)
                np.maximum(after[..., K], completed, out=after[..., K])
        return dict(zip(self.charges, self.table[..., K].max(axis=0).astype(float).tolist()))


def _largest_free_energies(model: Theory) -> dict[int, float]:
    """By the fermions less the antifermions, in 1+1 dimensions.

    `1 / n` is convex, so a heaviest state has its particles in the lowest modes but for one, which
    takes the rest of the momentum. Where steps are of two, another may have to move up by one.
    """
    space, masses = model.space, model.masses_squared
    states, last = _HeaviestStates(space), []
    for species, label in space.kinds:
        momenta, mass_squared = space.momenta(species), masses[species, label]
        is_boson = species == "boson"
        n_low = 2 if is_boson else space.most_of(species) + 1
        # Any number of bosons is a sum of distinct powers of two.
        n_powers = space.most_of(species).bit_length() if is_boson else 1
        for n, power in product(momenta[:n_low], range(n_powers)):
            states.allow(species, n, mass_squared, copies=2**power)
        last.append((species, momenta[n_low:], mass_squared))
    return states.by_charge(last)


def largest_scale_squared(model: Theory, charge: int | None = None) -> float:
    """The smallest probing scale, squared, that keeps every state of a sector.

    With transverse momenta it is read from the basis, so that must fit in memory.

    >>> from lfbloqs import Yukawa
    >>> round(largest_scale_squared(Yukawa(K=14), charge=0) ** 0.5, 1)
    93.8
    """
    space = instance("model", model, Theory).space
    charge = optional(integer)("charge", charge, None)
    if space.is_transverse:
        squares = list(map(model.free_mass_squared, space.basis(charge)))
    else:
        squares = [
            space.K * energy
            for net_fermions, energy in _largest_free_energies(model).items()
            if charge in (None, space.conserved(net_fermions)) and energy > -math.inf
        ]
    if not squares:
        raise ValueError(f"no state at K={space.K} has charge {charge}")
    return max(squares)


def nothing_kept(scale_squared: float | None) -> ValueError:
    return ValueError(f"nothing of the state survives the cut at scale_squared={scale_squared}")


def distribution(state: Eigenstate, scale_squared: float | None = None) -> Distribution:
    """The parton distributions of an eigenstate, at a probing scale or without a cut.

    The cut drops each basis state whose free mass squared exceeds `scale_squared`. What is left is
    normalised again, as discarding those measurements would do, so both sum rules still hold.
    """
    model = instance("state", state, Eigenstate).model
    present, whole_basis = np.flatnonzero(state.amplitudes), model.space.basis(state.charge)
    basis, weights = [whole_basis[i] for i in present], abs(state.amplitudes[present]) ** 2
    if scale_squared is not None:
        limit = real("scale_squared", scale_squared, 0) * (1 + BOUNDARY_SLACK)
        weights = weights * [model.free_mass_squared(fock) <= limit for fock in basis]
    if not weights.any():
        raise nothing_kept(scale_squared)
    shares = weights / weights.sum()
    means = {kind: table @ shares for kind, table in occupations(basis, model.space).items()}
    totals = [
        sum((means[species, label] for label in model.space.labels(species)), np.zeros(model.K))
        for species in SPECIES
    ]
    return Distribution(*totals, kept=float(weights.sum()), by_label=means, space=model.space)
