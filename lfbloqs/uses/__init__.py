"""Put an oracle to work. Each use computes it, acts on its outputs, and undoes it for free.

base.py, lending.py                        what they all share
using.py                                   any action
phase.py, gradient.py, rotations.py        a phase
addition.py, in_place.py, diagonal.py      a sum, a permutation, a diagonal matrix
amplitudes.py                              a state, with norm.py, amplification.py, weigh.py
                                           and preparation.py
sparse_matrix.py                           the oracles of Qualtran's `SparseMatrix`
"""
