"""Round summands to the integer tables that PREPARE and SELECT read, and bound the error."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from enum import IntFlag
from itertools import product
from typing import Generic, NamedTuple, TypeVar

import attrs

from lfbloqs.algorithms.block_encodings.arrangement import LAST, Argument, Directions, DrawRecipe
from lfbloqs.algorithms.block_encodings.chance import Attenuation, Sampler
from lfbloqs.algorithms.block_encodings.routing import Routing
from lfbloqs.algorithms.block_encodings.summands import WeightedRecipe, total_weight
from lfbloqs.algorithms.block_encodings.tables import MomentumTable
from lfbloqs.encodings.change import Field
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.physics.states.space import FockSpace

Key = TypeVar("Key", bound=Hashable)
Number = TypeVar("Number")

N_DRAWS = 1 + LAST
"""PREPARE draws a summand and three momenta."""
FLOAT_ERROR = 2.0**-47
"""That of the floats behind the tables, relative to the total weight."""
_MOST_FOR_TABLES, _LEAST_FOR_TABLES = 0.96, 0.25
"""Parts of the allowed error. Finer tables than the second gives would only show the floats'."""


def allowance_for_tables(error: float, of_floats: float) -> float:
    """What the floats' rounding leaves of an allowed error."""
    return min(_MOST_FOR_TABLES * error, max(error - of_floats, _LEAST_FOR_TABLES * error))


class Forbidden(IntFlag):
    """The values that a leg's field does not have."""

    ZERO = 1
    ODD = 2
    EVEN = 4

    @classmethod
    def of(cls, field: Field, space: FockSpace) -> "Forbidden":
        species = field.species(created=False)
        if space.step(species) == 1:
            return cls.ZERO
        return cls.EVEN if space.lowest(species) == 1 else cls.ZERO | cls.ODD


class RecipeRow(NamedTuple, Generic[Number]):
    """A `DrawRecipe` as a row of a table: as integers, or on wires as the bits of each."""

    has_propagator: Sequence[Number]
    picks_boson: Sequence[Number]
    sign_rule: Sequence[Number]
    created: Sequence[Number]
    """The direction of each draw."""
    creates_particle: Sequence[Number]
    """The same, but false for a draw that is no particle's momentum."""
    forbidden: Sequence[Number]
    """For legs 1 and 3, if conservation gives their momenta."""
    distributions: Sequence[Number]
    test_tables: Sequence[Number]
    present: Sequence[Number]
    swaps: Sequence[Number]
    labels: Sequence[Number]


@attrs.frozen(cache_hash=True, repr=False)
class Combination:
    """One or more linear combinations of changes, of which a register chooses one.

    Attributes:
        summands: Draws the number of a summand, given that of its combination.
        rows: By an address that has the summand's number below that of its combination.
        momenta: The three draws.
        sign_rules: The sign of a change, or 0 if the summand lacks it. The address is whether
            legs 1 and 3 are created, and above that the row's `sign_rule`.
        routing: From the legs to the operators of SELECT.
        arguments, tests: The tests for factors of the coefficient, and what each reads.
        boson_tests: One for each boson operator. The first also serves `DrawRecipe.picks_boson`.
        error: The sum, over combinations, of their importance times their relative error.
    """

    encoding: CompactEncoding
    summands: Sampler
    rows: tuple[tuple[int, RecipeRow[int]], ...]
    momenta: tuple[Sampler, ...]
    sign_rules: tuple[int, ...]
    routing: Routing
    arguments: tuple[Argument, ...]
    tests: tuple[Attenuation, ...]
    boson_tests: tuple[Attenuation, ...]
    error: float

    @property
    def seed_widths(self) -> list[int]:
        """Those of the draws, and then of the tests."""
        draws, tests = (self.summands, *self.momenta), (*self.tests, *self.boson_tests)
        return [draw.seed_bits for draw in draws] + [test.seed_bits for test in tests]

    @property
    def n_tests(self) -> int:
        return len(self.tests) + len(self.boson_tests)

    @property
    def picks_boson(self) -> bool:
        return any(any(row.picks_boson) for _, row in self.rows)


def _numbered(items: Iterable[Key]) -> dict[Key, int]:
    return {item: i for i, item in enumerate(dict.fromkeys(items))}


def sampler_of(
    tables: Iterable[tuple[MomentumTable, float]], allowance: float, *, few_qubits: bool
) -> tuple[Sampler, dict[MomentumTable, int]]:
    """One for these tables with their importances, and the number of each in it."""
    importances: dict[MomentumTable, float] = defaultdict(float)
    for table, importance in tables:
        importances[table] += importance
    weights = [table.values[len(table.values) // 2 :].tolist() for table in importances]
    sampler = Sampler.near(weights, list(importances.values()), allowance, few_qubits=few_qubits)
    return sampler, _numbered(importances)


def _test_factors(
    argument: Argument, tables: Iterable[MomentumTable | None], K: int
) -> dict[int, float]:
    """By the argument's size, its sign if it has one, and the table. `None` always passes."""
    is_of_two_flows = len(argument) > 1
    values = range(-2 * K, 2 * K + 1) if is_of_two_flows else range(K + 1)
    size_bits = values[-1].bit_length()
    argument_bits = size_bits + 1 if is_of_two_flows else size_bits
    factors = {}
    for number, table in enumerate(tables):
        for x in values:
            sign = 1 << size_bits if x < 0 else 0
            address = abs(x) | sign | number << argument_bits
            factors[address] = table.values[x + 2 * K] if table else 1
    return factors


def _factors_to_test(
    shares: Sequence[tuple[DrawRecipe, float]],
    test_tables: Mapping[Argument, Iterable[MomentumTable | None]],
    n_boson_tests: int,
    encoding: CompactEncoding,
    boson_energies: Mapping[int, float] | None,
) -> Iterator[tuple[dict[int, float], float]]:
    """Those of each test, and the share of the weight that depends on them."""
    K = encoding.K
    for argument, tables in test_tables.items():
        importance = sum(share for recipe, share in shares if argument in dict(recipe.tests))
        yield _test_factors(argument, tables, K), importance
    for i in range(n_boson_tests):
        # By the part of K that the mode takes up. An absent leg reads zero, and always passes.
        factors = {taken: math.sqrt((taken or K) / K) for taken in range(K + 1)}
        # Legs move when they are normal-ordered, so any test may serve any boson.
        importance = sum(share for recipe, share in shares if Field.BOSON in recipe.fields)
        if boson_energies is not None and i == 0:
            is_picked = 1 << K.bit_length() + encoding.label_bits("boson")
            factors |= {key | is_picked: energy for key, energy in boson_energies.items()}
            importance += sum(share for recipe, share in shares if recipe.picks_boson)
        yield factors, importance


def _sign_rule(summand: WeightedRecipe) -> tuple[int, ...]:
    both = product((False, True), repeat=2)
    return tuple(summand.signs.get(Directions(second, last), 0) for last, second in both)


def combination_of(
    choices: Sequence[tuple[Sequence[WeightedRecipe], float]],
    tolerance: float,
    encoding: CompactEncoding,
    boson_energies: Mapping[int, float] | None = None,
    *,
    few_qubits: bool,
) -> Combination:
    """Round some linear combinations, with errors that add up to at most `tolerance`.

    Each choice is one combination with its *importance*, the factor from its relative error to an
    error in H.

    `boson_energies` are by key and at most 1 in size, for a summand that picks a boson.
    """
    combinations, importances = zip(*choices)
    totals = map(total_weight, combinations)
    shares = [
        (summand.recipe, importance * summand.weight / total)
        for summands, importance, total in zip(combinations, importances, totals)
        for summand in summands
    ]
    recipes = [recipe for recipe, _ in shares]
    routing = Routing.of(recipes)
    arguments = sorted({argument for recipe in recipes for argument, _ in recipe.tests})
    test_tables = {a: _numbered(dict(recipe.tests).get(a) for recipe in recipes) for a in arguments}
    n_boson_tests = max(routing.fields.count(Field.BOSON), 0 if boson_energies is None else 1)
    errors: list[float] = []

    def allowance() -> float:
        """An equal part of what the tables so far have left."""
        return (tolerance - sum(errors)) / (N_DRAWS + len(arguments) + n_boson_tests - len(errors))

    momenta, distributions, tests = [], [], []
    for leg in range(LAST):
        tables = ((recipe.draws[leg], share) for recipe, share in shares)
        sampler, numbers = sampler_of(tables, allowance(), few_qubits=few_qubits)
        momenta.append(sampler)
        distributions.append(numbers)
        errors.append(sampler.error)
    weights = [[summand.weight for summand in summands] for summands in combinations]
    chooser = Sampler.near(weights, importances, allowance(), few_qubits=few_qubits)
    errors.append(chooser.error)
    to_test = _factors_to_test(shares, test_tables, n_boson_tests, encoding, boson_energies)
    for factors, importance in to_test:
        tests.append(Attenuation.near(factors, importance, allowance(), few_qubits=few_qubits))
        errors.append(tests[-1].error(importance))
    rules = _numbered(_sign_rule(summand) for summands in combinations for summand in summands)

    def row_of(summand: WeightedRecipe) -> RecipeRow[int]:
        recipe, tested = summand.recipe, dict(summand.recipe.tests)
        is_particle = [field is not None for field in recipe.fields]
        found = [recipe.fields[1] if recipe.has_propagator else None, recipe.fields[LAST]]
        return RecipeRow(
            (int(recipe.has_propagator),),
            (int(recipe.picks_boson),),
            (rules[_sign_rule(summand)],),
            tuple(map(int, recipe.created)),
            tuple(int(all(both)) for both in zip(recipe.created, is_particle)),
            tuple(0 if f is None else int(Forbidden.of(f, encoding.space)) for f in found),
            tuple(numbers[table] for numbers, table in zip(distributions, recipe.draws)),
            tuple(numbers[tested.get(argument)] for argument, numbers in test_tables.items()),
            *routing.route(recipe),
        )

    rows = (
        (number | which << chooser.offset_bits, row_of(summand))
        for which, summands in enumerate(combinations)
        for number, summand in enumerate(summands)
    )
    return Combination(
        encoding,
        chooser,
        tuple(rows),
        tuple(momenta),
        tuple(sign for rule in rules for sign in rule),
        routing,
        tuple(arguments),
        tuple(tests[: len(arguments)]),
        tuple(tests[len(arguments) :]),
        math.fsum(errors),
    )
