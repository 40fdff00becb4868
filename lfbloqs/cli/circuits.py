"""The commands that count a circuit and write it out."""

import gc
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import lfbloqs as lf
from lfbloqs.cli.bloqs import Builder, Name, Names, takes_builder, usual_names
from lfbloqs.cli.models import describe
from lfbloqs.cli.options import (
    Json,
    takes_model,
)
from lfbloqs.cli.output import print_json, print_table, say, working
from lfbloqs.stored import check_writable, write_whole

if TYPE_CHECKING:
    from lfbloqs.physics.theory import Theory


class GateSet(StrEnum):
    native = "native"
    toffoli = "toffoli"
    clifford_t = "clifford+t"


@takes_model
@takes_builder
def count(
    model: "Theory",
    build: Builder,
    names: Names = None,
    depth: Annotated[
        int, Option(help="Levels of sub-bloqs to list; also the terms in alpha.", min=0)
    ] = 0,
    json: Json = False,
) -> None:
    """Count the Toffolis, T gates and qubits of the oracles and block encodings."""
    from lfbloqs.wiring.traced import without_garbage_collection

    reports = {}
    with working("Counting") as progress, without_garbage_collection():
        bloqs = {name: build(model, name) for name in names or usual_names(model)}
        for name, bloq in bloqs.items():
            reports[name] = lf.cost(bloq, depth=depth or 1)
            progress(len(reports), len(bloqs))
        gc.freeze()  # the circuits last until the end, so no later collection need look at them
    alphas = {name: bloq.alpha for name, bloq in bloqs.items() if hasattr(bloq, "alpha")}
    offsets = {name: bloqs[name].offset for name in alphas if bloqs[name].offset}
    by_term = {name: b.alpha_by_term for name, b in bloqs.items() if hasattr(b, "alpha_by_term")}
    if json:
        stored = {name: report.to_dict() for name, report in reports.items()}
        print_json(
            "count", model, reports=stored, alpha=alphas, offset=offsets, alpha_by_term=by_term
        )
        return
    rows: list[tuple[object, ...]] = []
    for name, report in reports.items():
        rows.append(
            (str(bloqs[name]), report.toffolis, report.t_count, report.qubits, alphas.get(name, ""))
        )
        if depth:
            rows += [(f"  {part}", n, "", "", "") for part, n in report.breakdown.items()]
    print_table(describe(model), ["bloq", "Toffolis", "T gates", "qubits", "alpha"], rows)
    for name, shares in by_term.items() if depth else ():
        print_table(f"The alpha of {bloqs[name]}", ["term", "its part"], shares.items())
    for name, offset in offsets.items():
        say(f"For {bloqs[name]}, H = {offset:.6g} + alpha * block.")
    say(f"One state takes {next(iter(bloqs.values())).encoding.n_qubits:,} qubits.")


@takes_model
@takes_builder
def export(
    model: "Theory",
    build: Builder,
    name: Annotated[
        Name | None,
        Argument(
            metavar="BLOQ",
            help=f"One of: {', '.join(Name)}. Default: enumeration, and with transverse momenta "
            "squares.",
        ),
    ] = None,
    gate_set: Annotated[
        GateSet, Option(help="The gates that the circuit may hold.")
    ] = GateSet.native,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="OpenQASM, or Cirq's JSON if it ends in .json. Default: print OpenQASM.",
        ),
    ] = None,
) -> None:
    """Write a bloq's circuit as OpenQASM 2.0 or Cirq JSON."""
    output = check_writable(output) if output and output != Path("-") else None
    with working("Exporting"):
        import cirq

        from lfbloqs.analysis.export.circuits import BYTES_AS_JSON, BYTES_AS_QASM, export_within

        bloq = build(model, name or usual_names(model)[0])
        as_json = output is not None and output.suffix.lower() == ".json"
        exported = export_within(bloq, gate_set.value, BYTES_AS_JSON if as_json else BYTES_AS_QASM)
        text = cirq.to_json(exported.circuit) if as_json else exported.to_qasm()
    if output:
        write_whole(output, lambda scratch: scratch.write_text(text))
        print(f"Wrote {output}: {len(exported.qubits):,} qubits.", file=sys.stderr)
    else:
        say(text.rstrip())
