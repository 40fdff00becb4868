"""Quantum chromodynamics in 1+1 dimensions."""

from collections.abc import Iterator
from itertools import permutations

import attrs

from lfbloqs.checks import checked, integer
from lfbloqs.models.built_in import BuiltIn
from lfbloqs.models.gauge import Generator, gauge_theory, masses
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.terms import parameter
from lfbloqs.physics.states.colors import MOST_COLORS
from lfbloqs.physics.states.fields import MOST_LABELS


def _generators(n_colors: int) -> Iterator[Generator]:
    """Those of SU(N) in real form, with `tr(T^dagger T') = delta / 2`."""
    for row, column in permutations(range(n_colors), 2):
        yield [(row, column, "sqrt(1/2)")]
    for last in range(1, n_colors):
        unit = f"sqrt(1/{2 * last * (last + 1)})"
        yield [*((i, i, unit) for i in range(last)), (last, last, f"-{last} * {unit}")]


@attrs.frozen(repr=False)
class QCD2(BuiltIn):
    """Quarks with an SU(N) gauge field. Their momenta are odd.

    A quark's label is `flavor * n_colors + color`, and the charge counts quarks less antiquarks.
    The basis and the matrix have states of every colour. `spectrum` gives only the singlets.

    Args:
        K: The harmonic resolution: twice that of papers with half-integer momenta.
        n_colors: N.
        mass: The bare mass of the quark, or a sequence with one for each flavour.
        coupling: The gauge coupling, for generators with `tr(T T') = delta / 2`.

    >>> QCD2(K=3, n_colors=3).basis(charge=3)
    [FockState(fermions=((1, 2), (1, 1), 1), antifermions=(), bosons=())]
    """

    K: int = checked(integer, default=6)
    n_colors: int = checked(integer, 2, MOST_COLORS, default=3)
    mass: float | tuple[float, ...] = checked(masses, default=1.0)
    coupling: float = checked(parameter, default=1.0)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.mass, tuple) and self.n_colors * len(self.mass) > MOST_LABELS:
            raise ValueError(f"the colours times the flavours must be at most {MOST_LABELS}")

    @property
    def definition(self) -> Definition:
        name, generators = f"SU({self.n_colors}) QCD2", _generators(self.n_colors)
        return gauge_theory(name, self.mass, self.coupling, self.n_colors, generators)
