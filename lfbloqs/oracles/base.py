"""What the bloqs on Fock states share."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from random import Random
from typing import Any, ClassVar, Literal

import attrs
from qualtran import QAny, Register

from lfbloqs.checks import checked, instance, integer, one_of
from lfbloqs.encodings.compact import LAYOUTS, CompactEncoding, Layout
from lfbloqs.physics.states.counting import TooLargeToCountError
from lfbloqs.physics.states.fock import FockState
from lfbloqs.physics.states.space import FockSpace, fock_space
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import WiredBloq

Minimize = Literal["toffolis", "qubits"]
MINIMIZE = ("toffolis", "qubits")
_FEW_STATES = 3500
"""Up to so many, every sampled check tries them all."""
_MOST_PRECISION = 512
_QUICKLY_COUNTED_K = 1024


def model_field() -> Any:
    return checked(instance, Theory)


def space_field() -> Any:
    """A `K` that also takes a theory. It holds an integer, or else the theory's `FockSpace`."""
    return checked(lambda name, value: fock_space(name, value).abridged)


def precision_field() -> Any:
    return checked(integer, 1, _MOST_PRECISION, default=16)


def option(choices: Sequence[str]) -> Any:
    """A keyword-only field whose default is the first choice."""
    return checked(one_of, choices, default=choices[0], kw_only=True)


def refuse_transverse(bloq: object, space: int | FockSpace | Theory) -> None:
    """For a bloq that models only 1+1 dimensions."""
    if fock_space("K", space).is_transverse:
        raise ValueError(
            f"{type(bloq).__name__} does not model transverse momenta, which this theory has. "
            "SquaresBlockEncoding does, and the algorithms run on it"
        )


def sample_state(space: int | FockSpace | Theory, rng: Random) -> FockState:
    space = fock_space("K", space)
    return rng.choice(space.edge_states()) if rng.random() < 0.25 else space.random_state(rng)


@attrs.frozen
class StateCodes(Sequence[int]):
    """The code of every state, in the order of the basis, which is built only if they are read."""

    space: FockSpace
    code_of: Callable[[FockState], int]

    def __len__(self) -> int:
        """At most what `len` can return, which it is if the states are too many to count."""
        if self.space.K > _QUICKLY_COUNTED_K and not self.space.max_particles:
            return sys.maxsize
        try:
            return min(self.space.dimension(), sys.maxsize)
        except TooLargeToCountError:
            return sys.maxsize

    def __getitem__(self, position: int) -> int:  # type: ignore[override]
        return self.code_of(self.space.basis()[position])


@attrs.frozen(slots=False)
class OnStates(WiredBloq):
    """A bloq with registers that hold states in the compact encoding. It has a `model` or a `K`."""

    state_registers: ClassVar[tuple[str, ...]] = ("state",)

    layout: Layout = attrs.field(default="narrow", kw_only=True)

    @layout.validator
    def _check_layout(self, field: object, value: object) -> None:
        one_of("layout", value, LAYOUTS)

    @cached_property
    def encoding(self) -> CompactEncoding:
        """The encoding of the states."""
        return CompactEncoding(getattr(self, "model", None) or self.K, layout=self.layout)

    @property
    def _states(self) -> list[Register]:
        return [Register(name, QAny(self.encoding.n_qubits)) for name in self.state_registers]

    def _state_or_none(self, code: int) -> FockState | None:
        return self.encoding.decode(code) if code else None

    def _code_of(self, state: FockState) -> int:
        model = getattr(self, "model", None)
        return self.encoding.encode(model.from_fock(state) if model else state)

    def domain(self) -> Mapping[str, Sequence[int]]:
        return dict.fromkeys(self.state_registers, StateCodes(self.encoding.space, self._code_of))

    def sample_input(self, rng: Random) -> dict[str, int]:
        space = self.encoding.space
        return {name: self._code_of(sample_state(space, rng)) for name in self.state_registers}

    def edge_inputs(self) -> Iterable[dict[str, int]]:
        """Every state while they are few, and else those that fill a slot or a list."""
        space = self.encoding.space
        are_few = len(StateCodes(space, self._code_of)) <= _FEW_STATES
        for state in space.basis() if are_few else space.edge_states():
            yield dict.fromkeys(self.state_registers, self._code_of(state))
