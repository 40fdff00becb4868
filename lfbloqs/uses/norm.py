"""The size of an oracle's values over all its inputs, found by running its gates."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from qualtran import Bloq, Register

from lfbloqs.algorithms.block_encodings.entries import Entries
from lfbloqs.functions.oracle import FunctionOracle
from lfbloqs.integer_arrays import Array, Arrays, random_below, random_choice, widened
from lfbloqs.simulation.registers import dtype_values
from lfbloqs.simulation.simulate import simulate
from lfbloqs.wiring.bloq import hint
from lfbloqs.wiring.specification import OutsideDomain, WithinMargin, integer_type

MOST_LISTED = 1 << 24
"""Up to this many inputs every one is run, which takes seconds. Beyond it they are sampled."""
_N_SAMPLES = 1 << 22
_CHANCE_OF_A_BAD_SAMPLE = 1e-9
_BATCH = 1 << 18
_N_TRIED = 1 << 12  # inputs of a sampled grid that are checked to be in the domain


@attrs.frozen(slots=False)
class InputGrid:
    """The inputs of an oracle whose domain is a range for each number."""

    f: Bloq

    @cached_property
    def elements(self) -> list[tuple[Register, range]]:
        """The range of each input, or element of a shaped one."""
        elements = []
        for register in self.f.signature.lefts():
            values = hint(self.f, "domain").get(register.name, dtype_values(register))
            if not isinstance(values, range) or values.step != 1:
                raise ValueError(
                    f"the domain of f must be a range for each input, and that of {register.name} "
                    f"in {self.f} has gaps; prepare amplitudes on an index of the valid values"
                )
            elements += [(register, values)] * math.prod(register.shape)
        return elements

    @property
    def lengths(self) -> list[int]:
        return [values.stop - values.start for _, values in self.elements]

    @property
    def widths(self) -> list[int]:
        """The bits of each element's offset from its least value."""
        return [(length - 1).bit_length() for length in self.lengths]

    @property
    def size(self) -> int:
        return math.prod(self.lengths)

    def at(self, offsets: Sequence[Array]) -> Arrays:
        """The inputs, by register, whose elements are so far above their least values."""
        columns: dict[Register, list[Array]] = {}
        for (register, values), offset in zip(self.elements, offsets):
            columns.setdefault(register, []).append(
                widened(offset, register.bitsize) + values.start
            )
        return {r.name: np.stack(own, axis=1).reshape(-1, *r.shape) for r, own in columns.items()}

    @property
    def is_listed(self) -> bool:
        return self.size <= MOST_LISTED

    def batches(self, rng: np.random.Generator) -> Iterator[list[Array]]:
        """The offsets of all the inputs, or of a uniform sample if they are too many."""
        if self.is_listed:
            for start in range(0, self.size, _BATCH):
                numbers = np.arange(start, min(start + _BATCH, self.size))
                yield list(np.unravel_index(numbers, self.lengths))
            return
        for _ in range(_N_SAMPLES // _BATCH):
            yield [random_below(rng, length, _BATCH) for length in self.lengths]


def check_is_defined(grid: InputGrid) -> None:
    """Refuse an oracle that is not defined on all of its grid, or on a sample of a large one."""
    rng = np.random.default_rng(0)
    if not hasattr(grid.f, "on_classical_arrays"):
        return
    for offsets in grid.batches(rng) if grid.is_listed else [_pointed_sample(grid, rng)]:
        kind = integer_type(grid.f)
        inputs: Arrays = {name: raw.astype(kind) for name, raw in grid.at(offsets).items()}
        try:
            grid.f.on_classical_arrays(**inputs)
        except OutsideDomain as error:
            first = int(np.argmin(error.inside))
            where = ", ".join(f"{name}={values[first]}" for name, values in inputs.items())
            raise ValueError(
                f"{grid.f} gives no amplitude at the raw input {where} ({error}); "
                f"{_way_round(grid.f, error)}"
            ) from None


def _way_round(f: Bloq, error: ValueError) -> str:
    if isinstance(error, WithinMargin):
        return "lower its margin"
    if isinstance(f, FunctionOracle):
        return "exclude that with bounds, or give it a value with np.where"
    return "compile a function with lfbloqs.oracle that is defined on all within its bounds"


def _pointed_sample(grid: InputGrid, rng: np.random.Generator) -> list[Array]:
    """Each number is often zero or at an end, where poles usually lie."""
    offsets = []
    for (_, values), length in zip(grid.elements, grid.lengths):
        zero = min(max(-values.start, 0), length - 1)
        uniform = random_below(rng, length, _N_TRIED)
        offsets.append(random_choice(rng, [uniform, uniform, 0, zero, length - 1], _N_TRIED))
    return offsets


class Norm(NamedTuple):
    """Bounds on the root mean square of raw values, and on the values themselves."""

    low: float
    high: float
    entries: Entries


def norm_of(grid: InputGrid, value: Register) -> Norm:
    """It is exact where all the inputs are run.

    For a sample it is the empirical Bernstein bound (Maurer and Pontil, arXiv:0907.3740).
    """
    proven = Entries.of(grid.f, value)
    largest = float(max(-proven.low, proven.high, 1))
    sums, sums_of_squares, ends = [], [], []
    for offsets in grid.batches(np.random.default_rng(0)):
        values = simulate(grid.f, **grid.at(offsets))[value.name]
        squares = (values.astype(float) / largest) ** 2
        sums.append(squares.sum())
        sums_of_squares.append((squares**2).sum())
        ends += [int(values.min()), int(values.max())]
    if grid.is_listed:
        exact = largest * math.sqrt(math.fsum(sums) / grid.size)
        return Norm(exact, exact, Entries(value, min(ends), max(ends)))
    mean = math.fsum(sums) / _N_SAMPLES
    n_free = _N_SAMPLES - 1  # degrees of freedom
    variance = max(0.0, math.fsum(sums_of_squares) - _N_SAMPLES * mean**2) / n_free
    confidence = math.log(4 / _CHANCE_OF_A_BAD_SAMPLE)  # half of the chance for each side
    spread = math.sqrt(2 * variance * confidence / n_free) + 7 * confidence / (3 * n_free)
    low, high = (largest * math.sqrt(min(max(end, 0), 1)) for end in (mean - spread, mean + spread))
    return Norm(low, high, proven)
