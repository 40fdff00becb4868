"""Masses and eigenstates."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.checks import instance, integer, optional, real
from lfbloqs.physics.matrices.levels import chosen_levels
from lfbloqs.physics.matrices.sectors import Likeness, Parity, sector, usual_charge
from lfbloqs.physics.matrices.table import Progress
from lfbloqs.physics.states.fock import FockState
from lfbloqs.physics.theory import Theory

_STEPS = 100  # that `progress` is told of
_MATRIX_SHARE = 0.7  # of the time, roughly
_ROUNDING = 2.0**-46  # of a level, beside the largest diagonal entry
_SAME_ENERGY = 1e-12  # relative


class _Unstated(int):
    """The default of `charge`. It is zero, but unlike a stated zero it gives way to `like`."""


_UNSTATED = _Unstated(0)


@attrs.frozen(eq=False)
class Eigenstate:
    """An eigenstate of the mass-squared operator `K * H`.

    Attributes:
        model: The Hamiltonian.
        charge: The sector.
        mass_squared: The eigenvalue. It can be negative at strong coupling.
        amplitudes: The normalised wave function on `model.basis(charge)`. It is complex if there
            are transverse momenta. Its largest entry is real and positive.
    """

    model: Theory
    charge: int
    mass_squared: float
    amplitudes: NDArray[Any] = attrs.field(repr=False)

    @property
    def mass(self) -> float | None:
        """The mass, or None if its square is negative."""
        return math.sqrt(self.mass_squared) if self.mass_squared >= 0 else None

    @property
    def basis(self) -> list[FockState]:
        return self.model.basis(self.charge)

    def components(self, count: int = 3) -> dict[FockState, Any]:
        """The largest amplitudes."""
        basis = self.model.space.basis(self.charge)
        order = np.argsort(-abs(self.amplitudes), kind="stable")
        return {self.model.from_fock(basis[i]): self.amplitudes[i].item() for i in order[:count]}

    def __str__(self) -> str:
        def shown(amplitude: complex) -> str:
            is_real = round(amplitude.imag, 3) == 0
            return f"{amplitude.real:+.3f}" if is_real else f"+({amplitude:.3f})"

        mass = "negative" if self.mass is None else f"M = {self.mass:.6g}"
        terms = (f"{shown(a)} {self.model.to_fock(s)}" for s, a in self.components().items())
        return (
            f"M^2 = {self.mass_squared:.6g} ({mass}), charge {self.charge}: {' '.join(terms)} ..."
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _stage(progress: Callable[[int, int], object] | None, start: float, stop: float) -> Progress:
    """For a stage that is this part of the whole, and reports the fraction of itself."""

    def report(fraction: float) -> None:
        if progress:
            progress(round(_STEPS * (start + fraction * (stop - start))), _STEPS)

    return report


def spectrum(
    model: Theory,
    charge: int = _UNSTATED,
    count: int = 5,
    *,
    near: float | None = None,
    parity: Parity | None = None,
    like: FockState | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> list[Eigenstate]:
    """Eigenstates of one charge, in order of mass: the lowest, or those nearest a mass.

    A degenerate level comes as often as it has states. Where the theory has colour, the states are
    the singlets alone.

    Args:
        model: The Hamiltonian.
        charge: The number of fermions less that of antifermions. If it is left out, it is that of
            `like`; and with Majorana fermions it is 1 where no state has 0.
        count: How many states; fewer come back if the sector is smaller.
        near: A mass, not its square.
        parity: `"even"` or `"odd"` keeps that number of bosons, if the theory conserves it.
        like: A state of the basis. It keeps the states that share every conserved number with it:
            a flavour, say, or a number of particles modulo 3. Its colours do not matter.
        progress: Called with the steps done and their total.

    >>> from lfbloqs import Phi4, Yukawa
    >>> [round(state.mass_squared, 4) for state in spectrum(Yukawa(K=6), charge=1, count=2)]
    [1.144, 10.9003]
    >>> (pair,) = spectrum(Phi4(8, 1, 24), count=1, like=FockState(bosons=[4, 4]))
    >>> round(pair.mass_squared, 4)
    3.3964
    """
    space, count = instance("model", model, Theory).space, integer("count", count)
    if near is not None and real("near", near, 0) > 1e100:
        raise ValueError(f"near must be at most 1e100, got {near!r}")
    optional(instance)("progress", progress, Callable)
    likeness = None if like is None else Likeness.of(model, like)
    if isinstance(charge, _Unstated):
        charge = space.charge(likeness.state) if likeness else usual_charge(space)
    charge = integer("charge", charge, None)

    matrix, physical = sector(model, charge, parity, likeness, _stage(progress, 0, _MATRIX_SHARE))
    root = None if near is None else near / math.sqrt(model.K)
    solving = _stage(progress, _MATRIX_SHARE, 1)
    rounding = _ROUNDING * abs(matrix.diagonal()).max()
    states = []
    for level in chosen_levels(matrix, count, root, solving):
        in_sector = np.zeros(matrix.shape[0], matrix.dtype)
        in_sector[level.positions] = level.vector
        amplitudes = physical @ in_sector
        largest = amplitudes[abs(amplitudes).argmax()]
        amplitudes *= abs(largest) / largest
        energy = 0.0 if abs(level.value) <= rounding else level.value  # so that it has a mass
        states.append(Eigenstate(model, charge, model.K * energy, amplitudes))
    solving(1)
    return states


def ramp_gap(model: Theory, state: FockState, n_points: int = 21) -> float:
    """The smallest gap of `H` around a level, as the interactions rise from zero to the model's.

    The level is the one that `state` has without them, followed by its place among the states that
    share its conserved numbers, since a ramp reaches no others. The gap is taken at `n_points` even
    steps of `model.with_interactions_scaled`, so it can miss a narrow crossing.
    """
    like = Likeness.of(instance("model", model, Theory), state)
    charge, free = model.space.charge(like.state), model.with_interactions_scaled(0)
    energy = free.entry(like.state, like.state).real
    free_energies = sector(free, charge, like=like).matrix.diagonal().real
    place = int((free_energies < energy - _SAME_ENERGY * abs(energy)).sum())
    gaps = [math.inf]
    for fraction in np.linspace(0, 1, integer("n_points", n_points, 2)):
        matrix = sector(model.with_interactions_scaled(fraction), charge, like=like).matrix
        values = [level.value for level in chosen_levels(matrix, place + 2)]
        gaps += np.diff(values[max(0, place - 1) :]).tolist()
    return min(gaps)
