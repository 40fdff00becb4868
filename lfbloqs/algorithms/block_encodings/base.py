"""What the block encodings share."""

from functools import cache

import attrs
from qualtran import QAny, Signature
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.reflections.prepare_identity import PrepareIdentity

from lfbloqs.oracles.base import MINIMIZE, Minimize, OnStates, model_field, option, precision_field
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import WiredBloq


class _ZeroAncilla(PrepareIdentity):
    """The zero state, with the interface of Qualtran's `BlackBoxPrepare`.

    It is not one, because Qualtran's walk operator needs the register to be named `ancilla`.
    """

    @property
    def selection_bitsize(self) -> int:
        return sum(register.total_bits() for register in self.selection_registers)

    @property
    def junk_bitsize(self) -> int:
        return 0

    @property
    def l1_norm_of_coeffs(self) -> float:
        """That of the one coefficient of a basis state. The encoding's is its `alpha`."""
        return 1.0

    @property
    def prepare(self) -> "_ZeroAncilla":
        return self


@cache
def _signature(system_bitsize: int, ancilla_bitsize: int) -> Signature:
    return Signature.build_from_dtypes(system=QAny(system_bitsize), ancilla=QAny(ancilla_bitsize))


class SelfInverseEncoding(WiredBloq, BlockEncoding):
    """A self-inverse unitary whose block, with `ancilla` zero, is a matrix divided by `alpha`."""

    @property  # a cached one would come back from a pickle, with an earlier release's ancilla
    def signature(self) -> Signature:
        return _signature(self.system_bitsize, self.ancilla_bitsize)

    @property
    def resource_bitsize(self) -> int:
        return 0

    @property
    def signal_state(self) -> _ZeroAncilla:
        return _ZeroAncilla((self.signature.get_left("ancilla"),))

    @property
    def prepare(self) -> _ZeroAncilla:
        return self.signal_state

    def adjoint(self) -> "SelfInverseEncoding":
        return self


@attrs.frozen(slots=False)
class ModelBlockEncoding(OnStates, SelfInverseEncoding):
    """One whose matrix is a model's `H`, on valid states."""

    state_registers = ("system",)

    model: Theory = model_field()
    precision: int = precision_field()
    minimize: Minimize = option(MINIMIZE)

    @property
    def offset(self) -> float:
        """`H` is this plus `alpha` times the block."""
        return 0.0

    @property
    def system_bitsize(self) -> int:
        return self.encoding.n_qubits
