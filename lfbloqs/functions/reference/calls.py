"""A bloq that a function calls, by the bloq's own specification."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
from qualtran import Bloq, Register

from lfbloqs.functions.registers import dtype_of, elements, flattened, grouped
from lfbloqs.functions.tape import Number, exact_number
from lfbloqs.simulation.registers import fraction_bits
from lfbloqs.wiring.specification import raw_value, require, typed_value

_EXACT_IN_FLOATS = 53  # bits


def results_of(bloq: Bloq, operands: Sequence[Number | None]) -> list[Number] | None:
    """Each number of its right registers, from those of its left. None outside its domain."""
    lefts, rights = list(bloq.signature.lefts()), list(bloq.signature.rights())
    raw = []
    for x, (register, source) in zip(operands, elements(lefts)):
        scaled = math.nan if x is None else x * 2 ** fraction_bits(register)
        if not source.low <= scaled <= source.high or scaled != int(scaled):
            return None
        raw.append(int(scaled))
    given = grouped(lefts, raw)
    inputs = {register.name: typed_value(register, given[register.name]) for register in lefts}
    try:
        results = bloq.on_classical_vals(**inputs)
        if results is NotImplemented:
            results = dict(zip((r.name for r in rights), bloq.call_classically(**inputs)))
    except (ValueError, ZeroDivisionError, AssertionError):  # Qualtran's bloqs assert
        return None
    found = flattened(rights, {r.name: raw_value(r, results[r.name]) for r in rights})
    numbers: list[Number] = []
    for x, (register, source) in zip(found, elements(rights)):
        in_range = (int(x) - source.low) % (1 << source.width) + source.low
        places = fraction_bits(register)
        numbers.append(Fraction(in_range, 1 << places) if places else in_range)
    return numbers


def _as_numpy_has_it(register: Register, value: object) -> object:
    fits = register.bitsize <= (_EXACT_IN_FLOATS if fraction_bits(register) else 63)
    return np.array(value, object).astype(dtype_of(register))[()] if fits else value


def call_on_numbers(bloq: Bloq, inputs: Mapping[str, object]) -> dict[str, object]:
    """Python's numbers give exact ones, and NumPy's give NumPy's wherever those are exact."""
    lefts, rights = list(bloq.signature.lefts()), list(bloq.signature.rights())
    shapes = {register.name: register.shape for register in lefts}
    if {name: np.array(value, object).shape for name, value in inputs.items()} != shapes:
        raise ValueError(f"{bloq} takes inputs of these names and shapes: {shapes}")
    operands = [np.asarray(x).item() for x in flattened(lefts, inputs)]
    numbers = results_of(bloq, list(map(exact_number, operands)))
    require(numbers is not None, f"the input is outside the domain of {bloq}")
    results = grouped(rights, numbers or [])
    if not any(isinstance(value, np.generic | np.ndarray) for value in inputs.values()):
        return results
    return {r.name: _as_numpy_has_it(r, results[r.name]) for r in rights}
