"""What a bloq must give, where it wraps or uses another that has the specification."""

import attrs
from qualtran import Bloq

from lfbloqs.integer_arrays import Array
from lfbloqs.uses.addition import AddOutputs
from lfbloqs.uses.in_place import InPlace
from lfbloqs.uses.phase import PhaseOracle
from lfbloqs.uses.sparse_matrix import AsRowColumnOracle
from lfbloqs.verification.cases import Cases, specified_cases, takes_arrays
from lfbloqs.verification.inputs import Batch
from lfbloqs.verification.real_outputs import Approximation
from lfbloqs.verification.uses.expected import of_columns, of_phase, of_replacement, of_sum
from lfbloqs.wiring.bloq import Controlled
from lfbloqs.wiring.oracle import XorOutputs, outputs_of


def source_of(bloq: Bloq) -> Bloq:
    """The bloq whose methods specify this one: a use's oracle, or that inside our wrappers."""
    if isinstance(bloq, AddOutputs | PhaseOracle | InPlace):
        return bloq.f
    if type(bloq) is Controlled:
        inner: Bloq = bloq.subbloq
    elif type(bloq) is XorOutputs:
        inner = bloq.bloq
    else:
        return bloq
    source = source_of(inner)
    # Where the inner bloq takes one input at a time, the wrapper's own methods do as well.
    is_own = source is inner and not takes_arrays(inner) and type(inner) is not AsRowColumnOracle
    return bloq if is_own else source


def cases_of(bloq: Bloq, inputs: Batch) -> list[Cases]:
    """The inputs may hold further registers, of a wrapper around the bloq."""
    if not inputs.count:
        return []
    if isinstance(bloq, AsRowColumnOracle):
        return [of_columns(bloq, inputs)]
    if source_of(bloq) is bloq:
        return [specified_cases(bloq, inputs)]
    if isinstance(bloq, XorOutputs):
        return [_xored(bloq.bloq, cases) for cases in cases_of(bloq.bloq, inputs)]
    if isinstance(bloq, Controlled):
        return _controlled(bloq, inputs)
    cases = specified_cases(source_of(bloq), inputs)
    if not cases.inputs.count:
        return [cases]
    if isinstance(bloq, AddOutputs):
        return [of_sum(bloq, cases)]
    if isinstance(bloq, PhaseOracle):
        return [of_phase(bloq, cases)]
    assert isinstance(bloq, InPlace)
    return [of_replacement(bloq, cases)]


def _controlled(bloq: Controlled, inputs: Batch) -> list[Cases]:
    is_on = inputs.arrays[bloq.signature[0].name] == 1
    off = inputs.where(~is_on)
    idle = cases_of(bloq.subbloq, off) if bloq.runs_when_off else [Cases(off)]
    unchanged = [Cases(cases.inputs, skipped=cases.skipped, flaw=cases.flaw) for cases in idle]
    return unchanged + cases_of(bloq.subbloq, inputs.where(is_on))


def _xored(bloq: Bloq, cases: Cases) -> Cases:
    if not cases.inputs.count:
        return cases
    outputs: dict[str, Array | Approximation] = {}
    for register in outputs_of(bloq):
        before, value = cases.inputs.arrays[register.name], cases.outputs[register.name]
        if isinstance(value, Approximation):
            outputs[register.name] = attrs.evolve(value, xored=before)
        else:
            outputs[register.name] = before ^ value
    return attrs.evolve(cases, outputs=outputs, phases=1)
