"""Values that record each operation on them as a node of a graph."""

import math
import numbers
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from qualtran import Bloq, Side

from lfbloqs.functions.bound.ranges import Range, plain_range
from lfbloqs.functions.graph import MAX_BITS, Graph, Kind, Node, Origin, Output, Table
from lfbloqs.functions.registers import elements, kind_of, places_of
from lfbloqs.functions.trace.values import Value, refuse, users_line
from lfbloqs.functions.wording import Phrase
from lfbloqs.simulation.simulate import classical_program
from lfbloqs.wiring import Oracle

MAX_OPERATIONS = 20_000
MAX_ENTRIES = 1 << 18

_COMMUTATIVE = ("add", "multiply", "equal", "and", "or", "xor", "minimum", "maximum")
_BITWISE = ("and", "or", "xor", "left_shift", "right_shift")


def _exact(number: Any) -> tuple[Fraction | None, Kind]:
    """A float counts as the binary fraction that it is. None if it is not finite."""
    if isinstance(number, bool | np.bool_ | numbers.Integral):
        return Fraction(int(number)), Kind.INTEGER if type(number) is not bool else Kind.TRUTH
    if not isinstance(number, numbers.Real):
        refuse(f"a {type(number).__name__} cannot be traced: use real numbers")
    if isinstance(number, numbers.Rational):
        return Fraction(int(number.numerator), int(number.denominator)), Kind.REAL
    real: Any = number
    return Fraction(*real.as_integer_ratio()) if math.isfinite(real) else None, Kind.REAL


def _places(values: Sequence[Fraction | None]) -> int | None:
    denominators = [value.denominator for value in values if value is not None]
    is_binary = all(denominator.bit_count() == 1 for denominator in denominators)
    return max(denominators, default=1).bit_length() - 1 if is_binary else None


def _phrase(node: Node) -> Phrase:
    if node.op == "constant":
        return Phrase.of_constant(node.detail)
    if node.op in ("input", "field"):
        return Phrase(node.detail.label)
    return Phrase(str(node.detail) if node.op == "call" else node.op, node.args)


class Recording:
    """The nodes so far. Equal ones are merged.

    Attributes:
        translate: Makes the nodes for one of the `OPERATIONS`, from its name and its operands.
        operation: The name of the user's operation that is under way, if any.
        is_translating: Whether `translate` is under way, and so is calling operations itself.
    """

    def __init__(self, translate: Callable[[str, Sequence["Traced"]], "Traced"]) -> None:
        self.translate, self.operation, self.is_translating = translate, "", False
        self.positions: dict[Node, int] = {}
        self.nodes: list[Node] = []
        self.origins: list[Origin] = []
        self.phrases: list[Phrase] = []
        self.ranges: list[Range | None] = []
        self.n_operations = 0

    def add(self, node: Node) -> "Traced":
        self.n_operations += node.op != "constant"
        if len(self.nodes) > MAX_OPERATIONS or self.n_operations > 10 * MAX_OPERATIONS:
            refuse(
                f"the function is too large to compile, with over {MAX_OPERATIONS:,} operations: "
                "replace long loops by tables, or split it into several oracles"
            )
        position = self.positions.setdefault(node, len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
            self.phrases.append(_phrase(node))
            self.origins.append(Origin(users_line(), self.operation or node.op, position))
            self.ranges.append(plain_range(node, [self.ranges[arg] for arg in node.args]))
        return Traced(self, position)

    def graph(self, outputs: Sequence[Output]) -> Graph:
        """Without the nodes that no output needs."""
        whole = Graph(tuple(self.nodes), tuple(outputs))
        kept = whole.needed_for(whole.results)
        new = {old: position for position, old in enumerate(kept)}.__getitem__
        return Graph(
            tuple(whole[old]._replace(args=tuple(map(new, whole[old].args))) for old in kept),
            tuple(x._replace(positions=tuple(map(new, x.positions))) for x in outputs),
            tuple(self.phrases),
            tuple(self.origins[old] for old in kept),
        )


class Traced(Value):
    """A node of the graph being recorded. Its `pole` says where it is infinite: see `poles`."""

    def __init__(self, recording: Recording, position: int, pole: Any = None) -> None:
        self.recording, self.position, self.pole = recording, position, pole
        self.node, self.range = recording.nodes[position], recording.ranges[position]

    @property
    def known(self) -> Fraction | None:
        """Its value, if it has only one."""
        return self.range.low if self.range and self.range.low == self.range.high else None

    @property
    def args(self) -> list["Traced"]:
        return [Traced(self.recording, arg) for arg in self.node.args]

    def with_pole(self, pole: Any) -> "Traced":
        return Traced(self.recording, self.position, pole)

    def constant_of_kind(self, value: Fraction | None, kind: Kind) -> "Traced":
        return self.recording.add(Node("constant", (), value, kind, _places([value])))

    def constant(self, number: Any) -> "Traced":
        value = self.constant_of_kind(*_exact(number))
        if abs(number) != math.inf:
            return value
        return value.with_pole((self.constant(True), self.constant(bool(number < 0))))

    def perform(self, name: str, operands: Sequence[Any], how: Callable[[], Any]) -> Any:
        """Notes the operation as the user wrote it, whichever nodes it becomes."""
        recording = self.recording
        if recording.operation:
            return how()
        given = tuple(self.lifted(x).position for x in operands)  # type: ignore[attr-defined]
        is_square = (name, *given) == ("multiply", given[0], given[0]) or (
            name == "power" and recording.nodes[given[1]].detail == 2
        )
        recording.operation, n_before = "square" if is_square else name, len(recording.nodes)
        try:
            result = how()
        finally:
            recording.operation = ""
        if isinstance(result, Traced) and result.position >= n_before and result.node.args:
            recording.phrases[result.position] = Phrase(name, given)
        return result

    def apply(self, name: str, operands: Sequence["Traced"]) -> "Traced":
        if any(operand.recording is not self.recording for operand in operands):
            refuse("this value belongs to the tracing of another function: pass it as an input")
        return self.recording.translate(name, operands)

    def look_up(self, table: np.ndarray, indices: Sequence["Traced"]) -> "Traced":
        if any(index.node.kind is Kind.REAL for index in indices):
            refuse("a table's index must be an integer: write np.floor(x)")
        if not 0 < table.size <= MAX_ENTRIES:
            refuse(
                f"a table must have from 1 to {MAX_ENTRIES:,} entries, and this has "
                f"{table.size:,}: write a formula, which will be fitted"
            )
        entries, kinds = zip(*map(_exact, table.ravel().tolist()))
        positions = tuple(index.position for index in indices)
        detail = Table(table.shape, entries)
        found = self.recording.add(Node("table", positions, detail, max(kinds), _places(entries)))
        if not (infinite := abs(table) == math.inf).any():
            return found
        return found.with_pole((self.look_up(infinite, indices), self.look_up(table < 0, indices)))

    def call(self, bloq: Bloq, operands: Sequence["Traced"]) -> list[Value]:
        try:
            classical_program(bloq)
        except ValueError as error:
            refuse(f"only a reversible bloq can be called: {error}")
        given = {}
        for (register, source), operand in zip(elements(bloq.signature.lefts()), operands):
            unit, given[source.label] = Fraction(1, 1 << places_of(register)), operand
            low, high, _ = operand.range or Range(source.low * unit, source.low * unit)
            if operand.node.places is None or operand.node.places > places_of(register):
                refuse(f"{source.label} of {bloq} is a {register.dtype}: round it with np.floor")
            if low < source.low * unit or high > source.high * unit:
                refuse(
                    f"{source.label} of {bloq} is a {register.dtype}, and may be given "
                    f"{float(max(low, -1e300)):g} to {float(min(high, 1e300)):g}: "
                    "widen the bloq, or write np.clip or %"
                )
        positions = tuple(operand.position for operand in operands)
        packed = self.recording.add(Node("call", positions, bloq, Kind.INTEGER, 0)).position
        return [
            given[source.label]
            if isinstance(bloq, Oracle) and r.side is Side.THRU
            else self.recording.add(Node("field", (packed,), source, kind_of(r), places_of(r)))
            for r, source in elements(bloq.signature.rights())
        ]


def type_of(op: str, operands: Sequence[Traced]) -> tuple[Kind, int | None]:
    """The kind and the places of a result."""
    nodes = [operand.node for operand in operands][op == "where" :]
    kind = max(node.kind for node in nodes)
    places = [node.places for node in nodes if node.places is not None]
    is_exact = len(places) == len(nodes)
    if op in _BITWISE and kind is Kind.REAL:
        refuse("&, |, ^, ~, << and >> need integers: write np.floor(x), or multiply by 2**k")
    if op in ("less", "equal"):
        return Kind.TRUTH, 0
    if op in ("floor_divide", "isqrt", "left_shift", "right_shift"):
        return Kind.INTEGER, 0
    if op in ("and", "or", "xor", "where", "minimum", "maximum", "abs"):
        return kind, max(places) if is_exact else None
    if op in ("add", "subtract", "remainder", "multiply"):
        total = (sum if op == "multiply" else max)(places or [0])
        return max(kind, Kind.INTEGER), total if is_exact and total <= MAX_BITS else None
    return Kind.REAL, None


def node(op: str, *operands: Traced, detail: Any = None) -> Traced:
    """A new node, or a constant if it has only one value."""
    positions = tuple(operand.position for operand in operands)
    positions = tuple(sorted(positions)) if op in _COMMUTATIVE else positions
    result = operands[0].recording.add(Node(op, positions, detail, *type_of(op, operands)))
    if result.known is None:
        return result
    return result.constant_of_kind(result.known, result.node.kind)
