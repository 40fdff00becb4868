"""Distributions, the form factor and the decay constant of a QCD wave function, classically."""

import math
from collections.abc import Mapping
from itertools import combinations, product

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.checks import checked, instance, integer, one_of, real
from lfbloqs.physics.matrices.distributions import BOUNDARY_SLACK, nothing_kept
from lfbloqs.qcd.states import CHARGES_IN_THIRDS, KINDS, QCD, Parton, PartonKind, QCDState


def check_flavor(qcd: QCD, kind: PartonKind, flavor: int | None) -> None:
    if flavor is not None and one_of("kind", kind, KINDS) == "gluon":
        raise ValueError(f"flavor must be None for a gluon, got {flavor!r}")
    integer("flavor", 0 if flavor is None else flavor, 0, qcd.n_flavors - 1)


def charge_in_thirds(kind: PartonKind, flavor: int) -> int:
    return {"quark": 1, "antiquark": -1, "gluon": 0}[kind] * CHARGES_IN_THIRDS[flavor]


def strike(
    qcd: QCD, state: QCDState, kind: PartonKind, position: int, transfer: tuple[int, int]
) -> tuple[QCDState, int, int] | None:
    """After a quark absorbs a photon: the state, the sign of sorting it, and the charge in thirds.

    None if the result leaves the grid or puts two quarks in one mode.
    """
    step_x, step_y = qcd.spectator_steps(transfer)

    def moved(parton: Parton, is_struck: bool) -> Parton:
        share = (qcd.K if is_struck else 0) - parton.n  # of the transfer, in units of 1 / K
        return parton._replace(kx=parton.kx + share * step_x, ky=parton.ky + share * step_y)

    lists = {
        k: [moved(p, (k, i) == (kind, position)) for i, p in enumerate(ps)]
        for k, ps in state.by_kind.items()
    }
    try:
        shifted = qcd.check(QCDState(*lists.values()))
    except ValueError:
        return None
    n_swaps = sum(first < second for first, second in combinations(lists[kind], 2))
    return shifted, (-1) ** n_swaps, charge_in_thirds(kind, lists[kind][position].flavor)


def check_meson(qcd: QCD, quark_flavor: int, antiquark_flavor: int) -> None:
    integer("K, for a meson,", qcd.K, 2)
    integer("quark_flavor", quark_flavor, 0, qcd.n_flavors - 1)
    integer("antiquark_flavor", antiquark_flavor, 0, qcd.n_flavors - 1)


def _amplitudes(name: str, given: Mapping[QCDState, complex]) -> dict[QCDState, complex]:
    amplitudes = {state: complex(a) for state, a in instance(name, given, Mapping).items()}
    norm = math.hypot(*map(abs, amplitudes.values()))
    if not 0 < norm < math.inf:
        raise ValueError(f"{name} must be finite and not all zero")
    return {state: amplitude / norm for state, amplitude in amplitudes.items()}


@attrs.frozen(eq=False, repr=False)
class QCDWaveFunction:
    """A hadron's wave function that you supply.

    Args:
        qcd: The grid.
        amplitudes: By state. They are normalised for you.
    """

    qcd: QCD = checked(instance, QCD)
    amplitudes: dict[QCDState, complex] = checked(_amplitudes)

    def __attrs_post_init__(self) -> None:
        for state in self.amplitudes:
            self.qcd.check(state)

    def __repr__(self) -> str:
        return f"<QCDWaveFunction of {len(self.amplitudes):,} states on {self.qcd}>"

    @classmethod
    def meson(
        cls,
        qcd: QCD,
        quark_flavor: int,
        antiquark_flavor: int,
        profile: Mapping[tuple[int, int, int], complex],
    ) -> "QCDWaveFunction":
        """A colour-singlet pseudoscalar pair, from its amplitude by the quark's `(n, kx, ky)`."""
        check_meson(qcd, quark_flavor, antiquark_flavor)
        for key in instance("profile", profile, Mapping):
            if not isinstance(key, tuple) or len(key) != 3:
                raise ValueError(f"each key of profile must be (n, kx, ky), got {key!r}")
        amplitudes = {}
        for (n, kx, ky), helicity, color in product(profile, (1, -1), range(qcd.n_colors)):
            quark = Parton(n, kx, ky, helicity, color, quark_flavor)
            antiquark = Parton(qcd.K - n, -kx, -ky, -helicity, color, antiquark_flavor)
            amplitudes[QCDState([quark], [antiquark])] = helicity * profile[n, kx, ky]
        return cls(qcd, amplitudes)

    def distribution(
        self, kind: PartonKind, flavor: int | None = None, *, scale_squared: float | None = None
    ) -> NDArray[np.float64]:
        """The mean number of partons at `n = 1..K`. After a cut the state is normalised again."""
        check_flavor(self.qcd, one_of("kind", kind, KINDS), flavor)
        limit = math.inf if scale_squared is None else real("scale_squared", scale_squared, 0)
        weights = {
            state: abs(amplitude) ** 2
            for state, amplitude in self.amplitudes.items()
            if self.qcd.free_mass_squared(state) <= limit * (1 + BOUNDARY_SLACK)
        }
        if not any(weights.values()):
            raise nothing_kept(scale_squared)
        counts = [
            [state.occupation(n + 1, kind, flavor) for state in weights] for n in range(self.qcd.K)
        ]
        return np.average(counts, axis=1, weights=list(weights.values()))

    def form_factor(self, transfer: tuple[int, int]) -> complex:
        """The electromagnetic form factor at a transverse momentum transfer, in grid steps.

        It is normalised to be the hadron's charge at zero transfer.
        """
        self.qcd.spectator_steps(transfer)
        total = 0j
        for (state, amplitude), kind in product(self.amplitudes.items(), KINDS[:2]):
            for position in range(len(state.by_kind[kind])):
                if result := strike(self.qcd, state, kind, position, transfer):
                    shifted, sign, thirds = result
                    overlap = self.amplitudes.get(shifted, 0j).conjugate() * amplitude
                    total += sign * thirds / 3 * overlap
        return total

    def decay_constant(self, quark_flavor: int, antiquark_flavor: int) -> float:
        """`2 sqrt(n_colors) * abs(sum(psi))`, over the momenta of the pseudoscalar singlet pair."""
        check_meson(self.qcd, quark_flavor, antiquark_flavor)
        total = 0j
        for state, amplitude in self.amplitudes.items():
            if len(state.quarks) == len(state.antiquarks) == 1 and not state.gluons:
                (quark,), (antiquark,) = state.quarks, state.antiquarks
                is_paired = (antiquark.helicity, antiquark.color) == (-quark.helicity, quark.color)
                if is_paired and (quark.flavor, antiquark.flavor) == (
                    quark_flavor,
                    antiquark_flavor,
                ):
                    total += quark.helicity * amplitude / math.sqrt(2 * self.qcd.n_colors)
        return 2 * math.sqrt(self.qcd.n_colors) * abs(total)
