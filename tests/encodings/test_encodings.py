from random import Random

import cirq
import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs.analysis.costs.encoding_table import crossovers, encoding_table
from tests.helpers import PARAMETERS

DIRECT = [
    {"bosons": b, "fermions": f}
    for b in ("binary", "unary")
    for f in ("jordan-wigner", "bravyi-kitaev")
]


def encodings(K):
    compact = [lf.CompactEncoding(K, layout=layout) for layout in ("narrow", "uniform")]
    return compact + [lf.DirectEncoding(K, **options) for options in DIRECT]


@pytest.mark.parametrize("K", [1, 2, 3, 4, 6, 8, 10, 16, 63, 64])
def test_round_trip(K):
    states = lf.Yukawa(K).basis() if K <= 10 else lf.Yukawa(K).space.edge_states()
    for encoding in encodings(K):
        codes = [encoding.encode(state) for state in states]
        assert all(0 < code < 2**encoding.n_qubits for code in codes)
        assert [encoding.decode(code) for code in codes] == list(states)


@pytest.mark.parametrize("encoding", encodings(2), ids=repr)
def test_every_other_code_is_refused(encoding):
    valid = {encoding.encode(state) for state in lf.Yukawa(2).basis()}
    for code in set(range(-1, 2**encoding.n_qubits + 1)) - valid:
        with pytest.raises(ValueError, match="code"):
            encoding.decode(code)
    with pytest.raises(ValueError, match="has momentum 3, but K is 2"):
        encoding.encode(lf.FockState([3]))


def test_codes_of_format_version_1_do_not_change():
    """Users store these. A different value needs a new version and a migration."""
    state = lf.FockState(fermions=(3,), antifermions=(1,), bosons=(1, 1))
    assert [encoding.FORMAT_VERSION for encoding in encodings(6)] == [1] * 6
    assert [encoding.encode(state) for encoding in encodings(6)] == [
        69699,
        4456963,
        10248,
        10376,
        1418217480,
        1418217608,
    ]
    grid, parton = lf.QCD(3, 2, 2, 3), lf.Parton(1, -2, 1, -1, 2, 1)
    hadron = lf.QCDState([parton], [], [lf.Parton(1, 1, 0, 1, 7), lf.Parton(1, 1, -1)])
    assert (lf.QCDEncoding.FORMAT_VERSION, lf.QCDEncoding(grid).encode(hadron)) == (
        1,
        16829885775057288699446297653,
    )


def test_the_uniform_layout_is_the_papers_and_narrow_slots_save_a_quarter():
    assert lf.CompactEncoding(64, layout="uniform").n_qubits == 4 * 10 * 7
    assert lf.CompactEncoding(64).n_qubits < 0.75 * 4 * 10 * 7


def entries(operator, encoding, states):
    """Apply each Pauli string, as Cirq defines it, to the encoded states."""
    codes = np.array([encoding.encode(state) for state in states])
    place, matrix = {code: i for i, code in enumerate(codes)}, np.zeros((len(codes),) * 2, complex)
    unitaries = {gate: cirq.unitary(gate) for gate in (cirq.X, cirq.Y, cirq.Z)}
    for string in operator:
        images, factors = codes.copy(), np.full(len(codes), string.coefficient, complex)
        for qubit, gate in string.items():
            bit = encoding.n_qubits - 1 - qubit.x
            images ^= (gate != cirq.Z) << bit
            factors *= unitaries[gate][images >> bit & 1, codes >> bit & 1]
        for column in np.flatnonzero(np.isin(images, codes)):
            matrix[place[images[column]], column] += factors[column]
    return matrix


@pytest.mark.parametrize("options", DIRECT, ids=str)
@pytest.mark.parametrize("K", range(1, 6))
def test_the_pauli_hamiltonian_has_the_entries_of_the_matrix(K, options):
    model, encoding = lf.Yukawa(K, **PARAMETERS["strong"]), lf.DirectEncoding(K, **options)
    found = entries(encoding.hamiltonian(model), encoding, model.basis())
    assert found == pytest.approx(model.matrix().toarray(), abs=1e-10)


@pytest.mark.parametrize("options", DIRECT, ids=str)
def test_cirq_agrees_and_no_state_leaks(options):
    model, encoding = lf.Yukawa(2, **PARAMETERS["lagrangian"]), lf.DirectEncoding(2, **options)
    codes = [encoding.encode(state) for state in model.basis()]
    columns = encoding.hamiltonian(model).matrix(cirq.LineQubit.range(encoding.n_qubits))[:, codes]
    assert columns[codes] == pytest.approx(model.matrix().toarray())
    assert abs(np.delete(columns, codes, axis=0)).max() < 1e-12


@pytest.mark.parametrize("options", DIRECT, ids=str)
def test_number_operators(options):
    encoding, basis = lf.DirectEncoding(4, **options), lf.Yukawa(4).basis()
    for momentum in range(1, 5):
        for species in ("fermion", "antifermion", "boson", None):
            found = entries(encoding.number_operator(momentum, species), encoding, basis)
            assert found == pytest.approx(np.diag([s.occupation(momentum, species) for s in basis]))


def test_table_one():
    model = lf.Yukawa(3)
    row = {row["encoding"]: row for row in encoding_table(model)}["direct-compact, jordan-wigner"]
    strings = list(lf.DirectEncoding(3).hamiltonian(model))
    assert (row["terms"], row["locality"]) == (len(strings), max(map(len, strings)))
    K = crossovers(model)["narrow"]["direct-compact"]
    assert lf.CompactEncoding(K - 1).n_qubits >= lf.DirectEncoding(K - 1).n_qubits
    assert lf.CompactEncoding(K).n_qubits < lf.DirectEncoding(K).n_qubits
    with pytest.raises(ValueError, match="too large for memory"):
        lf.DirectEncoding(500).hamiltonian(lf.Yukawa(500))


def test_qcd_qubits_and_round_trip():
    grid, rng = lf.QCD(), Random(0)
    encoding = lf.QCDEncoding(grid)
    assert sum(grid.paper_qubits().values()) == 1320
    assert sum(encoding.itemized_qubits().values()) == encoding.n_qubits == 1228
    for state in (grid.random_state(rng) for _ in range(200)):
        assert encoding.decode(encoding.encode(state)) == state


def test_changes_round_trip():
    encoding, model = lf.ChangeEncoding(5), lf.Yukawa(5)
    changes = {
        c for row in model.interactions for gone in row.removals(5) for c in row.outcomes(gone)
    }
    assert {encoding.decode(encoding.encode(change)) for change in changes} == changes
    with pytest.raises(ValueError, match="does not conserve momentum"):
        encoding.encode(lf.Change(lf.FockState([2]), lf.FockState([1])))
    with pytest.raises(ValueError, match="charge-conserving"):
        encoding.encode(lf.Change(lf.FockState([2]), lf.FockState(bosons=[2])))
