"""Interval arithmetic on truncated Taylor series, from which every proven bound comes.

A series is a list of intervals. Entry `k` holds the `k`-th derivative over `k!` at every point of
the argument's interval, and missing entries are zero. Across a jump the derivatives are the whole
real line. None stands for a value that is nowhere defined; where it is defined in part, the series
covers that part.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import attrs
from mpmath import libmp
from mpmath.ctx_iv import MPIntervalContext

from lfbloqs.functions.graph import MAX_BITS, Graph, Kind, Node

Interval = Any
Series = list[Interval]
End = Any
"""A `Fraction`, or an infinite float."""

iv = MPIntervalContext()  # our own, so that the user's mpmath keeps its precision
iv.prec = 128
_ZERO, _ONE, _ANY = iv.mpf(0), iv.mpf(1), iv.mpf([-math.inf, math.inf])


@contextmanager
def working_bits(n_bits: int) -> Iterator[None]:
    """Fewer bits give wider intervals, and never wrong ones."""
    before, iv.prec = iv.prec, n_bits
    try:
        yield
    finally:
        iv.prec = before


def _raw(end: End, rounding: str) -> Any:
    if isinstance(end, float):
        return libmp.from_float(end)
    if end.denominator.bit_count() == 1:
        return libmp.from_man_exp(end.numerator, 1 - end.denominator.bit_length())
    return libmp.from_rational(end.numerator, end.denominator, iv.prec, rounding)


def interval(low: End, high: End | None = None) -> Interval:
    return iv.make_mpf((_raw(low, "f"), _raw(low if high is None else high, "c")))


def _end(raw: Any, outwards: int) -> End:
    negative, mantissa, exponent, n_bits = raw
    if raw == libmp.fzero:
        return Fraction(0)
    sign = -1 if negative else 1
    if not mantissa or exponent + n_bits > MAX_BITS:
        return (
            outwards * math.inf
            if sign == outwards or not mantissa
            else sign * Fraction(2**MAX_BITS)
        )
    if exponent + n_bits < -MAX_BITS:
        return Fraction(sign if sign == outwards else 0, 2**MAX_BITS)
    return Fraction(sign * int(mantissa) << max(exponent, 0), 1 << max(-exponent, 0))


def ends(x: Interval) -> tuple[End, End]:
    low, high = x._mpi_
    return _end(low, -1), _end(high, 1)


def size(x: Interval) -> End:
    """A bound on the absolute value."""
    return ends(abs(x))[1]


def _hull(a: Interval, b: Interval) -> Interval:
    return iv.mpf([min(a.a, b.a), max(a.b, b.b)])


def _within(x: Interval, low: End, high: End) -> Interval | None:
    allowed = interval(low, high)
    a, b = max(x.a, allowed.a), min(x.b, allowed.b)
    return iv.mpf([a, b]) if a <= b else None


def _rough(value: Interval, n: int) -> Series:
    return [value, *[_ANY] * (n - 1)]


def _steps(low: End, high: End, n: int) -> Series:
    """For a function that is constant between its jumps."""
    return [interval(low)] if low == high else _rough(interval(low, high), n)


def _floor(end: End) -> End:
    return end if isinstance(end, float) else math.floor(end)


def _dot(pairs: Any) -> Interval:
    products = [a * b for a, b in pairs]
    return sum(products[1:], products[0]) if products else _ZERO


def _add(a: Series, b: Series, n: int) -> Series:
    return [*map(operator.add, a, b), *a[len(b) :], *b[len(a) :]]


def _negative(a: Series) -> Series:
    return [-x for x in a]


def _subtract(a: Series, b: Series, n: int) -> Series:
    return _add(a, _negative(b), n)


def _multiply(a: Series, b: Series, n: int) -> Series:
    if a is b:  # a square is never negative
        return [a[0] ** 2, *_multiply(a, list(b), n)[1:]]
    return [
        _dot((a[j], b[k - j]) for j in range(max(0, k - len(b) + 1), min(k + 1, len(a))))
        for k in range(min(n, len(a) + len(b) - 1))
    ]


def _divide(a: Series, b: Series, n: int) -> Series | None:
    if b[0] == 0:
        return None
    q: Series = []
    for k in range(n if len(b) > 1 else len(a)):
        known = _dot((b[j], q[k - j]) for j in range(1, min(k + 1, len(b))))
        q.append(((a[k] if k < len(a) else _ZERO) - known) / b[0])
    return q


def _derivative(a: Series) -> Series:
    return [k * x for k, x in enumerate(a) if k]


def _next_term(slope: Series, factor: Series, k: int) -> Interval:
    """Entry `k` of the series whose derivative is `slope * factor`."""
    return _dot((x, factor[k - 1 - j]) for j, x in enumerate(slope[:k])) / k


def _integral(value: Interval, a: Series, divisor: Callable[[int], Any], n: int) -> Series:
    """The series with this value, whose derivative is that of `a` over `divisor`."""
    if len(a) == 1:
        return [value]
    below = divisor(n - 1)
    if below is None or 0 in below[0]:
        return _rough(value, n)
    return [value, *(x / k for k, x in enumerate(_divide(_derivative(a), below, n - 1) or [], 1))]


def _exp(a: Series, n: int) -> Series:
    # Far beyond what any number holds, mpmath would spend long on the exponent.
    low, high = ends(a[0])
    far = 64 * MAX_BITS
    exponent = interval(min(low, far) if low > -far else -math.inf, max(high, -far))
    result, slope = [iv.exp(exponent if high < far else _hull(exponent.a, iv.inf))], _derivative(a)
    for k in range(1, n if slope else 1):
        result.append(_next_term(slope, result, k))
    return result


def _log(a: Series, n: int) -> Series | None:
    if a[0].b <= 0:
        return None
    return _integral(iv.log(_within(a[0], 0, math.inf)), a, lambda n: a, n)


def exponent_of(x: Fraction) -> int:
    """The floor of the binary logarithm."""
    guess = x.numerator.bit_length() - x.denominator.bit_length()
    return guess - (Fraction(2) ** guess > x)


def _log2(a: Series, n: int) -> Series | None:
    """Exact at a power of two, so that its floor can be told."""
    if (natural := _log(a, n)) is None:
        return None
    value, *rest = (x / iv.ln2 for x in natural)
    low, high = ends(a[0])
    least = exponent_of(low) if 0 < low < math.inf else -math.inf
    most = -exponent_of(1 / high) if 0 < high < math.inf else math.inf
    return [_within(value, least, most), *rest]


def _power(a: Series, exponent: Fraction, n: int) -> Series | None:
    """For an exponent that is not an integer."""
    x = _within(a[0], 0, math.inf)
    if x is None or (exponent < 0 and x == 0):
        return None
    p = interval(exponent)
    result = [iv.sqrt(x) if exponent == 0.5 else _exp([p * iv.log(x)], 1)[0] if x != 0 else x]
    if len(a) > 1 and 0 in x:
        return _rough(result[0], n)
    for k in range(1, n if len(a) > 1 else 1):
        terms = (((p * j - (k - j)) * a[j], result[k - j]) for j in range(1, min(k + 1, len(a))))
        result.append(_dot(terms) / (k * x))
    return result


def _sin_cos(a: Series, n: int) -> tuple[Series, Series]:
    x = a[0] if size(a[0]) < math.inf else _ANY
    sin, cos, slope = [iv.sin(x)], [iv.cos(x)], _derivative(a)
    for k in range(1, n if slope else 1):
        sin.append(_next_term(slope, cos, k))
        cos.append(-_next_term(slope, sin, k))
    return sin, cos


def _tangent(value: Interval, a: Series, sign: int, n: int) -> Series:
    """The derivative of tan is `1 + tan**2`, and that of tanh is `1 - tanh**2`."""
    result, slope = [value], _derivative(a)
    for k in range(1, n if slope else 1):
        factor = _add([_ONE], [sign * x for x in _multiply(result, result, k)], k)
        result.append(_next_term(slope, factor, k))
    return result


def _tan(a: Series, n: int) -> Series:
    _, (cos,) = _sin_cos(a[:1], 1)
    return _rough(_ANY, n) if 0 in cos else _tangent(iv.tan(a[0]), a, 1, n)


def _arcsin(a: Series, n: int) -> Series | None:
    x = _within(a[0], -1, 1)
    if x is None:
        return None
    low, high = (iv.atan2(end, iv.sqrt((1 - end) * (1 + end))) for end in (x.a, x.b))

    def cosine(n: int) -> Series | None:
        return _power(_subtract([_ONE], _multiply(a, a, n), n), Fraction(1, 2), n)

    return _integral(_hull(low, high), a, cosine, n)


def _arccos(a: Series, n: int) -> Series | None:
    angle = _arcsin(a, n)
    if angle is None:
        return None
    return [_within(iv.pi / 2 - angle[0], 0, 4), *_negative(angle[1:])]


def _minimum(a: Series, b: Series, n: int) -> Series:
    if a[0].b <= b[0].a or b[0].b <= a[0].a:
        return a if a[0].b <= b[0].a else b
    # At a kink the slope is still bounded.
    value = iv.mpf([min(a[0].a, b[0].a), min(a[0].b, b[0].b)])
    return [value, *_rough(_hull([*a, _ZERO][1], [*b, _ZERO][1]), n - 1)][:n]


def _maximum(a: Series, b: Series, n: int) -> Series:
    return _negative(_minimum(_negative(a), _negative(b), n))


def _less(a: Series, b: Series, n: int) -> Series:
    return _steps(int(a[0].b < b[0].a), int(a[0].a < b[0].b), n)


def _equal(a: Series, b: Series, n: int) -> Series:
    may_be = a[0].a <= b[0].b and b[0].a <= a[0].b
    return _steps(int(a[0].a == b[0].b and a[0].b == b[0].a), int(may_be), n)


def _floor_divide(a: Series, b: Series, n: int) -> Series | None:
    if b[0] == 0:
        return None
    low, high = ends(a[0] / b[0])
    return _steps(_floor(low), _floor(high), n)


def _remainder(a: Series, b: Series, n: int) -> Series | None:
    quotient = _floor_divide(a, b, n)
    if quotient is None:
        return None
    if quotient[0].a == quotient[0].b:
        return _subtract(a, _multiply(quotient, b, n), n)
    return _rough(_hull(b[0], _ZERO), n)


def _bitwise(op: Callable[[int, int], int], a: Series, b: Series, n: int) -> Series:
    ranges = [ends(a[0]), ends(b[0])]
    if max(size(a[0]), size(b[0])) == math.inf:
        return _rough(_ANY, n)
    integers = [(math.floor(low), math.ceil(high)) for low, high in ranges]
    if all(low == high for low, high in integers):
        return [interval(op(integers[0][0], integers[1][0]))]
    span = 1 << max(max(high, ~low).bit_length() for low, high in integers)
    limits = [high for low, high in integers if low >= 0]
    if op is operator.and_ and limits:
        return _steps(0, min(limits), n)
    return _steps(0 if len(limits) == 2 else -span, span - 1, n)


def _shift(direction: int, a: Series, count: Series, n: int) -> Series | None:
    low, high = ends(count[0])
    if high < 0:
        return None
    least = Fraction(2) ** math.floor(min(max(low, 0), MAX_BITS))
    factor = interval(least, 2 ** math.ceil(high) if high <= MAX_BITS else math.inf)
    if direction > 0:
        return _rough(a[0] * factor, n)
    return _rough(interval(*map(_floor, ends(a[0] / factor))), n)


def _table(node: Node, indices: Sequence[Series], n: int) -> Series | None:
    choices = []
    for (index, *_), length in zip(indices, node.detail.shape):
        low, high = ends(index)
        choices.append(range(_floor(max(low, -length)), _floor(min(high, length - 1)) + 1))
    entries = [x for x in map(node.detail.at, itertools.product(*choices)) if x is not None]
    return _rough(interval(min(entries), max(entries)), n) if entries else None


def _where(condition: Series | None, a: Series | None, b: Series | None, n: int) -> Series | None:
    if condition is None or condition[0] in (_ZERO, _ONE):
        return condition and (b if condition[0] == 0 else a)
    defined = [series[0] for series in (a, b) if series]
    return _rough(_hull(defined[0], defined[-1]), n) if defined else None


_RULES: dict[str, Callable[..., Series | None]] = {
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": _divide,
    "floor_divide": _floor_divide,
    "remainder": _remainder,
    "abs": lambda a, n: [abs(a[0]), *_maximum(a, _negative(a), n)[1:]],
    "minimum": _minimum,
    "maximum": _maximum,
    "less": _less,
    "equal": _equal,
    "and": lambda *args: _bitwise(operator.and_, *args),
    "or": lambda *args: _bitwise(operator.or_, *args),
    "xor": lambda *args: _bitwise(operator.xor, *args),
    "left_shift": lambda *args: _shift(1, *args),
    "right_shift": lambda *args: _shift(-1, *args),
    "sqrt": lambda a, n: _power(a, Fraction(1, 2), n),
    "isqrt": lambda a, n: (root := _RULES["sqrt"](a, 1)) and _floor_divide(root, [_ONE], n),
    "exp": _exp,
    "log": _log,
    "log2": _log2,
    "sin": lambda a, n: _sin_cos(a, n)[0],
    "cos": lambda a, n: _sin_cos(a, n)[1],
    "tan": _tan,
    "tanh": lambda a, n: _tangent(1 - 2 / (_exp([2 * a[0]], 1)[0] + 1), a, -1, n),
    "arcsin": _arcsin,
    "arccos": _arccos,
    "arctan": lambda a, n: _integral(
        iv.atan2(a[0], 1), a, lambda n: _add([_ONE], _multiply(a, a, n), n), n
    ),
}
_constant = lru_cache(maxsize=1 << 10)(lambda value, n_bits: interval(value))


def apply(node: Node, args: Sequence[Any], n: int = 1) -> Series | None:
    """The first `n` entries of a node's series, from those of its operands."""
    if node.op == "constant":
        return None if node.detail is None else [_constant(node.detail, iv.prec)]
    if node.op == "where":
        return _where(args[0], args[1], args[2], n)
    if node.op in ("and", "or") and node.kind is Kind.TRUTH:
        deciding = _ONE if node.op == "or" else _ZERO  # such an operand guards the other
        if any(arg and arg[0] == deciding for arg in args):
            return [deciding]
        if any(args) and not all(args):
            return _rough(iv.mpf([0, 1]), n)
    if not all(args):
        return None
    if node.op == "table":
        return _table(node, args, n)
    if node.op == "power":
        return _power(args[0], node.detail, n)
    return _RULES[node.op](*args, n)


def evaluate(graph: Graph, members: Sequence[int], given: dict[int, Any], n: int) -> Series | None:
    """The series of the last member, from those of the nodes that are `given`."""
    found = dict(given)
    for member in members:
        found[member] = apply(graph[member], [found[arg] for arg in graph[member].args], n)
    return found[members[-1]]


@attrs.frozen(slots=False)
class Expression:
    """A node of a graph as a function of one earlier node, its `variable`."""

    graph: Graph
    root: int
    variable: int

    @cached_property
    def members(self) -> list[int]:
        return self.graph.needed_for([self.root], [self.variable])

    def series(self, low: End, high: End, n: int = 1) -> Series | None:
        """For the variable between `low` and `high`."""
        return self.at(interval(low, high), n)

    def at(self, x: Interval, n: int = 1) -> Series | None:
        return evaluate(self.graph, self.members, {self.variable: [x, _ONE][:n]}, n)

    @property
    def is_even(self) -> bool:
        """Whether its form shows that negating the variable changes nothing."""
        parity: dict[int, int] = {self.variable: -1}  # 1 if even, -1 if odd, 0 if unknown
        for member in self.members:
            op, signs = self.graph[member].op, [parity[a] for a in self.graph[member].args]
            if op == "subtract" and self.graph[self.graph[member].args[0]].detail == 0:
                parity[member] = signs[1]
            elif set(signs) <= {1} or (op in ("abs", "cos") and signs == [-1]):
                parity[member] = 1
            elif op in ("multiply", "divide"):
                parity[member] = math.prod(signs)
            elif op in ("add", "subtract", "sin", "tan", "tanh", "arcsin", "arctan"):
                parity[member] = -1 if set(signs) == {-1} else 0
            else:
                parity[member] = 0
        return parity[self.root] == 1
