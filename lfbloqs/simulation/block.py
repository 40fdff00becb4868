"""Read the encoded block off the gates of a block encoding that is far too wide for a state vector.

The circuit must be classical but for two kinds of step, each later undone:

- Hadamards that open and close ancilla qubits. These qubits are summed over.
- Draws: Hadamards on a private seed, then classical gates. Only a draw's value is seen by the rest
  of the circuit, so the sum over its seed is a sum over its values, weighted by their chances. The
  chances are measured on the draw's own gates.

Each of those conditions is checked, so the result is exact.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq

from lfbloqs.simulation.draws import is_hadamard, outcomes
from lfbloqs.simulation.kernel import Planes, run
from lfbloqs.simulation.planes import pack, pick, product, set_positions
from lfbloqs.simulation.program import Op, Program, compile_bloq, link, wires_of
from lfbloqs.wiring import Circuit
from lfbloqs.wiring.bloq import trace_of
from lfbloqs.wiring.circuit import Qubits, Step
from lfbloqs.wiring.trace import Trace

_BATCH = 1 << 20


def _qubits(registers: Sequence[Qubits]) -> list[int]:
    return list(itertools.chain(*registers))


@attrs.frozen(eq=False)
class _Draw:
    step: Step
    value: Qubits
    context: Qubits
    """The qubits, other than the seed, that the draw reads."""
    probe: Qubits
    """A copy of the context at the time of the draw."""
    _known: dict[int, dict[int, float]] = attrs.field(factory=dict, init=False)

    def chances(self, context: int) -> dict[int, float]:
        if context not in self._known:
            program = compile_bloq(self.step.bloq)
            wire_of = dict(zip(_qubits(self.step.outs), program.outs))
            wire_in = dict(zip(_qubits(self.step.ins), program.ins))
            start = {wire_in[q]: context >> i & 1 for i, q in enumerate(self.context)}
            self._known[context] = outcomes(program, start, [wire_of[q] for q in self.value])
        return self._known[context]

    @property
    def values(self) -> list[int]:
        return list(range(2 ** len(self.value)) if self.context else self.chances(0))

    def weights(self, contexts: Any, values: Any) -> NDArray[np.float64]:
        distinct, which = np.unique(contexts, return_inverse=True)
        table = np.zeros((len(distinct), 2 ** len(self.value)))
        for row, context in zip(table, distinct.tolist()):
            chances = self.chances(context)
            row[list(chances)] = list(chances.values())
        return table[which, values]


class BlockReader:
    """The classical core of a block encoding, with its draws and opened qubits as extra inputs."""

    def __init__(self, bloq: Bloq) -> None:
        trace = trace_of(bloq)
        self._registers = dict(zip((reg.name for reg in bloq.signature), trace.ins))
        self._draws: list[_Draw] = []
        self._opened: list[int] = []
        ancilla = set(self._registers["ancilla"])
        uses = Counter(q for step in trace.steps for q in {*_qubits(step.ins), *_qubits(step.outs)})
        c = Circuit()
        c.new_qubits(max(*uses, *_qubits(trace.ins)))
        pending: dict[Step, tuple[_Draw, Sequence[int]]] = {}
        uses_left = uses.copy()
        for step in trace.steps:
            ops = np.unique(compile_bloq(step.bloq).gates[:, 0]).tolist()
            ins = _qubits(step.ins)
            if all(op < Op.OTHER for op in ops):
                c.steps.append(step)
            elif all(map(is_hadamard, ops)):
                self._open_or_close(step, ancilla, uses, uses_left)
            elif step in pending:
                draw, witness = pending.pop(step)
                c.xor_each(witness, [*draw.context, *draw.value])
                c.free(witness)  # faults if the draw is undone on other values than it was made on
            else:
                if any(uses[q] != 2 for q in ancilla.intersection(ins)):
                    raise ValueError(f"the seed of {step.bloq} is used elsewhere")
                value = tuple(q for q in _qubits(step.outs) if q not in ins and uses[q] > 2)
                context = tuple(q for q in ins if q not in ancilla)
                self._draws.append(_Draw(step, value, context, tuple(c.copy(context))))
                pending[step.adjoint()] = self._draws[-1], c.copy([*context, *value])
            uses_left.subtract({*ins, *_qubits(step.outs)})
        if pending or set(Counter(self._opened).values()) - {2}:
            raise ValueError(f"{bloq} does not undo all of its Hadamards")
        self._opened = list(dict.fromkeys(self._opened))
        self._flags = tuple(q for q in self._registers.pop("ancilla") if q not in self._opened)
        self._outs = [self._registers["system"], self._flags]
        self._outs += [qubits for draw in self._draws for qubits in (draw.probe, draw.value)]
        self._steps = c.steps

    def _open_or_close(self, step: Step, ancilla: set[int], uses: Any, uses_left: Any) -> None:
        qubits = _qubits(step.ins)
        targets = sorted(compile_bloq(step.bloq).gates[:, 1].tolist())
        at_an_end = all(uses_left[q] in (uses[q], 1) for q in qubits)
        if not (at_an_end and ancilla.issuperset(qubits) and targets == list(range(len(qubits)))):
            raise ValueError("a Hadamard must be the first or the last gate on an ancilla qubit")
        self._opened += qubits

    @property
    def n_branches(self) -> int:
        """A bound on the runs of the circuit that one column takes."""
        return 2 ** (len(self._opened) + sum(len(draw.value) for draw in self._draws))

    def columns(self, codes: Sequence[int], **fixed: int) -> dict[int, dict[int, float]]:
        """For each code of `system`, the amplitude of each code that it reaches within the block.

        `fixed` gives the values of any other registers, such as a control.
        """
        inner = [(draw.value, draw.values) for draw in self._draws]
        inner += [((q,), [0, 1]) for q in self._opened]
        outer = [(self._registers["system"], codes), (self._flags, [0])]
        outer += [(self._registers[name], [value]) for name, value in fixed.items()]
        while math.prod(len(values) for _, values in inner) > _BATCH:
            outer.append(inner.pop(0))
        grids = np.meshgrid(*(values for _, values in inner), indexing="ij")
        inner_planes = np.concatenate([pack(g.ravel(), len(q)) for g, (q, _) in zip(grids, inner)])
        ins = [qubits for qubits, _ in outer + inner]
        rest = tuple(set(_qubits(ins)) - set(_qubits(self._outs)))
        program = link(Trace(tuple(ins), self._steps, (*self._outs, rest)))

        widths = [len(qubits) for qubits, _ in outer]
        shifts = list(itertools.accumulate(widths, initial=0))
        rows = itertools.product(*(values for _, values in outer))
        stride = 64 * inner_planes.shape[1]
        block: dict[int, dict[int, float]] = {code: defaultdict(float) for code in codes}
        while batch := list(itertools.islice(rows, max(1, _BATCH // stride))):
            joined = np.array([sum(v << s for v, s in zip(row, shifts)) for row in batch], object)
            planes = product(joined, sum(widths), inner_planes)
            for position, code, amplitude in self._survivors(
                program, planes, stride, grids[0].size
            ):
                block[batch[position][0]][code] += amplitude
        return {code: dict(column) for code, column in block.items()}

    def _survivors(
        self, program: Program, planes: Planes, stride: int, n_used: int
    ) -> Iterator[tuple[int, int, float]]:
        """The summed amplitudes of the runs that end with every flag zero, by row and code."""
        outputs, signs, faults = run(program, planes)
        if faults.any():
            raise ValueError("the circuit leaves a dirty ancilla, or undoes a draw on other values")
        system, flags, *drawn, _ = np.split(
            outputs, np.cumsum([len(qubits) for qubits in self._outs])
        )
        alive = set_positions(~np.bitwise_or.reduce(flags))
        alive = alive[alive % stride < n_used]
        amplitudes = (1 - 2 * pick(signs[None], alive)) / 2 ** len(self._opened)
        for draw, probe, value in zip(self._draws, drawn[::2], drawn[1::2]):
            amplitudes *= draw.weights(pick(probe, alive), pick(value, alive))
        codes, which = np.unique(pick(system, alive), return_inverse=True)
        keys, which = np.unique(alive // stride * len(codes) + which, return_inverse=True)
        for key, total in zip(keys.tolist(), np.bincount(which, amplitudes).tolist()):
            yield key // len(codes), int(codes[key % len(codes)]), total


@lru_cache(maxsize=8)
def block_reader(bloq: Bloq) -> BlockReader:
    return BlockReader(bloq)


@lru_cache(maxsize=8)
def between_hadamards(bloq: Bloq) -> Program:
    """The signed permutation `P` in `bloq = Hadamards * P * Hadamards`."""
    program = compile_bloq(bloq)
    history: dict[int, list[bool]] = defaultdict(list)
    for row in program.gates.tolist():
        for wire in wires_of(row):
            history[wire].append(is_hadamard(row[0]))
    classical = program.gates[:, 0] < Op.OTHER
    outermost = all(not any(h) or (h[0] and h[-1] and sum(h) == 2) for h in history.values())
    only_hadamards = all(map(is_hadamard, np.unique(program.gates[~classical, 0]).tolist()))
    if not (outermost and only_hadamards and program.ins == program.outs):
        raise ValueError(f"{bloq} is not a signed permutation between two layers of Hadamards")
    return attrs.evolve(program, gates=program.gates[classical])
