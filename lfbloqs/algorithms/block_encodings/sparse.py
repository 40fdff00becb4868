"""The paper's route to a block encoding: the two sparse-access oracles and a uniform index."""

from functools import cached_property

import attrs

from lfbloqs.algorithms.block_encodings.base import ModelBlockEncoding
from lfbloqs.algorithms.block_encodings.entries import Entries
from lfbloqs.algorithms.block_encodings.sparse_access import Neighbor, SparseAccessEncoding
from lfbloqs.oracles.base import option, refuse_transverse
from lfbloqs.oracles.changes.enumeration import INDICES, EnumerationOracle, Index, index_back
from lfbloqs.oracles.changes.sparse_numbering import has_sparse_index
from lfbloqs.oracles.elements.matrix_element import MatrixElementOracle
from lfbloqs.wiring import Bits, Circuit, call


@attrs.frozen
class SparseBlockEncoding(ModelBlockEncoding, SparseAccessEncoding):
    """A self-inverse block encoding of `H` made from `EnumerationOracle` and `MatrixElementOracle`.

    It is the circuit of `sparse_block_encoding` on these two oracles, so `alpha` is the size of the
    index register times a bound on the entries, rounded up to a power of two. This is the baseline
    that `HamiltonianBlockEncoding` improves on.

    Args:
        model: The Hamiltonian.
        precision: `epsilon`, a bound on the norm of `H - alpha * block`, is at most
            `2**-precision`, down to the limit of floats near `2**-46` of the largest entry.
        index: `"dense"` or `"sparse"`, as for `EnumerationOracle`.
        layout: That of the `CompactEncoding`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`.

    Registers:
        system: A state in `encoding`.
        ancilla: The block is where this is zero, before and after.

    Domain: Superpositions of valid states, with any `ancilla`.

    Cost: `6823` Toffolis, or `27292` T, at `K = 15` and precision 16. A control adds two.
    """

    index: Index = option(INDICES)

    def __attrs_post_init__(self) -> None:
        refuse_transverse(self, self.model)

    @cached_property
    def enumeration(self) -> EnumerationOracle:
        return EnumerationOracle(
            self.model, index=self.index, layout=self.layout, minimize=self.minimize
        )

    @cached_property
    def _most_entries(self) -> int:
        """A bound on the entries of a row: each has an index of its own, in either numbering."""
        index: Index = "sparse" if has_sparse_index(self.model) else "dense"
        return attrs.evolve(self.enumeration, index=index).n_indices

    @cached_property
    def matrix_element(self) -> MatrixElementOracle:
        precision = self.precision + self._most_entries.bit_length()
        return MatrixElementOracle(
            self.model, precision, layout=self.layout, minimize=self.minimize
        )

    @property
    def _index_bitsize(self) -> int:
        return self.enumeration.signature.get_left("index").bitsize

    @property
    def entries(self) -> Entries:
        return Entries.of(self.matrix_element, self.matrix_element.signature.get_right("value"))

    @property
    def epsilon(self) -> float:
        """A symmetric matrix has no greater norm than its largest absolute row sum."""
        floats = self.alpha / 2**self._index_bitsize * 2.0**-48  # of the largest entry
        return self._most_entries * self._last_place + floats

    def _neighbor(self, c: Circuit, row: Bits, index: Bits) -> Neighbor:
        encoding, numbering = self.encoding, self.enumeration.numbering
        column = call(c, self.enumeration, state=c.copy(row), index=index)["neighbor"]
        back = index_back(c, row, index, column, numbering=numbering, encoding=encoding)
        lists = encoding.stored_lists(column)
        exists = c.any_(bit for slots in lists if slots for bit in slots[0].key)
        # No state sets the bits that are not in the lists.
        moved = dict(zip(encoding.stored_lists(row).bits, lists.bits))
        return Neighbor([moved.get(bit, bit) for bit in row], back, exists)

    def _entry(self, c: Circuit, row: Bits, column: Bits) -> Bits:
        return call(c, self.matrix_element, row=column, column=row)["value"]
