"""Argument checks, worded the same way everywhere."""

import math
import numbers
import os
from collections.abc import Callable, Collection
from typing import Any, TypeVar

import attrs

T = TypeVar("T")
Check = Callable[..., T]
"""Takes an argument's name, its value and any limits, and returns the value or raises."""

_USUAL_MEMORY = 16e9  # bytes, where the system does not say


def integer(name: str, value: object, low: int | None = 1, high: int | None = None) -> int:
    """Return `value` as a Python int, or raise unless it is an integer from `low` to `high`."""
    # The abstract class is slow to test, and this runs for every state of a basis.
    if type(value) is int or (isinstance(value, numbers.Integral) and not isinstance(value, bool)):
        number = int(value)
        if (low is None or number >= low) and (high is None or number <= high):
            return number
    if low is None:
        allowed = "" if high is None else f" of at most {high}"
    else:
        allowed = f" of at least {low}" if high is None else f" from {low} to {high}"
    raise ValueError(f"{name} must be an integer{allowed}, got {value!r}")


def size(name: str, value: object, low: int = 1) -> Any:
    """Like `integer`, but let a SymPy expression through."""
    return value if getattr(value, "free_symbols", None) else integer(name, value, low)


def real(name: str, value: object, low: float = -math.inf, *, strict: bool = False) -> float:
    """Return `value` as a float, or raise unless it is finite and at least (or above) `low`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if number > low or (number == low and not strict):
            return number
    allowed = "" if low == -math.inf else f" {'above' if strict else 'of at least'} {low:g}"
    raise ValueError(f"{name} must be a finite number{allowed}, got {value!r}")


def one_of(name: str, value: object, choices: Collection[object]) -> Any:
    if value not in tuple(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def instance(name: str, value: object, kind: type) -> Any:
    """Return `value` with Python integers for NumPy's, or raise unless it is of that kind."""
    if isinstance(value, kind):
        return with_python_integers(value)
    message = f"{name} must be a {kind.__name__}, got {value!r}"
    if name == "bloq" and hasattr(type(value), "one_body_energies"):
        message += ". For a theory's circuit, give HamiltonianBlockEncoding(theory) or another bloq"
    raise ValueError(message)


def optional(check: Check[T]) -> Check[T | None]:
    """A check that also lets None through."""
    return lambda name, value, *limits: None if value is None else check(name, value, *limits)


def is_qualtrans(value: object) -> bool:
    return type(value).__module__.startswith("qualtran.")


def with_python_integers(value: Any) -> Any:
    """The value with Python integers for NumPy's, also among the arguments of a Qualtran object.

    With NumPy's, `1 << bitsize` wraps round, and Qualtran takes some sizes for symbolic.
    """
    if isinstance(value, numbers.Integral) and not isinstance(value, int):
        return int(value)
    if not (is_qualtrans(value) and attrs.has(type(value))):
        return value
    given = {f.alias: getattr(value, f.name) for f in attrs.fields(type(value)) if f.init}
    plain = {k: new for k, old in given.items() if (new := with_python_integers(old)) is not old}
    return attrs.evolve(value, **plain) if plain else value


def checked(
    check: Check[object],
    *limits: object,
    default: object = attrs.NOTHING,
    kw_only: bool = False,
    **options: object,
) -> Any:
    """An attrs field whose value passes through a check, under the field's name."""

    def convert(value: object, field: "attrs.Attribute[object]") -> object:
        return check(field.name, with_python_integers(value), *limits, **options)

    converter = attrs.Converter(convert, takes_field=True)
    return attrs.field(default=default, converter=converter, kw_only=kw_only)


def fits_in_memory(what: str, n_bytes: float, way_round: str) -> None:
    """Refuse work that would take more than half of this machine's memory."""
    try:
        limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2
    except (AttributeError, ValueError):  # no sysconf on Windows
        limit = _USUAL_MEMORY / 2
    if n_bytes > limit:
        gigabytes = round(n_bytes / 1e9, 0 if n_bytes >= 1e10 else 1)
        needed = f"{gigabytes:,g}" if gigabytes < 1e6 else f"{gigabytes:.0e}"
        raise ValueError(
            f"{what} is too large for memory: it needs about {needed} GB "
            f"and must stay below {limit / 1e9:.1f} GB here. {way_round}"
        )
