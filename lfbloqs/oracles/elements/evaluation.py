"""A formula's tables and products in fixed point, as Python and as gates with the same bits."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qualtran import QInt, QUInt

from lfbloqs.arithmetic.signed import add_signed, extended, signed_lookup, width_for, with_sign
from lfbloqs.functions.lower.program import IntegerProgram, Operand
from lfbloqs.functions.pipeline import program_of
from lfbloqs.oracles.elements.formula import Formula, Span
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, staged

_FITS_INT64 = 2.0**62
_TRUSTED_BITS = 40
"""Of a bound that was computed in floats, after many roundings."""


def fixed(values: ArrayLike, precision: int) -> list[int]:
    """Floats to the nearest last place."""
    rounded = np.rint(np.ldexp(values, precision)).ravel()
    if abs(rounded).max(initial=0) < _FITS_INT64:  # which is much quicker
        return rounded.astype(np.int64).tolist()
    return list(map(int, rounded.tolist()))


def float_margin(bound: int) -> int:
    """What to add to a bound that was computed in floats, to cover their rounding."""
    return bound >> _TRUSTED_BITS


class Compiled:
    """A function of table entries and integers, within one last place of its exact value.

    Args:
        function: Takes a list with an entry of each table, and then the integers by name.
        tables: NaN where an address does not occur.
        precision: The bits after the point.
        ranges: The least and the largest value of each integer.
    """

    def __init__(
        self,
        function: Callable[..., object],
        tables: Sequence[NDArray[np.float64]],
        precision: int,
        **ranges: tuple[int, int],
    ) -> None:
        addresses = {f"address_{i}": (0, len(table) - 1) for i, table in enumerate(tables)}

        def arithmetic(**inputs: NDArray[np.int64]) -> object:
            entries = [table[inputs.pop(name)] for name, table in zip(addresses, tables)]
            return function(entries, **inputs)

        self._ranges = addresses | ranges
        dtypes = {
            name: (QInt if low < 0 else QUInt)(width_for(low, high))
            for name, (low, high) in self._ranges.items()
        }
        self._program = program_of(
            arithmetic, inputs=dtypes, bounds=self._ranges, precision=precision
        )

    def value(self, *inputs: int) -> int:
        (value,) = self._program.run(inputs)
        if value is None:  # not a ValueError, which `verify` would take for an invalid input
            raise RuntimeError(f"the formula of an entry is undefined at {inputs}")
        return value

    def _signed(self, inputs: Sequence[Bits]) -> list[Bits]:
        return [with_sign(bits, low) for bits, (low, _) in zip(inputs, self._ranges.values())]

    def read(self, c: Circuit, *inputs: Bits) -> Bits:
        """The signed value."""
        return self._program.wire(c, self._signed(inputs))[0]

    def read_in_stages(self, c: Circuit, *inputs: Bits) -> Bits:
        """The same. With few qubits it clears its scratch before the last input, and at the end."""
        steps, outputs = self._program.instructions, self._program.outputs
        sources = [{operand.source for operand in step.operands} for step in steps]
        cut = next((i for i, read in enumerate(sources) if len(inputs) - 1 in read), 0)
        later = set().union(*sources[cut:], (output.source for output in outputs))
        results = {i: step.result for i, step in enumerate(steps[:cut], len(inputs))}
        live = tuple(Operand(i, (view,)) for i, view in results.items() if i in later)

        signed = self._signed(inputs)
        first = staged(IntegerProgram(steps[:cut], live).wire)(c, signed)
        known = {operand.source: bits for operand, bits in zip(live, first)}
        signed += [known.get(i, []) for i in results]
        return staged(IntegerProgram(steps[cut:], outputs).wire)(c, signed)[0]


def most_error(formula: Formula) -> float:
    """That of an `Evaluation`, in last places."""
    return 1 if formula.n_products else len(formula.positions) / 2


class Evaluation:
    """A formula at given addresses. One without products is a sum of rounded tables."""

    def __init__(self, formula: Formula, spans: Sequence[Span], precision: int) -> None:
        self._formula, self._precision = formula, precision
        self._tables = [position.table(span) for position, span in zip(formula.positions, spans)]

    @cached_property
    def _rounded(self) -> list[dict[int, int]]:
        known = [np.flatnonzero(~np.isnan(table)) for table in self._tables]
        return [
            dict(zip(addresses.tolist(), fixed(table[addresses], self._precision))) or {0: 0}
            for table, addresses in zip(self._tables, known)
        ]

    @cached_property
    def _compiled(self) -> Compiled:
        return Compiled(self._formula.combine, self._tables, self._precision)

    def value(self, addresses: Sequence[int]) -> int:
        if self._formula.n_products:
            return self._compiled.value(*addresses)
        return sum(table[address] for table, address in zip(self._rounded, addresses))

    def add_to(self, c: Circuit, total: Bits, addresses: Sequence[Bits], enabled: Bit) -> None:
        """Add a sum of tables, with the scratch of one lookup at a time."""
        for address, table in zip(addresses, self._rounded):
            with c.record(keep=True) as reading:
                entry = _lookup_if(c, enabled, address, table)
            add_signed(c, total, entry)
            c.release(reading)

    def read(self, c: Circuit, addresses: Sequence[Bits], enabled: Bit = ONE) -> Bits:
        """The signed value, or zero unless it is enabled."""
        if self._formula.n_products:
            return c.mask(enabled, self._compiled.read(c, *addresses))
        first, *others = (_lookup_if(c, enabled, *pair) for pair in zip(addresses, self._rounded))
        if not others:
            return first
        low, high = (sum(end(0, *t.values()) for t in self._rounded) for end in (min, max))
        total = c.copy(extended(first, width_for(min(low, -1), high)))
        for term in others:
            add_signed(c, total, term)
        return total


def _lookup_if(c: Circuit, enabled: Bit, address: Bits, table: Mapping[int, int]) -> Bits:
    """The condition is one more address bit, which costs much less than a mask."""
    if enabled == ONE:
        return signed_lookup(c, address, table)
    off = dict.fromkeys(range(0, 2 << len(address), 2), 0)
    return signed_lookup(c, [enabled, *address], off | {2 * a + 1: v for a, v in table.items()})
