"""A change of particles as bits."""

import attrs

from lfbloqs.checks import checked, instance, integer
from lfbloqs.physics.fock import Change, Flows


@attrs.frozen
class ChangeEncoding:
    """A `Change` as an integer: for each leg of its `flows`, the momentum and then a sign bit.

    Args:
        K: The harmonic resolution. A momentum takes `K.bit_length()` bits.
    """

    K: int = checked(integer)

    @property
    def _width(self) -> int:
        return self.K.bit_length()

    @property
    def n_qubits(self) -> int:
        return 4 * (self._width + 1)

    def encode(self, change: Change) -> int:
        flows = instance("change", change, Change).flows
        if sum(flows):
            raise ValueError(f"the change {change} does not conserve momentum")
        if max(map(abs, flows)) >> self._width:
            raise ValueError(f"the change {change} has a momentum too large for K={self.K}")
        legs = (abs(flow) | (flow < 0) << self._width for flow in flows)
        return sum(leg << i * (self._width + 1) for i, leg in enumerate(legs))

    def decode(self, code: int) -> Change:
        code, span = integer("code", code, 0, (1 << self.n_qubits) - 1), 1 << self._width
        legs = [code >> i * (self._width + 1) & 2 * span - 1 for i in range(4)]
        change = Change.from_flows(Flows(*(leg if leg < span else span - leg for leg in legs)))
        if self.encode(change) != code:
            raise ValueError(
                f"code {code} is no change: its bosons are out of order, or a zero is signed"
            )
        return change
