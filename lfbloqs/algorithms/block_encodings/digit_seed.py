"""A seed of a few qubits that does the work of a wide uniform one.

A uniform seed of `n` qubits is below a threshold `0.t1 t2 t3 ...` with just that probability. So is
the digit `tj` set, if `j` is picked with probability `2**-j`; and `j` takes only `log2(n)` qubits.

The seed is a `level` and a `pair` of qubits. It is prepared exactly, with no rotation:

    for each level, in the one branch that has reached it:
        spread `pair` from zero over its four values
        if it is zero again, go on to the next level

A branch that stops at a level names one of that level's two digits: the first, with twice the
probability, if the high bit of `pair` is set. The last level is never left, so its two digits are
equally likely. The second of them is set only in the threshold 1.
"""

from collections.abc import Mapping

from qualtran.bloqs.basic_gates import Hadamard

from lfbloqs.arithmetic.lookup import lookup
from lfbloqs.wiring import Bit, Bits, Circuit, block

_PAIR_BITS = 2
_FEW_LOW_BITS = 5
"""Their products take no more qubits than the ladder operators need anyway."""


def _n_levels(threshold_bits: int) -> int:
    return threshold_bits // 2 + 1


def digit_seed_bits(threshold_bits: int) -> int:
    """The width of a seed for thresholds with so many bits after the point."""
    return _PAIR_BITS + (_n_levels(threshold_bits) - 1).bit_length()


def _set_in(number: int, register: Bits) -> list[Bit]:
    return [bit for i, bit in enumerate(register) if number >> i & 1]


@block
def pick_digit(c: Circuit, seed: Bits, *, threshold_bits: int) -> None:
    """Prepare the seed from zero."""
    pair, level = seed[:_PAIR_BITS], seed[_PAIR_BITS:]

    def hadamards() -> None:
        for bit in pair:
            c.gate(Hadamard(), bit)

    hadamards()
    for reached in range(1, _n_levels(threshold_bits)):
        with c.record() as testing:
            goes_on = c.and_(~pair[0], ~pair[1])
        c.flip_if(goes_on, _set_in(reached ^ reached - 1, level))
        c.undo(testing)

        # Grover's diffusion on two qubits takes zero to four amplitudes of one half. No branch is
        # beyond this level, so one that has all of its set bits is at it.
        hadamards()
        with c.record() as marking:
            is_marked = c.all_([*_set_in(reached, level), ~pair[0]])
        c.negate_phase(is_marked, ~pair[1])
        c.undo(marking)
        hadamards()


def read_digit(
    c: Circuit, seed: Bits, address: Bits, thresholds: Mapping[int, int], threshold_bits: int
) -> Bit:
    """Set with the probability `thresholds[address] / 2**threshold_bits`, in a qubit of its own."""
    n_digits = 2 * _n_levels(threshold_bits)
    table = {}
    for key, threshold in thresholds.items():
        is_one = threshold == 1 << threshold_bits
        digits = (1 << n_digits) - 1 if is_one else threshold << n_digits - threshold_bits
        if not key >> len(address):
            for j in range(n_digits):
                table[key | j << len(address)] = digits >> n_digits - 1 - j & 1
    which_digit = [~seed[1], *seed[_PAIR_BITS:]]
    # A lookup holds a qubit for each product of its low address bits, and is cheapest with half.
    most_low_bits = max(_FEW_LOW_BITS, (len(address) + len(which_digit) - 1) // 2)
    (digit,) = lookup(c, [*address, *which_digit], table, 1, most_low_bits=most_low_bits)
    return digit
