"""Replace an oracle's inputs by its outputs, with the help of its inverse.

    difference = x ^ f(x)
    x ^= difference                  now x holds f(x)
    difference ^= x ^ inverse(x)     which clears it

Under a control the difference is masked, and the mask is erased for free.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from qualtran import Bloq, QBit, Register, Signature
from qualtran.simulation.classical_sim import ClassicalValT

from lfbloqs.arithmetic.signed import extended, signed_shift
from lfbloqs.checks import checked
from lfbloqs.simulation.registers import dtype_values, fraction_bits, is_signed, last_place
from lfbloqs.uses.base import Use, any_oracle, elements_of, output_error, sign_of
from lfbloqs.uses.lending import computed
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, WiredBloq, Wires, output, pieces
from lfbloqs.wiring.oracle import outputs_of
from lfbloqs.wiring.specification import typed_value
from lfbloqs.wiring.steps import raw_dtype


class Replacement(NamedTuple):
    """One register, and those of `f` and of `inverse` that stand for it."""

    register: Register
    image: Register
    """The output of `f` that replaces it."""
    argument: Register
    """The input of `inverse` that takes the image."""
    preimage: Register
    """The output of `inverse` that gives it back."""


def _matched(role: str, registers: Iterable[Register], model: Sequence[Register]) -> list[Register]:
    """A register for each of `model`: by name if the names are the same, and else in order."""
    by_name = {register.name: register for register in registers}
    has_same_names = by_name.keys() == {register.name for register in model}
    matched = [by_name[r.name] for r in model] if has_same_names else list(by_name.values())
    if [register.shape for register in matched] != [register.shape for register in model]:
        found, wanted = ({r.name: r.shape for r in side} for side in (matched, model))
        raise ValueError(f"the {role} must match {wanted} in number and shape, got {found}")
    return matched


def _converted(made: Register, bits: Bits, register: Register) -> list[Bit]:
    """The bits of an output in the format of a register."""
    shift = fraction_bits(register) - fraction_bits(made)
    numbers = ([*number, sign_of(made, number)] for number in elements_of(made, bits))
    return [bit for x in numbers for bit in extended(signed_shift(x, shift), register.bitsize)]


@attrs.frozen
class XorWithImage(WiredBloq):
    """Allocates `x ^ oracle(x)`, or zero where a control is off.

    `x` is all the inputs of the oracle, in the order of `pairs`, which gives each its output.
    """

    oracle: Bloq
    pairs: tuple[tuple[Register, Register], ...]
    is_controlled: bool

    @cached_property
    def signature(self) -> Signature:
        bits = raw_dtype(sum(given.total_bits() for given, _ in self.pairs))
        control = [Register("ctrl", QBit())] if self.is_controlled else []
        return Signature([*control, Register("x", bits), output("difference", bits)])

    def wire(self, c: Circuit, x: Bits, ctrl: Bits = ()) -> Wires:
        numbers = pieces(x, (given.total_bits() for given, _ in self.pairs))
        inputs = {given.name: bits for (given, _), bits in zip(self.pairs, numbers)}
        with c.record() as copying:
            difference = c.copy(x)
        with computed(c, self.oracle, inputs) as outputs:
            image = [
                bit
                for given, made in self.pairs
                for bit in _converted(made, outputs[made.name], given)
            ]
            c.xor_each(difference, image)
            if ctrl:
                masked = c.mask(ctrl[0], difference)
                c.xor_each(difference, image)
        if not ctrl:
            return {"difference": difference}
        c.undo(copying)
        return {"difference": masked}

    def __str__(self) -> str:
        return str(self.oracle)


def _format(register: Register) -> tuple[int, int, bool]:
    return register.bitsize, fraction_bits(register), is_signed(register)


@attrs.frozen(slots=False, getstate_setstate=True)
class InPlace(Use):
    """`|x> -> |f(x)>`, for a function that is one to one.

    Nothing is run until you call `verify`. It names an input whose image does not fit the
    register, or on which the two functions do not undo each other.

    Args:
        f: An oracle with an exact output for each input. The first output replaces the first
            input, and so on.
        inverse: An oracle from those outputs back, on registers of the same formats as the inputs
            of `f`. Its inputs are matched to the outputs of `f`, and its outputs to the inputs of
            `f`: by name if the names are the same, and otherwise in order.

    Registers:
        The inputs of `f`.

    Domain: That of `f`. Where a control is off, also that of `inverse`.

    Cost: That of `f`, plus that of `inverse`. A control adds a Toffoli (4 T) for each qubit.

    >>> import lfbloqs as lf
    >>> from qualtran import QUInt
    >>> times_5 = lf.oracle(lambda x: 5 * x % 16, inputs={"x": QUInt(4)})
    >>> times_13 = lf.oracle(lambda x: 13 * x % 16, inputs={"x": QUInt(4)})
    >>> InPlace(times_5, times_13).call_classically(x=7)
    (3,)
    """

    inverse: Bloq = checked(any_oracle)

    def __attrs_post_init__(self) -> None:
        for register, image, argument, preimage in self.replacements:
            if _format(argument) != _format(register):
                raise ValueError(
                    f"{argument.name} of inverse must be a {register.dtype}, as {register.name} of "
                    f"f is; got {argument.dtype}"
                )
            for role, oracle, made in ("f", self.f, image), ("inverse", self.inverse, preimage):
                if output_error(oracle, made):
                    raise ValueError(
                        f"{made.name} of {role} is rounded, so it cannot be undone exactly; use "
                        "integers, or a precision at which the function is exact"
                    )

    @cached_property
    def replacements(self) -> list[Replacement]:
        images = _matched("outputs of f", outputs_of(self.f), self._inputs)
        arguments = _matched("inputs of inverse", self.inverse.signature.lefts(), images)
        preimages = _matched("outputs of inverse", outputs_of(self.inverse), self._inputs)
        return list(map(Replacement, self._inputs, images, arguments, preimages))

    @cached_property
    def signature(self) -> Signature:
        return Signature(self._inputs)

    def error_bound(self) -> float:
        """Zero: rounded functions are refused."""
        return 0.0

    def wire(self, c: Circuit, /, **wires: Bits) -> None:
        x = [bit for register in self._inputs for bit in wires[register.name]]
        control = {} if c.control == ONE else {"ctrl": [c.control]}
        forwards = tuple((r.register, r.image) for r in self.replacements)
        backwards = tuple((r.argument, r.preimage) for r in self.replacements)
        made = c.add(XorWithImage(self.f, forwards, bool(control)), x=x, **control)
        c.xor_each(x, made["difference"])
        c.add(XorWithImage(self.inverse, backwards, bool(control)).adjoint(), **made)

    def on_classical_vals(self, /, **vals: ClassicalValT) -> dict[str, ClassicalValT]:
        outputs, results = self._classical_outputs(vals), {}
        for register, image, _, _ in self.replacements:
            raw = np.array(outputs[image.name], object) * (last_place(image) / last_place(register))
            if not all(x % 1 == 0 and int(x) in dtype_values(register) for x in np.ravel(raw)):
                raise ValueError(f"{image.name} of {self.f} does not fit {register.dtype}")
            results[register.name] = typed_value(register, raw // 1)
        return results
