"""The simulator's compiled loops. Import this only to run them, as Numba is slow to load."""

from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.extending import intrinsic
from numpy.typing import NDArray

from lfbloqs.simulation.gates import Op

P = ParamSpec("P")
R = TypeVar("R")


LANES = 64  # words run together: long enough to vectorise, short enough to stay in cache
_ONES = np.uint64(2**64 - 1)
_PLAIN, _NEGATED = 0, -1  # masks for a control

# Numba takes plain integers as constants.
_CNOT, _X, _AND, _UNAND, _TOFFOLI = map(int, (Op.CNOT, Op.X, Op.AND, Op.UNAND, Op.TOFFOLI))
_SWAP, _CSWAP, _FREE = map(int, (Op.SWAP, Op.CSWAP, Op.FREE))
_Z, _CZ, _MINUS = map(int, (Op.Z, Op.CZ, Op.MINUS))


class _OptionalCache(FunctionCache):
    """A cache that is damaged, or cannot be written, costs a compilation and nothing more."""

    def load_overload(self, *arguments: object) -> object:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: object) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    dispatcher = numba.njit(nogil=True)(function)
    with suppress(RuntimeError, OSError):  # nowhere to keep a cache
        # This is where `cache=True` puts Numba's own.
        dispatcher._cache = _OptionalCache(function)  # type: ignore[attr-defined]
    return dispatcher


def _typed_xor_and(
    typing_context: object, wires: types.Array, *integers: types.Integer
) -> tuple[object, Callable[..., None]]:
    """`wires[target] ^= (wires[a] ^ not_a) & (wires[b] ^ not_b)`, on rows of `LANES` words.

    It is written in LLVM's vectors. From a loop Numba makes code that is several times slower,
    because it must allow for rows that overlap in part.
    """
    row = ir.VectorType(ir.IntType(64), LANES)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: object, arguments: list[ir.Value]
    ) -> None:
        array, packed = arguments
        target, a, not_a, b, not_b = cgutils.unpack_tuple(builder, packed)
        data = context.make_array(wires)(context, builder, array).data
        rows = builder.bitcast(data, row.as_pointer())

        def load(wire: ir.Value, negation: ir.Value) -> ir.Value:
            single = builder.insert_element(row(ir.Undefined), negation, ir.IntType(32)(0))
            everywhere = ir.VectorType(ir.IntType(32), LANES)(None)
            mask = builder.shuffle_vector(single, single, everywhere)
            return builder.xor(builder.load(builder.gep(rows, [wire]), align=8), mask)

        product = builder.and_(load(a, not_a), load(b, not_b))
        flipped = builder.xor(load(target, ir.IntType(64)(0)), product)
        builder.store(flipped, builder.gep(rows, [target]), align=8)

    return types.void(wires, types.StarArgTuple([types.int64] * 5)), generate


_xor_and: Callable[..., None] = intrinsic(_typed_xor_and)


@compiled
def _run_gates(gates: NDArray[np.int32], wires: NDArray[np.uint64]) -> None:
    """The last three wires are the sign, the fault, and ones."""
    sign, fault, one = len(wires) - 3, len(wires) - 2, len(wires) - 1
    for g in range(len(gates)):
        op = np.int64(gates[g, 0])
        a, b, c = np.int64(gates[g, 1]), np.int64(gates[g, 2]), np.int64(gates[g, 3])
        if op == _CNOT:
            _xor_and(wires, b, a, _PLAIN, a, _PLAIN)
        elif op == _X:
            _xor_and(wires, a, one, _PLAIN, one, _PLAIN)
        elif op <= _TOFFOLI:
            negations = (op - _AND) & 3
            not_a = _NEGATED if negations & 1 else _PLAIN
            not_b = _NEGATED if negations & 2 else _PLAIN
            _xor_and(wires, c, a, not_a, b, not_b)
            if _UNAND <= op < _TOFFOLI:
                _xor_and(wires, fault, c, _PLAIN, fault, _NEGATED)  # fault |= c
        elif op == _FREE:
            _xor_and(wires, fault, a, _PLAIN, fault, _NEGATED)
        elif op in (_SWAP, _CSWAP):
            control, first, second = (a, b, c) if op == _CSWAP else (np.int64(one), a, b)
            _xor_and(wires, first, second, _PLAIN, second, _PLAIN)
            _xor_and(wires, second, first, _PLAIN, control, _PLAIN)
            _xor_and(wires, first, second, _PLAIN, second, _PLAIN)
        elif op == _Z:
            _xor_and(wires, sign, a, _PLAIN, a, _PLAIN)
        elif op == _CZ:
            _xor_and(wires, sign, a, _PLAIN, b, _PLAIN)
        elif op == _MINUS:
            _xor_and(wires, sign, one, _PLAIN, one, _PLAIN)


@compiled
def run_words(
    gates: NDArray[np.int32],
    wires: NDArray[np.uint64],
    ins: NDArray[np.int64],
    outs: NDArray[np.int64],
    source: NDArray[np.uint64],
    result: NDArray[np.uint64],
    start: int,
    stop: int,
) -> None:
    """Run the words from `start` to `stop`, `LANES` at a time."""
    for first in range(start, stop, LANES):
        n_words = min(LANES, stop - first)
        wires.reshape(-1)[:] = 0
        wires[-1] = _ONES
        for row in range(len(ins)):
            wire, words = wires[ins[row]], source[row, first:]
            for i in range(n_words):
                wire[i] = words[i]
        _run_gates(gates, wires)
        for row in range(len(outs)):
            wire, words = wires[outs[row]], result[row, first:]
            for i in range(n_words):
                words[i] = wire[i]


@compiled
def transpose_blocks(blocks: NDArray[np.uint64]) -> None:
    """Transpose each row of 64 words, seen as a 64 x 64 matrix of bits, in place."""
    for words in blocks:
        shift, mask = 32, np.uint64(0xFFFFFFFF)
        while shift:
            step = np.uint64(shift)
            for base in range(0, 64, 2 * shift):
                for i in range(base, base + shift):
                    change = ((words[i] >> step) ^ words[i + shift]) & mask
                    words[i] ^= change << step
                    words[i + shift] ^= change
            shift >>= 1
            mask ^= mask << np.uint64(shift)
