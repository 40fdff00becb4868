"""In-place wires and compute/uncompute on top of Qualtran's `BloqBuilder`.

1. A bloq's `wire` method appends steps to a `Circuit`: each is a bloq and its qubits (`circuit`).
2. The finished list of steps is the bloq's "trace" (`traced`).
3. The trace is reordered to hold as few qubits as it can (`schedule`).
4. Qualtran's graph is built from that (`trace`). The counts and the simulator read it too.

Subclass `WiredBloq`, or `Oracle` to have the uncomputation written for you. `@block` turns a
function on wires into a named sub-bloq.
"""

from lfbloqs.wiring.bits import (
    ONE,
    ZERO,
    Bit,
    Bits,
    as_bit,
    constant,
    inverted,
    padded,
    pieces,
    shifted,
)
from lfbloqs.wiring.blocks import block, staged, tidy
from lfbloqs.wiring.bloq import WiredBloq, output
from lfbloqs.wiring.circuit import Circuit
from lfbloqs.wiring.oracle import Oracle, call
from lfbloqs.wiring.traced import Wires

__all__ = [
    "ONE",
    "ZERO",
    "Bit",
    "Bits",
    "Circuit",
    "Oracle",
    "WiredBloq",
    "Wires",
    "as_bit",
    "block",
    "call",
    "constant",
    "inverted",
    "output",
    "padded",
    "pieces",
    "shifted",
    "staged",
    "tidy",
]
