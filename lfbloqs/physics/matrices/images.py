"""The matrix of a Hamiltonian with transverse momenta, from its squares as they stand.

Each current is a sparse matrix `J`, from the states to whatever it makes of them, and adds
`J^dagger J`. Multiplying QCD's squares out would give hundreds of thousands of products.
"""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lfbloqs.physics.algebra.expansion import SquaresForm
from lfbloqs.physics.algebra.products import OperatorProduct, SquaredCurrent
from lfbloqs.physics.matrices.matrix import check_entries_fit
from lfbloqs.physics.matrices.table import Progress, StateTable, Takings, matches, runs
from lfbloqs.physics.states.fock import FockState, Kind
from lfbloqs.physics.states.space import FockSpace

_ROUNDING = 8 * np.finfo(float).eps
_WORKING_COPIES = 6
"""While a current is applied, each of its entries takes the memory of this many finished ones."""


class Images:
    """What products of one or two operators make of the states of a table.

    In each result, the `spectators` are the whole new state and the `factors` its amplitude.
    """

    def __init__(self, table: StateTable) -> None:
        self.table = table
        self._without_one = cache(lambda kind: table.take(table.whole(), kind))

    def of_one_body(self, product: OperatorProduct) -> Takings:
        """Of a term that gives a particle another label, or the same."""
        table, (creator, annihilator) = self.table, product.operators
        taken: Takings = self._without_one(annihilator.kind)
        (codes,) = taken.codes
        n = table.momenta(codes)
        size = product.coefficient([n, n]) * product.transverse_factor(
            *table.transverse_momenta(codes)
        )
        return _scaled(table.put(taken, table.code(creator.kind, n, table.sites(codes))), size)

    def of_current(self, product: OperatorProduct, weights: NDArray[np.float64]) -> Takings:
        """Times the root of the weight."""
        table, first, last = self.table, product.operators[0], product.operators[-1]
        taken: Takings = self._without_one(last.kind)
        if len(product.operators) == 1:
            x = table.momenta(taken.codes[0])
            transverse = product.transverse_factor(*table.transverse_momenta(taken.codes[0]))
            size = product.coefficient([x]) * transverse
        elif first.creates:
            taken, k = self._with_any(taken, first.kind, is_zero_mode=bool(weights[0]))
            n = table.momenta(taken.codes[0])
            x, size = n - k, product.coefficient([k, n])
        else:
            taken = table.take(taken, first.kind)
            n, k = table.momenta(taken.codes)
            x, size = n + k, product.coefficient([k, n])
            if "boson" not in (first.species, last.species):
                # The second to go need not pass the first, if that stood to its left.
                size = size * np.where(taken.codes[0] > taken.codes[1], -1, 1)
        return _scaled(taken, size * np.sqrt(weights[x]))

    def _with_any(
        self, taken: Takings, kind: Kind, *, is_zero_mode: bool
    ) -> tuple[Takings, NDArray[np.int64]]:
        """With a particle created in each mode that can follow the one taken, and its momentum."""
        table, space = self.table, self.table.space
        momenta, n = np.array(space.momenta(kind[0]), int), table.momenta(taken.codes[0])
        below, up_to = (np.searchsorted(momenta, n, side) for side in ("left", "right"))
        starts, stops = (below, up_to) if is_zero_mode else (0 * below, below)
        n_entries = float((stops - starts).sum()) * space.grid_size
        check_entries_fit(space, table.count, _WORKING_COPIES * n_entries / max(table.count, 1))
        sources, modes = runs(starts * space.grid_size, stops * space.grid_size)
        places, sites = np.divmod(modes, space.grid_size)
        return table.put(taken.at(sources), table.code(kind, momenta[places], sites)), momenta[
            places
        ]

    def as_matrix(self, images: Iterable[Takings]) -> sparse.csr_array:
        """Their sum, with a row for each distinct result."""
        states, factors, results = _joined(self.table, images)
        order = np.lexsort(results)
        ordered = results[:, order]
        is_new = np.ones(len(order), bool)
        is_new[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
        rows, shape = np.cumsum(is_new) - 1, (int(is_new.sum()), self.table.count)
        return sparse.csr_array((factors[order], (rows, states[order])), shape=shape)

    def within_table(self, images: Iterable[Takings]) -> sparse.csr_array:
        """Their sum, as a square matrix on the states."""
        states, factors, results = _joined(self.table, images)
        targets = self.table.whole().sorted()
        i, j = matches(results, targets.spectators)
        shape = (self.table.count,) * 2
        return sparse.csr_array((factors[i], (targets.states[j], states[i])), shape=shape)


def _scaled(takings: Takings, sizes: NDArray[np.float64]) -> Takings:
    factors = takings.factors * sizes
    return takings._replace(factors=factors).at(factors != 0)


def _joined(
    table: StateTable, images: Iterable[Takings]
) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.uint64]]:
    parts = [table.whole().at(slice(0))]
    n_entries = 0
    for image in images:
        parts.append(image)
        n_entries += len(image.states)
        check_entries_fit(
            table.space, table.count, _WORKING_COPIES * n_entries / (table.count or 1)
        )
    return (
        np.concatenate([part.states for part in parts]),
        np.concatenate([part.factors for part in parts]),
        np.concatenate([part.spectators for part in parts], axis=1),
    )


def _squared(images: Images, square: SquaredCurrent, n_known: int) -> sparse.csr_array:
    current = images.as_matrix(images.of_current(p, square.weights) for p in square.current)
    count = images.table.count
    # The states that share an image are all joined to one another.
    n_entries = min((np.diff(current.indptr).astype(float) ** 2).sum(), count**2)
    check_entries_fit(images.table.space, count, (n_known + n_entries) / (count or 1))
    return sparse.csr_array(current.T.conj()) @ current


def matrix_of_squares(
    form: SquaresForm, space: FockSpace, states: Sequence[FockState], progress: Progress | None
) -> sparse.csr_array:
    images = Images(StateTable(states, space))
    total = sparse.csr_array((len(states), len(states)), dtype=complex)
    for i, square in enumerate(form.squares):
        if progress:
            progress(i / len(form.squares))
        total += _squared(images, square, total.nnz)
    # No summand of an entry is above the geometric mean of the two diagonals.
    roots = np.sqrt(total.diagonal().real)
    limits = _ROUNDING * np.repeat(roots, np.diff(total.indptr)) * roots[total.indices]
    total.data[abs(total.data) <= limits] = 0
    total += images.within_table(map(images.of_one_body, form.products))
    total.eliminate_zeros()
    total.sort_indices()
    if progress:
        progress(1.0)
    return total
