"""The direct encodings: qubits for every mode, occupied or not, and H as a sum of Pauli strings."""

import math
from collections import Counter
from functools import cached_property, reduce
from itertools import accumulate as running_sums
from typing import TYPE_CHECKING, ClassVar, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from lfbloqs.checks import checked, fits_in_memory, instance, integer, one_of, optional
from lfbloqs.encodings.pauli import FactoredSum, Paulis, accumulate, times, transition
from lfbloqs.physics.states.fock import (
    FERMIONIC,
    SPECIES,
    Change,
    FockState,
    Mode,
    Species,
    chosen_species,
    state_of,
)
from lfbloqs.physics.states.space import FockSpace, space_of_k
from lfbloqs.physics.theory import Theory
from lfbloqs.pickles import opens_older_pickles

if TYPE_CHECKING:
    import cirq

BOSON_CODES = ("binary", "unary")
FermionCode = Literal["jordan-wigner", "bravyi-kitaev"]
FERMION_CODES: tuple[FermionCode, ...] = ("jordan-wigner", "bravyi-kitaev")
_BYTES_IN_CIRQ, _BYTES_IN_ARRAYS = 4000, 200
"""About what one Pauli string takes."""


def _most_in_a_mode(space: FockSpace, momenta: ArrayLike) -> NDArray[np.int64]:
    return np.minimum(space.K // np.asarray(momenta, np.int64), space.most_of("boson"))


def _space_without_grid(given: object) -> FockSpace:
    space = space_of_k(given)
    if space.is_transverse:
        raise ValueError(
            "DirectEncoding does not model transverse momenta, which this theory has. "
            "CompactEncoding does"
        )
    return space


def estimated_terms(model: Theory, bosons: str) -> float:
    """About how many Pauli strings `H` has: those of each ladder operator, over all changes."""
    K, total = _space_without_grid(model).K, 0.0
    length = fft.next_fast_len(3 * K + 1, real=True)
    for sides, vertex in model.vertices.items():
        by_total = []  # the strings of each side, by its total momentum
        for side in sides if vertex.products else ():
            spectrum = 1 / math.prod(map(math.factorial, Counter(side).values()))
            for species, _ in side:
                strings, n = np.zeros(K + 1), np.array(model.space.momenta(species), int)
                n_levels = _most_in_a_mode(model.space, n)
                per_level = 4 if bosons == "unary" else 2 * np.log2(n_levels + 1)
                strings[n] = n_levels * per_level if species == "boson" else 2
                spectrum = spectrum * fft.rfft(strings, length)
            by_total.append(fft.irfft(spectrum, length)[: K + 1])
        total += by_total[0] @ by_total[1] if by_total else 0
    return total / 4  # a change and its reverse have the same strings, and half of those cancel


@opens_older_pickles
@attrs.frozen(repr=False)
class DirectEncoding:
    """Fock states of momentum `K` with qubits of its own for each mode.

    From the lowest bit up lie the fermions and the antifermions, each in decreasing momentum and
    label, and then the bosons in increasing momentum and label.

    Args:
        K: A `Theory`; or a harmonic resolution, for three periodic species without labels.
        bosons: `"binary"` is the paper's direct-compact encoding. `"unary"` is its direct-direct
            one, with one qubit set for each mode, among one for each occupancy from zero.
        fermions: `"jordan-wigner"` or `"bravyi-kitaev"`.

    >>> from lfbloqs import Yukawa
    >>> encoding = DirectEncoding(3)
    >>> encoding.n_qubits, len(encoding.hamiltonian(Yukawa(K=3)))
    (10, 245)
    """

    FORMAT_VERSION: ClassVar[int] = 1
    """Store this and the three arguments beside any codes that you keep."""

    space: FockSpace = attrs.field(alias="K", converter=_space_without_grid)
    bosons: Literal["binary", "unary"] = checked(
        one_of, BOSON_CODES, default="binary", kw_only=True
    )
    fermions: FermionCode = checked(one_of, FERMION_CODES, default="jordan-wigner", kw_only=True)

    def __repr__(self) -> str:
        options = f"bosons={self.bosons!r}, fermions={self.fermions!r}"
        return f"DirectEncoding(K={self.space.abridged!r}, {options})"

    @property
    def K(self) -> int:
        return self.space.K

    @cached_property
    def _mode_numbers(self) -> dict[tuple[Species, Mode], int]:
        """The number of each fermionic mode."""
        modes = [(s, mode) for s in FERMIONIC for mode in reversed(list(self.space.modes(s)))]
        return {mode: number for number, mode in enumerate(modes)}

    @cached_property
    def _registers(self) -> dict[Mode, range]:
        """The qubits of each bosonic mode."""
        modes = list(self.space.modes("boson"))
        widths = self._widths.repeat(len(self.space.bosons)).tolist()
        starts = running_sums(widths, initial=len(self._mode_numbers))
        return {mode: range(at, at + width) for mode, at, width in zip(modes, starts, widths)}

    @property
    def _widths(self) -> NDArray[np.int64]:
        """Of a bosonic mode's register, for each momentum."""
        momenta = self.space.momenta("boson")
        most = _most_in_a_mode(self.space, np.arange(momenta.start, momenta.stop, momenta.step))
        return most + 1 if self.bosons == "unary" else np.frexp(most)[1].astype(np.int64)

    @cached_property
    def n_qubits(self) -> int:
        space = self.space
        n_fermionic = sum(len(space.momenta(s)) * len(space.labels(s)) for s in FERMIONIC)
        return n_fermionic + int(self._widths.sum()) * len(space.bosons)

    def _flipped_by(self, mode: int) -> int:
        """The qubits whose sum includes a fermionic mode. Bravyi-Kitaev is a Fenwick tree."""
        mask = 1 << mode
        while self.fermions == "bravyi-kitaev" and (mode := mode | mode + 1) < len(
            self._mode_numbers
        ):
            mask |= 1 << mode
        return mask

    def _parity_below(self, mode: int) -> int:
        """The qubits whose parity is that of the fermionic modes before this one."""
        mask = 0
        while mode:
            mask |= 1 << mode - 1
            mode = mode & mode - 1 if self.fermions == "bravyi-kitaev" else mode - 1
        return mask

    def _occupied(self, mode: int) -> int:
        return self._parity_below(mode) ^ self._parity_below(mode + 1)

    def _level(self, mode: Mode, occupancy: int) -> int:
        level = 1 << occupancy if self.bosons == "unary" else occupancy
        return level << self._registers[mode].start

    def encode(self, state: FockState) -> int:
        bosons = Counter(self.space.check(state).modes("boson"))
        code = sum(self._level(mode, bosons[mode]) for mode in self._registers)
        for species in FERMIONIC:
            for mode in state.modes(species):
                code ^= self._flipped_by(self._mode_numbers[species, mode])
        return code

    def decode(self, code: int) -> FockState:
        code = integer("code", code, 0, 2**self.n_qubits - 1)
        particles = [
            particle
            for particle, number in self._mode_numbers.items()
            if (code & self._occupied(number)).bit_count() & 1
        ]
        for mode, qubits in self._registers.items():
            field = code % 2**qubits.stop >> qubits.start
            occupancy = field.bit_length() - 1 if self.bosons == "unary" else field
            particles += [("boson", mode)] * occupancy
        state = state_of(particles)
        if state not in self.space or self.encode(state) != code:
            raise ValueError(f"code {code} is no state at K={self.K}")
        return state

    def _fermion_ladder(self, species: Species, mode: Mode, *, create: bool) -> Paulis:
        number = self._mode_numbers[species, mode]
        projector = {(0, 0): 0.5, (0, self._occupied(number)): 0.5 if create else -0.5}
        return times({(self._flipped_by(number), self._parity_below(number)): 1.0}, projector)

    @cached_property
    def _known_ladders(self) -> dict[tuple[Mode, int, int], Paulis]:
        return {}

    def _boson_ladders(self, mode: Mode, n_removed: int, n_created: int) -> Paulis:
        """Normal-ordered, on one mode. It is exact on every occupancy that the sector allows."""
        if (key := (mode, n_removed, n_created)) not in self._known_ladders:
            total = self._known_ladders[key] = {}
            whole = 2 ** self._registers[mode].stop - 2 ** self._registers[mode].start
            most = int(_most_in_a_mode(self.space, mode[0]))
            for kept in range(most + 1 - max(n_removed, n_created)):
                before, after = (self._level(mode, kept + n) for n in (n_removed, n_created))
                ways = math.prod(math.perm(kept + n, n) for n in (n_removed, n_created))
                qubits = before | after if self.bosons == "unary" else whole
                accumulate(total, transition(before, after, qubits), math.sqrt(ways))
        return self._known_ladders[key]

    def _add(self, total: FactoredSum, change: Change, amplitude: float) -> None:
        """A boson mode whose occupancy changes stays a factor of its own."""
        removed, created = change.removed, change.created
        factors = [
            self._fermion_ladder(species, mode, create=side is created)
            for side, order in ((created, FERMIONIC), (removed, FERMIONIC[::-1]))
            for species in order
            for mode in reversed(side.modes(species))
        ]
        before, after = Counter(removed.modes("boson")), Counter(created.modes("boson"))
        changed = {}
        for mode in sorted(before | after):
            ladders = self._boson_ladders(mode, before[mode], after[mode])
            if before[mode] == after[mode]:
                factors.append(ladders)
            else:
                changed[mode] = ladders
        total.add(reduce(times, factors, {(0, 0): amplitude}), changed)

    def _add_number(self, total: FactoredSum, species: Species, mode: Mode, factor: float) -> None:
        self._add(total, Change(state_of([(species, mode)]), state_of([(species, mode)])), factor)

    def _hamiltonian(self, model: Theory, bytes_per_term: int) -> FactoredSum:
        if _space_without_grid(instance("model", model, Theory)).K != self.K:
            raise ValueError(f"model has K={model.K}, and this encoding K={self.K}")
        if model.space.most_of("boson") > self.space.most_of("boson") > 0:
            raise ValueError(
                "the model has more particles than this encoding holds: use DirectEncoding(model)"
            )
        if not all(set(model.space.modes(s)) <= set(self.space.modes(s)) for s in SPECIES):
            raise ValueError(
                "the model has modes that this encoding lacks: use DirectEncoding(model)"
            )
        n_terms = estimated_terms(model, self.bosons)
        fits_in_memory(
            f"A sum of about {n_terms:.0e} Pauli strings", bytes_per_term * n_terms, "Lower K."
        )
        total = FactoredSum()
        for species in SPECIES:
            for n, label in model.space.modes(species):
                energy = float(model.energies[species, label][n - 1])
                self._add_number(total, species, (n, label), energy)
        for change, amplitude in model.changes():
            self._add(total, change, amplitude)
        return total

    def hamiltonian(self, model: Theory) -> "cirq.PauliSum":
        """`H` on `cirq.LineQubit.range(n_qubits)`. A code is the index of its basis state in Cirq.

        Its entries between encoded states are those of `model.matrix()`. On other codes, such as
        those of lower momentum, it has other eigenvalues, so a variational search must stay among
        the encoded states. In a truncated theory it also leads from those to codes with too many
        particles.
        """
        return self._hamiltonian(model, _BYTES_IN_CIRQ).to_cirq(self.n_qubits)

    def number_operator(
        self, momentum: int, species: Species | None = None, label: int | None = None
    ) -> "cirq.PauliSum":
        """The number of particles with one momentum, of one species and label or of all."""
        total, momentum = FactoredSum(), integer("momentum", momentum, 1, self.K)
        label = optional(integer)("label", label, 0, max(map(self.space.n_labels, SPECIES)) - 1)
        for kind in chosen_species(species):
            for mode in self.space.modes(kind):
                if mode[0] == momentum and label in (None, mode[1]):
                    self._add_number(total, kind, mode, 1.0)
        return total.to_cirq(self.n_qubits)

    def terms_and_locality(self, model: Theory) -> tuple[int, int]:
        """The number of Pauli strings in `hamiltonian`, and the most qubits in one."""
        return self._hamiltonian(model, _BYTES_IN_ARRAYS).terms_and_locality()
