"""The plan of the whole encoding, and its circuit. The package's docstring lists the stages."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lfbloqs.algorithms.block_encodings.chance import uniform
from lfbloqs.algorithms.block_encodings.combination import FLOAT_ERROR
from lfbloqs.algorithms.block_encodings.particles.amplitude import Rounding
from lfbloqs.algorithms.block_encodings.particles.moves import Move, Transition, moves_of
from lfbloqs.algorithms.block_encodings.particles.taking import (
    Taking,
    take_particle,
    taking_amplitude,
)
from lfbloqs.algorithms.block_encodings.particles.vertex import (
    VertexTables,
    relabel,
    split,
    transverse_spreads,
    vertex_tables,
)
from lfbloqs.algorithms.block_encodings.particles.weights import weights_of
from lfbloqs.algorithms.block_encodings.reflection import flag_nonzero, reflect
from lfbloqs.arithmetic.addition import less_than
from lfbloqs.arithmetic.signed import check_tables_fit
from lfbloqs.encodings.compact import Layout
from lfbloqs.encodings.particles import ParticleBits, ParticleEncoding
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, block, constant, pieces

_MOVE_SEED_BITS = 7  # rounding the three shares up then costs about 1% of sqrt(L)
_MOST_TESTS = 5  # on one path: a take has its strength, three momenta and the correction for w
_FINEST = 2.0**-50  # floats have no more places
_COARSEST = 2.0**-9  # the square of the error is then under a hundredth of it
_N_FLAGS = 5  # one after each stage but the last


class ParticlePlan(NamedTuple):
    """The block encoding of one theory.

    Attributes:
        lots: How many values of a seed choose a take, a split and a merge.
        take, split, merge: The tables of each move that the theory has.
        first, second, back: Those for taking the two particles, and for putting one back.
    """

    normalization: float
    shift: float
    epsilon: float
    label_bits: int
    lots: tuple[int, ...]
    take: VertexTables | None
    split: VertexTables | None
    merge: VertexTables | None
    first: Taking
    second: Taking
    back: Taking

    @property
    def encoding(self) -> ParticleEncoding:
        return self.first.encoding

    @property
    def register_widths(self) -> list[int]:
        """Those of `ParticleBits`. A current reaches twice the cutoff, and has a bit more."""
        _, y_bits, x_bits, n_bits = self.encoding.field_widths
        return [self.label_bits, y_bits + bool(y_bits), x_bits + bool(x_bits), n_bits]

    @property
    def ancilla_widths(self) -> list[int]:
        """The register, the second particle, the work, the seed of the move, and the flags."""
        stages = self.first, self.second, self.back, self.take, self.split, self.merge
        work_bits = max(sum(stage.work_widths) for stage in stages if stage)
        partner_bits = sum(self.encoding.field_widths) if self.split or self.merge else 0
        seed_bits = (sum(self.lots) - 1).bit_length()
        return [sum(self.register_widths), partner_bits, work_bits, seed_bits, _N_FLAGS]

    @property
    def ancilla_bitsize(self) -> int:
        return sum(self.ancilla_widths)

    def wire(self, c: Circuit, system: Bits, ancilla: Bits, *, keep: bool) -> None:
        register, others = ancilla[: self.ancilla_widths[0]], ancilla[self.ancilla_widths[0] :]
        with c.record() as applying:
            apply_currents(c, system, register, others, plan=self, keep=keep)
        reflect(c, c.control, others)
        c.undo(applying)


def _lots(norms: list[float]) -> tuple[int, ...]:
    """Whole shares of the seed, for which the largest norm per share is least."""
    lots = [int(norm > 0) for norm in norms]
    while 1 < sum(lots) < 2**_MOVE_SEED_BITS:
        lots[int(np.argmax([norm / max(1, n) for norm, n in zip(norms, lots)]))] += 1
    return tuple(lots)


def _n_slots_that_split(move: Move, encoding: ParticleEncoding) -> int:
    """Slot `j` holds at most `K / j`, and a split needs some momentum to share."""
    can_split = np.any([profile.any(axis=1) for profile in move.profiles[0]], axis=0)
    return min(encoding.n_slots, encoding.K // max(1, int(np.argmax(can_split))))


def _idle_take(encoding: ParticleEncoding) -> Move:
    """Where `H` is zero, the normalisation must not be."""
    flat = (np.ones(2 * reach + 1) for reach in encoding.space.transverse_reach)
    profiles = [np.zeros(encoding.K + 1)], *([values] for values in flat)
    return Move([Transition(0, 0, 0, 1, (0, 0, 0))], profiles)


@lru_cache(maxsize=16)
def particle_plan(
    model: Theory, layout: Layout, precision: int, *, few_qubits: bool
) -> ParticlePlan:
    check_tables_fit(f"the amplitudes of a split at K={model.K}", model.K**2, precision)
    encoding = ParticleEncoding(model, layout=layout)
    take, splits, merge, n_currents, shift = moves_of(encoding)
    if encoding.n_slots < 2:
        merge = merge._replace(transitions=[])
    if not (take.transitions or splits.transitions or merge.transitions):
        take = _idle_take(encoding)
    moves = take, splits, merge
    kind_bits, *_, n_bits = encoding.field_widths
    label_bits = max(kind_bits, (n_currents - 1).bit_length(), 1)
    weights = [weights_of(move, label_bits, n_bits) if move.transitions else None for move in moves]

    # Beside the vertex, each move has the amplitudes of its particles and of the grid.
    n_all, n_others = encoding.n_slots, max(1, encoding.n_slots - 1)
    n_splitting = _n_slots_that_split(splits, encoding) if splits.transitions else n_all
    of_all, of_others, of_splitting = (
        taking_amplitude(encoding, n_slots) for n_slots in (n_all, n_others, n_splitting)
    )
    of_grid = math.prod(float(plan.amplitudes()[0]) for plan in transverse_spreads(encoding))
    around = of_all, of_splitting * of_all * of_grid, of_all * of_others * of_grid
    norms = [found.norm / amplitude if found else 0.0 for found, amplitude in zip(weights, around)]
    lots = _lots(norms)
    needed = [norm * sum(lots) / max(1, n) for norm, n in zip(norms, lots)]
    normalization = max(needed) ** 2

    # An error in A counts twice in H. The hundredth is for its square.
    sensitivity = 2.02 * _MOST_TESTS * normalization
    allowance = min(max(0.96 * 2.0**-precision / sensitivity, _FINEST), _COARSEST)
    rounding = Rounding(allowance, few_qubits)
    epsilon = sensitivity * allowance + 2 * normalization * FLOAT_ERROR

    take_tables, split_tables, merge_tables = (
        found and vertex_tables(move, found, need / max(needed), encoding, label_bits, rounding)
        for move, found, need in zip(moves, weights, needed)
    )
    first, second, back = (
        Taking.of(encoding, n_slots, rounding)
        for n_slots in ((n_all, n_splitting), (n_others,), (n_all,))
    )
    tables = take_tables, split_tables, merge_tables, first, second, back
    return ParticlePlan(normalization, shift, epsilon, label_bits, lots, *tables)


@block
def choose_move(c: Circuit, seed: Bits, *, lots: tuple[int, ...]) -> list[Bit]:
    """One flag each for a take, a split and a merge."""
    if not seed:
        return constant(1 << lots.index(1), len(lots))
    uniform(c, seed)
    is_take = less_than(c, seed, constant(lots[0]))
    is_merge = ~less_than(c, seed, constant(lots[0] + lots[1]))
    flags = c.copy([is_take, is_merge, is_merge])
    c.xor(flags[1], ~is_take)
    return flags


@block
def apply_currents(
    c: Circuit, state: Bits, register: Bits, others: Bits, *, plan: ParticlePlan, keep: bool
) -> None:
    """`A / sqrt(L)` is the part that takes a `register` of zero, and leaves the `others` zero."""
    partner_key, work, seed, flags = pieces(others, plan.ancilla_widths[1:])
    particle = ParticleBits(*pieces(register, plan.register_widths))
    partner = plan.encoding.split_key(partner_key)
    key = [bit for field, n in zip(particle, plan.encoding.field_widths) for bit in field[:n]]

    def work_of(stage: Taking | VertexTables) -> Bits:
        return work[: sum(stage.work_widths)]

    with c.record() as choosing:
        is_take, is_split, is_merge = choose_move(c, seed, lots=plan.lots)
    take_particle(c, state, key, work_of(plan.first), ONE, [is_split], plan=plan.first, keep=keep)
    flag_nonzero(c, work_of(plan.first), flags[0])
    if tables := plan.merge:
        second = work_of(plan.second)
        take_particle(c, state, partner_key, second, is_merge, [], plan=plan.second, keep=keep)
        flag_nonzero(c, second, flags[1])
        with c.backwards():
            split(c, particle, partner, work_of(tables), is_merge, tables=tables, keep=keep)
        flag_nonzero(c, [*work_of(tables), *partner_key], flags[2])
    if tables := plan.take:
        relabel(c, particle, work_of(tables), is_take, tables=tables, keep=keep)
        flag_nonzero(c, work_of(tables), flags[3])
    if tables := plan.split:
        split(c, particle, partner, work_of(tables), is_split, tables=tables, keep=keep)
        flag_nonzero(c, work_of(tables), flags[4])
        with c.backwards():
            back = work_of(plan.back)
            take_particle(c, state, partner_key, back, is_split, [], plan=plan.back, keep=keep)
    c.undo(choosing)
