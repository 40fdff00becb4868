"""Read the encoded block off the gates of a block encoding that is too wide for a state vector.

A column of the block is a sum over branches: one for each value of everything that
`classical_core.py` says to sum over. The gates run on many branches at once. A branch is followed
only while its chance is not zero and no failure flag has left the block.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq

from lfbloqs.simulation.classical_core import ClassicalCore, Sum
from lfbloqs.simulation.draws import is_hadamard
from lfbloqs.simulation.gates import Op, Program, wires_of
from lfbloqs.simulation.kernel import Planes, run
from lfbloqs.simulation.planes import pack, pick, set_positions
from lfbloqs.simulation.program import compile_bloq, link
from lfbloqs.wiring.circuit import Qubits
from lfbloqs.wiring.schedule import trace_of
from lfbloqs.wiring.trace import Trace

Columns = dict[int, dict[int, float]]
_BATCH = 1 << 20  # branches
_PILOT = 1 << 11
_WORD = 62  # bits


class _Branches(NamedTuple):
    column: NDArray[np.int64]
    values: list[NDArray[np.int64]]
    """Those of the sums so far."""
    weight: NDArray[np.float64]

    def at(self, places: Any) -> "_Branches":
        values = [value[places] for value in self.values]
        return _Branches(self.column[places], values, self.weight[places])


class _Forks(NamedTuple):
    """The ways in which each branch goes on: `count` of the outcomes, from `first`."""

    branches: _Branches
    first: NDArray[np.int64]
    count: NDArray[np.int64]  # type: ignore[assignment]
    values: NDArray[np.int64]
    chances: NDArray[np.float64]

    def taken(self, numbers: NDArray[np.int64]) -> _Branches:
        """The new branches with these numbers, of `count.sum()` in all."""
        ends = np.cumsum(self.count)
        parents = np.searchsorted(ends, numbers, side="right")
        outcomes = (self.first + self.count - ends)[parents] + numbers
        column, values, weight = self.branches.at(parents)
        return _Branches(column, [*values, self.values[outcomes]], weight * self.chances[outcomes])


def _distinct(planes: Planes, places: NDArray[np.int64]) -> tuple[Any, NDArray[np.int64]]:
    """The distinct values at some places, and which of them each place has."""
    which = np.zeros(len(places), np.int64)
    for low in range(0, len(planes), 32):
        both = which << 32 | pick(planes[low : low + 32], places)
        which = np.unique(both, return_inverse=True)[1]
    examples = np.zeros(which.max(initial=-1) + 1, np.int64)
    examples[which] = places
    return pick(planes, examples).tolist(), which


class BlockReader:
    """The block of a circuit on `system`, where `ancilla` is zero before and after."""

    def __init__(self, trace: Trace, registers: Mapping[str, Qubits]) -> None:
        self._registers = registers
        self._core = ClassicalCore(trace, registers["ancilla"])
        self._programs: dict[int, Program] = {}
        self._outcomes: dict[tuple[int, int], tuple[Any, Any]] = {}

    def _starts(self, codes: Sequence[int], fixed: Mapping[str, int]) -> list[NDArray[np.int64]]:
        """The core's inputs for each code, cut into words."""
        place = {q: i for i, q in enumerate(self._core.inputs)}
        shared = sum(value << place[self._registers[name][0]] for name, value in fixed.items())
        joined = np.array(codes, object) << place[self._registers["system"][0]] | shared
        lows = range(0, len(place), _WORD)
        return [(joined >> low & (1 << _WORD) - 1).astype(np.int64) for low in lows]

    def _run(self, starts: Sequence[Any], branches: _Branches) -> tuple[Planes, Any, Any]:
        """Run up to the next sum, for its context; or to the end, for the system.

        Returns those planes, the signs, and the places of the branches that are still in the block.
        """
        core, stage = self._core, len(branches.values)
        end = Sum(len(core.steps), (), self._registers["system"])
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

    def _fork(self, starts: Sequence[Any], branches: _Branches) -> _Forks:
        stage = len(branches.values)
        part, contexts, which = self._core.sums[stage], [0], 0 * branches.column
        if part.context:
            planes, _, alive = self._run(starts, branches)
            branches, (contexts, which) = branches.at(alive), _distinct(planes, alive)
        if new := [context for context in contexts if (stage, context) not in self._outcomes]:
            bits = [[context >> i & 1 for i in range(len(part.context))] for context in new]
            found = part.outcomes(np.array(bits, np.uint8))
            values = found.bits @ (1 << np.arange(len(part.value)))
            cuts = np.searchsorted(found.start, range(1, len(new)))
            both = zip(np.split(values, cuts), np.split(found.chance, cuts))
            self._outcomes.update(zip(((stage, context) for context in new), both))
        known = [self._outcomes[stage, context] for context in contexts]
        counts = np.array([len(values) for values, _ in known], np.int64)
        table = (np.concatenate([np.zeros(0, int), *(row[i] for row in known)]) for i in (0, 1))
        return _Forks(branches, (np.cumsum(counts) - counts)[which], counts[which], *table)

    def _leaves(self, starts: Sequence[Any], branches: _Branches) -> Iterator[_Branches]:
        if len(branches.values) == len(self._core.sums):
            yield branches
            return
        forks = self._fork(starts, branches)
        total = int(forks.count.sum())
        for first in range(0, total, _BATCH):
            yield from self._leaves(
                starts, forks.taken(np.arange(first, min(first + _BATCH, total)))
            )

    def n_branches(self, code: int, **fixed: int) -> int:
        """Roughly the most branches that a column has at once, found by following a few."""
        starts, rng = self._starts([code], fixed), np.random.default_rng(0)
        branches, each, most = _Branches(np.zeros(1, int), [], np.ones(1)), 1.0, 1.0
        for _ in self._core.sums:
            forks = self._fork(starts, branches)
            if not (total := int(forks.count.sum())):
                break
            most = max(most, each * total)
            branches = forks.taken(rng.choice(total, min(total, _PILOT), replace=False))
            each *= total / len(branches.column)
        return round(most)

    def columns(self, codes: Sequence[int], **fixed: int) -> Columns:
        """For each code of `system`, the amplitude of each code that it reaches within the block.

        `fixed` gives the values of any other registers, such as a control.
        """
        block: Columns = {code: defaultdict(float) for code in codes}
        starts = self._starts(codes, fixed)
        for branches in self._leaves(
            starts, _Branches(np.arange(len(codes)), [], np.ones(len(codes)))
        ):
            system, signs, alive = self._run(starts, branches)
            amplitudes = branches.weight[alive] * (1 - 2 * pick(signs[None], alive))
            reached, which = _distinct(system, alive)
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
    history: dict[int, list[bool]] = defaultdict(list)
    for row in program.gates.tolist():
        for wire in wires_of(row):
            history[wire].append(is_hadamard(row[0]))
    if not all(not any(h) or (h[0] and h[-1] and sum(h) == 2) for h in history.values()):
        try:
            block_reader(bloq)  # which checks that only a draw and its adjoint touch each seed
        except ValueError as error:
            raise ValueError(
                f"{bloq} is not a signed permutation between two layers of Hadamards"
            ) from error
    return _without_hadamards(bloq)
