"""The families of changes that a theory makes.

A family is a choice of field for each of four legs. Leaving legs out, and turning them round, gives
all of its processes. Where charge is conserved there are only three families.
"""

from enum import Enum
from functools import lru_cache

from lfbloqs.encodings.change import ChangeEncoding, Field
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.physics.states.fock import FERMIONIC, SPECIES, Change
from lfbloqs.physics.theory import Pattern, Theory


class Family(Enum):
    """The last two legs always belong to one field."""

    MIXED = (Field.CONJUGATE, Field.PSI, Field.BOSON, Field.BOSON)
    FERMIONS = (Field.CONJUGATE, Field.CONJUGATE, Field.PSI, Field.PSI)
    BOSONS = (Field.BOSON,) * 4
    # Only a Majorana fermion has these, which change the number of fermions by two.
    THREE_PSIS = (Field.CONJUGATE, Field.PSI, Field.PSI, Field.PSI)
    THREE_CONJUGATES = (Field.PSI, Field.CONJUGATE, Field.CONJUGATE, Field.CONJUGATE)
    TWO_PSIS = (Field.PSI, Field.PSI, Field.BOSON, Field.BOSON)
    TWO_CONJUGATES = (Field.CONJUGATE, Field.CONJUGATE, Field.BOSON, Field.BOSON)

    @classmethod
    def with_legs(cls, n_psis: int, n_conjugates: int) -> "Family":
        return next(family for family in cls if family.n_fermionic == (n_psis, n_conjugates))

    @property
    def n_fermionic(self) -> tuple[int, int]:
        """Its psis and its conjugates."""
        return self.value.count(Field.PSI), self.value.count(Field.CONJUGATE)

    @property
    def reverse(self) -> "Family":
        """That of the changes that undo this one's."""
        return self.with_legs(*self.n_fermionic[::-1])


def pattern_of(change: Change) -> Pattern:
    removed, created = (
        tuple(species for species in SPECIES for _ in side.modes(species))
        for side in (change.removed, change.created)
    )
    return removed, created


@lru_cache(maxsize=64)
def families_of(theory: Theory) -> dict[Family, frozenset[Pattern]]:
    """Each of the theory's patterns in one family. There is a family even if it has none."""
    has_bosons = theory.space.n_labels("boson") > 0
    has_fermions = any(map(theory.space.n_labels, FERMIONIC))
    of_one_line = Family.MIXED if has_bosons else Family.FERMIONS

    def family_of(pattern: Pattern) -> Family:
        removed, created = pattern
        fields = [Field.of(s, False) for s in removed] + [Field.of(s, True) for s in created]
        family = Family.with_legs(fields.count(Field.PSI), fields.count(Field.CONJUGATE))
        return of_one_line if family is Family.MIXED else family

    found = {f: frozenset(p for p in theory.patterns if family_of(p) is f) for f in Family}
    if_free = of_one_line if has_fermions else Family.BOSONS
    return {f: patterns for f, patterns in found.items() if patterns} or {if_free: frozenset()}


def change_encoding_of(theory: Theory) -> ChangeEncoding:
    """One with a leg for each that any change of the theory has."""
    families = families_of(theory)
    n_bosons = [sum(map(len, pattern)) for pattern in families.get(Family.BOSONS, [])]
    n_bosons += [2 for family in families if Field.BOSON in family.value]
    return ChangeEncoding(
        theory.K,
        n_lines=max(max(family.n_fermionic) for family in families),
        n_bosons=max(n_bosons, default=0),
        label_bits=max(map(CompactEncoding(theory).label_bits, SPECIES)),
        majorana=theory.space.majorana,
    )
