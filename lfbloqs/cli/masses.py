"""The commands about masses: spectrum and renormalize."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, cast

from typer import Option

import lfbloqs as lf
from lfbloqs.cli.interrupts import in_child_process
from lfbloqs.cli.models import chosen_model, describe
from lfbloqs.cli.options import (
    Coupling,
    Cutoff,
    Json,
    MaxParticles,
    ModelFlag,
    PairVertexFlag,
    Resolution,
    Settings,
    takes_model,
)
from lfbloqs.cli.output import print_json, print_table, working
from lfbloqs.cli.sectors import ChosenSector, SectorFlags, takes_sector
from lfbloqs.stored import Document

if TYPE_CHECKING:
    from lfbloqs.physics.matrices.spectrum import Eigenstate
    from lfbloqs.physics.theory import Theory

Near = Annotated[float | None, Option(help="Take the states nearest this mass, not the lowest.")]


def eigenstates(
    model: "Theory", sector: ChosenSector, count: int, near: float | None
) -> "list[Eigenstate]":
    """`lf.spectrum`. With `near` it factorises the matrix, and that cannot be interrupted."""
    solve = partial(lf.spectrum, model, count=count, near=near, **sector.arguments)
    with working("Diagonalising") as progress:
        return solve(progress=progress) if near is None else in_child_process(solve)


def summary(state: "Eigenstate") -> Document:
    """JSON has no complex numbers, so such an amplitude is its real and its imaginary part."""
    components = {
        str(state.model.to_fock(own)): [a.real, a.imag] if isinstance(a, complex) else a
        for own, a in state.components().items()
    }
    return {
        "mass_squared": state.mass_squared,
        "mass": state.mass,
        "largest_components": components,
    }


@takes_model
@takes_sector
def spectrum(
    model: "Theory",
    sector_flags: SectorFlags,
    count: Annotated[int, Option(help="How many states.")] = 5,
    near: Near = None,
    json: Json = False,
) -> None:
    """Print the masses of one sector. With colour, those of the singlets."""
    sector = sector_flags.of(model)
    states = eigenstates(model, sector, count, near)
    if json:
        print_json("spectrum", model, **sector.recorded, states=list(map(summary, states)))
        return
    rows = []
    for state in states:
        ((largest, amplitude),) = state.components(1).items()
        mass = "M^2 < 0" if state.mass is None else state.mass
        rows.append((state.mass_squared, mass, str(model.to_fock(largest)), abs(amplitude) ** 2))
    headings = ["M^2", "M", "largest |fermions; antifermions; bosons>", "its weight"]
    print_table(f"{describe(model)}; {sector.described(model)}", headings, rows)


def renormalize(
    boson_mass: Annotated[float, Option(help="Physical mass of the boson.")],
    fermion_mass: Annotated[float, Option(help="Physical mass of the fermion.")],
    model: ModelFlag = "yukawa",
    K: Resolution = None,
    max_particles: MaxParticles = None,
    settings: Settings = None,
    coupling: Coupling = None,
    cutoff: Cutoff = None,
    pair_vertex: PairVertexFlag = None,
    json: Json = False,
) -> None:
    """Find the bare masses of the Yukawa model that give chosen physical ones."""
    flags = {
        "coupling": coupling,
        "cutoff": cutoff,
        "pair_vertex": pair_vertex and pair_vertex.value,
    }
    start = chosen_model(model, K, settings, max_particles, **flags)
    if isinstance(start, lf.Yukawa) and any("mass" in setting for setting in settings or ()):
        raise ValueError("renormalize finds the bare masses, so they cannot be --set")
    with working("Solving"):
        bare = lf.renormalize(
            cast("lf.Yukawa", start), boson_mass=boson_mass, fermion_mass=fermion_mass
        )
    if json:
        print_json(
            "renormalize", bare, physical={"boson_mass": boson_mass, "fermion_mass": fermion_mass}
        )
        return
    rows = [
        ("boson", boson_mass, f"{bare.boson_mass:.10g}"),
        ("fermion", fermion_mass, f"{bare.fermion_mass:.10g}"),
    ]
    title = f"Yukawa model at K={bare.K}, coupling {bare.coupling:g}"
    if bare.max_particles:
        title += f", max_particles={bare.max_particles}"
    print_table(title, ["particle", "physical mass", "bare mass"], rows)
