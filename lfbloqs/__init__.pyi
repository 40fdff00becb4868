# The public interface. `__init__.py` reads this list, and imports each name on first use.

from lfbloqs.algorithms.adiabatic import AdiabaticPreparation as AdiabaticPreparation
from lfbloqs.algorithms.block_encodings.from_oracles import (
    sparse_block_encoding as sparse_block_encoding,
)
from lfbloqs.algorithms.block_encodings.hamiltonian import (
    HamiltonianBlockEncoding as HamiltonianBlockEncoding,
)
from lfbloqs.algorithms.block_encodings.sparse import SparseBlockEncoding as SparseBlockEncoding
from lfbloqs.algorithms.block_encodings.squares import SquaresBlockEncoding as SquaresBlockEncoding
from lfbloqs.algorithms.evolution import TimeEvolution as TimeEvolution
from lfbloqs.algorithms.mass import MassEstimation as MassEstimation
from lfbloqs.algorithms.references import PrepareFockState as PrepareFockState
from lfbloqs.algorithms.references import PrepareSuperposition as PrepareSuperposition
from lfbloqs.algorithms.walk import QubitizedWalk as QubitizedWalk
from lfbloqs.analysis.costs.counts import CostReport as CostReport
from lfbloqs.analysis.costs.counts import cost as cost
from lfbloqs.analysis.costs.distribution import estimate_distribution as estimate_distribution
from lfbloqs.analysis.costs.resources import estimate_resources as estimate_resources
from lfbloqs.analysis.export.circuits import export as export
from lfbloqs.analysis.measure import measure_distribution as measure_distribution
from lfbloqs.analysis.pictures.diagram import diagram as diagram
from lfbloqs.analysis.pictures.distribution_plot import plot_distributions as plot_distributions
from lfbloqs.analysis.pictures.qubit_profile import plot_qubits as plot_qubits
from lfbloqs.arithmetic.division import DivMod as DivMod
from lfbloqs.arithmetic.fixed_point import FixedPointDivide as FixedPointDivide
from lfbloqs.arithmetic.fixed_point import FixedPointMultiply as FixedPointMultiply
from lfbloqs.arithmetic.fixed_point import FixedPointReciprocal as FixedPointReciprocal
from lfbloqs.arithmetic.fixed_point import FixedPointSqrt as FixedPointSqrt
from lfbloqs.arithmetic.formats import from_fixed_point as from_fixed_point
from lfbloqs.arithmetic.formats import to_fixed_point as to_fixed_point
from lfbloqs.arithmetic.multiplication import Product as Product
from lfbloqs.arithmetic.multiplication import ProductByConstant as ProductByConstant
from lfbloqs.arithmetic.square_root import IntegerSqrt as IntegerSqrt
from lfbloqs.arithmetic.square_root import Square as Square
from lfbloqs.arithmetic.triangular import TriangularDecoder as TriangularDecoder
from lfbloqs.arithmetic.triangular import TriangularEncoder as TriangularEncoder
from lfbloqs.encodings.change import ChangeEncoding as ChangeEncoding
from lfbloqs.encodings.compact import CompactEncoding as CompactEncoding
from lfbloqs.encodings.direct import DirectEncoding as DirectEncoding
from lfbloqs.encodings.particles import ParticleEncoding as ParticleEncoding
from lfbloqs.functions.oracle import call as call
from lfbloqs.functions.oracle import oracle as oracle
from lfbloqs.models.adjoint_qcd2 import AdjointQCD2 as AdjointQCD2
from lfbloqs.models.interactions import Interaction as Interaction
from lfbloqs.models.phi4 import Phi4 as Phi4
from lfbloqs.models.qcd2 import QCD2 as QCD2
from lfbloqs.models.renormalization import renormalize as renormalize
from lfbloqs.models.schwinger import Schwinger as Schwinger
from lfbloqs.models.yukawa import Yukawa as Yukawa
from lfbloqs.oracles.changes.apply import ApplyChange as ApplyChange
from lfbloqs.oracles.changes.apply import ChangeAllowed as ChangeAllowed
from lfbloqs.oracles.changes.enumeration import ChangeDecoder as ChangeDecoder
from lfbloqs.oracles.changes.enumeration import EnumerationOracle as EnumerationOracle
from lfbloqs.oracles.elements.matrix_element import DiagonalOracle as DiagonalOracle
from lfbloqs.oracles.elements.matrix_element import MatrixElementOracle as MatrixElementOracle
from lfbloqs.oracles.elements.matrix_element import OffDiagonalOracle as OffDiagonalOracle
from lfbloqs.oracles.elements.matrix_element import SparseAccessOracle as SparseAccessOracle
from lfbloqs.oracles.measurement.partons import CutoffOracle as CutoffOracle
from lfbloqs.oracles.measurement.partons import OccupationOracle as OccupationOracle
from lfbloqs.oracles.measurement.sector import ChargeOracle as ChargeOracle
from lfbloqs.oracles.measurement.sector import MomentumOracle as MomentumOracle
from lfbloqs.oracles.measurement.sector import ValidStateOracle as ValidStateOracle
from lfbloqs.physics.matrices.distributions import Distribution as Distribution
from lfbloqs.physics.matrices.distributions import distribution as distribution
from lfbloqs.physics.matrices.distributions import free_mass_squared as free_mass_squared
from lfbloqs.physics.matrices.distributions import largest_scale_squared as largest_scale_squared
from lfbloqs.physics.matrices.spectrum import Eigenstate as Eigenstate
from lfbloqs.physics.matrices.spectrum import ramp_gap as ramp_gap
from lfbloqs.physics.matrices.spectrum import spectrum as spectrum
from lfbloqs.physics.states.fock import Change as Change
from lfbloqs.physics.states.fock import FockState as FockState
from lfbloqs.physics.theory import Theory as Theory
from lfbloqs.qcd.encoding import QCDEncoding as QCDEncoding
from lfbloqs.qcd.form_factor import FormFactorMap as FormFactorMap
from lfbloqs.qcd.hadrons import hadron_reference as hadron_reference
from lfbloqs.qcd.meson import PrepareMesonReference as PrepareMesonReference
from lfbloqs.qcd.observables import QCDWaveFunction as QCDWaveFunction
from lfbloqs.qcd.oracles import QCDCutoffOracle as QCDCutoffOracle
from lfbloqs.qcd.oracles import QCDOccupationOracle as QCDOccupationOracle
from lfbloqs.qcd.states import QCD as QCD
from lfbloqs.qcd.states import Parton as Parton
from lfbloqs.qcd.states import QCDState as QCDState
from lfbloqs.registers.flag_network import EqualityFlagNetwork as EqualityFlagNetwork
from lfbloqs.registers.insertion import SortedInsert as SortedInsert
from lfbloqs.registers.insertion import SortedRemove as SortedRemove
from lfbloqs.registers.layout import SlotLayout as SlotLayout
from lfbloqs.registers.sorted import SortedSearch as SortedSearch
from lfbloqs.simulation.simulate import SimulationError as SimulationError
from lfbloqs.simulation.simulate import simulate as simulate
from lfbloqs.simulation.superposition import simulate_superposition as simulate_superposition
from lfbloqs.uses.addition import AddOutputs as AddOutputs
from lfbloqs.uses.amplitudes import PrepareAmplitudes as PrepareAmplitudes
from lfbloqs.uses.diagonal import DiagonalBlockEncoding as DiagonalBlockEncoding
from lfbloqs.uses.in_place import InPlace as InPlace
from lfbloqs.uses.phase import PhaseOracle as PhaseOracle
from lfbloqs.uses.sparse_matrix import AsEntryOracle as AsEntryOracle
from lfbloqs.uses.sparse_matrix import AsRowColumnOracle as AsRowColumnOracle
from lfbloqs.uses.using import Using as Using
from lfbloqs.verification.block_encoding import encoded_matrix as encoded_matrix
from lfbloqs.verification.report import VerificationReport as VerificationReport
from lfbloqs.verification.verify import verify as verify
from lfbloqs.wiring.oracle import XorOutputs as XorOutputs
from lfbloqs.wiring.specification import RealOutput as RealOutput
from lfbloqs.wiring.specification import require as require

__version__: str
