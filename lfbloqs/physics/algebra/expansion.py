"""From a typed Hamiltonian and a K to one-body energies and products, checked as a whole."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.checks import fits_in_memory
from lfbloqs.physics.algebra.normal_form import ROUNDING
from lfbloqs.physics.algebra.ordering import (
    adjoint,
    adjoint_operators,
    merged,
    multiplied_out,
    negated,
    rank,
)
from lfbloqs.physics.algebra.products import Operator, OperatorProduct, Powers, SquaredCurrent
from lfbloqs.physics.algebra.reader import Reader, name_of
from lfbloqs.physics.algebra.vertices import Vertex, vertices_of
from lfbloqs.physics.language.definition import Definition
from lfbloqs.physics.language.terms import (
    Term,
    TypedSquare,
    kind_name,
    naming,
    parse_operators,
    term_place,
)
from lfbloqs.physics.states.fields import field_of
from lfbloqs.physics.states.fock import SPECIES, Kind
from lfbloqs.physics.states.space import FockSpace

Energies = dict[Kind, NDArray[np.float64]]
"""What one particle of each species and label adds to the diagonal, at momenta 1 to K."""

_MOST_PRODUCTS = 50_000


class SquaresForm(NamedTuple):
    """`H` as squares that are not normal-ordered, and what is left over beside them."""

    squares: tuple[SquaredCurrent, ...]
    energies: Energies
    products: tuple[OperatorProduct, ...]


class Expansion(NamedTuple):
    """`H` in normal order, and in the form in which it was typed."""

    energies: Energies
    vertices: tuple[Vertex, ...]
    typed: SquaresForm

    @property
    def products(self) -> tuple[OperatorProduct, ...]:
        return tuple(product for vertex in self.vertices for product in vertex.products)


def space_of(definition: Definition, K: int, transverse_cutoff: int = 0) -> FockSpace:
    """That of the species and labels that the terms name."""
    kinds: set[Kind] = set()
    for place, term in definition.all_terms():
        with naming(place):
            kinds |= {operator.kind for operator in parse_operators(term.operators)[0]}
            if definition.majorana and any(species == "antifermion" for species, _ in kinds):
                raise ValueError("with majorana = true, b is its own antiparticle: there is no d")
    if not kinds:
        raise ValueError("a theory needs at least one term or square")
    fermions, antifermions, bosons = (tuple(i for s, i in kinds if s == own) for own in SPECIES)
    space = FockSpace(
        K,
        fermions,
        antifermions,
        bosons,
        definition.antiperiodic,
        even=definition.even,
        max_particles=definition.max_particles,
        majorana=definition.majorana,
        transverse_dimensions=definition.transverse_dimensions,
        transverse_cutoff=transverse_cutoff,
    )
    present = {field_of(species) for species, _ in kinds}
    space = attrs.evolve(
        space,
        antiperiodic=tuple(present & set(space.antiperiodic)),
        even=tuple(present & set(space.even)),
    )
    space.check_has_states()
    return space


def counts_particles(operators: Sequence[Operator]) -> bool:
    return len(operators) == 2 and operators == adjoint_operators(operators)


def can_act(operators: Sequence[Operator], space: FockSpace) -> bool:
    """Whether a truncation leaves room for what they remove, and for what they create."""
    n_created = sum(operator.creates for operator in operators)
    most = space.max_particles
    return most is None or max(n_created, len(operators) - n_created) <= most


def _adjoint_name(term: Term) -> str:
    return f"{name_of(term)}, reversed"


def _split(
    products: Iterable[OperatorProduct], space: FockSpace
) -> tuple[Energies, list[OperatorProduct]]:
    """The diagonal one-body part, and the rest in standard form."""
    energies = {(s, i): np.zeros(space.K) for s in SPECIES for i in range(space.n_labels(s))}
    others = []
    for product in products:
        if counts_particles(product.operators):
            species, _, label = product.operators[0]
            n = np.array(space.momenta(species))
            energies[species, label][n - 1] += product.coefficient([n, n])
        else:
            others.append(product)
    for table in energies.values():
        table.flags.writeable = False
    return energies, merged(others, space)


def nonzero(products: Sequence[OperatorProduct], space: FockSpace) -> tuple[OperatorProduct, ...]:
    """A sum in standard form, without the strings of operators whose products cancel."""
    vertices = vertices_of(merged(products, space), space)
    return tuple(p for vertex in vertices if vertex.nonzero_example() for p in vertex.products)


def _check_symmetric(by_place: Mapping[str, Sequence[OperatorProduct]], space: FockSpace) -> None:
    products = [
        p for group in by_place.values() for p in group if not counts_particles(p.operators)
    ]
    difference = merged([*products, *negated(adjoint(p, p.name) for p in products)], space)
    for vertex in vertices_of(difference, space):
        if change := vertex.nonzero_example():
            strings = [sorted(o) for o in (vertex.operators, adjoint_operators(vertex.operators))]
            places = [
                k for k, ps in by_place.items() if any(sorted(p.operators) in strings for p in ps)
            ]
            raise _not_symmetric(places, str(change))


def _check_one_body_symmetric(
    by_place: Mapping[str, Sequence[OperatorProduct]], space: FockSpace
) -> None:
    """`_check_symmetric` for one-body terms with transverse momenta, monomial by monomial."""
    tables: dict[tuple[Kind, Kind, Powers], list[NDArray[np.float64]]] = defaultdict(list)
    places: dict[tuple[Kind, Kind, Powers], dict[str, None]] = defaultdict(dict)
    for place, products in by_place.items():
        for product in products:
            after, before = (operator.kind for operator in product.operators)
            n = np.array(space.momenta(before[0]))
            for powers, size in product.transverse if after != before else ():
                sign = 1 if after < before else -1
                key = min(after, before), max(after, before), powers
                tables[key].append(sign * size.real * product.coefficient([n, n]) * np.ones(len(n)))
                places[key][place] = None
    for key, parts in tables.items():
        if (abs(np.sum(parts, axis=0)) > ROUNDING * np.abs(parts).sum(axis=0)).any():
            raise _not_symmetric([*places[key]], f"{kind_name(key[0])} to {kind_name(key[1])}")


def _not_symmetric(places: Sequence[str], change: str) -> ValueError:
    return ValueError(
        f"{' and '.join(places[:3])}: H is not symmetric, since {change} and its reverse have "
        "different amplitudes. Set plus_adjoint = true, or write the adjoint as a term"
    )


def _check_count(count: int, K: int) -> None:
    if count > _MOST_PRODUCTS:
        raise ValueError(f"the theory multiplies out to more than {_MOST_PRODUCTS:,} products")
    fits_in_memory(f"A theory of {count:,} products at K={K}", 400 * K * (count + 4), "Lower K.")


def _strings(definition: Definition) -> dict[tuple[Operator, ...], str]:
    """Each string of operators that the terms and squares have, whatever their coefficients."""
    typed = [(parse_operators(term.operators)[0], term) for term in definition.terms]
    found = [(operators, name_of(term)) for operators, term in typed]
    found += [(adjoint_operators(operators), _adjoint_name(term)) for operators, term in typed]
    for number, square in enumerate(definition.squares, 1):
        current = dict.fromkeys(parse_operators(term.operators)[0] for term in square.terms)
        # To act, a string must remove a particle. In a zero mode it must create one too.
        acting = [string for string in current if not string[-1].creates]
        if square.zero_mode:
            acting = [string for string in acting if string[0].creates]
        found += [(adjoint_operators(a) + b, f"square {number}") for a in acting for b in acting]
    named: dict[tuple[Operator, ...], str] = {}
    for operators, name in found:
        named.setdefault(tuple(sorted(operators, key=rank)), name)
    return {operators: name for operators, name in named.items() if not counts_particles(operators)}


def _read(reader: Reader) -> tuple[list[OperatorProduct], list[SquaredCurrent]]:
    """The terms with their adjoints, and the squares, once all of them are checked."""
    definition, space = reader.definition, reader.space

    def n_products(current: Sequence[object]) -> int:
        return len(current) if space.is_transverse else len(current) ** 2

    least = len(definition.terms) + sum(n_products(square.terms) for square in definition.squares)
    _check_count(least, space.K)
    typed, unpaired, squares = [], {}, []
    for number, term in enumerate(definition.terms, 1):
        with naming(place := term_place(number, term.operators)):
            products = reader.term(term)
            typed += products
            _check_count(len(typed), space.K)
        if term.plus_adjoint:
            typed += [adjoint(product, _adjoint_name(term)) for product in products]
        else:
            unpaired[place] = products
    count = len(typed)
    for number, square in enumerate(definition.squares, 1):
        with naming(f"square {number}"):
            squares.append(reader.square(square, f"square {number}"))
            count += n_products(squares[-1].current)
            _check_count(count, space.K)
    check_symmetry = _check_one_body_symmetric if space.is_transverse else _check_symmetric
    check_symmetry(unpaired, space)
    return typed, squares


@lru_cache(maxsize=32)
def as_typed(definition: Definition, space: FockSpace, largest: float) -> SquaresForm:
    """Check a Hamiltonian, and multiply nothing out. All its terms are among the `products`."""
    products, squares = _read(Reader(definition, space, largest))
    no_energies, _ = _split((), space)
    return SquaresForm(tuple(squares), no_energies, tuple(products))


@lru_cache(maxsize=32)
def expand(definition: Definition, space: FockSpace, largest: float) -> Expansion:
    """Check a Hamiltonian, and put it in normal order. No coefficient may pass `largest`."""
    terms, squares = _read(Reader(definition, space, largest))
    terms = [product for product in terms if can_act(product.operators, space)]
    energies, products = typed_energies, typed_products = _split(terms, space)
    if squares:
        from_squares = (product for square in squares for product in multiplied_out(square, space))
        acting = [product for product in from_squares if can_act(product.operators, space)]
        energies, products = _split([*terms, *acting], space)
    strings = {key: name for key, name in _strings(definition).items() if can_act(key, space)}
    return Expansion(
        energies,
        tuple(vertices_of(products, space, strings)),
        SquaresForm(tuple(squares), typed_energies, tuple(typed_products)),
    )


def with_squares_within(reader: Reader, energies: Energies, whole: Expansion) -> SquaresForm:
    """`H` as its typed squares, the `squares_within` that are of use, and whatever then is left.

    `energies` are those of `H`, which a subclass may have changed.
    """
    definition, space = reader.definition, reader.space
    part, rest = whole, whole.typed.products
    if within := tuple(_useful_squares(reader)):
        squares_alone = definition._replace(terms=(), squares=definition.squares + within)
        part = expand(squares_alone, space, reader.largest)
        rest = nonzero([*whole.products, *negated(part.products)], space)
    left = {
        kind: table - part.energies[kind] + part.typed.energies[kind]
        for kind, table in energies.items()
    }
    return SquaresForm(part.typed.squares, left, rest)


def _useful_squares(reader: Reader) -> Iterator[TypedSquare]:
    """A change of parameters can make a weight negative. Its square is then simply not used."""
    for square in reader.definition.squares_within:
        weights = reader.weights(square)
        if weights.min() >= 0 and weights.any():
            yield square


def check_squares_within(reader: Reader) -> None:
    for number, square in enumerate(reader.definition.squares_within, 1):
        with naming(f"squares_within, square {number}"):
            if reader.space.is_transverse:
                raise ValueError("with transverse momenta there are no terms for it to stand for")
            reader.weights(square)
            named = {o.kind for product in reader.current(square, "") for o in product.operators}
            if lacking := named - set(reader.space.kinds):
                raise ValueError(f"the theory has no particle {kind_name(min(lacking))}")
