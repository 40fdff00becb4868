"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Option

from lfbloqs.cli.models import BUILT_IN, chosen_model

if TYPE_CHECKING:
    from lfbloqs.physics.theory import Theory


class PairVertex(StrEnum):
    published = "published"
    lagrangian = "lagrangian"


class Parity(StrEnum):
    even = "even"
    odd = "odd"


class Index(StrEnum):
    dense = "dense"
    sparse = "sparse"


class Layout(StrEnum):
    narrow = "narrow"
    uniform = "uniform"


class Minimize(StrEnum):
    toffolis = "toffolis"
    qubits = "qubits"


def _model_flag(*names: str, help: str) -> object:
    return Option(*names, help=help, rich_help_panel="Model")


Resolution = Annotated[
    int | None, _model_flag("--K", "-K", help="Harmonic resolution. Default: 6, and 20 for QCD.")
]
MaxParticles = Annotated[
    int | None, _model_flag(help="Keep only the states with at most this many particles.")
]
TransverseCutoff = Annotated[
    int | None,
    _model_flag(help="Largest transverse component, in grid steps. Default: 20 for QCD."),
]
ModelFlag = Annotated[
    str,
    Option(
        "--model",
        metavar="NAME|FILE",
        help=f"One of {', '.join(BUILT_IN)}, a theory file, or a command's JSON.",
        rich_help_panel="Model",
    ),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="A parameter of the model; repeat for more. Flavours: mass=0.5,1.",
        rich_help_panel="Model",
    ),
]
Coupling = Annotated[float | None, _model_flag(help="Coupling in the Lagrangian. Default: 1.")]
BosonMass = Annotated[float | None, _model_flag(help="Yukawa: bare boson mass. Default: 6.7.")]
FermionMass = Annotated[float | None, _model_flag(help="Yukawa: bare fermion mass. Default: 1.")]
Cutoff = Annotated[
    int | None, _model_flag(help="Yukawa: cutoff of the self-induced inertias. Default: 2048.")
]
PairVertexFlag = Annotated[
    PairVertex | None,
    _model_flag(help="Yukawa: sign of the boson-to-pair vertex. Default: published."),
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Precision = Annotated[int, Option(help="Bits after the point.")]
Charge = Annotated[
    int | None, Option(help="Fermions less antifermions. Default: 0, or that of --like.")
]
Baryons = Annotated[int | None, Option(help="In place of --charge: it over the number of colours.")]
ParityFlag = Annotated[
    Parity | None, Option(help="Of the number of bosons, where the theory conserves it.")
]
Like = Annotated[
    str | None,
    Option(
        metavar="STATE",
        help='Keep the states that share every conserved number with this one: "3_1; 2; 1".',
    ),
]
IndexFlag = Annotated[Index, Option(help="How the enumeration oracle numbers the changes.")]
LayoutFlag = Annotated[Layout, Option(help="Per-slot widths, or the paper's uniform ones.")]
MinimizeFlag = Annotated[Minimize, Option(help="What to save where one trades for the other.")]


def _model(
    model: ModelFlag = "yukawa",
    K: Resolution = None,
    transverse_cutoff: TransverseCutoff = None,
    max_particles: MaxParticles = None,
    settings: Settings = None,
    coupling: Coupling = None,
    boson_mass: BosonMass = None,
    fermion_mass: FermionMass = None,
    cutoff: Cutoff = None,
    pair_vertex: PairVertexFlag = None,
) -> "Theory":
    return chosen_model(
        model,
        K,
        settings,
        max_particles,
        transverse_cutoff=transverse_cutoff,
        coupling=coupling,
        boson_mass=boson_mass,
        fermion_mass=fermion_mass,
        cutoff=cutoff,
        pair_vertex=pair_vertex and pair_vertex.value,
    )


Command = Callable[..., None]


def built_from(name: str, build: Callable[..., object]) -> Callable[[Command], Command]:
    """Give a command the flags of `build`, and pass it their result as the argument `name`."""

    def decorate(command: Command) -> Command:
        flags = inspect.signature(build).parameters
        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]

        @functools.wraps(command)
        def with_flags(**given: object) -> None:
            built = build(**{flag: given.pop(flag) for flag in flags})
            command(**{name: built}, **given)

        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *flags.values())]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_flags

    return decorate


takes_model = built_from("model", _model)
