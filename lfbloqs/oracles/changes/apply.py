"""Checking and applying a change that is held in a register."""

from contextlib import suppress
from functools import cached_property
from random import Random

import attrs
from qualtran import QAny, QBit, Register, Signature

from lfbloqs.checks import checked, integer
from lfbloqs.encodings.change import ChangedParticle, ChangeEncoding, Field, change_of
from lfbloqs.oracles.base import (
    MINIMIZE,
    Minimize,
    OnStates,
    option,
    refuse_transverse,
    sample_state,
)
from lfbloqs.oracles.changes.circuit import change_or_undo, survey_change
from lfbloqs.oracles.changes.families import change_encoding_of
from lfbloqs.oracles.changes.legs import Legs, normal_order, sort_bosons, unpack_legs
from lfbloqs.physics.states.fock import Change, FockState
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import Bits, Circuit, Oracle, Wires, output

_CHANCE_OF_ABSENCE = 0.2
_N_ATTEMPTS = 20


@attrs.frozen(slots=False)
class _OnChanges(OnStates):
    K: int | Theory = checked(lambda name, K: K if isinstance(K, Theory) else integer(name, K))

    def __attrs_post_init__(self) -> None:
        refuse_transverse(self, self.K)

    @property
    def change_encoding(self) -> ChangeEncoding:
        return change_encoding_of(self.K) if isinstance(self.K, Theory) else ChangeEncoding(self.K)

    @property
    def _inputs(self) -> list[Register]:
        return [*self._states, Register("change", QAny(self.change_encoding.n_qubits))]

    def _legs(self, c: Circuit, change: Bits) -> Legs:
        legs = unpack_legs(c, change, encoding=self.change_encoding)
        return legs.with_labels_of(self.encoding)

    def _decode(self, code: int) -> Change:
        change = self.change_encoding.decode(code)
        for side in (change.removed, change.created):
            self.encoding.space.check_particles(side)
        return change

    def _changed(self, change: Change, code: int) -> FockState | None:
        """The state after a change, or None if that is not allowed."""
        changed = change.apply(self.encoding.decode(code))
        return changed if changed in self.encoding.space else None

    def _attempt_at_a_change(self, state: FockState, rng: Random) -> Change:
        """Its modes are mostly those of the state, so that it is often allowed and often not."""
        space, legs = self.encoding.space, []
        for field in self.change_encoding.fields:
            is_optional = field is Field.BOSON or space.majorana
            if is_optional and rng.random() < _CHANCE_OF_ABSENCE:
                continue
            if space.majorana and field is not Field.BOSON:
                created = field is Field.CONJUGATE
            else:
                created = rng.random() < 0.5
            any_mode = rng.choice([*space.modes(field.species(created))] or [(0, 0)])
            mode = rng.choice([*state.modes(field.species(created)) * 3, any_mode])
            legs.append((field, ChangedParticle(*mode, created)))
        rng.shuffle(legs)
        if legs:  # one takes the momentum that the others leave over
            field, leg = legs.pop()
            excess = sum(-x.momentum if x.created else x.momentum for _, x in legs)
            legs.append((field, ChangedParticle(abs(excess), leg.label, excess > 0)))
        return change_of(legs)

    def sample_input(self, rng: Random) -> dict[str, int]:
        state = sample_state(self.encoding.space, rng)
        for _ in range(_N_ATTEMPTS):
            with suppress(ValueError):
                change = self.change_encoding.encode(self._attempt_at_a_change(state, rng))
                self._decode(change)
                return {"state": self.encoding.encode(state), "change": change}
        return {"state": self.encoding.encode(state), "change": 0}


@attrs.frozen
class ChangeAllowed(_OnChanges, Oracle):
    """Whether a state has the particles that a change removes, and room for its fermions.

    In a truncated theory, the changed state must also have at most `max_particles`.

    Args:
        K: A theory, or a harmonic resolution for the changes of one line and two bosons.
        layout: That of the `CompactEncoding`.

    Registers:
        state: Kept.
        change: In `change_encoding`. Kept.
        allowed: The answer.

    Domain: A valid state and a valid change.

    Cost: `183` Toffolis, or `732` T, at `K = 15`.
    """

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self._inputs, output("allowed", QBit())])

    def compute(self, c: Circuit, state: Bits, change: Bits) -> Wires:
        legs = normal_order(c, self._legs(c, change))
        survey = survey_change(c, state, legs, encoding=self.encoding)
        return {"allowed": [survey.allows(c, legs, [])]}

    def on_classical_vals(self, state: int, change: int) -> dict[str, int]:
        changed = self._changed(self._decode(change), state)
        return {"state": state, "change": change, "allowed": int(changed is not None)}


@attrs.frozen
class ApplyChange(_OnChanges):
    """Applies a change, or its reverse, in place, and flips the qubit that says which.

    If the change is not allowed, nothing happens. So this bloq is its own inverse. It applies
    no fermionic sign.

    Args:
        K: A theory, or a harmonic resolution for the changes of one line and two bosons.
        layout: That of the `CompactEncoding`.
        minimize: `"toffolis"` or `"qubits"`, as for `EnumerationOracle`.

    Registers:
        state: The state to change.
        change: In `change_encoding`. Kept.
        reverse: 0 to apply the change and 1 to undo it. Flipped if that was allowed.

    Domain: A valid state and a valid change.

    Cost: `850` Toffolis, or `3400` T, at `K = 15`.
    """

    minimize: Minimize = option(MINIMIZE)

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self._inputs, Register("reverse", QBit())])

    def wire(self, c: Circuit, state: Bits, change: Bits, reverse: Bits) -> None:
        keep = self.minimize == "toffolis"
        with c.record(keep=keep) as reading:
            legs = self._legs(c, change)
            sort_bosons(c, legs.bosons)
        change_or_undo(c, state, legs, reverse[0], [c.control], encoding=self.encoding, keep=keep)
        c.undo(reading)

    def on_classical_vals(self, state: int, change: int, reverse: int) -> dict[str, int]:
        forward = self._decode(change)
        changed = self._changed(forward.reversed() if reverse else forward, state)
        if changed is None:
            return {"state": state, "change": change, "reverse": reverse}
        return {
            "state": self.encoding.encode(changed),
            "change": change,
            "reverse": 1 - int(reverse),
        }

    def adjoint(self) -> "ApplyChange":
        return self
