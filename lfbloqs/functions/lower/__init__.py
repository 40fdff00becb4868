"""Step 4: share out the error, and write the graph as a program of integer operations."""

from lfbloqs.pickles import former_module

__getattr__ = former_module("functions.lower")  # for older pickles
