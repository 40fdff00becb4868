"""Multiply neighbouring gates on the same two wires into one matrix.

A rotation between CNOTs moves every basis state, where their product often moves only a few.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.simulation.gates import Gates, Op, gate_matrix, wires_of

_MOST_WIRES = 2
_CLASSICAL_MATRICES = {Op.X: np.eye(2)[[1, 0]], Op.CNOT: np.eye(4)[[0, 1, 3, 2]]}


class Fused(NamedTuple):
    """A matrix on some wires, of which the first is its lowest bit."""

    wires: Sequence[int]
    matrix: NDArray[np.complex128]


def _product(rows: Sequence[Sequence[int]]) -> Fused:
    wires = list(dict.fromkeys(wire for row in rows for wire in wires_of(row)))  # highest first
    size = 1 << len(wires)
    product = np.eye(size, dtype=complex).reshape(*[2] * len(wires), size)
    for row in rows:
        matrix = gate_matrix(row[0]) if row[0] >= Op.OTHER else _CLASSICAL_MATRICES[Op(row[0])]
        axes = [wires.index(wire) for wire in wires_of(row)]
        in_front = np.moveaxis(product, axes, range(len(axes)))
        applied = (matrix @ in_front.reshape(len(matrix), -1)).reshape(in_front.shape)
        product = np.moveaxis(applied, range(len(axes)), axes)
    return Fused(wires[::-1], product.reshape(size, size))


def _groups(rows: Sequence[Sequence[int]]) -> Iterator[slice]:
    """Stretches of gates that have a matrix and share few wires. Any other gate stands alone."""
    start, is_open = 0, False
    wires: set[int] = set()
    for place, row in enumerate(rows):
        has_matrix = row[0] >= Op.OTHER or row[0] in _CLASSICAL_MATRICES
        wires.update(wires_of(row))
        if place and not (is_open and has_matrix and len(wires) <= _MOST_WIRES):
            yield slice(start, place)
            start, wires = place, set(wires_of(row))
        is_open = has_matrix
    yield slice(start, len(rows))


def fused(gates: Gates, branches: NDArray[np.bool_]) -> Iterator[Fused | Gates]:
    """In order: a matrix for each group of gates in which one branches, and the gates between."""
    rows, done = gates.tolist(), 0
    for group in _groups(rows):
        if branches[group].any():
            if done < group.start:
                yield gates[done : group.start]
            yield _product(rows[group])
            done = group.stop
    if done < len(gates):
        yield gates[done:]
