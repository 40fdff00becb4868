"""Whether `H` commutes with SU(N). Only then do its singlets mean anything."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from lfbloqs.physics.algebra.expansion import Expansion, SquaresForm, nonzero
from lfbloqs.physics.algebra.products import OperatorProduct
from lfbloqs.physics.states.colors import Colors
from lfbloqs.physics.states.fock import Kind

_TOLERANCE = 1e-11
_MOST_MOMENTA = 64


def _broken(colors: Colors, reason: str) -> ValueError:
    needs = "Colour factors must be right to 12 digits, so type roots as sqrt(3)"
    if any(representation == "adjoint" for representation, _ in colors.multiplets):
        needs += (
            ". The colours of an adjoint must be those of the manual's real matrices t[a], and not "
            "Gell-Mann's"
        )
    return ValueError(f"H does not keep SU({colors.n_colors}) colour: {reason}. {needs}")


def _commutator(
    product: OperatorProduct, action: Mapping[tuple[Kind, Kind], float]
) -> Iterator[OperatorProduct]:
    """A generator turns each creator forwards, and each annihilator backwards with a sign."""
    for (after, before), value in action.items():
        for i, operator in enumerate(product.operators):
            old, new, sign = (before, after, 1) if operator.creates else (after, before, -1)
            if operator.kind == old:
                operators = list(product.operators)
                operators[i] = operator._replace(label=new[1])
                strength = sign * value * product.strength
                yield attrs.evolve(product, operators=tuple(operators), strength=strength)


def check_products(expansion: Expansion, colors: Colors) -> None:
    """Refuse a normal-ordered `H` that does not commute with every raising generator."""
    for _, kinds in colors.multiplets:
        first = expansion.energies[kinds[0]]
        for species, label in kinds:
            difference = expansion.energies[species, label] - first
            if abs(difference).max() > _TOLERANCE * abs(first).max():
                raise _broken(
                    colors,
                    f"the {species} of label {label} has other one-body energies than the first "
                    "colour of its flavour",
                )
    for color in range(1, colors.n_colors):
        action = colors.raising(color)
        terms = [term for product in expansion.products for term in _commutator(product, action)]
        if left := nonzero(terms, colors.space):
            raise _broken(
                colors,
                f"a rotation between the colours {color - 1} and {color} changes "
                f"{left[0].name!r}, and nothing makes up for it",
            )


def _random_rotation(colors: Colors, rng: np.random.Generator) -> NDArray[np.complex128]:
    """An element of SU(N), as it acts on the kinds of particle."""
    positions = {kind: i for i, kind in enumerate(colors.space.kinds)}
    real, imaginary = rng.normal(size=(2, colors.n_colors, colors.n_colors))
    traceless = real - np.eye(colors.n_colors) * real.trace() / colors.n_colors
    generator = np.zeros((len(positions),) * 2, complex)
    for unit, part in ((1j, traceless + traceless.T), (1, imaginary - imaginary.T)):
        for (after, before), value in colors.action(part).items():
            generator[positions[after], positions[before]] += unit * value
    return linalg.expm(generator)


def check_squares(form: SquaresForm, colors: Colors) -> None:
    """Refuse squares that do not rotate into one another, without multiplying them out.

    We put a random number in the place of each operator, so that `H` is a number for each `x`, and
    see whether a random colour rotation of those numbers changes it. That asks a little more than
    that `H` commute with colour: a term that a truncation or a small grid hides still counts, and
    one square cannot make up for another at a different `x`.
    """
    space, rng = colors.space, np.random.default_rng(0)
    rotation = _random_rotation(colors, rng)
    fields = rng.normal(size=(3, len(space.kinds), 2 * space.K + 2)).view(complex)
    transverse = rng.uniform(0.5, 1, 2) * space.transverse_reach

    def changes(part: SquaresForm) -> bool:
        energy, size = _classical(part, colors, fields, transverse)
        rotated, _ = _classical(part, colors, rotation @ fields, transverse)
        return bool((abs(rotated - energy) > _TOLERANCE * size).any())

    if not changes(form):
        return
    if changes(form._replace(squares=())):
        raise _broken(colors, "its one-body terms must be alike for every colour of a multiplet")
    raise _broken(
        colors,
        "a rotation must turn its currents into one another, so every colour of a current needs a "
        "square, and all with the same weight",
    )


def _classical(
    form: SquaresForm,
    colors: Colors,
    fields: NDArray[np.complex128],
    transverse: NDArray[np.float64],
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """`H` by `x`, and the size of its summands.

    `fields` has three sets of numbers, by kind and momentum: for an operator that stands alone, and
    for the first and the second of a pair.
    """
    space = colors.space
    lone, first, second = (dict(zip(space.kinds, values)) for values in fields)

    def sampled(kind: Kind) -> NDArray[np.int64]:
        momenta = np.array(space.momenta(kind[0]), int)
        spread = np.linspace(0, len(momenta) - 1, min(len(momenta), _MOST_MOMENTA))
        return momenta[np.rint(spread).astype(int)]

    def by_x(products: Sequence[OperatorProduct], *, in_current: bool) -> NDArray[np.complex128]:
        total = np.zeros(space.K + 1, complex)
        for product in products:
            left, right = product.operators[0], product.operators[-1]
            if in_current and len(product.operators) == 2:
                k, n = (
                    grid.ravel() for grid in np.meshgrid(sampled(left.kind), sampled(right.kind))
                )
                if left.creates:
                    x, value = n - k, first[left.kind][k].conj() * second[right.kind][n]
                else:  # as (anti)symmetric as the two operators
                    sign = 1 if "boson" in (left.species, right.species) else -1
                    x, value = n + k, first[left.kind][k] * second[right.kind][n]
                    value += sign * second[left.kind][k] * first[right.kind][n]
                kept = (x >= 0) & (x <= space.K)
                k, n, x, value = k[kept], n[kept], x[kept], value[kept]
            else:
                k = n = x = sampled(right.kind)
                value = lone[right.kind][n] * product.transverse_factor(*transverse)
                if not in_current:
                    value *= lone[left.kind][n].conj()
            np.add.at(total, x, value * product.coefficient([k, n]))
        return total

    parts = [np.zeros(space.K + 1, complex)]
    parts += [by_x([product], in_current=False) for product in form.products]
    for square in form.squares:
        current = by_x(square.current, in_current=True)
        parts.append(square.weights * current.conj() * current)
    return np.sum(parts, axis=0), np.abs(parts).sum(axis=0)
