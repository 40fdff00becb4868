"""Bloqs as Cirq circuits and as OpenQASM."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import attrs
import cirq
from qualtran import Bloq, Register
from qualtran.bloqs.bookkeeping import Allocate, Free

from lfbloqs.analysis.export.elementary_gates import in_standard_qasm
from lfbloqs.analysis.export.gate_sets import GATE_SETS, GateSet, Translator
from lfbloqs.checks import fits_in_memory, instance, one_of
from lfbloqs.simulation.gates import Program, wires_of
from lfbloqs.simulation.program import Refusal, compile_bloq
from lfbloqs.wiring import Circuit, WiredBloq
from lfbloqs.wiring.blocks import on_each_block
from lfbloqs.wiring.traced import is_wired

_DECIMALS = 40  # of an angle over pi, so that a tiny one keeps its digits too
_BYTES_PER_GATE = 2500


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
        """OpenQASM 2.0, with a header that says where the registers are.

        It uses the gates of `qelib1.inc` alone, keeps every digit of an angle, and drops a global
        phase.
        """
        place = {qubit: i for i, qubit in enumerate(self.qubits)}
        lines = [
            f"{side} {_one_line(name)}, highest bit first: "
            + " ".join(f"q[{place[qubit]}]" for qubit in qubits)
            for side, registers in (("input", self.inputs), ("output", self.outputs))
            for name, qubits in registers.items()
        ]
        # Cirq writes the qubits' names in a comment, as they are.
        safe: Any = {qubit: cirq.NamedQubit(_one_line(str(qubit))) for qubit in self.qubits}
        operations = (
            standard
            for operation in self.circuit.all_operations()
            for standard in in_standard_qasm(operation)
        )
        if any(qubit != renamed for qubit, renamed in safe.items()):
            operations = (operation.transform_qubits(safe) for operation in operations)
        header = "\n".join(lines)
        text = str(cirq.QasmOutput(list(operations), tuple(safe.values()), header, _DECIMALS))
        return re.sub(r"(?m)^(r[xyz]\(pi\*-?\d)e", r"\1.0e", text)  # the standard wants a point


def _one_line(name: str) -> str:
    """A user's name in printable ASCII, so that it cannot end the comment that holds it."""
    return name.encode("unicode_escape").decode()


def _by_register(
    registers: Iterable[Register], wires: Sequence[int]
) -> Iterator[tuple[str, list[int]]]:
    supply = iter(wires)
    for register in registers:
        elements = [list(itertools.islice(supply, register.bitsize)) for _ in register.all_idxs()]
        yield register.name, [wire for element in elements for wire in reversed(element)]


def _check_size(n_gates: int) -> None:
    if n_gates > 1 << 16:
        way_round = "Export a smaller bloq; lfbloqs.cost still works."
        what = f"A circuit of {n_gates:,} gates or more"
        fits_in_memory(what, _BYTES_PER_GATE * n_gates, way_round)


@lru_cache(maxsize=1 << 14)
def _n_gates(bloq: Bloq) -> int:
    """Ours are counted without being flattened."""
    if isinstance(bloq, WiredBloq) and is_wired(bloq):
        return sum(n * _n_gates(callee) for callee, n in bloq.callees().items())
    return 1 if isinstance(bloq, Allocate | Free) else len(compile_bloq(bloq).gates)


def _flat_if_it_fits(bloq: Bloq) -> Program:
    """Refuse a circuit as soon as any part of it is known to be too large to hold in Cirq."""
    so_far: WeakKeyDictionary[Circuit, int] = WeakKeyDictionary()

    def count(c: Circuit, box: Bloq) -> None:
        times = 2 if c.keep else 1  # what keeps its scratch will be undone
        so_far[c] = so_far.get(c, 0) + times * _n_gates(box)
        _check_size(so_far[c])

    token = on_each_block.set(count)
    try:
        if isinstance(bloq, WiredBloq) and not bloq.is_symbolic():
            with suppress(Refusal):  # `compile_bloq` refuses it again, with the whole path
                _check_size(_n_gates(bloq))
        program = compile_bloq(bloq)
    finally:
        on_each_block.reset(token)
    _check_size(len(program.gates))
    return program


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
    bloq = instance("bloq", bloq, Bloq)
    program = _flat_if_it_fits(bloq)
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

    translator = Translator(gate_set)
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
