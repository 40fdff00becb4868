"""Apply any in-place bloq under a control.

Qualtran's `controlled` leaves a bloq without a cost where it meets a bare `And`, or a rotation that
has a control already. The control then goes to each of its steps, or failing that to its gates.
"""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from qualtran import Bloq, BloqBuilder, CtrlSpec, DecomposeNotImplementedError, DecomposeTypeError
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import QECGatesCost, get_cost_value

from lfbloqs.simulation.gates import Op, gate_matrix, other_gate, under_controls, wires_of
from lfbloqs.simulation.program import compile_bloq, decomposition
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, pieces
from lfbloqs.wiring.blocks import Nest, apply_block
from lfbloqs.wiring.traced import is_wired

_GATES: dict[int, Bloq] = {
    Op.X: gates.XGate(),
    Op.CNOT: gates.CNOT(),
    Op.TOFFOLI: gates.Toffoli(),
    Op.CSWAP: gates.TwoBitCSwap(),
    Op.Z: gates.ZGate(),
    Op.CZ: gates.CZ(),
}


def add_controlled(c: Circuit, control: Bit, bloq: Bloq, /, **wires: Bits) -> None:
    """Apply an in-place bloq where `control` is set."""
    if control == ONE:
        c.add(bloq, **wires)
        return
    with c.record() as made_plain:
        if control < 0:
            c.xor(control, ONE)
            control = ~control
    targets = [bit for register in bloq.signature for bit in wires[register.name]]
    if controlled := _own_controlled_form(bloq):
        _add_in_order(c, controlled, [control, *targets])
    else:
        arguments: dict[str, Nest] = {"ctrl": control, "targets": targets}
        apply_block(c, f"C[{bloq}]", _step_by_step, arguments, {"bloq": bloq})
    c.undo(made_plain)


def _own_controlled_form(bloq: Bloq) -> Bloq | None:
    """`bloq.controlled()`, with the control as its first register, if that has a cost."""
    if is_wired(bloq):
        return bloq.controlled()
    try:
        controlled = bloq.controlled()
        get_cost_value(controlled, QECGatesCost())
    except (DecomposeNotImplementedError, DecomposeTypeError, ValueError):
        return None
    is_control_apart = len(controlled.signature) > len(bloq.signature)
    return controlled if is_control_apart else _with_control_apart(bloq)


def _with_control_apart(bloq: Bloq) -> Bloq:
    """For a bloq that takes a new control into one of its registers, as a CNOT does."""
    bb = BloqBuilder()
    names = [register.name for register in bloq.signature]
    control_name = "ctrl"
    while control_name in names:
        control_name += "_"
    control = bb.add_register(control_name, 1)
    targets = {register.name: bb.add_register(register) for register in bloq.signature}
    _, add = bloq.get_ctrl_system(CtrlSpec())
    (control,), results = add(bb, [control], targets)
    return bb.finalize(**{control_name: control}, **dict(zip(names, results)))


def _add_in_order(c: Circuit, bloq: Bloq, qubits: Bits) -> None:
    """Names would not do, as a control may rename the registers."""
    by_register = pieces(qubits, (register.total_bits() for register in bloq.signature))
    c.add(bloq, **{register.name: own for register, own in zip(bloq.signature, by_register)})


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
        own_control, *targets = wires
        both = control + 1
        yield Op.AND, [control, own_control, both]
        yield other_gate(op), [both, *targets]
        yield Op.UNAND, [control, own_control, both]
    else:
        yield other_gate(op).controlled(), [control, *wires]


def _step_by_step(c: Circuit, ctrl: Bit, targets: Bits, *, bloq: Bloq) -> None:
    """Steps that act in place may have cheap controls of their own."""
    trace = decomposition(bloq)
    if trace is None or trace.ins != trace.outs or any(s.ins != s.outs for s in trace.steps):
        _gate_by_gate(c, ctrl, targets, bloq)
        return
    target_of = dict(zip(chain(*trace.ins), targets))
    for step in trace.steps:
        registers = zip(step.bloq.signature, step.ins)
        wires = {register.name: [target_of[q] for q in qubits] for register, qubits in registers}
        add_controlled(c, ctrl, step.bloq, **wires)


def _gate_by_gate(c: Circuit, ctrl: Bit, targets: Bits, bloq: Bloq) -> None:
    program = compile_bloq(bloq)
    if program.ins != program.outs:
        raise ValueError(f"{bloq} cannot be controlled: give it a get_ctrl_system")
    control_wire = program.n_wires
    qubit_on = dict(zip(program.ins, targets)) | {control_wire: ctrl}
    for row in program.gates.tolist():
        for gate, wires in _controlled_rows(row, control_wire):
            _add_gate(c, gate, wires, qubit_on)


def _add_gate(c: Circuit, gate: int | Bloq, wires: Sequence[int], qubit_on: dict[int, Bit]) -> None:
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
        _add_in_order(c, bloq, [qubit_on[wire] for wire in wires])
