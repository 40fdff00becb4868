"""Block-encode the diagonal matrix of an oracle's values."""

from functools import cached_property

import attrs

from lfbloqs.algorithms.block_encodings.base import SelfInverseEncoding
from lfbloqs.algorithms.block_encodings.entries import Entries
from lfbloqs.uses.base import UseOfOneNumber, output_error
from lfbloqs.uses.lending import computed
from lfbloqs.wiring import Bit, Bits, Circuit


@attrs.frozen(slots=False, getstate_setstate=True)
class DiagonalBlockEncoding(SelfInverseEncoding, UseOfOneNumber):
    """A self-inverse block encoding of the matrix with `f(x)` on its diagonal.

    It compares `f(x)` with a uniform register, and needs no rotation. `alpha` is the largest size
    that `f` is proven to take, rounded up to a power of two, and `epsilon` is the error of `f`.

    Args:
        f: Any oracle.
        output: The one to use, where `f` has several.

    Registers:
        system: The bits of the inputs of `f`, with the first input or element highest.
        ancilla: The block is where this is zero, before and after.

    Domain: That of `f`. Any other `x` has an arbitrary entry, of at most `alpha`.

    Cost: That of `f`, plus at most a Toffoli (4 T) for each qubit of `ancilla`. A control adds one.

    >>> import lfbloqs as lf
    >>> from qualtran import QInt
    >>> cubes = DiagonalBlockEncoding(lf.oracle(lambda x: x**3, inputs={"x": QInt(2)}))
    >>> cubes.alpha, cubes.epsilon, lf.verify(cubes).ok
    (8.0, 0.0, True)
    """

    @cached_property
    def _entries(self) -> Entries:
        return Entries.of(self.f, self.value)

    @property
    def system_bitsize(self) -> int:
        return sum(register.total_bits() for register in self._inputs)

    @property
    def ancilla_bitsize(self) -> int:
        return 1 + self._entries.seed_bitsize

    @property
    def alpha(self) -> float:
        return float(self._entries.scale)

    @property
    def epsilon(self) -> float:
        return float(output_error(self.f, self.value))

    def error_bound(self) -> float:
        """The most by which an entry is off, which is `epsilon`."""
        return self.epsilon

    def inputs_on(self, system: Bits) -> dict[str, list[Bit]]:
        """Which bits of `system` each input of `f` is."""
        inputs: dict[str, list[Bit]] = {register.name: [] for register in self._inputs}
        top = len(system)
        for register in self._inputs:
            for _ in register.all_idxs():
                inputs[register.name] += system[top - register.bitsize : top]
                top -= register.bitsize
        return inputs

    def wire(self, c: Circuit, system: Bits, ancilla: Bits) -> None:
        failed, *seed = ancilla
        with computed(c, self.f, self.inputs_on(system)) as outputs:
            value = outputs[self.value.name]
            with c.record() as test:
                passed = c.and_(c.control, self._entries.passes(c, seed, value))
            c.xor_each([failed, failed], [c.control, passed])
            c.negate_phase(passed, self._entries.sign(value))
            c.undo(test)
