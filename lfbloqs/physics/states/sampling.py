"""States for checking a circuit where there are too many to list: random ones, and the extremes."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from random import Random

import attrs

from lfbloqs.physics.states.basis import most_modes
from lfbloqs.physics.states.fields import Fields
from lfbloqs.physics.states.fock import (
    SPECIES,
    FockState,
    GridMode,
    Kind,
    Mode,
    Species,
    state_of,
)

ParticleList = list[tuple[Species, Mode]]


def random_state(space: Fields, rng: Random) -> FockState:
    while True:
        is_by_particles = space.is_transverse or (space.max_particles and rng.random() < 0.7)
        draw = _draw_by_particles if is_by_particles else _draw_by_kinds
        state = draw(space, rng)
        if state and state.momentum == space.K and state.n_particles <= space.most_particles:
            return state


def _draw_by_kinds(space: Fields, rng: Random) -> FockState:
    """Shares K among some kinds, and each share among particles. A little may be left over."""
    crowded = rng.random() < 0.1
    particles: ParticleList = []
    share = 0
    for (species, label), more in _random_shares(space, rng, evenly=crowded):
        unit = space.lowest(species)  # even momenta are twice the whole numbers
        total, step = (share + more) // unit, space.step(species) // unit
        parts = _random_parts(rng, total, step, exclusive=species != "boson", crowded=crowded)
        particles += [(species, (unit * part, label)) for part in parts]
        share += more - unit * sum(parts)
    return state_of(particles)


def _random_shares(space: Fields, rng: Random, *, evenly: bool) -> Iterator[tuple[Kind, int]]:
    kinds = _some_species(space, rng)
    kinds = rng.sample(kinds, rng.choice([len(kinds), rng.randint(1, len(kinds))]))
    return zip(kinds, _split(rng, space.K, len(kinds), evenly=evenly))


def _some_species(space: Fields, rng: Random) -> list[Kind]:
    """The kinds of all species, or now and then of one alone."""
    kinds = space.kinds
    if rng.random() < 0.25:
        species = rng.choice(kinds)[0]
        return [kind for kind in kinds if kind[0] == species]
    return kinds


def _split(rng: Random, total: int, n_parts: int, *, evenly: bool) -> list[int]:
    cuts = [total * i // n_parts if evenly else rng.randint(0, total) for i in range(1, n_parts)]
    return [stop - start for start, stop in pairwise([0, *sorted(cuts), total])]


def _random_parts(
    rng: Random, total: int, step: int, *, exclusive: bool, crowded: bool
) -> list[int]:
    """Momenta `1, 1 + step, ...`: a few large ones, many small ones, or the most distinct ones.

    They sum to `total`, or to one less where odd momenta leave that over.
    """
    most = most_modes(total) if step == 1 else math.isqrt(total)
    count = most if crowded else rng.choice([1, most, rng.randint(1, most or 1)])
    parts = list(range(1 + step * (count - 1), 0, -step)) if total else []
    while spare := total - sum(parts):
        if not exclusive and (spare < step or rng.random() < 0.5):
            part = rng.choice([n for n in (1, *parts) if n <= spare])
            parts += [part] * rng.randint(1, spare // part)
        elif spare < step:
            break
        else:
            reach = rng.randint(1, min(count, spare // step))
            rise = step * rng.randint(1, spare // step // reach)
            parts[:reach] = [n + rise for n in parts[:reach]]
    return parts


def _draw_by_particles(space: Fields, rng: Random) -> FockState | None:
    """Draws how many particles there are, and then each one. None if that is no state."""
    most, kinds = space.most_particles, _some_species(space, rng)
    count = rng.choice([most, min(2, most), rng.randint(1, most)])
    if rng.random() < 0.4:  # one label for each species, so that particles come to share modes
        kinds = [*dict(rng.sample(kinds, len(kinds))).items()]
    chosen = rng.choices(kinds, k=count)
    spare = space.K - sum(space.lowest(species) for species, _ in chosen)
    if spare < 0:
        return None
    shares = _split(rng, spare, count, evenly=rng.random() < 0.2)
    reach = rng.choice([1, space.transverse_cutoff, rng.randint(0, space.transverse_cutoff)])
    xs, ys = (_balanced(rng, count, min(reach, limit)) for limit in space.transverse_reach)

    particles: list[tuple[Species, GridMode]] = []
    left_over = 0
    for (species, label), share, kx, ky in zip(chosen, shares, xs, ys):
        n_steps, left_over = divmod(share + left_over, space.step(species))
        particles.append((species, (space.momenta(species)[n_steps], kx, ky, label)))
    return space.state_of(particles)


def _balanced(rng: Random, count: int, reach: int) -> list[int]:
    """Integers of at most this size that sum to zero."""
    values = [rng.randint(-reach, reach) for _ in range(count)]
    excess = sum(values)
    for i, value in enumerate(values):
        values[i] = max(-reach, min(reach, value - excess))
        excess += values[i] - value
    return values


def edge_states(space: Fields) -> list[FockState]:
    candidates = [*_longitudinal_edges(attrs.evolve(space, transverse_cutoff=0))]
    if space.transverse_cutoff:
        candidates += [_in_the_corners(particles, space) for particles in candidates]
    states = (space.state_of(particles) for particles in candidates)
    found = [state for state in states if state and state in space]
    if space.transverse_cutoff or not found:  # a grid lets more fermions share a momentum
        rng = Random(0)
        drawn = [random_state(space, rng) for _ in range(50)]
        found += [max(drawn, key=lambda state: len(state.modes(s))) for s in SPECIES]
    return list(dict.fromkeys(found))


def _longitudinal_edges(space: Fields) -> Iterator[list[tuple[Species, GridMode]]]:
    for species in SPECIES:
        labels = space.labels(species)
        flipped = dict(zip(labels, reversed(labels)))
        for count in range(1, space.most_modes(species) + 1):
            # Those of the last momentum take the highest labels, for the largest keys.
            modes = space.modes(species, space.largest_momentum(species, count - 1))
            crowded = sorted((n, flipped[label]) for n, label in islice(modes, count))
            yield _completed(space, species, crowded)
            if species == "boson":
                lowest = list(islice(space.modes(species), count))
                spare = space.K - sum(n for n, _ in lowest)
                repeats = min(spare // space.lowest(species), space.most_particles - count)
                yield _completed(space, species, lowest[:1] * repeats + lowest)
    if space.max_particles and space.bosons:  # as many bosons in one mode as the truncation allows
        count = space.most_of("boson")
        fitting = [n for n in space.momenta("boson") if n * count <= space.K]
        yield _completed(space, "boson", [(n, space.bosons[-1]) for n in fitting[-1:]] * count)


def _completed(
    space: Fields, species: Species, modes: Sequence[Mode]
) -> list[tuple[Species, GridMode]]:
    """These increasing modes with the rest of K on the last, or one unit of it elsewhere."""
    if not modes:
        return []
    *lower, (top, label) = modes
    spare = space.K - sum(n for n, _ in modes)
    left_over = spare % space.step(species)
    particles: ParticleList = [
        (species, mode) for mode in (*lower, (top + spare - left_over, label))
    ]
    if left_over:
        units = [(s, (1, label)) for s, label in space.kinds if space.lowest(s) == 1]
        particles += [unit for unit in units if unit not in particles or unit[0] == "boson"][:1]
    return [(s, (n, 0, 0, label)) for s, (n, label) in particles]


def _in_the_corners(
    particles: Sequence[tuple[Species, GridMode]], space: Fields
) -> list[tuple[Species, GridMode]]:
    """With half the particles in one corner of the grid, and half in the opposite one."""
    half, (x, y) = len(particles) // 2, space.transverse_reach
    ways = [-1] * half + [0] * (len(particles) % 2) + [1] * half
    return [
        (s, (n, way * x, way * y, label)) for (s, (n, _, _, label)), way in zip(particles, ways)
    ]
