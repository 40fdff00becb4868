"""Qualtran bloqs for simulating light-front quantum field theory.

The public names are those in `__init__.pyi`. Each is imported on first use, since Qualtran takes
seconds to load.
"""

import ast
import importlib
import pkgutil
from typing import Any

from lfbloqs.pickles import find_former_modules

__version__ = "0.2.0"

find_former_modules()

_HOMES = {
    name.name: statement.module
    for statement in ast.parse(pkgutil.get_data(__name__, "__init__.pyi") or b"").body
    if isinstance(statement, ast.ImportFrom) and statement.module
    for name in statement.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
