"""Holds an oracle's gates to plain NumPy, with nothing of the library's own reference."""

import warnings

import numpy as np
from qualtran import QBit, QFxp

import lfbloqs as lf
from tests.functions.expressions import raw_values


def random_rows(inputs, count, seed=0):
    rng, raw = np.random.default_rng(seed), {}
    for name, given in inputs.items():
        dtype, shape = given if isinstance(given, tuple) else (given, ())
        values = raw_values(dtype)
        raw[name] = rng.integers(
            values[0], values[-1] + 1, (count, *np.atleast_1d(shape).astype(int))
        )
    return raw


def as_numbers(given, raw):
    dtype = given[0] if isinstance(given, tuple) else given
    if isinstance(dtype, QFxp):
        return raw / 2**dtype.num_frac
    return raw.astype(bool) if isinstance(dtype, QBit) else raw.copy()


def on_plain_numbers(function, inputs, raw, row):
    """The outputs by name, or None where NumPy has no finite answer."""
    arguments = {name: as_numbers(inputs[name], raw[name][row]) for name in inputs}
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        try:
            result = function(**arguments)
        except (IndexError, ValueError, ZeroDivisionError):
            return None
    results = result if isinstance(result, dict) else {"value": result}
    results = {name: np.asarray(value, float) for name, value in results.items()}
    return results if all(np.isfinite(value).all() for value in results.values()) else None


def is_in_domain(bloq, raw, row):
    try:
        return bool(bloq.on_classical_vals(**{name: values[row] for name, values in raw.items()}))
    except ValueError:
        return False


def assert_gates_meet_numpy(bloq, function, inputs, count=24, *, may_be_undefined=False):
    """Returns how many inputs NumPy had an answer for.

    NumPy answers `a // 0` and `a << -1`, where Python raises and an oracle `may_be_undefined`.
    """
    raw, n_compared = random_rows(inputs, count), 0
    found = lf.simulate(bloq, **raw)
    for row in range(count):
        expected = on_plain_numbers(function, inputs, raw, row)
        if may_be_undefined and not is_in_domain(bloq, raw, row):
            continue
        n_compared += expected is not None
        for name, value in (expected or {}).items():
            dtype = bloq.signature.get_right(name).dtype
            unit = 2.0**-dtype.num_frac if isinstance(dtype, QFxp) else 1
            gates = np.asarray(found[name][row], float) * unit
            allowed = unit * 1.001 if isinstance(dtype, QFxp) else 0
            where = {name: values[row].tolist() for name, values in raw.items()}
            assert gates.shape == value.shape, (name, where)
            assert np.all(abs(gates - value) <= allowed), (name, where, gates, value)
    return n_compared


def assert_compiles_to_numpy(function, inputs, precision=6, **options):
    bloq = lf.oracle(function, inputs=inputs, precision=precision, **options)
    assert assert_gates_meet_numpy(bloq, function, inputs) > 0
    return bloq
