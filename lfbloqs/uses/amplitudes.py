"""Prepare a state whose amplitudes are an oracle's values, by amplitude amplification.

    Start       a uniform superposition of x, and a rotation of `damper`
    each round:
      Mark      compute f(x), Weigh, flip the sign of the wanted part, Weigh again, undo f(x)
      Diffuse   flip the sign of the starting state
    Load        compute f(x), Weigh, undo f(x)

After Weigh (`weigh.py`) a token is at home with an amplitude in proportion to `f(x)`. The wanted
part is that where it is, `damper` is zero, and `x` is within its bounds. Each round calls the
oracle once. Without a token the rounds do nothing, so the token serves as the control. Until the
end the registers hold the offset of `x` from its least value.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import attrs
from qualtran import Side, Signature

from lfbloqs.algorithms.block_encodings.chance import uniform
from lfbloqs.algorithms.block_encodings.from_oracles import in_bounds
from lfbloqs.arithmetic.addition import add_if
from lfbloqs.checks import checked, real
from lfbloqs.simulation.registers import last_place
from lfbloqs.uses.amplification import Amplification, n_rounds_for
from lfbloqs.uses.base import UseOfOneNumber, output_error
from lfbloqs.uses.lending import computed
from lfbloqs.uses.norm import InputGrid, Norm, check_is_defined, norm_of
from lfbloqs.uses.preparation import Preparation
from lfbloqs.uses.rotations import hadamard_if, rotate_y, shift_phase
from lfbloqs.uses.weigh import n_places, weigh
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, Wires, block, constant

_MOST_ROUNDS = 1000
_SHARE_OF_FUNCTION = 0.9  # of epsilon; the error of the amplification can be made far smaller
_LEAST_EPSILON = 1e-10  # the angles are floats, and a thousand rounds lose a tenth of this


class Workspace(NamedTuple):
    """The qubits of the rounds."""

    offsets: Sequence[Bits]
    """For each number among the inputs, its whole register."""
    token: Bits
    damper: Bit


@attrs.frozen(slots=False, getstate_setstate=True)
class PrepareAmplitudes(Preparation, UseOfOneNumber):
    """Prepare the state whose amplitudes are in proportion to `f(x)`, signs included.

    Building it runs the gates of `f` to find the norm: on every input, if there are at most
    `2**24`. The amplification is then exact. More inputs are sampled, which takes about three times
    the rounds. The error is then bounded but for a chance of 1e-9, and apart from a small
    `global_phase_error()`, which a control makes a relative one. A rare input on which `f` is
    undefined may then go unnoticed.

    Args:
        f: An oracle that is defined on a range of each input. Other inputs get no amplitude.
        epsilon: The greatest distance allowed from the exact state.
        output: The one to use, where `f` has several.

    Registers:
        The inputs of `f`, which are allocated. Where a control is off they are zero.

    Domain: The adjoint takes only this state.

    Cost: `n_rounds + 1` calls of `f`. There are about `0.8 * largest / rms` rounds, for the largest
    size of `f`, rounded up to a power of two, and its root mean square. Each also takes about a
    Toffoli (4 T) for each input bit, 8 T for each output bit, and two rotations.

    Raises:
        ValueError: `f` is zero everywhere, is undefined somewhere, is so peaked that it needs over
            1,000 rounds, or is not precise enough for `epsilon`.

    >>> import lfbloqs as lf
    >>> from qualtran import QUInt
    >>> ramp = lf.oracle(lambda x: x, inputs={"x": QUInt(3)}, bounds={"x": (3, 4)})
    >>> state = lf.simulate_superposition(PrepareAmplitudes(ramp, 1e-6), {(): 1})
    >>> {x: round(amplitude.real, 6) for (x,), amplitude in sorted(state.items())}
    {3: 0.6, 4: 0.8}
    """

    epsilon: float = checked(real, _LEAST_EPSILON)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.epsilon >= 1:
            raise ValueError(f"epsilon must be below 1, got {self.epsilon}")
        check_is_defined(self.grid)
        self.amplification  # noqa: B018 - it refuses what cannot be amplified

    @cached_property
    def grid(self) -> InputGrid:
        return InputGrid(self.f)

    @cached_property
    def norm(self) -> Norm:
        return norm_of(self.grid, self.value)

    @cached_property
    def signature(self) -> Signature:
        return Signature(attrs.evolve(register, side=Side.RIGHT) for register in self._inputs)

    @property
    def _success_amplitudes(self) -> tuple[float, float]:
        """Bounds on the amplitude of the wanted part, before any round."""
        within_bounds = Fraction(self.grid.size, 2 ** sum(self.grid.widths))
        factor = math.sqrt(within_bounds) / 2**self.norm.entries.seed_bitsize
        return min(1.0, factor * self.norm.low), min(1.0, factor * self.norm.high)

    @property
    def _relative_error(self) -> float:
        """The error of `f` over its norm: the sine of the angle by which it can turn the state."""
        return float(output_error(self.f, self.value) / last_place(self.value)) / self.norm.low

    @property
    def _error_of_function(self) -> float:
        return 2 * math.sin(math.asin(min(1.0, self._relative_error)) / 2)

    def _too_peaked(self, rounds: str) -> ValueError:
        return ValueError(
            f"the amplitudes of {self.f} are too peaked to amplify: that takes {rounds} rounds, "
            f"and at most {_MOST_ROUNDS:,} are allowed. Narrow its bounds to where it is large"
        )

    @cached_property
    def amplification(self) -> Amplification:
        low, high = self._success_amplitudes
        if not high:
            raise ValueError(
                f"the amplitudes of {self.f} are all zero, to the precision that it has, so there "
                "is no state to prepare"
            )
        if not low:
            raise ValueError(
                f"the amplitudes of {self.f} are zero, or too peaked to amplify: a sample of its "
                "inputs cannot tell its norm from zero. Narrow its bounds to where it is large"
            )
        if n_rounds_for(high) > _MOST_ROUNDS:
            raise self._too_peaked(f"about {n_rounds_for(high):,.0f}")
        plan = Amplification.for_interval(low, high)
        allowed = _SHARE_OF_FUNCTION * self.epsilon
        if self._error_of_function > allowed:
            lacking = math.ceil(math.log2(self._relative_error / allowed))
            raise ValueError(
                f"the error of {self.f} could move the state by {self._error_of_function:.3g}, and "
                f"epsilon is {self.epsilon:g}: raise its precision by {max(1, lacking)} bits"
            )
        while self._error_of_function + plan.error > self.epsilon:
            plan = plan.sharpened()
            if plan.n_rounds > _MOST_ROUNDS:
                raise self._too_peaked(f"at least {plan.n_rounds:,}")
        return plan

    @property
    def n_rounds(self) -> int:
        return self.amplification.n_rounds

    @property
    def damper_angle(self) -> float:
        return 2 * math.acos(self.amplification.damping)

    def error_bound(self) -> float:
        """The most by which the state is off, as a distance. It is at most `epsilon`."""
        return self._error_of_function + self.amplification.error

    def global_phase_error(self) -> float:
        """The most by which the global phase is off, in radians: zero unless the norm is sampled.

        The phase drifts with the miss of the plain rounds, so it is worst at an end of the bounds.
        """
        ends = map(self.amplification.final_turns, self._success_amplitudes)
        drifts = [end - self._final_turns for end in ends]
        return math.tau * float(max(abs(drift - round(drift)) for drift in drifts))

    @property
    def _final_turns(self) -> Fraction:
        """The global phase that the rounds leave, for the likeliest norm."""
        return self.amplification.final_turns(sum(self._success_amplitudes) / 2)

    def varying(self, space: Workspace) -> list[Bits]:
        """The bits of each offset that are not always zero."""
        return [offset[:width] for offset, width in zip(space.offsets, self.grid.widths)]

    def inputs_from(self, c: Circuit, control: Bit, space: Workspace) -> Wires:
        """Turn the offsets into the inputs, in place."""
        inputs: dict[str, list[Bit]] = {}
        for (register, values), offset in zip(self.grid.elements, space.offsets):
            add_if(c, control, offset, constant(values.start, len(offset)))
            inputs.setdefault(register.name, []).extend(offset)
        return inputs

    def wire(self, c: Circuit, /) -> Wires:
        offsets = [c.zeros(register.bitsize) for register, _ in self.grid.elements]
        token = c.zeros(n_places(self.norm.entries))
        (damper,) = c.zeros(1)
        space = Workspace(offsets, token, damper)
        turns = self.amplification.turns
        c.xor(space.token[0], c.control)
        start(c, c.control, space, preparation=self)
        for of_wanted, of_start in zip(turns[::2], turns[1::2]):
            mark(c, space, preparation=self, turns=of_wanted)
            diffuse(c, space, preparation=self, turns=of_start)
        load(c, space, preparation=self)
        c.xor(space.token[0], c.control)
        c.free([*space.token, space.damper])
        shift_phase(c, -self._final_turns, c.control)
        return self.inputs_from(c, c.control, space)


@contextmanager
def _value_of(c: Circuit, preparation: PrepareAmplitudes, space: Workspace) -> Iterator[Bits]:
    with c.record(keep=True) as shifting:
        inputs = preparation.inputs_from(c, ONE, space)
    with computed(c, preparation.f, inputs) as outputs:
        yield outputs[preparation.value.name]
    c.undo(shifting)


@block
def start(c: Circuit, control: Bit, space: Workspace, *, preparation: PrepareAmplitudes) -> None:
    varying = list(chain(*preparation.varying(space)))
    if control == ONE:
        uniform(c, varying)
    else:
        for bit in varying:
            hadamard_if(c, control, bit)
    rotate_y(c, preparation.damper_angle, space.damper, control)


@block
def mark(c: Circuit, space: Workspace, *, preparation: PrepareAmplitudes, turns: Fraction) -> None:
    entries = preparation.norm.entries
    with c.record(keep=True) as testing:
        are_inside = [
            in_bounds(c, offset, low=0, high=length - 1)
            for offset, length in zip(preparation.varying(space), preparation.grid.lengths)
        ]
        may_be_wanted = c.all_([~space.damper, *are_inside])
    with _value_of(c, preparation, space) as value:
        weigh(c, space.token, value, entries=entries)
        shift_phase(c, turns, space.token[0], may_be_wanted)
        weigh(c, space.token, value, entries=entries)
    c.undo(testing)


@block
def diffuse(
    c: Circuit, space: Workspace, *, preparation: PrepareAmplitudes, turns: Fraction
) -> None:
    varying = list(chain(*preparation.varying(space)))
    uniform(c, varying)
    rotate_y(c, -preparation.damper_angle, space.damper)
    with c.record() as testing:
        is_zero = ~c.any_([space.damper, *varying])
    shift_phase(c, turns, space.token[0], is_zero)
    c.undo(testing)
    rotate_y(c, preparation.damper_angle, space.damper)
    uniform(c, varying)


@block
def load(c: Circuit, space: Workspace, *, preparation: PrepareAmplitudes) -> None:
    with _value_of(c, preparation, space) as value:
        weigh(c, space.token, value, entries=preparation.norm.entries)
