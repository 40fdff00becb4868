"""Matrices on a space of states, their sectors, spectra and distributions."""
