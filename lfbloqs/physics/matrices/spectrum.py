"""Masses and eigenstates."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from lfbloqs.checks import fits_in_memory, instance, integer, real
from lfbloqs.physics.matrices.matrix import blocks_of
from lfbloqs.physics.matrices.sectors import Parity, parity_of, sector
from lfbloqs.physics.states.fock import FockState
from lfbloqs.physics.theory import Theory

_LARGEST_DENSE = 600


@attrs.frozen(eq=False)
class Eigenstate:
    """An eigenstate of the mass-squared operator `K * H`.

    Attributes:
        model: The Hamiltonian.
        charge: The sector.
        mass_squared: The eigenvalue. It can be negative at strong coupling.
        amplitudes: The normalised wave function on `model.basis(charge)`.
    """

    model: Theory
    charge: int
    mass_squared: float
    amplitudes: NDArray[np.float64] = attrs.field(repr=False)

    @property
    def mass(self) -> float | None:
        """The mass, or None if its square is negative."""
        return math.sqrt(self.mass_squared) if self.mass_squared >= 0 else None

    @property
    def basis(self) -> list[FockState]:
        return self.model.basis(self.charge)

    def components(self, count: int = 3) -> dict[FockState, float]:
        """The largest amplitudes."""
        basis, order = self.basis, np.argsort(-abs(self.amplitudes), kind="stable")
        return {basis[i]: float(self.amplitudes[i]) for i in order[:count]}

    def __str__(self) -> str:
        mass = "negative" if self.mass is None else f"M = {self.mass:.6g}"
        terms = " ".join(f"{a:+.3f} {state}" for state, a in self.components().items())
        return f"M^2 = {self.mass_squared:.6g} ({mass}), charge {self.charge}: {terms} ..."

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _lanczos(matrix: sparse.csr_array, count: int, target: float | None) -> tuple[Any, Any]:
    size = matrix.shape[0]
    start = np.random.default_rng(0).normal(size=size)
    if target is None:
        n_vectors = min(size, 2 * count + 80)
        return eigsh(matrix, count + 3, which="SA", v0=start, ncv=n_vectors, maxiter=size // 20)
    fits_in_memory(
        f"Factorising {size:,} states", 8 * size**2, "Ask for the lowest states instead."
    )
    # The shift avoids a target that is exactly an eigenvalue, which would make the factor singular.
    shift = target + 1e-7 * (1 + target)
    return eigsh(matrix.tocsc(), 2 * count + 2, sigma=shift, which="BE", v0=start, maxiter=100)


def _eigenpairs(matrix: sparse.csr_array, count: int, target: float | None) -> tuple[Any, Any]:
    """At least the lowest `count`, or that many on each side of a target."""
    size = matrix.shape[0]
    way_round = "Ask for fewer states."
    if size > max(_LARGEST_DENSE, 8 * count):
        try:
            return _lanczos(matrix, count, target)
        except ArpackNoConvergence:
            way_round = "The levels are too close for the sparse solver; lower K."
    fits_in_memory(f"A dense solution of {size:,} states", 32 * size**2, way_round)
    lowest = (0, min(count, size) - 1) if target is None else None
    return linalg.eigh(matrix.toarray(), subset_by_index=lowest)


class _Level(NamedTuple):
    value: float
    positions: Any
    vector: Any


def _levels(matrix: sparse.csr_array, count: int, target: float | None) -> Iterator[_Level]:
    """The `_eigenpairs` of each block. On the whole, Lanczos would miss degenerate levels."""
    diagonal = matrix.diagonal().tolist()
    for positions in blocks_of(matrix):
        if len(positions) == 1:
            yield _Level(diagonal[positions[0]], positions, np.ones(1))
        else:
            block = matrix if len(positions) == len(diagonal) else matrix[positions][:, positions]
            values, vectors = _eigenpairs(block, count, target)
            yield from (_Level(float(v), positions, vector) for v, vector in zip(values, vectors.T))


def spectrum(
    model: Theory,
    charge: int = 0,
    count: int = 5,
    *,
    near: float | None = None,
    parity: Parity | None = None,
) -> list[Eigenstate]:
    """Eigenstates of one charge, in order of mass: the lowest, or those nearest a mass.

    Where the theory has colour, they are the singlets alone.

    Args:
        model: The Hamiltonian.
        charge: The number of fermions less that of antifermions.
        count: How many states; fewer come back if the sector is smaller.
        near: A mass, not its square.
        parity: `"even"` or `"odd"` keeps that number of bosons, if the theory conserves it.

    >>> from lfbloqs import Yukawa
    >>> [round(state.mass_squared, 4) for state in spectrum(Yukawa(K=6), charge=1, count=2)]
    [1.144, 10.9003]
    """
    K, count = instance("model", model, Theory).K, integer("count", count)
    if near is not None and real("near", near, 0) > 1e100:
        raise ValueError(f"near must be at most 1e100, got {near!r}")
    matrix, physical = sector(model, charge, parity)

    def distance(level: _Level) -> float:
        value = level.value
        return value if near is None else abs(math.copysign(math.sqrt(abs(value)), value) - near)

    levels = _levels(K * matrix, count, None if near is None else near**2)
    states = []
    for level in sorted(sorted(levels, key=distance)[:count], key=lambda level: level.value):
        vector = physical[:, level.positions] @ level.vector
        vector *= np.sign(max(vector, key=abs))
        states.append(Eigenstate(model, charge, level.value, vector))
    return states


def ramp_gap(model: Theory, state: FockState, n_points: int = 21) -> float:
    """The smallest gap of `H` around a level, as the interactions rise from zero to the model's.

    The level is the one that `state` has without them, followed by its place in the spectrum of
    its charge, and of its parity if no term can change that. The gap is taken at `n_points` even
    steps of `model.with_interactions_scaled`, so it can miss a narrow crossing.
    """
    charge = instance("model", model, Theory).space.check(state).charge
    keeps_parity = not any((a + b).count("boson") % 2 for a, b in model.patterns)
    parity = parity_of(state) if keeps_parity else None
    free = model.with_interactions_scaled(0)
    energy = free.entry(state, state)
    level = int(sum(sector(free, charge, parity).matrix.diagonal() < energy - 1e-12 * abs(energy)))
    gaps = [math.inf]
    for fraction in np.linspace(0, 1, integer("n_points", n_points, 2)):
        states = spectrum(
            model.with_interactions_scaled(fraction), charge, level + 2, parity=parity
        )
        gaps += np.diff([s.mass_squared / model.K for s in states[max(0, level - 1) :]]).tolist()
    return min(gaps)
