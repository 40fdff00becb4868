"""Random programs on arrays, with shapes, axes, keywords, views and writes.

A line is drawn from the templates, and kept if plain NumPy can run it. All its numbers are short
binary fractions, or else no later line reads them, so NumPy's floats are exact enough to judge by.
"""

import re
import warnings

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from qualtran import QBit, QFxp, QInt, QUInt
from scipy import linalg, special

from tests.functions.plain import as_numbers, random_rows

INPUTS = {
    "v": (QInt(3), 3),
    "m": (QInt(2), (2, 3)),
    "t": (QFxp(3, 1, signed=True), (2, 1, 2)),
    "b": (QBit(), 2),
    "i": QUInt(2),
}

# A is any array so far, N one that holds no truth values, and I an integer that is made of one.
# Q is likely square. S is selected by a mask or a slice, and FULL too but is never empty.
# A list in braces makes a template of each of its words.
EXPRESSIONS = """
N + A; N - A; A * A; -N; abs(A); N // 2; N % 3; N / 4; N ** 2; A > A; A == A; A <= K; ~A; A & A
A ^ A; A | A; N >> 1; N << (I % 2); np.minimum(A, A); np.fmax(A, K); np.sign(N); np.square(N)
np.floor(N); np.rint(N); np.trunc(N); np.fmod(N, 2); np.gcd(N, N); np.bitwise_count(N) * i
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
np.{positive,conjugate,fabs,ceil,fix,around,isnan,isinf,isfinite,isposinf,isneginf,real,imag}(N)
np.{fmin,less,lcm,isclose,allclose,array_equal,vdot,vecdot,correlate,polyval,polyadd,polysub}(N, N)
np.{logical_and,logical_or,greater_equal,not_equal}(A, A)
np.{amax,amin,nansum,nanprod,nanmax,nanmin,cumulative_sum,cumulative_prod,gradient}(N, axis=AXIS)
np.{asanyarray,asarray_chkfinite,ascontiguousarray,asfortranarray,require,real_if_close}(A)
np.{atleast_1d,atleast_2d,atleast_3d,diagflat,diagonal,tril,fliplr,flipud,ones_like,ediff1d}(N)
np.{transpose,matrix_transpose,fft.fftshift,fft.ifftshift,nan_to_num,polyder,vander,trapezoid}(N)
np.{ndim,size,isscalar,iterable,isreal,iscomplex,isrealobj,iscomplexobj,isfortran,lexsort}(A)
np.{column_stack,dstack,block,linalg.multi_dot}([N, N]); np.{hsplit,vsplit,dsplit,split}(A, 2)[1]
np.{meshgrid,broadcast_arrays}(A, A)[0]; np.{shares_memory,may_share_memory}(A, A); A[A > K].size
np.linalg.{matrix_transpose,diagonal,trace,det}(Q); np.linalg.{matmul,vecdot,outer,cross}(N, N)
np.{matvec,vecmat}(N, N); np.linalg.tensordot(N, N, axes=1); np.linalg.matrix_power(Q, 3); N.dot(N)
A.{T,mT,real,imag,itemsize,nbytes,flags.c_contiguous}; A.{conj,conjugate,view,squeeze,transpose}()
N.{round,trace,diagonal,cumsum,argmin,tolist}(); A.swapaxes(0, -1); A.repeat(2); A.item(-1)
A.take(I, mode=MODE); N.clip(K, 2); (A > 0).choose([A, K]); A.argsort(kind="stable"); np.argmax(A)
np.{reshape,resize}(A, (3, 2)); np.ravel(A, ORDER); np.array(A, order=ORDER); np.astype(A, DTYPE)
np.{sum,prod,max,min,any,all}(A, AXES); A.{sum,prod,max,min,any,all}(AXIS); np.cumprod(A, AXIS)
np.rollaxis(A, -1); np.unstack(A)[0]; np.shape(A)[0]; np.empty_like(A).size; np.delete(A, I % 2)
np.{diag,tril,triu}_indices_from(Q)[0]; np.zeros(2, np.result_type(A)); np.ix_([i, 0], v)[0]
np.divmod(N, 2)[1]; np.modf(N)[0]; np.ldexp(N, i); np.copysign(N, v); np.float_power(N, 2)
np.reciprocal(v | 1); pow(3, int(i), 7); np.UFUNC.reduceat(A, [0, 1], AXIS); np.digitize(N, [0, 2])
np.fromiter(A.flat, DTYPE)
np.linspace(N, K, 3); np.piecewise(N, [N > 0], [np.negative, K]); np.apply_over_axes(np.sum, A, 0)
np.apply_along_axis(np.cumsum, AXIS, A); np.take_along_axis(A, np.argsort(A, 0, "stable"), 0)
np.unravel_index(i, (2, 2))[0]; np.ravel_multi_index((i, I % 2), (4, 2)); np.quantile(N, 0.25, AXES)
np.bincount(v % 3, N, 3); np.histogram(N, [-1, 0, 2])[0]; np.packbits(A > 0).astype(int)
np.unpackbits((v % 4).astype(np.uint8), count=9).astype(int); np.linalg.vector_norm(N, ord=1)
sliding_window_view(A, 2, AXIS); as_strided(v, (2, 2), v.strides * 2); linalg.det(Q)
linalg.{circulant,toeplitz,block_diag}(N); np.polynomial.polynomial.polyvalfromroots(N, [1, i])
np.polynomial.{FAMILIES}val(N, [1, 2, i])
np.polynomial.{FAMILIES}{val,grid}2d(v % 2, v // 4, TABLE)
np.{compress,extract}(v > 0, A).sum(); A.compress(v > 0).sum(); np.{nonzero,where}(A)[0].sum()
A.nonzero()[0].sum(); np.{flatnonzero,argwhere,unique}(A).sum(); v[v.argsort()]; A[v > K].sum(0)
np.sort(v).searchsorted(N); np.{sum,prod,any,all,size,count_nonzero}(S); S.{sum,prod,any,all}()
np.{max,amax,min,amin}(S, initial=K); S.{max,min}(initial=K); np.{argmax,argmin,ptp,median}(FULL)
FULL.{argmax,argmin}(); FULL[-1]; np.{sort,unique,cumsum,diff,round,asarray,array,copy}(S).sum()
S.{cumsum,round,copy}().sum(); S.astype(DTYPE).sum(); S.clip(0, 2).sum(); np.clip(S, K, 2).sum()
np.where(v[:i] > 0, v[:i], K).sum(); np.dot(v[i:], v[i:]); v[v > 0].dot(v[v > 0])
"""
WRITES = """
A[KEY] = A; A[KEY] = K; A[KEY, KEY] = A.sum() / 2; N[KEY] += A; N += A; N *= 2; A[...] = A; A &= A
A[A > K] = K; N[A != 0] -= 1; np.add(N, A, out=A); np.negative(N, out=N, where=A > 0); A.sort(AXIS)
np.asarray(A).fill(A.max()); np.copyto(m, A, where=v > 0); np.asarray(A).put(I, K, MODE)
np.add.at(N, I % 2, 1)
np.cumsum(m, AXIS, out=m); np.clip(N, -1, 1, out=N); A.T[KEY] = K; A[KEY][KEY] = K
np.putmask(A, A > 0, K); np.fill_diagonal(A, A.min()); [row.__imul__(2) for row in N]
np.put(A, I, K, MODE); np.put_along_axis(A, A.argmax(0, keepdims=True), K, 0); A.flat[KEY] = K
A[I:] = K; N[:I] += 1; m[I % 2, v > K] = K; A.copy().setflags(write=False)
"""
ROUNDED = """
np.mean(A, AXES); N.var(AXIS); np.linalg.norm(N); N / 3; np.tanh(N); np.hypot(N, K); A[A > K].mean()
np.average(A, AXIS, [1, 2]); np.interp(N, [-1, 2], [0.3, 1]); np.percentile(N, 30, AXIS)
np.{exp,exp2,expm1,sin,cos,tan,sinh,cosh,arctan,arcsinh,cbrt,sinc,i0,angle}(t)
np.{deg2rad,rad2deg,radians,degrees,polyint}(v); np.{arcsin,arccos,arctanh}(t / 4)
np.{sqrt,log,log2,log10,log1p,arccosh}(t + 3); np.{arctan2,logaddexp,logaddexp2}(t, i)
special.{erf,erfc,ndtr,expit,i0,j0,expm1,cbrt,exp2,log_expit,softplus,logsumexp,softmax}(t[0])
special.{erfinv,erfcinv,ndtri,logit,gammaln,gamma,log1p,entr}((i + 1) / 8); special.factorial(i)
special.{xlogy,xlog1py}(t, i + 1); np.{var,std,nanmean,nanvar,nanstd,cov}(v); v.{mean,std}()
np.{mean,var,std,linalg.norm}(v[: i + 1]); v[: i + 1].{var,std}(); np.logspace(0, i, 2)
np.corrcoef([i, 1, 5], [1, 2, 4]); linalg.norm(N); {np.,}linalg.inv([[i + 1, 0], [1, 2]])
np.linalg.solve([[2, 1], [1, 3]], m)
"""
_FAMILIES = "polynomial.poly,chebyshev.cheb,legendre.leg,laguerre.lag,hermite.herm,hermite_e.herme"
_CONSTANT_KEYS = ["0", "-1", "1:", "::-1", ":", "...", "None", "[1, 0]", "[[0]]", "[True, False]"]
CHOICES = {
    "K": ["-1", "0", "1", "2", "1.5"],
    "I": ["i", "(i - 2)", "A.argmax()", "(A > 0).sum()", "(A > 0).astype(int)"],
    "S": ["A[A > K]", "v[I:]", "v[:I]", "m[I % 2, v != 0]"],
    "Q": ["m[:, 1:]", "np.outer(v, v)", "N"],
    "FULL": ["v[: i + 1]", "m[m >= m[0, 0]]"],
    "ORDER": ["'C'", "'F'", "'K'"],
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


def _expanded(template):
    if not (found := re.search(r"{(.*?)}", template)):
        return [template]
    before, after = template[: found.start()], template[found.end() :]
    return [x for word in found[1].split(",") for x in _expanded(before + word + after)]


def _templates(text):
    listed = re.split(r"; |\n", text.strip().replace("FAMILIES", _FAMILIES))
    return [expanded for template in listed for expanded in _expanded(template)]


_EXPRESSIONS, _WRITES, _ROUNDED = map(_templates, (EXPRESSIONS, WRITES, ROUNDED))
TEMPLATES = [*_EXPRESSIONS, *_WRITES, *_ROUNDED]


def source_of(lines, names):
    results = ", ".join(f"'out_{name}': {name}" for name in names)
    return "\n    ".join([f"def function({', '.join(INPUTS)}):", *lines, f"return {{{results}}}"])


def function_of(source):
    names = {"np": np, "linalg": linalg, "special": special}
    names |= {"as_strided": as_strided, "sliding_window_view": sliding_window_view}
    names |= {"CONSTANTS": np.array([[3, -1, 0], [2, 5, -4]])}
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
    exact = [name for name in arrays if not name.startswith("rounded")]
    recent = [*exact, *exact[-2:] * 2]
    pools = CHOICES | {"A": recent, "N": [x for x in recent if np.asarray(arrays[x]).dtype != bool]}
    while _PLACEHOLDER.search(template):
        template = _PLACEHOLDER.sub(lambda found: rng.choice(pools[found[0]]), template)
    return template


def random_templates(rng, count):
    kinds = rng.choices([_EXPRESSIONS, _WRITES, _ROUNDED], [12, 7, 1], k=count)
    return [rng.choice(kind) for kind in kinds]


def random_program(rng, templates):
    """The source of a function that returns its variables. Lines that do not fit are left out."""
    lines, arrays = [], _arrays_after([], list(INPUTS))
    for template in templates:
        new = [f"{'rounded' if template in _ROUNDED else 'a'}{len(lines)}"]
        new = [] if template in _WRITES else new
        for _ in range(12):  # most shapes do not fit
            line = " = ".join([*new, _filled(rng, template, arrays)])
            if found := _arrays_after([*lines, line], [*arrays, *new]):
                lines, arrays = [*lines, line], found
                break
    return source_of(lines, list(arrays))
