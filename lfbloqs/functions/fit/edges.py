"""Inputs on either side of the ends of a program's segments, where a fit is most likely to err."""

from collections.abc import Iterator, Sequence
from random import Random

from lfbloqs.functions.fit.polynomial import Piecewise
from lfbloqs.functions.lower.program import IntegerProgram

Point = tuple[int, ...]
Segments = tuple[tuple[int, int] | None, ...]
"""The segment that each polynomial is in, at some inputs."""

_MAX_STEPS = 400_000  # instructions run in the search
_N_LINES = 12


def _lines(ranges: Sequence[range]) -> Iterator[tuple[Point, Point]]:
    """From zero along each axis, and then to some corners."""
    origin = tuple(min(max(0, values[0]), values[-1]) for values in ranges)
    for i, values in enumerate(ranges[:_N_LINES]):
        for end in values[0], values[-1]:
            yield origin, (*origin[:i], end, *origin[i + 1 :])
    rng = Random(0)
    for _ in range(_N_LINES if len(ranges) > 1 else 0):
        yield origin, tuple(rng.choice([values[0], values[-1]]) for values in ranges)


def segment_ends(program: IntegerProgram, ranges: Sequence[range]) -> list[Point]:
    """Neighbouring inputs in different segments, found by halving lines through the inputs.

    For a polynomial of an input, or of its absolute value, these are the ends of all segments.
    For one of a computed value, they are the nearest inputs on those lines.
    """
    fits = {
        number: step.operation
        for number, step in enumerate(program.instructions)
        if isinstance(step.operation, Piecewise)
    }
    if not fits:
        return []
    operands = tuple(program.instructions[number].operands[0] for number in fits)
    before = IntegerProgram(program.instructions[: max(fits)], operands)

    def segments(point: Point) -> Segments:
        arguments = before.run(point)
        return tuple(None if x is None else p.segment(x) for p, x in zip(fits.values(), arguments))

    found: dict[tuple[Segments, Segments], list[Point]] = {}
    waiting = [(a, segments(a), b, segments(b)) for a, b in _lines(ranges)][::-1]
    for _ in range(_MAX_STEPS // (max(fits) + 1)):
        if not waiting:
            break
        a, at_a, b, at_b = waiting.pop()
        if at_a == at_b or (at_a, at_b) in found:
            continue
        if all(abs(x - y) <= 1 for x, y in zip(a, b)):
            found[at_a, at_b] = [a, b]
            continue
        middle = tuple((x + y) // 2 for x, y in zip(a, b))
        at_middle = segments(middle)
        waiting += [(a, at_a, middle, at_middle), (middle, at_middle, b, at_b)]
    return [point for pair in found.values() for point in pair]
