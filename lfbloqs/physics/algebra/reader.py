"""From one typed term or square to its products, with the checks that need no other term."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lfbloqs.physics.algebra.arguments import Momenta
from lfbloqs.physics.algebra.factorise import Linear, factorise
from lfbloqs.physics.algebra.normal_form import tidied
from lfbloqs.physics.algebra.products import ONE, Factor, Operator, OperatorProduct, SquaredCurrent
from lfbloqs.physics.algebra.transverse import by_powers, separated
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.evaluation import Tabulated, evaluate
from lfbloqs.physics.language.expression import (
    IMAGINARY_UNIT,
    ParsedFormula,
    functions_in,
    names_in,
    parse,
    shortened,
)
from lfbloqs.physics.language.terms import (
    Term,
    TypedSquare,
    naming,
    parse_operators,
    term_place,
    unknown,
)
from lfbloqs.physics.states.fock import CHARGE
from lfbloqs.physics.states.space import FockSpace


def name_of(term: Term) -> str:
    return term.name or " ".join(term.operators.split())


def _check_size(strength: float, tables: Iterable[Tabulated], largest: float) -> None:
    sizes = [abs(strength), *(float(abs(table).max(initial=0)) for table in tables)]
    if any(map(math.isnan, sizes)):
        raise ValueError("it is not a real number at every momentum")
    if max(sizes) > largest**2 or math.prod(sizes) > largest:
        raise ValueError(f"it is too large: it is infinite or above {largest:g} at some momentum")


@attrs.frozen(eq=False)
class Reader:
    """Turns the terms and squares of a definition into products. No size may pass `largest`."""

    definition: Definition
    space: FockSpace
    largest: float
    _known: dict[tuple[object, ...], list[OperatorProduct]] = attrs.field(factory=dict, init=False)

    @cached_property
    def _own_names(self) -> set[str]:
        return self.definition.own_names()

    @cached_property
    def constants(self) -> dict[str, float]:
        """The parameters, and K unless a momentum has that name."""
        resolution = {} if "K" in self._own_names else {"K": float(self.space.K)}
        return dict(self.definition.parameters) | resolution

    def formula(self, text: str, variables: Iterable[str] = ()) -> ParsedFormula:
        """Parsed, if it names only these and the constants."""
        expression, known = parse(text), list(dict.fromkeys([*variables, *self.constants]))
        if "abs" in self._own_names and "abs" in functions_in(expression):
            raise ValueError("abs is no function here, as it names a parameter or a momentum")
        for name in names_in(expression):
            if name not in known:
                raise self._misplaced(name, known)
        return expression

    def _misplaced(self, name: str, known: Sequence[str]) -> ValueError:
        if name == IMAGINARY_UNIT:
            return ValueError(
                "it is not real: only with transverse_dimensions may a coefficient be complex, "
                "and then only that of a current's term of one operator"
            )
        if name in ("i", "j", "I") and self.space.is_transverse:
            return ValueError(f"unknown name {name!r}; write the imaginary unit as 1j")
        if "." not in name:
            return unknown("name", name, [*(n for n in known if n.isidentifier()), "pi"])
        if not self.space.is_transverse:
            return ValueError(f"{name} is a transverse component, and needs transverse_dimensions")
        return ValueError(
            f"the transverse component {name} cannot stand here: only the momentum of a one-body "
            "term, or of a current's term of one operator, may have its components named"
        )

    def _charge(self, operators: Iterable[Operator]) -> int:
        """What they add."""
        added = sum(CHARGE[o.species] if o.creates else -CHARGE[o.species] for o in operators)
        return self.space.conserved(added)

    @property
    def _conserved(self) -> str:
        return "charge, the parity of the number of b" if self.space.majorana else "charge"

    def _operators(self, term: Term) -> tuple[tuple[Operator, ...], tuple[str, ...]]:
        operators, names = parse_operators(term.operators)
        if any(second.creates and not first.creates for first, second in pairwise(operators)):
            raise ValueError("it is not normal-ordered: the creators must stand on the left")
        if len(set(names)) < len(names) and [o.creates for o in operators] != [True, False]:
            raise ValueError("only a one-body term may repeat the name of a momentum")
        if clash := [name for name in names if name in self.constants]:
            raise ValueError(f"{clash[0]!r} names both a momentum and a parameter")
        return operators, names

    def products(
        self, term: Term, name: str, square: TypedSquare | None = None
    ) -> list[OperatorProduct]:
        """Of a term of `H`, or of the current of a square. None of them is zero."""
        operators, names = parse_operators(term.operators)
        in_current = square is not None
        momenta = Momenta.of(operators, self.space, square is None or square.zero_mode)
        key = term.coefficient, names, momenta, in_current  # which many labels have in common
        if key not in self._known:
            with naming(f"the coefficient {shortened(key[0])}"), np.errstate(all="ignore"):
                self._known[key] = self._coefficient(*key)
        return [attrs.evolve(known, name=name, operators=operators) for known in self._known[key]]

    def _coefficient(
        self, text: str, names: Sequence[str], momenta: Momenta, in_current: bool
    ) -> list[OperatorProduct]:
        """As products that still lack their operators."""
        has_one_particle = len(names) == (1 if in_current else 2)
        if self.space.is_transverse and has_one_particle:
            summands = self._polynomials(text, names, momenta, in_current)
        else:
            summands = self._factorised(text, names, momenta, in_current)
        products = [tidied(summand, momenta) for summand in summands]
        for product in products:
            read = (f.values[momenta.reachable(f.signs)] for f in product.factors)
            _check_size(product.strength, read, self.largest)
        return [product for product in products if product.strength]

    def _factorised(
        self, text: str, names: Sequence[str], momenta: Momenta, in_current: bool
    ) -> Iterator[OperatorProduct]:
        linear = {name: Linear(row, 0.0) for name, row in zip(names, np.eye(len(names)))}
        if in_current:
            linear["x"] = Linear(np.array(momenta.ways, float), 0.0)
        expression = self.formula(text, linear)
        linear |= {name: Linear(np.zeros(len(names)), v) for name, v in self.constants.items()}
        for constant, tables in factorise(expression, linear, momenta):
            yield OperatorProduct(
                "", (), constant, tuple(Factor(*entry) for entry in tables.items())
            )

    def _polynomials(
        self, text: str, names: Sequence[str], momenta: Momenta, in_current: bool
    ) -> Iterator[OperatorProduct]:
        """Of one particle that has a transverse momentum."""
        components = [f"{name}.{axis}" for name in names for axis in "xy"]
        longitudinal = [*names, "x"] if in_current else names
        imaginary = [IMAGINARY_UNIT] if in_current else []
        expression = self.formula(text, [*longitudinal, *components, *imaginary])
        values: dict[str, ArrayLike] = {
            **self.constants,
            **dict.fromkeys(longitudinal, momenta.grid),
        }
        signs = (1, 0) if len(names) == 2 else (1,)
        read, (x, y) = momenta.reachable(signs), self.space.transverse_reach
        monomials = {}
        for (px, py), table in by_powers(expression, values).items():
            largest_monomial = float(np.float64(x) ** px * np.float64(y) ** py)
            _check_size(largest_monomial, [(abs(table) * np.ones(len(read)))[read]], self.largest)
            if largest_monomial:
                monomials[px, py] = table
        for shape, polynomial in separated(monomials, read):
            (powers, size), *others = polynomial
            if others or any(powers) or size.imag:
                strength = max(abs(size) for _, size in polynomial)
                polynomial = tuple((powers, size / strength) for powers, size in polynomial)
            else:
                strength, polynomial = size.real, ONE
            yield OperatorProduct("", (), strength, (Factor(signs, shape),), polynomial)

    def term(self, term: Term) -> list[OperatorProduct]:
        """Without its adjoint."""
        operators, _ = self._operators(term)
        if not 2 <= len(operators) <= 4:
            raise ValueError("a term has two to four operators")
        if len({operator.creates for operator in operators}) == 1:
            raise ValueError("it cannot conserve momentum, as it does not both create and remove")
        if change := self._charge(operators):
            raise ValueError(f"it does not conserve {self._conserved}: it changes it by {change}")
        if self.space.is_transverse and len(operators) > 2:
            raise ValueError(
                "with transverse momenta, interactions are written as squares: a term of three or "
                "four operators cannot stand outside one. The manual's theories.md shows how, "
                'under "Interactions as squares"'
            )
        return self.products(term, name_of(term))

    def current(self, square: TypedSquare, name: str) -> tuple[OperatorProduct, ...]:
        if "x" in self.constants:
            raise ValueError("'x' is the momentum of a square, and cannot be a parameter too")
        if not square.terms:
            raise ValueError("it has no terms")
        current, charges = [], set()
        for number, term in enumerate(square.terms, 1):
            with naming(term_place(number, term.operators)):
                operators, names = self._operators(term)
                charges.add(self._charge(operators))
                self._check_in_current(names, square)
                if len(charges) > 1:
                    raise ValueError(
                        f"the square does not conserve {self._conserved}, since this term changes "
                        "it by another amount than the first does"
                    )
                current += self.products(term, name, square)
        return tuple(current)

    def _check_in_current(self, names: Sequence[str], square: TypedSquare) -> None:
        if not 1 <= len(names) <= 2:
            raise ValueError("a term of a square has one or two operators")
        if "x" in names:
            raise ValueError("'x' is the momentum of the square, not of one operator")
        if len(set(names)) < len(names) and self.space.is_transverse:
            raise ValueError(
                "a square is summed over every transverse momentum that its current removes, so "
                "the two momenta need different names"
            )
        if len(set(names)) < len(names) and not square.zero_mode:
            raise ValueError("it removes no momentum, so it needs zero_mode = true")

    def weights(self, square: TypedSquare) -> Tabulated:
        """For `x` from 0 to K. They may be negative."""
        weights = np.zeros(self.space.K + 1)
        x = np.arange(1) if square.zero_mode else np.arange(1, self.space.K + 1)
        with naming(f"the weight {shortened(square.weight)}"):
            weights[x] = evaluate(self.formula(square.weight, "x"), {**self.constants, "x": x})
            _check_size(1.0, [weights], self.largest)
        return weights

    def square(self, square: TypedSquare, name: str) -> SquaredCurrent:
        current, weights = self.current(square, name), self.weights(square)
        if weights.min() < 0:
            raise ValueError(
                f"the weight {shortened(square.weight)}: it is negative at x={weights.argmin()}"
            )
        return SquaredCurrent(name, weights, current)
