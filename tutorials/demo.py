"""What `make demo` runs: a function and a Hamiltonian become verified circuits, with costs."""

import numpy as np
from qualtran import QFxp

import lfbloqs as lf


def gaussian(x):
    return np.exp(-x * x)


print("1. An oracle for exp(-x^2), to 24 bits\n")
oracle = lf.oracle(gaussian, inputs={"x": QFxp(36, 32, signed=True)}, precision=24)
print(lf.verify(oracle), lf.cost(oracle), sep="\n")
print(f"As the phase exp(i pi exp(-x^2)): {lf.cost(lf.PhaseOracle(oracle)).toffolis} Toffolis")

print("\n2. The circuits of a scalar theory with a cubic term: verified at K=8, counted at K=63\n")
terms = [
    {"operators": "a+(n) a(n)", "coefficient": "1 / n"},
    {"operators": "a+(k) a(l) a(m)", "coefficient": "0.2 / sqrt(k*l*m)", "plus_adjoint": True},
]
small, large = lf.Theory(K=8, terms=terms), lf.Theory(K=63, terms=terms)
for circuit in (lf.EnumerationOracle, lf.MatrixElementOracle, lf.HamiltonianBlockEncoding):
    cost = lf.cost(circuit(large))
    print(lf.verify(circuit(small)))
    print(f"    at K=63: {cost.toffolis:,} Toffolis on {cost.qubits:,} qubits")

print("\n3. One of its masses at K=63, if at least 0.9, to within 0.01\n")
print(lf.estimate_resources(lf.MassEstimation(large, accuracy=0.01, mass=0.9)))
