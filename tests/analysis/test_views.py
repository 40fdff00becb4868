"""The Toffoli depth, the plot of qubits and the diagram."""

import json
import pickle
from xml.etree import ElementTree

import attrs
import cirq
import pytest
import sympy
from qualtran import Bloq, BloqBuilder, QUInt, Signature
from qualtran.bloqs.arithmetic import Add, Product
from qualtran.bloqs.basic_gates import Toffoli

import lfbloqs as lf
from lfbloqs.analysis.costs import depth
from lfbloqs.analysis.costs.tally import tally
from lfbloqs.analysis.pictures.boxes import MOST_BOXES, boxes_of
from lfbloqs.analysis.pictures.qubit_profile import stretches
from lfbloqs.examples import EXAMPLES
from lfbloqs.simulation.gates import Op
from lfbloqs.simulation.program import compile_bloq

HOSTILE = '<script>"$\\x$" &\x07'


@attrs.frozen
class OddlyNamed(Bloq):
    signature = Signature.build(x=3)

    def build_composite_bloq(self, bb, x):
        bits = bb.split(x)
        bits[:2], bits[2] = bb.add(Toffoli(), ctrl=bits[:2], target=bits[2])
        return {"x": bb.join(bits)}

    def __str__(self):
        return HOSTILE


def depth_in_cirq(bloq):
    reached = {}
    for operation in lf.export(bloq, "toffoli").circuit.all_operations():
        level = max(reached.get(qubit, 0) for qubit in operation.qubits)
        reached |= dict.fromkeys(operation.qubits, level + (operation.gate == cirq.TOFFOLI))
    return max(reached.values())


def test_the_depth_is_the_longest_path():
    bb = BloqBuilder()
    a, b, c = ([bb.add_register(f"{name}{i}", 1) for i in range(3)] for name in "abc")
    for row in (a, b, c, a):
        row[:2], row[2] = bb.add(Toffoli(), ctrl=row[:2], target=row[2])
    (b[0], c[0]), a[0] = bb.add(Toffoli(), ctrl=[b[0], c[0]], target=a[0])
    graph = bb.finalize(**{f"{n}{i}": row[i] for n, row in zip("abc", (a, b, c)) for i in range(3)})
    assert (lf.cost(graph).toffolis, lf.cost(graph).toffoli_depth) == (5, 3)
    assert depth_in_cirq(graph) == 3
    assert lf.cost(Add(QUInt(8))).toffoli_depth == 7  # the carries ripple; undoing them is free
    assert lf.cost(Product(4, 4)).toffoli_depth == lf.cost(Product(4, 4)).toffolis  # no circuit


def test_a_circuit_too_long_to_write_gets_an_upper_bound(monkeypatch):
    bloq = lf.MomentumOracle(15)
    exact = lf.cost(bloq).toffoli_depth
    assert exact <= depth_in_cirq(bloq)
    monkeypatch.setattr(depth, "LARGEST_EXACT", 50)
    depth.toffoli_depth.cache_clear()
    assert exact < lf.cost(bloq).toffoli_depth <= lf.cost(bloq).toffolis
    depth.toffoli_depth.cache_clear()


def test_the_depth_is_stored():
    report = lf.cost(lf.Product(4, 4))
    opened = lf.CostReport.from_dict(json.loads(json.dumps(report.to_dict())))
    assert opened == report == pickle.loads(pickle.dumps(report))
    assert 0 < opened.toffoli_depth == report.toffoli_depth < report.toffolis
    assert lf.cost(lf.Square(sympy.Symbol("n"))).toffoli_depth is None


@pytest.mark.parametrize("bloq", [lf.DivMod(4, 3), lf.SortedInsert(lf.SlotLayout(3, 3, 2))])
def test_the_profile_is_that_of_the_flat_gates(bloq):
    program = compile_bloq(bloq)
    alive, expected = len(program.ins), []
    for op in program.gates[:, 0].tolist():
        alive += op == Op.ALLOCATE or Op.AND <= op < Op.UNAND
        expected += [alive] * (op not in (Op.ALLOCATE, Op.FREE))
        alive -= op == Op.FREE or Op.UNAND <= op < Op.TOFFOLI
    found = [part.qubits for part in stretches(bloq, 0, 1) for _ in range(part.gates)]
    assert found == expected


def test_the_plot_shows_the_peak_and_its_place():
    bloq = lf.MassEstimation(lf.Yukawa(3), 0.01)
    (axes,) = lf.plot_qubits(bloq, depth=2).axes
    assert axes.lines[0].get_ydata()[0] == lf.cost(bloq).qubits
    assert axes.get_xlim()[1] == pytest.approx(tally(bloq).gates)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_public_bloq_draws_as_a_few_boxes_on_a_page(name):
    bloq = EXAMPLES[name].make()
    _, boxes = boxes_of(bloq)
    assert len(boxes) <= MOST_BOXES and sum(b.toffolis for b in boxes) == lf.cost(bloq).toffolis
    picture = ElementTree.fromstring(lf.diagram(bloq).data)
    assert int(picture.get("width")) <= 900 and int(picture.get("height")) <= 1200
    assert all(register.name in "".join(picture.itertext()) for register in bloq.signature)


def test_users_text_stays_text():
    graph = OddlyNamed().as_composite_bloq()
    picture = ElementTree.fromstring(lf.diagram(graph).data)
    assert HOSTILE.replace("\x07", " ") in list(picture.itertext())
    assert not any("script" in element.tag for element in picture.iter())
    assert lf.plot_qubits(graph)._repr_png_()  # Matplotlib would fail on it as mathematics


@pytest.mark.parametrize("view", [lf.diagram, lf.plot_qubits])
def test_views_of_a_gate_and_of_bad_input(view):
    assert view(Toffoli()) and view(Product(3, 3))
    with pytest.raises(ValueError, match="symbolic"):
        view(lf.Square(sympy.Symbol("n")))
    with pytest.raises(ValueError, match="bloq must be a Bloq"):
        view("Square")
