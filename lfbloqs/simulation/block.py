"""Read the encoded block off the gates of a block encoding that is too wide for a state vector.

A column of the block is a sum over branches: one for each value of everything that
`classical_core.py` says to sum over. The gates run on many branches at once. A branch is followed
only while its chance is not zero and no failure flag has left the block.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq

from lfbloqs.simulation.classical_core import ClassicalCore, Summation
from lfbloqs.simulation.draws import is_hadamard
from lfbloqs.simulation.forks import Forks, Places
from lfbloqs.simulation.gates import Op, Program, wires_of
from lfbloqs.simulation.kernel import Planes, run
from lfbloqs.simulation.planes import pack, pick, set_positions
from lfbloqs.simulation.program import compile_bloq, link
from lfbloqs.simulation.superposition import distinct_values, states_at
from lfbloqs.wiring.circuit import Qubits
from lfbloqs.wiring.schedule import trace_of
from lfbloqs.wiring.trace import Trace

Columns = dict[int, dict[int, float]]
Chances = NDArray[np.float64]
Words = list[NDArray[np.int64]]

CHANCE_ROUNDING = 2.0**-48
"""The relative error of an entry, which is a sum of chances in floats."""
_BATCH = 1 << 20  # branches
_PILOT = 1 << 11  # branches that are followed to estimate their number
_WORD = 62  # bits


class _Branches(NamedTuple):
    column: Places
    values: Words
    """Those of the sums so far."""
    weight: Chances

    def at(self, places: Places) -> "_Branches":
        values = [value[places] for value in self.values]
        return _Branches(self.column[places], values, self.weight[places])


class _Outcomes(NamedTuple):
    """The values that a sum runs over."""

    values: NDArray[np.int64]
    chances: Chances


class _NextSum(NamedTuple):
    """The ways in which each branch goes on."""

    branches: _Branches
    forks: Forks
    outcomes: _Outcomes

    def taken(self, numbers: Places) -> _Branches:
        parents, chosen = self.forks.taken(numbers)
        column, values, weight = self.branches.at(parents)
        values.append(self.outcomes.values[chosen])
        return _Branches(column, values, weight * self.outcomes.chances[chosen])


def _distinct_at(planes: Planes, count: int, places: Places) -> tuple[list[int], Places]:
    return distinct_values(states_at(planes, count, places), len(places))


class BlockReader:
    """The block of a circuit on `system`, where `ancilla` is zero before and after."""

    def __init__(self, trace: Trace, registers: Mapping[str, Qubits]) -> None:
        self._registers = registers
        self._core = ClassicalCore(trace, registers["ancilla"])
        self._programs: dict[int, Program] = {}
        self._outcomes: dict[tuple[int, int], _Outcomes] = {}

    def _starts(self, codes: Sequence[int], fixed: Mapping[str, int]) -> Words:
        """The core's inputs for each code, cut into words."""
        place = {q: i for i, q in enumerate(self._core.inputs)}
        shared = sum(value << place[self._registers[name][0]] for name, value in fixed.items())
        joined = np.array(codes, object) << place[self._registers["system"][0]] | shared
        lows = range(0, len(place), _WORD)
        return [(joined >> low & (1 << _WORD) - 1).astype(np.int64) for low in lows]

    def _run(self, starts: Words, branches: _Branches) -> tuple[Planes, Planes, Places]:
        """Run up to the next sum, for its context; or to the end, for the system.

        Returns those planes, the signs, and the places of the branches that are still in the block.
        """
        core, stage = self._core, len(branches.values)
        end = Summation(len(core.steps), (), self._registers["system"])
        stop, _, watched, _ = [*core.sums, end][stage]
        values = [part.value for part in core.sums[:stage]]
        if stage not in self._programs:
            flags = tuple(q for q, settled in core.flags.items() if settled <= stop)
            trace = Trace((core.inputs, *values), core.steps[:stop], (watched, flags))
            self._programs[stage] = link(trace)
        planes = [pack(word[branches.column], _WORD) for word in starts]
        planes = [np.concatenate(planes)[: len(core.inputs)]]
        planes += [pack(value, len(qubits)) for value, qubits in zip(branches.values, values)]
        outputs, signs, faults = run(self._programs[stage], np.concatenate(planes))
        if faults.any():
            raise ValueError("the circuit leaves a dirty ancilla, or undoes a draw on other values")
        alive = set_positions(~np.bitwise_or.reduce(outputs[len(watched) :]))
        return outputs[: len(watched)], signs, alive[alive < len(branches.column)]

    def _outcomes_in(self, stage: int, contexts: Sequence[int]) -> list[_Outcomes]:
        """Those of one sum, for each value of the qubits that it depends on."""
        part = self._core.sums[stage]
        if new := [context for context in contexts if (stage, context) not in self._outcomes]:
            bits = [[context >> i & 1 for i in range(len(part.context))] for context in new]
            found = part.outcomes(np.array(bits, np.uint8))
            values = found.bits @ (1 << np.arange(len(part.value)))
            cuts = np.searchsorted(found.start, range(1, len(new)))
            by_context = map(_Outcomes, np.split(values, cuts), np.split(found.chance, cuts))
            for context, outcomes in zip(new, by_context):
                self._outcomes[stage, context] = outcomes
        return [self._outcomes[stage, context] for context in contexts]

    def _next_sum(self, starts: Words, branches: _Branches) -> _NextSum:
        stage = len(branches.values)
        contexts, which = [0], np.zeros_like(branches.column)
        if self._core.sums[stage].context:
            planes, _, alive = self._run(starts, branches)
            contexts, which = _distinct_at(planes, len(branches.column), alive)
            branches = branches.at(alive)
        groups = self._outcomes_in(stage, contexts)
        sizes = np.array([len(group.values) for group in groups], np.int64)
        values = np.concatenate([np.zeros(0, np.int64), *(group.values for group in groups)])
        chances = np.concatenate([np.zeros(0), *(group.chances for group in groups)])
        return _NextSum(branches, Forks(sizes, which), _Outcomes(values, chances))

    def _leaves(self, starts: Words, branches: _Branches) -> Iterator[_Branches]:
        if len(branches.values) == len(self._core.sums):
            yield branches
            return
        following = self._next_sum(starts, branches)
        for numbers in following.forks.batches(_BATCH):
            yield from self._leaves(starts, following.taken(numbers))

    def n_branches(self, code: int, **fixed: int) -> int:
        """Roughly the most branches that a column has at once, found by following a few."""
        starts, rng = self._starts([code], fixed), np.random.default_rng(0)
        branches = _Branches(np.zeros(1, int), [], np.ones(1))
        each_stands_for = most = 1.0
        for _ in self._core.sums:
            following = self._next_sum(starts, branches)
            if not (total := following.forks.total):
                break
            most = max(most, each_stands_for * total)
            branches = following.taken(rng.choice(total, min(total, _PILOT), replace=False))
            each_stands_for *= total / len(branches.column)
        return round(most)

    def columns(self, codes: Sequence[int], **fixed: int) -> Columns:
        """For each code of `system`, the amplitude of each code that it reaches within the block.

        `fixed` gives the values of any other registers, such as a control.
        """
        block: Columns = {code: defaultdict(float) for code in codes}
        starts = self._starts(codes, fixed)
        roots = _Branches(np.arange(len(codes)), [], np.ones(len(codes)))
        for branches in self._leaves(starts, roots):
            system, signs, alive = self._run(starts, branches)
            amplitudes = branches.weight[alive] * (1 - 2 * pick(signs[None], alive))
            reached, which = _distinct_at(system, len(branches.column), alive)
            entries = branches.column[alive] * len(reached) + which
            entries, which = np.unique(entries, return_inverse=True)
            for entry, total in zip(entries.tolist(), np.bincount(which, amplitudes).tolist()):
                column, row = divmod(entry, len(reached))
                block[codes[column]][reached[row]] += total
        return {code: dict(column) for code, column in block.items()}


@lru_cache(maxsize=8)
def block_reader(bloq: Bloq) -> BlockReader:
    trace = trace_of(bloq)
    return BlockReader(trace, dict(zip((reg.name for reg in bloq.signature), trace.ins)))


@lru_cache(maxsize=8)
def _without_hadamards(bloq: Bloq) -> Program:
    program = compile_bloq(bloq)
    classical = program.gates[:, 0] < Op.OTHER
    only_hadamards = all(map(is_hadamard, np.unique(program.gates[~classical, 0]).tolist()))
    if not (only_hadamards and program.ins == program.outs):
        raise ValueError(f"{bloq} is not made of classical gates and Hadamards, in place")
    return attrs.evolve(program, gates=program.gates[classical])


@lru_cache(maxsize=8)
def between_hadamards(bloq: Bloq) -> Program:
    """The signed permutation `P` in `bloq = Hadamards * P * Hadamards`.

    Where a seed's preparation takes the place of its Hadamards, `P` keeps the classical gates of
    that and of its adjoint. It is then its own inverse, or the identity, just if the bloq is.
    """
    program = compile_bloq(bloq)
    history: dict[int, list[bool]] = defaultdict(list)  # for each gate on a wire: is it a Hadamard?
    for row in program.gates.tolist():
        for wire in wires_of(row):
            history[wire].append(is_hadamard(row[0]))
    opened = [gates for gates in history.values() if any(gates)]
    if not all(gates[0] and gates[-1] and sum(gates) == 2 for gates in opened):
        try:
            block_reader(bloq)  # which checks that only a draw and its adjoint touch each seed
        except ValueError as error:
            raise ValueError(
                f"{bloq} is not a signed permutation between two layers of Hadamards"
            ) from error
    return _without_hadamards(bloq)
