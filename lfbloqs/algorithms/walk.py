"""The qubitized walk, and powers of it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import attrs
from qualtran import Bloq, Signature
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.reflections.prepare_identity import PrepareIdentity
from qualtran.bloqs.state_preparation.black_box_prepare import BlackBoxPrepare

from lfbloqs.algorithms.block_encodings.reflection import reflect
from lfbloqs.algorithms.control import add_controlled
from lfbloqs.checks import checked, instance
from lfbloqs.wiring import Bit, Bits, Circuit, WiredBloq
from lfbloqs.wiring.circuit import Step


def signal_preparation(block_encoding: BlockEncoding) -> Bloq | None:
    """PREPARE, which takes the zero ancilla to the signal state; None if that is zero itself."""
    try:
        prepare = block_encoding.signal_state
    except NotImplementedError:
        return None
    while isinstance(prepare, BlackBoxPrepare):
        prepare = prepare.prepare
    if isinstance(prepare, PrepareIdentity):
        return None
    if prepare.signature.n_qubits() != block_encoding.signature.get_left("ancilla").total_bits():
        raise ValueError("the signal_state of block_encoding must act on its ancilla and no more")
    return BlackBoxPrepare(prepare)


@contextmanager
def signal_prepared(
    c: Circuit, block_encoding: BlockEncoding, ancilla: Bits, *, inverse: bool = False
) -> Iterator[None]:
    """PREPARE, the body, and then its adjoint; or with `inverse` the other way round."""
    with c.record() as preparation:
        if prepare := signal_preparation(block_encoding):
            c.add(prepare.adjoint() if inverse else prepare, selection=ancilla)
    yield
    c.undo(preparation)


def reflect_about_signal(
    c: Circuit, control: Bit, block_encoding: BlockEncoding, ancilla: Bits
) -> None:
    with signal_prepared(c, block_encoding, ancilla, inverse=True):
        reflect(c, control, ancilla)


@attrs.frozen
class QubitizedWalk(WiredBloq):
    """A self-inverse block encoding, then the reflection about its `signal_state`.

    An eigenvalue `E` of `H` becomes the pair of eigenphases `+-arccos((E - offset) / alpha)`, where
    `offset` is zero unless the encoding has one. Qualtran's `QubitizationWalkOperator` also accepts
    our encodings; this one is cheaper to control.

    Args:
        block_encoding: A self-inverse `BlockEncoding` with the registers `system` and `ancilla`.

    Registers:
        system, ancilla: Those of the block encoding.

    Domain: That of the block encoding.

    Cost: That of the block encoding, plus a Toffoli (4 T) for each ancilla qubit but one. A signal
    state other than zero is unmade and made again.
    """

    block_encoding: BlockEncoding = checked(instance, BlockEncoding)

    def __attrs_post_init__(self) -> None:
        if {register.name for register in self.signature} != {"system", "ancilla"}:
            raise ValueError("block_encoding must have just the registers system and ancilla")
        signal_preparation(self.block_encoding)

    @cached_property
    def signature(self) -> Signature:
        return self.block_encoding.signature

    def wire(self, c: Circuit, system: Bits, ancilla: Bits) -> None:
        add_controlled(c, c.control, self.block_encoding, system=system, ancilla=ancilla)
        reflect_about_signal(c, c.control, self.block_encoding, ancilla)


@attrs.frozen(cache_hash=True)
class Repeated(WiredBloq):
    """An in-place bloq applied many times, in a decomposition that grows as their logarithm."""

    bloq: Bloq
    times: int

    @cached_property
    def signature(self) -> Signature:
        return self.bloq.signature

    def wire(self, c: Circuit, **wires: Bits) -> None:
        half, odd = divmod(self.times, 2)
        for times in [half, half] + [1] * odd:
            add_controlled(c, c.control, repeated(self.bloq, times), **wires)

    def outline(self, c: Circuit, **wires: Bits) -> Sequence[tuple[Sequence[Step], int]]:
        with c.record() as once:
            add_controlled(c, c.control, self.bloq, **wires)
        return [(once, self.times)]

    def __str__(self) -> str:
        return f"{self.bloq}^{self.times}"


def repeated(bloq: Bloq, times: int) -> Bloq:
    return Repeated(bloq, times) if times > 1 else bloq
