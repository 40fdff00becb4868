import numpy as np
import pytest
from qualtran import BloqBuilder, Controlled, CtrlSpec
from qualtran.bloqs import basic_gates as gates

import lfbloqs as lf

CLASSICAL = [gates.XGate(), gates.CNOT(), gates.TwoBitSwap(), gates.TwoBitCSwap(), gates.CZ()]
DIAGONAL = [gates.SGate(), gates.TGate().adjoint(), gates.Rz(0.37), gates.ZPowGate(-0.81)]
DIAGONAL += [gates.CZPowGate(0.3), gates.GlobalPhase(exponent=0.2)]
DIAGONAL += [
    Controlled(gates.Rz(1.1), CtrlSpec(cvs=0)),
    Controlled(gates.TGate(), CtrlSpec()),
]
BRANCHING = [gates.Hadamard(), gates.Ry(0.9), gates.CHadamard(), gates.YGate()]


def random_circuit(kinds, width, length, seed):
    rng, bb = np.random.default_rng(seed), BloqBuilder()
    qubits = bb.split(bb.add_register("x", width))
    for gate in (kinds[i] for i in rng.integers(len(kinds), size=length)):
        names = [register.name for register in gate.signature]
        places = rng.choice(width, gate.signature.n_qubits(), replace=False)
        if isinstance(gate, gates.CZPowGate):
            qubits[places] = bb.add(gate, q=qubits[places])
        else:
            qubits[places] = bb.add_t(gate, **dict(zip(names, qubits[places])))
    return bb.finalize(x=bb.join(qubits))


def unitary(bloq):
    exported = lf.export(bloq)
    x = exported.inputs["x"]
    scratch = [qubit for qubit in exported.qubits if qubit not in x]
    return exported.circuit.unitary([*scratch, *x])[: 2 ** len(x), : 2 ** len(x)]


@pytest.mark.parametrize("seed", range(3))
def test_phases_are_those_of_the_unitary(seed):
    circuit = random_circuit(CLASSICAL + DIAGONAL, 7, 60, seed)
    found, matrix = lf.simulate(circuit, x=range(128)), unitary(circuit)
    assert abs(matrix[found["x"], range(128)] - found.phases).max() < 1e-12
    back = lf.simulate(circuit.adjoint(), x=found["x"])
    assert abs(back.phases * found.phases - 1).max() < 1e-12


@pytest.mark.parametrize("seed", range(3))
def test_a_superposition_evolves_as_under_the_unitary(seed):
    circuit = random_circuit(CLASSICAL * 8 + DIAGONAL + BRANCHING, 7, 150, seed)
    found = lf.simulate_superposition(circuit, {(5,): 0.6, (99,): 0.8j})
    expected = unitary(circuit)[:, [5, 99]] @ [0.6, 0.8j]
    assert abs([found.get((x,), 0) for x in range(128)] - expected).max() < 1e-12


def test_signs_are_given_only_where_the_phases_are_signs():
    found = lf.simulate(gates.OnEach(9, gates.SGate()), q=[0, 3, 15])
    assert found.signs.tolist() == [1, -1, 1]
    with pytest.raises(ValueError, match="read phases"):
        lf.simulate(gates.SGate(), q=1).signs  # noqa: B018
    assert lf.simulate(gates.ZGate(), q=[0, 1]).phases.tolist() == [1, -1]
