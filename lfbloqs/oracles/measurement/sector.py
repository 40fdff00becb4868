"""Oracles that say which sector a code is in, and whether it is a state at all."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from random import Random

import attrs
from qualtran import QBit, QInt, QUInt, Signature

from lfbloqs.arithmetic.addition import add, add_or_subtract, equal, less_than
from lfbloqs.arithmetic.columns import lookup_bit
from lfbloqs.arithmetic.multiplication import multiply
from lfbloqs.encodings.compact import CompactEncoding, split_bits, split_code
from lfbloqs.oracles.base import OnStates, refuse_transverse, space_field
from lfbloqs.oracles.counting import limits_particles, particle_number
from lfbloqs.physics.states.fock import SPECIES, Species
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.registers.moves import Slots
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, Oracle, Wires, block, constant, output


def _momentum_of(encoding: CompactEncoding, code: int) -> int:
    return sum(
        (key >> encoding.label_bits(species)) * encoding.momentum_unit(species) * occupancy
        for species, (layout, part) in zip(SPECIES, split_code(code, encoding.layouts))
        for key, occupancy in layout.fields(part)
    )


@block
def total_momentum(c: Circuit, state: Bits, *, encoding: CompactEncoding) -> Bits:
    """Exact on any code. The small terms go first, so that the total widens late."""
    terms = [
        (slot.key[encoding.label_bits(species) :], slot.occupancy, encoding.momentum_unit(species))
        for species, slots in zip(SPECIES, split_bits(state, encoding.layouts))
        for slot in slots
    ]
    total: list[Bit] = []
    largest = 0
    for key, occupancy, unit in sorted(terms, key=lambda term: len(term[0]) + len(term[1])):
        largest += unit * (2 ** len(key) - 1) * max(1, 2 ** len(occupancy) - 1)
        total += c.zeros(largest.bit_length() - len(total))
        in_units = total[1:] if unit == 2 else total
        add(c, in_units, multiply(c, key, occupancy) if occupancy else key)
    return total


@block
def is_list_of_modes(
    c: Circuit, slots: Slots, *, encoding: CompactEncoding, species: Species
) -> Bit:
    """Whether the keys are modes and decrease, and just the last slots are empty, and zero."""
    used = [c.any_(slot.key) for slot in slots]
    checks = [c.or_(~u, less_than(c, b.key, a.key)) for (a, b), u in zip(pairwise(slots), used[1:])]
    checks += [~c.parity([u, c.any_(s.occupancy)]) for s, u in zip(slots, used) if s.occupancy]
    cut, labels = encoding.label_bits(species), encoding.space.labels(species)
    is_odd_only = encoding.space.step(species) == 2 and encoding.momentum_unit(species) == 1
    for slot, is_used in zip(slots, used) if cut or is_odd_only else ():
        label, momentum = slot.key[:cut], slot.key[cut:]
        has_label = lookup_bit(c, label, {i: int(i in labels) for i in range(1 << cut)})
        exists = c.and_(has_label, momentum[0] if is_odd_only else c.any_(momentum))
        checks.append(~c.parity([is_used, exists]))
    return c.all_(checks)


@attrs.frozen(slots=False)
class _OnAnyCode(OnStates, Oracle):
    K: int | FockSpace = space_field()

    def __attrs_post_init__(self) -> None:
        refuse_transverse(self, self.K)

    def domain(self) -> Mapping[str, Sequence[int]]:
        return {}

    def sample_input(self, rng: Random) -> dict[str, int]:
        """A state, one with a bit or two flipped, or noise."""
        code, n_qubits = super().sample_input(rng)["state"], self.encoding.n_qubits
        for _ in range(rng.choice([0, 0, 1, 1, 2, n_qubits])):
            code ^= 1 << rng.randrange(n_qubits)
        return {"state": code} if rng.random() < 0.95 else {}


@attrs.frozen
class MomentumOracle(_OnAnyCode):
    """`|state> -> |state>|momentum>`: the sum over all slots of momentum times occupancy.

    Args:
        K: A `Theory`; or a harmonic resolution, for three periodic species without labels.
        layout: That of the `CompactEncoding`.

    Registers:
        state: Kept.
        momentum: `K` on a valid state, and wide enough never to wrap on any other code.

    Domain: Any code.

    Cost: `143` Toffolis, or `572` T, at `K = 15`.
    """

    @cached_property
    def signature(self) -> Signature:
        largest = _momentum_of(self.encoding, 2**self.encoding.n_qubits - 1)
        return Signature([*self._states, output("momentum", QUInt(largest.bit_length()))])

    def compute(self, c: Circuit, state: Bits) -> Wires:
        return {"momentum": total_momentum(c, state, encoding=self.encoding)}

    def on_classical_vals(self, state: int) -> dict[str, int]:
        return {"state": state, "momentum": _momentum_of(self.encoding, state)}


@block
def total_charge(c: Circuit, state: Bits, *, encoding: CompactEncoding) -> Bits:
    fermions, antifermions, _ = split_bits(state, encoding.layouts)
    if encoding.space.majorana:
        return [c.parity(c.any_(slot.key) for slot in fermions)]
    charge = c.zeros(encoding.n_slots.bit_length() + 1)
    for subtracting, slots in ((ZERO, fermions), (ONE, antifermions)):
        used = [c.any_(slot.key) for slot in slots]
        for i in range(0, len(used), 2):  # one as the addend, one as the carry
            add_or_subtract(c, subtracting, charge, used[i : i + 1], *used[i + 1 : i + 2])
    return charge


@attrs.frozen
class ChargeOracle(_OnAnyCode):
    """`|state> -> |state>|charge>`: the occupied fermion slots less the antifermion ones.

    For a Majorana fermion it is the parity of that number, 0 or 1.

    Args:
        K: A `Theory`; or a harmonic resolution, for three periodic species without labels.
        layout: That of the `CompactEncoding`.

    Registers:
        state: Kept.
        charge: Signed.

    Domain: Any code.

    Cost: `34` Toffolis, or `136` T, at `K = 15`.
    """

    @cached_property
    def signature(self) -> Signature:
        charge = output("charge", QInt(self.encoding.n_slots.bit_length() + 1))
        return Signature([*self._states, charge])

    def compute(self, c: Circuit, state: Bits) -> Wires:
        return {"charge": total_charge(c, state, encoding=self.encoding)}

    def on_classical_vals(self, state: int) -> dict[str, int]:
        lists = split_code(state, self.encoding.layouts)
        fermions, antifermions, _ = (sum(n > 0 for n, _ in lay.fields(part)) for lay, part in lists)
        return {"state": state, "charge": self.encoding.space.conserved(fermions - antifermions)}


@attrs.frozen
class ValidStateOracle(_OnAnyCode):
    """`|state> -> |state>|valid>`: whether a code is that of one of the theory's states.

    Args:
        K: A `Theory`; or a harmonic resolution, for three periodic species without labels.
        layout: That of the `CompactEncoding`.

    Registers:
        state: Kept.
        valid: Set exactly where `encoding.decode` succeeds.

    Domain: Any code.

    Cost: `252` Toffolis, or `1008` T, at `K = 15`.
    """

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self._states, output("valid", QBit())])

    def compute(self, c: Circuit, state: Bits) -> Wires:
        encoding, lists = self.encoding, split_bits(state, self.encoding.layouts)
        momentum = total_momentum(c, state, encoding=encoding)
        checks = [
            is_list_of_modes(c, slots, encoding=encoding, species=species)
            for species, slots in zip(SPECIES, lists)
        ]
        if limits_particles(encoding.space):  # with the right momentum, there are at most K
            number = particle_number(c, lists, encoding, encoding.K.bit_length())
            checks.append(~less_than(c, constant(encoding.space.most_particles), number))
        return {"valid": [equal(c, momentum, constant(encoding.K), c.all_(checks))]}

    def on_classical_vals(self, state: int) -> dict[str, int]:
        try:
            self.encoding.decode(state)
        except ValueError:
            return {"state": state, "valid": 0}
        return {"state": state, "valid": 1}
