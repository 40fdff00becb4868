"""The gates of a compiled circuit as Cirq operations, in the gate set that a user asks for."""

import itertools
from collections.abc import Sequence
from typing import Literal

import cirq
import numpy as np
from qualtran import Bloq

from lfbloqs.analysis.export.elementary_gates import in_clifford_t
from lfbloqs.simulation.gates import Op, other_gate

GateSet = Literal["native", "toffoli", "clifford+t"]
GATE_SETS = ("native", "toffoli", "clifford+t")
EXTRA_OPERATIONS_PER_TOFFOLI = {"native": 2, "toffoli": 2, "clifford+t": 17}
"""For an `And` and its adjoint: their X gates around negated controls, and their T circuits."""
_T_DAGGER = cirq.T**-1


def _and(a: cirq.Qid, b: cirq.Qid, target: cirq.Qid) -> list[cirq.Operation]:
    """Four T gates, onto a target that is zero (Gidney, arXiv:1709.06648)."""
    fan_out = [cirq.CNOT(target, a), cirq.CNOT(target, b)]
    gather = [cirq.H(target), cirq.T(target), cirq.CNOT(a, target), cirq.CNOT(b, target)]
    phases = [_T_DAGGER(a), _T_DAGGER(b), cirq.T(target)]
    return [*gather, *fan_out, *phases, *fan_out, cirq.H(target), cirq.S(target)]


class Translator:
    """Names the measurements of one circuit, and holds the `spare` qubit that a Toffoli needs."""

    def __init__(self, gate_set: GateSet) -> None:
        self._gate_set = gate_set
        self._keys = (f"and_{i}" for i in itertools.count())
        self.spare = cirq.NamedQubit("ancilla_toffoli")

    def _unand(self, a: cirq.Qid, b: cirq.Qid, target: cirq.Qid) -> list[cirq.Operation]:
        key = next(self._keys)
        fix_ups = [op.with_classical_controls(key) for op in (cirq.CZ(a, b), cirq.X(target))]
        return [cirq.H(target), cirq.measure(target, key=key), *fix_ups]

    def _toffoli(self, a: cirq.Qid, b: cirq.Qid, target: cirq.Qid) -> list[cirq.Operation]:
        if self._gate_set != "clifford+t":
            return [cirq.TOFFOLI(a, b, target)]
        return [
            *_and(a, b, self.spare),
            cirq.CNOT(self.spare, target),
            *self._unand(a, b, self.spare),
        ]

    def operations(self, op: int, qubits: Sequence[cirq.Qid]) -> Sequence[cirq.Operation]:
        if op in (Op.CNOT, Op.X):
            return [(cirq.X if op == Op.X else cirq.CNOT)(*qubits)]
        if Op.AND <= op < Op.TOFFOLI:
            negated_controls = op - Op.AND
            flips = [cirq.X(qubits[i]) for i in range(2) if negated_controls >> i & 1]
            if self._gate_set != "clifford+t":
                middle = self._toffoli(*qubits)
            else:
                middle = _and(*qubits) if op < Op.UNAND else self._unand(*qubits)
            return [*flips, *middle, *flips]
        if op == Op.TOFFOLI:
            return self._toffoli(*qubits)
        if op in (Op.SWAP, Op.CSWAP):
            *control, a, b = qubits
            middle = self._toffoli(control[0], a, b) if control else [cirq.CNOT(a, b)]
            return [cirq.CNOT(b, a), *middle, cirq.CNOT(b, a)]
        if op in (Op.ALLOCATE, Op.FREE):
            return []
        if self._gate_set == "toffoli":
            gate = type(other_gate(op)).__name__ if op >= Op.OTHER else "sign"
            raise ValueError(
                f"the bloq has a {gate}, which X, CNOT and Toffoli cannot make; use the gate set "
                '"clifford+t" or "native"'
            )
        if op == Op.MINUS:
            return [cirq.global_phase_operation(-1)] if self._gate_set == "native" else []
        if op in (Op.Z, Op.CZ):
            return [(cirq.Z if op == Op.Z else cirq.CZ)(*qubits)]
        return self._other(other_gate(op), qubits)

    def _other(self, gate: Bloq, qubits: Sequence[cirq.Qid]) -> Sequence[cirq.Operation]:
        supply = iter(qubits)
        registers = {}
        for r in gate.signature:
            highest_first = [list(itertools.islice(supply, r.bitsize))[::-1] for _ in r.all_idxs()]
            registers[r.name] = np.array(highest_first).reshape(*r.shape, r.bitsize)
        operation, _ = gate.as_cirq_op(cirq.ops.SimpleQubitManager(), **registers)
        if operation is None:
            return []
        if self._gate_set == "native":
            return [operation]
        if (exact := in_clifford_t(operation)) is None:
            raise ValueError(f'{gate} is not in Clifford+T; use the "native" gate set')
        return exact
