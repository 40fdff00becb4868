"""The default block encoding: H as one linear combination. `weighted_sum.py` has its steps."""

from functools import lru_cache

import attrs

from lfbloqs.algorithms.block_encodings.base import ModelBlockEncoding
from lfbloqs.algorithms.block_encodings.blame import warn_if_far_above_the_norm
from lfbloqs.algorithms.block_encodings.weighted_sum import WeightedSum, weighted_sum
from lfbloqs.arithmetic.signed import check_tables_fit
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.oracles.base import refuse_transverse
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import Bits, Circuit


@lru_cache(maxsize=64)
def _sum_of(
    model: Theory, encoding: CompactEncoding, precision: int, few_qubits: bool
) -> WeightedSum:
    check_tables_fit(f"the weights at K={model.K}", model.K, precision)
    error = 2.0**-precision
    as_squares = model.as_squares() if model.definition.squares else None
    found = weighted_sum(
        model.energies,
        model.products,
        encoding,
        error,
        few_qubits=few_qubits,
        as_squares=as_squares,
    )
    warn_if_far_above_the_norm(model, found.alpha, found.alpha_by_term)
    return found


@attrs.frozen
class HamiltonianBlockEncoding(ModelBlockEncoding):
    """A self-inverse block encoding of `H` as a linear combination of terms, with no rotations.

    PREPARE draws one term and its momenta by alias sampling, with a chance that bounds the
    amplitude. SELECT applies that change or its reverse in place, and supplies the rest of the
    amplitude by inequality tests. Whatever `ancilla` holds, a valid state stays valid and keeps its
    charge. It warns, naming a term, if `alpha` is far above the norm of `H`.

    Args:
        model: The Hamiltonian.
        precision: `epsilon`, a bound on the norm of `H - alpha * block`, is at most
            `2**-precision`, down to the limit of floats near `alpha * 2**-42`.
        layout: That of the `CompactEncoding`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`. The second also makes
            `ancilla` narrower. `alpha` is the same.

    Registers:
        system: A state in `encoding`.
        ancilla: The block is where this is zero, before and after.

    Domain: Superpositions of valid states, with any `ancilla`.

    Cost: `1328` Toffolis, or `5312` T, at `K = 15` and precision 16. A control adds one, or two
    with few qubits.

    >>> import lfbloqs as lf
    >>> block_encoding = HamiltonianBlockEncoding(lf.Yukawa(K=15), precision=16)
    >>> round(block_encoding.alpha), block_encoding.epsilon < 2**-16
    (1107, True)
    """

    def __attrs_post_init__(self) -> None:
        refuse_transverse(self, self.model)

    @property
    def _sum(self) -> WeightedSum:
        return _sum_of(self.model, self.encoding, self.precision, self.minimize == "qubits")

    @property
    def alpha(self) -> float:
        return self._sum.alpha

    @property
    def alpha_by_term(self) -> dict[str, float]:
        """Each term's or square's share of `alpha`, by its name, the largest first.

        Terms that share their draws, as a process and its crossings do, divide those in proportion.
        """
        return dict(self._sum.alpha_by_term)

    @property
    def epsilon(self) -> float:
        return self._sum.epsilon

    @property
    def ancilla_bitsize(self) -> int:
        return self._sum.ancilla_bitsize

    def wire(self, c: Circuit, system: Bits, ancilla: Bits) -> None:
        self._sum.wire(c, system, ancilla, c.control, keep=self.minimize == "toffolis")
