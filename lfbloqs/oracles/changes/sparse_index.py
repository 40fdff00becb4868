"""The circuits of the sparse index. `sparse_numbering.py` says what an index means.

To decode one:

1. Divide it into its choice and its point.
2. Find the anchor, and look up the choice among those of the anchor's species.
3. Work out the momentum in each role.
4. Route the roles to the legs, and check that no other index names the same change.

`index_back` takes those steps backwards.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import attrs

from lfbloqs.arithmetic.addition import add, add_if, equal, less_than, subtract
from lfbloqs.arithmetic.division import DivMod
from lfbloqs.arithmetic.lookup import lookup, lookup_fields, one_hot_lookup
from lfbloqs.arithmetic.multiplication import ProductByConstant
from lfbloqs.encodings.change import Field
from lfbloqs.encodings.compact import Lists
from lfbloqs.oracles.changes.legs import Leg, Legs, has_right_parity
from lfbloqs.oracles.changes.sparse_numbering import Role, SparseNumbering, legs_by_role
from lfbloqs.physics.states.fock import SPECIES, Flows
from lfbloqs.registers.line import end_of, locate
from lfbloqs.registers.moves import Slots, matches, select
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, call, constant, padded

_FIELDS = (Field.PSI, Field.CONJUGATE, Field.BOSON, Field.BOSON)
"""Those of the legs, in the order of `Flows`."""
_CODE_BITS = len(_FIELDS) + 1


def _code(interaction: Flows) -> int:
    """An interaction as bits: whether each leg is created, and whether there is a second boson."""
    flags = [*(way < 0 for way in interaction), interaction.second_boson != 0]
    return sum(1 << i for i, flag in enumerate(flags) if flag)


def _with_bosons_exchanged(interaction: Flows) -> Flows:
    if not interaction.second_boson:
        return interaction
    return interaction._replace(boson=interaction.second_boson, second_boson=interaction.boson)


def _species_flag(interaction: Flows, role: Role) -> int:
    """The species in a role as a one-hot number, or zero if no leg has the role."""
    leg = legs_by_role(interaction).get(role)
    return 0 if leg is None else 1 << SPECIES.index(interaction.species[leg])


def _keys(*lists: Slots) -> list[Bits]:
    return [slot.key for slots in lists for slot in slots]


def _key_in_slot(c: Circuit, slots: Slots, number: Bits) -> Bits:
    one_hot = lookup(c, number, {i: 1 << i for i in range(len(slots))}) if slots else []
    return select(c, one_hot, _keys(slots))


def _find(c: Circuit, lists: Lists, key: Bits, species: Bits) -> list[Bit]:
    """A flag for each slot of each list: whether it has the key, and its one-hot `species`."""
    enabled = padded(species, len(lists))
    return [hit for slots, on in zip(lists, enabled) if slots for hit in matches(c, slots, key, on)]


class _ChoiceBits(NamedTuple):
    """An `IndexChoice` on wires."""

    exists: Bit
    code: Bits
    anchor_is_second: Bit
    partner_species: Bits
    partner_slot: Bits
    last: Bits


@attrs.frozen
class SparseIndex(SparseNumbering):
    needs_state = True

    def _by_code(self) -> Iterator[tuple[int, Flows | None]]:
        """Each code, with its interaction if the theory has that."""
        for ways in product((1, -1), (1, -1), (1, -1), (0, 1, -1)):
            flows = Flows(*ways)
            is_listed = {flows, _with_bosons_exchanged(flows)} & {*self.interactions}
            yield _code(flows), flows if is_listed else None

    def _read_choice(self, c: Circuit, number: Bits, species: Bits) -> _ChoiceBits:
        missing = (0,) * len(_ChoiceBits._fields)
        table = dict.fromkeys(range(len(SPECIES) << len(number)), missing)
        for of_species, choices in enumerate(self.choices.values()):
            for n, choice in enumerate(choices):
                interaction, anchor, slot, last = choice
                partner = _species_flag(interaction, choice.partner)
                row = (1, _code(interaction), int(anchor), partner, slot, last)
                table[n | of_species << len(number)] = row
        (exists,), code, (is_second,), *others = lookup_fields(c, [*number, *species], table)
        return _ChoiceBits(exists, padded(code, _CODE_BITS), is_second, *others)

    def _routes(self, c: Circuit, code: Bits) -> list[Bits]:
        """For each role, one-hot: the leg that has it."""
        table = {}
        for key, interaction in self._by_code():
            legs = legs_by_role(interaction) if interaction else {}
            table[key] = [1 << legs[role] if role in legs else 0 for role in Role]
        return [padded(route, len(_FIELDS)) for route in lookup_fields(c, code, table)]

    def _momenta_by_role(
        self, c: Circuit, lists: Lists, anchor: Bits, offset: Bits, choice: _ChoiceBits, has: Bits
    ) -> tuple[list[Bits], Bit]:
        """Step 3; and whether they fit. `has` says which roles the interaction has."""
        width = self.model.K.bit_length()
        partners = [_key_in_slot(c, slots, choice.partner_slot) for slots in lists]
        removed = [anchor, select(c, choice.partner_species, partners)]
        removed[1] = [*removed[1], *c.zeros(len(anchor) - len(removed[1]))]
        c.swap_if(choice.anchor_is_second, *removed)
        removed.append(c.mask(has[Role.THIRD_REMOVED], _key_in_slot(c, lists.bosons, choice.last)))

        has_first = has[Role.FIRST_CREATED]
        first = c.copy(padded(c.mask(has_first, offset), width + 1))
        add_if(c, choice.anchor_is_second, first, removed[Role.REMOVED], carry=has_first)
        last = c.mask(has[Role.LAST_CREATED], padded(choice.last, width))
        rest = c.zeros(width + 3)  # for a sum of three momenta, and its sign
        for momentum in removed:
            add(c, rest, momentum)
        for momentum in (first, last):
            subtract(c, rest, momentum)
        fits = ~c.any_([*first[width:], *rest[width:]])
        return [*removed, first[:width], rest[:width], last], fits

    def _are_distinct_modes(self, c: Circuit, legs: Sequence[Leg]) -> list[Bit]:
        """Checks that each leg is a mode, and that the bosons are in order and do not cancel."""
        checks = [c.or_(~leg.present, c.any_(leg.momentum)) for leg in legs]
        checks += [has_right_parity(c, x, self.model.space, f) for x, f in zip(legs, _FIELDS)]
        first, second = legs[-2:]
        opposed = c.parity([first.created, second.created])
        checks.append(~equal(c, first.momentum, second.momentum, opposed))
        return [*checks, c.or_(opposed, ~less_than(c, first.momentum, second.momentum))]

    def decode(self, c: Circuit, lists: Lists | None, index: Bits) -> tuple[Legs, Bit]:
        """The legs, and whether they are those of a change."""
        assert lists is not None
        K = self.model.K
        # 1. The choice and the point.
        less_one = c.copy(padded(index, len(index) + 1))
        subtract(c, less_one, [ONE])
        changes_nothing = less_one[-1]
        quotient_width = max(1, ((2 ** len(index) - 1) // K).bit_length())
        divide = DivMod(len(index), K.bit_length(), quotient_bitsize=quotient_width)
        number, point = call(c, divide, dividend=less_one, divisor=constant(K)).values()

        # 2. The anchor, and what the choice says.
        is_anchor, offset = locate(c, point, _keys(*lists))
        species_of_slots = [i for i, slots in enumerate(lists) for _ in slots]
        choice = self._read_choice(c, number, one_hot_lookup(c, is_anchor, species_of_slots))
        routes = self._routes(c, choice.code)
        has = [c.parity(route) for route in routes]

        # 3. The momentum in each role.
        anchor = select(c, is_anchor, _keys(*lists))
        momenta, fits = self._momenta_by_role(c, lists, anchor, offset, choice, has)

        # 4. The legs.
        *created, has_second_boson = c.mask(choice.exists, choice.code)
        present = [choice.exists] * (len(_FIELDS) - 1) + [has_second_boson]
        legs = []
        for i, (is_created, is_present) in enumerate(zip(created, present)):
            role = c.mask(choice.exists, [route[i] for route in routes])
            legs.append(
                Leg(padded(select(c, role, momenta), K.bit_length()), is_created, is_present)
            )
        offset_counts = c.or_(has[Role.FIRST_CREATED], ~c.any_(offset))
        checks = [choice.exists, c.parity(is_anchor), fits, offset_counts]
        is_change = c.all_([*checks, *self._are_distinct_modes(c, legs)])
        return Legs.sorted_by(_FIELDS, legs), c.parity([is_change, changes_nothing])

    def _first_numbers(self, slot_bits: int) -> dict[int, int]:
        """A choice's number less its `last`, by the partner's slot, the anchor and the code."""
        found = {}
        for choices in self.choices.values():
            for number, (interaction, anchor, slot, last) in enumerate(choices):
                for either in (interaction, _with_bosons_exchanged(interaction)):
                    found[slot | (anchor | _code(either) << 1) << slot_bits] = number - last
        return found or {0: 0}

    def _removed_species(self, c: Circuit, code: Bits) -> list[Bits]:
        """One-hot, those of the first two removed particles."""
        roles = Role.REMOVED, Role.SECOND_REMOVED
        table = {
            key: [_species_flag(interaction, role) if interaction else 0 for role in roles]
            for key, interaction in self._by_code()
        }
        return [c.copy(padded(flags, len(SPECIES))) for flags in lookup_fields(c, code, table)]

    def index_back(self, c: Circuit, lists: Lists, index: Bits, legs: Legs) -> Bits:
        """The index of the reverse of these legs, in the state with these lists."""
        K = self.model.K
        # 4. The momentum in each role.
        bosons, psis, conjugates = legs.reversed(c)
        in_order = [*psis, *conjugates, *bosons]
        code = [*(leg.created for leg in in_order), bosons[1].present]
        routes = self._routes(c, code)
        anchor, partner, third, first, last = (
            select(c, routes[role], [leg.momentum for leg in in_order])
            for role in Role
            if role is not Role.REST
        )

        # 3. The second removed particle is the anchor if the first is too small.
        anchor_species, partner_species = self._removed_species(c, code)
        (anchor_is_second,) = c.copy([less_than(c, anchor, first)])
        c.swap_if(anchor_is_second, [*anchor, *anchor_species], [*partner, *partner_species])

        # 2. The number of the choice.
        slot_numbers = [i for slots in lists for i in range(len(slots))]
        slot = one_hot_lookup(c, _find(c, lists, partner, partner_species), slot_numbers)
        has_third = c.parity(routes[Role.THIRD_REMOVED])
        is_third = matches(c, lists.bosons, third, has_third) if lists.bosons else []
        width = (self.n_indices // K).bit_length()
        address = [*slot, anchor_is_second, *code]
        number = c.copy(lookup(c, address, self._first_numbers(len(slot)), width))
        add(c, number, last)
        add(c, number, one_hot_lookup(c, is_third, range(len(is_third))))

        # 1. The point lies back from the anchor's end by the momentum that the anchor gives.
        back = c.copy(call(c, ProductByConstant(width, K), x=number)["product"])
        is_anchor = _find(c, lists, anchor, anchor_species)
        add(c, back, end_of(c, is_anchor, _keys(*lists), width=K.bit_length()))
        add_if(c, anchor_is_second, back, partner, carry=c.parity(routes[Role.FIRST_CREATED]))
        subtract(c, back, first)
        return back
