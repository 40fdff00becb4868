"""Step 2: turn a tape into a graph, which has few kinds of node and only finite numbers."""
