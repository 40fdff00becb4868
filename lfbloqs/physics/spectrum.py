"""Masses and eigenstates, and the bare masses that give chosen physical ones."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from lfbloqs.checks import fits_in_memory, instance, integer, real
from lfbloqs.physics.fock import FockState, check_momentum
from lfbloqs.physics.yukawa import Yukawa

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

    model: Yukawa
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
    size, diagonal = matrix.shape[0], matrix.diagonal()
    if matrix.nnz == np.count_nonzero(diagonal):  # free: Lanczos would miss the degenerate levels
        return diagonal, sparse.eye_array(size, format="csc")
    way_round = "Ask for fewer states."
    if size > max(_LARGEST_DENSE, 8 * count):
        try:
            return _lanczos(matrix, count, target)
        except ArpackNoConvergence:
            way_round = "The levels are too close for the sparse solver; lower K."
    fits_in_memory(f"A dense solution of {size:,} states", 32 * size**2, way_round)
    lowest = (0, min(count, size) - 1) if target is None else None
    return linalg.eigh(matrix.toarray(), subset_by_index=lowest)


def spectrum(
    model: Yukawa, charge: int = 0, count: int = 5, *, near: float | None = None
) -> list[Eigenstate]:
    """Eigenstates of one charge, in order of mass: the lowest, or those nearest a mass.

    Args:
        model: The Hamiltonian.
        charge: The sector.
        count: How many states; fewer come back if the sector is smaller.
        near: A mass, not its square.

    >>> [round(state.mass_squared, 4) for state in spectrum(Yukawa(K=6), charge=1, count=2)]
    [1.144, 10.9003]
    """
    K, count = instance("model", model, Yukawa).K, integer("count", count)
    if not model.dimension(integer("charge", charge, None)):
        raise ValueError(f"no state at K={K} has charge {charge}")
    if near is not None and real("near", near, 0) > 1e100:
        raise ValueError(f"near must be at most 1e100, got {near!r}")
    target = None if near is None else near**2
    values, vectors = _eigenpairs(K * model.matrix(charge), count, target)
    distances = values if near is None else abs(np.sign(values) * np.sqrt(abs(values)) - near)
    states = []
    for i in sorted(np.argsort(distances, kind="stable")[:count], key=lambda i: values[i]):
        vector = sparse.coo_array(vectors[:, [i]]).toarray().ravel()
        states.append(
            Eigenstate(model, charge, float(values[i]), vector * np.sign(max(vector, key=abs)))
        )
    return states


def renormalize(model: Yukawa, *, boson_mass: float, fermion_mass: float) -> Yukawa:
    """The model with bare masses that make its lightest states as heavy as these physical ones.

    The boson is the lightest state of charge 0, and the fermion that of charge 1. The masses that
    `model` has are ignored.

    Raises:
        ValueError: The search found no real bare masses that do it.

    >>> bare = renormalize(Yukawa(K=6), boson_mass=1, fermion_mass=6.7)
    >>> round(bare.boson_mass, 5), round(bare.fermion_mass, 5)
    (1.42388, 6.8532)
    """
    physical = np.array([real("boson_mass", boson_mass, 0), real("fermion_mass", fermion_mass, 0)])
    scale = max(1.0, *physical**2)

    def with_squares(bare: Any) -> Yukawa:
        return attrs.evolve(model, boson_mass=math.sqrt(bare[0]), fermion_mass=math.sqrt(bare[1]))

    def lightest(bare: Any) -> list[Eigenstate]:
        return [spectrum(with_squares(bare), charge, 1)[0] for charge in (0, 1)]

    def misfit(bare: Any) -> Any:
        return ([state.mass_squared for state in lightest(bare)] - physical**2) / scale

    massless = with_squares([0, 0])
    inertias = [model.K * massless.one_body_energies(s)[-1] for s in ("boson", "fermion")]
    start = np.maximum(physical**2 - inertias, 1e-3 * scale)
    fits = []
    for stretch in ([1, 1], [1, 3], [2, 2]):  # level crossings leave local minima near a solution
        limits = {"xtol": 1e-14, "ftol": 1e-6, "gtol": None, "max_nfev": 30}
        fits.append(optimize.least_squares(misfit, start * stretch, bounds=(0, np.inf), **limits))
        if max(abs(fits[-1].fun)) < 1e-8:
            return with_squares(fits[-1].x)
        if boson_mass > 3 * fermion_mass:  # far above a pair, where no other start can help
            break

    boson, fermion = lightest(min(fits, key=lambda fit: fit.cost).x)
    reason = (
        "a fermion-antifermion pair would be the lightest state of charge 0, so the boson "
        "cannot be heavier than about twice the fermion"
        if boson_mass > 2 * fermion_mass
        else "most likely a bare mass squared would have to be negative"
    )
    raise ValueError(
        f"found no bare masses that give a physical boson of {boson_mass:g} and fermion of "
        f"{fermion_mass:g} at K={model.K}: {reason}. The closest fit has masses squared of "
        f"{boson.mass_squared:.4g} and {fermion.mass_squared:.4g}"
    )


def ramp_gap(model: Yukawa, state: FockState, n_points: int = 21) -> float:
    """The smallest gap of `H` around a level, as the coupling rises from zero to the model's.

    The level is the one that `state` has at zero coupling, followed by its place in the spectrum
    of its charge. The gap is taken at `n_points` even couplings, so it can miss a narrow crossing.
    """
    free = attrs.evolve(model, coupling=0)
    energies = free.matrix(check_momentum(state, model.K).charge).diagonal()
    level = int(sum(energies < energies[free.basis(state.charge).index(state)]))
    gaps = [math.inf]
    for coupling in np.linspace(0, model.coupling, integer("n_points", n_points, 2)):
        states = spectrum(attrs.evolve(model, coupling=coupling), state.charge, level + 2)
        gaps += np.diff([s.mass_squared / model.K for s in states[max(0, level - 1) :]]).tolist()
    return min(gaps)
