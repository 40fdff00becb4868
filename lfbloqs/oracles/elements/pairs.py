"""The energy of one site with the particles of other sites.

The site is the *outer* one of each pair, and the sum runs over *inner* ones. A pair's energy, which
`potential.py` gives, is read in the cheaper of two ways:

- from one table of both momenta, if few pairs of momenta fit in K beside the sites before them;
- from its formula. A factor that depends on the outer momentum alone then waits until the end.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from operator import itemgetter

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lfbloqs.arithmetic.lookup import estimated_toffolis, one_hot_lookup
from lfbloqs.arithmetic.signed import (
    add_product,
    add_signed,
    extended,
    signed_lookup,
    widened,
    width_for,
    with_sign,
)
from lfbloqs.oracles.elements import terms
from lfbloqs.oracles.elements.evaluation import (
    Compiled,
    fixed,
    float_margin,
    most_error,
)
from lfbloqs.oracles.elements.formula import (
    Span,
    address_values,
    table_addresses,
)
from lfbloqs.oracles.elements.potential import Ints, Potential, Reach
from lfbloqs.oracles.elements.sites import Content, Held, Site, SiteRow
from lfbloqs.oracles.elements.terms import Curve, Momentum
from lfbloqs.physics.algebra.normal_form import Floats
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, block, padded

_RAGGED = 1.1  # what a table of two momenta costs, beside a plain one with as many entries
_TRUNCATED = 0.7  # what a truncated product costs, beside a whole one
_PAIR_BELOW_SUM = 3  # about the bits by which one pair's energy is narrower than their sum
_LONG_TABLE = 2048  # entries: a longer one's scratch would outgrow the state, unless K is large
_SCRATCH_SHARE = 0.8  # of the state's qubits, the most that a lookup may keep


@block
def add_pair(
    c: Circuit,
    total: Bits,
    inner: Held,
    outer: Held,
    *,
    potential: Potential,
    spans: tuple[Span, ...],
    precision: int,
) -> None:
    """Add the formula at two sites, for each particle at the inner one."""
    evaluation, row = potential.evaluation(spans, precision), potential.inner
    # Within one row the inner site is occupied whenever the outer one is.
    enabled = ONE if row == potential.outer else inner.number[0]
    with c.record(keep=True) as addressing:
        answer = potential.controls.read(c, [inner.kind, outer.kind])
        addresses = table_addresses(c, answer, [inner.momentum, outer.momentum], spans=spans)
    if c.keep or row.is_bosonic or potential.formula.n_products:
        with c.record(keep=len(addresses) == 1) as reading:
            energy = evaluation.read(c, addresses, enabled)
        _add_each(c, total, row, inner, energy)
        c.release(reading)
    else:
        evaluation.add_to(c, total, addresses, enabled)
    c.release(addressing)


def integer_range(
    ends: tuple[ArrayLike, ArrayLike], precision: int, error: float
) -> tuple[int, int]:
    """Bounds on a sum in last places, with room for its rounding and for that of floats."""
    low, high = fixed([np.min(ends[0]), np.max(ends[1])], precision)
    room = math.ceil(error) + 1 + float_margin(max(-low, high))
    return min(low, 0) - room, max(high, 0) + room


class PairSum:
    """The energy of one particle at an outer site with all particles at its inner sites."""

    def __init__(self, potential: Potential, index: int) -> None:
        self.potential, self._site = potential, potential.outer.sites[index]
        self.reaches = potential.reaches(index)
        self._places = np.searchsorted(potential.outer.momenta, self._site.momenta)

    def error(self, n_fermions: float | Ints = math.inf) -> Floats:
        """The most that rounding adds, in last places, in a state with so many fermions."""
        sites = [reach.site for reach in self.reaches]
        most = sum(site.most for site in sites)
        if self.potential.inner.is_bosonic:
            n_particles = np.minimum(most, self.potential.theory.K // min(s.share for s in sites))
        else:
            n_particles = np.minimum(most, n_fermions)
        if self._site.kind is not None:  # a low mode reads only tables
            return n_particles / 2
        of_outer_factor = 0 if self.potential.outer_factor is None else 1
        return n_particles * most_error(self.potential.formula) + of_outer_factor

    def _range(self, ends: tuple[Floats, Floats], precision: int) -> tuple[int, int]:
        return integer_range(
            (ends[0][self._places], ends[1][self._places]), precision, float(self.error())
        )

    def parts(self, precision: int) -> list["Tabulated | Factorised"]:
        """The pairs that are read from tables, and those that are read from the formula."""
        potential, bounds = self.potential, self._range(self.potential.sum_range, precision)
        width = max(1, width_for(*bounds) - _PAIR_BELOW_SUM)
        savings = [self._saving(reach, width) for reach in self.reaches]
        factor_cost = 0 if potential.outer_factor is None else _product_toffolis(width)
        is_worth_it = sum(saving for saving in savings if saving > 0) > factor_cost
        tabulated = [
            r for r, saving in zip(self.reaches, savings) if saving <= 0 or not is_worth_it
        ]
        factorised = [r for r, saving in zip(self.reaches, savings) if saving > 0 and is_worth_it]

        parts: list[Tabulated | Factorised] = []
        if tabulated:
            parts.append(Tabulated(potential, self._site, tabulated, precision, bounds))
        if factorised:
            # The outer factor scales the sum's error too, so it sets the precision of the sum.
            factor, finer = None, precision
            if potential.outer_factor is not None:
                factor = np.full(1 << self._site.width, np.nan)
                # It is unknown at a momentum that leaves no room for a pair.
                known = np.nan_to_num(potential.outer_factor)
                factor[self._site.momenta] = terms.at(known, self._site.momenta)
                finer = precision + math.frexp(terms.peak(factor))[1]
                finer = max(finer, 1)
            bounds = self._range(potential.formula_range, finer)
            parts.append(Factorised(potential, factorised, finer, bounds, factor, precision))
        return parts

    def _saving(self, reach: Reach, width: int) -> float:
        """Roughly the Toffolis that the formula saves over a table."""
        if self._site.kind is not None:
            return 0
        formula, K = self.potential.formula, self.potential.theory.K
        n_entries = self.potential.n_entries(reach)
        if n_entries > max(_LONG_TABLE, 2 * K):
            return math.inf
        by_formula = formula.n_products * _product_toffolis(width) - width
        for position, span in zip(formula.positions, self.potential.spans(reach)):
            size = len(position.curves) * (span.high - span.low + 1)
            by_formula += estimated_toffolis(size, width) + span.width + width
        return _RAGGED * estimated_toffolis(n_entries, width) - by_formula


def _product_toffolis(width: int) -> float:
    """Roughly, for one that is truncated to this width."""
    return _TRUNCATED * width**2


def _add_each(c: Circuit, total: Bits, row: SiteRow, inner: Held, energy: Bits) -> None:
    if row.is_bosonic:
        add_product(c, total, inner.number, energy)
    else:
        add_signed(c, total, energy)


@attrs.frozen(eq=False)
class Tabulated:
    """Pairs whose energies are read from tables of both momenta."""

    potential: Potential
    site: Site
    reaches: list[Reach]
    precision: int
    bounds: tuple[int, int]

    def _entries(self, case: int, momenta: Sequence[Momentum]) -> list[int]:
        return fixed(terms.sum_at(self.potential.cases[case], momenta), self.precision)

    def value(self, inner: Sequence[Content], outer: Content) -> int:
        total = 0
        for reach in self.reaches:
            n, kind, number = inner[reach.site_index]
            if number:
                (case,) = self.potential.case_of[kind, outer.kind]
                (energy,) = self._entries(case, (n, outer.momentum))
                total += number * energy
        return total

    def _table(self, reach: Reach, inner_width: int) -> dict[int, int]:
        """By the inner momentum, the outer one and the case. An empty inner site gives zero."""
        potential, momenta = self.potential, reach.pairs
        table: dict[int, int] = {}
        cases = {
            potential.case_of[i, j][0]
            for i in {0, *potential.inner.kinds_at(reach.site)}
            for j in potential.outer.kinds_at(self.site)
        }
        for case in cases:

            def addresses(inner: Momentum, outer: Ints, case: int = case) -> list[int]:
                above = outer % (1 << self.site.width) | case << self.site.width
                return (inner % (1 << inner_width) | above << inner_width).tolist()

            table |= dict.fromkeys(addresses(0, self.site.momenta), 0)
            table |= zip(addresses(*momenta), self._entries(case, momenta))
        return table

    def _read_one(self, c: Circuit, reach: Reach, inner: Held, outer: Held) -> Bits:
        if inner.one_hot and not outer.momentum:
            entries = self._entries(0, reach.pairs)
            low, high = min(0, *entries), max(0, *entries)
            flags, modulus = inner.one_hot[reach.starts[0] :], 1 << width_for(low, high)
            bits = one_hot_lookup(c, flags, [entry % modulus for entry in entries])
            return with_sign(padded(bits, width_for(low, high)), low)
        momentum = inner.momentum[: int(reach.corners[0].max()).bit_length()]
        (case,) = self.potential.case_of.read(c, [inner.kind, outer.kind])
        address = [*momentum, *outer.momentum, *case]
        return signed_lookup(c, address, self._table(reach, len(momentum)))

    def _add_one(self, c: Circuit, total: Bits, reach: Reach, inner: Held, outer: Held) -> None:
        # Undoing a lookup is free if it keeps its scratch, but that must not outgrow the state.
        scratch = estimated_toffolis(self.potential.n_entries(reach), len(total))
        is_small = scratch <= _SCRATCH_SHARE * self.potential.outer.encoding.n_qubits
        with c.record(keep=is_small) as reading:
            energy = self._read_one(c, reach, inner, outer)
        _add_each(c, total, self.potential.inner, inner, energy)
        c.release(reading)

    def _largest(self, reach: Reach) -> int:
        sizes = [abs(terms.sum_at(case, reach.pairs)).max() for case in self.potential.cases]
        return reach.site.most * max(fixed(sizes, self.precision))

    def add_to(self, c: Circuit, energy: Bits, inner: Sequence[Held], outer: Held) -> None:
        if not c.keep and self.site.kind is None:
            for reach in self.reaches:
                self._add_one(c, energy, reach, inner[reach.site_index], outer)
            return
        # The pairs are small beside the energy, so they are summed apart, in fewer bits.
        total: list[Bit] = []
        largest = 0
        sized = [(self._largest(reach), reach) for reach in self.reaches]
        for size, reach in sorted(sized, key=itemgetter(0)):
            held, largest = inner[reach.site_index], largest + size
            width = min(largest.bit_length() + 1, width_for(*self.bounds))
            if total or self.potential.inner.is_bosonic:
                total = widened(c, total, width)
                self._add_one(c, total, reach, held, outer)
            else:
                total = c.copy(extended(self._read_one(c, reach, held, outer), width))
        add_signed(c, energy, total)


@attrs.frozen(eq=False)
class Factorised:
    """Pairs whose energies are read from the formula, to a `finer` precision if a factor waits."""

    potential: Potential
    reaches: list[Reach]
    finer: int
    bounds: tuple[int, int]
    factor: Curve | None
    precision: int

    @cached_property
    def _spans(self) -> list[tuple[Span, ...]]:
        return [self.potential.spans(reach) for reach in self.reaches]

    @cached_property
    def _times_factor(self) -> Compiled:
        factor = np.ldexp(np.asarray(self.factor), -self.finer)

        return Compiled(
            lambda entries, pairs: pairs * entries[0], [factor], self.precision, pairs=self.bounds
        )

    def value(self, inner: Sequence[Content], outer: Content) -> int:
        total = 0
        for reach, spans in zip(self.reaches, self._spans):
            n, kind, number = inner[reach.site_index]
            if number:
                answer = self.potential.controls[kind, outer.kind]
                addresses = address_values(answer, spans, (n, outer.momentum))
                total += number * self.potential.evaluation(spans, self.finer).value(addresses)
        return total if self.factor is None else self._times_factor.value(outer.momentum, total)

    def add_to(self, c: Circuit, energy: Bits, inner: Sequence[Held], outer: Held) -> None:
        potential, total = self.potential, c.zeros(width_for(*self.bounds))
        outer = outer._replace(one_hot=())  # which a formula never reads, and is slow to pass
        for reach, spans in zip(self.reaches, self._spans):
            held = inner[reach.site_index]._replace(one_hot=())
            add_pair(c, total, held, outer, potential=potential, spans=spans, precision=self.finer)
        is_scaled = self.factor is not None
        add_signed(
            c, energy, self._times_factor.read(c, outer.momentum, total) if is_scaled else total
        )
