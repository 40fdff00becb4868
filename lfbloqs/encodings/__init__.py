"""Fock states to bits and back."""
