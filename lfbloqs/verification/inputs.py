"""The inputs on which a bloq is tried: all of them in order, or seeded samples and the edges."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from random import Random

import attrs
import numpy as np
from qualtran import Bloq, Register

from lfbloqs.integer_arrays import Array, Arrays, random_below, widened
from lfbloqs.simulation.registers import dtype_values
from lfbloqs.simulation.simulate import Values
from lfbloqs.wiring.bloq import hint
from lfbloqs.wiring.specification import prefers

NUMBER = "#"
"""The key, which no register has, of an input's place in its batch."""
_N_CORNERS = 256
_N_POINTED = 2048  # samples that may be ends or powers of two; more would only repeat them
_NEAR_START, _NEAR_POWER, _SHORT, _UNIFORM = range(4)  # kinds of sample; any higher is uniform too


@attrs.frozen(eq=False)
class Batch:
    """Inputs, as an array for each register with the batch along its first axis."""

    count: int
    arrays: Arrays

    def where(self, mask: Array) -> "Batch":
        kept = {name: values[mask] for name, values in self.arrays.items()}
        return Batch(int(np.count_nonzero(mask)), kept)

    def then(self, later: "Batch") -> "Batch":
        joined = {k: np.concatenate([v, later.arrays[k]]) for k, v in self.arrays.items()}
        return Batch(self.count + later.count, joined)

    def only(self, names: Iterable[str]) -> "Batch":
        return Batch(self.count, {name: self.arrays[name] for name in names})

    def numbered(self) -> "Batch":
        """With each input's place beside it, by which to know it once others are left out."""
        return Batch(self.count, self.arrays | {NUMBER: np.arange(self.count)})

    @property
    def numbers(self) -> Array:
        return self.arrays[NUMBER]

    def first_missing_from(self, part: "Batch") -> int | None:
        """The row of the first input that was left out of a part. Both must be numbered."""
        return first_true(~np.isin(self.numbers, part.numbers))

    def at(self, row: int) -> Values:
        """One input, as Python integers and lists of them."""
        names = (name for name in self.arrays if name != NUMBER)
        return {name: self.arrays[name][row : row + 1].tolist()[0] for name in names}


def first_true(mask: Array) -> int | None:
    """The first row of a batch that has a true element."""
    rows = np.nonzero(mask)[0]
    return int(rows[0]) if len(rows) else None


def length_of(values: Sequence[int]) -> int:
    if isinstance(values, range):  # `len` fails beyond 2**63
        return max(0, -((values.start - values.stop) // values.step))
    return len(values)


def _storage(register: Register) -> type:
    return np.int64 if register.bitsize < 64 else object


def _pick(register: Register, values: Sequence[int], places: Array) -> Array:
    if not isinstance(values, range):
        used, order = np.unique(places, return_inverse=True)
        return np.array([values[place] for place in used.tolist()], _storage(register))[order]
    picked = widened(places, register.bitsize + 1) * values.step + values.start
    return picked.astype(_storage(register), copy=False)


def _sample_places(values: Sequence[int], rng: np.random.Generator, count: int) -> Array:
    """Uniform, or of a random length, or near a power of two, or near an end or zero."""
    size = length_of(values)
    n_bits = size.bit_length()
    places = widened(random_below(rng, size, count), n_bits + 1)
    power = 1 << widened(rng.integers(n_bits, size=count), n_bits + 1)
    kind = rng.integers(2 * _UNIFORM, size=count, dtype=np.int8)
    kind[_N_POINTED:] = np.where(kind[_N_POINTED:] % 2, _UNIFORM, _SHORT)
    step = rng.integers(3, size=count)
    places = np.select(
        [kind == _NEAR_START, kind == _NEAR_POWER, kind == _SHORT],
        [step, power - step % 2, places & (power - 1)],
        default=places,
    )
    places = np.where(rng.random(count) < 1 / 3, ~places, places)  # counted from the other end
    if values[0] < 0:  # mostly count from zero, which is in the middle
        places = np.where(rng.random(count) < 0.7, places + size // 2, places)
    return places % size


@attrs.frozen(slots=False)
class InputSpace:
    """The inputs of `bloq`, narrowed and steered by the methods for `verify` of `guide`."""

    bloq: Bloq
    guide: Bloq

    @cached_property
    def _registers(self) -> dict[str, Register]:
        return {register.name: register for register in self.bloq.signature.lefts()}

    def _by_register(self, method: str, given: object) -> Values:
        if not isinstance(given, Mapping) or given.keys() - self._registers.keys():
            names = list(self._registers)
            raise ValueError(f"{method} of {self.guide} must give a dict with keys in {names}")
        return dict(given)

    @cached_property
    def elements(self) -> list[tuple[Register, Sequence[int]]]:
        """The values to try, for each register or element of a shaped one."""
        elements = []
        given = self._by_register("domain", hint(self.guide, "domain"))
        for name, register in self._registers.items():
            values = given.get(name, dtype_values(register))
            values = values if isinstance(values, Sequence) else sorted(map(int, values))
            if not length_of(values):
                raise ValueError(f"the domain of {self.guide} has no {name}")
            elements += [(register, values)] * math.prod(register.shape)
        return elements

    @cached_property
    def size(self) -> int:
        return math.prod(length_of(values) for _, values in self.elements)

    @cached_property
    def is_sampled_one_by_one(self) -> bool:
        if prefers(self.guide, "sample_arrays", "sample_input"):
            return False
        return any(hint(self.guide, "sample_input", Random(seed)) for seed in range(16))

    def _assemble(self, count: int, columns: Sequence[Array]) -> Batch:
        arrays, supply = {}, iter(columns)
        for name, register in self._registers.items():
            own = list(itertools.islice(supply, math.prod(register.shape)))
            table = np.stack(own, axis=1) if register.shape else own[0]
            arrays[name] = table.reshape(count, *register.shape)
        return Batch(count, arrays)

    def listed(self, start: int, stop: int) -> Batch:
        """A stretch of all the inputs, of which the last register changes fastest."""
        numbers, columns = np.arange(start, stop), []
        for register, values in reversed(self.elements):
            rest = numbers // length_of(values)
            columns.append(_pick(register, values, numbers - rest * length_of(values)))
            numbers = rest
        return self._assemble(stop - start, columns[::-1])

    def sampled(self, seed: Sequence[int], count: int, rows: Sequence[Values] = ()) -> Batch:
        """Each value is that in `rows`, or else the guide's sample, or else one of the domain."""
        rng, drawn = np.random.default_rng(seed), {}
        if prefers(self.guide, "sample_arrays", "sample_input"):
            drawn = self._by_register(
                "sample_arrays", hint(self.guide, "sample_arrays", rng, count)
            )
        elif self.is_sampled_one_by_one:
            single = Random(" ".join(map(str, seed)))
            rows = [
                self._by_register("sample_input", hint(self.guide, "sample_input", single)) | row
                for row in rows or [{}] * count
            ]
        arrays = {}
        for register, values in dict(self.elements).items():
            array: Array = np.empty((count, *register.shape), _storage(register))
            given = {i: row[register.name] for i, row in enumerate(rows) if register.name in row}
            if register.name in drawn:
                array[:] = drawn[register.name]
            elif len(given) < count:  # a domain may be too large to list, so look only if need be
                places = _sample_places(values, rng, array.size)
                array[:] = _pick(register, values, places).reshape(array.shape)
            for i, value in given.items():
                array[i] = value if np.ndim(value) else int(value)
            arrays[register.name] = array
        return Batch(count, arrays)

    def edges(self, seed: Sequence[int]) -> Batch:
        """The bloq's own edges, completed by sampling, and the corners of its ranges."""
        rows = [self._by_register("edge_inputs", e) for e in hint(self.guide, "edge_inputs")]
        batch = self.sampled(seed, len(rows), rows) if rows else self._of_rows([])
        if not all(isinstance(values, range) for _, values in self.elements):
            return batch
        ends = [sorted({v[0], v[-1], *(x for x in (-1, 0, 1) if x in v)}) for _, v in self.elements]
        corners = itertools.islice(itertools.product(*ends), _N_CORNERS)
        return batch.then(self._of_rows([[values[-1] for values in ends], *corners]))

    def _of_rows(self, rows: Sequence[Sequence[int]]) -> Batch:
        columns: list[Array] = [
            np.array([row[i] for row in rows], _storage(register))
            for i, (register, _) in enumerate(self.elements)
        ]
        return self._assemble(len(rows), columns)
