"""One level of a circuit, folded into a few boxes on a few lanes."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, groupby
from typing import NamedTuple

from qualtran import Bloq, DecomposeNotImplementedError, DecomposeTypeError
from qualtran.bloqs.bookkeeping import Allocate, Free

from lfbloqs.analysis.costs.tally import tally
from lfbloqs.analysis.pictures.names import is_gate, short_name
from lfbloqs.wiring import Circuit
from lfbloqs.wiring.schedule import runs_of
from lfbloqs.wiring.trace import Trace

MOST_BOXES = 20
_LONGEST_PATTERN = 8


class Lane(NamedTuple):
    """A bundle of wires: the qubits of one register, or all the scratch."""

    before: str
    after: str
    """Its names at the two ends. An end without one is where the lane is made or used up."""


class Box(NamedTuple):
    calls: Counter[str]
    """The sub-bloqs in it, in order, and how often each runs. Empty for bare gates."""
    lanes: frozenset[int]
    toffolis: int
    rotations: int
    gates: int


def _joined(boxes: Sequence[Box]) -> Box:
    calls: Counter[str] = Counter()
    for box in boxes:
        calls.update(box.calls)
    lanes = frozenset().union(*(box.lanes for box in boxes))
    return Box(
        calls,
        lanes,
        toffolis=sum(box.toffolis for box in boxes),
        rotations=sum(box.rotations for box in boxes),
        gates=sum(box.gates for box in boxes),
    )


def _runs(bloq: Bloq) -> list[tuple[Trace, int]]:
    try:
        return runs_of(bloq)
    except (DecomposeTypeError, DecomposeNotImplementedError):  # it is its own one step
        c = Circuit()
        c.add(bloq, **{reg.name: c.new_qubits(reg.total_bits()) for reg in bloq.signature.lefts()})
        return [(Trace(c.steps[0].ins, c.steps, c.steps[0].outs), 1)]


def _lanes(bloq: Bloq, trace: Trace) -> tuple[list[Lane], dict[int, int]]:
    """A lane for each input and for what each output adds, and the lane of each of their qubits."""
    inputs = dict(zip((register.name for register in bloq.signature.lefts()), trace.ins))
    outputs = dict(zip((register.name for register in bloq.signature.rights()), trace.outs))
    given = set(chain(*trace.ins))
    groups = [(f"{name} ({len(qubits)})", set(qubits)) for name, qubits in inputs.items()]
    groups += [("", new) for qubits in outputs.values() if (new := set(qubits) - given)]
    lanes = []
    for before, group in groups:
        shares = {name: len(group.intersection(qubits)) for name, qubits in outputs.items()}
        ends = (
            f"{name} ({n})" if n == len(outputs[name]) else f"{name} ({n} of {len(outputs[name])})"
            for name, n in shares.items()
            if n
        )
        lanes.append(Lane(before, ", ".join(ends)))
    return lanes, {member: i for i, (_, group) in enumerate(groups) for member in group}


def _fold_repeats(boxes: list[Box]) -> list[Box]:
    """Join each stretch whose names repeat a pattern, with the bare gates that lie within it."""
    named = [i for i, box in enumerate(boxes) if box.calls]
    names = [tuple(boxes[i].calls) for i in named]

    def reach(start: int, period: int) -> int:
        stop = start + period
        while stop < len(names) and names[stop] == names[stop - period]:
            stop += 1
        whole_repeats = (stop - start) // period
        least_repeats = 2 if period == 1 else 3  # twice a longer pattern may be chance
        return whole_repeats * period if whole_repeats >= least_repeats else 1

    folded, done, start = [], 0, 0
    while start < len(names):
        length = max(reach(start, period) for period in range(1, _LONGEST_PATTERN + 1))
        first, last = named[start], named[start + length - 1]
        folded += [*boxes[done:first], _joined(boxes[first : last + 1])]
        done, start = last + 1, start + length
    return folded + boxes[done:]


def _few(boxes: list[Box]) -> list[Box]:
    """Join neighbours until few are left: bare gates first, and then the cheapest."""
    size = len(boxes) // (20 * MOST_BOXES) + 1  # the search below is quadratic
    boxes = [_joined(boxes[i : i + size]) for i in range(0, len(boxes), size)]

    def loss(i: int) -> tuple[bool, int]:
        first, second = boxes[i : i + 2]
        if first.calls and second.calls:
            return True, first.toffolis + second.toffolis
        return False, len(first.lanes ^ second.lanes)

    while len(boxes) > MOST_BOXES:
        i = min(range(len(boxes) - 1), key=loss)
        boxes[i : i + 2] = [_joined(boxes[i : i + 2])]
    return boxes


def boxes_of(bloq: Bloq) -> tuple[list[Lane], list[Box]]:
    """The lanes, of which the last is the scratch if there is any, and the boxes in order."""
    runs = _runs(bloq)
    lanes, lane_of = _lanes(bloq, runs[0][0])
    boxes = []
    for run, repeats in runs:
        steps = [step for step in run.steps if not isinstance(step.bloq, Allocate | Free)]
        stretch = []
        for name, group in groupby(
            steps, lambda s: None if is_gate(s.bloq) else short_name(s.bloq)
        ):
            alike = list(group)
            touched = {q for _, ins, outs in alike for q in chain(*ins, *outs)}
            counts = [tally(step.bloq) for step in alike]
            stretch.append(
                Box(
                    Counter({} if name is None else {name: repeats * len(alike)}),
                    frozenset(lane_of.get(member, len(lanes)) for member in touched),
                    repeats * sum(count.toffolis for count in counts),
                    repeats * sum(count.rotations for count in counts),
                    repeats * sum(count.gates for count in counts),
                )
            )
        boxes += stretch if repeats == 1 else [_joined(stretch)]
    boxes = [box for box in boxes if box.lanes]
    if any(len(lanes) in box.lanes for box in boxes):
        lanes.append(Lane("", ""))
    return lanes, _few(_fold_repeats(boxes))
