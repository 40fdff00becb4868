"""A bloq as classical gates and signs alone, which is what the bit-sliced simulator runs.

Most bloqs are that already, or are so but for diagonal gates, which `phases.py` follows.
Two kinds need more:

- A small sub-bloq may hold Hadamards and T gates, and still permute the basis states with signs.
  Its gates are multiplied out, and the permutation is rebuilt from classical gates.
- A bloq may borrow qubits, which must work from any state. A "lender" is a seed for that state.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from random import Random

import numpy as np
from numpy.typing import NDArray
from qualtran import Adjoint, Bloq, Controlled
from qualtran.bloqs.basic_gates import XGate
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.swap_network import CSwapApprox

from lfbloqs.simulation.gates import (
    GateRow,
    Op,
    Program,
    controlled,
    has_own_matrix,
    other_gate,
    program_of,
    under_controls,
)
from lfbloqs.simulation.phases import keeps_basis_states
from lfbloqs.simulation.program import CannotRun, compile_bloq, compiler, decomposition, link
from lfbloqs.wiring.circuit import Circuit, Step
from lfbloqs.wiring.trace import Trace

_MOST_WIRES, _MOST_GATES = 6, 500  # of a sub-bloq that is multiplied out
_ROUNDING = 1e-12


def _terms(table: NDArray[np.int64]) -> Iterator[list[int]]:
    """The products of bits whose XOR is a truth table: its algebraic normal form."""
    coefficients, bits = np.array(table), range(len(table).bit_length() - 1)
    for bit in bits:
        halves = coefficients.reshape(-1, 2, 1 << bit)
        halves[:, 1] ^= halves[:, 0]
    for term in np.flatnonzero(coefficients).tolist():
        yield [bit for bit in bits if term >> bit & 1]


def _permutation(
    images: NDArray[np.int64], is_negated: NDArray[np.int64], wires: Sequence[int]
) -> Program:
    """Write the image of `wires` on fresh ones, clear them with the inverse, and swap back."""
    n, rows = len(wires), list[GateRow]()
    fresh = range(n, 2 * n)
    for term in _terms(is_negated):
        rows += under_controls([wires[bit] for bit in term], [Op.MINUS], 2 * n)
    for table, sources, targets in ((images, wires, fresh), (np.argsort(images), fresh, wires)):
        for i, target in enumerate(targets):
            for term in _terms(table >> i & 1):
                rows += under_controls([sources[bit] for bit in term], [Op.X, target], 2 * n)
    return program_of([*rows, *((Op.SWAP, a, b) for a, b in zip(wires, fresh))], n, n)


def _multiplied_out(bloq: Bloq) -> Program | None:
    """The signed permutation that a small bloq's gates make, if they make one."""
    program = compile_bloq(bloq)
    is_small = program.n_wires <= _MOST_WIRES and len(program.gates) <= _MOST_GATES
    if not is_small or not bloq.signature.thru_registers_only:
        return None
    ops = set(program.gates[:, 0].tolist())
    if not all(has_own_matrix(other_gate(op)) for op in ops if op >= Op.OTHER):
        return None
    matrix = np.atleast_2d(bloq.tensor_contract())
    whole = matrix.real.round()
    images = abs(whole).argmax(axis=0)
    if abs(matrix - whole).max() > _ROUNDING or (abs(whole).sum(axis=0) != 1).any():
        return None
    # The matrix has the first register highest, and a program has it on the lowest wires.
    wires: list[int] = []
    for register in bloq.signature:
        for _ in register.all_idxs():
            wires[:0] = range(len(wires), len(wires) + register.bitsize)
    return _permutation(images, np.where(whole.sum(axis=0) < 0, 1, 0), wires)


def _approximate_swap(bloq: Bloq) -> Program | None:
    """The swap inside Qualtran's lookups is too wide to multiply out, so it is cut into pairs.

    Its gates treat each pair of bits alike and apart, but for one fan-out of the control.
    """
    if isinstance(bloq, Adjoint | Controlled) and (inner := _approximate_swap(bloq.subbloq)):
        return inner.adjoint() if isinstance(bloq, Adjoint) else controlled(inner, bloq.ctrl_spec)
    if not isinstance(bloq, CSwapApprox):
        return None
    c, pair = Circuit(), CSwapApprox(1)
    ctrl, x, y = qubits = tuple(c.new_qubits(int(r.bitsize)) for r in bloq.signature)
    for a, b in zip(x, y):
        c.add(pair, ctrl=ctrl, x=[a], y=[b])
    one_pair = _multiplied_out(pair)
    assert one_pair is not None
    return link(Trace(qubits, c.steps, qubits), lambda _: one_pair)


def _lent(trace: Trace, lender: int) -> Trace:
    """Set borrowed qubits while they are in use: all for lender 0, and else a random half."""
    ends = [step for step in trace.steps if isinstance(step.bloq, Allocate | Free)]
    qubits_of = {id(step): list(chain(*step.ins, *step.outs)) for step in ends}
    borrowed = {q for step in ends if getattr(step.bloq, "dirty", 0) for q in qubits_of[id(step)]}
    if not borrowed.isdisjoint(chain(*trace.ins, *trace.outs)):
        raise CannotRun("a borrowed qubit that outlives its bloq: it has no definite value", [])
    rng, steps = Random(lender), []
    chosen = {q for q in sorted(borrowed) if lender == 0 or rng.random() < 0.5}
    for step in trace.steps:
        flips = [
            Step(XGate(), ((q,),), ((q,),)) for q in qubits_of.get(id(step), ()) if q in chosen
        ]
        steps += [step, *flips] if step.outs else [*flips, step]
    return trace._replace(steps=steps)


@compiler
def classical_program(bloq: Bloq, lender: int | None = None, phases: bool = False) -> Program:
    """Compile a bloq, and refuse it if a part does not map basis states to basis states.

    With `phases`, diagonal gates stay in the program, which then needs `run_with_phases`.
    """
    try:
        program = compile_bloq(bloq)
    except CannotRun as refusal:
        del refusal.path[0]  # `compiler` names this bloq again
        raise
    can_run = keeps_basis_states(program) if phases else program.gates[:, 0] < Op.OTHER
    is_classical = can_run.all()
    if is_classical and (lender is None or not program.borrows):
        return program
    if not program.borrows and (permutation := _approximate_swap(bloq) or _multiplied_out(bloq)):
        return permutation
    if (trace := decomposition(bloq)) is not None:
        trace = trace if lender is None else _lent(trace, lender)
        return link(trace, partial(classical_program, lender=lender, phases=phases))
    if is_classical:
        return program
    kinds = "a classical gate, nor a diagonal one," if phases else "a classical gate"
    reason = f"it is not {kinds} and has no decomposition into them"
    raise CannotRun(f"{bloq} ({type(bloq).__name__}): {reason}", [])
