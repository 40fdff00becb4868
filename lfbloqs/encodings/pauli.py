"""Sums of Pauli strings as bit masks, which multiply far faster than Cirq's."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import reduce
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.physics.states.fock import Mode

if TYPE_CHECKING:
    import cirq

Paulis = dict[tuple[int, int], float]
"""Real coefficients of `X**x Z**z`, by the masks `(x, z)` of the qubits that they act on."""
_CANCELLED = 1e-14
"""A coefficient this small beside the largest is only rounding."""


def times(left: Paulis, right: Paulis) -> Paulis:
    product: Paulis = defaultdict(float)
    for (x1, z1), a in left.items():
        for (x2, z2), b in right.items():
            product[x1 ^ x2, z1 ^ z2] += -a * b if (z1 & x2).bit_count() & 1 else a * b
    return {masks: value for masks, value in product.items() if value}


def accumulate(total: Paulis, term: Paulis, factor: float = 1.0) -> None:
    for masks, value in term.items():
        total[masks] = total.get(masks, 0.0) + factor * value


def transition(before: int, after: int, qubits: int) -> Paulis:
    """`|after><before|` on the qubits of a mask."""
    result: Paulis = {(before ^ after, 0): 1.0}
    for qubit in (1 << i for i in range(qubits.bit_length()) if qubits >> i & 1):
        result = times(result, {(0, 0): 0.5, (0, qubit): -0.5 if before & qubit else 0.5})
    return result


class _StringArray(NamedTuple):
    """Strings that are one choice from each of some lists, which act on different qubits."""

    choices: list[list[tuple[int, int]]]
    values: NDArray[np.float64]

    def summed(self, of_masks: Callable[[int, int], int]) -> NDArray[np.int64]:
        """For each string, the sum of a number over its choices."""
        by_axis = ([of_masks(*m) for m in masks] for masks in self.choices)
        return reduce(np.add, np.ix_(*by_axis))


class FactoredSum:
    """A Hermitian sum of tensor products, which are multiplied out in arrays only at the end.

    A summand has a `common` factor, all of whose strings flip the same qubits, and a factor on each
    of some other registers, all of whose strings flip a qubit there. So two summands share a string
    only if they have the same flips in the common factor, and the same registers.
    """

    def __init__(self) -> None:
        self._groups: dict[Hashable, list[list[Paulis]]] = defaultdict(list)

    def add(self, common: Paulis, by_register: Mapping[Mode, Paulis]) -> None:
        if common and all(by_register.values()):
            flips, _ = next(iter(common))
            self._groups[flips, *by_register].append([common, *by_register.values()])

    def _blocks(self) -> list[_StringArray]:
        """Zero where terms cancel up to rounding. Those with an odd number of Y always do."""
        blocks = []
        for summands in self._groups.values():
            choices = [list(dict.fromkeys(chain(*factors))) for factors in zip(*summands)]
            values = np.zeros(list(map(len, choices)))
            for factors in summands:
                rows = ([f.get(m, 0.0) for m in masks] for f, masks in zip(factors, choices))
                values = values + reduce(np.multiply.outer, map(np.array, rows))
            blocks.append(_StringArray(choices, values))
        floor = _CANCELLED * max((abs(block.values).max() for block in blocks), default=0)
        for block in blocks:
            n_y = block.summed(lambda x, z: (x & z).bit_count())
            block.values[(abs(block.values) <= floor) | (n_y % 2 == 1)] = 0
        return blocks

    def terms_and_locality(self) -> tuple[int, int]:
        n_terms = locality = 0
        for block in self._blocks():
            weights = block.summed(lambda x, z: (x | z).bit_count())[block.values != 0]
            n_terms, locality = n_terms + len(weights), max(locality, int(weights.max(initial=0)))
        return n_terms, locality

    def to_cirq(self, n_qubits: int) -> "cirq.PauliSum":
        """On `cirq.LineQubit`s, of which the first is the highest bit of a code, as in Cirq."""
        import cirq

        qubits, gates = cirq.LineQubit.range(n_qubits)[::-1], (None, cirq.X, cirq.Z, cirq.Y)
        terms: dict[frozenset[tuple[cirq.Qid, cirq.Pauli]], complex] = {}
        for choices, values in self._blocks():
            for position in np.argwhere(values).tolist():
                x, z = map(sum, zip(*(masks[i] for masks, i in zip(choices, position))))
                factors = (
                    (q, gates[(x >> i & 1) + 2 * (z >> i & 1)]) for i, q in enumerate(qubits)
                )
                sign = (-1) ** ((x & z).bit_count() // 2)  # XZ = -iY
                string = frozenset((q, gate) for q, gate in factors if gate is not None)
                terms[string] = sign * float(values[*position])
        return cirq.PauliSum(cirq.LinearDict(terms))
