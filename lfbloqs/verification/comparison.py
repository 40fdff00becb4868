"""Run a bloq's gates on a batch, and find the first input on which they are wrong."""

import math

import attrs
import numpy as np
from qualtran import Bloq

from lfbloqs.integer_arrays import Array
from lfbloqs.simulation.simulate import PHASE_ROUNDING, SimulationError, simulate
from lfbloqs.verification.cases import Cases
from lfbloqs.verification.inputs import Batch, first_true
from lfbloqs.verification.real_outputs import PHASE, Approximation
from lfbloqs.verification.report import Counterexample, Flaw, ShardResult


def _run_gates(bloq: Bloq, inputs: Batch) -> tuple[Batch, Array, Counterexample | None]:
    """The outputs and phases up to the first input that faults, and that fault."""
    try:
        results = simulate(bloq, **inputs.arrays)
    except SimulationError as error:  # an earlier input may still give a wrong value
        is_faulty = np.ones(inputs.count, bool)
        for name, values in inputs.arrays.items():
            is_faulty &= (values == error.inputs[name]).reshape(inputs.count, -1).all(axis=1)
        fault = Counterexample(error.inputs, error.fault)
        if is_faulty[0]:
            return Batch(0, {}), np.ones(0), fault
        outputs_before, phases_before, _ = _run_gates(bloq, inputs.where(np.cumsum(is_faulty) == 0))
        return outputs_before, phases_before, fault
    n = inputs.count  # a bloq without inputs is run just once
    outputs = {name: np.broadcast_to(v, (n, *v.shape[1:])) for name, v in results.items()}
    phases = results.signs if "signs" in vars(results) else results.phases  # integers are quicker
    return Batch(n, outputs), np.broadcast_to(phases, n), None


def _agreement(found: Array, expected: Array, name: str) -> tuple[int, str | None]:
    """How many agree before the first that does not, and how it differs."""
    row = first_true(found != expected[: len(found)])
    if row is None:
        return len(found), None
    value, wanted = (array[row : row + 1].tolist()[0] for array in (found, expected))
    return row, f"{name} is {value}, expected {wanted}"


def _phase_agreement(found: Array, expected: complex | Array) -> tuple[int, str | None]:
    expected = np.broadcast_to(np.atleast_1d(expected)[: len(found)], len(found))
    is_wrong = found != expected  # which is quick where all are signs
    is_wrong[is_wrong] = abs(found[is_wrong] - expected[is_wrong]) > PHASE_ROUNDING
    row = first_true(is_wrong)
    if row is None:
        return len(found), None
    phase, wanted = np.real_if_close([found[row], expected[row]])
    kind = "phase" if np.iscomplexobj(phase) else "sign"
    return row, f"the {kind} is {phase:g}, expected {wanted:g}"


def _phase_error(found: Array, expected: Approximation) -> tuple[float, int, str | None]:
    """The worst error in radians, how many pass, and what fails."""
    radians_per_place = math.tau / 2**PHASE.bitsize
    raw = np.rint(np.angle(found) / radians_per_place).astype(np.int64)
    worst, n_passed, reason = expected.judge(raw)
    if reason:
        wanted = float(expected.exact((n_passed,)) % 2**PHASE.bitsize) * radians_per_place
        reason = (
            f"the phase is {np.angle(found[n_passed]) % math.tau:.9g} radians, expected "
            f"{wanted:.9g}; {expected.real.tolerance * radians_per_place:.3g} is allowed"
        )
    return worst * radians_per_place, n_passed, reason


def compare(cases: Cases, outputs: Batch, phases: Array | None = None) -> ShardResult:
    """Hold the outputs, which may end before the cases do, to the specification."""
    verdicts = []  # for each register: how many inputs pass, and what is wrong with the next
    errors, deviation = {}, {}
    for name, found in outputs.arrays.items():
        expected = cases.outputs[name] if name in cases.outputs else cases.inputs.arrays[name]
        if isinstance(expected, Approximation):
            errors[name], n_passed, reason = expected.judge(found)
            verdicts.append((n_passed, reason))
        else:
            verdicts.append(_agreement(found, expected, name))
    if phases is not None:
        if isinstance(cases.phases, Approximation):
            deviation["phase"], n_passed, reason = _phase_error(phases, cases.phases)
        else:
            n_passed, reason = _phase_agreement(phases, cases.phases)
        verdicts.append((n_passed, reason))

    n_passed = min((n for n, _ in verdicts), default=outputs.count)
    reason = "; ".join(reason for n, reason in verdicts if reason and n == n_passed)
    errors |= {name: float(e[:n_passed].max(initial=0)) for name, e in cases.rounding.items()}
    wrong = Counterexample(cases.inputs.at(n_passed), reason) if reason else None
    return ShardResult(n_passed, wrong, worst_error=errors, deviation=deviation)


def run_and_compare(bloq: Bloq, cases: Cases) -> tuple[ShardResult, Batch, Array]:
    """The verdict on the gates, and their outputs and phases."""
    outputs, phases, fault = _run_gates(bloq, cases.inputs)
    return compare(cases, outputs, phases).then(ShardResult(0, fault)), outputs, phases


def checked_outputs(f: Bloq, cases: Cases, role: str = "f") -> tuple[ShardResult, Batch]:
    """What the gates of an oracle within a larger bloq give, once they are seen to be right."""
    own = cases.inputs.only(register.name for register in f.signature.lefts())
    result, outputs, _ = run_and_compare(f, attrs.evolve(cases, inputs=own))
    if wrong := result.counterexample:
        raise Flaw(f"the gates of {role} are wrong: {wrong.reason}", wrong.inputs)
    return result, outputs
