"""Keeping some of a computation's scratch, one qubit at a time.

A computation that clears its scratch does so by the adjoint of `And`, which is free. Undoing the
computation must then make each such qubit again, for a Toffoli. Leave one of those adjoints out,
and its qubit simply stays until the undoing: one qubit more, and one Toffoli fewer. The last ones
are the best to leave out, as their qubits stay for the shortest time.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from qualtran import Bloq
from qualtran.bloqs.mcmt import And

from lfbloqs.wiring import Circuit
from lfbloqs.wiring.circuit import Qubits, Step
from lfbloqs.wiring.traced import TracedBloq, is_wired


class AndCount(NamedTuple):
    """The `And` gates of one of our circuits, which are its Toffolis, and their adjoints."""

    made: int
    cleared: int


def _total(counts: Iterable[tuple[Bloq, int]]) -> AndCount:
    parts = [(and_count(bloq), n) for bloq, n in counts]
    return AndCount(sum(x.made * n for x, n in parts), sum(x.cleared * n for x, n in parts))


@lru_cache(maxsize=1 << 14)
def and_count(bloq: Bloq) -> AndCount:
    """A bloq that is not ours counts as none: it costs the same however scratch is kept."""
    if isinstance(bloq, And):
        return AndCount(0, 1) if bloq.uncompute else AndCount(1, 0)
    if isinstance(bloq, TracedBloq) and is_wired(bloq):
        return _total(bloq.callees().items())
    return AndCount(0, 0)


def and_count_of(steps: Iterable[Step]) -> AndCount:
    return _total((step.bloq, 1) for step in steps)


def _opened(c: Circuit, box: Step) -> Iterator[Step]:
    """The steps inside a box, the last first, on the circuit's own qubits."""
    assert isinstance(box.bloq, TracedBloq)
    ins, steps, outs = box.bloq.trace()
    names = dict(zip(chain(*ins, *outs), chain(*box.ins, *box.outs)))

    def renamed(registers: Sequence[Qubits]) -> tuple[Qubits, ...]:
        for member in chain(*registers):
            if member not in names:
                (names[member],) = c.new_qubits(1)
        return tuple(tuple(names[member] for member in register) for register in registers)

    for step in reversed(steps):
        after = renamed(step.outs)
        yield Step(step.bloq, after if step.ins is step.outs else renamed(step.ins), after)
        # An adder may make one qubit twice, and once its clearing is left out those are two.
        for member in set(chain(*step.outs)).difference(*step.ins):
            del names[member]


def keep_last(c: Circuit, n_qubits: int) -> None:
    """Leave out the circuit's last so many adjoints of `And`, opening boxes to reach them."""

    def without_them(last_first: Iterable[Step]) -> Iterator[Step]:
        nonlocal n_qubits
        for step in last_first:
            if not n_qubits or not and_count(step.bloq).cleared:
                yield step
            elif isinstance(step.bloq, And):
                n_qubits -= 1
            else:
                yield from without_them(_opened(c, step))

    c.steps[:] = list(without_them(reversed(c.steps)))[::-1]
