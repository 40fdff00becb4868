import numpy as np
import pytest
from qualtran import QUInt
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.arithmetic import Add
from scipy.linalg import block_diag

import lfbloqs as lf
from lfbloqs.algorithms.walk import Repeated


@pytest.mark.parametrize(
    "bloq",
    [gates.CNOT(), gates.Toffoli(), gates.CZPowGate(0.3), gates.Hadamard(), Add(QUInt(2))],
    ids=str,
)
def test_any_bloq_is_applied_under_a_control(bloq):
    """Qualtran joins the control to a register of the first, and cannot cost the third."""
    controlled, matrix = Repeated(bloq, 3).controlled(), bloq.tensor_contract()
    exported = lf.export(controlled)
    own = [qubit for qubits in exported.inputs.values() for qubit in np.ravel(qubits)]
    scratch = [qubit for qubit in exported.qubits if qubit not in own]
    expected = block_diag(np.eye(len(matrix)), np.linalg.matrix_power(matrix, 3))
    found = exported.circuit.unitary([*scratch, *own])[: len(expected), : len(expected)]
    assert found == pytest.approx(expected)
    assert lf.cost(controlled).qubits == len(exported.qubits)
