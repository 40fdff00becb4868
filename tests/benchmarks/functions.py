"""Compiled functions beside the published records, the curve of `max_qubits`, and compile times."""

import time

import numpy as np
from matplotlib.figure import Figure
from qualtran import QFxp, QUInt

import lfbloqs as lf
from lfbloqs.functions.pipeline import cached_lower
from tests.functions.tasks import OTHERS, TASKS, added
from tests.generated import DOCS, publish, table

N_POINTS = 8  # on each curve, between the two settings


def timed(make):
    """The bloq, its cost, and the CPU seconds to compile it and write out its gates."""
    cached_lower.cache_clear()
    start = time.process_time()
    bloq = make()
    report = lf.cost(bloq)
    return bloq, report, f"{time.process_time() - start:.1f}"


def against(task, cost):
    product = cost.toffolis * cost.qubits
    return f"{product:,} ({product / task.rival_product:.2f}x)"


def record_rows(name, task):
    yield (
        name,
        "the record",
        "",
        task.rival_toffolis,
        task.rival_qubits,
        task.rival_product,
        *[""] * 3,
    )
    for minimize in ("toffolis", "qubits"):
        bloq, cost, seconds = timed(lambda minimize=minimize: added(task.compiled(minimize)))
        alone, check = lf.cost(bloq.f), lf.verify(bloq.f, exhaustive=name == "arcsine")
        assert check.ok and lf.verify(bloq).ok
        yield (
            "",
            f'`"{minimize}"`',
            f"{alone.toffolis:,} ({alone.qubits})",
            cost.toffolis,
            cost.qubits,
            against(task, cost),
            seconds,
            f"all {check.n_checked:,}" if check.exhaustive else check.n_checked,
            f"{check.worst_error['value']:.6f}",
        )


def other_row(name, task):
    bloq, cost, seconds = timed(lambda: added(task.compiled("qubits")))
    assert lf.verify(bloq, samples=10_000).ok
    n_bits = sum(register.total_bits() for register in bloq.f.inputs)
    before, now = (
        f"{task.rival_toffolis:,} ({task.rival_qubits})",
        f"{cost.toffolis:,} ({cost.qubits})",
    )
    return f"`{name}`", n_bits, bloq.f.precision, before, now, against(task, cost), seconds


def plot_curve(axes, name, task):
    ends = [task.compiled(minimize) for minimize in ("qubits", "toffolis")]
    limits = np.linspace(*(lf.cost(f).qubits for f in ends), N_POINTS + 2).astype(int)[1:-1]
    between = [task.compiled(max_qubits=int(limit)) for limit in limits]
    costs = [lf.cost(added(f)) for f in (ends[0], *between, ends[1])]
    qubits, toffolis = np.array([(cost.qubits, cost.toffolis) for cost in costs]).T

    axes.plot(qubits, toffolis, ".-", label="max_qubits")
    axes.plot(qubits[[0, -1]], toffolis[[0, -1]], "o", color="C0", label="the two settings")
    axes.plot(task.rival_qubits, task.rival_toffolis, "*", color="C3", ms=12, label="the record")
    level = np.linspace(task.rival_product / 1700, task.rival_product / 400)
    axes.plot(
        level,
        task.rival_product / level,
        ":",
        color="C3",
        label="same Toffolis x qubits as the record",
    )
    axes.set(title=name, xlabel="qubits", xlim=(0, 850), ylim=(400, 1700))


def save_curves():
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, len(TASKS), sharey=True)
    for axes, (name, task) in zip(panels, TASKS.items()):
        plot_curve(axes, name, task)
    panels[0].set_ylabel("Toffolis of AddOutputs")
    panels[-1].legend(frameon=False, fontsize="small")
    figure.savefig(DOCS / "curve.png", dpi=100)


def integers(n_operations):
    def function(a, b):
        for i in range(n_operations // 5):
            a, b = (3 * a + b) % 65536, np.maximum(a, b ^ i)
        return a

    return lf.oracle(function, inputs={"a": QUInt(16), "b": QUInt(16)})


def products(n_operations):
    def function(x, y):
        return sum((x + i / 1024) * (y - i / 1024) for i in range(n_operations // 4))

    return lf.oracle(function, inputs={"x": QFxp(16, 14), "y": QFxp(16, 14)})


def exponentials(n_operations):
    def function(x):
        return sum(np.exp(-x[i] * (1 + i / 64)) for i in range(len(x)))

    return lf.oracle(function, inputs={"x": (QFxp(16, 14), n_operations // 4)})


GROWTH = [
    ("integer arithmetic", integers, 1000),
    ("a sum of fixed-point products", products, 100),
    ("a sum of exponentials, each fitted", exponentials, 20),
]


def main():
    rows = [row for name, task in TASKS.items() for row in record_rows(name, task)]
    headings = ["task", "`minimize`", "the oracle alone", "Toffolis", "qubits", "Toffolis x qubits"]
    headings += ["seconds", "inputs checked", "worst error"]
    publish("costs.md", "records", table(headings, rows))
    save_curves()

    rows = [other_row(name, task) for name, task in OTHERS.items()]
    headings = [
        "function",
        "input bits",
        "`precision`",
        "version 0.1",
        "version 0.2",
        "Toffolis x qubits",
    ]
    publish("costs.md", "others", table([*headings, "seconds"], rows))

    rows = [
        (name, n, *(timed(lambda size=size, make=make: make(size))[2] for size in (n, 10 * n)))
        for name, make, n in GROWTH
    ]
    headings = ["function", "operations", "seconds", "seconds for ten times as many"]
    publish("costs.md", "growth", table(headings, rows))
