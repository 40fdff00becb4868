"""Write a coefficient in the form that costs a block encoding least, however it was spelt.

`(k + l) / sqrt(k * l)` and `sqrt(k / l) + sqrt(l / k)` are one coefficient. But PREPARE can draw
each summand of the second exactly, and must bound the `k + l` of the first by `2 * K`. With a minus
sign and a pole at `k = l` it is the other way round. So, for each string of operators:

1. Read each product as monomials in its arguments, times the rest (`power_laws.py`).
2. For the monomials that share a rest and a degree, list all that have no worse poles.
3. Estimate each one's weight (`weight_estimate.py`), and find the lightest combination that is the
   same rational function. That is a linear program.
4. Gather summands that cancel in part, where that is lighter still (`low_rank.py`).
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import attrs
import numpy as np

from lfbloqs.algorithms.block_encodings.low_rank import in_low_rank
from lfbloqs.algorithms.block_encodings.power_laws import FIT, PowerLaw, PowerLaws, raised
from lfbloqs.algorithms.block_encodings.weight_estimate import WeightEstimate, is_pair
from lfbloqs.physics.algebra.arguments import Momenta, Signs
from lfbloqs.physics.algebra.expansion import SquaresForm, can_act, counts_particles
from lfbloqs.physics.algebra.normal_form import Floats, Shapes, tidied
from lfbloqs.physics.algebra.ordering import merged, multiplied_out, reorderings
from lfbloqs.physics.algebra.products import Factor, Operator, OperatorProduct, SquaredCurrent
from lfbloqs.physics.states.space import FockSpace

RESPELT_FLOAT_ERROR = 16 * FIT
"""Relative to the weight: that of the fits, the linear program and the gathering together."""
GAIN_OF_RESPELLING = 1.25
"""Another spelling may need more tables, so it must be lighter by this factor."""
_MOST_MONOMIALS = 400
"""The most in one linear program, beside those that were typed."""
_LARGEST_ENTRY = 1e120
"""An exponential that has moved may be larger, and then its square would overflow."""
_TAKEN = 1e-9
"""The solver's coefficients below this, of a sum that is about 1, are its noise."""

_Monomial = frozenset[tuple[Signs, int]]
"""The arguments whose powers are not zero, with those."""


class _Rest(NamedTuple):
    """What the monomials of one linear program have in common."""

    bases: tuple[tuple[Signs, int], ...]
    """By argument, the number of its base's shape."""
    rates: tuple[float, ...]
    """By operator: the exponential is that of the momenta times these."""
    degree: int


def _monomial(powers: Mapping[Signs, int]) -> _Monomial:
    return frozenset((signs, power) for signs, power in powers.items() if power)


def _lightest_combination(values: Floats, target: Floats, weights: Floats) -> Floats | None:
    """The `c` with `values @ c = target` and the least `weights @ abs(c)`."""
    from scipy.optimize import linprog  # slow to import, and most theories never need it

    scales = np.linalg.norm(values, axis=0)
    columns, size = values / scales, float(np.linalg.norm(target))
    costs = weights / scales / np.median(weights / scales)
    both_signs = np.hstack([columns, -columns])
    solved = linprog(np.tile(costs, 2), A_eq=both_signs, b_eq=target / size, method="highs-ds")
    if not solved.success:
        return None
    # The solver finds which monomials to take. Least squares gives them to full precision.
    taken = solved.x.reshape(2, -1).sum(axis=0) > _TAKEN
    found = np.zeros(len(weights))
    for _ in range(2):
        found[taken] += np.linalg.lstsq(columns[:, taken], target - columns @ found, rcond=None)[0]
    return found / scales


class _String:
    """Respells the products on one string of operators."""

    def __init__(self, laws: PowerLaws, estimate: WeightEstimate) -> None:
        self.laws, self.estimate, self.momenta = laws, estimate, estimate.momenta
        self.singles = estimate.singles
        self._shapes = Shapes()
        self._bases: dict[tuple[Signs, int], Floats] = {}

    def _laws_of(self, each: OperatorProduct) -> dict[Signs, PowerLaw]:
        reachable = self.momenta.reachable
        return {f.signs: self.laws.of(f.values, reachable(f.signs)) for f in each.factors}

    def is_plain(self, products: Sequence[OperatorProduct]) -> bool:
        """Whether the products differ at most by a pole, so that no spelling would be lighter."""
        of_singles = set()
        for each in products:
            laws = self._laws_of(each)
            if any(law.rate or len(law.coefficients) > 1 for law in laws.values()):
                return False
            pair_powers = [min(law.coefficients) for signs, law in laws.items() if is_pair(signs)]
            if len(pair_powers) > 1 or any(power > 0 for power in pair_powers):
                return False
            singles = (factor for factor in each.factors if not is_pair(factor.signs))
            of_singles.add(tuple((x.signs, self._shapes.find(x.values)[0]) for x in singles))
        return len(of_singles) == 1

    def _without(self, rates: Floats, leg: int) -> Floats:
        """The same exponential, with the momentum of one leg replaced through conservation."""
        ways = np.array(self.momenta.ways)
        return rates - rates[leg] * ways[leg] * ways if self.momenta.conserved else rates

    def _monomials(self, each: OperatorProduct) -> Iterator[tuple[_Rest, _Monomial, float]]:
        """Step 1."""
        laws, strength = self._laws_of(each), each.strength
        bases, rates = [], np.zeros(len(self.singles))
        for signs, law in laws.items():
            rates += law.rate * np.array(signs)
            if ((base := law.base[self.momenta.reachable(signs)]) != 1).any():
                number, scale = self._shapes.find(base)
                self._bases.setdefault((signs, number), law.base / scale)
                bases.append((signs, number))
                strength *= scale
        for terms in product(*(law.coefficients.items() for law in laws.values())):
            powers = {signs: power for signs, (power, _) in zip(laws, terms)}
            rest = _Rest(tuple(bases), tuple(self._without(rates, -1)), sum(powers.values()))
            yield rest, _monomial(powers), math.prod((c for _, c in terms), start=strength)

    def _rivals(self, typed: Iterable[_Monomial], degree: int) -> list[_Monomial]:
        """Step 2. Each has the poles of a typed one or none, and at most one more propagator."""
        every = [dict(monomial) for monomial in typed]
        found = dict.fromkeys(typed)
        poles = {tuple(sorted(s for s in x if is_pair(s) and x[s] < 0)) for x in every}
        # The first choices add no propagator. They come first in case there is no room for all.
        for extra, pairs in product(
            [self.singles[0], *self.estimate.propagators], sorted({(), *poles})
        ):
            lowest = {s: min(x.get(s, 0) for x in every) for s in (*self.singles, *pairs)}
            n_free, arguments = degree - sum(lowest.values()), sorted({*lowest, extra})
            room = _MOST_MONOMIALS + len(every) - len(found)
            if n_free < 0 or math.comb(len(arguments) + n_free - 1, n_free) > room:
                continue
            for chosen in combinations_with_replacement(arguments, n_free):
                powers = Counter(chosen)
                powers.update(lowest)
                found[_monomial(powers)] = None
        return list(found)

    def _exponentials(self, rates: Floats) -> list[dict[Signs, float]]:
        """The ways to spread an exponential over the arguments."""
        if not rates.any():
            return [{}]
        legs = range(len(rates))
        found = [dict(zip(self.singles, self._without(rates, leg))) for leg in legs]
        rate, signs = self.momenta.argument(rates.tolist()) or (0, None)
        return [*found, {signs: rate}] if signs else found

    def _tables(self, rest: _Rest, monomial: _Monomial) -> dict[Signs, Floats]:
        """Those of a monomial times its rest, with the exponential where it weighs least."""
        grid = self.laws.grid
        factors = [(signs, self._bases[signs, number]) for signs, number in rest.bases]
        factors += [(signs, raised(grid, power)) for signs, power in monomial]
        options = []
        for rates in self._exponentials(np.array(rest.rates)):
            tables: dict[Signs, Floats] = {}
            for signs, table in [*factors, *((s, np.exp(r * grid)) for s, r in rates.items() if r)]:
                tables[signs] = tables.get(signs, 1.0) * table
            options.append(tables)
        # An exponential varies much within a box, so boxes would flatter every option alike.
        return min(options, key=self.estimate.whole) if len(options) > 1 else options[0]

    def _at_generic_points(self, monomials: Sequence[_Monomial]) -> Floats:
        """Rational functions that agree at more random points than they have terms are equal."""
        n_points, ways = len(monomials) + 2, np.array(self.momenta.ways)
        # Complex points near the unit circle keep every monomial of one size.
        angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (n_points, len(ways)))
        points = np.exp(1j * angles)
        if self.momenta.conserved:
            points[:, -1] = -ways[-1] * (points[:, :-1] @ ways[:-1])
        values = np.ones((n_points, len(monomials)), complex)
        for column, monomial in zip(values.T, monomials):
            for signs, power in monomial:
                column *= (points @ signs) ** power
        values /= abs(values).max(axis=1, keepdims=True)
        return np.vstack([values.real, values.imag])

    def _lightest(self, rest: _Rest, typed: Mapping[_Monomial, float]) -> Mapping[_Monomial, float]:
        """Step 3."""
        monomials = self._rivals(typed, rest.degree)
        weights = np.array([self.estimate(self._tables(rest, x)) for x in monomials])
        if len(monomials) == 1 or not (np.isfinite(weights).all() and weights.all()):
            return typed
        values = self._at_generic_points(monomials)
        given = np.array([typed.get(monomial, 0.0) for monomial in monomials])
        target, size = values @ given, np.linalg.norm(abs(values) @ abs(given))
        if np.linalg.norm(target) <= FIT * size:
            return {}
        found = _lightest_combination(values, target, weights)
        if found is None or np.linalg.norm(values @ found - target) > FIT * size:
            return typed
        return {monomial: c for monomial, c in zip(monomials, found.tolist()) if c}

    def _product(
        self, like: OperatorProduct, strength: float, tables: Mapping[Signs, Floats]
    ) -> OperatorProduct:
        factors = tuple(Factor(*entry) for entry in tables.items())
        return tidied(attrs.evolve(like, strength=strength, factors=factors), self.momenta)

    def _weight(self, products: Iterable[OperatorProduct]) -> float:
        return sum(
            abs(each.strength) * self.estimate({f.signs: f.values for f in each.factors})
            for each in products
        )

    def respelt(self, products: Sequence[OperatorProduct]) -> Sequence[OperatorProduct]:
        sums: dict[_Rest, dict[_Monomial, float]] = defaultdict(lambda: defaultdict(float))
        examples: dict[_Rest, OperatorProduct] = {}
        for each in products:
            for rest, monomial, strength in self._monomials(each):
                sums[rest][monomial] += strength
                examples.setdefault(rest, each)
        lightest = [
            self._product(examples[rest], strength, self._tables(rest, monomial))
            for rest, typed in sums.items()
            for monomial, strength in self._lightest(rest, typed).items()
        ]
        tables = (factor.values for each in lightest for factor in each.factors)
        if not all(abs(table).max() < _LARGEST_ENTRY for table in tables):
            return products
        gathered = (in_low_rank(spelling, self.estimate) for spelling in (lightest, products))
        best = min(gathered, key=self._weight)
        return (
            best if GAIN_OF_RESPELLING * self._weight(best) < self._weight(lightest) else lightest
        )


def _by_string(
    products: Iterable[OperatorProduct],
) -> dict[tuple[Operator, ...], list[OperatorProduct]]:
    groups = defaultdict(list)
    for each in products:
        groups[each.operators].append(each)
    return groups


def _symmetrised(each: OperatorProduct, momenta: Momenta) -> Iterator[OperatorProduct]:
    """Averaged over the ways to place identical operators, one of which the theory chose."""
    orders = list(reorderings(each.operators))
    for order, sign in orders:
        factors = tuple(Factor(tuple(f.signs[i] for i in order), f.values) for f in each.factors)
        strength = sign * each.strength / len(orders)
        yield tidied(attrs.evolve(each, strength=strength, factors=factors), momenta)


def respelt_terms(
    products: Sequence[OperatorProduct], space: FockSpace, *, in_boxes: bool
) -> list[OperatorProduct] | None:
    """The same terms of H, which are in standard order; or None if all are plain as they are."""
    laws, found, has_changed = PowerLaws(space.K), list[OperatorProduct](), False
    for operators, typed in _by_string(products).items():
        string = _String(laws, WeightEstimate(operators, space, None, in_boxes=in_boxes))
        if string.is_plain(typed):
            found += typed
            continue
        with np.errstate(all="ignore"):
            averaged = (x for each in typed for x in _symmetrised(each, string.momenta))
            respelt = string.respelt([x for x in averaged if x.strength])
        found += merged(respelt, space)
        has_changed = True
    return found if has_changed else None


def respelt_square(
    square: SquaredCurrent, space: FockSpace, *, in_boxes: bool
) -> SquaredCurrent | None:
    """The same square; or None if its current is plain as it is."""
    laws, found, has_changed = PowerLaws(space.K), list[OperatorProduct](), False
    x_weights = None if square.weights[0] else square.weights  # a zero mode conserves momentum
    for operators, typed in _by_string(square.current).items():
        string = _String(laws, WeightEstimate(operators, space, x_weights, in_boxes=in_boxes))
        if len(typed) == 1 and string.is_plain(typed):
            found += typed
            continue
        with np.errstate(all="ignore"):
            found += string.respelt(typed)
        has_changed = True
    return attrs.evolve(square, current=tuple(found)) if has_changed else None


def with_squares_respelt(
    form: SquaresForm, space: FockSpace, *, in_boxes: bool
) -> list[OperatorProduct] | None:
    """The terms of H, multiplied out from respelt currents; or None if those are all plain.

    A current has far fewer monomials than its square, so it can be respelt where that could not.
    """
    squares = [respelt_square(square, space, in_boxes=in_boxes) for square in form.squares]
    if not any(squares):
        return None
    products = list(form.products)
    for respelt, typed in zip(squares, form.squares):
        products += multiplied_out(respelt or typed, space)
    interactions = (
        each
        for each in products
        if can_act(each.operators, space) and not counts_particles(each.operators)
    )
    return merged(interactions, space)
