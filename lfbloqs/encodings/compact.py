"""The compact encoding: for each species, a sorted list of the occupied modes."""

import sys
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import attrs

from lfbloqs.checks import checked, integer, one_of
from lfbloqs.physics.states.fock import FERMIONIC, SPECIES, FockState, Species
from lfbloqs.physics.states.space import FockSpace, space_of_k
from lfbloqs.pickles import opens_older_pickles
from lfbloqs.registers.layout import Slot, SlotLayout

Layout = Literal["narrow", "uniform"]
LAYOUTS: tuple[Layout, ...] = ("narrow", "uniform")


class Lists(NamedTuple):
    """The slots of each species."""

    fermions: Sequence[Slot]
    antifermions: Sequence[Slot]
    bosons: Sequence[Slot]

    @property
    def bits(self) -> list[int]:
        return [bit for slots in self for slot in slots for bit in slot.bits]


def split_code(code: int, layouts: Sequence[SlotLayout]) -> Iterator[tuple[SlotLayout, int]]:
    """Cut the code of several lists, the first lowest, into the code of each."""
    code = integer("code", code, 0, (1 << sum(layout.n_qubits for layout in layouts)) - 1)
    for layout in layouts:
        yield layout, code % (1 << layout.n_qubits)
        code >>= layout.n_qubits


def join_codes(codes: Sequence[int], layouts: Sequence[SlotLayout]) -> int:
    joined = 0
    for code, layout in reversed(list(zip(codes, layouts))):
        joined = joined << layout.n_qubits | code
    return joined


def split_bits(bits: Sequence[int], layouts: Sequence[SlotLayout]) -> Lists:
    lists = []
    for layout in layouts:
        lists.append(layout.split(bits))
        bits = bits[layout.n_qubits :]
    return Lists(*lists)


@attrs.frozen
class _NoSlots(SlotLayout):
    """The list of a species that a theory lacks."""

    n_slots: int = 0
    key_bitsize: int = 1
    occupancy_bitsize: int = 0


@opens_older_pickles
@attrs.frozen(repr=False)
class CompactEncoding:
    """Fock states of momentum `K` as integers. No state has the code zero.

    From the lowest bit up lie the fermions, the antifermions and the bosons, each as a
    `SlotLayout`. A key is `momentum << label_bits | label`. A species that the theory lacks has no
    slots.

    Args:
        K: A `Theory`; or a harmonic resolution, for three periodic species without labels.
        layout: `"narrow"` gives each slot just the bits that it can need. `"uniform"` is the
            paper's layout, with `K.bit_length()` bits for every momentum and occupancy.

    >>> encoding = CompactEncoding(6)
    >>> code = encoding.encode(FockState(fermions=(3,), antifermions=(1,), bosons=(1, 1)))
    >>> encoding.n_qubits, code, str(encoding.decode(code))
    (25, 69699, '|3; 1; 1^2>')
    """

    FORMAT_VERSION: ClassVar[int] = 1
    """Store this, `layout`, and `K` or the theory, beside any codes that you keep."""

    space: FockSpace = attrs.field(alias="K", converter=space_of_k)
    layout: Layout = checked(one_of, LAYOUTS, default="narrow", kw_only=True)

    def __repr__(self) -> str:
        return f"CompactEncoding(K={self.space.abridged!r}, layout={self.layout!r})"

    @property
    def K(self) -> int:
        return self.space.K

    @property
    def n_slots(self) -> int:
        """The slots of the longest list: the paper's `I`."""
        return max(map(self.space.most_modes, SPECIES))

    def label_bits(self, species: Species) -> int:
        """The low bits of a key. Fermions and antifermions have the same number."""
        field = FERMIONIC if one_of("species", species, SPECIES) != "boson" else (species,)
        return (max(1, *map(self.space.n_labels, field)) - 1).bit_length()

    def largest_momentum(self, species: Species, slot: int) -> int:
        """The most that a slot, counted from 0, holds in any state."""
        return self.space.largest_momentum(species, slot)

    def _layout_of(self, species: Species, layout: Layout) -> SlotLayout:
        K, slots = self.K, range(self.space.most_modes(species))
        if not slots:
            return _NoSlots()
        momenta = occupancies = [K] * len(slots)
        if layout == "narrow":
            momenta = [self.largest_momentum(species, slot) for slot in slots]
            occupancies = [K + 1 - self.space.least_momentum(species, slot + 1) for slot in slots]
        keys = [n.bit_length() + self.label_bits(species) for n in momenta]
        widths = [w.bit_length() for w in occupancies] if species == "boson" else 0
        return SlotLayout(len(slots), keys, widths)

    @cached_property
    def layouts(self) -> tuple[SlotLayout, ...]:
        """Those of the fermions, the antifermions and the bosons."""
        return tuple(self._layout_of(species, self.layout) for species in SPECIES)

    @cached_property
    def _shifts(self) -> list[int]:
        return [self.label_bits(species) for species in SPECIES]

    @property
    def n_qubits(self) -> int:
        return sum(layout.n_qubits for layout in self.layouts)

    def encode(self, state: FockState) -> int:
        self.space.check(state)
        codes = [
            layout.pack([n << shift | label for n, label in state.modes(species)])
            for species, layout, shift in zip(SPECIES, self.layouts, self._shifts)
        ]
        return join_codes(codes, self.layouts)

    def decode(self, code: int) -> FockState:
        try:
            lists = [
                [divmod(key, 1 << shift) for key in layout.unpack(part)]
                for (layout, part), shift in zip(split_code(code, self.layouts), self._shifts)
            ]
            return self.space.check(FockState(*lists))
        except ValueError as error:
            raise ValueError(f"code {code} is no state at K={self.K}: {error}") from None

    def split(self, bits: Sequence[int]) -> Lists:
        """The slots of a register, without the bits that are zero in every valid state."""
        widths = (self._layout_of(species, "narrow").widths for species in SPECIES)
        return Lists(
            *(
                [Slot(slot.key[:n], slot.occupancy[:w]) for slot, (n, w) in zip(slots, needed)]
                for slots, needed in zip(split_bits(bits, self.layouts), widths)
            )
        )


@attrs.frozen
class StateCodes(Sequence[int]):
    """The code of every state, in the order of the basis, which is built only if they are read."""

    encoding: CompactEncoding

    def __len__(self) -> int:
        """At most what `len` can return. Beyond K=1024 the count is only a lower bound."""
        space = self.encoding.space
        return min(attrs.evolve(space, K=min(space.K, 1024)).dimension(), sys.maxsize)

    def __getitem__(self, position: int) -> int:  # type: ignore[override]
        return self.encoding.encode(self.encoding.space.basis()[position])
