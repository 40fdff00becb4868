"""The uses that may turn a basis state into a superposition: `Using` and `AsEntryOracle`.

For a batch of inputs:

1. The gates of the oracle meet its function. Only they know how it is rounded.
2. From their outputs follows the state that each input must become.
3. The gates of the whole bloq make that state. Those of an adjoint unmake it.
"""

from abc import abstractmethod
from functools import cached_property

import attrs
import numpy as np
from qualtran import Bloq

from lfbloqs.integer_arrays import Array
from lfbloqs.simulation.classical import classical_program
from lfbloqs.simulation.program import CannotRun, compile_bloq
from lfbloqs.simulation.registers import held_by, last_place
from lfbloqs.uses.sparse_matrix import AsEntryOracle
from lfbloqs.uses.using import Using
from lfbloqs.verification.cases import Cases, name_of_specification, specified_cases
from lfbloqs.verification.comparison import checked_outputs
from lfbloqs.verification.inputs import NUMBER, Batch, InputSpace, first_true
from lfbloqs.verification.report import Flaw, ShardResult
from lfbloqs.verification.shards import InputPlan, Sizes
from lfbloqs.verification.uses.states import Dirty, Form, States

_SIZES = Sizes(shard=1 << 10, default_samples=1 << 12, exhaustive_by_default=1 << 14)
_ROUNDING = 1e-9  # of a state, in floats


@attrs.frozen(slots=False)
class _StatesPlan(InputPlan):
    sizes = _SIZES

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        compile_bloq(self.bloq)  # refuse what has no gates before any shard starts

    @cached_property
    def form(self) -> Form:
        return Form.of(self.bloq)

    @property
    def _forwards(self) -> Bloq:
        return self.bloq.adjoint() if self.form.is_inverse else self.bloq

    @property
    def _tolerance(self) -> float:
        return _ROUNDING

    @abstractmethod
    def _cases(self, inputs: Batch) -> Cases:
        """Those of the oracle, whose inputs also have all the registers of the bloq."""

    @abstractmethod
    def _expected(self, cases: Cases) -> tuple[ShardResult, States]:
        """The verdict on the oracle, and the states by the numbers of the inputs that can run."""

    def check(self, inputs: Batch) -> ShardResult:
        inputs = inputs.numbered()
        cases = self._cases(inputs)
        if not cases.inputs.count:
            return cases.skipped
        try:
            result, expected = self._expected(cases)
            starts = inputs.where(np.isin(inputs.numbers, expected.batch.numbers))
            distances = self._distances(starts, expected) if starts.count else np.zeros(0)
        except Dirty as dirty:
            raise Flaw("the gates leave a dirty ancilla", inputs.at(dirty.number)) from None
        if (number := first_true(distances > self._tolerance)) is not None:
            reason = f"the state is off by {distances[number]:.3g}"
            raise Flaw(f"{reason}, and {self._tolerance:.3g} is allowed", inputs.at(number))
        n_refused_by_action = cases.inputs.count - starts.count
        result = attrs.evolve(result, n_checked=starts.count, n_skipped=n_refused_by_action)
        return cases.skipped.then(result)

    def _distances(self, starts: Batch, expected: States) -> Array:
        is_on, start = self.form.is_on(starts), States.basis(starts)
        if self.form.controls:
            expected = expected.where(np.isin(expected.batch.numbers, starts.numbers[is_on]))
            expected = start.where(~is_on).then(expected)
        if self.form.is_inverse:
            start, expected = expected, start
        return start.after(self.bloq).distances(expected, self.bloq.signature.rights())


@attrs.frozen(slots=False)
class UsingPlan(_StatesPlan):
    """The state is what the gates of `action` alone make of the values that it is lent."""

    @property
    def _using(self) -> Using:
        assert isinstance(self.form.core, Using)
        return self.form.core

    @property
    def reference(self) -> str:
        return f"{name_of_specification(self._using.f)} and the gates of the action"

    @cached_property
    def space(self) -> InputSpace:
        return InputSpace(self._forwards, self._using.f)

    def _cases(self, inputs: Batch) -> Cases:
        return specified_cases(self._using.f, inputs)

    def _within_action(self, given: Batch) -> Batch:
        """Without the inputs that the specification of a classical action refuses."""
        try:
            classical_program(self._using.action, phases=True)
            return specified_cases(self._using.action, given).inputs
        except (CannotRun, NotImplementedError):
            return given

    def _expected(self, cases: Cases) -> tuple[ShardResult, States]:
        using, inputs = self._using, cases.inputs
        result, outputs = checked_outputs(using.f, cases)
        known = inputs.arrays | outputs.arrays
        for register in using.lent:
            known[register.name] = held_by(register, known[register.name])
        given = self._within_action(Batch(inputs.count, known))
        if not given.count:
            return result, States.basis(given)
        try:
            acted = States.basis(given).after(using.action)
        except Dirty as dirty:
            row = int(np.searchsorted(inputs.numbers, dirty.number))
            raise Flaw("action leaves a dirty ancilla", inputs.at(row)) from None
        rows = np.searchsorted(inputs.numbers, acted.batch.numbers)
        for register in using.lent:
            before, after = known[register.name][rows], acted.batch.arrays[register.name]
            changed = np.flatnonzero((before != after).reshape(len(rows), -1).any(axis=1))
            if len(changed):
                first = changed[np.argmin(rows[changed])]
                change = f"changes {register.name} from {before[first]} to {after[first]}"
                raise Flaw(f"action {change}, but it was only lent", inputs.at(rows[first]))
        arrays = {name: values[rows] for name, values in inputs.arrays.items()}
        lent = {register.name for register in using.lent}
        arrays |= {name: v for name, v in acted.batch.arrays.items() if name not in lent}
        return result, acted._replace(batch=Batch(len(rows), arrays))


@attrs.frozen(slots=False)
class EntryRotationPlan(_StatesPlan):
    """The state is `q` rotated by twice the arccosine of the entry."""

    @property
    def _adapter(self) -> AsEntryOracle:
        assert isinstance(self.form.core, AsEntryOracle)
        return self.form.core

    @property
    def reference(self) -> str:
        return name_of_specification(self._adapter.entry)

    @cached_property
    def space(self) -> InputSpace:
        return InputSpace(self._forwards, self._adapter)

    @property
    def _tolerance(self) -> float:
        return 2.0**-self._adapter.precision

    def _cases(self, inputs: Batch) -> Cases:
        entry = self._adapter.entry
        pair = {
            name: held_by(entry.signature.get_left(name), inputs.arrays[own_name])
            for name, own_name in (("row", "i"), ("column", "j"))
        }
        return specified_cases(entry, Batch(inputs.count, inputs.arrays | pair))

    def _expected(self, cases: Cases) -> tuple[ShardResult, States]:
        entry, scale = self._adapter.entry, self._adapter.scale
        result, outputs = checked_outputs(entry, cases)
        unit = float(last_place(entry.signature.get_right("value")))
        cosine = np.clip(outputs.arrays["value"].astype(float) * unit / scale, -1, 1)
        kept = cases.inputs.only([NUMBER, *(register.name for register in self.bloq.signature)])
        q = kept.arrays["q"]
        sine = np.where(q, -1, 1) * np.sqrt(1 - cosine**2)
        flipped = Batch(kept.count, kept.arrays | {"q": 1 - q})
        return result, States(kept, cosine + 0j).then(States(flipped, sine + 0j))
