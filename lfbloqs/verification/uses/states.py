"""Many superpositions at once, one for each numbered input, and the forms of a bloq to run."""

from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from qualtran import Adjoint, Bloq, QUInt, Register

from lfbloqs.integer_arrays import Array
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.simulation.simulate import packed, unpacked
from lfbloqs.simulation.superposition import (
    Amplitudes,
    DirtyAncilla,
    Superposition,
    distinct_states,
    evolved,
)
from lfbloqs.uses.preparation import ControlledPreparation
from lfbloqs.verification.inputs import NUMBER, Batch
from lfbloqs.wiring.bloq import Controlled, Inverse

_NUMBER = Register(NUMBER, QUInt(32))


class Form(NamedTuple):
    """A bloq as its core, under the controls of these names, and perhaps inverted."""

    core: Bloq
    controls: tuple[str, ...] = ()
    is_inverse: bool = False

    @classmethod
    def of(cls, bloq: Bloq) -> "Form":
        if isinstance(bloq, Inverse | Adjoint):
            inner = cls.of(bloq.subbloq)
            return inner._replace(is_inverse=not inner.is_inverse)
        if isinstance(bloq, Controlled | ControlledPreparation):
            inner = cls.of(bloq.subbloq)
            return inner._replace(controls=(bloq.signature[0].name, *inner.controls))
        return cls(bloq)

    def is_on(self, inputs: Batch) -> Array:
        is_on = np.ones(inputs.count, bool)
        for name in self.controls:
            is_on &= inputs.arrays[name] == 1
        return is_on


class Dirty(Exception):
    """The gates leave a dirty ancilla, first on the input with this number."""

    def __init__(self, number: int) -> None:
        self.number = number


class States(NamedTuple):
    """Basis states with amplitudes. Those with the same number make up one superposition."""

    batch: Batch
    amplitudes: Amplitudes

    @classmethod
    def basis(cls, numbered: Batch) -> "States":
        return cls(numbered, np.ones(numbered.count, complex))

    def where(self, mask: Array) -> "States":
        return States(self.batch.where(mask), self.amplitudes[mask])

    def then(self, later: "States") -> "States":
        amplitudes = np.concatenate([self.amplitudes, later.amplitudes])
        return States(self.batch.then(later.batch), amplitudes)

    def _on(self, registers: Iterable[Register]) -> Superposition:
        planes = packed([*registers, _NUMBER], self.batch.arrays, self.batch.count)
        return Superposition(planes, self.amplitudes)

    def after(self, bloq: Bloq) -> "States":
        """What the gates of a bloq make of them."""
        program, lefts = compile_bloq(bloq), list(bloq.signature.lefts())

        def is_dirty_up_to(number: int) -> bool:
            try:
                evolved(program, self.where(self.batch.numbers <= number)._on(lefts))
            except DirtyAncilla:
                return True
            return False

        try:
            end = evolved(program, self._on(lefts))
        except DirtyAncilla:
            numbers = np.unique(self.batch.numbers).tolist()
            raise Dirty(numbers[bisect_left(numbers, True, key=is_dirty_up_to)]) from None
        arrays = unpacked([*bloq.signature.rights(), _NUMBER], end.planes, end.size)
        return States(Batch(end.size, arrays), end.amplitudes)

    def distances(self, other: "States", registers: Iterable[Register]) -> Array:
        """By number, how far each superposition is from its fellow."""
        both = self.then(other._replace(amplitudes=-other.amplitudes))
        examples, which = distinct_states(both._on(registers).planes, both.batch.count)
        differences = np.zeros(len(examples), complex)
        np.add.at(differences, which, both.amplitudes)
        return np.sqrt(np.bincount(both.batch.numbers[examples], abs(differences) ** 2))
