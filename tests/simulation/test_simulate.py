import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qualtran import Bloq, BloqBuilder, QAny, QBit, QFxp, QInt, QUInt, Register, Signature
from qualtran.bloqs import arithmetic
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.bookkeeping import Partition
from qualtran.bloqs.mcmt import And, MultiAnd
from qualtran.simulation.classical_sim import do_phased_classical_simulation

import lfbloqs as lf
from lfbloqs.examples import EXAMPLES
from lfbloqs.simulation.draws import Outcomes, outcomes
from lfbloqs.simulation.program import compile_bloq
from tests.helpers import assert_verified, grid

CLASSICAL = [gates.XGate(), gates.CNOT(), gates.Toffoli(), gates.TwoBitSwap(), gates.TwoBitCSwap()]


def add_on(bb, gate, wires, places):
    supply = iter(places)
    taken = {reg.name: [next(supply) for _ in reg.all_idxs()] for reg in gate.signature}
    shaped = {reg.name for reg in gate.signature if reg.shape}
    results = bb.add_d(
        gate, **{k: wires[p] if k in shaped else wires[p[0]] for k, p in taken.items()}
    )
    for name, positions in taken.items():
        wires[positions] = results[name]


def random_circuit(rng, choices, n_qubits=6, n_gates=40):
    bb = BloqBuilder()
    wires = bb.split(bb.add_register("x", QUInt(n_qubits)))
    for _ in range(n_gates):
        places = rng.permutation(n_qubits)
        if rng.random() < 0.8:
            add_on(bb, choices[rng.integers(len(choices))], wires, places)
            continue
        gate = And(*rng.integers(2, size=2).tolist())
        controls, both = bb.add(gate, ctrl=wires[places[:2]])
        both, wires[places[2]] = bb.add(gates.CNOT(), ctrl=both, target=wires[places[2]])
        wires[places[:2]] = bb.add(gate.adjoint(), ctrl=controls, target=both)
    return bb.finalize(x=bb.join(wires, QUInt(n_qubits)))


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_qualtrans_simulator_on_random_circuits(seed):
    circuit = random_circuit(np.random.default_rng(seed), [*CLASSICAL, gates.ZGate(), gates.CZ()])
    results = lf.simulate(circuit, x=range(64))
    for x in range(64):
        values, phase = do_phased_classical_simulation(circuit, {"x": x})
        assert (results["x"][x], results.signs[x]) == (values["x"], phase)


@pytest.mark.parametrize("seed", range(3))
def test_superpositions_agree_with_qualtrans_tensors(seed):
    choices = [*CLASSICAL, gates.Hadamard(), gates.TGate(), gates.Ry(0.3), gates.CHadamard()]
    circuit = random_circuit(np.random.default_rng(seed), choices, n_qubits=5, n_gates=25)
    found = lf.simulate_superposition(circuit, {(3,): 0.6, (20,): 0.8j})
    expected = circuit.tensor_contract()[:, [3, 20]] @ [0.6, 0.8j]
    assert [found.get((x,), 0) for x in range(32)] == pytest.approx(expected)


@pytest.mark.parametrize(
    "bloq",
    [
        arithmetic.Add(QUInt(4)),
        arithmetic.Add(QInt(4)),
        arithmetic.Add(QUInt(4)).adjoint(),
        arithmetic.AddK(QUInt(5), 11),
        arithmetic.CAdd(QUInt(3)),
        arithmetic.LessThanEqual(3, 3),
        arithmetic.Equals(QUInt(3)),
        gates.CSwap(3),
        gates.Toffoli().controlled(),
        MultiAnd((1, 0, 1, 1)),
    ],
    ids=str,
)
def test_runs_qualtrans_bloqs(bloq):
    assert assert_verified(bloq).exhaustive


def identity(*registers):
    bb, soqs = BloqBuilder.from_signature(Signature(registers))
    return bb.finalize(**soqs)


@given(st.data(), st.sampled_from([2, 31, 63, 64, 65, 128, 1300]), st.booleans())
def test_values_of_any_width_come_back_whole(data, width, signed):
    low = -(2 ** (width - 1)) if signed else 0
    values = [low, low + 2**width - 1, *data.draw(st.lists(st.integers(low, low + 2**width - 1)))]
    bloq = identity(Register("x", QFxp(width, 1, signed)))
    assert lf.simulate(bloq, x=values)["x"].tolist() == values


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int64, np.uint64, object])
@pytest.mark.parametrize("width", [9, 64, 200])
def test_takes_numpy_integers(dtype, width):
    values = np.array([5, 127 if "u" in np.dtype(dtype).str else -128], dtype)
    bloq = identity(Register("x", QInt(width)))
    assert lf.simulate(bloq, x=values)["x"].tolist() == values.tolist()
    assert lf.simulate(bloq, x=list(values))["x"].tolist() == values.tolist()


def test_shaped_registers_and_partitions():
    parts = (Register("a", QInt(3), shape=(2, 2)), Register("b", QBit()))
    partition = Partition(13, parts)
    codes = [0, 5000, 8191]
    results = lf.simulate(partition.as_composite_bloq(), x=codes)
    for i, code in enumerate(codes):
        assert results["a"][i].tolist() == partition.call_classically(x=code)[0].tolist()
    assert lf.simulate(partition.adjoint(), **results)["x"].tolist() == codes


def test_batches_broadcast_span_threads_and_may_be_empty():
    dividends = np.arange(20_001) % 256
    results = lf.simulate(lf.DivMod(8, 3), dividend=dividends, divisor=7)
    assert (results["quotient"] == dividends // 7).all()
    assert lf.simulate(lf.DivMod(8, 3), dividend=[], divisor=7)["quotient"].size == 0


@attrs.frozen
class Leaky(Bloq):
    """Leaves the top bit of `x` in an ancilla, or spoils an `And` with it."""

    how: str

    @property
    def signature(self):
        return Signature.build(x=3)

    def build_composite_bloq(self, bb, x):
        bits = bb.split(x)
        if self.how == "free":
            bits[0], ancilla = bb.add(gates.CNOT(), ctrl=bits[0], target=bb.allocate(1))
            bb.free(ancilla)
        else:
            controls, ancilla = bb.add(And(), ctrl=bits[1:])
            bits[0], ancilla = bb.add(gates.CNOT(), ctrl=bits[0], target=ancilla)
            bits[1:] = bb.add(And().adjoint(), ctrl=controls, target=ancilla)
        return {"x": bb.join(bits)}


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("free", "dirty ancilla at .* > Leaky > Free"),
        ("and", "wrong And uncompute at .* > Leaky > And†"),
    ],
)
def test_a_fault_names_the_input_and_the_path(how, message):
    bloq = Leaky(how).as_composite_bloq()
    assert lf.simulate(bloq, x=[0, 3])["x"].tolist() == [0, 3]
    with pytest.raises(lf.SimulationError, match=f"{message}, on input x=5"):
        lf.simulate(bloq, x=[1] * 5000 + [5, 6])


@pytest.mark.parametrize(
    ("bloq", "inputs", "message"),
    [
        (gates.Hadamard(), {"q": 0}, "Hadamard.*not a classical gate"),
        (gates.OnEach(3, gates.YGate()), {"q": 0}, r"YGate.*It is at .* > Y"),
        (arithmetic.Product(2, 2), grid(a=[0], b=[0]), "Product.*no decomposition"),
        (
            lf.IntegerSqrt(4),
            {"x": [3, 16]},
            "x=16 does not fit its 4-bit register, which holds 0 to 15",
        ),
        (lf.IntegerSqrt(4), {"x": [-1]}, "x=-1 does not fit"),
        (lf.IntegerSqrt(64), {"x": [-1, 2**63]}, "x=-1 does not fit"),
        (lf.IntegerSqrt(4), {"x": [1.0]}, "takes integers, got float"),
        (lf.FixedPointSqrt(QFxp(4, 2), QFxp(4, 2)), {"x": 1.5}, "to_fixed_point gives"),
        (lf.Phi4(4, 1, 1), {}, r"give HamiltonianBlockEncoding\(theory\)"),
        (lf.IntegerSqrt(4), {"x": [[1, 2]]}, "shape"),
        (lf.IntegerSqrt(4), {"y": 1}, r"takes the inputs \['x'\], got \['y'\]"),
        (lf.DivMod(2, 2), {"dividend": [1, 2], "divisor": [1, 2, 3]}, "differ in length"),
        (identity(Register("x", QAny(2), shape=(2,))), {"x": [1, 2, 3]}, "shape"),
        ("IntegerSqrt", {}, "bloq must be a Bloq"),
    ],
)
def test_refusals(bloq, inputs, message):
    with pytest.raises(ValueError, match=message):
        lf.simulate(bloq, **inputs)


def test_outcomes_of_a_draw_are_those_of_the_full_superposition():
    bb = BloqBuilder()
    wires = bb.split(bb.add_register("x", 4))
    for i in range(3):
        add_on(bb, gates.Hadamard(), wires, [i])
    controls, both = bb.add(And(1, 0), ctrl=wires[:2])
    both, wires[3] = bb.add(gates.CNOT(), ctrl=both, target=wires[3])
    wires[:2] = bb.add(And(1, 0).adjoint(), ctrl=controls, target=both)
    circuit = bb.finalize(x=bb.join(wires))
    program, amplitudes = compile_bloq(circuit), circuit.tensor_contract()[:, 0]
    expected = (abs(amplitudes) ** 2).reshape(4, 4).sum(axis=0)
    start = Outcomes(np.zeros(1, int), np.zeros((1, 0), np.uint8), np.ones(1))
    found = outcomes(program, [], start, program.outs[:2])
    assert np.bincount(found.bits @ [1, 2], found.chance, 4) == pytest.approx(expected)


def with_numpy_sizes(value, kind):
    """The same value, with every integer argument inside it as a NumPy integer."""
    if type(value) is int:
        return kind(value) if abs(value) < 100 else np.int64(value)
    if type(value) is tuple:
        return tuple(with_numpy_sizes(item, kind) for item in value)
    if attrs.has(type(value)) and not hasattr(value, "lowered"):  # `oracle` builds those
        given = {f.alias: getattr(value, f.name) for f in attrs.fields(type(value)) if f.init}
        return type(value)(**{k: with_numpy_sizes(v, kind) for k, v in given.items()})
    return value


@pytest.mark.parametrize("name", EXAMPLES)
def test_no_bloq_keeps_a_numpy_integer_that_could_overflow(name):
    bloq = EXAMPLES[name].make()
    assert repr(with_numpy_sizes(bloq, np.int8)) == repr(bloq)


def test_numpy_integers_work_as_sizes():
    dtype = QFxp(np.int64(64), 2)
    assert lf.simulate(lf.FixedPointSqrt(dtype, dtype), x=4)["result"].tolist() == [4]
    for width in (np.int16(100), np.uint8(100), np.int64(100)):
        wide = identity(Register("x", QUInt(width), shape=(2,)), Register("y", QInt(width)))
        found = lf.simulate(wide, x=[2**99, 1], y=-(2**99))
        assert (found["x"].tolist(), found["y"].tolist()) == ([[2**99, 1]], [-(2**99)])
        assert lf.simulate_superposition(wide, {(2**199, 2**99): 1}) == {(2**199, 2**99): 1}
    assert_verified(arithmetic.Xor(QUInt(np.int64(65))), samples=50)


def test_qualtrans_bloqs_may_have_numpy_sizes_that_qualtran_cannot_take():
    add = arithmetic.AddK(QUInt(np.int64(70)), np.int64(5))
    assert_verified(add, samples=20)
    assert lf.simulate(add, x=2**70 - 1)["x"].tolist() == [4]
    swap = gates.CSwap(np.uint8(200))
    assert_verified(swap, samples=20)
    assert lf.simulate(swap, ctrl=1, x=2**199, y=0)["y"].tolist() == [2**199]
    assert lf.simulate_superposition(swap, {(1, 2**199, 0): 1}) == {(1, 0, 2**199): 1}
    assert (lf.cost(swap).toffolis, len(lf.export(swap).qubits)) == (200, 401)


def test_a_state_register_takes_states():
    states = [lf.FockState([2], [], [1]), lf.FockState([], [3]), lf.FockState(bosons=[3])]
    oracle = lf.ChargeOracle(3)
    assert lf.simulate(oracle, state=states)["charge"].tolist() == [1, -1, 0]
    code = oracle.encoding.encode(states[1])
    assert lf.simulate(oracle, state=[code, states[0]])["charge"].tolist() == [-1, 1]
    wrapped = lf.XorOutputs(oracle).controlled()
    assert lf.simulate(wrapped, ctrl=1, state=states[1], charge=0)["state"].tolist() == [code]
    assert lf.simulate(oracle.adjoint(), state=states[1], charge=-1)["state"].tolist() == [code]
    with pytest.raises(ValueError, match="momentum"):
        lf.simulate(oracle, state=lf.FockState([4]))
    with pytest.raises(ValueError, match="index takes integers, got FockState"):
        lf.simulate(lf.EnumerationOracle(lf.Yukawa(3)), state=states[0], index=states[0])
