"""The size of an oracle's values over all its inputs, found by running its gates."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from qualtran import Bloq, Register

from lfbloqs.algorithms.block_encodings.entries import Entries
from lfbloqs.integer_arrays import Array, Arrays, random_below, random_choice, widened
from lfbloqs.simulation.registers import dtype_values
from lfbloqs.simulation.simulate import simulate
from lfbloqs.wiring.bloq import hint
from lfbloqs.wiring.specification import OutsideDomain, integer_type

MOST_LISTED = 1 << 24
"""Up to this many inputs every one is run, which takes seconds. Beyond it they are sampled."""
_N_SAMPLES = 1 << 22
_CHANCE_OF_A_BAD_SAMPLE = 1e-9
_BATCH = 1 << 18
_N_TRIED = 1 << 12  # inputs on which the function itself is run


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

    def listed(self, start: int, stop: int) -> list[Array]:
        """The offsets of a stretch of all the inputs."""
        return list(np.unravel_index(np.arange(start, min(stop, self.size)), self.lengths))

    def batches(self, rng: np.random.Generator) -> Iterator[list[Array]]:
        """The offsets of all the inputs, or of a uniform sample if they are too many."""
        if self.size <= MOST_LISTED:
            yield from (self.listed(start, start + _BATCH) for start in range(0, self.size, _BATCH))
            return
        for _ in range(_N_SAMPLES // _BATCH):
            yield [random_below(rng, length, _BATCH) for length in self.lengths]


def check_is_defined(grid: InputGrid) -> None:
    """Refuse an oracle that is not defined on all of its grid, as far as a few inputs can show.

    Those are all of a small grid. Of a large one they are a sample, in which each number is often
    zero or at an end, where poles usually lie.
    """
    offsets = grid.listed(0, _N_TRIED) if grid.size <= _N_TRIED else _pointed_sample(grid)
    inputs = grid.at(offsets)
    try:
        if hasattr(grid.f, "on_classical_arrays"):
            grid.f.on_classical_arrays(
                **{name: values.astype(integer_type(grid.f)) for name, values in inputs.items()}
            )
    except OutsideDomain as error:
        first = int(np.argmin(error.inside))
        where = ", ".join(f"{name}={values[first]}" for name, values in inputs.items())
        raise ValueError(
            f"{grid.f} gives no amplitude at the raw input {where} ({error}); exclude that with "
            "bounds, or give it a value with np.where"
        ) from None


def _pointed_sample(grid: InputGrid) -> list[Array]:
    rng, offsets = np.random.default_rng(0), []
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
    is_sampled: bool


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
    if grid.size <= MOST_LISTED:
        exact = largest * math.sqrt(math.fsum(sums) / grid.size)
        return Norm(exact, exact, Entries(value, min(ends), max(ends)), is_sampled=False)
    mean, n = math.fsum(sums) / _N_SAMPLES, _N_SAMPLES - 1
    variance = max(0.0, math.fsum(sums_of_squares) - _N_SAMPLES * mean**2) / n
    confidence = math.log(4 / _CHANCE_OF_A_BAD_SAMPLE)  # half of the chance for each side
    spread = math.sqrt(2 * variance * confidence / n) + 7 * confidence / (3 * n)
    low, high = (largest * math.sqrt(min(max(end, 0), 1)) for end in (mean - spread, mean + spread))
    return Norm(low, high, proven, is_sampled=True)
