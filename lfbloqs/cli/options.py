"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any

from typer import Option

import lfbloqs as lf


class PairVertex(StrEnum):
    published = "published"
    lagrangian = "lagrangian"


class Index(StrEnum):
    dense = "dense"
    sparse = "sparse"


class Layout(StrEnum):
    narrow = "narrow"
    uniform = "uniform"


class Minimize(StrEnum):
    toffolis = "toffolis"
    qubits = "qubits"


def _model_flag(*names: str, help: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Model")


Resolution = Annotated[int, _model_flag("--K", "-K", help="Harmonic resolution.")]
Coupling = Annotated[float, _model_flag(help="Coupling in the Lagrangian.")]
Cutoff = Annotated[int, _model_flag(help="Momentum cutoff of the self-induced inertias.")]
PairVertexFlag = Annotated[PairVertex, _model_flag(help="Sign of the boson-to-pair vertex.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Precision = Annotated[int, Option(help="Bits after the point.")]
Charge = Annotated[int, Option(help="Charge of the sector.")]
IndexFlag = Annotated[Index, Option(help="How the enumeration oracle numbers the changes.")]
LayoutFlag = Annotated[Layout, Option(help="Per-slot widths, or the paper's uniform ones.")]
MinimizeFlag = Annotated[Minimize, Option(help="What to save where one trades for the other.")]


def _model(
    K: Resolution = 6,
    boson_mass: Annotated[float, _model_flag(help="Bare mass of the boson.")] = 6.7,
    fermion_mass: Annotated[float, _model_flag(help="Bare mass of the fermion.")] = 1.0,
    coupling: Coupling = 1.0,
    cutoff: Cutoff = 2048,
    pair_vertex: PairVertexFlag = PairVertex.published,
) -> Any:
    return lf.Yukawa(K, boson_mass, fermion_mass, coupling, cutoff, pair_vertex=pair_vertex.value)


def built_from(name: str, build: Callable[..., Any]) -> Callable[[Any], Any]:
    """Give a command the flags of `build`, and pass it their result as the argument `name`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        flags = inspect.signature(build).parameters
        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]

        @functools.wraps(command)
        def with_flags(**given: Any) -> Any:
            built = build(**{flag: given.pop(flag) for flag in flags})
            return command(**{name: built}, **given)

        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *flags.values())]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_flags

    return decorate


takes_model = built_from("model", _model)
