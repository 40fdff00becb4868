"""A list of operations on integers, which can be wired as gates or run in Python."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NamedTuple, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.arithmetic.signed import add_signed, extended, signed_shift, width_for, with_sign
from lfbloqs.functions.lower.scratch import and_count_of, keep_last
from lfbloqs.wiring import Bits, Circuit, constant
from lfbloqs.wiring.blocks import apply_block


class Operation:
    """An exact function of integers, given twice.

    One that has a field `in_place` can be told to overwrite its first operand.
    """

    makes_qubits: ClassVar[bool] = False
    """Whether its result shares no qubit with an operand."""

    is_modular: ClassVar[bool] = False
    """Whether the low bits of its result need only as many low bits of its operands."""

    is_quadratic: ClassVar[bool] = False
    commutes: ClassVar[bool] = False

    tolerates_undefined: ClassVar[bool] = False
    """Whether `value` takes None for an operand that is undefined."""

    adds_directly: ClassVar[bool] = False
    """Whether it has `add_into`."""

    value: Callable[..., int | None]
    """`value(*integers)`. Where it is undefined it returns None, and the gates give junk."""

    wire: Callable[..., Bits]
    """`wire(c, width, *signed_bits)` returns signed bits, of which `width` are needed."""

    add_into: Callable[..., None]
    """`add_into(c, target, *signed_bits)` adds the result to the target, and leaves no scratch."""


Integers = TypeVar("Integers", int, NDArray[np.int64])


def shift_by(value: int, shift: int) -> int:
    return value << shift if shift >= 0 else value >> -shift


def shift_to_nearest(value: Integers, shift: int) -> Integers:
    """A half is rounded up."""
    return value << shift if shift >= 0 else (value + (1 << -shift - 1)) >> -shift


class View(NamedTuple):
    """Reading a number without gates: shift it, and keep the bits that `low` to `high` need."""

    shift: int
    low: int
    high: int

    @property
    def width(self) -> int:
        return width_for(self.low, self.high)

    def of_value(self, value: int) -> int:
        if self.low == self.high:
            return self.low
        span = 1 << self.width
        offset = span // 2 if self.low < 0 else 0
        return (shift_by(value, self.shift) + offset) % span - offset

    def of_bits(self, signed: Bits) -> Bits:
        if self.low == self.high:
            return with_sign(constant(self.low, self.width), self.low)
        return with_sign(extended(signed_shift(signed, self.shift), self.width), self.low)


class Operand(NamedTuple):
    """An input or a result, by its number, read through some views. A constant has no source."""

    source: int | None
    views: tuple[View, ...]

    def value(self, values: Sequence[int | None]) -> int | None:
        value = 0 if self.source is None else values[self.source]
        for view in self.views:
            value = None if value is None else view.of_value(value)
        return value

    def n_bits_read(self, n_needed: float) -> float:
        """How many low bits of the source decide this many of the operand."""
        for view in reversed(self.views):
            n_needed = max(1, min(n_needed, view.width) - view.shift)
        return n_needed

    def source_in(self, wires: Sequence[Bits]) -> Bits:
        return [] if self.source is None else wires[self.source]

    def bits(self, source: Bits) -> Bits:
        for view in self.views:
            source = view.of_bits(source)
        return source


class Instruction(NamedTuple):
    """One box of the circuit, named after what the user wrote."""

    name: str
    operation: Operation
    operands: tuple[Operand, ...]
    result: View

    @property
    def work(self) -> int:
        """The order of its Toffolis, to refuse a circuit before building it."""
        views = [self.result, *(operand.views[-1] for operand in self.operands)]
        widths = sorted(view.width for view in views)
        return widths[-1] * (widths[0] if self.operation.is_quadratic else 1)


Views = tuple[tuple[View, ...], ...]
"""Those of each operand."""


def _operand_bits(views: Views, sources: Sequence[Bits]) -> list[Bits]:
    return [Operand(None, its_views).bits(bits) for its_views, bits in zip(views, sources)]


def _box(
    c: Circuit, *sources: Bits, operation: Operation, views: Views, result: View, n_kept: int
) -> Bits:
    bits = result.of_bits(operation.wire(c, result.width, *_operand_bits(views, sources)))
    if n_kept:
        keep_last(c, n_kept)
    return bits


def _adding_box(c: Circuit, target: Bits, x: Bits, *, operation: Operation, views: Views) -> None:
    operation.add_into(c, target, *_operand_bits(views, [x]))


def _wire_instruction(
    c: Circuit, instruction: Instruction, wires: Sequence[Bits], n_kept: int
) -> Bits:
    name, operation, operands, result = instruction
    names = "ab" if len(operands) <= 2 else (f"a{i}" for i in range(len(operands)))
    arguments = {name: operand.source_in(wires) for name, operand in zip(names, operands)}
    views = tuple(operand.views for operand in operands)
    options = {"operation": operation, "views": views, "result": result, "n_kept": n_kept}
    return apply_block(c, name, _box, arguments, options)


class Kept(NamedTuple):
    """The scratch that stays though the circuit clears its own.

    It is all that of the last `n_instructions`, and the last `n_qubits` of the one before those.
    """

    n_instructions: int = 0
    n_qubits: int = 0


@attrs.frozen(cache_hash=True)
class IntegerProgram:
    """Results are numbered after the inputs. Each is within its range wherever it is defined."""

    instructions: tuple[Instruction, ...]
    outputs: tuple[Operand, ...]
    kept: Kept = attrs.field(factory=Kept)

    def run(self, inputs: Sequence[int]) -> list[int | None]:
        """The very integers that the gates give."""
        values: list[int | None] = list(inputs)
        for _, operation, operands, result in self.instructions:
            given = [operand.value(values) for operand in operands]
            is_defined = None not in given or operation.tolerates_undefined
            value = operation.value(*given) if is_defined else None
            values.append(
                value if value is not None and result.low <= value <= result.high else None
            )
        return [output.value(values) for output in self.outputs]

    def _narrowed(self, n_inputs: int) -> list[Instruction]:
        """Without the high bits that nothing reads, as after a `% 256`."""
        needed: dict[int | None, float] = {}

        def read(operand: Operand, n_bits: float) -> None:
            needed[operand.source] = max(needed.get(operand.source, 1), operand.n_bits_read(n_bits))

        for output in self.outputs:
            read(output, math.inf)
        narrowed = []
        for number, step in reversed(list(enumerate(self.instructions, n_inputs))):
            if (n_bits := needed.get(number, 1)) < step.result.width:
                step = step._replace(result=View(0, 0, 2 ** int(n_bits) - 1))
            for operand in step.operands:
                read(operand, step.result.width if step.operation.is_modular else math.inf)
            narrowed.append(step)
        return narrowed[::-1]

    def _as_wired(self, n_inputs: int, overwrite: bool) -> Iterator[Instruction]:
        """An operand that nothing else reads is overwritten, which saves its qubits."""
        operands = [x for instruction in self.instructions for x in instruction.operands]
        readers = Counter(x.source for x in [*operands, *self.outputs])

        def is_spare(operand: Operand) -> bool:
            if operand.source is None or readers[operand.source] > 1:
                return False
            number = operand.source - n_inputs
            return overwrite if number < 0 else self.instructions[number].operation.makes_qubits

        for step in self._narrowed(n_inputs):
            operation = step.operation
            if operation.commutes and list(map(is_spare, step.operands)) == [False, True]:
                step = step._replace(operands=step.operands[::-1])
            if hasattr(operation, "in_place") and is_spare(step.operands[0]):
                step = step._replace(operation=attrs.evolve(operation, in_place=True))  # type: ignore[misc]
            yield step

    def wire(self, c: Circuit, inputs: Sequence[Bits], *, overwrite: bool = False) -> list[Bits]:
        """From signed inputs to signed outputs. To `overwrite` inputs, they must share no qubit."""
        wires = list(inputs)
        first_kept = len(self.instructions) - self.kept.n_instructions
        for number, instruction in enumerate(self._as_wired(len(inputs), overwrite)):
            n_kept = self.kept.n_qubits if number == first_kept - 1 else 0
            with c.record(keep=number >= first_kept):
                wires.append(_wire_instruction(c, instruction, wires, n_kept))
        return [output.bits(output.source_in(wires)) for output in self.outputs]

    @property
    def adds_directly(self) -> bool:
        """Whether its last instruction gives its only output, and can add that into a target."""
        return bool(self.instructions) and self.instructions[-1].operation.adds_directly

    def _add_directly(self, c: Circuit, inputs: Sequence[Bits], target: Bits) -> None:
        *earlier, (name, operation, (operand,), _) = self._as_wired(len(inputs), overwrite=True)
        wires = list(inputs)
        with c.record() as computation:
            for instruction in earlier:
                wires.append(_wire_instruction(c, instruction, wires, n_kept=0))
        arguments = {"target": target, "a": operand.source_in(wires)}
        options = {"operation": operation, "views": (operand.views,)}
        apply_block(c, name, _adding_box, arguments, options)
        c.undo(computation)

    def add_into(self, c: Circuit, inputs: Sequence[Bits], target: Bits) -> None:
        """Add the output, modulo the target, and leave no scratch. No inputs may share a qubit.

        Adding directly takes fewer qubits, but more Toffolis for a very wide target or where
        scratch is kept. The result is then computed, added and undone.
        """
        start = len(c.steps)
        with c.record() as direct:
            self._add_directly(c, inputs, target)
        with c.record() as indirect:
            with c.record() as computation:
                (result,) = self.wire(c, inputs, overwrite=True)
            add_signed(c, target, result)
            c.undo(computation)
        c.steps[start:] = min(direct, indirect, key=lambda steps: and_count_of(steps).made)
