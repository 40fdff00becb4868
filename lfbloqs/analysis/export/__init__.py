"""Bloqs as Cirq circuits and as OpenQASM."""

from lfbloqs.pickles import former_module

__getattr__ = former_module("analysis.export")  # for older pickles
