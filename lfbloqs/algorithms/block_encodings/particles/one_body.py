"""One-body terms as squares of annihilators, and the shift that makes them positive.

Each term is cut into pieces `t = f(n) X(kx) Y(ky)` of one sign, with `X` and `Y` from 0 to 1.

    t a+ a                 is the square of `sqrt(t) a`
    t (a+ b +- b+ a)       is the square of `sqrt(t) (a +- b)`, less `t (a+ a + b+ b)`
    -t a+ a                is `f (1 - X) + f X (1 - Y)`, which are squares, less `f`

What is left is an energy that depends on `n` alone. The total momentum is the constant K, so we add
the least multiple of `n` that leaves no energy negative, and K times that multiple is the shift.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.algebra.normal_form import ROUNDING
from lfbloqs.physics.algebra.products import OperatorProduct
from lfbloqs.physics.states.fock import Kind
from lfbloqs.physics.states.space import FockSpace

Profile = NDArray[np.float64]
"""A real function of `n` from 0 to K, or of a transverse component from one edge to the other."""


class Annihilator(NamedTuple):
    """The term `phase * n * kx * ky * o(kind)` of a current. The phase is 1 or `1j`."""

    kind: Kind
    phase: complex
    n: Profile
    kx: Profile
    ky: Profile

    @property
    def profiles(self) -> tuple[Profile, Profile, Profile]:
        return self.n, self.kx, self.ky


def annihilators_of(product: OperatorProduct, space: FockSpace) -> Iterator[Annihilator]:
    """The last operator of a term of one particle, with each monomial of its coefficient."""
    species, _, label = product.operators[-1]
    n = np.arange(space.K + 1)
    of_n = product.coefficient([n] * len(product.operators)) * np.isin(n, space.momenta(species))
    kx, ky = (np.arange(-reach, reach + 1.0) for reach in space.transverse_reach)
    for (x_power, y_power), value in product.transverse:
        for phase, part in ((1, value.real), (1j, value.imag)):
            if part:
                yield Annihilator((species, label), phase, part * of_n, kx**x_power, ky**y_power)


def _pieces(term: Annihilator) -> Iterator[tuple[int, Annihilator]]:
    """The parts of one sign, each with that sign, and with transverse factors that reach one."""
    for signs in itertools.product((1, -1), repeat=3):
        n, kx, ky = ((sign * values).clip(0) for sign, values in zip(signs, term.profiles))
        if n.any() and kx.any() and ky.any():
            scaled = n * kx.max() * ky.max(), kx / kx.max(), ky / ky.max()
            yield int(np.prod(signs)), Annihilator(term.kind, 1, *scaled)


def _root(term: Annihilator) -> Annihilator:
    return Annihilator(term.kind, 1, *map(np.sqrt, term.profiles))


class _Squares:
    """The currents so far, and the energies that they leave."""

    def __init__(self, space: FockSpace) -> None:
        self.currents: list[list[Annihilator]] = []
        self.energies = {kind: np.zeros(space.K + 1) for kind in space.kinds}

    def add_number_operator(self, sign: int, piece: Annihilator) -> None:
        if (piece.kx == 1).all() and (piece.ky == 1).all():
            self.energies[piece.kind] += sign * piece.n
        elif sign > 0:
            self._add_square(piece)
        else:
            self.energies[piece.kind] -= piece.n
            self._add_square(piece._replace(kx=1 - piece.kx, ky=np.ones_like(piece.ky)))
            self._add_square(piece._replace(ky=1 - piece.ky))

    def _add_square(self, piece: Annihilator) -> None:
        if all(values.any() for values in piece.profiles):
            self.currents.append([_root(piece)])

    def add_hopping(self, sign: int, piece: Annihilator, other: Kind) -> None:
        root = _root(piece)
        self.currents.append([root, root._replace(kind=other, n=sign * root.n)])
        for kind in (piece.kind, other):
            self.add_number_operator(-1, piece._replace(kind=kind))


def one_body_squares(
    products: Sequence[OperatorProduct], space: FockSpace
) -> tuple[list[list[Annihilator]], float]:
    """The currents and the shift, for real terms of two operators with their adjoints."""
    found = _Squares(space)
    for product in products:
        created, removed = (operator.kind for operator in product.operators)
        for term in annihilators_of(product, space):
            for sign, piece in _pieces(term):
                if created == removed:
                    found.add_number_operator(sign, piece)
                elif created < removed:  # which stands for the adjoint too
                    found.add_hopping(sign, piece, created)

    n = np.arange(space.K + 1)
    slope = max(0.0, *((-energy[1:] / n[1:]).max() for energy in found.energies.values()))
    flat_x, flat_y = (np.ones(2 * reach + 1) for reach in space.transverse_reach)
    for kind, energy in found.energies.items():
        raised = (energy + slope * n) * np.isin(n, space.momenta(kind[0]))
        raised[raised <= ROUNDING * abs(energy)] = 0  # where the slope just cancels it
        if raised.any():
            found.currents.append([Annihilator(kind, 1, np.sqrt(raised), flat_x, flat_y)])
    return found.currents, float(slope * space.K)
