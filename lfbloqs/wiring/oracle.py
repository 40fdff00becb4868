"""Bloqs that compute outputs from inputs, and the ways to use one inside another."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from random import Random
from typing import TypeGuard

import attrs
from qualtran import Bloq, Register, Side, Signature
from qualtran.simulation.classical_sim import ClassicalValT
from qualtran.symbolics import SymbolicInt

from lfbloqs.checks import checked, instance
from lfbloqs.wiring.blocks import apply_block, block
from lfbloqs.wiring.bloq import WiredBloq, hint
from lfbloqs.wiring.circuit import Bit, Bits, Circuit, padded
from lfbloqs.wiring.traced import Wires, is_wired


@block
def copy_out(c: Circuit, value: Bits) -> Bits:
    return c.copy(value)


class Oracle(WiredBloq):
    """A bloq that keeps its inputs and allocates its outputs: compute, copy out, uncompute."""

    compute: Callable[..., Wires]
    """`compute(c, **inputs)` returns the outputs. It may leave scratch, and change its inputs."""

    @property
    def keeps_scratch(self) -> bool:
        return getattr(self, "minimize", "toffolis") == "toffolis"

    def compute_alone(self, c: Circuit, /, **inputs: Bits) -> Wires:
        """`compute`, where the inputs are distinct plain qubits that no caller goes on to read."""
        return self.compute(c, **inputs)

    def wire(self, c: Circuit, /, **inputs: Bits) -> Wires:
        with c.record(keep=self.keeps_scratch) as computation:
            results = self.compute_alone(c, **inputs)
        copies = {
            reg.name: copy_out(c, padded(results[reg.name], reg.total_bits()))
            for reg in self.signature
            if reg.side is Side.RIGHT
        }
        c.undo(computation)
        return copies


def outputs_of(bloq: Bloq) -> list[Register]:
    """The registers that a bloq allocates."""
    return [register for register in bloq.signature if register.side is Side.RIGHT]


def leaves_scratch(bloq: Bloq) -> TypeGuard[WiredBloq]:
    """Whether a bloq is written to run inside a computation, so that undoing it can be free."""
    is_arithmetic = type(bloq).__module__.startswith("lfbloqs.arithmetic.")
    has_own_wire = "wire" in vars(type(bloq))
    return is_wired(bloq) and (isinstance(bloq, Oracle) or (is_arithmetic and has_own_wire))


def _run_bloq(c: Circuit, *wires: Bits, bloq: WiredBloq) -> list[Bits]:
    inputs = {
        reg.name: c.copy(bits) if reg.side is Side.LEFT else bits
        for reg, bits in zip(bloq.signature.lefts(), wires)
    }
    if isinstance(bloq, Oracle):
        results = bloq.compute(c, **inputs)
    else:
        results = bloq.wire(c, **inputs) or {}
    return [padded(results[reg.name], reg.total_bits()) for reg in outputs_of(bloq)]


def call(c: Circuit, bloq: WiredBloq, /, **wires: Bits) -> dict[str, Bits]:
    """Compute the outputs of one of our bloqs inside a computation that will be undone.

    The bloq's own circuit is used, under its own name, but it leaves its scratch to the caller
    and consumes only copies. Inputs may be constant, negated or narrower than the registers.
    """
    arguments = {r.name: padded(wires[r.name], r.total_bits()) for r in bloq.signature.lefts()}
    results = apply_block(c, str(bloq), _run_bloq, arguments, {"bloq": bloq})
    return {register.name: bits for register, bits in zip(outputs_of(bloq), results)}


@block
def xor_out(c: Circuit, control: Bit, target: Bits, value: Bits) -> None:
    c.xor_if(control, target, value)


@attrs.frozen
class XorOutputs(WiredBloq):
    """XORs the outputs of a bloq into given registers, and keeps all of its inputs.

    Unlike a bloq that allocates or consumes registers, this one can be controlled.

    Args:
        bloq: Any reversible bloq with at least one output-only register.

    Registers:
        Those of `bloq`, under the same names, each both input and output.

    Domain: That of `bloq`, even where a control is off.

    Cost: Our oracles cost what they do alone; other bloqs also pay for their adjoint.
    A control adds one Toffoli (4 T) for each output bit.
    """

    bloq: Bloq = checked(instance, Bloq)

    runs_when_off = True

    def __attrs_post_init__(self) -> None:
        names = [register.name for register in self.bloq.signature]
        if not self._outputs or len(set(names)) < len(names):
            raise ValueError(f"bloq must allocate an output under a name of its own: {self.bloq}")

    @property
    def _outputs(self) -> list[Register]:
        return outputs_of(self.bloq)

    @property
    def _oracle(self) -> Oracle | None:
        """The bloq, if it can leave its scratch to us and so be paid for only once."""
        return self.bloq if isinstance(self.bloq, Oracle) and is_wired(self.bloq) else None

    @cached_property
    def signature(self) -> Signature:
        return Signature(attrs.evolve(reg, side=Side.THRU) for reg in self.bloq.signature)

    def wire(self, c: Circuit, /, **wires: Bits) -> None:
        inputs = {reg.name: wires[reg.name] for reg in self.bloq.signature.lefts()}
        oracle = self._oracle
        with c.record(keep=bool(oracle and oracle.keeps_scratch)) as computation:
            results: Wires = call(c, oracle, **inputs) if oracle else c.add(self.bloq, **inputs)
        for register in self._outputs:
            xor_out(c, c.control, wires[register.name], results[register.name])
        c.undo(computation)

    def callees(self) -> Mapping[Bloq, SymbolicInt]:
        if not self.is_symbolic():
            return super().callees()
        return self._oracle.callees() if self._oracle else {self.bloq: 1, self.bloq.adjoint(): 1}

    def symbolic_control_toffolis(self) -> SymbolicInt:
        return sum(register.total_bits() for register in self._outputs)

    def on_classical_vals(self, **vals: ClassicalValT) -> Mapping[str, ClassicalValT]:
        inputs = {reg.name: vals[reg.name] for reg in self.bloq.signature.lefts()}
        results = self.bloq.on_classical_vals(**inputs)
        if results is NotImplemented:
            return NotImplemented
        return vals | {reg.name: vals[reg.name] ^ results[reg.name] for reg in self._outputs}

    def domain(self) -> Mapping[str, Sequence[int]]:
        return hint(self.bloq, "domain")

    def sample_input(self, rng: Random) -> dict[str, int]:
        return hint(self.bloq, "sample_input", rng)

    def adjoint(self) -> Bloq:
        return self

    def __str__(self) -> str:
        return f"Xor[{self.bloq}]"
