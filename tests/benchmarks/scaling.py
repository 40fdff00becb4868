"""Cost against K."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

import lfbloqs as lf
from tests.benchmarks.peers import LOBE
from tests.generated import DOCS, publish, table

SIZES = (7, 15, 31, 63, 127, 255)
ENCODINGS = {
    "SparseBlockEncoding, dense index": lf.SparseBlockEncoding,
    "SparseBlockEncoding, sparse index": partial(lf.SparseBlockEncoding, index="sparse"),
    "HamiltonianBlockEncoding": lf.HamiltonianBlockEncoding,
}


def per_unit_time(block_encoding):
    return block_encoding.alpha * lf.cost(block_encoding.controlled()).toffolis


def exponent(costs, largest):
    sizes = [K for K in costs if largest >= K]
    return np.polyfit(np.log(sizes), np.log([costs[K] for K in sizes]), 1)[0]


def plot(curves):
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for (name, costs), marker in zip(curves.items(), "s^oD"):
        label = f"{name}: $K^{{{exponent(costs, max(SIZES)):.2f}}}$"
        axes.loglog(list(costs), list(costs.values()), marker=marker, label=label)
    axes.set(xlabel="harmonic resolution K", ylabel="alpha times Toffolis")
    axes.set_xticks(SIZES, map(str, SIZES))
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    figure.savefig(DOCS / "scaling.png", dpi=120)


def estimate_table():
    rows = []
    for K in SIZES:
        algorithm = lf.MassEstimation(lf.Yukawa(K), 0.01)
        found = lf.estimate_resources(algorithm)
        logical = algorithm.n_steps, f"{found.toffolis:.1e}", found.logical_qubits
        rows.append(
            (K, *logical, f"{found.physical_qubits:.1e}", round(float(f"{found.hours:.2g}")))
        )
    return table(
        ["K", "walk steps", "Toffolis", "logical qubits", "physical qubits", "hours"], rows
    )


def main():
    curves = {
        name: {K: per_unit_time(kind(lf.Yukawa(K))) for K in SIZES}
        for name, kind in ENCODINGS.items()
    }
    curves["LOBE"] = {K: lobe.alpha * lobe.toffolis for K, lobe in LOBE.items()}
    rows = [
        (
            name,
            *(f"{costs[K]:.1e}" if K in costs else "" for K in (15, 63, 255)),
            *(f"{exponent(costs, K):.2f}" if K in costs else "" for K in (63, 255)),
        )
        for name, costs in curves.items()
    ]
    headings = ["alpha x Toffolis", "K=15", "K=63", "K=255", "exponent, 7 to 63", "7 to 255"]
    publish("scaling.md", "exponents", table(headings, rows))
    publish("scaling.md", "estimates", estimate_table())
    plot(curves)
