"""Quantum chromodynamics in 1+1 dimensions, with a Majorana fermion in the adjoint."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from lfbloqs.checks import checked, integer
from lfbloqs.models.built_in import BuiltIn
from lfbloqs.models.gauge import COULOMB_WEIGHT, entries, transposed_colors
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.terms import Term, TypedSquare, parameter
from lfbloqs.physics.states.colors import ColorMatrix, adjoint_basis, represented

_MOST_COLORS = 7
"""With more, the squares multiply out to more products than a theory may have."""


def _current(generator: ColorMatrix) -> Iterator[Term]:
    rotation = represented(generator, "adjoint")
    for (c, b), value in entries(rotation):
        yield Term(f"b{c}+(k) b{b}(l)", value)
    # A pair has tr(t[c] [T, t[b]]). That and the two operators are both antisymmetric, so we take
    # each pair of colours once, and double it.
    for (c, b), value in entries(np.tril(rotation[transposed_colors(len(generator))])):
        yield Term(f"b{c}(k) b{b}(l)", value)


@attrs.frozen(repr=False)
class AdjointQCD2(BuiltIn):
    """One Majorana fermion in the adjoint of SU(N), with a gauge field. Its momenta are odd.

    A fermion's label is its colour. The charge is the parity of their number, which is that of K:
    the states are bosons at even K, and fermions of charge 1 at odd K. The basis and the matrix
    have states of every colour. `spectrum` gives only the singlets.

    Args:
        K: The harmonic resolution: twice that of papers with half-integer momenta.
        n_colors: N, from 2 to 7.
        mass: The bare mass of the fermion.
        coupling: The gauge coupling, for generators with `tr(T T') = delta / 2`.

    >>> AdjointQCD2(K=15, n_colors=2).singlet_dimension(charge=1)
    12
    """

    K: int = checked(integer, default=6)
    n_colors: int = checked(integer, 2, _MOST_COLORS, default=3)
    mass: float = checked(parameter, default=1.0)
    coupling: float = checked(parameter, default=1.0)

    @cached_property
    def definition(self) -> Definition:
        generators = adjoint_basis(self.n_colors)
        fermions = [f"b{color}" for color in range(len(generators))]
        return Definition(
            f"SU({self.n_colors}) adjoint QCD2",
            antiperiodic=("fermion",),
            parameters=(("mass", self.mass), ("coupling", self.coupling)),
            terms=tuple(Term(f"{b}+(n) {b}(n)", "mass**2 / n") for b in fermions),
            squares=tuple(TypedSquare(COULOMB_WEIGHT, tuple(_current(t))) for t in generators),
            n_colors=self.n_colors,
            majorana=True,
            colors=(("adjoint", " ".join(fermions)),),
        )
