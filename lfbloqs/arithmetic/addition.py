"""Ripple-carry addition and comparison, at one Toffoli a bit (Gidney, arXiv:1709.06648).

Qualtran's adders always clear their carries. These can keep them, which makes undoing free, and
they take constant and negated bits.
"""

import math
from itertools import accumulate

from qualtran.symbolics import SymbolicInt, bit_length, is_symbolic

from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block, padded, tidy
from lfbloqs.wiring.circuit import Step, qubit


def width_of(value: SymbolicInt) -> SymbolicInt:
    return bit_length(value) if is_symbolic(value) else value.bit_length()


def halved(even: SymbolicInt) -> SymbolicInt:
    """For closed forms: an integer stays one, and a SymPy expression gets no `floor`."""
    return even // 2 if isinstance(even, int) else even / 2


def majority(c: Circuit, x: Bit, y: Bit, z: Bit) -> Bit:
    for first, second, third in ((x, y, z), (y, z, x), (z, x, y)):
        if qubit(first) == qubit(second):
            return first if first == second else third
    for fixed, first, second in ((x, y, z), (y, z, x), (z, x, y)):
        if not qubit(fixed):
            return c.or_(first, second) if fixed == ONE else c.and_(first, second)
    c.flip_if(z, [x, y])
    result = c.and_(x, y)
    c.flip_if(z, [x, y, result])
    return result


def fewest_carries(n_carries: int) -> int:
    """The least `most_carries` that `add` can keep to: `k` serve for `k + (k - 1) + ... + 1`."""
    return (math.isqrt(8 * n_carries) + 1) // 2


def adder_toffolis(width: int, most_carries: int | None = None) -> int:
    """Of `add` on a target of this width."""
    n_carries = max(0, width - 1)
    if most_carries is None or most_carries >= n_carries:
        return n_carries
    return 2 * n_carries - max(most_carries, fewest_carries(n_carries))


def _checkpoints(n_carries: int, most_carries: int) -> list[int]:
    """The carries that stay while those below them are cleared. Each leaves room for one fewer."""
    room = max(most_carries, fewest_carries(n_carries))
    lengths = [room]
    while sum(lengths) < n_carries:
        lengths.append(lengths[-1] - 1)
    lengths[0] -= sum(lengths) - n_carries  # the last stretch is computed only once, so is full
    return list(accumulate(lengths[:-1]))


@block
def add(
    c: Circuit, target: Bits, addend: Bits, carry: Bit = ZERO, *, most_carries: int | None = None
) -> None:
    """`target += addend + carry`, modulo the size of `target`.

    To hold only `most_carries` at once, it clears the low ones on the way up and computes them
    again on the way down. That costs a Toffoli for each qubit that it saves.
    """
    addend = padded(addend, len(target))
    is_limited = most_carries is not None and not c.keep
    checkpoints = _checkpoints(len(target) - 1, most_carries or 0) if is_limited else []
    carries = [carry]
    computations: list[list[Step]] = [[]]
    cleared: dict[int, list[Step]] = {}
    for place, (x, y) in enumerate(zip(target[:-1], addend), 1):
        with c.record() as computation:
            carries.append(majority(c, x, y, carries[-1]))
        computations.append(computation)
        if place in checkpoints:
            stretch = range(max(cleared, default=0) + 1, place)
            # A carry may be the very qubit of an earlier one, if the bits between are constant.
            spent = [i for i in stretch if qubit(carries[i]) != qubit(carries[place])]
            cleared[place] = [step for i in spent for step in computations[i]]
            c.undo(cleared[place])
    for place in reversed(range(len(target))):
        c.steps += cleared.get(place, ())
        c.xor_each([target[place]] * 2, [addend[place], carries[place]])
        c.release(computations[place])


def add_or_subtract(
    c: Circuit,
    subtract: Bit,
    target: Bits,
    operand: Bits,
    carry: Bit = ZERO,
    *,
    most_carries: int | None = None,
) -> None:
    """`target -= operand + carry` if `subtract`, else `+=`. It costs what adding does."""
    c.flip_if(subtract, target)
    if most_carries is None or most_carries >= len(target) - 1:
        add(c, target, operand, carry)
    else:
        add(c, target, operand, carry, most_carries=most_carries)
    c.flip_if(subtract, target)


@block
def subtract(c: Circuit, target: Bits, operand: Bits) -> None:
    add_or_subtract(c, ONE, target, operand)


def add_if(c: Circuit, condition: Bit, target: Bits, addend: Bits, carry: Bit = ZERO) -> None:
    """`target += condition * addend + carry`."""
    with c.record() as masking:
        masked = c.mask(condition, addend[: len(target)])
    add(c, target, masked, carry)
    c.release(masking)


def negate_if(c: Circuit, condition: Bit, target: Bits) -> None:
    c.flip_if(condition, target)
    add(c, target, [], condition)


@block
def magnitude(c: Circuit, signed: Bits) -> Bits:
    """The absolute value of a two's-complement number, at the same width."""
    result = c.copy(signed)
    negate_if(c, signed[-1], result)
    return result


@block
@tidy
def less_than(c: Circuit, x: Bits, y: Bits, or_equal: Bit = ZERO) -> Bit:
    width = max(len(x), len(y))
    result = or_equal
    for x_bit, y_bit in zip(padded(x, width), padded(y, width)):
        result = majority(c, ~x_bit, y_bit, result)
    return result


@tidy
def is_nonzero(c: Circuit, x: Bits) -> Bit:
    return c.any_(x)


@block
@tidy
def equal(c: Circuit, x: Bits, y: Bits, enabled: Bit = ONE) -> Bit:
    """`enabled` and `x == y`."""
    width = max(len(x), len(y))
    result = enabled
    for x_bit, y_bit in zip(padded(x, width), padded(y, width)):
        if qubit(x_bit) and qubit(y_bit):
            result = c.and_differ(result, ~x_bit, y_bit)
        else:
            result = c.and_(result, ~c.parity([x_bit, y_bit]))
    return result
