"""Random expressions, with a plain evaluation of them that uses nothing of the library."""

import itertools
import math
import operator
from fractions import Fraction

import mpmath
import numpy as np
from qualtran import QBit, QFxp, QInt, QUInt

import lfbloqs as lf

TABLE = np.array([3, -7, 0, 12, 5])
REAL_TABLE = np.array([0.3, -1.25, 2.0**-9, 7.1])
ELEMENTARY = ["sqrt", "exp", "log", "log2", "sin", "cos", "tan", "tanh"]
ELEMENTARY += ["arcsin", "arccos", "arctan"]


def random_dtype(rng, most_bits):
    width = rng.randint(2, most_bits)
    places = rng.randint(max(0, width - 4), width - 1)
    fixed = [QFxp(width, places), QFxp(width, places, signed=True)]
    return rng.choice([QUInt(min(width, 9)), QInt(min(width, 9)), *fixed])


def random_tree(rng, dtypes, sort, depth):
    """A nested tuple whose value is a "truth", an "integer", "exact" in binary, or "real"."""

    def sub(of_sort):
        return random_tree(rng, dtypes, of_sort, depth - rng.choice([1, 1, 2]))

    if sort == "truth":
        if depth > 1 and rng.random() < 0.3:
            return rng.choice(
                [(rng.choice(["and_", "or_", "xor"]), sub(sort), sub(sort)), ("not", sub(sort))]
            )
        first = sub("real" if rng.random() < 0.1 else "exact")
        return rng.choice(["lt", "le", "eq", "ne", "gt", "ge"]), first, sub("exact")
    if depth <= 0:
        names = [
            k for k, dtype in dtypes.items() if sort != "integer" or not isinstance(dtype, QFxp)
        ]
        constants = [rng.randint(-9, 9), rng.choice([0.5, -0.375, 0.1, 2.7, -1 / 3])]
        if names and rng.random() < 0.8:
            return rng.choice(names)
        return rng.choice(constants[: 1 if sort == "integer" else 2])

    a = sub(sort)
    makers = [
        *[lambda: (rng.choice(["add", "sub", "mul"]), a, sub(sort))] * 4,
        lambda: (rng.choice(["abs", "neg"]), a),
        lambda: (rng.choice(["minimum", "maximum"]), a, sub(sort)),
        lambda: ("clip", a, rng.randint(-3, 0), rng.randint(1, 4)),
        lambda: ("where", sub("truth"), a, sub(sort)),
        lambda: ("mul", sub("truth"), a),
        lambda: ("pow", a, rng.choice([2, 3])),
        lambda: ("sub", ("add", a, sub(sort)), ("sub", sub(sort), sub(sort))),
        lambda: ("sub", ("add", a, (b := sub(sort))), rng.choice([a, b])),  # cancellation
    ]
    if sort == "real":
        makers += [
            *[lambda: (rng.choice(ELEMENTARY), rng.choice([a, ("truediv", a, 8)]))] * 5,
            lambda: ("sqrt", ("abs", a)),  # a steep end
            lambda: ("pow", a, rng.choice([-1, 0.5, -0.5, 0.3, 1.5])),
            lambda: ("truediv", a, sub("exact")),
            lambda: rng.choice(
                [("floor", a), ("sign", a), ("mod", a, 1.25), ("floordiv", a, 0.75)]
            ),
            lambda: ("clip", ("truediv", a, sub("exact")), -2, 3),  # a pole made finite
            lambda: ("truediv", a, ("add", ("abs", sub(sort)), 0.25)),
            lambda: ("where", ("ne", (b := sub("exact")), 0), ("truediv", a, b), sub(sort)),
        ]
    else:
        makers += [
            lambda: (rng.choice(["floor", "sign"]), sub("exact")),
            lambda: ("floordiv", sub("exact"), sub("exact")),
            lambda: ("mod", a, sub(sort)),
            lambda: ("where", ("ne", (b := sub(sort)), 0), ("mod", a, b), a),
            lambda: (rng.choice(["and_", "or_", "xor"]), sub("integer"), sub("integer")),
            lambda: ("invert", ("add", sub("integer"), 1)),
            lambda: ("lshift", sub("integer"), ("mod", sub("integer"), 6)),
            lambda: ("rshift", sub("integer"), sub("integer")),
            lambda: ("table" if sort == "integer" else "real_table", ("mod", sub("integer"), 6)),
        ]
    return rng.choice(makers)()


def as_function(tree, first_name):
    """The tree in NumPy. Constants pass through a traced array, to combine exactly."""

    def run(node, values):
        if isinstance(node, str):
            return values[node]
        if not isinstance(node, tuple):
            return np.array([values[first_name], node], object)[1:].astype(type(node))[0]
        op, *operands = node[0], *(run(operand, values) for operand in node[1:])
        if op.endswith("table"):
            return (TABLE if op == "table" else REAL_TABLE)[operands[0]]
        op = "invert" if op == "not" else op
        return (getattr(operator, op, None) or getattr(np, op))(*operands)

    return lambda **values: run(tree, values)


class Undefined(Exception):
    pass


def _precise(function, *operands):
    result = function(*(mpmath.mpf(x.numerator) / x.denominator for x in operands))
    if not isinstance(result, mpmath.mpf) or not mpmath.isfinite(result) or abs(result) > 1e300:
        raise Undefined
    if abs(result) < 1e-300:
        return Fraction(0)
    return int(mpmath.sign(result)) * result.man * Fraction(2) ** result.exp


PLAIN = {
    "not": lambda x: 1 - x,
    "minimum": min,
    "maximum": max,
    "clip": lambda x, low, high: min(max(x, low), high),
    "floor": math.floor,
    "sign": lambda x: (x > 0) - (x < 0),
    "table": lambda i: TABLE[int(i)].item(),
    "real_table": lambda i: REAL_TABLE[int(i)].item(),
    "pow": lambda x, y: x**y if y.denominator == 1 else _precise(mpmath.power, x, y),
    "log2": lambda x: _precise(lambda x: mpmath.log(x, 2), x),
}


def evaluate(tree, values):
    """In fractions. An operation that is not finite raises, unless `where` passes it over."""
    if not isinstance(tree, tuple):
        return Fraction(values.get(tree, tree))
    op, *trees = tree
    if op == "where":
        return evaluate(trees[1 if evaluate(trees[0], values) else 2], values)
    operands = [evaluate(operand, values) for operand in trees]
    if op in ("and_", "or_", "xor", "invert", "lshift", "rshift"):
        operands = list(map(int, operands))
    try:
        if op in ELEMENTARY and op not in PLAIN:
            return _precise(getattr(mpmath, op.replace("arc", "a")), *operands)
        return Fraction((PLAIN.get(op) or getattr(operator, op))(*operands))
    except (ZeroDivisionError, IndexError, ValueError):
        raise Undefined from None


def raw_values(dtype):
    span = 1 << dtype.num_qubits
    signed = isinstance(dtype, QInt) or getattr(dtype, "signed", False)
    return range(-span // 2, span // 2) if signed else range(span)


def some_inputs(rng, dtypes, count):
    """The corners, and values of every length."""
    ranges = [raw_values(dtype) for dtype in dtypes.values()]
    corners = itertools.product(*({r[0], r[-1], 0, 1} for r in ranges))
    drawn = (
        [rng.choice(r) >> rng.choice([0, rng.randrange(len(r).bit_length())]) for r in ranges]
        for _ in range(count)
    )
    return [dict(zip(dtypes, row)) for row in [*corners, *drawn]]


def check_gates(bloq, tree, dtypes, rows):
    """Hold the gates to the plain evaluation, and return how many inputs were in the domain."""
    found = lf.simulate(bloq, **{name: [row[name] for row in rows] for name in dtypes})["value"]
    dtype, n_defined = bloq.signature.get_right("value").dtype, 0
    for row, raw in zip(rows, found.tolist()):
        values = {k: Fraction(x, 2 ** getattr(dtypes[k], "num_frac", 0)) for k, x in row.items()}
        try:
            with mpmath.workprec(400):
                exact = evaluate(tree, values)
        except Undefined:
            continue
        n_defined += 1
        if isinstance(dtype, QBit | QInt | QUInt):
            assert raw == exact, (tree, dtypes, row)
        else:
            error = abs(Fraction(raw, 2**bloq.precision) - exact)
            assert error <= bloq.error_bound() + Fraction(1, 2**300), (tree, dtypes, row)
            assert bloq.error_bound() <= Fraction(1, 2**bloq.precision)
        assert bloq.raw_outputs(**row) == {"value": raw}, (tree, dtypes, row)
    return n_defined
