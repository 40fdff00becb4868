"""Phase estimation on the qubitized walk `W`, with any number of steps.

1. Put a window over `k < 2 * n_steps` in the phase register.
2. Apply `W**k`, up to a power that does not depend on `k`. The lowest bit controls one step. Each
   other bit chooses between a power of `W` and its inverse, by a pair of reflections, which halves
   the steps (Babbush et al., arXiv:1805.03662).
3. Undo a Fourier transform, over the next power of two.
"""

from functools import cached_property

import attrs
from qualtran import QUInt, Register, Signature
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.qft import QFTTextBook

from lfbloqs.algorithms.control import add_controlled
from lfbloqs.algorithms.walk import (
    QubitizedWalk,
    reflect_about_signal,
    repeated,
    signal_prepared,
)
from lfbloqs.algorithms.window import SineWindow
from lfbloqs.arithmetic.addition import add_if
from lfbloqs.pickles import former_module
from lfbloqs.wiring import Bits, Circuit, WiredBloq, Wires, constant, output


def exponent_bitsize(n_steps: int) -> int:
    return (2 * n_steps - 1).bit_length()


@attrs.frozen
class WalkPowers(WiredBloq):
    """`W**(k - n_steps + 1)` for `k` below `2 * n_steps`, in `n_steps` steps: at least two."""

    block_encoding: BlockEncoding
    n_steps: int

    @cached_property
    def signature(self) -> Signature:
        k = Register("k", QUInt(exponent_bitsize(self.n_steps)))
        return Signature([*self.block_encoding.signature, k])

    def wire(self, c: Circuit, system: Bits, ancilla: Bits, k: Bits) -> None:
        walk, (lowest, *middle, top) = QubitizedWalk(self.block_encoding), k
        # The top bit stands for fewer steps than its place, and passes the rest to the middle bits.
        top_steps = self.n_steps - 2 ** len(middle)
        with c.record() as passing:
            add_if(c, top, middle, constant(2 ** len(middle) - top_steps))
        add_controlled(c, lowest, walk, system=system, ancilla=ancilla)
        lengths = [2**place for place in range(len(middle))] + [top_steps]
        for bit, steps in zip([*middle, top], lengths):
            reflect_about_signal(c, ~bit, self.block_encoding, ancilla)
            c.add(repeated(walk, steps), system=system, ancilla=ancilla)
            reflect_about_signal(c, ~bit, self.block_encoding, ancilla)
        c.undo(passing)

    def __str__(self) -> str:
        return f"WalkPowers({self.n_steps:,} steps)"


class PhaseEstimation(WiredBloq):
    """The circuit. A subclass chooses its `block_encoding` and `n_steps`, and may set the rest."""

    block_encoding: BlockEncoding
    _n_extra_bits = 0
    """They make the outcomes finer, but no more exact."""

    @property
    def n_steps(self) -> int:
        raise NotImplementedError

    @property
    def _window_power(self) -> int:
        return 1

    @property
    def n_phase_bits(self) -> int:
        return exponent_bitsize(self.n_steps) + self._n_extra_bits

    @cached_property
    def signature(self) -> Signature:
        phase = output("phase", QUInt(self.n_phase_bits))
        return Signature([*self.block_encoding.signature, phase])

    def wire(self, c: Circuit, system: Bits, ancilla: Bits) -> Wires:
        k = c.add(SineWindow(2 * self.n_steps, self._window_power))["window"]
        with signal_prepared(c, self.block_encoding, ancilla):
            powers = WalkPowers(self.block_encoding, self.n_steps)
            c.add(powers, system=system, ancilla=ancilla, k=k)
        phase = [*k, *c.zeros(self._n_extra_bits)]
        c.add(QFTTextBook(len(phase)).adjoint(), q=phase)
        return {"phase": phase}


__getattr__ = former_module("algorithms.phase_estimation")  # for older pickles
