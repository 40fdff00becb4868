"""Our oracles in the two forms that Qualtran's `SparseMatrix` takes."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from random import Random

import attrs
import numpy as np
from qualtran import Bloq, QAny, QBit, QUInt, Register, Signature
from qualtran.bloqs.block_encoding.sparse_matrix import EntryOracle, RowColumnOracle
from qualtran.simulation.classical_sim import ClassicalValT

from lfbloqs.algorithms.block_encodings.entries import Entries
from lfbloqs.algorithms.block_encodings.from_oracles import range_of, registers_of, run_oracle
from lfbloqs.arithmetic.addition import equal
from lfbloqs.checks import checked, integer, real
from lfbloqs.functions.oracle import oracle
from lfbloqs.simulation.registers import fraction_bits, held_by, last_place
from lfbloqs.uses.base import any_oracle, output_error, sign_of
from lfbloqs.uses.lending import computed, keeps_scratch
from lfbloqs.uses.rotations import rotate_y
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, WiredBloq, block, constant, padded
from lfbloqs.wiring.bloq import hint
from lfbloqs.wiring.oracle import leaves_scratch

_RENAMED = {"row": "i", "column": "j"}
_MOST_INDICES = 64  # the Toffolis grow as their square
_MOST_PRECISION = 40  # beyond it, the floats of the angles would count


def _check_takes_only(bloq: Bloq, role: str, *names: str) -> None:
    given = [register.name for register in bloq.signature.lefts()]
    if set(given) != set(names):
        raise ValueError(f"{role} must have just the inputs {' and '.join(names)}, got {given}")


def _unsigned(values: Sequence[int], width: int) -> Sequence[int]:
    """The bits of some values, as unsigned numbers."""
    if not isinstance(values, range) or values.start >= 0:
        return values
    is_all = values.stop - values.start == 1 << width
    return range(1 << width) if is_all else [value % (1 << width) for value in values]


@block
def is_either(c: Circuit, value: Bits, first: Bits, second: Bits) -> Bit:
    """Whether a value is one of two others. If those are the same, it says no."""
    with c.record(keep=True) as comparing:
        matches = [equal(c, value, first), equal(c, value, second)]
    (result,) = c.zeros(1)
    c.xor_each([result, result], matches)
    c.undo(comparing)
    return result


@block
def transpose(c: Circuit, control: Bit, value: Bits, first: Bits, second: Bits) -> None:
    """In place, turn the number `first` into `second`, and `second` into `first`."""
    with c.record() as testing:
        is_moved = c.and_(control, is_either(c, value, first, second))
    for target, pair in zip(value, zip(first, second)):
        with c.record() as comparing:
            change = c.and_(is_moved, c.parity(pair))
        c.xor(target, change)
        c.undo(comparing)
    c.undo(testing)  # the value is one of the two afterwards if it was before


@attrs.frozen(slots=False, getstate_setstate=True)
class AsRowColumnOracle(WiredBloq, RowColumnOracle):
    """A neighbor oracle as the `row_oracle` and `col_oracle` of Qualtran's `SparseMatrix`.

    That one must turn an index into its column in place. So this computes every column of the row,
    and exchanges each with its index. It permutes all values of `l`, and leaves no junk.

    Args:
        neighbor: An oracle from `row` and `index` to `column`, as for `sparse_block_encoding`. An
            output `back` is not needed. Each of its indices, of which there may be 64, must name
            another column, so it cannot have an output `exists`: wrap the columns round, and let
            the entry be zero.

    Registers:
        l: Counts the indices from the least, and becomes the column.
        i: The row.

    Domain: The rows of `neighbor`, with any `l`.

    Cost: For `s` indices and rows of `n` bits, `s` calls of `neighbor`, each with a constant index,
    and at most `s * (s + 4) * n` Toffolis (4 T each). A control adds `s`.
    """

    neighbor: Bloq = checked(any_oracle)

    def __attrs_post_init__(self) -> None:
        if self.num_nonzero > min(_MOST_INDICES, 2**self.system_bitsize):
            raise ValueError(
                f"neighbor has {self.num_nonzero:,} indices, and may have at most one for each "
                f"column and {_MOST_INDICES} in all; bound index, or use sparse_block_encoding"
            )

    @cached_property
    def _registers(self) -> dict[str, Register]:
        if "exists" in (register.name for register in self.neighbor.signature):
            raise ValueError(
                "neighbor must have no output exists, as Qualtran needs a column for each index: "
                "wrap the columns round and let the entry be zero, or use sparse_block_encoding"
            )
        _check_takes_only(self.neighbor, "neighbor", "row", "index")
        return registers_of("neighbor", self.neighbor, ("row", "index"), ("column",), "back")

    @property
    def indices(self) -> range:
        return range_of(self.neighbor, self._registers["index"])

    @property
    def num_nonzero(self) -> int:
        return self.indices.stop - self.indices.start

    @property
    def system_bitsize(self) -> int:
        return int(self._registers["row"].bitsize)

    @cached_property
    def signature(self) -> Signature:
        number = QUInt(self.system_bitsize)
        return Signature([Register("l", number), Register("i", number)])

    def _column(self, c: Circuit, row: Bits, index: int) -> Bits:
        index_bits = constant(index, self._registers["index"].bitsize)
        if not leaves_scratch(self.neighbor):  # ours fold a constant, and others need qubits
            index_bits = c.copy(index_bits)
        column = run_oracle(c, self.neighbor, row=c.copy(row), index=index_bits)["column"]
        return padded(column, len(row), sign_of(self._registers["column"], column))

    def wire(self, c: Circuit, l: Bits, i: Bits) -> None:
        with c.record(keep=keeps_scratch(self.neighbor)) as finding:
            columns = [self._column(c, i, index) for index in self.indices]
            # Where each index is when its turn comes: an earlier exchange may have moved it.
            places: list[Bits] = []
            for number in range(self.num_nonzero):
                place: Bits = constant(number, len(l))
                for earlier, column in zip(places, columns):
                    # The earlier index is in its own place, so this one can only be the column.
                    place = c.choose(equal(c, place, column), earlier, place)
                places.append(place)
        for place, column in zip(places, columns):
            transpose(c, c.control, l, place, column)
        c.undo(finding)

    def on_classical_vals(self, /, **vals: ClassicalValT) -> dict[str, ClassicalValT]:
        """Only an `l` that counts an index has a column."""
        index = self.indices[integer("l", vals["l"], 0, self.num_nonzero - 1)]
        row = int(held_by(self._registers["row"], np.array(int(vals["i"]), object)))
        results = self.neighbor.call_classically(row=row, index=index)
        column = dict(zip((r.name for r in self.neighbor.signature.rights()), results))["column"]
        return vals | {"l": int(column) % 2**self.system_bitsize}

    def domain(self) -> Mapping[str, Sequence[int]]:
        rows = range_of(self.neighbor, self._registers["row"])
        return {"l": range(self.num_nonzero), "i": _unsigned(rows, self.system_bitsize)}

    def __str__(self) -> str:
        return f"RowColumn[{self.neighbor}]"


@block
def rotate_by_bits(c: Circuit, control: Bit, target: Bit, turns: Bits, *, n_places: int) -> None:
    """`Ry` by a number of turns, with one rotation for each bit: a set bit reverses half of it."""
    angles = [math.tau * 2.0 ** (place - n_places) for place in range(len(turns))]
    varying = [(bit, angle) for bit, angle in zip(turns, angles) if bit != ZERO]
    rotate_y(c, sum(angle for _, angle in varying) / 2, target, control)
    for bit, angle in varying:
        c.xor(target, bit)
        rotate_y(c, -angle / 2, target, control)
        c.xor(target, bit)


@attrs.frozen(slots=False, getstate_setstate=True)
class AsEntryOracle(WiredBloq, EntryOracle):
    """An entry oracle as the `entry_oracle` of Qualtran's `SparseMatrix`.

    It rotates `q` from zero to a state whose amplitude on zero is `entry(i, j) / scale`. So the
    `SparseMatrix` encodes the matrix divided by `scale`, and its `eps` is `error_bound()` times the
    number of indices.

    Args:
        entry: An oracle from `row` and `column` to `value`, as for `sparse_block_encoding`.
        scale: At least the largest size that an entry is proven to take.
        precision: The angle adds at most `2**-precision` to the error of an amplitude.

    Registers:
        q: The qubit that is rotated.
        i, j: The row and the column.

    Domain: That of `entry`, even where a control is off.

    Cost: That of `entry` and of an arccosine of its value, and at most `precision + 4` rotations. A
    control doubles those.
    """

    entry: Bloq = checked(any_oracle)
    scale: float = checked(real, 0, strict=True, default=1.0)
    precision: int = checked(integer, 1, _MOST_PRECISION, default=16, kw_only=True)

    def __attrs_post_init__(self) -> None:
        row, column = self._registers["row"], self._registers["column"]
        if row.bitsize != column.bitsize:
            raise ValueError(
                f"column of entry must be a {row.dtype}, as row is; got {column.dtype}"
            )
        if self._excess > output_error(self.entry, self._entries.register):
            raise ValueError(
                f"scale must be at least {float(self._excess) + self.scale!r}, the largest size "
                f"that an entry is proven to take; got {self.scale:g}"
            )

    @cached_property
    def _registers(self) -> dict[str, Register]:
        _check_takes_only(self.entry, "entry", "row", "column")
        return registers_of("entry", self.entry, ("row", "column"), ("value",))

    @cached_property
    def _entries(self) -> Entries:
        return Entries.of(self.entry, self._registers["value"])

    @property
    def _excess(self) -> Fraction:
        """By how much an entry may pass `scale`. Rounding alone may cause that, and is clipped."""
        value, low, high = self._entries
        return max(Fraction(0), max(-low, high) * last_place(value) - Fraction(self.scale))

    @cached_property
    def _angle(self) -> Bloq:
        """From an entry to the turns of `Ry`. Four times its error bounds that of the cosine."""
        value, low, high = self._entries
        scale, unit = self.scale, last_place(value)

        def arccos(entry: float) -> float:
            return np.arccos(np.clip(entry / scale, -1, 1)) / np.pi

        return oracle(
            arccos,
            inputs={"entry": value.dtype},
            bounds={"entry": (low * unit, high * unit)},  # type: ignore[dict-item]
            precision=self.precision + 2,
            minimize="toffolis" if keeps_scratch(self.entry) else "qubits",
        )

    @property
    def system_bitsize(self) -> int:
        return int(self._registers["row"].bitsize)

    @cached_property
    def signature(self) -> Signature:
        number = QAny(self.system_bitsize)
        return Signature([Register("q", QBit()), Register("i", number), Register("j", number)])

    def error_bound(self) -> float:
        """The most by which an amplitude is off."""
        of_entry = output_error(self.entry, self._entries.register) + self._excess
        return float(of_entry) / self.scale + 2.0**-self.precision

    def wire(self, c: Circuit, q: Bits, i: Bits, j: Bits) -> None:
        turns = self._angle.signature.get_right("value")
        with computed(c, self.entry, {"row": i, "column": j}) as entries:
            with c.record() as copying:
                value = c.copy(entries["value"])
            with computed(c, self._angle, {"entry": value}) as angles:
                rotate_by_bits(c, c.control, q[0], angles["value"], n_places=fraction_bits(turns))
            c.undo(copying)

    def domain(self) -> Mapping[str, Sequence[int]]:
        given = hint(self.entry, "domain")
        return {_RENAMED[name]: _unsigned(given[name], self.system_bitsize) for name in given}

    def sample_input(self, rng: Random) -> dict[str, int]:
        drawn = hint(self.entry, "sample_input", rng)
        return {_RENAMED[name]: value % 2**self.system_bitsize for name, value in drawn.items()}

    def __str__(self) -> str:
        return f"Entry[{self.entry}]"
