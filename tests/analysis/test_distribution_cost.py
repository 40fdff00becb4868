import attrs
import numpy as np
import pytest
from qualtran import QBit, Signature

import lfbloqs as lf
from lfbloqs.algorithms.projection import EigenstateProjection
from lfbloqs.analysis.costs.distribution import lightest_reached
from lfbloqs.wiring import WiredBloq, output
from tests.algorithms.levels import from_zero, levels_of

MODEL = lf.Yukawa(2, boson_mass=1.2, coupling=1.5, cutoff=8, pair_vertex="lagrangian")
FERMION = lf.FockState([2])


@attrs.frozen
class OneQubit(WiredBloq):
    """The `system` of a `Level`."""

    signature = Signature([output("state", QBit())])

    def wire(self, c):
        return {"state": c.zeros(1)}


@pytest.mark.parametrize("method", [pytest.param("plain", marks=pytest.mark.slow), "squares"])
def test_the_gates_keep_the_eigenstate_as_often_as_stated(method):
    """The reference is a poor one, with as much weight on the other level."""
    states, error = lf.spectrum(MODEL, 1), 0.05
    start = sum(state.amplitudes for state in states) / np.sqrt(len(states))
    reference = lf.PrepareSuperposition(MODEL, zip(MODEL.basis(1), start))
    found = lf.estimate_distribution(MODEL, reference, error, method=method)
    assert (found.mass, found.overlap) == pytest.approx((states[0].mass, 1 / len(states)))
    assert found.gap == pytest.approx(states[1].mass_squared - states[0].mass_squared)

    estimation = found.circuit.estimation
    assert found.circuit.trace().steps[0].bloq == reference
    levels, vectors = levels_of(estimation.block_encoding, 1)
    estimations = [attrs.evolve(estimation, block_encoding=level) for level in levels]
    runs = [from_zero(EigenstateProjection(OneQubit(), each)) for each in estimations]
    kept = [key for key in runs[0] if found.circuit.keeps(phase=key[2], ancilla=key[1])]
    by_level = np.array([[run.get(key, 0) for run in runs] for key in kept])
    final = by_level * (start @ vectors) @ vectors.T  # by outcome and Fock state
    chances = (abs(final) ** 2).sum(axis=0)
    assert found.success_probability <= chances.sum() <= found.overlap
    assert found.success_probability > 0.75 * found.overlap
    bias = abs(chances / chances.sum() - states[0].amplitudes ** 2).sum() / 2
    assert bias**2 + 1 / (4 * found.n_samples) <= error**2
    assert (abs(final @ states[1].amplitudes) ** 2).sum() / chances.sum() < (0.15 * error) ** 2


def test_the_totals_and_their_assumptions():
    computed = lf.estimate_distribution(MODEL, FERMION, 0.01)
    stated = {"mass": computed.mass, "gap": computed.gap, "overlap": computed.overlap / 4}
    assumed = lf.estimate_distribution(MODEL, FERMION, 0.01, **stated, max_factories=2)
    assert computed.toffolis == computed.n_runs * lf.cost(computed.circuit).toffolis
    assert assumed.n_runs == pytest.approx(4 * computed.n_runs, rel=0.1)
    assert assumed.per_run.n_factories == 2
    assert sum("(computed)" in line for line in computed.assumptions) == 3
    assert sum("(assumed)" in line for line in assumed.assumptions) == 3
    assert f"{computed.n_samples:,} samples" in str(computed)


def test_a_multiplet_of_flavours_is_one_level():
    """With three equal flavours, the eight lightest mesons share one mass."""
    model = lf.QCD2(6, 2, mass=(1, 1, 1))
    reference = lf.hadron_reference(model, "meson", flavors=(0, 1))
    vector = [dict(reference.amplitudes).get(state, 0) for state in model.basis(0)]
    states = lf.spectrum(model, 0, model.singlet_dimension())
    squares = np.array([state.mass_squared for state in states])
    weights = np.array([state.amplitudes @ vector for state in states]) ** 2
    distances = squares - squares[weights > 1e-12].min()
    found = lightest_reached(model, reference)
    assert found.overlap == pytest.approx(weights[abs(distances) < 1e-6].sum())
    assert 0 < found.gap <= distances[(distances > 1e-6) & (weights > 1e-12)].min() + 1e-9


def test_a_massless_hadron_takes_the_method_that_can_resolve_it():
    """Its energy is the very end of the range of the sum of squares."""
    model = lf.QCD2(4, 2, mass=0)
    reference = lf.hadron_reference(model, "meson")
    found = lf.estimate_distribution(model, reference, 0.1)
    assert (found.method, found.mass) == ("plain", 0)
    with pytest.raises(ValueError, match="cannot resolve"):
        lf.estimate_distribution(model, reference, 0.1, method="squares")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((MODEL, FERMION, 0.5), {}, "error must be at most 0.1"),
        ((MODEL, FERMION, 0.1), {"mass": 1, "gap": 1}, "overlap is missing"),
        ((MODEL, FERMION, 0.1), {"mass": 1, "gap": 1, "overlap": 2}, "overlap must be at most 1"),
        ((MODEL, FERMION, 0.1), {"mass": 1, "gap": 0, "overlap": 1}, "gap must be"),
        ((MODEL, FERMION, 0.1), {"mass": 1e3, "gap": 1, "overlap": 1}, "cannot resolve"),
        ((MODEL, FERMION, 0.1), {"method": "best"}, "method must be"),
        ((MODEL, "fermion", 0.1), {}, "reference must be a FockState"),
        ((lf.Yukawa(63), lf.FockState([63]), 0.1), {}, "too many to diagonalise"),
        ((lf.QCD2(2, 2), lf.FockState([1], [1]), 0.1), {}, "must be a colour singlet"),
        ((attrs.evolve(MODEL, coupling=9.0), FERMION, 0.1), {}, "has no mass"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        lf.estimate_distribution(*arguments, **options)
