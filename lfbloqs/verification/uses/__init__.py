"""The uses of an oracle, each against the function that the oracle was compiled from."""
