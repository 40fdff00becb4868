"""A compiled function as a bloq."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from random import Random
from typing import Any

import attrs
import cloudpickle
import numpy as np
from qualtran import Bloq, QBit, QFxp, QInt, QUInt, Register, Side, Signature

from lfbloqs.arithmetic.signed import extended, width_for
from lfbloqs.checks import instance, integer, one_of
from lfbloqs.functions.arguments import checked_bounds, checked_inputs
from lfbloqs.functions.bound.series import working_bits
from lfbloqs.functions.fit.edges import segment_ends
from lfbloqs.functions.graph import Graph, Kind, Node
from lfbloqs.functions.lower.fixed import Fixed
from lfbloqs.functions.lower.passes import Lowered, lower
from lfbloqs.functions.reference.numbers import Exacts
from lfbloqs.functions.reference.specification import Specification, bits_to_work_in
from lfbloqs.functions.registers import elements, flattened, grouped
from lfbloqs.functions.trace.run import trace
from lfbloqs.functions.trace.tables import with_indexable_tables
from lfbloqs.functions.trace.values import Value, refuse
from lfbloqs.simulation.simulate import dtype_values
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, Oracle, Wires
from lfbloqs.wiring.bloq import hint

MAX_PRECISION = 1024


class _Portable:
    """A function that pickles by its code, as a lambda must."""

    def __init__(self, function: Any) -> None:
        self.run = cloudpickle.loads(function) if isinstance(function, bytes) else function

    def __reduce__(self) -> Any:
        return _Portable, (cloudpickle.dumps(self.run),)


def _dtype(kind: Kind, numbers: Sequence[Fixed]) -> Any:
    low, places = min(x.low for x in numbers), numbers[0].places
    width, signed = width_for(low, max(x.high for x in numbers)), low < 0
    if kind is Kind.REAL:
        return QFxp(max(width, places + signed, 1 + signed), places, signed)
    return QBit() if kind is Kind.TRUTH else QInt(width) if signed else QUInt(width)


@attrs.frozen(slots=False, repr=False, cache_hash=True)
class FunctionOracle(Oracle):
    """What `oracle` returns. Two are equal if they have the same mathematics and options."""

    name: str
    inputs: tuple[Register, ...]
    ranges: tuple[tuple[str, range], ...]
    precision: int
    minimize: str
    graph: Graph
    lowered: Lowered = attrs.field(eq=False)
    function: _Portable = attrs.field(eq=False)

    specified_by = "its function"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Compiles afresh, since a pickle of version 0.1 holds the insides of its compiler."""
        function = with_indexable_tables(state["function"].run)
        registers, precision = state["inputs"], state["precision"]
        with working_bits(bits_to_work_in(registers, precision)):
            graph = trace(function, registers, dict(state["ranges"]))
            n_inputs = len(list(elements(registers)))
            lowered = _lower(graph, n_inputs, precision, few_qubits=state["minimize"] == "qubits")
        kept = (state[name] for name in ("name", "inputs", "ranges", "precision", "minimize"))
        self.__init__(*kept, graph, lowered, _Portable(function))  # type: ignore[misc]

    @cached_property
    def _proven(self) -> dict[str, list[Fixed]]:
        supply = iter(self.lowered.outputs)
        return {name: [next(supply) for _ in its] for name, _, its in self.graph.outputs}

    @cached_property
    def _outputs(self) -> list[Register]:
        return [
            Register(name, _dtype(self.graph[its[0]].kind, self._proven[name]), shape, Side.RIGHT)
            for name, shape, its in self.graph.outputs
        ]

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self.inputs, *self._outputs])

    def error_bound(self, name: str = "value") -> Fraction:
        """An output is exact if this is zero, and otherwise off by less."""
        return max(x.error for x in self._proven[one_of("name", name, tuple(self._proven))])

    def output_range(self, name: str = "value") -> tuple[Fraction, Fraction]:
        """Proven bounds on the real numbers that the gates give for an output, on the domain."""
        numbers = self._proven[one_of("name", name, tuple(self._proven))]
        last_place = Fraction(2) ** -numbers[0].places
        return min(x.low for x in numbers) * last_place, max(x.high for x in numbers) * last_place

    def __call__(self, *args: Any, **named: Any) -> Any:
        """The function itself. Inside another, it becomes part of that one's mathematics."""
        named |= dict(zip((register.name for register in self.inputs), args))
        if len(args) > len(self.inputs) or set(named) != {r.name for r in self.inputs}:
            refuse(f"{self} takes the inputs {[register.name for register in self.inputs]}")
        return self.function.run(**named)

    def compute(self, c: Circuit, /, **wires: Bits) -> Wires:
        return self._compute(c, wires, overwrite=False)

    def compute_alone(self, c: Circuit, /, **wires: Bits) -> Wires:
        return self._compute(c, wires, overwrite=True)

    def _compute(self, c: Circuit, wires: Wires, *, overwrite: bool) -> Wires:
        bits = [bit for register in self.inputs for bit in wires[register.name]]
        inputs = [
            [*bits[source.start : source.start + source.width], *[ZERO] * (not source.signed)]
            for _, source in elements(self.inputs)
        ]
        results = self.lowered.program.wire(c, inputs, overwrite=overwrite)
        outputs: dict[str, list[Bit]] = {register.name: [] for register in self._outputs}
        for (register, _), signed in zip(elements(self._outputs), results):
            outputs[register.name] += extended(signed, register.bitsize)
        return outputs

    def raw_outputs(self, /, **inputs: Any) -> dict[str, Any]:
        """The integers that the gates give, for an input that is known to be in the domain."""
        results = self.lowered.program.run(list(map(int, flattened(self.inputs, inputs))))
        raw = grouped(self._outputs, results)
        return {name: np.asarray(x) if np.shape(x) else x for name, x in raw.items()}

    def on_classical_vals(self, /, **vals: Any) -> dict[str, Any]:
        self._specification.at(vals)  # which raises outside the domain
        return vals | self.raw_outputs(**vals)

    @property  # a cached one would be pickled with the bloq, and holds the bare function
    def _specification(self) -> Specification:
        return Specification(
            self.name, self.function.run, self.signature, self.ranges, self.precision
        )

    def on_classical_arrays(self, /, **raw: Any) -> dict[str, Any]:
        return self._specification.on_arrays(raw)

    def domain(self) -> Mapping[str, Sequence[int]]:
        return dict(self.ranges)

    def edge_inputs(self) -> Iterator[dict[str, int]]:
        ranges = [range(s.low, s.high + 1) for _, s in elements(self.inputs, dict(self.ranges))]
        return (grouped(self.inputs, point) for point in segment_ends(self.lowered.program, ranges))

    def sample_input(self, rng: Random) -> dict[str, Any]:
        """A called bloq knows which values are worth trying, for the inputs that it is given."""
        drawn: dict[str, Any] = {}
        for node in self._calls:
            own = hint(node.detail, "sample_input", rng)
            for (register, _), arg in zip(elements(node.detail.signature.lefts()), node.args):
                if self.graph[arg].op == "input" and register.name in own and not register.shape:
                    source, value = self.graph[arg].detail, own[register.name]
                    if "[" not in source.label and source.low <= value <= source.high:
                        drawn.setdefault(source.label, value)
        if self._calls and not drawn:  # which also tells `verify` that each input takes a while
            first = self.inputs[0]
            values = dict(self.ranges).get(first.name, dtype_values(first))
            return grouped([first], [rng.randint(values[0], values[-1]) for _ in first.all_idxs()])
        return drawn

    @cached_property
    def _calls(self) -> list[Node]:
        return [node for node in self.graph.nodes if node.op == "call"]

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        inputs = {register.name: register.dtype for register in self.inputs}
        return (
            f"{self.name}(inputs={inputs}, precision={self.precision}, minimize={self.minimize!r})"
        )


_lower = lru_cache(maxsize=64)(lower)


def oracle(
    function: Callable[..., Any] | None = None,
    /,
    *,
    inputs: Mapping[str, Any],
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    precision: int = 16,
    minimize: str = "toffolis",
) -> Any:
    """Compile a NumPy function to a bloq that keeps its inputs and allocates its outputs.

    Values are mathematical: nothing wraps, and `//` and `%` are Python's. Integer outputs are
    exact. A real output is off by less than `2**-precision`, by a bound that is worked out for all
    inputs. Widths are inferred. The function is also the specification that `verify` uses.

    Args:
        function: Takes the inputs by name, and returns a number or an array, which becomes the
            output `value`, or a dict of them. Leave it out to use `oracle` as a decorator.
        inputs: The Qualtran dtype of each input, or `(dtype, shape)` for an array.
        bounds: For some inputs, the least and the greatest value that they take.
        precision: The bits after the point of each real output.
        minimize: `"toffolis"` keeps all scratch to the end, so that undoing it is free.
            `"qubits"` clears it as it goes, for about twice the Toffolis.

    Raises:
        ValueError: An operation cannot be traced, a result is unbounded, an error cannot be
            bounded, or the function is too large. The message gives the line and a way round.

    >>> import lfbloqs as lf
    >>> @lf.oracle(inputs={"a": QUInt(4), "b": QUInt(4)}, precision=8)
    ... def distance(a, b):
    ...     return {"step": a - b, "length": np.sqrt(a * a + b * b)}
    >>> [str(register.dtype) for register in distance.signature]
    ['QUInt(4)', 'QUInt(4)', 'QInt(5)', 'QFxp(13, 8)']
    >>> distance.call_classically(a=3, b=4)
    (3, 4, -1, 1280)
    """
    registers = checked_inputs(inputs)
    ranges = checked_bounds(bounds, registers)
    precision = integer("precision", precision, 0, MAX_PRECISION)
    one_of("minimize", minimize, ("toffolis", "qubits"))
    if function is None:
        return partial(oracle, inputs=inputs, bounds=bounds, precision=precision, minimize=minimize)
    if not callable(function):
        raise ValueError(f"function must be callable, got {function!r}")
    name = (
        function.name if isinstance(function, FunctionOracle) else getattr(function, "__name__", "")
    )
    function = with_indexable_tables(function)
    with working_bits(bits_to_work_in(registers, precision)):
        graph = trace(function, registers, ranges)
        n_inputs = len(list(elements(registers)))
        lowered = _lower(graph, n_inputs, precision, few_qubits=minimize == "qubits")
    name = name if name.isidentifier() else "Oracle"
    return FunctionOracle(
        name,
        registers,
        tuple(ranges.items()),
        precision,
        minimize,
        graph,
        lowered,
        _Portable(function),
    )


def call(bloq: Bloq, /, **inputs: Any) -> dict[str, Any]:
    """Use a reversible bloq inside a function that `oracle` compiles, or on plain numbers.

    The bloq acts on copies, and is undone with everything else at the end. It runs on every input,
    whatever `np.where` says, so the inputs must always be in its domain.

    Args:
        bloq: Any bloq that decomposes into classical gates, ours or Qualtran's.
        **inputs: The value of each input register. A `QFxp` takes and gives real numbers.

    Returns:
        The value of each output register.

    >>> import lfbloqs as lf
    >>> call(lf.IntegerSqrt(8), x=200)
    {'root': 14, 'remainder': 4}
    """
    lefts = list(instance("bloq", bloq, Bloq).signature.lefts())
    shapes = {register.name: register.shape for register in lefts}
    if {name: np.array(value, object).shape for name, value in inputs.items()} != shapes:
        refuse(f"{bloq} takes inputs of these names and shapes: {shapes}")
    operands = flattened(lefts, inputs)
    value = next((x for x in operands if isinstance(x, Value)), None)
    kind = Exacts(0) if value is None else value
    results: list[Any] = kind.call(bloq, [kind.lifted(x) for x in operands])
    if value is None:
        results = [x.values[0] for x in results]
    return grouped(bloq.signature.rights(), results)
