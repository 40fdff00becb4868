"""Encodings of theories with labels, odd momenta or missing species."""

import itertools

import attrs
import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs.encodings.compact import LAYOUTS
from lfbloqs.physics.states.fock import SPECIES
from lfbloqs.physics.states.space import FockSpace
from tests.encodings.test_encodings import entries
from tests.physics.random_theories import small_theory

SPACES = [
    FockSpace(6, (0, 1, 2), (0, 1, 2), (), ["fermion"]),
    FockSpace(7, (), (), (0, 1), ["boson"]),
    FockSpace(5, (1, 2), (0,), (0, 3)),
    FockSpace(9, (), (0,), (0,), ["fermion"]),
]
BARYON = lf.FockState([(3, 2), (3, 0), (1, 1)], [(1, 2)])
MIXED = lf.FockState([(1, 2)], [1], [(1, 3), (1, 3), 1])


@pytest.mark.parametrize(
    ("encoding", "state", "n_qubits", "code"),
    [
        # Slots of 5, 4, 3 and 3 bits, from the right; each key ends in two bits of label.
        (lf.CompactEncoding(lf.QCD2(8)), BARYON, 30, 0b00110_000_101_1100_01110),
        (lf.CompactEncoding(lf.Phi4(4)), lf.FockState(bosons=[2, 1, 1]), 9, 0b10_1_001_010),
        (
            lf.CompactEncoding(SPACES[2], layout="uniform"),
            MIXED,
            49,
            0b001_00100_010_00111 << 25 | 0b00100 << 15 | 0b00110,
        ),
        (lf.DirectEncoding(lf.QCD2(8)), BARYON, 24, 0b001_000_000_000_010_101_000_000),
        (lf.DirectEncoding(SPACES[2]), MIXED, 31, 0b010_001_10000_01_00_00_00_00),
    ],
)
def test_labelled_codes_of_version_one(encoding, state, n_qubits, code):
    assert (encoding.FORMAT_VERSION, encoding.n_qubits, encoding.encode(state)) == (
        1,
        n_qubits,
        code,
    )
    assert encoding.decode(code) == state


@pytest.mark.parametrize("space", SPACES)
def test_every_state_and_part_fits_and_no_slot_is_too_wide(space):
    parts = [s for K in range(1, space.K + 1) for s in attrs.evolve(space, K=K).basis()]
    for layout in LAYOUTS:
        encoding = lf.CompactEncoding(space, layout=layout)
        assert tuple(map(encoding.decode, map(encoding.encode, space.basis()))) == space.basis()
    for species, slots in zip(SPECIES, encoding.split(range(encoding.n_qubits))):
        lists = (sorted(set(state.modes(species)), reverse=True) for state in parts)
        largest = [max(modes)[0] for modes in itertools.zip_longest(*lists, fillvalue=(0, 0))]
        assert [encoding.largest_momentum(species, i) for i in range(len(slots))] == largest
        widths = [n.bit_length() + encoding.label_bits(species) for n in largest]
        assert [len(slot.key) for slot in slots] == widths


def test_only_the_codes_of_states_decode():
    for encoding in (kind(lf.QCD2(2)) for kind in (lf.CompactEncoding, lf.DirectEncoding)):
        valid = set(map(encoding.encode, lf.QCD2(2).basis()))
        for code in set(range(2**encoding.n_qubits)) - valid:
            with pytest.raises(ValueError, match="is no state"):
                encoding.decode(code)


def test_a_theory_without_labels_keeps_its_encoding():
    assert lf.CompactEncoding(lf.Yukawa(9)) == attrs.evolve(lf.CompactEncoding(3), K=9)
    assert repr(lf.CompactEncoding(lf.Yukawa(9))) == "CompactEncoding(K=9, layout='narrow')"


@pytest.mark.parametrize("seed", range(8))
def test_pauli_sums_of_random_theories(seed):
    theory = small_theory(seed, 25)
    options = {"bosons": "unary", "fermions": "bravyi-kitaev"} if seed % 2 else {}
    theory = attrs.evolve(theory, K=min(theory.K, 4))
    encoding, basis = lf.DirectEncoding(theory, **options), theory.basis()
    strings = encoding.hamiltonian(theory)
    np.testing.assert_allclose(
        entries(strings, encoding, basis), theory.matrix().toarray(), atol=1e-9
    )
    assert encoding.terms_and_locality(theory) == (len(strings), max(map(len, strings)))
    species, label = theory.space.kinds[-1]
    counted = entries(encoding.number_operator(1, species, label), encoding, basis)
    assert counted.diagonal() == pytest.approx([s.occupation(1, species, label) for s in basis])


def test_a_direct_encoding_needs_the_modes_of_its_theory():
    assert len(lf.DirectEncoding(3).hamiltonian(lf.Phi4(3)))
    with pytest.raises(ValueError, match=r"use DirectEncoding\(model\)"):
        lf.DirectEncoding(3).hamiltonian(lf.QCD2(3))
