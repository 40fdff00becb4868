"""From a bloq to physical qubits and hours, with Qualtran's surface-code model."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice
from typing import Any

import attrs
from qualtran import Bloq
from qualtran.resource_counting import GateCounts
from qualtran.surface_code import (
    CCZ2TFactory,
    LogicalErrorModel,
    MultiFactory,
    QECScheme,
    SimpleDataBlock,
    get_ccz2t_costs,
)

from lfbloqs.analysis.costs.counts import cost
from lfbloqs.checks import integer, optional, real
from lfbloqs.pickles import opens_older_pickles
from lfbloqs.stored import stamped

_SYNTHESIS_ERROR = 1e-4  # of all the rotations together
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
    assumptions: list[str]
    n_factories: int = 1

    def to_dict(self) -> dict[str, Any]:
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


def _factories(gates: GateCounts, noise: LogicalErrorModel, budget: float) -> Iterator[Any]:
    """For each first-level distance, the three smallest factories that are within the budget.

    A larger second level would leave the data no more of the budget that is worth its size.
    """
    for i, first in enumerate(_DISTANCES[1:-1], 1):
        if CCZ2TFactory(first, _DISTANCES[-1]).factory_error(gates, noise) < budget:
            larger = (CCZ2TFactory(first, second) for second in _DISTANCES[i + 1 :])
            yield from islice((f for f in larger if f.factory_error(gates, noise) < budget), 3)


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
        failure_budget: The chance of a logical error that the run may have.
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
    t_per_rotation = math.ceil(3 * math.log2(max(1, logical.rotations) / _SYNTHESIS_ERROR))
    t_gates = logical.t_count - 4 * logical.toffolis + t_per_rotation * logical.rotations
    gates = GateCounts(toffoli=logical.toffolis, t=t_gates)
    noise = LogicalErrorModel(
        physical_error=physical_error, qec_scheme=QECScheme.make_gidney_fowler()
    )
    # One factory is slower than the usual reaction, so then the depth need not be found.
    is_factory_bound = most == 1 and reaction_cycles <= _USUAL_REACTION
    reactions = 0 if is_factory_bound else 2 * (logical.toffoli_depth or 0) + t_gates
    least_cycles = math.ceil(reactions * reaction_cycles)

    def physical(factories: MultiFactory, distance: int) -> Any:
        return get_ccz2t_costs(
            n_logical_gates=gates,
            n_algo_qubits=logical.qubits or 0,
            phys_err=physical_error,
            cycle_time_us=cycle_time_us,
            factory=factories,
            data_block=SimpleDataBlock(distance),
        )

    layouts = []
    for factory in _factories(gates, noise, failure_budget):
        # Each further factory saves qubit-hours, up to the number that the reaction time can use.
        useful = factory.n_cycles(gates, noise) / max(1, least_cycles)
        for n in {min(most, max(1, rounded(useful))) for rounded in (math.floor, math.ceil)}:
            group = _ReactionLimited(factory, int(n), least_cycles)  # type: ignore[call-arg]
            i = bisect_left(
                _DISTANCES, True, key=lambda d: physical(group, d).failure_prob <= failure_budget
            )
            layouts += [(physical(group, d), group, d) for d in _DISTANCES[i : i + 1]]
    if not layouts:
        raise ValueError(
            f"no two-level factory makes {logical.toffolis:.2e} Toffolis within a failure budget "
            f"of {failure_budget:g} at a physical error rate of {physical_error:g}; lower that "
            "rate, or ask for less accuracy"
        )
    best, group, distance = min(layouts, key=lambda layout: layout[0].qubit_hours)
    factories = (
        "one CCZ factory" if group.n_factories == 1 else f"{group.n_factories} CCZ factories"
    )
    assumptions = [
        f"Qualtran's Gidney-Fowler model: {factories}, 50% routing overhead",
        f"physical error rate {physical_error:g}, code cycle {cycle_time_us:g} us, "
        f"failure budget {failure_budget:g}",
        f"each rotation synthesised in {t_per_rotation} T gates",
    ]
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
        failure_probability=float(best.failure_prob),
        assumptions=assumptions,
        n_factories=group.n_factories,
    )
