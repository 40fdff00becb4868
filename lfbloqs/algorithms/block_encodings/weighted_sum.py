"""Some terms of H as one linear combination of changes: its tables, and its circuit.

1. A Hadamard chooses between each change and its reverse, which makes the whole self-inverse.
2. PREPARE draws a change, with a probability that bounds its amplitude (`prepare.py`).
3. SELECT makes it, and supplies the rest of the amplitude by inequality tests (`select.py`).
4. PREPARE and the Hadamard are undone.

The block is what is left where the change was allowed and every test passed.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.arrangement import Directions, DrawRecipe
from lfbloqs.algorithms.block_encodings.blame import shares_of
from lfbloqs.algorithms.block_encodings.chance import uniform
from lfbloqs.algorithms.block_encodings.combination import (
    FLOAT_ERROR,
    Combination,
    allowance_for_tables,
    combination_of,
)
from lfbloqs.algorithms.block_encodings.respelling import (
    GAIN_OF_RESPELLING,
    RESPELT_FLOAT_ERROR,
    respelt_terms,
    with_squares_respelt,
)
from lfbloqs.algorithms.block_encodings.select import Ancilla, apply_combination
from lfbloqs.algorithms.block_encodings.summands import (
    COST_OF_BOXES,
    WeightedRecipe,
    pieces_of,
    summands_of,
    total_weight,
    weight_of_pieces,
)
from lfbloqs.algorithms.block_encodings.tables import Tables
from lfbloqs.algorithms.block_encodings.terms import ONE_BODY, bounded_term, one_body_products
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.physics.algebra.expansion import Energies, SquaresForm
from lfbloqs.physics.algebra.products import OperatorProduct
from lfbloqs.physics.states.space import FockSpace
from lfbloqs.wiring import Bit, Bits, Circuit

_COST_OF_PICKING = 1.05
"""Picking a boson makes the circuit about this much dearer, so must lower alpha by more."""


class WeightedSum(NamedTuple):
    alpha: float
    epsilon: float
    alpha_by_term: Mapping[str, float]
    combination: Combination
    idles: bool
    """Where its control is off it draws an empty change, which leaves `verify` fewer branches."""

    @property
    def ancilla_bitsize(self) -> int:
        return sum(Ancilla.widths(self.combination)) + (0 if self.combination.n_tests else 1)

    def wire(self, c: Circuit, system: Bits, ancilla: Bits, control: Bit, *, keep: bool) -> None:
        fields = Ancilla.of(ancilla, self.combination)
        # No test runs where the change is not allowed, so a test's flag can record that too.
        blocked = fields.failed[0] if fields.failed else ancilla[-1]
        uniform(c, [fields.undoing])
        apply_combination(
            c,
            system,
            fields,
            control,
            blocked=blocked,
            which=[~control] if self.idles else [],
            combination=self.combination,
            keep=keep,
        )
        uniform(c, [fields.undoing])


class _WeightedTerms(NamedTuple):
    """The summands of some terms, and the weight that each term would have alone."""

    summands: list[WeightedRecipe]
    weights: list[tuple[str, float]]
    float_error: float = FLOAT_ERROR

    @classmethod
    def of(
        cls,
        products: Sequence[OperatorProduct],
        space: FockSpace,
        tables: Tables,
        *,
        in_boxes: bool = False,
    ) -> "_WeightedTerms":
        terms = [bounded_term(product, space, tables) for product in products]
        by_term = pieces_of(terms, tables, in_boxes=in_boxes)
        weights = [(each.name, weight_of_pieces(x)) for each, x in zip(products, by_term)]
        return cls(summands_of(by_term), weights)

    @property
    def weight(self) -> float:
        return total_weight(self.summands)

    @property
    def has_tests(self) -> bool:
        return any(summand.recipe.tests for summand in self.summands)


def _interactions(
    products: Sequence[OperatorProduct],
    as_squares: SquaresForm | None,
    space: FockSpace,
    tables: Tables,
    other_weight: float,
    weight_outside: float,
) -> _WeightedTerms:
    """As typed or respelt, and whole or in boxes: a dearer circuit only where it pays."""

    def pays(
        dearer: _WeightedTerms, plain: _WeightedTerms, factor: float, beside: float = other_weight
    ) -> bool:
        return factor * (beside + dearer.weight) < beside + plain.weight

    def cheaper_form(spelling: Sequence[OperatorProduct], *, may_cut: bool) -> _WeightedTerms:
        whole = _WeightedTerms.of(spelling, space, tables)
        if not (may_cut and whole.has_tests):
            return whole
        cut = _WeightedTerms.of(spelling, space, tables, in_boxes=True)
        return cut if pays(cut, whole, COST_OF_BOXES) else whole

    options = [as_typed := cheaper_form(products, may_cut=True)]
    for in_boxes in (False, True):
        start = with_squares_respelt(as_squares, space, in_boxes=in_boxes) if as_squares else None
        spelling = respelt_terms(start or products, space, in_boxes=in_boxes) or start
        if spelling is None:
            break
        respelt = cheaper_form(spelling, may_cut=in_boxes)._replace(float_error=RESPELT_FLOAT_ERROR)
        if pays(respelt, as_typed, GAIN_OF_RESPELLING, other_weight + weight_outside):
            options.append(respelt)
    return min(options, key=lambda part: part.weight)


def _picking_a_boson(
    energies: Energies, encoding: CompactEncoding, tables: Tables
) -> tuple[_WeightedTerms, dict[int, float]]:
    """The bosons' one-body terms as one summand, and each key's energy relative to the largest.

    A state has at most K bosons, or `max_particles`. Picking one, to ask for its energy, can weigh
    less than a sum over modes, each of which might be full.
    """
    largest = max(abs(values).max() for values in energies.values())
    most = encoding.space.most_of("boson")
    draws = tables.nothing, tables.ones(range(most)), tables.nothing
    recipe = DrawRecipe.without_legs(tables)._replace(draws=draws, picks_boson=True)
    by_key = {0: 0.0} | {
        n << encoding.label_bits("boson") | label: energy / largest
        for (_, label), values in energies.items()
        for n, energy in enumerate(values.tolist(), 1)
    }
    summand = WeightedRecipe(recipe, most * largest, {Directions(True, False): 1})
    return _WeightedTerms([summand], [(ONE_BODY, summand.weight)]), by_key


def weighted_sum(
    energies: Energies,
    products: Sequence[OperatorProduct],
    encoding: CompactEncoding,
    error: float,
    *,
    few_qubits: bool,
    idles: bool = False,
    as_squares: SquaresForm | None = None,
    weight_outside: float = 0.0,
) -> WeightedSum:
    """The terms are respelt where that pays, beside any `weight_outside` of this sum.

    `as_squares`, if given, is the same terms, and is a second start for respelling them.
    """
    space, tables = encoding.space, Tables(encoding.K)
    of_bosons = {kind: values for kind, values in energies.items() if kind[0] == "boson"}
    of_fermions = {kind: values for kind, values in energies.items() if kind not in of_bosons}
    bosons = _WeightedTerms.of([*one_body_products(of_bosons, tables)], space, tables)
    fermions = _WeightedTerms.of([*one_body_products(of_fermions, tables)], space, tables)
    interactions = _interactions(
        products, as_squares, space, tables, bosons.weight + fermions.weight, weight_outside
    )

    boson_energies, others = None, fermions.weight + interactions.weight
    if bosons.summands:
        picking, by_key = _picking_a_boson(of_bosons, encoding, tables)
        if _COST_OF_PICKING * (others + picking.weight) < others + bosons.weight:
            bosons, boson_energies = picking, by_key

    parts = fermions, interactions, bosons
    found = [summand for part in parts for summand in part.summands]
    found = found or [WeightedRecipe.empty(tables)]  # where H is zero, alpha must not be
    alpha = total_weight(found)
    choices = [(found, alpha)]
    if idles:
        choices.append(([WeightedRecipe.empty(tables)], 0.0))
    of_floats = alpha * interactions.float_error
    tolerance = allowance_for_tables(error, of_floats)
    combination = combination_of(
        choices, tolerance, encoding, boson_energies, few_qubits=few_qubits
    )
    epsilon = combination.error + of_floats
    shares = (x for part in parts for x in shares_of(part.weight, part.weights).items())
    return WeightedSum(alpha, epsilon, shares_of(alpha, shares), combination, idles)
