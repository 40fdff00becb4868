"""The oracles of the Hamiltonian and of its observables."""
