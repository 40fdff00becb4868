"""The causes and the ways round that refusals give."""

import dis
import operator
import sys
from types import FrameType

import numpy as np

from lfbloqs.functions.snapshot.copier import is_library
from lfbloqs.functions.trace.recorder import users_frame

TABLE = (
    "To index a constant table by a value, write np.asarray(table)[i] or np.choose(i, table). "
    "A loop needs a constant length, with np.where inside it"
)
INDEX = f"a value cannot become a Python index. {TABLE}"
KEY = f"a value cannot be the key of a dict or set, or an argument of a cached function. {TABLE}"
FLOAT = (
    "a value cannot become a Python float, as `math` and `float` need: "
    "write np.sqrt for math.sqrt, x.astype(float) for float(x), and so on"
)
INT = "a value cannot become a Python int: write np.floor(x), or x.astype(int) for an index"
LIBRARY = (
    "a library asks for plain numbers, but these depend on an input: write what it "
    "does with NumPy's operations"
)
SELECTION = (
    "what a mask selects has a length that depends on an input. It can be reduced, as by sum or "
    "max, counted with .size, or assigned under the same mask; otherwise write np.where(mask, v, 0)"
)
ONE_TRUTH_VALUE = "NumPy reads one truth value as a mask, not as an index: write p.astype(int)"
STATISTICS = (
    "scipy.stats cannot be traced: use scipy.special, where norm.cdf(x) is ndtr(x), norm.sf(x) is "
    "ndtr(-x) and norm.ppf(p) is ndtri(p). norm.pdf(x) is np.exp(-x * x / 2) / np.sqrt(2 * np.pi)"
)

_FIXED_LENGTH = "a result of a fixed length, with np.where or a mask"
_INSTEAD = {
    "np.unique": _FIXED_LENGTH,
    "np.argwhere": _FIXED_LENGTH,
    "np.trim_zeros": _FIXED_LENGTH,
    "np.arange": "np.arange(most), and mask it with np.arange(most) < n",
    "np.histogram": "np.bincount(np.digitize(v, edges), minlength=len(edges) + 1)",
    "np.partition": "np.sort",
    "np.packbits": "bits @ 2 ** np.arange(len(bits))[::-1]",
    "np.unpackbits": "n >> np.arange(width)[::-1] & 1",
    "np.fft.fft": "products with real matrices of cosines and sines",
    "np.linalg.inv": "its formula, with np.linalg.det",
    "np.linalg.solve": "np.linalg.inv(a) @ b for a constant a, or else Cramer's rule",
    "scipy.special.gamma": "np.exp(gammaln(x)), for a positive x",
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
        "what is called here decides by a value, as Python's `min`, `max`, `sorted`, `any`, `all`, "
        "`bool` and `in` do: write np.minimum, np.maximum, np.sort, np.any, np.all, != 0 or np.isin"
    )
