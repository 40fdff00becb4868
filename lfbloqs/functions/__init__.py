"""A NumPy function to a circuit.

1. `trace` runs a copy of the function on stand-ins for NumPy's arrays, and records a `tape` of what
   it does to each number. `trace/accepted` lists all of NumPy that it may use.
2. `simplify` turns the tape into a `graph` of exact mathematics, with few kinds of node.
3. `bound` proves a range for each node, by interval arithmetic.
4. `lower` passes error budgets backwards, and writes a program of integer operations forwards. A
   subexpression of narrow values may become a table, and one of a single value may be given to
   `fit` for a piecewise polynomial.

`pipeline` joins these steps, and `oracle` makes the program a bloq, from its checked `arguments`
and `registers`. The `reference` judges it by the user's own function, of which a `snapshot` keeps
the state. `wording` keeps what the user typed, for messages and for boxes. `storage` is the form of
an oracle in a pickle, and `former` reads that of version 0.1.
"""
