"""Reference states: simple ones that overlap an eigenstate, for an algorithm to start from."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Literal

import attrs
import numpy as np
from qualtran import QAny, Signature
from qualtran.bloqs.basic_gates import Ry
from sympy.utilities.iterables import multiset_permutations

from lfbloqs.checks import checked, instance, integer, one_of, optional, real
from lfbloqs.encodings.compact import LAYOUTS, CompactEncoding, Layout
from lfbloqs.oracles.base import model_field, option
from lfbloqs.physics.states.fock import FockState, exchange_sign
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, WiredBloq, Wires, block, constant, output

_MOST_TERMS = 100_000


@attrs.frozen
class PrepareFockState(WiredBloq):
    """Allocates a register that holds one Fock state.

    Args:
        state: The state. Its momentum is the `K` of the encoding.
        model: The theory whose encoding is wanted. The default has all three species, as
            `CompactEncoding(K)` does.
        layout: That of the `CompactEncoding`.

    Registers:
        state: The output.

    Domain: It has no input.

    Cost: `0` Toffolis, or `0` T.
    """

    state: FockState = checked(instance, FockState)
    model: Theory | None = checked(optional(instance), Theory, default=None, kw_only=True)
    layout: Layout = option(LAYOUTS)

    def __attrs_post_init__(self) -> None:
        integer("the momentum of state", self.state.momentum)
        self.encoding.space.check(self.state)

    @property
    def encoding(self) -> CompactEncoding:
        return CompactEncoding(self.model or self.state.momentum, layout=self.layout)

    @property
    def amplitudes(self) -> tuple[tuple[FockState, float], ...]:
        return ((self.state, 1.0),)

    @cached_property
    def signature(self) -> Signature:
        return Signature([output("state", QAny(self.encoding.n_qubits))])

    def wire(self, c: Circuit) -> Wires:
        return {"state": c.copy(constant(self.encoding.encode(self.state), self.encoding.n_qubits))}

    def on_classical_vals(self) -> dict[str, Any]:
        return {"state": self.encoding.encode(self.state)}


def _normalised(name: str, given: Any) -> tuple[tuple[FockState, float], ...]:
    try:
        pairs = dict(given).items()
    except (TypeError, ValueError):
        raise ValueError(f"{name} must map Fock states to real numbers, got {given!r}") from None
    terms = [(instance(f"each key of {name}", s, FockState), real(name, a)) for s, a in pairs]
    norm = math.hypot(*(amplitude for _, amplitude in terms))
    if not norm:
        raise ValueError(f"{name} must not all be zero")
    norm = 1.0 if math.isclose(norm, 1, rel_tol=1e-14) else norm  # so that a copy is equal
    return tuple((state, amplitude / norm) for state, amplitude in terms if amplitude)


@block
def branch_off(c: Circuit, ones: Bits, pending: Bit, *, angle: float) -> None:
    """Rotate `pending` where all of `ones` are set."""
    with c.record() as test:
        is_newest = c.all_(ones)
    for half in (angle / 2, -angle / 2):
        c.gate(Ry(half), pending)
        c.xor(pending, is_newest)
    c.undo(test)


@attrs.frozen(cache_hash=True, repr=False)
class PrepareSuperposition(WiredBloq):
    """Allocates a register that holds a superposition of a few Fock states.

    A flag marks the branch whose amplitude is still to be given out. For each state in turn, that
    branch takes the state's code, and a rotation clears the flag on the state's share of it. The
    codes with the fewest ones come first, so testing a code's ones tells it from all earlier codes.

    Args:
        model: The theory.
        amplitudes: A real number for each state. They are normalised, and kept as pairs.
        layout: That of the `CompactEncoding`.

    Registers:
        state: The output.

    Domain: It has no input.

    Cost: For each state, two rotations and a Toffoli (4 T) for each one in its code but the first.
    """

    model: Theory = model_field()
    amplitudes: Any = checked(_normalised)
    layout: Layout = option(LAYOUTS)

    def __attrs_post_init__(self) -> None:
        for state, _ in self.amplitudes:
            self.model.space.check(state)

    @property
    def encoding(self) -> CompactEncoding:
        return CompactEncoding(self.model, layout=self.layout)

    @cached_property
    def signature(self) -> Signature:
        return Signature([output("state", QAny(self.encoding.n_qubits))])

    def wire(self, c: Circuit) -> Wires:
        encoding = self.encoding
        by_code = {encoding.encode(state): amplitude for state, amplitude in self.amplitudes}
        codes = sorted(by_code, key=int.bit_count)
        still_due = np.hypot.accumulate([0, *(by_code[code] for code in codes[:0:-1])])[::-1]
        state, (pending,) = c.zeros(encoding.n_qubits), c.copy([ONE])

        def ones_of(code: int) -> Bits:
            return [state[i] for i in range(code.bit_length()) if code >> i & 1]

        for previous, code, rest in zip([0, *codes], codes, still_due):
            c.flip_if(pending, ones_of(previous ^ code))
            branch_off(c, ones_of(code), pending, angle=-2 * math.atan2(by_code[code], rest))
        c.free([pending])
        return {"state": state}

    def __repr__(self) -> str:
        states = f"<{len(self.amplitudes):,} states>"
        return f"PrepareSuperposition({self.model!r}, {states}, layout={self.layout!r})"


Reference = PrepareFockState | PrepareSuperposition


def state_or_reference(name: str, given: Any) -> FockState | Reference:
    if not isinstance(given, FockState | Reference):
        raise ValueError(f"{name} must be a FockState or a PrepareSuperposition, got {given!r}")
    return given


def reference_for(model: Theory, name: str, given: Any) -> Reference:
    """The bloq that prepares a state, or the given bloq, in the theory's default encoding."""
    if isinstance(state_or_reference(name, given), FockState):
        return PrepareFockState(model.space.check(given), model=model)
    if given.encoding != CompactEncoding(model):
        raise ValueError(f"{name} is in {given.encoding}, and not {CompactEncoding(model)}")
    return given


def _shares(total: int, momenta: range, n_partons: int) -> Iterator[tuple[int, ...]]:
    """The ways to share a momentum among distinct partons."""
    if n_partons == 1:
        yield from [(total,)] * (total in momenta)
        return
    for first in range(1, total - n_partons + 2, momenta.step):
        yield from ((first, *rest) for rest in _shares(total - first, momenta, n_partons - 1))


def _singlet(
    momenta: Sequence[int], flavors: Sequence[int], n_colors: int, is_meson: bool
) -> Iterator[tuple[FockState, int]]:
    """The signed terms of a singlet. A baryon's need summing over the orders of `momenta`."""
    if is_meson:
        for color in range(n_colors):
            quark, antiquark = ((n, f * n_colors + color) for n, f in zip(momenta, flavors))
            yield FockState([quark], [antiquark]), 1
        return
    for order in multiset_permutations(flavors):
        quarks = [(n, f * n_colors + color) for color, (n, f) in enumerate(zip(momenta, order))]
        yield FockState(quarks), exchange_sign(reversed(quarks))


def hadron_reference(
    model: Theory,
    kind: Literal["meson", "baryon"],
    *,
    flavors: Sequence[int] | None = None,
    exponent: float = 1.0,
) -> PrepareSuperposition:
    """A colour singlet of valence quarks, with the wave function `prod(x**exponent)`.

    `H` keeps colour, so an algorithm that starts from it stays among the singlets.

    Args:
        model: A theory with fermions. Its `n_colors` is the number of quarks in a baryon.
        kind: A meson has a quark and an antiquark, and a baryon one quark of each colour.
        flavors: That of each quark, the antiquark last. The default is 0 for all.
        exponent: Heavy quarks share the momentum evenly, and want a large one.

    >>> from lfbloqs import QCD2
    >>> [round(a, 3) for _, a in hadron_reference(QCD2(K=2, n_colors=2), "meson").amplitudes]
    [0.707, 0.707]
    """
    space, n_colors = instance("model", model, Theory).space, model.n_colors
    is_meson = one_of("kind", kind, ("meson", "baryon")) == "meson"
    n_partons, n_flavors = 2 if is_meson else n_colors, space.n_labels("fermion") // n_colors
    if not n_flavors:
        raise ValueError(f"model has no fermions, and so no {kind}")
    flavors = [0] * n_partons if flavors is None else instance("flavors", flavors, Sequence)
    if len(flavors) != n_partons:
        raise ValueError(f"flavors must have {n_partons} entries for a {kind}, got {flavors!r}")
    flavors = [integer("each of flavors", flavor, 0, n_flavors - 1) for flavor in flavors]
    real("exponent", exponent, 0)
    n_spare, is_uneven = divmod(model.K - n_partons, space.step("fermion"))
    if n_spare < 0 or is_uneven:
        raise ValueError(f"{n_partons} partons of this theory cannot share K={model.K}")
    n_orders = math.factorial(n_partons) // math.prod(
        map(math.factorial, Counter(flavors).values())
    )
    n_terms = math.comb(n_spare + n_partons - 1, n_spare) * (n_colors if is_meson else n_orders)
    if n_terms > _MOST_TERMS:
        raise ValueError(
            f"this {kind} has {n_terms:,} valence terms, and the limit is {_MOST_TERMS:,}. "
            "Lower K, or give PrepareSuperposition fewer of them"
        )

    amplitudes: dict[FockState, float] = defaultdict(float)
    for momenta in _shares(model.K, space.momenta("fermion"), n_partons):
        weight = math.prod(n * n_partons / model.K for n in momenta) ** exponent
        for state, sign in _singlet(momenta, flavors, n_colors, is_meson):
            amplitudes[state] += sign * weight
    return PrepareSuperposition(model, amplitudes)
