"""Many CNOTs that share a qubit, as one step.

Tables are millions of CNOTs in such fans. A fan is a block that is traced once for each length, so
counting and scheduling it take no longer than for a single gate.
"""

from collections.abc import Callable
from functools import cache

from qualtran import Bloq

from lfbloqs.wiring.bits import ONE, Bit, Bits, alone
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


def _append_fan(c: Circuit, function: _Fan, shared: int, others: Bits) -> None:
    for start in range(0, len(others), _LONGEST_FAN):
        qubits = alone(shared), tuple(others[start : start + _LONGEST_FAN])
        c.steps.append(Step(_fan(function, len(qubits[1])), qubits, qubits))


def _add_fan(c: Circuit, function: _Fan, shared: int, others: Bits) -> None:
    """The qubits are plain. If one of them repeats, the CNOTs are added one by one."""
    if len(others) < _SHORTEST_FAN or len({shared, *others}) <= len(others):
        function(c, shared, others)
    else:
        _append_fan(c, function, shared, others)


def fan_in(c: Circuit, target: Bit, sources: Bits) -> None:
    """XOR every source into a plain qubit."""
    if sources and min(sources) <= 0:
        if sum([bit < 0 for bit in sources]) % 2:
            c.xor(target, ONE)
        sources = list(filter(None, [bit if bit >= 0 else ~bit for bit in sources]))
    _add_fan(c, _fan_in, target, sources)


def fan_out(c: Circuit, source: Bit, targets: Bits) -> None:
    """XOR one bit into each of some plain qubits."""
    if source < 0:
        c.flip_if(ONE, targets)
        source = ~source
    if source:
        _add_fan(c, _fan_out, source, targets)


def parity(c: Circuit, bits: Bits) -> Bit:
    """As `Circuit.parity`, and quicker on many bits."""
    if len(bits) < _SHORTEST_FAN or min(bits) <= 0 or len(set(bits)) < len(bits):
        return c.parity(bits)  # which folds what it can
    (result,) = c.zeros(1)
    _append_fan(c, _fan_in, result, bits)
    return result
