"""Run a bloq's gates on a superposition of few basis states, however many qubits it has.

The basis states are held as bit planes, beside an array of their amplitudes.

1. A stretch of classical and diagonal gates runs in the bit-sliced simulator.
2. Any other gate "branches": its matrix may add basis states, or cancel them. That needs equal
   states to be found, so for a burst of such gates each state becomes one integer, its "key". A
   key has the bits of the wires that the burst touches, and a short label for all the others.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq, Register

from lfbloqs.checks import fits_in_memory, instance, integer
from lfbloqs.simulation.fusion import Fused, fused
from lfbloqs.simulation.gates import Gates, Program, wires_of
from lfbloqs.simulation.kernel import Planes
from lfbloqs.simulation.phases import keeps_basis_states, phase_factors, run_with_phases
from lfbloqs.simulation.planes import pack, pick, set_positions, unpack
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.simulation.registers import split_planes

Amplitudes = NDArray[np.complex128]
Keys = NDArray[np.int64]

NEGLIGIBLE = 1e-13
_ONE_ROUNDING = 1e-15
_ROUNDING_RESIDUE = 1e-10  # what dropping those can leave on an ancilla, after many gates
_KEY_BITS = 63
_BURST_WIRES = 32  # which leaves a key room for the label of any superposition that fits memory
_BURST_GAP = 16  # classical gates between two that branch


class DirtyAncilla(ValueError):
    """Part of a superposition frees a qubit that is not zero."""


class Superposition(NamedTuple):
    """Distinct basis states, with a plane for each wire, and their amplitudes."""

    planes: Planes
    amplitudes: Amplitudes

    @property
    def size(self) -> int:
        return len(self.amplitudes)


def _limbs(planes: Planes, count: int) -> list[Keys]:
    """Any number of planes, as a few integers for each basis state."""
    return [unpack(planes[low:][:_KEY_BITS], count) for low in range(0, len(planes), _KEY_BITS)]


def _planes_of(limbs: Sequence[Keys], which: Keys, n_planes: int) -> Planes:
    """The inverse of `_limbs`, for the basis states at the places `which`."""
    none = np.empty((0, -(-len(which) // 64)), np.uint64)
    return np.concatenate([none, *(pack(limb[which], _KEY_BITS) for limb in limbs)])[:n_planes]


def states_at(planes: Planes, count: int, places: Keys) -> Planes:
    """The planes of some of `count` basis states."""
    return _planes_of(_limbs(planes, count), places, len(planes))


def _labelled(limbs: Sequence[Keys], count: int) -> tuple[Keys, Keys]:
    examples, labels = np.zeros(1, np.int64), np.zeros(count, np.int64)
    for limb in limbs:
        if (limb[examples][labels] != limb).any():  # scratch mostly follows from earlier limbs
            ranks = np.unique(limb, return_inverse=True)[1]
            both = labels * count + ranks
            _, examples, labels = np.unique(both, return_index=True, return_inverse=True)
    return examples, labels


def distinct_states(planes: Planes, count: int) -> tuple[Keys, Keys]:
    """The place of one example of each distinct state, and which of those each state is."""
    return _labelled(_limbs(planes, count), count)


def distinct_values(planes: Planes, count: int) -> tuple[list[int], Keys]:
    """The distinct states as integers, and which of those each state is."""
    if not count:
        return [], np.zeros(0, np.int64)
    examples, which = distinct_states(planes, count)
    return pick(planes, examples).tolist(), which


def _permuted(gates: Gates, state: Superposition, leak: float) -> Superposition:
    """After classical and diagonal gates."""
    if not len(gates):
        return state
    wires = tuple(range(len(state.planes)))
    result, angles = run_with_phases(Program(gates, len(wires), wires, wires), state.planes)
    amplitudes = state.amplitudes * phase_factors(result, angles, state.size)
    faulty = set_positions(result.faults)
    faulty = faulty[faulty < state.size]
    if not len(faulty):
        return Superposition(result.outputs, amplitudes)
    if abs(amplitudes[faulty]).max() > leak + _ROUNDING_RESIDUE or len(faulty) == state.size:
        raise DirtyAncilla("leaves a dirty ancilla on part of the superposition")
    kept = np.delete(np.arange(state.size), faulty)
    return Superposition(states_at(result.outputs, state.size, kept), amplitudes[kept])


def _branched(gate: Fused, keys: Keys, amplitudes: Amplitudes) -> tuple[Keys, Amplitudes]:
    """After one gate, by its matrix. Only the states that it changes need sorting."""
    wires, matrix = gate
    what = f"A superposition of {len(keys):,} states"
    fits_in_memory(what, 400 * len(keys) * len(matrix), "Use a smaller case.")
    local = np.zeros_like(keys)
    on_wires = np.zeros(len(matrix), np.int64)  # each value of `local`, as the bits of a key
    for i, wire in enumerate(wires):
        local |= (keys >> wire & 1) << i
        on_wires |= (np.arange(len(matrix)) >> i & 1) << wire
    is_changed = (abs(matrix - np.eye(len(matrix))).max(axis=0) > _ONE_ROUNDING)[local]
    idle_keys, idle_amplitudes = keys[~is_changed], amplitudes[~is_changed]
    keys, amplitudes, local = keys[is_changed], amplitudes[is_changed], local[is_changed]

    others, which = np.unique(keys ^ on_wires[local], return_inverse=True)
    table = np.zeros((len(others), len(matrix)), complex)
    table[which, local] = amplitudes
    table = table @ matrix.T
    rows, columns = np.nonzero(abs(table) > NEGLIGIBLE)
    keys = np.concatenate([idle_keys, others[rows] | on_wires[columns]])
    return keys, np.concatenate([idle_amplitudes, table[rows, columns]])


def _after_burst(
    gates: Gates, branches: NDArray[np.bool_], state: Superposition, leak: float
) -> Superposition:
    """After gates on few wires, of which the first and the last branch."""
    touched = sorted({wire for row in gates.tolist() for wire in wires_of(row)})
    others = np.setdiff1d(np.flatnonzero(state.planes.any(axis=1)), touched)
    limbs = _limbs(state.planes[others], state.size)
    examples, labels = _labelled(limbs, state.size)
    keys = labels << len(touched) | unpack(state.planes[touched], state.size)
    key_width, amplitudes = len(touched) + len(examples).bit_length(), state.amplitudes

    gates = gates.copy()
    gates[:, 1:] = np.searchsorted(touched, gates[:, 1:])
    for part in fused(gates, branches):
        if isinstance(part, Fused):
            keys, amplitudes = _branched(part, keys, amplitudes)
        else:
            moved = _permuted(part, Superposition(pack(keys, key_width), amplitudes), leak)
            keys, amplitudes = unpack(moved.planes, moved.size), moved.amplitudes

    planes = np.zeros((len(state.planes), -(-len(keys) // 64)), np.uint64)
    planes[touched] = pack(keys, len(touched))
    planes[others] = _planes_of(limbs, examples[keys >> len(touched)], len(others))
    return Superposition(planes, amplitudes)


def _bursts(gates: Gates, branches: NDArray[np.bool_]) -> Iterator[slice]:
    """Stretches that hold all the gates that branch, each close together and on few wires."""
    start = stop = 0
    touched: set[int] = set()
    for place in np.flatnonzero(branches).tolist():
        is_near = bool(touched) and place - stop <= _BURST_GAP
        if is_near:
            touched.update(*map(wires_of, gates[stop : place + 1].tolist()))
        if not is_near or len(touched) > _BURST_WIRES:
            if stop:
                yield slice(start, stop)
            start, touched = place, set(wires_of(gates[place].tolist()))
        stop = place + 1
    if stop:
        yield slice(start, stop)


def evolved(program: Program, state: Superposition, *, leak: float = 0.0) -> Superposition:
    """The superposition on a program's outputs, from one on its inputs.

    Further planes, after those of the inputs, are carried along as wires that no gate touches.
    A basis state that leaves a dirty ancilla is dropped if its amplitude is at most `leak`.
    """
    n_wires = program.n_wires + len(state.planes) - len(program.ins)
    carried = range(program.n_wires, n_wires)
    planes = np.zeros((n_wires, state.planes.shape[1]), np.uint64)
    planes[[*program.ins, *carried]] = state.planes
    state = Superposition(planes, state.amplitudes)

    gates, branches, start = program.gates, ~keeps_basis_states(program), 0
    for burst in _bursts(gates, branches):
        state = _permuted(gates[start : burst.start], state, leak)
        state = _after_burst(gates[burst], branches[burst], state, leak)
        if not state.size:
            break
        start = burst.stop
    state = _permuted(gates[start:], state, leak)
    return Superposition(state.planes[[*program.outs, *carried]], state.amplitudes)


def _joined(registers: Sequence[Register], values: object) -> int:
    """The registers' values as one integer, with the first lowest."""
    if not isinstance(values, tuple) or len(values) != len(registers):
        names = [register.name for register in registers]
        raise ValueError(f"each key must be a tuple for {names}, got {values!r}")
    code = 0
    for register, value in reversed(list(zip(registers, values))):
        width = int(register.total_bits())
        code = code << width | integer(register.name, value, 0, 2**width - 1)
    return code


def simulate_superposition(
    bloq: Bloq, amplitudes: Mapping[tuple[int, ...], complex]
) -> dict[tuple[int, ...], complex]:
    """Run the gates of any bloq, with rotations and Hadamards, on a sparse superposition.

    Args:
        bloq: Any bloq that decomposes into gates of at most three qubits.
        amplitudes: By basis state: a tuple with the bits of each input register as an unsigned
            integer, in the order of the signature. A bloq without inputs takes `{(): 1}`.

    Returns:
        The amplitudes by the output registers, likewise. Those below 1e-13 are dropped on the way.

    >>> from qualtran.bloqs.basic_gates import Hadamard
    >>> {key: round(a.real, 3) for key, a in simulate_superposition(Hadamard(), {(1,): 1}).items()}
    {(0,): 0.707, (1,): -0.707}
    """
    bloq = instance("bloq", bloq, Bloq)
    program, lefts = compile_bloq(bloq), list(bloq.signature.lefts())
    codes = np.array([_joined(lefts, values) for values in amplitudes], object)
    if not len(codes):
        return {}
    start = Superposition(pack(codes, len(program.ins)), np.array([*amplitudes.values()], complex))
    try:
        end = evolved(program, start)
    except DirtyAncilla as error:
        raise ValueError(f"{bloq} {error}") from None
    by_register = split_planes(bloq.signature.rights(), end.planes).values()
    columns = [
        unpack(rows, end.size).tolist() if len(rows) else [0] * end.size for rows in by_register
    ]
    states = zip(*columns) if columns else [()]
    return dict(zip(states, end.amplitudes.tolist()))
