"""Compiled functions that carry what a pickle must keep: tables, helpers and other bloqs."""

import numpy as np
from qualtran import QFxp, QInt, QUInt

import lfbloqs as lf

weights, steps, site = np.array([3, 1, 4, 1]), [0.5, -1.25], QUInt(2)


def bell(x):
    return np.exp(-x * x)


def weighted(i, v):
    total = np.sum(np.array([weights[i], *v])) + lf.call(lf.IntegerSqrt(2), x=i)["root"]
    return {"total": total, "step": steps[i % 2] * bell(v[0] / 4)}


def neighbor(row, index):
    return {"column": (row + 2 * index - 1) % 4, "back": 1 - index}


x = QFxp(8, 5, signed=True)
ORACLES = {
    "oracle()": lf.oracle(bell, inputs={"x": x}, bounds={"x": (-3, 2)}, precision=10),
    "oracle() of tables": lf.oracle(
        weighted, inputs={"i": site, "v": (QInt(3), 2)}, precision=6, minimize="qubits"
    ),
    "oracle() of a ufunc": lf.oracle(np.sqrt, inputs={"x": QUInt(5)}, precision=8),
    "sparse_block_encoding()": lf.sparse_block_encoding(
        lf.oracle(neighbor, inputs={"row": site, "index": QUInt(1)}),
        lf.oracle(lambda row, column: row + column - 2, inputs={"row": site, "column": site}),
    ),
}
