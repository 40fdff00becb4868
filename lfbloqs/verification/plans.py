"""Choose what a bloq is compared with."""

from functools import partial

from qualtran import Bloq

from lfbloqs.algorithms.block_encodings.base import ModelBlockEncoding, SelfInverseEncoding
from lfbloqs.algorithms.block_encodings.from_oracles import OracleBlockEncoding
from lfbloqs.algorithms.block_encodings.squares import SquaresBlockEncoding
from lfbloqs.oracles.changes.enumeration import EnumerationOracle
from lfbloqs.oracles.elements.matrix_element import DiagonalOracle, OnPairs, SparseAccessOracle
from lfbloqs.oracles.measurement.partons import CutoffOracle
from lfbloqs.physics.matrices.distributions import free_mass_squared
from lfbloqs.qcd.oracles import QCDCutoffOracle
from lfbloqs.simulation.classical import classical_program
from lfbloqs.simulation.simulate import Values
from lfbloqs.uses.amplitudes import PrepareAmplitudes
from lfbloqs.uses.diagonal import DiagonalBlockEncoding
from lfbloqs.uses.sparse_matrix import AsEntryOracle, AsRowColumnOracle
from lfbloqs.uses.using import Using
from lfbloqs.verification.block_encoding import BlockEncodingPlan
from lfbloqs.verification.cases import name_of_specification
from lfbloqs.verification.enumeration import EnumerationPlan
from lfbloqs.verification.matrix_element import MatrixElementPlan, value_flaw
from lfbloqs.verification.particles import ParticlesPlan
from lfbloqs.verification.report import Plan
from lfbloqs.verification.sparse_matrix import SparseMatrixPlan
from lfbloqs.verification.specification import SpecificationPlan
from lfbloqs.verification.uses.action import EntryRotationPlan, UsingPlan
from lfbloqs.verification.uses.amplitudes import AmplitudesPlan
from lfbloqs.verification.uses.diagonal import DiagonalPlan
from lfbloqs.verification.uses.states import Form


def _entry_flaw(
    oracle: DiagonalOracle | SparseAccessOracle, inputs: Values, outputs: Values
) -> str | None:
    column = inputs["state"]
    row = outputs.get("neighbor", column)
    entry = 0.0  # a code of zero says that there is no neighbor
    if row and column:
        entry = oracle.model.entry(oracle.encoding.decode(row), oracle.encoding.decode(column))
    return value_flaw(oracle, outputs["value"], entry)


def _cutoff_flaw(
    oracle: CutoffOracle | QCDCutoffOracle, inputs: Values, outputs: Values
) -> str | None:
    if isinstance(oracle, QCDCutoffOracle):
        mass_squared = oracle.qcd.free_mass_squared(oracle.encoding.decode(inputs["state"]))
    else:
        mass_squared = free_mass_squared(oracle.model, oracle.encoding.decode(inputs["state"]))
    excess = mass_squared - oracle.scale_squared
    is_right = excess <= oracle.band if outputs["keep"] else excess > 0
    if is_right:
        return None
    return f"keep is {outputs['keep']} at a free mass squared of {mass_squared!r}"


def plan_for(bloq: Bloq, exhaustive: bool | None, samples: int | None, seed: int) -> Plan:
    core, controls, _ = Form.of(bloq)
    if isinstance(core, DiagonalBlockEncoding) and len(controls) <= 1:  # it checks both forms
        return DiagonalPlan(core, exhaustive, samples, seed)
    if controls and isinstance(core, SelfInverseEncoding):
        raise ValueError(f"verify {core} itself: that checks its controlled form too")
    arguments = bloq, exhaustive, samples, seed
    if isinstance(core, Using):
        return UsingPlan(*arguments)
    if isinstance(core, AsEntryOracle):
        return EntryRotationPlan(*arguments)
    if isinstance(core, PrepareAmplitudes):
        return AmplitudesPlan(*arguments)
    if isinstance(bloq, OracleBlockEncoding):
        return SparseMatrixPlan(*arguments)
    if isinstance(bloq, SquaresBlockEncoding) and bloq.model.space.is_transverse:
        return ParticlesPlan(*arguments)
    if isinstance(bloq, ModelBlockEncoding):
        return BlockEncodingPlan(*arguments)
    if isinstance(bloq, EnumerationOracle):
        return EnumerationPlan(*arguments)
    if isinstance(bloq, OnPairs):
        return MatrixElementPlan(*arguments)
    classical_program(bloq, phases=True)  # refuse any other gate before a shard starts
    if isinstance(core, AsRowColumnOracle):
        return SpecificationPlan(*arguments, name_of_specification(core.neighbor))
    # These specifications repeat the circuit's rounding, so the physics is checked beside them.
    if isinstance(bloq, DiagonalOracle | SparseAccessOracle):
        also = partial(_entry_flaw, bloq)
        return SpecificationPlan(*arguments, "on_classical_vals and model.entry()", also)
    if isinstance(bloq, CutoffOracle | QCDCutoffOracle):
        also = partial(_cutoff_flaw, bloq)
        return SpecificationPlan(*arguments, "on_classical_vals and the free mass", also)
    return SpecificationPlan(*arguments)
