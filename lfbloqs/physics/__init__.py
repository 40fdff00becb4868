"""Fock states, the Hamiltonian and its classical solution. Nothing here imports Qualtran."""
