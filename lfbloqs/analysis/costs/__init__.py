"""Counts of gates and qubits, and the estimates that rest on them."""

from lfbloqs.pickles import former_module

__getattr__ = former_module("analysis.costs")  # for older pickles
