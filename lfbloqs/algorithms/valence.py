"""A few particles whose wave function is a product, prepared without listing its Fock states.

1. Prepare each factor on its own fields of the particles, which stand in a fixed order.
2. Sort the particles by insertion, with the sign of each exchange of two like fermions.
3. A particle's label tells where it stood, which clears the comparisons.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, combinations, product
from typing import NamedTuple

import attrs

from lfbloqs.algorithms.references import MOST_TERMS, Reference, superposition
from lfbloqs.arithmetic.addition import less_than
from lfbloqs.arithmetic.columns import lookup_bit
from lfbloqs.encodings.particles import ParticleEncoding
from lfbloqs.physics.states.fock import FockState, Kind
from lfbloqs.physics.theory import Theory
from lfbloqs.registers.layout import Slot
from lfbloqs.registers.moves import push
from lfbloqs.wiring import Bit, Bits, Circuit, Wires, block, pieces


class ValenceFactor(NamedTuple):
    """Normalised amplitudes, by the values that some fields of the key have in every particle.

    Attributes:
        mask: The bits of those fields, in a key.
        amplitudes: By each particle's key, with the other fields zero.
    """

    mask: int
    amplitudes: tuple[tuple[tuple[int, ...], complex], ...]

    @property
    def places(self) -> list[int]:
        return [place for place in range(self.mask.bit_length()) if self.mask >> place & 1]


@block
def prepare_factor(c: Circuit, *, factor: ValenceFactor) -> list[Bits]:
    """The bits of the mask, for each particle."""
    places, n_particles = factor.places, len(factor.amplitudes[0][0])

    def code_of(keys: tuple[int, ...]) -> int:
        return sum((key >> place & 1) << i for i, (key, place) in enumerate(product(keys, places)))

    by_code = {code_of(keys): amplitude for keys, amplitude in factor.amplitudes}
    return pieces(superposition(c, by_code, n_particles * len(places)), [len(places)] * n_particles)


@attrs.frozen(cache_hash=True, repr=False)
class PrepareValence(Reference):
    """Allocates `state`, in the `ParticleEncoding`. `hadron_reference` makes one.

    Attributes:
        model: A theory with transverse momenta.
        kinds: For each creator, from the left, the species and labels that it may have. No two
            creators share one, and each has one species. Fermions come before antifermions.
        factors: Their masks cover a key.
    """

    model: Theory
    kinds: tuple[tuple[Kind, ...], ...]
    factors: tuple[ValenceFactor, ...]

    @cached_property
    def encoding(self) -> ParticleEncoding:  # type: ignore[override]
        return ParticleEncoding(self.model)

    def _anticommute(self, first: int, second: int) -> bool:
        """Whether these two creators are like fermions, which a `FockState` has in order."""
        return self.kinds[first][0][0] == self.kinds[second][0][0] != "boson"

    def _terms(self) -> Iterator[tuple[FockState, complex]]:
        exchanges = [p for p in combinations(range(len(self.kinds)), 2) if self._anticommute(*p)]
        for chosen in product(*(factor.amplitudes for factor in self.factors)):
            parts, amplitudes = zip(*chosen)
            keys = [sum(fields) for fields in zip(*parts)]
            sign = (-1) ** sum(keys[first] < keys[second] for first, second in exchanges)
            yield self.encoding.decode(self.encoding.pack(keys)), sign * math.prod(amplitudes)

    @property
    def charges(self) -> set[int]:
        state, _ = next(self._terms())
        return {self.encoding.space.conserved(state.charge)}

    @property
    def n_terms(self) -> int:
        return math.prod(len(factor.amplitudes) for factor in self.factors)

    @property
    def amplitudes(self) -> tuple[tuple[FockState, complex], ...]:  # type: ignore[override]
        if self.n_terms > 10 * MOST_TERMS:
            raise ValueError(f"{self.n_terms:,} states are too many to list; use a smaller grid")
        return tuple(self._terms())

    def _insert(self, c: Circuit, slots: list[Slot], newest: int) -> None:
        """Move one particle up among those before it, which are sorted."""
        encoding, earlier = self.encoding, slots[:newest]
        is_passed = c.zeros(newest)
        like_fermions = {i for i in range(len(slots)) if self._anticommute(i, newest)}
        for flag, slot in zip(is_passed, earlier):
            with c.record(keep=True) as comparing:
                is_smaller = less_than(c, slot.key, slots[newest].key)
                is_like = self._is_among(c, encoding.split_key(slot.key).kind, like_fermions)
            c.xor(flag, is_smaller)
            c.negate_phase(is_smaller, is_like)
            c.undo(comparing)
        push(c, earlier, is_passed, slots[newest])
        for place, slot in enumerate(earlier):
            with c.record(keep=True) as testing:
                is_newest = self._is_among(c, encoding.split_key(slot.key).kind, {newest})
            c.flip_if(is_newest, is_passed[place:])
            c.undo(testing)
        c.free(is_passed)

    def _is_among(self, c: Circuit, kind: Bits, creators: set[int]) -> Bit:
        table = {
            self.encoding.kind_code(own): int(creator in creators)
            for creator, kinds in enumerate(self.kinds)
            for own in kinds
        }
        return lookup_bit(c, kind, table)

    def wire(self, c: Circuit) -> Wires:
        encoding, width = self.encoding, sum(self.encoding.field_widths)
        keys = [[0] * width for _ in self.kinds]
        for factor in self.factors:
            for key, bits in zip(keys, prepare_factor(c, factor=factor)):
                for place, bit in zip(factor.places, bits):
                    key[place] = bit
        slots = [Slot(key) for key in keys]
        for newest in range(1, len(slots)):
            self._insert(c, slots, newest)
        widths = [len(slot.key) for slot in encoding.split(range(encoding.n_qubits))]
        for key, slot_width in zip(keys, widths):
            c.free(key[slot_width:])  # a later slot has less momentum
        filled = list(chain.from_iterable(key[:n] for key, n in zip(keys, widths)))
        return {"state": [*filled, *c.zeros(encoding.n_qubits - len(filled))]}

    def __repr__(self) -> str:
        return f"PrepareValence({self.model!r}, <{self.n_terms:,} states>)"
