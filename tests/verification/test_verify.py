import json
import os
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from itertools import islice
from multiprocessing import get_context
from random import Random

import attrs
import numpy as np
import pytest
from distributed import Client, LocalCluster
from qualtran import Adjoint, Bloq, Controlled, CtrlSpec, QInt, QUInt, Register, Signature
from qualtran.bloqs.basic_gates import CNOT, CZ, Hadamard, Toffoli, TwoBitSwap, XGate, ZGate
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import QECGatesCost, get_cost_value

import lfbloqs as lf
from lfbloqs.arithmetic.addition import equal
from lfbloqs.simulation.classical_core import flat
from lfbloqs.wiring.bits import ONE, constant
from lfbloqs.wiring.steps import Step
from tests.helpers import PARAMETERS, assert_verified, gate_paths, mutant

MODEL = lf.Yukawa(6, **PARAMETERS["strong"])


@attrs.frozen
class Gray(Bloq):
    """A user's bloq: the Gray code of each element, with the gate on bit `skipped` left out."""

    width: int
    skipped: int | None = None

    @property
    def signature(self):
        return Signature([Register("x", QUInt(self.width), shape=(2,))])

    def build_composite_bloq(self, bb, x):
        for j in range(2):
            bits = bb.split(x[j])[::-1]
            for i in set(range(self.width - 1)) - {self.skipped}:
                bits[i + 1], bits[i] = bb.add(CNOT(), ctrl=bits[i + 1], target=bits[i])
            x[j] = bb.join(bits[::-1], QUInt(self.width))
        return {"x": x}

    def on_classical_vals(self, x):
        return {"x": x ^ x >> 1}


def test_a_users_bloq_exhaustively_and_by_samples():
    assert str(lf.verify(Gray(4))) == "Gray: ok on all 256 inputs, against on_classical_vals"
    assert str(lf.verify(Gray(70), seed=3)).endswith(
        "sampled inputs (seed 3), against on_classical_vals"
    )
    assert_verified(Gray(4).adjoint())
    assert not lf.verify(Gray(70, skipped=68)).ok


def test_the_first_counterexample_is_reported():
    report = lf.verify(Gray(4, skipped=2))
    assert not report and report.n_checked == 8
    assert str(report.counterexample) == "on x=[0, 8]: x is [0, 8], expected [0, 12]"
    assert "FAILED" in str(report) and "crimson" in report._repr_html_()


@attrs.frozen
class Claims(Bloq):
    """No gates, and a specification that differs from them as `flaw` says."""

    flaw: str

    @property
    def signature(self):
        return Signature([Register("x", QInt(40))])

    def build_composite_bloq(self, bb, x):
        return {"x": x}

    def on_classical_vals(self, x):
        if self.flaw == "refuses":
            raise ValueError("outside the domain")
        edges = {"lowest": -(2**39), "highest": 2**39 - 1, "minus one": -1}
        return (
            NotImplemented
            if self.flaw == "absent"
            else {"x": 0 if x == edges.get(self.flaw) else x}
        )

    def basis_state_phase(self, x):
        return -1 if self.flaw == "sign" else None


@pytest.mark.parametrize("flaw", ["lowest", "highest", "minus one", "sign", "refuses"])
def test_edges_signs_and_an_empty_domain_never_pass(flaw):
    assert lf.verify(Claims("none"), samples=1).ok
    assert not lf.verify(Claims(flaw), samples=1).ok


@pytest.mark.parametrize(
    ("bloq", "options", "message"),
    [
        (Claims("absent"), {}, "no on_classical_vals"),
        (Hadamard(), {}, "not a classical gate"),
        (Gray(70), {"exhaustive": True}, "too many to try all"),
        (Gray(2), {"executor": 4}, "executor must be"),
        (Gray(2), {"samples": 0}, "samples must be"),
        (lf.EnumerationOracle(lf.Yukawa(63)), {"exhaustive": True}, "too large for memory"),
        (lf.EnumerationOracle(lf.Yukawa(1023)), {}, "too many to check"),
    ],
)
def test_refusals(bloq, options, message):
    with pytest.raises(ValueError, match=message):
        lf.verify(bloq, **options)


def flip_a_control(step):
    return [step._replace(bloq=attrs.evolve(step.bloq, cv1=1 - step.bloq.cv1))]


def flip_the_target_too(step):
    return [step, Step(XGate(), step.ins[1:], step.ins[1:])]


def outputs_differ(bloq, other):
    """Decided without `verify`, since a gate may act only on values that no valid input has."""
    values = {
        r.name: bloq.domain().get(r.name) or range(2**r.bitsize) for r in bloq.signature.lefts()
    }
    inputs = dict(zip(values, (g.ravel() for g in np.meshgrid(*map(list, values.values())))))
    try:
        first, second = lf.simulate(bloq, **inputs), lf.simulate(other, **inputs)
    except lf.SimulationError:
        return True
    slack = {"value": 2}  # a value may move within its precision
    return any(abs(first[k] - second[k]).max() > slack.get(k, 0) for k in first)


@pytest.mark.parametrize(
    "bloq",
    [lf.IntegerSqrt(8), lf.EnumerationOracle(MODEL), lf.MatrixElementOracle(MODEL, 8)],
    ids=str,
)
@pytest.mark.parametrize(
    ("kind", "edit", "both_ways"),
    [
        (CNOT, lambda step: [], False),
        (And, flip_a_control, False),
        (CNOT, flip_the_target_too, True),
    ],
    ids=["dropped", "altered", "altered in its uncomputation too"],
)
def test_single_gate_faults_are_caught(bloq, kind, edit, both_ways):
    paths = Random(0).sample(list(gate_paths(bloq, kind)), 24)
    mutants = (mutant(bloq, path, edit, both_ways=both_ways) for path in paths)
    harmful = list(islice((m for m in mutants if outputs_differ(bloq, m)), 4))
    assert len(harmful) == 4
    assert all(lf.verify(m).counterexample for m in harmful)


@pytest.mark.parametrize(
    "kind", [lf.EnumerationOracle, lf.MatrixElementOracle, lf.HamiltonianBlockEncoding]
)
@pytest.mark.parametrize("samples", [None, 8])
def test_right_gates_for_another_hamiltonian_are_caught(kind, samples):
    class FewerTerms(lf.Yukawa):
        interactions = property(
            lambda self: [r for r in MODEL.interactions if "pair fork" not in r.name]
        )

    gates = kind(FewerTerms(**attrs.asdict(MODEL)))
    impostor = type("Impostor", (kind,), {"trace": lambda self: gates.trace()})(MODEL)
    assert lf.verify(impostor, samples=samples).counterexample


@pytest.mark.parametrize("kind", [lf.HamiltonianBlockEncoding, lf.SparseBlockEncoding])
def test_faults_in_a_block_encoding_are_caught(kind):
    bloq = kind(lf.Yukawa(3, **PARAMETERS["strong"]), 8)
    sign = next(gate_paths(bloq, (ZGate, CZ)))
    assert "column is off" in lf.verify(mutant(bloq, sign)).counterexample.reason
    with pytest.raises(ValueError, match="Hadamard"):
        lf.verify(mutant(bloq, next(gate_paths(bloq, Hadamard))))
    (_, ancilla), steps, _ = bloq.trace()
    seeds = {
        q for step in steps if str(step.bloq) in ("Uniform", "Prepare") for q in flat(step.ins)
    }
    flag = ((min(set(ancilla) - seeds),),)  # a sign on it at the end leaves the block as it is
    with_extra_sign = mutant(bloq, [len(steps) - 1], lambda last: [last, Step(ZGate(), flag, flag)])
    assert "square is not the identity" in lf.verify(with_extra_sign).counterexample.reason


def test_reports_of_format_version_1_open():
    stored = """{"format": "lfbloqs.verification", "version": 1, "ok": false,
        "bloq": "Gray(width=4, skipped=2)", "reference": "on_classical_vals", "exhaustive": true,
        "seed": 0, "n_shards": 1, "shards_done": 0, "n_checked": 8, "n_skipped": 0, "terms": {},
        "stopped": null,
        "counterexample": {"inputs": {"x": [0, 8]}, "reason": "x is [0, 8], expected [0, 12]"}}"""
    report = lf.verify(Gray(4, skipped=2))
    assert lf.VerificationReport.from_dict(json.loads(stored)) == report
    written = json.loads(json.dumps(report.to_dict()))
    later = {"deviation": {}, "n_within_margin": 0, "n_plain": None}
    assert written == json.loads(stored) | {"worst_error": {}, "refusal": None} | later
    with pytest.raises(ValueError, match="version 2"):
        lf.VerificationReport.from_dict(report.to_dict() | {"version": 2})


class Losing(ThreadPoolExecutor):
    """Loses shard 1 a number of times."""

    def __init__(self, n_losses):
        super().__init__(2)
        self.n_losses = n_losses

    def submit(self, function, plan, shard):
        if shard != 1 or not self.n_losses:
            return super().submit(function, plan, shard)
        self.n_losses -= 1
        lost = Future()
        lost.set_exception(ConnectionError("worker gone"))
        return lost


def test_a_lost_shard_is_tried_again_and_never_counted_as_passed():
    bloq = lf.IntegerSqrt(18)
    with Losing(2) as executor:
        assert lf.verify(bloq, executor=executor) == assert_verified(bloq)
    with Losing(99) as executor:
        report = lf.verify(bloq, executor=executor)
    assert not report.ok and (report.shards_done, report.n_checked) == (1, 2**16)
    assert "INCOMPLETE, shard 1 was lost" in str(report)


def test_processes_give_the_same_report_and_a_broken_pool_does_not_pass():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert lf.verify(Gray(7, 5), executor=executor) == lf.verify(Gray(7, 5))
        executor.submit(os._exit, 1).exception()
        assert lf.verify(Gray(7), executor=executor).stopped


def test_an_interrupted_run_says_how_far_it_got():
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match=r"interrupted; 2 of 4 shards \(131,072 inputs\)"):
        lf.verify(lf.IntegerSqrt(18), progress=interrupt)


@pytest.mark.slow
def test_dask_gives_the_same_report_with_a_worker_lost_midway(cli):
    oracle, killed = lf.EnumerationOracle(lf.Yukawa(13)), []
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        pids = list(client.run(os.getpid).values())

        def kill_a_worker(done, total):
            if done == 2:
                os.kill(pids[0], 9)
                killed.append(total - done)

        report = lf.verify(oracle, executor=client.get_executor(pure=False), progress=kill_a_worker)
        remote = cli(
            "verify --K 4 --bloq enumeration --json --scheduler " + cluster.scheduler_address
        )
    assert killed[0] > 10 and report == assert_verified(oracle)
    assert remote == cli("verify --K 4 --bloq enumeration --json")


def test_a_control_that_is_wrong_on_one_state_is_caught():
    model = lf.Yukawa(3, **PARAMETERS["strong"])

    @attrs.frozen
    class Flawed(lf.HamiltonianBlockEncoding):
        code: int = 0

        def wire(self, c, system, ancilla):
            super().wire(c, system, ancilla)
            if c.control != ONE:
                with c.record() as test:
                    is_code = equal(c, system, constant(self.code))
                c.negate_phase(c.control, is_code)
                c.undo(test)

    for state in model.basis()[::5]:
        code = lf.CompactEncoding(3).encode(state)
        assert lf.verify(Flawed(model, 6, code)).counterexample.inputs["ctrl"] == 1


def test_an_epsilon_below_the_norm_of_the_error_is_caught():
    bloq = lf.HamiltonianBlockEncoding(lf.Yukawa(3, 1, 1, 2), 6)
    norm = np.linalg.norm(lf.encoded_matrix(bloq) - bloq.model.matrix(), 2)
    assert not lf.verify(type("Boastful", (type(bloq),), {"epsilon": 0.99 * norm})(bloq.model, 6))


@pytest.mark.parametrize("kind", [lf.HamiltonianBlockEncoding, lf.SparseBlockEncoding])
def test_epsilon_holds_at_the_limit_of_floats(kind):
    assert_verified(kind(lf.Yukawa(3, boson_mass=1e6)))
    assert_verified(kind(lf.Yukawa(3), 60))


def test_the_zero_code_and_the_count_of_indices_are_checked():
    class FromNothing(lf.EnumerationOracle):
        def wire(self, c, state, index):
            outputs = super().wire(c, state=state, index=index)
            with c.record() as test:
                is_zero = ~c.any_(state)
            c.xor(outputs["neighbor"][0], is_zero)
            c.undo(test)
            return outputs

    class Undercounted(lf.EnumerationOracle):
        n_indices = 513

    assert "zero code" in str(lf.verify(FromNothing(lf.Yukawa(4))))
    assert "n_indices is 513" in str(lf.verify(Undercounted(lf.Yukawa(4))))


def test_a_replaced_decomposition_is_what_derived_bloqs_run_and_count():
    class Altered(lf.OccupationOracle):
        def build_composite_bloq(self, bb, **soqs):
            soqs = super().build_composite_bloq(bb, **soqs)
            bits = bb.split(soqs["count"])
            bits[:2], bits[2] = bb.add(Toffoli(), ctrl=bits[:2], target=bits[2])
            return soqs | {"count": bb.join(bits, QUInt(3))}

    bloq, toffolis = Altered(6, 1), lf.cost(lf.OccupationOracle(6, 1)).toffolis + 1
    assert not any(lf.verify(form) for form in (bloq, bloq.adjoint(), lf.XorOutputs(bloq)))
    assert lf.cost(bloq).toffolis == lf.cost(bloq.adjoint()).toffolis == toffolis
    assert get_cost_value(bloq, QECGatesCost()).total_t_and_ccz_count()["n_ccz"] == toffolis


def test_a_users_hints_are_used_and_a_mistaken_one_is_refused():
    def with_domain(domain):
        return type("Hinted", (Claims,), {"domain": lambda self: domain})("lowest")

    assert assert_verified(with_domain({"x": {3, -5}})).n_checked == 2
    for mistaken in ({"y": [1]}, [1], {"x": []}):
        with pytest.raises(ValueError, match="domain"):
            lf.verify(with_domain(mistaken))
    sparse = lf.VerificationReport("Mine", "on_classical_vals", False, 0, 1, 1, 1, n_skipped=4000)
    assert "weak evidence" in str(sparse)


def test_qualtrans_bounded_registers_and_wrapped_gates():
    assert assert_verified(QROM.build_from_data([1, 5, 2, 7, 3])).n_checked == 5 * 8
    for gate in (XGate(), CNOT(), TwoBitSwap(), ZGate()):
        assert_verified(Controlled(gate, CtrlSpec()))
    for gate in (CNOT(), Toffoli(), And()):
        assert_verified(Adjoint(gate))
