"""The form in which matrices and circuits read a Hamiltonian.

However a theory was written, it comes down to a table of one-body energies and a sum of products.
A product is a string of operators with a coefficient that factorises into one-variable tables.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.states.fock import Kind, Species
from lfbloqs.pickles import opens_older_pickles

MomentumOrArray = int | NDArray[np.integer]
"""One momentum, or an array of them."""
Powers = tuple[int, int]
"""Those of `kx` and `ky` in a monomial."""
Polynomial = tuple[tuple[Powers, complex], ...]
ONE: Polynomial = (((0, 0), 1),)


class Operator(NamedTuple):
    """A creator or annihilator, without its momentum."""

    species: Species
    creates: bool
    label: int = 0

    @property
    def kind(self) -> Kind:
        return self.species, self.label


@attrs.frozen(eq=False)
class Factor:
    """A real function of one momentum, or of one sum or difference of two.

    Attributes:
        signs: What each operator's momentum counts in the argument: 1, -1 or 0. One or two are
            not zero, and the first of those is 1.
        values: The function at the arguments from `-2K` to `2K`. It is finite. Where the argument
            cannot occur it is still the function, if that is real and finite there, and else zero.
    """

    signs: tuple[int, ...]
    values: NDArray[np.float64] = attrs.field(repr=False)

    def at(self, argument: MomentumOrArray) -> Any:
        """A float, or an array of them."""
        return self.values[argument + len(self.values) // 2]


@opens_older_pickles
@attrs.frozen(eq=False)
class OperatorProduct:
    """`strength`, times the factors, times the operators, summed over their momenta.

    Each momentum runs over those that its field has, with no ordering among them. In a Hamiltonian
    they conserve the total; in the current of a square they remove `x`.

    Attributes:
        name: That of the term or square that it came from.
        operators: From left to right, the creators first.
        strength: A real constant.
        factors: No two have the same argument, even once momentum is conserved.
        transverse: One more factor, in the transverse momentum of the one particle. Only a
            one-body term, or a current's term of one operator, has one that is not 1.
    """

    name: str
    operators: tuple[Operator, ...]
    strength: float
    factors: tuple[Factor, ...]
    transverse: Polynomial = ONE

    def coefficient(self, momenta: Sequence[MomentumOrArray]) -> Any:
        """At one momentum, or one array of them, for each operator. It omits `transverse`."""
        value = self.strength
        for factor in self.factors:
            argument = sum(sign * n for sign, n in zip(factor.signs, momenta) if sign)
            value = value * factor.at(argument)
        return value

    def transverse_factor(self, kx: MomentumOrArray, ky: MomentumOrArray) -> Any:
        """At one transverse momentum, or at arrays of them."""
        x, y = kx * 1.0, ky * 1.0  # powers of integers could wrap round
        return sum(size * x**px * y**py for (px, py), size in self.transverse)


@attrs.frozen(eq=False)
class SquaredCurrent:
    """`sum(weights[x] * J(x)^dagger J(x))`, for `x` from 0 to K.

    Attributes:
        name: For messages.
        weights: None is negative.
        current: `J`, as products of one or two operators.
    """

    name: str
    weights: NDArray[np.float64] = attrs.field(repr=False)
    current: tuple[OperatorProduct, ...]
