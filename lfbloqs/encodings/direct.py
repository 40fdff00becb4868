"""The direct encodings: qubits for every mode, occupied or not, and H as a sum of Pauli strings."""

import math
from functools import cached_property, reduce
from typing import TYPE_CHECKING, ClassVar, Literal

import attrs

from lfbloqs.checks import checked, fits_in_memory, instance, integer, one_of
from lfbloqs.encodings.pauli import (
    Paulis,
    accumulate,
    hermitian_part,
    times,
    to_pauli_sum,
    transition,
)
from lfbloqs.physics.fock import SPECIES, Change, FockState, Species, check_momentum, chosen_species
from lfbloqs.physics.yukawa import Yukawa

if TYPE_CHECKING:
    import cirq

BOSON_CODES = ("binary", "unary")
FermionCode = Literal["jordan-wigner", "bravyi-kitaev"]
FERMION_CODES: tuple[FermionCode, ...] = ("jordan-wigner", "bravyi-kitaev")


@attrs.frozen
class DirectEncoding:
    """Fock states of momentum `K` with qubits of its own for each mode.

    From the lowest bit up lie the fermions and the antifermions, each in decreasing momentum, and
    then the bosons in increasing momentum.

    Args:
        K: The harmonic resolution.
        bosons: `"binary"` is the paper's direct-compact encoding. `"unary"` is its direct-direct
            one, with one qubit set for each mode, among one for each occupancy from zero.
        fermions: `"jordan-wigner"` or `"bravyi-kitaev"`.

    >>> encoding = DirectEncoding(3)
    >>> encoding.n_qubits, len(encoding.hamiltonian(Yukawa(K=3)))
    (10, 245)
    """

    FORMAT_VERSION: ClassVar[int] = 1
    """Store this and the three arguments beside any codes that you keep."""

    K: int = checked(integer)
    bosons: Literal["binary", "unary"] = checked(
        one_of, BOSON_CODES, default="binary", kw_only=True
    )
    fermions: FermionCode = checked(one_of, FERMION_CODES, default="jordan-wigner", kw_only=True)

    @cached_property
    def _starts(self) -> list[int]:
        """Where the register of each bosonic mode begins, and the last ends."""
        starts = [2 * self.K]
        for n in range(1, self.K + 1):
            most = self.K // n
            starts.append(starts[-1] + (most + 1 if self.bosons == "unary" else most.bit_length()))
        return starts

    @property
    def n_qubits(self) -> int:
        return self._starts[-1]

    def _mode(self, species: Species, n: int) -> int:
        return self.K * (1 + SPECIES.index(species)) - n

    def _flipped_by(self, mode: int) -> int:
        """The qubits whose sum includes a fermionic mode. Bravyi-Kitaev is a Fenwick tree."""
        mask = 1 << mode
        while self.fermions == "bravyi-kitaev" and (mode := mode | mode + 1) < 2 * self.K:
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

    def _level(self, n: int, occupancy: int) -> int:
        return (1 << occupancy if self.bosons == "unary" else occupancy) << self._starts[n - 1]

    def encode(self, state: FockState) -> int:
        code = sum(
            self._level(n, state.bosons.count(n))
            for n in range(1, check_momentum(state, self.K).momentum + 1)
        )
        for species in SPECIES[:2]:
            for n in state.by_species[species]:
                code ^= self._flipped_by(self._mode(species, n))
        return code

    def decode(self, code: int) -> FockState:
        code, momenta = integer("code", code, 0, 2**self.n_qubits - 1), range(1, self.K + 1)
        fermions = [
            [n for n in momenta if (code & self._occupied(self._mode(species, n))).bit_count() & 1]
            for species in SPECIES[:2]
        ]
        fields = {n: code % 2 ** self._starts[n] >> self._starts[n - 1] for n in momenta}
        bosons = [
            n
            for n, f in fields.items()
            for _ in range(f.bit_length() - 1 if self.bosons == "unary" else f)
        ]
        state = FockState(fermions[0], fermions[1], bosons)
        if state.momentum != self.K or self.encode(state) != code:
            raise ValueError(f"code {code} is no state at K={self.K}")
        return state

    def _fermion_ladder(self, species: Species, n: int, *, create: bool) -> Paulis:
        mode = self._mode(species, n)
        projector = {(0, 0): 0.5, (0, self._occupied(mode)): 0.5 if create else -0.5}
        return times({(self._flipped_by(mode), self._parity_below(mode)): 1.0}, projector)

    def _boson_ladders(self, n: int, n_removed: int, n_created: int) -> Paulis:
        """Normal-ordered, on one mode. It is exact on every occupancy that the sector allows."""
        total: Paulis = {}
        for kept in range(self.K // n + 1 - max(n_removed, n_created)):
            before, after = self._level(n, kept + n_removed), self._level(n, kept + n_created)
            whole = 2 ** self._starts[n] - 2 ** self._starts[n - 1]
            factor = math.sqrt(
                math.perm(kept + n_removed, n_removed) * math.perm(kept + n_created, n_created)
            )
            accumulate(
                total,
                transition(before, after, before | after if self.bosons == "unary" else whole),
                factor,
            )
        return total

    @cached_property
    def _ladders(self) -> dict[tuple[int, int, int], Paulis]:
        return {}

    def _operator(self, change: Change) -> Paulis:
        removed, created = change.removed, change.created
        factors = [
            self._fermion_ladder(s, n, create=True)
            for s in SPECIES[:2]
            for n in created.by_species[s]
        ]
        factors += [
            self._fermion_ladder(s, n, create=False)
            for s in SPECIES[1::-1]
            for n in removed.by_species[s]
        ]
        for n in {*removed.bosons, *created.bosons}:
            key = n, removed.bosons.count(n), created.bosons.count(n)
            factors.append(
                self._ladders.get(key) or self._ladders.setdefault(key, self._boson_ladders(*key))
            )
        return reduce(times, factors)

    def _number(self, n: int, species: Species) -> Paulis:
        one = FockState(*([n] if kind == species else [] for kind in SPECIES))
        return self._operator(Change(one, one))

    def _hamiltonian(self, model: Yukawa, bytes_per_term: int) -> Paulis:
        if instance("model", model, Yukawa).K != self.K:
            raise ValueError(f"model has K={model.K}, and this encoding K={self.K}")
        n_terms = 60 * self.K**4  # a fit to the largest of the encodings
        fits_in_memory(
            f"A sum of about {n_terms:.0e} Pauli strings", bytes_per_term * n_terms, "Lower K."
        )
        total: Paulis = {}
        for species in SPECIES:
            for n, energy in enumerate(model.one_body_energies(species).tolist(), 1):
                accumulate(total, self._number(n, species), energy)
        for row in model.interactions:
            for removed in row.removals(self.K):
                for change in row.outcomes(removed):
                    accumulate(total, self._operator(change), row.amplitude(change.flows))
        return hermitian_part(total)

    def hamiltonian(self, model: Yukawa) -> "cirq.PauliSum":
        """`H` on `cirq.LineQubit.range(n_qubits)`. A code is the index of its basis state in Cirq.

        Its entries between encoded states are those of `model.matrix()`. On other codes, such as
        those of lower momentum, it has other eigenvalues, so a variational search must stay among
        the encoded states.
        """
        return to_pauli_sum(self._hamiltonian(model, 4000), self.n_qubits)

    def number_operator(self, momentum: int, species: Species | None = None) -> "cirq.PauliSum":
        """The number of particles with one momentum, of one species or of all."""
        total: Paulis = {}
        for kind in chosen_species(species):
            accumulate(total, self._number(integer("momentum", momentum, 1, self.K), kind))
        return to_pauli_sum(total, self.n_qubits)

    def terms_and_locality(self, model: Yukawa) -> tuple[int, int]:
        """The number of Pauli strings in `hamiltonian`, and the most qubits in one."""
        terms = self._hamiltonian(model, 600)
        return len(terms), max(((x | z).bit_count() for x, z in terms), default=0)
