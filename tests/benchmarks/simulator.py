"""Our simulator beside Qualtran's, on the same gates."""

import statistics
import timeit

import numpy as np
from qualtran.simulation.classical_sim import call_cbloq_classically

import lfbloqs as lf
from lfbloqs.simulation.kernel import run
from lfbloqs.simulation.planes import pack
from lfbloqs.simulation.program import Op, compile_bloq
from tests.generated import publish, table

N_INPUTS = 1 << 22


def rate(work, function):
    function()
    return f"{work / statistics.median(timeit.repeat(function, number=1, repeat=5)):.1e}"


def main():
    oracle, rng = lf.EnumerationOracle(lf.Yukawa(8)), np.random.default_rng(0)
    program = compile_bloq(oracle)
    n_gates = int((~np.isin(program.gates[:, 0], [Op.ALLOCATE, Op.FREE])).sum())
    inputs = {
        "state": rng.choice(list(map(oracle.encoding.encode, oracle.model.basis())), N_INPUTS),
        "index": rng.integers(oracle.n_indices, size=N_INPUTS),
    }
    planes = np.concatenate([pack(inputs[r.name], r.bitsize) for r in oracle.signature.lefts()])

    flat = oracle.as_composite_bloq().flatten()
    neighbors = lf.simulate(oracle, **inputs)["neighbor"]
    chosen = np.flatnonzero(neighbors)[0]
    one = {name: int(values[chosen]) for name, values in inputs.items()}

    def in_qualtran():
        return call_cbloq_classically(flat.signature, one, flat._binst_graph)[0]

    assert in_qualtran()["neighbor"] == neighbors[chosen]
    work = n_gates * N_INPUTS
    rows = [
        ("ours on bit planes, as in `lf.verify`", rate(work, lambda: run(program, planes))),
        ("`lf.simulate`, from and to integers", rate(work, lambda: lf.simulate(oracle, **inputs))),
        ("Qualtran's, on the flattened bloq", rate(n_gates, in_qualtran)),
    ]
    headings = [f"`EnumerationOracle` at K=8, {n_gates:,} gates", "gate-inputs a second"]
    publish("benchmarks.md", "simulator", table(headings, rows))
