"""Run `PrepareAmplitudes` on a grid with too many basis states to list.

The uniform superposition is replaced by one of a sample of the inputs. They are weighted to have
the mean square of the whole grid, which is all that amplitude amplification depends on. Each layer
of Hadamards becomes the reflection between zero and that sample. Every other gate runs as it is.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from qualtran.bloqs.basic_gates import Ry

from lfbloqs.integer_arrays import Array, random_below
from lfbloqs.simulation.draws import is_hadamard
from lfbloqs.simulation.gates import Op, Program, other_gate
from lfbloqs.simulation.planes import pack, unpack
from lfbloqs.simulation.simulate import simulate
from lfbloqs.simulation.superposition import (
    NEGLIGIBLE,
    Superposition,
    distinct_states,
    evolved,
    states_at,
)
from lfbloqs.uses.amplitudes import PrepareAmplitudes
from lfbloqs.verification.report import Flaw

_N_TRIED_BEYOND = 256  # offsets, of which those beyond the bounds are kept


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


class _Gate(NamedTuple):
    """A row of a program, or a Hadamard on `wire`, which may have a control."""

    row: list[int] | None
    wire: int | None = None
    control: int | None = None


def _is_controlled_hadamard(rows: list[list[int]]) -> bool:
    """Whether three gates are a CNOT between eighth turns of its target, there and back."""
    (first, first_wire, *_), (middle, _, target, _), (last, last_wire, *_) = rows
    if middle != Op.CNOT or min(first, last) < Op.OTHER or not first_wire == target == last_wire:
        return False
    return (other_gate(first), other_gate(last)) == (Ry(math.pi / 4), Ry(-math.pi / 4))


def _gates_of(program: Program, varying: list[int]) -> Iterator[_Gate]:
    rows, place = program.gates.tolist(), 0
    while place < len(rows):
        op, wire, *_ = rows[place]
        three = rows[place : place + 3]
        if wire in varying and len(three) == 3 and _is_controlled_hadamard(three):
            yield _Gate(None, wire, control=three[1][1])
            place += 3
        else:
            yield _Gate(None, wire) if is_hadamard(op) else _Gate(rows[place])
            place += 1


def _is_on(layer: list[_Gate], state: Superposition) -> bool:
    """Whether a layer acts. Its control must be the same on all of the state."""
    controls = {gate.control for gate in layer}
    if controls == {None}:
        return True
    control = controls.pop()
    if controls or control is None or np.ptp(bits := unpack(state.planes[[control]], state.size)):
        raise Flaw("a layer of Hadamards is not under just the control", {})
    return bool(bits[0])


def _weights_for(squares: Array, mean: float) -> Array:
    """Chances that give the squares this mean: one for those above it, and one for the others."""
    is_above = squares > mean
    if is_above.all() or not is_above.any():  # they are all the mean, but for its rounding
        return np.full(len(squares), 1 / len(squares))
    low, high = squares[~is_above].mean(), squares[is_above].mean()
    share = (mean - low) / (high - low)
    return np.where(is_above, share / is_above.sum(), (1 - share) / (~is_above).sum())


class WeightedSample:
    """About `count` inputs of a preparation's grid.

    Attributes:
        offsets: For each number among the inputs, how far each input is above its least value.
        weights: The chance of each input. They add up to one.
    """

    def __init__(self, bloq: PrepareAmplitudes, count: int, rng: np.random.Generator) -> None:
        self._bloq, self._grid, self._rng = bloq, bloq.grid, rng
        offsets, squares, mean = self._candidates(count)
        kept = [squares.argmin(), squares.argmax(), *rng.permutation(len(squares))[:count]]
        _, distinct = np.unique(self._codes(offsets)[kept], return_index=True)
        rows = np.take(kept, distinct)
        self.offsets = [offset[rows] for offset in offsets]
        self.weights = _weights_for(squares[rows], mean)

    def _candidates(self, count: int) -> tuple[list[Array], Array, float]:
        """Some inputs with their squares, and the mean square that the oracle's gates give.

        From each batch of the grid come its extremes, uniform draws, and draws by amplitude.
        """
        offsets, kept_squares, totals, n_run = [], [], [], 0
        for batch in self._grid.batches(self._rng):
            values = simulate(self._bloq.f, **self._grid.at(batch))[self._bloq.value.name]
            squares = values.astype(float) ** 2
            totals.append(squares.sum())
            n_run += len(squares)
            chances = squares / totals[-1] if totals[-1] else None
            by_amplitude = self._rng.choice(len(squares), count, p=chances)
            uniform = self._rng.integers(len(squares), size=count)
            rows = np.concatenate([[squares.argmin(), squares.argmax()], by_amplitude, uniform])
            offsets.append([offset[rows] for offset in batch])
            kept_squares.append(squares[rows])
        joined = [np.concatenate(parts) for parts in zip(*offsets)]
        return joined, np.concatenate(kept_squares), math.fsum(totals) / n_run

    def _codes(self, offsets: list[Array]) -> Array:
        """The varying bits of the offsets as one integer, with the first lowest."""
        codes = np.zeros(len(offsets[0]), object)
        for offset, width in reversed(list(zip(offsets, self._grid.widths))):
            codes = codes << width | offset.astype(object)
        return codes

    def _codes_beyond_bounds(self) -> set[int]:
        widths, lengths = self._grid.widths, self._grid.lengths
        offsets = [random_below(self._rng, 1 << width, _N_TRIED_BEYOND) for width in widths]
        for row, (offset, length, width) in enumerate(zip(offsets, lengths, widths)):
            offset[row % _N_TRIED_BEYOND] = length % (1 << width)  # the first beyond, if any is
        is_beyond = np.any([offset >= length for offset, length in zip(offsets, lengths)], axis=0)
        return set(self._codes(offsets)[is_beyond].tolist())

    @cached_property
    def _mirror(self) -> tuple[Array, Array]:
        """The codes, and on them the unit vector whose reflection takes zero to the sample."""
        n_bits = sum(self._grid.widths)
        inside = self._grid.size / 2**n_bits
        chances = dict(zip(self._codes(self.offsets).tolist(), inside * self.weights))
        beyond = self._codes_beyond_bounds()
        chances |= {code: (1 - inside) / len(beyond) for code in beyond}
        codes = sorted({0, *chances})
        axis = np.sqrt([chances.get(code, 0.0) for code in codes])
        axis[0] -= 1
        return np.array(codes, np.int64 if n_bits < 64 else object), axis / np.linalg.norm(axis)

    def _varying_wires(self, program: Program) -> list[int]:
        allocated = max(program.outs, program.ins, key=len)  # the adjoint has them as inputs
        n_controls = min(len(program.outs), len(program.ins))
        supply = iter(allocated[n_controls:])
        numbers = [[next(supply) for _ in range(r.bitsize)] for r, _ in self._grid.elements]
        return [wire for wires, width in zip(numbers, self._grid.widths) for wire in wires[:width]]

    def evolved(self, program: Program, state: Superposition) -> Superposition:
        """After the gates of the preparation, or of its adjoint or controlled form."""
        wires, varying = tuple(range(program.n_wires)), self._varying_wires(program)
        planes = np.zeros((len(wires), state.planes.shape[1]), np.uint64)
        planes[list(program.ins)] = state.planes
        state = state._replace(planes=planes)
        for is_layer, group in groupby(_gates_of(program, varying), lambda gate: gate.row is None):
            gates = list(group)
            if not is_layer:
                rows = np.array([gate.row for gate in gates], np.int32)
                stretch = Program(rows, len(wires), wires, wires)
                state = evolved(stretch, state, leak=self._bloq.amplification.miss)
            elif Counter(gate.wire for gate in gates) != Counter(varying):
                raise Flaw("a layer of Hadamards is not on just the bits that vary", {})
            elif _is_on(gates, state):
                state = _reflected(state, varying, *self._mirror)
        return state._replace(planes=state.planes[list(program.outs)])
