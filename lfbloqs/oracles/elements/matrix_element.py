"""The matrix-element oracle, the paper's O_H; its two halves; and its composition with O_F.

1. Compute the energy of the column's state (`diagonal.py`).
2. Find the particles that the two states do not share (`difference.py`).
3. Compute the amplitude of that change, which is zero if no term makes it (`off_diagonal.py`).
4. Take the energy if the states are the same, and else the amplitude.
"""

from fractions import Fraction
from functools import cached_property
from random import Random

import attrs
from qualtran import QFxp, Signature

from lfbloqs.arithmetic.formats import from_fixed_point
from lfbloqs.arithmetic.signed import extended
from lfbloqs.checks import one_of
from lfbloqs.oracles.base import (
    MINIMIZE,
    Minimize,
    OnStates,
    model_field,
    option,
    precision_field,
    refuse_transverse,
    sample_state,
)
from lfbloqs.oracles.changes.enumeration import INDICES, EnumerationOracle, Index
from lfbloqs.oracles.elements.diagonal import Diagonal, diagonal_element
from lfbloqs.oracles.elements.difference import StateComparison, compare_states
from lfbloqs.oracles.elements.off_diagonal import OffDiagonal
from lfbloqs.oracles.elements.off_diagonal_circuit import off_diagonal_element
from lfbloqs.physics.states.fock import FockState
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import Bit, Bits, Circuit, Oracle, Wires, block, call, output


@block
def combine(c: Circuit, same: Bit, diagonal: Bits, off_diagonal: Bits, *, width: int) -> Bits:
    """The off-diagonal part is zero where the states are the same, so an XOR adds the two."""
    value = c.copy(extended(off_diagonal, width))
    c.xor_each(value, extended(c.mask(same, diagonal), width))
    return value


@attrs.frozen(slots=False)
class Valued(OnStates, Oracle):
    """An oracle whose `value` register holds an entry of H."""

    model: Theory = model_field()
    precision: int = precision_field()
    minimize: Minimize = option(MINIMIZE)

    def __attrs_post_init__(self) -> None:
        refuse_transverse(self, self.model)

    @cached_property
    def _diagonal(self) -> Diagonal:
        return Diagonal(self.model, self.encoding, self.precision)

    @cached_property
    def _off_diagonal(self) -> OffDiagonal:
        return OffDiagonal(self.model, self.encoding, self.precision)

    @property
    def _largest(self) -> int:
        """A bound on the size of `value`, in last places."""
        return max(self._diagonal.largest, self._off_diagonal.largest)

    def output_range(self, name: str = "value") -> tuple[Fraction, Fraction]:
        """Proven bounds on `value`."""
        one_of("name", name, ["value"])
        largest = Fraction(self._largest, 1 << self.precision)
        return -largest, largest

    @cached_property
    def value_dtype(self) -> QFxp:
        """The signed format of `value`, wide enough for a proven bound on every entry."""
        return QFxp(
            max(self._largest.bit_length(), self.precision) + 1, self.precision, signed=True
        )

    def to_float(self, bits: int) -> float:
        """The entry that `value` holds, given as its unsigned bits or as a signed integer."""
        return from_fixed_point(bits, self.value_dtype)

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self._states, output("value", self.value_dtype)])


@attrs.frozen
class DiagonalOracle(Valued):
    """`|state> -> |state>|H[state, state]>`: the energies of the particles and of their pairs.

    Args:
        model: The Hamiltonian.
        precision: The bits after the point. The error is at most `2**-precision`.
        layout: That of the `CompactEncoding`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`.

    Registers:
        state: Kept.
        value: In `value_dtype`; read it with `to_float`.

    Domain: A valid state, or zero, which gives zero.

    Cost: `1773` Toffolis, or `7092` T, at `K = 15` and precision 16.
    """

    def compute(self, c: Circuit, state: Bits) -> Wires:
        value = diagonal_element(c, state, diagonal=self._diagonal)
        return {"value": extended(value, int(self.value_dtype.bitsize))}

    def on_classical_vals(self, state: int) -> dict[str, int]:
        return {
            "state": state,
            "value": self._diagonal.value(self._state_or_none(state) or FockState()),
        }


@attrs.frozen(slots=False)
class OnPairs(Valued):
    """One that takes the states of a row and a column."""

    state_registers = ("row", "column")

    def sample_input(self, rng: Random) -> dict[str, int]:
        """A state, and one that is zero, one, two or many changes away from it."""
        row = column = sample_state(self.model, rng)
        for _ in range(rng.choice([0, 1, 1, 1, 1, 2, 2, 5])):
            change = self.model.random_change(row, rng)
            changed = change.apply(row) if change else None
            if changed and changed in self.model.space:
                row = changed
        return {"row": self.encoding.encode(row), "column": self.encoding.encode(column)}

    def _compare(self, c: Circuit, row: Bits, column: Bits) -> StateComparison:
        limits, bits = self._off_diagonal.limits, self._off_diagonal.most_ladders.bit_length()
        return compare_states(
            c, row, column, encoding=self.encoding, limits=limits, ladder_bits=bits
        )

    def _entry(self, row: int, column: int, *, with_diagonal: bool) -> dict[str, int]:
        after, before = self._state_or_none(row), self._state_or_none(column)
        value = 0
        if after and before and after != before:
            value = self._off_diagonal.value(after, before)
        elif after and before and with_diagonal:
            value = self._diagonal.value(before)
        return {"row": row, "column": column, "value": value}


@attrs.frozen
class OffDiagonalOracle(OnPairs):
    """`|row>|column> -> |row>|column>|H[row, column]>` off the diagonal, and zero on it.

    Args:
        model: The Hamiltonian.
        precision: The bits after the point. The error is at most `2**-precision`.
        layout: That of the `CompactEncoding`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`.

    Registers:
        row, column: Kept.
        value: In `value_dtype`; read it with `to_float`.

    Domain: Valid states or zero, which gives zero.

    Cost: `2101` Toffolis, or `8404` T, at `K = 15` and precision 16.
    """

    def compute(self, c: Circuit, row: Bits, column: Bits) -> Wires:
        _, difference = self._compare(c, row, column)
        value = off_diagonal_element(c, column, difference, of=self._off_diagonal)
        return {"value": extended(value, int(self.value_dtype.bitsize))}

    def on_classical_vals(self, row: int, column: int) -> dict[str, int]:
        return self._entry(row, column, with_diagonal=False)


@attrs.frozen
class MatrixElementOracle(OnPairs):
    """`|row>|column> -> |row>|column>|H[row, column]>`: the sparse-access oracle O_H.

    The value is exactly zero where the states are not connected, and has the same bits when they
    are swapped.

    Args:
        model: The Hamiltonian.
        precision: The bits after the point. The error is at most `2**-precision`.
        layout: That of the `CompactEncoding`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`.

    Registers:
        row, column: Kept.
        value: In `value_dtype`; read it with `to_float`.

    Domain: Any two valid states. Either may be zero, which gives zero.

    Cost: `3901` Toffolis, or `15604` T, at `K = 15` and precision 16.

    >>> import lfbloqs as lf
    >>> oracle = MatrixElementOracle(lf.Yukawa(K=4), precision=16)
    >>> row, column = lf.FockState(bosons=[4]), lf.FockState(fermions=[1], antifermions=[3])
    >>> codes = {"row": oracle.encoding.encode(row), "column": oracle.encoding.encode(column)}
    >>> round(oracle.to_float(lf.simulate(oracle, **codes)["value"][0]), 4)
    -0.094
    """

    def compute(self, c: Circuit, row: Bits, column: Bits) -> Wires:
        # The diagonal goes first, so that with few qubits its scratch does not add to the rest.
        diagonal = diagonal_element(c, column, diagonal=self._diagonal)
        same, difference = self._compare(c, row, column)
        off_diagonal = off_diagonal_element(c, column, difference, of=self._off_diagonal)
        width = int(self.value_dtype.bitsize)
        return {"value": combine(c, same, diagonal, off_diagonal, width=width)}

    def on_classical_vals(self, row: int, column: int) -> dict[str, int]:
        return self._entry(row, column, with_diagonal=True)


@attrs.frozen
class SparseAccessOracle(Valued):
    """`|state>|index> -> |state>|index>|neighbor>|H[neighbor, state]>`: O_F, then O_H.

    Args:
        model: The Hamiltonian.
        precision: The bits after the point. The error is at most `2**-precision`.
        index: `"dense"` or `"sparse"`, as for `EnumerationOracle`.
        layout: That of the `CompactEncoding`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`.

    Registers:
        state, index: Kept.
        neighbor: As from `EnumerationOracle`.
        value: As from `MatrixElementOracle`; zero where `neighbor` is.

    Domain: A valid state or zero, and any index.

    Cost: `4446` Toffolis, or `17784` T, at `K = 15` and precision 16.
    """

    index: Index = option(INDICES)

    @cached_property
    def enumeration(self) -> EnumerationOracle:
        return EnumerationOracle(
            self.model, index=self.index, layout=self.layout, minimize=self.minimize
        )

    @cached_property
    def matrix_element(self) -> MatrixElementOracle:
        return MatrixElementOracle(
            self.model, self.precision, layout=self.layout, minimize=self.minimize
        )

    @property
    def n_indices(self) -> int:
        return self.enumeration.n_indices

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self.enumeration.signature, output("value", self.value_dtype)])

    def wire(self, c: Circuit, /, **inputs: Bits) -> Wires:
        neighbor = c.add(self.enumeration, **inputs)["neighbor"]
        value = c.add(self.matrix_element, row=neighbor, column=inputs["state"])["value"]
        return {"neighbor": neighbor, "value": value}

    def compute(self, c: Circuit, state: Bits, index: Bits) -> Wires:
        found = call(c, self.enumeration, state=c.copy(state), index=index)
        return found | call(c, self.matrix_element, row=found["neighbor"], column=state)

    def on_classical_vals(self, state: int, index: int) -> dict[str, int]:
        found = self.enumeration.on_classical_vals(state, index)
        return found | {
            "value": self.matrix_element.on_classical_vals(found["neighbor"], state)["value"]
        }

    def sample_input(self, rng: Random) -> dict[str, int]:
        return self.enumeration.sample_input(rng)
