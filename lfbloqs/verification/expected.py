"""What a bloq's specification says of a batch, whether it takes arrays or one input at a time."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from qualtran import Bloq, Side

from lfbloqs.integer_arrays import Array, widened
from lfbloqs.simulation.registers import fraction_bits, is_signed, last_place, wrapped
from lfbloqs.uses.addition import AddOutputs
from lfbloqs.uses.base import Use
from lfbloqs.verification.inputs import Batch
from lfbloqs.verification.real_outputs import Approximation
from lfbloqs.wiring.bloq import Controlled
from lfbloqs.wiring.oracle import XorOutputs
from lfbloqs.wiring.specification import (
    OutsideDomain,
    RealOutput,
    Rounded,
    integer_type,
    prefers,
    raw_value,
    typed_value,
)


@attrs.frozen(eq=False)
class Cases:
    """The inputs that are inside the domain, and what the gates must make of them.

    A register that `outputs` lacks must stay as it was. `rounding` has the errors of the real
    outputs that are specified to the last bit, and `refusal` says why inputs were left out.
    """

    inputs: Batch
    outputs: Mapping[str, Array | Approximation] = attrs.field(factory=dict)
    signs: Any = 1
    rounding: Mapping[str, Array] = attrs.field(factory=dict)
    refusal: str | None = None


def source_of(bloq: Bloq) -> Bloq:
    """The bloq whose methods specify this one: that inside our wrappers, if it takes arrays."""
    inner: Any = bloq
    while type(inner) in (Controlled, XorOutputs):
        inner = inner.subbloq if type(inner) is Controlled else inner.bloq
    if isinstance(inner, Use):
        return source_of(inner.f)
    return inner if takes_arrays(inner) else bloq


def takes_arrays(bloq: Bloq) -> bool:
    return prefers(bloq, "on_classical_arrays", "on_classical_vals")


def has_signs(bloq: Bloq) -> bool:
    return type(bloq).basis_state_phase is not Bloq.basis_state_phase


def cases_of(bloq: Bloq, inputs: Batch) -> list[Cases]:
    """The inputs may hold further registers, of a wrapper around the bloq."""
    if not inputs.count:
        return []
    if source_of(bloq) is bloq:
        return [_on_arrays(bloq, inputs) if takes_arrays(bloq) else _one_by_one(bloq, inputs)]
    if isinstance(bloq, AddOutputs):
        return [_added(bloq, cases) for cases in cases_of(bloq.f, inputs)]
    if isinstance(bloq, XorOutputs):
        return [_xored(bloq.bloq, cases) for cases in cases_of(bloq.bloq, inputs)]
    assert isinstance(bloq, Controlled)
    is_on = inputs.arrays[bloq.signature[0].name] == 1
    off = inputs.where(~is_on)
    idle = cases_of(bloq.subbloq, off) if bloq.runs_when_off else [Cases(off)]
    unchanged = [Cases(cases.inputs, refusal=cases.refusal) for cases in idle]
    return unchanged + cases_of(bloq.subbloq, inputs.where(is_on))


def _xored(bloq: Bloq, cases: Cases) -> Cases:
    outputs: dict[str, Any] = {}
    for register in bloq.signature:
        if register.side is Side.RIGHT and cases.inputs.count:
            before, value = cases.inputs.arrays[register.name], cases.outputs[register.name]
            if isinstance(value, Approximation):
                outputs[register.name] = attrs.evolve(value, xored=before)
            else:
                outputs[register.name] = before ^ value
    return attrs.evolve(cases, outputs=outputs, signs=1)


def _added(bloq: AddOutputs, cases: Cases) -> Cases:
    outputs: dict[str, Array | Approximation] = {}
    for target, output in bloq.targets.items() if cases.inputs.count else ():
        before, value = cases.inputs.arrays[target.name], cases.outputs[output.name]
        shift = fraction_bits(target) - fraction_bits(output)
        if isinstance(value, Approximation):
            allowed = float(bloq.error_bound(target.name) / last_place(target))
            real = value.real._replace(tolerance=max(allowed, 0.25))
            outputs[target.name] = Approximation(real, target, value.inputs, added=before)
        else:
            width = target.bitsize + output.bitsize + abs(shift) + 2
            value = widened(value, width)
            gain = value << shift if shift >= 0 else (value + (1 << -shift - 1)) >> -shift
            outputs[target.name] = wrapped(before + gain, target.bitsize, signed=is_signed(target))
    return Cases(cases.inputs, outputs, refusal=cases.refusal)


def _on_arrays(bloq: Any, inputs: Batch) -> Cases:
    refusal = None
    while inputs.count:
        own: dict[str, Array] = {}
        for register in bloq.signature.lefts():
            own[register.name] = inputs.arrays[register.name].astype(integer_type(bloq), copy=False)
            own[register.name].flags.writeable = False  # the gates are to run on the same arrays
        try:
            results = bloq.on_classical_arrays(**own)
        except OutsideDomain as error:
            refusal = refusal or f"ValueError: {error}"
            inputs = inputs.where(np.broadcast_to(error.inside, inputs.count))
            continue
        outputs, rounding = _read_arrays(bloq, Batch(inputs.count, own), results)
        signs = [_sign(bloq, inputs, row) for row in range(inputs.count)] if has_signs(bloq) else 1
        return Cases(inputs, outputs, signs, rounding, refusal)
    return Cases(inputs, refusal=refusal)


def _read_arrays(bloq: Bloq, inputs: Batch, results: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    rights = {register.name: register for register in bloq.signature.rights()}
    made = [name for name in rights if name not in inputs.arrays]
    if not isinstance(results, Mapping) or not set(made) <= results.keys() <= rights.keys():
        raise ValueError(
            f"on_classical_arrays of {bloq} must return a dict that has {made}, "
            f"and no keys but {list(rights)}"
        )
    outputs: dict[str, Any] = {}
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
        exact_type = {"b": np.int64, "u": object if array.itemsize == 8 else np.int64}
        array = array.astype(exact_type.get(array.dtype.kind, array.dtype), copy=False)
        outputs[name] = np.broadcast_to(array, shape)
    return outputs, rounding


def _arguments(bloq: Bloq, inputs: Batch, row: int) -> dict[str, Any]:
    raw = inputs.at(row)
    return {reg.name: typed_value(reg, raw[reg.name]) for reg in bloq.signature.lefts()}


def _sign(bloq: Bloq, inputs: Batch, row: int) -> complex:
    sign = bloq.basis_state_phase(**_arguments(bloq, inputs, row))
    return 1 if sign is None else sign


def _one_by_one(bloq: Bloq, inputs: Batch) -> Cases:
    rights = list(bloq.signature.rights())
    outputs = {reg.name: np.empty((inputs.count, *reg.shape), object) for reg in rights}
    signs, inside = np.ones(inputs.count, complex), np.ones(inputs.count, bool)
    refusal = None
    for row in range(inputs.count):
        try:
            signs[row] = _sign(bloq, inputs, row) if has_signs(bloq) else 1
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
    return Cases(inputs.where(inside), kept, signs[inside], refusal=refusal)
