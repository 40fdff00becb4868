"""From one typed term or square to its products, with the checks that need no other term."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.algebra.arguments import Momenta
from lfbloqs.physics.algebra.factorise import Linear, factorise
from lfbloqs.physics.algebra.ordering import tidied
from lfbloqs.physics.algebra.products import Factor, Operator, Product, Square
from lfbloqs.physics.language.definition import (
    Term,
    TypedSquare,
    naming,
    parse_operators,
    term_place,
    unknown,
)
from lfbloqs.physics.language.expression import Expression, evaluate, names_in, parse, shortened
from lfbloqs.physics.states.fock import CHARGE
from lfbloqs.physics.states.space import FockSpace


def _charge(operators: Iterable[Operator]) -> int:
    return sum(CHARGE[o.species] * (1 if o.creates else -1) for o in operators)


def _formula(text: str, names: Iterable[str]) -> Expression:
    expression, known = parse(text), list(dict.fromkeys(names))
    for name in names_in(expression):
        if name not in known:
            raise unknown("name", name, [*known, "pi"])
    return expression


def _check_size(strength: float, tables: Iterable[NDArray[np.float64]], largest: float) -> None:
    sizes = [abs(strength), *(float(abs(table).max()) for table in tables)]
    if any(map(math.isnan, sizes)):
        raise ValueError("it is not a real number at every momentum")
    if max(sizes) > largest**2 or math.prod(sizes) > largest:
        raise ValueError(f"it is too large: it is infinite or above {largest:g} at some momentum")


class Reader(NamedTuple):
    """Turns terms and squares into products."""

    space: FockSpace
    parameters: Mapping[str, float]
    largest: float

    def _operators(self, term: Term) -> tuple[tuple[Operator, ...], tuple[str, ...]]:
        operators, names = parse_operators(term.operators)
        if any(second.creates > first.creates for first, second in pairwise(operators)):
            raise ValueError("it is not normal-ordered: the creators must stand on the left")
        if len(set(names)) < len(names) and [o.creates for o in operators] != [True, False]:
            raise ValueError("only a one-body term may repeat the name of a momentum")
        if clash := [name for name in names if name in self.parameters]:
            raise ValueError(f"{clash[0]!r} names both a momentum and a parameter")
        return operators, names

    def _products(
        self, term: Term, name: str, *, in_current: bool, conserved: bool
    ) -> list[Product]:
        operators, momentum_names = parse_operators(term.operators)
        momenta, count = Momenta.of(operators, self.space, conserved), len(operators)
        names = {key: Linear(row, 0.0) for key, row in zip(momentum_names, np.eye(count))}
        if in_current:
            names["x"] = Linear(np.array(momenta.ways, float), 0.0)
        names |= {key: Linear(np.zeros(count), value) for key, value in self.parameters.items()}
        found = []
        with naming(f"the coefficient {shortened(term.coefficient)}"), np.errstate(all="ignore"):
            for constant, tables in factorise(_formula(term.coefficient, names), names, momenta):
                factors = tuple(Factor(*entry) for entry in tables.items())
                product = tidied(Product(name, operators, constant, factors), momenta)
                read = (f.values[momenta.reachable(f.signs)] for f in product.factors)
                _check_size(product.strength, read, self.largest)
                found += [product] if product.strength else []
        return found

    def term(self, term: Term) -> list[Product]:
        """Without its adjoint."""
        operators, _ = self._operators(term)
        if not 2 <= len(operators) <= 4:
            raise ValueError("a term has two to four operators")
        if len({operator.creates for operator in operators}) == 1:
            raise ValueError("it cannot conserve momentum, as it does not both create and remove")
        if change := _charge(operators):
            raise ValueError(f"it does not conserve charge: it changes it by {change}")
        return self._products(term, name_of(term), in_current=False, conserved=True)

    def square(self, square: TypedSquare, name: str) -> Square:
        if "x" in self.parameters:
            raise ValueError("'x' is the momentum of a square, and cannot be a parameter too")
        if not square.terms:
            raise ValueError("it has no terms")
        current, charges = [], set()
        for number, term in enumerate(square.terms, 1):
            with naming(term_place(number, term.operators)):
                operators, names = self._operators(term)
                charges.add(_charge(operators))
                if not 1 <= len(operators) <= 2:
                    raise ValueError("a term of a square has one or two operators")
                if "x" in names:
                    raise ValueError("'x' is the momentum of the square, not of one operator")
                if len(set(names)) < len(names) and not square.zero_mode:
                    raise ValueError("it removes no momentum, so it needs zero_mode = true")
                if len(charges) > 1:
                    raise ValueError(
                        "the square does not conserve charge, since this term changes it by "
                        "another amount than the first does"
                    )
                current += self._products(term, name, in_current=True, conserved=square.zero_mode)
        return Square(name, self._weights(square), tuple(current))

    def _weights(self, square: TypedSquare) -> NDArray[np.float64]:
        weights = np.zeros(self.space.K + 1)
        x = np.arange(1) if square.zero_mode else np.arange(1, self.space.K + 1)
        with naming(f"the weight {shortened(square.weight)}"):
            names = {**self.parameters, "x": x.astype(float)}
            weights[x] = evaluate(_formula(square.weight, names), names)
            _check_size(1.0, [weights], self.largest)
            if weights.min() < 0:
                raise ValueError(f"it is negative at x={weights.argmin()}")
        return weights


def name_of(term: Term) -> str:
    return term.name or " ".join(term.operators.split())
