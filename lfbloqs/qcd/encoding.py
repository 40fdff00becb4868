"""The compact encoding of QCD states: sorted lists whose keys pack all the labels of a mode."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import attrs

from lfbloqs.checks import checked, instance
from lfbloqs.encodings.compact import Lists, join_codes, split_bits, split_code
from lfbloqs.qcd.states import KINDS, QCD, Parton, PartonKind, QCDState
from lfbloqs.registers.layout import SlotLayout


class KeyBits(NamedTuple):
    """The fields of a key. Each but `n` holds a label's place in its range."""

    n: Sequence[int]
    kx: Sequence[int]
    ky: Sequence[int]
    helicity: Sequence[int]
    color: Sequence[int]
    flavor: Sequence[int]


@attrs.frozen
class QCDEncoding:
    """QCD states as integers: the quarks, the antiquarks and the gluons, from the lowest bit up.

    Each is a `SlotLayout` of `K` slots, on which `SortedInsert` and `SortedRemove` work with the
    keys of `key`. Keys are ordered as `Parton`s are, so slot `j` (from 1) has `n <= K / j`.

    Args:
        qcd: The grid.
    """

    FORMAT_VERSION: ClassVar[int] = 1
    """Store this and the grid beside any codes that you keep."""

    qcd: QCD = checked(instance, QCD)

    def _label_widths(self, kind: PartonKind) -> list[int]:
        """Of the labels after `n`."""
        return [(len(values) - 1).bit_length() for values in self.qcd.label_ranges(kind)[1:]]

    @cached_property
    def layouts(self) -> tuple[SlotLayout, ...]:
        """Those of the quarks, the antiquarks and the gluons."""
        K = self.qcd.K
        n_widths = [(K // (slot + 1)).bit_length() for slot in range(K)]
        occupancy_widths = [(K - slot).bit_length() for slot in range(K)]

        def layout(kind: PartonKind) -> SlotLayout:
            key_widths = [width + sum(self._label_widths(kind)) for width in n_widths]
            return SlotLayout(K, key_widths, occupancy_widths if kind == "gluon" else 0)

        return tuple(map(layout, KINDS))

    @property
    def n_qubits(self) -> int:
        return sum(layout.n_qubits for layout in self.layouts)

    def itemized_qubits(self) -> dict[str, int]:
        """`n_qubits`, under the headings of `QCD.paper_qubits`."""
        lists = zip(KINDS, self.split(range(self.n_qubits)))
        widths = [
            [*map(len, self.split_key(s.key, kind)), len(s.occupancy)]
            for kind, slots in lists
            for s in slots
        ]
        n, kx, ky, *others = map(sum, zip(*widths))
        return dict(zip(self.qcd.paper_qubits(), [n, kx + ky, *others]))

    def key(self, parton: Parton, kind: PartonKind) -> int:
        key, ranges = self.qcd.check_parton(parton, kind).n, self.qcd.label_ranges(kind)
        for label, values, width in zip(parton[1:], ranges[1:], self._label_widths(kind)):
            key = key << width | values.index(label)
        return key

    def _parton(self, key: int, kind: PartonKind) -> Parton:
        labels: list[int] = []
        fields = list(zip(self.qcd.label_ranges(kind)[1:], self._label_widths(kind)))
        for values, width in reversed(fields):
            key, place = divmod(key, 1 << width)
            labels.insert(0, values.start + place * values.step)
        return Parton(key, *labels)

    def encode(self, state: QCDState) -> int:
        lists = zip(self.layouts, self.qcd.check(state).by_kind.items())
        codes = [
            layout.pack(self.key(p, kind) for p in partons) for layout, (kind, partons) in lists
        ]
        return join_codes(codes, self.layouts)

    def decode(self, code: int) -> QCDState:
        try:
            lists = zip(KINDS, split_code(code, self.layouts))
            partons = [
                [self._parton(key, kind) for key in lay.unpack(part)] for kind, (lay, part) in lists
            ]
            return self.qcd.check(QCDState(*partons))
        except ValueError as error:
            raise ValueError(f"the code is no state: {error}") from None

    def split(self, bits: Sequence[int]) -> Lists:
        return split_bits(bits, self.layouts)

    def split_key(self, bits: Sequence[int], kind: PartonKind) -> KeyBits:
        fields: list[Sequence[int]] = []
        for width in reversed(self._label_widths(kind)):
            fields.insert(0, bits[:width])
            bits = bits[width:]
        return KeyBits(bits, *fields)
