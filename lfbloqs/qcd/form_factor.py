"""The map of Fock states behind the electromagnetic form factor of QCD.

StrikeQuark  pull the struck quark out of its list; shift its transverse momentum and that of
             every other parton (a spectator); put it back in order, with the sign of the move;
             look up its charge
KeepIf       zero the results if a parton left the grid or the quark's new mode was taken
"""

from functools import cached_property
from random import Random
from typing import NamedTuple

import attrs
from qualtran import QAny, QBit, QInt, QUInt, Register, Signature

from lfbloqs.arithmetic.addition import add, less_than
from lfbloqs.arithmetic.lookup import lookup
from lfbloqs.checks import checked
from lfbloqs.encodings.particles import ParticleBits, ParticleEncoding
from lfbloqs.oracles.base import MINIMIZE, Minimize, option
from lfbloqs.physics.states.fock import grid_particles_of
from lfbloqs.qcd.encoding import KeyBits, QCDEncoding
from lfbloqs.qcd.observables import charge_in_thirds, strike
from lfbloqs.qcd.oracles import OnQCDStates
from lfbloqs.qcd.slots import parton_lists
from lfbloqs.qcd.states import KINDS, QCD, PartonKind, QCDState, check_transfer
from lfbloqs.registers.ladders import insert_key
from lfbloqs.registers.moves import empty_slot, from_first, pull
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, Wires, block, constant, output, pieces


class Struck(NamedTuple):
    succeeded: Bit
    sign: Bit
    charge: Bits


@block
def shift_mode(
    c: Circuit, n: Bits, kx: Bits, ky: Bits, *, qcd: QCD, steps: tuple[int, int], absorbed: int
) -> Bit:
    """Add `(absorbed - n) * steps` to the transverse momentum, and say if it stays on the grid."""
    top, inside = 2 * qcd.transverse_cutoff, []
    for field, step in zip((kx, ky), steps):
        if step:
            # Any shift beyond the grid's width leaves it, so one spare bit tells.
            shifts = {
                k: max(-top - 1, min(top + 1, (absorbed - k) * step)) for k in range(qcd.K + 1)
            }
            wide = [*field, *c.zeros(1)]
            add(c, wide, lookup(c, n, shifts, len(wide)))
            inside.append(~less_than(c, constant(top), wide))
    return c.all_(inside)


def _shift_all(
    c: Circuit, state: Bits, quark: KeyBits | ParticleBits, *, oracle: "FormFactorMap"
) -> list[Bit]:
    """Whether the struck quark, which is out of its list, and each spectator stay on the grid.

    Spectators of equal `n` move together and stay in order, so only the quark needs sorting.
    """
    qcd, steps = oracle.qcd, oracle.qcd.spectator_steps(oracle.transfer)
    lists = parton_lists(qcd, oracle.encoding, state)
    partons = [(quark, qcd.K), *((slot, 0) for slots, _ in lists for slot in slots)]
    return [
        shift_mode(c, p.n, p.kx, p.ky, qcd=qcd, steps=steps, absorbed=absorbed)
        for p, absorbed in partons
    ]


def _one_hot(c: Circuit, number: Bits, width: int) -> Bits:
    return lookup(c, number, {i: 1 << i for i in range(2 ** len(number))}, width)


def _strike_in_lists(
    c: Circuit, state: Bits, struck: Bits, encoding: QCDEncoding, oracle: "FormFactorMap"
) -> Struck:
    qcd, lists = encoding.qcd, encoding.split(state)
    by_kind = pieces(_one_hot(c, struck, 2 * qcd.K), [qcd.K, qcd.K])
    quark = empty_slot(c, lists.fermions[0])
    for slots, flags in zip(lists, by_kind):
        pull(c, slots, from_first(c, flags), quark)
    key = encoding.split_key(quark.key, "quark")
    checks = [c.any_(key.n), *_shift_all(c, state, key, oracle=oracle)]

    # The sign is the parity of the slot that it left, plus that of the slot that it enters.
    crossings = [flag for flags in by_kind for flag in flags[1::2]]
    is_kind = [c.parity(flags) for flags in by_kind]
    for slots, enabled in zip(lists, is_kind):
        is_free, moved = insert_key(c, slots, quark.key, enabled, trial=True)
        checks.append(is_free)
        crossings += [*moved, *[enabled] * len(moved)]
    charges = {
        flavor << 1 | kind_bit: charge_in_thirds(kind, flavor)
        for flavor in range(qcd.n_flavors)
        for kind_bit, kind in enumerate(KINDS[:2])
    }
    charge = lookup(c, [is_kind[1], *key.flavor], charges, 3)
    return Struck(c.all_(checks), c.parity(crossings), charge)


def _strike_in_one_list(
    c: Circuit, state: Bits, struck: Bits, encoding: ParticleEncoding, oracle: "FormFactorMap"
) -> Struck:
    slots = encoding.split(state)
    quark, was_from = empty_slot(c, slots[0]), from_first(c, _one_hot(c, struck, len(slots)))
    pull(c, slots, was_from, quark)
    key, species = encoding.split_key(quark.key), encoding.species_flags(quark.key)
    checks = [c.parity(species.values()), *_shift_all(c, state, key, oracle=oracle)]

    others = [encoding.species_flags(slot.key) for slot in slots]
    # The sign is the parity of the like fermions between its old slot and its new one.
    is_like = [
        c.choose(species["fermion"], [flags["fermion"]], [flags["antifermion"]]) for flags in others
    ]
    is_like = [c.copy(flag) for flag in is_like]  # the list is about to change
    is_free, is_from = insert_key(c, slots, quark.key, ONE, trial=True)
    crossings = [c.and_differ(like, *ends) for (like,), *ends in zip(is_like, was_from, is_from)]
    ((_, tags),) = parton_lists(oracle.qcd, encoding, state)
    charge = lookup(
        c, key.kind, {tag: charge_in_thirds(*labels) for tag, labels in tags.items()}, 3
    )
    return Struck(c.all_([*checks, is_free]), c.parity(crossings), charge)


@block
def strike_quark(c: Circuit, state: Bits, struck: Bits, *, oracle: "FormFactorMap") -> Struck:
    if isinstance(oracle.encoding, QCDEncoding):
        return _strike_in_lists(c, state, struck, oracle.encoding, oracle)
    return _strike_in_one_list(c, state, struck, oracle.encoding, oracle)


@block
def keep_if(c: Circuit, condition: Bit, value: Bits) -> Bits:
    return c.mask(condition, value)


@attrs.frozen
class FormFactorMap(OnQCDStates):
    """The state after a given quark absorbs a photon of transverse momentum `transfer`.

    Every parton moves by `-x * transfer`, and the struck one by `transfer` more. The form factor
    is the sum, over states and struck quarks, of
    `(-1)**sign * charge / 3 * conj(psi(shifted)) * psi(state)`.

    Args:
        qcd: The grid.
        transfer: Two components in grid steps, each a multiple of `K`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`.
        encoding: `QCDEncoding(qcd)` by default. The walk uses `ParticleEncoding(qcd)`.

    Registers:
        state: In `encoding`. Kept.
        struck: A quark's slot, or `K` plus an antiquark's. In a `ParticleEncoding` it is just the
            slot. Kept.
        shifted: The new state, sorted.
        sign: Set if sorting it was an odd permutation.
        charge: That of the struck quark, in thirds of the proton's.
        blocked: Set, with the other outputs zero, if the result leaves the grid, Pauli forbids it,
            or `struck` names no quark.

    Domain: A valid state, and any `struck`.

    Cost: `5481` Toffolis, or `21924` T, at the paper's size with a transfer of (20, 0).
    """

    transfer: tuple[int, int] = checked(check_transfer)
    minimize: Minimize = option(MINIMIZE)

    def __attrs_post_init__(self) -> None:
        self.qcd.spectator_steps(self.transfer)

    @property
    def _n_places(self) -> int:
        return 2 * self.qcd.K if isinstance(self.encoding, QCDEncoding) else self.encoding.n_slots

    def _quarks(self, state: QCDState) -> dict[int, tuple[PartonKind, int]]:
        """For each value of `struck` that names one, its kind and its position among those."""
        quarks = [(kind, i) for kind in KINDS[:2] for i in range(len(state.by_kind[kind]))]
        if isinstance(self.encoding, QCDEncoding):
            return {KINDS.index(kind) * self.qcd.K + i: (kind, i) for kind, i in quarks}
        fock = self.qcd.to_fock(state)
        keys = [self.encoding.key(*particle) for particle in grid_particles_of(fock)]
        in_slots = sorted(keys, reverse=True)
        return {in_slots.index(key): quark for key, quark in zip(keys, quarks)}

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            [
                self._state,
                Register("struck", QUInt(max(1, self._n_places - 1).bit_length())),
                output("shifted", QAny(self.encoding.n_qubits)),
                output("sign", QBit()),
                output("charge", QInt(3)),
                output("blocked", QBit()),
            ]
        )

    def compute(self, c: Circuit, state: Bits, struck: Bits) -> Wires:
        succeeded, sign, charge = strike_quark(c, state, struck, oracle=self)
        values = {"shifted": state, "sign": [sign], "charge": charge}
        return {name: keep_if(c, succeeded, bits) for name, bits in values.items()} | {
            "blocked": [~succeeded]
        }

    def on_classical_vals(self, state: int, struck: int) -> dict[str, int]:
        partons = self.encoding.decode(state)
        results = {
            "state": state,
            "struck": struck,
            "shifted": 0,
            "sign": 0,
            "charge": 0,
            "blocked": 1,
        }
        quark = self._quarks(partons).get(int(struck))
        if quark and (outcome := strike(self.qcd, partons, *quark, self.transfer)):
            shifted, sign, charge = outcome
            results.update(
                shifted=self.encoding.encode(shifted), sign=int(sign < 0), charge=charge, blocked=0
            )
        return results

    def sample_input(self, rng: Random) -> dict[str, int]:
        state = self.qcd.random_state(rng)
        quarks = list(self._quarks(state))
        struck = {"struck": rng.choice(quarks)} if quarks and rng.random() < 0.9 else {}
        return {"state": self.encoding.encode(state)} | struck
