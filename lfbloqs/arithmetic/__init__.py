"""Reversible arithmetic on integers and fixed-point numbers."""
