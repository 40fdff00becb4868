"""The arithmetic that trades Toffolis for qubits: its gates, and the counts that plans go by."""

from collections.abc import Callable
from random import Random

import attrs
import pytest
from qualtran import QAny, Register, Signature

import lfbloqs as lf
from lfbloqs.arithmetic.accumulation import (
    Triangle,
    add_by_stairs,
    add_rounded_sum,
    cheapest_stairs,
    headroom,
    rounded_sum_toffolis,
    stairs_toffolis,
)
from lfbloqs.arithmetic.addition import add, adder_toffolis, fewest_carries
from lfbloqs.arithmetic.dense_lookup import Address, DenseTable, dense_lookup_cost, low_products
from lfbloqs.wiring import ONE, ZERO, WiredBloq


@attrs.frozen
class Wired(WiredBloq):
    function: Callable
    widths: tuple

    @property
    def signature(self):
        return Signature([Register(name, QAny(width)) for name, width in self.widths])

    def wire(self, c, **wires):
        self.function(c, **wires)


def run(function, **widths):
    """The cost, and the registers before and after for some random inputs."""
    bloq, rng = Wired(function, tuple(widths.items())), Random(0)
    before = {name: [rng.getrandbits(n) for _ in range(300)] for name, n in widths.items()}
    after = {name: batch.tolist() for name, batch in lf.simulate(bloq, **before).items()}
    rows = ([dict(zip(its, row)) for row in zip(*its.values())] for its in (before, after))
    return lf.cost(bloq), list(zip(*rows))


@pytest.mark.parametrize("most", [6, 7, 12, 19, 20, 30])
def test_an_adder_pays_a_toffoli_for_each_carry_that_it_saves(most):
    cost, pairs = run(lambda c, a, b, k: add(c, a, b, k[0], most_carries=most), a=21, b=21, k=1)
    assert all(new == old | {"a": sum(old.values()) % 2**21} for old, new in pairs)
    assert fewest_carries(20) == 6 and cost.qubits == 43 + min(most, 20)
    assert cost.toffolis == adder_toffolis(21, most) == 20 + max(0, 20 - most)


def test_few_carries_with_constant_and_repeated_bits():
    def function(c, a, b):
        addend = [ZERO, ONE, b[0], ~a[0], b[1], *[b[2]] * 5, ZERO, ZERO]
        add(c, a[1:], addend, most_carries=5)

    for old, new in run(function, a=13, b=3)[1]:
        a, b = old["a"], old["b"]
        addend = 2 + (b & 1) * 4 + (~a & 1) * 8 + (b & 2) * 8 + (b >> 2) * 31 * 32
        assert new["a"] == (a + 2 * addend) % 2**13


def rows_total(rows, digits, y):
    signs = [1 if digits >> i & 1 else -1 for i in range(len(rows.shifts))]
    return sum(s * ((y * 2 ** (shift + 20) + 2**19) >> 20) for s, shift in zip(signs, rows.shifts))


ROWS = Triangle(largest=2**12, shifts=range(-9, 2))


@pytest.mark.parametrize("qubit_price", [0, 5, 1000])
def test_rows_are_added_by_stairs(qubit_price):
    stairs = cheapest_stairs(ROWS, 22, qubit_price)

    def function(c, total, digits, y, copy):
        with c.record() as adding:
            add_by_stairs(c, total, digits, y, ROWS, stairs, most_carries=14)
        c.xor_each(copy, total)
        c.undo(adding)

    cost, pairs = run(function, total=22, digits=11, y=13, copy=22)
    for old, new in pairs:
        gain = headroom(stairs) + rows_total(ROWS, old["digits"], (old["y"] ^ 4096) - 4096)
        assert new == old | {"copy": old["copy"] ^ (old["total"] + gain) % 2**22}
    assert cost.toffolis == 2 * stairs_toffolis(ROWS, 22, stairs, 14)
    assert bool(stairs) == (qubit_price < 1000)


@pytest.mark.parametrize(("width", "room"), [(3, 9), (12, 8), (12, 20), (30, 40)])
def test_a_rounded_sum_is_added_and_leaves_nothing(width, room):
    def function(c, target, guard, digits, y):
        add_rounded_sum(c, target, guard, digits, y, ROWS, room)

    cost, pairs = run(function, target=width, guard=4, digits=11, y=13)
    for old, new in pairs:
        total = old["guard"] + rows_total(ROWS, old["digits"], (old["y"] ^ 4096) - 4096)
        assert new == old | {"target": (old["target"] + (total >> 4)) % 2**width}
    assert cost.toffolis <= rounded_sum_toffolis(ROWS, width, 4, room)[0]
    assert cost.qubits <= width + 28 + room


@pytest.mark.parametrize(
    ("length", "size"), [(1, 1), (23, 1), (24, 8), (32, 8), (60, 12), (67, 12), (96, 32), (16, 16)]
)
@pytest.mark.parametrize("widths", [(9, 14), (14, 9)])
def test_a_dense_table_is_read_replaced_and_erased(length, size, widths):
    rng, n_low = Random(length), (size - 1).bit_length()
    entries = [[rng.getrandbits(width) | 2 for _ in range(length)] for width in widths]
    first, second = map(DenseTable.of, entries, widths)

    def function(c, address, a, b):
        with c.record() as addressing:
            address = Address(low_products(c, address[:n_low], size=size), address[n_low:])
        held = first.read(c, address)
        c.xor_each(a, first.entry(held))
        held = second.replace(c, address, first, held)
        c.xor_each(b, second.entry(held))
        second.erase(c, address, held)
        c.undo(addressing)

    addresses = [i // size << n_low | i % size for i in range(length)]
    bloq = Wired(function, (("address", 8), ("a", widths[0]), ("b", widths[1])))
    result = lf.simulate(bloq, address=addresses, a=0, b=0)
    assert [result["a"].tolist(), result["b"].tolist()] == entries

    varying = [width - 1 for width in widths]
    old, new, widest = (dense_lookup_cost(length, n, size) for n in (*varying, max(varying)))
    cost = lf.cost(bloq)
    assert cost.toffolis <= old.lows + old.read + widest.read + new.erase
    assert cost.qubits <= 8 + sum(widths) + max(varying) + widest.scratch + 1
