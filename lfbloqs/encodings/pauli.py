"""Sums of Pauli strings as bit masks, which multiply far faster than Cirq's."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import cirq

Paulis = dict[tuple[int, int], float]
"""Real coefficients of `X**x Z**z`, by the masks `(x, z)` of the qubits that they act on."""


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


def hermitian_part(paulis: Paulis) -> Paulis:
    """Without the terms that cancel up to rounding. Those with an odd number of Y always do."""
    floor = 1e-14 * max(map(abs, paulis.values()), default=0)
    return {
        (x, z): v for (x, z), v in paulis.items() if abs(v) > floor and not (x & z).bit_count() & 1
    }


def to_pauli_sum(paulis: Paulis, n_qubits: int) -> "cirq.PauliSum":
    """On `cirq.LineQubit`s, of which the first is the highest bit of a code, as in Cirq."""
    import cirq

    qubits, gates = cirq.LineQubit.range(n_qubits)[::-1], (None, cirq.X, cirq.Z, cirq.Y)
    terms: dict[Any, complex] = {}
    for (x, z), value in hermitian_part(paulis).items():
        factors = ((q, gates[(x >> i & 1) + 2 * (z >> i & 1)]) for i, q in enumerate(qubits))
        sign = (-1) ** ((x & z).bit_count() // 2)  # XZ = -iY
        terms[frozenset((q, gate) for q, gate in factors if gate is not None)] = sign * value
    return cirq.PauliSum(cirq.LinearDict(terms))
