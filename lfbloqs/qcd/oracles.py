"""Oracles for the parton distributions of QCD.

The occupation oracle adds up the slots whose momentum and flavour match. The cutoff oracle has:

    InvariantMass  for each slot, look up `m**2 + kx**2 + ky**2`, divide it by `n`, multiply by the
                   occupancy, and add that to a total
    LessThan       compare the total with the scale
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from random import Random

import attrs
from qualtran import QAny, QBit, QUInt, Register, Signature

from lfbloqs.arithmetic.addition import add, add_if, equal, less_than
from lfbloqs.arithmetic.columns import lookup_bit
from lfbloqs.arithmetic.division import DivMod
from lfbloqs.arithmetic.lookup import lookup
from lfbloqs.arithmetic.multiplication import multiply
from lfbloqs.arithmetic.signed import scaled
from lfbloqs.checks import checked, instance, integer, one_of, optional, real
from lfbloqs.encodings.compact import LAYOUTS
from lfbloqs.encodings.particles import ParticleEncoding
from lfbloqs.oracles.base import MINIMIZE, Minimize, option, precision_field
from lfbloqs.physics.matrices.distributions import BOUNDARY_SLACK, cutoff_band
from lfbloqs.qcd.encoding import QCDEncoding
from lfbloqs.qcd.observables import check_flavor
from lfbloqs.qcd.slots import PartonBits, PartonEncoding, parton_lists
from lfbloqs.qcd.states import KINDS, QCD, PartonKind
from lfbloqs.wiring import (
    ONE,
    Bit,
    Bits,
    Circuit,
    Oracle,
    Wires,
    block,
    call,
    constant,
    output,
    padded,
)


@attrs.frozen(slots=False)
class OnQCDStates(Oracle):
    qcd: QCD = checked(instance, QCD)
    encoding: PartonEncoding = attrs.field(
        default=attrs.Factory(lambda oracle: QCDEncoding(oracle.qcd), takes_self=True),
        kw_only=True,
        repr=lambda encoding: type(encoding).__name__,
    )

    @encoding.validator
    def _check_encoding(self, field: object, encoding: object) -> None:
        in_one_list = (ParticleEncoding(self.qcd, layout=layout) for layout in LAYOUTS)
        if encoding not in (QCDEncoding(self.qcd), *in_one_list):
            raise ValueError(
                f"encoding must be a QCDEncoding or a ParticleEncoding of qcd, got {encoding!r}"
            )

    @property
    def _state(self) -> Register:
        return Register("state", QAny(self.encoding.n_qubits))

    @cached_property
    def _codes(self) -> list[int]:
        return [self.encoding.encode(state) for state in self.qcd.basis()]

    def domain(self) -> Mapping[str, Sequence[int]]:
        return {"state": self._codes} if self.qcd.is_tiny else {}

    def sample_input(self, rng: Random) -> dict[str, int]:
        return {"state": self.encoding.encode(self.qcd.random_state(rng))}


@attrs.frozen
class QCDOccupationOracle(OnQCDStates):
    """`|state> -> |state>|count>`: the partons of one kind with one longitudinal momentum.

    Transverse momentum, helicity and colour are summed over.

    Args:
        qcd: The grid.
        momentum: From 1 to `K`.
        kind: `"quark"`, `"antiquark"` or `"gluon"`.
        flavor: One flavour, or None for all of them and for gluons.
        encoding: `QCDEncoding(qcd)` by default. The walk uses `ParticleEncoding(qcd)`.

    Registers:
        state: In `encoding`. Kept.
        count: Wide enough for `K // momentum`.

    Domain: A valid state.

    Cost: `132` Toffolis, or `528` T, at the paper's size, for up quarks of momentum 1.
    """

    momentum: int = checked(integer)
    kind: PartonKind = checked(one_of, KINDS)
    flavor: int | None = checked(optional(integer), 0, default=None)

    def __attrs_post_init__(self) -> None:
        integer("momentum", self.momentum, 1, self.qcd.K)
        check_flavor(self.qcd, self.kind, self.flavor)

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            [self._state, output("count", QUInt((self.qcd.K // self.momentum).bit_length()))]
        )

    def compute(self, c: Circuit, state: Bits) -> Wires:
        return {"count": count_partons(c, state, oracle=self)}

    def on_classical_vals(self, state: int) -> dict[str, int]:
        count = self.encoding.decode(state).occupation(self.momentum, self.kind, self.flavor)
        return {"state": state, "count": count}


def _has_tag(c: Circuit, tag: Bits, is_wanted: Mapping[int, bool], enabled: Bit) -> Bit:
    wanted = [value for value, is_chosen in is_wanted.items() if is_chosen]
    if len(wanted) == 1 < len(is_wanted):
        return equal(c, tag, constant(wanted[0]), enabled)
    return c.and_(enabled, lookup_bit(c, tag, is_wanted))


@block
def count_partons(c: Circuit, state: Bits, *, oracle: QCDOccupationOracle) -> Bits:
    most = oracle.qcd.K // oracle.momentum
    count: list[Bit] = []
    for slots, tags in parton_lists(oracle.qcd, oracle.encoding, state):
        is_wanted = {
            value: kind == oracle.kind and oracle.flavor in (None, flavor)
            for value, (kind, flavor) in tags.items()
        }
        for n_seen, slot in enumerate(slots[:most] if any(is_wanted.values()) else [], 1):
            hit = _has_tag(c, slot.tag, is_wanted, equal(c, slot.n, constant(oracle.momentum)))
            count += c.zeros((most if slot.occupancy else n_seen).bit_length() - len(count))
            add_if(c, hit, count, slot.occupancy or [ONE])
    return count


@attrs.frozen
class QCDCutoffOracle(OnQCDStates):
    """`|state> -> |state>|keep>`: whether `sum((m**2 + k**2) / x) <= scale_squared`.

    As in `CutoffOracle`, a state on or below the boundary is always kept, and one more than `band`
    above it never is.

    Args:
        qcd: The grid, with the quark masses and the transverse unit.
        scale_squared: The probing scale, squared.
        precision: `band` is about `2**-precision`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`.
        encoding: `QCDEncoding(qcd)` by default. The walk uses `ParticleEncoding(qcd)`.

    Registers:
        state: In `encoding`. Kept.
        keep: The answer.

    Domain: A valid state.

    Cost: `13616` Toffolis, or `54464` T, at the paper's size, precision 16 and a scale of 100.
    """

    scale_squared: float = checked(real, 0)
    precision: int = precision_field()
    minimize: Minimize = option(MINIMIZE)

    @property
    def band(self) -> float:
        """How far above `scale_squared` a kept state can lie."""
        return cutoff_band(self.scale_squared, self.precision)

    def _scaled(self, value: float | Fraction) -> int:
        """Rounded down. Each of at most K partons loses under four last places."""
        return math.floor(scaled(value, self.precision + (4 * self.qcd.K - 1).bit_length()))

    def _times_k(self, root: float | Fraction) -> int:
        return self._scaled(self.qcd.K * Fraction(root) ** 2)

    @cached_property
    def _squares(self) -> tuple[int, ...]:
        """By the field of a transverse component."""
        unit = Fraction(self.qcd.transverse_unit)
        return tuple(self._times_k(unit * k) for k in self.qcd.label_ranges("quark")[1])

    def _masses(self, kind: PartonKind) -> tuple[int, ...]:
        return (0,) if kind == "gluon" else tuple(map(self._times_k, self.qcd.quark_masses))

    @property
    def _threshold(self) -> int:
        return self._scaled(Fraction(self.scale_squared) * (1 + Fraction(BOUNDARY_SLACK)))

    @cached_property
    def signature(self) -> Signature:
        return Signature([self._state, output("keep", QBit())])

    def compute(self, c: Circuit, state: Bits) -> Wires:
        total = invariant_mass(c, state, oracle=self)
        return {"keep": [less_than(c, total, constant(self._threshold), ONE)]}

    def on_classical_vals(self, state: int) -> dict[str, int]:
        squares, cutoff = self._squares, self.qcd.transverse_cutoff
        total = sum(
            (self._masses(kind)[p.flavor] + squares[p.kx + cutoff] + squares[p.ky + cutoff]) // p.n
            for kind, partons in self.encoding.decode(state).by_kind.items()
            for p in partons
        )
        return {"state": state, "keep": int(total <= self._threshold)}


@block
def mode_energy(
    c: Circuit, slot: PartonBits, *, squares: tuple[int, ...], masses: tuple[tuple[int, int], ...]
) -> Bits:
    """`occupancy * ((m**2 + k**2) // n)`, and zero for an empty slot. `masses` are by the tag."""
    width = max(1, (max(mass for _, mass in masses) + 2 * max(squares)).bit_length())
    energy = c.copy(padded(lookup(c, slot.kx, dict(enumerate(squares))), width))
    add(c, energy, lookup(c, slot.ky, dict(enumerate(squares))))
    add(c, energy, lookup(c, slot.tag, dict(masses)))
    each: Bits = energy
    if len(slot.n) > 1:
        each = call(c, DivMod(width, len(slot.n)), dividend=energy, divisor=slot.n)["quotient"]
    return multiply(c, each, slot.occupancy or [c.any_(slot.n)])


@block
def invariant_mass(c: Circuit, state: Bits, *, oracle: QCDCutoffOracle) -> Bits:
    squares = oracle._squares
    largest = oracle.qcd.K * (max(oracle._masses("quark")) + 2 * max(squares))
    total = c.zeros(max(1, largest.bit_length()))
    for slots, tags in parton_lists(oracle.qcd, oracle.encoding, state):
        masses = tuple((tag, oracle._masses(kind)[flavor]) for tag, (kind, flavor) in tags.items())
        for slot in slots:
            with c.record(keep=True) as computing:
                term = mode_energy(c, slot, squares=squares, masses=masses)
            add(c, total, term)
            c.release(computing)
    return total
