"""The families of changes that a theory makes.

A family is a choice of field for each of four legs. Leaving legs out, and reversing them, gives all
of its processes. Charge is conserved, so there are only three.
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

    def family_of(pattern: Pattern) -> Family:
        species = [*pattern[0], *pattern[1]]
        if "boson" not in species:
            return Family.FERMIONS if len(species) == 4 or not has_bosons else Family.MIXED
        return Family.BOSONS if set(species) == {"boson"} else Family.MIXED

    found = {f: frozenset(p for p in theory.patterns if family_of(p) is f) for f in Family}
    free = Family.BOSONS if not has_fermions else Family.MIXED if has_bosons else Family.FERMIONS
    return {f: patterns for f, patterns in found.items() if patterns} or {free: frozenset()}


def change_encoding_of(theory: Theory) -> ChangeEncoding:
    """One with a leg for each that any change of the theory has."""
    families = families_of(theory)
    boson_legs = [sum(map(len, pattern)) for pattern in families.get(Family.BOSONS, [])]
    return ChangeEncoding(
        theory.K,
        n_lines=max(family.value.count(Field.PSI) for family in families),
        n_bosons=max([2 * (families.keys() != {Family.FERMIONS}), *boson_legs]),
        label_bits=max(map(CompactEncoding(theory).label_bits, SPECIES)),
    )
