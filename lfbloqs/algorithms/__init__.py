"""Block encodings and the algorithms built on them."""
