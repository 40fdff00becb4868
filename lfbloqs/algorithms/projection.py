"""One attempt to project a reference state on an eigenstate, by phase estimation.

1. Prepare the reference state.
2. Estimate the phase, with a window whose tails are low enough to tell the eigenstate from others.
3. That leaves an eigenvector of the walk, with only half its weight on the zero ancilla. Flag the
   other half, and walk it a quarter turn on, which brings it there too.
4. Measure. Keep the run if the phase is the eigenstate's and the ancilla is zero.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import QBit, Signature
from qualtran.bloqs.block_encoding import BlockEncoding
from scipy.special import rgamma

from lfbloqs.algorithms.block_encodings.reflection import flag_nonzero
from lfbloqs.algorithms.control import add_controlled
from lfbloqs.algorithms.hamiltonians import offset_of, phase_at
from lfbloqs.algorithms.phase_estimation import PhaseEstimation
from lfbloqs.algorithms.references import Reference
from lfbloqs.algorithms.walk import QubitizedWalk, repeated
from lfbloqs.checks import integer
from lfbloqs.wiring import Circuit, WiredBloq, Wires, output

# Phases are in units of pi / (2 * n_steps + 1), the error of the best window.
_FARTHEST, _POINTS_PER_UNIT = 100, 20
_MARGIN = 0.2  # for the spacing of the outcomes, and the shift from the encoding's error
_EXTRA_BITS = 5  # that spacing is then at most 1/16
_HIGHEST_POWER = 10


class Filter(NamedTuple):
    power: int
    """That of the sine in the window."""
    half_width: float
    """Of the outcomes that are kept."""
    separation: float
    """How far other phases must be."""
    acceptance: float
    """The chance that the wanted phase gives one of those outcomes."""


def _cumulative_chances(power: int) -> NDArray[np.float64]:
    """The chance of an error up to each point of the grid, from the window's Fourier transform."""
    x = np.linspace(-_FARTHEST, _FARTHEST, 2 * _FARTHEST * _POINTS_PER_UNIT + 1)
    density = (rgamma(1 + (power + x) / 2) * rgamma(1 + (power - x) / 2)) ** 2
    return np.cumsum(density) / density.sum()


@cache
def cheapest_filter(leak: float) -> Filter:
    """The fewest steps for each success, if other phases pass `leak` times as often at most."""
    centre, margin = _FARTHEST * _POINTS_PER_UNIT, round(_MARGIN * _POINTS_PER_UNIT)
    filters = []
    for power in range(1, _HIGHEST_POWER + 1):
        below = _cumulative_chances(power)
        for half in range(2 * margin, 4 * _POINTS_PER_UNIT, 2):
            acceptance = below[centre + half - margin] - below[centre - half + margin]
            span = 2 * (half + margin)
            passing = (below[span:] - below[:-span])[: centre - span // 2]  # from far to near
            if n_far_enough := np.argmax(passing > leak * acceptance):
                separation = centre - span // 2 - (n_far_enough - 1)
                widths = half / _POINTS_PER_UNIT, float(separation / _POINTS_PER_UNIT)
                filters.append(Filter(power, *widths, float(acceptance)))
    if not filters:
        raise ValueError(f"no window holds other states down to {leak:.1g}; allow a larger error")
    return min(filters, key=lambda found: found.separation / found.acceptance)


@attrs.frozen(slots=False)
class FilteredPhaseEstimation(PhaseEstimation):
    """Tells the eigenvalue `energy` from all that are `gap` away or more, but for a `leak`."""

    block_encoding: BlockEncoding
    energy: float
    gap: float
    leak: float

    _n_extra_bits = _EXTRA_BITS

    @property
    def filter(self) -> Filter:
        return cheapest_filter(self.leak)

    @property
    def _window_power(self) -> int:
        return self.filter.power

    @cached_property
    def n_steps(self) -> int:
        encoding, phase = self.block_encoding, phase_at(self.block_encoding, self.energy)
        distances = [2 * phase, 2 * (math.pi - phase)]  # to the same energy's other eigenphase
        for other in (self.energy - self.gap, self.energy + self.gap):
            if abs(other - offset_of(encoding)) <= encoding.alpha:
                distances.append(abs(phase_at(encoding, other) - phase))
        if not min(distances):
            raise ValueError(
                f"{encoding} cannot resolve the energy {self.energy:g} by {self.gap:g}"
            )
        return math.ceil(math.pi * self.filter.separation / min(distances) / 2)

    def __str__(self) -> str:
        return "PhaseEstimation"


@attrs.frozen
class EigenstateProjection(WiredBloq):
    """The whole attempt. It allocates `system`, `ancilla`, `phase` and the flag `turned`."""

    reference: Reference
    estimation: FilteredPhaseEstimation

    @cached_property
    def signature(self) -> Signature:
        measured = (output(reg.name, reg.dtype) for reg in self.estimation.signature)
        return Signature([*measured, output("turned", QBit())])

    @property
    def _phase(self) -> float:
        return phase_at(self.estimation.block_encoding, self.estimation.energy)

    @property
    def _quarter_turn(self) -> int:
        """In steps of the walk."""
        return round(math.pi / 2 / min(self._phase, math.pi - self._phase))

    @property
    def keep_probability(self) -> float:
        """That of a run whose reference is the eigenstate itself."""
        recovered = math.sin(self._quarter_turn * self._phase) ** 2
        return self.estimation.filter.acceptance * (1 + recovered) / 2

    def wire(self, c: Circuit) -> Wires:
        encoding = self.estimation.block_encoding
        system, ancilla = c.add(self.reference)["state"], c.zeros(encoding.ancilla_bitsize)
        wires = c.add(self.estimation, system=system, ancilla=ancilla)
        (turned,) = c.zeros(1)
        flag_nonzero(c, ancilla, turned)
        turn = repeated(QubitizedWalk(encoding), self._quarter_turn)
        add_controlled(c, turned, turn, system=system, ancilla=ancilla)
        return wires | {"turned": [turned]}

    def keeps(self, phase: int, ancilla: int = 0) -> bool:
        """Whether, after these outcomes, `system` is a sample of the eigenstate."""
        estimation, n_outcomes = self.estimation, 2**self.estimation.n_phase_bits
        phase = integer("phase", phase, 0, n_outcomes - 1)
        found = 2 * math.pi * min(phase, n_outcomes - phase) / n_outcomes
        unit = math.pi / (2 * estimation.n_steps + 1)
        return not ancilla and abs(found - self._phase) <= estimation.filter.half_width * unit
