"""Running a program bit-sliced: one machine word holds one wire of 64 inputs."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lfbloqs.simulation.gates import Program

Planes = NDArray[np.uint64]
"""Bits by (wire, word): input `i` is bit `i % 64` of word `i // 64`."""

_WORTH_THREADS = 1 << 25  # gates times words: less is done before threads have started
_CACHE_LINE = 64  # bytes


def _aligned_wires(n_wires: int, n_lanes: int) -> Planes:
    """A vector that straddles two cache lines takes twice as long to read."""
    words = np.empty(n_wires * n_lanes + _CACHE_LINE // 8, np.uint64)
    start = -words.ctypes.data % _CACHE_LINE // 8
    return words[start : start + n_wires * n_lanes].reshape(n_wires, n_lanes)


class Run(NamedTuple):
    """The output wires, and for each input whether its sign flipped and whether it faulted."""

    outputs: Planes
    signs: Planes
    faults: Planes


def n_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(program: Program, inputs: Planes) -> Run:
    """Run a classical program on bit-sliced inputs, on all cores."""
    from lfbloqs.simulation.loops import LANES, run_words

    n_words = inputs.shape[1]
    ins = np.array(program.ins, np.int64)
    outs = np.array([*program.outs, program.n_wires, program.n_wires + 1], np.int64)
    result = np.empty((len(outs), n_words), np.uint64)
    inputs = np.ascontiguousarray(inputs)
    n_threads = n_cores() if len(program.gates) * n_words >= _WORTH_THREADS else 1
    share = LANES * max(1, -(-n_words // (LANES * n_threads)))

    def run_share(start: int) -> None:
        wires, stop = _aligned_wires(program.n_wires + 3, LANES), min(start + share, n_words)
        run_words(program.gates, wires, ins, outs, inputs, result, start, stop)

    if share >= n_words:
        run_share(0)
    else:
        with ThreadPoolExecutor(n_threads) as pool:
            list(pool.map(run_share, range(0, n_words, share)))
    return Run(result[:-2], result[-2], result[-1])
