"""A finished list of steps, and its translation to and from Qualtran's graphs."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice
from typing import NamedTuple, TypeAlias

import numpy as np
from qualtran import (
    BloqBuilder,
    BloqInstance,
    CompositeBloq,
    DanglingT,
    LeftDangle,
    QCDType,
    QInt,
    Register,
    RightDangle,
    Signature,
    Soquet,
    SoquetT,
)
from qualtran.bloqs.bookkeeping import Cast, Join, Join2, Partition, Split, Split2

from lfbloqs.wiring.bits import Qubits
from lfbloqs.wiring.steps import Step

RENAMINGS = (Split, Join, Cast, Partition, Split2, Join2)

_Node: TypeAlias = BloqInstance | DanglingT
_Port = tuple[_Node, str, tuple[int, ...]]
"""Where a wire of Qualtran's graph ends: a node, its register, and a place in that."""


class Trace(NamedTuple):
    """A decomposition: the qubits of the left registers, the steps, and the right registers."""

    ins: tuple[Qubits, ...]
    steps: Sequence[Step]
    outs: tuple[Qubits, ...]

    def adjoint(self) -> "Trace":
        return Trace(self.outs, [step.adjoint() for step in reversed(self.steps)], self.ins)


def _elements(register: Register, qubits: Qubits) -> list[Qubits]:
    """The qubits of each soquet of a register."""
    if not register.shape:
        return [qubits]
    width = register.bitsize
    return [qubits[i : i + width] for i in range(0, len(qubits), width)]


def _is_bare_qubit(register: Register) -> bool:
    """Whether a gate can take its soquets as they are. One signed bit holds -1, and not 1."""
    return register.bitsize == 1 and not isinstance(register.dtype, QInt)


def with_bookkeeping(trace: Trace, signature: Signature) -> Iterator[Step]:
    """The steps, with a `Split`, `Join` or `Cast` wherever one needs its qubits regrouped."""
    groups: dict[int, tuple[Qubits, QCDType]] = {}  # qubits that are now inside a wide soquet

    def hold(register: Register, qubits: Qubits) -> None:
        if not _is_bare_qubit(register):
            for group in _elements(register, qubits):
                groups.update(dict.fromkeys(group, (group, register.dtype)))

    def regroup(register: Register, qubits: Qubits) -> Iterator[Step]:
        for wanted in _elements(register, qubits):
            held, dtype = groups.get(wanted[0], ((), None))
            if held == wanted:
                if dtype != register.dtype:
                    yield Step(Cast(dtype, register.dtype), (wanted,), (wanted,))
            else:
                for member in wanted:
                    if member in groups:
                        held, dtype = groups[member]
                        yield Step(Split(dtype), (held,), (held[::-1],))
                        for released in held:
                            del groups[released]
                if not _is_bare_qubit(register):
                    yield Step(Join(register.dtype), (wanted[::-1],), (wanted,))
            for member in wanted:
                groups.pop(member, None)

    for register, qubits in zip(signature.lefts(), trace.ins):
        hold(register, qubits)
    for step in trace.steps:
        for register, qubits in zip(step.bloq.signature.lefts(), step.ins):
            yield from regroup(register, qubits)
        yield step
        for register, qubits in zip(step.bloq.signature.rights(), step.outs):
            hold(register, qubits)
    for register, qubits in zip(signature.rights(), trace.outs):
        yield from regroup(register, qubits)


def build(
    trace: Trace, signature: Signature, bb: BloqBuilder, soqs: dict[str, SoquetT]
) -> dict[str, SoquetT]:
    """Add a trace to a `BloqBuilder`."""
    wires: dict[Qubits, SoquetT] = {}

    def put(
        registers: Iterable[Register], qubits: Sequence[Qubits], values: dict[str, SoquetT]
    ) -> None:
        for register, members in zip(registers, qubits):
            value = values[register.name]
            soquets = np.asarray(value).flat if register.shape else [value]
            wires.update(zip(_elements(register, members), soquets))

    def take(registers: Iterable[Register], qubits: Sequence[Qubits]) -> dict[str, SoquetT]:
        taken = {}
        for register, members in zip(registers, qubits):
            found = [wires.pop(element) for element in _elements(register, members)]
            shape = register.shape
            taken[register.name] = np.array(found, object).reshape(shape) if shape else found[0]
        return taken

    put(signature.lefts(), trace.ins, soqs)
    for bloq, ins, outs in with_bookkeeping(trace, signature):
        results = bb.add_d(bloq, **take(bloq.signature.lefts(), ins))
        put(bloq.signature.rights(), outs, results)
    return take(signature.rights(), trace.outs)


def _port(end: Soquet) -> _Port:
    return end.binst, end.reg.name, end.idx


def read(composite: CompositeBloq) -> Trace:
    """The trace of any `CompositeBloq`. Splits, joins and casts only rename, and are dropped."""
    numbers = count(1)
    source = {_port(wire.right): _port(wire.left) for wire in composite.connections}
    held: dict[_Port, Qubits] = {}

    def big_endian(registers: Iterable[Register], qubits: Sequence[Qubits]) -> list[int]:
        elements = chain.from_iterable(map(_elements, registers, qubits))
        return [member for element in elements for member in reversed(element)]

    def take(instance: _Node, registers: Iterable[Register]) -> tuple[Qubits, ...]:
        return tuple(
            tuple(q for idx in reg.all_idxs() for q in held.pop(source[instance, reg.name, idx]))
            for reg in registers
        )

    def put(
        instance: _Node, registers: Iterable[Register], supply: Iterator[int]
    ) -> tuple[Qubits, ...]:
        placed = []
        for reg in registers:
            elements = {idx: tuple(islice(supply, reg.bitsize))[::-1] for idx in reg.all_idxs()}
            held.update({(instance, reg.name, idx): qs for idx, qs in elements.items()})
            placed.append(tuple(chain.from_iterable(elements.values())))
        return tuple(placed)

    ins = put(LeftDangle, composite.signature.lefts(), numbers)
    steps = []
    for instance, _, _ in composite.iter_bloqnections():
        signature = instance.bloq.signature
        taken = take(instance, signature.lefts())
        if isinstance(instance.bloq, RENAMINGS):
            put(instance, signature.rights(), iter(big_endian(signature.lefts(), taken)))
        else:
            before = dict(zip(signature.lefts(), taken))
            supply = chain.from_iterable(
                big_endian([reg], [before[reg]])
                if reg in before
                else islice(numbers, reg.total_bits())
                for reg in signature.rights()
            )
            steps.append(Step(instance.bloq, taken, put(instance, signature.rights(), supply)))
    return Trace(ins, steps, take(RightDangle, composite.signature.rights()))
