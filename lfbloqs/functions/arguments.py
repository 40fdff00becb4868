"""The arguments of `oracle`, checked, and those that its function is called with."""

import inspect
import math
import numbers
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from qualtran import BQUInt, QAny, QBit, QDType, QFxp, QInt, QUInt, Register

from lfbloqs.checks import instance, integer, one_of, optional, real
from lfbloqs.functions.graph import MAX_BITS
from lfbloqs.functions.registers import NOT_RESERVED, is_register_name
from lfbloqs.functions.snapshot.copier import Function
from lfbloqs.functions.tape import exact_number
from lfbloqs.simulation.registers import dtype_values, fraction_bits

MAX_PRECISION = 1024
_MAX_ELEMENTS = 10_000


class Options(NamedTuple):
    """All that `oracle` is told besides the function. `ranges` are the bounds, as raw values."""

    inputs: tuple[Register, ...]
    ranges: tuple[tuple[str, range], ...]
    precision: int
    minimize: str
    outputs: tuple[tuple[str, QDType], ...] = ()
    margin: Fraction | None = None
    max_qubits: int | None = None


def _register(name: object, given: object) -> Register:
    if not is_register_name(name):
        raise ValueError(
            f"inputs must have names that are identifiers, {NOT_RESERVED}: got {name!r}"
        )
    if isinstance(given, Register):
        given = given.dtype, given.shape
    dtype, shape = given if isinstance(given, tuple) and len(given) == 2 else (given, ())
    if not isinstance(dtype, QBit | QUInt | QInt | QFxp | QAny | BQUInt):
        raise ValueError(
            f"inputs[{name!r}] must be a QBit, QUInt, QInt, QFxp or QAny, or (dtype, shape), "
            f"got {given!r}"
        )
    integer(f"the width of inputs[{name!r}]", dtype.num_qubits, 1, MAX_BITS)
    lengths = shape if isinstance(shape, tuple | list) else (shape,)
    shape = tuple(integer(f"the shape of inputs[{name!r}]", length) for length in lengths)
    integer(f"the size of inputs[{name!r}]", math.prod(shape), 1, _MAX_ELEMENTS)
    return Register(name, dtype, shape)


def _checked_inputs(inputs: object) -> tuple[Register, ...]:
    named = instance("inputs", inputs, Mapping)
    if not named:
        raise ValueError("inputs must name at least one input")
    return tuple(_register(name, given) for name, given in named.items())


def _raw_bounds(register: Register, pair: object) -> range:
    ends = pair if isinstance(pair, tuple | list) else ()
    if len(ends) != 2 or not all(isinstance(end, numbers.Real) and end == end for end in ends):
        raise ValueError(f"bounds[{register.name!r}] must be two real numbers, got {pair!r}")
    held, scale = dtype_values(register), 1 << fraction_bits(register)
    low, high = (exact_number(end) * scale for end in ends)
    # An infinite bound is first brought to just outside the register's values.
    first = math.ceil(min(max(low, held.start), held.stop))
    last = math.floor(max(min(high, held.stop - 1), held.start - 1))
    if first > last:
        raise ValueError(f"bounds[{register.name!r}] = {pair!r} holds no value of {register.dtype}")
    return range(first, last + 1)


def _checked_bounds(bounds: object, registers: tuple[Register, ...]) -> dict[str, range]:
    """The raw values of each bounded input."""
    given = {} if bounds is None else instance("bounds", bounds, Mapping)
    names = [register.name for register in registers]
    for name in given.keys() - names:
        raise ValueError(f"bounds names {name!r}, which is not one of the inputs {names}")
    return {r.name: _raw_bounds(r, given[r.name]) for r in registers if r.name in given}


def _checked_outputs(outputs: object) -> tuple[tuple[str, QDType], ...]:
    given = {"value": outputs} if isinstance(outputs, QDType) else outputs
    dtypes = {} if given is None else instance("outputs", given, Mapping)
    for name, dtype in dtypes.items():
        if not isinstance(dtype, QBit | QUInt | QInt | QFxp | QAny | BQUInt):
            raise ValueError(
                f"outputs[{name!r}] must be a QBit, QUInt, QInt, QFxp or QAny, got {dtype!r}"
            )
        integer(f"the width of outputs[{name!r}]", dtype.num_qubits, 1, MAX_BITS)
    return tuple(dtypes.items())


def checked_options(
    inputs: object,
    bounds: object = None,
    precision: object = 16,
    minimize: object = "toffolis",
    outputs: object = None,
    margin: object = None,
    max_qubits: object = None,
) -> Options:
    registers = _checked_inputs(inputs)
    if margin is not None:
        real("margin", margin, 0, strict=True)
    return Options(
        registers,
        tuple(_checked_bounds(bounds, registers).items()),
        integer("precision", precision, 0, MAX_PRECISION),
        one_of("minimize", minimize, ("toffolis", "qubits")),
        _checked_outputs(outputs),
        None if margin is None else Fraction(exact_number(margin)),
        optional(integer)("max_qubits", max_qubits),
    )


def _signature(function: Function) -> inspect.Signature | None:
    try:
        return None if isinstance(function, np.ufunc) else inspect.signature(function)
    except ValueError:  # a built-in function may have none
        return None


def check_parameters(function: Function, names: Sequence[str]) -> None:
    if isinstance(function, np.ufunc) and function.nin != len(names):
        raise ValueError(f"{function.__name__} takes {function.nin} inputs, not {list(names)}")
    if signature := _signature(function):
        try:
            signature.bind(**dict.fromkeys(names))
        except TypeError:
            raise ValueError(
                f"inputs has the names {list(names)}, but the function takes {signature}: "
                "each input is passed by its name"
            ) from None


def call_by_name(function: Function, inputs: Mapping[str, object]) -> object:
    """A ufunc has no names, and takes the inputs in their order."""
    is_ufunc = isinstance(function, np.ufunc) or hasattr(function, "nin")
    return function(*inputs.values()) if is_ufunc else function(**inputs)


def names_by_position(function: Function, names: Sequence[str]) -> list[str]:
    """The inputs that arguments fill in turn: in the function's own order, as far as it has one."""
    signature = _signature(function)
    ordered: list[str] = []
    for parameter in signature.parameters.values() if signature else ():
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD and parameter.name not in names:
            return ordered  # an argument in this place would mean something else to the function
        if parameter.name in names:
            ordered.append(parameter.name)
    return ordered + [name for name in names if name not in ordered]
