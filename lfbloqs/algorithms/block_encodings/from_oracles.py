"""A block encoding of a user's sparse matrix, from two oracles."""

from collections.abc import Sequence
from functools import cached_property

import attrs
from qualtran import Bloq, BQUInt, QAny, QBit, QFxp, QInt, QUInt, Register

from lfbloqs.algorithms.block_encodings.entries import Entries
from lfbloqs.algorithms.block_encodings.sparse_access import Neighbor, SparseAccessEncoding
from lfbloqs.arithmetic.addition import less_than
from lfbloqs.checks import checked, instance
from lfbloqs.oracles.base import MINIMIZE, Minimize, option
from lfbloqs.simulation.registers import dtype_values, is_signed
from lfbloqs.wiring import ONE, ZERO, Bit, Bits, Circuit, Wires, block, call, constant, padded
from lfbloqs.wiring.bloq import hint
from lfbloqs.wiring.oracle import leaves_scratch

_INTEGERS = (QBit, QUInt, BQUInt, QInt, QAny)


def registers_of(
    role: str, bloq: Bloq, inputs: Sequence[str], outputs: Sequence[str], optional: str = ""
) -> dict[str, Register]:
    """Those of one of the two oracles, by name, once they are checked."""
    registers = {register.name: register for register in bloq.signature}
    lefts, rights = (
        {r.name for r in side} for side in (bloq.signature.lefts(), bloq.signature.rights())
    )
    if not (
        len(registers) == len(bloq.signature)
        and lefts >= set(inputs)
        and rights - set(inputs) - {optional} == set(outputs)
        and lefts <= rights | set(inputs)
    ):
        wanted = ", ".join(outputs) + (f" and perhaps {optional}" if optional else "")
        raise ValueError(
            f"{role} must have the inputs {' and '.join(inputs)} and the outputs {wanted}; "
            f"{bloq} has the registers {', '.join(registers)}"
        )
    for name, register in registers.items():
        if register.is_symbolic():
            raise ValueError(f"the sizes of {role} must not be symbolic")
        kinds = (*_INTEGERS, QFxp) if name == "value" else _INTEGERS
        if register.shape or not isinstance(register.dtype, kinds):
            raise ValueError(
                f"{name} of {role} must be one {'number' if name == 'value' else 'integer'}, got "
                f"{register.dtype}{list(register.shape) or ''}; pack several with << and |"
            )
    return registers


def range_of(neighbor: Bloq, register: Register) -> range:
    """The values that a neighbor oracle takes in one of its inputs."""
    values = hint(neighbor, "domain").get(register.name, dtype_values(register))
    if not isinstance(values, range) or values.step != 1 or not values:
        raise ValueError(
            f"the domain of neighbor must give {register.name} as a range with no gaps"
        )
    return values


def _resized(bits: Bits, register: Register, width: int) -> list[Bit]:
    """The bits of a register's value, cut or extended with its sign."""
    return padded(bits, width, bits[-1] if is_signed(register) else ZERO)


def run_oracle(c: Circuit, bloq: Bloq, **inputs: Bits) -> Wires:
    """Run any bloq on inputs that it may use up. Outputs that it XORs into start at zero."""
    lefts = list(bloq.signature.lefts())
    wires = {r.name: inputs.get(r.name) or c.zeros(r.bitsize) for r in lefts}
    if leaves_scratch(bloq):  # so undoing it is free
        return call(c, bloq, **wires)
    return c.add(bloq, **wires)


@block
def in_bounds(c: Circuit, value: Bits, *, low: int, high: int) -> Bit:
    """Whether an unsigned value is from `low` to `high`."""
    is_above = less_than(c, constant(high), value) if high + 1 < 1 << len(value) else ZERO
    return c.and_(~less_than(c, value, constant(low)), ~is_above)


@block
def sort_pair(c: Circuit, first: Bits, second: Bits) -> None:
    with c.record(keep=True):
        c.swap_if(c.copy([less_than(c, second, first)])[0], first, second)


@attrs.frozen(slots=False, getstate_setstate=True)
class OracleBlockEncoding(SparseAccessEncoding):
    """What `sparse_block_encoding` returns."""

    neighbor: Bloq = checked(instance, Bloq)
    entry: Bloq = checked(instance, Bloq)
    minimize: Minimize = option(MINIMIZE)

    def __attrs_post_init__(self) -> None:
        row = self._of_neighbor["row"]
        for register in (self._of_entry["row"], self._of_entry["column"]):
            if (register.bitsize, is_signed(register)) != (row.bitsize, is_signed(row)):
                raise ValueError(
                    f"{register.name} of entry must be a {row.dtype}, as row of neighbor is; "
                    f"got {register.dtype}"
                )
        if self._of_neighbor.get("exists", Register("", QBit())).bitsize != 1:
            raise ValueError("exists of neighbor must be a truth value, such as a comparison")
        for name in ("row", "index"):
            range_of(self.neighbor, self._of_neighbor[name])

    @cached_property
    def _of_neighbor(self) -> dict[str, Register]:
        return registers_of(
            "neighbor", self.neighbor, ("row", "index"), ("column", "back"), "exists"
        )

    @cached_property
    def _of_entry(self) -> dict[str, Register]:
        return registers_of("entry", self.entry, ("row", "column"), ("value",))

    @property
    def rows(self) -> range:
        """The rows of the matrix, in the order of `encoded_matrix`."""
        return range_of(self.neighbor, self._of_neighbor["row"])

    @property
    def indices(self) -> range:
        """The indices that may name a neighbor."""
        return range_of(self.neighbor, self._of_neighbor["index"])

    @property
    def system_bitsize(self) -> int:
        return int(self._of_neighbor["row"].bitsize)

    @property
    def _index_bitsize(self) -> int:
        """Only the bits that the indices need, since each doubles `alpha`."""
        ends = self.indices[0], self.indices[-1]
        width = max(max(end, ~end).bit_length() for end in ends)
        return width + 1 if self.indices[0] < 0 else width

    @property
    def entries(self) -> Entries:
        return Entries.of(self.entry, self._of_entry["value"])

    @property
    def _is_rounded(self) -> bool:
        return isinstance(self.entries.register.dtype, QFxp)

    @property
    def epsilon(self) -> float:
        """A symmetric matrix has no greater norm than its largest absolute row sum."""
        n_indices = self.indices.stop - self.indices.start
        return n_indices * self._last_place if self._is_rounded else 0.0

    def _neighbor(self, c: Circuit, row: Bits, index: Bits) -> Neighbor:
        registers, has_sign = self._of_neighbor, self.indices[0] < 0
        given = padded(index, registers["index"].bitsize, index[-1] if has_sign else ZERO)
        found = run_oracle(c, self.neighbor, row=c.copy(row), index=c.copy(given))
        # Negating the sign bit shifts signed indices to unsigned ones in the same order.
        unsigned, shift = index, 0
        if has_sign:
            unsigned, shift = [*index[:-1], ~index[-1]], 1 << len(index) - 1
        is_listed = in_bounds(
            c, unsigned, low=self.indices[0] + shift, high=self.indices[-1] + shift
        )
        return Neighbor(
            _resized(found["column"], registers["column"], len(row)),
            _resized(found["back"], registers["back"], len(index)),
            c.and_(is_listed, found.get("exists", [ONE])[0]),
        )

    def _entry(self, c: Circuit, row: Bits, column: Bits) -> Bits:
        if self._is_rounded:  # a symmetric function may still round differently in each order
            sort_pair(c, row, column)
        return run_oracle(c, self.entry, row=row, column=column)["value"]

    def __str__(self) -> str:
        return f"BlockEncoding[{self.neighbor}, {self.entry}]"


def sparse_block_encoding(
    neighbor: Bloq, entry: Bloq, *, minimize: Minimize = "toffolis"
) -> OracleBlockEncoding:
    """A self-inverse block encoding of a real symmetric matrix, from two oracles.

    It is a Qualtran `BlockEncoding` on `system` and `ancilla`, made of Hadamards and reversible
    gates. `verify`, `encoded_matrix`, `QubitizedWalk` and `TimeEvolution` take it. Nothing is run
    until then, so call `verify`: it names a pair that breaks the conditions below.

    `alpha` is the number of indices times the largest size of an entry, each rounded up to a power
    of two. That size is the one that `oracle` proves, or for another bloq all that `value` can
    hold. `epsilon` is one last place of `value` for each index, or zero if `value` is an integer.

    The cost is twice that of `neighbor` and once that of `entry`, plus about three Toffolis for
    each bit of `row` and one for each bit of `value`. A plain Qualtran bloq also pays for its
    adjoint.

    Args:
        neighbor: Any reversible bloq from the integers `row` and `index` to `column` and `back`,
            the index that leads from that column back to the row. A row must list each column at
            most once, and itself too if it has a diagonal entry. An optional output `exists` marks
            the indices that name a neighbor. The rows and indices are those within its bounds.
        entry: Any reversible bloq from `row` and `column` to `value`, which must be symmetric. It
            is asked only about the listed pairs and the diagonal.
        minimize: `"toffolis"` keeps each oracle's scratch until it is undone. `"qubits"` gives it
            back sooner, for more Toffolis.
    """
    return OracleBlockEncoding(neighbor, entry, minimize=minimize)
