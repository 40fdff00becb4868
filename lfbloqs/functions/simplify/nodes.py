"""The graph under construction, and its nodes as numbers that NumPy's operators work on."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lfbloqs.functions.bound.ranges import Range, plain_range
from lfbloqs.functions.graph import MAX_BITS, Graph, Node, Origin, Output, Table, ValueKind
from lfbloqs.functions.tape import MAX_OPERATIONS, TOO_LARGE, Number, binary_places, exact_number
from lfbloqs.functions.wording import Line, Phrase, Refusal
from lfbloqs.integer_arrays import Array

_COMMUTATIVE = ("add", "multiply", "equal", "and", "or", "xor", "minimum", "maximum", "gcd")
_GIVE_INTEGERS = ("left_shift", "right_shift", "gcd", "bitwise_count", "modular_power")
_NEED_INTEGERS = ("and", "or", "xor", *_GIVE_INTEGERS)


def kind_of_number(number: object) -> ValueKind:
    if isinstance(number, bool | np.bool_):
        return ValueKind.TRUTH
    return ValueKind.INTEGER if isinstance(number, int | np.integer) else ValueKind.REAL


def _finite(number: Number) -> Fraction | None:
    if isinstance(number, float):
        return None
    return number if isinstance(number, Fraction) else Fraction(number)


def _phrase(node: Node) -> Phrase:
    if node.op == "constant":
        return Phrase.of_constant(node.detail)
    if node.op in ("input", "field"):
        return Phrase(node.detail.label)
    return Phrase(str(node.detail) if node.op == "call" else node.op, node.args)


class Builder:
    """The nodes so far. Equal ones are merged.

    Attributes:
        translate: Makes the nodes for one of NumPy's operations, from its name and its operands.
        line, operation: Those of the user's that are being translated.
        follows_poles: False while the parts of one operation are made, whose pole is found whole.
    """

    def __init__(self, translate: Callable[[str, Sequence["Quantity"]], "Quantity"]) -> None:
        self.translate, self.operation, self.follows_poles = translate, "", True
        self.line: Line | None = None
        self.positions: dict[Node, int] = {}
        self.nodes: list[Node] = []
        self.origins: list[Origin] = []
        self.phrases: list[Phrase] = []
        self.ranges: list[Range | None] = []

    def refuse(self, reason: str) -> NoReturn:
        raise Refusal.at(self.line, reason)

    @contextmanager
    def ignoring_poles(self) -> Iterator[None]:
        before, self.follows_poles = self.follows_poles, False
        try:
            yield
        finally:
            self.follows_poles = before

    def add(self, node: Node) -> "Quantity":
        if len(self.nodes) > MAX_OPERATIONS:
            self.refuse(TOO_LARGE)
        position = self.positions.setdefault(node, len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
            self.phrases.append(_phrase(node))
            self.origins.append(Origin(self.line, self.operation or node.op, position))
            self.ranges.append(plain_range(node, [self.ranges[arg] for arg in node.args]))
        return Quantity(self, position)

    def constant(self, number: object, kind: ValueKind | None = None) -> "Quantity":
        kind, exact = kind_of_number(number) if kind is None else kind, exact_number(number)
        value = self.add(Node("constant", (), _finite(exact), kind, binary_places([exact])))
        if abs(exact) != math.inf:
            return value
        return value.with_pole(Pole(self.constant(True), self.constant(exact < 0)))

    def look_up(self, table: Array, indices: Sequence["Quantity"]) -> "Quantity":
        if any(index.node.kind is ValueKind.REAL for index in indices):
            self.refuse("a table's index must be an integer: write np.floor(x).astype(int)")
        given = table.ravel().tolist()
        exact, kind = list(map(exact_number, given)), max(map(kind_of_number, given))
        detail = Table(table.shape, tuple(map(_finite, exact)))
        positions = tuple(index.position for index in indices)
        found = self.add(Node("table", positions, detail, kind, binary_places(exact)))
        if not (infinite := abs(table) == math.inf).any():
            return found
        pole = Pole(self.look_up(infinite, indices), self.look_up(table < 0, indices))
        return found.with_pole(pole)

    def graph(self, outputs: Sequence[Output]) -> Graph:
        """Without the nodes that no output needs."""
        whole = Graph(tuple(self.nodes), tuple(outputs))
        kept = whole.needed_for(whole.results)
        moved = {old: position for position, old in enumerate(kept)}.__getitem__
        return Graph(
            tuple(whole[old]._replace(args=tuple(map(moved, whole[old].args))) for old in kept),
            tuple(x._replace(positions=tuple(map(moved, x.positions))) for x in outputs),
            tuple(self.phrases),
            tuple(self.origins[old] for old in kept),
        )


class Pole(NamedTuple):
    """Two truth values, which say where a quantity is infinite and where it is then negative."""

    is_infinite: "Quantity"
    is_negative: "Quantity"


class Quantity(NDArrayOperatorsMixin):
    """A node of the graph being built. If it may be infinite it has a `pole`: see `poles`."""

    def __init__(self, builder: Builder, position: int, pole: Pole | None = None) -> None:
        self.builder, self.position, self.pole = builder, position, pole
        self.node, self.range = builder.nodes[position], builder.ranges[position]

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *operands: object) -> "Quantity":
        return self.builder.translate(ufunc.__name__, list(map(self.lifted, operands)))

    def lifted(self, operand: object) -> "Quantity":
        return operand if isinstance(operand, Quantity) else self.builder.constant(operand)

    @property
    def known(self) -> Fraction | None:
        """Its value, if it has only one."""
        if not self.range or self.range.low != self.range.high:
            return None
        return _finite(self.range.low)

    @property
    def is_exact(self) -> bool:
        """Whether some number of bits holds it, so that it is not rounded."""
        return self.node.places is not None

    @property
    def is_never_negative(self) -> bool:
        return bool(self.range and self.range.low >= 0)

    @property
    def args(self) -> list["Quantity"]:
        return [Quantity(self.builder, arg) for arg in self.node.args]

    def with_pole(self, pole: Pole | None) -> "Quantity":
        return Quantity(self.builder, self.position, pole)


def where(condition: Quantity, a: object, b: object) -> Quantity:
    return condition.builder.translate("where", [condition, *map(condition.lifted, (a, b))])


def clip(x: Quantity, low: object, high: object) -> Quantity:
    raised = x.builder.translate("maximum", [x, x.lifted(low)])
    return x.builder.translate("minimum", [raised, x.lifted(high)])


def is_infinite(x: Quantity) -> Quantity:
    return x.pole.is_infinite if x.pole else x.lifted(False)


def pi(builder: Builder) -> Quantity:
    """The number itself, and not the nearest float."""
    return 4 * np.arctan(builder.constant(1))


def type_of(op: str, operands: Sequence[Quantity]) -> tuple[ValueKind, int | None]:
    """The kind and the places of a result."""
    numbers = operands[1:] if op == "where" else operands
    kind = max(x.node.kind for x in numbers)
    places = [x.node.places for x in numbers if x.node.places is not None]
    is_exact = len(places) == len(numbers)
    if op in _NEED_INTEGERS and kind is ValueKind.REAL:
        operands[0].builder.refuse(
            "&, |, ^, ~, <<, >>, np.gcd and np.bitwise_count need integers: "
            "write np.floor(x).astype(int), or multiply by 2**k"
        )
    if op in ("less", "equal"):
        return ValueKind.TRUTH, 0
    if op in ("floor_divide", "isqrt", *_GIVE_INTEGERS):
        return ValueKind.INTEGER, 0
    if op in ("and", "or", "xor", "where", "minimum", "maximum", "abs"):
        return kind, max(places) if is_exact else None
    if op in ("add", "subtract", "remainder", "multiply"):
        total = sum(places) if op == "multiply" else max(places, default=0)
        return max(kind, ValueKind.INTEGER), total if is_exact and total <= MAX_BITS else None
    return ValueKind.REAL, None


def node(op: str, *operands: Quantity, detail: Fraction | None = None) -> Quantity:
    """A new node, or a constant if it has only one value."""
    builder, positions = operands[0].builder, tuple(operand.position for operand in operands)
    positions = tuple(sorted(positions)) if op in _COMMUTATIVE else positions
    result = builder.add(Node(op, positions, detail, *type_of(op, operands)))
    return result if result.known is None else builder.constant(result.known, result.node.kind)


def as_kind(x: Quantity, kind: ValueKind) -> Quantity:
    if x.node.kind >= kind:
        return x
    return node("multiply", x, x.builder.constant(1, kind)).with_pole(x.pole)
