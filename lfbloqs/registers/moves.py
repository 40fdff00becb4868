"""Searching and shifting the slots of a sorted list."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

from lfbloqs.arithmetic.addition import equal, less_than
from lfbloqs.registers.layout import Slot
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, block, padded

Slots = Sequence[Slot]
_SlotTest = Callable[[Circuit, Slot, Bits, Bit], Bit]


def _fits(c: Circuit, key: Bits, slots: Slots, enabled: Bit = ONE) -> list[Bit]:
    """For each slot: `enabled`, and the key has no bit beyond that slot's width."""
    high_bits = [~bit for bit in reversed(key[len(slots[-1].key) :])]
    clear = list(accumulate(high_bits, c.and_, initial=enabled))
    return [clear[max(0, len(key) - len(slot.key))] for slot in slots]


def _matches(c: Circuit, slot: Slot, key: Bits, fits: Bit) -> Bit:
    return equal(c, slot.key, key[: len(slot.key)], fits)


def _is_below(c: Circuit, slot: Slot, key: Bits, fits: Bit, or_equal: Bit = ZERO) -> Bit:
    return less_than(c, slot.key, [*padded(key, len(slot.key)), ~fits], or_equal)


def matches(c: Circuit, slots: Slots, key: Bits, enabled: Bit = ONE) -> list[Bit]:
    """For each slot, whether it holds the key. A key of zero matches the empty ones."""
    fits = _fits(c, key, slots, enabled)
    return [_matches(c, slot, key, fit) for slot, fit in zip(slots, fits)]


def below(c: Circuit, slots: Slots, key: Bits, or_equal: Bit = ZERO) -> list[Bit]:
    """For each slot, whether its key is below `key`. The flags are set from some slot on."""
    fits = _fits(c, key, slots)
    return [_is_below(c, slot, key, fit, or_equal) for slot, fit in zip(slots, fits)]


def _in_turn(c: Circuit, test: _SlotTest, slots: Slots, key: Bits, enabled: Bit) -> Iterator[Bit]:
    with c.record() as fitting:
        fits = _fits(c, key, slots, enabled)
    for slot, fit in zip(slots, fits):
        with c.record(keep=True) as testing:
            answer = test(c, slot, key, fit)
        yield answer
        c.release(testing)
    c.release(fitting)


def each_match(c: Circuit, slots: Slots, key: Bits, enabled: Bit) -> Iterator[Bit]:
    """As `matches`, but each answer is released, for free, when the next is asked for."""
    return _in_turn(c, _matches, slots, key, enabled)


def each_below(c: Circuit, slots: Slots, key: Bits) -> Iterator[Bit]:
    """As `below`, one answer at a time."""
    return _in_turn(c, _is_below, slots, key, ONE)


def from_first(c: Circuit, one_hot: Bits) -> list[Bit]:
    """Flags that are set from the one set flag on."""
    return list(accumulate(one_hot, lambda seen, flag: c.copy([c.parity([seen, flag])])[0]))


def select(c: Circuit, one_hot: Bits, options: Sequence[Bits]) -> list[Bit]:
    """The option whose flag is set, or zero."""
    chosen = c.zeros(max(map(len, options), default=0))
    for flag, option in zip(one_hot, options):
        with c.record() as masking:
            masked = c.mask(flag, option)
        c.xor_each(chosen, masked)
        c.release(masking)
    return chosen


def empty_slot(c: Circuit, like: Slot) -> Slot:
    return Slot(c.zeros(len(like.key)), c.zeros(len(like.occupancy)))


@block
def swap_slots(c: Circuit, condition: Bit, first: Slot, second: Slot) -> None:
    c.swap_if(condition, first.key, second.key)
    c.swap_if(condition, first.occupancy, second.occupancy)


def push(c: Circuit, slots: Slots, flags: Bits, carry: Slot) -> None:
    """Put `carry` in the first flagged slot and move the rest down. It ends as the last was."""
    for slot, flag in zip(slots, flags):
        swap_slots(c, flag, carry, slot)


def pull(c: Circuit, slots: Slots, flags: Bits, carry: Slot) -> None:
    """Undo `push`: an empty `carry` receives the first flagged slot, and the rest move up."""
    push(c, slots[::-1], flags[::-1], carry)
