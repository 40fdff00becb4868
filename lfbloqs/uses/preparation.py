"""A state preparation that can be controlled, although it allocates its registers."""

from functools import cached_property

import attrs
from qualtran import AddControlledT, Bloq, CtrlSpec, QBit, Register, Signature

from lfbloqs.wiring import Bits, Circuit, WiredBloq, Wires
from lfbloqs.wiring.bloq import Inverse


class Preparation(WiredBloq):
    """A bloq whose `wire` leaves its new registers at zero where `c.control` is not set."""

    @property
    def can_be_controlled(self) -> bool:
        return True

    def adjoint(self) -> Bloq:
        return Unpreparation(self)

    def singly_controlled(self) -> Bloq:
        return ControlledPreparation(self)

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> tuple[Bloq, AddControlledT]:
        if ctrl_spec != CtrlSpec():
            raise ValueError(f"{self} takes one control at a time, which is on at 1")
        return super().get_ctrl_system(ctrl_spec)


@attrs.frozen
class Unpreparation(Inverse, Preparation):
    """The adjoint, which takes the state back to zero and frees it."""


@attrs.frozen
class ControlledPreparation(Preparation):
    """The state where the first register is set, and zero where it is not."""

    subbloq: Preparation

    @cached_property
    def signature(self) -> Signature:
        name = "ctrl"
        while name in (register.name for register in self.subbloq.signature):
            name += "_"
        return Signature([Register(name, QBit()), *self.subbloq.signature])

    def wire(self, c: Circuit, /, **wires: Bits) -> Wires | None:
        (ctrl,) = wires.pop(self.signature[0].name)
        with c.record() as combining:
            c.control = c.and_(c.control, ctrl)
        prepared = self.subbloq.wire(c, **wires)
        c.undo(combining)
        return prepared

    def __str__(self) -> str:
        return f"C[{self.subbloq}]"
