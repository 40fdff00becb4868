"""Angles for `exp(-i tau cos(theta))` by generalised quantum signal processing (arXiv:2308.01501).

In `w = i exp(i theta)` the Jacobi-Anger series `sum(J_n(-tau) * w**n)` has real coefficients, so
each step needs one rotation about Y, and not a general one.
"""

import math
from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray
from scipy.special import jv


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


def signal_angles(tau: float, epsilon: float) -> NDArray[np.float64]:
    """The `2 * degree + 1` angles of the Y rotations, in the order in which they are applied."""
    degree = series_degree(tau, epsilon)
    p = jv(np.arange(-degree, degree + 1), -tau) * (1 - epsilon / 2)

    # Shrinking keeps 1 - |p|**2 smooth and positive, so its logarithm's Fourier series converges
    # fast. Keeping the causal half gives a q with |p|**2 + |q|**2 = 1 (arXiv:2406.04246).
    n_points = 64 << len(p).bit_length()
    cepstrum = np.fft.ifft(np.log1p(-(abs(np.fft.fft(p, n_points)) ** 2))).real
    cepstrum[0] /= 2
    cepstrum[n_points // 2 :] = 0
    q = np.fft.ifft(np.exp(np.fft.fft(cepstrum))).real[: len(p)][::-1]

    angles = []
    while len(p):  # peel off the last rotation: it is the one that gives q its top coefficient
        half = math.atan2(q[-1], p[-1])
        cos, sin = math.cos(half), math.sin(half)
        p, q = (cos * p + sin * q)[1:], (cos * q - sin * p)[:-1]
        angles.append(2 * half)
    return np.array(angles[::-1])
