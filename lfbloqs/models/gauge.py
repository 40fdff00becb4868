"""Fermions with a gauge field, which in 1+1 dimensions leaves only a square of each current."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.terms import Term, TypedSquare, parameter
from lfbloqs.physics.states.fields import MOST_LABELS

Generator = Sequence[tuple[int, int, str]]
"""The row, the column and the value of each entry of a real matrix on the colours."""

COULOMB_WEIGHT = "2 * coupling**2 / (pi * x**2)"


def entries(matrix: ArrayLike) -> Iterator[tuple[tuple[int, int], str]]:
    """The place of each colour factor that is not zero, and its value as the root of a fraction."""
    values = np.asarray(matrix)
    for row, column in np.argwhere(values).tolist():
        sign = "-" if values[row, column] < 0 else ""
        square = Fraction(values[row, column] ** 2).limit_denominator(10**5)
        yield (row, column), f"{sign}sqrt({square})"


def transposed_colors(n_colors: int) -> list[int]:
    """For each colour of the adjoint, the one whose matrix is its transpose."""
    return [a % n_colors * n_colors + a // n_colors for a in range(n_colors**2 - 1)]


def masses(name: str, value: object) -> float | tuple[float, ...]:
    """One mass, or one for each flavour."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return parameter(name, value)
    values = tuple(parameter(f"each {name}", mass) for mass in value)
    if not 1 <= len(values) <= MOST_LABELS:
        raise ValueError(f"{name} must list at least one flavour, and at most {MOST_LABELS}")
    return values if len(values) > 1 else values[0]


def current(generator: Generator, n_colors: int, n_flavors: int) -> tuple[Term, ...]:
    """`psi^dagger T psi`, summed over the flavours. A label is `flavor * n_colors + color`."""
    terms = []
    for first in range(0, n_flavors * n_colors, n_colors):
        for row, column, value in generator:
            i, j = (first + color if n_colors * n_flavors > 1 else "" for color in (row, column))
            terms += [
                Term(f"b{i}+(k) b{j}(l)", value),
                Term(f"d{j}+(k) d{i}(l)", f"-({value})"),
                Term(f"d{i}(k) b{j}(l)", value),
            ]
    return tuple(terms)


def gauge_theory(
    name: str,
    mass: float | tuple[float, ...],
    coupling: float,
    n_colors: int,
    generators: Iterable[Generator],
) -> Definition:
    is_one_flavor = not isinstance(mass, tuple)
    by_name = (
        {f"mass{i}": m for i, m in enumerate(mass)} if isinstance(mass, tuple) else {"mass": mass}
    )
    mass_by_label = [mass_name for mass_name in by_name for _ in range(n_colors)]
    labels = [""] if is_one_flavor and n_colors == 1 else range(len(mass_by_label))
    terms = [
        Term(f"{letter}{label}+(n) {letter}{label}(n)", f"{mass_name}**2 / n")
        for letter in "bd"
        for label, mass_name in zip(labels, mass_by_label)
    ]
    squares = [
        TypedSquare(COULOMB_WEIGHT, current(generator, n_colors, len(by_name)))
        for generator in generators
    ]
    parameters = (*by_name.items(), ("coupling", coupling))
    return Definition(name, ("fermion",), parameters, tuple(terms), tuple(squares), n_colors)
