"""Some terms of H as one linear combination of changes: its tables, and its circuit.

1. A Hadamard chooses between each change and its reverse, which makes the whole self-inverse.
2. PREPARE draws a change, with a probability that bounds its amplitude (`prepare.py`).
3. SELECT makes it, and supplies the rest of the amplitude by inequality tests (`select.py`).
4. PREPARE and the Hadamard are undone.

The block is what is left where the change was allowed and every test passed.
"""

from collections.abc import Sequence
from typing import NamedTuple

from lfbloqs.algorithms.block_encodings.arrangement import Directions, Recipe
from lfbloqs.algorithms.block_encodings.chance import uniform
from lfbloqs.algorithms.block_encodings.combination import FLOAT_ERROR, Combination, combination_of
from lfbloqs.algorithms.block_encodings.select import Ancilla, apply_combination
from lfbloqs.algorithms.block_encodings.summands import (
    COST_OF_BOXES,
    WeightedRecipe,
    summands_of,
    total_weight,
)
from lfbloqs.algorithms.block_encodings.tables import Tables
from lfbloqs.algorithms.block_encodings.terms import bounded_term, one_body_products
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.physics.algebra.expansion import Energies
from lfbloqs.physics.algebra.products import Product
from lfbloqs.wiring import Bit, Bits, Circuit

_COST_OF_PICKING = 1.05
"""Picking a boson makes the circuit about this much dearer, so must lower alpha by more."""


class WeightedSum(NamedTuple):
    alpha: float
    combination: Combination
    idles: bool
    """Where its control is off it draws an empty change, which leaves `verify` fewer branches."""

    @property
    def epsilon(self) -> float:
        return self.combination.error + self.alpha * FLOAT_ERROR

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


def _picking_a_boson(
    energies: Energies, encoding: CompactEncoding, tables: Tables
) -> tuple[WeightedRecipe, dict[int, float]]:
    """The bosons' one-body terms as one summand, and each key's energy relative to the largest.

    A state has at most K bosons, or `max_particles`. Picking one, to ask for its energy, can weigh
    less than a sum over modes, each of which might be full.
    """
    largest = max(abs(values).max() for values in energies.values())
    most = encoding.space.most_of("boson")
    draws = tables.nothing, tables.nothing, tables.ones(range(most))
    recipe = Recipe.without_legs(tables)._replace(draws=draws, picks_boson=True)
    by_key = {0: 0.0} | {
        n << encoding.label_bits("boson") | label: energy / largest
        for (_, label), values in energies.items()
        for n, energy in enumerate(values.tolist(), 1)
    }
    return WeightedRecipe(recipe, most * largest, {Directions(False, False): 1}), by_key


def weighted_sum(
    energies: Energies,
    products: Sequence[Product],
    encoding: CompactEncoding,
    tolerance: float,
    *,
    few_qubits: bool,
    idles: bool = False,
) -> WeightedSum:
    tables = Tables(encoding.K)

    def summands(products: Sequence[Product], *, in_boxes: bool = False) -> list[WeightedRecipe]:
        terms = [bounded_term(product, encoding.space, tables) for product in products]
        return summands_of(terms, tables, in_boxes=in_boxes)

    of_bosons = {kind: values for kind, values in energies.items() if kind[0] == "boson"}
    of_fermions = {kind: values for kind, values in energies.items() if kind not in of_bosons}
    bosons, fermions = (summands([*one_body_products(x, tables)]) for x in (of_bosons, of_fermions))

    whole, cut = summands(products), summands(products, in_boxes=True)
    free = total_weight([*bosons, *fermions])
    boxes_pay = COST_OF_BOXES * (free + total_weight(cut)) < free + total_weight(whole)
    others = [*fermions, *(cut if boxes_pay else whole)]

    found, boson_energies = [*others, *bosons], None
    if bosons:
        picking, by_key = _picking_a_boson(of_bosons, encoding, tables)
        if _COST_OF_PICKING * total_weight([*others, picking]) < total_weight(found):
            found, boson_energies = [*others, picking], by_key

    found = found or [WeightedRecipe.empty(tables)]  # where H is zero, alpha must not be
    alpha = total_weight(found)
    choices = [(found, alpha)]
    if idles:
        choices.append(([WeightedRecipe.empty(tables)], 0.0))
    combination = combination_of(
        choices, tolerance, encoding, boson_energies, few_qubits=few_qubits
    )
    return WeightedSum(alpha, combination, idles)
