"""What the uses that keep basis states must give, worked out from their oracle's specification."""

import math
from collections.abc import Iterable
from fractions import Fraction

import attrs
import numpy as np
from qualtran import QFxp, Register

from lfbloqs.integer_arrays import Array, widened
from lfbloqs.simulation.registers import dtype_values, fraction_bits, held_by, last_place, wrapped
from lfbloqs.simulation.simulate import PHASE_ROUNDING
from lfbloqs.uses.addition import AddOutputs
from lfbloqs.uses.in_place import InPlace
from lfbloqs.uses.phase import PhaseOracle, in_turns
from lfbloqs.uses.sparse_matrix import AsRowColumnOracle
from lfbloqs.verification.cases import Cases, specified_cases
from lfbloqs.verification.inputs import Batch, first_true
from lfbloqs.verification.real_outputs import PHASE, Approximation, exact_integers, tolerance_for
from lfbloqs.verification.report import Counterexample
from lfbloqs.wiring.specification import RealOutput

_FLOAT_ROUNDING = 2.0**-52


def of_sum(bloq: AddOutputs, cases: Cases) -> Cases:
    """`cases` are those of the oracle, here and below."""
    outputs: dict[str, Array | Approximation] = {}
    for target, output in bloq.targets.items():
        before, value = cases.inputs.arrays[target.name], cases.outputs[output.name]
        if isinstance(value, Approximation):
            allowed = float(bloq.error_bound(target.name) / last_place(target))
            real = value.real._replace(tolerance=tolerance_for(allowed))
            outputs[target.name] = Approximation(real, target, value.inputs, added=before)
            continue
        value = widened(value, output.bitsize + fraction_bits(target) + target.bitsize + 3)
        span = 1 << fraction_bits(output)
        scaled = value << fraction_bits(target)
        gain = (2 * scaled + span) // (2 * span)  # to the nearest
        outputs[target.name] = held_by(target, before + gain)
    return attrs.evolve(cases, outputs=outputs, phases=1, rounding={})


def _bits_of_scale(bloq: PhaseOracle) -> int:
    """So many that the rounding of pi is lost in that of a float."""
    return bloq.value.bitsize + (bloq.gradient or 0) + 64


def _turns(bloq: PhaseOracle, value: Array | Approximation) -> tuple[RealOutput, Batch]:
    """`scale * f / (2 pi)`, modulo one, and the inputs that its exact form takes."""
    n_bits = _bits_of_scale(bloq)
    per_place = in_turns(bloq.scale, n_bits) * last_place(bloq.value)
    if isinstance(value, Approximation):
        places, doubt = value.in_places()
        turns = places * places.dtype.type(float(per_place))
        doubt = doubt * max(abs(float(per_place)), math.ulp(0)) + abs(turns) * _FLOAT_ROUNDING

        def exact(row: int) -> Fraction:
            return value.exact((row,)) * per_place

    else:  # in integers, since a float would lose the fraction of a large number of turns
        fixed = value.astype(object) * round(per_place * 2**n_bits) % 2**n_bits
        turns, doubt = (fixed / 2**n_bits).astype(float), np.array(_FLOAT_ROUNDING)

        def exact(row: int) -> Fraction:
            return int(value[row]) * per_place

    return RealOutput(turns, doubt, exact), Batch(len(turns), {"row": np.arange(len(turns))})


def of_phase(bloq: PhaseOracle, cases: Cases) -> Cases:
    scale = in_turns(bloq.scale, _bits_of_scale(bloq)) * math.tau  # the circuit shares `in_turns`
    if abs(scale - bloq.scale) > 8 * math.ulp(bloq.scale):
        return Cases(Batch(0, {}), flaw=Counterexample({}, f"scale is taken for {scale:.15g}"))
    real, rows = _turns(bloq, cases.outputs[bloq.value.name])
    allowed_turns = bloq.error_bound() / math.tau
    if not bloq.gradient:
        allowed = (allowed_turns + PHASE_ROUNDING) * 2**PHASE.bitsize
        nothing = np.zeros(rows.count, np.int64)
        phases = Approximation(real._replace(tolerance=allowed), PHASE, rows, added=nothing)
        return attrs.evolve(cases, outputs={}, phases=phases, rounding={})
    gradient = Register("phase_grad", QFxp(bloq.gradient, bloq.gradient))
    real = real._replace(tolerance=tolerance_for(allowed_turns * 2.0**bloq.gradient))
    gain = Approximation(real, gradient, rows, added=cases.inputs.arrays[gradient.name])
    return attrs.evolve(cases, outputs={gradient.name: gain}, phases=1, rounding={})


def _in_format(value: Array | Approximation, made: Register, kept: Register) -> tuple[Array, Array]:
    """An exact output as raw integers of another register, and for each input whether it fits."""
    raw = widened(exact_integers(value), made.bitsize + fraction_bits(kept) + 1)
    scaled, span = raw << fraction_bits(kept), 1 << fraction_bits(made)
    converted, allowed = scaled // span, dtype_values(kept)
    fits = (scaled % span == 0) & (converted >= allowed[0]) & (converted <= allowed[-1])
    return converted, fits.reshape(len(fits), -1).all(axis=1)


def _up_to(cases: Cases, row: int, reason: str) -> Cases:
    """The cases before a row, which is their flaw."""
    is_before = np.arange(cases.inputs.count) < row
    outputs = {name: exact_integers(value)[:row] for name, value in cases.outputs.items()}
    flaw = Counterexample(cases.inputs.at(row), reason)
    return attrs.evolve(cases, inputs=cases.inputs.where(is_before), outputs=outputs, flaw=flaw)


def _shown(arrays: Iterable[Array], row: int) -> str:
    return ", ".join(str(values[row : row + 1].tolist()[0]) for values in arrays)


def of_replacement(bloq: InPlace, cases: Cases) -> Cases:
    """They end at the first input on which the two functions do not make a permutation."""
    images, fits = {}, np.ones(cases.inputs.count, bool)
    for register, image, _, _ in bloq.replacements:
        images[register.name], fit = _in_format(cases.outputs[image.name], image, register)
        fits &= fit
    permuted = attrs.evolve(cases, outputs=images, phases=1, rounding={})
    if (row := first_true(~fits)) is not None:
        numbers = (_numbers_in(r.image, cases.outputs[r.image.name]) for r in bloq.replacements)
        reason = f"it gives {_shown(numbers, row)}, which the register cannot hold"
        permuted = _up_to(permuted, row, f"f is no permutation: {reason}")
    return _up_to_first_not_undone(bloq, permuted) if permuted.inputs.count else permuted


def _numbers_in(register: Register, value: Array | Approximation) -> Array:
    raw = exact_integers(value)
    return raw * float(last_place(register)) if fraction_bits(register) else raw


def _up_to_first_not_undone(bloq: InPlace, cases: Cases) -> Cases:
    images = {r.argument.name: cases.outputs[r.register.name] for r in bloq.replacements}
    arguments = {name: exact_integers(image) for name, image in images.items()}
    numbered = Batch(cases.inputs.count, arguments).numbered()
    back = specified_cases(bloq.inverse, numbered)

    def ending_at(row: int, outcome: str) -> Cases:
        story = f"f gives {_shown(arguments.values(), row)}, and inverse {outcome}"
        verdict = "they do not undo each other, so f is no permutation or inverse is wrong"
        return _up_to(cases, row, f"{story}: {verdict}")

    if (row := numbered.first_missing_from(back.inputs)) is not None:
        cases = ending_at(row, f"is not defined there ({back.refusal})")
    count = cases.inputs.count  # so many of the first rows are also those of `back`
    if not count:
        return cases
    returned, is_undone = [], np.ones(count, bool)
    for register, _, _, preimage in bloq.replacements:
        raw, fits = _in_format(back.outputs[preimage.name], preimage, register)
        is_same = raw[:count] == cases.inputs.arrays[register.name]
        is_undone &= fits[:count] & is_same.reshape(count, -1).all(axis=1)
        returned.append(raw)
    row = first_true(~is_undone)
    return cases if row is None else ending_at(row, f"takes that to {_shown(returned, row)}")


def of_columns(bloq: AsRowColumnOracle, inputs: Batch) -> Cases:
    """They end at the first row that has a column twice, or one that is no row."""
    n_indices, row = bloq.num_nonzero, bloq.neighbor.signature.get_left("row")
    arrays = {
        "row": np.repeat(held_by(row, inputs.arrays["i"]), n_indices),
        "index": np.tile(bloq.indices, inputs.count),
    }
    pairs = Batch(inputs.count * n_indices, arrays).numbered()
    of_pairs = specified_cases(bloq.neighbor, pairs)
    if (number := pairs.first_missing_from(of_pairs.inputs)) is not None:
        reason = f"neighbor is not defined at every index ({of_pairs.refusal})"
        return Cases(Batch(0, {}), flaw=Counterexample(inputs.at(number // n_indices), reason))
    columns = exact_integers(of_pairs.outputs["column"]).reshape(inputs.count, n_indices)
    chosen = columns[range(inputs.count), inputs.arrays["l"].astype(int)]
    cases = Cases(inputs, {"l": wrapped(chosen, bloq.system_bitsize, signed=False)})
    for place, listed in enumerate(columns.tolist()):
        are_rows = all(column in dtype_values(row) for column in listed)
        if len(set(listed)) < n_indices or not are_rows:
            reason = f"the columns {listed} must be distinct, and fit {row.dtype}"
            return _up_to(cases, place, reason)
    return cases
