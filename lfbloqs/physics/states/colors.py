"""SU(N) colour: which particles form multiplets, and what a generator does to them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.states.counting import Weight, count_by_cycles, count_quark_singlets
from lfbloqs.physics.states.fock import SPECIES, FockState, Kind, Species
from lfbloqs.physics.states.space import FockSpace

MOST_COLORS = 16

ColorMatrix = NDArray[np.float64]


@cache
def adjoint_basis(n_colors: int) -> ColorMatrix:
    """The real matrix `t[a]` of each colour of the adjoint, with `tr(t[a] t[b]^T) = delta / 2`.

    For `a = i * N + j` it is `1 / sqrt(2)` at row `i` and column `j`, unless `i = j`. Then it is
    diagonal: `i + 1` ones and `-(i + 1)`, normalised.
    """
    matrices = np.zeros((n_colors**2 - 1, n_colors, n_colors))
    for a, matrix in enumerate(matrices):
        i, j = divmod(a, n_colors)
        if i != j:
            matrix[i, j] = math.sqrt(1 / 2)
        else:
            diagonal = np.array([1] * (i + 1) + [-(i + 1)]) / math.sqrt(2 * (i + 1) * (i + 2))
            matrix[: i + 2, : i + 2] = np.diag(diagonal)
    matrices.flags.writeable = False
    return matrices


def represented(generator: ColorMatrix, representation: str) -> ColorMatrix:
    """A generator, given on the fundamental, as it acts on the creators of a multiplet."""
    if representation == "fundamental":
        return generator
    if representation == "antifundamental":
        return -generator.T
    t = adjoint_basis(len(generator))
    matrix = 2 * np.einsum("cij,bij->cb", t, generator @ t - t @ generator)
    return np.where(abs(matrix) > 1e-12, matrix, 0.0)  # what cancels but for rounding


class Multiplet(NamedTuple):
    """Particles that a generator connects, in the order of their colours."""

    representation: str
    kinds: tuple[Kind, ...]


@attrs.frozen
class Colors:
    """The multiplets of SU(N) among the particles of a space. The others have no colour."""

    space: FockSpace
    n_colors: int
    multiplets: tuple[Multiplet, ...]

    @classmethod
    def of(cls, space: FockSpace, n_colors: int, multiplets: Iterable[Multiplet] = ()) -> "Colors":
        """Without multiplets, the label of a `b` or a `d` is `flavor * n_colors + color`."""
        if listed := tuple(multiplets):
            _check_multiplets(space, n_colors, listed)
        elif n_colors > 1:
            listed = tuple(_plain_multiplets(space, n_colors))
            if not listed or sum(len(kinds) for _, kinds in listed) != _n_fermionic(space):
                raise ValueError(
                    f"with n_colors = {n_colors}, b and d must both have every colour of every "
                    f"flavour: the labels from 0 to one less than a multiple of {n_colors}. List "
                    "any other multiplets under the key colors"
                )
        return cls(space, n_colors, listed)

    @property
    def is_plain(self) -> bool:
        """Whether `n_colors` says it all. A singlet's charge is then a multiple of it."""
        plain = set(_plain_multiplets(self.space, self.n_colors))
        covers_all = len(plain) * self.n_colors == _n_fermionic(self.space)
        return self.n_colors == 1 or (covers_all and set(self.multiplets) == plain)

    def action(self, generator: ColorMatrix) -> dict[tuple[Kind, Kind], float]:
        """The entries `(after, before)` of a generator, on the creators of single particles."""
        entries: dict[tuple[Kind, Kind], float] = {}
        for representation, kinds in self.multiplets:
            matrix = represented(generator, representation)
            entries |= {(kinds[i], kinds[j]): float(matrix[i, j]) for i, j in np.argwhere(matrix)}
        return entries

    def raising(self, color: int) -> dict[tuple[Kind, Kind], float]:
        """The `action` of the generator that takes a quark from `color - 1` to `color`."""
        unit = np.eye(self.n_colors)
        return self.action(np.outer(unit[color], unit[color - 1]))

    @cached_property
    def weights(self) -> dict[Kind, Weight]:
        """The charge of each colour that each particle has."""
        diagonals = [self.action(np.diag(unit)) for unit in np.eye(self.n_colors)]
        return {
            kind: tuple(round(diagonal.get((kind, kind), 0)) for diagonal in diagonals)
            for kind in self.space.kinds
        }

    @cached_property
    def _imbalances(self) -> dict[Kind, int]:
        """The differences between a weight's charges, as the digits of one integer."""
        base = 4 * self.space.K + 1  # a particle adds at most 2 to a digit, of either sign
        return {
            kind: sum((b - a) * base**i for i, (a, b) in enumerate(pairwise(weight)))
            for kind, weight in self.weights.items()
        }

    def is_neutral(self, state: FockState) -> bool:
        """Whether every colour has the same charge. A singlet is made of such states alone."""
        if self.n_colors == 1:
            return True
        return not sum(self._imbalances[s, label] for s in SPECIES for _, label in state.modes(s))

    def count_singlets(self, charge: int) -> int:
        space = self.space
        if self.is_plain and not (space.max_particles or space.transverse_cutoff or space.majorana):
            return count_quark_singlets(space, self.n_colors, charge)
        by_species: dict[Species, Counter[Weight]] = {species: Counter() for species in SPECIES}
        for (species, _), weight in self.weights.items():
            by_species[species][weight] += 1
        return count_by_cycles(space, charge, by_species)


def _n_fermionic(space: FockSpace) -> int:
    return len(space.fermions) + len(space.antifermions)


def _plain_multiplets(space: FockSpace, n_colors: int) -> Iterator[Multiplet]:
    """Those of the flavours that have every colour, both as `b` and as `d`."""
    for first in range(0, len(space.fermions), n_colors):
        labels = range(first, first + n_colors)
        if set(labels) <= set(space.fermions) & set(space.antifermions):
            yield Multiplet("fundamental", tuple(("fermion", i) for i in labels))
            yield Multiplet("antifundamental", tuple(("antifermion", i) for i in labels))


def _check_multiplets(space: FockSpace, n_colors: int, multiplets: Iterable[Multiplet]) -> None:
    if n_colors == 1:
        raise ValueError("colors needs n_colors, of at least 2")
    free = set(space.kinds)
    for representation, kinds in multiplets:
        size = n_colors**2 - 1 if representation == "adjoint" else n_colors
        if len(kinds) != size or len({species for species, _ in kinds}) > 1:
            raise ValueError(
                f"colors: a multiplet in the {representation} of SU({n_colors}) lists {size} "
                "labels of one of b, d and a, in one string"
            )
        for species, label in kinds:
            if (species, label) not in free:
                fault = "is listed twice" if label in space.labels(species) else "is in no term"
                raise ValueError(f"colors: the {species} of label {label} {fault}")
            free.remove((species, label))
