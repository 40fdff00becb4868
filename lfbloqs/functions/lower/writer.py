"""Writes the instructions of a program, and keeps the error of each result."""

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs

from lfbloqs.arithmetic.signed import width_for
from lfbloqs.functions.bound.ranges import Range
from lfbloqs.functions.fit.products import products
from lfbloqs.functions.lower.fixed import (
    EXACT,
    Fixed,
    aligned,
    places_for,
    raw_range,
    strictly,
    unit,
)
from lfbloqs.functions.lower.logic import Extreme, Select
from lfbloqs.functions.lower.operations import (
    Absolute,
    Addition,
    ExactSquare,
    SumOfSquares,
    Total,
    TruncatedSquare,
    UnsignedProduct,
)
from lfbloqs.functions.lower.program import Instruction, IntegerProgram, Operand, Operation, View

_CUTS_TRIED = 20  # each halves the error of a truncated square


def _unsigned_product_toffolis(narrow: int, wide: int) -> int:
    """By signed digits or by the schoolbook method, as in `arithmetic.multiplication`."""
    return min(narrow * wide + wide + 2 * narrow, 2 * narrow * wide - wide)


class Writer:
    """Its methods take numbers and return one.

    Attributes:
        name: The name of the boxes being written.
    """

    def __init__(self, n_inputs: int) -> None:
        self.n_inputs, self.name = n_inputs, ""
        self.instructions: list[Instruction] = []

    def emit(
        self,
        operation: Operation,
        operands: Sequence[Fixed],
        places: int,
        error: Fraction,
        raw: tuple[int, int] | None = None,
        exact: Range | None = None,
    ) -> Fixed:
        """The result is within `raw`, and stands for a value within `exact`: give one or both."""
        ranges = [raw] if raw else []
        if exact:
            ranges.append(raw_range(exact, places, error))
        view = View(0, max(low for low, _ in ranges), min(high for _, high in ranges))
        if view.low >= view.high:
            return Fixed.constant(view.low, places, error)
        source = self.n_inputs + len(self.instructions)
        self.instructions.append(
            Instruction(self.name, operation, tuple(x.operand for x in operands), view)
        )
        return Fixed(Operand(source, (view,)), places, error)

    def _emit_rounded(
        self,
        operation: Operation,
        operands: Sequence[Fixed],
        places: int,
        error: Fraction,
        exact: Range,
        final: int | None,
    ) -> Fixed:
        """An operation with an `offset` rounds to the `final` places almost for free."""
        if final is None or not error or places <= final:
            return self.emit(operation, operands, places, error, None, exact)
        half = unit(final + 1)
        raised = attrs.evolve(operation, offset=int(half / unit(places)))  # type: ignore[misc]
        result = self.emit(
            raised, operands, places, error, None, Range(exact.low + half, exact.high + half)
        )
        return result.at(final)._replace(error=error + half)

    def sum(
        self,
        terms: Sequence[Fixed],
        subtracted: Sequence[bool],
        exact: Range | None = None,
        final: int | None = None,
    ) -> Fixed:
        """With `final` places, an inexact sum is rounded to those."""
        terms = aligned(*terms)
        places, error = terms[0].places, sum((x.error for x in terms), EXACT)
        pairs = list(zip(terms, subtracted))
        constant = sum(-x.low if minus else x.low for x, minus in pairs if x.is_constant)
        if final is not None and error and places > final:
            half = unit(final + 1)
            raised = exact and Range(exact.low + half, exact.high + half)
            total = self.sum([*terms, Fixed.constant(1, final + 1)], [*subtracted, False], raised)
            return total.at(final)._replace(error=error + half)

        # Of two terms, the first is overwritten: it is best not a constant, and must be added.
        pairs = sorted((pair for pair in pairs if not pair[0].is_constant), key=lambda p: p[1])
        if all(minus for _, minus in pairs):
            pairs.insert(0, (Fixed.constant(constant, places), False))
        elif constant:
            pairs.append((Fixed.constant(constant, places), False))
        terms, subtracted = zip(*pairs)
        if len(terms) == 1:
            return terms[0]._replace(error=error)
        low = sum(-x.high if minus else x.low for x, minus in pairs)
        high = sum(-x.low if minus else x.high for x, minus in pairs)
        operation = Addition(subtracted[1]) if len(terms) == 2 else Total(subtracted)
        return self.emit(operation, terms, places, error, (low, high), exact)

    def sum_of_squares(self, numbers: Sequence[Fixed]) -> Fixed:
        """Of exact numbers."""
        numbers = aligned(*numbers)
        raw = 0, sum(x.largest**2 for x in numbers)
        return self.emit(SumOfSquares(), numbers, 2 * numbers[0].places, EXACT, raw)

    def absolute(self, x: Fixed) -> Fixed:
        return x if x.low >= 0 else self.emit(Absolute(), [x], x.places, x.error, (0, x.largest))

    def inverted_if_negative(self, x: Fixed) -> Fixed:
        """The absolute value, or one last place less. The caller allows for that."""
        raw = 0, max(x.high, ~x.low)
        return x if x.low >= 0 else self.emit(Absolute(exact=False), [x], x.places, x.error, raw)

    def extreme(self, op: str, a: Fixed, b: Fixed) -> Fixed:
        a, b = aligned(a, b)
        pick, error = min if op == "minimum" else max, max(a.error, b.error)
        raw = pick(a.low, b.low), pick(a.high, b.high)
        if a.high <= b.low or b.high <= a.low:
            return (a if raw == (a.low, a.high) else b)._replace(error=error)
        return self.emit(Extreme(op), [a, b], a.places, error, raw)

    def select(self, condition: Fixed, a: Fixed, b: Fixed, exact: Range | None = None) -> Fixed:
        if condition.is_constant:
            return a if condition.low else b
        a, b = aligned(a, b)
        raw = min(a.low, b.low), max(a.high, b.high)
        return self.emit(Select(), [condition, a, b], a.places, max(a.error, b.error), raw, exact)

    def square(
        self, x: Fixed, error: Fraction, tolerance: Fraction, exact: Range, final: int | None
    ) -> Fixed:
        """As `product`. Truncating saves Toffolis only if the cut is well inside the square."""
        n_bits = width_for(min(x.low, -1), x.high)  # with a sign
        most = min(2 * x.places - places_for(tolerance), 2 * n_bits - 2) if tolerance else 0
        least_worthwhile = 2 * math.isqrt(3 * n_bits)  # below it, its constant costs what it saves
        for cut in range(most, max(most - _CUTS_TRIED, least_worthwhile), -1):
            operation, places = TruncatedSquare(n_bits, cut), 2 * x.places - cut
            total = error + strictly(operation.error * unit(places))
            if total <= tolerance:
                return self._emit_rounded(operation, [x], places, total, exact, final)
        return self.emit(ExactSquare(), [x], 2 * x.places, error, (0, x.largest**2), exact)

    def product(
        self,
        a: Fixed,
        b: Fixed,
        error: Fraction,
        tolerance: Fraction,
        exact: Range,
        final: int | None = None,
    ) -> Fixed:
        """The operands put the product off by `error`. It may use the rest of `tolerance`."""
        a, b = (b, a) if b.is_constant or (b.low, b.high) == (0, 1) else (a, b)
        places = a.places + b.places
        if not a.largest or not b.largest:
            return Fixed.constant(0, 0, error)
        if a.low >= 0 and a.high == 1:
            return self.select(a, b, Fixed.constant(0))._replace(places=places, error=error)
        ways = [*products(a, b, tolerance - error)]
        if not a.is_constant:
            ways += products(b, a, tolerance - error)
        best = min(ways, key=lambda way: (way.toffolis, way.error))
        n, m = sorted(width_for(x.low, x.high) for x in (a, b))
        is_unsigned = min(a.low, b.low) >= 0 and not a.is_constant
        if is_unsigned and _unsigned_product_toffolis(n, m) <= best.toffolis:
            return self.emit(UnsignedProduct(), [a, b], places, error, (0, a.high * b.high), exact)
        final = final if best.error else None
        result = self._emit_rounded(
            best.operation, best.operands, best.places, error + best.error, exact, final
        )
        if best.error or best.places <= places:
            return result
        return result.at(places)._replace(error=error)  # the half of the signed digits is zero

    def rounded(self, x: Fixed, places: int) -> Fixed:
        """To these places, and off by less than the last. `x` is within half of one, if longer."""
        if x.places <= places or not x.error:
            return x.at(places)
        return self.sum([x], [False], final=places)

    def program(self, outputs: Sequence[Fixed]) -> IntegerProgram:
        return IntegerProgram(tuple(self.instructions), tuple(x.operand for x in outputs))
