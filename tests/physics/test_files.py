"""Theory files as editors and keyboards leave them, and JSON documents."""

import json

import pytest

import lfbloqs as lf
from lfbloqs.stored import stamped

FREE = """version = 1
name = "μ = 1 # no key" # nor λ = 2
{parameters}
[[terms]]
operators = 'a+(n) a(n)'
coefficient = \"\"\"λ * μ_2 / n\"\"\"
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text, **parameters):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return lf.Theory.load(tmp_path / "file", 1, **parameters)

    return loaded


@pytest.mark.parametrize(
    "parameters",
    [
        "[parameters]\nλ = 2\n  μ_2=3",
        "parameters = { λ = 2, μ_2 = 3 }",
        'parameters.λ = 2\nparameters."μ_2" = 3',
    ],
)
def test_greek_names_are_read(load, parameters):
    theory = load(FREE.format(parameters=parameters))
    assert theory.name == "μ = 1 # no key" and theory.matrix().toarray() == [[6]]
    assert load(FREE.format(parameters=parameters), λ=5).matrix().toarray() == [[15]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 1\nname = \u201cfree\u201d\n", "line 2.*curly quotes"),
        ('version = 1\nname = "free\u201d', "curly quotes"),
        ("[parameters]\ng = 0,5\n", "decimal point: 0.5"),
        ("[parameters]\ng = -1,25", "decimal point: -1.25"),
        ("parameters = {g = 0,5}\n", "decimal point: 0.5"),
        ("[parameters]\ng = \u22121\n", "plain minus"),
        ('{"version": 1,', "not valid JSON"),
        ('{"version": 1, "version": 2}', "'version' twice"),
        ('{"format": "lfbloqs.cost", "version": 1}', "records no theory"),
        ('{"format": "lfbloqs.count", "version": 99, "theory": {}}', "a later release"),
    ],
)
def test_a_mistyped_file_gets_a_hint(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


def test_json_is_read_as_a_theory(load):
    theory = load(FREE.format(parameters="parameters = { λ = 2, μ_2 = 3 }"))
    for document in (theory.to_dict(), stamped("count", {"theory": theory.to_dict()})):
        assert load(json.dumps(document, indent=2)) == theory
