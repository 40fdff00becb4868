"""Read a factor's table back as a formula, so that no trace of its spelling is left.

Every table is written as `base(t) * exp(rate * t) * sum(c * t**power)`, with whole powers. The base
has whatever else there is: a square root, a step, a dropped zero mode, or a shape that is no power
law at all. Two spellings of one coefficient then differ only by identities between polynomials.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.algebra.normal_form import TOLERANCE, Floats

FIT = 2.0**-46
"""A formula stands for a table if it meets each entry this closely, relative to its summands."""
_HIGHEST_POWER = 4
_MOST_POWERS = 4
"""A polynomial in one table is recognised if it has up to so many consecutive powers."""
_SPARE_POINTS = 2
"""A fit needs so many more points than parameters, or it would say nothing."""
_SAME_RATE = 1e-9


class PowerLaw(NamedTuple):
    base: Floats
    """At the arguments from `-2K` to `2K`."""
    coefficients: dict[int, float]
    """By power."""
    rate: float = 0.0


def raised(t: Floats, power: float) -> Floats:
    """`t**power`, with zero for a negative power of zero."""
    return np.where(t == 0, float(power == 0), np.where(t == 0, 1.0, t) ** power)


def _one_power(t: Floats, values: Floats, rates: list[float]) -> Iterator[tuple[float, float]]:
    """The half-integer power and the rate of `abs(t)**power * exp(rate * t)` that may fit."""
    columns, logs = np.array([np.ones(len(t)), np.log(abs(t)), t]).T, np.log(abs(values))
    yield round(2 * np.linalg.lstsq(columns[:, :2], logs, rcond=None)[0][1]) / 2, 0.0
    if len(t) >= columns.shape[1] + _SPARE_POINTS:
        power = round(2 * np.linalg.lstsq(columns, logs, rcond=None)[0][1]) / 2
        rest = logs - power * columns[:, 1]
        rate = float((rest[-1] - rest[0]) / (t[-1] - t[0]))
        # Rates must be equal to the last bit, or `exp(k) * exp(l)` would not be one of `k + l`.
        same = (x for x in rates if math.isclose(x, abs(rate), rel_tol=_SAME_RATE))
        yield power, math.copysign(next(same, rate), rate)


def _polynomial(t: Floats, values: Floats) -> dict[int, float] | None:
    """The fewest consecutive powers that fit."""
    for count in range(2, min(_MOST_POWERS, len(t) - _SPARE_POINTS) + 1):
        for lowest in range(-_HIGHEST_POWER, _HIGHEST_POWER):
            powers = np.arange(lowest, lowest + count)
            columns = t[:, None] ** powers
            found, weights = np.zeros(count), 1 / abs(columns).sum(axis=1)
            for _ in range(2):  # the second round removes the rounding of the first
                errors = weights * (values - columns @ found)
                found += np.linalg.lstsq(weights[:, None] * columns, errors, rcond=None)[0]
            sizes = abs(columns * found)
            allowed = FIT * sizes.sum(axis=1)
            if (abs(values - columns @ found) <= allowed).all():
                matters = (sizes > allowed[:, None]).any(axis=0)
                return dict(zip(powers[matters].tolist(), found[matters].tolist()))
    return None


class PowerLaws:
    """Reads the tables of one Hamiltonian, each once."""

    def __init__(self, K: int) -> None:
        self.grid = np.arange(-2.0 * K, 2 * K + 1)
        self._known: dict[tuple[bytes, bytes], PowerLaw] = {}
        self._rates: list[float] = []

    def of(self, values: Floats, reachable: NDArray[np.bool_]) -> PowerLaw:
        """One that meets the table wherever its argument can occur."""
        if (key := (values.tobytes(), reachable.tobytes())) not in self._known:
            with np.errstate(all="ignore"):
                laws = self._candidates(values, reachable)
                self._known[key] = next(x for x in laws if self._meets(x, values, reachable))
            self._rates.append(abs(self._known[key].rate))
        return self._known[key]

    def _meets(self, law: PowerLaw, values: Floats, reachable: NDArray[np.bool_]) -> bool:
        t = self.grid[reachable]
        shared = law.base[reachable] * np.exp(law.rate * t)
        summands = np.array([c * raised(t, p) * shared for p, c in law.coefficients.items()])
        # An exponential magnifies the rounding of its argument, in the table as in the formula.
        allowed = (FIT + TOLERANCE * abs(law.rate * t)) * abs(summands).sum(axis=0)
        return bool((abs(summands.sum(axis=0) - values[reachable]) <= allowed).all())

    def _base(
        self, root: float, pattern: Floats, is_read: NDArray[np.bool_], lowest: int
    ) -> Floats:
        """`abs(t)**root`, times a pattern of signs and zeros where it is read."""
        base = raised(abs(self.grid), root) * np.where(is_read, pattern, 1)
        # A positive power makes its own zero, so the zero mode need not count as dropped.
        if lowest < 0 or (lowest > 0 and (pattern[is_read] != 1).any()):
            base[len(base) // 2] = 0
        return base

    def _candidates(self, values: Floats, reachable: NDArray[np.bool_]) -> Iterator[PowerLaw]:
        """The simplest first. The last is the table itself."""
        grid, is_read = self.grid, reachable & (self.grid != 0)
        is_used = is_read & (values != 0)
        t, used = grid[is_used], values[is_used]
        if len(t) >= _SPARE_POINTS:
            for power, rate in _one_power(t, used, self._rates):
                whole = math.floor(power)
                sizes = values / (raised(grid, whole) * raised(abs(grid), power - whole))
                c = float((sizes / np.exp(rate * grid))[is_used][np.argmax(abs(used))])
                base = self._base(power - whole, np.sign(sizes * c), is_read, whole)
                yield PowerLaw(base, {whole: c}, rate)
                yield PowerLaw(base * (grid != 0), {whole: c}, rate)

            on_used_side = np.isin(np.sign(grid), np.sign(t))
            points = is_read & on_used_side
            for root in (0.0, 0.5):
                if found := _polynomial(grid[points], values[points] / abs(grid[points]) ** root):
                    yield PowerLaw(
                        self._base(root, on_used_side.astype(float), is_read, min(found)), found
                    )

            # Any other shape gives up the power that it starts with, so that it meets its multiples
            # by powers. The quarter keeps half-integer slopes away from the rounding.
            first, second = np.argsort(abs(t - 0.25))[:2]
            slope = np.log(abs(used[second] / used[first])) / np.log(abs(t[second] / t[first]))
            if abs(slope) <= _HIGHEST_POWER:
                whole = math.floor(slope + 0.25)
                yield PowerLaw(values * raised(grid, -whole), {whole: 1.0})
        yield PowerLaw(values, {0: 1.0})
