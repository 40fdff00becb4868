"""Take the Hadamards out of a block encoding, and list what must be summed over in their place.

The circuit must be classical but for two kinds of step, each later undone:

- Hadamards that open and close ancilla qubits. These qubits are summed over.
- Draws: Hadamards on a private seed, then classical gates. Only a draw's value is seen by the rest
  of the circuit, so the sum over its seed is a sum over its values, weighted by their chances. The
  chances are measured on the draw's own gates. A draw may begin by *preparing* a narrow part of its
  seed with Hadamards that interfere. That part's chances come from its state vector.

Each of those conditions is checked, so nothing is approximated.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq, Register, Signature
from qualtran.bloqs.basic_gates import Hadamard

from lfbloqs.simulation.draws import Outcomes, is_hadamard, outcomes
from lfbloqs.simulation.gates import Op
from lfbloqs.simulation.program import compile_bloq, link
from lfbloqs.simulation.superposition import simulate_superposition
from lfbloqs.wiring import Circuit
from lfbloqs.wiring.bits import Qubits
from lfbloqs.wiring.schedule import trace_of
from lfbloqs.wiring.steps import Step, raw_dtype
from lfbloqs.wiring.trace import Trace

_OPENED_AT_ONCE = 12  # qubits
_OPENINGS = (["hadamards"], ["preparation"], ["preparation", "hadamards"])
"""The kinds of step with which a draw can begin."""


@attrs.frozen
class Project(Bloq):
    """Not a gate: it marks where qubits are projected on zero, and may then be used afresh."""

    width: int

    @property
    def signature(self) -> Signature:
        return Signature([Register("q", raw_dtype(self.width))])


def flat(registers: Sequence[Qubits]) -> Qubits:
    return tuple(chain(*registers))


@lru_cache(maxsize=4096)
def _kind(bloq: Bloq) -> str:
    if isinstance(bloq, Project):
        return "project"
    ops = np.unique(compile_bloq(bloq).gates[:, 0]).tolist()
    if all(op < Op.OTHER for op in ops):
        return "classical"
    if all(map(is_hadamard, ops)):
        return "hadamards"
    if not all(op < Op.OTHER or is_hadamard(op) for op in ops):
        raise ValueError(f"{bloq} has gates that are neither classical nor Hadamards")
    steps = trace_of(bloq).steps
    n_hadamards = Counter(step.ins for step in steps if step.bloq == Hadamard())
    if max(n_hadamards.values(), default=0) > 2:  # more than open and close a qubit
        return "preparation"
    kinds = [_kind(step.bloq) for step in steps]
    for name, in_order in (("draw", kinds), ("undraw", kinds[::-1])):
        opening = [kind for kind in in_order if kind != "classical"]
        if opening in _OPENINGS and in_order[: len(opening)] == opening:
            return name
    return "box"


@lru_cache(maxsize=64)
def _prepared(bloq: Bloq) -> Outcomes:
    """The chances in the state that a bloq on one register makes from zero."""
    (register,) = bloq.signature
    amplitudes = simulate_superposition(bloq, {(0,): 1})
    values = np.array([value for (value,) in amplitudes])
    chances = abs(np.array(list(amplitudes.values()))) ** 2
    return Outcomes(0 * values, _bits_of(values, register.total_bits()), chances)


def _bits_of(values: NDArray[np.int64], width: int) -> NDArray[np.uint8]:
    return (values[:, None] >> np.arange(width) & 1).astype(np.uint8)


def opened_boxes(
    c: Circuit, steps: Sequence[Step], names: dict[int, int], is_box: Callable[[Bloq], bool]
) -> Iterator[Step]:
    """The steps on qubits of `c`, with each box replaced by its own steps, to any depth."""

    def renamed(registers: Sequence[Qubits]) -> tuple[Qubits, ...]:
        new = [q for q in dict.fromkeys(flat(registers)) if q not in names]
        names.update(zip(new, c.new_qubits(len(new))))
        return tuple(tuple(names[q] for q in qubits) for qubits in registers)

    for bloq, ins, outs in steps:
        if not is_box(bloq):
            yield Step(bloq, renamed(ins), renamed(outs))
            continue
        inner = trace_of(bloq)
        inner_names = dict(zip(flat(inner.ins), flat(renamed(ins))))
        yield from opened_boxes(c, inner.steps, inner_names, is_box)
        names.update(zip(flat(outs), (inner_names[q] for q in flat(inner.outs))))


def _hides_hadamards(bloq: Bloq) -> bool:
    return _kind(bloq) == "box"


class Summation(NamedTuple):
    """Qubits whose values are summed over, from one step of the classical core on."""

    position: int
    value: Qubits
    context: Qubits = ()
    """The qubits, other than its seed, that a draw reads."""
    draw: Step | None = None
    """None where the value is uniform."""

    def outcomes(self, contexts: NDArray[np.uint8]) -> Outcomes:
        """The values and their chances, for each row of bits of the context."""
        if self.draw is None:
            values = np.arange(2 ** len(self.value))
            bits = _bits_of(values, len(self.value))
            return Outcomes(0 * values, bits, np.full(len(values), 1 / len(values)))
        trace = trace_of(self.draw.bloq)
        inner = dict(zip(flat(self.draw.ins), flat(trace.ins)))
        given = [inner[q] for q in self.context]
        starts = Outcomes(np.arange(len(contexts)), contexts, np.ones(len(contexts)))
        first, *others = trace.steps
        if _kind(first.bloq) == "preparation":  # each context starts with each of its outcomes
            seeds, trace = _prepared(first.bloq), trace._replace(steps=others)
            context, seed = np.indices((len(contexts), len(seeds.bits))).reshape(2, -1)
            bits = np.hstack([contexts[context], seeds.bits[seed]])
            starts, given = Outcomes(context, bits, seeds.chance[seed]), [*given, *flat(first.ins)]
        program = link(trace)
        before = dict(zip(flat(trace.ins), program.ins))
        after = dict(zip(flat(self.draw.outs), program.outs))
        watched = [after[q] for q in (*self.value, *self.context)]
        found = outcomes(program, [before[q] for q in given], starts, watched)
        if (found.bits[:, len(self.value) :] != contexts[found.start]).any():
            raise ValueError(f"{self.draw.bloq} changes the qubits that it reads")
        return found._replace(bits=found.bits[:, : len(self.value)])


def _seed_of(draw: Step) -> Qubits:
    inner = trace_of(draw.bloq)
    outer = dict(zip(flat(inner.ins), flat(draw.ins)))
    opening = [step for step in inner.steps if _kind(step.bloq) != "classical"]
    return tuple(outer.get(q, 0) for step in opening for q in flat(step.ins))


class ClassicalCore:
    """What is left of a circuit whose `ancilla` starts at zero and is projected on zero.

    Attributes:
        steps: The classical steps.
        sums: In the order in which their values are first needed.
        flags: The qubits that must end at zero, each with the number of steps that settle it.
        inputs: The qubits, other than the sums' values, with which the steps start.
    """

    def __init__(self, trace: Trace, ancilla: Qubits) -> None:
        c = self._circuit = Circuit()
        c.new_qubits(max(flat(trace.ins)))
        steps = list(
            opened_boxes(c, trace.steps, {q: q for q in flat(trace.ins)}, _hides_hadamards)
        )
        self._uses = Counter(q for step in steps for q in {*flat(step.ins), *flat(step.outs)})
        self.sums: list[Summation] = []
        self._fresh, self._open, self._private = set(ancilla), set[int](), set[int]()
        self._pending: dict[tuple[Bloq, Qubits], tuple[Sequence[int], Sequence[int]]] = {}
        self._projected: list[int] = []
        for step in steps:
            getattr(self, f"_take_{_kind(step.bloq)}")(step)
        if self._pending or self._open:
            raise ValueError("the circuit does not undo all of its Hadamards")

        self.steps = c.steps
        summed = {q for part in self.sums for q in part.value}
        self.inputs = tuple(q for q in flat(trace.ins) if q not in summed)
        settled = {q: i + 1 for i, step in enumerate(c.steps) for q in flat(step.outs)}
        flags = [*(q for q in ancilla if q not in summed), *self._projected]
        self.flags = {q: settled[q] for q in flags if q in settled}

    def _read(self, qubits: Sequence[int], step: Step) -> None:
        if self._private.intersection(qubits):
            raise ValueError(f"{step.bloq} reads a seed, or a qubit after its last Hadamard")
        self._fresh.difference_update(qubits)

    def _claim(self, qubits: Qubits) -> None:
        if not self._fresh.issuperset(qubits):
            raise ValueError("a Hadamard must be the first or the last gate on an ancilla qubit")
        self._fresh.difference_update(qubits)

    def _take_classical(self, step: Step) -> None:
        self._read(flat(step.ins), step)
        self._circuit.steps.append(step)

    def _take_hadamards(self, step: Step) -> None:
        qubits = flat(step.ins)
        if sorted(compile_bloq(step.bloq).gates[:, 1].tolist()) != list(range(len(qubits))):
            raise ValueError("a Hadamard must be the first or the last gate on an ancilla qubit")
        closing, opening = self._open.intersection(qubits), tuple(sorted({*qubits} - self._open))
        self._claim(opening)
        self._private |= closing
        self._open ^= {*qubits}
        for start in range(0, len(opening), _OPENED_AT_ONCE):
            self.sums.append(Summation(len(self._circuit.steps), opening[start:][:_OPENED_AT_ONCE]))

    def _take_preparation(self, step: Step) -> None:
        raise ValueError(f"{step.bloq} has Hadamards that interfere, and does not begin a draw")

    def _take_draw(self, step: Step) -> None:
        seed, ins, outs = _seed_of(step), flat(step.ins), flat(step.outs)
        context = tuple(q for q in ins if q not in seed)
        self._claim(seed)
        self._read(context, step)
        self._private.update(seed)
        value = tuple(q for q in outs if q not in ins and self._uses[q] > 2)
        self.sums.append(Summation(len(self._circuit.steps), value, context, step))
        places = [outs.index(q) for q in (*context, *value)]
        self._pending[step.bloq, seed] = places, self._circuit.copy([*context, *value])

    def _take_undraw(self, step: Step) -> None:
        draw = step.adjoint()
        if (draw.bloq, _seed_of(draw)) not in self._pending:
            raise ValueError(f"{step.bloq} undoes a draw that was not made")
        places, witness = self._pending.pop((draw.bloq, _seed_of(draw)))
        self._circuit.xor_each(witness, [flat(draw.outs)[place] for place in places])
        self._circuit.free(witness)  # faults if the draw is undone on other values than it made

    def _take_project(self, step: Step) -> None:
        qubits = {*flat(step.ins)}
        in_use = {q for _, seed in self._pending for q in seed}
        if qubits & (in_use | {q for part in self.sums for q in part.value}):
            raise ValueError("only flags, and the seeds of finished draws, can be projected")
        self._projected += self._circuit.copy(sorted(qubits - self._private - self._fresh))
        self._fresh |= qubits & self._private
        self._private -= qubits
