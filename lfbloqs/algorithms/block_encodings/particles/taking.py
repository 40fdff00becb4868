"""Take a particle from the sorted list: every annihilator at once, with its sign and `sqrt(w)`.

1. Spread an index over the slots, and pull that slot's particle out.
2. Apply the sign of passing the fermions before it.
3. The list and the particle tell where it was, but for its place among `w` equal bosons. Reduce
   the index to that place.
4. Project the place on its even superposition, which adds `w` paths of amplitude `1 / sqrt(w)`.

The adjoint puts a particle in.
"""

from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.particles.amplitude import (
    AmplitudeTable,
    Rounding,
    apply_amplitude,
)
from lfbloqs.algorithms.block_encodings.particles.spread import (
    Spread,
    amplification,
    even_amplitude,
    spread,
    unspread,
)
from lfbloqs.arithmetic.addition import add, less_than
from lfbloqs.arithmetic.lookup import lookup
from lfbloqs.encodings.particles import ParticleEncoding
from lfbloqs.registers.layout import Slot
from lfbloqs.registers.moves import Slots, each_below, each_match, pull
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block, constant, pieces


def _most_equal(encoding: ParticleEncoding) -> int:
    return max(1, encoding.space.most_of("boson"))


def _least_success(encoding: ParticleEncoding) -> float:
    return min(amplification(w).success for w in range(1, _most_equal(encoding) + 1))


def taking_amplitude(encoding: ParticleEncoding, n_slots: int) -> float:
    """The block is this times the annihilators, if the particle is among the first `n_slots`."""
    return even_amplitude(n_slots) * _least_success(encoding)


class Taking(NamedTuple):
    """The tables of `take_particle`.

    Attributes:
        slots: How many slots are tried, for each value of a register.
        equals: The superposition of `w` places, by `w - 1`.
        correction: Evens out what those lose, and applies Pauli exclusion. Its address is whether
            the particle is a fermion, and above that `w - 1`.
    """

    encoding: ParticleEncoding
    slots: Spread
    equals: Spread
    correction: AmplitudeTable

    @classmethod
    def of(
        cls, encoding: ParticleEncoding, n_slots: tuple[int, ...], rounding: Rounding
    ) -> "Taking":
        occupancies, least = range(1, _most_equal(encoding) + 1), _least_success(encoding)
        corrections = dict.fromkeys(range(2 * encoding.n_slots), 0.0)
        corrections |= {2 * (w - 1): least / amplification(w).success for w in occupancies}
        corrections[1] = corrections[0]  # a fermion that is alone in its mode, as a boson that is
        correction = AmplitudeTable.of(corrections, rounding)
        return cls(encoding, Spread.even(*n_slots), Spread.even(*occupancies), correction)

    @property
    def work_widths(self) -> list[int]:
        """The index, the work of each table, and the flag of a particle off the grid."""
        tables = self.slots, self.equals, self.correction
        return [(self.encoding.n_slots - 1).bit_length(), *(t.work_bits for t in tables), 1]


def _fermionic_sign(
    c: Circuit, slots: Slots, key: Bits, is_passed: Bits, encoding: ParticleEncoding
) -> None:
    """A particle passes those of its species in earlier slots, and an antifermion all fermions."""
    own = encoding.species_flags(key)
    for slot, passed in zip(slots, is_passed):
        other = encoding.species_flags(slot.key)
        for species, is_own in own.items():
            with c.record() as testing:
                is_crossed = c.and_(passed, other[species])
            c.negate_phase(is_own, is_crossed)
            c.undo(testing)
        c.negate_phase(own.get("antifermion", ZERO), other.get("fermion", ZERO))


@block
def pull_out(
    c: Circuit, state: Bits, key: Bits, index: Bits, enabled: Bit, *, encoding: ParticleEncoding
) -> None:
    slots = encoding.split(state)
    from_slot_on = {slot: -(1 << slot) for slot in range(len(slots))}  # ones from that bit up
    with c.record(keep=True) as flagging:
        is_moved = c.mask(enabled, lookup(c, index, from_slot_on, len(slots)))
    pull(c, slots, is_moved, Slot(key))
    _fermionic_sign(c, slots[:-1], key, [~flag for flag in is_moved], encoding)
    c.undo(flagging)


@block
def place_among_equals(c: Circuit, slots: Slots, key: Bits, index: Bits, enabled: Bit) -> None:
    """From the slot that a particle had, to the number of equal ones that came after it.

    That is the number of the other slots, less those before it and those with smaller keys.
    """
    for is_smaller in each_below(c, slots, key):
        add(c, index, [], is_smaller)
    # Flipping every bit of x gives ~x = -x - 1, so these two steps take x to `len(slots) - x`.
    add(c, index, c.mask(enabled, constant(~len(slots), len(index))))
    c.flip_if(enabled, index)


@block
def count_equal(c: Circuit, slots: Slots, key: Bits, enabled: Bit) -> Bits:
    count: list[Bit] = []
    for n_seen, is_equal in enumerate(each_match(c, slots, key, enabled), 1):
        count += c.zeros(n_seen.bit_length() - len(count))
        add(c, count, [], is_equal)
    return count


def _flag_off_grid(c: Circuit, key: Bits, flag: Bit, encoding: ParticleEncoding) -> None:
    """A particle from the list is always on it. This is for the adjoint, which puts one in."""
    particle = encoding.split_key(key)
    with c.record(keep=True) as testing:
        components = zip((particle.kx, particle.ky), encoding.space.transverse_reach)
        inside = [less_than(c, field, constant(2 * reach), ONE) for field, reach in components]
        is_on_grid = c.all_(inside)
    c.xor(flag, ~is_on_grid)
    c.undo(testing)


@block
def take_particle(
    c: Circuit,
    state: Bits,
    key: Bits,
    work: Bits,
    enabled: Bit,
    context: Bits,
    *,
    plan: Taking,
    keep: bool,
) -> None:
    """`key` starts at zero. `context` chooses among the counts of `plan.slots`."""
    encoding = plan.encoding
    index, slots_work, equals_work, correction_work, (off_grid,) = pieces(work, plan.work_widths)
    others = encoding.split(state)[:-1]  # the last slot is empty once a particle is out
    spread(c, index, slots_work, enabled, context, plan=plan.slots)
    pull_out(c, state, key, index, enabled, encoding=encoding)
    _flag_off_grid(c, key, off_grid, encoding)
    if others:
        place_among_equals(c, others, key, index, enabled)
    with c.record(keep=keep) as counting:
        n_equal = count_equal(c, others, key, enabled) if others else []
        is_fermionic = c.parity(encoding.species_flags(key).values())
    unspread(c, index, equals_work, enabled, n_equal, plan=plan.equals)
    address = [is_fermionic, *n_equal]
    apply_amplitude(c, address, correction_work, enabled, table=plan.correction)
    c.undo(counting)
