"""A block encoding against H: its block, its square and its control."""

import math
from functools import lru_cache
from random import Random

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.algorithms.block_encodings.base import ModelBlockEncoding
from lfbloqs.algorithms.block_encodings.from_oracles import OracleBlockEncoding
from lfbloqs.algorithms.block_encodings.squares import SquaresBlockEncoding
from lfbloqs.checks import fits_in_memory, instance, one_of
from lfbloqs.simulation.block import BlockReader, block_reader
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.simulation.reflected import ReflectedReader, reflected_reader
from lfbloqs.uses.diagonal import DiagonalBlockEncoding
from lfbloqs.verification.particles import matrix_of_particles
from lfbloqs.verification.report import Counterexample, ShardResult
from lfbloqs.verification.rows import CodedRow, RowPlan
from lfbloqs.verification.self_inverse import square_flaw
from lfbloqs.verification.sparse_matrix import dense_block
from lfbloqs.verification.uses.diagonal import dense_diagonal

_MOST_BRANCHES = 1 << 26


def _reader(
    encoding: ModelBlockEncoding, *, controlled: bool = False
) -> BlockReader | ReflectedReader:
    bloq = encoding.controlled() if controlled else encoding
    return (reflected_reader if isinstance(encoding, SquaresBlockEncoding) else block_reader)(bloq)


@lru_cache(maxsize=8)
def _n_branches(block_encoding: ModelBlockEncoding) -> int:
    n_branches = _reader(block_encoding).n_branches(
        block_encoding.sample_input(Random(0))["system"]
    )
    if n_branches > _MOST_BRANCHES:
        raise ValueError(
            f"one column of {block_encoding} at K={block_encoding.model.K} takes about "
            f"{n_branches:,} runs, and the limit is {_MOST_BRANCHES:,}. Verify it at a lower K"
        )
    return n_branches


def encoded_matrix(
    block_encoding: ModelBlockEncoding | OracleBlockEncoding | DiagonalBlockEncoding,
    charge: int | None = None,
) -> NDArray[np.float64 | np.complex128]:
    """The matrix that one of our block encodings stands for, read from its gates.

    That is `alpha` times the block, plus any `offset`. It is dense, in the order of
    `model.basis(charge)`, or of the unsigned values of `system` for an encoding of oracles. With
    transverse momenta it is complex.

    >>> import lfbloqs as lf
    >>> model = lf.Yukawa(K=3)
    >>> block_encoding = lf.HamiltonianBlockEncoding(model, precision=12)
    >>> error = np.linalg.norm(encoded_matrix(block_encoding) - model.matrix(), 2)
    >>> bool(error <= block_encoding.epsilon)
    True
    """
    if isinstance(block_encoding, DiagonalBlockEncoding):
        one_of("charge", charge, (None,))
        return dense_diagonal(block_encoding)
    if isinstance(block_encoding, OracleBlockEncoding):
        one_of("charge", charge, (None,))
        return dense_block(block_encoding)
    space = instance("block_encoding", block_encoding, ModelBlockEncoding).model.space
    space.check_fits(charge, "basis", 600)  # which is quicker than an exact count
    size = space.dimension(charge)
    fits_in_memory(
        f"A dense matrix of {size:,} states", 8 * size**2, "Lower K, or use lfbloqs.verify."
    )
    if isinstance(block_encoding, SquaresBlockEncoding) and space.is_transverse:
        return matrix_of_particles(block_encoding, charge).toarray()
    _n_branches(block_encoding)
    codes = [block_encoding.encoding.encode(state) for state in block_encoding.model.basis(charge)]
    place, matrix = {code: i for i, code in enumerate(codes)}, np.zeros((size, size))
    for code, column in _reader(block_encoding).columns(codes).items():
        if strays := column.keys() - place.keys():
            raise ValueError(f"the block takes the code {code} out of its sector, to {min(strays)}")
        matrix[[place[other] for other in column], place[code]] = list(column.values())
    return block_encoding.alpha * matrix + block_encoding.offset * np.eye(size)


@attrs.frozen(slots=False)
class BlockEncodingPlan(RowPlan):
    """An input is one state: its column is summed over every value of the ancilla."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self._inputs_per_state()  # which refuses a column that is too long

    def _inputs_per_state(self) -> int:
        return _n_branches(self.bloq)

    @property
    def _work(self) -> float:
        n_gates = len(compile_bloq(self.bloq).gates)
        return self.bloq.model.dimension() * self._inputs_per_state() * n_gates

    @property
    def _default_samples(self) -> int:
        return max(2, min(32, (1 << 24) // self._inputs_per_state()))

    def _check(self, rows: dict[int, CodedRow], rng: Random) -> ShardResult:
        is_reflected = isinstance(self.bloq, SquaresBlockEncoding)
        try:
            found = (
                self._column_flaw(rows)
                or self._column_flaw(rows, ctrl=1)
                or square_flaw(self.bloq, list(rows), rng, is_reflected=is_reflected)
            )
        except ValueError as error:
            found = Counterexample({"system": list(rows)}, str(error))
        return ShardResult(0 if found else len(rows), found)

    def _column_flaw(self, rows: dict[int, CodedRow], **fixed: int) -> Counterexample | None:
        alpha, offset, epsilon = self.bloq.alpha, self.bloq.offset, self.bloq.epsilon
        reader = _reader(self.bloq, controlled=bool(fixed))
        for code, column in reader.columns(list(rows), **fixed).items():
            errors = [
                alpha * column.get(c, 0) + offset * (c == code) - rows[code].get(c, 0)
                for c in {*column, *rows[code]}
            ]
            # The largest such sum bounds the norm of a symmetric matrix.
            if (error := math.fsum(map(abs, errors))) > epsilon:
                reason = f"its column is off by {error:.3g}, and epsilon is {epsilon:.3g}"
                return Counterexample({**fixed, "system": code}, reason)
        return None
