"""Programs and stored data from a release keep working. Additions and cheaper circuits are fine."""

import base64
import functools
import hashlib
import itertools
import json
import pickle
import sys

import attrs
import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs.examples import EXAMPLES
from tests.released import observe, programs

RELEASES = FIRST, LATEST = "70438d0", "a78ec6b"


@functools.cache
def recorded(release, name):
    return json.loads((observe.HERE / release / f"{name}.json").read_text())


def each(name, part=None):
    """Run a test on each `key` and what was `stored` under it, in every release's recording."""
    cases = []
    for release in RELEASES:
        data = recorded(release, name)[part] if part else recorded(release, name)
        for key, stored in data.items() if isinstance(data, dict) else enumerate(data):
            cases.append(pytest.param(key, stored, id=f"{release}-{key}"))
    return pytest.mark.parametrize(("key", "stored"), cases)


printed_json = functools.cache(observe.printed_json)
each_release = pytest.mark.parametrize("release", RELEASES)


def broken_calls(old, new):
    """Why a call that fitted the old arguments may not fit the new ones, or mean something else."""

    def by_position(arguments):
        return list(itertools.takewhile(lambda a: not a.startswith("*"), arguments))

    def defaults(arguments):
        return dict(a.partition("=")[::2] for a in arguments if a != "*")

    def differ(was, default):  # a computed default may come from anywhere
        return not default if was == "Ellipsis" else was not in ("", default)

    before, now = defaults(old), defaults(new)
    places = itertools.zip_longest(defaults(by_position(old)), defaults(by_position(new)))
    return [
        *(f"{name} is gone" for name in before if name not in now),
        *(f"{name} has moved" for name, there in places if name and name != there),
        *(f"{n} has another default" for n, d in before.items() if differ(d, now.get(n, d))),
        *(f"{n} is required" for n, d in now.items() if not (d or n in before or n[0] == "*")),
    ]


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("a b=1 * c=2", []),
        ("a=0 b=1 c=2 d=3 * e=4 **more", []),
        ("a b=1", ["c is gone"]),
        ("a * b=1 c=2", ["b has moved"]),
        ("a d=0 b=1 * c=2", ["b has moved"]),
        ("a b=5 * c", ["b has another default", "c has another default"]),
        ("a b=1 * c=2 d", ["d is required"]),
    ],
)
def test_additions_are_told_from_breaks(new, broken):
    assert broken_calls(["a", "b=1", "*", "c=2"], new.split()) == broken


@each_release
def test_names(release):
    assert set(recorded(release, "interface")["names"]) <= set(lf.__all__)
    assert issubclass(lf.SimulationError, ValueError)


@each("interface", "arguments")
def test_arguments(key, stored):
    assert broken_calls(stored, observe.arguments(getattr(lf, key))) == []


@each("interface", "members")
def test_methods_and_attributes(key, stored):
    for name, old in stored.items():
        new = observe.member(observe.instances()[key], name)
        assert (new is None) == (old is None), f"{name} changed between method and attribute"
        assert broken_calls(old or [], new or []) == [], name


@each("interface", "registers")
def test_registers(key, stored):
    example = EXAMPLES[key].make()
    assert isinstance(example, getattr(lf, key))
    assert observe.registers(example) == stored


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("IntegerSqrt", [9]),
        ("Square", [5]),
        ("TriangularDecoder", [4]),
        ("TriangularEncoder", [4, 2]),
        ("DivMod", [17, 5]),
        ("Product", [3, 6]),
        ("ProductByConstant", [7]),
        ("SortedSearch", [0b01101, 5]),
        ("EqualityFlagNetwork", [0b01101, 0b01100]),
    ],
)
def test_specifications_take_their_inputs_by_position(name, values):
    bloq = EXAMPLES[name].make()
    named = dict(zip((register.name for register in bloq.signature.lefts()), values))
    assert bloq.on_classical_vals(*values) == bloq.on_classical_vals(**named)
    with pytest.raises(TypeError, match="takes the inputs"):
        bloq.on_classical_vals(*values, 1)
    with pytest.raises(TypeError, match="takes the inputs"):
        bloq.on_classical_vals(*values, **named)


@each("flags")
def test_flags(key, stored):
    old, new = stored, observe.flags()[key]
    assert set(old) <= set(new)
    assert not [flag for flag in new.keys() - old.keys() if new[flag]["required"]]
    for flag, was in old.items():
        now = new[flag]
        assert now["switch"] == was["switch"], flag
        assert now["required"] <= was["required"] and now["repeats"] >= was["repeats"], flag
        assert set(was["choices"]) <= set(now["choices"]) or not now["choices"], flag


def key_paths(data, path=""):
    """Every key of a document, except the names of sub-bloqs and of states."""
    if isinstance(data, list):
        return set().union(*(key_paths(item, f"{path}[]") for item in data))
    if not isinstance(data, dict) or path.endswith(("breakdown", "terms", "largest_components")):
        return {path}
    return {path}.union(*(key_paths(value, f"{path}.{key}") for key, value in data.items()))


def assert_holds(new, old, tolerance=1e-9, path=""):
    """`new` has all of `old`, with floats within a tolerance. It may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            allowed = 2 * 2**-programs.PRECISION if key.endswith("from gates") else tolerance
            assert key in new, f"{path}.{key} is gone"
            assert_holds(new[key], value, allowed, f"{path}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), path
        for i, pair in enumerate(zip(new, old)):
            assert_holds(*pair, tolerance, f"{path}[{i}]")
    else:
        assert new == (pytest.approx(old, abs=tolerance) if isinstance(old, float) else old), path


@each_release
@pytest.mark.parametrize("command", observe.COMMANDS)
def test_json_of_commands(command, release):
    old, new = recorded(release, "documents")[command], printed_json(command)
    assert key_paths(old) - key_paths(new) == set()
    assert new["format"] == old["format"]
    assert_holds(new["model"], old["model"], 1e-6)  # so the defaults are the same
    if command in ("spectrum", "qcd", "pdf --K 4 --charge 1"):  # physics, and no count
        assert_holds(new, without(old, "version", "largest_components", "theory"))


def without(data, *keys):
    if isinstance(data, dict):
        return {key: without(value, *keys) for key, value in data.items() if key not in keys}
    return [without(item, *keys) for item in data] if isinstance(data, list) else data


@each_release
def test_json_of_reports(release):
    square = lf.Square(2)
    made = {"cost": lf.cost, "verification": lf.verify, "resources": lf.estimate_resources}
    for kind, make in made.items():
        assert (
            key_paths(recorded(release, "documents")[kind]) - key_paths(make(square).to_dict())
            == set()
        )


@each_release
def test_stored_reports_open_whole(release):
    written = recorded(release, "documents")
    verifications = [written["verification"], recorded(FIRST, "failed-verification")]
    stored = {
        lf.CostReport: [written["cost"], *written["count --K 2"]["reports"].values()],
        lf.VerificationReport: [
            *verifications,
            *written[observe.COMMANDS[0]]["reports"].values(),
        ],
    }
    for kind, documents in stored.items():
        for document in documents:
            assert_holds(kind.from_dict(document).to_dict(), without(document, "version"))


def unpickled(release, name):
    if name in observe.oracles() and sys.version_info[:2] != (3, 11):
        pytest.skip("a pickled function opens only on the Python that wrote it")
    return pickle.loads(base64.b64decode(recorded(release, "pickles")[name]["pickle"]))


@pytest.mark.parametrize(
    ("release", "name"), [(r, name) for r in RELEASES for name in recorded(r, "pickles")]
)
def test_pickles_open_whole(release, name):
    """If a class has moved or gained a field, see `lfbloqs/pickles.py`."""
    old, fields = unpickled(release, name), recorded(release, "pickles")[name]["fields"]
    assert {field: getattr(old, field) for field in fields} == fields
    if attrs.has(type(old)):
        assert [f.name for f in attrs.fields(type(old)) if not hasattr(old, f.name)] == []
    assert repr(pickle.loads(pickle.dumps(old))) == repr(old)
    if registers := recorded(release, "interface")["registers"].get(name):
        assert observe.registers(old) == registers


@each_release
def test_unpickled_objects_work(release):
    opened = functools.partial(unpickled, release)
    assert opened("Yukawa") == lf.Yukawa(K=3)
    assert opened("CompactEncoding") == lf.CompactEncoding(3)
    assert lf.verify(opened("OccupationOracle")).ok
    assert lf.verify(opened("QCDOccupationOracle")).ok
    assert lf.simulate(opened("controlled()"), ctrl=1, a=5, b=7, product=0)["product"] == [35]
    assert lf.distribution(opened("Eigenstate")).boson == pytest.approx(
        opened("Distribution").boson
    )


def test_unpickled_theories_work():
    theory = unpickled(LATEST, "Theory.load()")
    assert theory == observe.instances()["Theory.load()"]
    assert unpickled(LATEST, "CompactEncoding of labels") == lf.CompactEncoding(theory)
    assert lf.verify(unpickled(LATEST, "OccupationOracle of labels")).ok
    assert lf.verify(unpickled(LATEST, "SquaresBlockEncoding")).ok
    meson = unpickled(LATEST, "spectrum() of singlets")
    assert meson.mass_squared == pytest.approx(lf.spectrum(meson.model)[0].mass_squared)


def test_unpickled_oracles_work():
    assert all(lf.verify(unpickled(LATEST, name)).ok for name in observe.oracles())
    bell = lf.simulate(unpickled(LATEST, "oracle()"), x=[-64, 16])["value"]
    assert bell / 2**10 == pytest.approx(np.exp([-4, -0.25]), abs=2**-10)
    tables = unpickled(LATEST, "oracle() of tables")
    assert lf.simulate(tables, i=2, v=[[3, -1]])["total"] == [4 + 3 - 1 + 1]


@pytest.mark.parametrize("name", recorded(LATEST, "theories"))
def test_theories_keep_their_meaning(name, tmp_path):
    stored = recorded(LATEST, "theories")[name]
    theories = [lf.Theory.from_dict(stored["content"], stored["K"])]
    if stored["text"]:
        (tmp_path / name).write_text(stored["text"])
        theories.append(lf.Theory.load(tmp_path / name, stored["K"]))
    for theory in theories:
        assert_holds(observe.solved(theory), without(stored, "text", "content", "K"))


@each("codes", "states")
def test_codes_of_states(key, stored):
    encoding = getattr(lf, stored["encoding"])(**stored["arguments"])
    assert (encoding.n_qubits, encoding.FORMAT_VERSION) == (stored["n_qubits"], 1)
    for code, *momenta in stored["codes"]:
        state = lf.FockState(*momenta)
        assert (encoding.encode(state), encoding.decode(code)) == (code, state)


@each("codes", "changes")
def test_codes_of_changes(key, stored):
    encoding = lf.ChangeEncoding(stored["K"])
    for code, removed, created in stored["codes"]:
        change = lf.Change(lf.FockState(*removed), lf.FockState(*created))
        assert (encoding.encode(change), encoding.decode(code)) == (code, change)


@each("codes", "qcd")
def test_codes_of_qcd_states(key, stored):
    encoding = lf.QCDEncoding(lf.QCD(**stored["grid"]))
    for code, *kinds in stored["codes"]:
        state = lf.QCDState(*([lf.Parton(*labels) for labels in kind] for kind in kinds))
        assert (encoding.encode(state), encoding.decode(code)) == (code, state)


@each("codes", "indices")
def test_indices_name_the_same_neighbors(key, stored):
    K, index = stored["K"], stored["index"]
    assert lf.EnumerationOracle(lf.Yukawa(K), index=index).n_indices == stored["n_indices"]
    for code, neighbors in stored["neighbors"]:
        assert observe.neighbors(K, index, code) == neighbors


@pytest.mark.parametrize("program", programs.PROGRAMS)
def test_programs_give_the_same_answers(program):
    answer = json.loads(json.dumps(program()))
    for release in RELEASES:
        assert_holds(answer, recorded(release, "answers")[program.__name__])


def test_the_basis_of_qcd_keeps_its_order():
    """Users keep a wave function as an array on it. The digest is that of a78ec6b."""
    listed = [tuple(state.by_kind.values()) for state in lf.QCD(2, 1, 1, 2).basis()]
    assert hashlib.sha1(repr(listed).encode()).hexdigest().startswith("4a7a118c3183")
