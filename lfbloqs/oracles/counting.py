"""The number of particles in a state, which a truncated theory limits."""

from lfbloqs.arithmetic.addition import add, is_nonzero
from lfbloqs.arithmetic.lookup import one_hot_lookup
from lfbloqs.encodings.compact import CompactEncoding, Lists
from lfbloqs.physics.states.fock import FERMIONIC, Species
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.registers.layout import Slot
from lfbloqs.wiring import Bit, Bits, Circuit, padded


def limits_particles(space: FockSpace) -> bool:
    """Whether the truncation rules out any state that K allows."""
    return space.most_particles < space.untruncated.most_particles


def is_occupied(c: Circuit, slot: Slot, species: Species, encoding: CompactEncoding) -> Bit:
    """For a stored slot that is empty, or holds a mode."""
    space, momentum = encoding.space, slot.key[encoding.label_bits(species) :]
    is_always_odd = space.step(species) == 2 and space.lowest(species) == 1
    return momentum[0] if is_always_odd else is_nonzero(c, momentum)


def particle_number(c: Circuit, lists: Lists, encoding: CompactEncoding, width: int) -> Bits:
    """That of stored lists which are sorted, in fresh qubits."""
    numbers = [slot.occupancy for slot in lists.bosons]
    for species, slots in zip(FERMIONIC, lists):
        # The first n slots are occupied, so the XOR of these steps is n.
        steps = [n ^ n + 1 for n in range(len(slots))]
        flags = [is_occupied(c, slot, species, encoding) for slot in slots]
        numbers.append(one_hot_lookup(c, flags, steps))
    first, *others = filter(None, numbers)
    total = c.copy(padded(first, width))
    for number in others:
        add(c, total, number)
    return total
