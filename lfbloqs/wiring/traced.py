"""Getting the steps of a bloq: ours from `wire`, and others' from their decomposition."""

import gc
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from operator import itemgetter
from types import MappingProxyType

from qualtran import Bloq, CompositeBloq, DecomposeTypeError
from qualtran.symbolics import SymbolicInt, is_symbolic

from lfbloqs.wiring.bits import Bits
from lfbloqs.wiring.circuit import Circuit
from lfbloqs.wiring.steps import Step
from lfbloqs.wiring.trace import RENAMINGS, Trace, read

Wires = Mapping[str, Bits]
Callees = Mapping[Bloq, SymbolicInt]
Runs = Sequence[tuple[Sequence[Step], int]]
"""Stretches of steps, each with how often it is repeated."""
Outline = Callable[..., Runs]


class TracedBloq(Bloq):
    """A bloq whose decomposition is the trace of its `wire`. Subclass `WiredBloq`, not this."""

    wire: Callable[..., Wires | None]
    """`wire(c, **left_registers)` adds the gates and returns the registers that it creates.

    A bloq that creates and consumes none must act only where `c.control` is set.
    """

    outline: Outline | None = None
    """Like `wire`, to cost an in-place circuit too long to write: its runs and their repeats."""

    decomposes_by_trace = True
    """False in a subclass that replaces the decomposition."""

    @property
    def mirror(self) -> Bloq | None:
        """The bloq whose steps these are, backwards. Its qubits and depth need no second count."""
        return None

    @property
    def ends_in_junk(self) -> bool:
        """Whether its last output is scratch that only its adjoint touches, and then all of it."""
        return False

    def is_symbolic(self) -> bool:
        return any(is_symbolic(register.total_bits()) for register in self.signature)

    def trace(self) -> Trace:
        if self.is_symbolic():
            raise DecomposeTypeError(f"cannot decompose {self}, whose sizes are symbolic")
        return _trace_wire(self)

    def callees(self) -> Callees:
        """The bloqs that are called, without the bookkeeping."""
        return _count_steps(self)

    def runs(self) -> list[tuple[Trace, int]]:
        """The steps as stretches, each with how often it is repeated."""
        if not self.outline:
            return [(self.trace(), 1)]
        c = Circuit()
        wires = {reg.name: c.new_qubits(reg.total_bits()) for reg in self.signature}
        qubits = tuple(wires.values())
        return [(Trace(qubits, steps, qubits), n) for steps, n in self.outline(c, **wires) if n]


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Circuits are millions of small tuples, and searching them for cycles takes seconds."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@lru_cache(maxsize=512)
@without_garbage_collection()
def _trace_wire(bloq: TracedBloq) -> Trace:
    c = Circuit()
    wires: dict[str, Bits] = {r.name: c.new_qubits(r.total_bits()) for r in bloq.signature.lefts()}
    ins = tuple(map(tuple, wires.values()))
    wires |= bloq.wire(c, **wires) or {}
    return Trace(ins, c.steps, tuple(tuple(wires[r.name]) for r in bloq.signature.rights()))


@lru_cache(maxsize=1 << 14)
def _count_steps(bloq: TracedBloq) -> Mapping[Bloq, int]:
    counts: Counter[Bloq] = Counter()
    for run, repeats in bloq.runs():
        callees = list(map(itemgetter(0), run.steps))
        by_id = dict(zip(map(id, callees), callees))  # far quicker than hashing each
        for identity, n in Counter(map(id, callees)).items():
            counts[by_id[identity]] += n * repeats
    return MappingProxyType(counts)


def is_wired(bloq: Bloq) -> bool:
    """Whether the bloq's decomposition is its trace; a subclass may have replaced it."""
    return getattr(bloq, "decomposes_by_trace", False)


def written_trace(bloq: Bloq) -> Trace:
    """One level of any bloq's decomposition, in the order in which it was written."""
    if isinstance(bloq, TracedBloq) and is_wired(bloq):
        return bloq.trace()
    is_graph = isinstance(bloq, (CompositeBloq, *RENAMINGS))
    return read(bloq.as_composite_bloq() if is_graph else bloq.decompose_bloq())
