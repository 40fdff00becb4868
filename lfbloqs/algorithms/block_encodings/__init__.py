"""Block encodings: of a theory from its terms or its squares, and of any matrix from two oracles.

A theory's tables are made on the classical side, in this order:

    respelling.py     each coefficient in the form that will weigh least
    terms.py          each product of operators, as a bound on its amplitude that factorises
    arrangement.py    which momenta of such a bound are drawn, and which factors are tested
    summands.py       those bounds, sorted into the summands of a linear combination
    currents.py       for a sum of squares, one such combination for each `J`
    combination.py    the same as integers, with a bound on the error of rounding

`prepare.py` and `select.py` are the circuits that read them. `weighted_sum.py` and
`mode_squares.py` put those together, and `hamiltonian.py` and `squares.py` make bloqs of them. The
route through two oracles is `sparse_access.py`, which `sparse.py` uses for a theory and
`from_oracles.py` for any matrix.

These words recur:

    change    what one term does at given momenta: the particles that it removes and creates
    leg       one of those particles
    seed      ancilla qubits in a fixed superposition, which a draw or a test reads
    draw      a value with chosen probabilities, made from a seed by alias sampling
    test      an inequality test of a seed, which multiplies the block by a value from 0 to 1
    weight    a summand's share of alpha
"""
