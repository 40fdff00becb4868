"""Quantum electrodynamics in 1+1 dimensions."""

import attrs

from lfbloqs.checks import checked, integer
from lfbloqs.models.built_in import BuiltIn
from lfbloqs.models.gauge import gauge_theory, masses
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.terms import parameter


@attrs.frozen(repr=False)
class Schwinger(BuiltIn):
    """The massive Schwinger model. Its momenta are odd, so a state of charge 0 has an even K.

    Args:
        K: The harmonic resolution: twice that of papers with half-integer momenta.
        mass: The bare mass, or a sequence with one for each flavour. The label is the flavour.
        coupling: The charge. Without a mass, the lightest state has `M**2 = coupling**2 / pi`.

    >>> Schwinger(K=16, mass=0, coupling=1).dimension(charge=0)
    22
    """

    K: int = checked(integer, default=6)
    mass: float | tuple[float, ...] = checked(masses, default=1.0)
    coupling: float = checked(parameter, default=1.0)

    @property
    def definition(self) -> Definition:
        return gauge_theory("massive Schwinger", self.mass, self.coupling, 1, [[(0, 0, "1")]])
