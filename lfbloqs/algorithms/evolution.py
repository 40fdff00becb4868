"""Time evolution, by quantum signal processing on the qubitized walk `W`.

Each step applies `W` or its inverse, as the signal qubit says, which does twice the work of a
controlled `W` (Berry et al., arXiv:2401.10321). Such steps make only every other power of `W`, so
a second qubit, the *helper*, carries the odd powers, moved over by one.

1. Put the helper in `|+>`, and apply `iW` where it is set.
2. Alternate rotations of the two qubits with steps. signal_processing.py finds the angles.
3. Undo 1. The helper comes back to zero on every input.
"""

from collections.abc import Sequence
from functools import cached_property

import attrs
import sympy
from qualtran import QBit, Register, Signature
from qualtran.bloqs.basic_gates import Hadamard, Ry, Rz, SGate
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.symbolics import SymbolicFloat

from lfbloqs.algorithms.control import add_controlled
from lfbloqs.algorithms.hamiltonians import (
    Hamiltonian,
    encoded_within,
    offset_of,
    theory_or_encoding,
)
from lfbloqs.algorithms.signal_processing import Layer, series_degree, signal_angles, step_count
from lfbloqs.algorithms.walk import QubitizedWalk, signal_prepared
from lfbloqs.checks import checked, real
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, WiredBloq, block
from lfbloqs.wiring.circuit import Step

SMALLEST_EPSILON = 1e-12
_ANY_ANGLES = sympy.symbols("theta:2")


def allowed_error(name: str, value: float) -> float:
    if not SMALLEST_EPSILON <= real(name, value) < 1:
        raise ValueError(f"{name} must be from {SMALLEST_EPSILON} to below 1, got {value!r}")
    return float(value)


def _rotate(c: Circuit, target: Bit, angle: SymbolicFloat, about: type[Ry | Rz] = Ry) -> None:
    """A rotation, under the circuit's control."""
    if c.control == ONE:
        c.gate(about(angle), target)
        return
    for half in (angle / 2, -angle / 2):
        c.gate(about(half), target)
        c.xor(target, c.control)


def _rotate_by(c: Circuit, chooser: Bit, target: Bit, angles: Sequence[SymbolicFloat]) -> None:
    """A rotation about Y by the first angle where `chooser` is zero, and else by the second."""
    if_zero, if_one = angles
    for angle in ((if_zero + if_one) / 2, (if_zero - if_one) / 2):
        _rotate(c, target, angle)
        c.xor(target, chooser)


@block
def is_reflected(c: Circuit, control: Bit, ancilla: Bits) -> Bit:
    """Whether the reflection about the zero ancilla negates this state."""
    return c.and_(control, c.any_(ancilla))


@attrs.frozen
class SignalProcessing(WiredBloq):
    """Layers of rotations on `signal` and `helper`, with `diag(W, -1/W)` on `signal` between.

    `W` is the encoding and then a reflection, and its inverse has the reflection first. So the
    signal chooses only where the reflection goes, and between two uses of the encoding one test
    of the ancilla serves both places.
    """

    block_encoding: BlockEncoding
    tau: float
    epsilon: float

    @cached_property
    def signature(self) -> Signature:
        return Signature([*Signature.build(signal=1, helper=1), *self.block_encoding.signature])

    def _stretches(
        self, c: Circuit, start: Sequence[SymbolicFloat], layers: Sequence[Layer], **wires: Bits
    ) -> list[list[Step]]:
        """Add the circuit, and return it cut into one stretch for each layer."""
        (signal,), (helper,), stretches = wires.pop("signal"), wires.pop("helper"), []
        for i, layer in enumerate(layers):
            with c.record() as stretch:
                if i:
                    add_controlled(c, c.control, self.block_encoding, **wires)
                with signal_prepared(c, self.block_encoding, wires["ancilla"], inverse=True):
                    with c.record() as test:
                        reflected = is_reflected(c, c.control, wires["ancilla"])
                    if i:
                        c.negate_phase(~signal, reflected)
                        c.negate_phase(signal, c.control)
                    else:
                        _rotate_by(c, signal, helper, start)
                    _rotate_by(c, helper, signal, layer.of_signal)
                    _rotate_by(c, signal, helper, layer.of_helper)
                    if i < len(layers) - 1:
                        c.negate_phase(signal, reflected)
                    c.undo(test)
            stretches.append(stretch)
        return stretches

    def wire(self, c: Circuit, **wires: Bits) -> None:
        start, layers = signal_angles(self.tau, self.epsilon)
        self._stretches(c, start, layers, **wires)

    def outline(self, c: Circuit, **wires: Bits) -> Sequence[tuple[Sequence[Step], int]]:
        layers = [Layer(_ANY_ANGLES, _ANY_ANGLES)] * 3
        repeats = 1, step_count(self.tau, self.epsilon) - 1, 1
        return list(zip(self._stretches(c, _ANY_ANGLES, layers, **wires), repeats))


@attrs.frozen
class TimeEvolution(WiredBloq):
    """`exp(-i H time)`, by quantum signal processing on the qubitized walk.

    With `signal` and `ancilla` zero before and after, the operator on `system` is within `epsilon`
    of the exact one, phase included. Costing needs no angles. Decomposing to gates does, and is
    refused above a `degree` of 50,000.

    Args:
        hamiltonian: A theory, for which a `HamiltonianBlockEncoding` of the precision needed is
            made, or a `SquaresBlockEncoding` if it has transverse momenta; or any block encoding
            that `QubitizedWalk` takes and that is exact enough.
        time: In units of `1 / H`.
        epsilon: The error in operator norm. Half goes to the block encoding.

    Registers:
        signal: One qubit.
        system, ancilla: Those of `block_encoding`.

    Domain: Superpositions of valid states.

    Cost: `degree + 2` walk steps, rounded up to an even number, and four rotations for each.
    `degree`, that of the series for the exponential, is a little above `alpha * time`.
    """

    hamiltonian: Hamiltonian = checked(theory_or_encoding)
    time: float = checked(real)
    epsilon: float = checked(allowed_error)

    def __attrs_post_init__(self) -> None:
        QubitizedWalk(self.block_encoding)

    @cached_property
    def block_encoding(self) -> BlockEncoding:
        return encoded_within(
            self.hamiltonian, self.epsilon / max(2 * abs(self.time), self.epsilon)
        )

    @cached_property
    def degree(self) -> int:
        return series_degree(self.block_encoding.alpha * self.time, self.epsilon / 2)

    @cached_property
    def signature(self) -> Signature:
        return Signature([Register("signal", QBit()), *self.block_encoding.signature])

    def wire(self, c: Circuit, signal: Bits, **wires: Bits) -> None:
        encoding = self.block_encoding
        if phase := offset_of(encoding) * self.time:
            _rotate(c, signal[0], 2 * phase, about=Rz)
        if not self.degree:
            return
        with signal_prepared(c, encoding, wires["ancilla"]):
            with c.record() as moving_over:
                (helper,) = c.zeros(1)
                c.gate(Hadamard(), helper)
                c.gate(SGate(), helper)
                with c.record() as test:
                    active = c.and_(c.control, helper)
                add_controlled(c, active, QubitizedWalk(encoding), **wires)
                c.undo(test)
            series = SignalProcessing(encoding, encoding.alpha * self.time, self.epsilon / 2)
            add_controlled(c, c.control, series, signal=signal, helper=[helper], **wires)
            c.undo(moving_over)
