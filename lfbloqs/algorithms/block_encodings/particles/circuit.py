"""The plan of the whole encoding, and its circuit. The package's docstring lists the stages.

A move of norm `N` that is drawn with the probability `p` enters the block times `p / N`. All three
must enter times `1 / sqrt(L)`, so that root is the largest `N / p`, and the other moves are scaled
down to it. But for the rounding of the probabilities, it is the sum of the three norms.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lfbloqs.algorithms.block_encodings.chance import uniform
from lfbloqs.algorithms.block_encodings.particles.amplitude import Rounding
from lfbloqs.algorithms.block_encodings.particles.moves import Move, moves_of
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
from lfbloqs.checks import fits_in_memory
from lfbloqs.encodings.compact import Layout
from lfbloqs.encodings.particles import ParticleBits, ParticleEncoding
from lfbloqs.physics.algebra.normal_form import ROUNDING
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, block, constant, pieces

_MOVE_SEED_BITS = 7  # rounding the three shares up then costs about 1% of sqrt(L)
_MOST_TESTS = 5  # on one path: a take has its strength, three momenta and the correction for w
_FINEST = 2.0**-50  # floats have no more places
_COARSEST = 2.0**-9  # the square of their error is then under a hundredth of that error
_N_FLAGS = 5  # one after each stage but the last
_BYTES_PER_COMPONENT = 50_000  # of the grid, in tracing the tables of `kx` and `ky`


class ParticlePlan(NamedTuple):
    """The block encoding of one theory.

    Attributes:
        label_bits: Enough for a particle's `kind`, and for the number of a current.
        lots: How many values of a uniform seed choose a take, a split and a merge.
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
        wider = (bits + 1 if bits else 0 for bits in (y_bits, x_bits))
        return [self.label_bits, *wider, n_bits]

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
    lots = [1 if norm else 0 for norm in norms]
    needs_a_seed = sum(lots) > 1
    while needs_a_seed and sum(lots) < 2**_MOVE_SEED_BITS:
        per_share = [norm / max(1, n_lots) for norm, n_lots in zip(norms, lots)]
        lots[int(np.argmax(per_share))] += 1
    return tuple(lots)


def _n_slots_that_split(move: Move, encoding: ParticleEncoding) -> int:
    """Slot `j` holds at most `K / j`, and a split needs some momentum to share."""
    if not move.transitions:
        return encoding.n_slots
    can_split = np.any([profile.any(axis=1) for profile in move.profiles[0]], axis=0)
    least_momentum = int(np.argmax(can_split))
    return min(encoding.n_slots, encoding.K // least_momentum)


def _allowance(precision: int, normalization: float, shift: float) -> tuple[float, float]:
    """The error that each inequality test may have, and the `epsilon` that follows.

    Every stage is a contraction, so the errors along a path add, and those of the three moves are
    averaged. An error `d` in `A / sqrt(L)` is one of `L * (2 d + d**2)` in `H`.
    """
    sensitivity = 2.02 * _MOST_TESTS * normalization
    of_floats = ROUNDING * (
        normalization + shift
    )  # like profiles share a table, and like strengths
    for_tests = 0.96 * 2.0**-precision - of_floats  # the rest keeps rounding from passing the limit
    allowance = min(max(for_tests / sensitivity, _FINEST), _COARSEST)
    return allowance, sensitivity * allowance + of_floats


def _check_fits(model: Theory, precision: int) -> None:
    check_tables_fit(f"the amplitudes of a split at K={model.K}", model.K**2, precision)
    cutoff = model.space.transverse_cutoff
    fits_in_memory(
        f"The circuit at a transverse cutoff of {cutoff:,}",
        _BYTES_PER_COMPONENT * (2 * cutoff + 1),
        "Lower the transverse cutoff.",
    )


@lru_cache(maxsize=16)
def particle_plan(
    model: Theory, layout: Layout, precision: int, *, few_qubits: bool
) -> ParticlePlan:
    _check_fits(model, precision)
    encoding = ParticleEncoding(model, layout=layout)
    takes, splits, merges, n_currents, shift = moves_of(encoding)
    moves = takes, splits, merges
    kind_bits, *_, n_bits = encoding.field_widths
    label_bits = max(kind_bits, (n_currents - 1).bit_length(), 1)
    weights = [weights_of(move, label_bits, n_bits) if move.transitions else None for move in moves]

    # Beside its vertex, a move has an amplitude for each particle that leaves or enters the list,
    # and one for the transverse momentum of a second particle.
    n_all, n_others = encoding.n_slots, max(1, encoding.n_slots - 1)
    n_splitting = _n_slots_that_split(splits, encoding)
    of_all, of_others, of_splitting = (
        taking_amplitude(encoding, n_slots) for n_slots in (n_all, n_others, n_splitting)
    )
    of_grid = math.prod(float(plan.amplitudes()[0]) for plan in transverse_spreads(encoding))
    beside = of_all, of_splitting * of_all * of_grid, of_all * of_others * of_grid
    norms = [own.norm / amplitude if own else 0.0 for own, amplitude in zip(weights, beside)]

    lots = _lots(norms)
    roots = [norm * sum(lots) / max(1, n_lots) for norm, n_lots in zip(norms, lots)]  # N / p
    root = max(roots)
    allowance, epsilon = _allowance(precision, root**2, shift)
    rounding = Rounding(allowance, few_qubits)
    take_tables, split_tables, merge_tables = (
        vertex_tables(move, own, own_root / root, encoding, label_bits, rounding) if own else None
        for move, own, own_root in zip(moves, weights, roots)
    )
    first, second, back = (
        Taking.of(encoding, n_slots, rounding)
        for n_slots in ((n_all, n_splitting), (n_others,), (n_all,))
    )
    tables = take_tables, split_tables, merge_tables, first, second, back
    return ParticlePlan(root**2, shift, epsilon, label_bits, lots, *tables)


@block
def choose_move(c: Circuit, seed: Bits, *, lots: tuple[int, ...]) -> list[Bit]:
    """One flag each for a take, a split and a merge."""
    if not seed:
        return constant(1 << lots.index(1), len(lots))
    uniform(c, seed)
    below_split = less_than(c, seed, constant(lots[0]))
    above_split = ~less_than(c, seed, constant(lots[0] + lots[1]))
    is_take, is_split, is_merge = c.copy([below_split, above_split, above_split])
    c.xor(is_split, ~below_split)  # neither of the others
    return [is_take, is_split, is_merge]


@block
def apply_currents(
    c: Circuit, state: Bits, register: Bits, others: Bits, *, plan: ParticlePlan, keep: bool
) -> None:
    """`A / sqrt(L)` is the part that takes a `register` of zero, and leaves the `others` zero."""
    partner_key, work, seed, flags = pieces(others, plan.ancilla_widths[1:])
    first_failed, second_failed, merge_failed, take_failed, split_failed = flags
    particle = ParticleBits(*pieces(register, plan.register_widths))
    partner = plan.encoding.split_key(partner_key)
    # A particle from the list fills the lower bits of each of the register's fields.
    key = [bit for field, n in zip(particle, plan.encoding.field_widths) for bit in field[:n]]

    def work_of(stage: Taking | VertexTables) -> Bits:
        return work[: sum(stage.work_widths)]

    with c.record() as choosing:
        is_take, is_split, is_merge = choose_move(c, seed, lots=plan.lots)
    take_particle(c, state, key, work_of(plan.first), ONE, [is_split], plan=plan.first, keep=keep)
    flag_nonzero(c, work_of(plan.first), first_failed)
    if tables := plan.merge:
        second = work_of(plan.second)
        take_particle(c, state, partner_key, second, is_merge, [], plan=plan.second, keep=keep)
        flag_nonzero(c, second, second_failed)
        with c.backwards():
            split(c, particle, partner, work_of(tables), is_merge, tables=tables, keep=keep)
        flag_nonzero(c, [*work_of(tables), *partner_key], merge_failed)
    if tables := plan.take:
        relabel(c, particle, work_of(tables), is_take, tables=tables, keep=keep)
        flag_nonzero(c, work_of(tables), take_failed)
    if tables := plan.split:
        split(c, particle, partner, work_of(tables), is_split, tables=tables, keep=keep)
        flag_nonzero(c, work_of(tables), split_failed)
        with c.backwards():
            back = work_of(plan.back)
            take_particle(c, state, partner_key, back, is_split, [], plan=plan.back, keep=keep)
    c.undo(choosing)
