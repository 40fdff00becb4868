"""A compiled function as a bloq: its registers, its contract, its checks and its company."""

import pickle
from fractions import Fraction

import attrs
import mpmath
import numpy as np
import pytest
import qualtran.testing as qlt
from qualtran import QGF, BloqBuilder, QBit, QFxp, QInt, QUInt
from qualtran.bloqs.arithmetic import Add
from qualtran.bloqs.gf_arithmetic import GF2MulK
from qualtran.resource_counting import QECGatesCost, get_cost_value

import lfbloqs as lf
from lfbloqs.functions.fit.polynomial import Piecewise
from tests.helpers import assert_verified, toffolis_in_gates


def make_entry(**options):
    @lf.oracle(inputs={"row": QUInt(8), "column": QUInt(8)}, **options)
    def entry(row, column):
        hop = np.where(abs(row - column) == 1, -1.0, 0.0)
        return np.where(row == column, 2 - 1 / np.sqrt(1 + (row - 128) ** 2), hop)

    return entry


def with_fit(bloq, edit):
    """The bloq with another piecewise polynomial, and the same specification."""
    program = bloq.lowered.program
    steps = tuple(
        step._replace(operation=edit(step.operation))
        if isinstance(step.operation, Piecewise)
        else step
        for step in program.instructions
    )
    lowered = bloq.lowered._replace(program=attrs.evolve(program, instructions=steps))
    return attrs.evolve(bloq, name="Mutant", lowered=lowered)


def test_widths_are_inferred():
    bloq = lf.oracle(
        lambda a, b: {"p": a - b, "q": a * b, "r": a < b, "s": a / 4, "t": a * (20 - a), "u": -7},
        inputs={"a": QUInt(8), "b": QUInt(4)},
        bounds={"a": (0, 20)},
        precision=5,
    )
    dtypes = [register.dtype for register in bloq.signature][2:]
    assert dtypes == [QInt(6), QUInt(9), QBit(), QFxp(8, 5), QUInt(7), QInt(4)]
    assert assert_verified(bloq).n_checked == 21 * 16
    with pytest.raises(ValueError, match="a is outside its bounds"):
        bloq.call_classically(a=21, b=0)


@pytest.mark.parametrize("minimize", ["toffolis", "qubits"])
def test_it_meets_the_contract_of_every_bloq(minimize):
    bloq = make_entry(minimize=minimize)
    assert pickle.loads(pickle.dumps(bloq)) == bloq == make_entry(minimize=minimize)
    assert hash(bloq) == hash(make_entry(minimize=minimize))
    assert bloq != make_entry(minimize=minimize, precision=15)
    qlt.assert_valid_bloq_decomposition(bloq)
    in_qualtran = get_cost_value(bloq, QECGatesCost()).total_t_and_ccz_count()["n_ccz"]
    assert lf.cost(bloq).toffolis == toffolis_in_gates(bloq) == in_qualtran
    assert lf.cost(lf.XorOutputs(bloq)).toffolis == in_qualtran
    assert_verified(pickle.loads(pickle.dumps(bloq)))
    assert_verified(bloq.adjoint(), samples=300)
    assert_verified(lf.XorOutputs(bloq).controlled(), samples=2000)


def test_it_still_pickles_once_it_has_been_run():
    bloq = make_entry()
    bloq.call_classically(row=3, column=4)
    assert_verified(pickle.loads(pickle.dumps(bloq)))


@pytest.mark.parametrize("shape", [(), (2,)])
def test_numpy_integers_do_not_wrap_in_the_specification(shape):
    bloq = lf.oracle(lambda x: 1 / (x * x) + (x - 2**69), inputs={"x": (QUInt(70), shape)})
    x = np.full(shape, 2**32)[()]
    assert np.all(bloq.call_classically(x=x)[1] == 2**32 - 2**69 << 16)


def test_a_register_of_one_signed_bit_keeps_its_sign_in_qualtran():
    bloq = lf.oracle(lambda x, y: {"a": -x, "b": y + 1}, inputs={"x": QBit(), "y": QInt(1)})
    assert bloq.signature.get_right("a").dtype == QInt(1)
    assert bloq.decompose_bloq().call_classically(x=1, y=-1) == (1, -1, -1, 0)


def test_boxes_have_the_users_names():
    bloq = make_entry()
    names = {"2 - 1 / sqrt(1 + (row - 128) ** 2)", "where", "equal", "subtract", "abs"}
    assert set(lf.cost(bloq).breakdown) == names
    assert all(name in lf.diagram(bloq).data for name in names)
    wide = lf.oracle(
        lambda a, b: (a / 3 >= b) * np.hypot(a, b), inputs={"a": QInt(9), "b": QInt(9)}
    )
    assert {"greater_equal", "hypot", "multiply"} <= set(lf.cost(wide).breakdown)


def test_a_table_is_read_when_the_function_is_compiled():
    table = [4, 5, 6, 7]
    bloq = lf.oracle(lambda i: table[i], inputs={"i": QUInt(2)})
    table[0] = 0
    assert bloq.call_classically(i=0) == (0, 4)
    assert_verified(bloq)


def test_a_state_oracle_is_paid_for_once():
    count = lf.OccupationOracle(6, momentum=1)
    momentum = lf.MomentumOracle(6)

    @lf.oracle(inputs={"state": count.signature.get_left("state")})
    def is_soft(state):
        total = lf.call(momentum, state=state)["momentum"]
        return 2 * lf.call(count, state=state)["count"] > total

    parts = lf.cost(count).toffolis + lf.cost(momentum).toffolis
    assert parts < lf.cost(is_soft).toffolis <= parts + 8
    states = lf.Yukawa(6).basis()
    codes = list(map(count.encoding.encode, states))
    expected = 2 * lf.simulate(count, state=codes)["count"] > 6
    assert lf.simulate(is_soft, state=codes)["value"].tolist() == expected.tolist()
    assert 0 < expected.sum() < len(states)
    assert_verified(is_soft, samples=300)


def test_sorted_registers_can_be_changed_inside():
    layout = lf.SlotLayout(3, 3)

    @lf.oracle(inputs={"slots": QUInt(layout.n_qubits), "key": QUInt(3)})
    def place(slots, key):
        longer = lf.call(lf.SortedInsert(layout), slots=slots, key=key, parity=0)
        found = lf.call(lf.SortedSearch(layout), slots=longer["slots"], key=key)
        return (1 - 2 * longer["parity"]) * (found["position"] + 1)

    slots = layout.pack([6, 2])
    assert lf.simulate(place, slots=slots, key=[7, 4, 1])["value"].tolist() == [1, -2, 3]
    assert_verified(place)


def test_it_calls_qualtrans_bloqs_and_is_called_by_them():
    inputs = {"a": QUInt(4), "b": QUInt(4)}
    bloq = lf.oracle(lambda a, b: lf.call(Add(QUInt(4)), a=a, b=b)["b"] * b, inputs=inputs)
    assert_verified(bloq)
    bb = BloqBuilder()
    a, b, value = bb.add(bloq, a=bb.add_register("a", 4), b=bb.add_register("b", 4))
    a, b = bb.add(Add(QUInt(4)), a=a, b=b)
    outer = bb.finalize(a=a, b=b, value=value)
    assert outer.call_classically(a=9, b=10) == (9, 3, 30)
    assert lf.simulate(outer, a=9, b=10)["value"].tolist() == [30]


def test_a_called_bloq_is_specified_on_values_of_its_own_dtype():
    times_five = GF2MulK(QGF(2, 3), 5)
    bloq = lf.oracle(lambda x: lf.call(times_five, g=x)["g"], inputs={"x": QUInt(3)})
    assert [bloq(x) for x in range(8)] == [0, 5, 1, 4, 2, 7, 3, 6]
    assert_verified(bloq)


def test_the_check_tries_both_ends_of_every_segment():
    bloq = lf.oracle(lambda x: np.exp(-x), inputs={"x": QFxp(40, 37)}, precision=12)
    (fit,) = (step.operation for step in bloq.lowered.program.instructions)
    starts = {
        zone.start + (i << zone.segment_level)
        for zone in fit.zones
        for i in range(len(zone.coefficients))
    } - {0}
    tried = {edge["x"] for edge in bloq.edge_inputs()}
    assert len(starts) > 20 and starts | {start - 1 for start in starts} <= tried


def test_one_wrong_coefficient_is_found_where_floats_cannot_see_it():
    bloq = lf.oracle(
        lambda x: np.log(1 + x),
        inputs={"x": QFxp(70, 70)},
        bounds={"x": (0.5, 0.5 + 2**-20)},
        precision=70,
    )

    def raised(fit):
        last = fit.zones[0]
        up = 3 << fit.stages[-1].coefficient_places - fit.places
        rows = tuple(row and (*row[:-1], row[-1] + up) for row in last.coefficients)
        return attrs.evolve(fit, zones=(last._replace(coefficients=rows), *fit.zones[1:]))

    assert "off by at most 0." in str(assert_verified(bloq, samples=100))
    assert "last places" in str(lf.verify(with_fit(bloq, raised), samples=100))
    raw = 2**69 + 12345
    with mpmath.workprec(200):
        exact = mpmath.log(1 + mpmath.mpf(raw) / 2**70) * 2**70
        assert abs(int(lf.simulate(bloq, x=raw)["value"][0]) - exact) < 1
    assert 0 < bloq.error_bound() <= Fraction(1, 2**70)
