"""A use is judged by the user's function, and not by its oracle's circuit."""

import numpy as np
import pytest
from qualtran import QFxp, QUInt
from qualtran.bloqs.arithmetic import Add

import lfbloqs as lf
from tests.uses.oracles import miscompiled, on_bits

USES = {
    "Using": lambda f: lf.Using(f, Add(QUInt(4))),
    "PhaseOracle": lambda f: lf.PhaseOracle(f, 0.1),
    "gradient": lambda f: lf.PhaseOracle(f, np.pi / 8, gradient=4),
    "AddOutputs": lambda f: lf.AddOutputs(f, QFxp(6, 1)),
    "InPlace": lambda f: lf.InPlace(f, f),
    "DiagonalBlockEncoding": lf.DiagonalBlockEncoding,
    "PrepareAmplitudes": lambda f: lf.PrepareAmplitudes(f, 0.01),
}


@pytest.mark.parametrize("name", USES)
def test_an_oracle_with_the_gates_of_another_function_fails(name):
    right = on_bits(lambda x: {"a": 15 - x})
    wrong = miscompiled(right, on_bits(lambda x: {"a": np.where(x % 9 == 3, x, 15 - x)}))
    assert lf.verify(USES[name](right)).ok
    assert lf.verify(USES[name](wrong)).counterexample.inputs["x"] == 3


@pytest.mark.parametrize("name", USES)
def test_each_draws_and_exports(name):
    bloq = USES[name](on_bits(lambda x: {"a": x**3 % 16}))
    assert lf.diagram(bloq).data.startswith("<svg") and lf.plot_qubits(bloq).axes
    exported = lf.export(bloq)
    assert len(exported.qubits) == lf.cost(bloq).qubits and "OPENQASM" in exported.to_qasm()


@pytest.mark.parametrize("name", ["Using", "PhaseOracle", "AddOutputs", "DiagonalBlockEncoding"])
def test_inputs_within_the_margin_are_skipped_and_counted(name):
    f = lf.oracle(
        lambda x, y: {"a": 3 * (np.sin(x / 5) < np.cos(y / 3))},
        inputs={"x": QUInt(4), "y": QUInt(3)},
        margin=0.05,
    )
    report = lf.verify(USES[name](f))
    assert report.ok and report.n_within_margin == report.n_skipped > 0
    assert f"skipped {report.n_skipped} within the margin of a jump" in str(report)
    assert lf.VerificationReport.from_dict(report.to_dict()) == report
