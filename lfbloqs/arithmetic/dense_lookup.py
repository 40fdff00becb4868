"""Lookups in tables without gaps, for circuits that count their qubits and read several in turn.

The method is that of `lookup.py`: products of the low address bits, and groups of terms that share
their `And` gates in pairs. Entry `i` has the low bits `i % size` and the high bits `i // size`. The
caller chooses that `size` of a group, which need not be a power of two, and:

- forms their products once for several tables;
- may turn the entry of one table into that of another, for the price of the wider;
- gets the `And` of the first pair as the output qubit itself, so that undoing it is free;
- pays no qubit for the two factors of an `And`, as they are summed onto the groups' selectors.
"""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import zip_longest
from operator import xor
from typing import NamedTuple

from lfbloqs.arithmetic.table_terms import lowest_place, parent_of
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block
from lfbloqs.wiring.fans import fan_in, fan_out

Columns = tuple[int, ...]
"""A table by its output bits: bit `i` of a column is that output in entry `i`."""


class Address(NamedTuple):
    """The products of low bits, one for each entry of a group, and the high bits."""

    lows: Bits
    high: Bits


@block
def low_products(c: Circuit, low: Bits, *, size: int) -> Bits:
    products = [ONE]
    for subset in range(1, size):
        products.append(c.and_(products[parent_of(subset)], low[lowest_place(subset)]))
    return products


def n_low_products(size: int) -> int:
    """Those that take a Toffoli and a qubit."""
    return size - 1 - (size - 1).bit_length()


def _pairs(n_groups: int) -> Iterator[tuple[int, int | None]]:
    """Each even group goes with its child. Group 1 goes with the last, if that has no child."""
    for even in range(2, n_groups, 2):
        yield even, even + 1 if even + 1 < n_groups else 1
    if n_groups % 2 == 0:
        yield 1, None


def _moebius(function: int, size: int) -> int:
    """From the values of a function of the low bits to the products whose XOR it is, or back."""
    for place in range((size - 1).bit_length()):
        function ^= (function & _without_bit(place, size)) << (1 << place)
    return function % (1 << size)


@cache
def _without_bit(place: int, size: int) -> int:
    return sum(1 << low for low in range(size) if not low >> place & 1)


def _groups(table: Columns, length: int, size: int) -> list[list[int]]:
    """By product of high bits, and by output, the function of the low bits that it multiplies."""
    starts = range(0, length, size)
    groups = [
        [_moebius((column >> start) % (1 << size), size) for column in table] for start in starts
    ]
    for place in range((len(groups) - 1).bit_length()):
        for high, group in enumerate(groups):
            if high >> place & 1:
                group[:] = map(xor, group, groups[high ^ 1 << place])
    groups[-1] = [function % (1 << length - starts[-1]) for function in groups[-1]]
    return groups


class _Reader:
    """XORs a table onto its outputs. An output that is None is made when it is first needed."""

    def __init__(
        self, c: Circuit, address: Address, outputs: list[Bit | None], table: Columns, length: int
    ) -> None:
        self.c, self.address, self.outputs = c, address, outputs
        self.size = len(address.lows)
        self.groups = _groups(table, length, self.size)

    def _output(self, i: int) -> Bit:
        bit = self.outputs[i]
        self.outputs[i] = bit = self.c.zeros(1)[0] if bit is None else bit
        return bit

    def _add_function(self, target: Bit, function: int) -> None:
        lows = self.address.lows
        fan_in(self.c, target, [low for i, low in enumerate(lows) if function >> i & 1])

    def _join_by_terms(self, selector: Bit, functions: Sequence[int]) -> None:
        """An `And` for each product of low bits."""
        for i, low in enumerate(self.address.lows):
            if flipped := [self._output(k) for k, its in enumerate(functions) if its >> i & 1]:
                with self.c.record() as joining:
                    term = self.c.and_(selector, low)
                fan_out(self.c, term, flipped)
                self.c.release(joining)

    def _join_by_outputs(self, h: Bit, f: Sequence[int], H: Bit, F: Sequence[int]) -> list[int]:
        """An `And` for each output: `(h ^ F) * (H ^ f)`. It returns the outputs that needed one."""
        c, joined = self.c, [i for i in range(len(f)) if f[i] or F[i]]
        on_h = on_H = 0
        for i in joined:
            self._add_function(h, on_h ^ F[i])
            self._add_function(H, on_H ^ f[i])
            on_h, on_H = F[i], f[i]
            with c.record() as joining:
                product = c.and_(h, H)
            if self.outputs[i] is None:
                self.outputs[i] = product
            else:
                c.xor(self._output(i), product)
                c.release(joining)
        self._add_function(h, on_h)
        self._add_function(H, on_H)
        return joined

    def _product(self, f: int, F: int) -> int:
        return _moebius(_moebius(f, self.size) & _moebius(F, self.size), self.size)

    def _join(self, first: int, h: Bit, second: int | None, H: Bit) -> None:
        """`h*f ^ H*F` is `(h ^ F)*(H ^ f) ^ h*H ^ f*F`, and `f*F` joins the terms of group 0."""
        f = self.groups[first]
        F = [0] * len(f) if second is None else self.groups[second]
        n_terms = sum(any(its >> i & 1 for its in g) for g in (f, F) for i in range(1, self.size))
        if n_terms < sum(1 for pair in zip(f, F) if any(pair)):
            self._join_by_terms(h, f)
            self._join_by_terms(H, F)
            return
        spare = self.c.zeros(1) if second is None else []
        joined = self._join_by_outputs(h, f, spare[0] if spare else H, F)
        self.c.free(spare)
        for i in joined:
            self.groups[0][i] ^= self._product(f[i], F[i])
        if second == first + 1:  # then `h*H` is `H`; otherwise no address sets both
            fan_out(self.c, H, [self._output(i) for i in joined])

    def _visit(self, group: int, selector: Bit, partners: dict[int, int | None]) -> None:
        """The even groups, depth first. Each is the product of its parent and one more bit."""
        c, high = self.c, self.address.high
        if group:
            with c.record() as forming:
                partner = high[0] if partners[group] == 1 else c.and_(selector, high[0])
            self._join(group, selector, partners[group], partner)
            c.release(forming)
        for place in range(1, lowest_place(group) if group else len(high)):
            if group + (1 << place) < len(self.groups):
                with c.record() as forming:
                    child = c.and_(selector, high[place])
                self._visit(group + (1 << place), child, partners)
                c.release(forming)

    def read(self) -> Bits:
        partners = dict(_pairs(len(self.groups)))
        self._visit(0, ONE, partners)
        if 1 in partners:
            self._join(1, self.address.high[0], None, ZERO)
        for i, function in enumerate(self.groups[0]):
            self._add_function(self._output(i), function)
        return [self._output(i) for i in range(len(self.outputs))]


@block
def table_lookup(c: Circuit, address: Address, held: Bits, *, table: Columns, length: int) -> Bits:
    """XOR an entry onto the qubits that are `held`, and onto as many new ones as it needs."""
    outputs = [*held, *[None] * (len(table) - len(held))]
    return _Reader(c, address, outputs, table, length).read()


class DenseTable(NamedTuple):
    """The entries from 0 to `length - 1`. No other address may occur."""

    columns: Columns
    length: int

    @classmethod
    def of(cls, entries: Sequence[int], width: int) -> "DenseTable":
        columns = (
            sum((entry >> i & 1) << address for address, entry in enumerate(entries))
            for i in range(width)
        )
        return cls(tuple(columns), len(entries))

    @property
    def varying(self) -> Columns:
        """The columns that need a qubit."""
        return tuple(column for column in self.columns if 0 < column < (1 << self.length) - 1)

    def entry(self, qubits: Bits) -> Bits:
        """From the qubits that were read, with the constant bits put in."""
        supply, constants = iter(qubits), {0: ZERO, (1 << self.length) - 1: ONE}
        return [constants[x] if x in constants else next(supply) for x in self.columns]

    def read(self, c: Circuit, address: Address) -> Bits:
        return table_lookup(c, address, [], table=self.varying, length=self.length)

    def replace(self, c: Circuit, address: Address, old: "DenseTable", qubits: Bits) -> Bits:
        """Read this table into the qubits that were read from an `old` one."""
        changes = tuple(a ^ b for a, b in zip_longest(old.varying, self.varying, fillvalue=0))
        qubits = table_lookup(c, address, qubits, table=changes, length=self.length)
        c.free(qubits[len(self.varying) :])
        return qubits[: len(self.varying)]

    def erase(self, c: Circuit, address: Address, qubits: Bits) -> None:
        """Undo a `read` that never took place, on qubits that hold what it would give."""
        with c.record() as reading:
            renamed = dict(zip(self.read(c, address), qubits))
        del c.steps[len(c.steps) - len(reading) :]
        for step in reading:  # there is one, unless no column varies
            outs = tuple(tuple(renamed.get(q, q) for q in register) for register in step.outs)
            c.undo([step._replace(outs=outs)])


class LookupCost(NamedTuple):
    """Toffolis of the low products, of a `read` and of an `erase`, and the most scratch qubits."""

    lows: int
    read: int
    erase: int
    scratch: int


@lru_cache(maxsize=1 << 12)
def dense_lookup_cost(length: int, width: int, size: int) -> LookupCost:
    """For a table with no pattern."""
    n_groups = -(-length // size)

    def n_terms(group: int | None) -> int:
        return 0 if group is None else min(size, length - group * size) - 1

    joins = [min(width, n_terms(first) + n_terms(second)) for first, second in _pairs(n_groups)]
    n_selectors = n_groups - 1 - (n_groups - 1).bit_length()
    read, n_lows = n_selectors + sum(joins), n_low_products(size)
    free = width if joins[:1] == [width] else 0
    deepest = n_groups.bit_length() - 2 if n_groups > 3 else 0
    n_temporary = 1 if size > 1 and joins else 0
    return LookupCost(n_lows, read, read - free, n_lows + deepest + n_temporary)
