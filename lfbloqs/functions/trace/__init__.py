"""Step 1: run the user's function once, and record its mathematics as a graph."""
