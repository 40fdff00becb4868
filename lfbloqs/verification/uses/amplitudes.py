"""`PrepareAmplitudes` against its function: the state that its gates make.

On a small grid the whole circuit is run, and on a large one `weighted_sample.py` stands in for it.
"""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np
from qualtran import Bloq, Register

from lfbloqs.integer_arrays import Array
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.simulation.simulate import packed, unpacked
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


def _states(state: Superposition, registers: Iterable[Register], number: int) -> States:
    arrays = unpacked(registers, state.planes, state.size) | {NUMBER: np.full(state.size, number)}
    return States(Batch(state.size, arrays), state.amplitudes)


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
            raise ValueError(
                f"{self.bloq} has {size:,} amplitudes, too many to simulate; use samples"
            )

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
        if self._core.grid.size <= self._n_samples:
            return True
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

    @property
    def _forwards(self) -> Bloq:
        return self.bloq.adjoint() if self._form.is_inverse else self.bloq

    @cached_property
    def _settings(self) -> Batch:
        """Each setting of the controls, numbered. The last has them all on."""
        controls = self._form.controls
        numbers = np.arange(2 ** len(controls))
        bits = {name: (numbers >> place) & 1 for place, name in enumerate(controls)}
        return Batch(len(numbers), bits).numbered()

    def _expected(self, inputs: Batch, amplitudes: Array) -> States:
        """For each setting of the controls: the amplitudes where all are on, and else zero."""
        zeros = Batch(1, {name: 0 * values[:1] for name, values in inputs.arrays.items()})
        idle = States.basis(_beside(self._settings, zeros, 0))
        prepared = States(_beside(inputs, self._settings, -1), amplitudes + 0j)
        return idle.where(~self._form.is_on(self._settings)).then(prepared)

    def _check_all(self) -> ShardResult:
        space = InputSpace(self._core.f, self._core.f)
        inputs = space.listed(0, space.size)
        result, amplitudes, doubt = self._wanted(inputs, np.ones(inputs.count))
        start, registers = States.basis(self._settings), self._forwards.signature
        found = start.after(self._forwards)
        distance = found.distances(self._expected(inputs, amplitudes), registers).max()
        if self._form.is_inverse:  # only the gates know how they round, so start from their state
            distance += found.after(self.bloq).distances(start, registers.lefts()).max()
        return self._verdict(result, float(distance), doubt)

    def _check_sample(self) -> ShardResult:
        core, registers = self._core, self._forwards.signature
        sample = WeightedSample(core, self._n_samples, np.random.default_rng([self.seed, 1]))
        inputs = Batch(len(sample.weights), core.grid.at(sample.offsets))
        result, amplitudes, doubt = self._wanted(inputs, sample.weights)
        distances = []
        for number in range(self._settings.count):
            setting = self._settings.where(self._settings.numbers == number)
            start = Superposition(packed(registers.lefts(), setting.arrays, 1), np.ones(1, complex))
            end = sample.evolved(compile_bloq(self._forwards), start)
            found = _states(end, registers, number)
            expected = self._expected(inputs, self._excused_phase(end) * amplitudes)
            distance = found.distances(expected, registers)[number]
            if self._form.is_inverse:
                back = sample.evolved(compile_bloq(self.bloq), end)
                returned = _states(back, registers.lefts(), number)
                distance += returned.distances(States.basis(setting), registers.lefts())[number]
            distances.append(float(distance))
        return self._verdict(result, max(distances), doubt)

    def _excused_phase(self, state: Superposition) -> complex:
        """The global phase of a state that should be real, as far as the bloq admits to one."""
        angle, allowed = np.angle(np.sum(state.amplitudes**2)) / 2, self._core.global_phase_error()
        return np.exp(1j * np.clip(angle, -allowed, allowed))
