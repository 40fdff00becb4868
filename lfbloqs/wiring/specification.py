"""How a bloq states, for a whole batch of inputs at once, what it should compute.

`on_classical_arrays(**inputs)` takes an array of raw integers for each input register, with the
batch along the first axis, and must not change them. They are int64 if all the bloq's registers
have at most 63 bits, and Python integers otherwise. It calls `require` to state its domain, and
returns, by output register, an array of integers, a `Rounded` or a `RealOutput`. A register
that is kept as it was may be left out.
"""

from collections.abc import Callable, Mapping
from random import Random
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from qualtran import QGF, Bloq, QGFPoly, Register
from qualtran.simulation.classical_sim import ClassicalValT

from lfbloqs.integer_arrays import Array, Arrays


class OutsideDomain(ValueError):
    """Some inputs of a batch are outside the domain; `inside` marks the others."""

    def __init__(self, reason: str, inside: Array | bool = False) -> None:
        super().__init__(reason)
        self.inside = inside


class WithinMargin(OutsideDomain):
    """They are outside because a rounded value is too near a jump, such as that of a comparison."""


class Judged(dict[str, "Array | Rounded | RealOutput"]):
    """A batch's outputs, with how many of its inputs the user's plain function was run on."""

    def __init__(self, outputs: Mapping[str, "Array | Rounded | RealOutput"], n_plain: int) -> None:
        super().__init__(outputs)
        self.n_plain = n_plain


def require(condition: ArrayLike, reason: str, /, **shown: ArrayLike) -> None:
    """State a condition of a bloq's domain, in its `on_classical_arrays`.

    `verify` drops the inputs that fail it and calls the specification again, so the lines after
    this one may rely on the condition.

    Args:
        condition: A truth value for each input of the batch.
        reason: What is wrong with an input that fails.
        **shown: Arrays whose values at the first such input fill the `{fields}` of `reason`.

    Raises:
        ValueError: Some input fails the condition.

    >>> key = np.array([3, 0])
    >>> require(key > 0, "key must be positive, got {key}", key=key)
    Traceback (most recent call last):
    lfbloqs.wiring.specification.OutsideDomain: key must be positive, got 0
    """
    inside: Array = np.atleast_1d(np.asarray(condition, bool))
    if not inside.all():
        inside = np.asarray(inside.reshape(len(inside), -1).all(axis=1))
        first = [np.argmin(inside)]
        values = {name: np.atleast_1d(array)[first].tolist()[0] for name, array in shown.items()}
        raise OutsideDomain(reason.format(**values) if shown else reason, inside)


def require_within(name: str, values: Array, low: int, high: int | Array) -> None:
    reason = f"{name} must be an integer from {low} to {{high}}, got {{got}}"
    inside = (values >= low) & (values <= high)
    require(inside, reason, high=np.broadcast_to(high, values.shape), got=values)


class Rounded(NamedTuple):
    """A real output whose rounding is specified: the gates must give exactly `raw`."""

    raw: Array
    error: Array
    """How far `raw` is from the real number, in last places."""


class RealOutput(NamedTuple):
    """In a specification on arrays, a `QFxp` output that the gates need only approximate.

    Floats judge an input only where their `uncertainty` cannot change the verdict.

    Attributes:
        values: The real numbers themselves, not scaled, as float64 or longdouble.
        uncertainty: A bound on the absolute error of `values`: one number or an array. It is
            infinite where it is unknown.
        exact: A function from one input's raw integers, by register, to the real number as a
            `Fraction` or a precise `mpmath.mpf`.
        tolerance: The largest error allowed, in last places of the register.
    """

    values: Array
    uncertainty: float | Array
    exact: Callable[..., object]
    tolerance: float = 1.0


def integer_type(bloq: Bloq) -> type:
    """The type of the arrays that the specification of a bloq takes."""
    return np.int64 if all(register.bitsize < 64 for register in bloq.signature) else object


def typed_value(register: Register, raw: Any) -> ClassicalValT:
    """A value as the register's dtype has it, which is not an integer for a Galois field."""
    dtype = register.dtype
    if isinstance(dtype, QGF):
        return dtype.gf_type(raw)
    if isinstance(dtype, QGFPoly):
        width = register.bitsize
        return np.frompyfunc(lambda x: dtype.from_bits([*map(int, f"{x:0{width}b}")]), 1, 1)(raw)
    return np.array(raw, np.int64 if register.bitsize < 64 else object) if register.shape else raw


def raw_value(register: Register, value: object) -> object:
    """The inverse of `typed_value`. A value of the wrong shape is returned as text."""
    dtype = register.dtype
    if isinstance(dtype, QGFPoly) and value is not None:
        return np.frompyfunc(lambda x: int("".join(map(str, dtype.to_bits(x))), 2), 1, 1)(value)
    plain = np.asarray(value, None if isinstance(value, np.ndarray | np.generic) else object)
    return plain.tolist() if plain.shape == register.shape else repr(value)


def prefers(bloq: Bloq, on_arrays: str, on_one: str) -> bool:
    """Whether the bloq has the first method, and no subclass has replaced just the second."""
    owners = (vars(kind) for kind in type(bloq).__mro__ if vars(kind).keys() & {on_arrays, on_one})
    owner = next(owners, None)
    return owner is not None and owner.get(on_arrays) is not None


class SpecifiedOnArrays(Bloq):
    """A bloq whose methods for one input are read from those for a batch."""

    on_classical_arrays: Callable[..., Mapping[str, Array | Rounded]]

    def sample_arrays(self, rng: np.random.Generator, count: int) -> Arrays:
        """For `verify`: values for registers that uniform sampling would serve badly."""
        return {}

    def sample_input(self, rng: Random) -> dict[str, int]:
        drawn = self.sample_arrays(np.random.default_rng(rng.getrandbits(64)), 1)
        return {name: values.tolist()[0] for name, values in drawn.items()}

    def on_classical_vals(
        self, *in_order: ClassicalValT, **named: ClassicalValT
    ) -> dict[str, ClassicalValT]:
        names = [register.name for register in self.signature.lefts()]
        vals = dict(zip(names, in_order)) | named
        if len(in_order) + len(named) != len(names) or vals.keys() != set(names):
            raise TypeError(f"{self} takes the inputs {names}, each once")
        inputs = {name: np.array([int(value)], object) for name, value in vals.items()}
        outputs = inputs | dict(self.on_classical_arrays(**inputs))
        raw = {k: v.raw if isinstance(v, Rounded) else v for k, v in outputs.items()}
        return {register.name: int(raw[register.name][0]) for register in self.signature.rights()}
