"""The mathematics of a function: a list of nodes, each an exact operation on earlier ones."""

import math
from collections.abc import Container, Iterable
from enum import IntEnum
from fractions import Fraction
from typing import Any, NamedTuple

import attrs

from lfbloqs.functions.wording import Line, Phrase, Refusal, formula

MAX_BITS = 4096
"""No number is held to more bits than this, before the point or after it."""

_LONGEST_FORMULA = 60  # characters, in the name of a box or in a message
_DEEPEST_FORMULA = 8


class ValueKind(IntEnum):
    """Each kind holds the values of those before it."""

    TRUTH = 0
    INTEGER = 1
    REAL = 2


Kind = ValueKind  # the pickles of version 0.1 name this


class Node(NamedTuple):
    """One operation.

    Attributes:
        op: Its name, which is NumPy's where NumPy has one.
        args: The positions of its operands in the graph.
        detail: What else defines it: a constant's value, an exponent, a table or a bloq.
        kind: That of its value.
        places: The bits after the point that hold its value exactly. None for a *rounded* value,
            such as a root, which no number of bits holds.
    """

    op: str
    args: tuple[int, ...]
    detail: Any
    kind: ValueKind
    places: int | None


class Origin(NamedTuple):
    """Where a node came from: the user's line and operation, and the number of its phrase."""

    line: Line | None
    operation: str
    phrase: int


class Output(NamedTuple):
    """A result, with the node of each of its elements."""

    name: str
    shape: tuple[int, ...]
    positions: tuple[int, ...]


class OutputFormat(NamedTuple):
    """The dtype that was asked for an output: its bits after the point, and its raw integers."""

    dtype_text: str
    places: int
    low: int
    high: int


@attrs.frozen(cache_hash=True)
class Graph:
    """Nodes with operands first, and what the user wrote for them."""

    nodes: tuple[Node, ...]
    outputs: tuple[Output, ...] = ()
    phrases: tuple[Phrase, ...] = ()
    origins: tuple[Origin, ...] = attrs.field(default=(), eq=False)

    @property
    def results(self) -> list[int]:
        return [position for output in self.outputs for position in output.positions]

    @property
    def n_input_bits(self) -> int:
        return sum(node.detail.width for node in self.nodes if node.op == "input")

    def __getitem__(self, position: int) -> Node:
        return self.nodes[position]

    def refusal(self, position: int, reason: str) -> Refusal:
        return Refusal.at(self.origins[position].line, reason)

    def jumps_when_rounded(self, position: int) -> bool:
        """Whether any error in a rounded operand might change the node's value by a whole step."""
        op, args, *_ = self[position]
        jumps = op in ("less", "equal", "floor_divide", "remainder")
        return jumps and any(self[arg].places is None for arg in args)

    def bits_to_work_in(self, precision: int) -> int:
        """For the bounds: ample for a result of this precision, even if its terms cancel.

        A tiny input or constant may show in a result only by its square, as in `exp(d) - 1 - d`.
        """
        widths = [node.detail.width for node in self.nodes if node.op == "input"]
        constants = [node.detail for node in self.nodes if node.op == "constant" and node.detail]
        widths += [x.denominator.bit_length() - x.numerator.bit_length() for x in constants]
        return 192 + 3 * precision + 2 * min(max([0, *widths]), 1100)  # past the least float

    def needed_for(
        self, results: Iterable[int], given: Container[int] = (), most: float = math.inf
    ) -> list[int]:
        """In order, the nodes to evaluate for these, besides the `given`; none if over `most`."""
        found: set[int] = set()
        waiting = list(results)
        while waiting and len(found) <= most:
            if (position := waiting.pop()) not in given and position not in found:
                found.add(position)
                waiting += self[position].args
        return sorted(found) if len(found) <= most else []

    def formula(self, position: int, variable: int | None = None) -> str:
        """A node as the user typed it, as far as that is short. A computed `variable` reads `t`."""
        known = None if variable is None else self.origins[variable].phrase
        text = self.origins[position].operation
        for depth in range(1, _DEEPEST_FORMULA + 1):
            longer = formula(self.phrases, self.origins[position].phrase, known, depth)
            if len(longer) > _LONGEST_FORMULA:
                break
            if depth == 1 or longer.count("...") <= 2:
                text = longer
        return text


class Source(NamedTuple):
    """The detail of an input, or of a `field`: one output of a called bloq.

    Among all the inputs, or all the bloq's outputs, it has a `number` and its bits a `start`.
    `low` and `high` bound its raw integer.
    """

    label: str
    number: int
    start: int
    width: int
    signed: bool
    low: int
    high: int


class Table(NamedTuple):
    """The detail of a constant table. An entry that is not finite is None."""

    shape: tuple[int, ...]
    entries: tuple[Fraction | None, ...]

    def at(self, indices: Iterable[int]) -> Fraction | None:
        """Negative indices count from the end, and those out of range give None."""
        position = 0
        for index, length in zip(indices, self.shape):
            if not -length <= index < length:
                return None
            position = position * length + index % length
        return self.entries[position]
