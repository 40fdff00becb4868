"""The narrow seed, on a state vector: which is another way than that of the block's reader."""

import attrs
import pytest
from qualtran import Signature
from qualtran.bloqs.basic_gates import CZ

import lfbloqs as lf
from lfbloqs.algorithms.block_encodings.chance import Attenuation, Sampler, attenuate, draw
from lfbloqs.wiring import ONE, WiredBloq
from tests.helpers import gate_paths, mutant

FACTORS = {0: 0.0, 1: 1.0, 2: -0.3, 3: 2.0**-11, 4: 1 - 2.0**-11, 5: 0.7071}


@attrs.frozen
class Attenuating(WiredBloq):
    table: Attenuation

    @property
    def signature(self):
        return Signature.build(address=3, seed=self.table.seed_bits, failed=1)

    def wire(self, c, address, seed, failed):
        attenuate(c, seed, failed[0], address, ONE, table=self.table)


@attrs.frozen
class Drawing(WiredBloq):
    sampler: Sampler

    @property
    def signature(self):
        return Signature.build(which=1, seed=self.sampler.seed_bits, value=3)

    def wire(self, c, which, seed, value):
        with c.record() as drawing:
            found = draw(c, seed, which, sampler=self.sampler)
        c.xor_each(value, found)
        c.undo(drawing)


@pytest.mark.parametrize(("bits", "seed_bits"), [(11, 5), (12, 5), (30, 6), (31, 6), (32, 7)])
def test_a_test_multiplies_the_amplitude_by_its_threshold(bits, seed_bits):
    table = Attenuation.near(FACTORS, 1, 2.0 ** -(bits + 1), few_qubits=True)
    assert (table.thresholds.bits, table.seed_bits) == (bits, seed_bits)
    found = lf.simulate_superposition(Attenuating(table), {(key, 0, 0): 1 for key in FACTORS})
    for key, factor in FACTORS.items():
        rounded = round(factor * 2**bits) / 2**bits
        assert found.get((key, 0, 0), 0) == pytest.approx(rounded, abs=1e-12)


def test_a_draw_has_its_probabilities():
    weights = [[0, 1, 1 / 2, 1 / 3, 1 / 4, 0, 1 / 6], [0, 0, 0, 0, 0, 1]]
    sampler = Sampler.near(weights, [1, 1], 2.0**-24, few_qubits=True)
    assert sampler.seed_bits == 3 + 6
    found = lf.simulate_superposition(Drawing(sampler), {(0, 0, 0): 1, (1, 0, 0): 1})
    for which, row in enumerate(weights):
        errors = [found.get((which, 0, n), 0) - x / sum(row) for n, x in enumerate(row)]
        assert sum(map(abs, errors)) <= 2.0**-24


def test_a_fault_in_the_seed_is_caught():
    bloq = lf.HamiltonianBlockEncoding(lf.Yukawa(3), minimize="qubits")
    in_first_seed = next(path for path in gate_paths(bloq, (CZ,)) if len(path) > 3)
    with pytest.raises(ValueError, match="draw"):
        lf.verify(mutant(bloq, in_first_seed))
