"""Random programs on arrays, with shapes, axes, keywords, views and writes.

A line is drawn from the templates, and kept if plain NumPy can run it. All its numbers are short
binary fractions, or else it is the last line, so that NumPy's floats are exact enough to judge by.
"""

import re
import warnings

import numpy as np
from qualtran import QBit, QFxp, QInt, QUInt

from tests.functions.plain import as_numbers, random_rows

INPUTS = {
    "v": (QInt(3), 3),
    "m": (QInt(2), (2, 3)),
    "t": (QFxp(3, 1, signed=True), (2, 1, 2)),
    "b": (QBit(), 2),
    "i": QUInt(2),
}

# A is any array so far, N one that holds no truth values, and I an integer that is made of one.
EXPRESSIONS = """
N + A; N - A; A * A; -N; abs(A); N // 2; N % 3; N / 4; N ** 2; A > A; A == A; A <= K; ~A; A & A
A ^ A; A | A; N >> 1; N << (I % 2); np.minimum(A, A); np.fmax(A, K); np.sign(N); np.square(N)
np.floor(N); np.rint(N); np.trunc(N); np.fmod(N, 2); np.gcd(N, N); np.bitwise_count(N)
np.logical_xor(A, A); np.logical_not(A); np.heaviside(N, 0.5); np.where(A, A, A); np.clip(N, K, 2)
np.where(A > 0, K, A); np.select([A > 0, A < 0], [A, K], K); np.isin(A, A); np.round(N)
A.astype(DTYPE); np.array(A, DTYPE); np.asarray(A); np.array([A, A]); np.array([K, A.sum()])
np.zeros_like(A); np.full_like(A, A.max()); np.full(3, A.min(), DTYPE); A.copy(); np.copy(A)
np.zeros((2, 3), DTYPE); np.arange(6).reshape(3, 2); np.eye(2); np.ones(3, DTYPE); TABLE
A[KEY]; A[KEY]; A[KEY, KEY]; A[KEY, KEY]; A[KEY][KEY]; A[KEY, KEY, KEY]; A.T; A.ravel(); A.flatten()
A.reshape(SHAPE); np.swapaxes(A, AXIS, AXIS); np.moveaxis(A, AXIS, AXIS); np.flip(A, AXES)
np.roll(A, K, AXIS); np.roll(A, I); np.squeeze(A); np.expand_dims(A, AXIS); np.tile(A, 2)
np.repeat(A, 2, AXIS); np.concatenate([A, A], AXIS); np.stack([A, A], AXIS); np.hstack([A, A])
np.vstack([A, A]); np.append(A, A); np.insert(A, 1, A.max(), AXIS); np.delete(A, 0, AXIS)
np.diag(A); np.triu(A); np.pad(A, (0, 1), PAD); np.array_split(A, 2, AXIS)[1]; np.rot90(A)
np.broadcast_to(A, (2, 3)); np.take(A, I, AXIS, mode=MODE); np.choose(I, [A, A], mode=MODE)
np.REDUCE(A, AXES); A.REDUCE(axis=AXES, keepdims=True); np.REDUCE(A); A[A > K].REDUCE()
np.sum(A, AXES, where=A > 0); np.max(A, AXES, initial=K, where=A != 0); np.prod(A, AXIS, int)
np.count_nonzero(A, AXES); np.cumsum(A, AXIS); A.cumprod(); np.diff(A, axis=AXIS); np.ptp(N, AXES)
np.UFUNC.reduce(A, AXIS); np.UFUNC.accumulate(A, AXIS); np.UFUNC.outer(A, A); np.trace(A)
np.sort(A, AXIS); np.argsort(A, AXIS, "stable"); A.argmax(AXIS); np.argmin(A, keepdims=True)
np.median(N, AXIS); np.searchsorted([-1, 0, 2], A, "right"); np.linalg.norm(N, 1, AXIS)
N @ A; (A > 0) @ (A > 0); np.dot(A, N); np.inner(N, A); np.outer(A, N); np.kron(N, A)
np.einsum(EINSUM, N, A); np.tensordot(N, A, 1); np.cross(N, N); np.convolve(N, A, "same")
"""
WRITES = """
A[KEY] = A; A[KEY] = K; A[KEY, KEY] = A.sum() / 2; N[KEY] += A; N += A; N *= 2; A[...] = A; A &= A
A[A > K] = K; N[A != 0] -= 1; np.add(N, A, out=A); np.negative(N, out=N, where=A > 0); A.sort(AXIS)
np.asarray(A).fill(A.max()); np.copyto(m, A, where=v > 0); np.asarray(A).put(I, K, MODE)
np.add.at(N, I % 2, 1)
np.cumsum(m, AXIS, out=m); np.clip(N, -1, 1, out=N); A.T[KEY] = K; A[KEY][KEY] = K
np.putmask(A, A > 0, K); np.fill_diagonal(A, A.min()); [row.__imul__(2) for row in N]
"""
LAST = """
np.mean(A, AXES); N.var(AXIS); np.linalg.norm(N); N / 3; np.tanh(N); np.hypot(N, K); A[A > K].mean()
np.average(A, AXIS, [1, 2]); np.interp(N, [-1, 2], [0.3, 1]); np.percentile(N, 30, AXIS)
"""
_CONSTANT_KEYS = ["0", "-1", "1:", "::-1", ":", "...", "None", "[1, 0]", "[[0]]", "[True, False]"]
CHOICES = {
    "K": ["-1", "0", "1", "2", "1.5"],
    "I": ["i", "(i - 2)", "A.argmax()", "(A > 0).sum()", "(A > 0).astype(int)"],
    "AXIS": ["0", "1", "-1"],
    "AXES": ["0", "1", "-1", "None", "(0, 1)", "(0, -1)"],
    "DTYPE": ["int", "float", "bool"],
    "KEY": [*_CONSTANT_KEYS, "I % 2", "I % 2", "i % 2 - 1"],
    "SHAPE": ["-1", "3, 2", "2, -1", "(1, -1)"],
    "PAD": ["'constant'", "'wrap'", "'edge'"],
    "MODE": ["'wrap'", "'clip'"],
    "REDUCE": ["sum", "prod", "max", "min", "any", "all"],
    "UFUNC": ["multiply", "maximum", "logical_or", "logical_and", "bitwise_xor"],
    "EINSUM": ["'i,i'", "'ij,j->i'", "'...i,...i'", "'ij,kj->ki'", "'ijk,k->ji'"],
}
_PLACEHOLDER = re.compile(rf"\b({'|'.join(['A', 'N', *CHOICES])})\b")
_MOST_ELEMENTS, _LARGEST = 12, 2000


def _templates(text):
    return re.split(r"; |\n", text.strip())


def source_of(lines, names):
    results = ", ".join(f"'out_{name}': {name}" for name in names)
    return "\n    ".join([f"def function({', '.join(INPUTS)}):", *lines, f"return {{{results}}}"])


def function_of(source):
    names = {"np": np, "CONSTANTS": np.array([[3, -1, 0], [2, 5, -4]])}
    exec(source.replace("TABLE", "CONSTANTS.copy()"), names)
    return names["function"]


def _arrays_after(lines, names):
    """By name, if NumPy runs the lines on a few inputs and all stays small."""
    function, raw = function_of(source_of(lines, names)), random_rows(INPUTS, 3)
    for row in range(3):
        with np.errstate(all="ignore"), warnings.catch_warnings(action="error"):
            try:
                found = function(**{k: as_numbers(INPUTS[k], raw[k][row]) for k in INPUTS})
            except Exception:
                return None
        for array in map(np.asarray, found.values()):
            is_small = 0 < array.size <= _MOST_ELEMENTS and np.all(abs(array * 1.0) < _LARGEST)
            if not is_small or array.dtype not in (bool, np.int64, np.float64):
                return None
    return dict(zip(names, found.values()))


def _filled(rng, template, arrays):
    recent = [*arrays, *list(arrays)[-2:] * 2]
    pools = CHOICES | {"A": recent, "N": [x for x in recent if arrays[x].dtype != bool]}
    while _PLACEHOLDER.search(template):
        template = _PLACEHOLDER.sub(lambda found: rng.choice(pools[found[0]]), template)
    return template


def random_program(rng, n_lines):
    """The source of a function that returns all its variables."""
    lines, arrays = [], _arrays_after([], list(INPUTS))
    while len(lines) < n_lines:
        is_last, is_write = len(lines) == n_lines - 1 and rng.random() < 0.3, rng.random() < 0.35
        template = rng.choice(_templates(LAST if is_last else WRITES if is_write else EXPRESSIONS))
        names = list(arrays)
        if is_last or not is_write:
            names.append(f"a{len(lines)}")
            template = f"{names[-1]} = {template}"
        for _ in range(8):  # most shapes do not fit
            line = _filled(rng, template, arrays)
            if found := _arrays_after([*lines, line], names):
                lines, arrays = [*lines, line], found
                break
    return source_of(lines, list(arrays))
