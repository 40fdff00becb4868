"""The Fock states of total momentum K that a theory's fields allow."""

import sys
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from random import Random

import attrs

from lfbloqs.checks import fits_in_memory, integer
from lfbloqs.physics.states import sampling
from lfbloqs.physics.states.basis import list_states
from lfbloqs.physics.states.counting import TooLargeToCountError, count_states, quick_truncations
from lfbloqs.physics.states.fields import Fields
from lfbloqs.physics.states.fock import FockState
from lfbloqs.pickles import opens_older_pickles


@opens_older_pickles
@attrs.frozen(cache_hash=True, repr=False)
class FockSpace(Fields):
    """Which particles there are, and their total momentum.

    Args:
        K: The harmonic resolution.
        fermions, antifermions, bosons: The labels of each species; none if it is absent.
        antiperiodic: The fields whose momenta are odd. `"fermion"` includes the antifermions.
        even: The fields whose momenta are even.
        max_particles: The most that a state may have, if that is limited.
        majorana: Whether a fermion is its own antiparticle. The charge is then a parity.
        transverse_dimensions: 0, 1 or 2. A state has no net transverse momentum.
        transverse_cutoff: Each transverse component runs from minus this to plus this.
    """

    def __repr__(self) -> str:
        shown = (
            f"{field.name}={getattr(self, field.name)!r}"
            for field in attrs.fields(FockSpace)
            if not field.kw_only or getattr(self, field.name)
        )
        return f"FockSpace({', '.join(shown)})"

    @property
    def abridged(self) -> "int | FockSpace":
        """K alone, where that says it all."""
        return self.K if self == FockSpace(self.K) else self

    @property
    def untruncated(self) -> "FockSpace":
        return attrs.evolve(self, max_particles=None)

    def dimension(self, charge: int | None = None) -> int:
        """The number of states, counted without listing them. Beyond 2**53 it may be rounded."""
        return _dimension(self, charge if charge is None else integer("charge", charge, None))

    @property
    def way_to_fewer_states(self) -> str:
        lower = "K or the transverse cutoff" if self.transverse_cutoff else "K"
        return (
            f"Lower {lower}, or truncate the theory to fewer particles. Costs, sampled "
            "verification and model.entry need no basis."
        )

    def check_fits(self, charge: int | None, what: str, bytes_per_state: float) -> None:
        for limit in quick_truncations(self):
            if limit < self.most_particles:
                few = attrs.evolve(self, max_particles=limit)
                few._check_count(charge, what, "over ", bytes_per_state)
        self._check_count(charge, what, "", bytes_per_state)

    def _check_count(self, charge: int | None, what: str, over: str, bytes_each: float) -> None:
        try:
            size = Decimal(self.dimension(charge))  # which no count overflows
        except TooLargeToCountError as error:
            raise ValueError(f"{error}. {self.way_to_fewer_states}") from None
        shown = f"{size:,}" if size < 10**10 else f"{size:.2e}"
        fits_in_memory(
            f"The {what} at K={self.K} ({over}{shown} states)",
            min(float(size) * bytes_each, sys.float_info.max),
            self.way_to_fewer_states,
        )

    def basis(self, charge: int | None = None) -> tuple[FockState, ...]:
        """The states, sorted by fermions, then antifermions, then bosons."""
        return _basis(self, charge)

    def random_state(self, rng: Random) -> FockState:
        """A state drawn to reach every slot and every width of an encoding; it is not uniform."""
        self.check_has_states()
        return sampling.random_state(self, rng)

    def edge_states(self) -> Sequence[FockState]:
        """The states that fill one slot, one occupancy or one whole list to its limit."""
        self.check_has_states()
        return _edge_states(self)


def fock_space(name: str, value: object) -> FockSpace:
    """That of a theory, or for an integer K that of three periodic species without labels."""
    space = getattr(value, "space", value)
    return space if isinstance(space, FockSpace) else FockSpace(integer(name, value))


def space_of_k(value: object) -> FockSpace:
    """`fock_space` for the argument `K`."""
    return fock_space("K", value)


_dimension = lru_cache(maxsize=256)(count_states)
_edge_states = lru_cache(maxsize=16)(sampling.edge_states)


@lru_cache(maxsize=16, typed=True)
def _basis(space: FockSpace, charge: int | None) -> tuple[FockState, ...]:
    space.check_fits(charge, "basis", 600)
    return list_states(space, charge)
