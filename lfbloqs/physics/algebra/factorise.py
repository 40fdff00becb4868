"""A typed coefficient as a sum of products of one-variable tables."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import attrs
import numpy as np

from lfbloqs.physics.algebra.arguments import Momenta, Signs
from lfbloqs.physics.language.evaluation import OPERATIONS, Tabulated, evaluate, power
from lfbloqs.physics.language.expression import FormulaCall, ParsedFormula

_MOST_SUMMANDS = 256


class Summand(NamedTuple):
    """A constant times one table for each argument."""

    constant: float
    tables: dict[Signs, Tabulated]


class Linear(NamedTuple):
    """A weighted sum of the momenta, plus a constant. It may prove to be one argument."""

    weights: Tabulated
    constant: float


Summands = list[Summand]


def factorise(expression: ParsedFormula, names: Mapping[str, Linear], momenta: Momenta) -> Summands:
    """A table is NaN where it is not real, and arbitrary where it is never read."""
    algebra = _Algebra(names, momenta)
    with np.errstate(all="ignore"):
        return algebra.summands(expression, algebra.value(expression))


@attrs.frozen
class _Algebra:
    """Works up from the leaves of a formula, keeping each part linear for as long as it can."""

    names: Mapping[str, Linear]
    momenta: Momenta
    _known: dict[Signs | None, dict[int, Tabulated]] = attrs.field(factory=dict, init=False)

    def number(self, value: float | Tabulated) -> Linear:
        return Linear(np.zeros(len(self.momenta.ways)), np.float64(value))

    def value(self, expression: ParsedFormula) -> Linear | Summands:
        if isinstance(expression, str):
            return self.names[expression]
        if not isinstance(expression, FormulaCall):
            return self.number(expression)
        operands = [self.value(operand) for operand in expression.operands]
        linear = [operand for operand in operands if isinstance(operand, Linear)]
        if len(linear) == len(operands) and (found := self.linear(expression, linear)):
            return found
        sums = [self.summands(*pair) for pair in zip(expression.operands, operands)]
        arguments = _arguments(*sums)
        if not arguments:
            return self.number(self.tabulated(expression, None))
        if len(arguments) == 1:
            return [Summand(1.0, {signs: self.tabulated(expression, signs) for signs in arguments})]
        return self.spread(expression.operation, sums[0], sums[-1])

    def linear(self, call: FormulaCall, operands: Sequence[Linear]) -> Linear | None:
        """The result of an operation, if that too is linear."""
        function, first, last = OPERATIONS[call.operation], operands[0], operands[-1]
        first_varies, last_varies = first.weights.any(), last.weights.any()
        if not (first_varies or last_varies):
            weights = first.weights
        elif call.operation in ("+", "-"):
            weights = function(first.weights, last.weights)
        elif call.operation in ("*", "/") and not last_varies:
            weights = function(first.weights, last.constant)
        elif call.operation == "*" and not first_varies:
            weights = first.constant * last.weights
        else:
            return None
        return Linear(weights, np.float64(self.tabulated(call, None)))

    def tabulated(self, expression: ParsedFormula, signs: Signs | None) -> Tabulated:
        """A part that depends on this one argument, at each value of it; for None, at zero.

        It is taken from the formula itself, so that its zeros are exact.
        """
        known = self._known.setdefault(signs, {})
        if signs is None:
            return evaluate(expression, {k: own.constant for k, own in self.names.items()}, known)
        direction, grid = self.momenta.direction(signs), self.momenta.grid
        values = {
            name: own.weights @ direction * grid if own.weights.any() else own.constant
            for name, own in self.names.items()
        }
        return evaluate(expression, values, known)

    def summands(self, expression: ParsedFormula, value: Linear | Summands) -> Summands:
        if not isinstance(value, Linear):
            return value
        if not np.isfinite(value.weights).all():
            return [Summand(np.inf, {})]
        constant = [Summand(value.constant, {})]
        if (argument := self.momenta.argument(value.weights.tolist())) is None:
            singles = (self.momenta.argument(row.tolist()) for row in np.diag(value.weights))
            grid = self.momenta.grid.astype(float)
            tables = [{signs: scale * grid} for scale, signs in filter(None, singles) if signs]
            return _added(constant, [Summand(1.0, table) for table in tables])
        _, signs = argument
        return [Summand(1.0, {signs: self.tabulated(expression, signs)})] if signs else constant

    def spread(self, operation: str, left: Summands, right: Summands) -> Summands:
        """An operation on several arguments, by the identities that keep them apart."""
        match operation:
            case "+":
                return _added(left, right)
            case "-":
                return _added(left, _times(right, [Summand(-1.0, {})]))
            case "*":
                return _times(left, right)
            case "/":
                return _times(left, self.raised(right, -1.0))
            case "sqrt":
                return self.raised(left, 0.5)
            case "**" if not _arguments(right):
                return self.raised(left, float(_collapsed(right)))
            case "**" if not _arguments(left) and _is_sum_of_singles(right):
                base = float(_collapsed(left))
                exponents = self.made_whole(right) if base < 0 else right
                return _exponential(partial(power, base), exponents)
            case "exp" if _is_sum_of_singles(left):
                return _exponential(np.exp, left)
            case "log" if len(left) == 1:
                constant, tables = self.positive(left[0])
                logs = [Summand(1.0, {signs: np.log(table)}) for signs, table in tables.items()]
                return _added([Summand(np.log(constant), {})], logs)
            case "abs" if len(left) == 1:
                constant, tables = left[0]
                return [Summand(abs(constant), {signs: abs(t) for signs, t in tables.items()})]
        raise _inseparable(operation)

    def raised(self, base: Summands, exponent: float) -> Summands:
        if len(base) == 1:
            constant, tables = base[0] if exponent % 1 == 0 else self.positive(base[0])
            powers = {signs: power(table, exponent) for signs, table in tables.items()}
            return [Summand(np.float64(power(constant, exponent)), powers)]
        if exponent % 1 or exponent < 0:
            raise _inseparable("a quotient or a root")
        if exponent > _MOST_SUMMANDS:
            raise _too_many()
        return reduce(_times, [base] * int(exponent), [Summand(1.0, {})])

    def positive(self, summand: Summand) -> Summand:
        """The same, with the sign of each table that is never positive moved to the constant."""
        constant, tables = summand.constant, dict(summand.tables)
        for signs, table in summand.tables.items():
            if not (table[self.momenta.reachable(signs)] > 0).any():
                constant, tables[signs] = -constant, -table
        if constant < 0 and tables:  # so that it is real where a table is zero, or never read
            first = next(iter(tables))
            constant, tables[first] = -constant, -tables[first]
        return Summand(constant, tables)

    def made_whole(self, exponents: Summands) -> Summands:
        """The same sum, with the fractional part of each table moved to one constant.

        A negative number has real powers only if they are whole, which `k/2 + 3*l/2` is for odd
        momenta though neither summand is.
        """
        constant, found = 0.0, []
        for summand in exponents:
            values = _collapsed([summand])
            if not summand.tables:
                constant += float(values)
                continue
            (signs,) = summand.tables
            fraction = next(iter(values[self.momenta.reachable(signs)]), 0.0) % 1
            found.append(Summand(1.0, {signs: values - fraction}))
            constant += fraction
        return [Summand(constant, {}), *found]


def _arguments(*sums: Summands) -> set[Signs]:
    return {signs for total in sums for summand in total for signs in summand.tables}


def _is_sum_of_singles(total: Summands) -> bool:
    return all(len(summand.tables) <= 1 for summand in total)


def _collapsed(total: Summands) -> Tabulated:
    """The number or the table that a sum with at most one argument is."""
    parts = (reduce(np.multiply, tables.values(), np.asarray(size)) for size, tables in total)
    return np.asarray(sum(parts))


def _exponential(function: Callable[[Tabulated], Tabulated], exponents: Summands) -> Summands:
    """Of a sum, as the product over its summands."""
    found = [Summand(1.0, {})]
    for exponent in exponents:
        value = function(_collapsed([exponent]))
        tables = dict.fromkeys(exponent.tables, value)
        found = _times(found, [Summand(1.0, tables) if tables else Summand(np.float64(value), {})])
    return found


def _added(*sums: Summands) -> Summands:
    """Summands of the same single argument become one. The first of those takes the constant."""
    summands = [summand for total in sums for summand in total]
    singles = [tuple(summand.tables) for summand in summands if len(summand.tables) == 1]
    groups: dict[tuple[Signs, ...], Summands] = {}
    for summand in summands:
        if len(summand.tables) <= 1:
            groups.setdefault(tuple(summand.tables) or next(iter(singles), ()), []).append(summand)
    found = [summand for summand in summands if len(summand.tables) > 1]
    for arguments, group in groups.items():
        if len(group) == 1:
            found += group
        elif arguments:
            found.append(Summand(1.0, {arguments[0]: _collapsed(group)}))
        else:
            found.append(Summand(np.float64(_collapsed(group)), {}))
    if len(found) > _MOST_SUMMANDS:
        raise _too_many()
    return found


def _times(left: Summands, right: Summands) -> Summands:
    if len(left) * len(right) > 4 * _MOST_SUMMANDS:
        raise _too_many()
    return _added(
        [
            Summand(a * b, {s: np.multiply(f.get(s, 1.0), g.get(s, 1.0)) for s in f | g})
            for a, f in left
            for b, g in right
        ]
    )


def _inseparable(where: str) -> ValueError:
    return ValueError(
        f"it does not factorise, at {where}: write it as a sum of products of factors, each of one "
        "momentum or of one sum or difference of two"
    )


def _too_many() -> ValueError:
    return ValueError(f"it multiplies out to more than {_MOST_SUMMANDS} products")
