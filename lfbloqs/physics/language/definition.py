"""A Hamiltonian as it is typed, in a file or in Python: still text, and for any K."""

import contextlib
import sys
import warnings
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any, NamedTuple

from lfbloqs.checks import one_of
from lfbloqs.physics.language.expression import (
    ParsedFormula,
    functions_in,
    names_in,
    parse,
    plain_name,
    shortened,
)
from lfbloqs.physics.language.terms import (
    Term,
    TypedSquare,
    formula,
    kind_name,
    naming,
    parameter,
    parse_kind,
    parse_operators,
    table_of,
    term_place,
    text,
    unknown,
)

FORMAT_VERSION = 2
FIRST_KEYS = ("name", "antiperiodic", "n_colors", "parameters", "terms", "squares")
"""Those of version 1."""
REPRESENTATIONS = ("fundamental", "antifundamental", "adjoint")


class Definition(NamedTuple):
    """The content of a theory file. `Theory` says what each key means.

    `colors` holds pairs of a representation and a multiplet, and `masses_squared` pairs of a
    particle and a formula.
    """

    name: str
    antiperiodic: tuple[str, ...]
    parameters: tuple[tuple[str, float], ...]
    terms: tuple[Term, ...]
    squares: tuple[TypedSquare, ...] = ()
    n_colors: int = 1
    even: tuple[str, ...] = ()
    max_particles: int | None = None
    majorana: bool = False
    transverse_dimensions: int = 0
    colors: tuple[tuple[str, str], ...] = ()
    masses_squared: tuple[tuple[str, str], ...] = ()
    squares_within: tuple[TypedSquare, ...] = ()

    def all_terms(self) -> Iterator[tuple[str, Term]]:
        """Those of `H` and of its currents, each with its place for a message."""
        currents = [(f"square {i}, ", square.terms) for i, square in enumerate(self.squares, 1)]
        for prefix, terms in [("", self.terms), *currents]:
            for number, term in enumerate(terms, 1):
                yield prefix + term_place(number, term.operators), term

    def _formulas(self) -> Iterator[ParsedFormula]:
        """All that can be read. The others are refused where they stand."""
        squares = self.squares + self.squares_within
        texts = {term.coefficient for term in self.terms}
        texts |= {term.coefficient for square in squares for term in square.terms}
        texts |= {square.weight for square in squares} | set(dict(self.masses_squared).values())
        for each in texts:
            with contextlib.suppress(ValueError):
                yield parse(each)

    def own_names(self) -> set[str]:
        """Those that the theory gives to parameters and momenta."""
        momenta = (parse_operators(term.operators)[1] for _, term in self.all_terms())
        return set(dict(self.parameters)).union(*momenta)

    def unused_parameters(self) -> list[str]:
        used = {name for expression in self._formulas() for name in names_in(expression)}
        return [name for name, _ in self.parameters if name not in used]

    def additions(self) -> Iterator[str]:
        """What it has that version 1 lacks."""
        yield from (f"the key {key!r}" for key in LATER_KEYS if getattr(self, key))
        if any(term.name for term in self.terms):
            yield "a term's 'name'"
        formulas = list(self._formulas())
        if any("K" in names_in(each) for each in formulas) and "K" not in self.own_names():
            yield "K in a formula"
        if any("abs" in functions_in(each) for each in formulas):
            yield "abs in a formula"

    def to_dict(self) -> dict[str, Any]:
        """In the lowest version that can hold it."""
        colors: dict[str, list[str]] = {}
        for representation, multiplet in self.colors:
            colors.setdefault(representation, []).append(multiplet)
        if_present = {
            "even": list(self.even),
            "max_particles": self.max_particles,
            "majorana": self.majorana,
            "transverse_dimensions": self.transverse_dimensions,
            "colors": colors,
            "masses_squared": dict(self.masses_squared),
            "squares_within": [square.to_dict() for square in self.squares_within],
        }
        return {
            "version": FORMAT_VERSION if any(self.additions()) else 1,
            "name": self.name,
            "antiperiodic": list(self.antiperiodic),
            **({"n_colors": self.n_colors} if self.n_colors > 1 else {}),
            "parameters": dict(self.parameters),
            "terms": [term.to_dict() for term in self.terms],
            "squares": [square.to_dict() for square in self.squares],
            **{key: value for key, value in if_present.items() if value},
        }


LATER_KEYS = tuple(key for key in Definition._fields if key not in FIRST_KEYS)
_KEYS = ("version", *Definition._fields, "transverse_cutoff")


def warn(message: str) -> None:
    """From the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("lfbloqs."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _pairs(name: str, given: object, meaning: str) -> list[tuple[object, object]]:
    """Of a table, or as a `Definition` already holds them."""
    if isinstance(given, Mapping):
        return list(given.items())
    is_held = isinstance(given, tuple) and all(isinstance(pair, tuple) for pair in given)
    if not (is_held or given is None):
        raise ValueError(f"{name} must map {meaning}, got {shortened(given)}")
    return list(given) if isinstance(given, tuple) else []


def _misplaced(key: object) -> str:
    if key == "transverse_cutoff":
        return "transverse_cutoff is chosen when the theory is loaded, as K is"
    return f"{key} is a key of the theory, which in a file must stand above [parameters]"


def as_parameters(given: object) -> tuple[tuple[str, float], ...]:
    values = {}
    pairs = _pairs("parameters", given, "names to numbers")
    with naming("parameters"):
        for name, value in pairs:
            if name == "K":
                raise ValueError("K is the resolution, which is chosen when the theory is loaded")
            if name in _KEYS and isinstance(value, bool | str | list | dict):
                raise ValueError(f"{_misplaced(name)}; a parameter must be a finite number")
            values[plain_name(name)] = parameter(str(name), value)
    return tuple(values.items())


def check_parameter_names(definition: Definition, *, is_of_version_2: bool) -> None:
    """In TOML, a key typed below `[parameters]` becomes a parameter, and would go unnoticed."""
    for name in definition.unused_parameters():
        message = f"parameters: {_misplaced(name)}. No coefficient uses it as a parameter"
        if name in ("version", *FIRST_KEYS) or (name in _KEYS and is_of_version_2):
            raise ValueError(message)
        if name in _KEYS:  # which version 1 was free to use
            warn(f"{message}, so it has no effect")


def as_colors(given: object) -> tuple[tuple[str, str], ...]:
    found = []
    pairs = _pairs("colors", given, 'representations to multiplets, as in adjoint = ["a0 a1 a2"]')
    with naming("colors"):
        for key, multiplets in pairs:
            representation = one_of("a representation", key, REPRESENTATIONS)
            for multiplet in multiplets if isinstance(multiplets, list | tuple) else [multiplets]:
                members = text("a multiplet", multiplet).replace(",", " ").split()
                found.append((representation, " ".join(map(kind_name, map(parse_kind, members)))))
    return tuple(found)


def as_masses(given: object) -> tuple[tuple[str, str], ...]:
    pairs = _pairs("masses_squared", given, "particles to formulas")
    with naming("masses_squared"):
        if len({parse_kind(key) for key, _ in pairs}) < len(pairs):
            raise ValueError("a particle is listed twice, with and without its label 0")
        return tuple((str(key), formula(str(key), value)) for key, value in pairs)


def stored_version(data: object) -> int:
    version = data.get("version", FORMAT_VERSION) if isinstance(data, Mapping) else FORMAT_VERSION
    if type(version) is not int or version < 1:
        raise ValueError(f"version must be a positive integer, got {shortened(version)}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"the theory has format version {version}, and this release reads up to version "
            f"{FORMAT_VERSION}; a later release may open it"
        )
    return version


def needs_version_2(addition: str) -> ValueError:
    return ValueError(f"{addition} needs version = 2, and this theory has version = 1")


def stored_content(data: object, changed: Mapping[str, float]) -> dict[str, Any]:
    """The content of a stored theory, with some parameters changed. Checks its version and keys."""
    version = stored_version(data)
    if isinstance(data, Mapping) and "transverse_cutoff" in data:
        raise ValueError(f"{_misplaced('transverse_cutoff')}, and is no part of the file")
    table = table_of(data, ["version"], Definition._fields)
    if version == 1 and (later := [key for key in table if key in LATER_KEYS]):
        raise needs_version_2(f"the key {later[0]!r}")
    values = dict(as_parameters(table.get("parameters")))
    for name, value in changed.items():
        if plain_name(name) not in values:
            raise unknown("parameter", name, list(values))
        values[plain_name(name)] = value
    return {key: value for key, value in table.items() if key != "version"} | {"parameters": values}
