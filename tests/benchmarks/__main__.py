"""Rewrites every measured table and plot in docs/. Name some parts to run only those."""

import importlib
import sys

# The first two need Qualtran not yet loaded: a child's peak memory starts at its parent's.
PARTS = (
    "commands",
    "speed",
    "simulator",
    "verification",
    "functions",
    "counts",
    "scaling",
    "continuum",
    "adjoint",
    "qcd",
    "headline",
)

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown parts {sorted(unknown)}; choose from {', '.join(PARTS)}")
for part in PARTS:
    if part in (sys.argv[1:] or PARTS):
        importlib.import_module(f"tests.benchmarks.{part}").main()
