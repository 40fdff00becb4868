"""The physical states that have one charge, and one parity of the boson number."""

from functools import lru_cache
from typing import Literal, NamedTuple

from scipy import sparse

from lfbloqs.checks import fits_in_memory, integer, one_of
from lfbloqs.physics.matrices.color import is_neutral, singlets
from lfbloqs.physics.matrices.matrix import build_matrix, bytes_per_state, check_matrix_fits
from lfbloqs.physics.states.fock import FockState
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.physics.theory import Theory

Parity = Literal["even", "odd"]
PARITIES: tuple[Parity, ...] = ("even", "odd")


class Sector(NamedTuple):
    """`H` on orthonormal `vectors`, which are columns on `model.basis(charge)`."""

    matrix: sparse.csr_array
    vectors: sparse.csr_array


def parity_of(state: FockState) -> Parity:
    return PARITIES[len(state.bosons) % 2]


def sector(model: Theory, charge: int, parity: Parity | None = None) -> Sector:
    """Where the theory has colour, it holds only the singlets."""
    K, space, n_colors = model.K, model.space, model.n_colors
    if not model.dimension(integer("charge", charge, None)):
        odd = space.step("fermion") == 2 and not space.bosons and (K - charge) % 2
        hint = ": momenta are odd, so K and the charge must be both even or both odd" * odd
        raise ValueError(f"no state at K={K} has charge {charge}{hint}")
    if one_of("parity", parity, (*PARITIES, None)) is None and n_colors == 1:
        matrix = model.matrix(charge)
        return Sector(matrix, sparse.eye_array(matrix.shape[0], format="csr"))
    if charge % n_colors:
        raise ValueError(f"no colour singlet has charge {charge}: it is no multiple of {n_colors}")
    for product in model.products if parity else ():
        if sum(operator.species == "boson" for operator in product.operators) % 2:
            raise ValueError(f"the term {product.name!r} changes the parity of the boson number")
    if n_colors == 1:
        check_matrix_fits(space, charge)
    states, within, placing = _physical_states(space, n_colors, charge, parity)
    matrix = build_matrix(model.energies, model.vertices.values(), space, states)
    return Sector(sparse.csr_array(within.T @ matrix @ within), placing @ within)


@lru_cache(maxsize=4)
def _physical_states(
    space: FockSpace, n_colors: int, charge: int, parity: Parity | None
) -> tuple[list[FockState], sparse.csr_array, sparse.csr_array]:
    """The basis states that take part, the physical vectors on them, and their places."""
    basis = space.basis(charge)
    kept = [
        position
        for position, state in enumerate(basis)
        if parity in (None, parity_of(state)) and is_neutral(state, n_colors)
    ]
    states, within = [basis[i] for i in kept], sparse.eye_array(len(kept), format="csr")
    if states and n_colors > 1:
        what = f"The matrix at K={space.K} ({len(states):,} states of no net colour)"
        fits_in_memory(what, len(states) * bytes_per_state(space), "Lower K.")
        within = singlets(states, space, n_colors)
    if not within.shape[1]:
        kind = "colour singlet" if n_colors > 1 else "state"
        bosons = f" and an {parity} number of bosons" if parity else ""
        raise ValueError(f"no {kind} at K={space.K} has charge {charge}{bosons}")
    return states, within, sparse.eye_array(len(basis), format="csr")[:, kept]
