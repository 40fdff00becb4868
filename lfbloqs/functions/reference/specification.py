"""What a compiled function should give: floats, and exact values wherever those leave a doubt."""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import attrs
import mpmath
import numpy as np
from qualtran import QFxp, Register, Side, Signature

from lfbloqs.functions.reference.numbers import Exacts, Floats, NeedsExacts
from lfbloqs.functions.registers import flattened, grouped
from lfbloqs.functions.trace.values import Value
from lfbloqs.integer_arrays import Array, Arrays
from lfbloqs.wiring.specification import RealOutput, require


def bits_to_work_in(registers: Iterable[Register], precision: int) -> int:
    return 192 + 3 * precision + 2 * min(max(register.bitsize for register in registers), 512)


def _matrix(columns: Iterable[Any], count: int, dtype: Any) -> Array:
    return np.array([np.broadcast_to(column, count) for column in columns], dtype).T


def _are_finite(exact: Array) -> Array:
    return np.array([float not in map(type, row) for row in exact], bool)


@attrs.frozen(eq=False)
class Specification:
    """Its matrices have a row for each input of a batch, and a column for each output number."""

    name: str
    function: Callable[..., Any]
    signature: Signature
    ranges: tuple[tuple[str, range], ...]
    precision: int

    @property
    def _outputs(self) -> list[Register]:
        return [register for register in self.signature if register.side is Side.RIGHT]

    def _run(self, make: Callable[..., Value], raw: Arrays) -> list[Any]:
        """The function's outputs, on the values that `make` makes of each element's batch."""
        for name, allowed in self.ranges:
            inside = (allowed.start <= raw[name]) & (raw[name] < allowed.stop)
            require(inside, f"{name} is outside its bounds")
        registers = list(self.signature.lefts())
        batches = [(r, raw[r.name][(slice(None), *i)]) for r in registers for i in r.all_idxs()]
        with np.errstate(all="ignore"):
            inputs = [make(register, batch) for register, batch in batches]
            result = self.function(**grouped(registers, inputs))
            results = result if isinstance(result, Mapping) else {"value": result}
            return [inputs[0].lifted(value) for value in flattened(self._outputs, results)]

    def _exactly(self, raw: Arrays, count: int) -> Array:
        with mpmath.workprec(bits_to_work_in(self.signature, self.precision)):
            return _matrix((x.values for x in self._run(Exacts.of_register, raw)), count, object)

    def _in_floats(self, raw: Arrays, count: int) -> tuple[Array, Array]:
        """The values and their errors. An infinite error marks a doubt."""
        widest = max(register.bitsize for register in self.signature)
        dtype = np.float64 if widest <= 38 else np.longdouble
        try:
            if widest > 1000:
                raise NeedsExacts
            results = self._run(partial(Floats.of_register, dtype=dtype), raw)
        except NeedsExacts:
            shape = count, sum(math.prod(register.shape) for register in self._outputs)
            return np.zeros(shape, dtype), np.full(shape, math.inf, dtype)
        values = _matrix((x.values for x in results), count, dtype)
        return values, _matrix((x.error for x in results), count, dtype)

    def at(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """The exact outputs for one input, which must be in the domain."""
        as_int = np.frompyfunc(int, 1, 1)  # NumPy's integers would wrap
        exact = self._exactly(
            {name: as_int(np.array([x], object)) for name, x in inputs.items()}, 1
        )
        require(_are_finite(exact), f"{self.name} is not finite at this input")
        return grouped(self._outputs, list(map(Fraction, exact[0])))

    def _exact_output(self, name: str, /, **inputs: Any) -> Any:
        return self.at(inputs)[name]

    def on_arrays(self, raw: Arrays) -> dict[str, Any]:
        count, reason = len(next(iter(raw.values()))), f"{self.name} is not finite at this input"
        values, errors = self._in_floats(raw, count)
        is_real = [isinstance(r.dtype, QFxp) for r in self._outputs for _ in r.all_idxs()]
        is_sure = np.where(is_real, errors < math.inf, errors == 0) & ~np.isinf(values)
        doubtful: Array = np.asarray(~is_sure.all(axis=1))
        finite: Array = np.asarray(~np.isnan(values).any(axis=1))
        require(doubtful | finite, reason)
        exact = np.empty((0, len(is_real)), object)
        if doubtful.any():
            exact = self._exactly({k: v[doubtful] for k, v in raw.items()}, int(doubtful.sum()))
            finite[doubtful] = _are_finite(exact)
            require(finite, reason)
            values[doubtful] = rough = np.clip(exact, -1e300, 1e300).astype(float)
            errors[doubtful] = np.where(abs(rough) < 1e300, abs(rough) * 2.0**-52, math.inf)

        outputs: dict[str, Any] = {}
        stop = 0
        for register in self._outputs:
            start, stop, shape = stop, stop + math.prod(register.shape), (count, *register.shape)
            if is_real[start]:
                floats = (x[:, start:stop].reshape(shape) for x in (values, errors))
                exactly = partial(self._exact_output, register.name)
                outputs[register.name] = RealOutput(next(floats), next(floats), exactly)
                continue
            integers = np.where(doubtful[:, None], 0, values[:, start:stop]).astype(np.int64)
            if doubtful.any():
                integers = integers.astype(object)
                integers[doubtful] = np.frompyfunc(int, 1, 1)(exact[:, start:stop])
            outputs[register.name] = integers.reshape(shape)
        return outputs
