"""The list of commands. Nothing here loads Qualtran or NumPy, so `--help` answers at once."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import lfbloqs as lf
from lfbloqs.cli import circuits, estimate, masses, pdf, qubits, verify


class _PlainSwitches:
    """A switch takes no value, but Typer's help would show "<bool>" beside it."""

    def get_params(self, ctx: object) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_PlainSwitches, TyperCommand):
    pass


class _Group(_PlainSwitches, TyperGroup):
    pass


app = typer.Typer(
    cls=_Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)
for command in (verify.verify, circuits.count, estimate.estimate, circuits.export):
    app.command(cls=_Command, rich_help_panel="Circuits")(command)
for command in (masses.spectrum, pdf.pdf, masses.renormalize, qubits.encodings, qubits.qcd):
    app.command(cls=_Command, rich_help_panel="Physics")(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lfbloqs {lf.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Build, count and verify circuits for light-front quantum field theory."""
