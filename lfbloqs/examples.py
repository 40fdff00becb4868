"""A small instance of each public bloq, as a Qualtran `BloqExample`."""

from collections.abc import Callable

import sympy
from qualtran import Bloq, BloqExample, QFxp, QUInt, bloq_example
from qualtran.bloqs.basic_gates import CNOT, Ry
from qualtran.resource_counting.generalizers import ignore_split_join

import lfbloqs as lf

EXAMPLES: dict[str, BloqExample] = {}
"""By the name of the class."""

_Generalizer = Callable[[Bloq], Bloq | None]


def _of(kind: type, *arguments: object, generalizer: _Generalizer = lambda bloq: bloq) -> None:
    def make() -> Bloq:
        return kind(*arguments)

    make.__name__, make.__annotations__ = kind.__name__, {"return": kind}
    EXAMPLES[kind.__name__] = bloq_example(make, generalizer=generalizer)


def _any_angle(bloq: Bloq) -> Bloq | None:
    """Time evolution is costed without its angles."""
    return Ry(sympy.Symbol("theta")) if isinstance(bloq, Ry) else ignore_split_join(bloq)


def _is_large(x: int) -> dict[str, bool]:
    return {"ctrl": x > 9}


def _cube(x: int) -> int:
    return x**3 % 11


def _seventh_power(x: int) -> int:
    """The inverse of `_cube`."""
    return x**7 % 11


def _ring(row: int, index: int) -> dict[str, int]:
    return {"column": (row + 2 * index - 1) % 8}


def _distance(row: int, column: int) -> int:
    return abs(row - column)


_RESIDUES = {"x": (0, 10)}
_IS_LARGE = lf.oracle(_is_large, inputs={"x": QUInt(4)})
_CUBE = lf.oracle(_cube, inputs={"x": QUInt(4)}, bounds=_RESIDUES)
_MODEL = lf.Yukawa(K=4)
_LIGHT_MODEL = lf.Yukawa(K=2, boson_mass=1.0, fermion_mass=1.0, coupling=0.5)
_GRID = lf.QCD(K=2, transverse_cutoff=1, n_flavors=1, n_colors=2)
_SIGNED, _UNSIGNED = QFxp(5, 2, signed=True), QFxp(6, 3)
_LIST = lf.SlotLayout(3, (3, 2, 1), (2, 2, 1))

_of(lf.IntegerSqrt, 7)
_of(lf.Square, 5)
_of(lf.TriangularDecoder, 6)
_of(lf.TriangularEncoder, 6)
_of(lf.DivMod, 6, 3)
_of(lf.Product, 5, 4)
_of(lf.ProductByConstant, 5, 10)
_of(lf.FixedPointMultiply, _SIGNED, _UNSIGNED, _SIGNED)
_of(lf.FixedPointDivide, _SIGNED, _UNSIGNED, _SIGNED)
_of(lf.FixedPointReciprocal, _SIGNED, _SIGNED)
_of(lf.FixedPointSqrt, _UNSIGNED, _UNSIGNED)
_of(lf.SortedSearch, _LIST)
_of(lf.SortedInsert, lf.SlotLayout(3, 3))
_of(lf.SortedRemove, _LIST)
_of(lf.EqualityFlagNetwork, _LIST)
_of(lf.XorOutputs, lf.DivMod(4, 2))
_of(lf.Using, _IS_LARGE, CNOT())
_of(lf.PhaseOracle, _IS_LARGE)
_of(lf.AddOutputs, _CUBE, QUInt(8))
_of(lf.InPlace, _CUBE, lf.oracle(_seventh_power, inputs={"x": QUInt(4)}, bounds=_RESIDUES))
_of(lf.DiagonalBlockEncoding, _CUBE)
_of(lf.PrepareAmplitudes, _CUBE, 1e-6)
_of(lf.AsRowColumnOracle, lf.oracle(_ring, inputs={"row": QUInt(3), "index": QUInt(1)}))
_of(lf.AsEntryOracle, lf.oracle(_distance, inputs={"row": QUInt(2), "column": QUInt(2)}), 3.0)
_of(lf.ChangeDecoder, _MODEL)
_of(lf.ChangeAllowed, 4)
_of(lf.ApplyChange, 4)
_of(lf.EnumerationOracle, _MODEL)
_of(lf.DiagonalOracle, _MODEL, 6)
_of(lf.OffDiagonalOracle, _MODEL, 6)
_of(lf.MatrixElementOracle, _MODEL, 6)
_of(lf.SparseAccessOracle, _LIGHT_MODEL, 6)
_of(lf.OccupationOracle, 4, 1)
_of(lf.CutoffOracle, _MODEL, 100.0, 6)
_of(lf.MomentumOracle, 4)
_of(lf.ChargeOracle, 4)
_of(lf.ValidStateOracle, 4)
_of(lf.HamiltonianBlockEncoding, _LIGHT_MODEL, 6)
_of(lf.SquaresBlockEncoding, _LIGHT_MODEL, 6)
_of(lf.SparseBlockEncoding, _LIGHT_MODEL, 2)
_of(lf.QubitizedWalk, lf.HamiltonianBlockEncoding(_LIGHT_MODEL, 6))
_of(lf.TimeEvolution, _LIGHT_MODEL, 0.01, 0.1, generalizer=_any_angle)
_of(lf.MassEstimation, _LIGHT_MODEL, 4.0)
_of(lf.PrepareFockState, lf.FockState(fermions=[3], bosons=[1]))
_of(lf.PrepareSuperposition, _MODEL, {lf.FockState([4]): 0.8, lf.FockState([3], bosons=[1]): -0.6})
_of(lf.AdiabaticPreparation, _LIGHT_MODEL, lf.FockState(fermions=[2]), 0.01, 2, 0.1)
_of(lf.QCDOccupationOracle, _GRID, 1, "quark")
_of(lf.QCDCutoffOracle, _GRID, 4.0, 6)
_of(lf.FormFactorMap, _GRID, (2, 0))
_of(lf.PrepareMesonReference, _GRID, 0, 0)
