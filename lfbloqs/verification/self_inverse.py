"""Whether a block encoding is its own inverse, and idle with its control off."""

from collections.abc import Sequence
from functools import lru_cache
from random import Random

import attrs
import numpy as np
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding

from lfbloqs.simulation.block import between_hadamards
from lfbloqs.simulation.gates import Program
from lfbloqs.simulation.phases import keeps_basis_states, phase_factors, run_with_phases
from lfbloqs.simulation.planes import pack, set_positions, unpack
from lfbloqs.simulation.program import compile_bloq
from lfbloqs.verification.report import Counterexample

_SQUARE_SAMPLES = 1 << 14
_ROUNDING = 1e-9  # of a product of phases


@lru_cache(maxsize=8)
def _without_hadamards(bloq: Bloq) -> Program:
    program = compile_bloq(bloq)
    return attrs.evolve(program, gates=program.gates[keeps_basis_states(program)])


def square_flaw(
    encoding: BlockEncoding, codes: Sequence[int], rng: Random, *, is_reflected: bool = False
) -> Counterexample | None:
    """On random ancillas, the square is the identity, and so is the control being off.

    An encoding that `is_reflected` has Hadamards inside too. Reading its block has shown that they
    come in mirrored pairs, so here they are left out. Its lowest ancilla bit, which in 1+1
    dimensions says that momentum is missing from the state, starts at zero.
    """
    n_system, n_ancilla = encoding.system_bitsize, encoding.ancilla_bitsize
    system = pack(np.array(rng.choices(codes, k=_SQUARE_SAMPLES), object), n_system)
    noise = np.random.default_rng(rng.getrandbits(64))
    plain = np.concatenate(
        [system, noise.integers(0, 2**64, (n_ancilla, system.shape[1]), np.uint64)]
    )
    if is_reflected:
        plain[n_system] = 0
    permutation = _without_hadamards if is_reflected else between_hadamards
    off = np.concatenate([np.zeros_like(plain[:1]), plain])
    for bloq, start, times, claim in (
        (encoding, plain, 2, "its square"),
        (encoding.controlled(), off, 1, "with the control off it"),
    ):
        planes, faults, phases = start, np.zeros_like(start[0]), np.ones(_SQUARE_SAMPLES, complex)
        for _ in range(times):
            result, angles = run_with_phases(permutation(bloq), planes)
            planes, faults = result.outputs, faults | result.faults
            phases *= phase_factors(result, angles, _SQUARE_SAMPLES)
        changed = set_positions(faults | np.bitwise_or.reduce(planes ^ start))
        for position in [*changed[:1], *np.flatnonzero(abs(phases - 1) > _ROUNDING)[:1]]:
            code = int(unpack(system, _SQUARE_SAMPLES)[position])
            return Counterexample({"system": code}, f"{claim} is not the identity")
    return None
