"""What the uses that keep basis states must give, worked out from their oracle's specification."""

import math
from fractions import Fraction

import attrs
import numpy as np
from qualtran import QFxp, Register

from lfbloqs.integer_arrays import Array, widened
from lfbloqs.simulation.registers import (
    dtype_values,
    fraction_bits,
    is_signed,
    last_place,
    wrapped,
)
from lfbloqs.simulation.simulate import PHASE_ROUNDING
from lfbloqs.uses.addition import AddOutputs
from lfbloqs.uses.in_place import InPlace
from lfbloqs.uses.phase import PhaseOracle, in_turns
from lfbloqs.uses.sparse_matrix import AsRowColumnOracle
from lfbloqs.verification.cases import Cases, specified_cases
from lfbloqs.verification.inputs import Batch
from lfbloqs.verification.real_outputs import PHASE, Approximation, exact_integers, tolerance_for
from lfbloqs.verification.report import Counterexample
from lfbloqs.wiring.specification import RealOutput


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
        gain = ((value << fraction_bits(target) + 1) + span) // (2 * span)  # to the nearest
        outputs[target.name] = wrapped(before + gain, target.bitsize, signed=is_signed(target))
    return attrs.evolve(cases, outputs=outputs, phases=1, rounding={})


def _turns(bloq: PhaseOracle, value: Array | Approximation) -> tuple[RealOutput, Batch]:
    """`scale * f / (2 pi)`, modulo one, and the inputs that its exact form takes."""
    n_bits = bloq.value.bitsize + (bloq.gradient or 0) + 64
    per_place = in_turns(bloq.scale, n_bits) * last_place(bloq.value)
    if isinstance(value, Approximation):
        places, doubt = value.in_places()
        turns = places * places.dtype.type(float(per_place))
        doubt = doubt * max(abs(float(per_place)), math.ulp(0)) + abs(turns) * 2.0**-52

        def exact(row: int) -> Fraction:
            return value.exact((row,)) * per_place

    else:  # in integers, since a float would lose the fraction of a large number of turns
        fixed = value.astype(object) * round(per_place * 2**n_bits) % 2**n_bits
        turns, doubt = (fixed >> n_bits - 60).astype(float) / 2**60, np.array(2.0**-52)

        def exact(row: int) -> Fraction:
            return int(value[row]) * per_place

    return RealOutput(turns, doubt, exact), Batch(len(turns), {"row": np.arange(len(turns))})


def of_phase(bloq: PhaseOracle, cases: Cases) -> Cases:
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


def of_replacement(bloq: InPlace, cases: Cases) -> Cases:
    """They end at the first input on which the two functions do not make a permutation."""
    images, fits = {}, np.ones(cases.inputs.count, bool)
    for register, image, _, _ in bloq.replacements:
        images[register.name], fit = _in_format(cases.outputs[image.name], image, register)
        fits &= fit
    cases = attrs.evolve(cases, outputs=images, phases=1, rounding={})

    def image_of(row: int) -> str:
        return ", ".join(str(values[row : row + 1].tolist()[0]) for values in images.values())

    for row in np.flatnonzero(~fits)[:1].tolist():
        reason = f"f is no permutation: it gives {image_of(row)}, which the register cannot hold"
        cases = _up_to(cases, row, reason)

    count = cases.inputs.count
    arguments = {r.argument.name: images[r.register.name][:count] for r in bloq.replacements}
    back = specified_cases(bloq.inverse, Batch(count, arguments).numbered())
    rows, is_undone = back.inputs.numbers, np.zeros(count, bool)
    is_undone[rows] = True
    returned = {}
    for register, _, _, preimage in bloq.replacements if len(rows) else ():
        returned[register.name], fit = _in_format(back.outputs[preimage.name], preimage, register)
        is_same = returned[register.name] == cases.inputs.arrays[register.name][rows]
        is_undone[rows] &= fit & is_same.reshape(len(rows), -1).all(axis=1)
    for row in np.flatnonzero(~is_undone)[:1].tolist():
        outcome = f"is not defined there ({back.refusal})"
        for place in np.flatnonzero(rows == row).tolist():
            found = Batch(len(rows), returned).at(place).values()
            outcome = f"takes that to {', '.join(map(str, found))}"
        reason = f"f gives {image_of(row)}, and inverse {outcome}: they do not undo each other"
        cases = _up_to(cases, row, f"{reason}, so f is no permutation or inverse is wrong")
    return cases


def of_columns(bloq: AsRowColumnOracle, inputs: Batch) -> Cases:
    """They end at the first row that has a column twice, or one that is no row."""
    n_indices, width = bloq.num_nonzero, bloq.system_bitsize
    row = bloq.neighbor.signature.get_left("row")
    rows = wrapped(widened(inputs.arrays["i"], width + 2), width, signed=is_signed(row))
    pairs = {"row": np.repeat(rows, n_indices), "index": np.tile(bloq.indices, inputs.count)}
    of_pairs = specified_cases(bloq.neighbor, Batch(inputs.count * n_indices, pairs).numbered())
    for number in np.setdiff1d(range(len(pairs["row"])), of_pairs.inputs.numbers)[:1].tolist():
        reason = f"neighbor is not defined at every index ({of_pairs.refusal})"
        return Cases(Batch(0, {}), flaw=Counterexample(inputs.at(number // n_indices), reason))
    columns = exact_integers(of_pairs.outputs["column"]).reshape(inputs.count, n_indices)
    chosen = columns[range(inputs.count), inputs.arrays["l"].astype(int)]
    cases = Cases(inputs, {"l": wrapped(widened(chosen, width + 2), width, signed=False)})
    for place, listed in enumerate(columns.tolist()):
        if len(set(listed)) < n_indices or not all(map(dtype_values(row).__contains__, listed)):
            return _up_to(
                cases, place, f"the columns {listed} must be distinct, and fit {row.dtype}"
            )
    return cases
