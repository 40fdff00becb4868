"""Theory files: their keys, their formulas, and reading them from disk."""
