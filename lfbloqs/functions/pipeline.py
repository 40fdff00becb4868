"""From a tape to a program, and the dtypes of its outputs."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial

from qualtran import QBit, QDType, QFxp, QInt, QUInt, Register, Side

from lfbloqs.arithmetic.signed import width_for
from lfbloqs.functions.arguments import Options, checked_options
from lfbloqs.functions.graph import Graph, OutputFormat, ValueKind
from lfbloqs.functions.lower.fixed import Fixed
from lfbloqs.functions.lower.passes import Lowered, lower
from lfbloqs.functions.lower.program import IntegerProgram
from lfbloqs.functions.registers import places_of_each
from lfbloqs.functions.simplify.steps import graph_of
from lfbloqs.functions.snapshot.copier import Function
from lfbloqs.functions.trace.run import trace
from lfbloqs.functions.wording import Refusal
from lfbloqs.simulation.registers import dtype_values, fraction_bits

cached_lower = lru_cache(maxsize=64)(lower)


def _format(graph: Graph, name: str, dtype: QDType) -> OutputFormat:
    positions = {output.name: output.positions for output in graph.outputs}
    if name not in positions:
        raise Refusal(f"outputs names {name!r}, which is not one of the outputs {list(positions)}")
    is_whole = all(graph[position].places == 0 for position in positions[name])
    if not is_whole and not isinstance(dtype, QFxp):
        raise graph.refusal(
            positions[name][0],
            f"{name} is a real number, which {dtype} cannot hold: ask for a QFxp, or round it with "
            "np.floor",
        )
    register = Register(name, dtype)
    values = dtype_values(register)
    return OutputFormat(str(dtype), fraction_bits(register), values[0], values[-1])


def lowering_of(graph: Graph, options: Options) -> Callable[..., Lowered]:
    """`lower`, with all but the choice between Toffolis and qubits."""
    formats = tuple((name, _format(graph, name, dtype)) for name, dtype in options.outputs)
    n_inputs = len(places_of_each(options.inputs))
    return partial(
        cached_lower, graph, n_inputs, options.precision, margin=options.margin, formats=formats
    )


def by_output(graph: Graph, lowered: Lowered) -> dict[str, list[Fixed]]:
    supply = iter(lowered.outputs)
    return {output.name: [next(supply) for _ in output.positions] for output in graph.outputs}


def _narrowest_dtype(kind: ValueKind, numbers: Sequence[Fixed]) -> QDType:
    low, places = min(x.low for x in numbers), numbers[0].places
    width, signed = width_for(low, max(x.high for x in numbers)), low < 0
    if kind is ValueKind.REAL:
        sign_bits = 1 if signed else 0
        return QFxp(max(width, max(places, 1) + sign_bits), places, signed)
    if kind is ValueKind.TRUTH:
        return QBit()
    return QInt(width) if signed else QUInt(width)


def output_registers(graph: Graph, lowered: Lowered, options: Options) -> list[Register]:
    numbers, asked = by_output(graph, lowered), dict(options.outputs)
    registers = []
    for name, shape, positions in graph.outputs:
        dtype = asked.get(name) or _narrowest_dtype(graph[positions[0]].kind, numbers[name])
        registers.append(Register(name, dtype, shape, Side.RIGHT))
    return registers


def program_of(
    function: Function,
    *,
    inputs: Mapping[str, QDType],
    bounds: Mapping[str, tuple[int, int]],
    precision: int,
) -> IntegerProgram:
    """For the library's own formulas, whose bloqs have another judge."""
    options = checked_options(inputs, bounds, precision)
    tape = trace(function, options.inputs, dict(options.ranges))
    graph = graph_of(tape, places_of_each(options.inputs))
    return lowering_of(graph, options)(few_qubits=False).program
