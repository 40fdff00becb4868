"""The sparse matrix of a Hamiltonian, built one change at a time over all states at once."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lfbloqs.physics.basis import basis, check_basis_fits
from lfbloqs.physics.fock import SPECIES, FockState

if TYPE_CHECKING:
    from lfbloqs.physics.yukawa import Yukawa

_FERMION, _ANTIFERMION, _BOSON = range(3)


def occupations(states: Sequence[FockState], K: int) -> NDArray[np.int16]:
    """The number of particles by (species, momentum - 1, state)."""
    table = np.zeros((len(SPECIES), K, len(states)), np.int16)
    for column, state in enumerate(states):
        for species, momenta in enumerate(state.by_species.values()):
            for n in momenta:
                table[species, n - 1, column] += 1
    return table


def _modes(particles: FockState) -> list[tuple[int, int]]:
    return [(s, n - 1) for s, momenta in enumerate(particles.by_species.values()) for n in momenta]


def _ladder(table: Any, factors: Any, mode: tuple[int, int], step: int) -> Any:
    """Create (`step` 1) or remove (-1) a particle in every column. Zero marks a failure."""
    species, n = mode
    before = table[mode].copy()
    table[mode] += step
    if species == _BOSON:
        return factors * np.sqrt(np.maximum(before, table[mode]).clip(0), dtype=float)
    passed = table[species, n + 1 :].sum(axis=0)
    if species == _ANTIFERMION:
        passed += table[_FERMION].sum(axis=0)
    return factors * (1 - 2 * (passed & 1)) * (before == (step < 0))


def _labels(table: Any) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """A label for each mode, such that their sums (modulo 2**64) tell the states apart."""
    rng = np.random.default_rng(0)
    while True:
        by_mode = rng.integers(-(2**63), 2**63, table.shape[:2])
        by_state = np.tensordot(by_mode, table, 2)
        if len(np.unique(by_state)) == len(by_state):
            return by_mode, by_state


def check_matrix_fits(K: int, charge: int | None) -> None:
    check_basis_fits(K, charge, "matrix", 600 + 15 * K**2)


def build_matrix(model: "Yukawa", charge: int | None) -> sparse.csr_array:
    K = model.K
    check_matrix_fits(K, charge)
    table = occupations(basis(K, charge), K)
    n_states = table.shape[-1]
    mode_labels, labels = _labels(table)
    order = np.argsort(labels).astype(np.int32)
    sorted_labels = labels[order]

    everyone = np.arange(n_states, dtype=np.int32)
    energies = np.array([model.one_body_energies(species) for species in SPECIES])
    parts = [(np.tensordot(energies, table, 2), everyone, everyone)]
    for interaction in model.interactions:
        for removed in interaction.removals(K):
            columns = everyone[np.all([table[mode] for mode in _modes(removed)], axis=0)]
            emptied, factors = table[:, :, columns], np.ones(len(columns))
            for mode in _modes(removed):
                factors = _ladder(emptied, factors, mode, -1)
            for change in interaction.outcomes(removed) if factors.any() else ():
                values = factors * interaction.amplitude(change.flows)
                for mode in reversed(_modes(change.created)):
                    values = _ladder(emptied, values, mode, 1)
                targets = labels[columns]
                for mode in _modes(change.created):
                    emptied[mode] -= 1
                    targets += mode_labels[mode]
                for mode in _modes(removed):
                    targets -= mode_labels[mode]
                kept = np.flatnonzero(values)
                rows = order[np.searchsorted(sorted_labels, targets[kept])]
                parts.append((values[kept], rows, columns[kept]))
    values, rows, columns = map(np.concatenate, zip(*parts))
    matrix = sparse.csr_array((values, (rows, columns)), shape=(n_states, n_states))
    matrix.eliminate_zeros()
    return matrix
