"""Reference states: simple ones that overlap an eigenstate, for an algorithm to start from."""

import cmath
import math
import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import TypeVar

import attrs
import numpy as np
from qualtran import QAny, Signature
from qualtran.bloqs.basic_gates import Ry, ZPowGate

from lfbloqs.checks import checked, instance, integer, optional
from lfbloqs.encodings.compact import LAYOUTS, CompactEncoding, Layout
from lfbloqs.encodings.particles import StateEncoding, walk_encoding
from lfbloqs.oracles.base import model_field, option
from lfbloqs.physics.language.terms import naming
from lfbloqs.physics.states.fock import FockState
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, WiredBloq, Wires, block, constant, output

MOST_TERMS = 100_000
"""Of a superposition that the library lists for the user."""

Key = TypeVar("Key")


class Reference(WiredBloq):
    """A bloq that allocates the register `state`, with these `amplitudes` in this `encoding`."""

    encoding: StateEncoding
    amplitudes: tuple[tuple[FockState, complex], ...]

    @cached_property
    def signature(self) -> Signature:
        return Signature([output("state", QAny(self.encoding.n_qubits))])

    @property
    def charges(self) -> set[int]:
        return {self.encoding.space.conserved(state.charge) for state, _ in self.amplitudes}


def _check_state(model: Theory, name: str, state: FockState) -> None:
    with naming(name):
        model.space.check(model.to_fock(state))


@attrs.frozen
class PrepareFockState(Reference):
    """Allocates a register that holds one Fock state.

    Args:
        state: The state. Its momentum is the `K` of the encoding.
        model: The theory whose encoding is wanted. The default has all three species, as
            `CompactEncoding(K)` does.
        layout: That of the `encoding`, which is the one that the theory's algorithms use.

    Registers:
        state: The output.

    Domain: It has no input.

    Cost: `0` Toffolis, or `0` T.
    """

    state: FockState
    model: Theory | None = checked(optional(instance), Theory, default=None, kw_only=True)
    layout: Layout = option(LAYOUTS)

    def __attrs_post_init__(self) -> None:
        if self.model:
            _check_state(self.model, "state", self.state)
        else:
            self.encoding.encode(self.state)

    @property
    def encoding(self) -> StateEncoding:  # type: ignore[override]
        if self.model:
            return walk_encoding(self.model, self.layout)
        K = integer("the momentum of state", instance("state", self.state, FockState).momentum)
        return CompactEncoding(K, layout=self.layout)

    @property
    def amplitudes(self) -> tuple[tuple[FockState, complex], ...]:  # type: ignore[override]
        return ((self.state, 1.0),)

    def wire(self, c: Circuit) -> Wires:
        return {"state": c.copy(constant(self.encoding.encode(self.state), self.encoding.n_qubits))}

    def on_classical_vals(self) -> dict[str, int]:
        return {"state": self.encoding.encode(self.state)}


def amplitude_of(name: str, value: object) -> complex:
    """A finite number, which is a float unless it has an imaginary part."""
    is_number = isinstance(value, numbers.Complex) and not isinstance(value, bool)
    if not is_number or not cmath.isfinite(number := complex(value)):  # type: ignore[call-overload]
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    return number if number.imag else number.real


def normalised(name: str, given: Mapping[Key, complex]) -> tuple[tuple[Key, complex], ...]:
    try:
        pairs = dict(given).items()
    except (TypeError, ValueError):
        raise ValueError(f"{name} must map states to numbers, got {given!r}") from None
    terms = [(key, amplitude_of(name, amplitude)) for key, amplitude in pairs]
    norm = math.hypot(*(abs(amplitude) for _, amplitude in terms))
    if not norm:
        raise ValueError(f"{name} must not all be zero")
    norm = 1.0 if math.isclose(norm, 1, rel_tol=1e-14) else norm  # so that a copy is equal
    return tuple((key, amplitude / norm) for key, amplitude in terms if amplitude)


@block
def branch_off(c: Circuit, ones: Bits, pending: Bit, *, angle: float, phase: float = 0) -> None:
    """Rotate `pending` where all of `ones` are set, and give the part that clears it a phase."""
    with c.record() as test:
        is_newest = c.all_(ones)
    for half in (angle / 2, -angle / 2):
        c.gate(Ry(half), pending)
        c.xor(pending, is_newest)
    if phase:
        with c.record() as marking:
            (has_left,) = c.copy([c.and_(is_newest, ~pending)])
        c.gate(ZPowGate(exponent=phase / math.pi), has_left)
        c.undo(marking)
    c.undo(test)


def superposition(c: Circuit, by_code: Mapping[int, complex], width: int) -> list[Bit]:
    """A new register with these normalised amplitudes, by the method of `PrepareSuperposition`."""
    codes = sorted(by_code, key=int.bit_count)
    still_due = np.hypot.accumulate([0, *(abs(by_code[code]) for code in codes[:0:-1])])[::-1]
    register, (pending,) = c.zeros(width), c.copy([ONE])

    def ones_of(code: int) -> Bits:
        return [register[i] for i in range(code.bit_length()) if code >> i & 1]

    for previous, code, rest in zip([0, *codes], codes, still_due):
        amplitude = by_code[code]
        size, phase = cmath.polar(amplitude) if amplitude.imag else (amplitude.real, 0.0)
        c.flip_if(pending, ones_of(previous ^ code))
        branch_off(c, ones_of(code), pending, angle=-2 * math.atan2(size, rest), phase=phase)
    c.free([pending])
    return register


@attrs.frozen(cache_hash=True, repr=False)
class PrepareSuperposition(Reference):
    """Allocates a register that holds a superposition of a few Fock states.

    A flag marks the branch whose amplitude is still to be given out. For each state in turn, that
    branch takes the state's code, and a rotation clears the flag on the state's share of it. The
    codes with the fewest ones come first, so testing a code's ones tells it from all earlier codes.

    Args:
        model: The theory.
        amplitudes: A number for each state. They are normalised, and kept as pairs.
        layout: That of the `encoding`, which is the one that the theory's algorithms use.

    Registers:
        state: The output.

    Domain: It has no input.

    Cost: For each state, two rotations and a Toffoli (4 T) for each one in its code but the first.
    A complex amplitude adds one of each.
    """

    model: Theory = model_field()
    amplitudes: tuple[tuple[FockState, complex], ...] = checked(normalised)
    layout: Layout = option(LAYOUTS)

    def __attrs_post_init__(self) -> None:
        for state, _ in self.amplitudes:
            _check_state(self.model, "each key of amplitudes", state)

    @cached_property
    def encoding(self) -> StateEncoding:  # type: ignore[override]
        return walk_encoding(self.model, self.layout)

    def wire(self, c: Circuit) -> Wires:
        by_code = {self.encoding.encode(state): amplitude for state, amplitude in self.amplitudes}
        return {"state": superposition(c, by_code, self.encoding.n_qubits)}

    def __repr__(self) -> str:
        states = f"<{len(self.amplitudes):,} states>"
        return f"PrepareSuperposition({self.model!r}, {states}, layout={self.layout!r})"


def reference_for(model: Theory, name: str, given: FockState | Reference) -> Reference:
    """The bloq that prepares a state, or the given bloq, in the encoding of the theory's walk."""
    if not isinstance(given, Reference):
        _check_state(model, f"{name} must be a FockState or a PrepareSuperposition", given)
        return PrepareFockState(given, model=model)
    if given.encoding != walk_encoding(model):
        raise ValueError(f"{name} is in {given.encoding}, and not {walk_encoding(model)}")
    return given
