"""Multiply the block by a real or imaginary number from a table, with an inequality test."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs
from qualtran.bloqs.basic_gates import SGate

from lfbloqs.algorithms.block_encodings.chance import Attenuation, attenuate
from lfbloqs.arithmetic.columns import lookup_bit
from lfbloqs.wiring import Bit, Bits, Circuit, block


class Rounding(NamedTuple):
    """Each number is off by at most `allowance`. With `few_qubits` the seeds are narrow."""

    allowance: float
    few_qubits: bool


@attrs.frozen(cache_hash=True, repr=False)
class AmplitudeTable:
    """Numbers of size at most one.

    Attributes:
        sizes: With their signs. None if every one is 1.
        is_imaginary: By address. Empty if none is.
    """

    sizes: Attenuation | None
    is_imaginary: tuple[tuple[int, bool], ...]

    @classmethod
    def of(cls, values: Mapping[int, complex], rounding: Rounding) -> "AmplitudeTable":
        # Each is real or imaginary, and only rounding can take its size above one.
        sizes = {key: min(1, max(-1, value.real + value.imag)) for key, value in values.items()}
        table = Attenuation.near(sizes, 1, rounding.allowance, few_qubits=rounding.few_qubits)
        is_imaginary = {key: value.imag != 0 for key, value in values.items()}
        return cls(
            None if set(sizes.values()) == {1} else table,
            tuple(is_imaginary.items()) if any(is_imaginary.values()) else (),
        )

    @property
    def work_bits(self) -> int:
        """A flag and the seed."""
        return 1 + self.sizes.seed_bits if self.sizes else 0


@block
def apply_amplitude(
    c: Circuit, address: Bits, work: Bits, enabled: Bit, *, table: AmplitudeTable
) -> None:
    """The number is the amplitude with which `work` stays zero. It is one unless `enabled`."""
    if table.sizes:
        failed, *seed = work
        with c.record(keep=not table.sizes.thresholds.few_qubits):
            attenuate(c, seed, failed, address, enabled, table=table.sizes)
    if table.is_imaginary:
        with c.record(keep=True) as marking:
            (mark,) = c.copy([c.and_(enabled, lookup_bit(c, address, dict(table.is_imaginary)))])
        c.gate(SGate(), mark)
        c.undo(marking)
