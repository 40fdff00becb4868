"""Oracles for measuring parton distributions."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import takewhile
from random import Random

import attrs
from qualtran import QBit, QUInt, Register, Signature

from lfbloqs.arithmetic.addition import add, less_than
from lfbloqs.arithmetic.lookup import lookup
from lfbloqs.arithmetic.multiplication import multiply
from lfbloqs.arithmetic.signed import check_tables_fit, scaled
from lfbloqs.checks import checked, integer, one_of, optional, real
from lfbloqs.oracles.base import (
    MINIMIZE,
    Minimize,
    OnStates,
    model_field,
    option,
    precision_field,
    refuse_transverse,
    space_field,
)
from lfbloqs.physics.matrices.distributions import BOUNDARY_SLACK, cutoff_band
from lfbloqs.physics.states.fock import SPECIES, Kind, Species, chosen_species, particles_of
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.physics.theory import Theory
from lfbloqs.registers.layout import Slot
from lfbloqs.registers.moves import Slots, matches
from lfbloqs.registers.sorted import occupancy_of
from lfbloqs.wiring import ONE, ZERO, Bits, Circuit, Oracle, Wires, block, constant, output, padded


@block
def count_particles(
    c: Circuit,
    lists: Sequence[Slots],
    keys: Sequence[Bits],
    momentum: Bits,
    *,
    runs: tuple[int, ...],
    width: int,
) -> Bits:
    """Add the occupancies of the slots that hold a key, of which each list has a run of a few."""
    enabled = c.any_(momentum)  # zero would match the empty slots
    numbers = []
    for slots, key, run in zip(lists, keys, runs):
        flags = matches(c, slots, key, enabled)
        # Slots that are a whole run apart cannot both match, so they share one number.
        numbers += [occupancy_of(c, slots[i::run], flags[i::run]) for i in range(len(slots))[:run]]
    *others, widest = sorted(numbers, key=len) or [[]]
    total = c.copy(padded(widest, width))
    while others:  # a single bit can come in as the carry
        addend = others.pop()
        (carry,) = others.pop(0) if others and len(others[0]) == 1 else [ZERO]
        add(c, total, addend, carry)
    return total


@attrs.frozen
class OccupationOracle(OnStates, Oracle):
    """`|state> -> |state>|count>`: the number of particles with one momentum.

    Args:
        K: A `Theory`; or a harmonic resolution, for three periodic species without labels.
        momentum: From 1 to `K`; or None, to take it from a register.
        species: `"fermion"`, `"antifermion"`, `"boson"`, or None for all.
        label: A flavour or colour that the species has, or None for all.
        layout: That of the `CompactEncoding`.

    Registers:
        state: Kept.
        momentum: Only if the argument is None. Kept. Zero, or more than `K`, counts nothing.
        count: `K.bit_length()` bits.

    Domain: A valid state.

    Cost: `43` Toffolis, or `172` T, at `K = 15` for momentum 1 and all species.

    >>> import lfbloqs as lf
    >>> oracle = OccupationOracle(6, momentum=1)
    >>> code = oracle.encoding.encode(lf.FockState([3], [1], [1, 1]))
    >>> lf.simulate(oracle, state=code)["count"].tolist()
    [3]
    """

    K: int | FockSpace = space_field()
    momentum: int | None = checked(optional(integer))
    species: Species | None = checked(one_of, (*SPECIES, None), default=None)
    label: int | None = checked(optional(integer), 0, default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        refuse_transverse(self, self.K)
        space = self.encoding.space
        integer("momentum", self.momentum or 1, 1, space.K)
        labels = {
            label for species in chosen_species(self.species) for label in space.labels(species)
        }
        one_of("label", self.label, [*sorted(labels), None])

    @cached_property
    def signature(self) -> Signature:
        number = QUInt(self.encoding.K.bit_length())
        momentum = [] if self.momentum else [Register("momentum", number)]
        return Signature([*self._states, *momentum, output("count", number)])

    def _slots(self, species: Species, slots: Slots) -> Slots:
        """Those that can count, without their labels if all count."""
        encoding, least = self.encoding, self.momentum or 1
        if self.label not in (None, *encoding.space.labels(species)):
            return []
        # A constant momentum rules out the late slots and the high occupancies.
        cut = encoding.label_bits(species) if self.label is None else 0
        return [
            Slot(slot.key[cut:], slot.occupancy[: (encoding.K // least).bit_length()])
            for i, slot in enumerate(slots)
            if encoding.largest_momentum(species, i) >= least
        ]

    def compute(self, c: Circuit, state: Bits, momentum: Bits = ()) -> Wires:
        encoding, lists, keys, runs = self.encoding, [], [], []
        if self.momentum:
            momentum = constant(self.momentum, encoding.K.bit_length())
        for species, every in zip(SPECIES, encoding.split(state)):
            if species in chosen_species(self.species) and (slots := self._slots(species, every)):
                label = (
                    [] if self.label is None else constant(self.label, encoding.label_bits(species))
                )
                lists.append(slots)
                keys.append([*label, *momentum])
                runs.append(len(encoding.space.labels(species)) if self.label is None else 1)
        width = (encoding.K // (self.momentum or 1)).bit_length()
        return {"count": count_particles(c, lists, keys, momentum, runs=tuple(runs), width=width)}

    def on_classical_vals(self, **vals: int) -> dict[str, int]:
        state = self.encoding.decode(vals["state"])
        momentum = self.momentum or int(vals["momentum"])
        return vals | {"count": state.occupation(momentum, self.species, self.label)}

    def sample_input(self, rng: Random) -> dict[str, int]:
        sample = super().sample_input(rng)
        if not self.momentum and rng.random() < 0.7:
            particles = particles_of(self.encoding.decode(sample["state"]))
            sample["momentum"] = rng.choice([n for _, (n, _) in particles])
        return sample


@attrs.frozen
class CutoffOracle(OnStates, Oracle):
    """`|state> -> |state>|keep>`: whether `K * sum(w * m**2 / n) <= scale_squared`.

    Every term is rounded down, so a state on or below the boundary is always kept. A state is
    always cut if it exceeds the scale by more than `band`, which is about `2**-precision`.

    Args:
        model: Supplies `K` and the bare masses.
        scale_squared: The probing scale, squared.
        precision: Sets the width of the band.
        layout: That of the `CompactEncoding`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`.

    Registers:
        state: Kept.
        keep: The answer.

    Domain: A valid state.

    Cost: `989` Toffolis, or `3956` T, at `K = 15`, precision 16 and a scale of 20.
    """

    model: Theory = model_field()
    scale_squared: float = checked(real, 0)
    precision: int = precision_field()
    minimize: Minimize = option(MINIMIZE)

    def __attrs_post_init__(self) -> None:
        refuse_transverse(self, self.model)

    @property
    def band(self) -> float:
        """How far above `scale_squared` a kept state can lie."""
        return cutoff_band(self.scale_squared, self.precision)

    @property
    def _fraction_bits(self) -> int:
        most_terms = min(self.model.K, self.model.space.max_particles or self.model.K)
        return self.precision + (most_terms - 1).bit_length()

    @cached_property
    def _numerators(self) -> dict[Kind, Fraction]:
        """A particle adds this over its momentum, rounded down."""
        K, masses = self.model.K, self.model.masses_squared
        check_tables_fit(f"the cutoff at K={K}", K, self.precision)
        return {kind: K * scaled(value, self._fraction_bits) for kind, value in masses.items()}

    def _table(self, species: Species, slot: int) -> dict[int, int]:
        """By the keys that one slot can hold."""
        top = self.encoding.largest_momentum(species, slot)
        shift = self.encoding.label_bits(species)
        modes = takewhile(lambda mode: mode[0] <= top, self.model.space.modes(species))
        return {0: 0} | {n << shift | i: self._numerators[species, i] // n for n, i in modes}

    @property
    def _threshold(self) -> int:
        return math.floor(
            scaled(self.scale_squared, self._fraction_bits) * (1 + Fraction(BOUNDARY_SLACK))
        )

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self._states, output("keep", QBit())])

    def _largest_sum(self, species: Species) -> int:
        terms = sorted(self._table(species, 0).values(), reverse=True)
        if species == "boson":
            return self.model.space.most_of("boson") * terms[0]
        return sum(terms[: self.model.space.most_modes(species)])

    def compute(self, c: Circuit, state: Bits) -> Wires:
        total = free_mass_squared(c, state, cutoff=self)
        return {"keep": [less_than(c, total, constant(self._threshold), ONE)]}

    def on_classical_vals(self, state: int) -> dict[str, int]:
        particles = particles_of(self.encoding.decode(state))
        total = sum(self._numerators[species, label] // n for species, (n, label) in particles)
        return {"state": state, "keep": int(total <= self._threshold)}


@block
def free_mass_squared(c: Circuit, state: Bits, *, cutoff: CutoffOracle) -> Bits:
    """The sum over the slots. The total widens as the species come in."""
    total, largest = c.zeros(1), 0
    for species, slots in zip(SPECIES, cutoff.encoding.split(state)):
        most = cutoff._largest_sum(species)
        largest += most
        total += c.zeros(max(0, largest.bit_length() - len(total)))
        for i, slot in enumerate(slots if most else ()):
            with c.record(keep=not slot.occupancy) as computing:
                term = lookup(c, slot.key, cutoff._table(species, i))
                if slot.occupancy:
                    term = multiply(c, slot.occupancy, term, width=len(total))
            add(c, total, term)
            c.release(computing)
    return total
