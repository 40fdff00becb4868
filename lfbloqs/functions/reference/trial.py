"""Before an oracle is handed out, it is held to the plain function on a few dozen inputs."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from random import Random

import numpy as np
from qualtran import QFxp, Register

from lfbloqs.functions.graph import Output
from lfbloqs.functions.reference.exact import Exact
from lfbloqs.functions.reference.plain import WrongForm
from lfbloqs.functions.reference.specification import (
    Specification,
    are_defined,
    are_finite,
    rows_of,
)
from lfbloqs.functions.registers import columns_of, elements, grouped
from lfbloqs.functions.tape import Tape
from lfbloqs.functions.wording import Line, Refusal
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.simulation.registers import fraction_bits
from lfbloqs.wiring.specification import OutsideDomain

_N_TRIALS, _MOST_TRIALS = 36, 1000
_SEARCH_STEPS = 300_000  # of exact arithmetic, which take about a second
_CIRCUIT_STEPS = 100_000  # a long function's circuit is run on fewer of the inputs

Circuit = Callable[[Sequence[int]], Sequence[int | None]]
"""From the raw integer of each input number to that of each output number."""


def _drawn(rng: Random, low: int, high: int, places: int, style: int) -> int:
    """Uniform; of a random length, which NumPy's types hold; or small, so that ties occur."""
    value = rng.randint(low, high)
    if style == 1:
        value >>= rng.randint(0, value.bit_length())
    elif style == 2:
        value = rng.randint(-3, 3) << places
    return value if low <= value <= high else rng.choice([low, high, rng.randint(low, high)])


def n_trials(tape: Tape) -> int:
    """More where a rare input may show a tie that matters, or a cast that would wrap."""
    if not tape.has_unstable_sort and not tape.narrowing_casts:
        return _N_TRIALS
    return min(max(_SEARCH_STEPS // len(tape.steps), _N_TRIALS), _MOST_TRIALS)


def trial_inputs(
    count: int,
    registers: Sequence[Register],
    ranges: Mapping[str, range],
    suggested: Callable[[Random], Mapping[str, object]],
) -> Arrays:
    """The two corners, and seeded samples, of which every other one takes what is `suggested`."""
    rng, numbers = Random(0), list(elements(registers, ranges))
    rows = [grouped(registers, [source.low for _, source in numbers])]
    rows += [grouped(registers, [source.high for _, source in numbers])]
    for i in range(count - len(rows)):
        drawn = [_drawn(rng, s.low, s.high, fraction_bits(r), i % 3) for r, s in numbers]
        rows.append(grouped(registers, drawn) | dict(suggested(rng) if i % 2 else {}))
    return {r.name: np.array([row[r.name] for row in rows], object) for r in registers}


def _shown(registers: Sequence[Register], numbers: Iterable[Exact]) -> str:
    def short(x: Exact) -> float | None:
        return x if x is None or isinstance(x, int) else float(x)

    values = grouped(registers, [short(x) for x in numbers])
    return ", ".join(f"{name}={np.asarray(x).tolist()}" for name, x in values.items())


def _where_specified(specification: Specification, raw: Arrays) -> tuple[Arrays, Array]:
    """The inputs on which the tape says what NumPy gives, be that NaN, and what it says."""
    try:
        exact = specification.exactly(raw)
    except OutsideDomain as error:  # that of a called bloq
        inside = np.asarray(error.inside)
        if not inside.any():
            return {}, np.empty((0, 0), object)
        return _where_specified(specification, rows_of(raw, inside))
    kept = are_defined(exact) & ~specification.near_a_jump(raw)
    return rows_of(raw, kept), exact[kept]


class _Trial:
    def __init__(self, specification: Specification, raw: Arrays) -> None:
        self.specification, self.judge = specification, specification.judge
        self.raw, self.exact = _where_specified(specification, raw)

    def _numbers(self, row: int) -> list[int]:
        return [int(column[row]) for column in columns_of(self.judge.inputs, self.raw)]

    def _where(self, row: int) -> str:
        units = [Fraction(1, 1 << fraction_bits(r)) for r, _ in elements(self.judge.inputs)]
        return _shown(
            self.judge.inputs,
            [x if unit == 1 else x * unit for x, unit in zip(self._numbers(row), units)],
        )

    def refusal(self, reason: str) -> Refusal:
        code = getattr(self.judge.snapshot.original, "__code__", None)
        return Refusal.at(code and Line(code.co_filename, code.co_firstlineno), reason)

    def _difference(self, row: int, found: Array) -> str:
        plain, traced = (_shown(self.judge.outputs, x) for x in (found, self.exact[row]))
        return f"at {self._where(row)} it gives {plain} on plain numbers, but {traced} when traced"

    def hold_casts_to_their_types(self) -> None:
        """Whoever casts what does not fit means it to wrap, and nothing does."""
        tape = self.judge.tape
        if not (casts := tape.narrowing_casts):
            return
        of_casts = Tape.of(tape.steps, [Output("casts", (len(casts),), tuple(casts))])
        for position, numbers in zip(casts, self.specification.exactly(self.raw, of_casts).T):
            limits = np.iinfo(tape.steps[position].dtype)
            for row, x in enumerate(numbers):
                if x is not None and not limits.min <= x <= limits.max:
                    raise Refusal.at(
                        tape.lines[position],
                        f"at {self._where(row)} a cast to {limits.dtype} is given {x}, and nothing "
                        "wraps here: write the % or np.clip that you mean, or use int",
                    )

    def hold_to_the_plain_function(self) -> str | None:
        snapshot = self.judge.snapshot
        try:
            n_agreeing, differing, failure = self.judge.verdicts(self.raw, self.exact)
            difference = next((self._difference(*case) for case in differing.items()), None)
        except WrongForm as error:
            difference = str(error)
        if difference is None:
            snapshot.allow_changes_so_far()
            return failure if are_finite(self.exact).any() and not n_agreeing else None
        cause = (
            "It may depend on random numbers, on the types of its arguments, or on an object of a "
            "library that it changes. If not, this is a fault of the tracer"
        )
        if self.judge.tape.uses_bits_as_integers:
            cause = (
                "A QBit input is an integer in an index or a sum of products, which misleads where "
                "it is also a truth value, as in ~s or v[s]: write s.astype(int) for the integer"
            )
        if self.judge.tape.has_unstable_sort:
            cause = (
                "np.argsort orders equal elements differently from one processor to another: "
                'give it kind="stable"'
            )
        if snapshot.has_changed:
            snapshot.undo_changes()
            cause = "It changes data that later calls read: copy or reset that data in the function"
        raise self.refusal(f"the function cannot be compiled: {difference}. {cause}")

    def hold_the_circuit(self, circuit: Circuit) -> None:
        registers = [register for register, _ in elements(self.judge.outputs)]
        n_runs = math.ceil(_CIRCUIT_STEPS / len(self.judge.tape.steps))
        for row in np.flatnonzero(are_finite(self.exact))[:n_runs].tolist():
            for register, raw, exact in zip(
                registers, circuit(self._numbers(row)), self.exact[row]
            ):
                allowed = 1 if isinstance(register.dtype, QFxp) else 0
                scale = 1 << fraction_bits(register)
                if raw is None or abs(raw - exact * scale) > allowed:
                    found = "nothing" if raw is None else raw / scale if allowed else raw
                    raise self.refusal(
                        f"the function cannot be compiled: at {self._where(row)} it gives "
                        f"{_shown(self.judge.outputs, self.exact[row])}, but its circuit would "
                        f"give {found} for {register.name}. This is a fault of the compiler"
                    )


def try_out(specification: Specification, circuit: Circuit, inputs: Arrays) -> str | None:
    """Refuses on a mismatch. Returns why the plain function gave no verdict, if it gave none."""
    trial = _Trial(specification, inputs)
    if not len(trial.exact):
        return None
    trial.hold_casts_to_their_types()
    failure = trial.hold_to_the_plain_function()
    trial.hold_the_circuit(circuit)
    return failure
