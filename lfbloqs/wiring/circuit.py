"""A list of bloqs applied in place to numbered qubits.

Negating a bit is free and constants fold away, so a circuit pays only for the bits that can vary.
Folding can hand back one of the operands: `and_(ONE, q)` is `q`. So `copy` a result before
changing it, or before changing its operands while it is still needed.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import zip_longest

from qualtran import Bloq, Side
from qualtran.bloqs.basic_gates import CZ, XGate, ZGate

from lfbloqs.wiring.bits import ONE, ZERO, Bit, Bits, Qubits, alone, numbers, padded, qubit
from lfbloqs.wiring.steps import AND_GATES, Step, allocation, cnot_step, freeing, gate_step

_X, _Z, _CZ = XGate(), ZGate(), CZ()


class _Recording:
    """The context of `Circuit.record`. It is entered too often to afford `contextmanager`."""

    def __init__(self, c: "Circuit", keep: bool) -> None:
        self._circuit, self._keep = c, keep

    def __enter__(self) -> list[Step]:
        c = self._circuit
        self._start, self._kept_before = len(c.steps), c.keep
        self._steps: list[Step] = []
        c.keep |= self._keep
        return self._steps

    def __exit__(self, *error: object) -> None:
        self._circuit.keep = self._kept_before
        self._steps += self._circuit.steps[self._start :]


class Circuit:
    """Records the steps of one decomposition.

    Attributes:
        keep: Whether scratch qubits stay alive until an enclosing `undo`. That makes the undoing
            free, since the adjoint of `And` is, and costs about a qubit per Toffoli.
        n_qubits: How many numbers have been given out.
        control: The bit on which an in-place bloq must act; `ONE` unless it is being controlled.
    """

    def __init__(self, *, keep: bool = False) -> None:
        self.steps: list[Step] = []
        self.keep = keep
        self.control: Bit = ONE
        self.n_qubits = 0

    def new_qubits(self, width: int) -> Qubits:
        """Numbers not used before, for qubits that an input or a step brings."""
        start = self.n_qubits + 1
        self.n_qubits += width
        return alone(start) if width == 1 else numbers(self.n_qubits)[start : start + width]

    def add(self, bloq: Bloq, /, **wires: Bits) -> dict[str, list[Bit]]:
        """Apply any bloq to plain qubits, and return its right registers."""
        ins = tuple(tuple(wires[reg.name]) for reg in bloq.signature.lefts())
        for reg, qubits in zip(bloq.signature.lefts(), ins):
            if len(qubits) != reg.total_bits() or min(qubits) <= 0:
                raise ValueError(f"{bloq}.{reg.name} takes {reg.total_bits()} plain qubits")
        outs = {
            reg.name: wires[reg.name]
            if reg.side is Side.THRU
            else self.new_qubits(reg.total_bits())
            for reg in bloq.signature.rights()
        }
        self.steps.append(Step(bloq, ins, tuple(map(tuple, outs.values()))))
        return {name: list(qubits) for name, qubits in outs.items()}

    def record(self, *, keep: bool = False) -> _Recording:
        """Collect the steps of a `with` body, for `undo` or `release`.

        With `keep`, the body keeps its scratch whatever the circuit does elsewhere.
        """
        return _Recording(self, keep)

    @contextmanager
    def backwards(self) -> Iterator[None]:
        """Apply the adjoint of a `with` body that acts in place, and not the body itself."""
        with self.record() as forward:
            yield
        del self.steps[len(self.steps) - len(forward) :]
        self.undo(forward)

    def undo(self, steps: Sequence[Step]) -> None:
        self.steps += [step.adjoint() for step in reversed(steps)]

    def release(self, steps: Sequence[Step]) -> None:
        """Undo a computation now, unless scratch is being kept."""
        if not self.keep:
            self.undo(steps)

    def zeros(self, width: int) -> list[Bit]:
        qubits = self.new_qubits(width)
        if qubits:
            self.steps.append(Step(allocation(width), (), (qubits,)))
        return list(qubits)

    def free(self, qubits: Bits) -> None:
        """Give back plain qubits that are zero."""
        if qubits:
            self.steps.append(Step(freeing(len(qubits)), (tuple(qubits),), ()))

    def gate(self, bloq: Bloq, *bits: Bit) -> None:
        """Apply a gate whose registers are single qubits."""
        self.steps.append(gate_step(bloq, *bits))

    def xor(self, target: Bit, source: Bit) -> None:
        if source < 0:
            self.gate(_X, target)
        if source not in (ZERO, ONE):
            self.steps.append(cnot_step(source, target))

    def xor_each(self, targets: Bits, sources: Bits) -> None:
        if min(sources, default=0) > 0:  # the common case, without a Python call for each
            self.steps += map(cnot_step, sources, targets)
            return
        for target, source in zip(targets, sources):
            self.xor(target, source)

    def flip_if(self, condition: Bit, targets: Bits) -> None:
        self.xor_each(targets, [condition] * len(targets))

    def copy(self, bits: Bits) -> list[Bit]:
        """Fresh plain qubits that hold `bits`."""
        copies = self.zeros(len(bits))
        self.xor_each(copies, bits)
        return copies

    def parity(self, bits: Iterable[Bit]) -> Bit:
        """The XOR of some bits."""
        odd: dict[int, None] = {}
        negated = False
        for bit in bits:
            negated ^= bit < 0
            if qubit(bit) in odd:
                del odd[qubit(bit)]
            elif qubit(bit):
                odd[qubit(bit)] = None
        result = next(iter(odd), ZERO)
        if len(odd) > 1:
            (result,) = self.zeros(1)
            self.xor_each([result] * len(odd), list(odd))
        return ~result if negated else result

    def parity_each(self, *values: Bits) -> list[Bit]:
        """The bitwise XOR of some values, as wide as the widest."""
        return [self.parity(bits) for bits in zip_longest(*values, fillvalue=ZERO)]

    def and_(self, a: Bit, b: Bit) -> Bit:
        operands = a, b
        if ZERO in operands or a == ~b:
            return ZERO
        if ONE in operands or a == b:
            return b if a == ONE else a
        controls, target = (qubit(a), qubit(b)), self.new_qubits(1)
        self.steps.append(Step(AND_GATES[a > 0, b > 0], (controls,), (controls, target)))
        return target[0]

    def or_(self, a: Bit, b: Bit) -> Bit:
        return ~self.and_(~a, ~b)

    def all_(self, bits: Iterable[Bit]) -> Bit:
        bits = list(bits)
        return ZERO if ZERO in bits else reduce(self.and_, bits, ONE)

    def any_(self, bits: Iterable[Bit]) -> Bit:
        return ~self.all_(~bit for bit in bits)

    def mask(self, condition: Bit, bits: Bits) -> list[Bit]:
        """`bits` if the condition holds, else zero."""
        return [self.and_(condition, bit) for bit in bits]

    def xor_if(self, condition: Bit, targets: Bits, sources: Bits) -> None:
        """Toffoli gates, each as an `And` that is undone at once."""
        for target, source in zip(targets, sources):
            with self.record() as product:
                both = self.and_(condition, source)
            self.xor(target, both)
            self.undo(product)

    def and_differ(self, condition: Bit, a: Bit, b: Bit) -> Bit:
        """`condition & (a ^ b)` in a qubit of its own."""
        if qubit(b) in (0, qubit(a), qubit(condition)):
            a, b = b, a
        with self.record() as mixed:
            if qubit(a) == 0 or qubit(b) in (0, qubit(a), qubit(condition)):
                differ = self.parity([a, b])
            else:
                self.xor(b, a)
                differ = b
        result = self.and_(condition, differ)
        if qubit(result) in (0, qubit(condition), qubit(differ)):
            (result,) = self.copy([result])
        self.undo(mixed)
        return result

    def choose(self, condition: Bit, if_one: Bits, if_zero: Bits) -> list[Bit]:
        width = max(len(if_one), len(if_zero))
        chosen = []
        for a, b in zip(padded(if_one, width), padded(if_zero, width)):
            if a == b or not qubit(condition):
                chosen.append(a if condition == ONE else b)
            else:
                chosen.append(self.and_differ(condition, a, b))
                self.xor(chosen[-1], b)
        return chosen

    def swap_if(self, condition: Bit, first: Bits, second: Bits) -> None:
        """Swap in place, as far as the narrower reaches."""
        if condition == ZERO:
            return
        for a, b in zip(first, second):
            # The swap leaves a ^ b as it was, so the product can be undone after it.
            with self.record() as product:
                change = self.and_differ(condition, a, b)
            self.flip_if(change, [a, b])
            self.release(product)

    def negate_phase(self, a: Bit, b: Bit = ONE) -> None:
        """Multiply the amplitude by -1 where both bits are set."""
        if ZERO in (a, b) or a == ~b:
            return
        with self.record() as made_plain:
            bits = sorted({a, b} - {ONE}) or self.copy([ONE])
            self.flip_if(ONE, [bit for bit in bits if bit < 0])
        self.gate(_Z if len(bits) == 1 else _CZ, *bits)
        self.undo(made_plain)
