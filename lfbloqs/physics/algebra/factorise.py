"""A typed coefficient as a sum of products of one-variable tables."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import attrs
import numpy as np

from lfbloqs.physics.algebra.arguments import Momenta, Signs
from lfbloqs.physics.language.expression import OPERATIONS, Call, Expression, power

_MOST_SUMMANDS = 256


class Summand(NamedTuple):
    """A constant times one table for each argument."""

    constant: float
    tables: dict[Signs, Any]


class Linear(NamedTuple):
    """A weighted sum of the momenta, plus a constant. It may prove to be one argument."""

    weights: Any
    constant: float


Sum = list[Summand]
Value = Linear | Sum


def factorise(expression: Expression, names: Mapping[str, Linear], momenta: Momenta) -> Sum:
    """The summands. A table is NaN where it is not real, and arbitrary where it is never read."""
    algebra = _Algebra(names, momenta)
    with np.errstate(all="ignore"):
        return algebra.as_sum(algebra.value(expression))


@attrs.frozen
class _Algebra:
    names: Mapping[str, Linear]
    momenta: Momenta

    def value(self, expression: Expression) -> Value:
        if isinstance(expression, Call):
            return self.apply(expression.operation, [self.value(e) for e in expression.operands])
        return self.names[expression] if isinstance(expression, str) else self.number(expression)

    def number(self, value: Any) -> Linear:
        return Linear(np.zeros(len(self.momenta.ways)), np.float64(value))

    def as_sum(self, value: Value) -> Sum:
        if not isinstance(value, Linear):
            return value
        if not np.isfinite(value.weights).all():
            return [Summand(np.inf, {})]
        if (argument := self.momenta.argument(value.weights.tolist())) is None:
            singles = [self.as_sum(Linear(row, 0.0)) for row in np.diag(value.weights)]
            return _added([Summand(value.constant, {})], *singles)
        scale, signs = argument
        if signs is None:
            return [Summand(value.constant, {})]
        return [Summand(1.0, {signs: scale * self.momenta.grid + value.constant})]

    def apply(self, operation: str, operands: Sequence[Value]) -> Value:
        function = OPERATIONS[operation]
        if len(linear := [x for x in operands if isinstance(x, Linear)]) == len(operands):
            varying = [bool(x.weights.any()) for x in linear]
            constant = np.float64(function(*(x.constant for x in linear)))
            if not any(varying):
                return self.number(constant)
            if operation in ("+", "-"):
                return Linear(function(*(x.weights for x in linear)), constant)
            if not all(varying) and (operation == "*" or (operation == "/" and varying[0])):
                parts = (x.weights if varies else x.constant for x, varies in zip(linear, varying))
                return Linear(function(*parts), constant)

        sums = [self.as_sum(operand) for operand in operands]
        arguments = {signs for total in sums for summand in total for signs in summand.tables}
        if len(arguments) <= 1:
            result = function(*map(_collapsed, sums))
            return [Summand(1.0, {arguments.pop(): result})] if arguments else self.number(result)
        return self.spread(operation, *sums)

    def spread(self, operation: str, left: Sum, right: Sum = ()) -> Sum:  # type: ignore[assignment]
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
            case "**" if not any(summand.tables for summand in right):
                return self.raised(left, _collapsed(right))
            case "**" if not any(summand.tables for summand in left):
                return self.spread("exp", _times(right, [Summand(np.log(_collapsed(left)), {})]))
            case "exp" if all(len(summand.tables) <= 1 for summand in left):
                return reduce(_times, ([_mapped(np.exp, summand)] for summand in left))
            case "log" if len(left) == 1:
                constant, tables = self.positive(left[0])
                logs = [Summand(1.0, {signs: np.log(table)}) for signs, table in tables.items()]
                return _added([Summand(np.log(constant), {})], logs)
        raise _inseparable(operation)

    def raised(self, base: Sum, exponent: float) -> Sum:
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


def _collapsed(total: Sum) -> Any:
    """The number or the table that a sum with at most one argument is."""
    return sum(reduce(np.multiply, tables.values(), constant) for constant, tables in total)


def _mapped(function: Any, summand: Summand) -> Summand:
    value = function(_collapsed([summand]))
    return (
        Summand(1.0, dict.fromkeys(summand.tables, value)) if summand.tables else Summand(value, {})
    )


def _added(*sums: Sum) -> Sum:
    """Summands of the same single argument become one. The first of those takes the constant."""
    summands = [summand for total in sums for summand in total]
    singles = [tuple(summand.tables) for summand in summands if len(summand.tables) == 1]
    groups: dict[tuple[Signs, ...], Sum] = {}
    for summand in summands:
        if len(summand.tables) <= 1:
            groups.setdefault(tuple(summand.tables) or next(iter(singles), ()), []).append(summand)
    found = [summand for summand in summands if len(summand.tables) > 1]
    for arguments, group in groups.items():
        value = group[0] if len(group) == 1 else None
        if value is None and arguments:
            value = Summand(1.0, {arguments[0]: _collapsed(group)})
        found.append(value or Summand(_collapsed(group), {}))
    if len(found) > _MOST_SUMMANDS:
        raise _too_many()
    return found


def _times(left: Sum, right: Sum) -> Sum:
    if len(left) * len(right) > 4 * _MOST_SUMMANDS:
        raise _too_many()
    return _added(
        [
            Summand(a * b, {signs: f.get(signs, 1.0) * g.get(signs, 1.0) for signs in f | g})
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
