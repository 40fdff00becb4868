"""An index of about 3 K**2 values that names a change relative to the state: its classical side.

Lay the occupied modes end to end, each as long as its momentum, on a line of at most K *points*.
Index zero changes nothing, and any other is `1 + K * choice + point`.

- The point picks one removed particle, the *anchor*, and a position within it. That position is the
  first created momentum. If only one particle is created, only the anchor's last point counts.
- The *choice* is a row in a list that the anchor's species has. It says which interaction this is,
  and where to find what the point does not give: the slots of the other removed particles, or the
  last of three created momenta.
- One created momentum, the *rest*, follows from conservation.

Say the point is the third from the end of a fermion of momentum 5, and the choice is "fermion and
boson to fermion and boson, with the boson in slot 0", which holds a 4. Then 5 and 4 go, and 3 and 6
come. The new fermion could also have more than the old one's 5. The boson is then the anchor, and
its position gives the excess.
"""

from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import attrs

from lfbloqs.encodings.change import Field
from lfbloqs.physics.states.basis import most_modes, triangular
from lfbloqs.physics.states.fock import SPECIES, Change, Flows, FockState, Species
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.physics.theory import Pattern, Theory


class Role(IntEnum):
    """What a leg is to the index. The anchor is one of the first two, and the other its partner."""

    REMOVED = 0
    SECOND_REMOVED = 1
    THIRD_REMOVED = 2
    FIRST_CREATED = 3
    REST = 4
    LAST_CREATED = 5


REMOVED_ROLES = (Role.REMOVED, Role.SECOND_REMOVED, Role.THIRD_REMOVED)
_CREATED_ROLES = {
    1: [Role.REST],
    2: [Role.FIRST_CREATED, Role.REST],
    3: [Role.FIRST_CREATED, Role.REST, Role.LAST_CREATED],
}


def _interaction_of(pattern: Pattern) -> Flows | None:
    """The legs' directions, a removed boson first, if they are one line and one or two bosons."""
    ways: dict[Field, list[int]] = {field: [] for field in Field}
    for way, side in zip((1, -1), pattern):
        for species in side:
            ways[Field.of(species, created=way < 0)].append(way)
    bosons, psis, conjugates = ways.values()
    if not (bosons and len(psis) == len(conjugates) == 1):
        return None
    return Flows(*psis, *conjugates, *[*bosons, 0][:2])


def has_sparse_index(model: Theory) -> bool:
    is_unlabelled = all(model.space.labels(species) == (0,) for species in SPECIES)
    return is_unlabelled and all(map(_interaction_of, model.patterns))


def _listing_order(pattern: Pattern) -> tuple[bool, int, int, list[int]]:
    """One particle to two, two to two, and one to three; and then their reverses."""
    forward = min(pattern, pattern[::-1], key=lambda p: (len(p[0]), -p[0].count("boson")))
    removed, created = forward
    kinds = [SPECIES.index(species) for species in removed]
    return pattern != forward, len(removed) + len(created), -len(removed), kinds


def legs_by_role(interaction: Flows) -> dict[Role, int]:
    """For each role that an interaction has, the position of its leg in `Flows`."""
    removed, created = ([i for i, w in enumerate(interaction) if w == way] for way in (1, -1))
    return dict(zip(REMOVED_ROLES, removed)) | dict(zip(_CREATED_ROLES[len(created)], created))


class IndexChoice(NamedTuple):
    interaction: Flows
    anchor: Role = Role.REMOVED
    partner_slot: int = 0
    last: int = 0
    """The slot of the third removed particle, or the last of three created momenta."""

    @property
    def partner(self) -> Role:
        return Role.SECOND_REMOVED if self.anchor is Role.REMOVED else Role.REMOVED


def _choices_of(interaction: Flows, space: FockSpace) -> Iterator[IndexChoice]:
    """Without the slots and momenta that cannot fit in K."""
    K, legs = space.K, legs_by_role(interaction)
    removed = [interaction.species[legs[role]] for role in REMOVED_ROLES if role in legs]

    def slots(role: Role, momentum: int) -> range:
        """Those of a role's list that can be occupied with so much momentum in it."""
        return range(min(most_modes(momentum), space.most_modes(removed[role])))

    if len(removed) == 1 and Role.LAST_CREATED not in legs:
        yield IndexChoice(interaction)
    elif len(removed) == 1:  # of two created bosons, the last is the smaller
        largest = (K - 1) // 2 if interaction.boson == interaction.second_boson else K - 2
        yield from (IndexChoice(interaction, last=last) for last in range(1, largest + 1))
    elif len(removed) == 2:
        room = K if removed[0] == removed[1] else K - 1
        yield from (
            IndexChoice(interaction, Role.REMOVED, i) for i in slots(Role.SECOND_REMOVED, room)
        )
        if Role.FIRST_CREATED in legs:
            anchor = Role.SECOND_REMOVED
            yield from (IndexChoice(interaction, anchor, i) for i in slots(Role.REMOVED, room))
    else:
        for i in slots(Role.SECOND_REMOVED, K):
            if removed[1] == removed[2]:  # two bosons, of which the last is the smaller
                lasts = slots(Role.THIRD_REMOVED, K - 1)[i:]
            else:
                lasts = slots(Role.THIRD_REMOVED, K - 1 - triangular(i + 1))
            yield from (IndexChoice(interaction, Role.REMOVED, i, last) for last in lasts)


def _occupied_momenta(state: FockState) -> dict[Species, list[int]]:
    """As the slots hold them."""
    return {s: sorted({n for n, _ in state.modes(s)}, reverse=True) for s in SPECIES}


@attrs.frozen
class SparseNumbering:
    model: Theory

    def __attrs_post_init__(self) -> None:
        if not has_sparse_index(self.model):
            raise ValueError(
                'index="sparse" numbers the changes of one fermion line with one or two bosons, '
                "among fermions, antifermions and bosons without labels, and "
                f'{self.model.name} is no such theory. Use index="dense"'
            )

    @cached_property
    def interactions(self) -> list[Flows]:
        patterns = sorted(self.model.patterns, key=_listing_order)
        return list(filter(None, map(_interaction_of, patterns)))

    @cached_property
    def choices(self) -> dict[Species, list[IndexChoice]]:
        """By the species of the anchor."""
        found: dict[Species, list[IndexChoice]] = {species: [] for species in SPECIES}
        for interaction in self.interactions:
            legs = legs_by_role(interaction)
            for choice in _choices_of(interaction, self.model.space):
                found[interaction.species[legs[choice.anchor]]].append(choice)
        return found

    @property
    def n_indices(self) -> int:
        return 1 + self.model.K * max(1, *map(len, self.choices.values()))

    def _is_change(self, flows: Flows, legs: dict[Role, int], interaction: Flows) -> bool:
        """Whether each leg is a mode, and no other index names the same legs."""
        space, too_large = self.model.space, 1 << self.model.K.bit_length()
        for leg in legs.values():
            species = interaction.species[leg]
            momenta = range(space.lowest(species), too_large, space.step(species))
            if flows[leg] * interaction[leg] not in momenta:
                return False
        n, m = flows.boson, flows.second_boson
        return abs(n) >= abs(m) if n * m > 0 else n != -m

    def change_at(self, state: FockState | None, index: int) -> Change | None:
        if index == 0:
            return Change()
        number, point = divmod(index - 1, self.model.K)
        occupied = _occupied_momenta(state or FockState())
        line = [(s, n, offset) for s in SPECIES for n in occupied[s] for offset in range(n)[::-1]]
        if point >= len(line):
            return None
        species, anchor, offset = line[point]
        if number >= len(self.choices[species]):
            return None
        choice = self.choices[species][number]
        interaction, legs = choice.interaction, legs_by_role(choice.interaction)
        if offset > 0 and Role.FIRST_CREATED not in legs:
            return None

        removed = {choice.anchor: anchor}
        slots = {choice.partner: choice.partner_slot, Role.THIRD_REMOVED: choice.last}
        for role in slots.keys() & legs.keys():
            candidates = occupied[interaction.species[legs[role]]]
            removed[role] = candidates[slots[role]] if slots[role] < len(candidates) else 0
        created = {}
        if Role.FIRST_CREATED in legs:
            base = 0 if choice.anchor is Role.REMOVED else removed[Role.REMOVED]
            created[Role.FIRST_CREATED] = base + offset + 1
        if Role.LAST_CREATED in legs:
            created[Role.LAST_CREATED] = choice.last
        created[Role.REST] = sum(removed.values()) - sum(created.values())

        by_leg = {legs[role]: momentum for role, momentum in (removed | created).items()}
        flows = Flows(*(way * by_leg.get(leg, 0) for leg, way in enumerate(interaction)))
        return Change.from_flows(flows) if self._is_change(flows, legs, interaction) else None

    def index_of(self, state: FockState, change: Change) -> int:
        if change == Change():
            return 0
        flows = change.flows
        if flows.boson < 0 < flows.second_boson:  # a removed boson comes first
            flows = flows._replace(boson=flows.second_boson, second_boson=flows.boson)
        legs, occupied = legs_by_role(flows.pattern), _occupied_momenta(state)
        momenta = {role: abs(flows[leg]) for role, leg in legs.items()}
        species = {role: flows.species[leg] for role, leg in legs.items()}
        removed_roles = legs.keys() & REMOVED_ROLES
        slots = {role: occupied[species[role]].index(momenta[role]) for role in removed_roles}

        choice, offset = IndexChoice(flows.pattern), momenta.get(Role.FIRST_CREATED, 1) - 1
        if offset >= momenta[Role.REMOVED]:
            choice = choice._replace(anchor=Role.SECOND_REMOVED)
            offset -= momenta[Role.REMOVED]
        last = slots.get(Role.THIRD_REMOVED, momenta.get(Role.LAST_CREATED, 0))
        choice = choice._replace(partner_slot=slots.get(choice.partner, 0), last=last)

        line = [(s, n) for s in SPECIES for n in occupied[s]]
        anchor = species[choice.anchor], momenta[choice.anchor]
        end_of_anchor = sum(n for _, n in line[: line.index(anchor) + 1])
        number = self.choices[species[choice.anchor]].index(choice)
        return self.model.K * number + end_of_anchor - offset
