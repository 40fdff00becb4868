"""Compile any bloq to gates and run them on many basis states."""
