import attrs
import numpy as np
import pytest
import sympy
from qualtran import Bloq, BloqBuilder, Controlled, CtrlSpec, QInt, QUInt, Signature
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.arithmetic import AddK, Product
from qualtran.bloqs.data_loading import QROM
from qualtran.bloqs.data_loading.qroam_clean import QROAMClean
from qualtran.bloqs.data_loading.select_swap_qrom import SelectSwapQROM
from qualtran.bloqs.mcmt import And, MultiAnd
from qualtran.bloqs.swap_network import CSwapApprox, SwapWithZero

import lfbloqs as lf
from tests.helpers import assert_verified

DATA = [1, 5, 2, 7, 3, 0, 4, 6]
SPECS = [CtrlSpec(cvs=0), CtrlSpec(cvs=[1, 0, 1]), CtrlSpec(QUInt(3), 6), CtrlSpec(QInt(3), -2)]
SPECS.append(CtrlSpec((QUInt(2), QUInt(3)), (np.array(1), np.array(4))))
GATES = [gates.XGate(), gates.CNOT(), gates.Toffoli(), gates.TwoBitSwap(), gates.TwoBitCSwap()]


@pytest.mark.parametrize("gate", [*GATES, gates.ZGate(), gates.CZ()], ids=str)
def test_any_control_of_a_classical_gate(gate):
    for spec in SPECS:
        assert assert_verified(Controlled(gate, spec)).exhaustive
    assert_verified(Controlled(Controlled(gate, SPECS[0]), SPECS[2]))


@pytest.mark.parametrize("spec", [CtrlSpec(), *SPECS[:3]])
def test_a_control_reaches_the_and_gates_of_a_lookup(spec):
    assert_verified(QROM.build_from_data(DATA).controlled(spec))


def matrix_from_simulation(bloq):
    """For unsigned registers that are kept, with the first highest."""
    sizes = [2**r.bitsize for r in bloq.signature for _ in r.all_idxs()]
    digits, inputs = iter(np.indices(sizes).reshape(len(sizes), -1)), {}
    for r in bloq.signature:
        inputs[r.name] = np.stack([next(digits) for _ in r.all_idxs()], 1).reshape(-1, *r.shape)
    found = lf.simulate(bloq, **inputs)
    outputs = np.hstack([values.reshape(len(values), -1) for values in found.values()])
    matrix = np.zeros([len(outputs)] * 2)
    matrix[np.ravel_multi_index(outputs.T, sizes), range(len(outputs))] = found.signs
    return matrix


def phase_kickback():
    """A CNOT with a sign, made of gates that are not classical."""
    bb = BloqBuilder()
    a, b = bb.add_register("a", 1), bb.split(bb.add_register("b", 2))
    b[1] = bb.add(gates.Hadamard(), q=b[1])
    a, b[1] = bb.add(gates.CZ(), q1=a, q2=b[1])
    b[1] = bb.add(gates.Hadamard(), q=b[1])
    for gate in (gates.TGate(), gates.SGate(), gates.TGate()):
        b[0] = bb.add(gate, q=b[0])
    return bb.finalize(a=a, b=bb.join(b))


@pytest.mark.parametrize(
    "bloq",
    [
        *map(CSwapApprox, (1, 2, 3)),
        CSwapApprox(3).adjoint(),
        Controlled(CSwapApprox(1), CtrlSpec()),
        SwapWithZero(2, 1, 4),
        phase_kickback(),
    ],
    ids=str,
)
def test_a_permutation_with_signs_runs_as_its_gates_do(bloq):
    exported = lf.export(bloq)  # with its T gates and Hadamards
    expected = exported.circuit.unitary([q for qubits in exported.inputs.values() for q in qubits])
    assert abs(matrix_from_simulation(bloq) - expected).max() < 1e-12


@pytest.mark.parametrize("dirty", [True, False])
def test_select_swap_lookups(dirty):
    wide = [value * 999 for value in DATA]
    lookup = SelectSwapQROM.build_from_data(wide, log_block_sizes=1, use_dirty_ancilla=dirty)
    assert_verified(lookup, samples=200)


def test_a_clean_qroam_loads_its_data():
    lookup = QROAMClean.build_from_data([value * 99 for value in DATA], log_block_sizes=2)
    assert lf.simulate(lookup, selection=range(8))["target0_"].tolist() == [v * 99 for v in DATA]


@attrs.frozen
class Borrower(Bloq):
    """Copies `a` to `b` through a borrowed qubit. One round is right only if that is zero."""

    n_rounds: int
    signature = Signature.build(a=1, b=1)

    def build_composite_bloq(self, bb, a, b):
        borrowed = bb.allocate(1, dirty=True)
        for step in range(2):
            a, borrowed = bb.add(gates.CNOT(), ctrl=a, target=borrowed)
            if step < self.n_rounds:
                borrowed, b = bb.add(gates.CNOT(), ctrl=borrowed, target=b)
        bb.free(borrowed, dirty=True)
        return {"a": a, "b": b}

    def on_classical_vals(self, a, b):
        return {"a": a, "b": a ^ b}


def test_a_borrowed_qubit_must_work_from_any_state():
    assert_verified(Borrower(2))
    assert "borrowed qubit" in lf.verify(Borrower(1)).counterexample.reason
    with pytest.raises(lf.SimulationError, match="borrowed qubit"):
        lf.simulate(Borrower(1).as_composite_bloq(), a=0, b=0)


@pytest.mark.parametrize(
    ("bloq", "message"),
    [
        (gates.OnEach(9, gates.Hadamard()), r"H \(Hadamard\): it is not a classical.*at .* > H$"),
        (gates.YGate(), r"\(YGate\): it is not a classical"),
        (gates.Rx(1e-9), "not a classical"),
        (Product(2, 2).as_composite_bloq(), r"no decomposition. It is at Comp[^>]* > Product$"),
        (QROAMClean.build_from_data(DATA).adjoint(), "It is at .* > QROAMCleanAdjoint$"),
    ],
    ids=str,
)
def test_the_rest_is_refused_by_gate_and_path(bloq, message):
    for _ in range(2):
        with pytest.raises(ValueError, match=message):
            lf.simulate(bloq)


C = sympy.Symbol("c")


@attrs.frozen
class Repeated(Bloq):
    n: object
    signature = Signature.build(q=1)

    def build_composite_bloq(self, bb, q):
        for _ in range(self.n):
            q = bb.add(gates.XGate(), q=q)
        return {"q": q}


SYMBOLIC = [And(C, 1), And(1, C).adjoint(), And(C, 1).as_composite_bloq(), MultiAnd((1, C, 0))]
SYMBOLIC += [AddK(QUInt(3), C), gates.Rz(C), gates.XPowGate(C), gates.GlobalPhase(exponent=C)]
SYMBOLIC += [Controlled(gates.Ry(C), CtrlSpec()), QROM.build_from_bitsize(4, 2), Repeated(C)]
SYMBOLIC += [lf.Square(C), lf.Square(C).adjoint()]


@pytest.mark.parametrize("bloq", SYMBOLIC, ids=lambda bloq: type(bloq).__name__)
def test_a_symbolic_bloq_is_refused_as_symbolic(bloq):
    for run in (lf.simulate, lf.export, lf.verify, lambda b: lf.simulate_superposition(b, {})):
        with pytest.raises(ValueError, match="symbolic"):
            run(bloq)
