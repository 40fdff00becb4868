"""The circuit that block-encodes a sparse matrix, given oracles for its neighbors and entries.

    Uniform        put `index` in a uniform superposition
    FindNeighbor   (row, index) -> (column, back), kept only as the XOR of the two pairs
    Amplitude      set `failed` unless a uniform `seed` is below |entry|, and apply the entry's sign
    Move           XOR that difference in, so that the registers hold (column, back)
    FindNeighbor†  erase the difference, which is the same from either end
    Uniform        close the superposition

So the amplitude from a row to a column, with the ancilla zero again, is the entry divided by the
numbers of indices and of seeds. Each step between the Hadamards is the same from either end, which
makes the whole self-inverse.
"""

from abc import abstractmethod
from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.base import SelfInverseEncoding
from lfbloqs.algorithms.block_encodings.chance import uniform
from lfbloqs.algorithms.block_encodings.entries import Entries
from lfbloqs.oracles.base import Minimize
from lfbloqs.simulation.registers import last_place
from lfbloqs.wiring import Bit, Bits, Circuit, block, pieces


class Neighbor(NamedTuple):
    column: Bits
    back: Bits
    """The index that leads from the column back to the row."""
    exists: Bit


class Difference(NamedTuple):
    """What turns a row and an index into the column and the index back. Zero if there is none."""

    of_row: Bits
    of_index: Bits
    exists: Bit


class SparseAccessEncoding(SelfInverseEncoding):
    """A subclass says how neighbors and entries are computed. Both may leave scratch."""

    minimize: Minimize

    @property
    @abstractmethod
    def _index_bitsize(self) -> int: ...

    @property
    @abstractmethod
    def entries(self) -> Entries:
        """The register in which an entry is computed, and the range of its values."""

    @abstractmethod
    def _neighbor(self, c: Circuit, row: Bits, index: Bits) -> Neighbor:
        """It must leave `row` and `index` as they are."""

    @abstractmethod
    def _entry(self, c: Circuit, row: Bits, column: Bits) -> Bits:
        """It must give the same bits when `row` and `column` are exchanged."""

    @property
    def _last_place(self) -> float:
        return float(last_place(self.entries.register))

    @property
    def _ancilla_widths(self) -> list[int]:
        """Those of `failed`, `index` and `seed`."""
        return [1, self._index_bitsize, self.entries.seed_bitsize]

    @property
    def ancilla_bitsize(self) -> int:
        return sum(self._ancilla_widths)

    @property
    def alpha(self) -> float:
        return float(2**self._index_bitsize * self.entries.scale)

    def wire(self, c: Circuit, system: Bits, ancilla: Bits) -> None:
        (failed,), index, seed = pieces(ancilla, self._ancilla_widths)
        uniform(c, index)
        with c.record() as finding:
            difference = find_neighbor(c, c.control, system, index, encoding=self)
        of_row, of_index, exists = difference
        amplitude(c, c.control, system, failed, seed, of_row, exists, encoding=self)
        move(c, system, index, of_row, of_index)
        c.undo(finding)
        uniform(c, index)


@block
def find_neighbor(
    c: Circuit, control: Bit, row: Bits, index: Bits, *, encoding: SparseAccessEncoding
) -> Difference:
    with c.record(keep=encoding.minimize == "toffolis") as computation:
        column, back, exists = encoding._neighbor(c, row, index)
        exists = c.and_(control, exists)
    difference = difference_if(c, exists, row, column), difference_if(c, exists, index, back)
    (kept,) = c.copy([exists])
    c.undo(computation)
    return Difference(*difference, kept)


@block
def difference_if(c: Circuit, condition: Bit, old: Bits, new: Bits) -> Bits:
    return [c.and_differ(condition, a, b) for a, b in zip(old, new)]


@block
def amplitude(
    c: Circuit,
    control: Bit,
    row: Bits,
    failed: Bit,
    seed: Bits,
    of_row: Bits,
    exists: Bit,
    *,
    encoding: SparseAccessEncoding,
) -> None:
    with c.record(keep=encoding.minimize == "toffolis") as computation:
        c.xor_each(of_row, row)  # which makes it the column
        value = encoding._entry(c, row, of_row)
        passed = c.and_(exists, encoding.entries.passes(c, seed, value))
    c.xor_each([failed, failed], [control, passed])
    c.negate_phase(passed, encoding.entries.sign(value))
    c.undo(computation)


@block
def move(c: Circuit, row: Bits, index: Bits, of_row: Bits, of_index: Bits) -> None:
    c.xor_each([*row, *index], [*of_row, *of_index])
