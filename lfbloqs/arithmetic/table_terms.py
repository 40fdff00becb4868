"""A table as an XOR of products of its address bits, and the cheapest way to group those terms.

A product is named by the mask of its bits. It is formed with one `And` from its *parent*, which
lacks its lowest bit. `lookup.py` has the method and the gates.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import accumulate, chain, repeat
from operator import mod, or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Terms = Mapping[int, int]
"""For each product of address bits, the output bits that it flips."""

Words = NDArray[Any]
"""Of uint64, or of Python's integers if that is too narrow."""

_USUALLY_LOW = 0.6  # of the address bits, in the cheapest split
_WORD = 64  # bits
_MOST_GAPS = 64  # addresses for each entry: beyond it, an array over all of them is the slower way


def words(values: Iterable[int], width: int) -> Words:
    return np.fromiter(values, np.uint64 if width <= _WORD else object)


def transformed(values: Words) -> Words:
    """From a table without gaps, along the last axis, to its terms, or back: Möbius' transform."""
    result = values.copy()
    for bit in range(values.shape[-1].bit_length() - 1):
        halves = result.reshape(-1, 2, 1 << bit)
        halves[:, 1] ^= halves[:, 0]
    return result


class PackedTable(NamedTuple):
    """A table that can be hashed. A large circuit holds millions of entries, so they are bytes."""

    addresses: bytes | tuple[int, ...]
    values: bytes | tuple[int, ...]
    width: int

    @classmethod
    def of(cls, table: Mapping[int, int], n_address_bits: int, width: int) -> "PackedTable":
        """Of the entries that the address can reach, in two's complement."""
        if max(table, default=0) >> n_address_bits or min(table, default=0) < 0:
            table = {key: value for key, value in table.items() if not key >> n_address_bits}
        values = map(mod, table.values(), repeat(1 << width))
        return cls(_packed(table, n_address_bits), _packed(values, width), width)

    def terms(self) -> dict[int, int]:
        """A gap counts as zero if some entry has all of its bits, and else as what comes out."""
        addresses, values = _unpacked(self.addresses), _unpacked(self.values)
        n_bits = int(addresses.max(initial=0)).bit_length()
        if 1 << n_bits > _MOST_GAPS * len(addresses):
            return _terms_of_scattered(dict(zip(addresses.tolist(), values.tolist())), n_bits)
        needed = addresses.astype(np.int64)
        dense, is_needed = np.zeros(1 << n_bits, values.dtype), np.zeros(1 << n_bits, bool)
        dense[needed], is_needed[needed] = values, True
        for bit in range(n_bits if len(needed) < len(dense) else 0):
            below = needed & ~(1 << bit)
            gaps = below[~is_needed[below]]
            is_needed[gaps] = True
            needed = np.concatenate([needed, gaps])
        flips = transformed(dense)[needed]
        return dict(zip(needed[flips != 0].tolist(), flips[flips != 0].tolist()))


def _packed(values: Iterable[int], width: int) -> bytes | tuple[int, ...]:
    return words(values, width).tobytes() if width <= _WORD else tuple(values)


def _unpacked(packed: bytes | tuple[int, ...]) -> Words:
    if isinstance(packed, bytes):
        return np.frombuffer(packed, np.uint64)
    return np.array(packed, object)


def _terms_of_scattered(terms: dict[int, int], n_bits: int) -> dict[int, int]:
    """The same transform in place, without an array over every address."""
    for bit in range(n_bits):
        for address in list(terms):
            terms.setdefault(address & ~(1 << bit), 0)
    for bit in range(n_bits):
        for address in terms:
            if address >> bit & 1:
                terms[address] ^= terms[address ^ 1 << bit]
    return {address: flips for address, flips in terms.items() if flips}


def flipped_outputs(terms: Terms) -> int:
    return reduce(or_, terms.values(), 0)


def parent_of(product: int) -> int:
    return product & product - 1


def lowest_place(product: int) -> int:
    return (product & -product).bit_length() - 1


def with_parents(products: Iterable[int]) -> set[int]:
    """The products that must be formed on the way to these."""
    needed, newest = set[int](), set(products)
    while newest:
        needed |= newest
        newest = {product & product - 1 for product in newest} - needed
    return needed - {0}


def _n_ands(products: set[int], n_bits: int) -> int:
    """A single bit is a product that needs no gate."""
    return len(products) - len(products.intersection([1 << bit for bit in range(n_bits)]))


class Split(NamedTuple):
    """The terms are grouped by their product of the bits above the `n_low` lowest.

    Each of the `pairs` of groups shares its gates.
    """

    n_low: int
    pairs: tuple[tuple[int, int], ...] = ()


class _Groups(NamedTuple):
    """What pricing needs of each group, by its product of high bits."""

    n_low: int
    outputs: dict[int, int]
    """The output bits that any of its terms flips."""
    join_costs: dict[int, int]
    """An `And` for each term that has low bits, or one for each output bit."""

    @classmethod
    def of(cls, products: Words, flips: Words, n_low: int, most_joins: float) -> "_Groups | None":
        """From terms in increasing order. None if even in pairs they take over `most_joins`."""
        highs = products >> n_low << n_low
        is_first = np.ones(len(highs), bool)
        is_first[1:] = highs[1:] != highs[:-1]
        (starts,) = is_first.nonzero()
        outputs = np.bitwise_or.reduceat(flips, starts)
        n_with_low_bits = np.add.reduceat(products != highs, starts, dtype=int)
        join_costs = np.minimum(n_with_low_bits, np.bitwise_count(outputs)).tolist()
        if sum(join_costs[1:]) > 2 * most_joins:  # the first group may be free
            return None
        names = highs[starts].tolist()
        return cls(n_low, dict(zip(names, outputs.tolist())), dict(zip(names, join_costs)))

    def pairs(self) -> dict[tuple[int, int], int]:
        """The pairs that pay, and what each saves.

        A group goes with its child by the lowest high bit, and that bit with one that is left over.
        """
        lowest, outputs, join_costs = 1 << self.n_low, self.outputs, self.join_costs

        def saving(pair: tuple[int, int]) -> int:
            first, second = pair
            shared = (outputs.get(first, 0) | outputs[second]).bit_count()
            # The product of a group and its child is the child's own. Any other costs a gate.
            product = 0 if parent_of(second) == first else 1
            return join_costs.get(first, 0) + join_costs[second] - shared - product

        families = [(high ^ lowest, high) for high in outputs if high & lowest and high != lowest]
        savings = {pair: saved for pair in families if (saved := saving(pair)) > 0}
        left_over = sorted(outputs.keys() - {0, lowest, *chain(*savings)})
        last = max([(lowest, high) for high in left_over], key=saving, default=None)
        if last and saving(last) > 0:
            savings[last] = saving(last)
        return savings


def _n_groups(ordered: Words, n_bits: int) -> list[int]:
    """For each number of low bits. Neighbours part ways at the highest bit in which they differ."""
    n_parting = Counter(map(int.bit_length, (ordered[1:] ^ ordered[:-1]).tolist()))
    return list(accumulate((-n_parting[n + 1] for n in range(n_bits)), initial=len(ordered)))


def cheapest_split(terms: Terms, most_low_bits: int) -> Split:
    """The split with the fewest Toffolis. Ties go to one without pairs, then to fewer low bits."""
    if most_low_bits == 0 or all(product.bit_count() < 2 for product in terms):
        return Split(0)
    ordered, n_bits = sorted(terms), max(terms).bit_length()
    products = words(ordered, n_bits + 1)
    flips = words(map(terms.__getitem__, ordered), max(terms.values()).bit_length())
    n_groups = _n_groups(products, n_bits)
    n_free = n_bits + 2  # the single bits and the empty products; any other takes an `And`

    # Once a good one is known, most others are ruled out by a glance.
    offers: list[tuple[int, bool, Split]] = []
    for n_low in sorted(
        range(min(most_low_bits, n_bits) + 1), key=lambda n: abs(n - n_bits * _USUALLY_LOW)
    ):
        budget = min(offers)[0] + n_free - n_groups[n_low] if offers else math.inf
        if budget < 0:
            continue
        lows = set((products % (1 << n_low)).tolist())
        if len(lows) > budget or not (
            groups := _Groups.of(products, flips, n_low, budget - len(lows))
        ):
            continue
        joins = sum(groups.join_costs.values()) - groups.join_costs.get(0, 0)
        high_cost = _n_ands(with_parents(groups.outputs), n_bits) + joins
        offers.append((high_cost + _n_ands(with_parents(lows), n_low), False, Split(n_low)))
        if n_low and 1 << n_low < len(terms) and (savings := groups.pairs()):
            every_low = 2**n_low - n_low - 1
            paired_cost = high_cost + every_low - sum(savings.values())
            offers.append((paired_cost, True, Split(n_low, tuple(savings))))
    return min(offers)[-1]
