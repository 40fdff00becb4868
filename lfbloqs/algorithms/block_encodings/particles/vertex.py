"""What happens to a particle once it is out of the list: new labels, and perhaps a split.

1. Spread an option over the transitions from its label (`weights.py`), and apply that one's
   strength.
2. In a take, apply its functions of the three momenta. In a split, spread the partner's momenta,
   apply the function of the two longitudinal ones, and subtract them from the particle's.
3. Replace the label and the option by the new labels and the way back, and unspread that.

A table is replaced in place by two lookups: the first writes the new values, and the second reads
those to clear the old. The second may hold anything where no transition ends, since the first then
cannot be undone.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from lfbloqs.algorithms.block_encodings.particles.amplitude import (
    AmplitudeTable,
    Rounding,
    apply_amplitude,
)
from lfbloqs.algorithms.block_encodings.particles.moves import Move
from lfbloqs.algorithms.block_encodings.particles.spread import Spread, spread, unspread
from lfbloqs.algorithms.block_encodings.particles.weights import Weights
from lfbloqs.arithmetic.addition import add, subtract
from lfbloqs.arithmetic.lookup import lookup_fields
from lfbloqs.arithmetic.sparse_lookup import xor_sparse_lookup
from lfbloqs.encodings.particles import ParticleBits, ParticleEncoding
from lfbloqs.integer_arrays import side_by_side
from lfbloqs.wiring import Bit, Bits, Circuit, block, constant, pieces

Pairs = tuple[tuple[int, int], ...]
"""A table that can be hashed."""
Entry = TypeVar("Entry")

_DIGITS = 14  # strengths that agree to so many share an entry
_OPTION, _WAY_BACK, _RANK, _KX, _KY = range(5)  # places in `VertexTables.spreads`
_STRENGTH, _FIRST_PROFILE = range(2)  # places in `VertexTables.amplitudes`


class _VertexWork(NamedTuple):
    option: Bits
    way_back: Bits
    target: Bits
    rank: Bits


@attrs.frozen(cache_hash=True, repr=False)
class VertexTables:
    """The tables of one move. A transition's address is its option, and above that its source.

    Attributes:
        spreads: Of the option, the way back and, in a split, the rank, `kx` and `ky`.
        factors: For each transition, the number of its strength and of each of its profiles.
        amplitudes: A table of the strengths, by their number. Then one for each factor, whose
            address is its momentum or rank, and above that the profile's number.
        labels: From a transition's address to its way back, partner and target.
        momenta: In a split, from the rank to the partner's momentum. Above both are the source's
            momentum and the profile's number.
    """

    label_bits: int
    spreads: tuple[Spread, ...]
    factors: tuple[tuple[int, tuple[int, ...]], ...]
    amplitudes: tuple[AmplitudeTable, ...]
    labels: Pairs
    momenta: Pairs

    @property
    def _register_widths(self) -> list[int]:
        by_option, by_way_back, *of_split = self.spreads
        rank_bits = of_split[0].value_bits if of_split else 0
        return [by_option.value_bits, by_way_back.value_bits, self.label_bits, rank_bits]

    @property
    def work_widths(self) -> list[int]:
        spreads = (plan.work_bits for plan in self.spreads)
        return [*self._register_widths, *spreads, *(t.work_bits for t in self.amplitudes)]

    def split_work(self, work: Bits) -> tuple[_VertexWork, list[Bits], list[Bits]]:
        """The registers, and the work of each of the `spreads` and the `amplitudes`."""
        fields = pieces(work, self.work_widths)
        n_registers, n_spreads = len(_VertexWork._fields), len(self.spreads)
        registers, others = fields[:n_registers], fields[n_registers:]
        return _VertexWork(*registers), others[:n_spreads], others[n_spreads:]


def _by_context(rows: Sequence[Iterable[Entry]], width: int) -> dict[int, Entry]:
    """A table whose address is a place in a row, and above that the row's number."""
    return {
        context << width | place: entry
        for context, row in enumerate(rows)
        for place, entry in enumerate(row)
    }


def vertex_tables(
    move: Move,
    weights: Weights,
    scale: float,
    encoding: ParticleEncoding,
    label_bits: int,
    rounding: Rounding,
) -> VertexTables:
    """The block is the move times `scale / weights.norm`, and any `transverse_spreads`."""
    kind_bits, y_bits, x_bits, n_bits = encoding.field_widths
    spreads, momenta = [weights.by_option, weights.by_way_back], {}
    if ranks := weights.ranks:
        spreads += [ranks.spread, *transverse_spreads(encoding)]
        momenta = _by_context(ranks.momenta, ranks.spread.value_bits)
        profiles = [_by_context(ranks.amplitudes, ranks.spread.value_bits)]
    else:
        kind_bits = 0  # a take has no partner
        profiles = list(map(_by_context, move.profiles, (n_bits, x_bits, y_bits)))

    # A label without transitions still spreads one option, whose strength is zero.
    option_bits, of_nothing = weights.by_option.value_bits, (0,) * (1 + len(profiles))
    factors = {label << option_bits: of_nothing for label in range(2**label_bits)}
    strengths, labels = {0j: 0}, {}  # the number of each distinct strength
    for transition, option, way_back, strength in zip(
        move.transitions, weights.options, weights.ways_back, weights.strengths
    ):
        address = transition.source << option_bits | option
        rounded = complex(np.round(scale * strength, _DIGITS))
        factors[address] = strengths.setdefault(rounded, len(strengths)), *transition.profiles
        labels[address] = side_by_side(
            [way_back, transition.partner, transition.target],
            [weights.by_way_back.value_bits, kind_bits, label_bits],
        )
    amplitudes: list[Mapping[int, complex]] = [dict(enumerate(strengths)), *profiles]
    return VertexTables(
        label_bits,
        tuple(spreads),
        tuple(factors.items()),
        tuple(AmplitudeTable.of(values, rounding) for values in amplitudes),
        tuple(labels.items()),
        tuple(momenta.items()),
    )


def transverse_spreads(encoding: ParticleEncoding) -> list[Spread]:
    """The partner's `kx` and `ky` are even over the grid."""
    return [Spread.even(2 * reach + 1) for reach in encoding.space.transverse_reach]


def _xor_if(c: Circuit, enabled: Bit, address: Bits, target: Bits, table: dict[int, int]) -> None:
    """A lookup that is not enabled reads the address zero, and takes that entry back."""
    table = {0: 0} | table
    with c.record() as masking:
        masked = c.mask(enabled, address)
    xor_sparse_lookup(c, masked, target, table)
    c.undo(masking)
    c.xor_if(~enabled, target, constant(table[0], len(target)))


@block
def replace(c: Circuit, old: Bits, new: Bits, context: Bits, enabled: Bit, *, table: Pairs) -> None:
    """Move `old` to `table[old, context]` in `new`, which starts at zero."""
    widths = len(new), len(context)
    inverse = {
        side_by_side([image, address >> len(old)], widths): address % 2 ** len(old)
        for address, image in table
    }
    _xor_if(c, enabled, [*old, *context], new, dict(table))
    _xor_if(c, enabled, [*new, *context], old, inverse)


class _Vertex:
    """The steps that a take and a split share."""

    def __init__(
        self, c: Circuit, label: Bits, work: Bits, enabled: Bit, tables: VertexTables
    ) -> None:
        self.c, self.label, self.enabled, self.tables = c, label, enabled, tables
        self.registers, self.spread_work, self.amplitude_work = tables.split_work(work)

    def spread(self, place: int, value: Bits, context: Bits) -> None:
        plan = self.tables.spreads[place]
        spread(self.c, value, self.spread_work[place], self.enabled, context, plan=plan)

    def apply_amplitude(self, place: int, address: Bits) -> None:
        work, table = self.amplitude_work[place], self.tables.amplitudes[place]
        apply_amplitude(self.c, address, work, self.enabled, table=table)

    def choose_transition(self) -> None:
        self.spread(_OPTION, self.registers.option, self.label)

    def factors(self) -> list[Bits]:
        address = [*self.registers.option, *self.label]
        return lookup_fields(self.c, address, dict(self.tables.factors))

    def relabel(self, partner: Bits) -> None:
        c, registers, tables = self.c, self.registers, self.tables
        old = [*registers.option, *self.label]
        new = [*registers.way_back, *partner, *registers.target]
        replace(c, old, new, [], self.enabled, table=tables.labels)
        c.swap_if(self.enabled, self.label, registers.target)
        work, plan = self.spread_work[_WAY_BACK], tables.spreads[_WAY_BACK]
        unspread(c, registers.way_back, work, self.enabled, [], plan=plan)


@block
def relabel(
    c: Circuit,
    particle: ParticleBits,
    work: Bits,
    enabled: Bit,
    *,
    tables: VertexTables,
    keep: bool,
) -> None:
    """The terms of one operator. The particle's `kind` becomes the number of a current."""
    vertex = _Vertex(c, particle.kind, work, enabled, tables)
    vertex.choose_transition()
    with c.record(keep=keep) as reading:
        strength, *profiles = vertex.factors()
    vertex.apply_amplitude(_STRENGTH, strength)
    # The top bit of a transverse field is for a current's momentum, and is zero for a particle.
    momenta = particle.n, particle.kx[:-1], particle.ky[:-1]
    for place, (momentum, profile) in enumerate(zip(momenta, profiles), _FIRST_PROFILE):
        vertex.apply_amplitude(place, [*momentum, *profile])
    c.undo(reading)
    vertex.relabel([])


@block
def split(
    c: Circuit,
    particle: ParticleBits,
    partner: ParticleBits,
    work: Bits,
    enabled: Bit,
    *,
    tables: VertexTables,
    keep: bool,
) -> None:
    """`partner` starts at zero, and takes a share of the particle's momentum."""
    vertex = _Vertex(c, particle.kind, work, enabled, tables)
    rank = vertex.registers.rank
    vertex.choose_transition()
    with c.record(keep=keep) as reading:
        strength, profile = vertex.factors()
    vertex.apply_amplitude(_STRENGTH, strength)
    vertex.spread(_RANK, rank, [*particle.n, *profile])
    vertex.apply_amplitude(_FIRST_PROFILE, [*rank, *particle.n, *profile])
    replace(c, rank, partner.n, [*particle.n, *profile], enabled, table=tables.momenta)
    c.undo(reading)
    subtract(c, particle.n, partner.n)
    for place, whole, part in ((_KX, particle.kx, partner.kx), (_KY, particle.ky, partner.ky)):
        if reach := tables.spreads[place].most_values // 2:
            vertex.spread(place, part, [])
            subtract(c, whole, part)
            add(c, whole, c.mask(enabled, constant(reach)))  # both count from the edge
    vertex.relabel(partner.kind)
