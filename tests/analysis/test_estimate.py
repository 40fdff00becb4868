import pickle

import pytest
from qualtran.bloqs.basic_gates import Rz
from qualtran.resource_counting import GateCounts
from qualtran.surface_code import (
    get_ccz2t_costs_from_grid_search,
    iter_ccz2t_factories,
    iter_simple_data_blocks,
)

import lfbloqs as lf
from lfbloqs.algorithms.walk import repeated

SHALLOW = repeated(lf.SortedInsert(lf.SlotLayout(8, 6)), 10**7)
LONG = repeated(lf.XorOutputs(lf.Product(32, 32)), 8_600_000)  # 1.9e10 Toffolis


def test_physical_estimates_respond_to_their_assumptions():
    algorithm = lf.MassEstimation(lf.Yukawa(7), 0.01)
    base, noisy = (lf.estimate_resources(algorithm, physical_error=rate) for rate in (1e-4, 1e-3))
    assert (base.toffolis, base.logical_qubits) == (
        lf.cost(algorithm).toffolis,
        lf.cost(algorithm).qubits,
    )
    assert base.failure_probability <= 0.01 and base.physical_qubits < noisy.physical_qubits
    assert lf.estimate_resources(algorithm, cycle_time_us=10).hours == pytest.approx(
        10 * base.hours
    )
    with pytest.raises(ValueError, match="no two-level factory"):
        lf.estimate_resources(algorithm, physical_error=0.009)


@pytest.mark.parametrize("physical_error", [1e-4, 1.5e-3])
def test_the_layout_is_the_best_of_a_full_search(physical_error):
    """At the higher rate, Qualtran's default ranges of distances hold no factory."""
    found = lf.estimate_resources(LONG, physical_error=physical_error)
    low = 5 if physical_error < 1e-3 else 21

    def search(**ranges):
        return get_ccz2t_costs_from_grid_search(
            n_logical_gates=GateCounts(toffoli=found.toffolis),
            n_algo_qubits=found.logical_qubits,
            phys_err=physical_error,
            factory_iter=iter_ccz2t_factories(**ranges),
            data_block_iter=tuple(iter_simple_data_blocks(low, low + 30)),
        )

    best, _, data_block = search(l1_start=low, l1_stop=low + 14, l2_stop=low + 24)
    assert (found.physical_qubits, found.code_distance) == (best.footprint, data_block.data_d)
    assert found.hours == pytest.approx(best.duration_hr)
    if physical_error > 1e-3:
        with pytest.raises(ValueError):
            search()


def test_a_mass_on_noisy_hardware():
    found = lf.estimate_resources(lf.MassEstimation(lf.Yukawa(31), 0.01), physical_error=1.5e-3)
    assert found.failure_probability <= 0.01 and found.code_distance > 35


def test_factories_trade_qubits_for_hours_down_to_the_reaction_time():
    one, two, many, more = (
        lf.estimate_resources(SHALLOW, max_factories=n) for n in (1, 2, None, 10**6)
    )
    assert (one.n_factories, two.n_factories) == (1, 2) and many == more
    assert one.hours == pytest.approx(2 * two.hours)
    assert one.physical_qubits < two.physical_qubits < many.physical_qubits
    hours_of_reactions = 2 * lf.cost(SHALLOW).toffoli_depth * 10e-6 / 3600
    assert hours_of_reactions <= many.hours * (1 + 1e-9) < 1.3 * hours_of_reactions
    assert many.hours * many.physical_qubits < two.hours * two.physical_qubits

    slow = lf.estimate_resources(SHALLOW, max_factories=None, reaction_time_us=1000)
    assert slow.n_factories == 1 and slow.hours == pytest.approx(100 * hours_of_reactions)
    assert "a reaction time of 1000 us" in slow.assumptions[-1]


@pytest.mark.parametrize("name", ["max_factories", "reaction_time_us", "cycle_time_us"])
@pytest.mark.parametrize("value", [0, float("nan"), "many"])
def test_bad_hardware_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        lf.estimate_resources(SHALLOW, **{name: value})


@pytest.mark.parametrize("budget", [0.1, 1e-9])
def test_rotations_are_synthesised_within_the_budget(budget):
    found = lf.estimate_resources(repeated(Rz(0.3), 1000), failure_budget=budget)
    assert 0 < found.synthesis_error < found.failure_probability <= budget
    error_of_each = 2 ** (-found.t_gates / found.rotations / 3)
    assert found.rotations * error_of_each <= found.synthesis_error < 2000 * error_of_each
    assert f"error of {found.synthesis_error:.3g}" in found.assumptions[-1]
    assert lf.estimate_resources(SHALLOW, failure_budget=budget).synthesis_error == 0


def test_the_report_of_a_locally_defined_bloq_pickles():
    class Local(lf.Product):
        pass

    report = lf.cost(Local(4, 3))
    copy = pickle.loads(pickle.dumps(report))
    assert copy == report and copy.toffoli_depth == report.toffoli_depth > 1
