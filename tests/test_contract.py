"""The contract of every public bloq."""

import pickle
import re

import attrs
import networkx as nx
import numpy as np
import pytest
import qualtran.testing as qlt
import sympy
from qualtran import Bloq, CtrlSpec, QFxp, QUInt, Side
from qualtran.bloqs.basic_gates import CNOT, CZ, XGate, ZGate
from qualtran.bloqs.bookkeeping import Allocate, Cast, Free, Join, Split
from qualtran.bloqs.mcmt import And
from qualtran.drawing import get_musical_score_data
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value

import lfbloqs as lf
from lfbloqs.examples import EXAMPLES
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.uses.base import Use
from lfbloqs.verification.expected import cases_of
from lfbloqs.verification.specification import SpecificationPlan
from lfbloqs.wiring import WiredBloq
from lfbloqs.wiring.trace import read
from tests.helpers import assert_verified, toffolis_in_gates

BLOQS = {name: example.make() for name, example in EXAMPLES.items()}
REVERSIBLE = [
    n for n, b in BLOQS.items() if type(b).on_classical_vals is not Bloq.on_classical_vals
]
every_bloq = pytest.mark.parametrize("name", BLOQS)
reversible_bloqs = pytest.mark.parametrize("name", REVERSIBLE)


def qualtran_toffolis(bloq):
    return get_cost_value(bloq, QECGatesCost()).total_t_and_ccz_count()["n_ccz"]


def test_every_public_bloq_has_an_example():
    public = [getattr(lf, name) for name in lf.__all__]
    assert {k.__name__ for k in public if isinstance(k, type) and issubclass(k, Bloq)} == set(BLOQS)


@every_bloq
def test_is_frozen_and_pickles(name):
    bloq = BLOQS[name]
    assert pickle.loads(pickle.dumps(bloq)) == bloq == EXAMPLES[name].make()
    assert hash(bloq) == hash(EXAMPLES[name].make())
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        setattr(bloq, attrs.fields(type(bloq))[0].name, None)


@every_bloq
def test_names_each_bad_argument(name):
    bloq = BLOQS[name]
    for field in attrs.fields(type(bloq)):
        with pytest.raises(ValueError, match=field.name):
            attrs.evolve(bloq, **{field.name: "nonsense"})


@every_bloq
def test_passes_qualtrans_checks(name):
    example = EXAMPLES[name]
    qlt.assert_bloq_example_make(example)
    qlt.assert_bloq_example_decompose(example)
    qlt.assert_bloq_example_qtyping(example)
    qlt.assert_equivalent_bloq_example_counts(example)
    assert get_musical_score_data(example.make().decompose_bloq()).soqs


@every_bloq
def test_counts_are_those_of_the_gates(name):
    bloq, report = BLOQS[name], lf.cost(BLOQS[name])
    assert report.toffolis == toffolis_in_gates(bloq) == sum(report.breakdown.values())
    assert report.toffolis == qualtran_toffolis(bloq) == qualtran_toffolis(bloq.decompose_bloq())
    assert report.t_count == get_cost_value(bloq, QECGatesCost()).total_t_count(ts_per_rotation=0)
    assert report.qubits == compile_bloq(bloq).n_wires == get_cost_value(bloq, QubitCount())
    assert report.qubits == bloq.peak_qubits()
    adjoint = bloq.adjoint()
    assert lf.cost(adjoint).toffolis == qualtran_toffolis(adjoint) == toffolis_in_gates(adjoint)


@every_bloq
def test_is_controllable_or_says_how(name):
    bloq = BLOQS[name]
    if bloq.signature.thru_registers_only or name == "PrepareAmplitudes":
        controlled = bloq.controlled()
        qlt.assert_valid_bloq_decomposition(controlled)
        assert (
            lf.cost(controlled).toffolis
            == toffolis_in_gates(controlled)
            == qualtran_toffolis(controlled)
        )
    else:
        with pytest.raises(ValueError, match="XorOutputs"):
            bloq.controlled()


@reversible_bloqs
def test_ends_in_the_allowed_gates(name):
    graph, leaves = BLOQS[name].call_graph()
    assert nx.is_directed_acyclic_graph(graph)
    assert {type(leaf) for leaf in leaves} <= {
        XGate,
        CNOT,
        And,
        ZGate,
        CZ,
        Allocate,
        Free,
        Split,
        Join,
        Cast,
    }


@reversible_bloqs
def test_gates_meet_the_specification_forwards_and_backwards(name):
    bloq = BLOQS[name]
    result = SpecificationPlan(bloq, samples=500).run(0)
    assert result.n_checked > 0 and result.counterexample is None
    assert_verified(bloq.adjoint(), samples=300)


@reversible_bloqs
def test_controlled_gates_meet_the_specification(name):
    bloq = BLOQS[name]
    in_place = bloq if bloq.signature.thru_registers_only else lf.XorOutputs(bloq)
    assert_verified(in_place.controlled(), samples=300)
    assert_verified(in_place.adjoint().controlled().controlled(), samples=300)


def test_any_control_spec_works():
    controlled = BLOQS["SortedInsert"].controlled(CtrlSpec(QUInt(2), cvs=2))
    assert_verified(controlled, samples=2000)
    assert lf.cost(controlled).toffolis == toffolis_in_gates(controlled)


@attrs.frozen(eq=False)
class Rebuilt(WiredBloq):
    original: Bloq
    read_back: tuple

    @property
    def signature(self):
        return self.original.signature

    def trace(self):
        return self.read_back


@reversible_bloqs
def test_qualtrans_graph_has_the_gates_that_we_simulate(name):
    """The simulator reads our traces directly; here it reads `decompose_bloq` at every level."""

    def through_qualtran(bloq):
        if not isinstance(bloq, WiredBloq):
            return bloq
        if bloq not in rebuilt:
            trace = read(bloq.decompose_bloq())
            steps = [step._replace(bloq=through_qualtran(step.bloq)) for step in trace.steps]
            rebuilt[bloq] = Rebuilt(bloq, trace._replace(steps=steps))
        return rebuilt[bloq]

    rebuilt = {}
    bloq = BLOQS[name]
    (cases,) = cases_of(bloq, SpecificationPlan(bloq, samples=200).inputs(0))
    assert cases.inputs.count
    direct, results = (
        lf.simulate(b, **cases.inputs.arrays) for b in (bloq, through_qualtran(bloq))
    )
    assert all(np.array_equal(values, direct[register]) for register, values in results.items())


@every_bloq
def test_docstring_has_its_sections(name):
    doc = type(BLOQS[name]).__doc__
    assert all(f"\n    {section}:" in doc for section in ("Args", "Registers", "Domain", "Cost"))
    if name != "XorOutputs" and not isinstance(BLOQS[name], Use):
        registers = doc.partition("Registers:")[2].partition("Domain:")[0]
        assert all(register.name in registers for register in BLOQS[name].signature)


def _fixed(kind, n_operands):
    return lambda n, f: kind(*[QFxp(n, f)] * (n_operands + 1))


FORMULAS = {
    "IntegerSqrt": [(lambda h: lf.IntegerSqrt(2 * h), 8), (lambda h: lf.IntegerSqrt(2 * h - 1), 3)],
    "Square": [(lambda n: lf.Square(n), 9)],
    "TriangularDecoder": [(lambda b: lf.TriangularDecoder(2**b - 1), 6)],
    "TriangularEncoder": [(lambda b: lf.TriangularEncoder(2**b - 1), 5)],
    "DivMod": [(lambda n, m: lf.DivMod(n, m), 11, 4), (lambda n, m: lf.DivMod(n, m), 6, 7)],
    "Product": [(lambda n, m: lf.Product(n, m), 9, 4), (lambda n, m: lf.Product(m, n), 12, 7)],
    "ProductByConstant": [(lambda n, w: lf.ProductByConstant(n, int("10" * w, 2)), 7, 3)],
    "FixedPointMultiply": [(_fixed(lf.FixedPointMultiply, 2), 9, 4)],
    "FixedPointDivide": [(_fixed(lf.FixedPointDivide, 2), 9, 4)],
    "FixedPointReciprocal": [(_fixed(lf.FixedPointReciprocal, 1), 9, 5)],
    "FixedPointSqrt": [(lambda h: lf.FixedPointSqrt(*[QFxp(2 * h - 4, 4)] * 2), 7)],
    "SortedSearch": [(lambda I, b, w: lf.SortedSearch(lf.SlotLayout(I, b, w)), 5, 4, 3)],
    "SortedInsert": [(lambda I, b: lf.SortedInsert(lf.SlotLayout(I, b)), 5, 4)],
    "SortedRemove": [(lambda I, b: lf.SortedRemove(lf.SlotLayout(I, b)), 5, 4)],
    "EqualityFlagNetwork": [
        (lambda I, b, w: lf.EqualityFlagNetwork(lf.SlotLayout(I, b, w)), 6, 4, 3)
    ],
    "OccupationOracle": [(lambda: lf.OccupationOracle(15, 1),)],
    "CutoffOracle": [(lambda: lf.CutoffOracle(lf.Yukawa(15), 400),)],
    "QCDOccupationOracle": [(lambda: lf.QCDOccupationOracle(lf.QCD(), 1, "quark", 0),)],
    "QCDCutoffOracle": [(lambda: lf.QCDCutoffOracle(lf.QCD(), 100**2),)],
    "FormFactorMap": [(lambda: lf.FormFactorMap(lf.QCD(), (20, 0)),)],
    "PrepareMesonReference": [(lambda: lf.PrepareMesonReference(lf.QCD(), 0, 1),)],
    "PrepareFockState": [(lambda: BLOQS["PrepareFockState"],)],
}


def stated_costs(name):
    return re.search(r"Cost: `(.+?)`\s+Toffolis,\s+or\s+`(.+?)`\s+T", type(BLOQS[name]).__doc__)


def documented_cases(name):
    if name in FORMULAS:
        return [
            (make(*sizes), dict(zip(make.__code__.co_varnames, sizes)))
            for make, *sizes in FORMULAS[name]
        ]
    return [(type(BLOQS[name])(lf.Yukawa(15) if hasattr(BLOQS[name], "model") else 15), {})]


@pytest.mark.parametrize("name", [name for name in BLOQS if stated_costs(name)])
def test_docstring_states_the_cost_of_the_gates(name):
    for bloq, sizes in documented_cases(name):
        toffolis, t_count = (
            sympy.sympify(text, locals=sizes) for text in stated_costs(name).groups()
        )
        assert (toffolis, t_count) == (toffolis_in_gates(bloq), lf.cost(bloq).t_count)


def test_docstrings_that_state_the_cost_in_words():
    assert {name for name in BLOQS if not stated_costs(name)} == {
        "XorOutputs", "QubitizedWalk", "TimeEvolution", "MassEstimation", "AdiabaticPreparation",
        "PrepareSuperposition", "Using", "PhaseOracle", "AddOutputs", "InPlace",
        "DiagonalBlockEncoding", "PrepareAmplitudes", "AsRowColumnOracle", "AsEntryOracle",
    }  # fmt: skip
    # Those of the uses are held to their words in tests/uses.

    def toffolis(bloq):
        return lf.cost(bloq).toffolis

    oracle = BLOQS["MatrixElementOracle"]
    assert toffolis(lf.XorOutputs(oracle)) == toffolis(oracle)
    assert (
        toffolis(lf.XorOutputs(oracle).controlled())
        == toffolis(oracle) + oracle.value_dtype.bitsize
    )
    xor = BLOQS["XorOutputs"]
    assert toffolis(xor) == toffolis(xor.bloq) + toffolis(xor.bloq.adjoint())

    walk = BLOQS["QubitizedWalk"]
    assert toffolis(walk) == toffolis(walk.block_encoding) + walk.block_encoding.ancilla_bitsize - 1
    evolution = BLOQS["TimeEvolution"]
    n_steps = 2 + evolution.degree + evolution.degree % 2
    step = toffolis(lf.QubitizedWalk(evolution.block_encoding))
    assert n_steps * step < toffolis(evolution) < (n_steps + 1) * step
    assert lf.cost(evolution).rotations <= 4 * n_steps
    estimation = lf.MassEstimation(lf.Yukawa(4), 0.01)
    steps = estimation.n_steps * toffolis(lf.QubitizedWalk(estimation.block_encoding))
    assert steps < toffolis(estimation) < 1.001 * steps
    ramp = BLOQS["AdiabaticPreparation"]
    parts = [*ramp.evolutions, lf.MomentumOracle(2), lf.ChargeOracle(2)]
    assert toffolis(ramp) == sum(map(toffolis, parts))
    assert [reg.name for reg in ramp.signature if reg.side is Side.RIGHT] == [
        "system",
        "momentum",
        "charge",
    ]
