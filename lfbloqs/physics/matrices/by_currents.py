"""Single entries and rows of a Hamiltonian with transverse momenta, on a grid of any size.

An entry is the overlap of what each current makes of the two states. A current can create a
particle anywhere on the grid, but all the modes that neither state occupies count alike, and are
summed at once.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product as every
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lfbloqs.checks import fits_in_memory
from lfbloqs.physics.algebra.expansion import SquaresForm
from lfbloqs.physics.algebra.products import OperatorProduct
from lfbloqs.physics.matrices.images import matrix_of_squares
from lfbloqs.physics.matrices.table import Progress
from lfbloqs.physics.states.fock import SPECIES, FockState, Kind, Species, state_of
from lfbloqs.physics.states.space import FockSpace

_FROM_THE_RIGHT = SPECIES[::-1]
_MOST_DIFFERENCES = 4
_BYTES_PER_ENTRY = 1000


class _Quantum(NamedTuple):
    """One particle. These sort as the creators of a state stand, from right to left."""

    rank: int
    n: int
    kx: int
    ky: int
    label: int

    @classmethod
    def of(cls, kind: Kind, n: int, kx: int, ky: int) -> "_Quantum":
        return cls(_FROM_THE_RIGHT.index(kind[0]), n, kx, ky, kind[1])

    @property
    def species(self) -> Species:
        return _FROM_THE_RIGHT[self.rank]

    @property
    def kind(self) -> Kind:
        return self.species, self.label


Quanta = tuple[_Quantum, ...]
"""A state, in increasing order."""
Image = tuple[int, Quanta]
"""The number of a square, and a state that its current makes."""


def _quanta(state: FockState) -> Quanta:
    return tuple(
        _Quantum(rank, *mode)
        for rank, species in enumerate(_FROM_THE_RIGHT)
        for mode in reversed(state.grid_modes(species))
    )


def _removals(state: Quanta) -> Iterator[tuple[_Quantum, Quanta, float]]:
    """For each occupied mode, the state without one of its particles, and the factor."""
    for particle, count in Counter(state).items():
        i = state.index(particle)
        factor = math.sqrt(count) if particle.species == "boson" else (-1) ** (len(state) - 1 - i)
        yield particle, state[:i] + state[i + 1 :], factor


def _created(state: Quanta, particle: _Quantum) -> tuple[Quanta, float]:
    i = bisect_right(state, particle)
    count = i - bisect_left(state, particle)
    if particle.species == "boson":
        factor = math.sqrt(count + 1)
    else:
        factor = 0 if count else (-1) ** (len(state) - i)
    return (*state[:i], particle, *state[i:]), factor


class ByCurrents:
    """`H` as one-body terms and squares, with each product filed under its operators' kinds."""

    def __init__(self, form: SquaresForm, space: FockSpace) -> None:
        self.form, self.space = form, space
        self._weights = [square.weights for square in form.squares]
        self._one_body: dict[Kind, list[OperatorProduct]] = defaultdict(list)
        for product in form.products:
            self._one_body[product.operators[1].kind].append(product)
        # A current takes one particle, or takes a pair, or takes one and creates another.
        self._takes: dict[Kind, list[tuple[int, OperatorProduct]]] = defaultdict(list)
        self._pairs: dict[tuple[Kind, Kind], list[tuple[int, OperatorProduct]]] = defaultdict(list)
        self._moves: dict[tuple[Kind, Kind], list[tuple[int, OperatorProduct]]] = defaultdict(list)
        for number, square in enumerate(form.squares):
            for product in square.current:
                first, last = product.operators[0], product.operators[-1]
                if len(product.operators) == 1:
                    self._takes[last.kind].append((number, product))
                else:
                    filed = self._moves if first.creates else self._pairs
                    filed[first.kind, last.kind].append((number, product))

    def matrix(self, states: Sequence[FockState], progress: Progress | None) -> sparse.csr_array:
        return matrix_of_squares(self.form, self.space, states, progress)

    def _after_one_body(self, state: Quanta) -> Iterator[tuple[Quanta, complex]]:
        for particle, rest, factor in _removals(state):
            _, n, kx, ky, _ = particle
            for product in self._one_body.get(particle.kind, ()):
                after, other = _created(rest, _Quantum.of(product.operators[0].kind, n, kx, ky))
                size = product.coefficient([n, n]) * product.transverse_factor(kx, ky)
                yield after, factor * other * size

    def _images(
        self, state: Quanta, creatable: Callable[[_Quantum], Iterable[_Quantum]]
    ) -> dict[Image, complex]:
        """The currents on a state, creating only what `creatable` offers for the particle taken."""
        found: dict[Image, complex] = defaultdict(complex)
        for taken, rest, factor in _removals(state):
            for number, product in self._takes.get(taken.kind, ()):
                size = product.coefficient([taken.n]) * product.transverse_factor(
                    taken.kx, taken.ky
                )
                found[number, rest] += factor * size
            for second, after, other in _removals(rest):
                for number, product in self._pairs.get((second.kind, taken.kind), ()):
                    found[number, after] += (
                        factor * other * product.coefficient([second.n, taken.n])
                    )
            for new in creatable(taken):
                moves = self._moves.get((new.kind, taken.kind), ()) if new.n <= taken.n else ()
                for number, product in moves:
                    if self._weights[number][taken.n - new.n]:
                        after, other = _created(rest, new)
                        found[number, after] += (
                            factor * other * product.coefficient([new.n, taken.n])
                        )
        return {image: value for image, value in found.items() if value}

    def _weight(self, image: Image) -> float:
        number, state = image
        return self._weights[number][self.space.K - sum(particle.n for particle in state)]

    def entry(self, row: FockState, column: FockState) -> complex:
        bra, ket = _quanta(row), _quanta(column)
        differences = Counter(bra)
        differences.subtract(ket)
        if sum(map(abs, differences.values())) > _MOST_DIFFERENCES:
            return 0j
        occupied = list(differences)
        left, right = (self._images(state, lambda _: occupied) for state in (bra, ket))
        parts = [value for after, value in self._after_one_body(ket) if after == bra]
        parts += [
            self._weight(image) * left[image].conjugate() * value
            for image, value in right.items()
            if image in left
        ]
        by_spectators = {rest: (particle, factor) for particle, rest, factor in _removals(bra)}
        for before, rest, factor in _removals(ket):
            if rest in by_spectators:
                after, other = by_spectators[rest]
                parts += (factor * other * x for x in self._through_empty(after, before, occupied))
        return _total(parts)

    def _through_empty(
        self, after: _Quantum, before: _Quantum, occupied: Sequence[_Quantum]
    ) -> Iterator[float]:
        """A current moves a particle to a mode that is empty, and its adjoint moves it back."""
        for kind in self.space.kinds:
            ways = every(*(self._moves.get((kind, p.kind), ()) for p in (after, before)))
            for (number, back), (other, forth) in ways:
                if number == other:
                    k = np.array(self.space.momenta(kind[0]), int)
                    k = k[k <= before.n]
                    n_empty = self.space.grid_size - sum(
                        k == p.n for p in occupied if p.kind == kind
                    )
                    both = back.coefficient([k, before.n]) * forth.coefficient([k, before.n])
                    yield float(np.sum(self._weights[number][before.n - k] * n_empty * both))

    def row(self, state: FockState) -> dict[FockState, complex]:
        """The adjoint currents on every image give a column, and the row is its conjugate."""
        space, start = self.space, _quanta(state)
        self._check_row_fits(start)

        def creatable(taken: _Quantum) -> Iterator[_Quantum]:
            for kind in (kind for kind in space.kinds if (kind, taken.kind) in self._moves):
                momenta = (n for n in space.momenta(kind[0]) if n <= taken.n)
                yield from (_Quantum.of(kind, n, *k) for n, k in every(momenta, space.grid))

        parts: dict[Quanta, list[complex]] = defaultdict(list, {start: []})
        for after, value in self._after_one_body(start):
            parts[after].append(value)
        for image, value in self._images(start, creatable).items():
            if weight := self._weight(image):
                for after, other in self._after_adjoint(*image):
                    parts[after].append(weight * value * other)
        totals = ((after, _total(values).conjugate()) for after, values in parts.items())
        return {
            state_of((p.species, p[1:]) for p in after): value
            for after, value in totals
            if value or after == start
        }

    def _check_row_fits(self, state: Quanta) -> None:
        """Each image leads to a few states by a move, and to many by a split if there is room."""
        space = self.space
        n_splits = Counter(number for pairs in self._pairs.values() for number, _ in pairs)
        per_split = space.K / len(state) * space.grid_size / 2  # half of them leave the grid
        size = 0.0
        for number, _ in self._images(state, lambda _: ()):
            size += len(state) + n_splits[number] * per_split
        has_room = len(state) + 2 <= space.most_particles
        for taken, kind in every(set(state), space.kinds):
            for number, _ in self._moves.get((kind, taken.kind), ()):
                n_images = np.count_nonzero(self._weights[number][: taken.n]) * space.grid_size
                size += n_images * (len(state) + (n_splits[number] * per_split if has_room else 0))
        fits_in_memory(
            f"This row of H (about {size:.0e} entries)",
            size * _BYTES_PER_ENTRY,
            "Ask for single entries with model.entry, or lower K or the transverse cutoff.",
        )

    def _after_adjoint(self, number: int, state: Quanta) -> Iterator[tuple[Quanta, complex]]:
        """The adjoint of a current, which gives back the momentum that a state lacks."""
        x = self.space.K - sum(p.n for p in state)
        kx, ky = -sum(p.kx for p in state), -sum(p.ky for p in state)
        room = self.space.most_particles - len(state)
        removals = list(_removals(state))
        for product in self.form.squares[number].current:
            first, last = product.operators[0], product.operators[-1]
            if len(product.operators) == 1:
                if room > 0 and (new := self._existing(last.kind, x, kx, ky)):
                    after, factor = _created(state, new)
                    size = product.coefficient([x]) * product.transverse_factor(kx, ky)
                    yield after, factor * size.conjugate()
                continue
            # What the adjoint does first, and the momentum that this takes up.
            steps: list[tuple[_Quantum, Quanta, float]] = []
            if first.creates:
                steps = [removal for removal in removals if removal[0].kind == first.kind]
            elif room > 1:
                momenta = (n for n in self.space.momenta(first.species) if n < x)
                modes = (_Quantum.of(first.kind, n, *k) for n, k in every(momenta, self.space.grid))
                steps = [(mode, *_created(state, mode)) for mode in modes]
            way = 1 if first.creates else -1
            for p, middle, factor in steps:
                if new := self._existing(
                    last.kind, x + way * p.n, kx + way * p.kx, ky + way * p.ky
                ):
                    after, other = _created(middle, new)
                    yield after, factor * other * product.coefficient([p.n, new.n])

    def _existing(self, kind: Kind, n: int, kx: int, ky: int) -> _Quantum | None:
        x, y = self.space.transverse_reach
        exists = abs(kx) <= x and abs(ky) <= y and n in self.space.momenta(kind[0])
        return _Quantum.of(kind, n, kx, ky) if exists else None


def _total(parts: Sequence[complex]) -> complex:
    """What cancels up to rounding is exactly zero."""
    total = complex(sum(parts))
    return total if abs(total) > 16 * math.ulp(sum(map(abs, parts))) else 0j
