"""The base class of our bloqs, with its adjoint and its controlled form.

The three share a file because each of them returns the other two.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from random import Random
from typing import Any

import attrs
import qualtran
import sympy
from qualtran import (
    AddControlledT,
    Bloq,
    BloqBuilder,
    CtrlSpec,
    DecomposeTypeError,
    QBit,
    QCDType,
    Register,
    Side,
    Signature,
    SoquetT,
)
from qualtran.bloqs.mcmt import And
from qualtran.drawing import Circle, Text, WireSymbol
from qualtran.resource_counting import CostKey, QubitCount, SympySymbolAllocator
from qualtran.simulation.classical_sim import ClassicalValT
from qualtran.symbolics import SymbolicInt

from lfbloqs.pickles import opens_older_pickles
from lfbloqs.wiring.bits import Bits
from lfbloqs.wiring.circuit import Circuit
from lfbloqs.wiring.schedule import peak_qubits, tightened, trace_of
from lfbloqs.wiring.trace import Trace, build, with_bookkeeping
from lfbloqs.wiring.traced import Callees, Outline, Runs, TracedBloq


def output(name: str, dtype: QCDType) -> Register:
    """A register that the bloq allocates."""
    return Register(name, dtype, side=Side.RIGHT)


class WiredBloq(TracedBloq):
    """A bloq whose decomposition is written with a `Circuit`.

    The decomposition, the call graph and the qubit count are all read from the one trace of
    `wire`, so they cannot disagree.
    """

    runs_when_off = False
    """Whether the domain must be respected even where a control is off."""

    def __init_subclass__(cls, **options: object) -> None:
        """A subclass that replaces the decomposition must inherit nothing read from the trace."""
        super().__init_subclass__(**options)
        cls.decomposes_by_trace = (
            cls.build_composite_bloq is WiredBloq.build_composite_bloq
            and cls.decompose_bloq is Bloq.decompose_bloq
        )
        if vars(cls).keys() & {"build_composite_bloq", "decompose_bloq"}:
            derived = {"adjoint", "get_ctrl_system", "build_call_graph", "my_static_costs"}
            for name in derived - vars(cls).keys():
                setattr(cls, name, getattr(Bloq, name))

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        if cls.__module__.startswith("lfbloqs."):
            opens_older_pickles(cls)

    def symbolic_toffolis(self) -> SymbolicInt:
        """The Toffoli count in closed form, for bloqs that take SymPy sizes."""
        raise DecomposeTypeError(f"{self} has no closed form: give it integer sizes")

    def symbolic_adjoint_toffolis(self) -> SymbolicInt:
        return self.symbolic_toffolis()

    def symbolic_control_toffolis(self) -> SymbolicInt:
        """What a control adds, for those that act in place."""
        raise DecomposeTypeError(f"C[{self}] has no closed form: give it integer sizes")

    def domain(self) -> Mapping[str, Sequence[int]]:
        """For `verify`: the values worth trying, where a register's dtype allows far more."""
        return {}

    def sample_input(self, rng: Random) -> dict[str, int]:
        """For `verify`: values for registers that uniform sampling would serve badly."""
        return {}

    def edge_inputs(self) -> Iterable[dict[str, int]]:
        """For `verify`: such values that every sampled run includes."""
        return ()

    def callees(self) -> Callees:
        """The bloqs that are called, without the bookkeeping."""
        if self.is_symbolic():
            return {
                And(): self.symbolic_toffolis(),
                And().adjoint(): self.symbolic_adjoint_toffolis(),
            }
        return super().callees()

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        # A subclass that extends this method gets here too, and `trace_of` would call it again.
        trace = trace_of(self) if self.decomposes_by_trace else tightened(self.trace())
        return build(trace, self.signature, bb, soqs)

    def build_call_graph(self, ssa: SympySymbolAllocator) -> Callees:
        if self.is_symbolic() or self.outline:
            return dict(self.callees())
        return Counter(step.bloq for step in with_bookkeeping(trace_of(self), self.signature))

    def peak_qubits(self) -> int:
        """The most qubits alive at once, as `lfbloqs.cost` reports."""
        return peak_qubits(self)

    def my_static_costs(self, cost_key: CostKey) -> SymbolicInt:
        if not isinstance(cost_key, QubitCount):
            return NotImplemented
        if self.is_symbolic():  # there is no closed form for these
            return self.signature.n_qubits() + sympy.Symbol(f"scratch_{type(self).__name__}")
        return self.peak_qubits()  # Qualtran would count a schedule that we never export

    def adjoint(self) -> Bloq:
        return Inverse(self)

    @property
    def can_be_controlled(self) -> bool:
        """Whether `wire` does nothing where `c.control` is not set."""
        return self.signature.thru_registers_only

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> tuple[Bloq, AddControlledT]:
        if not self.can_be_controlled:
            raise ValueError(
                f"{self} allocates or consumes registers, so it cannot be controlled; "
                "control lfbloqs.XorOutputs(bloq) instead"
            )
        if ctrl_spec != CtrlSpec():
            return super().get_ctrl_system(ctrl_spec)
        controlled = self.singly_controlled()

        def add(
            bb: BloqBuilder, ctrl_soqs: Sequence[SoquetT], in_soqs: dict[str, SoquetT]
        ) -> tuple[list[SoquetT], list[SoquetT]]:
            control = {controlled.signature[0].name: ctrl_soqs[0]}
            ctrl, *rest = bb.add_t(controlled, **control, **in_soqs)
            return [ctrl], rest

        return controlled, add

    def singly_controlled(self) -> Bloq:
        return Controlled(self)

    def wire_symbol(self, reg: Register | None, idx: tuple[int, ...] = ()) -> WireSymbol:
        return Text(str(self)) if reg is None else super().wire_symbol(reg, idx)


class Reversed(WiredBloq):
    """The steps of `subbloq`, backwards."""

    @property
    def subbloq(self) -> WiredBloq:
        raise NotImplementedError

    @cached_property
    def signature(self) -> Signature:
        return self.subbloq.signature.adjoint()

    def trace(self) -> Trace:
        return trace_of(self.subbloq).adjoint()

    def callees(self) -> Callees:
        return {callee.adjoint(): n for callee, n in self.subbloq.callees().items()}

    def symbolic_control_toffolis(self) -> SymbolicInt:
        return self.subbloq.symbolic_control_toffolis()

    @property
    def outline(self) -> Outline | None:  # type: ignore[override]
        return self.subbloq.outline  # only its presence is read: `callees` asks the forward bloq

    @property
    def mirror(self) -> Bloq:
        return self.subbloq

    def adjoint(self) -> Bloq:
        return self.subbloq

    def wire(self, c: Circuit, /, **wires: Bits) -> None:
        """Used only under a control, and so only for bloqs that act in place."""
        with c.backwards():
            self.subbloq.wire(c, **wires)


@attrs.frozen
class Inverse(Reversed):
    """The adjoint of a bloq whose adjoint has no name of its own."""

    forward: WiredBloq

    @property
    def subbloq(self) -> WiredBloq:
        return self.forward

    def singly_controlled(self) -> Bloq:
        return self.subbloq.singly_controlled().adjoint()

    def __str__(self) -> str:
        return f"{self.subbloq}†"


@attrs.frozen
class Controlled(WiredBloq):
    """An in-place bloq, wired with a control qubit as `Circuit.control`."""

    subbloq: WiredBloq

    @cached_property
    def _generic(self) -> qualtran.Controlled:
        return qualtran.Controlled(self.subbloq, CtrlSpec())

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            [Register(self._generic.ctrl_reg_names[0], QBit()), *self.subbloq.signature]
        )

    def _under_control(self, method: Callable[..., Any], c: Circuit, /, **wires: Bits) -> Runs:
        (ctrl,) = wires.pop(self.signature[0].name)
        with c.record() as combined:
            c.control = c.and_(c.control, ctrl)
        runs = method(c, **wires)
        with c.record() as separated:
            c.undo(combined)
        if not runs:
            return []
        (first, repeats), *rest = runs
        return [([*combined, *first, *separated], 1), (first, repeats - 1), *rest]

    def wire(self, c: Circuit, /, **wires: Bits) -> None:
        self._under_control(self.subbloq.wire, c, **wires)

    @property
    def outline(self) -> Outline | None:  # type: ignore[override]
        inner = self.subbloq.outline
        return partial(self._under_control, inner) if inner else None

    def callees(self) -> Callees:
        if not self.is_symbolic():
            return super().callees()
        counts = dict(self.subbloq.callees())
        for gate in (And(), And().adjoint()):
            counts[gate] = counts.get(gate, 0) + self.subbloq.symbolic_control_toffolis()
        return counts

    def symbolic_control_toffolis(self) -> SymbolicInt:
        return 1

    @property
    def runs_when_off(self) -> bool:  # type: ignore[override]
        return self.subbloq.runs_when_off

    def on_classical_vals(self, **vals: ClassicalValT) -> Mapping[str, ClassicalValT]:
        if self.runs_when_off:  # raises outside the domain
            self.subbloq.on_classical_vals(**{r.name: vals[r.name] for r in self.subbloq.signature})
        return self._generic.on_classical_vals(**vals)

    def basis_state_phase(self, **vals: ClassicalValT) -> complex | None:
        return self._generic.basis_state_phase(**vals)

    def domain(self) -> Mapping[str, Sequence[int]]:
        return self.subbloq.domain()

    def sample_input(self, rng: Random) -> dict[str, int]:
        return self.subbloq.sample_input(rng)

    def wire_symbol(self, reg: Register | None, idx: tuple[int, ...] = ()) -> WireSymbol:
        return Circle() if reg == self.signature[0] else super().wire_symbol(reg, idx)

    def __str__(self) -> str:
        return f"C[{self.subbloq}]"


def hint(bloq: Bloq, name: str, *arguments: object) -> Any:
    """The answer of one of the methods for `verify`, which any bloq may have."""
    method = getattr(bloq, name, None)
    return method(*arguments) if callable(method) else {}
