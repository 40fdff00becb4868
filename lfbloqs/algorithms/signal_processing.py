"""Angles for `exp(-i tau cos(theta))` by generalised quantum signal processing (arXiv:2308.01501).

In `w = i exp(i theta)` the Jacobi-Anger series `sum(J_n(-tau) * w**n)` has real coefficients, so
all rotations are about Y. Split it into its even powers `C` and its odd powers `S`. Then

    P = [[C, S / w], [S * w, C]]

has only even powers, so steps of `diag(w, 1 / w)` can make it, and `C + S` is its eigenvalue on
`(1, w)`. The circuit is `[[P, -conj(q)], [q, P^dagger]]`, with blocks by the signal qubit and
entries of `P` by the helper qubit. Because the complement `q` is a number and not a matrix, the
helper's `(1, w)` is an eigenvector of every block.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qualtran.symbolics import SymbolicFloat
from scipy.special import jv

LARGEST_DECOMPOSED_DEGREE = 50_000


class Layer(NamedTuple):
    """Two rotations about Y, in this order, with an angle for either value of the other qubit."""

    of_signal: Sequence[SymbolicFloat]
    of_helper: Sequence[SymbolicFloat]


def _tail_bound(tau: float, degree: int) -> float:
    """A bound on the terms beyond a degree above `tau`, from Kapteyn's inequality."""
    z = tau / (degree + 1)
    root = math.sqrt(1 - z * z)
    log_ratio = math.log(z) + root - math.log1p(root)
    decay = z / (1 + root)  # the bound on each term over that on the one before is below this
    return 2 * math.exp((degree + 1) * log_ratio) / (1 - decay)


def series_degree(tau: float, epsilon: float) -> int:
    """A degree at which the truncated, shrunk series is within `epsilon`."""
    tau = abs(tau)
    if tau == 0:
        return 0
    degrees = range(math.ceil(tau), math.ceil(2 * tau - 2 * math.log(epsilon)) + 20)
    return degrees[bisect_left(degrees, True, key=lambda d: _tail_bound(tau, d) <= epsilon / 8)]


def step_count(tau: float, epsilon: float) -> int:
    """The steps `diag(w, 1 / w)` that `P` takes: the degree, rounded up to an even number."""
    return 2 * math.ceil(series_degree(tau, epsilon) / 2)


def _complement(series: NDArray[np.float64], length: int) -> NDArray[np.float64]:
    """A `q` in powers of `w**2`, with `|series|**2 + |q|**2 = 1` and the largest top coefficient.

    The series is shrunk, so `1 - |series|**2` is smooth and positive, and its logarithm's Fourier
    series converges fast. The causal half of that is the logarithm of `q` (arXiv:2406.04246).
    """
    n_points = 32 << len(series).bit_length()
    on_half_circle = np.fft.rfft(series, 2 * n_points)[:n_points]
    if abs(on_half_circle).max() >= 1:
        raise ValueError("floats are too coarse for the angles of so long and exact an evolution")
    cepstrum = np.fft.ifft(np.log1p(-(abs(on_half_circle) ** 2))).real
    cepstrum[0] /= 2
    cepstrum[n_points // 2 :] = 0
    return np.fft.ifft(np.exp(np.fft.fft(cepstrum))).real[:length][::-1]


def _angle_of(rotation: NDArray[np.float64]) -> float:
    return 2 * math.atan2(rotation[1, 0], rotation[0, 0])


def _layer_onto(columns: NDArray[np.float64]) -> tuple[Layer, NDArray[np.float64]]:
    """The layer that takes the states with a zero signal to the span of these, and its matrix."""
    top, cotangents, bottom = np.linalg.svd(np.linalg.solve(columns[2:].T, columns[:2].T).T)
    bottom = bottom.T
    for matrix in (top, bottom):  # turn each reflection into a rotation
        sign = np.sign(np.linalg.det(matrix))
        matrix[:, 1] *= sign
        cotangents[1] *= sign
    halves = np.arctan2(1, cotangents)
    cos, sin = np.cos(halves), np.sin(halves)
    layer = Layer((2 * halves).tolist(), [_angle_of(top), _angle_of(bottom)])
    return layer, np.block([[top * cos, -top * sin], [bottom * sin, bottom * cos]])


def signal_angles(tau: float, epsilon: float) -> tuple[list[float], list[Layer]]:
    """The angles of a first rotation of the helper, and the layers that have the steps between.

    A step is `diag(z, -1 / z)`, where `z = exp(i theta)` is the walk's eigenvalue.
    """
    degree, n_steps = series_degree(tau, epsilon), step_count(tau, epsilon)
    if degree > LARGEST_DECOMPOSED_DEGREE:
        raise ValueError(
            f"this evolution has degree {degree:,}, and angles are computed only up to "
            f"{LARGEST_DECOMPOSED_DEGREE:,}. Shorten the time; lfbloqs.cost still works."
        )
    powers = np.arange(-n_steps, n_steps + 1)
    series = jv(powers, -tau) * (1 - epsilon / 2) * (-1) ** (n_steps // 2)  # for the steps' i**n
    columns = np.zeros((4, n_steps + 1, 2))  # [P; q], by row, power of w**2 and column
    columns[0, :, 0] = columns[1, :, 1] = series[::2]
    columns[0, :-1, 1] = columns[1, 1:, 0] = series[1::2]
    columns[2, :, 0] = columns[3, :, 1] = _complement(series, n_steps + 1)
    p, q = np.split(columns.sum(axis=1), 2)
    rest = np.block([[p, -q], [q, p.T]])  # the whole circuit, at w = 1

    layers = []
    for length in range(n_steps + 1, 0, -1):  # the last layer is what made the top coefficient
        layer, matrix = _layer_onto(columns[:, -1])
        peeled = (matrix.T @ columns.reshape(4, -1)).reshape(4, length, 2)
        columns, rest = np.concatenate([peeled[:2, 1:], peeled[2:, :-1]]), matrix.T @ rest
        layers.append(layer)
    if np.linalg.det(rest[:2, :2]) < 0:  # a full turn of the signal makes these blocks rotations
        first = layers[-1].of_signal
        layers[-1] = layers[-1]._replace(of_signal=[first[0], first[1] + 2 * math.pi])
        rest[1::2] *= -1
    return [_angle_of(rest[:2, :2]), _angle_of(rest[2:, 2:])], layers[::-1]
