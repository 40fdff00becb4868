"""The physical states that share a charge and, if wanted, other conserved numbers."""

from functools import lru_cache
from typing import Literal, NamedTuple

from scipy import sparse

from lfbloqs.checks import integer, one_of
from lfbloqs.physics.matrices.conserved import ConservedNumbers, effects
from lfbloqs.physics.matrices.matrix import bytes_per_state
from lfbloqs.physics.matrices.singlets import singlets
from lfbloqs.physics.matrices.table import Progress
from lfbloqs.physics.states.colors import Colors
from lfbloqs.physics.states.fock import FockState
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.physics.theory import Theory

Parity = Literal["even", "odd"]
PARITIES: tuple[Parity, ...] = ("even", "odd")

_USUAL_SHARE = 0.1  # of a charge's states, that are neutral or are like a given one


class Sector(NamedTuple):
    """`H` on orthonormal `vectors`, which are real columns on `model.basis(charge)`."""

    matrix: sparse.csr_array
    vectors: sparse.csr_array


class Likeness(NamedTuple):
    """To share every one of these numbers with this state."""

    numbers: ConservedNumbers
    state: FockState

    @classmethod
    def of(cls, model: Theory, state: FockState) -> "Likeness":
        return cls(ConservedNumbers.of(model), model.space.check(model.to_fock(state)))


def parity_of(state: FockState) -> Parity:
    return PARITIES[len(state.bosons) % 2]


def usual_charge(space: FockSpace) -> int:
    """Zero; but with Majorana fermions the only charge that there is, if there is only one."""
    has_only_odd = space.majorana and not space.dimension(0) and space.dimension(1)
    return 1 if has_only_odd else 0


def _why_no_state(space: FockSpace, charge: int) -> str:
    if space.majorana and charge not in (0, 1):
        return ": with Majorana fermions it is the parity of their number, 0 or 1"
    even_bosons_at_most = not space.bosons or "boson" in space.even
    if "fermion" in space.antiperiodic and even_bosons_at_most and (space.K - charge) % 2:
        return ": momenta are odd, so K and the charge must be both even or both odd"
    if space.max_particles:
        return f" and at most {space.max_particles} particle(s)"
    return ""


def _check_sector(model: Theory, charge: int, parity: Parity | None, like: Likeness | None) -> None:
    """Refuse what can be refused before any state is listed."""
    space, n_colors = model.space, model.n_colors
    if like and space.charge(like.state) != charge:
        raise ValueError(f"like has charge {space.charge(like.state)}, but charge is {charge}")
    share = _USUAL_SHARE if like or n_colors > 1 else 1
    space.check_fits(charge, "matrix", share * bytes_per_state(space))
    if not space.dimension(charge):
        raise ValueError(
            f"no state at K={space.K} has charge {charge}{_why_no_state(space, charge)}"
        )
    if model.colors.is_plain and charge % n_colors:
        raise ValueError(f"no colour singlet has charge {charge}: it is no multiple of {n_colors}")
    if one_of("parity", parity, (*PARITIES, None)) is None:
        return
    for name, change in effects(model):
        if sum(number for (species, _), number in change.items() if species == "boson") % 2:
            raise ValueError(f"the term {name!r} changes the parity of the boson number")
    if like and parity_of(like.state) != parity:
        raise ValueError(
            f"like has an {parity_of(like.state)} number of bosons, but parity is {parity}"
        )


def sector(
    model: Theory,
    charge: int,
    parity: Parity | None = None,
    like: Likeness | None = None,
    progress: Progress | None = None,
) -> Sector:
    """Where the theory has colour, it holds only the singlets."""
    _check_sector(model, integer("charge", charge, None), parity, like)
    if model.n_colors == 1 and parity is None and like is None:
        matrix = model.matrix(charge, progress=progress)
        return Sector(matrix, sparse.eye_array(matrix.shape[0], format="csr"))
    states, within, placing = _physical_states(model.colors, charge, parity, like)
    matrix = model.matrix_on(states, progress)
    if within is None:
        return Sector(matrix, placing)
    return Sector(sparse.csr_array(within.T @ (matrix @ within)), placing @ within)


class _PhysicalStates(NamedTuple):
    states: list[FockState]
    """The basis states that take part."""
    singlets: sparse.csr_array | None
    """With colour, as columns on those."""
    placing: sparse.csr_array
    """From those to the whole basis of the charge."""


@lru_cache(maxsize=4)
def _physical_states(
    colors: Colors, charge: int, parity: Parity | None, like: Likeness | None
) -> _PhysicalStates:
    basis, has_color = colors.space.basis(charge), colors.n_colors > 1
    kept = [
        position
        for position, state in enumerate(basis)
        if parity in (None, parity_of(state)) and colors.is_neutral(state)
    ]
    if like:
        wanted, *values = like.numbers.values([like.state, *(basis[i] for i in kept)])
        kept = [position for position, value in zip(kept, values) if value == wanted]
    states = [basis[i] for i in kept]
    within = singlets(states, colors) if states and has_color else None
    if not states or (within is not None and not within.shape[1]):
        needs = [f"charge {charge}"]
        if parity:
            needs.append(f"an {parity} number of bosons")
        if like:
            needs.append(f"the conserved numbers of {like.state}")
        kind = "colour singlet" if has_color else "state"
        raise ValueError(f"no {kind} at K={colors.space.K} has {' and '.join(needs)}")
    return _PhysicalStates(states, within, sparse.eye_array(len(basis), format="csr")[:, kept])
