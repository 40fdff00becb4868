"""From a bloq to physical qubits and hours, with Qualtran's surface-code model."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import attrs
from qualtran import Bloq
from qualtran.resource_counting import GateCounts
from qualtran.surface_code import (
    CCZ2TFactory,
    LogicalErrorModel,
    MultiFactory,
    PhysicalCostsSummary,
    QECScheme,
    SimpleDataBlock,
    get_ccz2t_costs,
)

from lfbloqs.analysis.costs.counts import cost
from lfbloqs.checks import integer, optional, real
from lfbloqs.pickles import opens_older_pickles
from lfbloqs.stored import Document, stamped

_SYNTHESIS_SHARE = 0.01  # of the failure budget: small, as the T gates grow only with its logarithm
_T_PER_BIT = 3  # of a rotation's accuracy, by Ross and Selinger's method
_DISTANCES = range(3, 202, 2)
_USUAL_REACTION = 10  # code cycles


@opens_older_pickles
@attrs.frozen
class ResourceEstimate:
    """The logical and physical cost of one run, and what that assumes."""

    logical_qubits: int
    toffolis: int
    rotations: int
    t_gates: int
    """Those outside the Toffolis: bare ones, and the synthesised rotations."""
    physical_qubits: int
    hours: float
    code_distance: int
    failure_probability: float
    """From logical errors, and from the `synthesis_error`."""
    assumptions: list[str]
    n_factories: int = 1
    synthesis_error: float = 0.0
    """That of all the rotations together, in norm. No probability moves by more."""

    def to_dict(self) -> Document:
        """A versioned form for JSON."""
        return stamped("resources", attrs.asdict(self))

    def __str__(self) -> str:
        return (
            f"{self.logical_qubits:,} logical qubits and {self.toffolis:.3g} Toffolis: "
            f"{self.physical_qubits:,} physical qubits for {self.hours:,.3g} hours"
        )


@attrs.frozen
class _ReactionLimited(MultiFactory):
    """Factories whose states are used no faster than measurements can be decoded."""

    least_cycles: int

    def n_cycles(self, n_logical_gates: GateCounts, logical_error_model: LogicalErrorModel) -> int:
        return max(self.least_cycles, super().n_cycles(n_logical_gates, logical_error_model))


def _factories(
    gates: GateCounts, noise: LogicalErrorModel, budget: float
) -> Iterator[CCZ2TFactory]:
    """For each first-level distance, the three smallest factories that are within the budget.

    A larger second level would leave the data no more of the budget that is worth its size.
    """
    for i, first in enumerate(_DISTANCES[1:-1], 1):
        if CCZ2TFactory(first, _DISTANCES[-1]).factory_error(gates, noise) < budget:
            larger = (CCZ2TFactory(first, second) for second in _DISTANCES[i + 1 :])
            yield from islice((f for f in larger if f.factory_error(gates, noise) < budget), 3)


class _Layout(NamedTuple):
    costs: PhysicalCostsSummary
    n_factories: int
    code_distance: int


@attrs.frozen
class _Run:
    """What the surface code must carry out, and on what hardware."""

    gates: GateCounts
    n_qubits: int
    least_cycles: int
    physical_error: float
    cycle_time_us: float

    def _costs(self, factories: MultiFactory, distance: int) -> PhysicalCostsSummary:
        return get_ccz2t_costs(
            n_logical_gates=self.gates,
            n_algo_qubits=self.n_qubits,
            phys_err=self.physical_error,
            cycle_time_us=self.cycle_time_us,
            factory=factories,
            data_block=SimpleDataBlock(distance),
        )

    def layouts(self, budget: float, most_factories: float) -> Iterator[_Layout]:
        """Each group of factories that is worth trying, at the least distance within the budget."""
        scheme = QECScheme.make_gidney_fowler()
        noise = LogicalErrorModel(physical_error=self.physical_error, qec_scheme=scheme)
        for factory in _factories(self.gates, noise, budget):
            # Each further factory saves qubit-hours, up to as many as the reaction time can use.
            useful = factory.n_cycles(self.gates, noise) / max(1, self.least_cycles)
            nearest = math.floor(useful), math.ceil(useful)
            for n in {int(min(most_factories, max(1, whole))) for whole in nearest}:
                group = _ReactionLimited(factory, n, self.least_cycles)  # type: ignore[call-arg]
                i = bisect_left(
                    _DISTANCES, True, key=lambda d: self._costs(group, d).failure_prob <= budget
                )
                if i < len(_DISTANCES):
                    yield _Layout(self._costs(group, _DISTANCES[i]), n, _DISTANCES[i])


def estimate_resources(
    bloq: Bloq,
    *,
    physical_error: float = 1e-4,
    cycle_time_us: float = 1.0,
    failure_budget: float = 0.01,
    max_factories: int | None = 1,
    reaction_time_us: float | None = None,
) -> ResourceEstimate:
    """The surface-code layout that runs a bloq in the fewest qubit-hours.

    More CCZ factories take more qubits and fewer hours, until the run is bound by the reaction
    time: each layer of Toffolis waits for it once, and once more to be undone by measurement.

    Args:
        bloq: Any bloq of concrete size.
        physical_error: The error rate of a physical operation, below 0.01.
        cycle_time_us: The time of a code cycle, in microseconds.
        failure_budget: The chance of a logical error that the run may have. If the bloq has
            rotations, a hundredth of it goes to the error of synthesising them.
        max_factories: The most that may be used. With None, it is as many as pay.
        reaction_time_us: From a measurement to the gate that depends on it. The default is ten
            code cycles.
    """
    for name, value, limit in (
        ("physical_error", physical_error, 0.01),
        ("failure_budget", failure_budget, 1),
    ):
        if real(name, value, 0, strict=True) >= limit:
            raise ValueError(f"{name} must be below {limit}, got {value}")
    real("cycle_time_us", cycle_time_us, 0, strict=True)
    most = optional(integer)("max_factories", max_factories) or math.inf
    reaction_us = _USUAL_REACTION * cycle_time_us if reaction_time_us is None else reaction_time_us
    reaction_cycles = real("reaction_time_us", reaction_us, 0, strict=True) / cycle_time_us
    logical = cost(bloq)
    if logical.qubits is None:
        raise ValueError(f"cannot estimate {bloq}: its sizes are symbolic")
    synthesis_error, t_per_rotation = 0.0, 0
    if logical.rotations:
        synthesis_error = _SYNTHESIS_SHARE * failure_budget
        t_per_rotation = math.ceil(_T_PER_BIT * math.log2(logical.rotations / synthesis_error))
    bare_t = logical.t_count - 4 * logical.toffolis
    t_gates = bare_t + t_per_rotation * logical.rotations
    # One factory is slower than the usual reaction, so then the depth need not be found.
    is_factory_bound = most == 1 and reaction_cycles <= _USUAL_REACTION
    reactions = 0 if is_factory_bound else 2 * (logical.toffoli_depth or 0) + t_gates
    least_cycles = math.ceil(reactions * reaction_cycles)

    gates = GateCounts(toffoli=logical.toffolis, t=t_gates)
    run = _Run(gates, logical.qubits, least_cycles, physical_error, cycle_time_us)
    layouts = list(run.layouts(failure_budget - synthesis_error, most))
    if not layouts:
        raise ValueError(
            f"no two-level factory makes {logical.toffolis:.2e} Toffolis within a failure budget "
            f"of {failure_budget:g} at a physical error rate of {physical_error:g}; lower that "
            "rate, or ask for less accuracy"
        )
    best, n_factories, distance = min(layouts, key=lambda layout: layout.costs.qubit_hours)
    factories = "one CCZ factory" if n_factories == 1 else f"{n_factories} CCZ factories"
    assumptions = [
        f"Qualtran's Gidney-Fowler model: {factories}, 50% routing overhead",
        f"physical error rate {physical_error:g}, code cycle {cycle_time_us:g} us, "
        f"failure budget {failure_budget:g}",
    ]
    if logical.rotations:
        assumptions.append(
            f"each of {logical.rotations:,} rotations synthesised in {t_per_rotation} T gates; "
            f"their error of {synthesis_error:.3g} in all is part of the failure probability"
        )
    if not is_factory_bound:
        assumptions.append(
            f"a reaction time of {reaction_us:g} us, twice for each layer of Toffolis and once for "
            "each T gate; routing keeps up with it"
        )
    return ResourceEstimate(
        logical_qubits=logical.qubits,
        toffolis=logical.toffolis,
        rotations=logical.rotations,
        t_gates=t_gates,
        physical_qubits=int(best.footprint),
        hours=float(best.duration_hr),
        code_distance=distance,
        failure_probability=float(best.failure_prob) + synthesis_error,
        assumptions=assumptions,
        n_factories=n_factories,
        synthesis_error=synthesis_error,
    )
