"""The fewest Toffolis that we can find within a number of qubits.

The designs are that for the fewest Toffolis, that for few qubits, and the latter with room for its
polynomials or for its long sums. Each keeps as much scratch as fits, from its end backwards, and
saves a Toffoli for each qubit. So the curve falls from each design with a slope of about -1.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import attrs

from lfbloqs.functions.fit.polynomial import Piecewise
from lfbloqs.functions.lower.operations import SumOfSquares, Total
from lfbloqs.functions.lower.passes import Lowered
from lfbloqs.functions.lower.program import Kept, Operation
from lfbloqs.functions.lower.scratch import and_count
from lfbloqs.functions.wording import Refusal
from lfbloqs.wiring import Oracle

AnyOracle = TypeVar("AnyOracle", bound=Oracle)

_KEPT_SHARES = (0.25, 0.4, 0.5, 0.6, 0.75)  # of the carries of each long sum


def _with_operations(lowered: Lowered, change: Callable[[Operation], Operation]) -> Lowered:
    instructions = tuple(
        step._replace(operation=change(step.operation)) for step in lowered.program.instructions
    )
    return lowered._replace(program=attrs.evolve(lowered.program, instructions=instructions))


def _with_room(operation: Operation) -> Operation:
    return operation.with_room() if isinstance(operation, Piecewise) else operation


def _keeping_carries(share: float, operation: Operation) -> Operation:
    if isinstance(operation, Total | SumOfSquares):
        return attrs.evolve(operation, kept_share=share)
    return operation


def _keeping(lowered: Lowered, kept: Kept) -> Lowered:
    return lowered._replace(program=attrs.evolve(lowered.program, kept=kept), keeps_scratch=False)


def _largest(fits: Callable[[int], bool], most: int) -> int:
    """By bisection, from 0, which fits."""
    low, high = 0, most
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if fits(middle) else (low, middle - 1)
    return low


def _keeping_most(
    max_qubits: int, lowered: Lowered, make: Callable[[Lowered], AnyOracle]
) -> AnyOracle:
    """Whole instructions first, and then single qubits of the one before those."""

    def keeping(n_instructions: int, n_qubits: int = 0) -> AnyOracle:
        return make(_keeping(lowered, Kept(n_instructions, n_qubits)))

    def fits(n_instructions: int, n_qubits: int = 0) -> bool:
        return keeping(n_instructions, n_qubits).peak_qubits() <= max_qubits

    n_all = len(lowered.program.instructions)
    n_whole = _largest(fits, n_all)
    if n_whole == n_all:
        return keeping(n_all)
    n_cleared = and_count(keeping(n_whole)).made - and_count(keeping(n_whole + 1)).made
    return keeping(n_whole, _largest(lambda n: fits(n_whole, n), min(n_cleared, max_qubits)))


def within_qubits(
    max_qubits: int, lower_with: Callable[..., Lowered], make: Callable[[Lowered], AnyOracle]
) -> AnyOracle:
    """The oracle, chosen by the counts of real circuits.

    Args:
        max_qubits: With the inputs and the outputs.
        lower_with: `lower`, with all but `few_qubits`.
        make: The oracle of a program.
    """
    quickest, narrowest = lower_with(few_qubits=False), lower_with(few_qubits=True)
    between = [_with_operations(narrowest, _with_room)]
    between += (_with_operations(narrowest, partial(_keeping_carries, x)) for x in _KEPT_SHARES)
    designs = dict.fromkeys(_keeping(x, Kept()) for x in (narrowest, *between, quickest))
    fewest = {design: make(design).peak_qubits() for design in (quickest, *designs)}
    if (least := min(fewest.values())) > max_qubits:
        raise Refusal(
            f"max_qubits is {max_qubits:,}, and the least that we can do is {least:,} qubits, with "
            "the inputs and outputs. For fewer, lower `precision` or narrow the inputs"
        )
    found = [make(quickest)] if fewest[quickest] <= max_qubits else []
    found += [_keeping_most(max_qubits, x, make) for x in designs if fewest[x] <= max_qubits]
    return min(found, key=lambda bloq: (and_count(bloq).made, bloq.peak_qubits()))
