"""The README's table."""

import lfbloqs as lf
from tests.benchmarks import peers
from tests.benchmarks.qcd import PAPER, one_mass, shown
from tests.functions.tasks import TASKS, added
from tests.generated import publish, table

FUNCTIONS = {
    "Gaussian": ("`exp(-x^2)`, added to a register", "`precision=24`"),
    "Coulomb": ("Coulomb potential on a 256^3 grid, likewise", "`precision=19`"),
}


def both(make):
    return [shown(make(minimize)) for minimize in ("toffolis", "qubits")]


def rows():
    for name, (what, options) in FUNCTIONS.items():
        task = TASKS[name]
        costs = both(lambda minimize, task=task: added(task.compiled(minimize)))
        yield what, options, *costs, f"{task.rival_toffolis:,} ({task.rival_qubits})"
    lobe, gauge = peers.LOBE[63], lf.QCD2(63, 3, 1, 1)
    yield (
        "Yukawa model: a controlled block encoding",
        "`K=63`",
        *both(lambda m: lf.HamiltonianBlockEncoding(lf.Yukawa(63), minimize=m).controlled()),
        f"{lobe.toffolis:,} ({lobe.qubits})",
    )
    yield (
        "QCD in 1+1 dimensions: a mass to 0.01",
        '`K=63`, `mass=1`, `method="squares"`',
        *both(lambda m: lf.MassEstimation(gauge, 0.01, mass=1, method="squares", minimize=m)),
        "",
    )
    yield (
        "QCD in 3+1 dimensions: a mass to 0.01 GeV",
        "[the paper's grid](docs/qcd.md#one-mass-at-the-papers-size), `mass=0.9`",
        *both(lambda minimize: one_mass(PAPER, minimize)),
        "no count (1,360)",
    )


def main():
    ours = "fewest Toffolis", 'with `minimize="qubits"`'
    headings = ["Toffolis (qubits)", "options", *ours, "other work"]
    publish("../README.md", "headline", table(headings, rows()))
