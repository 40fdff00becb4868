"""QCD in 3+1 dimensions at the paper's size, and picking particles in 1+1 dimensions."""

import math
import time

import attrs
import numpy as np

import lfbloqs as lf
from tests.benchmarks.scaling import exponent, two_digits
from tests.generated import publish, table

PAPER = lf.QCD(quark_masses=[0.002, 0.005, 0.095, 1.27, 4.18], transverse_unit=0.1, coupling=2)
SIZES = (10, 14, 20, 28, 40)


def one_mass(model, minimize="qubits"):
    return lf.MassEstimation(model, 0.01, mass=0.9, minimize=minimize, method="squares")


def shown(bloq):
    report = lf.cost(bloq)
    toffolis = f"{report.toffolis:.1e}" if report.toffolis > 1e6 else f"{report.toffolis:,}"
    return f"{toffolis} ({report.qubits:,})"


def masses():
    cases = {
        '`minimize="qubits"`': (PAPER, "qubits"),
        "the default `minimize`": (PAPER, "toffolis"),
        '`"qubits"`, `quark_counterterm=-0.5`': (
            attrs.evolve(PAPER, quark_counterterm=-0.5),
            "qubits",
        ),
        '`"qubits"`, `max_particles=5`': (PAPER.truncated(5), "qubits"),
    }
    rows = []
    for name, case in cases.items():
        start, estimation = time.process_time(), one_mass(*case)
        total, encoding = shown(estimation), estimation.block_encoding
        seconds = two_digits(time.process_time() - start)
        walk = round(encoding.normalization), f"{encoding.shift:g}", estimation.n_steps
        hours = two_digits(lf.estimate_resources(estimation).hours)
        rows.append((name, *walk, lf.cost(encoding).toffolis, total, hours, seconds))
    walk_headings = ["`L`", "shift", "walk steps", "Toffolis a step"]
    headings = ["options", *walk_headings, "Toffolis (qubits)", "hours", "seconds to count"]
    publish("qcd.md", "masses", table(headings, rows))


def exponents():
    rows = []
    for name in ("K", "transverse_cutoff"):
        estimations = {size: one_mass(attrs.evolve(PAPER, **{name: size})) for size in SIZES}
        reports = {size: lf.cost(estimation) for size, estimation in estimations.items()}
        fits = (
            exponent({size: estimation.n_steps for size, estimation in estimations.items()}),
            exponent({size: report.toffolis for size, report in reports.items()}),
            exponent({size: report.qubits for size, report in reports.items()}),
        )
        rows.append((f"`{name}`", *fits))
    publish("qcd.md", "exponents", table(["exponent in", "walk steps", "Toffolis", "qubits"], rows))


def observables():
    encoding = lf.ParticleEncoding(PAPER)
    oracles = {
        "`QCDOccupationOracle`, up quarks at n=1": (lf.QCDOccupationOracle, 1, "quark", 0),
        "`QCDCutoffOracle`, scale 10": (lf.QCDCutoffOracle, 100),
        "`FormFactorMap`, transfer (20, 0)": (lf.FormFactorMap, (20, 0)),
    }
    rows = []
    for name, (kind, *arguments) in oracles.items():
        options = {} if kind is lf.QCDOccupationOracle else {"minimize": "qubits"}
        rows.append((name, shown(kind(PAPER, *arguments, encoding=encoding, **options))))
    headings = ["oracle", "Toffolis (qubits)"]
    publish("qcd.md", "observables", table(headings, rows))


def _phi4_as_squares(K, coupling):
    c = coupling / (96 * math.pi)
    current = [
        {"operators": "a(k) a(l)", "coefficient": "1 / sqrt(k * l)"},
        {"operators": "a+(k) a(l)", "coefficient": "2 / sqrt(k * l)"},
    ]
    left_over = f"(1 - {c} * (8 * harmonic(n - 1) + 4 / n)) / n"
    return lf.Theory(
        K,
        terms=[{"operators": "a+(n) a(n)", "coefficient": left_over}],
        squares=[
            {"weight": 2 * c, "terms": current},
            {"weight": c, "terms": current[1:], "zero_mode": True},
        ],
    )


def in_one_dimension():
    """A transverse cutoff of zero leaves `H` as it is, and chooses the other circuit."""
    small = _phi4_as_squares(8, 24).matrix() - lf.Phi4(8, 1, 24).matrix()
    assert np.allclose(small.toarray(), 0)
    models = {
        "`Schwinger(64, 1, 1)`": lf.Schwinger(64, 1, 1),
        "`Phi4(63, 1, 24)`": _phi4_as_squares(63, 24),
        "`QCD2(63, 3, 1, 1)`": lf.QCD2(63, 3, 1, 1),
        "`AdjointQCD2(63, 3, 1, 1)`": lf.AdjointQCD2(63, 3, 1, 1),
    }
    rows = []
    for name, model in models.items():
        content = model.to_dict() | {"version": 2, "transverse_dimensions": 1}
        flat = lf.Theory.from_dict(content, model.K, transverse_cutoff=0)
        by_modes, by_particles = (lf.cost(one_mass(theory, "toffolis")) for theory in (model, flat))
        ratios = (getattr(by_particles, x) / getattr(by_modes, x) for x in ("toffolis", "qubits"))
        rows.append((name, *map(two_digits, ratios)))
    publish("scaling.md", "particles", table(["particles over modes", "Toffolis", "qubits"], rows))


def main():
    masses()
    exponents()
    observables()
    in_one_dimension()
