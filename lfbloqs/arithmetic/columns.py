"""A short table of several numbers, read with as few qubits as it has distinct columns of bits."""

from collections.abc import Mapping, Sequence

from lfbloqs.arithmetic.lookup import lookup
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, as_bit, pieces


def lookup_columns(c: Circuit, address: Bits, table: Mapping[int, Sequence[int]]) -> list[Bits]:
    """As `lookup_fields`, but a bit that never varies is a constant, and equal bits are one qubit.

    Whatever uses the result can then fold those away. A field that is always zero has no bits.
    """
    fields = list(zip(*table.values()))
    widths = [max(field).bit_length() for field in fields]
    columns = [
        tuple(value >> i & 1 for value in field)
        for field, width in zip(fields, widths)
        for i in range(width)
    ]
    # A column is stored as where it differs from its first row, so that its negation is free too.
    changes = [tuple(bit ^ column[0] for bit in column) for column in columns]
    distinct = list(dict.fromkeys(filter(any, changes)))
    packed = {
        key: sum(change[row] << i for i, change in enumerate(distinct))
        for row, key in enumerate(table)
    }
    read = lookup(c, address, packed, len(distinct), few_qubits=not c.keep) if distinct else []
    qubits: dict[tuple[int, ...], Bit] = dict(zip(distinct, read))
    bits = []
    for column, change in zip(columns, changes):
        has_changed = qubits.get(change, ZERO)
        bits.append(~has_changed if column[0] else has_changed)
    return pieces(bits, widths)


def lookup_bit(c: Circuit, address: Bits, table: Mapping[int, int]) -> Bit:
    """One truth value, which is a constant if the table is."""
    (bits,) = lookup_columns(c, address, {key: [value] for key, value in table.items()})
    return as_bit(bits)
