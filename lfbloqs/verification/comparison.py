"""Run a bloq's gates on a batch, and find the first input on which they are wrong."""

import numpy as np
from qualtran import Bloq

from lfbloqs.integer_arrays import Array
from lfbloqs.simulation.simulate import SimulationError, simulate
from lfbloqs.verification.expected import Cases
from lfbloqs.verification.inputs import Batch
from lfbloqs.verification.real_outputs import Approximation
from lfbloqs.verification.report import Counterexample, ShardResult


def _run_gates(bloq: Bloq, inputs: Batch) -> tuple[Batch, Array, Counterexample | None]:
    """The outputs and signs up to the first input that faults, and that fault."""
    try:
        results = simulate(bloq, **inputs.arrays)
    except SimulationError as error:  # an earlier input may still give a wrong value
        is_faulty = np.ones(inputs.count, bool)
        for name, values in inputs.arrays.items():
            is_faulty &= (values == error.inputs[name]).reshape(inputs.count, -1).all(axis=1)
        fault = Counterexample(error.inputs, error.fault)
        if is_faulty[0]:
            return Batch(0, {}), np.ones(0), fault
        return *_run_gates(bloq, inputs.where(np.cumsum(is_faulty) == 0))[:2], fault
    n = inputs.count  # a bloq without inputs is run just once
    outputs = {name: np.broadcast_to(v, (n, *v.shape[1:])) for name, v in results.items()}
    return Batch(n, outputs), np.broadcast_to(results.phases, n), None


def _agreement(found: Array, expected: Array, name: str) -> tuple[int, str | None]:
    """How many agree before the first that does not, and how it differs."""
    for row in np.nonzero(found != expected[: len(found)])[0][:1].tolist():
        values = (array[row : row + 1].tolist()[0] for array in (found, expected))
        return row, "{} is {}, expected {}".format(name, *values)
    return len(found), None


def compare(cases: Cases, outputs: Batch, signs: Array | None = None) -> ShardResult:
    """Hold the outputs, which may end before the cases do, to the specification."""
    verdicts, errors = [], {}  # for each register: how many inputs pass, and what is wrong next
    for name, found in outputs.arrays.items():
        expected = cases.outputs[name] if name in cases.outputs else cases.inputs.arrays[name]
        if isinstance(expected, Approximation):
            errors[name], n_passed, reason = expected.judge(found)
            verdicts.append((n_passed, reason))
        else:
            verdicts.append(_agreement(found, expected, name))
    if signs is not None:
        wanted = np.broadcast_to(cases.signs, cases.inputs.count)[: outputs.count]
        for row in np.flatnonzero(signs != wanted).tolist():
            if abs(signs[row] - wanted[row]) > 1e-9:
                sign = np.real_if_close(wanted[row])
                verdicts.append((row, f"the sign is {np.real_if_close(signs[row]):g}, expected {sign:g}"))
                break

    n_passed = min((n for n, _ in verdicts), default=outputs.count)
    reason = "; ".join(reason for n, reason in verdicts if reason and n == n_passed)
    errors |= {name: float(e[:n_passed].max(initial=0)) for name, e in cases.rounding.items()}
    wrong = Counterexample(cases.inputs.at(n_passed), reason) if reason else None
    return ShardResult(n_passed, wrong, worst_error=errors)


def run_and_compare(bloq: Bloq, cases: Cases) -> tuple[ShardResult, Batch]:
    """The verdict on the gates, and their outputs."""
    outputs, signs, fault = _run_gates(bloq, cases.inputs)
    return compare(cases, outputs, signs).then(ShardResult(0, fault)), outputs
