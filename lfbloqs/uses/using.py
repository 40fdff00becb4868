"""Lend an oracle's inputs and outputs to any bloq."""

from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np
from qualtran import Bloq, QAny, QBit, QFxp, Register, Side, Signature
from qualtran.bloqs.rotations import QvrZPow
from qualtran.simulation.classical_sim import ClassicalValT

from lfbloqs.algorithms.control import add_controlled
from lfbloqs.checks import checked, instance
from lfbloqs.simulation.registers import fraction_bits, held_by, is_signed
from lfbloqs.uses.base import Use, elements_of, output_error, sign_of
from lfbloqs.uses.lending import computed
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, Wires, padded
from lfbloqs.wiring.oracle import outputs_of
from lfbloqs.wiring.specification import typed_value


def _can_lend(own: Register, borrower: Register) -> bool:
    """Whether the borrower reads the same number: from the same bits, or from them widened."""
    if own.shape != borrower.shape or own.bitsize > borrower.bitsize:
        return False
    has_same_point = fraction_bits(own) == fraction_bits(borrower)
    if own.bitsize < borrower.bitsize:
        return has_same_point and (is_signed(borrower) or not is_signed(own))
    if isinstance(own.dtype, QAny) or isinstance(borrower.dtype, QAny | QBit):  # just bits
        return True
    both_have_points = isinstance(own.dtype, QFxp) and isinstance(borrower.dtype, QFxp)
    return is_signed(own) == is_signed(borrower) and (has_same_point or not both_have_points)


def _describe(register: Register) -> str:
    return f"{register.dtype}{list(register.shape) or ''}"


@attrs.frozen(slots=False, getstate_setstate=True)
class Using(Use):
    """Compute `f`, apply `action` to its inputs and outputs, and undo `f`.

    Args:
        f: Any oracle.
        action: Any bloq. A register that is named as an input or output of `f` is lent that one,
            bit for bit, or widened if it has more bits. One that would misread the sign or the
            point is refused. The action must leave it unchanged, and `verify` names an input on
            which it does not.

    Registers:
        The inputs of `f`, and the other registers of `action`.

    Domain: Those of `f` and of `action`. That of `f` holds even where a control is off.

    Cost: That of `f`, plus that of `action`. A control goes to `action` alone, and to each of
    its steps if Qualtran cannot cost its controlled form.

    >>> import lfbloqs as lf
    >>> from qualtran import QUInt
    >>> from qualtran.bloqs.basic_gates import CNOT
    >>> is_large = lf.oracle(lambda x: {"ctrl": x > 9}, inputs={"x": QUInt(4)})
    >>> lf.simulate(Using(is_large, CNOT()), x=[9, 10], target=0)["target"].tolist()
    [0, 1]
    """

    action: Bloq = checked(instance, Bloq)

    def __attrs_post_init__(self) -> None:
        if any(register.is_symbolic() for register in self.action.signature):
            raise ValueError("the sizes of action must not be symbolic")
        for borrower, own in self.lent.items():
            if isinstance(self.action, QvrZPow) and is_signed(own):
                raise ValueError(
                    f"Qualtran's QvrZPow cannot take {own.name}, which is signed; "
                    "lfbloqs.PhaseOracle(f, scale=2 * np.pi * gamma) gives the same phase"
                )
            if borrower.side is not Side.THRU:
                raise ValueError(
                    f"action must leave {own.name} unchanged, but consumes or allocates it"
                )
            if not _can_lend(own, borrower):
                raise ValueError(
                    f"{own.name} of action is a {_describe(borrower)}, which cannot hold the "
                    f"{_describe(own)} of {self.f}; give both the same dtype"
                )
        if not any(own.side is Side.RIGHT for own in self.lent.values()):
            raise ValueError(
                f"action must have a register named as an output of {self.f}, one of "
                f"{[output.name for output in outputs_of(self.f)]}; it has "
                f"{[register.name for register in self.action.signature]}"
            )

    @cached_property
    def lent(self) -> dict[Register, Register]:
        """For each register of `action` that is lent one, that of `f`."""
        own = {register.name: register for register in self.f.signature}
        return {r: own[r.name] for r in self.action.signature if r.name in own}

    @cached_property
    def signature(self) -> Signature:
        others = [register for register in self.action.signature if register not in self.lent]
        return Signature([*self._inputs, *others])

    def error_bound(self) -> float:
        """The most by which an output that `action` is lent may be off. Nothing else is rounded."""
        lent_outputs = [own for own in self.lent.values() if own.side is Side.RIGHT]
        return float(max(output_error(self.f, output) for output in lent_outputs))

    def _copies(self, c: Circuit, wires: Wires) -> dict[str, list[Bit]]:
        """Those of the given registers that are lent. Undoing a copy that has changed faults."""
        copies: dict[str, list[Bit]] = {}
        for borrower, own in self.lent.items():
            if own.name not in wires:
                continue
            for number in elements_of(own, wires[own.name]):
                widened = padded(number, borrower.bitsize, sign_of(own, number))
                copies.setdefault(own.name, []).extend(c.copy(widened))
        return copies

    def wire(self, c: Circuit, /, **wires: Bits) -> Wires:
        results: Wires = {}
        with c.record() as lending_inputs:
            lent = self._copies(c, wires)
        with computed(c, self.f, wires) as outputs:
            with c.record() as lending_outputs:
                lent |= self._copies(c, outputs)
            if c.control == ONE:
                results = c.add(self.action, **(wires | lent))
            else:
                add_controlled(c, c.control, self.action, **(wires | lent))
            c.undo(lending_outputs)
        c.undo(lending_inputs)
        return {name: bits for name, bits in results.items() if name not in lent}

    def _given_to_action(self, vals: Mapping[str, ClassicalValT]) -> dict[str, ClassicalValT]:
        known = self._classical_outputs(vals) | dict(vals)
        given = {register.name: known[register.name] for register in self.action.signature.lefts()}
        for register in self.lent:
            raw = held_by(register, np.array(given[register.name], object))
            given[register.name] = typed_value(register, raw)
        return given

    def on_classical_vals(self, /, **vals: ClassicalValT) -> dict[str, ClassicalValT]:
        given = self._given_to_action(vals)
        names = (register.name for register in self.action.signature.rights())
        results = dict(zip(names, self.action.call_classically(**given)))
        for register in self.lent:
            if not np.array_equal(results.pop(register.name), given[register.name]):
                raise RuntimeError(f"action changes {register.name}, which it was only lent")
        return {register.name: vals[register.name] for register in self._inputs} | results

    def basis_state_phase(self, /, **vals: ClassicalValT) -> complex | None:
        return self.action.basis_state_phase(**self._given_to_action(vals))

    def __str__(self) -> str:
        return f"Using[{self.f}, {self.action}]"
