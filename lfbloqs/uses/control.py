"""Control a bloq that Qualtran's `controlled` leaves without a cost or without gates.

That happens where it meets a bare `And`, or a rotation that has a control already.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np
from qualtran import Bloq, DecomposeNotImplementedError, DecomposeTypeError, Signature
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import QECGatesCost, get_cost_value

from lfbloqs.simulation.gates import Op, gate_matrix, other_gate, under_controls, wires_of
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, WiredBloq, pieces

_GATES: dict[int, Bloq] = {
    Op.X: gates.XGate(),
    Op.CNOT: gates.CNOT(),
    Op.TOFFOLI: gates.Toffoli(),
    Op.CSWAP: gates.TwoBitCSwap(),
    Op.Z: gates.ZGate(),
    Op.CZ: gates.CZ(),
}


def controllable(bloq: Bloq) -> Bloq:
    """The bloq itself if its own controlled form works, and else one whose form does."""
    try:
        controlled = bloq.controlled()
        get_cost_value(controlled, QECGatesCost())
    except (DecomposeNotImplementedError, DecomposeTypeError, ValueError):
        return GateByGate(bloq)
    has_own_register = len(controlled.signature) > len(bloq.signature)  # not so in a Toffoli
    return bloq if has_own_register else GateByGate(bloq)


def _has_control(op: int) -> bool:
    """Whether a gate does nothing unless its first wire is set."""
    matrix = gate_matrix(op)
    half = len(matrix) // 2
    return half > 0 and np.array_equal(matrix[:half], np.eye(len(matrix))[:half])


def _controlled_rows(
    row: Sequence[int], control: int
) -> Iterator[tuple[int | Bloq, Sequence[int]]]:
    """One gate under the wire `control`. The wires above that are free for scratch."""
    op, wires = row[0], wires_of(row)
    if op < Op.OTHER:
        for new_op, *new_wires in under_controls([control], (op, *wires), control + 1):
            yield new_op, new_wires
    elif _has_control(op):
        both = control, wires[0], control + 1
        yield from [(Op.AND, both), (other_gate(op), [both[2], *wires[1:]]), (Op.UNAND, both)]
    else:
        yield other_gate(op).controlled(), [control, *wires]


@attrs.frozen
class GateByGate(WiredBloq):
    """An in-place bloq whose control goes to each of its gates. It is only ever used controlled."""

    bloq: Bloq

    @cached_property
    def signature(self) -> Signature:
        return self.bloq.signature

    def wire(self, c: Circuit, /, **registers: Bits) -> None:
        program = compile_bloq(self.bloq)
        given = [bit for register in self.signature for bit in registers[register.name]]
        if c.control == ONE or program.ins != program.outs:
            raise ValueError(f"{self.bloq} cannot be controlled: give it a get_ctrl_system")
        qubit_on: dict[int, Bit] = dict(zip(program.ins, given)) | {program.n_wires: c.control}
        for row in program.gates.tolist():
            for gate, wires in _controlled_rows(row, program.n_wires):
                _add(c, gate, wires, qubit_on)

    def __str__(self) -> str:
        return str(self.bloq)


def _add(c: Circuit, gate: int | Bloq, wires: Sequence[int], qubit_on: dict[int, Bit]) -> None:
    """Add one gate, and keep track of the qubit that each wire holds."""
    if gate == Op.ALLOCATE:
        (qubit_on[wires[0]],) = c.zeros(1)
    elif gate == Op.FREE:
        c.free([qubit_on.pop(wires[0])])
    elif gate == Op.AND:
        qubit_on[wires[2]] = c.and_(qubit_on[wires[0]], qubit_on[wires[1]])
    elif gate == Op.UNAND:
        controls = [qubit_on[wire] for wire in wires[:2]]
        c.add(And().adjoint(), ctrl=controls, target=[qubit_on.pop(wires[2])])
    else:
        bloq = gate if isinstance(gate, Bloq) else _GATES[gate]
        qubits = pieces(
            [qubit_on[wire] for wire in wires], (r.total_bits() for r in bloq.signature)
        )
        c.add(bloq, **{register.name: own for register, own in zip(bloq.signature, qubits)})
