"""Compute an oracle, lend its outputs, and undo it, at the price of computing it once.

The adjoint of an `And` is free. So an oracle whose `And`s all stay computed while its outputs are
in use is undone for nothing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeGuard

from qualtran import Bloq

from lfbloqs.simulation.gates import Op
from lfbloqs.simulation.program import CannotRun, compile_bloq
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, Oracle, Wires, padded, pieces
from lfbloqs.wiring.blocks import apply_block
from lfbloqs.wiring.oracle import outputs_of
from lfbloqs.wiring.traced import is_wired


def keeps_scratch(bloq: Bloq) -> bool:
    """False for an oracle that minimises qubits, and so has paid for undoing itself anyway."""
    return bloq.keeps_scratch if isinstance(bloq, Oracle) else True


def _is_oracle(bloq: Bloq) -> TypeGuard[Oracle]:
    return isinstance(bloq, Oracle) and is_wired(bloq)


def _has_classical_gates(bloq: Bloq) -> bool:
    try:
        return bool((compile_bloq(bloq).gates[:, 0] < Op.OTHER).all())
    except CannotRun:
        return False


def _gates_without_erasures(c: Circuit, bloq: Bloq, inputs: Wires) -> Wires:
    """Run any classical bloq, but set aside each qubit that it would erase.

    Its signs are left out too, since undoing it would cancel them.
    """
    program = compile_bloq(bloq)
    held: dict[int, Bit] = dict(zip(program.ins, (bit for bits in inputs.values() for bit in bits)))
    for op, first, second, third in program.gates.tolist():
        if op == Op.ALLOCATE:
            (held[first],) = c.zeros(1)
        elif op == Op.X:
            c.xor(held[first], ONE)
        elif op == Op.CNOT:
            c.xor(held[second], held[first])
        elif Op.AND <= op < Op.UNAND:
            negations = op - Op.AND
            a = ~held[first] if negations & 1 else held[first]
            b = ~held[second] if negations & 2 else held[second]
            held[third] = c.and_(a, b)
        elif op == Op.TOFFOLI:
            c.xor(held[third], c.and_(held[first], held[second]))
        elif op == Op.SWAP:
            held[first], held[second] = held[second], held[first]
        elif op == Op.CSWAP:
            c.swap_if(held[first], [held[second]], [held[third]])
    rights = list(bloq.signature.rights())
    values = pieces([held[wire] for wire in program.outs], (r.total_bits() for r in rights))
    return {register.name: bits for register, bits in zip(rights, values)}


def _leaving_scratch(c: Circuit, *wires: Bits, bloq: Bloq) -> list[Bits]:
    inputs = {register.name: bits for register, bits in zip(bloq.signature.lefts(), wires)}
    if _is_oracle(bloq):
        results = bloq.compute_alone(c, **inputs)
    else:
        results = _gates_without_erasures(c, bloq, inputs)
    return [padded(results[output.name], output.total_bits()) for output in outputs_of(bloq)]


@contextmanager
def computed(c: Circuit, bloq: Bloq, wires: Wires) -> Iterator[Wires]:
    """Lend the outputs of any bloq to the body, and then undo it.

    The body must leave the outputs as they are, and keep off the inputs, which may hold something
    else until it ends. Only a bloq that has other than classical gates is paid for twice.
    """
    inputs = {register.name: wires[register.name] for register in bloq.signature.lefts()}
    names = [register.name for register in outputs_of(bloq)]
    with c.record(keep=keeps_scratch(bloq)) as computation:
        if _is_oracle(bloq) or _has_classical_gates(bloq):
            results = apply_block(c, str(bloq), _leaving_scratch, inputs, {"bloq": bloq})
            outputs = dict(zip(names, results))
        else:
            outputs = c.add(bloq, **inputs)
    yield {name: outputs[name] for name in names}
    c.undo(computation)
