"""The cost of a parton distribution, from start to finish."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.algorithms.hamiltonians import METHODS, Method, encoded_within, methods_for
from lfbloqs.algorithms.projection import (
    EigenstateProjection,
    FilteredPhaseEstimation,
    cheapest_filter,
)
from lfbloqs.algorithms.references import Reference, reference_for
from lfbloqs.analysis.costs.resources import ResourceEstimate, estimate_resources
from lfbloqs.analysis.costs.tally import tally
from lfbloqs.checks import instance, one_of, real
from lfbloqs.oracles.base import MINIMIZE, Minimize
from lfbloqs.physics.matrices.sectors import sector
from lfbloqs.physics.matrices.spectrum import spectrum
from lfbloqs.physics.states.fock import FockState
from lfbloqs.physics.theory import Theory

# The shares of the error that go to each bias. They are small, as they cost only logarithms.
_OTHER_STATES, _ENCODING, _LOGICAL_ERRORS = 0.15, 0.03, 0.05
_SAMPLING = math.sqrt(1 - (_OTHER_STATES + _ENCODING + _LOGICAL_ERRORS) ** 2)
_LARGEST_SOLVED = 200_000  # states
_STATE_COUNTS = 8, 32, 128  # tried in turn, since a multiplet of flavours can fill the first
_NO_OVERLAP = 1e-12


class Target(NamedTuple):
    mass: float
    gap: float
    overlap: float


@attrs.frozen
class DistributionEstimate:
    """What a parton distribution costs, and what that assumes.

    Attributes:
        circuit: One run: the reference state, then phase estimation. Measure its `phase`, `ancilla`
            and `system`. If `circuit.keeps(phase, ancilla)`, then `system` is a sample.
        method: Which block encoding it uses.
        mass, gap, overlap: As given, or as computed.
        success_probability: The chance that a run is kept, at least.
        n_samples: How many runs must be kept.
        per_run: The resources of one run.
    """

    circuit: EigenstateProjection = attrs.field(repr=False)
    method: Method
    mass: float
    gap: float
    overlap: float
    success_probability: float
    n_samples: int
    per_run: ResourceEstimate = attrs.field(repr=False)
    assumptions: list[str] = attrs.field(repr=False)

    @property
    def n_runs(self) -> int:
        """How many are needed, on average."""
        return math.ceil(self.n_samples / self.success_probability)

    @property
    def toffolis(self) -> int:
        return self.n_runs * self.per_run.toffolis

    @property
    def hours(self) -> float:
        """On one machine. The runs are independent, so more machines divide it."""
        return self.n_runs * self.per_run.hours

    def __str__(self) -> str:
        return (
            f"{self.n_samples:,} samples from {self.n_runs:,} runs, {self.toffolis:.3g} Toffolis "
            f"and {self.hours:,.3g} hours in all\neach run: {self.per_run}"
        )


def _reference_vector(model: Theory, reference: Reference) -> tuple[int, NDArray[np.complex128]]:
    """The charge of the reference, and its amplitudes on the basis of that charge."""
    charge, *others = reference.charges
    if others:
        raise ValueError("reference must have one charge")
    if (size := model.dimension(charge)) > _LARGEST_SOLVED:
        raise ValueError(
            f"the sector has {size:,.10g} states, too many to diagonalise. State your assumptions "
            "as mass, gap and overlap; a smaller K suggests their values"
        )
    amplitudes = {model.to_fock(state): value for state, value in reference.amplitudes}
    vector = np.array([amplitudes.get(state, 0) for state in model.space.basis(charge)], complex)
    if model.n_colors > 1 and np.linalg.norm(vector @ sector(model, charge).vectors) < 1 - 1e-9:
        raise ValueError("reference must be a colour singlet, as hadron_reference makes")
    return charge, vector


def lightest_reached(model: Theory, reference: Reference) -> Target:
    """The lightest level that the reference overlaps, and the gap to the next that it does."""
    charge, vector = _reference_vector(model, reference)
    for count in _STATE_COUNTS:
        states = spectrum(model, charge, count)
        levels = {
            square: sum(float(abs(np.vdot(state.amplitudes, vector))) ** 2 for state in degenerate)
            for square, degenerate in groupby(states, lambda state: round(state.mass_squared, 9))
        }
        reached = [square for square, weight in levels.items() if weight > _NO_OVERLAP]
        # Every level that was not computed lies above the last that was.
        beyond = max(levels) if len(states) == count else 2 * abs(max(levels)) + 1
        lightest, following = [*reached, beyond, beyond][:2]
        if lightest < following:
            break
    else:
        raise ValueError(
            f"reference overlaps no level that stands apart among the lowest {count} states; "
            "choose another, or state mass, gap and overlap"
        )
    if lightest < 0:
        raise ValueError(f"the lightest state has no mass: its square is {lightest:g}")
    return Target(math.sqrt(abs(lightest)), following - lightest, min(1, levels[lightest]))


def _target(model: Theory, reference: Reference, **given: float | None) -> tuple[Target, list[str]]:
    """The values to use, and a line on where each comes from."""
    missing = [name for name, value in given.items() if value is None]
    if len(missing) == len(given):
        target = lightest_reached(model, reference)
    elif missing:
        raise ValueError(f"give all of mass, gap and overlap, or none: {missing[0]} is missing")
    else:
        target = Target(**{k: real(k, v, 0, strict=k != "mass") for k, v in given.items()})
    if target.overlap > 1:
        raise ValueError(f"overlap must be at most 1, got {target.overlap}")
    meanings = {
        "mass": "the eigenstate's mass is {:.4g}",
        "gap": "other states that the reference overlaps are {:.3g} or more away in mass squared",
        "overlap": "the reference has a weight of {:.3g} on the eigenstate",
    }
    return target, [
        f"{meanings[name].format(value)} ({'computed' if missing else 'assumed'})"
        for name, value in target._asdict().items()
    ]


def _cheapest(
    run_by: Callable[[Method], EigenstateProjection], methods: Sequence[Method]
) -> tuple[Method, EigenstateProjection]:
    """Of the methods that work. A massless state can lie at the very end of one's range."""
    runs, toffolis, refusals = {}, {}, []
    for method in methods:
        try:
            runs[method] = run_by(method)
            toffolis[method] = tally(runs[method]).toffolis
        except ValueError as refusal:
            refusals.append(refusal)
    if not toffolis:
        raise refusals[0]
    method = min(toffolis, key=lambda method: toffolis[method])
    return method, runs[method]


def estimate_distribution(
    model: Theory,
    reference: FockState | Reference,
    error: float,
    *,
    mass: float | None = None,
    gap: float | None = None,
    overlap: float | None = None,
    method: Method | None = None,
    minimize: Minimize = "toffolis",
    **hardware: Any,
) -> DistributionEstimate:
    """The cost of all the parton distributions of one eigenstate.

    A run prepares the reference, projects it on the eigenstate by phase estimation and, if that
    succeeds, measures the Fock state. Every distribution, at every probing scale, is a histogram
    of those samples. If you leave out `mass`, `gap` and `overlap`, they are computed for the
    lightest state that the reference overlaps. That needs a `K` small enough to diagonalise.

    Args:
        model: The theory.
        reference: A state, a `PrepareSuperposition`, or what `hadron_reference` gives.
        error: The root-mean-square error, at most 0.1, of the mean of anything that lies between 0
            and 1: the share of the momentum in a range of x, or the occupancy of a fermion's mode.
        mass: That of the eigenstate.
        gap: The distance in mass squared to the nearest other state that the reference overlaps.
        overlap: The squared overlap of the reference with the eigenstate.
        method: As for `MassEstimation`. The default is the one with fewer Toffolis.
        minimize: That of the block encoding.
        hardware: Keywords for `estimate_resources`. The failure budget follows from `error`.
    """
    K = instance("model", model, Theory).K
    if real("error", error, 1e-6) > 0.1:
        raise ValueError(f"error must be at most 0.1, got {error}")
    methods = methods_for(model) if method is None else [one_of("method", method, METHODS)]
    one_of("minimize", minimize, MINIMIZE)
    reference = reference_for(model, "reference", reference)
    target, assumptions = _target(model, reference, mass=mass, gap=gap, overlap=overlap)
    energy, distance = target.mass**2 / K, target.gap / K
    # A share w of other states moves a mean by sqrt(w). The wanted state loses at most a quarter
    # of its weight to the ancilla, and another can pass at either of the two phases that are kept.
    leak = (_OTHER_STATES * error) ** 2 * target.overlap * 3 / 8
    # An error in H changes the kept state by about its ratio to the filter's resolution.
    resolution = distance / cheapest_filter(leak).separation
    tolerance = _ENCODING * error * resolution * math.sqrt(target.overlap)

    def run_by(method: Method) -> EigenstateProjection:
        encoding = encoded_within(
            model, tolerance, method=method, energy=energy + distance / 2, minimize=minimize
        )
        estimation = FilteredPhaseEstimation(encoding, energy, distance, leak)
        return EigenstateProjection(reference, estimation)

    method, run = _cheapest(run_by, methods)
    success = target.overlap * run.keep_probability
    budget: dict[str, Any] = {"failure_budget": _LOGICAL_ERRORS * error * success}
    per_run = estimate_resources(run, **budget | hardware)
    return DistributionEstimate(
        run,
        method,
        *target,
        success_probability=success,
        n_samples=math.ceil((2 * _SAMPLING * error) ** -2),  # the variance is at most 1/4
        per_run=per_run,
        assumptions=assumptions + per_run.assumptions,
    )
