"""Time evolution."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import sympy
from qualtran import QBit, Register, Signature
from qualtran.bloqs.basic_gates import Ry, SGate

from lfbloqs.algorithms.signal_processing import series_degree, signal_angles
from lfbloqs.algorithms.walk import QubitizedWalk, add_controlled, encoded_within, hamiltonian_field
from lfbloqs.checks import checked, real
from lfbloqs.wiring import ONE, Bits, Circuit, WiredBloq
from lfbloqs.wiring.circuit import Step

LARGEST_DECOMPOSED_DEGREE = 50_000
SMALLEST_EPSILON = 1e-12
_ANY_ANGLE = sympy.Symbol("theta")


def error_field() -> Any:
    def check(name: str, value: Any) -> float:
        if not SMALLEST_EPSILON <= real(name, value) < 1:
            raise ValueError(f"{name} must be from {SMALLEST_EPSILON} to below 1, got {value!r}")
        return float(value)

    return checked(check)


@attrs.frozen
class TimeEvolution(WiredBloq):
    """`exp(-i H time)`, by quantum signal processing on the qubitized walk.

    With `signal` and `ancilla` zero before and after, the operator on `system` is within `epsilon`
    of the exact one. Costing needs no angles. Decomposing does, and is refused above a `degree`
    of 50,000.

    Args:
        hamiltonian: A model, for which a `HamiltonianBlockEncoding` of the precision needed is
            made; or any block encoding that `QubitizedWalk` takes and that is exact enough.
        time: In units of `1 / H`.
        epsilon: The error in operator norm. Half goes to the block encoding.

    Registers:
        signal: One qubit.
        system, ancilla: Those of `block_encoding`.

    Domain: Superpositions of valid states.

    Cost: `2 * degree` controlled walk steps and `2 * degree + 1` rotations, where `degree` is a
    little above `alpha * time`.
    """

    hamiltonian: Any = hamiltonian_field()
    time: float = checked(real)
    epsilon: float = error_field()

    def __attrs_post_init__(self) -> None:
        QubitizedWalk(self.block_encoding)

    @cached_property
    def block_encoding(self) -> Any:
        return encoded_within(
            self.hamiltonian, self.epsilon / max(2 * abs(self.time), self.epsilon)
        )

    @cached_property
    def degree(self) -> int:
        return series_degree(self.block_encoding.alpha * self.time, self.epsilon / 2)

    @cached_property
    def signature(self) -> Signature:
        return Signature([Register("signal", QBit()), *self.block_encoding.signature])

    def _wire(self, c: Circuit, angles: Sequence[Any], signal: Bits, **wires: Bits) -> None:
        """A rotation, then for each further pair of angles `diag(iW, 1)` and `diag(1, 1/(iW))`."""
        walk, (qubit,) = QubitizedWalk(self.block_encoding), signal
        for i, angle in enumerate(angles):
            if i:
                with c.record() as selecting:
                    active = c.and_(c.control, ~qubit if i % 2 else qubit)
                    c.flip_if(ONE, [active] if active < 0 else [])
                add_controlled(c, max(active, ~active), walk if i % 2 else walk.adjoint(), **wires)
                c.gate(SGate(is_adjoint=not i % 2), active)
                c.undo(selecting)
            if c.control == ONE:
                c.gate(Ry(angle), qubit)
            else:
                for half in (angle / 2, -angle / 2):
                    c.gate(Ry(half), qubit)
                    c.xor(qubit, c.control)

    def wire(self, c: Circuit, **wires: Bits) -> None:
        if self.degree > LARGEST_DECOMPOSED_DEGREE:
            raise ValueError(
                f"{self} has degree {self.degree:,}, and angles are computed only up to "
                f"{LARGEST_DECOMPOSED_DEGREE:,}. Shorten the time; lfbloqs.cost still works."
            )
        angles = signal_angles(self.block_encoding.alpha * self.time, self.epsilon / 2)
        self._wire(c, angles.tolist(), **wires)

    def outline(self, c: Circuit, **wires: Bits) -> Sequence[tuple[Sequence[Step], int]]:
        with c.record() as first:
            self._wire(c, [_ANY_ANGLE], **wires)
        with c.record() as first_and_pair:
            self._wire(c, [_ANY_ANGLE] * 3, **wires)
        return [(first, 1), (first_and_pair[len(first) :], self.degree)]
