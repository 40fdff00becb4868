"""The block encoding that picks particles, against `H` or against its currents.

Its circuit is `U`, a reflection about the zero of some qubits, and the adjoint of `U`. Once that
is checked, the block is `2 M^dagger M - 1` for the block `M` of `U`, which is read from the gates.
On a small grid that is compared with the whole of `H`. On a large one a column of `M` has millions
of entries, so its paths are followed for a few transverse momenta of the particle that they create.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import product
from random import Random

import attrs
import numpy as np
from qualtran import Bloq
from scipy import sparse

from lfbloqs.algorithms.block_encodings.particles.circuit import ParticlePlan
from lfbloqs.algorithms.block_encodings.squares import SquaresBlockEncoding
from lfbloqs.checks import instance
from lfbloqs.physics.states.fock import grid_particles_of
from lfbloqs.simulation.classical_core import flat
from lfbloqs.simulation.postselected import Allowed, PostselectedReader
from lfbloqs.simulation.reflected import check_reflection
from lfbloqs.verification.currents import Particles, after_currents, after_one_body_terms
from lfbloqs.verification.report import Counterexample, ShardResult
from lfbloqs.verification.self_inverse import square_flaw
from lfbloqs.wiring import pieces
from lfbloqs.wiring.schedule import trace_of

_PATHS_BY_DEFAULT, _MOST_PATHS = 1e6, 1e8
_DEFAULT_SAMPLES = 4
_IMAGES_RUN_BACK = 256
_IMAGES_RUN_BACK_BY_SAMPLE = 8
_MOST_SAMPLED_K = 128  # a column then has about a million paths


def _currents_step(bloq: Bloq, n_reflected: int) -> Bloq:
    """`U`, once the rest of the circuit is known to be the reflection and the adjoint."""
    trace = trace_of(bloq)
    *control, system, ancilla = trace.ins
    first, *middle, last = trace.steps
    if len(middle) != 1 or last != first.adjoint() or flat(first.ins) != system + ancilla:
        raise ValueError("it has no reflection between a step and its adjoint")
    if flat(middle[0].ins) != flat(control) + ancilla[-n_reflected:]:
        raise ValueError("it reflects other qubits than the flags and the work")
    check_reflection(middle[0].bloq, is_controlled=bool(control))
    return first.bloq


class _Currents:
    """The block of `U`, and that of its adjoint. An *image* is a code of the state and register."""

    def __init__(self, bloq: SquaresBlockEncoding) -> None:
        self.bloq, self.plan = bloq, instance("its plan", bloq._plan, ParticlePlan)
        n_register, *others = self.plan.ancilla_widths
        self._step = _currents_step(bloq, sum(others))
        if _currents_step(bloq.controlled(), sum(others)) != self._step:
            raise ValueError("its controlled form applies other currents")
        self._n_kept = bloq.system_bitsize + n_register
        self.forwards = PostselectedReader(self._step, self._n_kept)

    @cached_property
    def backwards(self) -> PostselectedReader:
        return PostselectedReader(self._step.adjoint(), self._n_kept)

    def only_on(self, reader: PostselectedReader, components: Sequence[set[int]]) -> Allowed:
        """Follow only the paths whose new particle has these `kx` and `ky`."""
        encoding = self.plan.encoding
        partner = encoding.split_key(reader.qubits[self._n_kept :][: self.plan.ancilla_widths[1]])
        fields = zip((partner.kx, partner.ky), components, encoding.space.transverse_reach)
        return {tuple(field): {k + reach for k in kept} for field, kept, reach in fields}

    def check_stays_valid(self, images: Sequence[int], components: Sequence[set[int]]) -> None:
        """The adjoint may leave the register nonzero, but where it clears that it has a state."""
        reached, _ = self.backwards.columns(images, self.only_on(self.backwards, components))
        for code in reached:
            if not code >> self.bloq.system_bitsize:
                self.plan.encoding.decode(code)


_currents_of = lru_cache(maxsize=4)(_Currents)


def _n_paths(bloq: SquaresBlockEncoding, charge: int | None) -> float:
    """Roughly: a split shares each unit of momentum in a few ways, anywhere on the grid."""
    space = bloq.model.space
    space.check_fits(charge, "basis", 600)
    return space.dimension(charge) * space.K * space.grid_size * len(space.kinds)


def _check_paths(bloq: SquaresBlockEncoding, charge: int | None) -> None:
    if (n_paths := _n_paths(bloq, charge)) > _MOST_PATHS:
        raise ValueError(
            f"every state of {bloq.model} would take about {n_paths:.0e} paths, and the limit is "
            f"{_MOST_PATHS:.0e}. Lower K or the transverse cutoff, or verify samples"
        )


def _whole_block(
    bloq: SquaresBlockEncoding, charge: int | None
) -> tuple[list[int], list[int], sparse.csr_array]:
    """The codes of the basis, their images, and the matrix that the gates stand for."""
    codes = [bloq.encoding.encode(state) for state in bloq.model.basis(charge)]
    images, block = _currents_of(bloq).forwards.columns(codes)
    identity = sparse.eye_array(len(codes))
    whole = 2 * block.conj().T @ block - identity
    return codes, images, sparse.csr_array(bloq.alpha * whole + bloq.offset * identity)


def matrix_of_particles(bloq: SquaresBlockEncoding, charge: int | None) -> sparse.csr_array:
    _check_paths(bloq, charge)
    return _whole_block(bloq, charge)[2]


def _decoded(plan: ParticlePlan, image: int) -> tuple[int, Particles]:
    """The current and the particles of an image, whose register must hold the missing momentum."""
    encoding = plan.encoding
    register, code = divmod(image, 1 << encoding.n_qubits)
    particles = tuple(sorted(map(encoding.particle, encoding.unpack(code))))
    places = pieces(range(sum(plan.register_widths)), plan.register_widths)
    number, *held = (sum((register >> p & 1) << i for i, p in enumerate(own)) for own in places)
    n, kx, ky = (sum(mode[axis] for _, mode in particles) for axis in range(3))
    reach_x, reach_y = encoding.space.transverse_reach
    missing = reach_y - ky, reach_x - kx, encoding.K - n
    if held != [value % 2**width for value, width in zip(missing, plan.register_widths[1:])]:
        raise ValueError(f"the register holds another momentum than {particles} lacks")
    return number, particles


@attrs.frozen(slots=False)
class ParticlesPlan:
    """An input is one state. The whole basis is one shard, since columns meet in `M^dagger M`."""

    bloq: SquaresBlockEncoding
    wants_exhaustive: bool | None = None
    samples: int | None = None
    seed: int = 0

    def __attrs_post_init__(self) -> None:
        if self.exhaustive:
            _check_paths(self.bloq, None)
        elif (K := self.bloq.model.K) > _MOST_SAMPLED_K:
            raise ValueError(
                f"a state at K={K} has too many paths to follow; the limit is K={_MOST_SAMPLED_K}"
            )

    @cached_property
    def exhaustive(self) -> bool:
        if self.wants_exhaustive is not None:
            return self.wants_exhaustive
        if self.bloq.model.K > _MOST_SAMPLED_K:
            return False
        try:
            return self.samples is None and _n_paths(self.bloq, None) <= _PATHS_BY_DEFAULT
        except ValueError:  # the basis is too large to list
            return False

    @property
    def reference(self) -> str:
        return "model.matrix()" if self.exhaustive else "the currents, on sampled paths"

    @property
    def n_shards(self) -> int:
        return 1 if self.exhaustive else self.samples or _DEFAULT_SAMPLES

    def run(self, shard: int) -> ShardResult:
        rng, model = Random(f"{self.seed} {shard}"), self.bloq.model
        edges = model.space.edge_states()
        state = rng.choice(edges) if shard % 4 == 3 else model.space.random_state(rng)
        code = self.bloq.encoding.encode(model.from_fock(state))
        # Both edges of the grid, and one more component. The lower edge is also "no particle".
        components = [{-k, rng.randint(-k, k), k} for k in model.space.transverse_reach]
        try:
            if self.exhaustive:
                found, images = self._matrix_flaw()
            else:
                particles = tuple(sorted(grid_particles_of(state)))
                found, images = self._paths_flaw(particles, components)
            if images and not found:
                wanted = _IMAGES_RUN_BACK if self.exhaustive else _IMAGES_RUN_BACK_BY_SAMPLE
                n_back = min(len(images), wanted)
                _currents_of(self.bloq).check_stays_valid(rng.sample(images, n_back), components)
            found = found or square_flaw(self.bloq, [code], rng, is_reflected=True)
        except ValueError as error:
            found = Counterexample({} if self.exhaustive else {"system": code}, str(error))
        return ShardResult(0 if found else model.dimension() if self.exhaustive else 1, found)

    def _matrix_flaw(self) -> tuple[Counterexample | None, list[int]]:
        codes, images, matrix = _whole_block(self.bloq, None)
        errors = np.sqrt((abs(matrix - self.bloq.model.matrix()) ** 2).sum(axis=0))
        if (error := errors.max()) > (epsilon := self.bloq.epsilon):
            reason = f"its column is off by {error:.3g}, and epsilon is {epsilon:.3g}"
            return Counterexample({"system": codes[errors.argmax()]}, reason), images
        return None, images

    def _paths_flaw(
        self, particles: Particles, components: Sequence[set[int]]
    ) -> tuple[Counterexample | None, list[int]]:
        bloq, currents, model = self.bloq, _currents_of(self.bloq), self.bloq.model
        encoding, root = currents.plan.encoding, math.sqrt(bloq.normalization)
        one_body = after_one_body_terms(model, particles)  # the state itself comes first
        codes = [encoding.pack([encoding.key(*p) for p in other]) for other in one_body]
        reader = currents.forwards
        images, block = reader.columns(codes, currents.only_on(reader, components))
        decoded = [_decoded(currents.plan, image) for image in images]
        column = root * block[:, [0]].toarray().ravel()

        errors = after_currents(model, particles, list(product(components[0], components[1])))
        is_typed = np.array([number < len(model.as_squares().squares) for number, _ in decoded])
        for row in np.flatnonzero(is_typed):
            errors[decoded[row]] -= column[row]
        # The other currents stand for the one-body terms, and only their squares are specified.
        squared = root * block.conj().T @ np.where(is_typed, 0, column)
        squared[0] -= bloq.shift
        for what, differences, allowed in (
            ("currents", list(errors.values()), bloq.epsilon / (2 * root)),
            ("one-body terms", squared - list(one_body.values()), bloq.epsilon),
        ):
            if (error := np.linalg.norm(differences)) > allowed:
                reason = f"its {what} are off by {error:.3g}, and may be by {allowed:.3g}"
                return Counterexample({"system": codes[0]}, reason), images
        return None, images
