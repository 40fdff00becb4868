"""Step 3: piecewise polynomials, with a proven error, for functions of one value."""
