"""Products of arrays, polynomials and linear algebra."""

from collections.abc import Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from numpy import polynomial
from numpy.typing import ArrayLike, DTypeLike
from scipy import linalg

from lfbloqs.functions.tape import BOOL, FLOAT, INT, OBJECT
from lfbloqs.functions.trace.operands import (
    Order,
    as_values,
    constant,
    constant_arguments,
    delivered,
    dummy,
    on_tape,
    positions_of,
    typed,
    unboxed,
)
from lfbloqs.functions.trace.recorder import recorder, refuse
from lfbloqs.functions.trace.values import Model, Values, accepts
from lfbloqs.integer_arrays import Array

_MAX_DETERMINANT = 8  # its expansion has 2**n minors


_PLAIN_ARITHMETIC: dict[Model, tuple[str, str]] = {
    np.linalg.matmul: ("x1 x2", ""),
    np.inner: ("a b", ""),
    np.outer: ("a b", ""),
    np.linalg.outer: ("x1 x2", ""),
    np.kron: ("a b", ""),
    np.cross: ("a b", "axisa axisb axisc axis"),
    np.linalg.cross: ("x1 x2", "axis"),
    np.convolve: ("a v", "mode"),
    np.correlate: ("a v", "mode"),
    np.polyval: ("p x", ""),
    np.polyadd: ("a1 a2", ""),
    np.polysub: ("a1 a2", ""),
    np.polyder: ("p", "m"),
    np.polyint: ("p", "m k"),
    np.vander: ("x", "N increasing"),
    polynomial.polynomial.polyvalfromroots: ("x r", "tensor"),
}
"""Functions that only add and multiply. Each with its arrays, and the arguments that follow."""

for _module, _prefix in (
    (polynomial.polynomial, "poly"),
    (polynomial.chebyshev, "cheb"),
    (polynomial.legendre, "leg"),
    (polynomial.laguerre, "lag"),
    (polynomial.hermite, "herm"),
    (polynomial.hermite_e, "herme"),
):
    _PLAIN_ARITHMETIC[getattr(_module, f"{_prefix}val")] = "x c", "tensor"
    _PLAIN_ARITHMETIC[getattr(_module, f"{_prefix}val2d")] = "x y c", ""
    _PLAIN_ARITHMETIC[getattr(_module, f"{_prefix}grid2d")] = "x y c", ""


def _sums_of_products(function: Model, *operands: object) -> Array:
    """NumPy itself runs a function that only adds and multiplies, on arrays of single values."""
    arrays, tape = [typed(operand) for operand in operands], recorder()
    dtype = np.asarray(function(*dummy(arrays))).dtype
    if dtype == BOOL and any(all(map(tape.is_bit, positions_of(x).flat)) for x in arrays):
        n_terms = function(*(np.ones(array.shape, INT) for array in arrays))
        if np.any(n_terms > 1):  # an outer product adds nothing, and stays a mask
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


def _model_of(function: Model, array_names: str, further_names: str) -> Model:
    def model(*args: ArrayLike, **options: object) -> Array:
        names = array_names.split()
        by_name = [options.pop(name) for name in names[len(args) :] if name in options]
        further, options = constant_arguments(function, further_names, args[len(names) :], options)
        arrays = [*args[: len(names)], *by_name]
        return _sums_of_products(lambda *data: function(*data, *further, **options), *arrays)

    return model


for _function, _names in _PLAIN_ARITHMETIC.items():
    accepts(_function)(_model_of(_function, *_names))
accepts("matmul")(partial(_sums_of_products, np.matmul))


@accepts(np.dot, "dot")
def _dot(a: ArrayLike, b: ArrayLike, out: Array | None = None) -> Array:
    return delivered(_sums_of_products(np.dot, a, b), out, "no")


@accepts(np.vdot)
def _vdot(a: ArrayLike, b: ArrayLike, /) -> Array:
    return _sums_of_products(np.dot, as_values(a).ravel(), as_values(b).ravel())


@accepts("vecdot", np.linalg.vecdot)
def _vecdot(x1: ArrayLike, x2: ArrayLike, /) -> Array:
    rows, columns = as_values(x1)[..., None, :], as_values(x2)[..., None]
    return unboxed(_sums_of_products(np.matmul, rows, columns)[..., 0, 0])


accepts("matvec")(lambda matrix, vector: (matrix @ as_values(vector)[..., None])[..., 0])
accepts("vecmat")(lambda vector, matrix: (as_values(vector)[..., None, :] @ matrix)[..., 0, :])


@accepts(np.tensordot, np.linalg.tensordot)
def _tensordot(a: ArrayLike, b: ArrayLike, axes: ArrayLike = 2) -> Array:
    return as_values(_sums_of_products(partial(np.tensordot, axes=constant("axes", axes)), a, b))


@accepts(np.einsum)
def _einsum(
    *args: Any, dtype: DTypeLike | None = None, order: Order = "K", optimize: bool = False
) -> Array:
    """The subscripts are one string, or else a list after each array."""
    are_in_a_string = isinstance(args[0], str)
    places = range(1, len(args)) if are_in_a_string else range(0, len(args) - 1, 2)
    arrays = [as_values(args[place], dtype) for place in places]

    subscripts = {i: constant("a subscript", x) for i, x in enumerate(args) if i not in places}

    def contracted(*data: Array) -> Array:
        given = subscripts | dict(zip(places, data))
        return np.einsum(*(given[i] for i in range(len(args))), order=order, optimize=optimize)

    ones = dummy(arrays)
    if len(arrays) == 1 and np.shares_memory(contracted(*ones), ones[0]):  # nothing is summed
        return Values(contracted(arrays[0].positions), arrays[0].dtype)
    return _sums_of_products(contracted, *arrays)


@accepts(linalg.toeplitz)
def _toeplitz(c: ArrayLike, r: ArrayLike | None = None) -> Array:
    return _sums_of_products(linalg.toeplitz, c, c if r is None else r)


accepts(linalg.block_diag)(partial(_sums_of_products, linalg.block_diag))


@accepts(np.linalg.multi_dot)
def _multi_dot(arrays: Sequence[Array]) -> Array:
    np.linalg.multi_dot(dummy(arrays))  # for NumPy's own errors
    return reduce(_dot, arrays)


@accepts(np.linalg.matrix_power)
def _matrix_power(a: Array, n: int) -> Array:
    if constant("the exponent of a matrix", n) < 0:
        return _matrix_power(_inv(a), -n)
    if n == 1:
        return as_values(a)
    if n == 0:
        return as_values(np.linalg.matrix_power(dummy(a), 0))
    half = _matrix_power(a, n // 2)
    return half @ half @ a if n % 2 else half @ half


@accepts(np.linalg.det, linalg.det)
def _det(a: ArrayLike) -> Array:
    """By Laplace's expansion, which does not divide."""
    matrix = as_values(typed(a), FLOAT)
    np.linalg.det(dummy(matrix))  # for NumPy's own errors
    n = matrix.shape[-1]
    if not 0 < n <= _MAX_DETERMINANT:
        refuse(
            f"a determinant or an inverse can be traced for 1 to {_MAX_DETERMINANT} rows, not {n}"
        )

    @cache
    def minor(columns: tuple[int, ...]) -> Array:
        row = matrix[..., n - len(columns), :]
        if len(columns) == 1:
            return row[..., columns[0]]
        terms = [row[..., c] * minor(columns[:i] + columns[i + 1 :]) for i, c in enumerate(columns)]
        return sum(terms[2::2], terms[0]) - sum(terms[3::2], terms[1])

    return +minor(tuple(range(n)))


def _adjugate(matrix: Array) -> Array:
    """The inverse times the determinant."""
    n = matrix.shape[-1]
    result = on_tape(np.ones(matrix.shape)).copy()
    for row, column in np.ndindex(n, n) if n > 1 else ():
        minor = _det(np.delete(np.delete(matrix, row, -2), column, -1))
        result[..., column, row] = -minor if (row + column) % 2 else minor
    return result


@accepts(np.linalg.inv, linalg.inv)
def _inv(a: ArrayLike) -> Array:
    determinant = as_values(_det(a))
    return _adjugate(typed(a)) / determinant[..., None, None]


@accepts(np.linalg.solve)
def _solve(a: ArrayLike, b: ArrayLike) -> Array:
    """By Cramer's rule, which divides only once."""
    determinant, n_axes = as_values(_det(a)), min(np.ndim(b), 2)
    return _adjugate(typed(a)) @ typed(b) / determinant.reshape(determinant.shape + (1,) * n_axes)
