"""A gate on up to three qubits as CNOT, CZ and one-qubit gates, exact but for a global phase."""

from collections.abc import Iterator, Sequence
from functools import cache

import cirq
import numpy as np
from numpy.typing import NDArray
from scipy import linalg

_ROUNDING = 1e-14
_CLIFFORDS = (cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.S, cirq.S**-1)
_T_GATES = (cirq.T, cirq.T**-1)
_CLIFFORD_T = {*_CLIFFORDS, *_T_GATES, cirq.CNOT, cirq.CZ}
_STANDARD = {*_CLIFFORD_T, cirq.TOFFOLI}

Matrix = NDArray[np.inexact]
Word = tuple[cirq.Gate, ...]


def _same_but_for_phase(a: Matrix, b: Matrix, tolerance: float = _ROUNDING) -> bool:
    overlap = np.vdot(a, b)
    return bool(abs(overlap) > 1 and abs(a * overlap / abs(overlap) - b).max() <= tolerance)


@cache
def _words() -> list[tuple[Word, Matrix]]:
    """Every one-qubit gate that takes at most one T gate, as its shortest word and its matrix."""
    found: list[tuple[Word, Matrix]] = [((), np.eye(2))]
    for word, matrix in found:  # the list grows, breadth first
        for gate in (*_CLIFFORDS, *(_T_GATES if set(word).isdisjoint(_T_GATES) else ())):
            longer = cirq.unitary(gate) @ matrix
            if not any(_same_but_for_phase(longer, known) for _, known in found):
                found.append(((*word, gate), longer))
    return found


def _one_qubit(matrix: Matrix, qubit: cirq.Qid) -> list[cirq.Operation]:
    for word, known in _words():
        if _same_but_for_phase(matrix, known):
            return [gate(qubit) for gate in word]
    (a, _), (b, _) = matrix / np.sqrt(complex(np.linalg.det(matrix)))
    total, difference = -2 * np.angle(a), 2 * np.angle(b)
    difference = difference if b else total
    turns = [
        (cirq.rz, (total - difference) / 2),
        (cirq.ry, 2 * np.arctan2(abs(b), abs(a))),
        (cirq.rz, (total + difference) / 2),
    ]
    return [rotation(float(angle))(qubit) for rotation, angle in turns if angle]


def _phase(angle: float, qubit: cirq.Qid) -> list[cirq.Operation]:
    return _one_qubit(np.diag([1, np.exp(1j * angle)]), qubit)


def _controlled(matrix: Matrix, control: cirq.Qid, target: cirq.Qid) -> Iterator[cirq.Operation]:
    """In the gate's eigenbasis, this is a phase on the control and a controlled phase."""
    diagonal, basis = linalg.schur(matrix, output="complex")
    basis = basis * np.exp(-1j * np.angle(basis[0]))  # so that Y and H get Clifford+T bases
    first, second = np.diag(diagonal)
    relative = np.angle(second / first)
    yield from _one_qubit(basis.conj().T, target)
    yield from _phase(np.angle(first), control)
    if abs(first + second) <= _ROUNDING:
        yield cirq.CZ(control, target)
    else:
        yield from (*_phase(relative / 2, control), *_phase(relative / 2, target))
        yield cirq.CNOT(control, target)
        yield from _phase(-relative / 2, target)
        yield cirq.CNOT(control, target)
    yield from _one_qubit(basis, target)


def _general(matrix: Matrix, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """Cirq's synthesis is numerical, so its result is checked."""
    a, b, *third = qubits
    if third:
        steps = cirq.three_qubit_matrix_to_operations(a, b, third[0], matrix, atol=1e-13)
    else:
        steps = cirq.two_qubit_matrix_to_cz_operations(a, b, matrix, False, atol=1e-13)
    if not _same_but_for_phase(cirq.Circuit(steps).unitary(qubits), matrix, 1e-12):
        raise ValueError(f"cannot write the gate on {qubits} in elementary gates to within 1e-12")
    for step in steps:
        yield from _elementary(step)


def _elementary(operation: cirq.Operation) -> list[cirq.Operation]:
    if operation.gate in _CLIFFORD_T:
        return [operation]
    matrix, qubits = cirq.unitary(operation, None), operation.qubits
    if matrix is None or len(qubits) > 3:
        raise ValueError(f"{operation.gate} has no matrix on at most three qubits to export")
    if len(qubits) < 2:
        return _one_qubit(matrix, *qubits) if qubits else []
    if len(qubits) == 2:
        for on, off, flip in ((slice(2, 4), slice(2), []), (slice(2), slice(2, 4), [cirq.X])):
            if abs(matrix[off, off] - np.eye(2)).max() == 0:
                flips = [gate(qubits[0]) for gate in flip]
                return [*flips, *_controlled(matrix[on, on], *qubits), *flips]
    return list(_general(matrix, qubits))


def in_clifford_t(operation: cirq.Operation) -> list[cirq.Operation] | None:
    """The gate in Clifford+T, or None if it would need an approximation."""
    steps = _elementary(operation)
    return steps if all(step.gate in _CLIFFORD_T for step in steps) else None


def in_standard_qasm(operation: cirq.Operation) -> list[cirq.Operation]:
    """The gate in those of OpenQASM 2's standard library. Cirq would use others, or round."""
    gate = operation.gate
    if gate in _STANDARD or isinstance(gate, cirq.Rx | cirq.Ry | cirq.Rz):
        return [operation]
    if cirq.is_measurement(operation) or operation.classical_controls:
        return [operation]
    return _elementary(operation)
