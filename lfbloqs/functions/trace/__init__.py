"""Step 1: run the user's function once, and record on a tape what it does to each number."""
