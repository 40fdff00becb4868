import os

import cirq
import numpy as np
import pytest
from qiskit import qasm2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import Operator
from qualtran import BloqBuilder, Controlled, CtrlSpec, Signature
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.basic_gates import CZ, CSwap, Toffoli
from qualtran.cirq_interop import CirqGateAsBloq

import lfbloqs as lf
from lfbloqs.algorithms.walk import repeated
from lfbloqs.examples import EXAMPLES
from lfbloqs.wiring import ONE, WiredBloq, block
from tests.helpers import PARAMETERS

TOFFOLI_SET = {cirq.X, cirq.CNOT, cirq.TOFFOLI}
T_GATES = {cirq.T, cirq.T**-1}
CLIFFORD_T = {cirq.X, cirq.Z, cirq.H, cirq.S, cirq.S**-1, cirq.CNOT, cirq.CZ, *T_GATES}
MODEL = lf.Yukawa(4, **PARAMETERS["strong"])


def gates_of(exported):
    found = (op.without_classical_controls().gate for op in exported.circuit.all_operations())
    return [gate for gate in found if not isinstance(gate, cirq.MeasurementGate)]


def run_in_cirq(exported, **inputs):
    """On Cirq's classical simulator. Every qubit outside the outputs must end at zero."""
    setup = [
        cirq.X(qubit)
        for name, qubits in exported.inputs.items()
        for qubit, bit in zip(
            qubits, cirq.big_endian_int_to_bits(inputs[name], bit_count=len(qubits))
        )
        if bit
    ]
    readout = cirq.Circuit(cirq.measure(*exported.qubits, key="all"))
    result = cirq.ClassicalStateSimulator().run(cirq.Circuit(setup) + exported.circuit + readout)
    bits = dict(zip(exported.qubits, result.measurements["all"][0].tolist()))
    outputs = {
        name: cirq.big_endian_bits_to_int(bits.pop(q) for q in qs)
        for name, qs in exported.outputs.items()
    }
    assert not any(bits.values())
    return outputs


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_public_bloq_exports_on_the_qubits_that_it_costs(name):
    bloq = EXAMPLES[name].make()
    exported = lf.export(bloq)
    assert all(isinstance(qubit, cirq.NamedQubit) for qubit in exported.circuit.all_qubits())
    assert exported.circuit.all_qubits() <= set(exported.qubits)
    assert len(set(exported.qubits)) == lf.cost(bloq).qubits
    if name in ("MassEstimation", "PrepareMesonReference", "TimeEvolution"):
        assert qasm2.loads(exported.to_qasm()).num_qubits == len(exported.qubits)


@pytest.mark.parametrize(
    "bloq",
    [
        lf.DivMod(5, 3),
        lf.EnumerationOracle(MODEL),
        lf.MatrixElementOracle(MODEL, 4),
        CSwap(2),
        Toffoli(),
    ],
    ids=str,
)
def test_gate_sets_t_counts_and_a_second_parser(bloq):
    reversible, measured = lf.export(bloq, "toffoli"), lf.export(bloq, "clifford+t")
    assert set(gates_of(reversible)) <= TOFFOLI_SET and set(gates_of(measured)) <= CLIFFORD_T
    assert sum(gate in T_GATES for gate in gates_of(measured)) == lf.cost(bloq).t_count
    assert set(qasm2.loads(reversible.to_qasm()).count_ops()) <= {"x", "cx", "ccx"}
    if lf.cost(bloq).toffolis < 500:
        counts = qasm2.loads(measured.to_qasm()).count_ops()
        assert counts["t"] + counts["tdg"] == lf.cost(bloq).t_count


def test_a_block_encoding_is_clifford_t():
    bloq = EXAMPLES["HamiltonianBlockEncoding"].make()
    found = gates_of(lf.export(bloq, "clifford+t"))
    assert (
        set(found) <= CLIFFORD_T and sum(gate in T_GATES for gate in found) == lf.cost(bloq).t_count
    )


@pytest.mark.slow
def test_cirq_runs_both_oracles_to_the_entries_of_the_matrix():
    enumeration, element = (
        lf.EnumerationOracle(MODEL, index="sparse"),
        lf.MatrixElementOracle(MODEL, 6),
    )
    state, encoding = lf.FockState([1], [], [2, 1]), enumeration.encoding
    code, exported = encoding.encode(state), lf.export(enumeration, "toffoli")
    found = lf.simulate(enumeration, state=code, index=range(enumeration.n_indices))["neighbor"]
    row = MODEL.row(state)
    assert sorted(filter(None, found)) == sorted(map(encoding.encode, row))
    for index in (*np.flatnonzero(found)[-2:].tolist(), int(found.argmin())):  # Cirq is slow
        assert run_in_cirq(exported, state=code, index=index)["neighbor"] == found[index]

    dense = lf.EnumerationOracle(MODEL)
    index = next(
        i for i in range(1, dense.n_indices) if (c := dense.change_at(state, i)) and c.apply(state)
    )
    neighbor = run_in_cirq(lf.export(dense, "toffoli"), state=code, index=index)["neighbor"]
    assert encoding.decode(neighbor) == dense.change_at(state, index).apply(state)

    exported = lf.export(element, "toffoli")
    for other in [*list(row)[:2], lf.FockState(bosons=[4])]:
        bits = run_in_cirq(exported, row=code, column=encoding.encode(other))["value"]
        assert element.to_float(bits) == pytest.approx(row.get(other, 0), abs=2**-6)


@pytest.mark.parametrize(
    "bloq", [lf.IntegerSqrt(4), lf.DivMod(2, 2), lf.Product(2, 2), CSwap(1), CZ()], ids=str
)
def test_measured_uncomputation_leaves_no_stray_phase(bloq):
    exported = lf.export(bloq, "clifford+t")
    inputs = [qubit for qubits in exported.inputs.values() for qubit in qubits]
    spread = cirq.Circuit(cirq.ry(0.9 + 0.3 * i)(qubit) for i, qubit in enumerate(inputs))
    unitary = spread + (
        cirq.Circuit(cirq.CZ(*inputs)) if bloq == CZ() else lf.export(bloq, "toffoli").circuit
    )
    expected = cirq.Simulator().simulate(unitary, qubit_order=exported.qubits).final_state_vector
    for seed in range(3):
        found = cirq.Simulator(seed=seed).simulate(
            spread + exported.circuit, qubit_order=exported.qubits
        )
        assert abs(np.vdot(expected, found.final_state_vector)) == pytest.approx(1, abs=1e-5)


def test_qiskit_runs_the_qasm():
    exported = lf.export(lf.IntegerSqrt(4), "toffoli")
    parsed, place = qasm2.loads(exported.to_qasm()), exported.qubits.index
    circuit = parsed.copy_empty_like()
    circuit.x([place(q) for q, bit in zip(exported.inputs["x"], "1011") if bit == "1"])
    circuit.compose(parsed, inplace=True)
    circuit.measure_all()
    (bits,) = BasicSimulator().run(circuit, shots=1).result().get_counts()
    values = ["".join(bits[~place(q)] for q in qubits) for qubits in exported.outputs.values()]
    assert values == ["11", "010"]


def test_rotations_export_as_they_simulate():
    bloq = lf.PrepareMesonReference(lf.QCD(2, 1, 1, 2), 0, 0)
    exported = lf.export(bloq)
    active = sorted(exported.circuit.all_qubits())
    vector = cirq.final_state_vector(exported.circuit, qubit_order=active, dtype=np.complex128)
    for (code,), amplitude in lf.simulate_superposition(bloq, {(0,): 1}).items():
        ones = {q for i, q in enumerate(exported.outputs["state"][::-1]) if code >> i & 1}
        assert vector[cirq.big_endian_bits_to_int(q in ones for q in active)] == pytest.approx(
            amplitude
        )


@pytest.mark.parametrize(
    ("name", "gate_set", "message"),
    [
        ("HamiltonianBlockEncoding", "toffoli", "Hadamard"),
        ("TimeEvolution", "clifford+t", "not in Clifford"),
        ("Square", "qasm", "gate_set must be one of"),
    ],
)
def test_no_export_holds_a_gate_outside_its_set(name, gate_set, message):
    with pytest.raises(ValueError, match=message):
        lf.export(EXAMPLES[name].make(), gate_set)


def test_an_export_too_large_is_refused():
    with pytest.raises(ValueError, match="too large for memory"):
        lf.export(lf.MassEstimation(lf.Yukawa(4), 1e-4))


def test_an_export_is_refused_by_the_gates_of_its_set_before_it_is_flattened(monkeypatch):
    bloq = repeated(lf.XorOutputs(lf.Product(8, 8)), 40)
    monkeypatch.setattr(os, "sysconf", lambda name: 20_000)  # a machine of 0.4 GB
    monkeypatch.setattr("lfbloqs.analysis.export.circuits.compile_bloq", lambda _: 1 / 0)
    with pytest.raises(ValueError, match="too large for memory"):
        lf.export(bloq, "clifford+t")
    with pytest.raises(ZeroDivisionError):  # in Toffolis it fits, and so is begun
        lf.export(bloq, "toffoli")


def unitary_of_qasm(exported):
    """Read by Qiskit with the standard gates alone, in Cirq's order of qubits."""
    return Operator(qasm2.loads(exported.to_qasm(), strict=True)).reverse_qargs().data


def assert_is_the_gate(matrix, exported, gate):
    """Up to a global phase. The gate's matrix has its first register highest."""
    order = [exported.qubits.index(q) for qubits in exported.inputs.values() for q in qubits]
    n = len(order)
    axes = [*order, *(n + i for i in order)]
    matrix = matrix.reshape([2] * 2 * n).transpose(axes).reshape(2**n, 2**n)
    expected = gate.tensor_contract()
    overlap = np.vdot(matrix, expected)
    assert abs(matrix * overlap / abs(overlap) - expected).max() < 1e-13


EXACT = {
    gates.YGate(): 0,
    gates.XPowGate(0.5): 0,
    gates.YPowGate(-0.5): 0,
    gates.ZPowGate(0.75): 1,
    gates.Rx(np.pi / 4): 1,
    gates.CYGate(): 0,
    gates.CHadamard(): 2,
    gates.SGate().controlled(): 3,
    Controlled(gates.Hadamard(), CtrlSpec(cvs=0)): 2,
    gates.GlobalPhase(exponent=0.25).controlled(): 1,
}
ROTATIONS = [
    gates.Rz(0.1234567890123456),
    gates.Ry(3e-12),
    gates.Ry(np.float64(np.pi) * 1e-7),
    gates.Rx(-2.718281828459045),
    gates.ZPowGate(0.25 + 1e-11),
    gates.XPowGate(0.123456789012345),
    Controlled(gates.ZPowGate(0.3), CtrlSpec()),
    gates.Ry(1e-11).controlled(),
    gates.TGate().controlled(),
    gates.SU2RotationGate(0.3, 1.1, -0.4),
    Controlled(gates.SU2RotationGate(0.3, 1.1, -0.4, 0.2), CtrlSpec()),
    Controlled(gates.Hadamard(), CtrlSpec(cvs=[1, 0])),
    CirqGateAsBloq(cirq.ISWAP**0.3),
]


@pytest.mark.parametrize("gate", [*EXACT, *ROTATIONS], ids=str)
def test_qasm_is_standard_and_keeps_every_digit(gate):
    exported = lf.export(gate)
    assert_is_the_gate(unitary_of_qasm(exported), exported, gate)


@pytest.mark.parametrize("gate", EXACT, ids=str)
def test_whatever_is_exactly_clifford_t_exports_as_that(gate):
    exported = lf.export(gate, "clifford+t")
    assert set(gates_of(exported)) <= {*CLIFFORD_T, cirq.Y}
    assert sum(found in T_GATES for found in gates_of(exported)) == EXACT[gate]
    assert_is_the_gate(exported.circuit.unitary(exported.qubits), exported, gate)


@pytest.mark.parametrize("gate", ROTATIONS[:-2], ids=str)
def test_no_rotation_is_rounded_to_clifford_t(gate):
    with pytest.raises(ValueError, match="not in Clifford"):
        lf.export(gate, "clifford+t")


def test_a_global_phase_is_kept_only_by_the_native_circuit():
    phase = gates.GlobalPhase(exponent=0.3)
    assert not gates_of(lf.export(phase, "clifford+t"))
    assert lf.export(phase).circuit.unitary() == pytest.approx(np.exp(0.3j * np.pi))
    assert not qasm2.loads(lf.export(phase).to_qasm()).count_ops()


@pytest.mark.parametrize("name", ["a\nx q[0];", "a\rx q[0];//", "θ\u2028x q[0];", "a\\"])
def test_a_registers_name_stays_a_comment(name):
    bb = BloqBuilder()
    wire = bb.add(gates.XPowGate(0.3), q=bb.add_register(name, 1))
    text = lf.export(bb.finalize(**{name: wire})).to_qasm()
    assert text.isascii() and "x" not in qasm2.loads(text).count_ops()
    assert all(line.startswith("//") for line in text.splitlines() if "x q[0]" in line)


@block
def flip_each(c, bits):
    c.flip_if(ONE, bits)


@block
def repeat_flips(c, bits, *, depth):
    for _ in range(100):
        repeat_flips(c, bits, depth=depth - 1) if depth else flip_each(c, bits)


class Endless(WiredBloq):
    signature = Signature.build(x=100)

    def wire(self, c, x):
        repeat_flips(c, x, depth=4)
        raise AssertionError("the circuit was traced to its end")


def test_an_export_too_large_is_refused_before_it_is_all_traced():
    for bloq in (Endless(), Endless().as_composite_bloq()):
        with pytest.raises(ValueError, match=r"too large for memory.*lfbloqs\.cost still works"):
            lf.export(bloq)
