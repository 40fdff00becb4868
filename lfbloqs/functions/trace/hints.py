"""The causes and the ways round that refusals give."""

import dis
import operator
import sys
from types import FrameType

import numpy as np

from lfbloqs.functions.snapshot.copier import is_library
from lfbloqs.functions.trace.recorder import users_frame

TABLE = (
    "To index a list or a table by a value, make it an array: np.array([3, 1, 4])[i]. "
    "A loop needs a constant length, with np.where inside it"
)
INDEX = f"a value cannot become a Python index. {TABLE}"
KEY = f"a value cannot be the key of a dict or set here. {TABLE}"
FLOAT = "a value cannot become a Python float, as what is called here needs: use NumPy's functions"
INT = "a value cannot become a Python int, as what is called here needs: use NumPy's functions"
_BITS = "n >> np.arange(width) & 1 for its bits, or np.bitwise_count(n)"
DIGITS = f"a value cannot become a string of digits: write {_BITS}"
LIBRARY = (
    "a library asks for plain numbers, but these depend on an input: write what it "
    "does with NumPy's operations"
)
SELECTION = (
    "what a mask or a slice such as v[:n] selects has a length that depends on an input. It can be "
    "reduced, as by sum or max, counted with .size, or assigned under the same mask; otherwise "
    "write np.where(mask, v, 0), or v[n + np.arange(length)]"
)
ONE_TRUTH_VALUE = "NumPy reads one truth value as a mask, not as an index: write p.astype(int)"
STATISTICS = (
    "scipy.stats cannot be traced: write its formula with NumPy, or use scipy.special, where "
    "norm.cdf(x) is ndtr(x), norm.sf(x) is ndtr(-x) and norm.ppf(p) is ndtri(p). norm.pdf(x) is "
    "np.exp(-x * x / 2) / np.sqrt(2 * np.pi)"
)

_A_TABLE = "a table: the function on an array of all the input's values, indexed by the input"
_SPECIAL = (
    "erf, erfc, erfinv, erfcinv, ndtr, ndtri, expit, log_expit, logit, softplus, i0, j0, gamma, "
    "gammaln, factorial, xlogy, xlog1py, entr, logsumexp and softmax"
)
_INSTEAD = {
    "np.trim_zeros": "a result of a fixed length, with np.where or a mask",
    "np.arange": "np.arange(most)[:n]",
    "np.signbit": "x < 0",
    "np.binary_repr": _BITS,
    "np.partition": "np.sort",
    "np.argpartition": "np.argsort",
    "np.intersect1d": "np.unique(a[np.isin(a, b)])",
    "np.setdiff1d": "np.unique(a[~np.isin(a, b)])",
    "np.fft.fft": "products with real matrices of cosines and sines",
    "scipy.special.comb": "math.comb for a constant k, or a table",
    "scipy.special.jv": f"j0(x) for jv(0, x), or {_A_TABLE}",
    "scipy.special.iv": f"i0(x) for iv(0, x), or {_A_TABLE}",
}


def name_of(function: object) -> str:
    """As the user would have typed it."""
    if isinstance(function, str):
        return f"the method or attribute .{function}"
    if function in (operator.getitem, operator.setitem):
        return "this index"
    name = getattr(function, "__name__", repr(function))
    if isinstance(ufunc := getattr(function, "__self__", None), np.ufunc):
        return name_of(ufunc) + ("" if name == "__call__" else f".{name}")
    if isinstance(function, np.ufunc):
        return f"np.{name}" if getattr(np, name, None) is function else f"scipy.special.{name}"
    module = getattr(function, "__module__", None) or "numpy"
    public = [part for part in module.split(".") if not part.startswith("_")]
    return ".".join([*public, name]).replace("numpy", "np", 1)


def way(name: str) -> str:
    if name.startswith("scipy.special."):
        return f"write {_INSTEAD.get(name, _A_TABLE)}. Of scipy.special these compile: {_SPECIAL}"
    return "write " + _INSTEAD.get(name, "it with arithmetic, np.where, np.exp, np.log or a table")


def _is_at_a_branch(frame: FrameType) -> bool:
    instruction = dis.opname[frame.f_code.co_code[frame.f_lasti]]
    if instruction == "COMPARE_OP":  # which has taken the truth of its result since Python 3.13
        return sys.version_info >= (3, 13)
    return any(word in instruction for word in ("JUMP", "NOT", "BOOL"))


def for_a_truth_value() -> str:
    """Blames the user's own `if` only where Python is at one."""
    frame = users_frame()
    if frame is None or is_library(frame.f_code.co_filename):
        return LIBRARY
    if _is_at_a_branch(frame):
        return (
            "a Python `if`, `while`, `and`, `or`, `not`, `assert` or chained comparison cannot "
            "depend on a value: write np.where(condition, a, b), &, | or ~"
        )
    return (
        "what is called here decides by a value, as Python's `in`, `list.sort` and a `key` for "
        "`max` or `sorted` do: write np.isin, np.sort, np.argmax or np.argsort"
    )
