"""Between a bloq's registers and the numbers that a function sees."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from qualtran import QBit, QFxp, Register

from lfbloqs.functions.graph import Source, ValueKind
from lfbloqs.functions.tape import BOOL, FLOAT, INT
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.simulation.registers import dtype_values, fraction_bits, is_signed

NOT_RESERVED = "other than self, bloq and bb, which Qualtran uses"


def is_register_name(name: object) -> bool:
    return isinstance(name, str) and name.isidentifier() and name not in ("self", "bloq", "bb")


def kind_of(register: Register) -> ValueKind:
    if isinstance(register.dtype, QFxp):
        return ValueKind.REAL
    return ValueKind.TRUTH if isinstance(register.dtype, QBit) else ValueKind.INTEGER


def dtype_of(register: Register) -> np.dtype:
    """That of the numbers which a function sees."""
    return {ValueKind.TRUTH: BOOL, ValueKind.INTEGER: INT, ValueKind.REAL: FLOAT}[kind_of(register)]


def places_of_each(registers: Iterable[Register]) -> list[int]:
    return [fraction_bits(register) for register in registers for _ in register.all_idxs()]


def columns_of(registers: Iterable[Register], batch: Arrays) -> list[Array]:
    """The values of each single number, in a batch of inputs."""
    return [batch[r.name][(slice(None), *index)] for r in registers for index in r.all_idxs()]


def elements(
    registers: Iterable[Register], ranges: Mapping[str, range] | None = None
) -> Iterator[tuple[Register, Source]]:
    """Each single number of the registers, with its place among all their bits."""
    number = start = 0
    for register in registers:
        values, width = (ranges or {}).get(register.name, dtype_values(register)), register.bitsize
        for index in register.all_idxs():
            label = register.name + (str(list(index)) if index else "")
            yield (
                register,
                Source(label, number, start, width, is_signed(register), values[0], values[-1]),
            )
            number, start = number + 1, start + width


def flattened(registers: Iterable[Register], values: Mapping[str, Any]) -> list[Any]:
    """The value of each element."""
    return [x for register in registers for x in np.array(values[register.name], object).flat]


def grouped(registers: Iterable[Register], values: Sequence[Any]) -> dict[str, Any]:
    """By register, its one value or its array of them."""
    supply, found = iter(values), {}
    for register in registers:
        items = [next(supply) for _ in register.all_idxs()]
        found[register.name] = (
            np.array(items, object).reshape(register.shape) if register.shape else items[0]
        )
    return found
