"""The order in which a bloq's steps run, and the qubits that it then holds at once.

Steps on different qubits may run in either order. So whatever only takes qubits waits until they
are needed, and whatever only gives them back runs as soon as it can. Counts, diagrams, the
simulator and the export all follow this one order.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, repeat
from operator import itemgetter
from typing import NamedTuple

from qualtran import Bloq, DecomposeNotImplementedError, DecomposeTypeError
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import QubitCount, get_cost_value

from lfbloqs.wiring.bits import Qubits
from lfbloqs.wiring.steps import Step, allocation, freeing
from lfbloqs.wiring.trace import Trace
from lfbloqs.wiring.traced import TracedBloq, is_wired, written_trace


def width(registers: Iterable[Qubits]) -> int:
    return sum(map(len, registers))


def trace_of(bloq: Bloq) -> Trace:
    """One level of any bloq's decomposition, in the order in which it runs."""
    if not (isinstance(bloq, TracedBloq) and is_wired(bloq)):
        return tightened(written_trace(bloq))
    return trace_of(bloq.mirror).adjoint() if bloq.mirror else _schedule_of(bloq).trace


class _Schedule(NamedTuple):
    trace: Trace
    peak: int


@lru_cache(maxsize=512)
def _schedule_of(bloq: TracedBloq) -> _Schedule:
    return _schedule(bloq.trace())


def runs_of(bloq: Bloq) -> list[tuple[Trace, int]]:
    """Like `trace_of`, as stretches with their repeats, so also for circuits too long to write."""
    if not (isinstance(bloq, TracedBloq) and is_wired(bloq) and bloq.outline):
        return [(trace_of(bloq), 1)]
    if bloq.mirror:
        return [(run.adjoint(), repeats) for run, repeats in reversed(runs_of(bloq.mirror))]
    return [(tightened(run), repeats) for run, repeats in bloq.runs()]


@lru_cache(maxsize=1 << 15)
def peak_qubits(bloq: Bloq) -> int:
    """The most qubits alive at once, when scratch is reused."""
    if isinstance(bloq, TracedBloq) and is_wired(bloq):
        if bloq.mirror:
            return peak_qubits(bloq.mirror)
        if bloq.outline:
            return max(_schedule(run).peak for run, _ in bloq.runs())
        return _schedule_of(bloq).peak
    try:
        return peak_of_trace(trace_of(bloq))
    except (DecomposeTypeError, DecomposeNotImplementedError):
        return get_cost_value(bloq, QubitCount())


class _Usage(NamedTuple):
    """The qubits that a bloq adds to those alive: by its end, and at its peak."""

    net: int
    most: int


def _usages(steps: Sequence[Step]) -> dict[int, _Usage]:
    """By the identity of each bloq, which is far quicker to look up than its hash."""
    one_of_each = dict(zip(_identities(steps), steps))
    return {
        identity: _Usage(width(outs) - width(ins), peak_qubits(bloq) - width(ins))
        for identity, (bloq, ins, outs) in one_of_each.items()
    }


def _identities(steps: Iterable[Step]) -> Iterator[int]:
    return map(id, map(itemgetter(0), steps))


def _peak(n_inputs: int, steps: Sequence[Step], usages: Mapping[int, _Usage]) -> int:
    alive = peak = n_inputs
    for net, most in map(usages.__getitem__, _identities(steps)):
        if alive + most > peak:
            peak = alive + most
        alive += net
    return peak


def peak_of_trace(trace: Trace) -> int:
    return _peak(width(trace.ins), trace.steps, _usages(trace.steps))


def tightened(trace: Trace) -> Trace:
    """The trace with qubits taken late and given back early; or as it is, if that saves none."""
    return _schedule(trace).trace


def _schedule(trace: Trace) -> _Schedule:
    usages = _usages(trace.steps)
    as_written = _Schedule(trace, _peak(width(trace.ins), trace.steps, usages))
    if as_written.peak == max(width(trace.ins), width(trace.outs)):
        return as_written
    # Steps that change the number of qubits, and never hold more than at their wider end.
    only_take = {key for key, (net, most) in usages.items() if 0 < net == most}
    only_give = {key for key, (net, most) in usages.items() if net < 0 == most}
    late = _postponed(trace.steps, only_take, backwards=False)
    early = _postponed(reversed(late), only_give, backwards=True)
    tight = trace._replace(steps=early[::-1])
    peak = peak_of_trace(tight)
    return _Schedule(tight, peak) if peak < as_written.peak else as_written


def _has_junk(bloq: TracedBloq) -> bool:
    forward = bloq.mirror or bloq
    return isinstance(forward, TracedBloq) and forward.ends_in_junk


def _postponed(steps: Iterable[Step], movable: set[int], *, backwards: bool) -> list[Step]:
    """Move each step that only takes qubits to just before the first that needs it.

    That can never raise the peak. Allocated zeros move singly. If the steps come `backwards`, then
    giving back is taking, and freeing is allocating. `movable` has the identities of the bloqs.
    """
    source = Free if backwards else Allocate
    ordered: list[Step] = []
    zeros: dict[int, None] = {}  # not yet made
    waiting: dict[int, tuple[Step, list[int]]] = {}  # by position: a step, and those that it needs
    last_on: dict[int, int] = {}  # the position of the last waiting step on a qubit

    def make_zeros(qubits: Qubits) -> None:
        for member in qubits:
            del zeros[member]
        if backwards:
            ordered.append(Step(freeing(len(qubits)), (qubits,), ()))
        else:
            ordered.append(Step(allocation(len(qubits)), (), (qubits,)))

    def run(step: Step, needs: Qubits) -> None:
        if not zeros.keys().isdisjoint(needs):
            make_zeros(tuple(filter(zeros.__contains__, needs)))
        ordered.append(step)

    def release(positions: list[int]) -> None:
        due = {}
        while positions:
            if (position := positions.pop()) in waiting:
                due[position], needed = waiting.pop(position)
                positions += needed
        for position in sorted(due):
            step = due[position]
            run(step, sum(step.outs if backwards else step.ins, ()))

    for position, step in enumerate(steps):
        if backwards:
            bloq, after, before = step
        else:
            bloq, before, after = step
        if type(bloq) is source and not bloq.dirty:
            zeros.update(dict.fromkeys(after[0]))
            continue
        needs = sum(before, ())
        needed: list[int] = []
        if not last_on.keys().isdisjoint(needs):
            needed += {last_on.pop(q) for q in needs if q in last_on}
        if id(bloq) in movable and isinstance(bloq, (And, TracedBloq)):
            waiting[position] = step, needed
            if not isinstance(bloq, And) and _has_junk(bloq):
                after = (*after[:-1], after[-1][:1])  # it is large, and one qubit stands for it
            last_on.update(zip(chain(*after), repeat(position)))
            continue
        if needed:
            release(needed)
        run(step, needs)
    release(list(waiting))
    if zeros:
        make_zeros(tuple(zeros))
    return ordered
