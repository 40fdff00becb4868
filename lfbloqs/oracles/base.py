"""What the bloqs on Fock states share."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from random import Random
from typing import Any, ClassVar, Literal

import attrs
from qualtran import QAny, Register

from lfbloqs.checks import checked, instance, integer, one_of
from lfbloqs.encodings.compact import LAYOUTS, CompactEncoding, Layout, StateCodes
from lfbloqs.physics.basis import basis, edge_states, random_state
from lfbloqs.physics.fock import FockState
from lfbloqs.physics.yukawa import Yukawa
from lfbloqs.wiring import WiredBloq

Minimize = Literal["toffolis", "qubits"]
MINIMIZE = ("toffolis", "qubits")


def model_field() -> Any:
    return checked(instance, Yukawa)


def precision_field() -> Any:
    return checked(integer, 1, 512, default=16)


def option(choices: Sequence[str]) -> Any:
    """A keyword-only field whose default is the first choice."""
    return checked(one_of, choices, default=choices[0], kw_only=True)


def sample_state(K: int, rng: Random) -> FockState:
    return rng.choice(edge_states(K)) if rng.random() < 0.25 else random_state(K, rng)


@attrs.frozen(slots=False)
class OnStates(WiredBloq):
    """A bloq with registers that hold states in the compact encoding. It has a `model` or a `K`."""

    state_registers: ClassVar[tuple[str, ...]] = ("state",)

    layout: Layout = attrs.field(default="narrow", kw_only=True)

    @layout.validator
    def _check_layout(self, field: Any, value: Any) -> None:
        one_of("layout", value, LAYOUTS)

    @cached_property
    def encoding(self) -> CompactEncoding:
        """The encoding of the states."""
        return CompactEncoding(getattr(self, "model", self).K, layout=self.layout)  # type: ignore[union-attr]

    @property
    def _states(self) -> list[Register]:
        return [Register(name, QAny(self.encoding.n_qubits)) for name in self.state_registers]

    def _state_or_none(self, code: int) -> FockState | None:
        return self.encoding.decode(code) if code else None

    def domain(self) -> Mapping[str, Sequence[int]]:
        return dict.fromkeys(self.state_registers, StateCodes(self.encoding))

    def sample_input(self, rng: Random) -> dict[str, int]:
        encode, K = self.encoding.encode, self.encoding.K
        return {name: encode(sample_state(K, rng)) for name in self.state_registers}

    def edge_inputs(self) -> Iterable[dict[str, int]]:
        """Every state while they are few, and else those that fill a slot or a list."""
        K = self.encoding.K
        for state in basis(K) if K <= 12 else edge_states(K):
            yield dict.fromkeys(self.state_registers, self.encoding.encode(state))
