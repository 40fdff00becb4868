"""Table lookup as an XOR of products of address bits.

Every function of the address is an XOR of such products, and each product costs one `And`. For a
long table it is cheaper to form the products of the low bits only, and to spend one `And` for each
output bit and each product of the high bits: about `2 * sqrt(entries * width)` in all.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, reduce
from itertools import accumulate
from operator import or_

from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block, pieces, tidy


def _set_bits(value: int) -> list[int]:
    return [i for i in range(value.bit_length()) if value >> i & 1]


def _coefficients(table: Mapping[int, int], n_address_bits: int) -> dict[int, int]:
    """For each product of address bits, the output bits that it flips."""
    coefficients = dict(table)
    for i in range(n_address_bits):  # an address needs all those made of its own bits
        for address in list(coefficients):
            coefficients.setdefault(address & ~(1 << i), 0)
    for i in range(n_address_bits):
        for address in coefficients:
            if address >> i & 1:
                coefficients[address] ^= coefficients[address ^ 1 << i]
    return {address: flips for address, flips in coefficients.items() if flips}


def _grouped(coefficients: Mapping[int, int], n_low: int) -> dict[int, dict[int, int]]:
    groups: dict[int, dict[int, int]] = defaultdict(dict)
    for address, flips in coefficients.items():
        groups[address >> n_low << n_low][address % (1 << n_low)] = flips
    return groups


def _n_outputs(group: Mapping[int, int]) -> int:
    return reduce(or_, group.values()).bit_count()


def _cost(groups: Mapping[int, Mapping[int, int]]) -> int:
    factors = {*groups, *(low for group in groups.values() for low in group)}
    joins = sum(min(len(g.keys() - {0}), _n_outputs(g)) for high, g in groups.items() if high)
    return joins + sum(factor.bit_count() > 1 for factor in factors)


@block
@tidy
def table_lookup(
    c: Circuit, address: Bits, *, rows: tuple[tuple[int, int], ...], width: int
) -> Bits:
    @cache
    def product(bits: int) -> Bit:
        top = bits.bit_length() - 1
        return c.and_(product(bits ^ 1 << top), address[top]) if bits else ONE

    coefficients = _coefficients(dict(rows), len(address))
    used = reduce(or_, coefficients.values(), 0)
    result = [c.zeros(1)[0] if used >> i & 1 else ZERO for i in range(width)]
    splits = (_grouped(coefficients, n_low) for n_low in range(len(address), -1, -1))
    for high, group in min(splits, key=_cost).items():
        if high == 0 or len(group.keys() - {0}) <= _n_outputs(group):
            for low, flips in group.items():
                term = c.and_(product(high), product(low))
                c.flip_if(term, [result[i] for i in _set_bits(flips)])
            continue
        for i in _set_bits(reduce(or_, group.values())):
            selector, terms = product(high), [product(low) for low in group if group[low] >> i & 1]
            with c.record() as summed:
                (total,) = c.zeros(1)
                c.xor_each([total] * len(terms), terms)
            c.xor(result[i], c.and_differ(selector, total, ZERO))
            c.undo(summed)
    return result


def lookup(c: Circuit, address: Bits, table: Mapping[int, int], width: int | None = None) -> Bits:
    """`table[address]`, in two's complement if `width` is given.

    An address that the table lacks gives an arbitrary value, which keeps short tables cheap.
    """
    width = max(table.values()).bit_length() if width is None else width
    rows = tuple(
        (key, value % (1 << width)) for key, value in table.items() if not key >> len(address)
    )
    return table_lookup(c, address, rows=rows, width=width)


def lookup_fields(c: Circuit, address: Bits, table: Mapping[int, Sequence[int]]) -> list[Bits]:
    """Several non-negative numbers for one address, each at least one bit wide."""
    widths = [max(1, *column).bit_length() for column in zip(*table.values())]
    starts = list(accumulate(widths, initial=0))
    packed = {key: sum(v << start for v, start in zip(row, starts)) for key, row in table.items()}
    return pieces(lookup(c, address, packed, sum(widths)), widths)


def estimated_toffolis(n_entries: int, width: int) -> float:
    """Roughly what a lookup costs, for choosing between circuits without building them."""
    return n_entries if n_entries <= width else 2 * math.sqrt(n_entries * width) - width
