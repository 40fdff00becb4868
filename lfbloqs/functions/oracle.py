"""A compiled function as a bloq."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from random import Random
from typing import Any

import attrs
from qualtran import Bloq, QDType, QFxp, Register, Signature

from lfbloqs.arithmetic.signed import extended
from lfbloqs.checks import instance, one_of
from lfbloqs.functions import former, storage
from lfbloqs.functions.arguments import (
    Options,
    call_by_name,
    check_parameters,
    checked_options,
    names_by_position,
)
from lfbloqs.functions.fit.edges import segment_ends
from lfbloqs.functions.graph import Graph, Node
from lfbloqs.functions.lower.budget import within_qubits
from lfbloqs.functions.lower.fixed import Fixed
from lfbloqs.functions.lower.passes import Lowered
from lfbloqs.functions.pipeline import by_output, lowering_of, output_registers
from lfbloqs.functions.reference.calls import call_on_numbers
from lfbloqs.functions.reference.plain import Judge
from lfbloqs.functions.reference.specification import Specification
from lfbloqs.functions.reference.trial import n_trials, trial_inputs, try_out
from lfbloqs.functions.registers import columns_of, elements, flattened, grouped, places_of_each
from lfbloqs.functions.simplify.steps import graph_of
from lfbloqs.functions.snapshot.copier import Function
from lfbloqs.functions.snapshot.frozen import Snapshot
from lfbloqs.functions.tape import Tape
from lfbloqs.functions.trace.recorder import is_tracing, recording
from lfbloqs.functions.trace.run import call_on_values, nested, trace
from lfbloqs.functions.trace.values import is_traced, plain, wrapped
from lfbloqs.functions.wording import Refusal
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.simulation.registers import dtype_values
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, Oracle, Wires
from lfbloqs.wiring.bloq import hint
from lfbloqs.wiring.specification import Judged

_N_ANSWERS = 8  # that a pickle keeps

_Portable = former.pickled_function  # the pickles of version 0.1 name this


@attrs.frozen(slots=False, repr=False, cache_hash=True)
class FunctionOracle(Oracle):
    """What `oracle` returns. Two are equal if they have the same mathematics and options."""

    name: str
    options: Options
    graph: Graph
    lowered: Lowered
    _tape: Tape = attrs.field(eq=False)
    _snapshot: Snapshot = attrs.field(eq=False)
    _why_not_plain: str | None = attrs.field(default=None, eq=False)

    @property
    def inputs(self) -> tuple[Register, ...]:
        return self.options.inputs

    @property
    def ranges(self) -> tuple[tuple[str, range], ...]:
        return self.options.ranges

    @property
    def precision(self) -> int:
        return self.options.precision

    @property
    def minimize(self) -> str:
        return self.options.minimize

    @property
    def keeps_scratch(self) -> bool:
        return self.lowered.keeps_scratch

    @cached_property
    def _outputs(self) -> list[Register]:
        return output_registers(self.graph, self.lowered, self.options)

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self.inputs, *self._outputs])

    def _proven(self, name: str) -> list[Fixed]:
        numbers = by_output(self.graph, self.lowered)
        return numbers[one_of("name", name, tuple(numbers))]

    def error_bound(self, name: str = "value") -> Fraction:
        """An output is exact if this is zero, and otherwise off by less."""
        return max(x.error for x in self._proven(name))

    def output_range(self, name: str = "value") -> tuple[Fraction, Fraction]:
        """Proven bounds on the real numbers that the gates give for an output, on the domain."""
        numbers = self._proven(name)
        last_place = Fraction(2) ** -numbers[0].places
        return min(x.low for x in numbers) * last_place, max(x.high for x in numbers) * last_place

    @cached_property
    def _names_by_position(self) -> list[str]:
        function = self._snapshot.copy
        if isinstance(function, FunctionOracle):
            return function._names_by_position
        return names_by_position(function, [register.name for register in self.inputs])

    def __call__(self, /, *args: object, **named: object) -> object:
        """The function as it was compiled. Inside another, it joins that one's mathematics."""
        names, in_order = [register.name for register in self.inputs], self._names_by_position
        given = dict(zip(in_order, args)) | named
        if len(args) + len(named) != len(names) or given.keys() != set(names):
            raise ValueError(f"{self} takes the inputs {names}, by position as {in_order}")
        function = self._snapshot.copy
        if is_tracing():
            function = nested(function, self._tape, self.inputs, dict(self.ranges))
        return call_by_name(function, {name: given[name] for name in names})

    def compute(self, c: Circuit, /, **wires: Bits) -> Wires:
        return self._compute(c, wires, overwrite=False)

    def compute_alone(self, c: Circuit, /, **wires: Bits) -> Wires:
        return self._compute(c, wires, overwrite=True)

    @property
    def adds_directly(self) -> bool:
        """Whether `add_into` can add its output to a register, with none of its own."""
        return self.lowered.program.adds_directly

    def add_into(self, c: Circuit, target: Bits, /, **wires: Bits) -> None:
        self.lowered.program.add_into(c, self._signed_inputs(wires), target)

    def _signed_inputs(self, wires: Wires) -> list[Bits]:
        bits = [bit for register in self.inputs for bit in wires[register.name]]
        numbers: list[Bits] = []
        for _, source in elements(self.inputs):
            own = bits[source.start : source.start + source.width]
            numbers.append(own if source.signed else [*own, ZERO])
        return numbers

    def _compute(self, c: Circuit, wires: Wires, *, overwrite: bool) -> Wires:
        results = self.lowered.program.wire(c, self._signed_inputs(wires), overwrite=overwrite)
        outputs: dict[str, list[Bit]] = {register.name: [] for register in self._outputs}
        for (register, _), signed in zip(elements(self._outputs), results):
            outputs[register.name] += extended(signed, register.bitsize)
        return outputs

    def raw_outputs(self, /, **inputs: int | Array) -> dict[str, Any]:
        """The integers that the gates give, for an input that is known to be in the domain."""
        results = self.lowered.program.run(list(map(int, flattened(self.inputs, inputs))))
        return grouped(self._outputs, results)

    @cached_property
    def _specification(self) -> Specification:
        judge = Judge(self._snapshot, self.inputs, self._outputs, self._tape)
        return Specification(self.name, judge, self.ranges, self.graph, self.options.margin)

    @property
    def specified_by(self) -> str:
        if self._why_not_plain:
            return (
                "exact arithmetic alone, as its function cannot be run on plain numbers "
                f"({self._why_not_plain})"
            )
        return "its function as it was compiled" if self._snapshot.has_changed else "its function"

    def on_classical_vals(self, /, **vals: Any) -> dict[str, Any]:
        self._specification.at(vals)  # which raises outside the domain
        return vals | self.raw_outputs(**vals)

    def on_classical_arrays(self, /, **raw: Array) -> Judged:
        return self._specification.on_arrays(raw)

    def domain(self) -> Mapping[str, Sequence[int]]:
        return dict(self.ranges)

    def edge_inputs(self) -> Iterator[dict[str, int]]:
        ranges = [range(s.low, s.high + 1) for _, s in elements(self.inputs, dict(self.ranges))]
        return (grouped(self.inputs, point) for point in segment_ends(self.lowered.program, ranges))

    def sample_input(self, rng: Random) -> dict[str, Any]:
        """A called bloq knows which values are worth trying, for the inputs that it is given."""
        drawn: dict[str, int] = {}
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

    @cached_property
    def _trial_inputs(self) -> Arrays:
        return trial_inputs(n_trials(self._tape), self.inputs, dict(self.ranges), self.sample_input)

    @cached_property
    def _pickled(self) -> bytes:
        columns = columns_of(self.inputs, self._trial_inputs)
        rows = [list(map(int, row)) for row in zip(*columns)][:_N_ANSWERS]
        answers = [(row, self.lowered.program.run(row)) for row in rows]
        dtypes = {register.name: register.dtype for register in self._outputs}
        recipe = storage.Recipe(self.name, self._snapshot.copy, self.options, dtypes, answers)
        return storage.packed(recipe, self._snapshot.pickled)

    def __reduce__(self) -> tuple[object, ...]:
        return unpickled, (self._pickled,)

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        """Unlike other bloqs, it reads its older pickles itself."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only a pickle of version 0.1 has a state."""
        options = Options(*(state[name] for name in ("inputs", "ranges", "precision", "minimize")))
        dtypes = former.output_dtypes(state)
        recipe = storage.Recipe(state["name"], state["function"], options, dtypes)
        self.__dict__.update(vars(_recompiled(recipe)))

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        inputs = {register.name: register.dtype for register in self.inputs}
        shown = {"inputs": inputs, "precision": self.precision, "minimize": self.minimize}
        margin = self.options.margin and float(self.options.margin)
        others = {"margin": margin, "max_qubits": self.options.max_qubits}
        shown |= {name: value for name, value in others.items() if value is not None}
        return f"{self.name}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


def _compiled(name: str, function: Function, options: Options) -> FunctionOracle:
    snapshot = Snapshot(function)
    tape = trace(snapshot.copy, options.inputs, dict(options.ranges))
    graph = graph_of(tape, places_of_each(options.inputs))
    lower_with = lowering_of(graph, options)
    make = partial(FunctionOracle, name, options, graph, tape=tape, snapshot=snapshot)
    if options.max_qubits is None:
        bloq = make(lower_with(few_qubits=options.minimize == "qubits"))
    else:
        bloq = within_qubits(options.max_qubits, lower_with, make)
    with recording(None):  # it may be compiled inside a function that is itself being traced
        failure = try_out(bloq._specification, bloq.lowered.program.run, bloq._trial_inputs)
    return attrs.evolve(bloq, why_not_plain=failure)


def _recompiled(recipe: storage.Recipe) -> FunctionOracle:
    """With the registers that it had, if this compiler can prove that they are wide enough."""
    name, function, options, dtypes, answers = recipe
    bloq = _compiled(name, function, options)
    if {register.name: register.dtype for register in bloq._outputs} != dtypes:
        with suppress(Refusal):
            bloq = _compiled(name, function, options._replace(outputs=tuple(dtypes.items())))
    # Two roundings of one real number are less than two last places apart.
    allowed = [1 if isinstance(r.dtype, QFxp) else 0 for r, _ in elements(bloq._outputs)]
    for row, before in answers:
        pairs = zip(before, bloq.lowered.program.run(row), allowed)
        differs = any(None not in (a, b) and abs(a - b) > most for a, b, most in pairs)  # type: ignore[operator]
        if differs and _is_in_domain(bloq, row):
            raise ValueError(
                f"{name} no longer computes what it did when it was pickled: its function reads "
                "something that a pickle does not hold, such as a file or a library's setting"
            )
    return bloq


def _is_in_domain(bloq: FunctionOracle, row: Sequence[int]) -> bool:
    with suppress(ValueError):
        return bool(bloq.on_classical_vals(**grouped(bloq.inputs, row)))
    return False


@lru_cache(maxsize=32)
def unpickled(data: bytes) -> FunctionOracle:
    """Pickles name this. A worker compiles once, however many shards of `verify` it is sent."""
    return _recompiled(storage.unpacked(data))


def oracle(
    function: Callable[..., Any] | None = None,
    /,
    *,
    inputs: Mapping[str, QDType | Register | tuple[QDType, int | tuple[int, ...]]],
    bounds: Mapping[str, tuple[float, float]] | None = None,
    precision: int = 16,
    minimize: str = "toffolis",
    outputs: Mapping[str, QDType] | QDType | None = None,
    margin: float | None = None,
    max_qubits: int | None = None,
) -> Any:
    """Compile a NumPy function to a bloq that keeps its inputs and allocates its outputs.

    The bloq computes what NumPy computes, with exact numbers in place of rounded ones: nothing
    wraps, and `+` counts truth values. Integer outputs are exact. A real output is off by less than
    its last place, by a bound that is worked out for all inputs. Widths are inferred. The function
    itself is the judge: it is run on a few dozen plain inputs here, and on thousands by `verify`.

    Args:
        function: Takes the inputs by name, and returns a number or an array, which becomes the
            output `value`, or a dict of them. Leave it out to use `oracle` as a decorator.
        inputs: The Qualtran dtype of each input, or `(dtype, shape)` for an array.
        bounds: For some inputs, the least and the greatest value that they take.
        precision: The bits after the point of each real output.
        minimize: `"toffolis"` keeps all scratch to the end, so that undoing it is free.
            `"qubits"` clears it as it goes, for more Toffolis.
        outputs: For some outputs, the dtype that they must have. A `QFxp` sets its own precision.
        margin: Allows comparisons, floors and remainders of rounded values. An input on which one
            lies within this distance of its jump is outside the domain.
        max_qubits: Asks for the fewest Toffolis that can be found within this many qubits.

    Raises:
        ValueError: An operation cannot be traced, a result is unbounded or does not fit, an error
            cannot be bounded, the function is too large, or it gives other results on plain
            numbers. The message gives the line and a way round.

    >>> import lfbloqs as lf
    >>> import numpy as np
    >>> from qualtran import QUInt
    >>> @lf.oracle(inputs={"a": QUInt(4), "b": QUInt(4)}, precision=8)
    ... def distance(a, b):
    ...     return {"step": a - b, "length": np.sqrt(a * a + b * b)}
    >>> [str(register.dtype) for register in distance.signature]
    ['QUInt(4)', 'QUInt(4)', 'QInt(5)', 'QFxp(13, 8)']
    >>> distance.call_classically(a=3, b=4)
    (3, 4, -1, 1280)
    """
    options = checked_options(inputs, bounds, precision, minimize, outputs, margin, max_qubits)
    return partial(_oracle, options) if function is None else _oracle(options, function)


def _oracle(options: Options, function: Function) -> FunctionOracle:
    if not callable(function):
        raise ValueError(f"function must be callable, got {function!r}")
    check_parameters(function, [register.name for register in options.inputs])
    is_compiled = isinstance(function, FunctionOracle)
    name = str(function) if is_compiled else getattr(function, "__name__", "")
    return _compiled(name if name.isidentifier() else "Oracle", function, options)


def call(bloq: Bloq, /, **inputs: object) -> dict[str, object]:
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
    instance("bloq", bloq, Bloq)
    if is_traced(list(inputs.values())):
        return call_on_values(bloq, inputs)
    results = call_on_numbers(bloq, {name: plain(value) for name, value in inputs.items()})
    return {name: wrapped(value) for name, value in results.items()}
