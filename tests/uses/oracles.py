"""Small oracles, and ways to read the gates of their uses that share nothing with `verify`."""

from functools import cache

import attrs
import numpy as np
from qualtran import QFxp, QInt, QUInt

import lfbloqs as lf
from lfbloqs.functions.oracle import FunctionOracle

GRID = QFxp(6, 3, signed=True)
RAW = np.arange(-32, 32)
X = RAW / 8


def wave(x):
    return np.exp(-x * x / 2) * np.cos(3 * x)


@cache
def compiled(minimize="toffolis"):
    return lf.oracle(wave, inputs={"x": GRID}, precision=10, minimize=minimize)


@cache
def integers():
    return lf.oracle(lambda a, b: a * b - 3, inputs={"a": QInt(3), "b": QUInt(2)})


def on_bits(function, width=4, **options):
    return lf.oracle(function, inputs={"x": QUInt(width)}, **options)


def toffolis(bloq):
    return lf.cost(bloq).toffolis


def forms(bloq):
    return [bloq, bloq.adjoint(), bloq.controlled(), bloq.adjoint().controlled().controlled()]


def miscompiled(f, other):
    """An oracle with the function of `f`, and the gates of `other`. It equals neither."""
    kind = type("Miscompiled", (FunctionOracle,), {})
    fields = {field.alias: getattr(f, field.name) for field in attrs.fields(FunctionOracle)}
    return kind(**fields | {"lowered": other.lowered})
