"""The commands that compare the qubits of encodings: encodings and qcd."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import lfbloqs as lf
from lfbloqs.cli.models import arguments_of, describe
from lfbloqs.cli.options import Json, takes_model
from lfbloqs.cli.output import print_document, print_json, print_table, say, working

if TYPE_CHECKING:
    from lfbloqs.physics.theory import Theory


@takes_model
def encodings(model: "Theory", json: Json = False) -> None:
    """Compare the direct and compact encodings: the paper's Table 1, with numbers."""
    from lfbloqs.analysis.costs.encoding_table import LARGEST_EXPANDED_K, crossovers, encoding_table

    with working("Expanding the Hamiltonian"):
        rows, smaller_from = encoding_table(model), crossovers(model)
    if json:
        print_json("encodings", model, encodings=rows, compact_is_smaller_from=smaller_from)
        return
    print_table(describe(model), list(rows[0]), [list(row.values()) for row in rows])
    if rows[0]["terms"] is None or rows[-1]["sparsity"] is None:
        say(
            f"Terms, locality and sparsity are computed up to K={LARGEST_EXPANDED_K}, "
            "where they take no more than seconds."
        )
    for layout, starts in smaller_from.items():
        if rivals := " and ".join(f"{name} from K={K}" for name, K in starts.items() if K):
            say(f"The {layout} compact encoding always has fewer qubits than {rivals}.")


def qcd(
    K: Annotated[int, Option("--K", "-K", help="Harmonic resolution.")] = 20,
    transverse_cutoff: Annotated[
        int, Option(help="Largest transverse component, in grid steps.")
    ] = 20,
    flavors: Annotated[int, Option(help="Number of quark flavours.")] = 5,
    colors: Annotated[int, Option(help="Number of colours.")] = 3,
    json: Json = False,
) -> None:
    """Count the qubits of a 3+1D QCD state: the paper's formula beside our encoding."""
    grid = lf.QCD(K, transverse_cutoff, flavors, colors)
    items = {"paper": grid.paper_qubits(), "lfbloqs": lf.QCDEncoding(grid).itemized_qubits()}
    items = {source: counts | {"total": sum(counts.values())} for source, counts in items.items()}
    if json:
        print_document("qcd", model=arguments_of(grid), qubits=items)
        return
    rows = [(label, n, items["lfbloqs"][label]) for label, n in items["paper"].items()]
    title = (
        f"QCD at K={K}, transverse cutoff {transverse_cutoff}, {flavors} flavours, {colors} colours"
    )
    print_table(title, ["qubits for", *items], rows)
