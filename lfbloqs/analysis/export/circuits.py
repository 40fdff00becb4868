"""Bloqs as Cirq circuits and as OpenQASM."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from weakref import WeakKeyDictionary

import attrs
import cirq
from qualtran import Bloq, DecomposeNotImplementedError, DecomposeTypeError, Register
from qualtran.symbolics import is_symbolic

from lfbloqs.analysis.costs.tally import tally
from lfbloqs.analysis.export.elementary_gates import in_standard_qasm
from lfbloqs.analysis.export.gate_sets import (
    EXTRA_OPERATIONS_PER_TOFFOLI,
    GATE_SETS,
    GateSet,
    Translator,
)
from lfbloqs.checks import fits_in_memory, instance, one_of
from lfbloqs.simulation.gates import Program, wires_of
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.wiring import Circuit
from lfbloqs.wiring.blocks import on_each_block

_DECIMALS = 40  # of an angle over pi, so that a tiny one keeps its digits too
_ALWAYS_FITS = 1 << 16  # operations

# For each operation, with half as much again to spare.
BYTES_AS_QASM = 1500
BYTES_AS_JSON = 6000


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
        safe: dict[cirq.Qid, cirq.Qid] = {
            qubit: cirq.NamedQubit(_one_line(str(qubit))) for qubit in self.qubits
        }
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


def _n_operations(bloq: Bloq, gate_set: GateSet) -> int:
    """About how many Cirq will hold. It is read from the count, so nothing is flattened."""
    try:
        counts = tally(bloq)
    except (DecomposeNotImplementedError, DecomposeTypeError, TypeError):
        return 0  # if it cannot be flattened either, `compile_bloq` says why
    if is_symbolic(counts.gates):
        return 0
    return counts.gates + EXTRA_OPERATIONS_PER_TOFFOLI[gate_set] * counts.toffolis


def _flat_if_it_fits(bloq: Bloq, gate_set: GateSet, bytes_per_operation: int) -> Program:
    """Refuse a circuit as soon as any part of it is known to be too large to hold in Cirq."""
    so_far: WeakKeyDictionary[Circuit, int] = WeakKeyDictionary()

    def check(n_operations: int) -> None:
        if n_operations > _ALWAYS_FITS:
            fits_in_memory(
                f"A circuit of {n_operations:,} gates or more",
                bytes_per_operation * n_operations,
                "Export a smaller bloq; lfbloqs.cost still works.",
            )

    def count(c: Circuit, box: Bloq) -> None:
        times = 2 if c.keep else 1  # what keeps its scratch will be undone
        so_far[c] = so_far.get(c, 0) + times * _n_operations(box, gate_set)
        check(so_far[c])

    token = on_each_block.set(count)
    try:
        check(_n_operations(bloq, gate_set))
        program = compile_bloq(bloq)
    finally:
        on_each_block.reset(token)
    check(len(program.gates))  # a declared count may be less
    return program


def export(bloq: Bloq, gate_set: GateSet = "native") -> Export:
    """Flatten a bloq to a `cirq.Circuit` on named qubits, with its ancillas reused.

    Args:
        bloq: Any bloq that decomposes.
        gate_set: `"toffoli"` is X, CNOT and Toffoli alone; every `And` and its adjoint becomes a
            Toffoli. `"clifford+t"` spends four T gates on an `And` and undoes it by measurement,
            so its T count is that of `cost`. `"native"` is `"toffoli"` with whatever other gates
            the bloq has. A bloq with a gate outside the set is refused.

    A circuit too large for this machine's memory is refused from its count.

    >>> import lfbloqs as lf
    >>> print(export(lf.Product(1, 1), "toffoli").circuit)
    a_0: ─────────@───
                  │
    b_0: ─────────@───
                  │
    product_1: ───X───
    """
    one_of("gate_set", gate_set, GATE_SETS)
    return export_within(instance("bloq", bloq, Bloq), gate_set, BYTES_AS_QASM)


def _named_qubits(n_wires: int, *sides: Mapping[str, Sequence[int]]) -> list[cirq.Qid]:
    """A wire takes the name of its register, on the last side that has it, or else is scratch."""
    names = {
        wire: f"{name}_{i}"
        for side in sides
        for name, wires in side.items()
        for i, wire in enumerate(wires)
    }
    scratch = (f"scratch_{i}" for i in itertools.count())
    taken: dict[str, None] = {}
    for wire in range(n_wires):
        name = names.get(wire)
        while name is None or name in taken:
            name = next(scratch)
        taken[name] = None
    return [cirq.NamedQubit(name) for name in taken]


def export_within(bloq: Bloq, gate_set: GateSet, bytes_per_operation: int) -> Export:
    """`export`, unless this machine lacks that much memory for each operation."""
    program = _flat_if_it_fits(bloq, gate_set, bytes_per_operation)
    inputs = dict(_by_register(bloq.signature.lefts(), program.ins))
    outputs = dict(_by_register(bloq.signature.rights(), program.outs))
    qubits = _named_qubits(program.n_wires, outputs, inputs)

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
