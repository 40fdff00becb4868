"""Many CNOTs that share a qubit, as one step.

Tables are millions of CNOTs in such fans. A fan is a block that is traced once for each length, so
counting and scheduling it take no longer than for a single gate.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import compress

from qualtran import Bloq

from lfbloqs.wiring.bits import ONE, Bit, Bits, Qubits, alone, qubit
from lfbloqs.wiring.blocks import Block, shared_block
from lfbloqs.wiring.bloq import Inverse
from lfbloqs.wiring.circuit import Circuit
from lfbloqs.wiring.steps import Step

_Fan = Callable[[Circuit, Bit, Bits], None]

_SHORTEST_FAN = 3  # fewer CNOTs are as quick one by one
_LONGEST_FAN = 128  # longer ones are cut, so that few lengths are traced


def _fan_in(c: Circuit, shared: Bit, others: Bits) -> None:
    c.xor_each([shared] * len(others), others)


def _fan_out(c: Circuit, shared: Bit, others: Bits) -> None:
    c.flip_if(shared, others)


@cache
def _fan(function: _Fan, length: int) -> Block:
    name = "FanIn" if function is _fan_in else "FanOut"
    arguments = ("shared", 1), ("others", tuple(range(2, length + 2)))
    return shared_block(name, function, arguments, (), False)


def is_fan(bloq: Bloq) -> bool:
    forward = bloq.subbloq if isinstance(bloq, Inverse) else bloq
    return isinstance(forward, Block) and forward.function in (_fan_in, _fan_out)


def _add_fan(c: Circuit, function: _Fan, shared: int, others: Qubits) -> None:
    """On plain and distinct qubits."""
    if len(others) < _SHORTEST_FAN:
        function(c, shared, others)
        return
    for start in range(0, len(others), _LONGEST_FAN):
        qubits = alone(shared), others[start : start + _LONGEST_FAN]
        c.steps.append(Step(_fan(function, len(qubits[1])), qubits, qubits))


class Parities:
    """XORs of subsets of some bits. A subset is `chosen` by a zero or a one for each bit."""

    def __init__(self, bits: Bits) -> None:
        self._bits, self._qubits = bits, list(map(qubit, bits))
        self._negated = [place for place, bit in enumerate(bits) if bit < 0]
        variables = list(filter(None, self._qubits))
        self._are_distinct = len(set(variables)) == len(variables)
        self._are_plain = self._are_distinct and min(bits, default=1) > 0

    def xor_into(self, c: Circuit, target: Bit, chosen: Sequence[int]) -> None:
        """The target is a plain qubit, and none of the bits."""
        if sum(map(chosen.__getitem__, self._negated)) % 2:
            c.xor(target, ONE)
        sources = tuple(filter(None, compress(self._qubits, chosen)))
        if self._are_distinct:
            _add_fan(c, _fan_in, target, sources)
        else:
            _fan_in(c, target, sources)

    def of(self, c: Circuit, chosen: Sequence[int]) -> Bit:
        """As `Circuit.parity`."""
        sources = tuple(compress(self._bits, chosen))
        if len(sources) < _SHORTEST_FAN or not self._are_plain:
            return c.parity(sources)  # which folds what it can
        (result,) = c.zeros(1)
        _add_fan(c, _fan_in, result, sources)
        return result


def fan_in(c: Circuit, target: Bit, sources: Bits) -> None:
    """XOR some bits into another qubit, which is plain."""
    Parities(sources).xor_into(c, target, [1] * len(sources))


def fan_out(c: Circuit, source: Bit, targets: Bits) -> None:
    """XOR one bit into each of some other qubits, which are plain."""
    if source < 0:
        c.flip_if(ONE, targets)
        source = ~source
    if not source:
        return
    if len({source, *targets}) > len(targets):
        _add_fan(c, _fan_out, source, tuple(targets))
    else:  # a qubit repeats
        _fan_out(c, source, targets)
