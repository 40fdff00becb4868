"""Bloqs as Cirq circuits and as OpenQASM."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import attrs
import cirq
import numpy as np
from qualtran import Bloq, Register

from lfbloqs.analysis.costs import cost
from lfbloqs.checks import fits_in_memory, one_of
from lfbloqs.simulation.program import Op, compile_bloq, other_gate, wires_of
from lfbloqs.wiring import WiredBloq

GateSet = Literal["native", "toffoli", "clifford+t"]
GATE_SETS = ("native", "toffoli", "clifford+t")
_T_DAGGER = cirq.T**-1


@attrs.frozen(eq=False)
class Export:
    """A circuit, and where each register is in it.

    Attributes:
        circuit: The gates. A qubit that none of them touches is not in it.
        inputs: The qubits of each input register, the highest bit first. The rest start at zero.
        outputs: Those of each output register. The rest end at zero.
        qubits: All of them, in the order of the OpenQASM register.
    """

    circuit: cirq.Circuit = attrs.field(repr=False)
    inputs: dict[str, list[cirq.Qid]]
    outputs: dict[str, list[cirq.Qid]]
    qubits: list[cirq.Qid] = attrs.field(repr=False)

    def to_qasm(self) -> str:
        """OpenQASM 2.0, with a header that says where the registers are."""
        place = {qubit: i for i, qubit in enumerate(self.qubits)}
        lines = [
            f"{side} {name}, highest bit first: {' '.join(f'q[{place[q]}]' for q in qubits)}"
            for side, registers in (("input", self.inputs), ("output", self.outputs))
            for name, qubits in registers.items()
        ]
        return self.circuit.to_qasm(header="\n".join(lines), qubit_order=self.qubits)


def _and(a: cirq.Qid, b: cirq.Qid, target: cirq.Qid) -> list[cirq.Operation]:
    """Four T gates, onto a target that is zero (Gidney, arXiv:1709.06648)."""
    fan_out = [cirq.CNOT(target, a), cirq.CNOT(target, b)]
    gather = [cirq.H(target), cirq.T(target), cirq.CNOT(a, target), cirq.CNOT(b, target)]
    phases = [_T_DAGGER(a), _T_DAGGER(b), cirq.T(target)]
    return [*gather, *fan_out, *phases, *fan_out, cirq.H(target), cirq.S(target)]


class _Translator:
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
            flips = [cirq.X(qubits[i]) for i in range(2) if op - Op.AND >> i & 1]
            measured = _and if op < Op.UNAND else self._unand
            return [
                *flips,
                *(measured if self._gate_set == "clifford+t" else self._toffoli)(*qubits),
                *flips,
            ]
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
        registers: Any = {
            r.name: np.array(
                [list(itertools.islice(supply, r.bitsize))[::-1] for _ in r.all_idxs()]
            ).reshape(*r.shape, -1)
            for r in gate.signature
        }
        operation, _ = gate.as_cirq_op(cirq.ops.SimpleQubitManager(), **registers)
        if operation is None:
            return []
        if self._gate_set == "clifford+t" and operation.gate not in (
            cirq.H,
            cirq.S,
            cirq.S**-1,
            cirq.T,
            _T_DAGGER,
        ):
            raise ValueError(f'{gate} is not in Clifford+T; use the "native" gate set')
        return [operation]


def _by_register(
    registers: Iterable[Register], wires: Sequence[int]
) -> Iterator[tuple[str, list[int]]]:
    supply = iter(wires)
    for register in registers:
        elements = [list(itertools.islice(supply, register.bitsize)) for _ in register.all_idxs()]
        yield register.name, [wire for element in elements for wire in reversed(element)]


def _check_size(n_gates: int) -> None:
    way_round = "Export a smaller bloq; lfbloqs.cost still works."
    fits_in_memory(f"A circuit of at least {n_gates:,} gates", 2500 * n_gates, way_round)


def export(bloq: Bloq, gate_set: GateSet = "native") -> Export:
    """Flatten a bloq to a `cirq.Circuit` on named qubits, with its ancillas reused.

    Args:
        bloq: Any bloq that decomposes.
        gate_set: `"toffoli"` is X, CNOT and Toffoli alone; every `And` and its adjoint becomes a
            Toffoli. `"clifford+t"` spends four T gates on an `And` and undoes it by measurement,
            so its T count is that of `cost`. `"native"` is `"toffoli"` with whatever other gates
            the bloq has. A bloq with a gate outside the set is refused.

    >>> import lfbloqs as lf
    >>> print(export(lf.Product(1, 1), "toffoli").circuit)
    a_0: ─────────@───
                  │
    b_0: ─────────@───
                  │
    product_1: ───X───
    """
    one_of("gate_set", gate_set, GATE_SETS)
    if isinstance(bloq, WiredBloq) and not bloq.is_symbolic():  # known long before it is flat
        _check_size(cost(bloq).toffolis)
    program = compile_bloq(bloq)
    _check_size(len(program.gates))
    inputs = dict(_by_register(bloq.signature.lefts(), program.ins))
    outputs = dict(_by_register(bloq.signature.rights(), program.outs))
    names = {
        w: f"{name}_{i}"
        for side in (outputs, inputs)
        for name, ws in side.items()
        for i, w in enumerate(ws)
    }
    scratch = (f"scratch_{i}" for i in itertools.count())
    taken: set[str] = set()
    qubits: list[cirq.Qid] = []
    for wire in range(program.n_wires):
        name = names.get(wire)
        while name is None or name in taken:
            name = next(scratch)
        taken.add(name)
        qubits.append(cirq.NamedQubit(name))

    translator = _Translator(gate_set)
    rows = program.gates.tolist()
    circuit = cirq.Circuit(
        op
        for row in rows
        for op in translator.operations(row[0], [qubits[w] for w in wires_of(row)])
    )
    ins, outs = (
        {name: [qubits[w] for w in ws] for name, ws in side.items()} for side in (inputs, outputs)
    )
    spare = [translator.spare] if translator.spare in circuit.all_qubits() else []
    return Export(circuit, ins, outs, [*qubits, *spare])
