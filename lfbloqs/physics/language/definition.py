"""A Hamiltonian as it is typed, in a file or in Python: still text, and for any K."""

import difflib
import numbers
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from lfbloqs.checks import real
from lfbloqs.physics.algebra.products import Operator
from lfbloqs.physics.language.expression import plain_name, shortened
from lfbloqs.physics.states.fock import Species
from lfbloqs.physics.states.space import MOST_LABELS

FORMAT_VERSION = 1
LETTERS: dict[str, Species] = {"b": "fermion", "d": "antifermion", "a": "boson"}
LARGEST = 1e50
"""For parameters and coefficients: far beyond any physics, and keeps every product finite."""

_HARMLESS = "[\N{NO-BREAK SPACE}\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}]"
_OPERATOR = re.compile(r"\s*([abd])([0-9]{0,9})\s*(\^?[+†])?\s*\(\s*(\w+)\s*\)\s*")


class Term(NamedTuple):
    """A term of `H` or of a current. Messages and reports call it by `name`, if it has one."""

    operators: str
    coefficient: str
    plus_adjoint: bool = False
    name: str = ""


class TypedSquare(NamedTuple):
    weight: str
    terms: tuple[Term, ...]
    zero_mode: bool = False


class Definition(NamedTuple):
    """The content of a theory file."""

    name: str
    antiperiodic: tuple[str, ...]
    parameters: tuple[tuple[str, float], ...]
    terms: tuple[Term, ...]
    squares: tuple[TypedSquare, ...] = ()
    n_colors: int = 1

    def to_dict(self) -> dict[str, Any]:
        def term(term: Term) -> dict[str, Any]:
            shown = {"operators": term.operators, "coefficient": term.coefficient}
            return {**shown, "plus_adjoint": True} if term.plus_adjoint else shown

        return {
            "version": FORMAT_VERSION,
            "name": self.name,
            "antiperiodic": list(self.antiperiodic),
            **({"n_colors": self.n_colors} if self.n_colors > 1 else {}),
            "parameters": dict(self.parameters),
            "terms": list(map(term, self.terms)),
            "squares": [s._asdict() | {"terms": list(map(term, s.terms))} for s in self.squares],
        }


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Say where an error lies."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def term_place(number: int, operators: Any) -> str:
    return f"term {number}" + (f" {shortened(operators)}" if isinstance(operators, str) else "")


def unknown(what: str, name: Any, known: Collection[str]) -> ValueError:
    close = difflib.get_close_matches(str(name)[:100], known, 1)
    hint = f"did you mean {close[0]!r}?" if close else f"known: {', '.join(known) or 'none'}"
    return ValueError(f"unknown {what} {shortened(name)}; {hint}")


def parse_operators(text: str) -> tuple[tuple[Operator, ...], tuple[str, ...]]:
    """The operators, and the name of each one's momentum."""
    operators: list[Operator] = []
    names, position = [], 0
    text = " ".join(text.split())
    while position < len(text) and len(operators) <= 4:
        if not (match := _OPERATOR.match(text, position)):
            raise ValueError(
                f"cannot read an operator at {shortened(text[position:])}: write b, d or a, then "
                "any label, a + if it creates, and its momentum's name, as in b+(k) a1(n)"
            )
        letter, label, dagger, name = match.groups()
        if int(label or 0) >= MOST_LABELS:
            raise ValueError(f"a label must be below {MOST_LABELS}, got {label}")
        operators.append(Operator(LETTERS[letter], bool(dagger), int(label or 0)))
        names.append(plain_name(name))
        position = match.end()
    return tuple(operators), tuple(names)


def parameter(name: str, value: Any) -> float:
    if (isinstance(value, int) and abs(value) > LARGEST) or abs(real(name, value)) > LARGEST:
        raise ValueError(f"{name} must be at most {LARGEST:g} in size, got {shortened(value)}")
    return float(value)


def as_parameters(given: Any) -> tuple[tuple[str, float], ...]:
    if not isinstance(given, Mapping | tuple | None):
        raise ValueError(f"parameters must map names to numbers, got {shortened(given)}")
    with naming("parameters"):
        if "K" in dict(given or {}):
            raise ValueError("K is the resolution, which is chosen when the theory is loaded")
        return tuple((plain_name(k), parameter(k, value)) for k, value in dict(given or {}).items())


def _table(given: Any, required: Collection[str], optional: Collection[str]) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError(f"expected a table with {' and '.join(required)}, got {shortened(given)}")
    for key in given:
        if key not in required and key not in optional:
            raise unknown("key", key, [*required, *optional])
    if missing := [key for key in required if key not in given]:
        hint = ": start with version = 1" if missing[0] == "version" else ""
        raise ValueError(f"the key {missing[0]!r} is missing{hint}")
    return given


def _list(name: str, given: Any) -> Iterator[tuple[int, Any]]:
    if not isinstance(given, list | tuple):
        raise ValueError(
            f"{name} must be a list of tables (in a file, [[{name}]]), got {shortened(given)}"
        )
    return enumerate(given, 1)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{name} must be text, got {shortened(value)}")
    return value


def one_line(name: str, value: Any) -> str:
    if not re.sub(_HARMLESS, "", text(name, value)).isprintable() or len(value) > 200:
        raise ValueError(f"{name} must be one short line of plain text, got {shortened(value)}")
    return value


def _formula(name: str, value: Any) -> str:
    is_number = isinstance(value, numbers.Number) and not isinstance(value, bool)
    return repr(parameter(name, value)) if is_number else text(name, value)


def _switch(table: Mapping[str, Any], name: str) -> bool:
    if not isinstance(value := table.get(name, False), bool):
        raise ValueError(f"{name} must be true or false, got {shortened(value)}")
    return value


def _terms(given: Any, optional: Collection[str]) -> Iterator[Term]:
    for number, term in _list("terms", given):
        if not isinstance(term, Term):
            with naming(term_place(number, isinstance(term, Mapping) and term.get("operators"))):
                table = _table(term, ("operators", "coefficient"), optional)
                operators = text("operators", table["operators"]).replace("†", "+")
                coefficient = _formula("coefficient", table["coefficient"])
                term = Term(operators, coefficient, _switch(table, "plus_adjoint"))
        yield term


def as_terms(given: Any) -> tuple[Term, ...]:
    return tuple(_terms(given, ["plus_adjoint"]))


def as_squares(given: Any) -> tuple[TypedSquare, ...]:
    squares = []
    for number, square in _list("squares", given):
        if not isinstance(square, TypedSquare):
            with naming(f"square {number}"):
                table = _table(square, ("weight", "terms"), ["zero_mode"])
                weight, terms = _formula("weight", table["weight"]), _terms(table["terms"], ())
                square = TypedSquare(weight, tuple(terms), _switch(table, "zero_mode"))
        squares.append(square)
    return tuple(squares)


def stored_content(data: Any, changed: Mapping[str, float]) -> dict[str, Any]:
    """The content of a stored theory, with some parameters changed. Checks its version and keys."""
    version = data.get("version", FORMAT_VERSION) if isinstance(data, Mapping) else FORMAT_VERSION
    if type(version) is not int or version < 1:
        raise ValueError(f"version must be a positive integer, got {shortened(version)}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"the theory has format version {version}, and this release reads version "
            f"{FORMAT_VERSION}; a later release may open it"
        )
    table = _table(data, ["version"], Definition._fields)
    values = dict(as_parameters(table.get("parameters")))
    for name, value in changed.items():
        if plain_name(name) not in values:
            raise unknown("parameter", name, list(values))
        values[plain_name(name)] = value
    return {key: value for key, value in table.items() if key != "version"} | {"parameters": values}
