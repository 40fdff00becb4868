"""Time and peak memory of whole processes. Unix only."""

import os
import platform
import re
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

from tests.generated import publish, table

RUNS = [
    "lfbloqs --help",
    "python tutorials/demo.py",
    "lfbloqs verify --K 8",
    "lfbloqs verify --K 14 --bloq enumeration --exhaustive",
    "lfbloqs verify --K 14 --bloq matrix-element --exhaustive",
    *(f"lfbloqs verify --K 63 --bloq {bloq}" for bloq in ("enumeration", "matrix-element")),
    "lfbloqs count --K 630",
    "lfbloqs count --K 1023 --bloq block-encoding --model phi4",
    *(f"lfbloqs estimate --K {K}" for K in (25, 255)),
    *(f"lfbloqs export --K {K} --gate-set clifford+t" for K in (63, 630)),
    "lfbloqs spectrum --K 14 --charge 1 --near 19",
    "lfbloqs spectrum --model qcd2 --K 21 --baryon-number 1",
    "lfbloqs encodings --K 16",
    *(f"lf.simulate(lf.IntegerSqrt(32), x=np.arange(10**{power}))" for power in (6, 7)),
]


def measure(command):
    """A command line, or a Python expression."""
    script = f"import lfbloqs as lf, numpy as np; {command}"
    program, *arguments = ["python", "-c", script] if command[:3] == "lf." else command.split()
    start = time.perf_counter()
    process = subprocess.Popen(
        [Path(sys.executable).with_name(program), *arguments], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{time.perf_counter() - start:.1f}", round(megabytes)


def machine():
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.+)", info.read_text()) if info.exists() else []
    packages = ", ".join(f"{name} {version(name)}" for name in ("qualtran", "numba", "numpy"))
    return (
        f"Measured on {os.cpu_count()} cores ({[*names, platform.machine()][0]}) under "
        f"{platform.system()}, with Python {platform.python_version()}, {packages}."
    )


def main():
    measure("lfbloqs verify --K 1")  # fills Numba's cache
    rows = [(f"`{run}`", *measure(run)) for run in RUNS]
    publish("benchmarks.md", "machine", machine())
    publish("benchmarks.md", "commands", table(["whole process", "seconds", "peak MB"], rows))
