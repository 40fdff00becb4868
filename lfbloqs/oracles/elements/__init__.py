"""The entries of H: the oracle O_H, for any theory.

Start with `matrix_element.py`, which has the oracles. Its two halves are made of these parts:

    diagonal.py       the energy of a state
      sites.py        the state, rearranged so that sums over pairs of particles are cheap
      potential.py    the energy of one pair, on the classical side
      pairs.py        the circuits that sum it
    off_diagonal.py   the amplitude between two states; `off_diagonal_circuit.py` has its gates
      difference.py   the particles in which they differ
      spectators.py   what the other particles add, where only a label changes

Both compute their amplitudes in the same way:

    terms.py          each amplitude as a sum of products of one-variable tables, in normal form
    formula.py        one expression that serves all of them, steered by control bits
    classifier.py     those bits, from the species and labels of the particles
    evaluation.py     that expression in fixed point

A class with a `value` method gives in Python the very bits that its circuit gives.

These words recur:

    leg          one particle that a change creates or removes
    kind         a species and a label
    site         one mode of a state, with the number of particles in it
    curve        a table of one momentum, or of one sum or difference of two
    ladders      the product of the occupancies under the roots of the bosons' ladder operators
    move         a change of one particle's label, and of nothing else
    last place   the value of the lowest bit of a fixed-point number
"""
