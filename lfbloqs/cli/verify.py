"""The command that runs the gates."""

from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import lfbloqs as lf
from lfbloqs.checks import integer, optional
from lfbloqs.cli.bloqs import Builder, Name, Names, takes_builder, usual_names
from lfbloqs.cli.cluster import dask_executor
from lfbloqs.cli.interrupts import INTERRUPTED, will_report
from lfbloqs.cli.models import describe
from lfbloqs.cli.options import (
    Json,
    takes_model,
)
from lfbloqs.cli.output import print_json, print_table, say, working

if TYPE_CHECKING:
    from lfbloqs.physics.theory import Theory
    from lfbloqs.verification.report import VerificationReport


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
    names = names or usual_names(model)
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
