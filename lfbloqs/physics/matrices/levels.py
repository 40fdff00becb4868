"""Some eigenvalues of a sparse Hermitian matrix: the lowest, or those nearest a target.

The matrix is cut into the blocks that no entry connects, so each eigenvector lies within one. A
small block is solved densely, and so is one on which the sparse methods fail.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh, splu

from lfbloqs.checks import fits_in_memory
from lfbloqs.physics.matrices.davidson import (
    Eigenpairs,
    NoConvergence,
    Vectors,
    lowest_eigenpairs,
)
from lfbloqs.physics.matrices.matrix import blocks_of
from lfbloqs.physics.matrices.table import Progress

_LARGEST_DENSE = 600  # states: up to here a dense solution is the quicker
_DENSE_SHARE = 8  # and so it is for more than one in this many of a block's levels
_OFF_TARGET = 1e-7  # relative: a target that is exactly a level would make the factors singular
_LOW_SHARE = 1e-4  # of the highest level: a scale for the low ones, as the target may be zero
_TIE = 1e-9  # relative: levels this close are equally near


class Level(NamedTuple):
    value: float
    positions: NDArray[np.int64]
    """The rows of its block."""
    vector: Vectors
    """On those."""


def _root(value: float) -> float:
    """With the value's sign, so that it rises with the value."""
    return math.copysign(math.sqrt(abs(value)), value)


def _square(root: float) -> float:
    return root * abs(root)


def _dense(matrix: sparse.csr_array, count: int | None, way_round: str) -> Eigenpairs:
    """The lowest `count`, or all."""
    size = matrix.shape[0]
    n_bytes = 4 * matrix.dtype.itemsize * size**2
    fits_in_memory(f"A dense solution of {size:,} states", n_bytes, way_round)
    subset = None if count is None or count >= size else (0, count - 1)
    values, vectors = linalg.eigh(matrix.toarray(), subset_by_index=subset)
    return Eigenpairs(values, vectors.T)


def _around(matrix: sparse.csr_array, count: int, root: float) -> Eigenpairs:
    """At least the `count` whose roots are nearest `root`, by Lanczos on the shifted inverse.

    One run can miss members of a degenerate level. So it is run again, on what is orthogonal to the
    vectors found, until the nearest level that is left is too far away to count.
    """
    size, dtype = matrix.shape[0], matrix.dtype
    way_round = "Ask for the lowest states instead."
    fits_in_memory(f"Factorising {size:,} states", dtype.itemsize * size**2, way_round)
    above_all = float(abs(matrix).sum(axis=1).max())  # a shift far beyond would tell nothing apart
    shift = min(_square(root), above_all)
    scale = shift + _LOW_SHARE * above_all
    shift += _OFF_TARGET * scale
    factors = splu(sparse.csc_array(matrix - shift * sparse.eye_array(size)))
    rng, found = np.random.default_rng(0), np.zeros((size, 0), dtype)

    def outside(vector: Vectors) -> Vectors:
        return vector - found @ (found.conj().T @ vector)

    inverse = LinearOperator(
        matrix.shape, lambda v: outside(factors.solve(outside(v))), dtype=dtype
    )
    while found.shape[1] + count < size // 2:
        start = rng.normal(size=size).astype(dtype)
        inverses, vectors = eigsh(inverse, count + 1, v0=start, maxiter=100, tol=1e-13)
        found = linalg.qr(np.hstack([found, vectors]), mode="economic")[0]
        values, mixtures = linalg.eigh(found.conj().T @ (matrix @ found))
        farthest = sorted(abs(_root(value) - root) for value in values)[count - 1]
        top = min(_square(root + farthest), above_all)
        needed = max(top - shift, shift - _square(root - farthest))
        # Before this run, nothing was left that is nearer than the nearest that it found.
        if 1 / abs(inverses).max() >= needed - _TIE * scale:
            return Eigenpairs(values, (found @ mixtures).T)
    raise NoConvergence


def _solved(
    block: sparse.csr_array, count: int, root: float | None, ceiling: float, progress: Progress
) -> Eigenpairs:
    way_round = "Ask for fewer states."
    if block.shape[0] > max(_LARGEST_DENSE, _DENSE_SHARE * count):
        try:
            if root is None:
                return lowest_eigenpairs(block, count, ceiling, progress)
            return _around(block, count, root)
        except (NoConvergence, ArpackNoConvergence):
            way_round = "The levels are too close for the sparse solver; lower K."
    return _dense(block, count if root is None else None, way_round)


def _blocks(
    matrix: sparse.csr_array,
) -> Iterator[tuple[NDArray[np.int64], sparse.csr_array | None]]:
    """The positions and entries of each, the least diagonal first. A lone state has no matrix."""
    diagonal = matrix.diagonal().real
    numbers = np.empty(len(diagonal), matrix.indices.dtype)
    for positions in sorted(blocks_of(matrix), key=lambda positions: diagonal[positions].min()):
        if len(positions) == 1:
            yield positions, None
        elif len(positions) == len(diagonal):
            yield positions, matrix
        else:
            # A block's rows have no entries outside it, so their columns need only new numbers.
            rows, size = matrix[positions], len(positions)
            rows.eliminate_zeros()
            numbers[positions] = range(size)
            entries = rows.data, numbers[rows.indices], rows.indptr
            yield positions, sparse.csr_array(entries, (size, size))


def chosen_levels(
    matrix: sparse.csr_array,
    count: int,
    root: float | None = None,
    progress: Progress = lambda fraction: None,
) -> list[Level]:
    """The lowest `count`, or those whose square roots are nearest `root`; in increasing order."""

    def distance(level: Level) -> float:
        return level.value if root is None else abs(_root(level.value) - root)

    diagonal, n_done = matrix.diagonal().real, 0
    best: list[Level] = []
    ceiling = math.inf
    for positions, block in _blocks(matrix):

        def within_block(fraction: float, done: int = n_done, size: int = len(positions)) -> None:
            progress((done + fraction * size) / len(diagonal))

        if block is None:
            best.append(Level(float(diagonal[positions[0]]), positions, np.ones(1)))
        else:
            values, vectors = _solved(block, count, root, ceiling, within_block)
            best += [Level(float(v), positions, vector) for v, vector in zip(values, vectors)]
            best = sorted(best, key=distance)[:count]
            ceiling = best[-1].value if len(best) == count else math.inf
            within_block(1)
        n_done += len(positions)
    return sorted(sorted(best, key=distance)[:count], key=lambda level: level.value)
