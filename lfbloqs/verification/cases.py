"""What a bloq's specification says of a batch, whether it takes arrays or one input at a time."""

from collections.abc import Mapping

import attrs
import numpy as np
from qualtran import Bloq
from qualtran.simulation.classical_sim import ClassicalValT

from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.verification.inputs import Batch
from lfbloqs.verification.real_outputs import Approximation
from lfbloqs.verification.report import Counterexample, ShardResult
from lfbloqs.wiring.specification import (
    Judged,
    OutsideDomain,
    RealOutput,
    Rounded,
    WithinMargin,
    integer_type,
    prefers,
    raw_value,
    typed_value,
)

Outputs = Mapping[str, Array | Approximation]


@attrs.frozen(eq=False)
class Cases:
    """The inputs that are inside the domain, and what the gates must make of them.

    Attributes:
        outputs: A register that is not here must stay as it was.
        phases: The factor of each amplitude, or of all. As an `Approximation` it is in turns.
        rounding: The errors of the real outputs that are specified to the last bit.
        skipped: How many inputs were left out, and why.
        flaw: The input after these, if the specification contradicts itself there.
    """

    inputs: Batch
    outputs: Outputs = attrs.field(factory=dict)
    phases: complex | Array | Approximation = 1
    rounding: Mapping[str, Array] = attrs.field(factory=dict)
    skipped: ShardResult = ShardResult(0)
    flaw: Counterexample | None = None

    @property
    def refusal(self) -> str | None:
        return self.skipped.refusal

    @property
    def approximations(self) -> list[Approximation]:
        return [x for x in (*self.outputs.values(), self.phases) if isinstance(x, Approximation)]


def takes_arrays(bloq: Bloq) -> bool:
    return prefers(bloq, "on_classical_arrays", "on_classical_vals")


def has_phases(bloq: Bloq) -> bool:
    return type(bloq).basis_state_phase is not Bloq.basis_state_phase


def name_of_specification(bloq: Bloq) -> str:
    if not takes_arrays(bloq):
        return "on_classical_vals"
    return getattr(bloq, "specified_by", "on_classical_arrays")


def specified_cases(bloq: Bloq, inputs: Batch) -> Cases:
    """The inputs may hold further registers, of a wrapper around the bloq."""
    return _on_arrays(bloq, inputs) if takes_arrays(bloq) else _one_by_one(bloq, inputs)


def _on_arrays(bloq: Bloq, inputs: Batch) -> Cases:
    skipped = ShardResult(0)
    while inputs.count:
        own: Arrays = {}
        for register in bloq.signature.lefts():
            own[register.name] = inputs.arrays[register.name].astype(integer_type(bloq), copy=False)
            own[register.name].flags.writeable = False  # the gates are to run on the same arrays
        try:
            results = bloq.on_classical_arrays(**own)
        except OutsideDomain as error:
            inside = inputs.where(np.broadcast_to(error.inside, inputs.count))
            outside = ShardResult(0, None, inputs.count - inside.count)
            if isinstance(error, WithinMargin):
                outside = attrs.evolve(outside, n_within_margin=outside.n_skipped)
            skipped = skipped.then(attrs.evolve(outside, refusal=f"ValueError: {error}"))
            inputs = inside
            continue
        outputs, rounding = _read_arrays(bloq, Batch(inputs.count, own), results)
        if isinstance(results, Judged):
            skipped = attrs.evolve(skipped, n_plain=results.n_plain)
        if not has_phases(bloq):
            return Cases(inputs, outputs, 1, rounding, skipped)
        phases = np.array([_phase(bloq, inputs, row) for row in range(inputs.count)])
        return Cases(inputs, outputs, phases, rounding, skipped)
    return Cases(inputs, skipped=skipped)


def _read_arrays(bloq: Bloq, inputs: Batch, results: object) -> tuple[Outputs, Arrays]:
    rights = {register.name: register for register in bloq.signature.rights()}
    made = [name for name in rights if name not in inputs.arrays]
    if not isinstance(results, Mapping) or not set(made) <= results.keys() <= rights.keys():
        raise ValueError(
            f"on_classical_arrays of {bloq} must return a dict that has {made}, "
            f"and no keys but {list(rights)}"
        )
    outputs: dict[str, Array | Approximation] = {}
    rounding = {}
    for name, value in results.items():
        if isinstance(value, RealOutput):
            outputs[name] = Approximation(value, rights[name], inputs)
            continue
        if isinstance(value, Rounded):
            value, rounding[name] = value
        array, shape = np.asarray(value), (inputs.count, *rights[name].shape)
        if array.dtype.kind not in "biuO" or array.shape not in ((), shape[1:], shape):
            raise ValueError(
                f"on_classical_arrays of {bloq} must give {name} as integers of shape {shape}, or "
                f"as a RealOutput; got {array.dtype} of shape {array.shape}"
            )
        if array.dtype.kind in "bu":  # to a signed type that holds them
            array = array.astype(object if array.dtype == np.uint64 else np.int64)
        outputs[name] = np.broadcast_to(array, shape)
    return outputs, rounding


def _arguments(bloq: Bloq, inputs: Batch, row: int) -> dict[str, ClassicalValT]:
    raw = inputs.at(row)
    return {reg.name: typed_value(reg, raw[reg.name]) for reg in bloq.signature.lefts()}


def _phase(bloq: Bloq, inputs: Batch, row: int) -> complex:
    phase = bloq.basis_state_phase(**_arguments(bloq, inputs, row))
    return 1 if phase is None else phase


def _one_by_one(bloq: Bloq, inputs: Batch) -> Cases:
    rights = list(bloq.signature.rights())
    outputs = {reg.name: np.empty((inputs.count, *reg.shape), object) for reg in rights}
    phases, inside = np.ones(inputs.count, complex), np.ones(inputs.count, bool)
    refusal = None
    for row in range(inputs.count):
        try:
            phases[row] = _phase(bloq, inputs, row) if has_phases(bloq) else 1
            results = bloq.on_classical_vals(**_arguments(bloq, inputs, row))
        except (ValueError, ZeroDivisionError, AssertionError) as error:  # Qualtran's bloqs assert
            inside[row] = False
            refusal = refusal or f"{type(error).__name__}: {error}".removesuffix(": ")
            continue
        if not isinstance(results, Mapping):
            raise NotImplementedError(
                f"{bloq} has no on_classical_vals that returns a dict, to verify against"
            )
        for register in rights:
            outputs[register.name][row] = raw_value(register, results.get(register.name))
    kept = {name: values[inside] for name, values in outputs.items()}
    skipped = ShardResult(0, n_skipped=int((~inside).sum()), refusal=refusal)
    return Cases(inputs.where(inside), kept, phases[inside], skipped=skipped)
