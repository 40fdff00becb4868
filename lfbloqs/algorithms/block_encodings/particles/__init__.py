"""The block encoding of a sum of squares that picks particles, and not modes.

`H + shift = A^dagger A`, where `A` applies every current at every momentum, and records which in a
register beside the state: a current has the quantum numbers of one particle. A term of a current
makes one of three *moves*:

    take     o(l)          move a particle to the register
    split    o+(k) o(l)    take a particle, split it in two, and put one back
    merge    o(k) o(l)     take two particles and join them: a split, backwards

A state has at most K particles, so taking one has the normalisation `sqrt(K)`, however many modes
there are. The circuit `U`, whose block is `A / sqrt(L)`, has these stages:

    ChooseMove      draw one of the three, by its share of `sqrt(L)`
    TakeParticle    from the list to the register                            `taking.py`
    TakeParticle    for a merge, a second one
    Split†          for a merge, join the two                                `vertex.py`
    Relabel         for a take, turn its label into that of a current
    Split           for a split
    TakeParticle†   for a split, put the new particle in the list

The whole is `U`, a reflection about its success, and the adjoint of `U` (`circuit.py`).

Paths that end in the same state and register must interfere, so nothing may remember the path. Each
sum therefore runs over a superposition without garbage (`spread.py`), and each amplitude is an
inequality test (`amplitude.py`). A stage leaves its work qubits zero where it succeeds. One flag
records whether it did, and the next stage uses the same qubits. Every stage is a unitary with clean
scratch on all inputs, so the whole is its own inverse by construction.

No move lengthens the list. The adjoint does, and where a particle finds no room, or is off the
grid, it leaves the register or a flag set. So the block stays among the states of a truncation.

The tables are worked out in this order:

    one_body.py     writes the one-body terms as further currents, and finds the shift
    moves.py        lists each move's *transitions*: one change of labels, with a strength and a
                    *profile*, which is a function of the momenta
    weights.py      shapes the superpositions to those amplitudes
    circuit.py      adds the three moves' norms up to `sqrt(L)`, and bounds the error
"""
