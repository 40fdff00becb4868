"""Until sectors.py uses `Theory.is_neutral` and `Theory.singlets`."""

from collections.abc import Sequence

from scipy import sparse

from lfbloqs.physics.matrices.singlets import singlets as find_singlets
from lfbloqs.physics.states.colors import Colors
from lfbloqs.physics.states.fock import CHARGE, FERMIONIC, FockState
from lfbloqs.physics.states.space import FockSpace


def is_neutral(state: FockState, n_colors: int) -> bool:
    charges = [0] * n_colors
    for species in FERMIONIC:
        for _, label in state.modes(species):
            charges[label % n_colors] += CHARGE[species]
    return len(set(charges)) == 1


def singlets(neutral: Sequence[FockState], space: FockSpace, n_colors: int) -> sparse.csr_array:
    return find_singlets(neutral, Colors.of(space, n_colors))
