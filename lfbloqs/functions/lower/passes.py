"""From a graph to a program: error budgets go backwards, and then instructions forwards."""

from fractions import Fraction
from typing import NamedTuple

from lfbloqs.functions.bound.ranges import Bounds
from lfbloqs.functions.graph import MAX_BITS, Graph, Kind
from lfbloqs.functions.lower.fixed import EXACT, Fixed, places_for, unit
from lfbloqs.functions.lower.program import Program
from lfbloqs.functions.lower.rules import RULES, Demand, Rule, Task
from lfbloqs.functions.lower.whole import as_a_whole
from lfbloqs.functions.lower.writer import Writer
from lfbloqs.functions.wording import Refusal

_MAX_BIT_PAIRS = 3e7  # the widths of the operands of all products and quotients, multiplied


class Lowered(NamedTuple):
    """A program, with the format, the range and the proven error of each of its outputs."""

    program: Program
    outputs: tuple[Fixed, ...]


def _weights(bounds: Bounds) -> list[int]:
    weights: list[int] = []
    for position, node in enumerate(bounds.graph.nodes):
        variable = bounds.variable[position]
        parts = node.args if variable == position else [] if variable is None else [variable]
        # A node that is used many times counts many times, but never as more than the whole.
        weights.append(
            0 if node.places == 0 else min(1 + sum(weights[p] for p in parts), position + 1)
        )
    return weights


def _final(graph: Graph) -> set[int]:
    """The real nodes that reach the outputs only as they are, or through `where`."""
    final = set(graph.results)
    used_otherwise: set[int] = set()
    for position, node in reversed(list(enumerate(graph.nodes))):
        passes = node.op == "where" and position in final - used_otherwise
        (final if passes else used_otherwise).update(node.args)
    return {position for position in final - used_otherwise if graph[position].kind is Kind.REAL}


def _box_name(graph: Graph, position: int) -> str:
    if graph[position].op == "call":
        return str(graph[position].detail)
    return graph.origins[position].operation.replace("absolute", "abs")


def _needs_exact(graph: Graph, position: int, operand: int) -> Refusal:
    operation, rounded = graph.origins[position].operation, graph.formula(operand)
    if operation in ("divide", "reciprocal", "multiply", "power", "log", "log2"):
        reason = (
            f"{operation} may give an infinity, at inputs that cannot be told since {rounded} is "
            "rounded: keep its operand away from zero, as np.maximum(x, 1e-6) does"
        )
    else:
        reason = (
            f"the error of {graph.formula(position)} cannot be bounded: it jumps, and its operand "
            f"{rounded} is rounded. Compare exact values, as x < y for np.exp(x) < np.exp(y), use "
            "np.minimum or np.maximum, or look the answer up in a table"
        )
    return graph.refusal(position, reason)


class _Lowering:
    def __init__(self, graph: Graph, n_inputs: int, precision: int, few_qubits: bool) -> None:
        self.graph, self.precision, self.few_qubits = graph, precision, few_qubits
        self.bounds, self.writer = Bounds(graph), Writer(n_inputs)
        self.final = _final(graph)
        self.tolerances: dict[int, Fraction] = {}
        self.values: dict[int, Fixed] = {}

    def constant(self, demand: Demand) -> Fixed | None:
        """A node may vary too little to matter. One that is nowhere defined is never used."""
        position, allowed = demand
        if not self.bounds.unchecked(position):
            return Fixed.constant(0)
        return Fixed.near(self.bounds[position], allowed)

    def ask(self, demand: Demand) -> None:
        position, allowed = demand
        if allowed and places_for(allowed) > MAX_BITS:
            raise self.graph.refusal(
                position,
                f"the function is too large to compile: {self.graph.formula(position)} would need "
                f"over {MAX_BITS:,} bits, as its error grows so much later on. Narrow the inputs "
                "with `bounds`, or limit the values along the way with np.clip",
            )
        if not self.constant(demand):
            self.tolerances[position] = min(allowed, self.tolerances.get(position, allowed))

    def supply(self, demand: Demand) -> Fixed:
        return self.constant(demand) or self.values[demand[0]].trimmed(demand[1])

    def backwards(self) -> dict[int, tuple[Rule, list[Demand]]]:
        weights, started = _weights(self.bounds), {}
        given_up: set[int] = set()
        for position in reversed(range(len(self.graph.nodes))):
            if position in self.tolerances:
                tolerance = self.tolerances[position]
                places = self.precision if position in self.final and tolerance else None
                task = Task(
                    self.bounds,
                    self.writer,
                    weights,
                    self.few_qubits,
                    position,
                    tolerance,
                    places,
                    self.tolerances,
                )
                rule = as_a_whole(task, given_up) or RULES[task.node.op](task)
                started[position] = rule, list(next(rule))
                for operand, allowed in started[position][1]:
                    is_rounded = self.graph[operand].places is None
                    if is_rounded and not allowed and not self.constant((operand, allowed)):
                        raise _needs_exact(self.graph, position, operand)
                    self.ask((operand, allowed))
        return started

    def forwards(self, started: dict[int, tuple[Rule, list[Demand]]]) -> None:
        for position, (rule, demands) in reversed(started.items()):
            self.writer.name = _box_name(self.graph, position)
            try:
                rule.send([self.supply(demand) for demand in demands])
            except StopIteration as done:
                self.values[position] = value = done.value.within(self.bounds[position])
            is_rounded = position in self.final and value.places <= self.precision
            allowed = unit(self.precision) if is_rounded else self.tolerances[position]
            assert value.error <= allowed, f"{self.graph.formula(position)} is over its budget"

    def output_demand(self, position: int) -> Demand:
        """Half the last place is for rounding to it. A value that fits the output stays exact."""
        self.bounds[position]  # refuses a result that is nowhere defined, or unbounded
        places = self.graph[position].places
        return position, EXACT if places is not None and places <= self.precision else unit(
            self.precision + 1
        )

    def output(self, demand: Demand) -> Fixed:
        position, places = demand[0], self.precision * (self.graph[demand[0]].kind is Kind.REAL)
        self.writer.name = "round"
        result = self.writer.rounded(self.constant(demand) or self.values[position], places)
        assert result.error <= (unit(places) if self.graph[position].kind is Kind.REAL else 0)
        return result.within(self.bounds[position])


def _check_size(graph: Graph, program: Program) -> None:
    pairs = sum(instruction.work for instruction in program.instructions)
    if pairs > _MAX_BIT_PAIRS:
        raise graph.refusal(
            graph.results[0],
            f"the function is too large to compile, at about {pairs:.0e} Toffolis: lower "
            "`precision`, narrow the inputs with `bounds`, or keep integers small with %",
        )


def lower(graph: Graph, n_inputs: int, precision: int, *, few_qubits: bool) -> Lowered:
    """Integer outputs are exact, and real ones off by less than `2**-precision`."""
    lowering = _Lowering(graph, n_inputs, precision, few_qubits)
    demands = [lowering.output_demand(position) for position in graph.results]
    for demand in demands:
        lowering.ask(demand)
    lowering.forwards(lowering.backwards())
    outputs = tuple(map(lowering.output, demands))
    program = lowering.writer.program(outputs)
    _check_size(graph, program)
    return Lowered(program, outputs)
