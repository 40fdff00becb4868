"""`PrepareAmplitudes` against its function: the state that its gates make.

On a small grid the whole circuit is run. A large grid has too many basis states, so there the
uniform superposition is replaced by one of a sample of the inputs. They are weighted to have the
mean square of the whole grid, which is all that amplitude amplification depends on. Each layer of
Hadamards becomes the reflection between zero and that sample, and every other gate runs as it is.
"""

import math
from functools import cached_property
from itertools import groupby

import attrs
import numpy as np
from qualtran import Bloq

from lfbloqs.integer_arrays import Array, random_below
from lfbloqs.simulation.draws import is_hadamard
from lfbloqs.simulation.gates import Program
from lfbloqs.simulation.planes import pack, unpack
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.simulation.simulate import simulate, unpacked
from lfbloqs.simulation.superposition import (
    NEGLIGIBLE,
    DirtyAncilla,
    Superposition,
    distinct_states,
    evolved,
    states_at,
)
from lfbloqs.uses.amplitudes import PrepareAmplitudes
from lfbloqs.uses.norm import MOST_LISTED, N_SAMPLES
from lfbloqs.verification.cases import name_of_specification, specified_cases
from lfbloqs.verification.inputs import NUMBER, Batch, InputSpace
from lfbloqs.verification.real_outputs import in_floats
from lfbloqs.verification.report import Flaw, ShardResult
from lfbloqs.verification.uses.action import checked_outputs
from lfbloqs.verification.uses.states import Dirty, Form, States

# These count inputs times calls of the oracle.
_EXHAUSTIVE_BY_DEFAULT = 1 << 16
_EXHAUSTIVE = 1 << 24
_DEFAULT_SAMPLES = 1 << 15
_BATCH = 1 << 18
_ROUNDING = 1e-11  # of a state, in floats


def _reflected(state: Superposition, wires: list[int], codes: Array, axis: Array) -> Superposition:
    """Reflect some wires in a unit vector, which is given on their sorted `codes`."""
    found = unpack(state.planes[wires], state.size)
    places = np.minimum(np.searchsorted(codes, found), len(codes) - 1)
    if (codes[places] != found).any():
        raise Flaw("a round moves the state from one input to another", {})
    rest = state.planes.copy()
    rest[wires] = 0
    examples, which = distinct_states(rest, state.size)
    table = np.zeros((len(examples), len(codes)), complex)
    table[which, places] = state.amplitudes
    table -= 2 * np.outer(table @ axis, axis)
    rows, columns = np.nonzero(abs(table) > NEGLIGIBLE)
    planes = states_at(rest, state.size, examples[rows])
    planes[wires] = pack(codes[columns], len(wires))
    return Superposition(planes, table[rows, columns])


@attrs.frozen(slots=False)
class AmplitudesPlan:
    """An input is one of `f`. All are checked together, in one shard."""

    bloq: Bloq
    wants_exhaustive: bool | None = None
    samples: int | None = None
    seed: int = 0

    n_shards = 1

    def __attrs_post_init__(self) -> None:
        size = self._core.grid.size
        if self.exhaustive and (self._work > _EXHAUSTIVE or self._core.norm.is_sampled):
            way = "verify it without the control" if self._form.controls else "use samples"
            raise ValueError(f"{self.bloq} has {size:,} amplitudes, too many to simulate; {way}")

    @cached_property
    def _form(self) -> Form:
        return Form.of(self.bloq)

    @property
    def _core(self) -> PrepareAmplitudes:
        assert isinstance(self._form.core, PrepareAmplitudes)
        return self._form.core

    @property
    def reference(self) -> str:
        return name_of_specification(self._core.f)

    @property
    def _work(self) -> int:
        return 2 ** sum(self._core.grid.widths) * (self._core.n_rounds + 1)

    @property
    def _n_samples(self) -> int:
        return self.samples or max(64, _DEFAULT_SAMPLES // (self._core.n_rounds + 8))

    @property
    def exhaustive(self) -> bool:
        if self._form.controls or self._core.grid.size <= self._n_samples:
            return True  # controlled Hadamards are no layer that a sample could stand in for
        if self.wants_exhaustive is None:
            return self.samples is None and self._work <= _EXHAUSTIVE_BY_DEFAULT
        return self.wants_exhaustive

    def run(self, shard: int) -> ShardResult:
        try:
            return self._check_all() if self.exhaustive else self._check_sample()
        except (Dirty, DirtyAncilla):
            reason = "the amplification does not end on the wanted part: an ancilla is left dirty"
            raise Flaw(reason, {}) from None

    def _wanted(self, inputs: Batch, weights: Array) -> tuple[ShardResult, Array, float]:
        """The verdict on the oracle, the function's amplitudes, and the doubt about those."""
        f, inputs = self._core.f, inputs.numbered()
        cases = specified_cases(f, inputs)
        for row in np.setdiff1d(inputs.numbers, cases.inputs.numbers)[:1].tolist():
            raise Flaw(f"f gives no amplitude there ({cases.refusal})", inputs.at(row))
        result, _ = checked_outputs(f, cases)
        values, doubts = (np.sqrt(weights) * x for x in in_floats(cases.outputs[self._value]))
        norm = np.linalg.norm(values)
        doubt = 2 * float(np.linalg.norm(doubts) / norm)
        return cases.skipped.then(result), values / norm, doubt

    @property
    def _value(self) -> str:
        return self._core.value.name

    def _verdict(self, result: ShardResult, distance: float, doubt: float) -> ShardResult:
        allowed = min(self._core.error_bound(), self._core.epsilon)
        if not distance <= allowed + doubt + _ROUNDING:
            raise Flaw(f"the state is off by {distance:.3g}, and {allowed:.3g} is allowed", {})
        return attrs.evolve(result, deviation={"state": distance})

    def _check_all(self) -> ShardResult:
        space, controls = InputSpace(self._core.f, self._core.f), self._form.controls
        inputs = space.listed(0, space.size)
        result, amplitudes, doubt = self._wanted(inputs, np.ones(inputs.count))
        # The input numbered n has the bits of n on its controls, so the last has them all on.
        numbers = np.arange(2 ** len(controls))
        on_controls = {name: numbers >> i & 1 for i, name in enumerate(controls)}
        start = States.basis(Batch(len(numbers), on_controls).numbered())
        zeros = {name: 0 * values[[0] * len(numbers)] for name, values in inputs.arrays.items()}
        idle = States.basis(Batch(len(numbers), start.batch.arrays | zeros))
        last = {name: values[[-1] * inputs.count] for name, values in start.batch.arrays.items()}
        prepared = States(Batch(inputs.count, last | inputs.arrays), amplitudes + 0j)
        expected = idle.where(numbers < numbers[-1]).then(prepared)

        forwards = self.bloq.adjoint() if self._form.is_inverse else self.bloq
        found = start.after(forwards)
        distance = found.distances(expected, forwards.signature).max()
        if self._form.is_inverse:  # only the gates know how they round, so start from their state
            distance += found.after(self.bloq).distances(start, forwards.signature.lefts()).max()
        return self._verdict(result, float(distance), doubt)

    def _squares(self, offsets: list[Array]) -> Array:
        inputs = self._core.grid.at(offsets)
        return simulate(self._core.f, **inputs)[self._value].astype(float) ** 2

    def _mean_square(self, rng: np.random.Generator) -> float:
        """That of the gates of the oracle: over all inputs, or over a sample of our own."""
        f, grid = self._core.f, self._core.grid
        if grid.size > MOST_LISTED:
            n_batches = N_SAMPLES // _BATCH
            means = (self._squares(grid.sampled(rng, _BATCH)).mean() for _ in range(n_batches))
            return math.fsum(means) / n_batches
        space, total = InputSpace(f, f), 0.0
        for start in range(0, space.size, _BATCH):
            batch = space.listed(start, min(start + _BATCH, space.size))
            total += (simulate(f, **batch.arrays)[self._value].astype(float) ** 2).sum()
        return total / space.size

    def _weighted_sample(self, rng: np.random.Generator) -> tuple[list[Array], Array]:
        """Distinct offsets within the bounds, and chances that give them the true mean square."""
        pool = self._core.grid.sampled(rng, _BATCH)
        squares, mean, half = self._squares(pool), self._mean_square(rng), self._n_samples // 2 + 1
        if not squares.max() >= mean * (1 - 1e-12):
            raise ValueError(f"{self.bloq} is too peaked for a sample to find; use exhaustive=True")
        by_amplitude = rng.choice(_BATCH, half, p=squares / squares.sum())
        rows = [squares.argmin(), squares.argmax(), *range(half), *by_amplitude]
        rows = np.take(rows, np.unique(self._codes(pool)[rows], return_index=True)[1])
        squares = squares[rows]
        is_above = squares > mean
        weights = np.full(len(rows), 1 / len(rows))
        if 0 < is_above.sum() < len(rows):
            low, high = squares[~is_above].mean(), squares[is_above].mean()
            share = (mean - low) / (high - low)
            weights = np.where(is_above, share / is_above.sum(), (1 - share) / (~is_above).sum())
        elif abs(squares.mean() - mean) > 1e-12 * mean:
            raise ValueError(f"{self.bloq} is too flat for a sample to vary; use exhaustive=True")
        return [offsets[rows] for offsets in pool], weights

    def _codes(self, offsets: list[Array]) -> Array:
        """The varying bits of the offsets as one integer, with the first lowest."""
        codes = np.zeros(len(offsets[0]), object)
        for offset, width in reversed(list(zip(offsets, self._core.grid.widths))):
            codes = codes << width | offset.astype(object)
        return codes

    def _starting_state(
        self, offsets: list[Array], weights: Array, rng: np.random.Generator
    ) -> dict[int, float]:
        """The sample, and some offsets beyond the bounds with the chance that all those have."""
        grid = self._core.grid
        inside = grid.size / 2 ** sum(grid.widths)
        chances = dict(zip(self._codes(offsets).tolist(), inside * weights))
        anywhere = [random_below(rng, 1 << width, 256) for width in grid.widths]
        for i, length in enumerate(grid.lengths):  # the first offset beyond each bound, if any
            anywhere[i][i % 256] = length % (1 << grid.widths[i])
        is_beyond = np.any([x >= length for x, length in zip(anywhere, grid.lengths)], axis=0)
        beyond = set(self._codes(anywhere)[is_beyond].tolist())
        chances |= {code: (1 - inside) / len(beyond) for code in beyond}
        return {code: math.sqrt(chance) for code, chance in chances.items()}

    def _run_on_sample(
        self, program: Program, state: Superposition, start: dict[int, float]
    ) -> Superposition:
        """A program on all its wires, with `start` in place of the uniform superposition."""
        grid, supply = self._core.grid, iter(program.outs or program.ins)
        numbers = [[next(supply) for _ in range(r.bitsize)] for r, _ in grid.elements]
        varying = [wire for wires, width in zip(numbers, grid.widths) for wire in wires[:width]]
        codes = np.array(sorted({0, *start}), np.int64 if len(varying) < 64 else object)
        axis = np.array([start.get(code, 0.0) for code in codes.tolist()])
        axis[0] -= 1
        axis /= np.linalg.norm(axis)

        wires, leak = tuple(range(program.n_wires)), self._core.error_bound()
        planes = np.zeros((len(wires), state.planes.shape[1]), np.uint64)
        planes[list(program.ins)] = state.planes
        state = state._replace(planes=planes)
        for is_layer, rows in groupby(program.gates.tolist(), lambda row: is_hadamard(row[0])):
            gates = np.array(list(rows), np.int32)
            if not is_layer:
                state = evolved(Program(gates, len(wires), wires, wires), state, leak=leak)
            elif sorted(gates[:, 1].tolist()) == sorted(varying):
                state = _reflected(state, varying, codes, axis)
            else:
                raise Flaw("a layer of Hadamards is not on just the bits that vary", {})
        return state._replace(planes=state.planes[list(program.outs)])

    def _check_sample(self) -> ShardResult:
        core, rng = self._core, np.random.default_rng(self.seed)
        offsets, weights = self._weighted_sample(rng)
        inputs = Batch(len(weights), core.grid.at(offsets))
        result, amplitudes, doubt = self._wanted(inputs, weights)
        start = self._starting_state(offsets, weights, rng)

        nothing = Superposition(np.zeros((0, 1), np.uint64), np.ones(1, complex))
        end = self._run_on_sample(compile_bloq(core), nothing, start)
        arrays = unpacked(core.signature, end.planes, end.size)
        found = States(Batch(end.size, arrays | {NUMBER: np.zeros(end.size, int)}), end.amplitudes)
        numbered = Batch(inputs.count, inputs.arrays | {NUMBER: np.zeros(inputs.count, int)})
        phases = [1]
        if core.norm.is_sampled:  # then the state is promised up to a global phase
            turn = np.sum(found.amplitudes**2) ** 0.5  # as the wanted amplitudes are real
            phases = [turn / abs(turn), -turn / abs(turn)]
        candidates = (States(numbered, phase * amplitudes + 0j) for phase in phases)
        distance = min(float(found.distances(x, core.signature)[0]) for x in candidates)
        if self._form.is_inverse:
            back = self._run_on_sample(compile_bloq(self.bloq), end, start)
            distance += abs(back.amplitudes.sum() - np.linalg.norm(end.amplitudes) ** 2)
        return self._verdict(result, distance, doubt)
