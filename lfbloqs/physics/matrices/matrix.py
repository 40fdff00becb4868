"""What all matrices on Fock states share: the memory that they take, and their blocks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lfbloqs.checks import fits_in_memory
from lfbloqs.physics.matrices.table import StateTable
from lfbloqs.physics.states.fock import FockState, Kind
from lfbloqs.physics.states.space import FockSpace

Occupations = dict[Kind, NDArray[np.int16]]
"""For each species and label, the number of particles by (momentum - 1, state)."""


def occupations(states: Sequence[FockState], space: FockSpace) -> Occupations:
    """Summed over any transverse momenta."""
    table = StateTable(states, space)
    return {kind: table.occupations(kind) for kind in space.kinds}


def bytes_per_state(space: FockSpace) -> int:
    """A fit to what building a matrix takes, for use before any state is listed."""
    return 1500 + 150 * space.K * space.grid_size


def check_matrix_fits(space: FockSpace, charge: int | None) -> None:
    space.check_fits(charge, "matrix", bytes_per_state(space))


def check_entries_fit(space: FockSpace, n_states: int, entries_per_state: float) -> None:
    """The closer check that is possible once the states are known."""
    stored = 24 if space.is_transverse else 12  # bytes for a value and its column
    n_entries = n_states * entries_per_state
    fits_in_memory(
        f"The matrix at K={space.K} ({n_states:,} states)",
        2.5 * stored * n_entries,  # a sum of two sparse matrices holds both, and the result
        space.way_to_fewer_states,
    )


def blocks_of(matrix: sparse.csr_array) -> list[NDArray[np.int64]]:
    """The positions in each diagonal block of a Hermitian matrix."""
    pattern = matrix != 0
    _, numbers = connected_components(pattern, connection="strong")  # which needs no transpose
    # Rounding can leave an entry whose mirror image is zero.
    if (numbers[pattern.indices] != np.repeat(numbers, np.diff(pattern.indptr))).any():
        _, numbers = connected_components(pattern, directed=False)
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
