"""The colour singlets among some states."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from lfbloqs.checks import fits_in_memory
from lfbloqs.physics.algebra.products import Operator, OperatorProduct
from lfbloqs.physics.matrices.images import Images
from lfbloqs.physics.matrices.matrix import blocks_of
from lfbloqs.physics.matrices.table import StateTable
from lfbloqs.physics.states.colors import Colors
from lfbloqs.physics.states.fock import FockState


def singlets(neutral: Sequence[FockState], colors: Colors) -> sparse.csr_array:
    """Orthonormal columns that span the singlets, on the neutral states of a sector.

    A neutral state is a singlet if each generator that raises a colour by one gives zero. So we
    want the null space of the sum of their squares, which has a block for each set of momenta.
    """
    if colors.n_colors == 1 or not neutral:
        return sparse.eye_array(len(neutral), format="csr")
    images = Images(StateTable(neutral, colors.space))
    squares = sparse.csr_array((len(neutral), len(neutral)))
    for color in range(1, colors.n_colors):
        terms = [
            OperatorProduct("", (Operator(s, True, after), Operator(s, False, before)), value, ())
            for ((s, after), (_, before)), value in colors.raising(color).items()
        ]
        raising = images.as_matrix(map(images.of_one_body, terms))
        squares += raising.T @ raising

    blocks = blocks_of(squares)
    largest = max(map(len, blocks))
    fits_in_memory(f"Finding the singlets among {largest:,} states", 32 * largest**2, "Lower K.")
    order = np.concatenate(blocks)
    in_blocks = sparse.csr_array(squares[order][:, order])
    in_blocks.sort_indices()
    solved, columns = {}, []
    for start, stop in pairwise([0, *np.cumsum([len(block) for block in blocks])]):
        block = in_blocks[start:stop, start:stop]
        key = block.indptr.tobytes(), block.indices.tobytes(), block.data.tobytes()
        if key not in solved:  # most blocks are alike
            values, vectors = linalg.eigh(block.toarray(), driver="evd")
            solved[key] = sparse.coo_array(vectors[:, values < 1e-8])
        columns.append(solved[key])
    return sparse.csr_array(sparse.block_diag(columns))[np.argsort(order)]
