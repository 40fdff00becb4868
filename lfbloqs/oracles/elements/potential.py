"""The energy of a pair of particles, and the momenta at which two sites need it.

This is the classical side of `pairs.py`. The later site of a pair is the *outer* one, and the sum
over its partners runs over *inner* ones.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.oracles.elements import terms
from lfbloqs.oracles.elements.classifier import Classifier, Keys
from lfbloqs.oracles.elements.evaluation import (
    Evaluation,
)
from lfbloqs.oracles.elements.formula import (
    Formula,
    Span,
    argument_of,
    by_position,
)
from lfbloqs.oracles.elements.sites import Site, SiteRow
from lfbloqs.oracles.elements.terms import Curve
from lfbloqs.physics.algebra.normal_form import Coefficient, Floats, collected
from lfbloqs.physics.theory import Theory

Ints = NDArray[np.int64]

_OUTER = (0, 1)  # the argument that is the outer momentum
_SHORT_SPAN = 64
_STEPS_PER_SPAN = 8
"""The ends of a longer span are rounded outwards, to about this part of its length."""


class Reach(NamedTuple):
    """The momenta that two sites can have together.

    Attributes:
        site_index: That of the inner site in its row.
        outer: The outer momenta.
        starts, stops: For each, the slice of the inner site's momenta that can go with it.
    """

    site_index: int
    site: Site
    outer: Ints
    starts: Ints
    stops: Ints

    @property
    def corners(self) -> tuple[Ints, Ints]:
        """Inner and outer momenta, among which every sum and difference is at its extremes."""
        ends = np.concatenate([self.starts, self.stops - 1])
        return self.site.momenta[ends], np.tile(self.outer, 2)

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        inner = [self.site.momenta[start:stop] for start, stop in zip(self.starts, self.stops)]
        return np.concatenate(inner), np.repeat(self.outer, self.stops - self.starts)


@attrs.frozen(cache_hash=True)
class Potential:
    """The energy of a particle of the inner row with one of the outer row.

    Kinds of particle whose energy is the same function of the two momenta are one *case*.
    """

    theory: Theory
    inner: SiteRow
    outer: SiteRow

    @cached_property
    def terms(self) -> dict[Keys, list[Coefficient]]:
        """By the numbers of the inner and the outer kind."""
        return {
            (i, j): terms.potential(self.theory, inner, outer, outer)
            for i, inner in self.inner.kinds.items()
            for j, outer in self.outer.kinds.items()
        }

    @cached_property
    def outer_factor(self) -> Curve | None:
        every = [term for each in self.terms.values() for term in each]
        return every[0].factors[_OUTER] if _OUTER in terms.shared_arguments(every) else None

    def _without_factor(self, each: Sequence[Coefficient]) -> list[Coefficient]:
        if self.outer_factor is None:
            return collected(each)
        return collected(term.divided({_OUTER: self.outer_factor}) for term in each)

    @cached_property
    def formula(self) -> Formula:
        """It lacks the outer factor."""
        rests = {kinds: self._without_factor(each) for kinds, each in self.terms.items()}
        return Formula(rests, self.theory.K)

    def _classifier(self, answers: dict[Keys, tuple[int, ...]]) -> Classifier:
        return Classifier(answers, [sorted({0, *row.kinds}) for row in (self.inner, self.outer)])

    @cached_property
    def controls(self) -> Classifier:
        return self._classifier(self.formula.controls)

    @cached_property
    def _examples(self) -> dict[tuple[int, ...], Keys]:
        return {controls: kinds for kinds, controls in self.formula.controls.items()}

    @cached_property
    def cases(self) -> list[list[Coefficient]]:
        return [self.terms[kinds] for kinds in self._examples.values()]

    @cached_property
    def case_of(self) -> Classifier:
        numbers = {controls: (i,) for i, controls in enumerate(self._examples)}
        return self._classifier({k: numbers[v] for k, v in self.formula.controls.items()})

    @cached_property
    def sum_range(self) -> tuple[Floats, Floats]:
        """Bounds on the sum over inner particles, for each outer momentum."""
        return self._sum_range(self.cases)

    @cached_property
    def formula_range(self) -> tuple[Floats, Floats]:
        """The same without the outer factor."""
        return self._sum_range([self._without_factor(case) for case in self.cases])

    def _sum_range(self, cases: Sequence[Sequence[Coefficient]]) -> tuple[Floats, Floats]:
        inner, outer = self.inner.momenta, self.outer.momenta[:, None]
        weights = np.where(inner + outer <= self.theory.K, 1.0, 0.0)
        if self.inner == self.outer:  # the inner site comes first, or is the same one
            at_one_momentum = 1 / 4 if len(self.inner.kinds) == 1 else 1  # one kind shares the mode
            weights *= np.select([inner > outer, inner == outer], [1, at_one_momentum], 0)
        low = high = np.zeros(weights.shape)
        for case in cases:
            values = weights * np.nan_to_num(terms.sum_at(case, (inner, outer)))
            low, high = np.minimum(low, values), np.maximum(high, values)
        return self.inner.sum_range(low, high)

    def reaches(self, index: int) -> list[Reach]:
        """Those of an outer site, with each inner one that can be occupied at the same time."""
        outer, same_row, found = self.outer.sites[index], self.inner == self.outer, []
        for i, inner in enumerate(self.inner.sites[: index if same_row else None]):
            # A slot is occupied only if those before it are. A low mode stands alone.
            n_in_outer_row = index + 1 if outer.kind is None else 1
            if not same_row and i + 1 + n_in_outer_row > self.theory.space.most_particles:
                break
            least = outer.least
            if same_row and outer.kind is None:  # the slots up to the inner one count there
                least = self.outer.sites[index - i - 1].least[: len(least)]
            lowest_inner = outer.momenta if same_row else np.zeros_like(outer.momenta)
            starts = np.searchsorted(inner.momenta, lowest_inner)
            stops = np.searchsorted(inner.least, self.theory.K - least, "right")
            if (fits := starts < stops).any():
                found.append(Reach(i, inner, outer.momenta[fits], starts[fits], stops[fits]))
        return found

    def n_entries(self, reach: Reach) -> int:
        """Those of a table of both momenta."""
        return int((reach.stops - reach.starts).sum()) * len(self.cases)

    def spans(self, reach: Reach) -> tuple[Span, ...]:
        """Long tables grow in steps, so that many pairs of sites share one."""
        found = []
        for whole, *controls in zip(self.formula.spans, *map(by_position, self._examples)):
            distinct = {each._replace(curve=0) for each in controls}
            arguments = [argument_of(each, reach.corners) for each in distinct]
            low, high = min(0, *map(np.min, arguments)), max(0, *map(np.max, arguments))
            length = int(high - low)
            step = (1 << length.bit_length()) // _STEPS_PER_SPAN - 1 if length > _SHORT_SPAN else 0
            found.append(
                Span(
                    max(int(low) & ~step, min(whole.low, 0)),
                    min(int(high) | step, max(whole.high, 0)),
                )
            )
        return tuple(found)

    @cached_property
    def _evaluations(self) -> dict[tuple[tuple[Span, ...], int], Evaluation]:
        return {}

    def evaluation(self, spans: tuple[Span, ...], precision: int) -> Evaluation:
        if (spans, precision) not in self._evaluations:
            self._evaluations[spans, precision] = Evaluation(self.formula, spans, precision)
        return self._evaluations[spans, precision]
