"""In-place wires and compute/uncompute on top of Qualtran's `BloqBuilder`."""

from lfbloqs.wiring.blocks import block, staged, tidy
from lfbloqs.wiring.bloq import WiredBloq, Wires, output
from lfbloqs.wiring.circuit import (
    ONE,
    ZERO,
    Bit,
    Bits,
    Circuit,
    constant,
    inverted,
    padded,
    pieces,
    shifted,
)
from lfbloqs.wiring.oracle import Oracle, call

__all__ = [
    "ONE",
    "ZERO",
    "Bit",
    "Bits",
    "Circuit",
    "Oracle",
    "WiredBloq",
    "Wires",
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
