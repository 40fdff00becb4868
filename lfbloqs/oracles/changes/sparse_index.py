"""An index of about 3 K**2 values that names a change relative to the state.

Lay the occupied modes end to end, each as long as its momentum: the line is at most K long, and a
*cell* is one unit of it. Index zero changes nothing; any other is `1 + K * column + cell`.

The cell picks one removed particle, the *anchor*. Its offset within the anchor gives the first
created momentum, or must be zero if only one particle is created. When two become two, that
momentum may exceed the first removed one; the second is then the anchor and supplies the excess.

The *column* picks the interaction, the slots of the other removed particles, and the last created
momentum if there are three. One created momentum, the *rest*, always follows from conservation.

So each leg has one of six *roles*: the first, second or third that is removed, or the first, the
rest or the last of those that are created. The circuit that decodes an index takes these steps:

1. Divide the index into its column and cell.
2. Find the anchor, and look up the column among those of the anchor's species.
3. Work out the momentum in each role.
4. Route the roles to the legs, and check that no other index names the same change.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import attrs

from lfbloqs.arithmetic.addition import add, add_if, equal, less_than, subtract
from lfbloqs.arithmetic.division import DivMod
from lfbloqs.arithmetic.lookup import lookup, lookup_fields
from lfbloqs.arithmetic.multiplication import ProductByConstant
from lfbloqs.encodings.change import Field
from lfbloqs.encodings.compact import Lists
from lfbloqs.oracles.changes.legs import Leg, Legs
from lfbloqs.physics.states.basis import most_modes, triangular
from lfbloqs.physics.states.fock import SPECIES, Change, Flows, FockState, Species
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.physics.theory import Pattern, Theory
from lfbloqs.registers.line import end_of, locate
from lfbloqs.registers.moves import Slots, binary, matches, select
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, call, constant, padded

_ROLES = range(6)
_REMOVED_ROLES = _ROLES[:3]
_THIRD_REMOVED, _FIRST, _REST, _LAST = _ROLES[2:]
_CREATED_ROLES = {1: [_REST], 2: [_FIRST, _REST], 3: [_FIRST, _REST, _LAST]}


def _directions(pattern: Pattern) -> Flows | None:
    """Those of the legs, a removed boson first, if they are one line and one or two bosons."""
    ways: dict[Field, list[int]] = {field: [] for field in Field}
    for way, side in zip((1, -1), pattern):
        for species in side:
            ways[Field.of(species, way < 0)].append(way)
    bosons, psis, conjugates = ways.values()
    return Flows(*[*psis, *conjugates, *bosons, 0][:4]) if bosons and len(psis) == 1 else None


def has_sparse_index(model: Theory) -> bool:
    return model.space == FockSpace(model.K) and all(map(_directions, model.patterns))


def _listing_order(pattern: Pattern) -> Any:
    """Vertices, seagulls and forks, and then their reverses."""
    forward = min(pattern, pattern[::-1], key=lambda p: (len(p[0]), -p[0].count("boson")))
    removed, created = forward
    kinds = [SPECIES.index(species) for species in removed]
    return pattern != forward, len(removed) + len(created), -len(removed), kinds


def _address(flows: Flows) -> int:
    """Whether each leg is created, and then whether there is a second boson."""
    return sum((flow < 0) << i for i, flow in enumerate(flows)) | (flows.second_boson != 0) << 4


def _legs_by_role(pattern: Flows) -> dict[int, int]:
    """For each role that the pattern has, the place of its leg in `Flows`."""
    removed, created = ([i for i, w in enumerate(pattern) if w == way] for way in (1, -1))
    return dict(enumerate(removed)) | dict(zip(_CREATED_ROLES[len(created)], created))


def _species_flag(pattern: Flows, role: int) -> int:
    """The species in a role as a one-hot number, or zero if no leg has the role."""
    leg = _legs_by_role(pattern).get(role)
    return 0 if leg is None else 1 << SPECIES.index(pattern.species[leg])


class _Column(NamedTuple):
    pattern: Flows
    anchor: int
    """Which of the first two removed particles the cell picks. The other is its partner."""
    partner_slot: int
    last: int
    """The slot of the third removed particle, or the last of three created momenta."""


def _columns_of(pattern: Flows, K: int) -> Iterator[_Column]:
    """Those of one interaction, without the slots and momenta that cannot fit in K."""
    legs, slots = _legs_by_role(pattern), range(most_modes(K))
    kinds = [pattern.species[legs[role]] for role in _REMOVED_ROLES if role in legs]
    if len(kinds) == 1:
        largest = (K - 1) // 2 if pattern.boson == pattern.second_boson else K - 2
        lasts = range(1, largest + 1) if _LAST in legs else [0]
        yield from (_Column(pattern, 0, 0, last) for last in lasts)
    elif len(kinds) == 2:
        fitting = slots if kinds[0] == kinds[1] else range(most_modes(K - 1))
        anchors = (0, 1) if _FIRST in legs else (0,)
        yield from (_Column(pattern, anchor, slot, 0) for anchor in anchors for slot in fitting)
    else:
        for i in slots:
            spare = K - 1 - (0 if kinds[1] == kinds[2] else triangular(i + 1))
            lasts = range(i if kinds[1] == kinds[2] else 0, most_modes(spare))
            yield from (_Column(pattern, 0, i, last) for last in lasts)


def _modes(state: FockState) -> dict[Species, list[int]]:
    return {kind: sorted(set(momenta), reverse=True) for kind, momenta in state.by_species.items()}


def _keys(slots: Slots) -> list[Bits]:
    return [slot.key for slot in slots]


def _key_in_slot(c: Circuit, slots: Slots, slot: Bits) -> Bits:
    one_hot = lookup(c, slot, {i: 1 << i for i in range(len(slots))})
    return select(c, one_hot, _keys(slots))


def _find(c: Circuit, lists: Lists, key: Bits, species: Bits) -> list[Bit]:
    """One flag for each slot of each species."""
    return [
        hit for slots, on in zip(lists, padded(species, 3)) for hit in matches(c, slots, key, on)
    ]


@attrs.frozen
class SparseIndex:
    model: Theory
    needs_state = True

    def __attrs_post_init__(self) -> None:
        if not has_sparse_index(self.model):
            raise ValueError(
                'index="sparse" numbers the changes of one fermion line with one or two bosons, '
                "among periodic fermions, antifermions and bosons without labels, and "
                f'{self.model.name} is no such theory. Use index="dense"'
            )

    @cached_property
    def _patterns(self) -> list[Any]:
        return [_directions(p) for p in sorted(self.model.patterns, key=_listing_order)]

    def _by_address(self) -> Iterator[tuple[int, Flows, bool]]:
        """Each address, its directions, and whether the theory has them."""
        for p, q, n, m in product((1, -1), (1, -1), (1, -1), (0, 1, -1)):
            flows = Flows(p, q, n, m)
            yield _address(flows), flows, flows in self._patterns or (p, q, m, n) in self._patterns

    @cached_property
    def _columns(self) -> dict[Species, list[_Column]]:
        """The columns, by the species of the anchor."""
        columns: dict[Species, list[_Column]] = {species: [] for species in SPECIES}
        for pattern in self._patterns:
            for column in _columns_of(pattern, self.model.K):
                columns[pattern.species[_legs_by_role(pattern)[column.anchor]]].append(column)
        return columns

    @property
    def n_indices(self) -> int:
        return 1 + self.model.K * max(1, *map(len, self._columns.values()))

    def change_at(self, state: FockState, index: int) -> Change | None:
        if index == 0:
            return Change()
        number, cell = divmod(index - 1, self.model.K)
        modes = _modes(state)
        line = [(kind, n, n - 1 - i) for kind in SPECIES for n in modes[kind] for i in range(n)]
        if cell >= len(line) or number >= len(self._columns[line[cell][0]]):
            return None
        kind, anchor, offset = line[cell]
        column = self._columns[kind][number]
        pattern, legs = column.pattern, _legs_by_role(column.pattern)

        momenta = {column.anchor: anchor}
        for role, slot in ((1 - column.anchor, column.partner_slot), (_THIRD_REMOVED, column.last)):
            if role in legs:
                momenta[role] = [*modes[pattern.species[legs[role]]][slot:], 0][0]
        first = offset + 1 + column.anchor * momenta[0] if _FIRST in legs else 0
        last = column.last if _LAST in legs else 0
        momenta |= {_FIRST: first, _LAST: last, _REST: sum(momenta.values()) - first - last}
        by_leg = {leg: momenta[role] for role, leg in legs.items()}
        flows = Flows(*(way * by_leg.get(leg, 0) for leg, way in enumerate(pattern)))
        n, m = flows.boson, flows.second_boson
        is_repeat = abs(n) < abs(m) if n * m > 0 else n == -m
        fits = all(0 < momentum < 1 << self.model.K.bit_length() for momentum in by_leg.values())
        is_spare_cell = offset > 0 and _FIRST not in legs
        return Change.from_flows(flows) if fits and not (is_repeat or is_spare_cell) else None

    def index_of(self, state: FockState, change: Change) -> int:
        if change == Change():
            return 0
        p, q, n, m = change.flows
        flows = Flows(p, q, m, n) if n < 0 < m else Flows(p, q, n, m)
        legs, modes = _legs_by_role(flows.pattern), _modes(state)
        momenta = {role: abs(flows[leg]) for role, leg in legs.items()}
        kinds = {role: flows.species[leg] for role, leg in legs.items()}
        slots = {
            role: modes[kinds[role]].index(momenta[role]) for role in _REMOVED_ROLES if role in legs
        }
        anchor = int(momenta.get(_FIRST, 0) > momenta[0])
        offset = momenta.get(_FIRST, 1) - 1 - anchor * momenta[0]
        last = slots.get(_THIRD_REMOVED, momenta.get(_LAST, 0))
        column = _Column(flows.pattern, anchor, slots.get(1 - anchor, 0), last)
        line = [(kind, mode) for kind in SPECIES for mode in modes[kind]]
        end = sum(mode for _, mode in line[: line.index((kinds[anchor], momenta[anchor])) + 1])
        return self.model.K * self._columns[kinds[anchor]].index(column) + end - offset

    def _read_column(self, c: Circuit, number: Bits, species: Bits) -> list[Bits]:
        """Whether it exists, its pattern and anchor, the partner's species and slot, its last."""
        table = {n | s << len(number): (0,) * 6 for n in range(2 ** len(number)) for s in range(3)}
        for kind, columns in self._columns.items():
            for n, (pattern, anchor, slot, last) in enumerate(columns):
                partner = _species_flag(pattern, 1 - anchor)
                row = (1, _address(pattern), anchor, partner, slot, last)
                table[n | SPECIES.index(kind) << len(number)] = row
        return lookup_fields(c, [*number, *species], table)

    def _routes(self, c: Circuit, pattern: Bits) -> list[Bits]:
        """For each role, one-hot: the leg that has it."""
        table = {}
        for address, flows, listed in self._by_address():
            legs = _legs_by_role(flows) if listed else {}
            table[address] = [1 << legs[role] if role in legs else 0 for role in _ROLES]
        return [padded(route, 4) for route in lookup_fields(c, padded(pattern, 5), table)]

    def decode(self, c: Circuit, lists: Lists, index: Bits) -> tuple[Legs, Bit]:
        """The legs, and whether they are those of a change."""
        K, b = self.model.K, self.model.K.bit_length()
        # 1. The column and the cell.
        shifted = c.copy(padded(index, len(index) + 1))
        subtract(c, shifted, [ONE])
        is_nothing = shifted[-1]
        quotient_width = max(1, ((2 ** len(index) - 1) // K).bit_length())
        divide = DivMod(len(index), b, quotient_bitsize=quotient_width)
        number, cell = call(c, divide, dividend=shifted, divisor=constant(K)).values()

        # 2. The anchor, and what the column says.
        keys = [key for slots in lists for key in _keys(slots)]
        hits, offset = locate(c, cell, keys, with_offset=True)
        species = binary(c, hits, [s for s, slots in enumerate(lists) for _ in slots])
        (listed,), pattern, (swapped,), partner_species, slot, last = self._read_column(
            c, number, species
        )
        routes = self._routes(c, pattern)
        has = [c.parity(route) for route in routes]

        # 3. The momentum in each role.
        partners = [_key_in_slot(c, slots, slot) for slots in lists]
        removed = [select(c, hits, keys), select(c, partner_species, partners)]
        c.swap_if(swapped, *removed)
        removed.append(c.mask(has[_THIRD_REMOVED], _key_in_slot(c, lists.bosons, last)))
        first = c.copy(padded(c.mask(has[_FIRST], offset), b + 1))
        add_if(c, swapped, first, removed[0], has[_FIRST])
        last = c.mask(has[_LAST], padded(last, b))
        rest = c.zeros(b + 3)
        for momentum in removed:
            add(c, rest, momentum)
        for momentum in (first, last):
            subtract(c, rest, momentum)

        # 4. The legs.
        by_role = [*removed, first[:b], rest[:b], last]
        checks = [listed, c.parity(hits), ~c.any_([first[b], *rest[b:]])]
        checks.append(c.or_(has[_FIRST], ~c.any_(offset)))
        pattern = c.mask(listed, padded(pattern, 5))
        found = []
        for i, present in enumerate([listed, listed, listed, pattern[4]]):
            momentum = select(c, c.mask(listed, [route[i] for route in routes]), by_role)
            found.append(Leg(momentum, pattern[i], present))
            checks.append(c.or_(~present, c.any_(momentum)))
        psi, conjugate, *bosons = found
        legs, (n, m) = Legs(bosons, [psi], [conjugate]), (leg.momentum for leg in bosons)
        opposed = c.parity(leg.created for leg in bosons)
        checks += [~equal(c, n, m, opposed), c.or_(opposed, ~less_than(c, n, m))]
        return legs, c.parity([c.all_(checks), is_nothing])

    def _column_bases(self, slot_width: int) -> dict[int, int]:
        """A column's number less its `last`, by pattern, anchor and the partner's slot."""
        bases = {}
        for columns in self._columns.values():
            for number, (pattern, anchor, slot, last) in enumerate(columns):
                p, q, n, m = pattern
                for order in (pattern, Flows(p, q, m, n) if m else pattern):
                    bases[slot | (anchor | _address(order) << 1) << slot_width] = number - last
        return bases or {0: 0}

    def index_back(self, c: Circuit, lists: Lists, index: Bits, legs: Legs) -> Bits:
        """The index of the reverse of these legs, in the state with these lists."""
        K, n_slots = self.model.K, len(lists.bosons)
        bosons, psis, conjugates = legs.reversed(c)
        momenta, created, *_ = zip(*psis, *conjugates, *bosons)
        pattern = [*created, bosons[1].present]
        routes = self._routes(c, pattern)
        anchor, partner, third, first, last = (
            select(c, routes[role], momenta) for role in (*_REMOVED_ROLES, _FIRST, _LAST)
        )
        flags = {
            address: [_species_flag(flows, role) if listed else 0 for role in (0, 1)]
            for address, flows, listed in self._by_address()
        }
        species = [c.copy(padded(x, 3)) for x in lookup_fields(c, pattern, flags)]
        (swapped,) = c.copy([less_than(c, anchor, first)])
        c.swap_if(swapped, [*anchor, *species[0]], [*partner, *species[1]])

        slot = binary(c, _find(c, lists, partner, species[1]), [*range(n_slots)] * 3)
        third_hits = matches(c, lists.bosons, third, c.parity(routes[_THIRD_REMOVED]))
        width = (self.n_indices // K).bit_length()
        bases = self._column_bases(len(slot))
        number = c.copy(lookup(c, [*slot, swapped, *pattern], bases, width))
        add(c, number, last)
        add(c, number, binary(c, third_hits, range(n_slots)))

        index = c.copy(call(c, ProductByConstant(width, K), x=number)["product"])
        keys = [key for slots in lists for key in _keys(slots)]
        add(c, index, end_of(c, _find(c, lists, anchor, species[0]), keys, width=K.bit_length()))
        add_if(c, swapped, index, partner, c.parity(routes[_FIRST]))
        subtract(c, index, first)
        return index
