"""The compact encoding: for each species, a sorted list of the occupied modes."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import attrs

from lfbloqs.checks import checked, integer, one_of
from lfbloqs.physics.basis import basis, dimension, largest_momentum, most_modes, triangular
from lfbloqs.physics.fock import FockState, check_momentum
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
class CompactEncoding:
    """Fock states of momentum `K` as integers. No state has the code zero.

    From the lowest bit up lie the fermions, the antifermions and the bosons, each as a
    `SlotLayout` keyed by momentum.

    Args:
        K: The harmonic resolution.
        layout: `"narrow"` gives each slot just the bits that it can need. `"uniform"` is the
            paper's layout, with `K.bit_length()` bits in every field.

    >>> encoding = CompactEncoding(6)
    >>> code = encoding.encode(FockState(fermions=(3,), antifermions=(1,), bosons=(1, 1)))
    >>> encoding.n_qubits, code, str(encoding.decode(code))
    (25, 69699, '|3; 1; 1^2>')
    """

    FORMAT_VERSION: ClassVar[int] = 1
    """Store this, `K` and `layout` beside any codes that you keep."""

    K: int = checked(integer)
    layout: Layout = checked(one_of, LAYOUTS, default="narrow", kw_only=True)

    @property
    def n_slots(self) -> int:
        """The slots of each species: the paper's `I`."""
        return most_modes(self.K)

    @cached_property
    def layouts(self) -> tuple[SlotLayout, SlotLayout, SlotLayout]:
        """Those of the fermions, the antifermions and the bosons."""
        K, slots = self.K, range(self.n_slots)
        keys = occupancies = (K.bit_length(),) * self.n_slots
        if self.layout == "narrow":
            keys = tuple(largest_momentum(K, slot).bit_length() for slot in slots)
            occupancies = tuple((K + 1 - triangular(slot + 1)).bit_length() for slot in slots)
        sets = SlotLayout(self.n_slots, keys)
        return sets, sets, SlotLayout(self.n_slots, keys, occupancies)

    @property
    def n_qubits(self) -> int:
        return sum(layout.n_qubits for layout in self.layouts)

    def encode(self, state: FockState) -> int:
        momenta = check_momentum(state, self.K).by_species.values()
        return join_codes(list(map(SlotLayout.pack, self.layouts, momenta)), self.layouts)

    def decode(self, code: int) -> FockState:
        try:
            lists = [layout.unpack(part) for layout, part in split_code(code, self.layouts)]
            return check_momentum(FockState(*lists), self.K)
        except ValueError as error:
            raise ValueError(f"code {code} is no state at K={self.K}: {error}") from None

    def split(self, bits: Sequence[int]) -> Lists:
        """The slots of a register, without the bits that are zero in every valid state."""
        widths = (layout.widths for layout in CompactEncoding(self.K).layouts)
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
        return dimension(min(self.encoding.K, 150))  # beyond that, more than `len` can return

    def __getitem__(self, position: int) -> int:  # type: ignore[override]
        return self.encoding.encode(basis(self.encoding.K)[position])
