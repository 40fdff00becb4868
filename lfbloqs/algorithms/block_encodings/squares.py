"""The block encoding for spectral amplification: `H + shift = A^dagger A`.

The block is `2 (H + shift) / L - 1`. Low energies lie near its edge, where the phase of the
qubitized walk is steep (King et al., arXiv:2505.01528; Low et al., arXiv:2502.15882).

In 1+1 dimensions the circuit picks modes (`mode_squares.py`). With transverse momenta there are far
more modes than particles, and it picks those (`particles/`).
"""

from functools import cached_property

import attrs

from lfbloqs.algorithms.block_encodings.base import ModelBlockEncoding
from lfbloqs.algorithms.block_encodings.mode_squares import ModePlan, mode_plan
from lfbloqs.algorithms.block_encodings.particles.circuit import ParticlePlan, particle_plan
from lfbloqs.checks import checked, real
from lfbloqs.encodings.particles import ParticleEncoding, StateEncoding, walk_encoding
from lfbloqs.wiring import Bits, Circuit


@attrs.frozen
class SquaresBlockEncoding(ModelBlockEncoding):
    """A self-inverse block encoding of `H` as a sum of squares, for spectral amplification.

    It writes `H + shift = A^dagger A`, applies a block encoding of `A`, reflects, and applies the
    adjoint. So `H = offset + alpha * block`, and `QubitizedWalk` turns an energy `E` into the
    phases `pi +- 2 * arcsin(sqrt((E + shift) / normalization))`. Near the bottom of the spectrum
    those move far faster with `E` than the phases of `HamiltonianBlockEncoding`. It has no
    rotations. It is the one block encoding that takes a theory with transverse momenta.

    Args:
        model: The Hamiltonian. Terms that are in none of its squares raise the shift.
        precision: `epsilon`, a bound on the norm of `H - offset - alpha * block`, is at most
            `2**-precision`, down to the limit of floats near `alpha * 2**-40`.
        energy: The shift is the one that makes phase estimation shortest at this eigenvalue of `H`.
            With transverse momenta the least shift is that one, at every energy.
        layout: That of the `encoding`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`.

    Registers:
        system: A state in `encoding`: a `ParticleEncoding` if the theory has transverse momenta,
            and else a `CompactEncoding`.
        ancilla: The block is where this is zero, before and after.

    Domain: Valid states with `ancilla` zero, and whatever this bloq and its walk make of them.
    Where `ancilla` is not zero, `system` may hold less than the whole momentum.

    Cost: `2546` Toffolis, or `10184` T, at `K = 15` and precision 16. A control adds one.

    >>> import lfbloqs as lf
    >>> squares = SquaresBlockEncoding(lf.Yukawa(K=15, pair_vertex="lagrangian"))
    >>> round(squares.normalization), round(squares.shift, 2)
    (1490, 0.28)
    """

    energy: float = checked(real, 0, default=0.0, kw_only=True)

    @cached_property
    def encoding(self) -> StateEncoding:  # type: ignore[override]
        """The encoding of the states."""
        return walk_encoding(self.model, self.layout)

    @property
    def _plan(self) -> ModePlan | ParticlePlan:
        few_qubits = self.minimize == "qubits"
        if isinstance(self.encoding, ParticleEncoding):
            return particle_plan(self.model, self.layout, self.precision, few_qubits=few_qubits)
        return mode_plan(
            self.model, self.encoding, self.precision, self.energy, few_qubits=few_qubits
        )

    @property
    def normalization(self) -> float:
        """`L`: the block of `U` is `A / sqrt(L)`."""
        return self._plan.normalization

    @property
    def shift(self) -> float:
        return self._plan.shift

    @property
    def alpha(self) -> float:
        return self.normalization / 2

    @property
    def offset(self) -> float:
        return self.alpha - self.shift

    @property
    def epsilon(self) -> float:
        return self._plan.epsilon

    @property
    def ancilla_bitsize(self) -> int:
        return self._plan.ancilla_bitsize

    def wire(self, c: Circuit, system: Bits, ancilla: Bits) -> None:
        self._plan.wire(c, system, ancilla, keep=self.minimize == "toffolis")
