"""Preparing an eigenstate by turning the interactions on slowly."""

from functools import cached_property

import attrs
from qualtran import QAny, QBit, Register, Signature

from lfbloqs.algorithms.evolution import SMALLEST_EPSILON, TimeEvolution, allowed_error
from lfbloqs.algorithms.references import Reference, reference_for
from lfbloqs.checks import checked, integer, real
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.oracles.base import model_field
from lfbloqs.oracles.measurement.sector import ChargeOracle, MomentumOracle
from lfbloqs.physics.states.fock import FockState
from lfbloqs.physics.theory import Theory
from lfbloqs.wiring import Bits, Circuit, WiredBloq, Wires, output


@attrs.frozen
class AdiabaticPreparation(WiredBloq):
    """Starts from a free state, ramps the interactions up from zero, and reads momentum and charge.

    The ramp follows `model.with_interactions_scaled`, in steps of equal length, each at the value
    of its midpoint. How near the result comes to an eigenstate depends on `time`, `n_steps` and the
    gap. `ramp_gap` computes the gap at small `K`; beyond that it is your assumption.

    Args:
        model: The Hamiltonian at the end of the ramp.
        state: The free eigenstate to start from: a `FockState` or a `PrepareSuperposition`.
        time: The length of the ramp, in units of `1 / H`.
        n_steps: How many couplings it passes through.
        epsilon: The error against exact evolution through those steps.

    Registers:
        signal, ancilla: Zero at the start. The run succeeded if they are zero at the end.
        system: The prepared state, in `encoding`.
        momentum, charge: Those of `system`, for projecting back onto the sector.

    Domain: `signal` and `ancilla` zero.

    Cost: One `TimeEvolution` for each step, a `MomentumOracle` and a `ChargeOracle`.
    """

    model: Theory = model_field()
    state: FockState | Reference = checked(lambda name, given: given)
    time: float = checked(real, 0, strict=True)
    n_steps: int = checked(integer, 1, 10000)
    epsilon: float = checked(allowed_error)

    def __attrs_post_init__(self) -> None:
        if self.model.space.is_transverse:
            raise ValueError(
                "a ramp is not modelled with transverse momenta: project a reference state on the "
                "eigenstate, as estimate_distribution does"
            )
        reference_for(self.model, "state", self.state)
        if self.epsilon < (least := SMALLEST_EPSILON * self.n_steps**2):
            raise ValueError(
                f"epsilon must be at least {SMALLEST_EPSILON} * n_steps**2 = {least:g}, "
                f"got {self.epsilon:g}"
            )

    @property
    def encoding(self) -> CompactEncoding:
        return CompactEncoding(self.model)

    @cached_property
    def evolutions(self) -> tuple[TimeEvolution, ...]:
        # The steps share their ancillas, so what one leaks, of amplitude sqrt(2 * error), another
        # can bring back. That is why the error is divided by the square of their number.
        n, error = self.n_steps, self.epsilon / self.n_steps**2
        ramp = (self.model.with_interactions_scaled((i + 0.5) / n) for i in range(n))
        return tuple(TimeEvolution(model, self.time / n, error) for model in ramp)

    @property
    def _checks(self) -> tuple[WiredBloq, ...]:
        return MomentumOracle(self.model.space), ChargeOracle(self.model.space)

    @cached_property
    def signature(self) -> Signature:
        width = max(step.block_encoding.ancilla_bitsize for step in self.evolutions)
        return Signature(
            [
                Register("signal", QBit()),
                Register("ancilla", QAny(width)),
                output("system", QAny(self.encoding.n_qubits)),
                *(check.signature[1] for check in self._checks),
            ]
        )

    def wire(self, c: Circuit, signal: Bits, ancilla: Bits) -> Wires:
        system = c.add(reference_for(self.model, "state", self.state))["state"]
        for step in self.evolutions:
            c.add(
                step,
                signal=signal,
                system=system,
                ancilla=ancilla[: step.block_encoding.ancilla_bitsize],
            )
        momentum, charge = (c.add(check, state=system) for check in self._checks)
        return {"system": system} | momentum | charge
