"""Fock states, and the space of those that a theory's fields allow."""
