"""From a graph to a program: error budgets go backwards, and then instructions forwards."""

from collections import defaultdict
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from lfbloqs.functions.bound.bounds import Bounds
from lfbloqs.functions.bound.intervals import working_bits
from lfbloqs.functions.graph import MAX_BITS, Graph, Output, OutputFormat, ValueKind
from lfbloqs.functions.lower.fixed import EXACT, Fixed, places_for, raw_range, unit
from lfbloqs.functions.lower.program import IntegerProgram
from lfbloqs.functions.lower.rules import RULES
from lfbloqs.functions.lower.task import Demand, Rule, Task
from lfbloqs.functions.lower.whole import as_a_whole
from lfbloqs.functions.lower.writer import Writer
from lfbloqs.functions.wording import Refusal

_MAX_BIT_PAIRS = 3e7  # the widths of the operands of all products and quotients, multiplied


class Lowered(NamedTuple):
    """A program, with the format, the range and the proven error of each of its outputs."""

    program: IntegerProgram
    outputs: tuple[Fixed, ...]
    keeps_scratch: bool


class _Result(NamedTuple):
    """One number of an output, and the bits after the point that it must have."""

    position: int
    places: int


def _weights(bounds: Bounds) -> list[int]:
    """By node, about how many roundings go into it."""
    weights: list[int] = []
    for position, node in enumerate(bounds.graph.nodes):
        variable = bounds.variable[position]
        if node.places == 0:
            weights.append(0)
        elif variable == position:
            # A node that is used many times counts many times, but never as more than the whole.
            weights.append(1 + min(sum(weights[arg] for arg in node.args), position))
        else:
            weights.append(1 if variable is None else 1 + weights[variable])
    return weights


def _final_places(graph: Graph, results: list[_Result]) -> dict[int, int]:
    """The real nodes that reach outputs of one precision only as they are, or through `where`."""
    uses: dict[int, set[int | None]] = defaultdict(set)  # None for any other use
    for position, places in results:
        uses[position].add(places)
    for position, node in reversed(list(enumerate(graph.nodes))):
        is_passed_on = node.op == "where" and len(uses[position]) == 1
        for arg in node.args:
            uses[arg] |= uses[position] if is_passed_on else {None}
    return {
        position: places
        for position, its_uses in uses.items()
        for places in its_uses
        if len(its_uses) == 1 and places is not None and graph[position].kind is ValueKind.REAL
    }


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
            f"{rounded} is rounded. Give a `margin`, which leaves out the inputs that come that "
            "near the jump; or compare exact values, as x < y for np.exp(x) < np.exp(y), use "
            "np.minimum or np.maximum, or look the answer up in a table"
        )
    return graph.refusal(position, reason)


class _Lowering:
    def __init__(
        self,
        bounds: Bounds,
        n_inputs: int,
        results: list[_Result],
        few_qubits: bool,
        margin: Fraction | None,
    ) -> None:
        self.graph, self.bounds, self.writer = bounds.graph, bounds, Writer(n_inputs)
        self.few_qubits, self.margin = few_qubits, margin
        self.final_places = _final_places(self.graph, results)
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
        """Start the rule of each node that is needed, and pass its demands on to its operands."""
        weights, started = _weights(self.bounds), {}
        given_up: set[int] = set()
        for position in reversed(range(len(self.graph.nodes))):
            if position not in self.tolerances:
                continue
            tolerance = self.tolerances[position]
            task = Task(
                self.bounds,
                self.writer,
                weights,
                self.few_qubits,
                self.margin,
                position,
                tolerance,
                final_places=self.final_places.get(position) if tolerance else None,
                demanded=self.tolerances,
            )
            rule = as_a_whole(task, given_up) or RULES[task.node.op](task)
            demands = list(next(rule))
            started[position] = rule, demands
            for operand, allowed in demands:
                is_rounded = self.graph[operand].places is None
                if is_rounded and not allowed and not self.constant((operand, allowed)):
                    raise _needs_exact(self.graph, position, operand)
                self.ask((operand, allowed))
        return started

    def forwards(self, started: dict[int, tuple[Rule, list[Demand]]]) -> None:
        """Give each rule its operands, and let it write its instructions."""
        for position, (rule, demands) in reversed(started.items()):
            self.writer.name = _box_name(self.graph, position)
            try:
                rule.send([self.supply(demand) for demand in demands])
            except StopIteration as done:
                self.values[position] = value = done.value.within(self.bounds[position])
            allowed, final = self.tolerances[position], self.final_places.get(position)
            if final is not None and value.places <= final:  # it is already rounded for the output
                allowed = unit(final)
            assert value.error <= allowed, f"{self.graph.formula(position)} is over its budget"

    def output_demand(self, result: _Result) -> Demand:
        """Half the last place is for rounding to it. A value that fits the output stays exact."""
        self.bounds[result.position]  # refuses a result that is nowhere defined, or unbounded
        places = self.graph[result.position].places
        is_exact = places is not None and places <= result.places
        return result.position, EXACT if is_exact else unit(result.places + 1)

    def output(self, result: _Result) -> Fixed:
        position, places = result
        self.writer.name = "round"
        value = self.constant(self.output_demand(result)) or self.values[position]
        rounded = self.writer.rounded(value, places)
        is_real = self.graph[position].kind is ValueKind.REAL
        assert rounded.error <= (unit(places) if is_real else 0)
        return rounded.within(self.bounds[position])


def _check_fits(bounds: Bounds, output: Output, wanted: OutputFormat) -> None:
    """Before giving up on a dtype, it tightens the range as far as it can."""
    step = unit(wanted.places)
    for position in output.positions:
        places = bounds.graph[position].places
        error = EXACT if places is not None and places <= wanted.places else step
        low, high = raw_range(bounds[position], wanted.places, error)
        if low < wanted.low or high > wanted.high:
            bounds.refine(position, slack=Fraction(0))
            low, high = raw_range(bounds[position], wanted.places, error)
        if low < wanted.low or high > wanted.high:
            raise bounds.graph.refusal(
                position,
                f"the output {output.name} cannot be shown to fit {wanted.dtype_text}, which holds "
                f"{_span(wanted.low * step, wanted.high * step)}: as far as can be proven, it runs "
                f"from {_span(low * step, high * step)}. Widen the dtype, narrow the inputs with "
                "`bounds`, or limit the result with np.clip or %",
            )


def _span(low: Fraction, high: Fraction) -> str:
    decimals = (Decimal(end.numerator) / end.denominator for end in (low, high))
    return " to ".join(f"{end:.12g}" for end in decimals)


def _check_size(graph: Graph, program: IntegerProgram) -> None:
    pairs = sum(instruction.work for instruction in program.instructions)
    if pairs > _MAX_BIT_PAIRS:
        raise graph.refusal(
            graph.results[0],
            f"the function is too large to compile, at about {pairs:.0e} Toffolis: lower "
            "`precision`, narrow the inputs with `bounds`, or keep integers small with %",
        )


def lower(
    graph: Graph,
    n_inputs: int,
    precision: int,
    *,
    few_qubits: bool,
    margin: Fraction | None = None,
    formats: tuple[tuple[str, OutputFormat], ...] = (),
) -> Lowered:
    """Integer outputs are exact, and real ones off by less than their last place.

    That place is `2**-precision`, but for an output whose name has one of the `formats`.
    """
    wanted, results = dict(formats), []
    for name, _, positions in graph.outputs:
        places = precision if graph[positions[0]].kind is ValueKind.REAL else 0
        places = wanted[name].places if name in wanted else places
        results += [_Result(position, places) for position in positions]

    finest = max(precision, places_for(margin or Fraction(1)), *(x.places for x in results))
    n_bits = graph.bits_to_work_in(finest)
    with working_bits(n_bits):
        bounds = Bounds(graph, n_bits)
        for output in graph.outputs:
            if output.name in wanted:
                _check_fits(bounds, output, wanted[output.name])
        lowering = _Lowering(bounds, n_inputs, results, few_qubits, margin)
        for result in results:
            lowering.ask(lowering.output_demand(result))
        lowering.forwards(lowering.backwards())
        outputs = tuple(map(lowering.output, results))
    program = lowering.writer.program(outputs)
    _check_size(graph, program)
    return Lowered(program, outputs, keeps_scratch=not few_qubits)
