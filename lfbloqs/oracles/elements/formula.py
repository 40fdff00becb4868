"""One piece of arithmetic for many amplitudes.

Each amplitude is a sum of products of one-variable tables. They are all laid over one expression,

    shared[0] * shared[1] * ... * (lane[0][0] * lane[0][1] * ... + lane[1][0] * ... + ...),

whose factors are called *positions*, and whose summands *lanes*. A few control bits tell each
position which momenta to add or subtract for its argument, and which of its curves to read there.
So amplitudes that differ by crossing, by labels or by a constant cost some more entries in a table,
and no more products.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import chain, islice, zip_longest
from operator import add, mul
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from lfbloqs.arithmetic.addition import add_or_subtract
from lfbloqs.arithmetic.signed import width_for
from lfbloqs.oracles.elements.classifier import Answer, Keys
from lfbloqs.oracles.elements.terms import Curve, Momentum, at, peak, shared_arguments
from lfbloqs.physics.algebra.arguments import Signs
from lfbloqs.physics.algebra.normal_form import Coefficient, Floats, are_close, proportion
from lfbloqs.registers.moves import select
from lfbloqs.wiring import ZERO, Bits, Circuit, block, padded

Control = TypeVar("Control")


class Controls(NamedTuple, Generic[Control]):
    """What one position reads, as numbers or as bits. Its momenta are named one-hot."""

    first: Control
    second: Control
    subtracts: Control
    curve: Control

    @property
    def operands(self) -> tuple[Control, Control]:
        return self.first, self.second


def _controls_for(signs: Signs, curve: int) -> Controls[int]:
    first, second, *_ = [1 << i for i, sign in enumerate(signs) if sign] + [0, 0]
    return Controls(first, second, int(-1 in signs), curve)


def argument_of(controls: Controls[int], momenta: Sequence[Momentum]) -> Momentum:
    first, second = (momenta[flag.bit_length() - 1] if flag else 0 for flag in controls.operands)
    return first - second if controls.subtracts else first + second


def by_position(answer: Sequence[Control]) -> list[Controls[Control]]:
    """Cut a classifier's answer into the controls of each position."""
    size = len(Controls._fields)
    return [Controls(*answer[start : start + size]) for start in range(0, len(answer), size)]


class Span(NamedTuple):
    """The arguments that a position must take.

    An address is the argument and then the curve. A negative argument is held as its complement
    and a sign, which keeps the addresses small and so the lookup cheap.
    """

    low: int
    high: int

    @property
    def width(self) -> int:
        return width_for(*self)

    def address(self, argument: Momentum, curve: int) -> NDArray[np.int64]:
        sign_bit = 1 << self.width - 1
        return np.where(argument < 0, ~argument | sign_bit, argument) + (curve << self.width)


class Position:
    """One factor of the expression, with the curves that it reads."""

    def __init__(self) -> None:
        self.curves: list[Curve] = []
        self.arguments: set[Signs] = set()

    def place(self, curve: Curve, *, to_scale: bool) -> tuple[int, float]:
        """Find or add a curve. Returns its number and, if allowed, a constant that it lacks."""
        scale = (peak(curve) or 1.0) if to_scale else 1.0
        for number, known in enumerate(self.curves):
            found = proportion(curve / scale, known)
            if found and (to_scale or are_close(found, 1.0)):
                self.curves[number] = np.where(np.isnan(known), curve / (scale * found), known)
                return number, scale * found if to_scale else 1.0
        self.curves.append(curve / scale)
        return len(self.curves) - 1, scale

    @property
    def span(self) -> Span:
        known = np.flatnonzero(~np.isnan(self.curves).all(axis=0)) - len(self.curves[0]) // 2
        return Span(int(known[0]), int(known[-1]))

    def table(self, span: Span) -> NDArray[np.float64]:
        """By address, and NaN where that does not occur."""
        table = np.full(len(self.curves) << span.width, np.nan)
        arguments = np.arange(span.low, span.high + 1)
        for number, curve in enumerate(self.curves):
            table[span.address(arguments, number)] = at(curve, arguments)
        return table


def _matched(
    factors: Sequence[tuple[Signs, Curve]], positions: Sequence[Position]
) -> list[tuple[Signs, Curve]]:
    """A factor for each position. One that keeps to one momentum needs no gates to choose it."""
    if not all(np.count_nonzero(signs) == 1 for signs, _ in factors):
        return list(factors)
    waiting = dict(factors)
    kept = {}
    for i, position in enumerate(positions):
        if signs := next((x for x in waiting if position.arguments == {x}), None):
            kept[i] = signs, waiting.pop(signs)
    others = iter(waiting.items())
    return [kept.get(i) or next(others) for i in range(len(positions))]


class Formula:
    """The expression for some amplitudes, which are sums of terms in the same variables.

    Attributes:
        positions: The shared ones, then those of each lane.
        controls: For each amplitude, the `Controls` of every position, end to end.
    """

    def __init__(self, amplitudes: Mapping[Keys, Sequence[Coefficient]], K: int) -> None:
        self._constant = np.where(np.arange(-2 * K, 2 * K + 1) == 0, 1.0, np.nan)
        sums = [terms for terms in amplitudes.values() if len(terms) > 1]
        n_shared = max((len(shared_arguments(terms)) for terms in sums), default=0)
        split = {keys: _split(terms, n_shared) for keys, terms in amplitudes.items()}
        sizes = ([len(term.factors) for term in rests] or [0] for _, rests in split.values())
        self._shared = [Position() for _ in range(n_shared)]
        self._lanes = [
            [Position() for _ in range(max(1, *lane))] for lane in zip_longest(*sizes, fillvalue=0)
        ]
        self.positions = [*self._shared, *chain(*self._lanes)]
        self.controls = {keys: self._lay_over(*parts) for keys, parts in split.items()}

    def _lay_over(self, shared: Coefficient, rests: Sequence[Coefficient]) -> Answer:
        """Each constant goes into one table. That of the first lane moves to the shared part."""
        controls: dict[Position, Controls[int]] = {}

        def place(
            term: Coefficient, positions: Sequence[Position], *, to_scale: bool = False
        ) -> float:
            strength, factors = term.strength, list(term.factors.items())
            factors += [((), self._constant)] * (len(positions) - len(factors))
            for position, (form, curve) in zip(positions, _matched(factors, positions)):
                position.arguments.add(form)
                takes_it = position is positions[-1] and not to_scale
                number, scale = position.place(
                    strength * curve if takes_it else curve, to_scale=not takes_it
                )
                controls[position], strength = _controls_for(form, number), strength * scale
            return strength

        filled = [*rests] + [Coefficient(0.0, {})] * (len(self._lanes) - len(rests))
        first, *others = filled
        moved = place(first, self._lanes[0], to_scale=bool(self._shared))
        if self._shared:
            place(Coefficient(moved, shared.factors), self._shared)
            others = [
                Coefficient(strength / moved if strength else 0.0, factors)
                for strength, factors in others
            ]
        for term, lane in zip(others, self._lanes[1:]):
            place(term, lane)
        return tuple(number for position in self.positions for number in controls[position])

    @property
    def n_products(self) -> int:
        return len(self.positions) - len(self._lanes)

    @property
    def spans(self) -> tuple[Span, ...]:
        return tuple(position.span for position in self.positions)

    def combine(self, values: Sequence[Floats]) -> Floats:
        """The expression, from the value of each position."""
        left = iter(values[len(self._shared) :])
        total = reduce(add, (reduce(mul, islice(left, len(lane))) for lane in self._lanes))
        return reduce(mul, [*values[: len(self._shared)], total])


def _split(terms: Sequence[Coefficient], n_shared: int) -> tuple[Coefficient, list[Coefficient]]:
    """Take out up to so many factors that all terms share, those of one momentum first."""
    forms = sorted(shared_arguments(terms), key=lambda form: math.hypot(*form))[:n_shared]
    shared = {form: terms[0].factors[form] for form in forms}
    return Coefficient(1.0, shared), [term.divided(shared) for term in terms]


def address_values(answer: Answer, spans: Sequence[Span], momenta: Sequence[int]) -> list[int]:
    """What `table_addresses` computes."""
    controls = zip(by_position(answer), spans)
    return [int(span.address(argument_of(each, momenta), each.curve)) for each, span in controls]


@block
def table_addresses(
    c: Circuit, answer: Sequence[Bits], momenta: Sequence[Bits], *, spans: tuple[Span, ...]
) -> list[Bits]:
    """The address of each position, from a classifier's answer."""
    addresses: list[Bits] = []
    for controls, span in zip(by_position(answer), spans):
        first, second = (_chosen(c, flags, momenta, span.width) for flags in controls.operands)
        argument = c.copy(padded(first, span.width))
        if second:
            add_or_subtract(c, controls.subtracts[0], argument, second)
        if span.low < 0:
            c.flip_if(argument[-1], argument[:-1])
        addresses.append([*argument, *controls.curve])
    return addresses


def _chosen(c: Circuit, one_hot: Bits, momenta: Sequence[Bits], width: int) -> Bits:
    options = [(flag, n[:width]) for flag, n in zip(one_hot, momenta) if flag != ZERO]
    return select(c, *zip(*options)) if options else []
