"""Every public function, ufunc and array method of NumPy either agrees with it or is refused."""

import warnings

import numpy as np
import pytest
from qualtran import QFxp, QInt
from scipy import special

import lfbloqs as lf
from lfbloqs.functions.trace.accepted.ufuncs import OPERATIONS
from lfbloqs.functions.wording import Refusal
from tests.functions.plain import as_numbers, assert_gates_meet_numpy, random_rows

INPUTS = {"v": (QInt(3), 3), "m": (QInt(2), (2, 2)), "x": (QFxp(3, 2, signed=True), 3)}
ARGUMENTS = [
    "v", "x", "m", "v > 0", "v, x", "v, v[::-1] + 4", "m, m.T", "v, 2", "m, 1", "m, 0, 1",
    "v, -1, 2", "v > 0, v, x", "[v, x]", "[m, m]", "v, [1, 0, 1]", "m, (1, 4)", "3, v[0]",
    "v, v > 0, x", "[-1, 1], x", "m[None], 1", "",
]  # fmt: skip

# These use files, the screen or the process's settings, or give memory that was never set.
NOT_COMPUTATIONS = """save savez savez_compressed savetxt load loadtxt genfromtxt fromfile fromregex
    tofile dump info test show_config show_runtime set_printoptions printoptions setbufsize seterr
    seterrcall empty empty_like nested_iters"""

# These have arguments, such as a zero divisor, for which NumPy's answer has no meaning.
PARTIAL = ("floor_divide", "mod", "remainder", "reciprocal", "_shift", "searchsorted")


def names_of(owner):
    public = [name for name in dir(owner) if not name.startswith("_")]
    public = [name for name in public if name not in NOT_COMPUTATIONS.split()]
    with warnings.catch_warnings(action="ignore"):
        found = {name: getattr(owner, name, None) for name in public}
    return [name for name, x in found.items() if callable(x) and not isinstance(x, type)]


def calls():
    """By name, the text of each call to try."""
    found = {}
    for prefix, module in {"np": np, "np.linalg": np.linalg, "np.fft": np.fft}.items():
        for name in names_of(module):
            found[f"{prefix}.{name}"] = [f"{prefix}.{name}({given})" for given in ARGUMENTS]
    for name in names_of(np.ndarray):
        split = [given.partition(", ") for given in ARGUMENTS if given[:1] in ("v", "m", "x")]
        found[f".{name}"] = [f"({first}).{name}({rest})" for first, _, rest in split]
    for ufunc, name in OPERATIONS.items():
        if getattr(special, name, None) is ufunc:
            found[f"special.{name}"] = [f"special.{name}({given})" for given in ("x", "v, x")]
        elif ufunc.nin == 2:
            methods = ["reduce(v)", "reduce(m > 0, None)", "accumulate(v)", "outer(v[:2], v[1:])"]
            found[f"np.{name}.*"] = [f"np.{name}.{method}" for method in methods]
    return found


def function_of(call):
    """It gives each part of the result, and the inputs, which the call may have written to."""
    source = f"""def function(v, m, x):
        result = {call}
        parts = [] if result is None else result if isinstance(result, tuple) else [result]
        return {{f"part_{{i}}": part for i, part in enumerate([v, m, x, *parts])}}"""
    names = {"np": np, "special": special}
    exec(source, names)
    return names["function"]


def numpy_can_run(function):
    raw = random_rows(INPUTS, 1, seed=3)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        try:
            parts = function(**{name: as_numbers(INPUTS[name], raw[name][0]) for name in INPUTS})
            arrays = [np.asarray(part) for part in parts.values()]
        except Exception:
            return False
    return all(array.dtype.kind in "biuf" and 0 < array.size < 30 for array in arrays)


def n_compiled(texts, most):
    """Holds those to NumPy that it can run and that are not refused."""
    count = 0
    for call in texts:
        if count == most or not numpy_can_run(function := function_of(call)):
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                bloq = lf.oracle(function, inputs=INPUTS, precision=5)
        except Refusal as refusal:  # but the judge must not be what stops it
            assert "the function cannot be compiled" not in str(refusal), call
            continue
        try:
            is_partial = any(word in call for word in PARTIAL)
            assert_gates_meet_numpy(bloq, function, INPUTS, 12, may_be_undefined=is_partial)
        except AssertionError as error:
            raise AssertionError(f"{call}: {error}") from None
        count += 1
    return count


def test_each_agrees_or_is_refused():
    counts = {name: n_compiled(texts, most=1) for name, texts in calls().items()}
    assert len(counts) > 450 and sum(counts.values()) > 300


@pytest.mark.slow
def test_each_agrees_on_more_arguments():
    assert sum(n_compiled(texts[3:], most=2) for texts in calls().values()) > 400
