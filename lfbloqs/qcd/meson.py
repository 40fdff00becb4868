"""The two-particle state whose overlap with a meson gives its decay constant.

1. Put the quark's momentum, helicity and colour in uniform superpositions.
2. Give one helicity a minus sign, which makes the pair a pseudoscalar.
3. Give the antiquark the rest of the momentum, the other helicity and the same colour.
4. Write the two flavours.
"""

import cmath
import math
from functools import cached_property

import attrs
from qualtran import QAny, Register, Signature
from qualtran.bloqs.basic_gates import GlobalPhase, Hadamard, ZPowGate

from lfbloqs.algorithms.block_encodings.chance import uniform
from lfbloqs.algorithms.control import add_controlled
from lfbloqs.arithmetic.addition import add, less_than, subtract
from lfbloqs.checks import checked, instance, integer
from lfbloqs.qcd.encoding import QCDEncoding
from lfbloqs.qcd.observables import check_meson
from lfbloqs.qcd.states import QCD
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, WiredBloq, block, constant


def _phase(c: Circuit, condition: Bit, angle: float) -> None:
    with c.record() as copying:
        (flag,) = c.copy([condition])
    c.gate(ZPowGate(exponent=angle / math.pi), flag)
    c.undo(copying)


def _spread(c: Circuit, control: Bit, register: Bits, count: int) -> float:
    """From zero to the even superposition of `range(count)`, times the phase that is returned.

    One round of amplitude amplification is exact if both reflections turn by the right angle.
    """
    register = register[: (count - 1).bit_length()]
    for bit in register:
        add_controlled(c, control, Hadamard(), q=[bit])
    share = count / 2 ** len(register)
    if share == 1:
        return 0.0
    angle = math.acos(1 - 1 / (2 * share))
    for bound in (count, 1):
        with c.record(keep=True) as test:
            marked = c.and_(control, less_than(c, register, constant(bound)))
        _phase(c, marked, angle)
        c.undo(test)
        uniform(c, register)
    return cmath.phase(cmath.exp(1j * angle) - 1)


def _mirror(c: Circuit, control: Bit, target: Bits, total: int, field: Bits) -> None:
    """`target ^= total - field`."""
    with c.record(keep=True) as computing:
        rest = c.copy(constant(total, len(target)))
        subtract(c, rest, field)
    c.xor_if(control, target, rest)
    c.undo(computing)


@block
def fill_pair(
    c: Circuit, control: Bit, state: Bits, *, encoding: QCDEncoding, flavors: tuple[int, int]
) -> None:
    qcd = encoding.qcd
    quark, antiquark = (
        encoding.split_key(slots[0].key, "quark") for slots in encoding.split(state)[:2]
    )
    _, kx, ky, helicities, colors, _ = qcd.label_ranges("quark")
    counts = qcd.K - 1, len(kx), len(ky), len(helicities), len(colors)  # n is raised by one below
    stray_phase = sum(_spread(c, control, field, count) for field, count in zip(quark, counts))
    if control == ONE:
        c.add(GlobalPhase(exponent=-stray_phase / math.pi))
    else:
        _phase(c, control, -stray_phase)
    c.negate_phase(control, ~quark.helicity[0])
    add(c, quark.n, [], control)

    top = 2 * qcd.transverse_cutoff
    for target, total, field in zip(antiquark, (qcd.K, top, top, 1), quark):
        _mirror(c, control, target, total, field)
    c.xor_if(control, antiquark.color, quark.color)
    for key, flavor in zip((quark, antiquark), flavors):
        c.xor_if(control, key.flavor, constant(flavor))


@attrs.frozen
class PrepareMesonReference(WiredBloq):
    """Takes zero to the colour-singlet pseudoscalar pair that is flat in momentum.

    Apply the adjoint to a meson, and the amplitude of zero is the overlap that `decay_constant`
    takes. So the chance of measuring zero is its square.

    Args:
        qcd: The grid, with `K` at least 2.
        quark_flavor: From 0.
        antiquark_flavor: From 0.

    Registers:
        state: In `encoding`, in place.

    Domain: Any code; zero gives the reference state.

    Cost: `47` Toffolis, or `188` T, and 8 rotations at the paper's size.
    """

    qcd: QCD = checked(instance, QCD)
    quark_flavor: int = checked(integer, 0)
    antiquark_flavor: int = checked(integer, 0)

    def __attrs_post_init__(self) -> None:
        check_meson(self.qcd, self.quark_flavor, self.antiquark_flavor)

    @cached_property
    def encoding(self) -> QCDEncoding:
        return QCDEncoding(self.qcd)

    @cached_property
    def signature(self) -> Signature:
        return Signature([Register("state", QAny(self.encoding.n_qubits))])

    def decay_constant(self, overlap: complex) -> float:
        """That of a meson with this overlap, as `QCDWaveFunction.decay_constant` defines it."""
        n_momenta = (self.qcd.K - 1) * self.qcd.space.grid_size  # that the pair can have
        return 2 * math.sqrt(self.qcd.n_colors * n_momenta) * abs(overlap)

    def wire(self, c: Circuit, state: Bits) -> None:
        flavors = self.quark_flavor, self.antiquark_flavor
        fill_pair(c, c.control, state, encoding=self.encoding, flavors=flavors)
