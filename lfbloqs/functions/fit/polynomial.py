"""The circuit of a piecewise polynomial.

The argument's range is divided into *zones*, each an aligned run of a power of two, and each zone
into the same number of equal *segments*. One zone gives uniform segments; zones that halve
towards a steep end give the usual shift by the leading one; and a segment for each zone gives a
free binary tree. The steps are:

1. Find the zone from the leading bits, by unary iteration.
2. Shift the argument by the zone's scale. The top bits now number the segment, and those below
   are the signed digits of `t`, which runs from -1 to 1 across it (`window.py`).
3. Look up the segment's coefficients.
4. Evaluate by Horner's rule, with truncated products (`horner.py`).
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs

from lfbloqs.arithmetic.lookup import lookup
from lfbloqs.arithmetic.prefix_lookup import prefix_lookup
from lfbloqs.arithmetic.signed import extended, signed_shift, width_for, with_sign
from lfbloqs.functions.fit import horner
from lfbloqs.functions.fit.costs import Design, with_room
from lfbloqs.functions.fit.horner import Coefficients, Frugality, zone_code
from lfbloqs.functions.fit.stages import Horner, Stages, evaluate
from lfbloqs.functions.fit.window import Window, normalize
from lfbloqs.functions.lower.program import Operation, shift_by
from lfbloqs.integer_arrays import side_by_side
from lfbloqs.wiring import Bits, Circuit, inverted, padded, pieces


class Zone(NamedTuple):
    """The `2**level` arguments from `start`, in segments of `2**segment_level`.

    Its coefficients are by segment, with the highest power first, and None where none is needed.
    """

    start: int
    level: int
    segment_level: int
    coefficients: tuple[tuple[int, ...] | None, ...]


@attrs.frozen(slots=False, cache_hash=True)
class Piecewise(Operation):
    """A piecewise polynomial of one integer, rounded down to `places`.

    Attributes:
        is_mirrored: Whether `t` runs backwards, so that a falling function's slope needs no sign.
        frugality: The layout with few qubits, or None for the fewest Toffolis.
    """

    zones: tuple[Zone, ...]
    stages: Stages
    places: int
    is_mirrored: bool = False
    frugality: Frugality | None = None
    in_place: bool = False

    makes_qubits = True

    @property
    def adds_directly(self) -> bool:  # type: ignore[override]
        return self.frugality is not None and self.frugality.adds_directly

    def with_room(self) -> "Piecewise":
        """The same function, with the lookup and the adders that take the fewest Toffolis."""
        if not self.frugality:
            return self
        design = Design(self._horner, len(self.zones), self._window, self.places)
        return attrs.evolve(self, frugality=with_room(design, self.frugality))

    @cached_property
    def _window(self) -> Window:
        levels = [zone.segment_level for zone in self.zones]
        index_bits = len(self.zones[0].coefficients).bit_length() - 1
        is_read = index_bits or len(self.stages) > 1
        return Window(max(levels), index_bits, max(levels) - min(levels) if is_read else 0)

    @cached_property
    def _shifts(self) -> list[int]:
        level, _, most = self._window
        return [level - zone.segment_level if most else 0 for zone in self.zones]

    @cached_property
    def _paddings(self) -> list[int]:
        return [self._window.padding(zone.start, n) for zone, n in zip(self.zones, self._shifts)]

    @cached_property
    def _table(self) -> dict[int, Coefficients]:
        """By the number of the zone, and below it that of the segment."""
        rows = (row for zone in self.zones for row in zone.coefficients)
        return {address: row for address, row in enumerate(rows) if row}

    @cached_property
    def _horner(self) -> Horner:
        return Horner.of_table(self.stages, self._table.values())

    @cached_property
    def _starts(self) -> list[int]:
        return [zone.start for zone in self.zones]

    def segment(self, x: int) -> tuple[int, int]:
        """The number of an argument's zone, and that of its segment in the zone."""
        number = bisect_right(self._starts, x) - 1
        start, level, _, coefficients = self.zones[number]
        return number, (x - start) * len(coefficients) >> level

    def value(self, x: int) -> int | None:
        number, _ = self.segment(x)
        _, _, segment_level, rows = self.zones[number]
        if (coefficients := rows[(x >> segment_level) % len(rows)]) is None:
            return None
        digits = x << self._shifts[number] | self._paddings[number]
        digits = ~digits if self.is_mirrored else digits
        y = evaluate(self.stages, coefficients, digits, self._window.level)
        return shift_by(y, self.places - self.stages[-1].places)

    def _by_zone(self, c: Circuit, x: Bits, *fields: Sequence[int]) -> list[Bits]:
        """Step 1. Each field has a number for each zone."""
        widths = [max(field).bit_length() for field in fields]
        reach = max(max(z.level, max(z.start, ~z.start).bit_length()) for z in self.zones)
        n_bits = max(len(x), reach + 1)
        runs = tuple(
            (zone.start % (1 << n_bits), zone.level, side_by_side(values, widths))
            for zone, *values in zip(self.zones, *fields)
        )
        return pieces(prefix_lookup(c, extended(x, n_bits), runs=runs, width=sum(widths)), widths)

    def _normalized(self, c: Circuit, x: Bits, shift: Bits) -> tuple[Bits, Bits]:
        """Step 2: the digits of `t`, and the number of the segment in its zone."""
        n_digits = max(stage.n_digits for stage in self.stages)
        bits = normalize(
            c, x, shift, window=self._window, n_digits=n_digits, in_place=self.in_place
        )
        t, index = pieces(bits, [n_digits, self._window.index_bits])
        return inverted(t) if self.is_mirrored else t, index

    def _located(self, c: Circuit, x: Bits, group_size: int) -> tuple[Bits, Bits]:
        """Steps 1 and 2 with few qubits: `t`, and the address of the coefficients."""
        index_bits = self._window.index_bits
        codes = [zone_code(number, index_bits, group_size) for number in range(len(self.zones))]
        (zone,) = self._by_zone(c, x, codes)
        with c.record(keep=True) as reading:
            shift = lookup(c, zone, dict(zip(codes, self._shifts))) if self._window.most else []
        t, index = self._normalized(c, x, shift)
        c.release(reading)
        return t, [*index, *zone]

    def _dense_table(self) -> list[Coefficients]:
        """A segment that is never needed repeats another, which widens no range."""
        spare = next(iter(self._table.values()))
        return [
            self._table.get(address, spare)
            for address in range(len(self.zones) << self._window.index_bits)
        ]

    def _with_fewest_toffolis(self, c: Circuit, x: Bits) -> Bits:
        ranges = [(min(column), max(column)) for column in zip(*self._table.values())]
        widths = [width_for(*ends) for ends in ranges]
        entries = {address: side_by_side(row, widths) for address, row in self._table.items()}
        numbers = range(len(self.zones))
        if self._window.index_bits:
            shift, zone = self._by_zone(c, x, self._shifts, numbers)
            t, index = self._normalized(c, x, shift)
            stored = lookup(c, [*index, *zone], entries, sum(widths))
        else:  # finding the zone gives its coefficients at once
            shift, stored = self._by_zone(c, x, self._shifts, [entries.get(n, 0) for n in numbers])
            t, _ = self._normalized(c, x, shift)
        fields = pieces(padded(stored, sum(widths)), widths)
        coefficients = [with_sign(bits, low) for bits, (low, _) in zip(fields, ranges)]
        return horner.by_fresh_products(c, t, coefficients, self._horner)

    def wire(self, c: Circuit, width: int, x: Bits) -> Bits:
        if self.frugality:
            t, address = self._located(c, x, self.frugality.group_size)
            y = horner.in_place(c, t, address, self._dense_table(), self._horner, self.frugality)
        else:
            y = self._with_fewest_toffolis(c, x)
        return signed_shift(y, self.places - self.stages[-1].places)

    def add_into(self, c: Circuit, target: Bits, x: Bits) -> None:
        assert self.frugality
        with c.record() as locating:
            t, address = self._located(c, x, self.frugality.group_size)
        table = self._dense_table()
        horner.into_target(c, target, self.places, t, address, table, self._horner, self.frugality)
        c.undo(locating)
