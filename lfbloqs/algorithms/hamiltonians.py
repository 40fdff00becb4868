"""From a theory, or a block encoding of one, to a walk whose phases stand for its energies."""

import math
from typing import Literal, TypeAlias

import attrs
from qualtran.bloqs.block_encoding import BlockEncoding

from lfbloqs.algorithms.block_encodings.hamiltonian import HamiltonianBlockEncoding
from lfbloqs.algorithms.block_encodings.squares import SquaresBlockEncoding
from lfbloqs.checks import one_of
from lfbloqs.oracles.base import Minimize
from lfbloqs.physics.theory import Theory

Method = Literal["plain", "squares"]
METHODS: tuple[Method, ...] = ("plain", "squares")
Hamiltonian: TypeAlias = Theory | BlockEncoding


def theory_or_encoding(name: str, value: object) -> Hamiltonian:
    if not isinstance(value, Theory | BlockEncoding):
        raise ValueError(f"{name} must be a Theory or a BlockEncoding, got {value!r}")
    return value


def methods_for(hamiltonian: Hamiltonian) -> tuple[Method, ...]:
    """Those that can encode it, the default first."""
    is_transverse = isinstance(hamiltonian, Theory) and hamiltonian.space.is_transverse
    return ("squares",) if is_transverse else METHODS


class _Unchosen(str):
    """The default of a `method`. It reads as the default for 1+1 dimensions."""


def method_field() -> Method:
    """For a bloq whose earlier field is its `hamiltonian`."""

    def chosen(method: str, bloq: object) -> Method:
        if isinstance(method, _Unchosen):
            return methods_for(bloq.hamiltonian)[0]  # type: ignore[attr-defined]
        return one_of("method", method, METHODS)

    converter = attrs.Converter(chosen, takes_self=True)
    return attrs.field(default=_Unchosen(METHODS[0]), converter=converter, kw_only=True)


def precision_for(epsilon: float) -> int:
    return max(1, math.ceil(-math.log2(epsilon)))


def encoded_within(
    hamiltonian: Hamiltonian,
    epsilon: float,
    *,
    method: Method | None = None,
    energy: float = 0,
    minimize: Minimize = "toffolis",
) -> BlockEncoding:
    """The cheapest encoding of a theory that is this exact, or the given one if it is.

    That of the method `"squares"` is made for energies near `energy`.
    """
    if isinstance(hamiltonian, Theory):
        model, precision = hamiltonian, precision_for(epsilon)
        if (method or methods_for(model)[0]) == "squares":
            hamiltonian = SquaresBlockEncoding(model, precision, energy=energy, minimize=minimize)
        else:
            hamiltonian = HamiltonianBlockEncoding(model, precision, minimize=minimize)
    elif method == "squares" and not isinstance(hamiltonian, SquaresBlockEncoding):
        raise ValueError(f'method="squares" needs a theory, and cannot change {hamiltonian}')
    elif minimize == "qubits" and getattr(hamiltonian, "minimize", None) != minimize:
        raise ValueError(f'minimize="qubits" needs a theory, and cannot change {hamiltonian}')
    if hamiltonian.epsilon > epsilon:
        raise ValueError(
            f"this accuracy needs a block encoding within {epsilon:.3g}, and {hamiltonian} is "
            f"within {hamiltonian.epsilon:.3g}. Raise its precision by at least "
            f"{precision_for(epsilon / hamiltonian.epsilon)}"
        )
    return hamiltonian


def offset_of(block_encoding: BlockEncoding) -> float:
    """The constant in `H = offset + alpha * block`."""
    return getattr(block_encoding, "offset", 0.0)


def energy_at(block_encoding: BlockEncoding, phase: float) -> float:
    """The eigenvalue of `H` that has this eigenphase of the walk, in radians."""
    return offset_of(block_encoding) + block_encoding.alpha * math.cos(phase)


def phase_at(block_encoding: BlockEncoding, energy: float) -> float:
    """The inverse of `energy_at`, from 0 to pi. Energies out of reach get the nearer end."""
    return math.acos(max(-1, min(1, (energy - offset_of(block_encoding)) / block_encoding.alpha)))
