"""The slots of either encoding of QCD's states, in the one form that the oracles read."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

from lfbloqs.encodings.particles import ParticleEncoding
from lfbloqs.physics.states.fock import SPECIES
from lfbloqs.qcd.encoding import QCDEncoding
from lfbloqs.qcd.states import KINDS, QCD, Parton, PartonKind
from lfbloqs.wiring import Bits

PartonEncoding = QCDEncoding | ParticleEncoding


class PartonBits(NamedTuple):
    """One slot. `kx` and `ky` count from the edge of the grid.

    Attributes:
        tag: The bits that tell the flavour, and the kind if the list mixes them.
        occupancy: None of its bits, where a slot holds one parton.
    """

    n: Bits
    kx: Bits
    ky: Bits
    tag: Bits
    occupancy: Bits


class PartonList(NamedTuple):
    """Slots of decreasing `n`, and the kind and flavour that each value of a tag stands for."""

    slots: list[PartonBits]
    tags: Mapping[int, tuple[PartonKind, int]]


def _tags(qcd: QCD, encoding: ParticleEncoding) -> Iterator[tuple[int, tuple[PartonKind, int]]]:
    for species, kind in zip(SPECIES, KINDS):
        for labels in product(*qcd.label_ranges(kind)[3:]):
            parton = Parton(1, 0, 0, *labels)
            yield encoding.kind_code((species, qcd.label(parton, kind))), (kind, parton.flavor)


def parton_lists(qcd: QCD, encoding: PartonEncoding, state: Bits) -> list[PartonList]:
    if isinstance(encoding, ParticleEncoding):
        keys = (encoding.split_key(slot.key) for slot in encoding.split(state))
        slots = [PartonBits(key.n, key.kx, key.ky, key.kind, ()) for key in keys]
        return [PartonList(slots, dict(_tags(qcd, encoding)))]
    lists = []
    for kind, own in zip(KINDS, encoding.split(state)):
        fields = ((encoding.split_key(slot.key, kind), slot.occupancy) for slot in own)
        slots = [PartonBits(key.n, key.kx, key.ky, key.flavor, count) for key, count in fields]
        lists.append(PartonList(slots, {f: (kind, f) for f in qcd.label_ranges(kind)[-1]}))
    return lists
