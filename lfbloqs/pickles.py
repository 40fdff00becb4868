"""Keep the pickles of earlier releases opening.

A pickle names the file that defined each class, and lists the fields that the class then had. Since
then some classes have moved, and some have gained fields.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

_PUBLIC = "lfbloqs"
_FORMER_MODULES = {
    # Of these, only public classes were ever pickled.
    "algorithms.block_encoding": _PUBLIC,
    "algorithms.meson": _PUBLIC,
    "algorithms.phase_estimation": _PUBLIC,
    "algorithms.preparation": _PUBLIC,
    "algorithms.sparse_block_encoding": _PUBLIC,
    "analysis.verification": _PUBLIC,
    "encodings.qcd": _PUBLIC,
    "oracles.change": _PUBLIC,
    "oracles.enumeration": _PUBLIC,
    "oracles.form_factor": _PUBLIC,
    "oracles.matrix_element": _PUBLIC,
    "oracles.measurement": _PUBLIC,
    "oracles.qcd": _PUBLIC,
    "oracles.sector": _PUBLIC,
    "physics.interactions": _PUBLIC,
    "physics.qcd": _PUBLIC,
    "physics.qcd_observables": _PUBLIC,
    "physics.yukawa": _PUBLIC,
    "registers.sorted": _PUBLIC,
    # These have moved whole.
    "functions.fixed": "lfbloqs.functions.former",
    "functions.lower": "lfbloqs.functions.former",
    "functions.operations": "lfbloqs.functions.former",
    "functions.program": "lfbloqs.functions.former",
    "functions.polynomial": "lfbloqs.functions.former",
    "functions.tables": "lfbloqs.functions.former",
    "functions.values": "lfbloqs.functions.former",
    "physics.fock": "lfbloqs.physics.states.fock",
    "physics.space": "lfbloqs.physics.states.space",
    "physics.definition": "lfbloqs.physics.language.definition",
    "physics.spectrum": "lfbloqs.physics.matrices.spectrum",
    "physics.distributions": "lfbloqs.physics.matrices.distributions",
    "physics.expansion": "lfbloqs.physics.algebra.expansion",
    "physics.products": "lfbloqs.physics.algebra.products",
    "analysis.costs": "lfbloqs.analysis.costs.counts",
    "analysis.estimate": "lfbloqs.analysis.costs.resources",
    "analysis.distribution_cost": "lfbloqs.analysis.costs.distribution",
    "analysis.export": "lfbloqs.analysis.export.circuits",
    "analysis.depth": "lfbloqs.analysis.costs.depth",
    "analysis.verification.report": "lfbloqs.verification.report",
}
"""Where the classes of each module now are."""

_RENAMED: dict[str, str] = {
    "analysis.depth.toffoli_depth": "lfbloqs.analysis.costs.depth.toffoli_depth",
    "physics.products.Product": "lfbloqs.physics.algebra.products.OperatorProduct",
    "physics.products.Square": "lfbloqs.physics.algebra.products.SquaredCurrent",
    "functions.tables._make": "lfbloqs.functions.former._make",
    "functions.tables._take": "lfbloqs.functions.former._take",
    "functions.tables._reduce": "lfbloqs.functions.former._reduce",
    "functions.tables._by_position": "lfbloqs.functions.former._by_position",
}
"""For a former function, or a class that went its own way, what took its place."""

Class = TypeVar("Class", bound=type)


def former_module(module: str) -> Callable[[str], object]:
    """The `__getattr__` of a module whose classes have left it."""

    def find(name: str) -> object:
        path = _RENAMED.get(f"{module}.{name}")
        if path is None and name.islower():  # a package is also asked for its submodules
            raise AttributeError(name)
        home, _, new_name = (path or f"{_FORMER_MODULES[module]}.{name}").rpartition(".")
        return getattr(importlib.import_module(home), new_name)

    return find


class _FormerModules(MetaPathFinder, Loader):
    """An importer, asked last, of the modules that are gone."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, module = name.partition(".")
        is_former = package == "lfbloqs" and module in _FORMER_MODULES
        return ModuleSpec(name, self, is_package=True) if is_former else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = former_module(module.__name__.removeprefix("lfbloqs."))


def find_former_modules() -> None:
    sys.meta_path.append(_FormerModules())


def opens_older_pickles(kind: Class) -> Class:
    """Give an attrs class's new fields their defaults, where a pickle lacks them.

    The fields of an older pickle were the constructor's arguments, which it still takes.
    """
    names = {field.name for field in vars(kind)["__attrs_attrs__"]}
    restore = vars(kind).get("__setstate__")

    def restore_or_rebuild(self: Any, state: dict[str, Any]) -> None:
        if not names <= state.keys():
            kind.__init__(self, **state)  # type: ignore[misc]
        elif restore:
            restore(self, state)
        else:  # a class without slots, whose pickle also has what it had cached
            vars(self).update({name: state[name] for name in names})

    kind.__setstate__ = restore_or_rebuild  # type: ignore[attr-defined]
    return kind
