"""An index of about K**3 values that names a change whatever the state.

A change has up to four legs, whose fields its `Family` gives. In order they are the *balance*,
whose momentum and direction follow from conservation; a *single* leg; and an unordered *pair* of
one field. Legs of one field decrease. From the lowest bit up, an index holds:

    the single leg's key (its label and momentum), and whether it is created
    the balance's label
    the number of the pair, as `TriangularDecoder` counts them
    the family, if the theory has more than one

A leg of the pair has the rank `2 * key + removed`, or 1 if it is absent, and the pair `(k, l)`
stands for the ranks `k - 1 >= l`. Index zero changes nothing.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, combinations, pairwise, product
from typing import Generic, NamedTuple, TypeVar

import attrs

from lfbloqs.arithmetic.addition import add, equal, less_than, subtract
from lfbloqs.arithmetic.columns import lookup_bit
from lfbloqs.arithmetic.lookup import one_hot_lookup
from lfbloqs.arithmetic.multiplication import multiply
from lfbloqs.arithmetic.triangular import TriangularDecoder, triangular_index, triangular_pair
from lfbloqs.encodings.change import ChangedParticle, ChangeEncoding, Field, change_of, legs_of
from lfbloqs.encodings.compact import Lists
from lfbloqs.oracles.changes.families import Family, change_encoding_of, families_of, pattern_of
from lfbloqs.oracles.changes.legs import Leg, Legs, balancing_leg, has_right_parity, leg_of
from lfbloqs.physics.states.fock import SPECIES, Change, FockState, Species, change_between
from lfbloqs.physics.theory import Pattern, Theory
from lfbloqs.registers.moves import select
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, call, constant, padded, pieces

_LegWays = tuple[bool | None, ...]
"""For each leg, whether it is created, or `None` if it is absent."""


Part = TypeVar("Part")


class _Parts(NamedTuple, Generic[Part]):
    """The parts of an index, the lowest first: as numbers, as bits, or their widths."""

    single: Part
    balance_label: Part
    pair: Part
    family: Part


def _directions(family: Family) -> Iterator[_LegWays]:
    """All in which the absent legs of each field come last."""
    for ways in product((None, False, True), repeat=4):
        steps = zip(pairwise(family.value), pairwise(ways))
        if not any(f is g and a is None and b is not None for (f, g), (a, b) in steps):
            yield ways


def _pattern(family: Family, ways: _LegWays) -> Pattern:
    def side(created: bool) -> tuple[Species, ...]:
        found = (field.species(created) for field, way in zip(family.value, ways) if way is created)
        return tuple(sorted(found, key=SPECIES.index))

    return side(False), side(True)


def _choose(c: Circuit, is_family: Bits, options: Sequence[Bits]) -> Bits:
    return options[0] if len(options) == 1 else select(c, is_family, options)


@attrs.frozen
class DenseIndex:
    model: Theory
    needs_state = False

    @cached_property
    def _encoding(self) -> ChangeEncoding:
        return change_encoding_of(self.model)

    @property
    def _families(self) -> list[Family]:
        return list(families_of(self.model))

    @property
    def _key_bits(self) -> int:
        return self._encoding.label_bits + self.model.K.bit_length()

    @property
    def _n_pairs(self) -> int:
        return triangular_index(2 * (self.model.K + 1 << self._encoding.label_bits) + 1, 1)

    @cached_property
    def _widths(self) -> _Parts[int]:
        return _Parts(
            single=self._key_bits + 1,
            balance_label=self._encoding.label_bits,
            pair=(self._n_pairs - 1).bit_length(),
            family=(len(self._families) - 1).bit_length(),
        )

    def _joined(self, parts: _Parts[int]) -> int:
        starts = accumulate(self._widths, initial=0)
        return sum(part << start for part, start in zip(parts, starts))

    @property
    def n_indices(self) -> int:
        return self._joined(_Parts(0, 0, pair=self._n_pairs, family=len(self._families) - 1))

    def _has_label(self, field: Field, created: bool, label: int) -> bool:
        return label in self.model.space.labels(field.species(created))

    def _is_mode(self, field: Field, leg: ChangedParticle) -> bool:
        space, species = self.model.space, field.species(leg.created)
        momenta = range(space.lowest(species), 1 << space.K.bit_length(), space.step(species))
        return leg.momentum in momenta and self._has_label(field, leg.created, leg.label)

    def change_at(self, state: FockState | None, index: int) -> Change | None:
        if index == 0:
            return Change()
        parts, rest = [], index
        for width in self._widths:
            rest, part = divmod(rest, 1 << width)
            parts.append(part)
        single, balance_label, pair, number = parts
        if number >= len(self._families):
            return None
        k, l = triangular_pair(pair)
        created, key = divmod(single, 1 << self._key_bits)
        signed_keys = [(key, created), *((rank // 2, 1 - rank % 2) for rank in (k - 1, l))]
        n_labels = 1 << self._encoding.label_bits
        legs = [
            ChangedParticle(key // n_labels, key % n_labels, bool(way)) for key, way in signed_keys
        ]
        removed = sum(-leg.momentum if leg.created else leg.momentum for leg in legs)
        legs.insert(0, ChangedParticle(abs(removed), balance_label, removed > 0))
        family = self._families[number]
        present = [(field, leg) for field, leg in zip(family.value, legs) if leg.momentum]
        if not all(self._is_mode(*leg) for leg in present):
            return None
        try:
            change = change_of(present)
        except ValueError:  # two fermions in one mode
            return None
        is_listed = pattern_of(change) in families_of(self.model)[family]
        is_least = change_between(change.removed, change.created) == change
        return change if is_listed and is_least and self.index_of(state, change) == index else None

    def index_of(self, state: FockState | None, change: Change) -> int:
        families = list(families_of(self.model).values())
        number = next((i for i, own in enumerate(families) if pattern_of(change) in own), 0)
        supply = {field: iter(legs_of(change, field)) for field in Field}
        balance, *legs = (next(supply[f], ChangedParticle()) for f in self._families[number].value)
        single, *pair = (leg.momentum << self._encoding.label_bits | leg.label for leg in legs)
        k, l = (2 * key + (0 if leg.created else 1) for key, leg in zip(pair, legs[1:]))
        single |= legs[0].created << self._key_bits
        return self._joined(_Parts(single, balance.label, triangular_index(k + 1, l), number))

    def _has_pattern(self, c: Circuit, family: Family, legs: Sequence[Leg]) -> Bit:
        """Whether the legs are present and directed as in a term, or as in the empty change."""
        patterns = families_of(self.model)[family]
        listed = [ways for ways in _directions(family) if _pattern(family, ways) in patterns]
        optional = [i for i in range(4) if any(ways[i] is None for ways in listed)]
        address = [*(leg.created for leg in legs), *(legs[i].present for i in optional)]
        table = dict.fromkeys(range(1 << len(address)), 0)
        for ways in listed:
            bits = [*map(bool, ways), *(ways[i] is not None for i in optional)]
            table[sum(bit << i for i, bit in enumerate(bits))] = 1
        required = [leg.present for i, leg in enumerate(legs) if i not in optional]
        is_term = c.all_([lookup_bit(c, address, table), *required])
        if family is not self._families[0]:
            return is_term
        # The pair decreases, and the balance follows from the others.
        _, single, larger, _ = legs
        is_empty = ~c.any_([single.present, single.created, larger.present])
        return c.parity([is_term, is_empty])

    def _mode_checks(self, c: Circuit, field: Field, leg: Leg) -> list[Bit]:
        """That the leg's species has its label and momentum."""
        labels = range(1 << len(leg.label))
        table = {
            present | created << 1 | label << 2: int(
                self._has_label(field, bool(created), label) if present else not label
            )
            for present, created, label in product((0, 1), (0, 1), labels)
        }
        has_label = lookup_bit(c, [leg.present, leg.created, *leg.label], table)
        return [has_label, has_right_parity(c, leg, self.model.space, field)]

    def _is_change(self, c: Circuit, family: Family, legs: Sequence[Leg]) -> Bit:
        """Whether these legs are in order, and make a change of the theory with no spectator."""
        checks = [self._has_pattern(c, family, legs)]
        fields = family.value
        for field, leg in zip(fields, legs):
            checks += self._mode_checks(c, field, leg)
        for (i, first), (j, second) in combinations(enumerate(legs), 2):
            are_neighbors = fields[i] is fields[j] and j == i + 1
            if are_neighbors and j < 3:  # the pair is in order already
                ranks = [first.created, *first.key], [second.created, *second.key]
                checks.append(~less_than(c, *ranks))
            is_line = {fields[i], fields[j]} == {Field.PSI, Field.CONJUGATE}
            # Without labels, a line that changes nothing leaves its bosons nothing to change.
            if are_neighbors or (is_line and (family is not Family.MIXED or first.label)):
                clash = c.parity([first.created, second.created])
                if are_neighbors and fields[i] is not Field.BOSON:  # Pauli exclusion
                    clash = c.and_(second.present, ~clash)
                checks.append(~equal(c, first.key, second.key, clash))
        return c.all_(checks)

    def _is_family(self, c: Circuit, number: Bits) -> Bits:
        return [equal(c, number, constant(i)) for i in range(len(self._families))]

    def decode(self, c: Circuit, lists: Lists | None, index: Bits) -> tuple[Legs, Bit]:
        """The legs, in the order of the `ChangeEncoding`, and whether they make a change."""
        n_label = self._encoding.label_bits
        (*key, created), balance_label, pair, number = pieces(index, self._widths)
        largest_k, _ = triangular_pair(2 ** len(pair) - 1)  # so that no index is out of its range
        k, l = call(c, TriangularDecoder(largest_k), index=pair).values()
        subtract(c, k, [ONE])
        signed_keys = [(key, created), *((padded(x[1:], len(key)), ~x[0]) for x in (k, l))]
        legs = [leg_of(c, key[n_label:], way, key[:n_label]) for key, way in signed_keys]
        balance, fits = balancing_leg(c, *legs)
        legs.insert(0, balance._replace(label=balance_label))

        # Check the legs as each family would read them, and sort them by the chosen one's fields.
        is_family = self._is_family(c, number)
        verdicts = [[self._is_change(c, family, legs)] for family in self._families]
        valid = c.all_([*_choose(c, is_family, verdicts), fits, ~c.any_(k[len(key) + 1 :])])
        supplies = [list(map(iter, Legs.sorted_by(f.value, legs))) for f in self._families]
        absent = legs[0].like([ZERO] * len(legs[0].bits))
        routed = [
            absent.like(_choose(c, is_family, [next(own[field], absent).bits for own in supplies]))
            for field in self._encoding.fields
        ]
        return Legs.sorted_by(self._encoding.fields, routed), valid

    def index_back(self, c: Circuit, lists: Lists, index: Bits, legs: Legs) -> Bits:
        """The index of the reverse of the change with this index and these legs."""
        number, reverse = _Parts(*pieces(index, self._widths)).family, legs.reversed(c)
        like = legs.all[0]
        absent, options = like.like([ZERO] * len(like.bits)), []
        for family in self._families:
            supply = list(map(iter, reverse))
            options.append([next(supply[field], absent).bits for field in family.reverse.value])
        is_family = self._is_family(c, number)
        balance, single, *pair = (like.like(_choose(c, is_family, x)) for x in zip(*options))
        if any(family.reverse is not family for family in self._families):
            numbers = [self._families.index(family.reverse) for family in self._families]
            # The empty change is its own reverse, whatever the first family is.
            turned = c.mask(balance.present, one_hot_lookup(c, is_family, numbers))
            number = padded(turned, len(number))

        # `triangular_index(first + 1, second)`, on the ranks of the pair.
        first, second = ([~leg.created, *leg.key] for leg in pair)
        lower = c.copy(first)
        subtract(c, lower, [ONE])
        pair_number = multiply(c, first, lower)[1:]
        add(c, pair_number, second)
        subtract(c, pair_number, [ONE])
        pair_number = padded(pair_number, self._widths.pair)
        return [*single.key, single.created, *balance.label, *pair_number, *number]
