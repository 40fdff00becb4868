"""Read the block of a circuit that has a reflection between a step and that step's adjoint.

With `P` the projector on zero, the reflection under a control `c` is `(1 - 2c) + 2cP`. In the first
part the step meets its adjoint and cancels. In the second the seeds are zero again after `P`, and
can be drawn afresh. So the block is the sum of two that `BlockReader` can read.
"""

from collections.abc import Sequence
from functools import lru_cache
from random import Random

import numpy as np
from qualtran import Bloq

from lfbloqs.simulation.block import BlockReader, Columns
from lfbloqs.simulation.classical import classical_program
from lfbloqs.simulation.classical_core import Project, flat
from lfbloqs.simulation.kernel import run
from lfbloqs.simulation.planes import pack, unpack
from lfbloqs.wiring import ONE, Circuit
from lfbloqs.wiring.circuit import Step
from lfbloqs.wiring.schedule import trace_of


def check_reflection(bloq: Bloq, *, is_controlled: bool) -> None:
    """On zero, each single bit and noise: -1 where any control is on and the rest is not zero."""
    program, n_controls = classical_program(bloq), int(is_controlled)
    width, rng = len(program.ins) - n_controls, Random(0)
    values = [0, *(1 << i for i in range(width)), *(rng.getrandbits(width) for _ in range(256))]
    inputs = [(x, control) for x in values for control in range(2**n_controls)]
    planes = pack(np.array([x << n_controls | on for x, on in inputs], object), len(program.ins))
    outputs, signs, faults = run(program, planes)
    expected = [int(x > 0 and on == n_controls) for x, on in inputs]
    is_right = unpack(signs[None], len(expected)).tolist() == expected
    if not is_right or faults.any() or not np.array_equal(outputs, planes):
        raise ValueError(f"{bloq} is not a reflection about zero")


class ReflectedReader:
    """As `BlockReader`. The reflection's first qubit is its control."""

    def __init__(self, bloq: Bloq) -> None:
        trace = trace_of(bloq)
        steps = list(trace.steps)
        at = next((i for i, step in enumerate(steps) if str(step.bloq) == "Reflect"), 0)
        if not 0 < at < len(steps) - 1 or steps[at - 1].adjoint() != steps[at + 1]:
            raise ValueError(f"{bloq} has no reflection between a step and its adjoint")
        check_reflection(steps[at].bloq, is_controlled=True)
        qubits = flat(steps[at].ins)
        sign, flip = Circuit(), Circuit()
        sign.negate_phase(qubits[0])
        flip.xor(qubits[0], ONE)
        project = [*flip.steps, Step(Project(len(qubits)), (qubits,), (qubits,)), *flip.steps]
        registers = dict(zip((register.name for register in bloq.signature), trace.ins))

        def reader_with(middle: Sequence[Step]) -> BlockReader:
            before, after = steps[: at - 1], steps[at + 2 :]
            return BlockReader(trace._replace(steps=[*before, *middle, *after]), registers)

        self._cancelled = reader_with(sign.steps)
        self._projected = reader_with([steps[at - 1], *project, steps[at + 1]])

    def n_branches(self, code: int) -> int:
        return self._cancelled.n_branches(code) + self._projected.n_branches(code)

    def columns(self, codes: Sequence[int], **fixed: int) -> Columns:
        block = self._cancelled.columns(codes, **fixed)
        for code, column in self._projected.columns(codes, **fixed).items():
            for other, amplitude in column.items():
                block[code][other] = block[code].get(other, 0.0) + 2 * amplitude
        return block


reflected_reader = lru_cache(maxsize=8)(ReflectedReader)
