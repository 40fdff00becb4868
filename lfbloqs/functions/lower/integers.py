"""The rules of comparisons, floors and the operations on integers."""

import math
from collections.abc import Callable, Generator, Sequence
from fractions import Fraction
from functools import partial, reduce

from lfbloqs.arithmetic.lookup import full_table_cost
from lfbloqs.functions.bound.ranges import Range
from lfbloqs.functions.lower.fixed import EXACT, Fixed, aligned
from lfbloqs.functions.lower.logic import Bitwise, Compare, Lookup, Shift
from lfbloqs.functions.lower.operations import CommonDivisor, Divide, Root
from lfbloqs.functions.lower.program import Operation
from lfbloqs.functions.lower.task import Demand, Rule, Task
from lfbloqs.functions.lower.writer import Writer

_LONGEST_WINDOW = 12  # bits of an exponent that index one table


def _integers(task: Task) -> Generator[Sequence[Demand], Sequence[Fixed], list[Fixed]]:
    operands = yield task.exactly()
    return [x.at(0) for x in operands]


def _within_margin(task: Task, allowed: Fraction, gain: Fraction) -> list[Demand]:
    """Operands `a` and `b` such that `a - k * b` is off by less than allowed, for `|k| <= gain`."""
    a, b = task.node.args
    share = allowed / 2 if task.weights[a] and task.weights[b] else allowed
    error_of_a = share if task.weights[a] else EXACT
    error_of_b = share / gain if task.weights[b] else EXACT
    if task.node.op != "less":  # a divisor must also keep away from zero
        error_of_b = min(error_of_b, task.ranges[1].gap / 2)
    return [task.asking(a, error_of_a), task.asking(b, error_of_b)]


def _compare(task: Task) -> Rule:
    if task.margin is None or not task.uses_margin:
        operands = yield task.exactly()
    elif task.node.op == "less":
        operands = yield _within_margin(task, task.margin, Fraction(1))
    else:
        yield []
        return Fixed.constant(0)  # wherever two sides are equal, they are within the margin
    return task.writer.emit(Compare(task.node.op), aligned(*operands), 0, EXACT, (0, 1))


def _floor_divide(task: Task) -> Rule:
    """With a margin the operands may be rounded, but too little to change the quotient."""
    is_remainder, (dividend, divisor) = task.node.op == "remainder", task.ranges
    if is_remainder and not divisor.gap:
        raise task.graph.refusal(
            task.position,
            f"the divisor of {task.graph.formula(task.position)} may come too near zero: narrow "
            "the inputs with `bounds`, or limit it with np.maximum",
        )
    most = math.ceil(dividend.size / divisor.gap if is_remainder else task.range.size)
    if task.margin is None or not task.uses_margin:
        a, b = yield task.exactly()
    else:
        allowed = min(task.margin, task.tolerance) if is_remainder else task.margin
        a, b = yield _within_margin(task, allowed, Fraction(most + 1))
    error = a.error + most * b.error if is_remainder else EXACT

    if b.is_constant and b.low == 1:  # a power of two
        if is_remainder:
            return a.modulo_power_of_two(-b.places)._replace(error=error)
        return a._replace(places=a.places - b.places).at(0)._replace(error=EXACT)
    a, b = aligned(a, b)
    operation, places = Divide(most.bit_length(), is_remainder), a.places if is_remainder else 0
    return task.writer.emit(operation, [a, b], places, error, None, task.range)


def _exact(operation: Operation, task: Task) -> Rule:
    operands = yield from _integers(task)
    return task.writer.emit(operation, operands, 0, EXACT, None, task.range)


def _shift(task: Task) -> Rule:
    x, count = yield from _integers(task)
    is_left, width = task.node.op == "left_shift", x.largest.bit_length() + 1
    count = count.within(Range(0, count.high))
    if not is_left and count.high > 2 * width:
        count = task.writer.extreme("minimum", count, Fixed.constant(width))
    return task.writer.emit(Shift(is_left, count.high), [x, count], 0, EXACT, None, task.range)


def _bitwise_count(task: Task) -> Rule:
    (x,) = yield from _integers(task)
    size = task.writer.absolute(x)
    bits = [size.bits(place, 1) for place in range(max(1, size.high.bit_length()))]
    return task.writer.sum(bits, [False] * len(bits), task.range)


def _remainder(writer: Writer, x: Fixed, modulus: Fixed) -> Fixed:
    """For a positive modulus."""
    if x.low >= 0 and x.high < modulus.low:
        return x
    if modulus.is_constant and x.is_constant:
        return Fixed.constant(x.low % modulus.low)
    if modulus.is_constant and modulus.low.bit_count() == 1:
        return x.modulo_power_of_two(modulus.low.bit_length() - 1)
    operation = Divide((x.largest // modulus.low + 1).bit_length(), remainder=True)
    return writer.emit(operation, [x, modulus], 0, EXACT, (0, modulus.high - 1))


def _gcd(task: Task) -> Rule:
    """Euclid's first step makes the wider operand as narrow as the other, if that is never zero."""
    operands = yield from _integers(task)
    a, b = sorted(map(task.writer.absolute, operands), key=lambda x: x.high)
    if a.low > 0 and b.high > 2 * a.high:
        b = _remainder(task.writer, b, a)
    return task.writer.emit(CommonDivisor(), [a, b], 0, EXACT, None, task.range)


def _modular_product(writer: Writer, modulus: Fixed, a: Fixed, b: Fixed) -> Fixed:
    exact = Range(a.low * b.low, a.high * b.high)
    if a.is_constant and b.is_constant:
        product = Fixed.constant(a.low * b.low)
    elif a == b:
        product = writer.square(a, EXACT, EXACT, exact, None)
    else:
        product = writer.product(a, b, EXACT, EXACT, exact)
    return _remainder(writer, product.at(0), modulus)


def _powers_by_table(writer: Writer, base: int, exponent: Fixed, modulus: int) -> list[Fixed]:
    """A factor for each *window* of the exponent's bits, looked up in a table."""
    n_bits, width = max(1, exponent.high.bit_length()), modulus.bit_length()

    def toffolis(window: int) -> int:
        n_windows = math.ceil(n_bits / window)
        modular_product = 2 * width * (width + 2)  # a product, and a division of the same size
        return n_windows * (full_table_cost(1 << window, width)[0] + modular_product)

    window = min(range(1, min(n_bits, _LONGEST_WINDOW) + 1), key=toffolis)
    factors = []
    for start in range(0, n_bits, window):
        digit = exponent.bits(start, min(window, n_bits - start))
        powers = {(k,): pow(base, k << start, modulus) for k in range(digit.high + 1)}
        raw = min(powers.values()), max(powers.values())
        factors.append(writer.emit(Lookup(tuple(powers.items())), [digit], 0, EXACT, raw))
    return factors


def _powers_by_squaring(
    writer: Writer, base: Fixed, exponent: Fixed, modulus: Fixed
) -> list[Fixed]:
    """A factor for each bit of the exponent: a repeated square of the base, or 1."""
    square, factors = _remainder(writer, base, modulus), []
    for place in range(exponent.high.bit_length()):
        if place:
            square = _modular_product(writer, modulus, square, square)
        factors.append(writer.select(exponent.bits(place, 1), square, Fixed.constant(1)))
    return factors


def _modular_power(task: Task) -> Rule:
    base, exponent, modulus = yield from _integers(task)
    exponent = exponent.within(Range(0, exponent.high))
    modulus = modulus.within(Range(1, modulus.high))
    if base.is_constant and modulus.is_constant:
        factors = _powers_by_table(task.writer, base.low, exponent, modulus.low)
    else:
        factors = _powers_by_squaring(task.writer, base, exponent, modulus)
    product = partial(_modular_product, task.writer, modulus)
    power = reduce(product, factors) if factors else Fixed.constant(1)
    return power if len(factors) > 1 else _remainder(task.writer, power, modulus)


INTEGER_RULES: dict[str, Callable[[Task], Rule]] = {
    "isqrt": partial(_exact, Root()),
    "bitwise_count": _bitwise_count,
    "gcd": _gcd,
    "modular_power": _modular_power,
    **{op: partial(_exact, Bitwise(op)) for op in ("and", "or", "xor")},
    **dict.fromkeys(["floor_divide", "remainder"], _floor_divide),
    **dict.fromkeys(["less", "equal"], _compare),
    **dict.fromkeys(["left_shift", "right_shift"], _shift),
}
