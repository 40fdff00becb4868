"""What cannot be compiled is refused with its cause, the way round, and the user's line."""

import math
import operator
import statistics

import numpy as np
import pytest
from qualtran import QBit, QFxp, QInt, QUInt
from qualtran.bloqs.basic_gates import Hadamard
from scipy import special, stats

import lfbloqs as lf

INPUTS = {"x": QFxp(20, 16, signed=True), "n": QUInt(12)}


def long_loop(x, n):
    for i in range(10**9):
        n = (n ^ i) + 1
    return n


def squarings(x, n):
    for _ in range(40):
        n = n * n
    return n


def chaotic(x, n):
    y = np.sin(x * n)
    for _ in range(60):
        y = np.sin(2**80 * y + n)
    return y


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, n: x if x > 0 else n, "a Python `if`.*write np.where"),
        (lambda x, n: max(x, n, key=abs), "^what is called here decides by a value.*np.argmax"),
        (lambda x, n: math.frexp(n), "cannot become a Python float.*NumPy's functions"),
        (lambda x, n: f"{n:b}".count("1"), "a string of digits.*np.bitwise_count"),
        (lambda x, n: sum(range(n)), "A loop needs a constant length"),
        (lambda x, n: {0: 1}[n], "key of a dict"),
        (lambda x, n: np.nextafter(x, 6), "np.nextafter cannot be traced: write it"),
        (lambda x, n: np.partition([x, n], 1), "np.partition cannot be traced: write np.sort"),
        (lambda x, n: special.k0(x), "scipy.special.k0 cannot be traced: write a table.*erf, erfc"),
        (lambda x, n: special.jv(0, x), r"write j0\(x\) for jv"),
        (lambda x, n: [3, 1, 4][n], r"make it an array: np.array\("),
        (lambda x, n: stats.norm.cdf(x), r"use scipy.special, where norm.cdf\(x\) is ndtr\(x\)"),
        (lambda x, n: stats.norm(1, 2).pdf(np.array([x, n])), "use scipy.special"),
        (lambda x, n: n in (1, 2), "^what is called here decides by a value.*np.isin"),
        (lambda x, n: statistics.median([x, n]), "^a library asks for plain numbers"),
        (lambda x, n: 0 < x < 1, "chained comparison"),
        (lambda x, n: ~((x > 0) + (n > 0)), r"would mislead.*write p \| q"),
        (lambda x, n: np.ones(1)[np.array([x > 0]) + (n > 0)], "would mislead as an index"),
        (lambda x, n: np.ones(2)[x > 0], "reads one truth value as a mask"),
        (lambda x, n: np.ones(9)[n : n + 2], r"must have a fixed shape.*v\[n \+ np.arange"),
        (lambda x, n: list(np.ones(3)[np.arange(3) < n]), "a length that depends on an input"),
        (lambda x, n: np.ones(9)[:n:2].sum(), "cannot have a step"),
        (lambda x, n: np.tile(x, n), "cannot depend on an input"),
        (lambda x, n: np.add(x, 1, subok=False), "np.add cannot be traced with these.*'subok'"),
        (lambda x, n: np.hstack([x, n], casting="no"), "np.hstack cannot be traced with these"),
        (lambda x, n: np.add(x, 1, where=n > 0), "leaves the other elements undefined"),
        (lambda x, n: n.astype(np.uint8), "at x=.*, n=4095 a cast to uint8 is given 4095"),
        (lambda x, n: operator.itruediv(np.array([n]), 2), "cannot write float64 into.*int64"),
        (lambda x, n: np.array([n]).view(float), "a view as another type cannot be traced"),
        (lambda x, n: pow(3, n - 1, 7), "cannot be negative"),
        (lambda x, n: np.exp(1j * x), "a complex cannot be traced: use real numbers"),
        (lambda x, n: x & 1, "need integers"),
        (lambda x, n: np.arange(4)[x], "index must be an integer"),
        (lambda x, n: x**x, "needs a positive x"),
        (lambda x, n: np.exp(x / 8) % 1, r"exp\(x / 8\) % 1 cannot be bounded"),
        (lambda x, n: x.real_part, "cannot be traced .AttributeError"),
        (lambda x, n: lf.call(Hadamard(), q=n > 0), "only a reversible bloq"),
        (lambda x, n: lf.call(lf.IntegerSqrt(8), x=n), "may be given 0 to 4095: widen the bloq"),
        (lambda x, n: lf.call(lf.IntegerSqrt(8), y=n), "takes inputs of these names"),
        (lambda x, n: 1 / np.sin(x * n), r"1 / sin\(x \* n\) is unbounded.*np.clip"),
        (lambda x, n: np.exp(np.exp(n)), "is unbounded.*`bounds`"),
        (lambda x, n: np.log(-1 - n), "is not finite for any input"),
        (lambda x, n: np.sin(x) < np.cos(n), r"error of sin\(x\) < cos\(n\) cannot be bounded"),
        (lambda x, n: np.floor(np.exp(x) * n), r"floor\(exp\(x\) \* n\) cannot be bounded.*exact"),
        (lambda x, n: np.arctan(np.sin(x * n) / x), "divide may give an infinity.*np.maximum"),
        (lambda x, n: np.zeros(1 << 19)[n], "a table must have from 1 to 262,144.*formula"),
    ],
)
def test_the_message_has_the_cause_and_the_line(function, message):
    with pytest.raises(ValueError, match=message) as refusal:
        lf.oracle(function, inputs=INPUTS)
    assert f"test_refusals.py, line {function.__code__.co_firstlineno}:\n    (lambda x" in str(
        refusal.value
    )


@pytest.mark.parametrize(
    ("function", "precision", "message"),
    [
        (long_loop, 16, "too large to compile, with over 20,000 operations.*split it"),
        (squarings, 16, "too large to hold.*`bounds`"),
        (chaotic, 16, "too large to compile.*would need over 4,096 bits.*np.clip"),
        (lambda x, n: np.exp(x), 400, "too large to compile.*Lower `precision`"),
    ],
)
def test_a_function_that_is_too_large_is_refused(function, precision, message):
    with pytest.raises(ValueError, match=message):
        lf.oracle(function, inputs=INPUTS, precision=precision)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda y: y, {}, r"inputs has the names \['x'\], but the function takes \(y\)"),
        (lambda x: None, {}, "must return a number.*got NoneType"),
        (lambda x: (x, x), {}, "a dict that names several, got tuple"),
        (lambda x: {}, {}, "an empty dict"),
        (lambda x: {"x": x}, {}, "an output cannot be named 'x'"),
        (3, {}, "function must be callable"),
        (abs, {"inputs": {}}, "at least one input"),
        (abs, {"inputs": {"x": 8}}, r"inputs\['x'\] must be a QBit, QUInt"),
        (abs, {"inputs": {"a b": QInt(3)}}, "identifiers"),
        (abs, {"inputs": {"x": (QInt(3), 0)}}, "the shape of"),
        (abs, {"bounds": {"y": (0, 1)}}, "bounds names 'y'"),
        (abs, {"bounds": {"x": (9, 20)}}, "holds no value"),
        (abs, {"bounds": {"x": 3}}, "two real numbers"),
        (abs, {"precision": -1}, "precision"),
        (abs, {"minimize": "depth"}, "minimize"),
    ],
)
def test_a_bad_argument_is_named(function, options, message):
    with pytest.raises(ValueError, match=message):
        lf.oracle(function, **{"inputs": {"x": QInt(4)}} | options)


def test_a_refusal_counts_even_if_the_function_catches_it():
    def function(x, n):
        try:
            return 5 if n == 777 else 0
        except ValueError:
            return 0

    with pytest.raises(ValueError, match="a Python `if`"):
        lf.oracle(function, inputs=INPUTS)


def test_a_bit_that_is_both_an_integer_and_a_truth_value_is_refused():
    with pytest.raises(ValueError, match=r"write s.astype\(int\) for the integer"):
        lf.oracle(lambda s: s @ ~np.roll(s, 1), inputs={"s": (QBit(), 4)})


def test_an_order_of_ties_that_is_not_numpys_is_refused():
    def last_of_equals_first(v):
        return len(v) - 1 - np.argsort(v[::-1], kind="stable")

    def function(v):
        return last_of_equals_first(v) if type(v) is np.ndarray else np.argsort(v)

    with pytest.raises(ValueError, match='from one processor to another: give it kind="stable"'):
        lf.oracle(function, inputs={"v": (QUInt(20), 3)})
