"""The judge is the user's own function on plain numbers, and it finds faults of the tracer."""

from concurrent.futures import ThreadPoolExecutor

import mpmath
import networkx as nx
import numpy as np
import pytest
from qualtran import QBit, QFxp, QInt, QUInt

import lfbloqs as lf
from lfbloqs.functions.simplify import rewrite
from lfbloqs.functions.trace.values import MODELS
from tests.helpers import ROOT, assert_verified
from tests.test_package import imported_by

V = {"v": (QInt(3), 3)}


def test_it_runs_the_function_itself_on_plain_numbers():
    seen = []

    def function(n, x, v, s):
        seen.append((type(n), type(x), type(v), type(s)))
        return n * x + v.sum() + s

    inputs = {"n": QUInt(9), "x": QFxp(9, 4), "v": (QInt(3), 2), "s": QBit()}
    bloq = lf.oracle(function, inputs=inputs)
    assert 24 <= len(seen) <= 100
    report = assert_verified(bloq, samples=5000)
    assert len(seen) > report.n_plain > 4000
    assert set(seen) == {(np.int64, np.float64, np.ndarray, np.bool_)}


def test_it_imports_nothing_of_the_compiler():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for path in (ROOT / "lfbloqs" / "functions").rglob("*.py")
    }
    imports = nx.DiGraph({name: {*imported_by(path)} & {*paths} for name, path in paths.items()})
    judges = [name for name in paths if ".reference." in name]
    reached = {name.split(".")[2] for judge in judges for name in nx.descendants(imports, judge)}
    assert "tape" in reached
    assert not reached & {"trace", "simplify", "bound", "fit", "lower"}


def test_a_fault_in_the_tracer_is_refused(monkeypatch):
    monkeypatch.setitem(MODELS, np.max, MODELS[np.min])
    with pytest.raises(ValueError, match=r"at v=.* gives value=.* on plain numbers, but value="):
        lf.oracle(lambda v: np.max(v), inputs=V)


def test_a_wrong_shape_is_refused(monkeypatch):
    monkeypatch.setitem(MODELS, np.max, lambda v: v)
    with pytest.raises(ValueError, match="gives the outputs and shapes"):
        lf.oracle(lambda v: np.max(v), inputs=V)


@pytest.mark.parametrize("wrong", [lambda x: 0, lambda x: np.nan, lambda x: x + 0.25])
@pytest.mark.parametrize("scale", [1, 0.5])
def test_a_rare_fault_in_the_tracer_fails_verification(monkeypatch, wrong, scale):
    monkeypatch.setitem(MODELS, np.real, lambda x: np.where(x == 777, wrong(x), x))
    bloq = lf.oracle(lambda x: np.real(x) * scale, inputs={"x": QUInt(10)})
    for checked in (bloq, bloq.adjoint()):
        assert lf.verify(checked).counterexample.inputs["x"] == 777


def test_a_fault_after_the_tracer_is_refused(monkeypatch):
    monkeypatch.setitem(rewrite._SPELLED, "greater", lambda a, b: b <= a)
    with pytest.raises(ValueError, match="a fault of the compiler"):
        lf.oracle(lambda v: v[0] > v[1], inputs=V)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (x * 6364136223846793005 + 1) % 2**64 >> 60,  # int64 wraps
        lambda x: (x > 1) + (x > 2),  # NumPy does not count
        lambda x: x ** (1 - x % 3),  # nor take negative powers of integers
        lambda x: pow(3, x, 7),
        lambda x: np.floor(x / 49 * 49) + (x / 10 * 3 == 3 * x / 10),  # floats round
        lambda x: (x + 2.0**70) - 2.0**70,
        lambda x: np.arctan(1 / -(x * 1.0)),  # a negative zero
        lambda x: np.float32([0.1, 3.7])[x % 2] ** 3,
        lambda x: 1 / (1 + np.exp(20 * x)) * np.exp(20 * x),  # floats overflow
    ],
)
def test_plain_numpys_known_departures_are_no_faults(function):
    report = assert_verified(lf.oracle(function, inputs={"x": QUInt(6)}, precision=30))
    assert report.n_plain > 0 and report.n_checked >= 63


def test_pythons_complex_roots_are_no_faults():
    assert_verified(lf.oracle(lambda x: abs(x**0.5), inputs={"x": QFxp(5, 2, signed=True)}))


def test_the_report_says_if_the_plain_function_cannot_be_run():
    table = np.array([4, 5, 6, 7])
    bloq = lf.oracle(lambda x: table[np.floor(x)], inputs={"x": QFxp(4, 2)})
    report = assert_verified(bloq)
    assert report.n_plain == 0
    assert "alone, as its function cannot be run on plain numbers (IndexError" in str(report)


def test_threads_leave_the_precision_of_mpmath_alone():
    bloq = lf.oracle(np.sqrt, inputs={"x": QUInt(13)}, precision=70)
    precisions = set()
    with mpmath.workprec(20), ThreadPoolExecutor(3) as pool:
        report = lf.verify(bloq, executor=pool, progress=lambda *_: precisions.add(mpmath.mp.prec))
        assert precisions | {mpmath.mp.prec} == {20}
    assert report.ok and report.n_shards > 3
