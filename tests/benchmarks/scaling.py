"""Cost against K."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import lfbloqs as lf
from tests.benchmarks.peers import LOBE
from tests.generated import DOCS, publish, table

SIZES = (7, 15, 31, 63, 127, 255)
SHOWN = (15, 63, 255)
ENCODINGS = {
    "two oracles, dense index": lf.SparseBlockEncoding,
    "two oracles, sparse index": partial(lf.SparseBlockEncoding, index="sparse"),
    "HamiltonianBlockEncoding": lf.HamiltonianBlockEncoding,
    "HamiltonianBlockEncoding, fewest qubits": partial(
        lf.HamiltonianBlockEncoding, minimize="qubits"
    ),
}
lagrangian = partial(lf.Yukawa, pair_vertex="lagrangian")
THEORIES = {
    "Yukawa, Lagrangian sign": lagrangian,
    "Yukawa, published sign": lf.Yukawa,
    "`Phi4(K, 1, 24)`": lambda K: lf.Phi4(K, 1, 24),
    "`Schwinger(K + 1, 1, 1)`": lambda K: lf.Schwinger(K + 1, 1, 1),
    "`QCD2(K, 3, 1, 1)`": lambda K: lf.QCD2(K, 3, 1, 1),
}
METHODS = ("plain", "squares")


class Use(NamedTuple):
    """One controlled use of a block encoding."""

    toffolis: int
    qubits: int
    alpha: float

    @classmethod
    def of(cls, block_encoding):
        report = lf.cost(block_encoding.controlled())
        return cls(report.toffolis, report.qubits, block_encoding.alpha)


def per_unit_time(uses):
    return {K: use.alpha * use.toffolis for K, use in uses.items()}


def exponent(costs, largest=SIZES[-1]):
    sizes = [K for K in costs if largest >= K]
    return f"{np.polyfit(np.log(sizes), np.log([float(costs[K]) for K in sizes]), 1)[0]:.2f}"


def two_digits(number):
    rounded = float(f"{number:.2g}")
    return round(rounded) if rounded >= 10 else rounded


def plot(curves):
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    time, space = figure.subplots(1, 2)
    for (name, uses), marker in zip(curves.items(), "s^ovD"):
        style = {"marker": marker, "fillstyle": "none"}  # two of the curves of qubits coincide
        time.loglog(list(uses), list(per_unit_time(uses).values()), label=name, **style)
        space.loglog(list(uses), [use.qubits for use in uses.values()], **style)
    for axes, label in (time, "alpha times Toffolis"), (space, "qubits"):
        axes.set(xlabel="harmonic resolution K", ylabel=label)
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.minorticks_off()
        axes.grid(alpha=0.25)
    figure.legend(frameon=False, loc="outside upper center", ncols=2)
    figure.savefig(DOCS / "scaling.png", dpi=110)


def encodings():
    curves = {
        name: {K: Use.of(kind(lf.Yukawa(K))) for K in SIZES} for name, kind in ENCODINGS.items()
    }
    curves["LOBE"] = LOBE
    rows = []
    for name, uses in curves.items():
        costs = per_unit_time(uses)
        exponents = (exponent(costs, K) if K in costs else "" for K in (63, 255))
        rows.append((name, f"{costs[63]:.1e}", *exponents))
    headings = ["alpha x Toffolis", "at K=63"]
    publish("scaling.md", "exponents", table([*headings, "exponent, 7 to 63", "7 to 255"], rows))
    plot(curves)


def one_mass(model, **options):
    return lf.MassEstimation(model, 0.01, mass=1, **options)


def masses():
    rows = []
    for name, theory in THEORIES.items():
        costs = {m: {K: lf.cost(one_mass(theory(K), method=m)) for K in SIZES} for m in METHODS}
        for method, reports in costs.items():
            cells = (f"{reports[K].toffolis:.1e} ({reports[K].qubits:,})" for K in SHOWN)
            fit = exponent({K: report.toffolis for K, report in reports.items()})
            rows.append((name if method == "plain" else "", method, *cells, fit))
        gains = (costs["plain"][K].toffolis / costs["squares"][K].toffolis for K in SHOWN)
        rows.append(("", "gain", *(two_digits(gain) for gain in gains), ""))
    headings = ["Toffolis (qubits)", "method", *(f"K={K}" for K in SHOWN), "exponent"]
    publish("scaling.md", "masses", table(headings, rows))


def machines():
    rows = []
    for method, minimize, most in [
        ("plain", "toffolis", 1),
        ("squares", "qubits", 1),
        ("squares", "toffolis", 1),
        ("squares", "toffolis", 4),
        ("squares", "toffolis", None),
    ]:
        algorithm = one_mass(lagrangian(63), method=method, minimize=minimize)
        found = lf.estimate_resources(algorithm, max_factories=most)
        physical = found.n_factories, f"{found.physical_qubits:.1e}", two_digits(found.hours)
        rows.append((method, minimize, f"{algorithm.n_steps:.1e}", *physical))
    headings = ["method", "minimize", "walk steps", "factories", "physical qubits", "hours"]
    publish("scaling.md", "estimates", table(headings, rows))


def distributions():
    rows, known = [], {}
    for K in (7, 11, 15, 63):
        found = lf.estimate_distribution(
            lagrangian(K), lf.FockState([K]), 0.01, max_factories=None, **known
        )
        values = {"mass": found.mass, "gap": found.gap, "overlap": found.overlap}
        shown = ", ".join(f"{value:.2f}" for value in values.values()) + " (assumed)" * bool(known)
        run = found.per_run
        each = f"{run.toffolis:.1e} ({run.logical_qubits:,})"
        totals = f"{found.toffolis:.1e}", f"{run.physical_qubits:.1e}", two_digits(found.hours)
        rows.append((K, shown, found.method, found.n_runs, each, *totals))
        known = {"mass": 1, "gap": 8, "overlap": 0.8} if K == 15 else {}
    headings = ["K", "mass, gap, overlap", "method", "runs", "Toffolis (qubits) of a run"]
    totals = ["Toffolis in all", "physical qubits", "hours"]
    publish("scaling.md", "distributions", table([*headings, *totals], rows))


def main():
    encodings()
    masses()
    machines()
    distributions()
