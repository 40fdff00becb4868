"""The bare masses of the Yukawa model that give chosen physical ones."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from lfbloqs.checks import instance, real
from lfbloqs.models.yukawa import Yukawa
from lfbloqs.physics.matrices.spectrum import Eigenstate, spectrum
from lfbloqs.physics.theory import Theory

Masses = NDArray[np.float64]
"""Those of the boson and of the fermion, squared."""


def renormalize(model: Yukawa, *, boson_mass: float, fermion_mass: float) -> Yukawa:
    """The model with bare masses that make its lightest states as heavy as these physical ones.

    The boson is the lightest state of charge 0, and the fermion that of charge 1. The masses that
    `model` has are ignored.

    Raises:
        ValueError: The search found no real bare masses that do it, or the model is no `Yukawa`.

    >>> bare = renormalize(Yukawa(K=6), boson_mass=1, fermion_mass=6.7)
    >>> round(bare.boson_mass, 5), round(bare.fermion_mass, 5)
    (1.42388, 6.8532)
    """
    if not isinstance(instance("model", model, Theory), Yukawa):
        raise ValueError(
            "renormalize fits the two bare masses of a Yukawa model, and does not know "
            f"which parameters and states of {model!r} to match. Fit them to spectrum() with "
            "scipy.optimize"
        )
    physical = np.array([real("boson_mass", boson_mass, 0), real("fermion_mass", fermion_mass, 0)])
    scale = max(1.0, *physical**2)

    def with_squares(bare: Masses) -> Yukawa:
        return attrs.evolve(model, boson_mass=math.sqrt(bare[0]), fermion_mass=math.sqrt(bare[1]))

    def lightest(bare: Masses) -> list[Eigenstate]:
        return [spectrum(with_squares(bare), charge, 1)[0] for charge in (0, 1)]

    def misfit(bare: Masses) -> Masses:
        return ([state.mass_squared for state in lightest(bare)] - physical**2) / scale

    massless = with_squares(np.zeros(2))
    inertias = [model.K * massless.one_body_energies(s)[-1] for s in ("boson", "fermion")]
    start = np.maximum(physical**2 - inertias, 1e-3 * scale)
    fits = []
    for stretch in ([1, 1], [1, 3], [2, 2]):  # level crossings leave local minima near a solution
        limits = {"xtol": 1e-14, "ftol": 1e-6, "gtol": None, "max_nfev": 30}
        fits.append(optimize.least_squares(misfit, start * stretch, bounds=(0, np.inf), **limits))
        if max(abs(fits[-1].fun)) < 1e-8:
            return with_squares(fits[-1].x)
        if boson_mass > 3 * fermion_mass:  # far above a pair, where no other start can help
            break

    boson, fermion = lightest(min(fits, key=lambda fit: fit.cost).x)
    reason = (
        "a fermion-antifermion pair would be the lightest state of charge 0, so the boson "
        "cannot be heavier than about twice the fermion"
        if boson_mass > 2 * fermion_mass
        else "most likely a bare mass squared would have to be negative"
    )
    raise ValueError(
        f"found no bare masses that give a physical boson of {boson_mass:g} and fermion of "
        f"{fermion_mass:g} at K={model.K}: {reason}. The closest fit has masses squared of "
        f"{boson.mass_squared:.4g} and {fermion.mass_squared:.4g}"
    )
