"""The amplitude between a few particles, as a sum of products of one-variable tables.

A theory lists products of operators, summed over momenta in every order. A circuit meets the
particles of a change in one order, that of the state. So each product is rewritten here for each
way to match its operators with those particles, and like terms are then collected.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.algebra.arguments import Momenta
from lfbloqs.physics.algebra.products import Operator
from lfbloqs.physics.states.fock import SPECIES, Kind, exchange_sign
from lfbloqs.physics.theory import Theory

Form = tuple[int, ...]
"""The argument of a factor: what each momentum counts in it. One or two are 1 or -1."""

Curve = NDArray[np.float64]
"""A factor at the arguments from `-2K` to `2K`. It is NaN where the argument cannot occur."""

_SAME = 2.0**-49  # floats this close, relative to their size, differ only by their rounding


class Process(NamedTuple):
    """The kinds of particle that a change creates and removes, each in the order of a state."""

    created: tuple[Kind, ...]
    removed: tuple[Kind, ...]


class Term(NamedTuple):
    strength: float
    factors: Mapping[Form, Curve]


def at(curve: Curve, argument: Any) -> Any:
    """The curve at one argument, or at an array of them."""
    return curve[argument + len(curve) // 2]


def peak(curve: Curve) -> float:
    return float(np.nanmax(abs(curve), initial=0))


def sum_at(terms: Iterable[Term], momenta: Sequence[Any]) -> Any:
    """The sum of some terms, at one momentum or one array for each variable."""
    total = np.zeros(np.broadcast(*momenta).shape)
    for value, factors in terms:
        for form, curve in factors.items():
            value = value * at(curve, sum(sign * n for sign, n in zip(form, momenta) if sign))
        total += value
    return total


def ratio(curve: Curve, other: Curve) -> float | None:
    """The number by which `other` must be multiplied to give `curve`, where both are known."""
    known = ~np.isnan(curve + other)
    curve, other = curve[known], other[known]
    if not other.any():
        return None if curve.any() else 1.0
    top = np.argmax(abs(other))
    found = float(curve[top] / other[top])
    return found if found and (abs(curve - found * other) <= _SAME * abs(curve)).all() else None


def is_one(value: float) -> bool:
    return abs(value - 1) <= _SAME


def _orders(operators: Sequence[Operator]) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each order of some creators that a state can have, with the sign of the exchanges."""
    for order in permutations(range(len(operators))):
        ranks = [SPECIES.index(operators[i].species) for i in order]
        if ranks == sorted(ranks):
            fermions = [i for i in order if operators[i].species != "boson"]
            yield order, exchange_sign(fermions)


@lru_cache(maxsize=8)
def _terms_by_process(theory: Theory) -> dict[Process, list[Term]]:
    """In the created momenta and then the removed ones, with the factors as the theory has them."""
    found = defaultdict(list)
    for each in theory.products:
        n_created = sum(operator.creates for operator in each.operators)
        creators, removers = each.operators[:n_created], each.operators[: n_created - 1 : -1]
        for (made, sign), (taken, other_sign) in product(_orders(creators), _orders(removers)):
            order = [*made, *(len(each.operators) - 1 - i for i in taken)]
            kinds = tuple((each.operators[i].species, each.operators[i].label) for i in order)
            factors = {tuple(f.signs[i] for i in order): f.values for f in each.factors}
            term = Term(sign * other_sign * each.strength, factors)
            found[Process(kinds[:n_created], kinds[n_created:])].append(term)
    return dict(found)


def amplitudes(theory: Theory) -> Iterator[tuple[Process, list[Term]]]:
    """For each kind of change, its amplitude in the created momenta and then the removed ones.

    Bosons that share a mode are matched in every order, so the sum must then be divided by the
    factorial of their number.
    """
    for legs, terms in _terms_by_process(theory).items():
        operators = [
            Operator(species, creates, label)
            for creates, side in zip((True, False), legs)
            for species, label in side
        ]
        momenta, same = Momenta.of(operators, theory.space), np.eye(len(operators), dtype=int)
        yield legs, collected(_rewritten(term, same, momenta) for term in terms)


def potential(theory: Theory, spectator: Kind, before: Kind, after: Kind) -> list[Term]:
    """What a spectator adds to the amplitude of a particle that keeps its momentum.

    The variables are the spectator's momentum and the particle's. Where the particle keeps its
    label too, this is the energy of the pair.
    """
    way = 1 if SPECIES.index(spectator[0]) <= SPECIES.index(before[0]) else -1
    legs = Process((spectator, after)[::way], (spectator, before)[::way])
    steps = tuple(theory.space.step(species) for species, _ in (spectator, before))
    momenta = Momenta(theory.K, (1, 1), steps, conserved=False)
    substitution = np.tile(np.eye(2, dtype=int)[::way], (2, 1))
    terms = _terms_by_process(theory).get(legs, ())
    return collected(_rewritten(term, substitution, momenta) for term in terms)


def _rewritten(term: Term, substitution: NDArray[np.int64], momenta: Momenta) -> Term:
    """A term in other variables, with one factor for each argument and none that is constant."""
    grid, strength = momenta.grid, term.strength
    factors: dict[Form, Any] = {}
    for old, curve in term.factors.items():
        multiple, form = momenta.argument((old @ substitution).tolist()) or (0, None)
        if form is None:
            strength *= at(curve, 0)
            continue
        values, occurs = np.full(len(grid), np.nan), momenta.reachable(form)
        values[occurs] = at(curve, np.rint(multiple * grid[occurs]).astype(int))
        factors[form] = factors.get(form, 1.0) * values
    return _without_constants(Term(strength, factors))


def largest_size(terms: Iterable[Term]) -> float:
    return sum(abs(s) * math.prod(map(peak, factors.values())) for s, factors in terms)


def _without_constants(term: Term) -> Term:
    strength, factors = term.strength, {}
    for form, curve in term.factors.items():
        constant = ratio(curve, np.ones(len(curve))) if peak(curve) else 0.0
        if constant is None:
            factors[form] = curve
        else:
            strength *= constant
    return Term(strength, factors)


def _sum_of(first: Term, second: Term) -> Term | None:
    """The sum as one term, if the two differ in at most one factor."""
    scale, differing = second.strength, []
    for form in {**first.factors, **second.factors}:
        both = form in first.factors and form in second.factors
        if found := both and ratio(second.factors[form], first.factors[form]):
            scale *= found
        else:
            differing.append(form)
    if len(differing) > 1:
        return None
    if not differing:
        cancels = is_one(-scale / first.strength)
        return Term(0.0 if cancels else first.strength + scale, first.factors)
    (form,) = differing
    curve = first.strength * first.factors.get(form, 1.0) + scale * second.factors.get(form, 1.0)
    return _without_constants(Term(1.0, {**first.factors, form: np.asarray(curve)}))


def collected(terms: Iterable[Term]) -> list[Term]:
    """The same sum in fewer terms, those with the most factors first."""
    kept: list[Term] = []
    for term in terms:
        for i, other in enumerate(kept if term.strength else ()):
            if merged := _sum_of(other, term):
                term = merged
                del kept[i]
                break
        if term.strength:
            kept.append(term)
    return sorted(kept, key=lambda term: (-len(term.factors), sorted(term.factors, reverse=True)))


def shared_forms(terms: Sequence[Term]) -> list[Form]:
    """The arguments whose factor is the same in every term, up to a constant."""
    return [
        form
        for form, curve in (terms[0].factors.items() if terms else ())
        if all(form in term.factors and ratio(term.factors[form], curve) for term in terms)
    ]


def divided(term: Term, by: Mapping[Form, Curve]) -> Term:
    """What is left of a term when factors that it shares are taken out."""
    scale = math.prod(ratio(term.factors[form], curve) or 0.0 for form, curve in by.items())
    return Term(term.strength * scale, {f: c for f, c in term.factors.items() if f not in by})
