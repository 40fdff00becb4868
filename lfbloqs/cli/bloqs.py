"""The bloqs that commands know by name, and the flags that shape them."""

from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import lfbloqs as lf
from lfbloqs.cli.options import (
    Index,
    IndexFlag,
    Layout,
    LayoutFlag,
    Minimize,
    MinimizeFlag,
    Precision,
    built_from,
)
from lfbloqs.stored import Document

if TYPE_CHECKING:
    from lfbloqs.physics.theory import Theory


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


def usual_names(model: "Theory") -> list[Name]:
    if model.space.is_transverse:
        return [Name.squares]
    return [name for name in Name if name != Name.squares]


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
            Name.occupation: lambda: lf.OccupationOracle(model.space, momentum, **plain),
            Name.cutoff: lambda: lf.CutoffOracle(model, scale_squared(), precision, **tuned),
            Name.momentum: lambda: lf.MomentumOracle(model.space, **plain),
            Name.charge: lambda: lf.ChargeOracle(model.space, **plain),
            Name.valid_state: lambda: lf.ValidStateOracle(model.space, **plain),
            Name.block_encoding: lambda: lf.HamiltonianBlockEncoding(model, precision, **tuned),
            Name.sparse_block_encoding: lambda: lf.SparseBlockEncoding(model, precision, **indexed),
            Name.squares: lambda: lf.SquaresBlockEncoding(model, precision, **tuned),
        }[name]()

    return build


takes_builder = built_from("build", _builder)
