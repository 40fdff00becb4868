"""The states of a space, and its colour singlets, counted without listing them."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from flint import fmpz_poly
from numpy.typing import NDArray

from lfbloqs.physics.states.fields import Fields
from lfbloqs.physics.states.fock import CHARGE, FERMIONIC, SPECIES, Species, exchange_sign

Weight = tuple[int, ...]
"""The charge of each colour."""

_LARGEST_COUNTED_K = 4096
_MOST_ADDITIONS = 10**11
"""In a count by modes: about a minute."""
_MOST_STEPS = 3_000_000
"""In a sum over cycles: several seconds."""
_MOST_PARTICLES = 256
_MOST_ON_A_GRID = 32
"""Beyond these, a sum over cycles is sure to take more steps than that, or far longer for each."""


class TooLargeToCountError(ValueError):
    def __init__(self, space: Fields) -> None:
        super().__init__(f"the basis at K={space.K} is too large to count")


def _n_additions(space: Fields) -> int:
    """Roughly, in a count by modes."""
    return space.K**2 * sum(len(space.labels(s)) * space.most_modes(s) for s in SPECIES)


def quick_truncations(space: Fields) -> tuple[int, ...]:
    """Where a count is slow, the numbers of particles that give a lower bound on it at once."""
    if space.transverse_cutoff:
        return 8, 16
    return (3,) if space.K <= _LARGEST_COUNTED_K and _n_additions(space) > 10**9 else ()


def count_states(space: Fields, charge: int | None) -> int:
    if space.K > _LARGEST_COUNTED_K:
        raise TooLargeToCountError(space)
    if space.transverse_cutoff:
        no_color: Weight = (0,)
        colorless = {species: {no_color: len(space.labels(species))} for species in SPECIES}
        return count_by_cycles(space, charge, colorless)
    if _n_additions(space) > _MOST_ADDITIONS:
        raise TooLargeToCountError(space)
    with np.errstate(over="ignore", invalid="ignore"):
        total = _count_by_modes(space, charge)
    if not np.isfinite(total):
        raise TooLargeToCountError(space)
    return round(total)


def _count_lists(space: Fields, species: Species) -> NDArray[np.float64]:
    """The number of lists of one species, by their size and their momentum up to K."""
    counts = np.zeros((space.most_of(species) + 1, space.K + 1))
    counts[0, 0] = 1
    for n, _ in space.modes(species):
        if species == "boson":  # a list that has just gained this mode can gain it again
            for size in range(min(len(counts) - 1, space.K)):
                counts[size + 1, n:] += counts[size, :-n]
        else:
            counts[1:, n:] += counts[:-1, :-n].copy()
    return counts


def _count_boson_lists(space: Fields) -> NDArray[np.float64]:
    """By their momentum alone, which is K times quicker."""
    counts = np.eye(1, space.K + 1)[0]
    for n, _ in space.modes("boson"):
        for start in range(n, space.K + 1, n):
            counts[start : start + n] += counts[start - n : start][: space.K + 1 - start]
    return counts


def _count_by_modes(space: Fields, charge: int | None) -> float:
    """Adds one mode at a time to the lists of each species, and then joins the lists."""
    fermions, antifermions = (_count_lists(space, species) for species in FERMIONIC)
    if space.max_particles is None:
        if charge is None:
            fermions, antifermions = (
                c.sum(axis=0, keepdims=True) for c in (fermions, antifermions)
            )
        bosons_up_to = _count_boson_lists(space)[None]
    else:
        bosons_up_to = _count_lists(space, "boson").cumsum(axis=0)
    total = 0.0
    for n_fermions, n_antifermions in product(range(len(fermions)), range(len(antifermions))):
        room = space.most_particles - n_fermions - n_antifermions
        if room >= 0 and charge in (None, space.conserved(n_fermions - n_antifermions)):
            pairs = np.convolve(fermions[n_fermions], antifermions[n_antifermions])[: space.K + 1]
            total += pairs @ bosons_up_to[min(room, len(bosons_up_to) - 1)][::-1]
    return total


class _Class(NamedTuple):
    """Some particles, grouped into the cycles of a permutation.

    Attributes:
        size: Their number.
        charge: Their total.
        color: The highest weight of their representation, plus `(N - 1, ..., 1, 0)`, and shifted
            so that it ends in zero.
        cycles: The length of each, if there are transverse momenta.
    """

    size: int
    charge: int
    color: Weight
    cycles: tuple[int, ...]


def count_by_cycles(
    space: Fields, charge: int | None, weights: Mapping[Species, Mapping[Weight, int]]
) -> int:
    """The exact number of singlets, given how many labels of each species have each weight.

    By Burnside's lemma, the (anti)symmetric states of some particles are the mean, over their
    permutations, of the signed number of arrangements that each leaves as they are. In such an
    arrangement the particles of one cycle share a mode. So we add cycles, the longest first, and
    hold the number of ways as a power series in the total momentum.
    """
    most = space.most_particles
    if space.K > _LARGEST_COUNTED_K or most > (
        _MOST_ON_A_GRID if space.transverse_cutoff else _MOST_PARTICLES
    ):
        raise TooLargeToCountError(space)
    singlet = tuple(reversed(range(max(len(weight) for ws in weights.values() for weight in ws))))
    # Every count is held times `most!`, so that it stays whole.
    found = {_Class(0, 0, singlet, ()): fmpz_poly([math.factorial(most)])}
    n_steps, n_weights = 0, sum(map(len, weights.values()))
    for length in range(most, 0, -1):
        grown = found
        for repeats in range(1, most // length + 1):
            if (n_steps := n_steps + len(grown) * n_weights) > _MOST_STEPS:
                raise TooLargeToCountError(space)
            grown = _with_cycle(space, weights, grown, length)
            # A cycle can start at any of its particles, and equal cycles have no order.
            grown = {key: series // (length * repeats) for key, series in grown.items()}
            for key, series in grown.items():
                found[key] = found.get(key, 0) + series

    by_cycles: dict[tuple[int, ...], int] = defaultdict(int)
    for key, series in found.items():
        if key.color == singlet and charge in (None, key.charge):
            by_cycles[key.cycles] += int(series[space.K])
    return _sum_at_rest(space, by_cycles) // math.factorial(most)


def _sum_at_rest(space: Fields, by_cycles: Mapping[tuple[int, ...], int]) -> int:
    """Each count, times the ways for its cycles to have no net transverse momentum."""
    cutoff = space.transverse_cutoff
    several = {cycles: count for cycles, count in by_cycles.items() if len(cycles) > 1 and count}
    if sum(map(sum, several)) * cutoff > _MOST_STEPS:
        raise TooLargeToCountError(space)

    @cache
    def along_one_axis(cycles: tuple[int, ...]) -> fmpz_poly:
        """The ways by the sum of one component, with each measured from the edge of the grid."""
        if not cycles:
            return fmpz_poly([1])
        return along_one_axis(cycles[:-1]) * fmpz_poly([1] * (2 * cutoff + 1)).inflate(cycles[-1])

    total = sum(count for cycles, count in by_cycles.items() if len(cycles) <= 1)  # all at rest
    for cycles, count in several.items():
        ways = int(along_one_axis(cycles)[sum(cycles) * cutoff])
        total += count * ways**space.transverse_dimensions
    return total


def _with_cycle(
    space: Fields,
    weights: Mapping[Species, Mapping[Weight, int]],
    classes: Mapping[_Class, fmpz_poly],
    length: int,
) -> dict[_Class, fmpz_poly]:
    grown: dict[_Class, fmpz_poly] = defaultdict(fmpz_poly)
    for species in (species for species in SPECIES if space.labels(species)):
        momenta = space.momenta(species)
        sign = -1 if species != "boson" and length % 2 == 0 else 1
        ways = [sign if n in momenta else 0 for n in range(space.K // length + 1)]
        one_cycle = fmpz_poly(ways).inflate(length)
        for key, series in classes.items():
            size = key.size + length
            if size > space.most_particles:
                continue
            longer = series.mul_low(one_cycle, space.K + 1)
            charge = space.conserved(key.charge + length * CHARGE[species])
            cycles = (*key.cycles, length) if space.transverse_cutoff else ()
            for weight, n_labels in weights[species].items() if longer else ():
                color, exchanges = _shifted_color(key.color, weight, length)
                if exchanges:
                    grown[_Class(size, charge, color, cycles)] += exchanges * n_labels * longer
    return grown


@lru_cache(maxsize=1 << 17)
def _shifted_color(color: Weight, weight: Weight, times: int) -> tuple[Weight, int]:
    """The Brauer-Klimyk rule: add the weight and sort, with the sign of the sorting or zero."""
    shifted = [own + times * more for own, more in zip(color, weight)]
    if any(first == second for first, second in combinations(shifted, 2)):
        return color, 0
    lowest = min(shifted)
    return tuple(sorted((c - lowest for c in shifted), reverse=True)), exchange_sign(shifted[::-1])


def count_quark_singlets(space: Fields, n_colors: int, charge: int) -> int:
    """Exactly, where only quarks have colour and nothing is truncated. It is far quicker.

    Let `g[q]` be the power series that counts one colour's states of charge `q` by their momentum.
    By Weyl's character formula, the determinant of `g[charge / n_colors + i - j]` counts the
    singlets. A series is held as one integer, with a field of bits for each power.
    """
    if charge % n_colors or not count_states(space, charge):
        return 0
    width = count_states(space, None).bit_length() + 1
    mask = (1 << width * (space.K + 1)) - 1
    series = Counter({0: 1})
    for species in FERMIONIC:
        for n in (n for n, label in space.modes(species) if label % n_colors == 0):
            for q, counts in list(series.items()):
                if raised := counts << width * n & mask:
                    series[q + CHARGE[species]] += raised
    colors = range(n_colors)
    matrix = np.array(
        [[series[charge // n_colors + i - j] for j in colors] for i in colors], object
    )
    counts = _determinant(matrix, mask) & mask
    for n, _ in space.modes("boson"):  # which have no colour
        counts = counts * sum(1 << width * total for total in range(0, space.K + 1, n)) & mask
    return counts >> width * space.K


def _determinant(matrix: NDArray[np.object_], mask: int) -> int:
    """Modulo `mask + 1`, by Bird's method, which never divides."""
    power = matrix
    for _ in range(len(matrix) - 1):
        upper = np.triu(power, 1)
        np.fill_diagonal(upper, [-sum(power.diagonal()[i + 1 :]) for i in range(len(matrix))])
        power = -upper @ matrix & mask
    return power[0, 0]
