"""A change of particles as legs, and as bits.

A leg is one particle that comes or goes. Legs are sorted by the field that they belong to, so that
one circuit serves a process and all of its crossings.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import attrs

from lfbloqs.checks import checked, instance, integer
from lfbloqs.physics.states.fock import Change, FockState, Species, grid_particles_of, state_of
from lfbloqs.pickles import opens_older_pickles


class Field(IntEnum):
    """`PSI` removes a fermion or creates an antifermion. Its conjugate does the reverse."""

    BOSON = 0
    PSI = 1
    CONJUGATE = 2

    @classmethod
    def of(cls, species: Species, created: bool) -> "Field":
        if species == "boson":
            return cls.BOSON
        return cls.CONJUGATE if created == (species == "fermion") else cls.PSI

    def species(self, created: bool) -> Species:
        if self is Field.BOSON:
            return "boson"
        return "fermion" if created == (self is Field.CONJUGATE) else "antifermion"


class ChangedParticle(NamedTuple):
    """The value of one leg. An absent leg is all zero."""

    momentum: int = 0
    label: int = 0
    created: bool = False


def legs_of(change: Change, field: Field) -> list[ChangedParticle]:
    """Decreasing in momentum and label. In a tie, the fermion or the removed one is first."""
    ways = (True, False) if field is Field.CONJUGATE else (False, True)
    sides = {False: change.removed, True: change.created}
    found = [
        ChangedParticle(momentum, label, created)
        for created in ways
        for momentum, label in sides[created].modes(field.species(created))
    ]
    return sorted(found, key=lambda particle: particle[:2], reverse=True)


def change_of(legs: Iterable[tuple[Field, ChangedParticle]]) -> Change:
    present = [(field, leg) for field, leg in legs if leg.momentum]

    def side(created: bool) -> FockState:
        found = ((field, leg) for field, leg in present if leg.created == created)
        return state_of((field.species(created), (x.momentum, x.label)) for field, x in found)

    return Change(removed=side(False), created=side(True))


@opens_older_pickles
@attrs.frozen
class ChangeEncoding:
    """A `Change` as an integer: for each leg, the label, the momentum and then a sign bit.

    From the lowest bit up lie the legs that remove a fermion or create an antifermion, those that
    do the reverse, and the bosons. The sign bit is set where a particle is created. An oracle's
    `change_encoding` has the sizes for its theory.

    Args:
        K: The harmonic resolution. A momentum takes `K.bit_length()` bits.
        n_lines: The most fermion lines, of two legs each, that a change has.
        n_bosons: The most bosons that it removes and creates.
        label_bits: The width of a label.
        majorana: Whether a change need keep only the parity of the number of fermions. It may then
            remove or create up to `n_lines` of them, which is 3 at most.
    """

    K: int = checked(integer)
    n_lines: int = checked(integer, 0, 3, default=1, kw_only=True)
    n_bosons: int = checked(integer, 0, 4, default=2, kw_only=True)
    label_bits: int = checked(integer, 0, default=0, kw_only=True)
    majorana: bool = checked(instance, bool, default=False, kw_only=True)

    @property
    def fields(self) -> list[Field]:
        """That of each leg."""
        lines = [Field.PSI] * self.n_lines + [Field.CONJUGATE] * self.n_lines
        return lines + [Field.BOSON] * self.n_bosons

    @property
    def _key_bits(self) -> int:
        return self.label_bits + self.K.bit_length()

    @property
    def n_qubits(self) -> int:
        return len(self.fields) * (self._key_bits + 1)

    def encode(self, change: Change) -> int:
        found = {field: legs_of(instance("change", change, Change), field) for field in Field}
        fits = all(len(found[field]) <= self.fields.count(field) for field in Field)
        gained = change.created.charge - change.removed.charge
        if not fits or (gained % 2 if self.majorana else gained):
            raise ValueError(
                f"a change needs at most {self.n_lines} charge-conserving fermion lines and "
                f"{self.n_bosons} bosons: {change}"
            )
        if change.removed.momentum != change.created.momentum:
            raise ValueError(f"the change {change} does not conserve momentum")
        particles = grid_particles_of(change.removed) + grid_particles_of(change.created)
        if any(kx or ky for _, (_, kx, ky, _) in particles):
            raise ValueError(f"the change {change} has transverse momenta, which no leg can hold")
        code = 0
        for i, field in enumerate(self.fields):
            momentum, label, created = found[field].pop(0) if found[field] else ChangedParticle()
            if momentum >> self.K.bit_length():
                raise ValueError(f"the change {change} has a momentum too large for K={self.K}")
            if label >> self.label_bits:
                raise ValueError(f"the change {change} has a label too large for this encoding")
            leg = label | momentum << self.label_bits | created << self._key_bits
            code |= leg << i * (self._key_bits + 1)
        return code

    def decode(self, code: int) -> Change:
        rest = integer("code", code, 0, (1 << self.n_qubits) - 1)
        legs = []
        for field in self.fields:
            rest, key = divmod(rest, 1 << self._key_bits)
            rest, created = divmod(rest, 2)
            legs.append((field, ChangedParticle(*divmod(key, 1 << self.label_bits), bool(created))))
        change = change_of(legs)
        if self.encode(change) != code:
            raise ValueError(
                f"code {code} is no change: its legs are out of order, or an absent one is not zero"
            )
        return change
