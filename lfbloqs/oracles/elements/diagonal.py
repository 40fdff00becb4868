"""The diagonal of H: the energy of each particle, and that of each pair.

    sites = the fermions merged into one row, and the bosons with their low modes split off
    total = half of the last place, so that dropping the guard bits rounds
    for each site:
        energy = one_body[mode]
        energy += (number - 1) * pair(mode, mode) / 4, for bosons
        energy += number' * pair(mode', mode), for each site before it
        total += number * energy

The last rounding errs by half of the last place, and all others together by less than that. Each
particle may use the part of that budget which its momentum is of K, as `Site.share` counts it. That
sets the guard bits of each site.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from operator import sub

import attrs
import numpy as np

from lfbloqs.arithmetic.signed import (
    add_product,
    add_signed,
    check_tables_fit,
    extended,
    signed_lookup,
    widened,
    width_for,
)
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.oracles.elements.evaluation import fixed
from lfbloqs.oracles.elements.pairs import Factorised, PairSum, Tabulated, integer_range
from lfbloqs.oracles.elements.potential import Potential
from lfbloqs.oracles.elements.sites import Content, Held, SiteRow, decode_momenta
from lfbloqs.oracles.elements.terms import sum_at
from lfbloqs.physics.algebra.normal_form import Floats
from lfbloqs.physics.states.fock import FockState
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import Bits, Circuit, block, constant


@attrs.frozen(cache_hash=True)
class RowEnergies:
    """What the particles of one row add to the diagonal, in floats."""

    theory: Theory
    row: SiteRow
    partners: tuple[SiteRow, ...]
    """The rows with which it makes pairs: those before it, and itself."""
    budget: float
    """Its part of the rounding errors."""

    @property
    def spare_momenta(self) -> list[int]:
        """The most momentum that the row has, beside each number of particles of the row before."""
        shares = (site.share for row in self.partners[:-1] for site in row.sites)
        return list(accumulate(shares, sub, initial=self.theory.K))

    @cached_property
    def potentials(self) -> list[Potential]:
        every = (Potential(self.theory, inner, self.row) for inner in self.partners)
        return [potential for potential in every if any(potential.terms.values())]

    @cached_property
    def in_one_mode(self) -> dict[int, Floats]:
        """By kind and momentum: `w` bosons in one mode have `w * (w - 1)` times this."""
        n = np.arange(self.theory.K + 1)
        two_fit = 2 * n <= self.theory.K
        return {
            kind: np.where(two_fit, np.nan_to_num(sum_at(potential.terms[kind, kind], (n, n))), 0)
            / 4
            for potential in self.potentials
            for kind in self.row.kinds
            if potential.inner.is_bosonic
        }

    @cached_property
    def alone(self) -> dict[int, Floats]:
        """By kind and momentum: the one-body energy, less the `- 1` part of `in_one_mode`."""
        return {
            number: np.append(0, self.theory.energies[kind]) - self.in_one_mode.get(number, 0)
            for number, kind in self.row.kinds.items()
        }

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """Bounds on the energy of one particle, at each momentum of the row."""
        alone = np.array(list(self.alone.values()))[:, self.row.momenta]
        lows, highs = zip((alone.min(0), alone.max(0)), *(p.sum_range for p in self.potentials))
        return np.sum(lows, axis=0), np.sum(highs, axis=0)


class SiteEnergy:
    """The energy of one particle at a site, with `precision` bits after the point."""

    def __init__(self, energies: RowEnergies, index: int, result_precision: int) -> None:
        self.row, self.index, self.site = energies.row, index, energies.row.sites[index]
        self._energies = energies
        self._sums = [s for p in energies.potentials if (s := PairSum(p, index)).reaches]
        self._has_pairs_inside = bool(energies.in_one_mode)
        # Where there are fermions, the bosons have less momentum to share.
        spare = np.array(energies.spare_momenta)
        n_fermions = np.arange(len(spare)) if self.row.is_bosonic else math.inf
        n_roundings = 1 + (self.site.most if self._has_pairs_inside else 0)
        errors = n_roundings / 2 + sum(each.error(n_fermions) for each in self._sums)
        load, error = np.max(errors * spare) / self.site.share, float(np.max(errors))
        self.precision = result_precision + math.floor(2 * load / energies.budget).bit_length()
        places = np.searchsorted(self.row.momenta, self.site.momenta)
        low, high = energies.ranges
        self.bounds = integer_range((low[places], high[places]), self.precision, error)

    @cached_property
    def _parts(self) -> list[Tabulated | Factorised]:
        return [part for each in self._sums for part in each.parts(self.precision)]

    @property
    def is_one_table(self) -> bool:
        """Whether the energy is that of the whole site, and so zero if that is empty."""
        return not self._sums and not self.row.is_bosonic

    def value(self, contents: dict[SiteRow, list[Content]]) -> int:
        n, kind, number = own = contents[self.row][self.index]
        inside = self._energies.in_one_mode[kind][n] if self._has_pairs_inside else 0.0
        alone, inside = fixed([self._energies.alone[kind][n], inside], self.precision)
        pairs = sum(part.value(contents[part.potential.inner], own) for part in self._parts)
        return alone + number * inside + pairs

    def _lookup(self, c: Circuit, own: Held, values: dict[int, Floats]) -> Bits:
        momenta = self.site.momenta
        if self.site.kind is not None:
            (value,) = fixed(values[self.site.kind][momenta], self.precision)
            return constant(value, value.bit_length() + 1)
        table = {0: 0}
        for kind, by_momentum in values.items():
            addresses = (momenta | kind << self.site.width).tolist()
            table |= zip(addresses, fixed(by_momentum[momenta], self.precision))
        return signed_lookup(c, [*own.momentum, *own.kind], table)

    def read(self, c: Circuit, fermions: Sequence[Held], bosons: Sequence[Held]) -> Bits:
        def held(row: SiteRow) -> Sequence[Held]:
            return bosons if row.is_bosonic else fermions

        own = held(self.row)[self.index]
        with c.record(keep=True) as reading:
            alone = self._lookup(c, own, self._energies.alone)
        if self.is_one_table:
            return alone
        energy = c.copy(extended(alone, width_for(*self.bounds)))
        c.release(reading)
        if self._has_pairs_inside:
            with c.record(keep=True) as reading:
                inside = self._lookup(c, own, self._energies.in_one_mode)
            add_product(c, energy, own.number, inside)
            c.release(reading)
        for part in self._parts:
            part.add_to(c, energy, held(part.potential.inner), own)
        return energy


@attrs.frozen(cache_hash=True)
class Diagonal:
    """The diagonal within `2**-precision`, as Python and as gates with the same bits."""

    theory: Theory
    encoding: CompactEncoding
    precision: int

    def __attrs_post_init__(self) -> None:
        K = self.theory.K
        check_tables_fit(f"the diagonal at K={K}", K**1.3 / 2, self.precision)

    @cached_property
    def rows(self) -> tuple[SiteRow, SiteRow]:
        return SiteRow(self.encoding, is_bosonic=False), SiteRow(self.encoding, is_bosonic=True)

    @cached_property
    def _energies(self) -> list[RowEnergies]:
        rows = tuple(row for row in self.rows if row.sites)
        budgets = (1 / 8, 7 / 8) if len(rows) > 1 else (1,)  # the bosons have most of the gates
        return [
            RowEnergies(self.theory, row, rows[: i + 1], budget)
            for i, (row, budget) in enumerate(zip(rows, budgets))
        ]

    def shares_tables(self, row: SiteRow) -> bool:
        """Whether several low modes read tables that a momentum of this row alone indexes."""
        last = self._energies[-1]
        potentials = last.potentials if len(last.row.low_sites) > 1 else []
        return any(each.inner == row and len(each.cases) == 1 for each in potentials)

    @cached_property
    def largest(self) -> int:
        """A bound on the size of the result."""
        lows, highs = zip(*(each.row.sum_range(*each.ranges) for each in self._energies))
        return max(map(abs, integer_range((sum(lows), sum(highs)), self.precision, 1)))

    @cached_property
    def sites(self) -> list[SiteEnergy]:
        return [
            SiteEnergy(energies, index, self.precision)
            for energies in self._energies
            for index in range(len(energies.row.sites))
        ]

    @cached_property
    def finest(self) -> int:
        """The bits after the point in the total."""
        return max(self.precision + 1, *(site.precision for site in self.sites))

    @cached_property
    def widths(self) -> list[int]:
        """That of the total after each site. The large terms come last, so it widens late."""
        last_place = 1 << self.finest - self.precision
        most, reached, widths = (self.largest + 1) * last_place, 0, []
        for each in self.sites:
            reached += each.site.most * max(map(abs, each.bounds)) << self.finest - each.precision
            widths.append(min(reached + last_place, most).bit_length() + 1)
        return widths

    def value(self, state: FockState) -> int:
        """The register's value."""
        contents = {row: row.held_in(state) for row in self.rows}
        total = 1 << self.finest - self.precision - 1
        for each in self.sites:
            if number := contents[each.row][each.index].number:
                total += number * each.value(contents) << self.finest - each.precision
        return total >> self.finest - self.precision


@block
def site_energy(
    c: Circuit, fermions: Sequence[Held], bosons: Sequence[Held], *, diagonal: Diagonal, site: int
) -> Bits:
    return diagonal.sites[site].read(c, fermions, bosons)


@block
def sum_over_sites(
    c: Circuit, fermions: Sequence[Held], bosons: Sequence[Held], *, diagonal: Diagonal
) -> Bits:
    guard_bits = diagonal.finest - diagonal.precision
    total = c.copy(constant(1 << guard_bits - 1, guard_bits + 1))
    for i, (each, width) in enumerate(zip(diagonal.sites, diagonal.widths)):
        total = widened(c, total, width)
        with c.record() as computing:
            energy = site_energy(c, fermions, bosons, diagonal=diagonal, site=i)
        target = total[diagonal.finest - each.precision :]
        if each.is_one_table:
            add_signed(c, target, energy)
        else:
            own = (bosons if each.row.is_bosonic else fermions)[each.index]
            add_product(c, target, own.number, energy)
        c.release(computing)
    return total[guard_bits:]


@block
def diagonal_element(c: Circuit, state: Bits, *, diagonal: Diagonal) -> Bits:
    """The signed entry."""
    with c.record() as arranging:
        rows = [row.read(c, diagonal.encoding.split(state)) for row in diagonal.rows]
        for i, row in enumerate(diagonal.rows):
            if c.keep and diagonal.shares_tables(row):
                rows[i] = decode_momenta(c, rows[i], row=row)
    total = sum_over_sites(c, *rows, diagonal=diagonal)
    c.release(arranging)
    return total
