from random import Random

import attrs
import pytest
from qualtran import QUInt, Register, Signature

import lfbloqs as lf
from lfbloqs.arithmetic.lookup import full_table_cost, lookup, xor_lookup
from lfbloqs.wiring import ONE, Oracle, WiredBloq, output


@attrs.frozen
class Entry(WiredBloq):
    entries: tuple
    few_qubits: bool

    @property
    def signature(self):
        address = QUInt((len(self.entries) - 1).bit_length())
        return Signature([Register("x", address), output("y", QUInt(35))])

    def wire(self, c, x):
        return {"y": lookup(c, x, dict(enumerate(self.entries)), 35, few_qubits=self.few_qubits)}


@pytest.mark.parametrize(
    ("n_entries", "few_qubits", "toffolis", "scratch"),
    [(64, True, 57, 5), (64, False, 57, 5), (512, True, 502, 8), (512, False, 191, 124)],
)
def test_a_table_trades_toffolis_for_scratch(n_entries, few_qubits, toffolis, scratch):
    rng = Random(0)
    entries = tuple(rng.getrandbits(35) for _ in range(n_entries))
    bloq = Entry(entries, few_qubits)
    assert lf.simulate(bloq, x=range(n_entries))["y"].tolist() == list(entries)
    report = lf.cost(bloq)
    assert report.toffolis <= toffolis
    assert report.qubits - bloq.signature.n_qubits() <= scratch


@pytest.mark.parametrize("n_entries", [24, 96, 160, 200, 320, 384, 640])
def test_an_odd_number_of_groups_still_pairs_up(n_entries):
    rng = Random(n_entries)
    entries = tuple(rng.getrandbits(35) for _ in range(n_entries))
    bloq = Entry(entries, False)
    assert lf.simulate(bloq, x=range(n_entries))["y"].tolist() == list(entries)
    assert abs(lf.cost(bloq).toffolis - full_table_cost(n_entries, 35)[0]) <= 3


@attrs.frozen
class XorEntry(WiredBloq):
    rows: tuple
    n_address_bits: int
    width: int

    @property
    def signature(self):
        registers = {"x": QUInt(self.n_address_bits), "y": QUInt(self.width)}
        return Signature.build_from_dtypes(**registers)

    def wire(self, c, x, y):
        with c.record(keep=True):
            xor_lookup(c, x, y, dict(self.rows))


@pytest.mark.parametrize(
    ("n_rows", "n_address_bits", "width"), [(1, 1, 1), (300, 10, 9), (200, 8, 70), (5, 14, 64)]
)
def test_a_table_with_gaps_is_xored_in_place(n_rows, n_address_bits, width):
    rng = Random(0)
    table = {key: rng.getrandbits(width) for key in rng.sample(range(2**n_address_bits), n_rows)}
    bloq = XorEntry(tuple(table.items()), n_address_bits, width)
    assert lf.simulate(bloq, x=list(table), y=1)["y"].tolist() == [v ^ 1 for v in table.values()]


@attrs.frozen
class OnAwkwardBits(Oracle):
    entries: tuple
    minimize: str

    @property
    def signature(self):
        return Signature([Register("x", QUInt(6)), output("y", QUInt(5))])

    def compute(self, c, x):
        address = [~x[0], x[1], x[1], ONE, x[2], ~x[3], x[4], ~x[2], x[5]]
        return {"y": lookup(c, address, dict(enumerate(self.entries)), 5)}


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
def test_an_address_may_have_negated_constant_and_repeated_bits(minimize):
    entries = tuple(Random(0).choices(range(32), k=512))
    found = lf.simulate(OnAwkwardBits(entries, minimize), x=range(64))["y"]
    for value, y in enumerate(found):
        x = [value >> i & 1 for i in range(6)]
        address = [1 - x[0], x[1], x[1], 1, x[2], 1 - x[3], x[4], 1 - x[2], x[5]]
        assert y == entries[sum(bit << i for i, bit in enumerate(address))]
