"""Table lookup as an XOR of products of address bits.

Every function of the address is an XOR of such products, and each product costs one `And`. A long
table is cheaper in three steps:

1. Form the products of the low address bits. Any function of those bits is then free.
2. Visit the products of the high bits, depth first. Each has a *group* of terms: it multiplies one
   function of the low bits for each output bit, at one `And` each.
3. Let two groups share those gates, by Winograd's trick for inner products:
   `h*f ^ H*F = (h ^ F)*(H ^ f) ^ h*H ^ f*F`, in which `f*F` is again a function of the low bits.

That is about `sqrt(2 * entries * width)` Toffolis. Unless the circuit keeps its scratch, only the
low products stay alive. With `few_qubits` no bit counts as low: a table then costs a Toffoli for
each entry, and has fewer scratch qubits than address bits.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, chain, compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.arithmetic.table_terms import (
    PackedTable,
    Split,
    Terms,
    cheapest_split,
    flipped_outputs,
    lowest_place,
    parent_of,
    transformed,
    with_parents,
    words,
)
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block, pieces
from lfbloqs.wiring.fans import Parities, fan_out


def _bit_rows(values: Iterable[int], width: int) -> NDArray[np.uint8]:
    """A row of zeros and ones for each value, the lowest first."""
    n_bytes = width // 8 + 1
    packed = b"".join([value.to_bytes(n_bytes, "little") for value in values])
    rows = np.frombuffer(packed, np.uint8).reshape(-1, n_bytes)
    return np.unpackbits(rows, axis=1, count=width, bitorder="little")


def _by_output(flips: Iterable[int], width: int) -> list[bytes]:
    """Each of some bits flips some outputs. For each output, a one for each bit that flips it."""
    table = _bit_rows(flips, width).tobytes()
    return [table[output::width] for output in range(width)]


class _Factor(NamedTuple):
    """For each output bit: one bit, XOR a group's function of the low address bits."""

    selector: Bit
    group: Terms


class _TableWriter:
    """The gates of one lookup. The steps are those of the module's docstring."""

    def __init__(self, c: Circuit, address: Bits, target: Bits, terms: Terms, split: Split) -> None:
        self.c, self.address, self.target, self.split = c, address, target, split
        groups: dict[int, dict[int, int]] = defaultdict(dict)
        low_mask = (1 << split.n_low) - 1
        for product, flips in terms.items():
            groups[product & ~low_mask][product & low_mask] = flips
        self.groups = dict(groups)
        self.lows = {0: ONE}
        self.partners = {second: first for first, second in split.pairs}
        self.paired = set(chain(*split.pairs))
        self.children: dict[int, list[int]] = defaultdict(list)
        for high in sorted(with_parents(self.groups)):
            self.children[parent_of(high)].append(high)

    def write(self) -> None:
        if self.split.pairs:
            low_products = list(range(1, 1 << self.split.n_low))
            self.groups[0] = self._first_group_with_corrections()
        else:
            low_products = sorted(with_parents(chain(*self.groups.values())))
        with self.c.record() as forming_lows:
            for low in low_products:
                self.lows[low] = self._child(self.lows[parent_of(low)], low)
        self._visit(0, ONE)
        self.c.release(forming_lows)

    def _first_group_with_corrections(self) -> dict[int, int]:
        """The terms without high bits, and the `f*F` of every pair."""
        lows, width = range(1 << self.split.n_low), len(self.target)
        members = [self.groups[high] for high in chain(*self.split.pairs)]
        terms = words((group.get(low, 0) for group in members for low in lows), width)
        values = transformed(terms.reshape(-1, 2, len(lows)))
        corrections = transformed(np.bitwise_xor.reduce(values[:, 0] & values[:, 1]))
        group = {low: flips for low, flips in enumerate(corrections.tolist()) if flips}
        for low, flips in self.groups.get(0, {}).items():
            group[low] = group.get(low, 0) ^ flips
        return group

    def _child(self, parent: Bit, product: int) -> Bit:
        return self.c.and_(parent, self.address[lowest_place(product)])

    def _xor_products(self, first: _Factor, second: _Factor) -> None:
        """XOR the product of the two factors into each output bit that either flips."""
        c, used = self.c, flipped_outputs(first.group) | flipped_outputs(second.group)
        with c.record() as selecting:
            a, b = c.zeros(2)
            c.xor_each([a, b], [first.selector, second.selector])
        # Each factor steps from one output bit's function to the next's: from zero, and back there.
        n_steps, walks = len(self.target) + 1, []
        for factor, group in ((a, first.group), (b, second.group)):
            if group:
                changes = _by_output([flips ^ flips << 1 for flips in group.values()], n_steps)
                walks.append((factor, Parities([self.lows[low] for low in group]), changes))
        for output in range(n_steps):
            for factor, lows, changes in walks:
                lows.xor_into(c, factor, changes[output])
            if used >> output & 1:
                with c.record() as joining:
                    product = c.and_(a, b)
                c.xor(self.target[output], product)
                c.release(joining)
        c.undo(selecting)

    def _visit(self, high: int, selector: Bit) -> None:
        """Join a group, whose product of high bits is `selector`, and then its descendants."""
        if high in self.groups and high not in self.paired:
            self._join(high, selector)
        for child in self.children.get(high, ()):
            with self.c.record() as forming:
                product = self._child(selector, child)
            if child in self.partners:
                first = self.partners[child]
                h = selector if first == high else self.address[self.split.n_low]
                self._join_pair(first, h, child, product)
            self._visit(child, product)
            self.c.release(forming)

    def _join(self, high: int, selector: Bit) -> None:
        """With an `And` for each output bit or for each term, whichever are fewer."""
        c, group = self.c, self.groups[high]
        if high and flipped_outputs(group).bit_count() < len(group.keys() - {0}):
            self._xor_products(_Factor(selector, {}), _Factor(ZERO, group))
            return
        for low, flips in zip(group, _bit_rows(group.values(), len(self.target)).tolist()):
            with c.record() as joining:
                term = c.and_(selector, self.lows[low])
            fan_out(c, term, list(compress(self.target, flips)))
            c.release(joining)

    def _join_pair(self, first: int, h: Bit, second: int, H: Bit) -> None:
        c = self.c
        with c.record() as forming:
            both = H if parent_of(second) == first else c.and_(h, H)
        f, F = self.groups[first], self.groups[second]
        self._xor_products(_Factor(h, F), _Factor(H, f))
        used = flipped_outputs(f) | flipped_outputs(F)
        fan_out(c, both, [target for i, target in enumerate(self.target) if used >> i & 1])
        c.release(forming)


@block
def table_lookup(c: Circuit, address: Bits, *, table: PackedTable, most_low_bits: int) -> Bits:
    terms = table.terms()
    used = flipped_outputs(terms)
    result = [c.zeros(1)[0] if used >> i & 1 else ZERO for i in range(table.width)]
    _TableWriter(c, address, result, terms, cheapest_split(terms, most_low_bits)).write()
    return result


def _allowed_low_bits(address: Bits, few_qubits: bool, most_low_bits: int | None) -> int:
    if few_qubits:
        return 0
    return len(address) if most_low_bits is None else min(most_low_bits, len(address))


def lookup(
    c: Circuit,
    address: Bits,
    table: Mapping[int, int],
    width: int | None = None,
    *,
    few_qubits: bool = False,
    most_low_bits: int | None = None,
) -> Bits:
    """`table[address]`, in two's complement if `width` is given.

    An address that the table lacks gives an arbitrary value, which keeps short tables cheap.
    `most_low_bits` bounds the scratch: the low products take up to two to that power.
    """
    width = max(table.values()).bit_length() if width is None else width
    packed = PackedTable.of(table, len(address), width)
    allowed = _allowed_low_bits(address, few_qubits, most_low_bits)
    return table_lookup(c, address, table=packed, most_low_bits=allowed)


@block
def xor_table(
    c: Circuit, address: Bits, target: Bits, *, table: PackedTable, most_low_bits: int
) -> None:
    c.keep = False  # a block has a circuit of its own
    terms = table.terms()
    _TableWriter(c, address, target, terms, cheapest_split(terms, most_low_bits)).write()


def xor_lookup(
    c: Circuit,
    address: Bits,
    target: Bits,
    table: Mapping[int, int],
    *,
    few_qubits: bool = False,
    most_low_bits: int | None = None,
) -> None:
    """`target ^= table[address]`, at the price of one `lookup`, and with no scratch left over.

    The target is plain qubits, and none of them is in the address.
    """
    packed = PackedTable.of(table, len(address), len(target))
    allowed = _allowed_low_bits(address, few_qubits, most_low_bits)
    xor_table(c, address, target, table=packed, most_low_bits=allowed)


def lookup_fields(
    c: Circuit,
    address: Bits,
    table: Mapping[int, Sequence[int]],
    *,
    few_qubits: bool = False,
    most_low_bits: int | None = None,
) -> list[Bits]:
    """Several non-negative numbers for one address, each at least one bit wide."""
    widths = [max(1, *column).bit_length() for column in zip(*table.values())]
    starts = list(accumulate(widths, initial=0))
    packed = {key: sum(v << start for v, start in zip(row, starts)) for key, row in table.items()}
    bits = lookup(
        c, address, packed, sum(widths), few_qubits=few_qubits, most_low_bits=most_low_bits
    )
    return pieces(bits, widths)


def one_hot_lookup(c: Circuit, one_hot: Bits, values: Sequence[int]) -> list[Bit]:
    """The non-negative constant whose flag is set, or zero. It costs no Toffoli."""
    width = int(max(values, default=0)).bit_length()
    flags = Parities(one_hot)
    return [flags.of(c, chosen) for chosen in _by_output(map(int, values), width)]


def full_table_cost(n_entries: int, width: int) -> tuple[int, int]:
    """The Toffolis and the scratch qubits of a table with no gaps and no pattern."""
    costs = [(max(0, n_entries - 1 - (n_entries - 1).bit_length()), n_entries.bit_length())]
    for n_low in range(2, (n_entries - 1).bit_length()):
        n_products, n_groups = 2**n_low - n_low - 1, -(-n_entries >> n_low)
        n_selectors = n_groups - n_groups.bit_length()
        costs.append((n_products + n_groups // 2 * width + n_selectors, n_products + n_low))
    return min(costs)


def estimated_toffolis(n_entries: int, width: int) -> float:
    """Roughly what a lookup costs at most, for choosing between circuits without building them."""
    return n_entries if n_entries <= width else 2 * math.sqrt(n_entries * width) - width
