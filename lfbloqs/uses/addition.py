"""Add an oracle's outputs to registers."""

from fractions import Fraction
from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np
from qualtran import QBit, QDType, QFxp, QInt, QUInt, Register, Signature
from qualtran.simulation.classical_sim import ClassicalValT

from lfbloqs.arithmetic.addition import add
from lfbloqs.arithmetic.signed import extended, signed_shift
from lfbloqs.checks import checked, integer, one_of
from lfbloqs.functions.oracle import FunctionOracle
from lfbloqs.integer_arrays import Array
from lfbloqs.simulation.registers import fraction_bits, held_by, last_place
from lfbloqs.uses.base import Use, elements_of, output_error, output_field, sign_of
from lfbloqs.uses.lending import computed
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, Wires, block
from lfbloqs.wiring.oracle import outputs_of
from lfbloqs.wiring.specification import typed_value

Integers = TypeVar("Integers", int, Array)


def nearest(raw: Integers, shift: int) -> Integers:
    """`raw * 2**shift`, rounded as `add_rounded` does: a half goes up."""
    if shift >= 0:
        return raw << shift
    n_lost = -shift
    return (raw + 2 ** (n_lost - 1)) >> n_lost


@block
def add_rounded(c: Circuit, control: Bit, target: Bits, signed: Bits, *, shift: int) -> None:
    """`target += signed * 2**shift`. The first lost bit is the carry, which rounds to nearest."""
    addend = extended(signed_shift(signed, shift), len(target))
    with c.record() as masking:
        carry = c.and_(control, signed_shift(signed, shift + 1)[0]) if shift < 0 else ZERO
        varying = list(dict.fromkeys(addend))  # an extended sign is masked only once
        masked = dict(zip(varying, c.mask(control, varying)))
    add(c, target, [masked[bit] for bit in addend], carry)
    c.undo(masking)


def _number_type(name: str, dtype: QDType) -> QDType:
    if not isinstance(dtype, QBit | QUInt | QInt | QFxp) or dtype.is_symbolic():
        raise ValueError(f"{name} must be a QBit, QUInt, QInt or QFxp of known size, got {dtype!r}")
    integer(f"the size of {name}", dtype.num_qubits)
    return dtype


def _shift(output: Register, target: Register) -> int:
    """The places by which an output moves up, for its point to meet that of the target."""
    return fraction_bits(target) - fraction_bits(output)


@attrs.frozen(slots=False, getstate_setstate=True)
class AddOutputs(Use):
    """`|x>|value> -> |x>|value + f(x)>`, modulo the register.

    Args:
        f: Any oracle.
        dtype: That of `value`. Its point is aligned with that of the output. If it has fewer bits
            after the point, the output is rounded to the nearest. A real output needs a `QFxp`.
        output: The one to add, where `f` has several. Without it, each is added to a register of
            its own name.

    Registers:
        The inputs of `f`, and `value`, which has the shape of the output.

    Domain: That of `f`, even where a control is off, with any `value`.

    Cost: That of `f`, plus at most a Toffoli (4 T) for each bit of `value` but one. A control
    raises that bound by one for each bit of the output. Without a control, a polynomial that was
    compiled for few qubits may add its last product straight into `value`, which saves a register.

    >>> import lfbloqs as lf
    >>> square = lf.oracle(lambda x: x * x, inputs={"x": QUInt(4)})
    >>> AddOutputs(square, QUInt(8)).call_classically(x=15, value=40)
    (15, 9)
    """

    dtype: QDType = checked(_number_type)
    output: str | None = output_field()

    def __attrs_post_init__(self) -> None:
        for target, output in self.targets.items():
            self._check_name_is_free(target.name)
            if fraction_bits(output) and not isinstance(self.dtype, QFxp):
                raise ValueError(
                    f"dtype {self.dtype} cannot hold {output.name} of {self.f}, which is a real "
                    f"{output.dtype}; give a QFxp"
                )
            if _shift(output, target) >= target.bitsize:
                raise ValueError(
                    f"dtype {self.dtype} cannot hold {output.name} of {self.f}: even its last "
                    "place would wrap round to zero; give more bits before the point"
                )

    @cached_property
    def targets(self) -> dict[Register, Register]:
        """For each register that is added to, the output that it gets."""
        if self.output is None and len(outputs_of(self.f)) > 1:
            return {Register(o.name, self.dtype, o.shape): o for o in outputs_of(self.f)}
        output = self._output_named(self.output)
        return {Register("value", self.dtype, output.shape): output}

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self._inputs, *self.targets])

    def error_bound(self, name: str | None = None) -> Fraction:
        """What a register gains is `f(x)` to within this: the error of `f`, and any rounding.

        Without the name of a register, it holds for all.
        """
        errors = {}
        for target, output in self.targets.items():
            rounding = last_place(target) / 2 if _shift(output, target) < 0 else 0
            errors[target.name] = output_error(self.f, output) + rounding
        return max(errors.values()) if name is None else errors[one_of("name", name, errors)]

    def wire(self, c: Circuit, /, **wires: Bits) -> None:
        if isinstance(self.f, FunctionOracle) and self.f.adds_directly and c.control == ONE:
            ((target, output),) = self.targets.items()
            if (shift := _shift(output, target)) >= 0:  # so nothing needs rounding
                total = wires.pop(target.name)
                self.f.add_into(c, total[shift:], **wires)
                return
        self._compute_and_add(c, wires)

    def _compute_and_add(self, c: Circuit, wires: Wires) -> None:
        with computed(c, self.f, wires) as outputs:
            for target, output in self.targets.items():
                shift = _shift(output, target)
                totals = elements_of(target, wires[target.name])
                for total, bits in zip(totals, elements_of(output, outputs[output.name])):
                    add_rounded(c, c.control, total, [*bits, sign_of(output, bits)], shift=shift)

    def on_classical_vals(self, /, **vals: ClassicalValT) -> dict[str, ClassicalValT]:
        outputs, sums = self._classical_outputs(vals), {}
        for target, output in self.targets.items():
            gain = nearest(np.array(outputs[output.name], object), _shift(output, target))
            total = np.array(vals[target.name], object) + gain
            sums[target.name] = typed_value(target, held_by(target, np.array(total, object)))
        return vals | sums
