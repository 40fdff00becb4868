"""Products of arrays, and polynomials."""

# NumPy's stubs do not know that its functions give back our arrays.
# mypy: disable-error-code="return-value,type-var"

from collections.abc import Sequence
from functools import cache, partial, reduce

import numpy as np

from lfbloqs.functions.tape import BOOL, FLOAT, INT, OBJECT
from lfbloqs.functions.trace.operands import (
    as_values,
    constant,
    delivered,
    dummy,
    on_tape,
    typed,
    unboxed,
)
from lfbloqs.functions.trace.recorder import recorder, refuse
from lfbloqs.functions.trace.values import Model, Operand, Values, accepts

_MAX_DETERMINANT = 8  # its expansion has 2**n minors


def _sums_of_products(function: Model, *operands: Operand) -> Operand:
    """NumPy itself runs a function that only adds and multiplies, on arrays of single values."""
    arrays, tape = [typed(operand) for operand in operands], recorder()
    dtype = np.asarray(function(*dummy(arrays))).dtype
    if dtype == BOOL and any(all(map(tape.is_bit, x.positions.flat)) for x in arrays):
        tape.uses_bits_as_integers, dtype = True, INT
    if dtype == BOOL:
        arrays = [array.astype(INT) for array in arrays]
    elif dtype.kind != "f":
        arrays = [as_values(array, dtype) for array in arrays]
    else:
        arrays = [as_values(array, INT) if array.dtype == BOOL else array for array in arrays]
    found = function(*(np.array(array.__array__()) for array in arrays))
    result = as_values(typed(found), dtype)
    is_of_objects = any(as_values(operand).dtype == OBJECT for operand in operands)
    return unboxed(as_values(result, OBJECT) if is_of_objects else result)


def _of_two(function: Model, a: Operand, b: Operand) -> Operand:
    return _sums_of_products(function, a, b)


accepts("matmul", np.linalg.matmul)(partial(_of_two, np.matmul))
for _function in (np.inner, np.outer, np.kron, np.linalg.outer):
    accepts(_function)(partial(_of_two, _function))


@accepts(np.dot, "dot")
def _dot(a: Operand, b: Operand, out: Operand = None) -> Operand:
    return delivered(_sums_of_products(np.dot, a, b), out, "no")


@accepts(np.vdot)
def _vdot(a: Operand, b: Operand, /) -> Operand:
    return _sums_of_products(np.dot, as_values(a).ravel(), as_values(b).ravel())


@accepts("vecdot", np.linalg.vecdot)
def _vecdot(x1: Operand, x2: Operand, /) -> Operand:
    rows, columns = as_values(x1)[..., None, :], as_values(x2)[..., None]
    return unboxed(_sums_of_products(np.matmul, rows, columns)[..., 0, 0])


@accepts(np.tensordot, np.linalg.tensordot)
def _tensordot(a: Operand, b: Operand, axes: Operand = 2) -> Values:
    return as_values(_sums_of_products(partial(np.tensordot, axes=constant("axes", axes)), a, b))


@accepts(np.einsum)
def _einsum(subscripts: str, /, *operands: Operand, optimize: Operand = False) -> Operand:
    """`optimize` changes only the order of the sums, which exact numbers do not feel."""
    if not isinstance(subscripts, str):
        refuse("np.einsum can be traced only with its subscripts in a string")
    ones = dummy([as_values(operand) for operand in operands])
    if len(operands) == 1 and np.shares_memory(np.einsum(subscripts, *ones), ones[0]):
        array = as_values(operands[0])  # nothing is summed, and NumPy gives a view
        return Values(np.einsum(subscripts, array.positions), array.dtype)
    return _sums_of_products(partial(np.einsum, subscripts), *operands)


@accepts(np.convolve)
def _convolve(a: Operand, v: Operand, mode: str = "full") -> Values:
    return _sums_of_products(partial(np.convolve, mode=mode), a, v)


@accepts(np.correlate)
def _correlate(a: Operand, v: Operand, mode: str = "valid") -> Values:
    return _sums_of_products(partial(np.correlate, mode=mode), a, v)


@accepts(np.cross, np.linalg.cross)
def _cross(a: Operand, b: Operand, *, axis: int | None = None) -> Operand:
    np.cross(dummy(a), dummy(b), axis=axis)  # for NumPy's own errors
    along = -1 if axis is None else axis
    a, b = (np.moveaxis(typed(x), along, -1) for x in (a, b))
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    a, b = (np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, 3 - x.shape[-1])]) for x in (a, b))
    following, preceding = [1, 2, 0], [2, 0, 1]
    product = a[..., following] * b[..., preceding] - a[..., preceding] * b[..., following]
    return np.moveaxis(product, -1, along)


@accepts(np.linalg.multi_dot)
def _multi_dot(arrays: Sequence[Operand]) -> Operand:
    np.linalg.multi_dot(dummy(arrays))  # for NumPy's own errors
    return reduce(_dot, arrays)


@accepts(np.linalg.matrix_power)
def _matrix_power(a: Operand, n: int) -> Values:
    if constant("the exponent of a matrix", n) < 0:
        refuse("the inverse of a matrix cannot be traced: write its formula, with np.linalg.det")
    if n == 1:
        return as_values(a)
    if n == 0:
        return as_values(np.linalg.matrix_power(dummy(a), 0))
    half = _matrix_power(a, n // 2)
    return half @ half @ a if n % 2 else half @ half


@accepts(np.linalg.det)
def _det(a: Operand) -> Operand:
    """By Laplace's expansion, which does not divide."""
    matrix = as_values(typed(a), FLOAT)
    np.linalg.det(dummy(matrix))  # for NumPy's own errors
    n = matrix.shape[-1]
    if not 0 < n <= _MAX_DETERMINANT:
        refuse(f"np.linalg.det can be traced for 1 to {_MAX_DETERMINANT} rows, not {n}")

    @cache
    def minor(columns: tuple[int, ...]) -> Operand:
        row = matrix[..., n - len(columns), :]
        if len(columns) == 1:
            return row[..., columns[0]]
        terms = [row[..., c] * minor(columns[:i] + columns[i + 1 :]) for i, c in enumerate(columns)]
        return sum(terms[::2]) - sum(terms[1::2])

    return +minor(tuple(range(n)))


@accepts(np.polyval)
def _polyval(p: Operand, x: Operand) -> Operand:
    """By Horner's rule, from the highest power."""
    x, coefficients = typed(x), typed(p)
    result: Operand = on_tape(np.zeros(x.shape, x.dtype))
    for coefficient in coefficients:
        result = result * x + coefficient
    return result != 0 if result.dtype == BOOL else result


def _termwise(ufunc: np.ufunc, a1: Operand, a2: Operand) -> Values:
    polynomials = [np.atleast_1d(typed(p)) for p in (a1, a2)]
    if any(p.ndim > 1 or p.dtype == BOOL for p in polynomials):
        refuse("a polynomial must be one list of numbers")
    length = max(map(len, polynomials))
    return ufunc(*(np.pad(p, (length - len(p), 0)) for p in polynomials))


accepts(np.polyadd)(partial(_termwise, np.add))
accepts(np.polysub)(partial(_termwise, np.subtract))


@accepts(np.polyder)
def _polyder(p: Operand, m: int = 1) -> Values:
    coefficients = typed(p)
    np.polyder(dummy(coefficients), constant("m", m))  # for NumPy's own errors
    for _ in range(m):
        coefficients = coefficients[:-1] * np.arange(len(coefficients) - 1, 0, -1)
    return coefficients


@accepts(np.polyint)
def _polyint(p: Operand) -> Values:
    coefficients = typed(p)
    return np.concatenate([coefficients / np.arange(len(coefficients), 0, -1), [0]])


@accepts(np.vander)
def _vander(x: Operand, N: int | None = None, increasing: bool = False) -> Values:
    array = typed(x)
    ones = np.vander(dummy(array), constant("N", N))
    exponents = np.arange(ones.shape[1])
    return as_values(array, ones.dtype)[:, None] ** (exponents if increasing else exponents[::-1])
