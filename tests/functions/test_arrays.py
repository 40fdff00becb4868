"""Everyday NumPy on arrays: masks, views, writes, dtypes and keywords, against NumPy itself."""

import math

import numpy as np
import pytest
from qualtran import QBit, QFxp, QInt, QUInt
from scipy import special

import lfbloqs as lf
from tests.functions.plain import assert_compiles_to_numpy
from tests.helpers import assert_verified

INPUTS = {
    "v": (QInt(3), 3),
    "m": (QInt(3), (2, 3)),
    "i": QUInt(1),
    "x": QFxp(4, 2, signed=True),
    "b": (QBit(), 3),
}
T = np.array([[1, 2], [10, 20], [100, 200]])
BYTES = np.array([3, 250], np.uint8)

# Each is a program, whose last line is the result. Semicolons part its lines.
MASKS = """
np.sum(v[v > 0])
[v[v > 0].prod(), v[v > 0].size, (v[v > 0] * m[0][v > 0]).sum(), v[b] @ v[b]]
[v[v > -3].max(), np.min(v[v < 3]), v[v > 0].max(initial=-9)]
[v[v != 0].mean(), v[v != 0].var()]
[np.all(v[b] > 0), np.any(v[b] > 0), np.count_nonzero(v[b])]
m[m > 0].sum() + m[:, v > 0].sum(axis=1) + m[m[:, 0] > 0].sum(axis=0)[:2] + m[1, b].sum()
v[np.where(v > 0)].sum() + m[np.nonzero(m)].prod() + np.flatnonzero(v < 3)[0]
v[v < 0] = 0; v[x > 0] -= 1; y = np.array(x); y[y < 0] = 0; v + y
v[b] += m[0][b] * 2; v
m[v[:2] > 0] = v; m[:, b] *= -1; m
w = np.zeros(3); w[v != 0] = 1 / v[v != 0]; w
np.piecewise(v * 1.0, [v < 0, v > 1], [lambda t: t * t, 7, np.negative])
"""
INDICES = """
T[v[:2] % 3][0].sum()
T[v[0] % 3][i] + T[:, i] + T[v % 3, i] + T[None, v % 3, ..., i]
m[i, ::-1] + m[[i, 0], 1:].sum() + m[i][v[0] % 3]
np.choose(v % 2, [v, m[0]]) + np.choose(v, [1, 5], mode="clip") + np.take(v, m[1], mode="wrap")
np.take_along_axis(m, np.argmax(m, axis=1, keepdims=True), 1)
w = np.zeros(4, int); w[v % 4] = m[0]; w[i] += 5; w
w = np.zeros(4, int); np.add.at(w, v % 4, m[0]); w + np.bincount(v % 4, minlength=4)
np.roll(v, i) + np.roll(m, v[0], axis=1)
"""
VIEWS_AND_WRITES = """
a = np.zeros((2, 3)); [row.__iadd__(v) for row in a]; a.sum()
a = np.zeros((2, 3)); np.add(v, 1, out=a[0]); np.multiply(v, x, a[1]); a
a = np.arange(6); c = a.reshape(2, 3).T; d = a[::-2]; c[:, 1] = v; [a[:3], a[3:], d]
w = v[::-1]; u = v.copy(); w += 1; v[0] = 7; [u, v, w]
row = m[i]; row += v; m[0] *= 2; [row, m[0], m[1]]
m[i][1] = 9; m[i] -= v; m
v[1:] += v[:-1]; v[0], v[2] = v[2], v[0]; v
m.T.ravel()[0] = 5; m.ravel()[1] = 6; m.flatten()[2] = 7; np.asarray(m)[1, 0] = 8; m
y = np.where(i, 1, 2); z = y; y += 1; s = v[0]; t = s; s += 1; [z, t]
y = v[i, ...]; y += 1; t = m.T.sum(axis=()); t.ravel()[0] = 9; t.sum() + v
a = np.zeros((2, 2)); a.flat[::3] = x; m.flat[i] = 5; m.shape = 3, 2; m @ a
v.sort(); m.sort(axis=0); v + m
np.clip(v, 0, 2, out=v); np.negative(m, out=m, where=m < 0); v + m
np.fill_diagonal(m, x); np.copyto(v, 1, where=b); np.einsum("ij->ji", m)[2] = 0; v + m
"""
DTYPES = """
np.count_nonzero(np.array([1, 2, i]))
np.array([x / 2, 2.7]).astype(int).sum()
[np.array([x, -2.7], dtype=int), np.full(2, x, int), np.full_like(v[:2], x)]
v[0] = x; v[1] = 2.7; v
[np.sum(m / 2, dtype=int), np.reciprocal(v[0] | 1), np.round(v[0] * 5, -1), np.round(x, 1)]
w = np.zeros(3, bool); w[:] = v; ~w
~BYTES[i] + (v % 4).astype(np.uint8)
np.where(v > 0, v, 0).astype(np.uint8) + (v - v // 2 + 2).astype(np.uint8)
w = np.zeros(2, object); w[0] = x; w[1] = i; w * 2
"""
TRUTH_VALUES = """
np.where(~((v[0] > 0) * (v[1] > 0)), 1, 0)
[np.logical_or.accumulate(v), np.logical_xor.accumulate(b), ~np.maximum(b, v > 0), ~abs(b)]
[(v > 0) @ (m[0] > 0), np.sum(b), ~np.prod(b), np.diff(b)[0], b.argmax()]
[~b.astype(int), ~np.array([b[0], 1, 0]), ~np.where(v, b, 0), ~np.where(v, b, False)]
[np.sqrt(x) < 1, np.log(x) != 0, x / x >= 1, np.isnan(np.arcsin(x)), np.isfinite(1 / x)]
np.nan_to_num(np.sqrt(x), nan=3) + np.fmax(np.sqrt(x), 1) + np.nansum(np.sqrt(v))
"""
REDUCTIONS = """
m.sum(axis=1, keepdims=True) + np.sum(m, where=m > 0) + m.max(0, initial=1, where=b)
[np.cumsum(m, axis=1), np.cumprod(m, 0), np.diff(m, prepend=i), np.sort(m)]
[m.argmax(), m.argmin(axis=0)[0], np.ptp(m), np.trace(m), np.any(m, axis=1, where=b)[0]]
np.argsort(v, kind="stable") + np.searchsorted([-1, 2], v) + np.digitize(v, [2, 0], right=True)
[np.median(m), np.percentile(v, 25), np.average(v, weights=[1, 2, 5]), m.std(ddof=1)]
[np.linalg.norm(v, n) for n in (0, 1, 3, np.inf)] + [np.linalg.norm(m, n) for n in (1, np.inf)]
special.logsumexp(m / 2, axis=0) + special.softmax(v) + len(v[b]) + sum(v[b]) + np.int8(x)
np.gradient(v, 0.5) + np.trapezoid(m, axis=0) + np.interp(v, [-2, 0, 1], [1, x, 5], left=7)
"""
PRODUCTS = """
np.stack([m[:, :2], m[:, 1:]]) @ np.stack([T[:2], m[:, :2]])
np.einsum("ij,j->i", m, v) + np.tensordot(m, v, 1) + np.inner(m, v)
np.cross(v, m) + np.convolve(v, [1, -2], "same") + np.polyval([1, i, 2], v)
np.linalg.matrix_power(m[:, :2], 3) + np.kron(v[:2], [[1], [2]]) + np.linalg.det(m[:, 1:])
np.polynomial.chebyshev.chebval(x, [1, 2, 3]) + np.vectorize(lambda t: t * t)(v)
np.r_[i, v][1:] + np.pad(v, 1)[:3] + np.triu(m)[1] + np.apply_along_axis(np.sum, 0, m)
"""
SLICES = """
[v[: v[0]].sum(), v[v[1] :].prod(), m[i, i : v[2]].sum(), len(v[i:]), m[:, i:].max(), v[i:][-1]]
w = v[: i + 1]; u = w.copy(); w += 1; v[0] = 2; m[i, i:] = 7; m[i, b] -= u.sum(); m + v + w.sum()
[len(np.unique(v)), np.unique(v, return_counts=True)[1].max(), np.median(m[m > -4])]
[m[m > -4][i + 1], m[m > -4].argmax(), np.diff(m[m > 0]).sum(), np.argwhere(m > -4)[-2, 1]]
"""
PYTHON = """
[max(x - 1, 0), min(v), max(np.sqrt(x), 1), max(1, np.sqrt(x)), sorted(v)[1], any(v > 1)]
[int(x), float(i) / 2, bool(v[0]), isinstance(x, float), np.zeros(2, int)[int(b[0])]]
[(type(3) is int) * i, bin(v[0]).count("1"), all(t > -3 for t in v), len(f"{x:.2f}") > 0]
[math.exp(x), math.log(x + 3, 2), math.isqrt(v[0] + 4), math.comb(v[1] + 4, 2), math.gcd(*v)]
[int(t).bit_length() for t in v] + [m[np.outer(b[:2], ~b)].sum()]
[COSTS[v[0] % 3 * 2], HALVED(v)[1], sum(LIST[: i + 1])]
"""
ORDER = """
v[np.argsort(v)] + np.argsort(4 * v + np.arange(3)) + np.lexsort(m)
d = np.linalg.norm(m, axis=0); [d.argmin(), d.max() < 3, np.argmin(abs(v - v.mean()))]
"""
GROUPS = MASKS, INDICES, VIEWS_AND_WRITES, DTYPES, TRUTH_VALUES, REDUCTIONS, PRODUCTS
GROUPS += SLICES, PYTHON, ORDER
PROGRAMS = [line for group in GROUPS for line in group.strip().splitlines()]


def function_of(program):
    *statements, result = program.split("; ")
    lines = [f"def function({', '.join(INPUTS)}):", *statements, f"return {result}"]
    names = {"np": np, "special": special, "T": T, "BYTES": BYTES, "math": math}
    names |= {
        "COSTS": {0: 1.5, 2: 7, 4: -1},
        "HALVED": np.vectorize(lambda t: t / 2),
        "LIST": [3, 4],
    }
    exec("\n    ".join(lines), names)
    return names["function"]


@pytest.mark.parametrize("program", PROGRAMS)
def test_gates_meet_numpy(program):
    bloq = assert_compiles_to_numpy(function_of(program), INPUTS, precision=4)
    assert bloq.specified_by == "its function"
    assert_verified(bloq, samples=50)


def test_nothing_wraps():
    bloq = lf.oracle(lambda x: np.sum(np.array([x, 2**40]) ** 2), inputs={"x": QUInt(3)})
    assert lf.simulate(bloq, x=1)["value"].tolist() == [2**80 + 1]
    assert "cannot be run on plain numbers (NumPy's own types wrap" in str(assert_verified(bloq))
    doubled = lf.oracle(lambda i: BYTES[i] + BYTES[i], inputs={"i": QUInt(1)})
    assert lf.simulate(doubled, i=[0, 1])["value"].tolist() == [6, 500]
    assert_verified(doubled)


def test_a_sum_of_truth_values_counts_them():
    bloq = lf.oracle(lambda v: T[(v[0] > 0) + (v[1] > 0), 0], inputs={"v": (QInt(2), 2)})
    assert lf.simulate(bloq, v=[[0, 0], [0, 1], [1, 1]])["value"].tolist() == [1, 10, 100]
    assert_verified(bloq)


def test_bits_serve_as_integers_in_an_index_and_a_product():
    bloq = lf.oracle(lambda s, b: T[s, 0] + b @ b, inputs={"s": QBit(), "b": (QBit(), 3)})
    assert lf.simulate(bloq, s=1, b=[[1, 1, 0]])["value"].tolist() == [12]
    assert assert_verified(bloq).reference == "its function"


@pytest.mark.parametrize(
    ("function", "precision"),
    [(np.sinc, 64), (lambda x: np.interp(x, [-0.3, 1, 2.1], [0.7, 0, 0.1]), 60)],
)
def test_a_formula_has_no_rounded_constant(function, precision):
    bloq = lf.oracle(function, inputs={"x": QUInt(2)}, precision=precision)
    assert lf.simulate(bloq, x=1)["value"].tolist() == [0]
    assert_verified(bloq)
