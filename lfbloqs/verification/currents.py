"""What the currents of a theory make of one state, by the algebra of ladder operators alone."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from lfbloqs.physics.algebra.products import Operator, OperatorProduct
from lfbloqs.physics.states.fock import GridMode, Species
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.physics.theory import Theory

Particles = tuple[tuple[Species, GridMode], ...]
"""Sorted, as `sorted` leaves them. They need not have the whole momentum."""

Momentum = tuple[int, int, int]


def _ladder(
    particles: Particles, operator: Operator, momentum: Momentum
) -> tuple[Particles, float]:
    """The particles after one operator, and its factor, which is zero if it cannot act."""
    species, mode = particle = operator.species, (*momentum, operator.label)
    occupancy = particles.count(particle) + operator.creates
    changed = list(particles)
    if operator.creates:
        changed.append(particle)
    elif occupancy:
        changed.remove(particle)
    if species == "boson":
        return tuple(sorted(changed)), math.sqrt(occupancy)
    n_passed = sum(
        (other == species and other_mode > mode) or (other, species) == ("fermion", "antifermion")
        for other, other_mode in particles
    )
    return tuple(sorted(changed)), (-1) ** n_passed if occupancy == 1 else 0


def _momenta_of(particles: Particles, operator: Operator) -> set[Momentum]:
    kind = operator.species, operator.label
    return {mode[:3] for species, mode in particles if (species, mode[3]) == kind}


def _placements(
    particles: Particles,
    product: OperatorProduct,
    space: FockSpace,
    grid: Sequence[tuple[int, int]],
) -> Iterator[list[Momentum]]:
    """The momenta at which a term of a current may act. It creates only on the `grid`."""
    *first, last = product.operators
    for removed in _momenta_of(particles, last):
        if not first:
            yield [removed]
        elif first[0].creates:
            created = (n for n in space.momenta(first[0].species) if n <= removed[0])
            yield from ([(n, kx, ky), removed] for n in created for kx, ky in grid)
        else:
            yield from ([other, removed] for other in _momenta_of(particles, first[0]))


def _applied(
    particles: Particles, product: OperatorProduct, momenta: Sequence[Momentum]
) -> tuple[Particles, complex]:
    _, kx, ky = momenta[-1]
    longitudinal = product.coefficient([n for n, _, _ in momenta])
    amplitude = complex(longitudinal * product.transverse_factor(kx, ky))
    for operator, momentum in reversed(list(zip(product.operators, momenta))):
        particles, factor = _ladder(particles, operator, momentum)
        amplitude *= factor
    return particles, amplitude


def after_currents(
    model: Theory, particles: Particles, grid: Sequence[tuple[int, int]]
) -> dict[tuple[int, Particles], complex]:
    """`sqrt(weight) * J`, by the number of the square and what is left, summed over momenta."""
    found: dict[tuple[int, Particles], complex] = defaultdict(complex)
    for number, square in enumerate(model.as_squares().squares):
        for product in square.current:
            for momenta in _placements(particles, product, model.space, grid):
                left, amplitude = _applied(particles, product, momenta)
                if amplitude:
                    x = model.K - sum(mode[0] for _, mode in left)
                    found[number, left] += math.sqrt(square.weights[x]) * amplitude
    return found


def after_one_body_terms(model: Theory, particles: Particles) -> dict[Particles, complex]:
    """The column of the terms that are in no square."""
    found = defaultdict(complex, {particles: 0j})
    for product in model.as_squares().products:
        for momentum in _momenta_of(particles, product.operators[-1]):
            changed, amplitude = _applied(particles, product, [momentum, momentum])
            if amplitude:
                found[changed] += amplitude
    return found
