"""From a typed Hamiltonian and a K to one-body energies and products, checked as a whole."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.checks import fits_in_memory
from lfbloqs.physics.algebra.ordering import (
    adjoint,
    adjoint_operators,
    merged,
    multiplied_out,
    negated,
    rank,
)
from lfbloqs.physics.algebra.products import Operator, Product, Square
from lfbloqs.physics.algebra.reader import Reader, name_of
from lfbloqs.physics.algebra.vertices import Vertex, vertices_of
from lfbloqs.physics.language.definition import (
    Definition,
    Term,
    naming,
    parse_operators,
    term_place,
)
from lfbloqs.physics.language.expression import parse, powers_in
from lfbloqs.physics.states.fock import SPECIES, Kind
from lfbloqs.physics.states.space import FockSpace

Energies = dict[Kind, NDArray[np.float64]]
"""What one particle of each species and label adds to the diagonal, at momenta 1 to K."""

_MOST_PRODUCTS = 50_000


class SquaresForm(NamedTuple):
    """`H` as squares that are not normal-ordered, and what is left over beside them."""

    squares: tuple[Square, ...]
    energies: Energies
    products: tuple[Product, ...]


class Expansion(NamedTuple):
    """`H` in normal order, and in the form in which it was typed."""

    energies: Energies
    vertices: tuple[Vertex, ...]
    typed: SquaresForm

    @property
    def products(self) -> tuple[Product, ...]:
        return tuple(product for vertex in self.vertices for product in vertex.products)


def space_of(definition: Definition, K: int) -> FockSpace:
    """That of the species and labels that the terms name."""
    operators: list[Operator] = []
    currents = [(f"square {i}, ", square.terms) for i, square in enumerate(definition.squares, 1)]
    for prefix, terms in [("", definition.terms), *currents]:
        for number, term in enumerate(terms, 1):
            with naming(prefix + term_place(number, term.operators)):
                operators += parse_operators(term.operators)[0]
    if not operators:
        raise ValueError("a theory needs at least one term or square")
    present = {operator.species.removeprefix("anti") for operator in operators}
    labels: list[Any] = [{o.label for o in operators if o.species == s} for s in SPECIES]
    antiperiodic = tuple(field for field in definition.antiperiodic if field in present)
    space = FockSpace(K, labels[0], labels[1], labels[2], antiperiodic)
    if K <= 2 and not space.dimension():  # any other K is a sum of distinct odd momenta
        raise ValueError(
            f"no state has K={K}, since the momenta of its fermions are odd and differ"
        )
    return space


def _is_diagonal(operators: Sequence[Operator]) -> bool:
    return len(operators) == 2 and operators == adjoint_operators(operators)


def _adjoint_name(term: Term) -> str:
    return f"{name_of(term)}, reversed"


def _split(products: Iterable[Product], space: FockSpace) -> tuple[Energies, list[Product]]:
    """The diagonal one-body part, and the rest in standard form."""
    energies = {(s, i): np.zeros(space.K) for s in SPECIES for i in range(space.n_labels(s))}
    others = []
    for product in products:
        if _is_diagonal(product.operators):
            species, _, label = product.operators[0]
            n = np.array(space.momenta(species))
            energies[species, label][n - 1] += product.coefficient([n, n])
        else:
            others.append(product)
    for table in energies.values():
        table.flags.writeable = False
    return energies, merged(others, space)


def nonzero(products: Sequence[Product], space: FockSpace) -> tuple[Product, ...]:
    """A sum in standard form, without the strings of operators whose products cancel."""
    vertices = vertices_of(merged(products, space), space)
    return tuple(p for vertex in vertices if vertex.nonzero_example() for p in vertex.products)


def _check_symmetric(by_place: Mapping[str, Sequence[Product]], space: FockSpace) -> None:
    products = [p for group in by_place.values() for p in group if not _is_diagonal(p.operators)]
    difference = merged([*products, *negated(adjoint(p, p.name) for p in products)], space)
    for vertex in vertices_of(difference, space):
        if change := vertex.nonzero_example():
            strings = [sorted(o) for o in (vertex.operators, adjoint_operators(vertex.operators))]
            places = [
                k for k, ps in by_place.items() if any(sorted(p.operators) in strings for p in ps)
            ]
            raise ValueError(
                f"{' and '.join(places[:3])}: H is not symmetric, since {change} and its reverse "
                "have different amplitudes. Set plus_adjoint = true, or write the adjoint as a term"
            )


def _check_count(count: int, K: int) -> None:
    if count > _MOST_PRODUCTS:
        raise ValueError(f"the theory multiplies out to more than {_MOST_PRODUCTS:,} products")
    fits_in_memory(f"A theory of {count:,} products at K={K}", 400 * K * (count + 4), "Lower K.")


def _strings(definition: Definition) -> dict[tuple[Operator, ...], str]:
    """Each string of operators that the terms and squares have, whatever their coefficients."""
    found = []
    for term in definition.terms:
        found.append((parse_operators(term.operators)[0], name_of(term)))
    found += [
        (adjoint_operators(o), _adjoint_name(t)) for (o, _), t in zip(found, definition.terms)
    ]
    for number, square in enumerate(definition.squares, 1):
        current = dict.fromkeys(parse_operators(term.operators)[0] for term in square.terms)
        acting = [
            o for o in current if not o[-1].creates and (o[0].creates or not square.zero_mode)
        ]
        found += [(adjoint_operators(a) + b, f"square {number}") for a in acting for b in acting]
    named: dict[tuple[Operator, ...], str] = {}
    for operators, name in found:
        named.setdefault(tuple(sorted(operators, key=rank)), name)
    return {operators: name for operators, name in named.items() if not _is_diagonal(operators)}


@lru_cache(maxsize=32)
def expand(definition: Definition, space: FockSpace, largest: float) -> Expansion:
    """Check a Hamiltonian, and put it in normal order. No coefficient may pass `largest`."""
    reader = Reader(space, dict(definition.parameters), largest)
    _check_count(
        len(definition.terms) + sum(len(s.terms) ** 2 for s in definition.squares), space.K
    )
    typed, unpaired, squares = [], {}, []
    for number, term in enumerate(definition.terms, 1):
        with naming(place := term_place(number, term.operators)):
            typed += (products := reader.term(term))
            _check_count(len(typed), space.K)
        if term.plus_adjoint:
            typed += [adjoint(product, _adjoint_name(term)) for product in products]
        else:
            unpaired[place] = products
    count = len(typed)
    for number, square in enumerate(definition.squares, 1):
        with naming(f"square {number}"):
            squares.append(reader.square(square, f"square {number}"))
            _check_count(count := count + len(squares[-1].current) ** 2, space.K)
    _check_symmetric(unpaired, space)

    energies, products = typed_energies, typed_products = _split(typed, space)
    if squares:
        from_squares = [product for square in squares for product in multiplied_out(square, space)]
        energies, products = _split([*typed, *from_squares], space)
    return Expansion(
        energies,
        tuple(vertices_of(products, space, _strings(definition))),
        SquaresForm(tuple(squares), typed_energies, tuple(typed_products)),
    )


def mass_squared(definition: Definition, kind: Kind) -> float:
    """The constant over `n` in the one-body terms, with their brackets multiplied out."""
    number = (Operator(kind[0], True, kind[1]), Operator(kind[0], False, kind[1]))
    parameters = dict(definition.parameters)
    return math.fsum(
        (1 + term.plus_adjoint) * powers_in(parse(term.coefficient), parameters).get(-1, 0.0)
        for term in definition.terms
        if parse_operators(term.operators)[0] == number
    )


def is_free(term: Term) -> bool:
    """Whether a term only counts particles."""
    return _is_diagonal(parse_operators(term.operators)[0])
