"""The entries of H off the diagonal, from the legs of a change.

1. Turn the change: a fixed rule chooses between it and its reverse. An entry and its
   transpose then go through the same arithmetic, and get the same bits.
2. Classify the legs by species, labels and shared modes. That sets the controls of one formula.
3. Evaluate the formula at the legs' momenta. If only a label changes, add the spectators' share.
4. Multiply by the fermionic sign and by the roots of the bosons' ladder operators, and round.
   The entry is zero if no term makes the change.

This file has the tables, and those steps in Python. `off_diagonal_circuit.py` has them in gates.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby, product
from typing import NamedTuple

import attrs
import numpy as np

from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.oracles.elements.classifier import Classifier, Keys
from lfbloqs.oracles.elements.difference import (
    DifferenceValues,
    LegLimits,
    LegValue,
    classifier_key,
    difference_values,
)
from lfbloqs.oracles.elements.evaluation import Compiled, fixed, float_margin
from lfbloqs.oracles.elements.formula import Formula, address_values
from lfbloqs.oracles.elements.spectators import Spectators
from lfbloqs.oracles.elements.terms import Process, amplitudes, largest_size
from lfbloqs.physics.algebra.normal_form import Coefficient, Floats
from lfbloqs.physics.states.fock import SPECIES, FockState, Kind
from lfbloqs.physics.theory import Theory


class ChangeCase(NamedTuple):
    """One kind of change, with the modes that its bosons share."""

    terms: list[Coefficient]
    """Its amplitude, in the momenta of all the created legs and then all the removed ones."""
    ladders: int
    """A bound on the product of its ladder numbers."""
    is_move: bool
    """Only a label changes."""


def _counts(side: Sequence[Kind]) -> tuple[int, ...]:
    return tuple(sum(kind[0] == species for kind in side) for species in SPECIES)


def _sharings(side: Sequence[Kind]) -> Iterator[tuple[bool, ...]]:
    """Each way for the particles of a side to be in the mode of the one before them."""
    can = [i > 0 and kind == side[i - 1] and kind[0] == "boson" for i, kind in enumerate(side)]
    return product(*([False, True] if possible else [False] for possible in can))


def _mode_sizes(kinds: Sequence[Kind], repeats: Sequence[bool]) -> list[int]:
    """How many legs each boson mode has."""
    modes = np.cumsum(np.logical_not(repeats))[[species == "boson" for species, _ in kinds]]
    return [len(list(legs)) for _, legs in groupby(modes)]


def _most_ladders(most_bosons: int, sizes: Sequence[int]) -> int:
    """The modes hold at most `n` more bosons than a state, counting each where it has more."""
    n = sum(sizes)
    # The product is largest where the modes share those in proportion to their legs.
    shared = (most_bosons + n) ** n * math.prod(size**size for size in sizes) // n**n
    return min(most_bosons**n, shared)


@attrs.frozen(cache_hash=True)
class OffDiagonal:
    """The off-diagonal entries within `2**-precision`, as Python and as gates with the same bits.

    The arithmetic errs by at most half of the last place. Rounding, with ties towards zero, takes
    the other half; so an entry that vanishes is exactly zero.
    """

    theory: Theory
    encoding: CompactEncoding
    precision: int

    @cached_property
    def spectators(self) -> Spectators:
        """Their error is at most a quarter of the last place, even after the ladders."""
        bosons_can_move = self.theory.space.n_labels("boson") > 1
        ladder_bits = self.theory.K.bit_length() if bosons_can_move else 0
        return Spectators(self.theory, self.encoding, self.precision + 2 + ladder_bits)

    @cached_property
    def _amplitudes(self) -> dict[Process, list[Coefficient]]:
        """Those that point the way that `turn_change` leaves them, and fit the encoding."""
        found: dict[Process, list[Coefficient]] = {
            Process(((SPECIES[i], lower),), ((SPECIES[i], higher),)): []
            for i, lower, higher in sorted(self.spectators.moves)
        } | {legs: terms for legs, terms in amplitudes(self.theory) if terms}
        room = list(map(self.theory.space.most_of, SPECIES))
        return {
            legs: terms
            for legs, terms in found.items()
            if _counts(legs.removed) >= _counts(legs.created)
            and (len(legs.removed + legs.created) > 2 or legs.removed > legs.created)
            and all(np.less_equal(_counts(side), room).all() for side in legs)
        }

    @cached_property
    def limits(self) -> LegLimits:
        sides = [_counts(side) for legs in self._amplitudes for side in legs]
        bosons = (_counts(legs.created + legs.removed)[-1] for legs in self._amplitudes)
        return LegLimits(tuple(map(max, zip((0, 0, 0), *sides))), max(bosons, default=0))

    def _places(self, legs: Process) -> list[int]:
        """Where these particles come among all the created legs and then all the removed ones."""
        species = self.limits.species
        return [
            i * len(species) + species.index(kind[0]) + _counts(side[:j])[SPECIES.index(kind[0])]
            for i, side in enumerate(legs)
            for j, kind in enumerate(side)
        ]

    @cached_property
    def _cases(self) -> dict[Keys, ChangeCase]:
        cases = {}
        for legs, terms in self._amplitudes.items():
            kinds, places = legs.created + legs.removed, self._places(legs)

            def spread(values: Sequence[int], places: list[int] = places) -> tuple[int, ...]:
                given = dict(zip(places, values))
                return tuple(given.get(i, 0) for i in range(2 * len(self.limits.species)))

            for created, removed in product(*map(_sharings, legs)):
                sizes = _mode_sizes(kinds, created + removed)
                orders = math.prod(map(math.factorial, sizes))
                keys = [
                    classifier_key(kind[1], repeats)
                    for kind, repeats in zip(kinds, created + removed)
                ]
                cases[spread(keys)] = ChangeCase(
                    [
                        Coefficient(
                            strength / orders, {spread(form): f for form, f in factors.items()}
                        )
                        for strength, factors in terms
                    ],
                    _most_ladders(self.theory.space.most_of("boson"), sizes),
                    len(kinds) == 2,
                )
        return cases

    @cached_property
    def formula(self) -> Formula:
        return Formula({keys: case.terms for keys, case in self._cases.items()}, self.theory.K)

    @cached_property
    def classifier(self) -> Classifier:
        """Gives whether a term makes the change, whether it is a move, and then the controls."""
        answers = {
            keys: (1, case.is_move and bool(self.spectators.moves), *self.formula.controls[keys])
            for keys, case in self._cases.items()
        }
        species, labels = self.limits.species, self.theory.space.labels
        alphabets = []
        for i, own in enumerate(species):
            can_repeat = own == "boson" and i > species.index(own)
            keys = product(labels(own), (0, 1) if can_repeat else (0,))
            alphabets.append([0, *(classifier_key(*both) for both in keys)])
        return Classifier(answers, 2 * alphabets, otherwise=(0, *next(iter(answers.values()))[1:]))

    @cached_property
    def largest(self) -> int:
        """A bound on the size of the result."""
        sizes = (
            math.sqrt(case.ladders)
            * (largest_size(case.terms) + (self.spectators.size if case.is_move else 0))
            for case in self._cases.values()
        )
        (size,) = fixed(max(sizes, default=0.0), self.precision)
        return size + float_margin(size) + 2

    @cached_property
    def most_ladders(self) -> int:
        return max((case.ladders for case in self._cases.values()), default=1)

    @property
    def guard_bits(self) -> int:
        return 2 if self.spectators.moves else 1

    @cached_property
    def arithmetic(self) -> Compiled:
        """Of the addresses, the spectators' sum, and the product of the ladder numbers."""
        formula, spectators = self.formula, self.spectators
        tables = [position.table(position.span) for position in formula.positions]
        ranges = {}
        if spectators.moves:
            ranges["others"] = -spectators.largest, spectators.largest
        if self.limits.bosons:
            ranges["ladders"] = 1, self.most_ladders

        def entry(
            entries: Sequence[Floats], ladders: Floats | None = None, others: Floats | None = None
        ) -> Floats:
            amplitude = formula.combine(entries)
            if others is not None:
                amplitude = amplitude + others * 2.0**-spectators.fraction_bits
            return amplitude if ladders is None else np.sqrt(ladders) * amplitude

        return Compiled(entry, tables, self.precision + self.guard_bits, **ranges)

    @property
    def is_empty(self) -> bool:
        return not self._cases

    def value(self, row: FockState, column: FockState) -> int:
        """The register's value."""
        found = None if self.is_empty else difference_values(row, column, self.limits)
        if found is None:
            return 0
        created, removed = sorted((found.created, found.removed), key=_turning_order)
        legs = [*created, *removed]
        keys = tuple(classifier_key(label, repeats) if n else 0 for n, label, repeats in legs)
        is_connected, is_move, *answer = self.classifier[keys]
        if not is_connected:
            return 0
        inputs = address_values(tuple(answer), self.formula.spans, [leg.momentum for leg in legs])
        if self.spectators.moves:
            inputs.append(self._spectators_value(column, found) if is_move else 0)
        if self.limits.bosons:
            inputs.append(found.ladders)
        fine = self.arithmetic.value(*inputs)
        almost_half = (1 << self.guard_bits - 1) - 1
        size = abs(fine) + almost_half >> self.guard_bits
        return size * found.sign * (1 if fine >= 0 else -1)

    def _spectators_value(self, column: FockState, move: DifferenceValues) -> int:
        pairs = zip(self.limits.species, move.removed, move.created)
        moving, old, new = next((species, a, b) for species, a, b in pairs if a.momentum)
        return self.spectators.value(column, moving, old.mode, new.mode)


def _turning_order(side: Sequence[LegValue]) -> tuple[list[bool], Sequence[LegValue]]:
    """That of `turn_change`: by which legs are present, and then by their modes."""
    return [leg.momentum > 0 for leg in side], side
