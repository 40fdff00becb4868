import json

import pytest
import sympy
from qualtran import QUInt
from qualtran.bloqs.arithmetic import Add
from qualtran.bloqs.basic_gates import Toffoli

import lfbloqs as lf
from tests.benchmarks.peers import LOBE

# Toffolis and qubits by K, at the default parameters and precision 16.
ACHIEVED = {
    ("EnumerationOracle", ""): {15: (545, 735), 63: (1352, 1720), 255: (3335, 4105)},
    ("EnumerationOracle", "index=sparse"): {15: (989, 1323), 63: (2366, 2957), 255: (5713, 6855)},
    ("EnumerationOracle", "minimize=qubits"): {15: (1300, 215), 63: (2866, 473), 255: (6518, 1095)},
    ("MatrixElementOracle", ""): {15: (3901, 5509), 63: (14367, 19607), 255: (64679, 88286)},
    ("MatrixElementOracle", "minimize=qubits"): {
        15: (15388, 489),
        63: (62806, 783),
        255: (297394, 1773),
    },
    ("HamiltonianBlockEncoding", ""): {15: (1328, 1047), 63: (3057, 1838), 255: (7042, 3483)},
    ("HamiltonianBlockEncoding", "minimize=qubits"): {
        15: (2528, 201),
        63: (5345, 342),
        255: (11322, 750),
    },
    ("SparseBlockEncoding", ""): {15: (6823, 7443), 63: (23718, 27611), 255: (106495, 137412)},
    ("SparseBlockEncoding", "index=sparse"): {
        15: (9339, 7435),
        63: (29348, 27599),
        255: (119647, 137396),
    },
}


@pytest.mark.parametrize("K", [15, 63, pytest.param(255, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "option"), ACHIEVED)
def test_no_count_rises(name, option, K):
    options = dict([option.split("=")]) if option else {}
    toffolis, qubits = ACHIEVED[name, option][K]
    report = lf.cost(getattr(lf, name)(lf.Yukawa(K), **options))
    assert report.toffolis <= toffolis and report.qubits <= qubits


@pytest.mark.parametrize(
    "kind", [lf.EnumerationOracle, lf.MatrixElementOracle, lf.HamiltonianBlockEncoding]
)
def test_few_qubits_lower_toffolis_times_qubits(kind):
    default, lean = (lf.cost(kind(lf.Yukawa(63), minimize=m)) for m in ("toffolis", "qubits"))
    assert lean.toffolis * lean.qubits < default.toffolis * default.qubits


@pytest.mark.parametrize(("K", "factor"), [(15, 97), (63, 7600)])
def test_the_block_encoding_against_lobe(K, factor):
    bloq = lf.HamiltonianBlockEncoding(lf.Yukawa(K), 16)
    report = lf.cost(bloq.controlled())
    assert report.rotations == 0 and report.t_count == 4 * report.toffolis
    assert factor * bloq.alpha * report.toffolis <= LOBE[K].alpha * LOBE[K].toffolis


@pytest.mark.parametrize("K", [31, 63])
def test_with_few_qubits_it_has_fewer_than_lobe_and_the_same_alpha(K):
    default, lean = (
        lf.HamiltonianBlockEncoding(lf.Yukawa(K), minimize=m) for m in ("toffolis", "qubits")
    )
    assert lf.cost(lean.controlled()).qubits < LOBE[K].qubits and lean.alpha == default.alpha
    assert lf.cost(lean.controlled()).toffolis == lf.cost(lean).toffolis + 2


@pytest.mark.parametrize("K", [1, 2, 3, 8, 15, 64, 255])
def test_occupation_oracles_cost_about_a_toffoli_a_qubit(K):
    ceiling = 4 * lf.CompactEncoding(K).n_slots * K.bit_length() + 2 * K.bit_length()
    assert all(lf.cost(lf.OccupationOracle(K, n)).toffolis <= ceiling for n in (None, 1, K))


@pytest.mark.parametrize(
    ("K", "occupation", "cutoff"), [(15, 70, 994), (63, 192, 3598), (255, 496, 11295)]
)
def test_no_count_of_a_measurement_rises(K, occupation, cutoff):
    assert lf.cost(lf.OccupationOracle(K, None)).toffolis <= occupation
    assert lf.cost(lf.CutoffOracle(lf.Yukawa(K), 400)).toffolis <= cutoff


def test_the_uniform_layout_costs_qubits_only():
    narrow, uniform = (
        lf.cost(lf.EnumerationOracle(lf.Yukawa(20), layout=x)) for x in ("narrow", "uniform")
    )
    assert narrow.toffolis == uniform.toffolis and narrow.qubits < uniform.qubits


def test_counts_do_not_depend_on_how_far_a_bloq_is_decomposed():
    bloq = lf.DivMod(4, 3)
    levels = [
        bloq,
        bloq.decompose_bloq(),
        bloq.decompose_bloq().flatten_once(),
        bloq.as_composite_bloq().flatten(),
    ]
    assert {lf.cost(level).toffolis for level in levels} == {17}
    for depth in (1, 2, 9):
        assert (
            sum(lf.cost(lf.EnumerationOracle(lf.Yukawa(6)), depth=depth).breakdown.values())
            == lf.cost(lf.EnumerationOracle(lf.Yukawa(6))).toffolis
        )


def test_other_peoples_bloqs_and_symbols():
    assert lf.cost(Add(QUInt(8))).toffolis == 7
    assert lf.cost(Toffoli()).breakdown == {"Toffoli": 1}
    n = sympy.Symbol("n")
    report = lf.cost(lf.Square(n))
    assert sympy.expand(2 * report.toffolis) == n**2 + 5 * n - 2 and report.qubits is None
    assert "<table>" in report._repr_html_()


def test_reports_of_format_version_1_open():
    stored = """{"format": "lfbloqs.cost", "version": 1, "bloq": "Square(bitsize=8)",
        "toffolis": 51, "t_count": 204, "rotations": 0, "qubits": 40,
        "breakdown": {"IntegerSqrt†": 51}}"""
    report = lf.CostReport.from_dict(json.loads(stored))
    assert (report.toffolis, report.to_dict()) == (51, json.loads(stored))
    with pytest.raises(ValueError, match="format"):
        lf.CostReport.from_dict({"format": "lfbloqs.verification"})
