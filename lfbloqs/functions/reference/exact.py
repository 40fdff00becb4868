"""A tape on a batch of inputs, in integers and fractions, and with mpmath where those fail."""

import math
import operator
import threading
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np

from lfbloqs.functions.graph import MAX_BITS
from lfbloqs.functions.reference.calls import results_of
from lfbloqs.functions.reference.floats import in_floats
from lfbloqs.functions.tape import BOOL, Number, Tape, TapeStep, exact_number
from lfbloqs.integer_arrays import Array
from lfbloqs.wiring.specification import require

Exact = Number | None
"""None is undefined."""

_MOST_BITS = 4 * MAX_BITS  # a number that needs more is taken for an infinity, or for zero

# A context of our own leaves the user's precision alone. Threads take turns with it.
_mp = mpmath.MPContext()
_TURN = threading.RLock()


def _precisely(function: Callable[..., object], *operands: int | Fraction) -> Number:
    try:
        result = function(*(_mp.mpf(x.numerator) / x.denominator for x in operands))
    except ValueError:  # some functions raise outside their domain
        return math.nan
    if not isinstance(result, _mp.mpf):  # and others give a complex number
        return math.nan
    if not _mp.isfinite(result):
        return float(result)
    if result and abs(_mp.mag(result)) > _MOST_BITS:
        tiny = Fraction(int(_mp.sign(result)), 1 << _MOST_BITS)
        return tiny if abs(result) < 1 else math.copysign(math.inf, _mp.sign(result))
    mantissa, exponent = result.man_exp
    return int(_mp.sign(result)) * int(mantissa) * Fraction(2) ** exponent


def _sign(x: Number) -> int:
    return (x > 0) - (x < 0)


def _sqrt(x: int | Fraction) -> Number:
    """Exact for the square of any fraction, so that a tie is seen."""
    if x < 0:
        return math.nan
    root = Fraction(math.isqrt(x.numerator), math.isqrt(x.denominator))
    return root if root * root == x else _precisely(_mp.sqrt, x)


def _power(x: int | Fraction, y: int | Fraction) -> Number:
    if not x and y < 0:
        return math.inf
    if y.denominator == 1 and abs(y.numerator) <= _MOST_BITS:
        return (x if y >= 0 else Fraction(x)) ** int(y)
    return _sqrt(x) if y == 0.5 else _precisely(_mp.power, x, y)


def _divide(a: int | Fraction, b: int | Fraction) -> Number:
    return Fraction(a) / b if b else math.inf * _sign(a)


def _modular_power(base: int | Fraction, exponent: int, modulus: int) -> Exact:
    if not modulus:
        return None
    if exponent >= 0:
        return pow(int(base), int(exponent), int(modulus))
    return _power(base, exponent) % modulus


def _gammaln(x: int | Fraction) -> Number:
    if x <= 0 and x.denominator == 1:
        return math.inf
    return _precisely(lambda x: _mp.re(_mp.loggamma(x)), x)


def _of_integers(function: Callable[..., Exact]) -> Callable[..., Exact]:
    return lambda *operands: function(*map(int, operands))


_ORDER: dict[str, Callable[..., Exact]] = {
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "minimum": lambda a, b: a if a != a or a <= b else b,
    "maximum": lambda a, b: a if a != a or a >= b else b,
    "fmin": lambda a, b: a if b != b or a <= b else b,
    "fmax": lambda a, b: a if b != b or a >= b else b,
}
"""These are right for the infinities and NaN too."""

_ON_FINITE: dict[str, Callable[..., Exact]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": _divide,
    "reciprocal": partial(_divide, 1),
    "negative": operator.neg,
    **dict.fromkeys(["positive", "conjugate"], operator.pos),
    **dict.fromkeys(["absolute", "fabs"], abs),
    **dict.fromkeys(["power", "float_power"], _power),
    "square": lambda x: x * x,
    "sqrt": _sqrt,
    "isqrt": lambda x: math.isqrt(math.floor(x)) if x >= 0 else math.nan,
    "hypot": lambda a, b: _sqrt(a * a + b * b),
    "exp2": partial(_power, 2),
    "floor": math.floor,
    "ceil": math.ceil,
    "trunc": math.trunc,
    "rint": round,
    "sign": _sign,
    "copysign": lambda size, sign: -abs(size) if sign < 0 else abs(size),
    "heaviside": lambda x, at_zero: int(x > 0) if x else at_zero,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "fmod": lambda a, b: _sign(a) * (abs(a) % abs(b)),
    "isnan": lambda x: False,
    "isinf": lambda x: False,
    "isfinite": lambda x: True,
    "logical_not": operator.not_,
    "logical_and": lambda a, b: bool(a and b),
    "logical_or": lambda a, b: bool(a or b),
    "logical_xor": lambda a, b: bool(a) != bool(b),
    "gammaln": _gammaln,
    "modular_power": _modular_power,
}
_ON_INTEGERS: dict[str, Callable[..., Exact]] = {
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "bitwise_xor": operator.xor,
    "invert": operator.invert,
    "left_shift": lambda x, count: x << count if 0 <= count <= _MOST_BITS else None,
    "right_shift": lambda x, count: x >> count if count >= 0 else None,
    "bitwise_count": int.bit_count,
    "gcd": math.gcd,
    "lcm": math.lcm,
}
_BY_MPMATH: dict[str, Callable[..., object]] = {
    **{n: getattr(_mp, n) for n in "exp expm1 log log10 sin cos tan sinh cosh tanh".split()},  # noqa: SIM905
    **{f"arc{n}": getattr(_mp, f"a{n}") for n in "sin cos tan sinh cosh tanh tan2".split()},  # noqa: SIM905
    "log2": lambda x: _mp.log(x, 2),
    "log1p": lambda x: _mp.log(1 + x),
    "logaddexp": lambda a, b: _mp.log(_mp.exp(a) + _mp.exp(b)),
    "cbrt": lambda x: _mp.sign(x) * _mp.cbrt(abs(x)),
    "sinc": _mp.sincpi,
    "deg2rad": _mp.radians,
    "rad2deg": _mp.degrees,
    "erf": _mp.erf,
    "erfc": _mp.erfc,
    "erfinv": _mp.erfinv,
    "ndtr": _mp.ncdf,
    "ndtri": lambda p: _mp.sqrt(2) * _mp.erfinv(2 * p - 1),
    "expit": lambda x: 1 / (1 + _mp.exp(-x)),
    "logit": lambda p: _mp.log(p) - _mp.log(1 - p),
    "xlogy": lambda x, y: x * _mp.log(y) if x else x,
    "i0": lambda x: _mp.besseli(0, x),
    "j0": _mp.j0,
}
_ON_FINITE |= {name: _of_integers(function) for name, function in _ON_INTEGERS.items()}
_ON_FINITE |= {name: partial(_precisely, function) for name, function in _BY_MPMATH.items()}


def _rough(x: Number) -> Array:
    """As a float of the same sign, which is finite and not zero if it is."""
    if isinstance(x, float) or not x:
        return np.array(float(x))
    size = Fraction(abs(x.numerator), x.denominator)
    return np.array(_sign(x) * (1e300 if size > 1e300 else max(float(size), 1e-300)))


def _operation(op: str, dtype: np.dtype, *operands: Exact) -> Exact:
    if op == "where":
        condition, a, b = operands
        return None if condition is None else a if condition else b
    numbers = [x for x in operands if x is not None]
    if len(numbers) < len(operands):
        deciding = op.endswith("_or")
        guards = dtype == BOOL and op.endswith(("_and", "_or"))
        return deciding if guards and any(bool(x) == deciding for x in numbers) else None
    if op in ("floor_divide", "remainder", "fmod") and numbers[1] == 0:
        return None
    if op in _ORDER:
        return _ORDER[op](*numbers)
    is_finite = float not in map(type, numbers)
    if op == "cast":
        return numbers[0] if dtype.kind == "f" else math.trunc(numbers[0]) if is_finite else None
    if op == "invert" and dtype == BOOL:
        return not numbers[0]
    if is_finite:
        return _ON_FINITE[op](*numbers)
    if op in _ON_INTEGERS:
        return None
    if op in ("arctan", "arctan2") and all(x == x for x in numbers):  # limits that are not floats
        huge = [_sign(x) << _MOST_BITS if isinstance(x, float) else x for x in numbers]
        return _ON_FINITE[op](*huge)
    if op == "logaddexp" and -math.inf in numbers:
        return _ORDER["maximum"](*numbers)
    return exact_number(float(in_floats(op, dtype, *map(_rough, numbers))))


def _entry(table: Array, *indices: Exact) -> Exact:
    key = []
    for index, length in zip(indices, table.shape):
        if index is None or not -length <= index < length:
            return None
        key.append(int(index))
    return exact_number(table[tuple(key)])


def _call(step: TapeStep, operands: Sequence[Array], count: int) -> Array:
    """The bloq runs on every input, so no guard excuses one that is outside its domain."""
    rows = list(zip(*(np.broadcast_to(x, count) for x in operands))) or [()] * count
    results = {row: results_of(step.detail, row) for row in set(rows)}
    is_inside = [results[row] is not None for row in rows]
    require(is_inside, f"the input is outside the domain of {step.detail}")
    return np.array([results[row] for row in rows], object)


def exactly(tape: Tape, inputs: Sequence[Array], places: Sequence[int], n_bits: int) -> Array:
    """A row of results for each input, from the raw integers and the places of its numbers.

    What is not a fraction is worked out to `n_bits` bits.
    """
    count = len(inputs[0])

    def perform(step: TapeStep, operands: Sequence[Array]) -> Array:
        if step.op == "input":
            raw, own_places = inputs[step.detail.number].astype(object), places[step.detail.number]
            return raw * Fraction(1, 1 << own_places) if own_places else raw
        if step.op == "constant":
            return np.array([step.detail], object)
        if step.op == "call":
            return _call(step, operands, count)
        if step.op == "field":
            return operands[0][:, step.detail.number]
        on_one: Callable[..., Exact] = partial(_operation, step.op, step.dtype)
        if step.op == "table":
            on_one = partial(_entry, step.detail.array)
        return np.asarray(np.frompyfunc(on_one, len(operands), 1)(*operands))

    with _TURN, _mp.workprec(n_bits), np.errstate(all="ignore"):
        results = tape.run(perform)
    return np.stack([np.broadcast_to(column, count) for column in results], axis=1)
