"""The rows of the Yukawa model's table of interactions."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product
from random import Random

import attrs

from lfbloqs.physics.algebra.vertices import Vertex, in_order, particles, shares
from lfbloqs.physics.language.terms import LETTERS, Term, parse_operators
from lfbloqs.physics.states.fock import SPECIES, Change, Flows, FockState, Species
from lfbloqs.physics.states.space import FockSpace


def propagator(momentum: int) -> float:
    """The zero mode is left out."""
    return 1 / momentum if momentum else 0.0


@cache
def _pattern(removed: tuple[Species, ...], created: tuple[Species, ...]) -> Flows:
    sides = (
        FockState(*(range(1, side.count(s) + 1) for s in SPECIES)) for side in (removed, created)
    )
    field, conjugate, *bosons = Change(*sides).flows.pattern
    return Flows(
        field, conjugate, *sorted(bosons, key=(1, -1, 0).index)
    )  # removed, created, absent


@attrs.frozen
class Interaction:
    """One row of the table: a fermion line that meets one or two bosons.

    Let `p` be the momentum that enters the line (see `Flows`) and `n`, `m` those that enter with
    the bosons, `m = 0` if there is one. The term is the `Change`, summed over all momenta, times

        strength * (1/(p + n) + 1/(p + m)) / sqrt(|n| * |m|),

    where an absent boson is left out of the root. Two bosons that share a mode and a direction
    are one ordering, not two, and take half of this.
    """

    name: str
    removed: tuple[Species, ...]
    created: tuple[Species, ...]
    strength: float

    def __attrs_post_init__(self) -> None:
        if not (self.removed and self.created and self.pattern.boson):
            raise ValueError(
                f"{self.name} must remove and create particles, with a boson among them"
            )
        try:
            strength = complex(self.strength)
        except (TypeError, ValueError, OverflowError):
            strength = complex(math.nan)
        if strength.imag or not math.isfinite(strength.real):
            raise ValueError(
                f"the strength of {self.name!r} must be a finite real number, got {self.strength!r}"
            )
        object.__setattr__(self, "strength", strength.real)

    @property
    def pattern(self) -> Flows:
        """The direction of each leg, with a removed boson before a created one."""
        return _pattern(tuple(self.removed), tuple(self.created))

    def reversed(self) -> "Interaction":
        return Interaction(f"{self.name}, reversed", self.created, self.removed, self.strength)

    @property
    def term(self) -> Term:
        """The same as a term of a `Theory`."""
        letters = {species: letter for letter, species in LETTERS.items()}
        legs = [(s, True) for s in sorted(self.created, key=SPECIES.index)]
        legs += [(s, False) for s in sorted(self.removed, key=SPECIES.index, reverse=True)]
        operators, line, bosons = [], "", {}
        for name, (species, creates) in zip("klmn", legs):
            operators.append(f"{letters[species]}{'+' if creates else ''}({name})")
            flow = f"-{name}" if creates else f"+{name}"
            if species == "boson":
                bosons[name] = flow
            elif (species, creates) in (("fermion", False), ("antifermion", True)):
                line = flow
        first, second = [*bosons.values(), ""][:2]
        # A term sums over both orders of two bosons that go the same way.
        n_orderings = 2 if self.pattern.boson == self.pattern.second_boson else 1
        coefficient = (
            f"{self.strength / n_orderings!r} * (1/({line}{first}) + 1/({line}{second})) "
            f"/ sqrt({' * '.join(bosons)})"
        )
        return Term(" ".join(operators), coefficient, name=self.name)

    def amplitude(self, flows: Flows) -> float:
        p, _, n, m = flows
        both = self.strength * (propagator(p + n) + propagator(p + m))
        return both / math.sqrt(abs(n) * (abs(m) or 1)) / (2 if n == m else 1)

    def _vertex(self, K: int) -> Vertex:
        """Without its products, as only the momenta of its legs matter here."""
        return Vertex(self.name, parse_operators(self.term.operators)[0], (), FockSpace(max(K, 1)))

    def outcomes(self, removed: FockState) -> Iterator[Change]:
        """Every way to share out the momentum of these particles."""
        vertex = self._vertex(removed.momentum)
        for momenta in shares(vertex.space, vertex.created, removed.momentum).T.tolist():
            yield Change(removed, particles(vertex.created, momenta))

    def removals(self, K: int) -> Iterator[FockState]:
        """Every set of particles that this can remove at resolution K."""
        vertex = self._vertex(K)
        return (particles(vertex.removed, momenta) for momenta in vertex.removals())

    def removals_from(self, state: FockState) -> Iterator[FockState]:
        """Those whose modes are occupied in a state, if only by one boson where it takes two."""
        side = self._vertex(state.momentum).removed
        occupied = (sorted({n for n, _ in state.modes(species)}) for species, _ in side)
        return (particles(side, n) for n in product(*occupied) if in_order(side, n))

    def random_change(self, state: FockState, rng: Random) -> Change | None:
        """One of the changes that remove particles of this state. Pauli may still forbid it."""
        return self._vertex(state.momentum).random_change(state, rng)


def check_symmetric(rows: Mapping[Flows, Interaction]) -> None:
    """Refuse a table, given by pattern, in which a row and its reverse differ."""
    for row in rows.values():
        reverse = rows.get(row.reversed().pattern)
        if not math.isclose(row.strength, reverse.strength if reverse else 0, rel_tol=1e-13):
            found = f"its reverse has {reverse.strength:g}" if reverse else "there is no reverse"
            raise ValueError(
                f"H is not symmetric: the row {row.name!r} has strength {row.strength:g}, and "
                f"{found}. List each row beside its reversed()"
            )


def terms_of(rows: Mapping[Flows, Interaction]) -> Iterator[Term]:
    """Those of a table given by pattern. A row and its `reversed()` make one term."""
    reverses = {row.reversed() for row in rows.values()} & set(rows.values())
    for row in rows.values():
        if row not in reverses:
            yield row.term._replace(plus_adjoint=row.reversed() in reverses)
