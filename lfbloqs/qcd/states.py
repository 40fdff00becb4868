"""QCD in 3+1 dimensions as a theory, with its own names for particles and states."""

import math
from collections.abc import Iterable
from functools import cached_property
from random import Random
from typing import ClassVar, Literal, NamedTuple

import attrs
from scipy import sparse

from lfbloqs.checks import checked, instance, integer, one_of, optional, real
from lfbloqs.models.built_in import BuiltIn
from lfbloqs.models.qcd import Labels, qcd_definition
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.terms import parameter
from lfbloqs.physics.matrices.matrix import check_matrix_fits
from lfbloqs.physics.matrices.table import Progress
from lfbloqs.physics.states.fock import FERMIONIC, FockState
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.pickles import opens_older_pickles

PartonKind = Literal["quark", "antiquark", "gluon"]
KINDS: tuple[PartonKind, ...] = ("quark", "antiquark", "gluon")
CHARGES_IN_THIRDS = (2, -1, -1, 2, -1, 2)
"""Of the flavours u, d, s, c, b and t."""


class Parton(NamedTuple):
    """The labels of one mode. Modes are ordered as these tuples are.

    Attributes:
        n: The longitudinal momentum, from 1 to K.
        kx, ky: The transverse momentum, in grid steps.
        helicity: 1 or -1.
        color: From 0. A gluon has `n_colors**2 - 1` of them.
        flavor: From 0, in the order u, d, s, c, b, t. Zero for a gluon.
    """

    n: int
    kx: int = 0
    ky: int = 0
    helicity: int = 1
    color: int = 0
    flavor: int = 0


def _partons(given: Iterable[Parton]) -> tuple[Parton, ...]:
    listed = (instance("each parton", p, Parton) for p in instance("the partons", given, Iterable))
    partons = (
        p
        if all(type(x) is int for x in p)
        else Parton(*(integer("a parton's label", x, None) for x in p))
        for p in listed
    )
    return tuple(sorted(partons, reverse=True))


def _fermions(given: Iterable[Parton]) -> tuple[Parton, ...]:
    partons = _partons(given)
    if len(set(partons)) < len(partons):
        raise ValueError(f"a quark's mode is repeated, which Pauli exclusion forbids: {partons}")
    return partons


@attrs.frozen(cache_hash=True)
class QCDState:
    """Quark creators, then antiquark creators, each in decreasing order, then normalised gluons."""

    quarks: tuple[Parton, ...] = attrs.field(default=(), converter=_fermions)
    antiquarks: tuple[Parton, ...] = attrs.field(default=(), converter=_fermions)
    gluons: tuple[Parton, ...] = attrs.field(default=(), converter=_partons)

    @property
    def by_kind(self) -> dict[PartonKind, tuple[Parton, ...]]:
        return {"quark": self.quarks, "antiquark": self.antiquarks, "gluon": self.gluons}

    @property
    def momentum(self) -> tuple[int, ...]:
        """The totals of `n`, `kx` and `ky`."""
        return tuple(sum(p[i] for ps in self.by_kind.values() for p in ps) for i in range(3))

    @property
    def charge(self) -> int:
        """The quarks less the antiquarks: `n_colors` times the baryon number."""
        return len(self.quarks) - len(self.antiquarks)

    def occupation(self, momentum: int, kind: PartonKind, flavor: int | None = None) -> int:
        """The partons with this `n`, summed over the other labels."""
        return sum(p.n == momentum and flavor in (None, p.flavor) for p in self.by_kind[kind])


def _increasing_partons(state: QCDState) -> list[tuple[Parton, PartonKind]]:
    return sorted((parton, kind) for kind, own in state.by_kind.items() for parton in own)


def check_transfer(name: str, given: object) -> tuple[int, ...]:
    pair = tuple(given) if isinstance(given, Iterable) else ()
    if len(pair) != 2:
        raise ValueError(f"{name} must be a pair of integers, got {given!r}")
    return tuple(integer(f"each of {name}", q, None) for q in pair)


def _masses(name: str, given: Iterable[float]) -> tuple[float, ...]:
    return tuple(real(f"each of {name}", mass, 0) for mass in instance(name, given, Iterable))


@opens_older_pickles
@attrs.frozen(repr=False)
class QCD(BuiltIn):
    """The bare Hamiltonian of QCD in 3+1 dimensions, in light-cone gauge and on a grid.

    Its states are `QCDState`s, of longitudinal momentum `K` and no net transverse momentum. The
    charge counts quarks less antiquarks, and `spectrum` gives only the colour singlets. A quark's
    self-mass grows as the cutoff squared, and the counterterms that cancel it are yours to choose.

    Args:
        K: The harmonic resolution, up to 4096.
        transverse_cutoff: Each transverse component runs from minus this to plus this.
        n_flavors: From 1 to 6.
        n_colors: At least 2. The Hamiltonian needs at most 5.
        quark_masses: One for each flavour; massless by default.
        transverse_unit: One step of transverse momentum, in the unit of the masses.
        coupling: That of the Lagrangian.
        quark_counterterm: It adds this over `n` for each quark and antiquark, and may be negative.
        gluon_counterterm: The same for each gluon.

    >>> qcd = QCD(K=2, transverse_cutoff=1, n_flavors=1, quark_masses=[1], coupling=0)
    >>> meson = QCDState([Parton(1, kx=1)], [Parton(1, kx=-1)])
    >>> round(qcd.K * qcd.entry(meson, meson).real, 9), qcd.dimension(charge=0)
    (8.0, 1500)
    """

    _shown_if_set: ClassVar[tuple[str, ...]] = (
        "coupling",
        "quark_counterterm",
        "gluon_counterterm",
        "max_particles",
    )

    K: int = checked(integer, 1, 4096, default=20)
    transverse_cutoff: int = checked(integer, 0, default=20)
    n_flavors: int = checked(integer, 1, 6, default=5)
    n_colors: int = checked(integer, 2, default=3)
    quark_masses: tuple[float, ...] = checked(
        _masses,
        default=attrs.Factory(lambda qcd: [0.0] * qcd.n_flavors, takes_self=True),
        kw_only=True,
    )
    transverse_unit: float = checked(real, 0, strict=True, default=1.0, kw_only=True)
    coupling: float = checked(parameter, default=1.0, kw_only=True)
    quark_counterterm: float = checked(parameter, default=0.0, kw_only=True)
    gluon_counterterm: float = checked(parameter, default=0.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if len(self.quark_masses) != self.n_flavors:
            raise ValueError(
                f"quark_masses must have {self.n_flavors} entries, got {self.quark_masses}"
            )

    @cached_property
    def definition(self) -> Definition:
        names = "transverse_unit", "coupling", "quark_counterterm", "gluon_counterterm"
        values = {name: getattr(self, name) for name in names}
        return qcd_definition(self.n_colors, self.quark_masses, values)

    @property
    def _labels(self) -> Labels:
        return Labels(self.n_colors, self.n_flavors)

    @cached_property
    def space(self) -> FockSpace:
        return FockSpace(
            self.K,
            tuple(self._labels.quarks),
            tuple(self._labels.quarks),
            tuple(self._labels.gluons),
            max_particles=self.max_particles,
            transverse_dimensions=2,
            transverse_cutoff=self.transverse_cutoff,
        )

    def label(self, parton: Parton, kind: PartonKind) -> int:
        """In a `FockState`. Partons of one momentum sort as their labels do, so no sign arises."""
        _, _, _, helicity, color, flavor = self.check_parton(parton, kind)
        if kind == "gluon":
            return self._labels.gluon(helicity, color)
        return self._labels.quark(helicity, color, flavor)

    def to_fock(self, state: QCDState | FockState) -> FockState:
        if isinstance(state, FockState):
            return state
        lists = instance("state", state, QCDState).by_kind.items()
        return FockState(*([(*p[:3], self.label(p, kind)) for p in ps] for kind, ps in lists))

    def from_fock(self, state: FockState) -> QCDState:  # type: ignore[override]
        labels, fock = self._labels, self.space.check_particles(instance("state", state, FockState))
        quarks, antiquarks = (
            [Parton(n, kx, ky, *labels.of_quark(i)) for n, kx, ky, i in fock.grid_modes(species)]
            for species in FERMIONIC
        )
        gluons = [
            Parton(n, kx, ky, *labels.of_gluon(i)) for n, kx, ky, i in fock.grid_modes("boson")
        ]
        return QCDState(quarks, antiquarks, gluons)

    def label_ranges(self, kind: PartonKind) -> tuple[range, ...]:
        """The values of each field of a `Parton`."""
        grid = range(-self.transverse_cutoff, self.transverse_cutoff + 1)
        is_gluon = one_of("kind", kind, KINDS) == "gluon"
        colors, flavors = (self.n_colors**2 - 1, 1) if is_gluon else (self.n_colors, self.n_flavors)
        return range(1, self.K + 1), grid, grid, range(-1, 2, 2), range(colors), range(flavors)

    def check_parton(self, parton: Parton, kind: PartonKind) -> Parton:
        for name, label, allowed in zip(Parton._fields, parton, self.label_ranges(kind)):
            if label not in allowed:
                values = "1 or -1" if name == "helicity" else f"from {allowed[0]} to {allowed[-1]}"
                raise ValueError(f"the {name} of a {kind} must be {values}, got {parton}")
        return parton

    def check(self, state: QCDState) -> QCDState:
        fock = self.to_fock(instance("state", state, QCDState))
        if state.momentum != (self.K, 0, 0):
            raise ValueError(f"a state's momentum must be {(self.K, 0, 0)}, got {state.momentum}")
        self.space.check(fock)
        return state

    def mass(self, parton: Parton, kind: PartonKind) -> float:
        return 0.0 if kind == "gluon" else self.quark_masses[parton.flavor]

    def free_mass_squared(self, state: QCDState | FockState) -> float:
        """`sum((m**2 + k**2) / x)` over the partons: what the probing scale cuts on."""
        if isinstance(state, FockState):
            state = self.from_fock(state)
        return self.K * math.fsum(
            (self.mass(p, kind) ** 2 + self.transverse_unit**2 * (p.kx**2 + p.ky**2)) / p.n
            for kind, partons in state.by_kind.items()
            for p in partons
        )

    def spectator_steps(self, transfer: object) -> tuple[int, int]:
        """A momentum transfer over K: how far it moves a spectator for each unit of `n`."""
        qx, qy = check_transfer("transfer", transfer)
        if qx % self.K or qy % self.K:
            raise ValueError(
                f"transfer {transfer} is off the grid: a spectator moves by n/K of it, so each "
                f"component must be a multiple of K={self.K}"
            )
        return qx // self.K, qy // self.K

    def paper_qubits(self) -> dict[str, int]:
        """The paper's bound on the qubits of a state, item by item."""

        def log(n: int) -> int:
            return (n - 1).bit_length()

        K, transverse = self.K, 2 * log(self.transverse_cutoff)
        return {
            "longitudinal momentum": 3 * K * log(K),
            "transverse momentum": 3 * K * transverse,
            "helicity": 3 * K,
            "colour": 2 * K * log(self.n_colors) + K * log(self.n_colors**2 - 1),
            "flavour": 2 * K * log(self.n_flavors),
            "occupancy": K * log(K),
        }

    @property
    def is_tiny(self) -> bool:
        """Whether there are few enough states to check a circuit on every one."""
        per_momentum = sum(math.prod(map(len, self.label_ranges(kind)[1:])) for kind in KINDS)
        return self.K < 5 and math.comb(per_momentum + self.K, self.K) < 10**6

    def basis(self, charge: int | None = None) -> list[QCDState]:  # type: ignore[override]
        """The states of one charge; or of all, in the order of their partons from the least up."""
        charge = optional(integer)("charge", charge, None)
        try:
            self.space.check_fits(charge, "basis", 2000)
        except ValueError as error:
            raise ValueError(
                f"{self} has too many states to list; use random_state. {error}"
            ) from None
        states = list(map(self.from_fock, self.space.basis(charge)))
        return sorted(states, key=_increasing_partons) if charge is None else states

    def matrix(
        self, charge: int | None = None, *, progress: Progress | None = None
    ) -> sparse.csr_array:
        """`H`, in the order of `basis(charge)`."""
        if charge is not None:
            return super().matrix(charge, progress=progress)
        check_matrix_fits(self.space, None)
        return self.matrix_on(list(map(self.to_fock, self.basis())), progress)

    def random_state(self, rng: Random) -> QCDState:
        """A state drawn to reach crowded lists, shared modes and the edge of the grid."""
        return self.from_fock(self.space.random_state(rng))
