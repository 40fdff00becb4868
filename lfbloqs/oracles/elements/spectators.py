"""What the other particles add to the amplitude for one particle to change its label.

A term with four operators can remove a spectator and put it back, so the amplitude has a sum over
the occupied modes. Only a theory with such terms pays for it; colour alone gives none.

The sum counts the particles that both states have. Those in the two modes that change count half,
as two of the term's orders of operators are then one. So it is the same from either state.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import attrs

from lfbloqs.arithmetic.addition import equal, subtract
from lfbloqs.arithmetic.signed import add_product, width_for
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.oracles.elements.classifier import Classifier, Keys
from lfbloqs.oracles.elements.difference import FoundLeg
from lfbloqs.oracles.elements.evaluation import Evaluation, fixed, float_margin, most_error
from lfbloqs.oracles.elements.formula import Formula, address_values, table_addresses
from lfbloqs.oracles.elements.terms import largest_size, potential
from lfbloqs.physics.algebra.normal_form import Coefficient
from lfbloqs.physics.states.fock import SPECIES, FockState, Mode, Species
from lfbloqs.physics.theory import Theory
from lfbloqs.registers.layout import Slot
from lfbloqs.wiring import ZERO, Bits, Circuit, block


class LabelMove(NamedTuple):
    """A change of label, as keys for a classifier: numbers or bits."""

    species: int
    lower: int
    higher: int


@attrs.frozen(cache_hash=True)
class Spectators:
    """The sum over spectators within `2**-precision`, as Python and as gates with the same bits."""

    theory: Theory
    encoding: CompactEncoding
    precision: int

    @cached_property
    def _terms(self) -> dict[Species, dict[Keys, list[Coefficient]]]:
        """By the spectator's species; then by the move, and the spectator's label."""
        space = self.theory.space
        found: dict[Species, dict[Keys, list[Coefficient]]] = {species: {} for species in SPECIES}
        for i, moving in enumerate(SPECIES):
            for lower, higher in combinations(space.labels(moving), 2):
                for kind in space.kinds:
                    terms = potential(self.theory, kind, (moving, higher), (moving, lower))
                    found[kind[0]][i, lower, higher, kind[1]] = terms
        return {species: table for species, table in found.items() if any(table.values())}

    @cached_property
    def moves(self) -> set[LabelMove]:
        """Those to which some spectator adds."""
        tables = self._terms.values()
        return {LabelMove(*keys[:3]) for table in tables for keys, terms in table.items() if terms}

    @cached_property
    def size(self) -> float:
        """A bound on the sum."""
        space = self.theory.space
        return sum(
            space.most_of(species) * max(map(largest_size, table.values()))
            for species, table in self._terms.items()
        )

    @cached_property
    def formulas(self) -> dict[Species, Formula]:
        return {species: Formula(table, self.theory.K) for species, table in self._terms.items()}

    @cached_property
    def fraction_bits(self) -> int:
        """Those of the sum. Each of up to K terms has one fewer, as some count half."""
        error = self.theory.K * max(map(most_error, self.formulas.values()))
        return self.precision + math.ceil(error).bit_length() + 1

    @cached_property
    def largest(self) -> int:
        (size,) = fixed(self.size, self.fraction_bits)
        return size + float_margin(size) + (2 << self.fraction_bits - self.precision)

    @cached_property
    def classifiers(self) -> dict[Species, Classifier]:
        return {
            species: Classifier(formula.controls, [sorted({*k}) for k in zip(*formula.controls)])
            for species, formula in self.formulas.items()
        }

    @cached_property
    def evaluations(self) -> dict[Species, Evaluation]:
        return {
            species: Evaluation(formula, formula.spans, self.fraction_bits - 1)
            for species, formula in self.formulas.items()
        }

    def value(self, state: FockState, moving: Species, old: Mode, new: Mode) -> int:
        """The sum for a particle that leaves the mode `old` of this state."""
        move, total = LabelMove(SPECIES.index(moving), *sorted([old[1], new[1]])), 0
        for species, formula in self.formulas.items():
            for mode, number in Counter(state.modes(species)).items():
                is_changed = species == moving and mode in (old, new)
                staying = number - 1 if is_changed and mode == old else number
                if halves := staying if is_changed else 2 * staying:
                    answer = self.classifiers[species][*move, mode[1]]
                    addresses = address_values(answer, formula.spans, (mode[0], old[0]))
                    total += halves * self.evaluations[species].value(addresses)
        return total


@block
def spectator_amplitude(
    c: Circuit, keys: Sequence[Bits], momenta: Sequence[Bits], *, of: Spectators, species: Species
) -> Bits:
    answer = of.classifiers[species].read(c, keys)
    addresses = table_addresses(c, answer, momenta, spans=of.formulas[species].spans)
    return of.evaluations[species].read(c, addresses)


def _halves(c: Circuit, slot: Slot, old: FoundLeg, new: FoundLeg) -> Bits:
    """How many halves the particles of a slot count."""
    is_old = equal(c, slot.key, old.key, old.present)
    if not slot.occupancy:
        return [ZERO, c.parity([c.any_(slot.key), is_old])]
    staying = c.copy(slot.occupancy)
    subtract(c, staying, [is_old])
    is_changed = c.parity([is_old, equal(c, slot.key, new.key, new.present)])
    return c.choose(is_changed, staying, [ZERO, *staying])


@block
def sum_over_spectators(
    c: Circuit,
    state: Bits,
    move: Sequence[Bits],
    momentum: Bits,
    old: Sequence[FoundLeg],
    new: Sequence[FoundLeg],
    *,
    spectators: Spectators,
) -> Bits:
    """The signed sum. `old` and `new` have the first leg of each species, seen from `state`."""
    encoding, total = spectators.encoding, c.zeros(width_for(-1, spectators.largest))
    for species, slots, *legs in zip(SPECIES, encoding.split(state), old, new):
        cut = encoding.label_bits(species)
        for slot in slots if species in spectators.formulas else ():
            keys, momenta = [*move, slot.key[:cut]], [slot.key[cut:], momentum]
            with c.record() as computing:
                each = spectator_amplitude(c, keys, momenta, of=spectators, species=species)
                halves = _halves(c, slot, *legs)
            add_product(c, total, halves, each)
            c.release(computing)
    return total
