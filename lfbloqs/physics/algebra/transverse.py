"""The coefficient of one particle: a polynomial in its transverse momentum, perhaps complex."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lfbloqs.physics.algebra.normal_form import TOLERANCE, proportion
from lfbloqs.physics.algebra.products import Polynomial, Powers
from lfbloqs.physics.language.evaluation import Tabulated, evaluate
from lfbloqs.physics.language.expression import IMAGINARY_UNIT, FormulaCall, ParsedFormula, names_in

HIGHEST_DEGREE = 16

ByPowers = dict[Powers, NDArray[np.complex128]]
"""The coefficient of each monomial, at every longitudinal momentum."""

_CONSTANT = (0, 0)
_AXES = {"x": (1, 0), "y": (0, 1)}
_COMPLEX_FUNCTIONS = {"sqrt": np.sqrt, "exp": np.exp, "log": np.log, "abs": np.abs, "**": np.power}


def by_powers(expression: ParsedFormula, values: Mapping[str, ArrayLike]) -> ByPowers:
    """With the brackets multiplied out. A name without a value is `1j` or a component."""
    if values.keys() >= set(names_in(expression)):
        return {_CONSTANT: evaluate(expression, values).astype(complex)}
    if expression == IMAGINARY_UNIT:
        return {_CONSTANT: np.array(1j)}
    if not isinstance(expression, FormulaCall):
        return {_AXES[str(expression)[-1]]: np.array(1 + 0j)}
    operands = [by_powers(operand, values) for operand in expression.operands]
    return _applied(expression.operation, operands)


def _applied(operation: str, operands: list[ByPowers]) -> ByPowers:
    first, last = operands[0], operands[-1]
    if operation in ("+", "-"):
        sign = 1 if operation == "+" else -1
        return {p: _sum(first.get(p, 0), sign * last.get(p, 0)) for p in first | last}
    if operation == "*":
        return _times(first, last)
    if last.keys() != {_CONSTANT}:
        raise _no_polynomial()
    number = last[_CONSTANT]
    if operation == "/":
        return _times(first, {_CONSTANT: np.where(number == 0, 0, 1 / number)})
    if first.keys() == {_CONSTANT}:
        if operation not in _COMPLEX_FUNCTIONS:
            raise ValueError(f"{operation} takes no complex number")
        value = _COMPLEX_FUNCTIONS[operation](*(operand[_CONSTANT] for operand in operands))
        return {_CONSTANT: np.asarray(value, complex)}
    if number.ndim or complex(number) not in range(HIGHEST_DEGREE + 1):  # the operation is a power
        raise _no_polynomial()
    return reduce(_times, [first] * int(number.real), {_CONSTANT: np.array(1 + 0j)})


def _sum(first: ArrayLike, second: ArrayLike) -> NDArray[np.complex128]:
    """Zero where it cancels but for rounding, so that a quotient by it is zero too."""
    total = np.add(first, second)
    return np.where(abs(total) < TOLERANCE * np.abs(first), 0j, total)


def _times(left: ByPowers, right: ByPowers) -> ByPowers:
    found: ByPowers = defaultdict(lambda: np.array(0j))
    for (a, b), first in left.items():
        for (c, d), second in right.items():
            if a + b + c + d > HIGHEST_DEGREE:
                raise _no_polynomial()
            found[a + c, b + d] = found[a + c, b + d] + first * second
    return dict(found)


def _no_polynomial() -> ValueError:
    return ValueError(
        f"it must be a polynomial in the transverse components, of degree up to {HIGHEST_DEGREE}"
    )


def separated(
    monomials: ByPowers, read: NDArray[np.bool_]
) -> Iterator[tuple[Tabulated, Polynomial]]:
    """The same as a sum of few real tables, each times a polynomial.

    Only the entries that are `read` matter. No table is above 1 in size there.
    """
    groups: list[tuple[Tabulated, dict[Powers, complex]]] = []
    for powers, values in sorted(monomials.items()):
        table = np.broadcast_to(values, read.shape)
        for unit, part in ((1, table.real), (1j, table.imag)):
            if not part[read].any():
                continue
            for shape, polynomial in groups:
                if size := proportion(part[read], shape[read]):
                    polynomial[powers] = polynomial.get(powers, 0j) + unit * size
                    break
            else:
                size = float(max(part[read], key=abs))
                groups.append((part / size, {powers: complex(unit * size)}))
    return ((shape, tuple(polynomial.items())) for shape, polynomial in groups)
