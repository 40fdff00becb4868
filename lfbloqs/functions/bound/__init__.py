"""Step 2: prove a range for each node of the graph."""
