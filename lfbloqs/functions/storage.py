"""The pickled form of an oracle: its function and its options, and nothing of the compiler's."""

import pickle
import sys
from collections.abc import Sequence
from typing import NamedTuple

from qualtran import QDType

from lfbloqs.functions.arguments import Options
from lfbloqs.functions.snapshot.copier import Function

FORMAT_VERSION = 1
_PYTHON = sys.version_info[:2]

Answer = tuple[list[int], list[int | None]]
"""The raw integers of an input, and of the outputs that the gates gave for it."""


class Recipe(NamedTuple):
    """`dtypes` and `answers` are the oracle's when it was pickled, to hold the new one to."""

    name: str
    function: Function
    options: Options
    dtypes: dict[str, QDType]
    answers: Sequence[Answer] = ()


def packed(recipe: Recipe, pickled_function: bytes) -> bytes:
    fields = recipe._asdict() | {"function": pickled_function, "options": recipe.options._asdict()}
    return pickle.dumps({"format": FORMAT_VERSION, "python": _PYTHON, **fields})


def unpacked(data: bytes) -> Recipe:
    fields = pickle.loads(data)
    version, python = fields.pop("format"), fields.pop("python")
    if version > FORMAT_VERSION:
        raise ValueError(f"this oracle was pickled in format {version}: upgrade lfbloqs to open it")
    if python != _PYTHON:
        raise ValueError(
            f"this oracle was pickled on Python {python[0]}.{python[1]}, and holds its function's "
            "bytecode: open it there, or compile the function again"
        )
    function, options = pickle.loads(fields["function"]), Options(**fields["options"])
    return Recipe(**fields | {"function": function, "options": options})
