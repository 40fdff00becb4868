"""Mesons and baryons of valence quarks alone: colour singlets for an algorithm to start from."""

import inspect
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import permutations, product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sympy.utilities.iterables import multiset_permutations

from lfbloqs.algorithms.references import (
    MOST_TERMS,
    PrepareSuperposition,
    Reference,
    amplitude_of,
    normalised,
)
from lfbloqs.algorithms.valence import PrepareValence, ValenceFactor
from lfbloqs.checks import instance, integer, one_of, real
from lfbloqs.encodings.particles import ParticleEncoding
from lfbloqs.physics.states.fock import FockState, Kind, exchange_sign
from lfbloqs.physics.theory import Theory
from lfbloqs.qcd.states import QCD, Parton

WaveFunction = Callable[..., complex]
Helicities = Mapping[tuple[int, ...], complex]
Shares = tuple[int, ...]
"""One component of each parton's momentum."""

_AXES = ("x", "kx", "ky")
_ASYMMETRY = 1e-9  # of a wave function, beside its largest value: more is not rounding


def _shares(total: int, values: range, n_partons: int) -> Iterator[Shares]:
    """The ways to share a momentum among distinct partons."""
    if n_partons == 1:
        yield from [(total,)] if total in values else []
        return
    for first in values:
        if (n_partons - 1) * values[0] <= total - first <= (n_partons - 1) * values[-1]:
            yield from ((first, *rest) for rest in _shares(total - first, values, n_partons - 1))


def _n_shares(total: int, values: range, n_partons: int) -> int:
    """How many there are, by inclusion and exclusion of the partons beyond the last value."""
    spare, is_uneven = divmod(total - n_partons * values.start, values.step)
    beyond = range(0 if is_uneven or spare < 0 else spare // len(values) + 1)
    return sum(
        (-1) ** i
        * math.comb(n_partons, i)
        * math.comb(spare - i * len(values) + n_partons - 1, n_partons - 1)
        for i in beyond
    )


def _check_size(n_terms: int, way_round: str) -> None:
    if n_terms > MOST_TERMS:
        raise ValueError(
            f"this hadron has {n_terms:,} valence terms, and the limit is {MOST_TERMS:,}. "
            + way_round
        )


def _singlet(
    momenta: Shares, flavors: Sequence[int], n_colors: int, is_meson: bool
) -> Iterator[tuple[FockState, int]]:
    """The signed terms of a singlet. A baryon's need summing over the orders of `momenta`."""
    if is_meson:
        for color in range(n_colors):
            quark, antiquark = ((n, f * n_colors + color) for n, f in zip(momenta, flavors))
            yield FockState([quark], [antiquark]), 1
        return
    for order in multiset_permutations(flavors):
        quarks = [(n, f * n_colors + color) for color, (n, f) in enumerate(zip(momenta, order))]
        yield FockState(quarks), exchange_sign(reversed(quarks))


def _in_one_dimension(
    model: Theory, is_meson: bool, flavors: Sequence[int], wave_function: WaveFunction
) -> PrepareSuperposition:
    momenta, n_partons = model.space.momenta("fermion"), len(flavors)
    repeats = math.prod(map(math.factorial, Counter(flavors).values()))
    per_share = model.n_colors if is_meson else math.factorial(n_partons) // repeats
    n_terms = per_share * _n_shares(model.K, momenta, n_partons)
    _check_size(n_terms, "Lower K, or give PrepareSuperposition fewer of them")
    amplitudes: dict[FockState, complex] = defaultdict(float)
    table: dict[tuple[Shares, ...], complex] = {
        (shares,): _value(wave_function, np.array(shares) / model.K)
        for shares in _shares(model.K, momenta, n_partons)
    }
    if not is_meson:
        _check_symmetric(table)
    for (shares,), weight in table.items():
        for state, sign in _singlet(shares, flavors, model.n_colors, is_meson):
            amplitudes[state] += sign * weight
    return PrepareSuperposition(model, tuple(amplitudes.items()))


def _value(wave_function: WaveFunction, *momenta: NDArray[np.float64]) -> complex:
    return amplitude_of("each value of wave_function", wave_function(*momenta))


def _check_symmetric(table: Mapping[tuple[Shares, ...], complex]) -> None:
    """Under one exchange of two quarks, and under a cycle of all: those generate the rest."""
    allowed = _ASYMMETRY * max(map(abs, table.values()))
    for axes, value in table.items():
        exchanged = tuple((*shares[1::-1], *shares[2:]) for shares in axes)
        cycled = tuple((*shares[1:], shares[0]) for shares in axes)
        if max(abs(table[exchanged] - value), abs(table[cycled] - value)) > allowed:
            raise ValueError(
                "a baryon's wave_function must be symmetric in its quarks, and is not at the "
                f"momenta {axes}. For any other state, give PrepareSuperposition its amplitudes"
            )


def _lowest_spin(is_meson: bool, flavors: Sequence[int]) -> Helicities:
    """A pseudoscalar; a nucleon or a scalar diquark; and for other baryons, all spins aligned."""
    if is_meson or (len(flavors) == 2 and flavors[0] != flavors[1]):
        return {(1, -1): 1, (-1, 1): -1}
    if len(flavors) == 3 and len(set(flavors)) > 1:
        odd_one_out = min(range(3), key=lambda i: flavors.count(flavors[i]))
        one_down = [(-1, 1, 1), (1, -1, 1), (1, 1, -1)]
        return {spins: 2 if spins[odd_one_out] < 0 else -1 for spins in one_down}
    return {(1,) * len(flavors): 1}


def _label_amplitudes(
    qcd: QCD, is_meson: bool, flavors: Sequence[int], helicities: Helicities
) -> dict[tuple[Kind, ...], complex]:
    """A baryon's quarks stand in the order of their colours, so the rest is symmetrised."""

    def label(helicity: int, color: int, flavor: int) -> int:
        return qcd.label(Parton(1, 0, 0, helicity, color, flavor), "quark")

    amplitudes: dict[tuple[Kind, ...], complex] = defaultdict(float)
    for spins, amplitude in normalised("helicities", helicities):
        if not isinstance(spins, tuple) or len(spins) != len(flavors):
            raise ValueError(f"each key of helicities must have {len(flavors)}, got {spins!r}")
        if is_meson:
            for color in range(qcd.n_colors):
                quark, antiquark = (label(h, color, f) for h, f in zip(spins, flavors))
                amplitudes[("fermion", quark), ("antifermion", antiquark)] += amplitude
            continue
        for order in permutations(zip(spins, flavors)):
            labels = (label(h, color, f) for color, (h, f) in enumerate(order))
            amplitudes[tuple(("fermion", own) for own in labels)] += amplitude
    if not (left := {kinds: a for kinds, a in amplitudes.items() if abs(a) > _ASYMMETRY}):
        raise ValueError("Pauli exclusion forbids these flavors with these helicities")
    return left


class _Component(NamedTuple):
    """A wave function sees its value times `unit`. In a key, `bits` hold it plus `offset`."""

    total: int
    values: range
    unit: float
    bits: Sequence[int]
    offset: int


def _momentum_factor(
    qcd: QCD, is_meson: bool, n_partons: int, axes: Sequence[str], wave_function: WaveFunction
) -> ValenceFactor:
    """That of some of the components `x`, `kx` and `ky`."""
    encoding, cutoff = ParticleEncoding(qcd), qcd.transverse_cutoff
    grid = range(1) if wave_function is _at_rest else range(-cutoff, cutoff + 1)
    fields = encoding.split_key(range(sum(encoding.field_widths)))
    components = {
        "x": _Component(qcd.K, range(1, qcd.K + 1), 1 / qcd.K, fields.n, 0),
        "kx": _Component(0, grid, qcd.transverse_unit, fields.kx, cutoff),
        "ky": _Component(0, grid, qcd.transverse_unit, fields.ky, cutoff),
    }
    own = [components[axis] for axis in axes]
    _check_size(
        math.prod(_n_shares(each.total, each.values, n_partons) for each in own),
        "Give wave_function as three factors, or use a smaller grid"
        if len(axes) > 1
        else "Use a smaller grid",
    )
    table = {
        point: _value(wave_function, *(each.unit * np.array(k) for each, k in zip(own, point)))
        for point in product(*(_shares(each.total, each.values, n_partons) for each in own))
    }
    if not is_meson:
        _check_symmetric(table)

    def key(momenta: Sequence[int]) -> int:
        return sum((k + each.offset) << each.bits[0] for each, k in zip(own, momenta) if each.bits)

    by_keys = {tuple(map(key, zip(*point))): value for point, value in table.items()}
    mask = sum(1 << place for each in own for place in each.bits)
    return ValenceFactor(mask, normalised("the values of wave_function", by_keys))


def _in_three_dimensions(
    qcd: QCD,
    is_meson: bool,
    flavors: Sequence[int],
    wave_function: WaveFunction | Sequence[WaveFunction],
    helicities: Helicities,
) -> PrepareValence:
    encoding = ParticleEncoding(qcd)
    by_axes: dict[tuple[str, ...], WaveFunction]
    if callable(wave_function):
        by_axes = {_AXES: wave_function}
    elif len(instance("wave_function", wave_function, Sequence)) == 3:
        by_axes = {(axis,): factor for axis, factor in zip(_AXES, wave_function)}
    else:
        raise ValueError("wave_function must be a function, or three: of x, of kx and of ky")
    factors = [
        _momentum_factor(qcd, is_meson, len(flavors), axes, _function(factor, axes))
        for axes, factor in by_axes.items()
    ]
    labels = _label_amplitudes(qcd, is_meson, flavors, helicities)
    by_codes = {tuple(map(encoding.kind_code, kinds)): a for kinds, a in labels.items()}
    factors.append(ValenceFactor(2 ** encoding.field_widths[0] - 1, normalised("labels", by_codes)))
    kinds = tuple(tuple(sorted(set(own))) for own in zip(*labels))
    return PrepareValence(qcd, kinds, tuple(factors))


def _function(given: object, axes: Sequence[str]) -> WaveFunction:
    wanted = f"wave_function must be a function of the partons' momenta ({', '.join(axes)})"
    if not callable(given):
        raise ValueError(f"{wanted}, got {given!r}")
    try:
        inspect.signature(given).bind(*axes)
    except TypeError as error:
        raise ValueError(f"{wanted}: {error}") from None
    except ValueError:  # a compiled function, which does not tell its arguments
        pass
    return given


def _at_rest(k: NDArray[np.float64]) -> float:
    return float(not k.any())


def _n_flavors(model: Theory, kind: str) -> int:
    if isinstance(model, QCD):
        return model.n_flavors
    space = model.space
    if space.is_transverse or space.majorana or not model.colors.is_plain:
        raise ValueError(
            f"the labels of a {kind} are known only for QCD, and for quarks in 1+1 dimensions: "
            "give PrepareSuperposition the amplitudes"
        )
    if not (n_flavors := space.n_labels("fermion") // model.n_colors):
        raise ValueError(f"model has no fermions, and so no {kind}")
    return n_flavors


def hadron_reference(
    model: Theory,
    kind: Literal["meson", "baryon"],
    *,
    flavors: Sequence[int] | None = None,
    exponent: float = 1.0,
    wave_function: WaveFunction | Sequence[WaveFunction] | None = None,
    helicities: Helicities | None = None,
) -> Reference:
    """A bloq that prepares a colour singlet of valence quarks.

    `H` keeps colour, so an algorithm that starts from it stays among the singlets.

    Args:
        model: `QCD`, or a theory with fermions in 1+1 dimensions. Its `n_colors` is the number of
            quarks in a baryon.
        kind: A meson has a quark and an antiquark, and a baryon one quark of each colour.
        flavors: That of each quark, the antiquark last. The default is 0 for all.
        exponent: The default wave function is `prod(x**exponent)`, with no transverse momentum.
            Heavy quarks share the momentum evenly, and want a large exponent.
        wave_function: Your own, which need not be normalised. It takes an array of the partons'
            momentum fractions `x` and, for `QCD`, one each of `kx` and `ky` in the unit of the
            masses. On a large grid give three functions, of `x`, `kx` and `ky`, whose product it
            is. A baryon's must be symmetric in its quarks.
        helicities: For `QCD`, the amplitude of each tuple of the partons' helicities. The default
            is a pseudoscalar meson, or the baryon of least spin: a proton for `flavors=[0, 0, 1]`.
            With over three colours it has all spins aligned.

    >>> from lfbloqs import QCD2
    >>> [round(a, 3) for _, a in hadron_reference(QCD2(K=2, n_colors=2), "meson").amplitudes]
    [0.707, 0.707]
    """
    space = instance("model", model, Theory).space
    is_meson = one_of("kind", kind, ("meson", "baryon")) == "meson"
    n_partons, n_flavors = 2 if is_meson else model.n_colors, _n_flavors(model, kind)
    flavors = [0] * n_partons if flavors is None else instance("flavors", flavors, Sequence)
    if len(flavors) != n_partons:
        raise ValueError(f"flavors must have {n_partons} entries for a {kind}, got {flavors!r}")
    flavors = [integer("each of flavors", flavor, 0, n_flavors - 1) for flavor in flavors]
    if real("exponent", exponent, 0) != 1 and wave_function is not None:
        raise ValueError("exponent shapes the default wave function: give it or wave_function")
    if not _n_shares(model.K, space.momenta("fermion"), n_partons):
        raise ValueError(f"{n_partons} partons of this theory cannot share K={model.K}")
    if is_meson and not space.antifermions:
        raise ValueError("model has no antifermions, and so no meson")
    if n_partons > (space.max_particles or n_partons):
        raise ValueError(f"a {kind} has {n_partons} partons, and max_particles is lower")

    def default(x: NDArray[np.float64]) -> float:
        return math.prod(n_partons * x) ** exponent

    if isinstance(model, QCD):
        chosen = (default, _at_rest, _at_rest) if wave_function is None else wave_function
        spins = _lowest_spin(is_meson, flavors) if helicities is None else helicities
        return _in_three_dimensions(model, is_meson, flavors, chosen, spins)
    if helicities is not None:
        raise ValueError("helicities are for QCD: there are none in 1+1 dimensions")
    chosen = default if wave_function is None else _function(wave_function, ["x"])
    return _in_one_dimension(model, is_meson, flavors, chosen)
