import itertools

import attrs
import pytest
from qualtran import QAny, Register, Signature

import lfbloqs as lf
from lfbloqs.arithmetic.addition import equal, majority
from lfbloqs.wiring import ONE, ZERO, Oracle, block, output

OPERATIONS = {
    "and": (lambda c, x, y, z: c.and_(x, y), lambda x, y, z: x & y),
    "parity": (lambda c, x, y, z: c.parity([x, y, z]), lambda x, y, z: x ^ y ^ z),
    "and_differ": (lambda c, x, y, z: c.and_differ(x, y, z), lambda x, y, z: x & (y ^ z)),
    "choose": (lambda c, x, y, z: c.choose(x, [y], [z])[0], lambda x, y, z: y if x else z),
    "majority": (majority, lambda x, y, z: x + y + z > 1),
    "equal": (lambda c, x, y, z: equal(c, [x], [y], z), lambda x, y, z: z and x == y),
    "in a block": (block(majority), lambda x, y, z: x + y + z > 1),
}


def operand_triples(bits):
    return list(itertools.product([ZERO, ONE, *bits, *(~bit for bit in bits)], repeat=3))


@attrs.frozen
class OnEveryTriple(Oracle):
    name: str
    minimize: str

    @property
    def signature(self):
        return Signature([Register("x", QAny(3)), output("results", QAny(512))])

    def compute(self, c, x):
        return {"results": [OPERATIONS[self.name][0](c, *triple) for triple in operand_triples(x)]}


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
@pytest.mark.parametrize("name", OPERATIONS)
def test_constant_negated_and_repeated_operands_fold_correctly(name, minimize):
    results = lf.simulate(OnEveryTriple(name, minimize), x=range(8))["results"]
    for x, found in enumerate(results):
        for i, triple in enumerate(operand_triples([1, 2, 3])):
            values = [(x << 1 >> max(bit, ~bit) & 1) ^ (bit < 0) for bit in triple]
            assert found >> i & 1 == OPERATIONS[name][1](*values), triple


def test_xor_outputs_needs_an_output():
    with pytest.raises(ValueError, match="must allocate an output"):
        lf.XorOutputs(lf.SortedInsert(lf.SlotLayout(2, 2)))
