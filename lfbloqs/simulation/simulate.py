"""Run a reversible bloq's gates on a batch of basis states."""

import math
import numbers
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq, QAny, QFxp, QIntOnesComp, Register

from lfbloqs.checks import instance
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.simulation.classical import classical_program
from lfbloqs.simulation.gates import Op, Program
from lfbloqs.simulation.kernel import Planes, Run, run
from lfbloqs.simulation.phases import Angles, phase_factors, run_with_phases
from lfbloqs.simulation.planes import pack, pick, set_positions, unpack
from lfbloqs.simulation.program import path_to_gate
from lfbloqs.simulation.registers import is_signed, split_planes, value_range

_N_LENDERS = 4  # the states of borrowed qubits that are tried, besides all zeros
PHASE_ROUNDING = 1e-9
"""Phases closer than this are the same. Summing the angles in floats loses far less."""

Values = dict[str, Any]
"""One input or output, by register: a Python integer, or nested lists of them."""


class SimulationError(ValueError):
    """A circuit freed a dirty ancilla, or uncomputed an `And` whose target was wrong.

    Attributes:
        fault: What went wrong, and the path of sub-bloqs to the gate.
        inputs: The first input on which it did.
    """

    def __init__(self, fault: str, inputs: Values) -> None:
        super().__init__(fault, inputs)
        self.fault = fault
        self.inputs = inputs

    def __str__(self) -> str:
        return f"{self.fault}, on input {', '.join(f'{k}={v}' for k, v in self.inputs.items())}"


class Results(dict[str, Array]):
    """Each output register's values by input, and what each amplitude was multiplied by.

    Whichever of `signs` and `phases` the simulation did not set is worked out from the other.
    """

    @cached_property
    def signs(self) -> NDArray[np.int64]:
        """The +1 or -1 that each input picked up. It raises if one has another phase."""
        signs = np.where(self.phases.real < 0, -1, 1)
        if (abs(self.phases - signs) > PHASE_ROUNDING).any():
            raise ValueError("the gates give phases other than +1 and -1: read phases, not signs")
        return signs

    @cached_property
    def phases(self) -> NDArray[np.complex128]:
        """The complex factor that each input picked up, its sign included."""
        return self.signs.astype(complex)


def _encoding_of(bloq: Bloq) -> Any:
    """The `encoding` of a bloq, or of the bloq that it wraps, or None."""
    for wrapped in ("subbloq", "bloq", "block_encoding"):
        if not hasattr(bloq, "encoding") and hasattr(bloq, wrapped):
            return _encoding_of(getattr(bloq, wrapped))
    return getattr(bloq, "encoding", None)


def _encoded(bloq: Bloq, register: Register, given: object) -> object:
    """The values for a register, with each state replaced by its code."""
    holds_objects = getattr(given, "dtype", np.dtype(object)).kind == "O"
    if isinstance(given, range) or not holds_objects:
        return given
    values = np.array(given, object)
    states = {
        kind
        for kind in set(map(type, values.flat))
        if not issubclass(kind, numbers.Number | np.generic | str)
    }
    encoding = _encoding_of(bloq) if states else None
    if encoding is None or not hasattr(encoding, "encode"):
        return values
    if register.dtype != QAny(encoding.n_qubits):
        return values
    codes = [encoding.encode(value) if type(value) in states else value for value in values.flat]
    return np.array(codes, object).reshape(values.shape)


def _as_batch(register: Register, given: object) -> Array:
    """Check one register's values, and give them a leading batch axis."""
    # Left to itself, NumPy turns a list that mixes huge and negative integers into floats.
    values: Array = given if isinstance(given, np.ndarray) else np.array(given, object)
    if values.shape == register.shape:
        values = values[None]
    if values.size == 0:
        return np.zeros((0, *register.shape), np.int64)
    if values.shape[1:] != register.shape:
        raise ValueError(
            f"{register.name} takes a value of shape {register.shape} or a batch of them, "
            f"got shape {values.shape}"
        )
    kinds = set(map(type, values.flat)) if values.dtype == object else {values.dtype.type}
    for kind in kinds:
        if not issubclass(kind, numbers.Integral | np.bool_):
            is_fixed_point = isinstance(register.dtype, QFxp)
            hint = ". lfbloqs.to_fixed_point gives a number's raw integer" if is_fixed_point else ""
            raise ValueError(f"{register.name} takes integers, got {kind.__name__}{hint}")
    if values.dtype == object and kinds != {int}:
        values = np.asarray(np.frompyfunc(int, 1, 1)(values))
    allowed = value_range(register)
    for extreme in (int(values.min()), int(values.max())):
        if extreme not in allowed:
            raise ValueError(
                f"{register.name}={extreme} does not fit its {register.bitsize}-bit register, "
                f"which holds {allowed.start} to {allowed.stop - 1}"
            )
    return values.astype(np.int64, copy=False) if register.bitsize < 64 else values


def _read(
    registers: Iterable[Register], planes: Planes, count: int, reader: Callable[..., Array]
) -> Arrays:
    """`reader(planes, signed=...)` gives `count` values of one element."""
    registers = list(registers)
    values: Arrays = {}
    for register, rows in zip(registers, split_planes(registers, planes).values()):
        if 0 in register.shape:
            values[register.name] = np.zeros((count, *register.shape), np.int64)
            continue
        elements = np.split(rows, math.prod(register.shape))
        columns = [reader(element, signed=is_signed(register)) for element in elements]
        table = np.stack(columns, axis=1) if register.shape else columns[0]
        values[register.name] = table.reshape(count, *register.shape)
    return values


def input_at(registers: Iterable[Register], planes: Planes, position: int) -> Values:
    """One input of a bit-sliced batch, as Python integers."""
    picked = _read(registers, planes, 1, partial(pick, positions=np.array([position])))
    return {name: values.tolist()[0] for name, values in picked.items()}


def describe_fault(bloq: Bloq, program: Program, inputs: Planes, position: int) -> str:
    """Find the first gate that faults on one input, by running ever shorter programs."""
    word = inputs[:, position // 64 : position // 64 + 1]

    def has_faulted(last_gate: int) -> bool:
        faults = run(attrs.evolve(program, gates=program.gates[: last_gate + 1]), word).faults
        return bool(int(faults[0]) >> position % 64 & 1)

    gate = bisect_left(range(len(program.gates)), True, key=has_faulted)
    fault = "dirty ancilla" if program.gates[gate, 0] == Op.FREE else "wrong And uncompute"
    path = path_to_gate(bloq, gate, partial(classical_program, phases=True))
    return f"{fault} at {' > '.join(map(str, path))}"


def _run_checked(bloq: Bloq, inputs: Planes, *, phases: bool) -> tuple[Run, Angles | None]:
    program = classical_program(bloq, phases=phases)
    result, angles = run_with_phases(program, inputs)
    if result.faults.any():
        position = int(set_positions(result.faults)[0])
        fault = describe_fault(bloq, program, inputs, position)
        raise SimulationError(fault, input_at(bloq.signature.lefts(), inputs, position))
    for lender in range(_N_LENDERS if program.borrows else 0):
        lent = classical_program(bloq, lender=lender, phases=phases)
        other, other_angles = run_with_phases(lent, inputs)
        changed = np.bitwise_or.reduce(np.vstack([other.outputs ^ result.outputs, other.faults]))
        n = 64 * inputs.shape[1]
        turned = phase_factors(other, other_angles, n) - phase_factors(result, angles, n)
        differing = np.union1d(set_positions(changed), np.flatnonzero(abs(turned) > PHASE_ROUNDING))
        if len(differing):
            position = int(differing[0])
            fault = f"{bloq} depends on the state of a borrowed qubit, or does not restore it"
            raise SimulationError(fault, input_at(bloq.signature.lefts(), inputs, position))
    return result, angles


def run_checked(bloq: Bloq, inputs: Planes) -> Run:
    """Run a classical bloq on bit-sliced inputs, and raise `SimulationError` at the first fault."""
    return _run_checked(bloq, inputs, phases=False)[0]


def packed(registers: Iterable[Register], batches: Mapping[str, Array], count: int) -> Planes:
    """The planes of some registers' values, each a batch of `count` or a batch of one."""
    planes = [np.empty((0, -(-count // 64)), np.uint64)]
    for register in registers:
        batch = np.broadcast_to(batches[register.name], (count, *register.shape))
        elements = batch.reshape(count, math.prod(register.shape)).T
        planes += [pack(element, int(register.bitsize)) for element in elements]
    return np.concatenate(planes)


def unpacked(registers: Iterable[Register], planes: Planes, count: int) -> Arrays:
    """The inverse of `packed`."""
    return _read(registers, planes, count, partial(unpack, count=count))


def _batch_size(batches: Mapping[str, Array]) -> int:
    sizes = {name: len(batch) for name, batch in batches.items() if len(batch) != 1}
    if len(set(sizes.values())) > 1:
        raise ValueError(f"the batches differ in length: {sizes}")
    return next(iter(sizes.values()), 1)


def simulate(bloq: Bloq, /, **inputs: object) -> Results:
    """Run the gates of a reversible bloq on a batch of basis states.

    Only the decomposition is used; `on_classical_vals` is never consulted.

    Args:
        bloq: Any bloq that decomposes into classical gates and diagonal ones, such as Z, S, T and
            rotations about Z, or into small sub-bloqs that permute the basis states with signs.
        **inputs: For each input register, a sequence of integers, or one value for the whole
            batch. A shaped register takes arrays of its shape; a `QFxp` takes raw integers.
            If the bloq has an `encoding`, a state register also takes states, such as a
            `FockState`.

    Returns:
        A dict from each output register to an array with one entry for each input: int64 up to
        63 bits, Python ints beyond. Its attribute `phases` holds the complex factor that each
        picked up, and `signs` the same as integers, where all are +1 or -1.

    Raises:
        SimulationError: An ancilla came back dirty, or an `And` was uncomputed wrongly.
        ValueError: A value does not fit its register, or a gate is of neither kind.

    >>> import lfbloqs as lf
    >>> lf.simulate(lf.IntegerSqrt(8), x=[0, 17, 255])["root"].tolist()
    [0, 4, 15]
    """
    bloq = instance("bloq", bloq, Bloq)
    classical_program(bloq, phases=True)  # a refusal of the bloq comes before one of its inputs
    lefts = list(bloq.signature.lefts())
    if set(inputs) != {register.name for register in lefts}:
        raise ValueError(f"{bloq} takes the inputs {[r.name for r in lefts]}, got {list(inputs)}")
    if any(isinstance(register.dtype, QIntOnesComp) for register in bloq.signature):
        raise ValueError(f"cannot run {bloq}: QIntOnesComp is not supported; cast it to QAny")
    batches = {r.name: _as_batch(r, _encoded(bloq, r, inputs[r.name])) for r in lefts}
    count = _batch_size(batches)
    result, angles = _run_checked(bloq, packed(lefts, batches, count), phases=True)
    results = Results(unpacked(bloq.signature.rights(), result.outputs, count))
    if angles is not None:
        results.phases = phase_factors(result, angles, count)
    elif result.signs.any():
        results.signs = 1 - 2 * unpack(result.signs[None], count)
    else:
        results.signs = np.ones(count, np.int64)
    return results
