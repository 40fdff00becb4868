"""Read the block of a circuit that interferes only inside small boxes, and checks its work qubits.

The circuit draws a value, acts under it, and undoes the draw. Between those its steps are:

- Classical and diagonal gates, which run on all paths at once.
- Boxes that hold Hadamards. Each is run from its own gates, once for each input that reaches it.
- Checks, which flag any qubit of a register that is not zero.

A path is dropped as soon as it sets a qubit whose next use is a check, or that must end at zero.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from qualtran import Bloq
from qualtran.bloqs.basic_gates import Hadamard
from scipy import sparse

from lfbloqs.simulation.block import BlockReader
from lfbloqs.simulation.classical_core import flat, opened_boxes
from lfbloqs.simulation.forks import Forks, Places
from lfbloqs.simulation.kernel import Planes, run
from lfbloqs.simulation.phases import keeps_basis_states, phase_factors, run_with_phases
from lfbloqs.simulation.planes import pack, pick, set_positions
from lfbloqs.simulation.program import compile_bloq, link
from lfbloqs.simulation.superposition import (
    NEGLIGIBLE,
    Amplitudes,
    Superposition,
    distinct_values,
    evolved,
    states_at,
)
from lfbloqs.wiring import Circuit
from lfbloqs.wiring.circuit import Qubits, Step
from lfbloqs.wiring.schedule import trace_of
from lfbloqs.wiring.trace import Trace

Allowed = Mapping[Qubits, Collection[int]]
"""For some registers, the only values to which a box may take them."""

_BATCH = 1 << 19  # paths


@lru_cache(maxsize=4096)
def _branches(bloq: Bloq) -> bool:
    return not keeps_basis_states(compile_bloq(bloq)).all()


class _Paths(NamedTuple):
    """Basis states of the `qubits`, each with its amplitude and the column that it came from."""

    qubits: Qubits
    planes: Planes
    columns: Places
    amplitudes: Amplitudes

    def rows(self, qubits: Sequence[int]) -> list[int]:
        row_of = {q: row for row, q in enumerate(self.qubits)}
        return [row_of[q] for q in qubits]

    def at(self, places: Places) -> "_Paths":
        planes = states_at(self.planes, len(self.columns), places)
        return _Paths(self.qubits, planes, self.columns[places], self.amplitudes[places])


class _Gates:
    """A stretch of classical and diagonal gates."""

    def __init__(self, steps: list[Step], before: Qubits, due_zero: set[int]) -> None:
        alive = dict.fromkeys(before)
        for step in steps:
            for consumed in set(flat(step.ins)) - set(flat(step.outs)):
                del alive[consumed]
            alive |= dict.fromkeys(flat(step.outs))
        self.after = tuple(alive)
        self._program = link(Trace((before,), steps, (self.after,)))
        self._zero_rows = [row for row, q in enumerate(self.after) if q in due_zero]

    def apply(self, paths: _Paths, allowed: Allowed) -> Iterator[_Paths]:
        count = len(paths.columns)
        result, angles = run_with_phases(self._program, paths.planes)
        if result.faults.any():
            raise ValueError("the circuit leaves a dirty ancilla")
        amplitudes = paths.amplitudes * phase_factors(result, angles, count)
        paths = _Paths(self.after, result.outputs, paths.columns, amplitudes)
        has_failed = np.bitwise_or.reduce(result.outputs[self._zero_rows])
        survivors = set_positions(~has_failed)
        survivors = survivors[survivors < count]
        if len(survivors):
            yield paths if len(survivors) == count else paths.at(survivors)


class _Box:
    """A step in place that holds Hadamards."""

    def __init__(self, step: Step, due_zero: set[int]) -> None:
        self._step, self._qubits = step, flat(step.ins)
        self._is_due = [q in due_zero for q in self._qubits]
        self._outcomes: dict[int, dict[int, complex]] = {}

    def _by_superposition(self, inputs: list[int]) -> None:
        program, width = compile_bloq(self._step.bloq), len(self._qubits)
        numbers = pack(np.arange(len(inputs)), len(inputs).bit_length())
        planes = np.concatenate([pack(np.array(inputs, object), width), numbers])
        end = evolved(program, Superposition(planes, np.ones(len(inputs), complex)))
        kept = set_positions(~np.bitwise_or.reduce(end.planes[:width][self._is_due]))
        kept = kept[kept < end.size]
        outputs, numbers = (pick(part, kept).tolist() for part in np.split(end.planes, [width]))
        for number, output, amplitude in zip(numbers, outputs, end.amplitudes[kept].tolist()):
            self._outcomes[inputs[number]][output] = amplitude

    @cached_property
    def _test_reader(self) -> BlockReader:
        """An inequality test has a seed too wide for a superposition."""
        trace = trace_of(self._step.bloq)
        read, work = self._apart(flat(trace.ins))
        return BlockReader(trace._replace(ins=(read, work)), {"system": read, "ancilla": work})

    def _apart(self, items: Sequence[int]) -> tuple[Qubits, Qubits]:
        """One for each qubit: those of the qubits that it reads, and those of its work."""
        pairs = list(zip(items, self._is_due))
        return tuple(x for x, is_due in pairs if not is_due), tuple(x for x, due in pairs if due)

    def _by_its_draws(self, inputs: list[int]) -> None:
        read, work = self._apart(range(len(self._qubits)))
        if any(value >> place & 1 for value in inputs for place in work):
            raise ValueError(f"the work of {self._step.bloq} does not start at zero")
        codes = [sum((value >> p & 1) << i for i, p in enumerate(read)) for value in inputs]
        columns = self._test_reader.columns(codes)
        for value, code in zip(inputs, codes):
            if columns[code].keys() - {code}:
                raise ValueError(f"{self._step.bloq} changes the qubits that it reads")
            self._outcomes[value][value] = columns[code].get(code, 0)

    def _learn(self, inputs: list[int]) -> None:
        self._outcomes |= {value: {} for value in inputs}
        has_draw = any(map(_is_draw, trace_of(self._step.bloq).steps))
        (self._by_its_draws if has_draw else self._by_superposition)(inputs)

    def _is_allowed(self, output: int, allowed: Allowed) -> bool:
        for qubits, values in allowed.items():
            if qubits and set(qubits) <= set(self._qubits):
                bits = (output >> self._qubits.index(q) & 1 for q in qubits)
                if sum(bit << place for place, bit in enumerate(bits)) not in values:
                    return False
        return True

    def apply(self, paths: _Paths, allowed: Allowed) -> Iterator[_Paths]:
        rows = paths.rows(self._qubits)
        inputs, which = distinct_values(paths.planes[rows], len(paths.columns))
        if new := [value for value in inputs if value not in self._outcomes]:
            self._learn(new)
        table = [
            (number, output, amplitude)
            for number, value in enumerate(inputs)
            for output, amplitude in self._outcomes[value].items()
            if abs(amplitude) > NEGLIGIBLE and self._is_allowed(output, allowed)
        ]
        if not table:
            return
        numbers, outputs, amplitudes = zip(*table)
        forks = Forks(np.bincount(numbers, minlength=len(inputs)), which)
        output_planes = pack(np.array(outputs, object), len(rows))
        for branches in forks.batches(_BATCH):
            parents, outcomes = forks.taken(branches)
            forked = paths.at(parents)
            forked.planes[rows] = states_at(output_planes, len(outputs), outcomes)
            yield forked._replace(amplitudes=forked.amplitudes * np.array(amplitudes)[outcomes])


def _is_draw(step: Step) -> bool:
    return step.ins != step.outs and _branches(step.bloq)


def _holds_only_boxes(bloq: Bloq) -> bool:
    """Whether a step has Hadamards, but no draw and no layer of them of its own."""
    if not _branches(bloq):
        return False
    inner = [step for step in trace_of(bloq).steps if _branches(step.bloq)]
    return not any(_is_draw(step) or _is_layer(step.bloq) for step in inner)


def _is_layer(bloq: Bloq) -> bool:
    return bloq == Hadamard() or any(step.bloq == Hadamard() for step in trace_of(bloq).steps)


def _is_check(step: Step) -> bool:
    """Whether it flips its last qubit where any other is set: on zero, single bits and noise."""
    if not str(step.bloq).startswith("FlagNonzero"):
        return False
    width, rng = len(flat(step.ins)) - 1, np.random.default_rng(0)
    noise = [int.from_bytes(rng.bytes(width)) % 2**width for _ in range(64)]
    values = np.array([0, *(1 << i for i in range(width)), *noise], object)
    outputs, signs, faults = run(compile_bloq(step.bloq), pack(values, width + 1))
    expected = pack(values | (values > 0).astype(object) << width, width + 1)
    return np.array_equal(outputs, expected) and not (signs.any() or faults.any())


def _due_zero(steps: Sequence[Step], at_end: Collection[int]) -> list[set[int]]:
    """After each step, the qubits that a path must have at zero to stay in the block."""
    due, after = set(at_end), []
    for step in reversed(steps):
        after.append(due)
        touched = flat(step.ins)
        if touched and touched[-1] in due and _is_check(step):
            due = due - {touched[-1]} | set(touched[:-1])
        else:
            due = due.difference(touched, flat(step.outs))
    return after[::-1]


class PostselectedReader:
    """The block of an in-place bloq, where all but its first `n_kept` qubits start and end zero."""

    def __init__(self, bloq: Bloq, n_kept: int) -> None:
        trace = trace_of(bloq)
        steps, self.qubits = list(trace.steps), flat(trace.ins)
        self._kept = self.qubits[:n_kept]
        drawn: Qubits = ()
        self._chances = {0: 1.0}
        if draws := [step for step in steps if _is_draw(step)]:
            seed = set(flat(draws[0].ins))
            if draws != [steps[0], steps[0].adjoint()] or not seed.isdisjoint(self._kept):
                raise ValueError(f"{bloq} does not begin with its one draw")
            steps.remove(draws[0])
            steps.remove(draws[1])
            if any(seed.intersection(flat(step.ins)) for step in steps):
                raise ValueError(f"{bloq} reads the seed of its draw")
            drawn = flat(draws[0].outs)[len(seed) :]
            self._chances = _chances(draws[0], len(seed))
        self._start = self._alive = (*self.qubits, *drawn)

        c = Circuit()
        c.new_qubits(max(self._start))
        steps = list(opened_boxes(c, steps, {q: q for q in self._start}, _holds_only_boxes))
        self._stages: list[_Gates | _Box] = []
        numbered = zip(steps, _due_zero(steps, self.qubits[n_kept:]))
        for is_box, group in groupby(numbered, key=lambda pair: _branches(pair[0].bloq)):
            own_steps, due = zip(*group)
            if is_box:
                self._stages += map(_Box, own_steps, due)
            else:
                self._stages.append(gates := _Gates(list(own_steps), self._alive, due[-1]))
                self._alive = gates.after

    def _ends(self, paths: _Paths, stage: int, allowed: Allowed) -> Iterator[_Paths]:
        if stage == len(self._stages):
            yield paths
            return
        for later in self._stages[stage].apply(paths, allowed):
            yield from self._ends(later, stage + 1, allowed)

    def columns(
        self, codes: Sequence[int], allowed: Allowed | None = None
    ) -> tuple[list[int], sparse.csr_array]:
        """The codes of the kept qubits that these reach, and the block, with a row for each."""
        row_of: dict[int, int] = {}
        entries = [(np.zeros(0, complex), np.zeros(0, int), np.zeros(0, int))]
        for value, chance in self._chances.items():
            planes = pack(np.array(codes, object) | value << len(self.qubits), len(self._start))
            amplitudes = np.full(len(codes), chance, complex)
            start = _Paths(self._start, planes, np.arange(len(codes)), amplitudes)
            for end in self._ends(start, 0, allowed or {}):
                count, others = len(end.columns), end.rows(self._start[len(self._kept) :])
                found, _ = distinct_values(end.planes[others], count)
                if found != [value << len(self.qubits) - len(self._kept)]:
                    raise ValueError("the circuit changes the value that it drew")
                images, which = distinct_values(end.planes[end.rows(self._kept)], count)
                rows = np.array([row_of.setdefault(image, len(row_of)) for image in images])
                entries.append((end.amplitudes, rows[which], end.columns))
        values, rows, columns = map(np.concatenate, zip(*entries))
        return list(row_of), sparse.csr_array((values, (rows, columns)), (len(row_of), len(codes)))


def _chances(draw: Step, seed_bits: int) -> dict[int, float]:
    """Those of the values that a draw makes from a seed of zeros."""
    start = Superposition(np.zeros((seed_bits, 1), np.uint64), np.ones(1, complex))
    end = evolved(compile_bloq(draw.bloq), start)
    values, which = distinct_values(end.planes[seed_bits:], end.size)
    return dict(zip(values, np.bincount(which, abs(end.amplitudes) ** 2).tolist()))
