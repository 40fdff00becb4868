"""The enumeration oracle, the paper's O_F, and the decoder of its index.

    1. Decode the index to the legs of a change.
    2. Try that change on the state, keeping all scratch.
    3. Copy the result out, if the change was allowed.
    4. Undo the first two steps, which is free.

With few qubits it instead surveys the state, copies it if the change is allowed, and changes the
copy with ladder operators that leave no scratch.
"""

from functools import cached_property, lru_cache
from random import Random
from typing import Literal, NamedTuple

import attrs
from qualtran import QAny, QBit, QUInt, Register, Signature

from lfbloqs.arithmetic.addition import less_than
from lfbloqs.checks import integer
from lfbloqs.encodings.change import ChangeEncoding
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.oracles.base import (
    MINIMIZE,
    Minimize,
    OnStates,
    model_field,
    option,
    refuse_transverse,
    sample_state,
)
from lfbloqs.oracles.changes.circuit import change_state, survey_change
from lfbloqs.oracles.changes.dense_index import DenseIndex
from lfbloqs.oracles.changes.families import change_encoding_of
from lfbloqs.oracles.changes.legs import Legs, normal_order
from lfbloqs.oracles.changes.sparse_index import SparseIndex
from lfbloqs.physics.states.fock import Change, FockState, change_between
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, Oracle, Wires, block, output, padded, staged

Index = Literal["dense", "sparse"]
INDICES = ("dense", "sparse")
_CHANCE_OF_FITTING = 0.8

Numbering = DenseIndex | SparseIndex
"""How an index names a change. Both kinds have `n_indices`, and these two pairs of methods.

In Python, `change_at` goes from an index to its change and `index_of` goes back. In gates, `decode`
goes from an index to its legs, and `index_back` to the index of their reverse.
"""


@lru_cache(maxsize=64)
def _numbering(model: Theory, index: Index) -> Numbering:
    return DenseIndex(model) if index == "dense" else SparseIndex(model)


class Decoded(NamedTuple):
    legs: Legs
    valid: Bit


@block
def decode_index(
    c: Circuit, index: Bits, state: Bits | None, *, numbering: Numbering, encoding: CompactEncoding
) -> Decoded:
    return Decoded(*numbering.decode(c, encoding.split(state) if state else None, index))


@block
def index_back(
    c: Circuit,
    state: Bits,
    index: Bits,
    neighbor: Bits,
    *,
    numbering: Numbering,
    encoding: CompactEncoding,
) -> Bits:
    """The index that leads from the neighbor back to the state."""
    legs, _ = decode_index(c, index, state, numbering=numbering, encoding=encoding)
    return padded(numbering.index_back(c, encoding.split(neighbor), index, legs), len(index))


@block
@staged
def read_change(
    c: Circuit, index: Bits, state: Bits | None, *, numbering: Numbering, encoding: CompactEncoding
) -> Decoded:
    legs, valid = decode_index(c, index, state, numbering=numbering, encoding=encoding)
    return Decoded(normal_order(c, legs.with_labels_of(encoding)), valid)


@block
def copy_if(c: Circuit, state: Bits, condition: Bit, *, encoding: CompactEncoding) -> Bits:
    result = c.zeros(len(state))
    targets, sources = (encoding.stored_lists(each).bits for each in (result, state))
    for target, source in zip(targets, sources):
        with c.record() as masking:
            masked = c.and_(condition, source)
        c.xor(target, masked)
        c.release(masking)
    return result


@attrs.frozen(slots=False)
class Indexed(OnStates, Oracle):
    """An oracle that takes an index into the changes of a model."""

    model: Theory = model_field()
    index: Index = option(INDICES)

    def __attrs_post_init__(self) -> None:
        refuse_transverse(self, self.model)
        _numbering(self.model, self.index)  # which may refuse the theory

    @property
    def numbering(self) -> Numbering:
        return _numbering(self.model, self.index)

    @property
    def n_indices(self) -> int:
        """The indices in use are those below this. The register may hold more."""
        return self.numbering.n_indices

    @property
    def _index(self) -> Register:
        return Register("index", QUInt((self.n_indices - 1).bit_length()))

    def _neighbor(self, code: int, index: int) -> int:
        state = self._state_or_none(code)
        change = self.numbering.change_at(state, int(index)) if state else None
        neighbor = change.apply(state) if state and change else None
        return self.encoding.encode(neighbor) if neighbor in self.model.space else 0

    def sample_input(self, rng: Random) -> dict[str, int]:
        state = sample_state(self.model, rng)
        sample = {"state": self.encoding.encode(state)}
        if rng.random() < _CHANCE_OF_FITTING:  # an index that fits the state, or one bit off it
            change = self.model.random_change(state, rng) or Change()
            change = change_between(change.removed, change.created)  # without spectators
            near_miss = rng.choice([0, 0, 1 << rng.randrange(self._index.bitsize)])
            sample["index"] = self.numbering.index_of(state, change) ^ near_miss
        return sample


@attrs.frozen
class EnumerationOracle(Indexed):
    """`|state>|index> -> |state>|index>|neighbor>`: the sparse-access oracle O_F.

    Each state with a non-zero entry in the row of `state` is the neighbor for exactly one index,
    and index 0 gives `state` itself. Any other value of the register gives zero, or the result of
    an allowed change whose amplitude happens to vanish.

    Args:
        model: The Hamiltonian.
        index: `"dense"` numbers the changes once for all states, in an index of order `K**3`.
            `"sparse"` numbers them relative to the state, with at most `4 * K**2` from `K = 8`;
            it takes only theories whose terms are one fermion line with one or two bosons, with
            all three species and without labels.
        layout: That of the `CompactEncoding`.
        minimize: `"toffolis"` keeps scratch alive so that undoing it is free. `"qubits"` does not.

    Registers:
        state: Kept.
        index: Kept.
        neighbor: The code of a state, or zero.

    Domain: A valid state, or zero, which gives zero. Any index.

    Cost: `545` Toffolis, or `2180` T, at `K = 15`.

    >>> import lfbloqs as lf
    >>> oracle = EnumerationOracle(lf.Yukawa(K=2))
    >>> code = oracle.encoding.encode(lf.FockState(fermions=[2]))
    >>> neighbors = lf.simulate(oracle, state=code, index=range(oracle.n_indices))["neighbor"]
    >>> [str(oracle.encoding.decode(n)) for n in neighbors if n]
    ['|2; -; ->', '|1; -; 1>']
    """

    minimize: Minimize = option(MINIMIZE)

    @cached_property
    def signature(self) -> Signature:
        return Signature(
            [*self._states, self._index, output("neighbor", QAny(self.encoding.n_qubits))]
        )

    def change_at(self, state: FockState, index: int) -> Change | None:
        """The change that an index names, allowed or not, or None if it names none."""
        self.encoding.encode(state)
        return self.numbering.change_at(
            state, integer("index", index, 0, 2**self._index.bitsize - 1)
        )

    def _read(self, c: Circuit, state: Bits, index: Bits) -> Decoded:
        given = state if self.numbering.needs_state else None
        return read_change(c, index, given, numbering=self.numbering, encoding=self.encoding)

    def _try_change(self, c: Circuit, state: Bits, index: Bits) -> Bit:
        legs, valid = self._read(c, state, index)
        return c.and_(valid, change_state(c, state, legs, ONE, encoding=self.encoding, trial=True))

    def _change_a_copy(self, c: Circuit, state: Bits, index: Bits) -> Bits:
        with c.record() as surveying:
            legs, valid = self._read(c, state, index)
            allowed = survey_change(c, state, legs, encoding=self.encoding).allows(c, legs, [valid])
        neighbor = copy_if(c, state, allowed, encoding=self.encoding)
        change_state(c, neighbor, legs, allowed, encoding=self.encoding)
        c.undo(surveying)
        return neighbor

    def compute(self, c: Circuit, state: Bits, index: Bits) -> Wires:
        if not c.keep:
            return {"neighbor": self._change_a_copy(c, state, index)}
        allowed = self._try_change(c, state, index)
        return {"neighbor": copy_if(c, state, allowed, encoding=self.encoding)}

    def wire(self, c: Circuit, /, **inputs: Bits) -> Wires:
        # As `Oracle.wire`, but the masked copy is itself the output, which saves a register.
        if not self.keeps_scratch:
            return self.compute(c, **inputs)
        with c.record(keep=True) as trying:
            allowed = self._try_change(c, **inputs)
        neighbor = copy_if(c, inputs["state"], allowed, encoding=self.encoding)
        c.undo(trying)
        return {"neighbor": neighbor}

    def on_classical_vals(self, state: int, index: int) -> dict[str, int]:
        return {"state": state, "index": index, "neighbor": self._neighbor(state, index)}


@attrs.frozen
class ChangeDecoder(Indexed):
    """`|index> -> |index>|change>|valid>`: the change that an index of `EnumerationOracle` names.

    Args:
        model: The Hamiltonian.
        index: `"dense"` or `"sparse"`, as for `EnumerationOracle`.
        layout: That of the `CompactEncoding`.

    Registers:
        state: Only for the sparse index. Kept.
        index: Kept.
        change: In `change_encoding`, or zero if the index names none.
        valid: Whether it names one. Index 0 names the change that does nothing.

    Domain: Any index, and a valid state.

    Cost: `128` Toffolis, or `512` T, at `K = 15`.
    """

    @property
    def change_encoding(self) -> ChangeEncoding:
        return change_encoding_of(self.model)

    @property
    def state_registers(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("state",) if self.numbering.needs_state else ()

    @cached_property
    def signature(self) -> Signature:
        change = output("change", QAny(self.change_encoding.n_qubits))
        return Signature([*self._states, self._index, change, output("valid", QBit())])

    def compute(self, c: Circuit, index: Bits, state: Bits | None = None) -> Wires:
        legs, valid = decode_index(
            c, index, state, numbering=self.numbering, encoding=self.encoding
        )
        fields = [leg.bits[:-1] for leg in (*legs.psis, *legs.conjugates, *legs.bosons)]
        if self.numbering.needs_state:  # there a removed boson comes first, whatever its momentum
            fields[2:] = map(c.copy, fields[2:])
            c.swap_if(less_than(c, legs.bosons[0].momentum, legs.bosons[1].momentum), *fields[2:])
        return {
            "change": c.mask(valid, [bit for field in fields for bit in field]),
            "valid": [valid],
        }

    def on_classical_vals(self, **vals: int) -> dict[str, int]:
        state = self.encoding.decode(vals["state"]) if self.state_registers else None
        change = self.numbering.change_at(state, int(vals["index"]))
        code = self.change_encoding.encode(change or Change())
        return vals | {"change": code, "valid": int(change is not None)}

    def sample_input(self, rng: Random) -> dict[str, int]:
        sample = super().sample_input(rng)
        return {name: sample[name] for name in sample if name in ("index", *self.state_registers)}
