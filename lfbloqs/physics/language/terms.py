"""Terms and squares as they are typed, and the checks of their form."""

import difflib
import numbers
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

from lfbloqs.checks import real
from lfbloqs.physics.algebra.products import Operator
from lfbloqs.physics.language.expression import plain_name, shortened
from lfbloqs.physics.states.fields import MOST_LABELS
from lfbloqs.physics.states.fock import Kind, Species

LETTERS: dict[str, Species] = {"b": "fermion", "d": "antifermion", "a": "boson"}
LARGEST = 1e50
"""For parameters and coefficients: far beyond any physics, and keeps every product finite."""

_HARMLESS = "[\N{NO-BREAK SPACE}\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}]"
_KIND = r"([abd])([0-9]{0,9})"
_OPERATOR = re.compile(rf"\s*{_KIND}\s*(\^?[+†])?\s*\(\s*(\w+)\s*\)\s*")


class Term(NamedTuple):
    """A term of `H` or of a current. Messages and reports call it by `name`, if it has one."""

    operators: str
    coefficient: str
    plus_adjoint: bool = False
    name: str = ""

    def to_dict(self) -> dict[str, object]:
        return {key: value for key, value in self._asdict().items() if value}


class TypedSquare(NamedTuple):
    weight: str
    terms: tuple[Term, ...]
    zero_mode: bool = False

    def to_dict(self) -> dict[str, object]:
        return self._asdict() | {"terms": [term.to_dict() for term in self.terms]}


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Say where an error lies."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def term_place(number: int, operators: object) -> str:
    return f"term {number}" + (f" {shortened(operators)}" if isinstance(operators, str) else "")


def unknown(what: str, name: object, known: Collection[str]) -> ValueError:
    close = difflib.get_close_matches(str(name)[:100], known, 1)
    hint = f"did you mean {close[0]!r}?" if close else f"known: {', '.join(known) or 'none'}"
    return ValueError(f"unknown {what} {shortened(name)}; {hint}")


def parse_kind(text: object) -> Kind:
    """A species and a label, from a name such as `b2`."""
    if not (isinstance(text, str) and (match := re.fullmatch(_KIND, text))):
        raise ValueError(f"{shortened(text)} is no particle: write b, d or a, and then any label")
    return LETTERS[match[1]], int(match[2] or 0)


def kind_name(kind: Kind) -> str:
    species, label = kind
    return next(f"{letter}{label}" for letter in LETTERS if LETTERS[letter] == species)


@lru_cache(maxsize=1 << 14)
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


def parameter(name: str, value: object) -> float:
    is_huge_integer = isinstance(value, int) and abs(value) > LARGEST  # which no float may hold
    if is_huge_integer or abs(real(name, value)) > LARGEST:
        raise ValueError(f"{name} must be at most {LARGEST:g} in size, got {shortened(value)}")
    return real(name, value)


def table_of(
    given: object, required: Collection[str], optional: Collection[str]
) -> Mapping[str, object]:
    if not isinstance(given, Mapping):
        raise ValueError(f"expected a table with {' and '.join(required)}, got {shortened(given)}")
    for key in given:
        if key not in required and key not in optional:
            raise unknown("key", key, [*required, *optional])
    if missing := [key for key in required if key not in given]:
        hint = ": start with version = 2" if missing[0] == "version" else ""
        raise ValueError(f"the key {missing[0]!r} is missing{hint}")
    return given


def _list(name: str, given: object) -> Iterator[tuple[int, object]]:
    if not isinstance(given, list | tuple):
        raise ValueError(
            f"{name} must be a list of tables (in a file, [[{name}]]), got {shortened(given)}"
        )
    return enumerate(given, 1)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{name} must be text, got {shortened(value)}")
    return value


def one_line(name: str, value: object) -> str:
    line = text(name, value)
    if not re.sub(_HARMLESS, "", line).isprintable() or len(line) > 200:
        raise ValueError(f"{name} must be one short line of plain text, got {shortened(value)}")
    return line


def formula(name: str, value: object) -> str:
    is_number = isinstance(value, numbers.Number) and not isinstance(value, bool)
    return repr(parameter(name, value)) if is_number else text(name, value)


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, got {shortened(value)}")
    return value


def _terms(given: object, *, in_current: bool) -> Iterator[Term]:
    optional = [] if in_current else ["plus_adjoint", "name"]
    for number, term in _list("terms", given):
        if isinstance(term, Term):
            yield term
            continue
        with naming(term_place(number, isinstance(term, Mapping) and term.get("operators"))):
            table = table_of(term, ("operators", "coefficient"), optional)
            coefficient = table["coefficient"]
            if in_current and isinstance(coefficient, complex):
                coefficient = repr(complex(coefficient))
            read = Term(
                text("operators", table["operators"]).replace("†", "+"),
                formula("coefficient", coefficient),
                switch("plus_adjoint", table.get("plus_adjoint", False)),
                one_line("name", table.get("name", "")),
            )
        yield read


def as_terms(given: object) -> tuple[Term, ...]:
    return tuple(_terms(given, in_current=False))


def _square(given: object) -> TypedSquare:
    if isinstance(given, TypedSquare):
        return given
    table = table_of(given, ("weight", "terms"), ["zero_mode"])
    return TypedSquare(
        formula("weight", table["weight"]),
        tuple(_terms(table["terms"], in_current=True)),
        switch("zero_mode", table.get("zero_mode", False)),
    )


def as_squares(given: object) -> tuple[TypedSquare, ...]:
    squares = []
    for number, square in _list("squares", given):
        with naming(f"square {number}"):
            squares.append(_square(square))
    return tuple(squares)
