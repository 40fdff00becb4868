"""Each step of a tape, as nodes of a graph."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
from qualtran import Bloq

from lfbloqs.functions.bound.ranges import Range
from lfbloqs.functions.graph import Graph, Node, Output, ValueKind
from lfbloqs.functions.registers import elements, kind_of
from lfbloqs.functions.simplify import nans
from lfbloqs.functions.simplify.nodes import Builder, Quantity, as_kind, node
from lfbloqs.functions.simplify.poles import translate
from lfbloqs.functions.tape import BOOL, COUNT, WRITTEN_OUT, Tape, TapeStep
from lfbloqs.functions.wording import Phrase
from lfbloqs.simulation.classical import classical_program
from lfbloqs.simulation.registers import fraction_bits

_KINDS = {"b": ValueKind.TRUTH, "i": ValueKind.INTEGER, "u": ValueKind.INTEGER, "f": ValueKind.REAL}
_NAMED_AS_THEIR_NODES = ("input", "constant", "table", "call", "field")


def _shown(low: float | Fraction, high: float | Fraction) -> str:
    return f"{float(max(low, -1e300)):g} to {float(min(high, 1e300)):g}"


def _cast(x: Quantity, dtype: np.dtype) -> Quantity:
    if dtype.kind == "f":
        return as_kind(x, ValueKind.REAL)
    return np.trunc(x.with_pole(None)) if x.node.kind is ValueKind.REAL else x.with_pole(None)


def _modular_power(
    step: TapeStep, base: Quantity, exponent: Quantity, modulus: Quantity
) -> Quantity:
    has_positive_modulus = bool(modulus.range and modulus.range.low >= 0)
    if exponent.is_never_negative and has_positive_modulus:
        return node("modular_power", base, exponent, modulus)
    if step.detail is not WRITTEN_OUT:
        base.builder.refuse(
            "pow(a, x, n) needs an x and an n that cannot be negative: narrow the inputs with "
            "`bounds`, or write abs"
        )
    return base**exponent % modulus


def _bounds_of(bloq: Bloq) -> Mapping[str, range]:
    """Those that an oracle was compiled with, also inside a wrapper."""
    inner = getattr(bloq, "subbloq", None) or getattr(bloq, "bloq", None)
    return _bounds_of(inner) if isinstance(inner, Bloq) else dict(getattr(bloq, "ranges", ()))


def _call(builder: Builder, bloq: Bloq, operands: Sequence[Quantity]) -> Quantity:
    try:
        classical_program(bloq)
    except ValueError as error:
        builder.refuse(f"only a reversible bloq can be called: {error}")
    bounds = _bounds_of(bloq)
    for (register, source), operand in zip(elements(bloq.signature.lefts(), bounds), operands):
        unit = Fraction(1, 1 << fraction_bits(register))
        least, most = source.low * unit, source.high * unit
        low, high, _ = operand.range or Range(least, least)
        what = f"{source.label} of {bloq} is a {register.dtype}"
        if operand.node.places is None or operand.node.places > fraction_bits(register):
            builder.refuse(f"{what}: round it with np.floor")
        if register.name in bounds:
            what = f"{source.label} of {bloq} has the bounds {_shown(least, most)}"
        if low < least or high > most:
            builder.refuse(
                f"{what}, and may be given {_shown(low, high)}: "
                "widen the bloq, or write np.clip or %"
            )
    positions = tuple(operand.position for operand in operands)
    return builder.add(Node("call", positions, bloq, ValueKind.INTEGER, 0))


class _Translation:
    def __init__(self, tape: Tape, input_places: Sequence[int]) -> None:
        self.tape, self.builder, self.input_places = tape, Builder(translate), input_places
        self.results: list[Quantity] = []
        self.nan_flags: dict[int, nans.Flag] = {}

    def _made(self, step: TapeStep, operands: list[Quantity]) -> Quantity:
        builder, kind = self.builder, _KINDS[step.dtype.kind]
        if step.op == "input":
            places = self.input_places[step.detail.number]
            return builder.add(Node("input", (), step.detail, kind, places))
        if step.op == "constant":
            return builder.constant(step.detail, kind)
        if step.op == "table":
            return builder.look_up(step.detail.array, operands)
        if step.op == "call":
            return _call(builder, step.detail, operands)
        if step.op == "field":
            (call,) = operands
            register, _ = list(elements(call.node.detail.signature.rights()))[step.detail.number]
            form = kind_of(register), fraction_bits(register)
            return builder.add(Node("field", (call.position,), step.detail, *form))
        if step.op == "cast":
            return _cast(operands[0], step.dtype)
        if step.op == "modular_power":
            return _modular_power(step, *operands)
        if step.op == "invert" and kind is not ValueKind.TRUTH:
            operands = [as_kind(operands[0], ValueKind.INTEGER)]
        result = nans.guarded(step.op, operands, [self.nan_flags.get(arg) for arg in step.args])
        is_truth = step.dtype == BOOL and step.detail is not COUNT
        return result != 0 if is_truth and result.node.kind is not ValueKind.TRUTH else result

    def _operation(self, step: TapeStep) -> str:
        """The name of the boxes that it becomes."""
        is_self_product = step.op == "multiply" and step.args[0] == step.args[1]
        exponent = self.tape.steps[step.args[1]] if step.op == "power" else None
        is_second_power = exponent and exponent.op == "constant" and exponent.detail == 2
        return "square" if is_self_product or is_second_power else step.op

    def translate(self) -> Graph:
        builder, asked = self.builder, nans.asked_about(self.tape)
        for position, step in enumerate(self.tape.steps):
            builder.line, builder.operation = self.tape.lines[position], self._operation(step)
            operands, n_before = [self.results[arg] for arg in step.args], len(builder.nodes)
            self.results.append(result := self._made(step, operands))
            is_new = result.position >= n_before and result.node.args
            if is_new and step.op not in _NAMED_AS_THEIR_NODES:
                given = tuple(operand.position for operand in operands)
                builder.phrases[result.position] = Phrase(step.op, given)
            if position in asked:
                flags = [self.nan_flags.get(arg) for arg in step.args]
                self.nan_flags[position] = nans.flag_of(step, result, operands, flags)
        return builder.graph(list(map(self._output, self.tape.outputs)))

    def _output(self, output: Output) -> Output:
        """Its elements are all of one kind."""
        numbers = [self.results[position] for position in output.positions]
        kinds = [x.node.kind for x in numbers]
        if any(self.tape.steps[position].dtype != BOOL for position in output.positions):
            kinds.append(ValueKind.INTEGER)
        return output._replace(positions=tuple(as_kind(x, max(kinds)).position for x in numbers))


def graph_of(tape: Tape, input_places: Sequence[int]) -> Graph:
    """`input_places` has the bits after the point of each input number."""
    return _Translation(tape, input_places).translate()
