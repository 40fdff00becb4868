"""The operations of a program that compare, choose, look up and call. All numbers are signed."""

import operator
from functools import cached_property
from itertools import chain

import attrs
import numpy as np
from qualtran import Bloq

from lfbloqs.arithmetic.addition import equal
from lfbloqs.arithmetic.lookup import lookup
from lfbloqs.arithmetic.signed import (
    extended,
    shift_down,
    signed_less_than,
    signed_shift,
)
from lfbloqs.functions.graph import MAX_BITS
from lfbloqs.functions.lower.program import Operation, shift_by
from lfbloqs.functions.registers import elements, flattened, grouped
from lfbloqs.integer_arrays import side_by_side
from lfbloqs.simulation.simulate import SimulationError, simulate
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, call, inverted
from lfbloqs.wiring.oracle import leaves_scratch


@attrs.frozen
class Compare(Operation):
    op: str  # "less" or "equal"

    def value(self, a: int, b: int) -> int:
        return int(a < b if self.op == "less" else a == b)

    def wire(self, c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
        if self.op == "less":
            return [signed_less_than(c, a, b), ZERO]
        n_bits = max(len(a), len(b))
        return [equal(c, extended(a, n_bits), extended(b, n_bits)), ZERO]


@attrs.frozen
class Bitwise(Operation):
    op: str  # "and", "or" or "xor"

    is_modular = True
    tolerates_undefined = True  # one truth value may guard the other

    def value(self, a: int | None, b: int | None) -> int:
        operation = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}[self.op]
        return operation(a or 0, b or 0)

    def wire(self, c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
        gate = {"and": c.and_, "or": c.or_, "xor": lambda *bits: c.parity(bits)}[self.op]
        return list(map(gate, extended(a, width), extended(b, width)))


@attrs.frozen
class Select(Operation):
    is_modular = tolerates_undefined = True

    def value(self, condition: int | None, a: int | None, b: int | None) -> int | None:
        if condition is None:
            return None
        return a if condition else b

    def wire(self, c: Circuit, width: int, condition: Bits, a: Bits, b: Bits) -> Bits:
        return c.choose(condition[0], extended(a, width), extended(b, width))


@attrs.frozen
class Extreme(Operation):
    op: str  # "minimum" or "maximum"

    def value(self, a: int, b: int) -> int:
        return min(a, b) if self.op == "minimum" else max(a, b)

    def wire(self, c: Circuit, width: int, a: Bits, b: Bits) -> Bits:
        is_less = signed_less_than(c, a, b)
        return Select().wire(c, width, [is_less if self.op == "minimum" else ~is_less], a, b)


@attrs.frozen
class Shift(Operation):
    """By a count from 0 to `most`."""

    left: bool
    most: int

    def value(self, x: int, count: int) -> int | None:
        return shift_by(x, count if self.left else -count) if 0 <= count <= MAX_BITS else None

    def wire(self, c: Circuit, width: int, x: Bits, count: Bits) -> Bits:
        if not self.left:
            return shift_down(c, c.copy(extended(x, width + self.most)), count, width)
        # Up as far as the count's bits reach, and back down by their complement.
        reach = 2 ** self.most.bit_length() - 1
        raised = c.copy(extended(signed_shift(x, reach), width + reach))
        return shift_down(c, raised, inverted(count), width)


@attrs.frozen(slots=False, cache_hash=True)
class Lookup(Operation):
    """A table of one or more indices."""

    entries: tuple[tuple[tuple[int, ...], int], ...]

    makes_qubits = True

    @cached_property
    def _table(self) -> dict[tuple[int, ...], int]:
        return dict(self.entries)

    def value(self, *indices: int) -> int | None:
        return self._table.get(indices)

    def wire(self, c: Circuit, width: int, *indices: Bits) -> Bits:
        """Each index gives only the low bits that tell its values apart."""
        widths = [(max(column) - min(column)).bit_length() for column in zip(*self._table)]
        address = list(chain.from_iterable(map(extended, indices, widths)))
        return lookup(c, address, {side_by_side(k, widths): v for k, v in self.entries}, width)


@attrs.frozen
class Call(Operation):
    """A bloq on copies of its operands. The result is all its output bits, as one number."""

    bloq: Bloq

    def value(self, *operands: int) -> int | None:
        inputs = grouped(self.bloq.signature.lefts(), operands)
        try:
            results = simulate(self.bloq, **{k: np.array(v, object) for k, v in inputs.items()})
        except (SimulationError, ValueError):
            return None
        rights = list(self.bloq.signature.rights())
        outputs = flattened(rights, {name: batch.tolist()[0] for name, batch in results.items()})
        return side_by_side(outputs, [source.width for _, source in elements(rights)])

    def wire(self, c: Circuit, width: int, *operands: Bits) -> Bits:
        bloq = self.bloq
        bits: dict[str, list[Bit]] = {register.name: [] for register in bloq.signature.lefts()}
        for (register, source), operand in zip(elements(bloq.signature.lefts()), operands):
            bits[register.name] += extended(operand, source.width)
        wires: dict[str, Bits] = {name: c.copy(value) for name, value in bits.items()}
        wires |= call(c, bloq, **wires) if leaves_scratch(bloq) else c.add(bloq, **wires)
        return [
            *(bit for register in bloq.signature.rights() for bit in wires[register.name]),
            ZERO,
        ]
