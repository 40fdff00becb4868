"""Oracles that read a state: its partons and its sector."""

from lfbloqs.pickles import former_module

__getattr__ = former_module("oracles.measurement")  # for older pickles
