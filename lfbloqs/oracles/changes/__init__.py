"""Changes of particles: how an index names one, and the circuit that makes one.

A *change* is what one term does at given momenta. Each particle that it removes or creates is a
*leg*. `dense_index.py` or `sparse_index.py` turns an index into legs, `circuit.py` applies them to
a state, and `enumeration.py` joins the two as the oracle O_F, which lists the states to which
`H` connects a given one.
"""
