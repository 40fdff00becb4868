"""Fock states, Hamiltonians and their classical solution. Nothing here imports Qualtran.

A `Theory` takes a Hamiltonian through these steps:

    1. `language`: terms and squares as they were typed, still text and for any K.
    2. `algebra.reader`: each coefficient is split into tables of one variable. A string of
       operators times such tables is a *product*.
    3. `algebra.expansion`: in 1+1 dimensions, squares are multiplied out and like products added.
       That leaves one-body energies and products, which is what the oracles read. With transverse
       momenta the squares stay as they are.
    4. `algebra.vertices`: the products with the same operators make a *vertex*. It gives the
       amplitude of a *change*, the particles that are removed and those that are created.
    5. `matrices`: the entries, from the vertices or from the squares' currents, on the `states` of
       a space; and then sectors, spectra and distributions.
"""
