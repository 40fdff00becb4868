"""The exact distribution that a circuit of Hadamards and classical gates leaves on some wires."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from qualtran.bloqs.basic_gates import Hadamard

from lfbloqs.simulation.program import Op, Program, other_gate, wires_of


def is_hadamard(op: int) -> bool:
    return op >= Op.OTHER and other_gate(op) == Hadamard()


def outcomes(
    program: Program, start: Mapping[int, int], watched: Sequence[int]
) -> dict[int, float]:
    """Run the gates from one basis state, and return the chance of each value of `watched`.

    Each Hadamard must be the first gate on a wire that is zero. Its two branches are opened only
    when the wire is first read, and branches merge as soon as no later gate can tell them apart. A
    comparison with a uniform register of any width thus never has more than a few branches.
    """
    gates = [(row[0], wires_of(row)) for row in program.gates.tolist()]
    last_use = {wire: i for i, (_, wires) in enumerate(gates) for wire in wires}
    last_use |= dict.fromkeys(watched, len(gates))
    branches = {sum(bit << wire for wire, bit in start.items()): 1}
    touched, unopened, n_opened = set(start), set(), 0
    for i, (op, wires) in enumerate([*gates, (Op.ALLOCATE, list(watched))]):
        if is_hadamard(op) and wires[0] not in touched:
            touched.add(wires[0])
            unopened.add(wires[0])
            continue
        touched.update(wires)
        for wire in unopened.intersection(wires):
            unopened.remove(wire)
            branches |= {state | 1 << wire: count for state, count in branches.items()}
            n_opened += 1
        dead = sum(1 << wire for wire in wires if last_use[wire] == i < len(gates))
        merged: dict[int, int] = defaultdict(int)
        for state, count in branches.items():
            merged[_apply(op, wires, state) & ~dead] += count
        branches = merged

    chances: dict[int, float] = defaultdict(float)
    for state, count in branches.items():
        chances[sum((state >> wire & 1) << i for i, wire in enumerate(watched))] += (
            count / 2**n_opened
        )
    return dict(chances)


def _apply(op: int, wires: Sequence[int], state: int) -> int:
    if op == Op.CNOT:
        return state ^ (state >> wires[0] & 1) << wires[1]
    if op == Op.X:
        return state ^ 1 << wires[0]
    if Op.AND <= op < Op.TOFFOLI:
        negations = op - Op.AND
        state ^= (
            ((state >> wires[0]) ^ negations) & ((state >> wires[1]) ^ negations >> 1) & 1
        ) << wires[2]
    elif op not in (Op.ALLOCATE, Op.FREE):
        raise ValueError("a draw may hold only leading Hadamards, X, CNOT and And")
    if (op == Op.FREE or Op.UNAND <= op < Op.TOFFOLI) and state >> wires[-1] & 1:
        raise ValueError("a draw leaves a dirty ancilla")
    return state
