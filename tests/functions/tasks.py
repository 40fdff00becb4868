"""Three tasks for which circuits were tuned by hand, and others. docs/costs.md gives the source."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from qualtran import QFxp, QInt, QUInt

import lfbloqs as lf


class Task(NamedTuple):
    """A function, and the Toffolis and qubits of the circuit that ours is compared with."""

    function: Callable
    options: dict
    rival_toffolis: int
    rival_qubits: int

    def compiled(self, minimize="toffolis", **options):
        return lf.oracle(self.function, minimize=minimize, **self.options, **options)

    @property
    def rival_product(self):
        return self.rival_toffolis * self.rival_qubits


def added(f):
    """Into a register of the output's own dtype."""
    return lf.AddOutputs(f, f.signature.get_right("value").dtype)


def of_x(dtype, precision, bounds=None):
    return {"inputs": {"x": dtype}, "precision": precision, "bounds": bounds and {"x": bounds}}


TASKS = {
    "Gaussian": Task(lambda x: np.exp(-x * x), of_x(QFxp(36, 32, signed=True), 24), 1583, 139),
    "arcsine": Task(lambda x: np.arcsin(0.5 / x), of_x(QFxp(21, 16), 24, (1, 32)), 1348, 115),
    "Coulomb": Task(
        lambda a, b: 1 / np.sqrt(np.sum((a - b) ** 2)),
        {"inputs": {"a": (QUInt(8), 3), "b": (QUInt(8), 3)}, "precision": 19},
        1140,
        142,
    ),
}
"""The rivals are the records."""


def screened(x):
    r = np.sqrt(np.sum(x * x))
    return np.exp(-r / 16) / r


OTHERS = {
    "sin(x)": Task(np.sin, of_x(QFxp(24, 21, signed=True), 22), 1324, 214),
    "log(x)": Task(np.log, of_x(QFxp(20, 12), 20, (1, 255)), 1162, 176),
    "tanh(x)": Task(np.tanh, of_x(QFxp(24, 20, signed=True), 20), 1104, 174),
    "arctan(x)": Task(np.arctan, of_x(QFxp(16, 12), 14), 538, 125),
    "1 / x": Task(lambda x: 1 / x, of_x(QFxp(32, 31), 30, (1, 2)), 2046, 229),
    "x**0.75": Task(lambda x: x**0.75, of_x(QFxp(24, 24), 20), 1066, 179),
    "x**-12 - x**-6": Task(lambda x: x**-12 - x**-6, of_x(QFxp(20, 18), 16, (0.875, 4)), 968, 147),
    "(1 - exp(-x))**2": Task(lambda x: (1 - np.exp(-x)) ** 2, of_x(QFxp(28, 24), 26), 1796, 244),
    "exp(-r / 16) / r": Task(screened, {"inputs": {"x": (QInt(7), 3)}, "precision": 18}, 978, 159),
    "cos(x * y)": Task(
        lambda x, y: np.cos(x * y),
        {"inputs": {"x": QFxp(14, 13), "y": QFxp(14, 13)}, "precision": 16},
        1264,
        176,
    ),
    "sqrt(x)": Task(np.sqrt, of_x(QFxp(24, 24), 24), 600, 97),
}
"""The rivals are version 0.1 of this library, with `minimize="qubits"` and without the addition."""
