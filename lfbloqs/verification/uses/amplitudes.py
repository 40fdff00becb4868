"""`PrepareAmplitudes` against its function: the state that its gates make.

On a small grid the whole circuit is run, and on a large one `weighted_sample.py` stands in for it.
"""

from functools import cached_property

import attrs
import numpy as np
from qualtran import Bloq

from lfbloqs.integer_arrays import Array
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.simulation.simulate import unpacked
from lfbloqs.simulation.superposition import DirtyAncilla, Superposition
from lfbloqs.uses.amplitudes import PrepareAmplitudes
from lfbloqs.verification.cases import name_of_specification, specified_cases
from lfbloqs.verification.comparison import checked_outputs
from lfbloqs.verification.inputs import NUMBER, Batch, InputSpace
from lfbloqs.verification.real_outputs import in_floats
from lfbloqs.verification.report import Flaw, ShardResult
from lfbloqs.verification.uses.states import Dirty, Form, States
from lfbloqs.verification.uses.weighted_sample import WeightedSample

# These count inputs times calls of the oracle.
_EXHAUSTIVE_BY_DEFAULT = 1 << 16
_EXHAUSTIVE = 1 << 24
_DEFAULT_SAMPLES = 1 << 14

_FEWEST_SAMPLES, _MOST_SAMPLES = 16, 2048  # by default
_ROUNDING = 1e-11  # of a state, in floats


def _one_state(batch: Batch, amplitudes: Array) -> States:
    numbers = np.zeros(batch.count, np.int64)
    return States(Batch(batch.count, batch.arrays | {NUMBER: numbers}), amplitudes)


def _beside(batch: Batch, other: Batch, row: int) -> Batch:
    """A batch with the registers of another too, which hold one of its rows throughout."""
    repeated = {name: values[[row] * batch.count] for name, values in other.arrays.items()}
    return Batch(batch.count, batch.arrays | repeated)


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
        if self.exhaustive and (self._work > _EXHAUSTIVE or not self._core.grid.is_listed):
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
        by_default = _DEFAULT_SAMPLES // (self._core.n_rounds + 1)
        return self.samples or min(max(by_default, _FEWEST_SAMPLES), _MOST_SAMPLES)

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
        if (row := inputs.first_missing_from(cases.inputs)) is not None:
            raise Flaw(f"f gives no amplitude there ({cases.refusal})", inputs.at(row))
        result, _ = checked_outputs(f, cases)
        values, doubts = np.sqrt(weights) * in_floats(cases.outputs[self._core.value.name])
        norm = np.linalg.norm(values)
        doubt = 2 * float(np.linalg.norm(doubts) / norm)
        return cases.skipped.then(result), values / norm, doubt

    def _verdict(self, result: ShardResult, distance: float, doubt: float) -> ShardResult:
        allowed = min(self._core.error_bound(), self._core.epsilon)
        if not distance <= allowed + doubt + _ROUNDING:
            raise Flaw(f"the state is off by {distance:.3g}, and {allowed:.3g} is allowed", {})
        return attrs.evolve(result, deviation={"state": distance})

    def _check_all(self) -> ShardResult:
        space = InputSpace(self._core.f, self._core.f)
        inputs = space.listed(0, space.size)
        result, amplitudes, doubt = self._wanted(inputs, np.ones(inputs.count))

        # There is one start for each setting of the controls, and the last has them all on.
        controls = self._form.controls
        numbers = np.arange(2 ** len(controls))
        bits = {name: (numbers >> place) & 1 for place, name in enumerate(controls)}
        settings = Batch(len(numbers), bits).numbered()
        start = States.basis(settings)
        zeros = {name: np.zeros_like(values) for name, values in inputs.arrays.items()}
        is_off = ~self._form.is_on(settings)
        idle = States.basis(_beside(settings, Batch(inputs.count, zeros), 0)).where(is_off)
        prepared = States(_beside(inputs, settings, -1), amplitudes + 0j)
        expected = idle.then(prepared)

        forwards = self.bloq.adjoint() if self._form.is_inverse else self.bloq
        found = start.after(forwards)
        distance = found.distances(expected, forwards.signature).max()
        if self._form.is_inverse:  # only the gates know how they round, so start from their state
            distance += found.after(self.bloq).distances(start, forwards.signature.lefts()).max()
        return self._verdict(result, float(distance), doubt)

    def _check_sample(self) -> ShardResult:
        core = self._core
        sample = WeightedSample(core, self._n_samples, np.random.default_rng([self.seed, 1]))
        inputs = Batch(len(sample.weights), core.grid.at(sample.offsets))
        result, amplitudes, doubt = self._wanted(inputs, sample.weights)

        nothing = Superposition(np.zeros((0, 1), np.uint64), np.ones(1, complex))
        end = sample.evolved(compile_bloq(core), nothing)
        outputs = Batch(end.size, unpacked(core.signature, end.planes, end.size))
        found = _one_state(outputs, end.amplitudes)
        phases = [1 + 0j]
        if not core.grid.is_listed:  # then the state is promised up to a global phase
            turn = np.sum(end.amplitudes**2) ** 0.5  # or minus that, as the wanted state is real
            phases = [turn / abs(turn), -turn / abs(turn)]
        wanted = (_one_state(inputs, phase * amplitudes) for phase in phases)
        distance = min(float(found.distances(state, core.signature)[0]) for state in wanted)
        if self._form.is_inverse:
            (returned,) = sample.evolved(compile_bloq(self.bloq), end).amplitudes
            distance += abs(returned - np.linalg.norm(end.amplitudes) ** 2)
        return self._verdict(result, distance, doubt)
