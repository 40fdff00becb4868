import numpy as np
import pytest

import lfbloqs as lf
from lfbloqs.physics.matrices.sectors import sector
from tests.algorithms.levels import from_zero
from tests.helpers import toffolis_in_gates


def prepared(bloq, charge):
    """The state that the gates make, on the basis of one charge."""
    found = {bloq.encoding.decode(code): a for (code,), a in from_zero(bloq).items()}
    return np.array([found.get(state, 0) for state in bloq.model.basis(charge)])


@pytest.mark.parametrize("model", [lf.Yukawa(4), lf.Phi4(6), lf.Schwinger(6)], ids=str)
@pytest.mark.parametrize("layout", ["narrow", "uniform"])
def test_any_real_superposition(model, layout):
    vector = np.random.default_rng(0).normal(size=model.dimension(0))
    bloq = lf.PrepareSuperposition(model, zip(model.basis(0), vector), layout=layout)
    assert prepared(bloq, 0) == pytest.approx(vector / np.linalg.norm(vector))
    ones = [bloq.encoding.encode(state).bit_count() for state in model.basis(0)]
    assert toffolis_in_gates(bloq) == sum(ones) - len(ones)


def test_a_fock_state_in_the_encoding_of_its_theory():
    model, state = lf.Phi4(5), lf.FockState(bosons=[3, 1, 1])
    bloq = lf.PrepareFockState(state, model=model)
    assert prepared(bloq, 0).tolist() == [other == state for other in model.basis(0)]
    assert bloq.signature.n_qubits() < lf.PrepareFockState(state).signature.n_qubits()


@pytest.mark.parametrize(
    ("model", "kind", "flavors", "charge"),
    [
        (lf.QCD2(6, 2), "meson", None, 0),
        (lf.QCD2(6, 3), "meson", None, 0),
        (lf.QCD2(6, 2), "baryon", None, 2),
        (lf.QCD2(9, 3), "baryon", None, 3),
        (lf.QCD2(4, 2, (1.0, 1.0)), "meson", (0, 1), 0),
        (lf.QCD2(5, 3, (1.0, 1.0)), "baryon", (0, 0, 1), 3),
        (lf.Schwinger(6), "meson", None, 0),
    ],
    ids=str,
)
def test_hadrons_from_the_gates_are_singlets_near_an_eigenstate(model, kind, flavors, charge):
    vector = prepared(lf.hadron_reference(model, kind, flavors=flavors), charge)
    singlets = sector(model, charge).vectors
    for v in (vector, model.matrix(charge) @ vector):  # H keeps it among them
        assert np.linalg.norm(v @ singlets) == pytest.approx(np.linalg.norm(v))
    assert np.linalg.norm(vector) == pytest.approx(1)
    weights = {}
    for state in lf.spectrum(model, charge, 12):
        level = round(state.mass_squared, 8)
        weights[level] = weights.get(level, 0) + abs(state.amplitudes @ vector) ** 2
    assert (max(weights.values()) if flavors else weights[min(weights)]) > 0.85


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.PrepareFockState(lf.FockState()), "momentum of state"),
        (lambda: lf.PrepareFockState(lf.FockState([2]), model=lf.Phi4(2)), "fermion"),
        (lambda: lf.PrepareSuperposition(lf.Phi4(2), {}), "must not all be zero"),
        (lambda: lf.PrepareSuperposition(lf.Phi4(2), {lf.FockState(bosons=[3]): 1}), "K is 2"),
        (
            lambda: lf.PrepareSuperposition(lf.Phi4(2), {lf.FockState(bosons=[2]): "1"}),
            "amplitudes",
        ),
        (lambda: lf.hadron_reference(lf.Phi4(4), "meson"), "no fermions"),
        (lambda: lf.hadron_reference(lf.QCD2(6, 3), "baryon"), "cannot share K=6"),
        (lambda: lf.hadron_reference(lf.QCD2(64, 16), "baryon"), "valence terms, and the limit"),
        (lambda: lf.hadron_reference(lf.QCD2(6, 3), "meson", flavors=[0, 1]), "flavors"),
        (lambda: lf.hadron_reference(lf.QCD2(6, 3), "meson", flavors=[0]), "2 entries"),
        (lambda: lf.hadron_reference(lf.QCD2(6, 3), "glueball"), "kind"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
