"""Functions that read and write state outside themselves, call other oracles, and are pickled."""

import abc
import dataclasses
import functools
import os
import pickle
import re
import types
import typing

import numpy as np
import pytest
from qualtran import QInt, QUInt

import lfbloqs as lf
from lfbloqs.functions import storage
from lfbloqs.functions.oracle import unpickled
from tests.helpers import assert_verified

X = {"x": QUInt(3)}
current, shared, work = 0, [1], np.zeros(4)
half = work[2:]


def values_of(bloq):
    unit = 2 ** getattr(bloq.signature.get_right("value").dtype, "num_frac", 0)
    return (lf.simulate(bloq, x=range(4))["value"] / unit).tolist()


def read_current():
    return current


def through_a_global(x):
    global current
    current = 3 * x
    return read_current()


def through_a_nonlocal():
    held = 0

    def read():
        return held

    def function(x):
        nonlocal held
        held = 3 * x
        return read()

    return function


def through_a_list(x):
    del shared[1:]
    push(3 * x - 1)
    return sum(shared)


def push(item):
    shared.append(item)


class Model(abc.ABC):  # noqa: B024
    levels = np.array([0, 3, 6, 9, 1, 1, 1, 1])

    def remember(self, x):
        self.last = self.levels[x]

    def __call__(self, x):
        self.remember(x)
        return self.last


def through_a_view(x):
    work[3] = 3 * x
    return half[1]


def imports_its_own(x):
    import numpy
    from numpy import zeros

    total = zeros(1, int)
    total += numpy.arange(0, 24, 3)[x]
    return total[0]


@functools.cache
def cached_table(n):
    return np.append(cached_table(n - 1), 3 * n) if n else np.zeros(1, int)


@np.errstate(all="ignore")
def decorated(x):
    total = np.zeros(1)
    total += cached_table(7)[x]
    return total[0]


STATEFUL = [through_a_global, through_a_nonlocal(), through_a_list, Model(), imports_its_own]


@pytest.mark.parametrize("function", [*STATEFUL, through_a_view, decorated])
def test_helpers_see_what_the_function_wrote(function):
    bloq = lf.oracle(function, inputs=X)
    assert values_of(bloq) == [0, 3, 6, 9]
    assert assert_verified(bloq).reference == "its function"
    assert all(isinstance(x, int | np.integer) for x in [current, *shared])
    reopened = pickle.loads(pickle.dumps(bloq))
    assert reopened == bloq and assert_verified(reopened).n_plain == 8


def test_a_function_of_its_own_past_is_refused_and_leaves_no_trace():
    seen, total = [], np.zeros(1)

    def function(x):
        seen.append(x)
        total[0] += x
        return total[0]

    with pytest.raises(ValueError, match="changes data that later calls read"):
        lf.oracle(function, inputs=X)
    assert (seen, total[0]) == ([], 0)


def test_a_function_may_write_to_its_inputs():
    def function(v):
        v *= 2
        return v.sum()

    bloq = lf.oracle(function, inputs={"v": (QInt(3), 2)})
    assert assert_verified(bloq).n_plain == 64


@dataclasses.dataclass(slots=True)
class Settings:
    scale: int


def settings_in_a_class():
    return type("Settings", (), {"scale": 2})


def settings_in_a_module():
    module = types.ModuleType("settings")
    vars(module).update(scale=2, __file__="settings.py")
    return module


@pytest.mark.parametrize(
    "make",
    [
        lambda: types.SimpleNamespace(scale=2),
        lambda: Settings(2),
        settings_in_a_class,
        settings_in_a_module,
    ],
)
def test_an_oracle_keeps_the_attributes_that_it_read(make):
    settings = make()
    inner = lf.oracle(lambda x: settings.scale * x, inputs=X)
    settings.scale = 5
    outer = lf.oracle(lambda x: inner(x) + settings.scale, inputs=X)
    assert (inner(3), values_of(outer)) == (6, [5, 7, 9, 11])
    assert assert_verified(inner).reference == "its function as it was compiled"
    assert assert_verified(outer).reference == "its function"
    assert values_of(pickle.loads(pickle.dumps(outer))) == [5, 7, 9, 11]


def test_a_change_that_no_copy_can_keep_is_refused(monkeypatch):
    monkeypatch.setenv("SCALE", "2")

    inner = lf.oracle(lambda x: int(os.environ["SCALE"]) * x, inputs=X)
    pickled = pickle.dumps(inner)
    monkeypatch.setenv("SCALE", "5")
    assert not lf.verify(inner).ok
    with pytest.raises(ValueError, match="has changed since it was compiled"):
        lf.oracle(lambda x: inner(x), inputs=X)
    with pytest.raises(ValueError, match="no longer computes what it did"):
        pickle.loads(pickled)


def test_arguments_go_by_the_functions_own_order():
    diff = lf.oracle(lambda a, b: a - b, inputs={"b": QUInt(3), "a": QUInt(3)})
    assert diff(5, 1) == diff(5, b=1) == 4
    assert values_of(lf.oracle(lambda x: diff(x, 1), inputs=X)) == [-1, 0, 1, 2]
    with pytest.raises(ValueError, match=r"by position as \['a', 'b'\]"):
        diff(5, a=1)
    scaled = lf.oracle(lambda a, scale=2, b=0: a * scale + b, inputs={"a": QInt(2), "b": QInt(2)})
    with pytest.raises(ValueError, match=r"by position as \['a'\]"):
        scaled(1, 1)


def test_a_call_must_keep_to_the_bounds_of_the_oracle():
    square = lf.oracle(lambda x: x * x, inputs={"x": QUInt(4)}, bounds={"x": (0, 7)})
    with pytest.raises(ValueError, match="has the bounds 0 to 7, and may be given 0 to 15"):
        lf.oracle(lambda x: lf.call(square, x=x)["value"], inputs={"x": QUInt(4)})
    within = lf.oracle(lambda x: lf.call(square, x=x)["value"], inputs=X)
    assert assert_verified(within).n_plain == 8


def test_a_pickle_holds_nothing_of_the_compiler_and_is_compiled_once():
    pickled = pickle.dumps(lf.oracle(lambda x: np.exp(-x / 5), inputs=X))
    named = set(re.findall(rb"lfbloqs\.functions\.([a-z]+)", pickled))
    assert named == {b"oracle", b"snapshot"}
    unpickled.cache_clear()
    assert pickle.loads(pickled) is pickle.loads(pickled)


@pytest.mark.parametrize(
    ("owner", "name", "value", "message"),
    [
        (storage, "FORMAT_VERSION", 99, "format 99: upgrade lfbloqs"),
        (storage, "_PYTHON", (3, 0), "pickled on Python 3.0"),
    ],
)
def test_a_pickle_from_elsewhere_says_why_it_does_not_open(
    monkeypatch, owner, name, value, message
):
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, value)
        pickled = pickle.dumps(lf.oracle(lambda x: x + 1, inputs=X))
    with pytest.raises(ValueError, match=message):
        pickle.loads(pickled)


class Well(typing.NamedTuple):
    depth: int

    def energy(self, i):
        return np.arange(4)[i] * self.depth


class Squares:
    @functools.cached_property
    def table(self):
        return np.arange(4) ** 2


def test_methods_of_named_tuples_and_cached_properties_are_traced_and_pickled():
    well, squares = Well(3), Squares()
    bloq = lf.oracle(lambda i: well.energy(i) + squares.table[i], inputs={"i": QUInt(2)})
    opened = pickle.loads(pickle.dumps(bloq))
    assert lf.simulate(opened, i=[0, 1, 2, 3])["value"].tolist() == [0, 4, 10, 18]
