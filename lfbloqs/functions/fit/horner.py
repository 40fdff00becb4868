"""The gates that look up a segment's coefficients and apply Horner's rule, in three ways.

With the fewest Toffolis, each product is summed in a register of its own (`by_fresh_products`).

With few qubits, each product is added onto its coefficient where that was read (`in_place`).

With few qubits and a target, the constant term and the last product go straight into the target.
The constant term then shares its qubits with the other coefficients (`into_target`):

    read the constant term, and add it to the target
    turn it into the other coefficients, and the constant term's guard bits
    apply Horner's rule in place, but for its last step
    add the last product to the target
    undo Horner's rule, and erase the coefficients
"""

from collections.abc import Sequence
from typing import NamedTuple

from lfbloqs.arithmetic.accumulation import (
    Stair,
    Triangle,
    add_by_stairs,
    add_rounded_sum,
    headroom,
)
from lfbloqs.arithmetic.addition import add
from lfbloqs.arithmetic.dense_lookup import Address, DenseTable, low_products, n_low_products
from lfbloqs.arithmetic.signed import (
    add_row,
    extended,
    own,
    signed_shift,
    sum_of_rows,
    width_for,
    with_sign,
)
from lfbloqs.functions.fit.stages import Horner
from lfbloqs.functions.lower.program import shift_by
from lfbloqs.integer_arrays import side_by_side
from lfbloqs.wiring import ZERO, Bits, Circuit, block, inverted, pieces
from lfbloqs.wiring.blocks import Nest, apply_block

Coefficients = Sequence[int]
"""Those of one segment, the highest power first."""


class Frugality(NamedTuple):
    """How a circuit with few qubits is laid out.

    Attributes:
        group_size: That of the lookups: whole zones, or a power of two within one.
        n_carries: The most qubits of scratch beside the coefficients.
        stairs: For each stage, how its product is added onto its coefficient.
        adds_directly: Whether it was planned for `into_target`.
    """

    group_size: int
    n_carries: int
    stairs: tuple[tuple[Stair, ...], ...]
    adds_directly: bool


def zone_code(number: int, index_bits: int, group_size: int) -> int:
    """The bits above a segment's index in its address: the zone in its group, and the group."""
    n_in_group = max(1, group_size >> index_bits)
    group, zone = divmod(number, n_in_group)
    return group << (n_in_group - 1).bit_length() | zone


def _leading(t: Bits, rows: Triangle) -> Bits:
    return t[len(t) - len(rows.shifts) :]


def _fresh_products(c: Circuit, t: Bits, coefficients: Sequence[Bits], *, horner: Horner) -> Bits:
    y = coefficients[0]
    for number, stage in enumerate(horner.stages[1:], 1):
        rows, n_low = horner.rows(number), stage.places - stage.coefficient_places
        width = max(horner.width(number), n_low + 1)
        signed_rows = zip(inverted(_leading(t, rows)), rows.shifts)
        product = sum_of_rows(c, y, rows.largest, signed_rows, width) or [ZERO]
        product = extended(signed_shift(product, stage.places - stage.product_places), width)
        high = own(c, extended(coefficients[number], width - n_low), in_place=True)
        is_last = number == len(horner.stages) - 1
        n_changed = horner.n_changed if is_last and horner.n_changed is not None else width
        add(c, high[: max(1, n_changed - n_low)], product[n_low:])
        y = with_sign([*product[:n_low], *high], horner.ranges[number][0])
    return y


def by_fresh_products(c: Circuit, t: Bits, coefficients: Sequence[Bits], horner: Horner) -> Bits:
    """The signed result. It overwrites the signed coefficients."""
    arguments: dict[str, Nest] = {"t": t, "coefficients": coefficients}
    return apply_block(c, "Horner", _fresh_products, arguments, {"horner": horner})


def register_width(horner: Horner, number: int) -> int:
    """A stage's result keeps at least one bit of its product."""
    stage = horner.stages[number]
    return max(horner.width(number), stage.places - stage.product_places + 1)


def _stored(horner: Horner, frugality: Frugality, row: Coefficients) -> list[int]:
    """What each stage's register must hold before its product is added."""
    stages = zip(horner.stages, frugality.stairs, row)
    return [stage.total(coefficient, -headroom(stairs)) for stage, stairs, coefficient in stages]


def _products_in_place(
    c: Circuit, t: Bits, registers: Sequence[Bits], *, horner: Horner, frugality: Frugality
) -> Bits:
    y = with_sign(registers[0], horner.ranges[0][0])
    for number, register in enumerate(registers[1:], 1):
        stage, rows = horner.stages[number], horner.rows(number)
        n_low, stairs = stage.places - stage.product_places, frugality.stairs[number]
        total = own(c, register[n_low:], in_place=True)
        add_by_stairs(c, total, _leading(t, rows), y, rows, stairs, frugality.n_carries)
        y = with_sign([*register[:n_low], *total], horner.ranges[number][0])
    return y


def _horner_in_place(
    c: Circuit, t: Bits, registers: Sequence[Bits], horner: Horner, frugality: Frugality
) -> Bits:
    """As many stages as there are registers."""
    options = {"horner": horner, "frugality": frugality}
    return apply_block(c, "Horner", _products_in_place, {"t": t, "registers": registers}, options)


def _address(c: Circuit, bits: Bits, group_size: int) -> Address:
    bits, n_low = own(c, bits, in_place=True), (group_size - 1).bit_length()
    return Address(low_products(c, bits[:n_low], size=group_size), bits[n_low:])


def in_place(
    c: Circuit,
    t: Bits,
    segment: Bits,
    table: Sequence[Coefficients],
    horner: Horner,
    frugality: Frugality,
) -> Bits:
    """The signed result."""
    widths = [register_width(horner, number) for number in range(len(horner.stages))]
    entries = [side_by_side(_stored(horner, frugality, row), widths) for row in table]
    coefficients = DenseTable.of(entries, sum(widths))
    with c.record() as addressing:
        address = _address(c, segment, frugality.group_size)
    held = coefficients.read(c, address)
    c.release(addressing)
    return _horner_in_place(c, t, pieces(coefficients.entry(held), widths), horner, frugality)


@block
def last_product(
    c: Circuit, target: Bits, guard: Bits, t: Bits, y: Bits, *, rows: Triangle, room: int
) -> None:
    with c.record() as filling:
        guard = own(c, guard, in_place=True)
    add_rounded_sum(c, target, guard, _leading(t, rows), y, rows, room)
    c.undo(filling)


def into_target(
    c: Circuit,
    target: Bits,
    places: int,
    t: Bits,
    segment: Bits,
    table: Sequence[Coefficients],
    horner: Horner,
    frugality: Frugality,
) -> None:
    """Add the result, rounded down to `places`, and leave no scratch."""
    last = horner.stages[-1]
    n_guard, degree = last.product_places - places, len(horner.stages) - 1
    constants = [shift_by(row[-1], last.product_places - last.coefficient_places) for row in table]
    whole_parts = [constant >> n_guard for constant in constants]
    first_table = DenseTable.of(whole_parts, width_for(min(whole_parts), max(whole_parts)))

    widths = [*(register_width(horner, number) for number in range(degree)), n_guard]
    entries = [
        side_by_side([*_stored(horner, frugality, row[:-1]), constant], widths)
        for row, constant in zip(table, constants)
    ]
    second_table = DenseTable.of(entries, sum(widths))
    n_stairs = sum(map(len, frugality.stairs[:-1]))
    most_qubits = sum(widths) + n_stairs + frugality.n_carries

    with c.record() as addressing:
        address = _address(c, segment, frugality.group_size)
    held = first_table.read(c, address)
    n_carries = most_qubits - len(held) - n_low_products(frugality.group_size)
    add_row(c, target, with_sign(first_table.entry(held), min(whole_parts)), ZERO, 0, n_carries)
    held = second_table.replace(c, address, first_table, held)
    c.undo(addressing)

    *registers, guard = pieces(second_table.entry(held), widths)
    with c.record() as inner_stages:
        y = _horner_in_place(c, t, registers, horner, frugality)
    last_product(c, target, guard, t, y, rows=horner.rows(degree), room=frugality.n_carries)
    c.undo(inner_stages)

    with c.record() as addressing:
        address = _address(c, segment, frugality.group_size)
    second_table.erase(c, address, held)
    c.undo(addressing)
