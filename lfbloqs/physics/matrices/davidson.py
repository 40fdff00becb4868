"""The lowest eigenpairs of a large Hermitian matrix, by the block Davidson method.

A light-front Hamiltonian's diagonal spans many times the gaps between its low levels. That makes
Lanczos slow, and the diagonal a good preconditioner. Each round:

1. finds the best approximations within a small subspace (Rayleigh-Ritz);
2. divides their residuals by an easy approximation to `H - value`;
3. adds the results to the subspace. A full one restarts from its best vectors and those of the
   round before, which keeps the pace of conjugate gradients.

SciPy's LOBPCG is close kin. It has one preconditioner for all values, must converge every vector
that it carries, which is slow where levels are close, and reports no progress.

Vectors are the rows of arrays here, so that each is contiguous.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from lfbloqs.checks import fits_in_memory

Values = NDArray[np.float64]
Vectors = NDArray[np.inexact]

_SOLVED_EXACTLY = 300  # states of least diagonal, in the preconditioner
_NOISE = 0.03  # the norm of each start vector's random part
_TOLERANCE = 1e-10  # of a residual, relative to the low eigenvalues
_ROUNDING = 1e-15  # what floats add to a residual in a round, relative to the largest entry
_NEAREST = 0.1  # the least divisor, relative to the spread of the low levels; it matters little
_DEPENDENT = 1e-14  # squared norm: less than this of a unit vector is no new direction
_MOST_ROUNDS = 1000


class NoConvergence(ArithmeticError):
    pass


class Eigenpairs(NamedTuple):
    values: Values
    vectors: Vectors
    """A row for each value."""


class _Approximation:
    """The matrix among its states of least diagonal, and only the diagonal elsewhere."""

    def __init__(self, matrix: sparse.csr_array, n_low: int) -> None:
        self.energies = matrix.diagonal().real.copy()
        self.low = np.argsort(self.energies, kind="stable")[:n_low]
        low_block = matrix[self.low][:, self.low].toarray()
        self.low_values, self.low_vectors = linalg.eigh(low_block, driver="evd")

    def level_above(self, count: int, rounding: float) -> float:
        """The `count`th eigenvalue, or the first that differs from the lowest, if that is later."""
        n_equal = int((self.low_values <= self.low_values[0] + _MOST_ROUNDS * rounding).sum())
        return self.low_values[min(max(count - 1, n_equal), len(self.low) - 1)]

    def start(self, count: int) -> Vectors:
        """Its lowest eigenvectors, each with its own random part.

        Those parts reach every symmetry class, and every member of a degenerate level. The search
        only lowers the values, so it cannot shed a part that lies along a lower level.
        """
        rng, shape = np.random.default_rng(0), (count, len(self.energies))
        vectors = rng.normal(size=shape).astype(self.low_vectors.dtype)
        vectors *= _NOISE / math.sqrt(shape[1])
        vectors[:, self.low] += self.low_vectors[:, :count].T
        return vectors

    def divided(self, residuals: Vectors, values: Values, least: float) -> Vectors:
        """By the distance of its eigenvalues from each value, but by no less than `least`."""

        def distances(energies: Values) -> Values:
            return np.maximum(abs(energies - values[:, None]), least)

        corrections = residuals / distances(self.energies)
        in_eigenbasis = residuals[:, self.low] @ self.low_vectors.conj()
        corrections[:, self.low] = in_eigenbasis / distances(self.low_values) @ self.low_vectors.T
        return corrections


class _Subspace:
    """Orthonormal vectors, their images under the matrix, and the matrix between them."""

    def __init__(self, matrix: sparse.csr_array, capacity: int) -> None:
        self.matrix, self.size = matrix, 0
        self.vectors, self.images = np.empty((2, capacity, matrix.shape[0]), matrix.dtype)
        self.projected = np.zeros((capacity, capacity), matrix.dtype)

    def extend(self, new: Vectors) -> int:
        """Add the directions that are new, and return how many there were."""
        known = self.vectors[: self.size]
        new = new / np.linalg.norm(new, axis=1, keepdims=True)
        for _ in range(2):  # the second pass removes what rounding left of the first
            new -= (new.conj() @ known.T).conj() @ known
            norms, mixtures = linalg.eigh(new.conj() @ new.T)
            is_new = norms > _DEPENDENT
            if not is_new.any():
                return 0
            new = (mixtures[:, is_new] / np.sqrt(norms[is_new])).T @ new
        added = slice(self.size, self.size + len(new))
        self.size = added.stop
        self.vectors[added] = new
        self.images[added] = (self.matrix @ new.T).T
        self.projected[added, : self.size] = new.conj() @ self.images[: self.size].T
        return len(new)

    def solve(self) -> tuple[Values, Vectors]:
        """The Ritz values, and a column of coefficients for each. It reads the lower triangle."""
        return linalg.eigh(self.projected[: self.size, : self.size], driver="evd")

    def combine(self, coefficients: Vectors) -> tuple[Vectors, Vectors]:
        return coefficients.T @ self.vectors[: self.size], coefficients.T @ self.images[: self.size]

    def restart(self, coefficients: Vectors) -> None:
        """Keep only these orthonormal combinations."""
        size = coefficients.shape[1]
        self.vectors[:size], self.images[:size] = self.combine(coefficients)
        self.projected[:size, :size] = self.vectors[:size].conj() @ self.images[:size].T
        self.size = size


def lowest_eigenpairs(
    matrix: sparse.csr_array,
    count: int,
    ceiling: float = math.inf,
    progress: Callable[[float], object] = lambda fraction: None,
) -> Eigenpairs:
    """The lowest `count`, each as often as it is degenerate; but only one above `ceiling`."""
    size = matrix.shape[0]
    n_kept = 2 * count + 4  # the spare ones keep a level just above from slowing the last
    capacity = n_kept + 4 * count + 8
    fits_in_memory(
        f"Finding {count:,} of {size:,} states",
        3 * capacity * size * matrix.dtype.itemsize,
        "Ask for fewer states.",
    )
    approximation = _Approximation(matrix, max(_SOLVED_EXACTLY, n_kept))
    upper_bounds = approximation.low_values
    rounding = _ROUNDING * abs(matrix.data).max()
    level_above = approximation.level_above(n_kept, rounding)
    subspace = _Subspace(matrix, capacity)
    subspace.extend(approximation.start(count))
    previous: Vectors = np.zeros((0, 0))
    first_error = 0.0
    for n_rounds in range(1, _MOST_ROUNDS):
        ritz_values, coefficients = subspace.solve()
        n_wanted = min(count, int((ritz_values <= ceiling).sum()) + 1)
        values, wanted = ritz_values[:n_wanted], coefficients[:, :n_wanted]
        vectors, images = subspace.combine(wanted)
        residuals = images - values[:, None] * vectors
        errors = np.linalg.norm(residuals, axis=1)
        tolerance = max(_TOLERANCE * abs(values).max(), n_rounds * rounding)
        if errors.max() <= tolerance:
            return Eigenpairs(values, vectors)
        first_error = max(first_error, errors.max())
        progress(math.log(first_error / errors.max()) / math.log(first_error / tolerance))

        if subspace.size + count > capacity:
            previous = np.pad(previous, ((0, subspace.size - len(previous)), (0, 0)))
            kept, _ = linalg.qr(np.hstack([coefficients[:, :n_kept], previous]), mode="economic")
            subspace.restart(kept)
            wanted = kept.conj().T @ wanted
        previous = wanted

        is_open = errors > tolerance
        targets = np.minimum(values, upper_bounds[:n_wanted])
        least = max(_NEAREST * (level_above - targets[0]), tolerance)
        corrections = approximation.divided(residuals[is_open], targets[is_open], least)
        # An exact preconditioner would only give back the vectors themselves.
        if not (subspace.extend(corrections) or subspace.extend(residuals[is_open])):
            break
    raise NoConvergence
