"""Choose the rounds of amplitude amplification, from the amplitude that one try succeeds with.

A round multiplies the wanted part of the state by a phase, and then the starting state. With both
phases -1 it turns the state towards the wanted part by twice the starting angle. The amplitude is
first damped a little, so that a whole number of rounds ends on it exactly (Brassard, Høyer, Mosca
and Tapp, arXiv:quant-ph/0005055).

Where the amplitude is known only within an interval, the rounds miss by a little. Running them
forwards, backwards and forwards, with phases of a sixth of a turn between, cubes that miss (Grover,
arXiv:quant-ph/0503205).
"""

import cmath
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

_HALF, _SIXTH = Fraction(1, 2), Fraction(1, 6)
_ROUNDING = 1e-14  # what floats may lose in one round, of an amplitude or of a number of rounds


class Amplification(NamedTuple):
    """The rounds for one state.

    Attributes:
        damping: The factor by which the amplitude is lowered.
        turns: The phases in order, for the wanted part and for the starting state by turns.
        miss: A bound on the amplitude that is left outside the wanted part.
    """

    damping: float
    turns: tuple[Fraction, ...]
    miss: float

    @classmethod
    def for_interval(cls, low: float, high: float) -> "Amplification":
        """The fewest plain rounds that are exact in the middle of an interval of amplitudes."""
        middle = (low + high) / 2
        n_rounds = math.ceil(n_rounds_for(middle) - _ROUNDING)
        n_angles = 2 * n_rounds + 1
        damping = min(1.0, math.sin(math.pi / 2 / n_angles) / middle)
        final_angles = [n_angles * math.asin(damping * end) for end in (low, high)]
        miss = max(abs(math.cos(angle)) for angle in final_angles)
        return cls(damping, (_HALF,) * (2 * n_rounds), miss)

    @property
    def n_rounds(self) -> int:
        return len(self.turns) // 2

    @property
    def error(self) -> float:
        """A bound on the distance from the wanted state, up to a global phase."""
        return 2 * math.sin(math.asin(self.miss) / 2) + _ROUNDING * (self.n_rounds + 1)

    def sharpened(self) -> "Amplification":
        """Three times the rounds, for the cube of the miss."""
        backwards = [-turns % 1 for turns in reversed(self.turns)]
        turns = (*self.turns, _SIXTH, *backwards, _SIXTH, *self.turns)
        return Amplification(self.damping, turns, self.miss**3)

    def final_turns(self, amplitude: float) -> Fraction:
        """The global phase that the wanted part ends with."""
        if set(self.turns) <= {_HALF}:
            return self.n_rounds * _HALF % 1
        damped = self.damping * amplitude
        wanted, start = np.array([1, 0]), np.array([damped, math.sqrt(1 - damped**2)])
        state = start.astype(complex)
        for turns, axis in zip(self.turns, [wanted, start] * self.n_rounds):
            state += (cmath.exp(1j * math.tau * turns) - 1) * (axis @ state) * axis
        return Fraction(cmath.phase(state[0]) / math.tau)


def n_rounds_for(amplitude: float) -> float:
    """The rounds, not yet a whole number, that take an amplitude to one."""
    return math.pi / 4 / math.asin(amplitude) - 1 / 2
