"""The exact distribution that a circuit of Hadamards and classical gates leaves on some wires."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qualtran.bloqs.basic_gates import Hadamard

from lfbloqs.simulation.gates import Op, Program, other_gate, wires_of

Gate = tuple[int, Sequence[int]]
_MERGE_FROM = 256  # branches


def is_hadamard(op: int) -> bool:
    return op >= Op.OTHER and other_gate(op) == Hadamard()


class Outcomes(NamedTuple):
    """Each possible value of the watched wires, for each start, in the order of the starts."""

    start: NDArray[np.int64]
    bits: NDArray[np.uint8]
    """By outcome and watched wire."""
    chance: NDArray[np.floating]


def _causes(program: Program, watched: Sequence[int]) -> tuple[list[Gate], list[int]]:
    """The gates that affect the watched wires, with a new number each time a wire is reused.

    Leaving out the uncomputation is what lets `outcomes` forget each random bit once it is used.
    """
    numbers = count(program.n_wires)
    name = {wire: wire for wire in program.ins}
    gates: list[Gate] = []
    for row in program.gates.tolist():
        op, wires = row[0], wires_of(row)
        if op == Op.ALLOCATE or Op.AND <= op < Op.UNAND:
            name[wires[-1]] = next(numbers)
        if op in (Op.CNOT, Op.X) or Op.AND <= op < Op.UNAND or is_hadamard(op):
            gates.append((op, [name[wire] for wire in wires]))
        elif op not in (Op.ALLOCATE, Op.FREE) and not Op.UNAND <= op < Op.TOFFOLI:
            raise ValueError("a draw may hold only leading Hadamards, X, CNOT and And")
    ends = [name[wire] for wire in watched]
    needed, causes = set(ends), []
    for op, wires in reversed(gates):
        if wires[-1] in needed:
            needed.update(wires)
            causes.append((op, wires))
    return causes[::-1], ends


def _as_integer(bits: NDArray[np.uint8]) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


class _Branches:
    """Basis states with chances. Bit `i` of `wires[w]` is the wire `w` in branch `i`."""

    def __init__(self, wires: Sequence[int], starts: Outcomes) -> None:
        self.wires = dict(zip(wires, map(_as_integer, starts.bits.T)))
        self.start, self.chance = starts.start, starts.chance

    @property
    def everywhere(self) -> int:
        return (1 << len(self.start)) - 1

    def toss(self, wire: int) -> None:
        size, ones = len(self.start), self.everywhere
        self.wires = {w: bits | bits << size for w, bits in self.wires.items()} | {wire: ones}
        self.start, self.chance = np.tile(self.start, 2), np.tile(self.chance / 2, 2)

    def apply(self, op: int, wires: Sequence[int]) -> None:
        *controls, target = wires
        change = self.everywhere
        for i, control in enumerate(controls):
            bits = self.wires.get(control, 0)
            change &= ~bits if op != Op.CNOT and op - Op.AND >> i & 1 else bits
        self.wires[target] = self.wires.get(target, 0) ^ change

    def merge(self, kept: Sequence[int]) -> NDArray[np.uint8]:
        """Forget the other wires, join equal branches, and return their bits."""
        size = len(self.start)
        raw = b"".join(self.wires.get(w, 0).to_bytes(size // 8 + 1, "little") for w in kept)
        table = np.frombuffer(raw, np.uint8).reshape(len(kept), size // 8 + 1)
        bits = np.unpackbits(table, axis=1, count=size, bitorder="little").T
        keys = np.hstack([self.start.astype(">u4")[:, None].view(np.uint8), np.packbits(bits, 1)])
        rows = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
        _, first, which = np.unique(rows, return_index=True, return_inverse=True)
        self.start, self.chance = self.start[first], np.bincount(which, self.chance).astype(float)
        self.wires = dict(zip(kept, map(_as_integer, bits[first].T)))
        return bits[first]


def outcomes(
    program: Program, given: Sequence[int], starts: Outcomes, watched: Sequence[int]
) -> Outcomes:
    """Run the gates once for each of the `starts`, which have the bits of the `given` wires.

    Each Hadamard must be the first gate on a wire that is zero. Its two branches are opened only
    when the wire is first read, and branches merge as soon as no later gate can tell them apart. A
    comparison with a uniform register of any width thus never has more than a few branches.
    """
    gates, ends = _causes(program, watched)
    last_use = {wire: i for i, (_, wires) in enumerate(gates) for wire in wires}
    last_use |= dict.fromkeys(ends, len(gates))
    branches, unopened = _Branches(given, starts), set()
    for i, (op, wires) in enumerate(gates):
        if op >= Op.OTHER:
            if wires[0] in unopened or wires[0] in branches.wires:
                raise ValueError("a draw may hold only leading Hadamards, X, CNOT and And")
            unopened.add(wires[0])
            continue
        for wire in unopened.intersection(wires):
            if len(branches.start) >= _MERGE_FROM:
                branches.merge([w for w in branches.wires if last_use.get(w, -1) >= i])
            unopened.remove(wire)
            branches.toss(wire)
        branches.apply(op, wires)
    for wire in unopened:
        branches.toss(wire)
    bits = branches.merge(ends)
    return Outcomes(branches.start, bits, branches.chance)
