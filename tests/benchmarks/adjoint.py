"""The lightest states of massless SU(2) adjoint QCD as K grows, and their continuum limits."""

import math

import numpy as np

import lfbloqs as lf
from tests.benchmarks.continuum import with_error
from tests.generated import publish, table

RESOLUTIONS = {"fermion": range(19, 44, 4), "boson": range(18, 43, 4)}
UNIT = 2 / (2 * math.pi)
"""`coupling**2 * N / (2 pi)`."""


def masses_squared(resolutions):
    models = (lf.AdjointQCD2(K, n_colors=2, mass=0) for K in resolutions)
    return np.array([lf.spectrum(m, m.K % 2, 1)[0].mass_squared for m in models]) / UNIT


def extrapolated(resolutions, values):
    """The limit of a quadratic in 1/K, and the most that one degree more or less moves it."""
    fewer, limit, more = (np.polyfit(1 / np.array(resolutions), values, d)[-1] for d in (1, 2, 3))
    return limit, max(abs(fewer - limit), abs(more - limit))


def main():
    rows = []
    for name, resolutions in RESOLUTIONS.items():
        values = masses_squared(resolutions)
        shown = (f"{value:.4f} (K={K})" for K, value in zip(resolutions[::3], values[::3]))
        rows.append([name, *shown, with_error(*extrapolated(resolutions, values))])
    headings = ["lightest", "smallest K", "middle K", "largest K", "extrapolated"]
    publish("theories.md", "adjoint", table(headings, rows))
