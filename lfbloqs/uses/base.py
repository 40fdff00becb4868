"""What the uses of an oracle share."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from random import Random
from typing import Any

import attrs
from qualtran import Bloq, BQUInt, QAny, QBit, QFxp, QInt, QUInt, Register, Side
from qualtran.simulation.classical_sim import ClassicalValT

from lfbloqs.checks import checked, instance, one_of, optional
from lfbloqs.functions.oracle import FunctionOracle
from lfbloqs.simulation.registers import is_signed, last_place
from lfbloqs.wiring import ZERO, Bit, Bits, WiredBloq, pieces
from lfbloqs.wiring.bloq import hint
from lfbloqs.wiring.oracle import outputs_of

NUMBERS = (QBit, QUInt, BQUInt, QInt, QAny, QFxp)


def any_oracle(name: str, bloq: Bloq) -> Bloq:
    """The check of an argument that must compute outputs from inputs."""
    if callable(bloq) and not isinstance(bloq, Bloq):
        raise ValueError(f"{name} must be a Bloq: compile the function with lfbloqs.oracle")
    bloq = instance(name, bloq, Bloq)
    names = [register.name for register in bloq.signature]
    if not outputs_of(bloq) or len(set(names)) < len(names):
        raise ValueError(f"{name} must allocate an output under a name of its own: {bloq}")
    if not list(bloq.signature.lefts()):
        raise ValueError(f"{name} must compute a function of its inputs, and {bloq} has none")
    has_classical_action = type(bloq).on_classical_vals is not Bloq.on_classical_vals
    if isinstance(bloq, WiredBloq) and not has_classical_action:
        raise ValueError(f"{name} must compute a function of its inputs, and {bloq} does not")
    for register in bloq.signature:
        if register.is_symbolic():
            raise ValueError(f"the sizes of {name} must not be symbolic")
        if not isinstance(register.dtype, NUMBERS):
            raise ValueError(f"{register.name} of {name} must hold numbers, got {register.dtype}")
    return bloq


def output_field() -> Any:
    """The keyword `output`: the name of the one to use, or None if there is just one."""
    return checked(optional(instance), str, default=None, kw_only=True)


def output_error(f: Bloq, output: Register) -> Fraction:
    """How far an output may be from the real number: as proven, or else its last place."""
    if isinstance(f, FunctionOracle):
        return f.error_bound(output.name)
    return last_place(output) if isinstance(output.dtype, QFxp) else Fraction(0)


def elements_of(register: Register, bits: Bits) -> list[Bits]:
    """The bits of each number in a register."""
    return pieces(bits, (register.bitsize for _ in register.all_idxs()))


def sign_of(register: Register, bits: Bits) -> Bit:
    return bits[-1] if is_signed(register) else ZERO


@attrs.frozen(slots=False, getstate_setstate=True)
class Use(WiredBloq):
    """A bloq that puts the oracle `f` to work, and has its domain.

    It pickles only its arguments, since what it caches holds only for this compilation of `f`.
    """

    f: Bloq = checked(any_oracle)

    runs_when_off = True

    @property
    def _inputs(self) -> list[Register]:
        """Those of `f`, all of which a use gives back."""
        return [attrs.evolve(register, side=Side.THRU) for register in self.f.signature.lefts()]

    def _output_named(self, name: str | None) -> Register:
        outputs = {register.name: register for register in outputs_of(self.f)}
        if name is None and len(outputs) > 1:
            raise ValueError(f"{self.f} has the outputs {list(outputs)}: choose one with output=")
        return outputs[one_of("output", next(iter(outputs)) if name is None else name, outputs)]

    def _check_name_is_free(self, name: str) -> None:
        if name in (register.name for register in self._inputs):
            raise ValueError(f"f must have no input named {name}: that register is this bloq's own")

    def _classical_outputs(self, vals: Mapping[str, ClassicalValT]) -> dict[str, ClassicalValT]:
        inputs = {register.name: vals[register.name] for register in self._inputs}
        names = (register.name for register in self.f.signature.rights())
        return dict(zip(names, self.f.call_classically(**inputs)))

    def domain(self) -> Mapping[str, Sequence[int]]:
        return hint(self.f, "domain")

    def sample_input(self, rng: Random) -> dict[str, int]:
        return hint(self.f, "sample_input", rng)

    def edge_inputs(self) -> Iterable[dict[str, int]]:
        return hint(self.f, "edge_inputs")

    def __str__(self) -> str:
        return f"{type(self).__name__}[{self.f}]"


@attrs.frozen(slots=False, getstate_setstate=True)
class UseOfOneNumber(Use):
    """A use of one output, which is not an array."""

    output: str | None = output_field()

    @cached_property
    def value(self) -> Register:
        """The output of `f` that is used."""
        output = self._output_named(self.output)
        if output.shape:
            raise ValueError(
                f"{output.name} of {self.f} must be one number, got an array of shape "
                f"{output.shape}; sum it, or pick an element, in the function"
            )
        return output

    def __attrs_post_init__(self) -> None:
        self.value  # noqa: B018 - it refuses an output that is no single number
