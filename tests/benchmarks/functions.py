"""Compiled functions beside the published records, and how compiling grows with the operations."""

import time

import numpy as np
from qualtran import QFxp, QUInt

import lfbloqs as lf
from lfbloqs.functions.pipeline import cached_lower
from tests.functions.tasks import TASKS
from tests.generated import publish, table


def timed(make):
    """The bloq, its cost, and the CPU seconds to compile it and write out its gates."""
    cached_lower.cache_clear()
    start = time.process_time()
    bloq = make()
    report = lf.cost(bloq)
    return bloq, report, f"{time.process_time() - start:.1f}"


def task_rows(name, task):
    record = task.record_toffolis * task.record_qubits
    yield name, "the record", task.record_toffolis, task.record_qubits, record, "", "", ""
    for minimize in ("toffolis", "qubits"):
        bloq, cost, seconds = timed(lambda minimize=minimize: task.compiled(minimize))
        check = lf.verify(bloq, exhaustive=name == "arcsine")
        assert check.ok, check
        product = cost.toffolis * cost.qubits
        yield (
            "",
            f'`"{minimize}"`',
            cost.toffolis,
            cost.qubits,
            f"{product:,} ({product / record:.1f}x)",
            seconds,
            f"{'all ' * check.exhaustive}{check.n_checked:,}",
            f"{check.worst_error['value']:.2f}",
        )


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
    rows = [row for name, task in TASKS.items() for row in task_rows(name, task)]
    headings = ["task", "`minimize`", "Toffolis", "qubits", "Toffolis x qubits", "seconds"]
    publish("functions.md", "records", table([*headings, "inputs checked", "worst error"], rows))

    rows = [
        (name, n, *(timed(lambda size=size, make=make: make(size))[2] for size in (n, 10 * n)))
        for name, make, n in GROWTH
    ]
    headings = ["function", "operations", "seconds", "seconds for ten times as many"]
    publish("functions.md", "growth", table(headings, rows))
