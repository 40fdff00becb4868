"""The legs of a change, on wires. `encodings/change.py` says what they mean."""

from collections.abc import Sequence
from typing import NamedTuple

from lfbloqs.arithmetic.addition import add_or_subtract, negate_if
from lfbloqs.encodings.change import ChangeEncoding, Field
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block, padded, pieces, tidy


class Leg(NamedTuple):
    """One particle that comes or goes. Where `present` is clear, so is `created`."""

    momentum: Bits
    created: Bit
    present: Bit
    label: Bits = ()

    @property
    def key(self) -> list[Bit]:
        """As in a slot of a state."""
        return [*self.label, *self.momentum]

    @property
    def bits(self) -> list[Bit]:
        return [*self.key, self.created, self.present]

    def like(self, bits: Bits) -> "Leg":
        """A leg of the same widths on other bits."""
        n = len(self.label)
        return Leg(bits[n:-2], bits[-2], bits[-1], bits[:n])


class Legs(NamedTuple):
    """By `Field`. There are as many conjugates as psis."""

    bosons: Sequence[Leg]
    psis: Sequence[Leg]
    conjugates: Sequence[Leg]

    @classmethod
    def sorted_by(cls, fields: Sequence[Field], legs: Sequence[Leg]) -> "Legs":
        return cls(*([leg for own, leg in zip(fields, legs) if own is field] for field in Field))

    @property
    def all(self) -> list[Leg]:
        return [*self.bosons, *self.psis, *self.conjugates]

    def reversed(self, c: Circuit) -> "Legs":
        """Those of the change that undoes this one. The bosons keep their places."""
        return Legs(
            *(
                [leg._replace(created=c.parity([leg.created, leg.present])) for leg in legs]
                for legs in (self.bosons, self.conjugates, self.psis)
            )
        )

    def with_labels_of(self, encoding: CompactEncoding) -> "Legs":
        """With labels as wide as those of the species."""
        widths = (encoding.label_bits(field.species(created=False)) for field in Field)
        return Legs(
            *(
                [leg._replace(label=padded(leg.label, width)) for leg in legs]
                for legs, width in zip(self, widths)
            )
        )


def leg_of(c: Circuit, momentum: Bits, created: Bit, label: Bits = ()) -> Leg:
    """One that is present unless its momentum is zero."""
    return Leg(momentum, created, c.any_(momentum), label)


def has_right_parity(c: Circuit, leg: Leg, space: FockSpace, field: Field) -> Bit:
    """Whether a leg's momentum is odd or even, as its field requires. An absent one is zero."""
    species = field.species(created=False)
    if space.step(species) == 1:
        return ONE
    is_odd = leg.momentum[0]
    return ~c.parity([leg.present, is_odd]) if space.lowest(species) == 1 else ~is_odd


@block
def unpack_legs(c: Circuit, change: Bits, *, encoding: ChangeEncoding) -> Legs:
    """Read a register in the `ChangeEncoding`. The legs are its own qubits, and one more each."""
    fields, cut = encoding.fields, encoding.label_bits
    legs = []
    for *key, created in pieces(change, [len(change) // len(fields)] * len(fields)):
        (present,) = c.copy([c.any_(key[cut:])])
        legs.append(Leg(key[cut:], created, present, key[:cut]))
    return Legs.sorted_by(fields, legs)


@tidy
def balancing_leg(c: Circuit, first: Leg, *others: Leg) -> tuple[Leg, Bit]:
    """The leg that conserves momentum beside these, and whether it fits the width of the first."""
    width = len(first.momentum)
    *total, negative = total_with_sign = c.copy(padded(first.momentum, width + 1 + len(others)))
    for leg in others:
        add_or_subtract(c, c.parity([first.created, leg.created]), total_with_sign, leg.momentum)
    negate_if(c, negative, total)
    present = c.any_(total[:width])
    created = c.and_(present, ~c.parity([first.created, negative]))
    return Leg(total[:width], created, present), ~c.any_(total[width:])


_SORTING_NETWORKS = {
    2: [(0, 1)],
    3: [(0, 2), (0, 1), (1, 2)],
    4: [(0, 2), (1, 3), (0, 1), (2, 3), (1, 2)],
}


def sort_bosons(c: Circuit, bosons: Sequence[Leg]) -> None:
    """In place, so that none is removed after one is created."""
    for i, j in _SORTING_NETWORKS.get(len(bosons), []):
        first, second = bosons[i], bosons[j]
        is_misplaced = c.and_differ(first.created, ~second.created, ZERO)
        c.swap_if(is_misplaced, [*first.key, first.present], [*second.key, second.present])
        c.flip_if(is_misplaced, [first.created, second.created])


@block
def normal_order(c: Circuit, legs: Legs) -> Legs:
    """A copy with its bosons sorted."""
    copies = Legs(*([leg.like(c.copy(leg.bits)) for leg in by_field] for by_field in legs))
    sort_bosons(c, copies.bosons)
    return copies


def mirrored_pairs(legs: Legs) -> list[tuple[Leg, Leg]]:
    """The legs that trade their registers when a change is reversed."""
    first_half = legs.bosons[: len(legs.bosons) // 2]
    return [*zip(legs.psis, legs.conjugates), *zip(first_half, legs.bosons[::-1])]


@block
def reverse_if(c: Circuit, condition: Bit, legs: Legs) -> None:
    """Turn normal-ordered legs into those of the adjoint, in place."""
    for first, second in mirrored_pairs(legs):
        c.swap_if(condition, first.bits, second.bits)
    for leg in legs.all:
        c.xor_if(condition, [leg.created], [leg.present])
