"""A state, rearranged so that sums over its pairs of particles are cheap.

A *site* holds one mode and the number of particles in it. There are two rows of sites, each in
decreasing momentum:

- Fermions and antifermions are merged into one row. Site `i` then has at most `K / (i + 1)`.
- The lowest boson modes, which alone can hold many particles, get a site each, whose momentum is a
  constant. The slots of the higher modes are then fewer, and their occupancies narrower.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from lfbloqs.arithmetic.addition import is_nonzero, less_than
from lfbloqs.arithmetic.lookup import lookup
from lfbloqs.encodings.compact import CompactEncoding, Lists
from lfbloqs.physics.algebra.normal_form import Floats
from lfbloqs.physics.states.fock import FERMIONIC, FockState, Kind, Species
from lfbloqs.registers.layout import Slot
from lfbloqs.registers.moves import Slots, select
from lfbloqs.wiring import ZERO, Bit, Bits, Circuit, block, constant, padded, staged

_LOW_SHARE = 0.7  # of the boson slots, for the fewest Toffolis


class Held(NamedTuple):
    """What a site holds. A low mode has no bits for its momentum.

    Where the number of bosons is zero, the other fields may be anything.
    """

    momentum: Bits
    kind: Bits
    number: Bits
    one_hot: Bits = ()
    """If it is there, a flag for each momentum of the site. Any table of those is then free."""


class Content(NamedTuple):
    """The same as `Held`, in numbers."""

    momentum: int
    kind: int
    number: int


@attrs.frozen(eq=False)
class Site:
    """What a site can hold.

    Attributes:
        momenta: Those that it can have, increasing.
        least: For each, the least momentum of a state in which it does.
        most: The most particles.
        share: Each particle can claim this much of K for itself alone.
        kind: For a low mode, its kind.
    """

    momenta: NDArray[np.int64]
    least: NDArray[np.int64]
    most: int
    share: int
    kind: int | None = None

    @property
    def width(self) -> int:
        """The bits of its momentum."""
        return int(self.momenta[-1]).bit_length() if self.kind is None else 0


@attrs.frozen
class SiteRow:
    """The sites of the fermions and antifermions, or those of the bosons."""

    encoding: CompactEncoding
    is_bosonic: bool

    @cached_property
    def species(self) -> list[Species]:
        wanted: Sequence[Species] = ("boson",) if self.is_bosonic else FERMIONIC
        return [species for species in wanted if self.encoding.space.n_labels(species)]

    @cached_property
    def _label_bits(self) -> int:
        return max(map(self.encoding.label_bits, self.species), default=0)

    @cached_property
    def kind_bits(self) -> int:
        return self._label_bits + (1 if len(self.species) > 1 else 0)

    @cached_property
    def kinds(self) -> dict[int, Kind]:
        """By their number: the label, below a bit for an antifermion if the row has both."""
        return {
            i << self._label_bits | label: (species, label)
            for i, species in enumerate(self.species)
            for label in self.encoding.space.labels(species)
        }

    @cached_property
    def momenta(self) -> NDArray[np.int64]:
        return np.array(self.encoding.space.momenta(self.species[0]) if self.species else [], int)

    def _slots(self, momenta: NDArray[np.int64]) -> list[Site]:
        """Those of a sorted list of the modes with these momenta."""
        K, n_kinds = self.encoding.K, len(self.kinds)
        modes = np.repeat(momenta, n_kinds)
        # The momentum of the lowest so many modes. Past the last mode it is more than fits.
        too_much = np.full(len(modes) + 1, K + modes.sum())
        below = np.concatenate([[0], np.cumsum(modes), too_much])
        first, sites = n_kinds * np.arange(len(momenta)), []  # each momentum's first mode
        n_fitting = int(np.searchsorted(below[1:], K, "right")) if len(modes) else 0
        most_particles = self.encoding.space.most_particles
        for i in range(min(n_fitting, most_particles)):
            least = below[first + i + 1] - below[first]  # the slots before hold the next modes up
            fits = (least <= K) & (first + i < len(modes))
            if self.is_bosonic:
                most, share = min(1 + (K - least[0]) // modes[0], most_particles - i), modes[0]
            else:
                most, share = 1, modes[i]
            if fits.any():
                sites.append(Site(momenta[fits], least[fits], int(most), int(share)))
        return sites

    @cached_property
    def _n_low_momenta(self) -> int:
        n_slots = len(self._slots(self.momenta)) if self.is_bosonic else 0
        return int(_LOW_SHARE * n_slots / len(self.kinds)) if n_slots else 0

    @cached_property
    def slots(self) -> list[Site]:
        """The sites whose mode varies."""
        return self._slots(self.momenta[self._n_low_momenta :])

    @cached_property
    def sites(self) -> list[Site]:
        K, most = self.encoding.K, self.encoding.space.most_particles
        return self.slots + [
            Site(np.array([n]), np.array([n]), min(K // n, most), n, kind)
            for n in self.momenta[: self._n_low_momenta].tolist()[::-1]
            for kind in reversed(self.kinds)
        ]

    @property
    def low_sites(self) -> list[Site]:
        return self.sites[len(self.slots) :]

    def kinds_at(self, site: Site) -> list[int]:
        return list(self.kinds) if site.kind is None else [site.kind]

    def sum_range(self, lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
        """Bounds on a sum over any particles of the row, from bounds on one at each momentum."""

        def largest(values: Floats) -> Floats:
            values = np.maximum(values, 0)
            if self.is_bosonic:
                by_momentum = self.encoding.K * np.max(values / self.momenta, axis=-1, initial=0)
                by_number = self.encoding.space.most_particles * np.max(values, axis=-1, initial=0)
                return np.minimum(by_momentum, by_number)
            n_kinds = len(self.kinds)
            # Each momentum can be had once for each kind, until the sites are used up.
            repeats = np.clip(len(self.sites) - n_kinds * np.arange(len(self.momenta)), 0, n_kinds)
            return np.sort(values)[..., ::-1] @ repeats

        return -largest(-lows), largest(highs)

    def held_in(self, state: FockState) -> list[Content]:
        """What `read` computes."""
        numbers = {kind: i for i, kind in self.kinds.items()}
        modes = Counter(
            (n, numbers[species, label])
            for species in self.species
            for n, label in state.modes(species)
        )
        low = [(int(site.momenta[0]), site.kind or 0) for site in self.low_sites]
        high = sorted(modes.keys() - low, reverse=True)
        high += [(0, 0)] * (len(self.slots) - len(high))
        return [Content(*mode, modes[mode]) for mode in high + low]

    def read(self, c: Circuit, lists: Lists) -> list[Held]:
        """What each site holds, from the lists of a state."""
        if not self.sites:
            return []
        if self.is_bosonic:
            return split_off_low_modes(c, lists.bosons, row=self)
        return merge_fermions(c, lists.fermions, lists.antifermions, row=self)

    def held(self, site: Site, key: Bits, number: Bits) -> Held:
        return Held(padded(key[self.kind_bits :], site.width), key[: self.kind_bits], number)


def _sort_valley(c: Circuit, keys: Sequence[Bits]) -> list[Bits]:
    """Sort keys that first fall and then rise, the smallest first: a bitonic merge."""
    if len(keys) < 2:
        return list(keys)
    keys, half = list(keys), 1 << (len(keys) - 1).bit_length() - 1
    for i in range(len(keys) - half):
        narrow, wide = sorted((keys[i], keys[i + half]), key=len)
        c.swap_if(less_than(c, wide, narrow), narrow, wide)
        keys[i], keys[i + half] = narrow, wide
    return _sort_valley(c, keys[:half]) + _sort_valley(c, keys[half:])


@block
@staged
def merge_fermions(c: Circuit, fermions: Slots, antifermions: Slots, *, row: SiteRow) -> list[Held]:
    keys: list[Bits] = [slot.key for slot in [*fermions, *antifermions]]
    if fermions and antifermions:
        # Fermions fill the row from the left and antifermions from the right. They never meet.
        cut, keys = row.kind_bits - 1, [[] for _ in row.sites]
        for i, slot in enumerate(fermions):
            keys[i] = c.copy([*slot.key[:cut], ZERO, *slot.key[cut:]])
        for i, slot in enumerate(antifermions, 1):
            key = [*slot.key[:cut], is_nonzero(c, slot.key[cut:]), *slot.key[cut:]]
            keys[-i] = [*keys[-i], *c.zeros(max(0, len(key) - len(keys[-i])))]
            c.xor_each(keys[-i], key)
        keys = _sort_valley(c, keys)[::-1]
    found = [row.held(site, key, []) for site, key in zip(row.sites, keys)]
    return [held._replace(number=[is_nonzero(c, held.momentum)]) for held in found]


@block
@staged
def split_off_low_modes(c: Circuit, bosons: Slots, *, row: SiteRow) -> list[Held]:
    K, low_sites = row.encoding.K, row.low_sites
    keys = [int(site.momenta[0]) << row.kind_bits | (site.kind or 0) for site in low_sites]
    modes = np.repeat(row.momenta, len(row.kinds))
    high = []
    choices: list[list[tuple[Bit, Bits]]] = [[] for _ in keys]
    for i, slot in enumerate(bosons):
        # The most particles that each low mode can have here, behind `i` higher modes.
        ranks = range(len(keys))[::-1]
        most = [int((K - modes[r + 1 : r + 1 + i].sum()) // modes[r]) for r in ranks]
        wanted = {key: 1 << j for j, key in enumerate(keys) if most[j] > 0}
        flags = _match_constants(c, slot, wanted, len(keys))
        for choice, flag, n in zip(choices, flags, most):
            choice.append((flag, slot.occupancy[: max(n, 0).bit_length()]))
        if i < len(row.slots):
            number = c.mask(~c.parity(flags), slot.occupancy[: row.slots[i].most.bit_length()])
            high.append(row.held(row.slots[i], slot.key, number))
    return high + [
        Held([], constant(key, row.kind_bits), select(c, *zip(*choice)))
        for key, choice in zip(keys, choices)
    ]


@block
def decode_momenta(c: Circuit, contents: Sequence[Held], *, row: SiteRow) -> list[Held]:
    """Add the one-hot momenta of the slots."""
    decoded = list(contents)
    for i, (site, held) in enumerate(zip(row.slots, contents)):
        table = {0: 0} | {n: 1 << j for j, n in enumerate(site.momenta.tolist())}
        decoded[i] = held._replace(one_hot=lookup(c, held.momentum, table))
    return decoded


def _match_constants(c: Circuit, slot: Slot, flags: dict[int, int], width: int) -> Bits:
    """Look up a few small keys, and give zero for any other."""
    if not flags:
        return [ZERO] * width
    n_bits = max(flags).bit_length()
    address = [~c.any_(slot.key[n_bits:]), *slot.key[:n_bits]]
    table = dict.fromkeys(range(2 << n_bits), 0) | {key << 1 | 1: x for key, x in flags.items()}
    return lookup(c, address, table, width)
