"""The command that prints parton distributions."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import lfbloqs as lf
from lfbloqs.checks import integer
from lfbloqs.cli.masses import eigenstates, summary
from lfbloqs.cli.models import describe
from lfbloqs.cli.options import Json, takes_model
from lfbloqs.cli.output import print_json, print_table, say, working
from lfbloqs.cli.sectors import SectorFlags, takes_sector

if TYPE_CHECKING:
    from lfbloqs.physics.matrices.distributions import Distribution
    from lfbloqs.physics.states.space import FockSpace
    from lfbloqs.physics.theory import Theory


def _rounded(values: Iterable[float], digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]


def _by_label(found: "Distribution") -> dict[str, list[float]]:
    return {
        f"{s} {label}": values.tolist() for (s, label), values in (found.by_label or {}).items()
    }


def _distribution_columns(
    found: "Distribution", space: "FockSpace", by_label: bool
) -> list[tuple[str, list[float]]]:
    """For the species and the momenta that the theory has."""
    digits = 3 if found.errors else 6
    columns: list[tuple[str, Sequence[float]]] = [
        ("n", range(1, space.K + 1)),
        ("x", _rounded(found.x, 3)),
    ]
    for species, values in found.by_species.items():
        if space.labels(species):
            columns.append((species, _rounded(values, digits)))
            if found.errors:
                columns.append(("+-", _rounded(found.errors[species], 2)))
    if by_label:
        columns += [(name, _rounded(values, digits)) for name, values in _by_label(found).items()]
    momenta = sorted({n for species in found.by_species for n in space.momenta(species)})
    return [(heading, [values[n - 1] for n in momenta]) for heading, values in columns]


@takes_model
@takes_sector
def pdf(
    model: "Theory",
    sector_flags: SectorFlags,
    level: Annotated[int, Option(help="Which state, counted from 0 for the lowest.")] = 0,
    near: Annotated[float | None, Option(help="Take the state nearest this mass instead.")] = None,
    scales: Annotated[
        list[float] | None,
        Option("--scale", help="A probing scale (not squared); repeat for more.", min=0),
    ] = None,
    shots: Annotated[
        int | None, Option(help="Sample this many states through the oracles' gates.")
    ] = None,
    seed: Annotated[int, Option(help="Seed of the samples.")] = 0,
    by_label: Annotated[
        bool, Option("--by-label", help="Give each flavour and colour a column.")
    ] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Also save a plot.")] = None,
    json: Json = False,
) -> None:
    """Print the parton distributions of an eigenstate."""
    from lfbloqs.analysis.pictures.figures import check_picture_path, save_figure

    if plot:
        check_picture_path(plot)
    if level and near is not None:
        raise ValueError("give --level or --near, not both")
    sector = sector_flags.of(model)
    charge = sector.charge
    if shots is not None:
        from lfbloqs.analysis.measure import check_measurable

        check_measurable(model)
    if level:
        integer("level", level, 0, max(1, model.dimension(charge)) - 1)
    states = eigenstates(model, sector, level + 1, near)
    state = states[integer("level", level, 0, len(states) - 1)]
    with working("Counting partons"):
        squares = {scale: scale * scale for scale in scales} if scales else {None: None}
        found = {
            scale: lf.distribution(state, square)
            if shots is None
            else lf.measure_distribution(state, square, shots=shots, seed=seed)
            for scale, square in squares.items()
        }
    largest = math.sqrt(lf.largest_scale_squared(model, charge))
    labels = {scale: "no cut" if scale is None else f"scale {scale:g}" for scale in found}
    if plot:
        title = f"K = {model.K}, charge {charge}, M² = {state.mass_squared:.6g}"
        save_figure(
            lf.plot_distributions({labels[scale]: d for scale, d in found.items()}, title), plot
        )
    if json:
        records = [
            {"scale": scale, "kept": d.kept, "x": d.x.tolist()}
            | {species: values.tolist() for species, values in d.by_species.items()}
            | {"errors": d.errors and {species: e.tolist() for species, e in d.errors.items()}}
            | {"by_label": _by_label(d)}
            for scale, d in found.items()
        ]
        print_json(
            "pdf",
            model,
            **sector.recorded,
            state=summary(state),
            largest_scale=largest,
            distributions=records,
        )
        return
    say(f"{describe(model)}\n{state}\nThe largest scale is {largest:.6g}.\n")
    for scale, d in found.items():
        headings, columns = zip(*_distribution_columns(d, model.space, by_label))
        title = f"With {labels[scale]}: {d.kept:.4%} of the state, normalised to 1"
        print_table(title, headings, zip(*columns))
