"""The commands that build bloqs: verify, count and export."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import lfbloqs as lf
from lfbloqs.checks import integer, optional
from lfbloqs.cli.cluster import dask_executor
from lfbloqs.cli.interrupts import INTERRUPTED, will_report
from lfbloqs.cli.models import describe
from lfbloqs.cli.options import (
    Index,
    IndexFlag,
    Json,
    Layout,
    LayoutFlag,
    Minimize,
    MinimizeFlag,
    Precision,
    built_from,
    takes_model,
)
from lfbloqs.cli.output import print_json, print_table, say, working
from lfbloqs.stored import Document, check_writable, write_whole

if TYPE_CHECKING:
    from lfbloqs.physics.theory import Theory
    from lfbloqs.verification.report import VerificationReport


class Name(StrEnum):
    enumeration = "enumeration"
    matrix_element = "matrix-element"
    occupation = "occupation"
    cutoff = "cutoff"
    momentum = "momentum"
    charge = "charge"
    valid_state = "valid-state"
    block_encoding = "block-encoding"
    sparse_block_encoding = "sparse-block-encoding"
    squares = "squares"


def _usual_names(model: "Theory") -> list[Name]:
    if model.space.is_transverse:
        return [Name.squares]
    return [name for name in Name if name != Name.squares]


class GateSet(StrEnum):
    native = "native"
    toffoli = "toffoli"
    clifford_t = "clifford+t"


Names = Annotated[
    list[Name] | None,
    Option(
        "--bloq",
        metavar="NAME",
        help=f"One of {', '.join(Name)}; repeat for more. "
        "Default: all but squares, and with transverse momenta squares alone.",
    ),
]
Builder = Callable[["Theory", Name], Any]


def _builder(
    precision: Precision = 16,
    index: IndexFlag = Index.dense,
    layout: LayoutFlag = Layout.narrow,
    minimize: MinimizeFlag = Minimize.toffolis,
    momentum: Annotated[
        int | None, Option(help="For the occupation oracle. Default: from a register.")
    ] = None,
    scale: Annotated[
        float | None, Option(help="For the cutoff oracle. Default: half the largest.", min=0)
    ] = None,
) -> Builder:
    plain: Document = {"layout": layout.value}
    tuned: Document = {"minimize": minimize.value, **plain}
    indexed: Document = {"index": index.value, **tuned}

    def build(model: "Theory", name: Name) -> Any:
        if model.space.is_transverse and name != Name.squares:
            raise ValueError(
                f"{name} is for 1+1 dimensions, and {model.name} has transverse momenta: its "
                "circuit is squares"
            )

        def scale_squared() -> float:
            return lf.largest_scale_squared(model) / 4 if scale is None else scale * scale

        return {
            Name.enumeration: lambda: lf.EnumerationOracle(model, **indexed),
            Name.matrix_element: lambda: lf.MatrixElementOracle(model, precision, **tuned),
            Name.occupation: lambda: lf.OccupationOracle(model, momentum, **plain),
            Name.cutoff: lambda: lf.CutoffOracle(model, scale_squared(), precision, **tuned),
            Name.momentum: lambda: lf.MomentumOracle(model, **plain),
            Name.charge: lambda: lf.ChargeOracle(model, **plain),
            Name.valid_state: lambda: lf.ValidStateOracle(model, **plain),
            Name.block_encoding: lambda: lf.HamiltonianBlockEncoding(model, precision, **tuned),
            Name.sparse_block_encoding: lambda: lf.SparseBlockEncoding(model, precision, **indexed),
            Name.squares: lambda: lf.SquaresBlockEncoding(model, precision, **tuned),
        }[name]()

    return build


takes_builder = built_from("build", _builder)
_LARGEST_DEFAULT_BLOCK_K = 31
_MOST_DEFAULT_INDICES = 1 << 17  # a column of the sparse block encoding runs every index


def _slow_to_verify(model: "Theory", build: Builder) -> list[Name]:
    """What `verify` leaves out unless it is named."""
    if model.space.is_transverse:
        return []
    if model.K > _LARGEST_DEFAULT_BLOCK_K:
        return [Name.block_encoding, Name.sparse_block_encoding]
    is_wide = build(model, Name.enumeration).n_indices > _MOST_DEFAULT_INDICES
    return [Name.sparse_block_encoding] if is_wide else []


def _verdict(report: "VerificationReport") -> str:
    if report.counterexample:
        return "FAILED"
    return "ok" if report else "INCOMPLETE"


@takes_model
@takes_builder
def verify(
    model: "Theory",
    build: Builder,
    names: Names = None,
    exhaustive: Annotated[
        bool | None,
        Option("--exhaustive/--sampled", help="Default: exhaustive where that is quick."),
    ] = None,
    samples: Annotated[int | None, Option(help="How many inputs, or rows of H, to sample.")] = None,
    seed: Annotated[int, Option(help="Seed of the samples.")] = 0,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    json: Json = False,
) -> None:
    """Run the gates of the oracles and block encodings. Exits with 1 if a check fails."""
    from lfbloqs.verification.plans import plan_for
    from lfbloqs.verification.verify import VerificationInterrupted

    optional(integer)("samples", samples)
    too_slow = [] if names else _slow_to_verify(model, build)
    names = names or _usual_names(model)
    bloqs = {name: build(model, name) for name in names if name not in too_slow}
    reports, interrupted = {}, False
    with working("Building the circuits"):
        for name, bloq in bloqs.items():  # refuse work that is too large before any of it starts
            try:
                plan_for(bloq, exhaustive, samples, seed)
            except ValueError as error:
                if len(bloqs) == 1:
                    raise
                way_round = f"To check the others without {name}, name each with --bloq."
                raise ValueError(f"{str(error).rstrip('.')}. {way_round}") from None
    will_report.set()
    with dask_executor(scheduler) if scheduler else nullcontext() as executor:
        for name, bloq in bloqs.items():
            try:
                with working(f"Verifying {bloq}") as progress:
                    reports[name] = lf.verify(
                        bloq,
                        exhaustive=exhaustive,
                        samples=samples,
                        seed=seed,
                        executor=executor,
                        progress=progress,
                    )
            except VerificationInterrupted as interruption:
                reports[name], interrupted = interruption.report, True
            if reports[name].stopped:  # by an interrupt, or by the loss of the workers
                break

    not_run = [name.value for name in names if name not in reports]
    ok = all(reports.values()) and not interrupted
    if json:
        print_json(
            "verify",
            model,
            ok=ok,
            reports={k: r.to_dict() for k, r in reports.items()},
            not_run=not_run,
        )
    else:
        rows = [
            (
                str(bloqs[k]),
                _verdict(r),
                r.n_checked,
                "all" if r.exhaustive else "sampled",
                r.reference,
            )
            for k, r in reports.items()
        ]
        print_table(describe(model), ["bloq", "result", "inputs", "which", "gates against"], rows)
        for report in reports.values():
            if not report:
                say(str(report))
        if not_run:
            say(f"Not run: {', '.join(not_run)}. Ask for them with --bloq.")
    if interrupted:
        raise Exit(INTERRUPTED)
    raise Exit(0 if ok else 1)


@takes_model
@takes_builder
def count(
    model: "Theory",
    build: Builder,
    names: Names = None,
    depth: Annotated[int, Option(help="Levels of sub-bloqs to list under each.", min=0)] = 0,
    json: Json = False,
) -> None:
    """Count the Toffolis, T gates and qubits of the oracles and block encodings."""
    reports = {}
    with working("Counting") as progress:
        bloqs = {name: build(model, name) for name in names or _usual_names(model)}
        for name, bloq in bloqs.items():
            reports[name] = lf.cost(bloq, depth=depth or 1)
            progress(len(reports), len(bloqs))
    alphas = {name: bloq.alpha for name, bloq in bloqs.items() if hasattr(bloq, "alpha")}
    offsets = {name: bloqs[name].offset for name in alphas if bloqs[name].offset}
    if json:
        stored = {name: report.to_dict() for name, report in reports.items()}
        print_json("count", model, reports=stored, alpha=alphas, offset=offsets)
        return
    rows: list[tuple[object, ...]] = []
    for name, report in reports.items():
        rows.append(
            (str(bloqs[name]), report.toffolis, report.t_count, report.qubits, alphas.get(name, ""))
        )
        rows += [(f"  {part}", n, "", "", "") for part, n in report.breakdown.items() if depth]
    print_table(describe(model), ["bloq", "Toffolis", "T gates", "qubits", "alpha"], rows)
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

        bloq = build(model, name or _usual_names(model)[0])
        as_json = output is not None and output.suffix.lower() == ".json"
        exported = export_within(bloq, gate_set.value, BYTES_AS_JSON if as_json else BYTES_AS_QASM)
        text = cirq.to_json(exported.circuit) if as_json else exported.to_qasm()
    if output:
        write_whole(output, lambda scratch: scratch.write_text(text))
        print(f"Wrote {output}: {len(exported.qubits):,} qubits.", file=sys.stderr)
    else:
        say(text.rstrip())
