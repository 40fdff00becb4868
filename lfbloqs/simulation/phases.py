"""Follow the phases of diagonal gates, such as S, T and rotations about Z, on bit-sliced inputs.

A diagonal gate multiplies the amplitude by `exp(1j * angle)` for each of a few products of its
bits. So it is replaced by classical gates that write those products on wires of their own, the
"records". An input's phase is then the sum of the angles of its records that are set.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.simulation.gates import (
    Op,
    Program,
    gate_matrix,
    has_own_matrix,
    other_gate,
    program_of,
    under_controls,
)
from lfbloqs.simulation.kernel import Planes, Run, run

Angles = NDArray[np.float64]


class _PhaseTerm(NamedTuple):
    qubits: list[int]
    """Places among the gate's wires. The angle applies where all of them are set."""
    angle: float


@cache
def is_diagonal(op: int) -> bool:
    """Whether a gate that is not classical only multiplies each basis state by a phase."""
    if not has_own_matrix(other_gate(op)):
        return False
    return bool(np.count_nonzero(gate_matrix(op)) == np.count_nonzero(gate_matrix(op).diagonal()))


def keeps_basis_states(program: Program) -> NDArray[np.bool_]:
    """For each gate, whether it is classical or diagonal."""
    ops = program.gates[:, 0]
    is_classical = ops < Op.OTHER
    others = np.unique(ops[~is_classical]).tolist()
    return is_classical | np.isin(ops, [op for op in others if is_diagonal(op)])


@cache
def _phase_terms(op: int) -> list[_PhaseTerm]:
    angles = np.angle(gate_matrix(op).diagonal())
    width = len(angles).bit_length() - 1
    for bit in range(width):  # take from each state the angles of the products that it contains
        halves = angles.reshape(-1, 2, 1 << bit)
        halves[:, 1] -= halves[:, 0]
    return [
        _PhaseTerm([i for i in range(width) if state >> width - 1 - i & 1], angle)
        for state, angle in enumerate(angles.tolist())
        if angle
    ]


def _with_records(program: Program) -> tuple[Program, list[float]]:
    """A classical program whose last outputs are the records, and the angle of each."""
    places = np.flatnonzero(program.gates[:, 0] >= Op.OTHER).tolist()
    spare, first_record = program.n_wires, program.n_wires + 1
    parts = [program.gates[: places[0]]]
    angles: list[float] = []
    for place, next_place in pairwise([*places, len(program.gates)]):
        op, *wires = program.gates[place].tolist()
        for qubits, angle in _phase_terms(op):
            record = first_record + len(angles)
            rows = under_controls([wires[i] for i in qubits], (Op.X, record), spare)
            parts.append(program_of(rows, 0, 0).gates)
            angles.append(angle)
        parts.append(program.gates[place + 1 : next_place])
    n_wires = first_record + len(angles)
    outs = (*program.outs, *range(first_record, n_wires))
    return Program(np.concatenate(parts), n_wires, program.ins, outs), angles


def run_with_phases(program: Program, inputs: Planes) -> tuple[Run, Angles | None]:
    """Run classical and diagonal gates.

    Returns:
        What `kernel.run` does, and the angle that each input picks up besides its sign, in
        radians. That is None if all the gates are classical.
    """
    if (program.gates[:, 0] < Op.OTHER).all():
        return run(program, inputs), None
    recording, angles = _with_records(program)
    outputs, signs, faults = run(recording, inputs)
    total = np.zeros(64 * inputs.shape[1])
    for record, angle in zip(outputs[len(program.outs) :], angles):
        total += angle * np.unpackbits(record.view(np.uint8), bitorder="little")
    return Run(outputs[: len(program.outs)], signs, faults), total


def phase_factors(result: Run, angles: Angles | None, count: int) -> NDArray[np.complex128]:
    """What the amplitude of each of the first inputs is multiplied by, its sign included."""
    is_negated = np.unpackbits(result.signs.view(np.uint8), count=count, bitorder="little")
    signs = np.where(is_negated, -1 + 0j, 1 + 0j)
    return signs if angles is None else signs * np.exp(1j * angles[:count])
