"""The compact encoding: for each species, a sorted list of the occupied modes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import attrs

from lfbloqs.checks import checked, integer, one_of
from lfbloqs.physics.states.fock import FERMIONIC, SPECIES, FockState, GridMode, Species
from lfbloqs.physics.states.space import FockSpace, space_of_k
from lfbloqs.physics.theory import Theory
from lfbloqs.registers.layout import Slot, SlotLayout

Layout = Literal["narrow", "uniform"]
LAYOUTS: tuple[Layout, ...] = ("narrow", "uniform")
_ZERO = 0
"""The constant bit of `wiring`, which is not imported since that would import Qualtran."""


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


def _space_or_theory(given: object) -> FockSpace | Theory:
    """A theory with transverse momenta is kept, since it may have a kind of state of its own."""
    space = space_of_k(given)
    return given if space.is_transverse and isinstance(given, Theory) else space


@attrs.frozen(repr=False)
class CompactEncoding:
    """Fock states of momentum `K` as integers. No state has the code zero.

    From the lowest bit up lie the fermions, the antifermions and the bosons, each as a
    `SlotLayout`. A key is `momentum << label_bits | label`. A species that the theory lacks has no
    slots, and a truncated theory has only those that it can fill. Where a field's momenta are even,
    its keys hold half of them. Any `kx` and `ky`, counted from minus the cutoff, lie between the
    momentum and the label, so keys sort as particles do.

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

    _source: FockSpace | Theory = attrs.field(alias="K", converter=_space_or_theory)
    layout: Layout = checked(one_of, LAYOUTS, default="narrow", kw_only=True)

    def __repr__(self) -> str:
        shown = self._source if isinstance(self._source, Theory) else self.space.abridged
        return f"CompactEncoding(K={shown!r}, layout={self.layout!r})"

    def __getstate__(self) -> dict[str, object]:
        return {"K": self._source, "layout": self.layout}

    def __setstate__(self, state: Mapping[str, object]) -> None:
        source = state.get("K") or state["space"]  # as release 0.2.0 called it
        object.__setattr__(self, "_source", _space_or_theory(source))
        object.__setattr__(self, "layout", state.get("layout", "narrow"))

    @property
    def space(self) -> FockSpace:
        return self._source if isinstance(self._source, FockSpace) else self._source.space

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

    def momentum_unit(self, species: Species) -> int:
        """A key holds the momentum divided by this: 2 in an even field, and else 1."""
        return self.space.lowest(species)

    def largest_momentum(self, species: Species, slot: int) -> int:
        """The most that a slot, counted from 0, holds in any state."""
        return self.space.largest_momentum(species, slot)

    @cached_property
    def _low_widths(self) -> dict[Species, tuple[int, int, int]]:
        """Those of `kx`, `ky` and the label."""
        x, y = ((2 * reach).bit_length() for reach in self.space.transverse_reach)
        return {species: (x, y, self.label_bits(species)) for species in SPECIES}

    def _largest_occupancy(self, slot: int) -> int:
        """Each boson slot before this one has a particle too, and a mode of its own."""
        space = self.space
        spare_momentum = space.K - space.least_momentum("boson", slot + 1)
        return min(1 + spare_momentum // space.lowest("boson"), space.most_of("boson") - slot)

    def _layout_of(self, species: Species, layout: Layout) -> SlotLayout:
        slots = range(self.space.most_modes(species))
        if not slots:
            return _NoSlots()
        momenta = occupancies = [self.K] * len(slots)
        if layout == "narrow":
            unit = self.momentum_unit(species)
            momenta = [self.largest_momentum(species, slot) // unit for slot in slots]
            occupancies = [self._largest_occupancy(slot) for slot in slots]
        keys = [n.bit_length() + sum(self._low_widths[species]) for n in momenta]
        widths = [w.bit_length() for w in occupancies] if species == "boson" else 0
        return SlotLayout(len(slots), keys, widths)

    @cached_property
    def layouts(self) -> tuple[SlotLayout, ...]:
        """Those of the fermions, the antifermions and the bosons."""
        return tuple(self._layout_of(species, self.layout) for species in SPECIES)

    @cached_property
    def _needed_widths(self) -> list[list[tuple[int, int]]]:
        return [self._layout_of(species, "narrow").widths for species in SPECIES]

    @property
    def n_qubits(self) -> int:
        return sum(layout.n_qubits for layout in self.layouts)

    def _keys(self, state: FockState, species: Species) -> list[int]:
        x_bits, y_bits, label_bits = self._low_widths[species]
        (x_reach, y_reach), unit = self.space.transverse_reach, self.momentum_unit(species)
        return [
            ((n // unit << x_bits | kx + x_reach) << y_bits | ky + y_reach) << label_bits | label
            for n, kx, ky, label in state.grid_modes(species)
        ]

    def _mode(self, key: int, species: Species) -> GridMode | tuple[int, int]:
        x_bits, y_bits, label_bits = self._low_widths[species]
        key, label = divmod(key, 1 << label_bits)
        key, y = divmod(key, 1 << y_bits)
        n_units, x = divmod(key, 1 << x_bits)
        n, (x_reach, y_reach) = n_units * self.momentum_unit(species), self.space.transverse_reach
        return (n, x - x_reach, y - y_reach, label) if self.space.is_transverse else (n, label)

    def encode(self, state: Any) -> int:
        """The code of a `FockState`; or for `QCD`, of a `QCDState`."""
        theory = self._source
        fock = self.space.check(theory.to_fock(state) if isinstance(theory, Theory) else state)
        codes = [layout.pack(self._keys(fock, s)) for s, layout in zip(SPECIES, self.layouts)]
        return join_codes(codes, self.layouts)

    def decode(self, code: int) -> Any:
        """The state that `encode` takes to this code."""
        try:
            lists = [
                [self._mode(key, species) for key in layout.unpack(part)]
                for species, (layout, part) in zip(SPECIES, split_code(code, self.layouts))
            ]
            state = self.space.check(FockState(*lists))
        except ValueError as error:
            raise ValueError(f"code {code} is no state at K={self.K}: {error}") from None
        return self._source.from_fock(state) if isinstance(self._source, Theory) else state

    def stored_lists(self, bits: Sequence[int]) -> Lists:
        """The slots of a register, without the bits that are zero in every valid state."""
        return Lists(
            *(
                [Slot(slot.key[:n], slot.occupancy[:w]) for slot, (n, w) in zip(slots, needed)]
                for slots, needed in zip(split_bits(bits, self.layouts), self._needed_widths)
            )
        )

    def stored_key(
        self, species: Species, label: Sequence[int], momentum: Sequence[int]
    ) -> list[int]:
        """The key that a slot holds for a mode."""
        return [*label, *(momentum[1:] if self.momentum_unit(species) == 2 else momentum)]

    def with_whole_momenta(self, lists: Lists) -> Lists:
        """For reading only: the keys of an even field get their low bit back, as a constant."""

        def whole(species: Species, slot: Slot) -> Slot:
            if self.momentum_unit(species) == 1:
                return slot
            cut = sum(self._low_widths[species])
            return slot._replace(key=[*slot.key[:cut], _ZERO, *slot.key[cut:]])

        return Lists(*([whole(s, slot) for slot in slots] for s, slots in zip(SPECIES, lists)))

    def split(self, bits: Sequence[int]) -> Lists:
        """The `stored_lists`, `with_whole_momenta`."""
        return self.with_whole_momenta(self.stored_lists(bits))
