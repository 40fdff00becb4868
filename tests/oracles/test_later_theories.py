"""Oracles and encodings on even momenta, truncations, Majorana fermions and transverse grids."""

import numpy as np
import pytest

import lfbloqs as lf
from tests.encodings.test_encodings import entries
from tests.helpers import ROOT, assert_verified, grid, seeds
from tests.oracles.later_theories import LATER, every_later, later_theory, majorana, yukawa_with
from tests.physics.plain import plain_matrix

MINIMIZE = ("toffolis", "qubits")


def assert_reaches_each_entry_once(oracle):
    theory = oracle.model
    codes = [oracle.encoding.encode(state) for state in theory.basis()]
    decoder = lf.ChangeDecoder(theory, index=oracle.index)
    indices = np.arange(2 ** oracle.signature.get_left("index").bitsize)
    if oracle.index == "dense":  # most of its values name nothing, whatever the state
        indices = indices[lf.simulate(decoder, index=indices)["valid"] == 1]
    found = lf.simulate(oracle, **grid(state=codes, index=indices.tolist()))["neighbor"]
    matrix = plain_matrix(theory.to_dict(), theory.basis())
    for code, row, neighbors in zip(codes, matrix, found.reshape(len(codes), -1)):
        reached = neighbors[neighbors != 0].tolist()
        assert neighbors[0] == code and len(reached) == len(set(reached))
        assert {codes[i] for i in np.flatnonzero(abs(row) > 1e-12)} <= set(reached) <= set(codes)


def assert_gives_the_matrix(oracle):
    theory = oracle.model
    codes = list(map(oracle.encoding.encode, theory.basis()))
    values = lf.simulate(oracle, **grid(row=codes, column=codes))["value"]
    found = np.array(list(map(oracle.to_float, values))).reshape(len(codes), -1)
    error = abs(found - plain_matrix(theory.to_dict(), theory.basis()))
    assert error.max() <= 2.0**-oracle.precision + 1e-11 and (found == found.T).all()


@pytest.mark.parametrize("minimize", MINIMIZE)
@every_later
def test_both_oracles(theory, minimize):
    assert_reaches_each_entry_once(lf.EnumerationOracle(theory, minimize=minimize))
    assert_gives_the_matrix(lf.MatrixElementOracle(theory, 12, minimize=minimize))


@pytest.mark.parametrize("seed", seeds(6, 40))
def test_both_oracles_on_random_theories(seed):
    theory, minimize = later_theory(seed, 30), MINIMIZE[seed % 2]
    layout = "narrow" if seed % 3 else "uniform"
    assert_gives_the_matrix(lf.MatrixElementOracle(theory, 12, minimize=minimize, layout=layout))
    oracle = lf.EnumerationOracle(theory, minimize=minimize, layout=layout)
    if oracle.n_indices < 1 << 22:
        assert_reaches_each_entry_once(oracle)
    else:
        assert_verified(oracle, samples=3)


@pytest.mark.parametrize(
    "theory",
    [
        *(LATER[name]() for name in ("mixed boundaries", "even fermions", "three particles")),
        yukawa_with(4, max_particles=1),
        yukawa_with(1, even=["boson"]),
    ],
    ids=range(5),
)
def test_the_sparse_index(theory):
    assert_reaches_each_entry_once(lf.EnumerationOracle(theory, index="sparse"))
    assert_verified(lf.ChangeDecoder(theory, index="sparse"), samples=200)
    assert_verified(lf.SparseBlockEncoding(theory, 6, index="sparse"))


@pytest.mark.parametrize("name", ["mixed boundaries", "two bosons", "one to three", "pairs"])
def test_the_parts_of_the_enumeration(name):
    theory = LATER[name]()
    for bloq in (
        lf.ChangeDecoder(theory),
        lf.ChangeAllowed(theory),
        lf.ApplyChange(theory),
        lf.ApplyChange(theory, minimize="qubits"),
    ):
        assert_verified(bloq, samples=200)


@pytest.mark.parametrize(
    "theory",
    [majorana(7, "b+(k) b(l) b(m) b(n)"), majorana(4, "a+(k) b(l) b(m)", max_particles=3)],
    ids=range(2),
)
def test_the_index_back_crosses_to_the_reversed_family(theory):
    assert_verified(lf.SparseBlockEncoding(theory, 6))


def test_sampled_rows_of_a_truncated_theory_at_large_k():
    theory = lf.QCD2(160, 3, 1, 1).truncated(2)
    assert_verified(lf.EnumerationOracle(theory), samples=1)
    assert_verified(lf.DiagonalOracle(theory), samples=100)


def test_a_change_that_would_pass_the_truncation_is_not_allowed():
    splitting = lf.Change(lf.FockState(fermions=[3]), lf.FockState([2], bosons=[1]))
    for most, allowed in ((2, 0), (3, 1)):
        oracle = lf.ChangeAllowed(lf.Yukawa(5).truncated(most))
        change = oracle.change_encoding.encode(splitting)
        found = lf.simulate(oracle, state=lf.FockState([3], bosons=[2]), change=change)
        assert found["allowed"].tolist() == [allowed]


@pytest.mark.parametrize("layout", ["narrow", "uniform"])
@every_later
def test_the_measurements(theory, layout):
    basis, encoding = theory.basis(), lf.CompactEncoding(theory, layout=layout)
    codes = list(map(encoding.encode, basis))
    assert list(map(encoding.decode, codes)) == basis

    def run(kind, *arguments, **inputs):
        oracle = kind(theory, *arguments, layout=layout)
        return lf.simulate(oracle, **(inputs or {"state": codes}))[
            oracle.signature[-1].name
        ].tolist()

    momenta = range(theory.K + 1)
    counts = [state.occupation(n) for state in basis for n in momenta]
    assert run(lf.OccupationOracle, None, **grid(state=codes, momentum=momenta)) == counts
    for n in (1, 2):
        assert run(lf.OccupationOracle, n) == [state.occupation(n) for state in basis]
    assert set(run(lf.MomentumOracle)) == {theory.K}
    modulus = 2 if theory.space.majorana else None
    assert run(lf.ChargeOracle) == [s.charge % modulus if modulus else s.charge for s in basis]
    squares = np.array([lf.free_mass_squared(theory, state) for state in basis])
    scale = np.median(squares)
    assert run(lf.CutoffOracle, scale, 30) == (squares <= scale + 1e-9).tolist()
    near = sorted({code ^ 1 << i >> 1 for code in codes for i in range(encoding.n_qubits + 1)})
    assert [x for x, ok in zip(near, run(lf.ValidStateOracle, state=near)) if ok] == sorted(codes)


def test_a_code_with_too_many_particles_is_not_valid():
    oracle = lf.ValidStateOracle(lf.Yukawa(3).truncated(2))
    assert assert_verified(oracle).exhaustive
    valid = lf.simulate(oracle, state=range(2**oracle.encoding.n_qubits))["valid"]
    assert valid.sum() == lf.Yukawa(3).truncated(2).dimension() < lf.Yukawa(3).dimension()


@pytest.mark.parametrize(
    ("theory", "options"),
    [
        (yukawa_with(5, antiperiodic=["fermion"], even=["boson"]), {}),
        (lf.Phi4(5, 1, 24).truncated(3), {"bosons": "unary"}),
        (lf.AdjointQCD2(4, 2), {"fermions": "bravyi-kitaev"}),
        (majorana(4, "a+(k) b(l) b(m)", max_particles=2), {}),
    ],
    ids=range(4),
)
def test_pauli_sums(theory, options):
    encoding, basis = lf.DirectEncoding(theory, **options), theory.basis()
    assert [encoding.decode(encoding.encode(state)) for state in basis] == basis
    found = entries(encoding.hamiltonian(theory), encoding, basis)
    np.testing.assert_allclose(found, theory.matrix().toarray(), atol=1e-9)


def test_encodings_have_only_the_slots_and_bits_that_they_need():
    even = lf.CompactEncoding(yukawa_with(15, antiperiodic=["fermion"], even=["boson"]))
    assert even.layouts[2].widths == [(3, 3), (2, 3), (1, 2)]
    two = lf.CompactEncoding(lf.Phi4(15).truncated(2))
    assert two.layouts[2].widths == [(4, 2), (3, 1)]
    assert two.encode(lf.FockState(bosons=[9, 6])) == 0b1_110_01_1001
    assert lf.DirectEncoding(lf.Phi4(15).truncated(1)).n_qubits == 15
    with pytest.raises(ValueError, match="more particles than this encoding holds"):
        lf.DirectEncoding(lf.Phi4(4).truncated(2)).hamiltonian(lf.Phi4(4))


@pytest.mark.parametrize(
    "kind", [lf.EnumerationOracle, lf.MatrixElementOracle, lf.HamiltonianBlockEncoding]
)
@pytest.mark.parametrize("model", [lf.Yukawa(31), lf.QCD2(32, 2)], ids=str)
def test_a_truncation_saves_toffolis_and_qubits(model, kind):
    whole, truncated = (lf.cost(kind(each)) for each in (model, model.truncated(3)))
    assert truncated.toffolis < whole.toffolis and truncated.qubits < whole.qubits


@pytest.fixture(scope="module")
def transverse():
    path = ROOT / "tests" / "data" / "theories" / "yukawa4d.toml"
    return lf.Theory.load(path, 2, transverse_cutoff=1)


def test_compact_codes_with_transverse_momenta(transverse):
    qcd = lf.QCD(K=2, transverse_cutoff=1, n_flavors=1, n_colors=2)
    for theory in (transverse, qcd):
        encoding, basis = lf.CompactEncoding(theory), theory.basis()
        codes = list(map(encoding.encode, basis))
        assert list(map(encoding.decode, codes)) == basis and len(set(codes)) == len(codes)
    # From the top: n, kx + 1, ky + 1 and the label. The larger particle takes the first slot.
    pair = lf.FockState(fermions=[(1, -1, 0, 1), (1, 1, 0, 0)])
    assert lf.CompactEncoding(transverse).encode(pair) == 0b1_00_01_1 << 7 | 0b01_10_01_0


@pytest.mark.parametrize(
    "make",
    [
        lf.EnumerationOracle,
        lf.ChangeDecoder,
        lf.ChangeAllowed,
        lf.ApplyChange,
        lf.MatrixElementOracle,
        lf.DiagonalOracle,
        lf.OffDiagonalOracle,
        lf.SparseAccessOracle,
        lf.HamiltonianBlockEncoding,
        lf.SparseBlockEncoding,
        lf.MomentumOracle,
        lf.ChargeOracle,
        lf.ValidStateOracle,
        lambda theory: lf.OccupationOracle(theory, 1),
        lambda theory: lf.CutoffOracle(theory, 10),
    ],
)
def test_what_does_not_model_transverse_momenta_refuses_them(transverse, make):
    for theory in (transverse, lf.QCD()):
        with pytest.raises(ValueError, match=r"transverse momenta.*SquaresBlockEncoding"):
            make(theory)


def test_the_direct_and_change_encodings_refuse_them_too(transverse):
    with pytest.raises(ValueError, match="does not model transverse momenta"):
        lf.DirectEncoding(transverse)
    with pytest.raises(ValueError, match="does not model transverse momenta"):
        lf.DirectEncoding(2).hamiltonian(transverse)
    turn = lf.Change(*(lf.FockState(bosons=[(1, kx, 0, 0)]) for kx in (1, -1)))
    with pytest.raises(ValueError, match="has transverse momenta"):
        lf.ApplyChange(2).change_encoding.encode(turn)
