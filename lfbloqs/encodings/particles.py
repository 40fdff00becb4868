"""The particle encoding: one sorted list, with a slot for each particle of any species."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import attrs

from lfbloqs.checks import checked, instance, one_of
from lfbloqs.encodings.compact import LAYOUTS, CompactEncoding, Layout
from lfbloqs.physics.states.fock import FERMIONIC, SPECIES, GridMode, Kind, Species
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.physics.theory import Theory
from lfbloqs.registers.layout import Slot, SlotLayout

OwnState = Any
"""A `FockState`, or the kind of state that a theory has in its place, such as a `QCDState`."""


class ParticleBits(NamedTuple):
    """The fields of one particle, from the lowest bit up.

    `kind` is the label, and above it a flag for each fermionic species. `ky` and `kx` count from
    the edge of the grid, so they are never negative.
    """

    kind: Sequence[int]
    ky: Sequence[int]
    kx: Sequence[int]
    n: Sequence[int]

    @property
    def bits(self) -> list[int]:
        return [*self.kind, *self.ky, *self.kx, *self.n]


def _as_theory(value: object) -> Theory:
    return instance("model", value, Theory)


@attrs.frozen
class ParticleEncoding:
    """Fock states as integers, for the block encoding of a theory with transverse momenta.

    There is one slot for each particle, so bosons that share a mode take a slot each. The slots
    hold decreasing keys from the lowest bit up, and the empty ones are last and zero. From its top
    bit down a key is `n`, `kx`, `ky`, the species and the label.

    Args:
        model: The theory. Two encodings are equal if their theories have the same states.
        layout: `"narrow"` gives slot `j` (from 1) the bits for `n <= K / j`. `"uniform"` gives
            every slot those for K.

    >>> from lfbloqs import QCD
    >>> ParticleEncoding(QCD(K=20, transverse_cutoff=20, n_flavors=5)).n_qubits
    418
    """

    FORMAT_VERSION: ClassVar[int] = 1
    """Store this, `layout` and the theory, with its K and cutoff, beside any codes."""

    model: Theory = attrs.field(converter=_as_theory, eq=lambda model: model.space)
    layout: Layout = checked(one_of, LAYOUTS, default="narrow", kw_only=True)

    @property
    def space(self) -> FockSpace:
        return self.model.space

    @property
    def K(self) -> int:
        return self.space.K

    @property
    def n_slots(self) -> int:
        return self.space.most_particles

    @cached_property
    def _label_bitsize(self) -> int:
        return (max(map(self.space.n_labels, SPECIES)) - 1).bit_length()

    @cached_property
    def _flagged_species(self) -> list[Species]:
        return [species for species in FERMIONIC if self.space.labels(species)]

    @cached_property
    def field_widths(self) -> tuple[int, int, int, int]:
        """Those of `ParticleBits`, in the first slot."""
        x, y = ((2 * reach).bit_length() for reach in self.space.transverse_reach)
        return self._label_bitsize + len(self._flagged_species), y, x, self.K.bit_length()

    @cached_property
    def _slot_layout(self) -> SlotLayout:
        is_narrow, below_n = self.layout == "narrow", sum(self.field_widths[:-1])
        largest = [self.K // (slot + 1) if is_narrow else self.K for slot in range(self.n_slots)]
        return SlotLayout(self.n_slots, [below_n + n.bit_length() for n in largest])

    @property
    def n_qubits(self) -> int:
        return self._slot_layout.n_qubits

    def kind_code(self, kind: Kind) -> int:
        """The value of the field `kind`."""
        species, label = kind
        if species == "boson":
            return label
        flag = self._label_bitsize + self._flagged_species.index(species)
        return label | 1 << flag

    @cached_property
    def _kinds(self) -> dict[int, Kind]:
        return {self.kind_code(kind): kind for kind in self.space.kinds}

    def key(self, species: Species, mode: GridMode) -> int:
        n, kx, ky, label = mode
        kind_width, y_width, x_width, _ = self.field_widths
        reach_x, reach_y = self.space.transverse_reach
        momentum = (n << x_width | (kx + reach_x)) << y_width | (ky + reach_y)
        return momentum << kind_width | self.kind_code((species, label))

    def particle(self, key: int) -> tuple[Species, GridMode]:
        """The inverse of `key`."""
        kind_width, y_width, x_width, _ = self.field_widths
        reach_x, reach_y = self.space.transverse_reach
        rest, code = divmod(key, 1 << kind_width)
        rest, ky = divmod(rest, 1 << y_width)
        n, kx = divmod(rest, 1 << x_width)
        if code not in self._kinds:
            raise ValueError(f"no particle of this theory has the species and label {code}")
        species, label = self._kinds[code]
        return species, (n, kx - reach_x, ky - reach_y, label)

    def pack(self, keys: Sequence[int]) -> int:
        """The code of a list with these keys, which need not be a whole state."""
        code = start = 0
        for key, (width, _) in zip(sorted(keys, reverse=True), self._slot_layout.widths):
            code, start = code | key << start, start + width
        return code

    def unpack(self, code: int) -> list[int]:
        """The keys in the occupied slots."""
        keys = [key for key, _ in self._slot_layout.fields(code)]
        if keys != sorted(keys, reverse=True):
            raise ValueError("its keys do not decrease")
        return [key for key in keys if key]

    def encode(self, state: OwnState) -> int:
        fock = self.space.check(self.model.to_fock(state))
        return self.pack([self.key(s, mode) for s in SPECIES for mode in fock.grid_modes(s)])

    def decode(self, code: int) -> OwnState:
        try:
            fock = self.space.state_of([self.particle(key) for key in self.unpack(code)])
            if fock is None:
                raise ValueError("two fermions share a mode")
            return self.model.from_fock(self.space.check(fock))
        except ValueError as error:
            raise ValueError(f"code {code} is no state at K={self.K}: {error}") from None

    def split(self, bits: Sequence[int]) -> list[Slot]:
        """Cut a register's bits into slots."""
        return self._slot_layout.split(bits)

    def split_key(self, key: Sequence[int]) -> ParticleBits:
        fields = []
        for width in self.field_widths:
            fields.append(key[:width])
            key = key[width:]
        return ParticleBits(*fields)

    def species_flags(self, key: Sequence[int]) -> dict[Species, int]:
        """The bit of a key that is set for each fermionic species that the theory has."""
        return dict(zip(self._flagged_species, key[self._label_bitsize :]))


StateEncoding = CompactEncoding | ParticleEncoding


def walk_encoding(model: Theory, layout: Layout = "narrow") -> StateEncoding:
    """The encoding in which the algorithms hold a theory's states."""
    kind = ParticleEncoding if model.space.is_transverse else CompactEncoding
    return kind(model, layout=layout)
