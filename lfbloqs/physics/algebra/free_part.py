"""What a theory is without its interactions: bare masses, kinetic energies, and the way there."""

import math
from collections.abc import Sequence

from lfbloqs.physics.algebra.expansion import SquaresForm, counts_particles
from lfbloqs.physics.algebra.products import Operator, OperatorProduct
from lfbloqs.physics.algebra.reader import Reader
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.evaluation import evaluate, powers_in
from lfbloqs.physics.language.expression import parse
from lfbloqs.physics.language.terms import Term, TypedSquare, naming, parse_kind, parse_operators
from lfbloqs.physics.states.fock import Kind


def stated_masses_squared(reader: Reader) -> dict[Kind, float]:
    """Those under the key `masses_squared`."""
    found = {}
    for name, text in reader.definition.masses_squared:
        with naming(f"masses_squared of {name}"):
            if (kind := parse_kind(name)) not in reader.space.kinds:
                raise ValueError("the theory has no such particle")
            found[kind] = float(evaluate(reader.formula(text), reader.constants))
            if not 0 <= found[kind] < math.inf:
                raise ValueError(f"it must be finite and not negative, got {found[kind]}")
    return found


def constant_over_n(reader: Reader, kind: Kind) -> float:
    """In the one-body terms of a particle, with their brackets multiplied out."""
    number = (Operator(kind[0], True, kind[1]), Operator(kind[0], False, kind[1]))
    total = []
    for term in reader.definition.terms:
        if parse_operators(term.operators)[0] == number:
            constant = powers_in(parse(term.coefficient), reader.constants).get(-1, 0.0)
            total.append(2 * constant if term.plus_adjoint else constant)
    return math.fsum(total)


def free_energy(form: SquaresForm, kind: Kind, n: int, kx: int, ky: int) -> float:
    """What the one-body terms, and the currents' terms of one operator, give a lone particle."""
    creator, annihilator = (Operator(kind[0], creates, kind[1]) for creates in (True, False))

    def total(products: Sequence[OperatorProduct], *operators: Operator) -> complex:
        return sum(
            product.coefficient([n, n]) * product.transverse_factor(kx, ky)
            for product in products
            if product.operators == operators
        )

    squares = (s.weights[n] * abs(total(s.current, annihilator)) ** 2 for s in form.squares)
    return total(form.products, creator, annihilator).real + math.fsum(squares)


def with_interactions_scaled(definition: Definition, scale: float) -> Definition:
    def scaled(term: Term) -> Term:
        return term._replace(coefficient=f"{scale} * ({term.coefficient})")

    def operators(term: Term) -> tuple[Operator, ...]:
        return parse_operators(term.operators)[0]

    def scaled_square(square: TypedSquare) -> TypedSquare:
        if not definition.transverse_dimensions:
            return square._replace(weight=f"{scale} * ({square.weight})")
        # Its terms of one operator hold the kinetic energy, which must stay.
        terms = (term if len(operators(term)) == 1 else scaled(term) for term in square.terms)
        return square._replace(terms=tuple(terms))

    terms = (
        term if counts_particles(operators(term)) else scaled(term) for term in definition.terms
    )
    return definition._replace(
        terms=tuple(terms),
        squares=tuple(map(scaled_square, definition.squares)),
        squares_within=tuple(map(scaled_square, definition.squares_within)),
    )
