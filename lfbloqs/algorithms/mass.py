"""Phase estimation that is long enough to give a mass to a chosen accuracy."""

import math
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from qualtran.bloqs.block_encoding import BlockEncoding

from lfbloqs.algorithms.hamiltonians import (
    Hamiltonian,
    Method,
    encoded_within,
    energy_at,
    method_field,
    offset_of,
    theory_or_encoding,
)
from lfbloqs.algorithms.phase_estimation import PhaseEstimation
from lfbloqs.algorithms.walk import QubitizedWalk
from lfbloqs.checks import checked, integer, real
from lfbloqs.oracles.base import MINIMIZE, Minimize, option
from lfbloqs.physics.theory import Theory

_ENCODING_SHARE = 0.05  # of the error; its cost is logarithmic, where the walk's is linear


def energy_accuracy(K: int, accuracy: float, mass: ArrayLike) -> NDArray[np.float64]:
    """The root-mean-square error in `H = M**2 / K` that gives the mass within `accuracy`.

    To first order it is `2 * mass * accuracy / K`. The rest allows for the tails of the sine
    window, where the square root is steeper; the tests hold it to their exact distribution.
    """
    return accuracy * np.maximum(1.5 * accuracy, 2 * np.subtract(mass, accuracy)) / K


def _lightest_particle(estimation: "MassEstimation") -> float:
    model = estimation.model
    squares = [model.masses_squared[kind] for kind in model.space.kinds]
    for species, label in () if model.space.is_transverse else model.space.kinds:
        for n in model.space.momenta(species)[-1:]:
            squares.append(n * model.energies[species, label][n - 1])
    return math.sqrt(max(0, min(squares)))


@attrs.frozen(slots=False)
class MassEstimation(PhaseEstimation):
    """Phase estimation on the qubitized walk, long enough to give a mass to a chosen accuracy.

    Args:
        hamiltonian: A theory, for which a block encoding of the precision needed is made; or one
            of our block encodings, if it is exact enough.
        accuracy: The root-mean-square error of the mass, if a negative square is read as zero.
        mass: A lower bound on the mass, since a light one needs its square more exactly. The
            default is a guess: the lightest particle, with its inertia if that lowers its mass.
            Binding can make a state lighter still.
        method: Which encoding is made of a theory. `"plain"` is `HamiltonianBlockEncoding`.
            `"squares"` is `SquaresBlockEncoding`, whose walk turns far faster at low energies.
            For a theory with transverse momenta it is the only one, and the default.
        minimize: That of the encoding that is made.

    Registers:
        system, ancilla: Those of `block_encoding`. `ancilla` starts at zero.
        phase: `n_phase_bits` bits. Read it with `to_mass_squared`.

    Domain: Superpositions of valid states. Each eigenstate turns up with its weight in `system`.

    Cost: `n_steps` walk steps, and a window, reflections and a Fourier transform that add almost
    nothing.
    """

    hamiltonian: Hamiltonian = checked(theory_or_encoding)
    accuracy: float = checked(real, 0, strict=True)
    mass: float = checked(
        real, 0, default=attrs.Factory(_lightest_particle, takes_self=True), kw_only=True
    )
    method: Method = method_field()
    minimize: Minimize = option(MINIMIZE)

    def __attrs_post_init__(self) -> None:
        QubitizedWalk(self.block_encoding)

    @property
    def model(self) -> Theory:
        model = getattr(self.hamiltonian, "model", self.hamiltonian)
        if not isinstance(model, Theory):
            raise ValueError(f"hamiltonian must be a model or encode one, got {self.hamiltonian}")
        return model

    @cached_property
    def block_encoding(self) -> BlockEncoding:
        K = self.model.K
        tolerance = _ENCODING_SHARE * float(energy_accuracy(K, self.accuracy, self.mass))
        energy = max(self.mass, self.accuracy) ** 2 / K
        return encoded_within(
            self.hamiltonian,
            max(tolerance, math.ulp(0)),
            method=self.method,
            energy=energy,
            minimize=self.minimize,
        )

    @cached_property
    def n_steps(self) -> int:
        """The fewest for which the error `pi / (2 * n_steps + 1)` of the phase suits every mass.

        The energy's error is that times the slope of `offset + alpha * cos(phase)`. The lightest
        mass is the hardest, unless the encoding has moved the zero of energy upwards.
        """
        K, encoding = self.model.K, self.block_encoding
        alpha, offset = encoding.alpha, offset_of(encoding)
        lightest = max(self.mass, self.accuracy)
        heaviest = math.sqrt(max(K * (offset + alpha), lightest**2))
        masses = np.geomspace(lightest, heaviest, 1000)
        allowed = energy_accuracy(K, self.accuracy, masses) - encoding.epsilon
        steepest_at = np.clip(abs(masses**2 / K - offset) - allowed, 0, alpha)
        slopes = np.sqrt((alpha - steepest_at) * (alpha + steepest_at))
        return max(2, math.ceil((math.pi * max(slopes / allowed) - 1) / 2))

    def to_mass_squared(self, phase: int) -> float:
        """The eigenvalue of `K * H` that a measured `phase` stands for."""
        turns = integer("phase", phase, 0, 2**self.n_phase_bits - 1) / 2**self.n_phase_bits
        return self.model.K * energy_at(self.block_encoding, 2 * math.pi * turns)
