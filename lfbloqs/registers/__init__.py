"""Sorted lists held in qubits."""
